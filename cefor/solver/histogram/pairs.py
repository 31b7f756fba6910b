"""Search for two edits in a row, each rounded to 8 bits.

They leave the product of two combs, which no smooth curve makes. There are tens of millions of pairs, so the search
takes two steps. The second edit's comb shows unchanged, so it is shortlisted first. The squared error of a pair is
then nearly linear in a few terms of the first comb, and one matrix product scores every first edit under every
shortlisted second one.
"""

from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from cefor.arrays import Array
from cefor.curves import tables
from cefor.curves.combs import RIPPLE_WIDTH, apply_curves, combs_of, ripple, smooth
from cefor.curves.families import Gamma, Sigmoid
from cefor.curves.tables import Rounding
from cefor.solver.criterion import Likelihood, best_first

FIRST_VARIANCE = 0.3  # of an unknown first comb, per input level
GAP_VARIANCE = 0.01  # of a level that the second edit cannot reach
SHORTLIST = 60  # combs of the second edit
MOST_STRETCHES = 8  # of those may be stretches, since each is tried at every black point
FINALISTS = 300  # pairs that the criterion scores
TOLERANCES = {"gamma": 0.05, "alpha": 0.03, "mu": 0.03, "contrast": 0.05}  # a larger difference is another answer


@dataclass(frozen=True)
class Step:
    """One edit. A comb does not show a stretch's black point, which may lie anywhere from 0 to `slack`."""

    family: str
    parameters: dict[str, float]
    rounding: Rounding
    table: Array
    slack: int = 0

    def at_black(self, black: int) -> "Step":
        """Return the same stretch with another black point. Any other edit is returned as it is."""
        return _stretch(self.slack, black, self.rounding) if self.slack else self

    def resembles(self, other: "Step") -> bool:
        """Tell whether the two edits are the same answer, within the `TOLERANCES`."""
        if self.family != other.family:
            return False
        names = TOLERANCES.keys() & self.parameters.keys()
        return all(abs(self.parameters[name] - other.parameters[name]) <= TOLERANCES[name] for name in names)


@dataclass(frozen=True)
class Pair:
    """Two edits, and their evidence in nats after the penalty for the search."""

    first: Step
    second: Step
    evidence: float

    @property
    def curve(self) -> Array:
        return self.second.table[self.first.table]

    @property
    def extremes(self) -> list[Array]:
        """The combined tables, with the first edit's black point at either end of its range."""
        return [self.second.table[self.first.at_black(black).table] for black in (0, self.first.slack)]


class _Bank(NamedTuple):
    """The edits that a pair is made of."""

    steps: list[Step]
    combs: Array  # (count, 256), without what the ends clipped
    means: Array  # (count, 256) the combs' local means


def _stretch(slack: int, black: int, rounding: Rounding) -> Step:
    """Return the stretch that clips `slack` input levels, of which `black` lie at the dark end."""
    span = 255 - slack
    parameters = {"contrast": 255 / span, "black": float(black), "white": float(black + span)}
    return Step("levels", parameters, rounding, tables.levels_curve(black, black + span, rounding=rounding), slack)


def _tables_of(steps: list[Step]) -> Array:
    return np.array([step.table for step in steps])


def _with_a_comb(steps: list[Step]) -> list[Step]:
    """Leave out the edits that change no more than two levels of the comb."""
    uneven_levels = np.count_nonzero(combs_of(_tables_of(steps)) != 1, axis=1)
    return [step for step, uneven in zip(steps, uneven_levels, strict=True) if uneven > 2]


@cache
def _gammas_and_sigmoids() -> tuple[list[Step], Array]:
    """Return the usual gammas and sigmoids, each rounded and truncated, and their `(count, 256)` tables."""
    roundings = Sigmoid().roundings
    steps = []

    gammas = Gamma(limits=(0.25, 4)).grid()
    curves = {rounding: tables.gamma_curve(gammas, rounding=rounding) for rounding in roundings}
    for (index, (gamma,)), rounding in product(enumerate(gammas.tolist()), roundings):
        steps.append(Step("gamma", {"gamma": gamma}, rounding, curves[rounding][index]))

    grid = Sigmoid().grid()
    usual = grid[Sigmoid().usual(grid)]
    curves = {rounding: tables.sigmoid_curve(usual[:, :1], usual[:, 1:], rounding=rounding) for rounding in roundings}
    for (index, (alpha, mu)), rounding in product(enumerate(usual.tolist()), roundings):
        steps.append(Step("sigmoid", {"alpha": alpha, "mu": mu}, rounding, curves[rounding][index]))

    steps = _with_a_comb(steps)
    return steps, _tables_of(steps)


