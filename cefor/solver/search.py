"""Find the member of a curve family that best explains a histogram (Algorithm 2, with refinement)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from cefor.arrays import Array
from cefor.curves import tables
from cefor.curves.families import Family
from cefor.curves.prior import RARE_ROUNDING, USUAL_SHARE
from cefor.curves.tables import Rounding
from cefor.solver.criterion import PHASES, SLOPE_UNITS, STEP, Criterion, Likelihood

SMALL_SEARCH = 500_000  # comb entries; a larger grid is screened by table look-up before it is scored
SHORTLIST = 60  # candidates kept per rounding rule and noise level
FINE_SHORTLIST = 6  # the same, on a grid so fine that neighbours stand in for each other
MOST_USUAL = 2500  # usual settings that are scored outright, where the table look-up is too coarse
FINALISTS = 250  # candidates scored on the whole noise ladder
HOPELESS = 60.0  # nats behind the best, at which larger noise levels are not tried
OFF_GRID_COST = 4.0  # nats; about the number of distinct tables between two grid values, per parameter
PLAUSIBLE = 4.0  # nats; candidates this close to the best "fit as well"
SLID_SHARE = 0.6  # of the best score, from which a curve that can slide fits as well in another place
TOOTHLESS = 6.0  # levels of noise, under which only a comb's local mean is left
LOOSE_STARTS = 600  # grid rows tried without regard to the comb's phase
RUN = 8  # steps that must agree on the phase there
CHUNK = 400_000  # comb entries scored at once; keeps temporaries in cache
_SLOPE_STATE = PHASES * np.searchsorted(SLOPE_UNITS, np.arange(SLOPE_UNITS[-1] + 1)).astype(np.int32)


@dataclass(frozen=True)
class Fit:
    """The best member of a family. Scores are in nats above the identity."""

    family: Family
    parameters: Array
    rounding: Rounding
    sigma: float
    gains: Array  # (steps,) the score, level by level
    cost: float  # the charge for having searched the family
    candidates: Array  # (count, dimensions) the other members that were scored
    scores: Array  # (count,) less what each is charged beyond the best
    criterion: Likelihood  # adapted to this fit

    @property
    def score(self) -> float:
        return float(self.gains.sum())

    @property
    def evidence(self) -> float:
        return self.score - self.cost

    @property
    def spread_evidence(self) -> float:
        """The evidence without its strongest spot, which one natural spike could have made."""
        return self.evidence - max(float(self.gains.max()), 0.0)

    @property
    def margin(self) -> float:
        """The lead over the candidates that would be a different answer, all taken together."""
        rivals = self.scores[self.family.differs(self.candidates, self.parameters)]
        return self.score - float(np.logaddexp.reduce(np.r_[rivals, 0.0]))

    @property
    def plausible(self) -> Array:
        """`(dimensions, 2)` the range of each parameter among the candidates that fit as well."""
        close = np.vstack([self.candidates[self.scores >= self.score - PLAUSIBLE], self.parameters])
        return np.c_[close.min(axis=0), close.max(axis=0)]


@lru_cache(maxsize=16)
def _grid(family: Family) -> Array:
    return family.grid()


@lru_cache(maxsize=16)
def _limits(family: Family) -> Array:
    return np.array([(column.min(), column.max()) for column in _grid(family).T]).T


@lru_cache(maxsize=16)
def _usual_count(family: Family) -> int:
    return int(family.usual(_grid(family)).sum())


def _charges(family: Family, rows: Array, rules: Array) -> Array:
    """Minus the log prior of each row under its rounding rule."""
    prior = USUAL_SHARE * family.usual(rows) / _usual_count(family) + (1 - USUAL_SHARE) / len(_grid(family))
    habits = np.array([RARE_ROUNDING[rounding] for rounding in family.roundings])
    return family.rarity - np.log(prior) + habits[rules] + np.logaddexp.reduce(-habits)


def _chunks(rows: Array, width: int) -> Iterator[Array]:
    size = max(1, CHUNK // width)
    return (rows[start : start + size] for start in range(0, len(rows), size))


def _score(criterion: Criterion, family: Family, rows: Array, rounding: Rounding, sigma: float) -> Array:
    chunks = _chunks(rows, criterion.levels.size)
    return np.concatenate([criterion.score(family.combs(c, rounding, criterion.levels), sigma) for c in chunks])


def _states(family: Family, rows: Array, rounding: Rounding, steps: Array) -> Array:
    """`(steps, count)` each curve's state in `Likelihood.field`, as slope · PHASES + phase."""
    precision = np.float32 if family.top <= 255 else np.float64
    marks = tables.thresholds(steps + np.array([[1], [STEP - 1]]), family.top, rounding)
    marks, states = np.clip(marks, 1e-6, 1 - 1e-6).astype(precision), []
    for chunk in _chunks(rows.astype(precision), 8 * len(steps)):
        low, high = family.inverse(chunk, marks[0]), family.inverse(chunk, marks[1])
        units = np.clip((high - low) * (STEP * PHASES / (STEP - 2)) + 0.5, 0, SLOPE_UNITS[-1]).astype(np.intp)
        phase = ((low + high) * (PHASES / 2) + (64 * PHASES - 1e-3)).astype(np.int32) & (PHASES - 1)
        states.append((_SLOPE_STATE.take(units) + phase).astype(np.int16).T)
    return np.concatenate(states, axis=1)


