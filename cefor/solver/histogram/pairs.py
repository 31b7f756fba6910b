"""Two edits in a row, each rounded to 8 bits. They leave the product of two combs, which no smooth curve makes.

The second edit's comb shows unchanged, so it is shortlisted first. The squared error of a pair is then nearly
linear in terms of the first comb, and one matrix product scores every first edit under every shortlisted second.
"""

from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np

from cefor.arrays import Array
from cefor.curves import tables
from cefor.curves.combs import comb_of, ripple, smooth
from cefor.curves.families import Gamma, Sigmoid
from cefor.curves.tables import Rounding
from cefor.solver.criterion import Likelihood

WIDTH = 3.0  # levels over which a comb is compared with its surroundings
FIRST_VARIANCE = 0.3  # of an unknown first comb, per input level
GAP_VARIANCE = 0.01  # of a level that the second edit cannot reach
SECONDS = 60  # shortlisted combs of the second edit
STRETCHES = 8  # of those may be stretches, each of which is tried at every black point
FINALISTS = 300  # pairs that the criterion scores
RULES: tuple[Rounding, ...] = ("round", "floor")
TOLERANCES = {"gamma": 0.05, "alpha": 0.03, "mu": 0.03, "contrast": 0.05}  # beyond these, another answer


@dataclass(frozen=True)
class Step:
    """One edit. A comb does not show a stretch's black point, which may be anywhere up to `slack`."""

    family: str
    parameters: dict[str, float]
    rounding: Rounding
    table: Array
    slack: int = 0

    def at_black(self, black: int) -> "Step":
        """The same stretch with another black point."""
        if not self.slack:
            return self
        span = 255 - self.slack
        parameters = self.parameters | {"black": float(black), "white": float(black + span)}
        table = tables.levels_curve(black, black + span, rounding=self.rounding)
        return Step(self.family, parameters, self.rounding, table, self.slack)

    def resembles(self, other: "Step") -> bool:
        shared = TOLERANCES.keys() & self.parameters.keys()
        return self.family == other.family and all(
            abs(self.parameters[name] - other.parameters[name]) <= TOLERANCES[name] for name in shared
        )


@dataclass(frozen=True)
class Pair:
    """Two edits, and their evidence in nats after the charge for the search."""

    first: Step
    second: Step
    evidence: float

    @property
    def curve(self) -> Array:
        return self.second.table[self.first.table]

    @property
    def extremes(self) -> list[Array]:
        """The combined tables with the first edit's black point at either end of its range."""
        return [self.second.table[self.first.at_black(black).table] for black in (0, self.first.slack)]


def _changes_something(step: Step) -> bool:
    return int(np.count_nonzero(comb_of(step.table) != 1)) > 2


@cache
def _plain_steps() -> tuple[list[Step], Array]:
    """The usual gammas and sigmoids, and their `(count, 256)` tables."""
    steps = []
    for (gamma,), rule in product(Gamma(limits=(0.25, 4)).grid().tolist(), RULES):
        steps.append(Step("gamma", {"gamma": gamma}, rule, tables.gamma_curve(gamma, rounding=rule)))
    grid = Sigmoid().grid()
    for (alpha, mu), rule in product(grid[Sigmoid().usual(grid)].tolist(), RULES):
        steps.append(Step("sigmoid", {"alpha": alpha, "mu": mu}, rule, tables.sigmoid_curve(alpha, mu, rounding=rule)))
    steps = list(filter(_changes_something, steps))
    return steps, np.array([step.table for step in steps])