def _straight_steps() -> list[Step]:
    """Return the stretches that keep at least 100 levels, and the reductions that move each end by at most 50."""
    steps = []
    for slack in range(1, 156):
        steps += [_stretch(slack, slack // 2, "round"), _stretch(slack, slack // 2, "floor")]
    ends = list(product(range(51), range(205, 256)))
    blacks, whites = np.transpose(ends)
    reductions = tables.quantise(np.linspace(blacks, whites, 256, axis=1) / 255, 255)
    for (black, white), table in zip(ends, reductions, strict=True):
        parameters = {"contrast": (white - black) / 255, "output_black": float(black), "output_white": float(white)}
        steps.append(Step("levels", parameters, "round", table))
    return _with_a_comb(steps)


def _local_means(combs: Array) -> Array:
    return np.maximum(smooth(combs, RIPPLE_WIDTH), 0.05)


@cache
def _bank() -> _Bank:
    steps = _gammas_and_sigmoids()[0] + _straight_steps()
    combs = combs_of(_tables_of(steps))
    combs[:, 0] = combs[:, 1]
    combs[:, -1] = combs[:, -2]
    return _Bank(steps, combs, _local_means(combs).astype(np.float32))


def _shortlist_seconds(seen: Array, weights: Array) -> list[tuple[Step, int]]:
    """Return likely second edits, each with its place in the bank. The first edit's comb counts as noise here."""
    steps, combs, means = _bank()
    variances = GAP_VARIANCE + FIRST_VARIANCE * combs / means**2
    squared_errors = np.minimum((seen - combs / means) ** 2 / variances, 25)  # capped at five standard deviations
    best = best_first(-(squared_errors + np.log(variances)) @ weights, SHORTLIST).tolist()

    seconds = []
    stretches = [index for index in best if steps[index].slack]
    for index in stretches[:MOST_STRETCHES]:
        seconds += [(steps[index].at_black(black), index) for black in range(steps[index].slack + 1)]
    return seconds + [(steps[index], index) for index in best if not steps[index].slack]


def _squared_errors(seconds: list[tuple[Step, int]], seen: Array, weights: Array) -> Array:
    """Return the `(seconds, firsts)` weighted squared error between each pair's ripple and the one that was `seen`.

    With `r` for what the second edit leaves unexplained, `T` for its table, `m` for its comb's local mean and `f` for
    the first comb's relative deviation from its mean, the error is `Σ w·(r − T·f / m)²`. Multiplied out, it is linear
    in `f`, in `f²`, and in the products of the entries of `f` that `T` merges. Only neighbours' products are kept.
    """
    _, combs, means = _bank()
    curves = _tables_of([step for step, _ in seconds])
    places = [index for _, index in seconds]
    unexplained = seen - combs[places] / means[places]
    linear = np.take_along_axis(weights * unexplained / means[places], curves, axis=1)
    square = np.take_along_axis(weights / means[places] ** 2, curves, axis=1)
    merged = square[:, 1:] * (curves[:, 1:] == curves[:, :-1])
    coefficients = np.hstack([-2 * linear, square, 2 * merged])

    deviations = combs / means - 1
    terms = np.hstack([deviations, deviations**2, deviations[:, 1:] * deviations[:, :-1]])
    return (unexplained**2 @ weights)[:, None] + coefficients @ terms.T


def _gains(criterion: Likelihood, combs: Array) -> Array:
    """Return the log-likelihood ratios of `(count, 256)` combs, with the nuisance parameters that suit the first."""
    windows = criterion.windows(combs)
    return criterion.adapted(windows[0], 0.0).score(windows, 0.0) - criterion.untouched.sum()


def search_pairs(criterion: Likelihood, histogram: Array) -> list[Pair]:
    """Return the likeliest pairs of edits for an 8-bit histogram without noise, the best first."""
    seen, weights = (values.astype(np.float32) for values in ripple(histogram, RIPPLE_WIDTH))
    steps = _bank().steps
    seconds = _shortlist_seconds(seen, weights)
    errors = _squared_errors(seconds, seen, weights).ravel()
    best = np.sort(np.argpartition(errors, FINALISTS)[:FINALISTS])
    best = best[best_first(-errors[best])]
    finalists = [(steps[place % len(steps)], seconds[place // len(steps)][0]) for place in best.tolist()]

    curves = np.array([second.table[first.table] for first, second in finalists])
    pair_count = len(steps) * sum(step.slack + 1 for step in steps)
    evidence = _gains(criterion, combs_of(curves)) - np.log(pair_count)
    pairs = [Pair(first, second, nats) for (first, second), nats in zip(finalists, evidence.tolist(), strict=True)]
    return sorted(pairs, key=lambda pair: -pair.evidence)


def search_after(criterion: Likelihood, histogram: Array, before: Array) -> list[tuple[Step, float]]:
    """Return the likeliest gammas and sigmoids with their evidence, for an input that already had the comb `before`.

    The best comes first.
    """
    steps, curves = _gammas_and_sigmoids()
    combs = apply_curves(before, curves)
    seen, weights = ripple(histogram, RIPPLE_WIDTH)
    errors = (seen - combs / _local_means(combs)) ** 2 @ weights
    shortlist = best_first(-errors, SHORTLIST)
    evidence = _gains(criterion, combs[shortlist]) - np.log(len(steps))
    return [(steps[shortlist[index]], float(evidence[index])) for index in best_first(evidence)]