def _look_up(fields: list[Array], states: Array) -> Array:
    """`(len(fields), count)` sums over the steps. One step's table at a time stays in the processor's cache."""
    total = np.zeros((states.shape[1], len(fields)), np.float32)
    if states.shape[1] < fields[0][0].size:
        places = states + np.arange(len(states))[:, None] * fields[0][0].size
        return np.array([field.take(places).sum(axis=0) for field in fields])
    for step, column in enumerate(states):
        total += np.stack([field[step].ravel() for field in fields], axis=1).take(column, axis=0)
    return total.T


@lru_cache(maxsize=16)
def _eight_bit_states(family: Family, rounding: Rounding) -> Array:
    return _states(family, _grid(family), rounding, np.arange(0, 256, STEP))


def prepare(*families: Family) -> None:
    """Work out ahead what the search of 8-bit families needs for every image."""
    for family in families:
        for rounding in family.roundings:
            _eight_bit_states(family, rounding)


def _grid_states(criterion: Likelihood, family: Family, rounding: Rounding) -> Array:
    if family.top == 255 and len(criterion.steps) == 256 // STEP:
        return _eight_bit_states(family, rounding)
    return _states(family, _grid(family), rounding, criterion.steps)


def _best(scores: Array, count: int) -> Array:
    return np.argsort(-scores, kind="stable")[:count]


@lru_cache(maxsize=8)
def _usual_combs(family: Family) -> tuple[Array, Array]:
    """The places of the usual settings in the grid, and their 8-bit combs."""
    usual = np.flatnonzero(family.usual(_grid(family)))
    return usual, family.combs(_grid(family)[usual], family.roundings[0], np.arange(256)[None])


def _shortlist(criterion: Likelihood, family: Family, fields: list[Array], most: int) -> tuple[Array, Array, Array]:
    grid, rows = _grid(family), []
    for rounding in family.roundings:
        sums = _look_up(fields, _grid_states(criterion, family, rounding))
        chosen = [np.argpartition(-total, most)[:most] for total in sums]
        if criterion.field_is_coarse and rounding == family.roundings[0] and _usual_count(family) <= MOST_USUAL:
            usual, combs = _usual_combs(family)
            chosen.append(usual[_best(criterion.score(combs, criterion.noise_ladder[0]), FINALISTS)])
        rows.append(grid[np.unique(np.concatenate(chosen))])
    rules = np.repeat(np.arange(len(rows)), [len(part) for part in rows])
    combs = _combs(family, np.concatenate(rows), rules, criterion.levels)
    return np.concatenate(rows), rules, _climb(criterion, combs, criterion.coarse_ladder)


