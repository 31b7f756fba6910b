"""Pick the promising rows of a family's grid, so that only those need to be scored exactly.

A grid has up to 57,000 rows under each rounding rule. Building all their combs would take seconds. Instead each curve
is reduced to its state at every step, and its score is looked up in the criterion's field (see `criterion.py`).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from cefor.arrays import Array
from cefor.curves import tables
from cefor.curves.families import Family
from cefor.curves.tables import Rounding
from cefor.solver.criterion import PHASES, SLOPE_UNITS, STEP, Criterion, Likelihood, best_first

BATCH = 500_000  # comb entries that are scored at once; a grid that fits in one batch needs no screening
FINALISTS = 250  # candidates that are scored under every noise level
MOST_USUAL = 2500  # so many usual settings are scored outright, where the field is too coarse to screen them
HOPELESS = 60.0  # nats behind the best score, at which larger noise levels are not tried


@dataclass(frozen=True)
class Members:
    """Some curves of a family, each under one rounding rule."""

    family: Family
    rows: Array  # (count, dimensions) their parameters
    rules: Array  # (count,) indices into `family.roundings`

    @classmethod
    def under_every_rule(cls, family: Family, rows: Array) -> "Members":
        rule_count = len(family.roundings)
        return cls(family, np.tile(rows, (rule_count, 1)), np.repeat(np.arange(rule_count), len(rows)))

    def __getitem__(self, indices: Array) -> "Members":
        return Members(self.family, self.rows[indices], self.rules[indices])

    def rounding(self, index: int) -> Rounding:
        return self.family.roundings[self.rules[index]]

    def combs(self, levels: Array) -> Array:
        """Return their `(count, windows, width)` combs on a criterion's `levels`."""
        combs = np.empty((len(self.rows), *levels.shape), np.float32)
        for rule, rounding in enumerate(self.family.roundings):
            has_rule = self.rules == rule
            if has_rule.any():
                combs[has_rule] = self.family.combs(self.rows[has_rule], rounding, levels)
        return combs


@lru_cache(maxsize=16)
def grid_of(family: Family) -> Array:
    """Return the family's grid, from a cache."""
    return family.grid()


@lru_cache(maxsize=16)
def usual_indices(family: Family) -> Array:
    """Return the places of the usual settings in the family's grid."""
    return np.flatnonzero(family.usual(grid_of(family)))


