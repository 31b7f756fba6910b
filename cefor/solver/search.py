"""Find the member of a curve family that best explains a histogram. This is the paper's Algorithm 2, with refinement.

The search maximises the evidence::

    log p(histogram | curve, noise) − log p(histogram | no edit) − penalty(curve)

over the family's parameters, its rounding rules and the criterion's noise levels. The penalty is minus the log prior
of the setting, so a larger family needs a better fit. `search` takes three steps:

1. `screening.py` shortlists rows of the family's grid.
2. The best of those are scored exactly, under every noise level.
3. A zoom looks between the grid's rows. Its result wins only if it pays a further penalty.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cefor.arrays import Array
from cefor.curves.families import Family
from cefor.curves.prior import RARE_ROUNDING, USUAL_SHARE
from cefor.curves.tables import Rounding
from cefor.solver.criterion import PHASES, Criterion, Likelihood, best_first
from cefor.solver.screening import (
    FINALISTS,
    Members,
    Screen,
    batches,
    eight_bit_states,
    grid_of,
    look_up,
    scores_by_noise,
    states_of,
    usual_indices,
)

SHORTLIST = 60  # grid rows that are kept for each rounding rule and noise level
FINE_SHORTLIST = 6  # the same on a grid so fine that neighbouring rows stand in for each other
OFF_GRID_PENALTY = 4.0  # nats per parameter; about the log of the number of distinct tables between two grid values
PLAUSIBLE = 4.0  # nats; candidates this close to the best fit "as well"
SLID_SHARE = 0.6  # of the best score, from which a curve that can slide fits as well in another place
GAPLESS_NOISE = 6.0  # levels of noise that leave nothing of a comb but its local mean
SLOPE_CANDIDATES = 600  # grid rows that are tried as a start for their slopes alone
PHASE_RUN = 8  # steps that must agree on the phase in that trial


@dataclass(frozen=True)
class Fit:
    """The best member of a family. Scores are log-likelihood ratios against no edit, in nats."""

    family: Family
    parameters: Array
    rounding: Rounding
    sigma: float
    gains: Array  # (steps,) the score, step by step
    cost: float  # the penalty for having searched the family
    candidates: Array  # (count, dimensions) the other members that were scored
    scores: Array  # (count,) theirs, less whatever penalty each has beyond that of the best
    criterion: Likelihood  # adapted to this fit

    @property
    def score(self) -> float:
        return float(self.gains.sum())

    @property
    def evidence(self) -> float:
        return self.score - self.cost

    @property
    def spread_evidence(self) -> float:
        """The evidence without its strongest step, which one natural spike in the histogram could have made."""
        return self.evidence - max(float(self.gains.max()), 0.0)

    @property
    def margin(self) -> float:
        """The lead over no edit and all the candidates that would be a different answer, taken together."""
        rivals = self.scores[self.family.differs(self.candidates, self.parameters)]
        return self.score - float(np.logaddexp.reduce(np.r_[rivals, 0.0]))

    @property
    def plausible(self) -> Array:
        """The `(dimensions, 2)` range of each parameter among the candidates that fit as well."""
        is_close = self.scores >= self.score - PLAUSIBLE
        close = np.vstack([self.candidates[is_close], self.parameters])
        return np.c_[close.min(axis=0), close.max(axis=0)]


class _Hypothesis(NamedTuple):
    """One curve under one noise level, and its log-likelihood."""

    score: float
    parameters: Array
    rounding: Rounding
    sigma: float


def prepare(*families: Family) -> None:
    """Fill the caches that the search of these 8-bit families needs for every image."""
    for family in families:
        for rounding in family.roundings:
            eight_bit_states(family, rounding)


def _penalties(members: Members) -> Array:
    """Return minus the log prior of each member, which is that of its setting and that of its rounding rule."""
    family = members.family
    as_usual_setting = USUAL_SHARE * family.usual(members.rows) / len(usual_indices(family))
    as_any_setting = (1 - USUAL_SHARE) / len(grid_of(family))
    rule_penalties = np.array([RARE_ROUNDING[rounding] for rounding in family.roundings])
    rule_penalties += np.logaddexp.reduce(-rule_penalties)  # so that the rules' chances sum to 1
    return family.rarity - np.log(as_usual_setting + as_any_setting) + rule_penalties[members.rules]


def _penalty(family: Family, found: _Hypothesis) -> float:
    rule = family.roundings.index(found.rounding)
    return float(_penalties(Members(family, found.parameters[None], np.array([rule])))[0])


def _score_rows(criterion: Criterion, family: Family, rows: Array, rounding: Rounding, sigma: float) -> Array:
    """Return the exact scores of any number of parameter rows."""
    scores = []
    for batch in batches(rows, criterion.levels.size):
        scores.append(criterion.score(family.combs(batch, rounding, criterion.levels), sigma))
    return np.concatenate(scores)


def _best_row(criterion: Criterion, family: Family, rows: Array, rounding: Rounding, sigma: float) -> _Hypothesis:
    scores = _score_rows(criterion, family, rows, rounding, sigma)
    return _Hypothesis(float(scores.max()), rows[scores.argmax()], rounding, sigma)


def _best_of(hypotheses: list[_Hypothesis]) -> _Hypothesis:
    return max(hypotheses, key=lambda hypothesis: hypothesis.score)


def _best_in_table(members: Members, scores: Array, ladder: tuple[float, ...]) -> _Hypothesis:
    """Return the member and the noise level with the highest of the `(len(ladder), count)` scores."""
    rung, index = divmod(int(scores.argmax()), len(members.rows))
    return _Hypothesis(float(scores.max()), members.rows[index], members.rounding(index), ladder[rung])


@lru_cache(maxsize=16)
def _parameter_limits(family: Family) -> tuple[Array, Array]:
    return grid_of(family).min(axis=0), grid_of(family).max(axis=0)


def _rows_around(family: Family, centre: Array, radius: float, count: int) -> Array:
    """Return a regular lattice of about `count` parameter rows, within `radius` grid steps of `centre`."""
    reaches = family.spacing(centre[None])[0] * radius
    side = int(count ** (1 / np.count_nonzero(reaches))) | 1  # odd, so that the centre is among the rows
    axes = []
    for middle, reach in zip(centre, reaches, strict=True):
        axes.append(middle + np.linspace(-reach, reach, side if reach else 1))
    rows = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(centre))
    lowest, highest = _parameter_limits(family)
    if not family.bounded:  # a black point's fraction is 0 throughout some grids, and must still be free to move
        highest = highest + reaches
    return np.clip(rows, lowest, highest)


def _best_under_any_phase(criterion: Likelihood, family: Family, rows: Array) -> Array:
    """Return the row that scores best when each run of `PHASE_RUN` steps may shift its phase as it likes."""
    field = criterion.forgiving_field
    states = states_of(family, rows, family.roundings[0], criterion.steps)
    step_starts = np.arange(len(states))[:, None] * field[0].size
    slope_starts = step_starts + states - states % PHASES
    by_shift = np.array([field.take(slope_starts + (states + shift) % PHASES) for shift in range(0, PHASES, 2)])
    by_run = by_shift.reshape(len(by_shift), -1, PHASE_RUN, len(rows)).sum(axis=2)
    totals = by_run.max(axis=0).sum(axis=0)
    return rows[totals.argmax()]


def _start_from_slopes(screen: Screen) -> Array:
    """Return the parameters whose slopes suit the comb, whatever its phase.

    A curve between the grid's rows has its gaps in other places than its neighbours do. They score badly, so the
    shortlist misses it. But they still have the right density of gaps.
    """
    criterion, family = screen.criterion, screen.family
    rows = grid_of(family)
    if len(rows) > SLOPE_CANDIDATES:
        slope_field = criterion.forgiving_field.max(axis=2)
        slopes = screen.states(family.roundings[0]) // PHASES
        rows = rows[best_first(look_up([slope_field], slopes)[0], SLOPE_CANDIDATES)]
    rough = _best_under_any_phase(criterion, family, rows)
    return _best_under_any_phase(criterion, family, _rows_around(family, rough, radius=1.0, count=100))


def _off_grid_start(screen: Screen) -> tuple[Array, float]:
    """Return the parameters and the noise from which to look for a curve that lies between the grid's rows."""
    criterion = screen.criterion
    finer = screen.family.finer()
    if finer is None:
        return _start_from_slopes(screen), criterion.noise_ladder[0]
    members, scores = Screen(criterion, finer).shortlist(FINE_SHORTLIST)
    best = _best_in_table(members, scores, criterion.coarse_ladder)
    return best.parameters, best.sigma