@lru_cache(maxsize=4)
def _whole_grid(family: Family, levels: bytes, windows: int) -> tuple[Array, Array, Array]:
    """Every row under every rounding rule, the rules, and their combs. They come back for every image of a folder."""
    grid, count = _grid(family), len(family.roundings)
    rows, rules = np.tile(grid, (count, 1)), np.repeat(np.arange(count), len(grid))
    combs = _combs(family, rows, rules, np.frombuffer(levels, np.int64).reshape(windows, -1))
    combs.setflags(write=False)
    return rows, rules, combs


def _screen(criterion: Likelihood, family: Family, shortlist: int = SHORTLIST) -> tuple[Array, Array, Array]:
    """Promising grid rows, the index of each one's rounding rule, and their scores under a coarse noise ladder."""
    size = len(_grid(family))
    if size * criterion.levels.size <= SMALL_SEARCH:
        rows, rules, combs = _whole_grid(family, criterion.levels.astype(np.int64).tobytes(), len(criterion.levels))
        return rows, rules, _climb(criterion, combs, criterion.coarse_ladder)
    fields, most = [criterion.forgiving_field], min(shortlist, size // 20)
    found = _shortlist(criterion, family, fields, most)
    if len(found[2]) == 1 or found[2][0].max() > max(found[2][1:].max(), criterion.untouched.sum()) + HOPELESS:
        return found  # a sharp comb rules out noise
    return _shortlist(criterion, family, fields + [criterion.field(s) for s in criterion.coarse_ladder[1:]], most)


def _combs(family: Family, rows: Array, rules: Array, levels: Array) -> Array:
    combs = np.empty((len(rows), *levels.shape), np.float32)
    for rule in np.unique(rules):
        combs[rules == rule] = family.combs(rows[rules == rule], family.roundings[rule], levels)
    return combs


def _climb(criterion: Criterion, combs: Array, ladder: tuple[float, ...]) -> Array:
    """`(len(ladder), count)` scores; minus infinity on the rungs after the scores have collapsed."""
    scores = np.full((len(ladder), len(combs)), -np.inf)
    for rung, sigma in enumerate(ladder):
        scores[rung] = np.concatenate([criterion.score(c, sigma) for c in _chunks(combs, criterion.levels.size)])
        if scores[rung].max() < scores.max() - HOPELESS:
            break
    return scores


def _around(family: Family, centre: Array, scale: float, count: int) -> Array:
    """About `count` parameter rows within `scale` grid steps of `centre`."""
    reach = family.spacing(centre[None])[0] * scale
    side = int(count ** (1 / np.count_nonzero(reach))) | 1
    axes = [c + np.linspace(-r, r, side if r else 1) for c, r in zip(centre, reach, strict=True)]
    rows = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(centre))
    lowest, highest = _limits(family)
    return np.clip(rows, lowest, highest + (0 if family.bounded else reach))