def batches(rows: Array, entries_per_row: int) -> Iterator[Array]:
    """Split `rows` into batches whose temporary arrays stay in the processor's cache."""
    size = max(1, BATCH // entries_per_row)
    for start in range(0, len(rows), size):
        yield rows[start : start + size]


def scores_by_noise(criterion: Criterion, combs: Array, ladder: tuple[float, ...]) -> Array:
    """Return the `(len(ladder), count)` scores of `combs` under each noise level.

    Once the best score has fallen far behind, the larger noise levels are skipped and get minus infinity.
    """
    scores = np.full((len(ladder), len(combs)), -np.inf)
    for rung, sigma in enumerate(ladder):
        parts = [criterion.score(batch, sigma) for batch in batches(combs, criterion.levels.size)]
        scores[rung] = np.concatenate(parts)
        if scores[rung].max() < scores.max() - HOPELESS:
            break
    return scores


@cache
def _first_state_by_slope() -> Array:
    """For each slope in 64ths, return the index of its state with phase 0."""
    slope_indices = np.searchsorted(SLOPE_UNITS, np.arange(SLOPE_UNITS[-1] + 1))
    return (PHASES * slope_indices).astype(np.int16)


def states_of(family: Family, rows: Array, rounding: Rounding, steps: Array) -> Array:
    """Return each curve's state at each step, as `(steps, count)` indices `slope · PHASES + phase`.

    The inverse curve is read one level inside each end of the step. The difference between the two input positions
    gives the slope, and the fractional part of their mean gives the phase.
    """
    precision = np.float32 if family.top <= 255 else np.float64
    marks = tables.thresholds(steps + np.array([[1], [STEP - 1]]), family.top, rounding)
    low_marks, high_marks = np.clip(marks, 1e-6, 1 - 1e-6).astype(precision)

    order = np.lexsort(rows.T)  # puts equal exponents in the same batch, where `inverse` works each out once
    states = np.empty((len(steps), len(rows)), np.int16)
    done = 0
    for batch in batches(rows[order].astype(precision), entries_per_row=16 * len(steps)):
        low = family.inverse(batch, low_marks)
        high = family.inverse(batch, high_marks)
        slope_units = (high - low) * (STEP * PHASES / (STEP - 2)) + 0.5
        slope_units = np.clip(slope_units, 0, SLOPE_UNITS[-1]).astype(np.int32)
        # Whole turns are added, so that a negative position is truncated downwards too.
        positions = ((low + high) * (PHASES / 2) + (64 * PHASES - 1e-3)).astype(np.int32)
        phases = positions & (PHASES - 1)
        states[:, done : done + len(batch)] = (_first_state_by_slope().take(slope_units) + phases).T
        done += len(batch)

    original_order = np.argsort(order)
    for at_step in states:  # in place, since a deep grid's states fill 40 MB
        at_step[:] = at_step.take(original_order)
    return states


def look_up(fields: list[Array], states: Array) -> Array:
    """Return the `(len(fields), count)` scores of curves with these `(steps, count)` states, in each field."""
    totals = np.zeros((len(fields), states.shape[1]), np.float32)
    for step, at_step in enumerate(states):  # one step's table stays in the processor's cache
        indices = at_step.astype(np.intp)
        for total, field in zip(totals, fields, strict=True):
            total += field[step].take(indices, mode="wrap")  # "wrap" skips the bounds check
    return totals


# The next three results do not depend on the pixels, so they serve every image of a folder.


@lru_cache(maxsize=16)
def eight_bit_states(family: Family, rounding: Rounding) -> Array:
    """Return the states of the family's whole grid at all steps of an 8-bit histogram."""
    return states_of(family, grid_of(family), rounding, np.arange(0, 256, STEP))


@lru_cache(maxsize=8)
def _usual_combs(family: Family) -> Array:
    """Return the 8-bit combs of the family's usual settings, under its most usual rounding."""
    rows = grid_of(family)[usual_indices(family)]
    return family.combs(rows, family.roundings[0], np.arange(256)[None])


@lru_cache(maxsize=4)
def _whole_grid(family: Family, levels: bytes, window_count: int) -> tuple[Members, Array]:
    """Return every member of a small grid, and their combs. The levels come as bytes, which a cache can hash."""
    members = Members.under_every_rule(family, grid_of(family))
    combs = members.combs(np.frombuffer(levels, np.int64).reshape(window_count, -1))
    combs.setflags(write=False)
    return members, combs


class Screen:
    """Screens one family's grid against one criterion. It keeps the grid's states, which are costly above 8 bits."""

    def __init__(self, criterion: Likelihood, family: Family) -> None:
        self.criterion = criterion
        self.family = family
        self._states: dict[Rounding, Array] = {}

    def states(self, rounding: Rounding) -> Array:
        """Return the `(steps, count)` states of the whole grid."""
        if self.family.top == 255 and len(self.criterion.steps) == 256 // STEP:
            return eight_bit_states(self.family, rounding)
        if rounding not in self._states:
            self._states[rounding] = states_of(self.family, grid_of(self.family), rounding, self.criterion.steps)
        return self._states[rounding]

    def shortlist(self, length: int) -> tuple[Members, Array]:
        """Return the promising members, and their `(noise levels, count)` scores on the criterion's coarse ladder.

        At most `length` rows are kept for each rounding rule and noise level.
        """
        criterion = self.criterion
        grid_size = len(grid_of(self.family))
        if grid_size * criterion.levels.size <= BATCH:
            levels = criterion.levels.astype(np.int64)
            members, combs = _whole_grid(self.family, levels.tobytes(), len(levels))
            return members, scores_by_noise(criterion, combs, criterion.coarse_ladder)

        length = min(length, grid_size // 20)
        chosen = self._best_in([criterion.forgiving_field], length)
        if criterion.field_is_coarse and len(usual_indices(self.family)) <= MOST_USUAL:
            chosen[0] = np.union1d(chosen[0], self._best_usual())
        members, scores = self._scored(chosen)
        if not self._may_be_noisy(scores):
            return members, scores

        noisy_fields = [criterion.field(sigma) for sigma in criterion.coarse_ladder[1:]]
        chosen_under_noise = self._best_in(noisy_fields, length)
        return self._scored([np.union1d(*both) for both in zip(chosen, chosen_under_noise, strict=True)])

    def _best_in(self, fields: list[Array], length: int) -> list[Array]:
        """For each rounding rule, return the grid rows that are among the `length` best in any of the fields."""
        chosen = []
        for rounding in self.family.roundings:
            scores = look_up(fields, self.states(rounding))
            chosen.append(np.unique(np.argpartition(-scores, length, axis=1)[:, :length]))
        return chosen

    def _best_usual(self) -> Array:
        """Return the grid rows of the usual settings that have the best exact scores."""
        scores = self.criterion.score(_usual_combs(self.family), self.criterion.noise_ladder[0])
        return usual_indices(self.family)[best_first(scores, FINALISTS)]

    def _scored(self, chosen: list[Array]) -> tuple[Members, Array]:
        """Score the grid rows that were chosen for each rounding rule."""
        rows = grid_of(self.family)[np.concatenate(chosen)]
        rules = np.repeat(np.arange(len(chosen)), [len(indices) for indices in chosen])
        members = Members(self.family, rows, rules)
        combs = members.combs(self.criterion.levels)
        return members, scores_by_noise(self.criterion, combs, self.criterion.coarse_ladder)

    def _may_be_noisy(self, scores: Array) -> bool:
        """Tell whether noise is still possible. A sharp comb that beats every other explanation by far rules it out."""
        if len(scores) == 1:
            return False
        best_other = max(scores[1:].max(), self.criterion.untouched.sum())
        return bool(scores[0].max() <= best_other + HOPELESS)