def _zoom(criterion: Likelihood, family: Family, start: Array, sigma: float) -> _Hypothesis:
    """Return the best curve near `start`. A first lattice picks the rounding rule, and ever finer ones follow."""
    # The more levels a histogram has, the less a parameter may be off before the comb no longer matches.
    depth_factor = max((family.top + 1) // 256, 1)
    if len(start) == 1:
        first_count = 40 * min(depth_factor, 100)
        later_count = 15
    else:
        first_count = 300 * min(depth_factor, 4)
        later_count = 80

    lattice = _rows_around(family, start, radius=0.75, count=first_count)
    by_rule = []
    for rounding in family.roundings:
        rows = lattice
        if family.top > 255:  # too many to score exactly
            states = states_of(family, lattice, rounding, criterion.steps)
            rows = lattice[best_first(look_up([criterion.field(sigma)], states)[0], 20)]
        by_rule.append(_best_row(criterion, family, rows, rounding, sigma))
    best = _best_of(by_rule)

    radius = 2 / first_count ** (1 / len(start))
    for _ in range(2 if family.top < 1024 else 4):
        rows = _rows_around(family, best.parameters, radius, later_count)
        best = _best_of([best, _best_row(criterion, family, rows, best.rounding, sigma)])
        radius /= 4
    return best


def _best_off_grid(screen: Screen, adapted: Likelihood, on_grid: _Hypothesis) -> _Hypothesis:
    """Zoom in on the grid's best row, and on a second start if that lies elsewhere."""
    family = screen.family
    found = [_zoom(adapted, family, on_grid.parameters, on_grid.sigma)]
    start, sigma = _off_grid_start(screen)
    spacing = family.spacing(on_grid.parameters[None])[0]
    if (np.abs(start - on_grid.parameters) > spacing / 4).any():
        found.append(_zoom(adapted, family, start, sigma))
    return _best_of(found)


def _look_alikes(fit: Fit, untouched: float) -> Array:
    """Return distant parameters that explain the histogram about as well as a fit off the grid does.

    Such a fit is too rough to tell those places apart, since at each it can bend its other parameters to suit.
    `untouched` is the log-likelihood of no edit.
    """
    if fit.criterion.field_is_coarse:
        return fit.family.aliases(fit.parameters)
    rivals = [_zoom(fit.criterion, fit.family, start, fit.sigma) for start in fit.family.slides(fit.parameters)]
    least_score = untouched + SLID_SHARE * fit.score
    rows = [rival.parameters for rival in rivals if rival.score >= least_score]
    return np.array(rows).reshape(-1, len(fit.parameters))


def _envelope_gain(criterion: Likelihood, comb: Array) -> float:
    """Return the nats that a `(1, windows, width)` comb gains even with its gaps and peaks blurred away.

    A linear picture's shadows fall off much as a high gamma's comb does, and that is no trace of an edit.
    """
    gain = criterion.score(comb, GAPLESS_NOISE)[0] - criterion.untouched.sum()
    return max(float(gain), 0.0)


def _finalists(screen: Screen) -> tuple[Members, float]:
    """Return the best members of the shortlist in falling order, and the noise level that suits the first."""
    members, scores = screen.shortlist(SHORTLIST)
    count = FINALISTS if screen.family.top <= 255 else FINALISTS // 4
    kept = best_first(scores.max(axis=0) - _penalties(members), count)
    return members[kept], screen.criterion.coarse_ladder[scores[:, kept[0]].argmax()]


def search(criterion: Likelihood, family: Family) -> Fit:
    """Return the likeliest curve of `family`, with its rounding rule and noise level."""
    ladder = criterion.noise_ladder
    screen = Screen(criterion, family)
    finalists, rough_sigma = _finalists(screen)
    combs = finalists.combs(criterion.levels)
    penalties = _penalties(finalists)

    adapted = criterion.adapted(combs[0], rough_sigma)
    penalised_scores = scores_by_noise(adapted, combs, ladder) - penalties
    best = _best_in_table(finalists, penalised_scores, ladder)
    cost = _penalty(family, best)

    zoomed = _best_off_grid(screen, adapted, best)
    free_parameters = int(np.count_nonzero(family.spacing(best.parameters[None])))
    zoomed_cost = _penalty(family, zoomed) + OFF_GRID_PENALTY * free_parameters
    is_zoomed = zoomed.score - zoomed_cost > penalised_scores.max()
    if is_zoomed:
        best = zoomed
        cost = zoomed_cost

    comb = family.combs(best.parameters[None], best.rounding, criterion.levels)
    sigma = best.sigma
    if is_zoomed:  # the nuisance parameters and the noise were fitted to another curve
        adapted = criterion.adapted(comb[0], sigma)
        sigma = ladder[scores_by_noise(adapted, comb, ladder).argmax()]
        penalised_scores = scores_by_noise(adapted, combs, ladder) - penalties
    if family.top > 255:
        cost += _envelope_gain(adapted, comb)

    untouched = float(criterion.untouched.sum())
    fit = Fit(
        family=family,
        parameters=best.parameters,
        rounding=best.rounding,
        sigma=sigma,
        gains=adapted.step_scores(comb, sigma)[0] - criterion.untouched,
        cost=cost,
        candidates=finalists.rows,
        scores=penalised_scores.max(axis=0) + cost - untouched,
        criterion=adapted,
    )
    is_on_grid = (finalists.rows == fit.parameters).all(axis=1).any()
    if is_on_grid:
        return fit
    look_alikes = _look_alikes(fit, untouched)
    their_scores = np.full(len(look_alikes), fit.score)
    return replace(fit, candidates=np.vstack([fit.candidates, look_alikes]), scores=np.r_[fit.scores, their_scores])


def best_of_rows(criterion: Likelihood, family: Family, typed: Array, fitted: Array) -> Fit:
    """Return the likeliest of the given members, without noise.

    `typed` are rows of the family's grid. `fitted` are rows off the grid, which pay the penalty for that.
    """
    members = Members.under_every_rule(family, np.vstack([typed, fitted]))
    is_fitted = np.repeat([False, True], [len(typed), len(fitted)])
    off_grid_penalties = OFF_GRID_PENALTY * members.rows.shape[1] * is_fitted
    penalties = _penalties(members) + np.tile(off_grid_penalties, len(family.roundings))
    combs = members.combs(criterion.levels)

    kept = best_first(scores_by_noise(criterion, combs, (0.0,))[0] - penalties, SHORTLIST)
    members = members[kept]
    penalties = penalties[kept]
    combs = combs[kept]

    adapted = criterion.adapted(combs[0], 0.0)
    gains = adapted.step_scores(combs, 0.0) - criterion.untouched
    evidence = gains.sum(axis=1) - penalties
    best = int(evidence.argmax())
    return Fit(
        family=family,
        parameters=members.rows[best],
        rounding=members.rounding(best),
        sigma=0.0,
        gains=gains[best],
        cost=float(penalties[best]),
        candidates=members.rows,
        scores=evidence + penalties[best],
        criterion=adapted,
    )


def untouched_fit(fit: Fit, parameters: Array) -> Fit:
    """Return `fit` moved to `parameters`, which must be the family's member that changes nothing."""
    return replace(fit, parameters=parameters, rounding="round", gains=np.zeros_like(fit.gains))


def profile(criterion: Criterion, fit: Fit, sigma: float) -> tuple[Array, Array]:
    """Return values of the first parameter and their scores, with the others held at the fit (the paper's Fig. 4)."""
    values = np.unique(np.r_[grid_of(fit.family)[:, 0], fit.parameters[0]])
    rows = np.c_[values, np.tile(fit.parameters[1:], (len(values), 1))]
    return values, _score_rows(criterion, fit.family, rows, fit.rounding, sigma)


def search_again(criterion: Criterion, fit: Fit, sigma: float) -> Fit:
    """Let another criterion pick the member of the fit's family, under the noise `sigma`.

    The fit's own likelihood still weighs the result, so its evidence can be held against the usual thresholds.
    """
    family = fit.family
    on_grid = _best_of([_best_row(criterion, family, grid_of(family), rule, sigma) for rule in family.roundings])
    nearby = _rows_around(family, on_grid.parameters, radius=0.75, count=60)
    best = _best_row(criterion, family, np.vstack([on_grid.parameters, nearby]), on_grid.rounding, sigma)

    def step_scores(parameters: Array, rounding: Rounding) -> Array:
        comb = family.combs(parameters[None], rounding, fit.criterion.levels)
        return fit.criterion.step_scores(comb, fit.sigma)[0]

    gains = fit.gains + step_scores(best.parameters, best.rounding) - step_scores(fit.parameters, fit.rounding)
    return replace(fit, parameters=best.parameters, rounding=best.rounding, gains=gains)