def _slope_only_start(criterion: Likelihood, family: Family) -> Array:
    """The parameters whose slopes suit the comb, whatever its phase. Finds curves that lie off the grid."""
    field, rounding, rows = criterion.forgiving_field, family.roundings[0], _grid(family)
    if len(rows) > LOOSE_STARTS:
        states = _grid_states(criterion, family, rounding)
        rows = rows[_best(_look_up([field.max(axis=2)], states // PHASES)[0], LOOSE_STARTS)]

    def likeliest(rows: Array) -> Array:
        """Each run of steps takes the phase shift that suits it."""
        states = _states(family, rows, rounding, criterion.steps)  # (steps, rows)
        first_of_slope = states - states % PHASES + np.arange(len(states))[:, None] * field[0].size
        by_shift = np.array([field.take(first_of_slope + (states + shift) % PHASES) for shift in range(0, PHASES, 2)])
        by_run = by_shift.reshape(len(by_shift), -1, RUN, len(rows)).sum(axis=2)
        totals = by_run.max(axis=0).sum(axis=0)
        return rows[totals.argmax()]

    return likeliest(_around(family, likeliest(rows), 1.0, 100))


def _refine(criterion: Likelihood, family: Family, start: Array, sigma: float) -> tuple[float, Array, int]:
    """Zoom in around `start`. Returns the score, the parameters and the index of the rounding rule."""
    count = (300 if len(start) > 1 else 40) * min((family.top + 1) // 256 or 1, 100 if len(start) == 1 else 4)
    rows, trials = _around(family, start, 0.75, count), []
    for rule, rounding in enumerate(family.roundings):
        near = rows
        if family.top > 255:
            near = rows[
                _best(_look_up([criterion.field(sigma)], _states(family, rows, rounding, criterion.steps))[0], 20)
            ]
        scores = _score(criterion, family, near, rounding, sigma)
        trials.append((scores.max(), near[scores.argmax()], rule))
    best, centre, rule = max(trials, key=lambda trial: trial[0])
    scale = 2 / count ** (1 / len(start))
    for _ in range(2 if family.top < 1024 else 4):
        rows = _around(family, centre, scale, 15 if len(start) == 1 else 80)
        zoomed = _score(criterion, family, rows, family.roundings[rule], sigma)
        if zoomed.max() > best:
            best, centre = zoomed.max(), rows[zoomed.argmax()]
        scale /= 4
    return float(best), centre, rule


def _slid(criterion: Likelihood, family: Family, parameters: Array, sigma: float, score: float) -> Array:
    """The other places at which a curve off the grid fits about as well. `score` is its own, above the identity.

    The fit is too rough to tell them apart, since at each it can bend its other parameters to suit the place.
    """
    fits = [_refine(criterion, family, start, sigma) for start in family.slides(parameters)]
    least = criterion.untouched.sum() + SLID_SHARE * score
    return np.array([row for own, row, _ in fits if own >= least]).reshape(-1, len(parameters))


def _envelope_gain(criterion: Likelihood, comb: Array) -> float:
    """The nats that a comb gains with its teeth blurred away.

    A linear picture's shadows fall off much as a high gamma's comb does, and that is no trace.
    """
    return max(float(criterion.score(comb, TOOTHLESS)[0] - criterion.untouched.sum()), 0.0)


def search(criterion: Likelihood, family: Family) -> Fit:
    """The likeliest curve, rounding rule and noise level within `family`."""
    rows, rules, coarse = _screen(criterion, family)
    kept = _best(coarse.max(axis=0) - _charges(family, rows, rules), FINALISTS if family.top <= 255 else FINALISTS // 4)
    finalists, rules = rows[kept], rules[kept]
    combs = _combs(family, finalists, rules, criterion.levels)
    adapted = criterion.adapted(combs[0], criterion.coarse_ladder[coarse[:, kept[0]].argmax()])
    charges = _charges(family, finalists, rules)
    table = _climb(adapted, combs, criterion.noise_ladder) - charges
    rung, row = divmod(int(table.argmax()), len(combs))
    sigma, parameters, rule, best = criterion.noise_ladder[rung], finalists[row], rules[row], table.max()
    cost = float(charges[row])

    starts = [(parameters, sigma)]
    if finer := family.finer():
        fine, _, scores = _screen(criterion, finer, FINE_SHORTLIST)
        rung, row = divmod(int(scores.argmax()), len(fine))
        other = fine[row], criterion.coarse_ladder[rung]
    else:
        other = _slope_only_start(criterion, family), criterion.noise_ladder[0]
    if (np.abs(other[0] - parameters) > family.spacing(parameters[None])[0] / 4).any():
        starts.append(other)
    charge = OFF_GRID_COST * int(np.count_nonzero(family.spacing(parameters[None])))
    trials = [(*_refine(adapted, family, *start), start[1]) for start in starts]
    refined = max(trials, key=lambda trial: trial[0])
    charge += _charges(family, refined[1][None], np.array([refined[2]]))[0]
    if refined[0] - charge > best:
        (_, parameters, rule, sigma), cost = refined, charge
        comb = family.combs(parameters[None], family.roundings[rule], criterion.levels)
        adapted = criterion.adapted(comb[0], sigma)
        sigma = criterion.noise_ladder[_climb(adapted, comb, criterion.noise_ladder).argmax()]
        table = _climb(adapted, combs, criterion.noise_ladder) - charges

    rounding = family.roundings[rule]
    if family.top > 255:
        cost += _envelope_gain(adapted, family.combs(parameters[None], rounding, criterion.levels))
    gains = adapted.step_scores(family.combs(parameters[None], rounding, criterion.levels), sigma)[0]
    scores = table.max(axis=0) + cost - criterion.untouched.sum()
    if not (finalists == parameters).all(axis=1).any():
        score = float((gains - criterion.untouched).sum())
        is_faint = criterion.field_is_coarse
        aliases = family.aliases(parameters) if is_faint else _slid(adapted, family, parameters, sigma, score)
        finalists = np.vstack([finalists, aliases])
        scores = np.r_[scores, np.full(len(aliases), score)]
    return Fit(family, parameters, rounding, sigma, gains - criterion.untouched, cost, finalists, scores, adapted)


def best_of_rows(criterion: Likelihood, family: Family, typed: Array, fitted: Array) -> Fit:
    """The likeliest of some members, without noise. `typed` are rows of the grid, and `fitted` lie off it."""
    both, count = np.vstack([typed, fitted]), len(family.roundings)
    rows, rules = np.tile(both, (count, 1)), np.repeat(np.arange(count), len(both))
    is_fitted = np.tile(np.arange(len(both)) >= len(typed), count)
    charges = _charges(family, rows, rules) + OFF_GRID_COST * rows.shape[1] * is_fitted
    combs = _combs(family, rows, rules, criterion.levels)
    kept = _best(_climb(criterion, combs, (0.0,))[0] - charges, SHORTLIST)
    rows, rules, charges, combs = rows[kept], rules[kept], charges[kept], combs[kept]

    adapted = criterion.adapted(combs[0], 0.0)
    gains = adapted.step_scores(combs, 0.0) - criterion.untouched
    evidence = gains.sum(axis=1) - charges
    best = int(evidence.argmax())
    rounding, cost = family.roundings[rules[best]], float(charges[best])
    return Fit(family, rows[best], rounding, 0.0, gains[best], cost, rows, evidence + cost, adapted)


def untouched_fit(fit: Fit, parameters: Array) -> Fit:
    """`fit` moved to the family's member that changes nothing."""
    return replace(fit, parameters=parameters, rounding="round", gains=np.zeros_like(fit.gains))


def profile(criterion: Criterion, fit: Fit, sigma: float) -> tuple[Array, Array]:
    """Scores along the first parameter, with the others held at the fit: the paper's Fig. 4."""
    values = np.unique(np.r_[_grid(fit.family)[:, 0], fit.parameters[0]])
    rows = np.c_[values, np.tile(fit.parameters[1:], (len(values), 1))]
    return values, _score(criterion, fit.family, rows, fit.rounding, sigma)


def search_again(criterion: Criterion, fit: Fit, sigma: float) -> Fit:
    """The family's best member under another criterion and noise `sigma`, with its likelihood as evidence."""
    family, grid = fit.family, _grid(fit.family)
    scores = np.array([_score(criterion, family, grid, rounding, sigma) for rounding in family.roundings])
    rule, row = divmod(int(scores.argmax()), len(grid))
    rounding = family.roundings[rule]
    rows = np.vstack([grid[row], _around(family, grid[row], 0.75, 60)])
    zoomed = _score(criterion, family, rows, rounding, sigma)
    parameters = rows[zoomed.argmax()]
    gains = fit.criterion.step_scores(family.combs(parameters[None], rounding, fit.criterion.levels), fit.sigma)[0]
    first = fit.criterion.step_scores(family.combs(fit.parameters[None], fit.rounding, fit.criterion.levels), fit.sigma)
    return replace(fit, parameters=parameters, rounding=rounding, gains=fit.gains + gains - first[0])