def _usual_steps() -> list[Step]:
    steps = []
    for slack, rule in product(range(1, 156), RULES):
        stretch = Step("levels", {"contrast": 255 / (255 - slack)}, rule, np.empty(0), slack)
        steps.append(stretch.at_black(slack // 2))
    for black, white in product(range(51), range(205, 256)):
        parameters = {"contrast": (white - black) / 255, "output_black": float(black), "output_white": float(white)}
        steps.append(Step("levels", parameters, "round", tables.quantise(np.linspace(black, white, 256) / 255, 255)))
    return [*_plain_steps()[0], *filter(_changes_something, steps)]


@cache
def _bank() -> tuple[list[Step], Array, Array]:
    """The steps, their `(count, 256)` combs without what the ends clipped, and those combs' local means."""
    steps = _usual_steps()
    combs = np.array([comb_of(step.table) for step in steps], np.float32)
    combs[:, 0], combs[:, -1] = combs[:, 1], combs[:, -2]
    return steps, combs, np.maximum(smooth(combs, WIDTH), 0.05).astype(np.float32)


def _shortlist_seconds(seen: Array, weight: Array) -> list[tuple[Step, int]]:
    """Likely second edits, each with the index of its comb. The first edit's comb counts as noise."""
    steps, combs, means = _bank()
    variance = GAP_VARIANCE + FIRST_VARIANCE * combs / means**2
    losses = (np.minimum((seen - combs / means) ** 2 / variance, 25) + np.log(variance)) @ weight
    order = np.argsort(losses, kind="stable")[:SECONDS].tolist()
    stretches = [index for index in order if steps[index].slack][:STRETCHES]
    placed = [(steps[index].at_black(black), index) for index in stretches for black in range(steps[index].slack + 1)]
    return placed + [(steps[index], index) for index in order if not steps[index].slack]


def _squared_errors(seconds: list[tuple[Step, int]], seen: Array, weight: Array) -> Array:
    """`(seconds, firsts)`. Of the first comb's levels that merge, only neighbours are taken to interact."""
    _, combs, means = _bank()
    curves, own = np.array([step.table for step, _ in seconds]), [index for _, index in seconds]
    left_over = seen - combs[own] / means[own]
    cross = np.take_along_axis(weight * left_over / means[own], curves, axis=1)
    square = np.take_along_axis(weight / means[own] ** 2, curves, axis=1)
    merged = square[:, 1:] * (curves[:, 1:] == curves[:, :-1])
    first = combs / means - 1
    terms = np.hstack([first, first**2, first[:, 1:] * first[:, :-1]])
    return (left_over**2 @ weight)[:, None] + np.hstack([-2 * cross, square, 2 * merged]) @ terms.T


def search_pairs(criterion: Likelihood, histogram: Array) -> list[Pair]:
    """The likeliest pairs for an 8-bit histogram without noise, the best first."""
    seen, weight = (values.astype(np.float32) for values in ripple(histogram, WIDTH))
    steps, seconds = _bank()[0], _shortlist_seconds(seen, weight)
    errors = _squared_errors(seconds, seen, weight).ravel()
    best = np.argpartition(errors, FINALISTS)[:FINALISTS]
    places = (divmod(int(place), len(steps)) for place in best[np.lexsort((best, errors[best]))])
    chosen = [(steps[first], seconds[second][0]) for second, first in places]
    combs = np.array([criterion.windows(comb_of(second.table[first.table])) for first, second in chosen])
    scores = criterion.adapted(combs[0], 0.0).score(combs, 0.0) - criterion.untouched.sum()
    charge = np.log(len(steps) * sum(step.slack + 1 for step in steps))
    pairs = [Pair(*both, float(score - charge)) for both, score in zip(chosen, scores, strict=True)]
    return sorted(pairs, key=lambda pair: -pair.evidence)


def search_after(criterion: Likelihood, histogram: Array, before: Array) -> list[tuple[Step, float]]:
    """The likeliest gammas and sigmoids for an input that had the comb `before`, with evidence, the best first."""
    steps, curves = _plain_steps()
    places = (curves + 256 * np.arange(len(curves))[:, None]).ravel()
    combs = np.bincount(places, np.tile(before, len(curves)), curves.size).reshape(curves.shape)
    seen, weight = ripple(histogram, WIDTH)
    errors = (seen - combs / np.maximum(smooth(combs, WIDTH), 0.05)) ** 2 @ weight
    best = np.argsort(errors, kind="stable")[:SECONDS]
    windows = np.array([criterion.windows(comb) for comb in combs[best]])
    scores = criterion.adapted(windows[0], 0.0).score(windows, 0.0) - criterion.untouched.sum() - np.log(len(steps))
    return sorted(
        ((steps[index], float(score)) for index, score in zip(best, scores, strict=True)), key=lambda pair: -pair[1]
    )
