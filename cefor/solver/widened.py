"""Fit a formula to a deep histogram by counting its occupied levels.

Samples that were widened from 12 or 14 bits to 16 use only every 16th or 4th level, so an edit leaves each input a
level of its own. The same holds at any depth where a curve stretches. If those levels are well filled, consecutive
occupied levels are consecutive inputs. That spells the curve out, apart from which input came first, and least
squares can fit a formula to it::

    minimise  Σ w² · (inverse(parameters, level[k]) − step · input[k] − shift)²

The fit starts on one well-filled run of levels, grows over the rest, and is then tied to an exact widening. The
likelihood weighs the result.
"""

from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from itertools import groupby, product
from typing import NamedTuple

import numpy as np

from cefor.arrays import Array
from cefor.curves import tables
from cefor.curves.conversions import WIDENINGS
from cefor.curves.families import Family, Widening
from cefor.solver.criterion import Likelihood, best_first
from cefor.solver.screening import grid_of
from cefor.solver.search import Fit, best_of_rows


class Countable(NamedTuple):
    """What a run of levels needs for its inputs to be counted."""

    distance: float  # levels between inputs, at least; closer ones may have merged
    pixels: float  # per input, at least


WIDELY_SPACED = Countable(distance=1.3, pixels=6.0)  # with so many pixels, one input in 400 is missing
BARELY_SPACED = Countable(distance=1.03, pixels=12.0)  # here a missing input looks like a gap, so it must be rarer
NEIGHBOURS = 15  # occupied levels over which the counts and the distances are judged
LEAST_RUN = 40  # inputs
STRETCH_RUN = 250  # inputs from which the fit of a stretch at one depth starts
BLACK_POINTS = 24  # that are tried for such a stretch
MOST_MISFIT = 1.0  # levels, as a root mean square; rounding alone leaves 0.3, and more where the curve is steep
STARTS = 3000  # grid rows that are tried as the start of a fit
PROBES = 12  # levels at which they are tried
MOST_POINTS = 400  # levels that one fit reads
SCREENED = 48  # occupied levels by which typed settings are screened
LEAST_REACHED = 0.9  # the share of those levels that a setting must reach
MOST_SCORED = 8  # typed settings that are scored after each widening


class _Numbered(NamedTuple):
    """A fitted curve, and the levels to which it takes some numbered inputs. The first input's number is unknown."""

    parameters: Array
    levels: Array
    inputs: Array


def _longest_run(flags: Array) -> slice:
    """Return the longest run of true values, which is empty if there are none."""
    starts, ends = np.flatnonzero(np.diff(np.r_[False, flags, False])).reshape(-1, 2).T
    if not len(starts):
        return slice(0, 0)
    longest = (ends - starts).argmax()
    return slice(starts[longest], ends[longest])


def _occupied(histogram: Array) -> Array:
    """Return the occupied levels without the first and the last, which clipping fills."""
    return np.flatnonzero(histogram)[1:-1]


def consecutive_inputs(
    histogram: Array, needs: Countable = WIDELY_SPACED, values: Array | None = None
) -> tuple[Array, Array]:
    """Return the longest run of occupied levels whose inputs can be counted, and those inputs, numbered from 0.

    Both are empty if no run is long enough. `values` are what the levels stand for, where a program's rounding has
    spaced them unevenly.
    """
    from scipy.ndimage import median_filter, uniform_filter1d

    levels = _occupied(histogram)
    nothing = levels[:0], levels[:0]
    if len(levels) < LEAST_RUN:
        return nothing
    distances = np.diff(levels if values is None else values[levels]).astype(float)
    usual_distances = uniform_filter1d(distances, NEIGHBOURS, mode="nearest")
    skips_an_input = distances >= usual_distances + 1.5
    input_steps = np.where(skips_an_input, np.rint(distances / usual_distances), 1)

    is_filled = median_filter(histogram[levels[1:]], NEIGHBOURS) >= needs.pixels
    is_countable = is_filled & (usual_distances >= needs.distance) & (input_steps <= 2)
    if values is not None:  # a level that stands for twice as much may hold two inputs, unless they lie further apart
        is_wide = np.gradient(values)[levels] > 1.25
        may_hold_two = (is_wide[1:] | is_wide[:-1]) & (usual_distances <= 2.2)
        is_countable &= ~may_hold_two

    run = _longest_run(is_countable)
    if run.stop - run.start < LEAST_RUN:
        return nothing
    return levels[1:][run], np.cumsum(input_steps[run]) - 1


def _evenly_spread(count: int, most: int) -> Array:
    """Return at most `most` indices that are spread evenly over `count` items."""
    return np.unique(np.linspace(0, count - 1, most).astype(int))


def _positions(family: Family, parameters: Array, levels: Array) -> Array:
    """Return the input positions from which one curve reaches `levels`."""
    return family.inverse(parameters[None], levels / family.top)[0]


def _least_squares(
    family: Family, start: Array, levels: Array, positions: Array, *, may_shift: bool
) -> tuple[Array, float]:
    """Fit the curve that takes the input `positions` to `levels`, and return its parameters and its misfit.

    With `may_shift`, the positions are known only up to a common shift.
    """
    from scipy.optimize import least_squares

    read = _evenly_spread(len(levels), MOST_POINTS)
    levels = levels[read]
    positions = positions[read]
    weights = np.gradient(levels, positions).clip(max=1.0)  # rounding errs by half a level, on the coarser side
    shift_weights = weights**2 / np.sum(weights**2)
    is_free = family.spacing(start[None])[0] > 0
    if may_shift:
        is_free[2:] = False  # a black point is itself a shift

    def with_values(free_values: Array) -> Array:
        parameters = start.copy()
        parameters[is_free] = free_values
        return parameters

    def residuals(free_values: Array) -> Array:
        errors = _positions(family, with_values(free_values), levels) - positions
        if may_shift:
            errors -= shift_weights @ errors
        errors *= weights
        errors[np.isnan(errors)] = family.top
        return errors.clip(-family.top, family.top)

    with np.errstate(all="ignore"):  # a trial step may leave the family
        solution = least_squares(residuals, start[is_free], method="lm", x_scale="jac", max_nfev=200)
    return with_values(solution.x), float(np.sqrt(np.mean(solution.fun**2)))


@lru_cache(maxsize=16)
def _starts(family: Family) -> Array:
    return np.random.default_rng(0).permutation(grid_of(family))[:STARTS]


def _fit_run(family: Family, step: float, run: Array, inputs: Array) -> Array | None:
    """Return the parameters that fit a run of levels whose inputs lay `step` apart, or None if none do."""
    probes = _evenly_spread(len(run), PROBES)
    errors = family.inverse(_starts(family), run[probes] / family.top) - step * inputs[probes]
    start = _starts(family)[errors.std(axis=1).argmin()]
    parameters, misfit = _least_squares(family, start, run, step * inputs, may_shift=True)
    return parameters if misfit <= MOST_MISFIT else None


def _fit_all_levels(family: Family, step: float, run: Array, run_inputs: Array, occupied: Array) -> _Numbered | None:
    """Fit the run, and then extend the fit over all the `occupied` levels.

    Each round numbers the inputs by the formula so far, fits again, and triples the range. Returns None if the formula
    does not fit the run, or fits only the run, so that it takes most further levels from the same few inputs.
    """
    parameters = _fit_run(family, step, run, run_inputs)
    if parameters is None:
        return None
    levels = run
    while True:
        # The inputs lie at whole positions plus a common fraction, which is the circular mean over the run.
        turns = np.exp(2j * np.pi * _positions(family, parameters, run) / step)
        fraction = np.angle(turns.sum()) / (2 * np.pi)
        numbers = np.rint(_positions(family, parameters, levels) / step - fraction)
        inputs, first_of_each = np.unique(numbers, return_index=True)
        if 2 * len(inputs) < len(levels) or not np.isfinite(inputs).all():
            return None
        parameters, _ = _least_squares(family, parameters, levels[first_of_each], step * inputs, may_shift=True)
        if len(levels) == len(occupied):
            return _Numbered(parameters, levels[first_of_each], inputs)
        low, high = np.searchsorted(occupied, levels[[0, -1]])
        levels = occupied[max(low - len(levels), 0) : high + len(levels) + 1]


def _rounding_period(step: float) -> int:
    """Return the number of inputs after which the rounding of a widening by `step` repeats."""
    return Fraction(step).limit_denominator(tables.WORKING_TOP).denominator


def _fit_to_widening(family: Family, widening: Widening, numbered: _Numbered) -> Array:
    """Fit the curve again, to the very levels to which `widening` took the inputs.

    That needs the first input's number. A formula gives it, unless its black point is free. Then only the pattern of
    the widening's rounding does.
    """
    read = _evenly_spread(len(numbered.levels), MOST_POINTS)
    levels = numbered.levels[read]
    inputs = numbered.inputs[read]
    positions = _positions(family, numbered.parameters, levels)
    if family.bounded:
        shifts = np.rint([np.mean((positions - widening.first) / widening.step - inputs)])
    else:
        shifts = np.arange(_rounding_period(widening.step))
    widened_inputs = np.floor(widening.step * (inputs + shifts[:, None]) + widening.first)
    best_shift = (widened_inputs - positions).std(axis=1).argmin()
    parameters, _ = _least_squares(family, numbered.parameters, levels, widened_inputs[best_shift], may_shift=False)
    return parameters


def _unmerged_levels(histogram: Array, run: Array) -> Array:
    """Return the occupied levels around `run`, as far as gaps between them show that no two inputs have merged."""
    levels = _occupied(histogram)
    has_no_gap = levels[NEIGHBOURS:] - levels[:-NEIGHBOURS] == NEIGHBOURS
    crowded = levels[:-NEIGHBOURS][has_no_gap]
    low = crowded[crowded < run[0]].max(initial=-1)
    high = crowded[crowded > run[-1]].min(initial=len(histogram))
    return levels[(levels > low) & (levels < high)]


def _fullest_part(counts: Array) -> slice:
    """Return the part of a run in which an input is least likely to be missing."""
    if len(counts) <= STRETCH_RUN:
        return slice(None)
    start = int(np.convolve(1 / counts, np.ones(STRETCH_RUN), "valid").argmin())
    return slice(start, start + STRETCH_RUN)


def _with_black_points(family: Family, parameters: Array) -> list[Array]:
    """Return a fit at several black points, where those can be told apart.

    Moving the black point by whole levels keeps the comb, apart from how the inputs were rounded to 16 bits.
    """
    if family.bounded or not family.is_worked_wider:
        return [parameters]
    period = _rounding_period(tables.WORKING_TOP / family.top)
    shifts = np.arange(BLACK_POINTS) * period // BLACK_POINTS
    return [parameters + np.array([0, 0, shift]) for shift in shifts]


def search_stretch(criterion: Likelihood, histogram: Array, family: Family) -> list[Fit]:
    """Fit the family to a stretch that was saved at its own depth. The list holds one fit, or none.

    At 12 or 14 bits, no grid of two or three parameters is fine enough to match the comb of a setting such as 7%.
    """
    rows = []
    for rounding, needs in product(family.roundings[:2], (WIDELY_SPACED, BARELY_SPACED)):
        bounds = family.top * tables.thresholds(np.arange(family.top + 2), family.top, rounding)
        values = (bounds[:-1] + bounds[1:]) / 2  # the middle of the values that are saved as each level
        run, inputs = consecutive_inputs(histogram, needs, values)
        if not len(run):
            continue
        part = _fullest_part(histogram[run])
        occupied = _unmerged_levels(histogram, run[part])
        numbered = _fit_all_levels(family, 1.0, values[run[part]], inputs[part], values[occupied])
        if numbered:
            no_widening = WIDENINGS[0]
            rows += _with_black_points(family, _fit_to_widening(family, no_widening, numbered))
    if not rows:
        return []
    return [best_of_rows(criterion, family, typed=grid_of(family)[:0], fitted=np.array(rows))]


def _fit_after_each_widening(histogram: Array, family: Family) -> dict[Widening, Array]:
    """Return the fitted parameters for each widening under which some curve of the family has the right shape."""
    run, inputs = consecutive_inputs(histogram)
    if not len(run):
        return {}
    occupied = _unmerged_levels(histogram, run)
    fitted: dict[Widening, Array] = {}
    for step, widenings in groupby(WIDENINGS, key=lambda widening: widening.step):
        numbered = _fit_all_levels(family, step, run, inputs, occupied)
        if numbered:
            fitted |= {widening: _fit_to_widening(family, widening, numbered) for widening in widenings}
    return fitted


def _rows_that_reach(family: Family, rows: Array, histogram: Array) -> Array:
    """Return the few of `rows` that reach the most isolated occupied levels. A wrong curve leaves those empty."""
    if not len(rows):
        return rows
    levels = _occupied(histogram)
    room = levels[2:] - levels[:-2]
    isolated = levels[1:-1][room >= np.median(room)]
    screened = isolated[_evenly_spread(len(isolated), SCREENED), None]
    by_rule = [(family.combs(rows, rounding, screened) > 0).mean(axis=(1, 2)) for rounding in family.roundings]
    reached = np.max(by_rule, axis=0)
    best = best_first(reached, MOST_SCORED)
    return rows[best[reached[best] >= LEAST_REACHED]]


def search_widened(criterion: Likelihood, histogram: Array, family: Family) -> list[Fit]:
    """Return the family's likeliest curve after each widening that allows one, for a 16-bit histogram.

    Settings that people type compete with the fitted curve. With one parameter the whole grid is tried, which needs no
    well-filled levels. With more, only the row nearest to the fit is.
    """
    if np.count_nonzero(histogram) < LEAST_RUN:
        return []
    grid = grid_of(family)
    fitted_by_widening = _fit_after_each_widening(histogram, family)
    fits = []
    for widening in WIDENINGS:
        fitted = fitted_by_widening[widening][None] if widening in fitted_by_widening else grid[:0]
        typed = grid
        if grid.shape[1] > 1:
            typed = grid[[np.abs(grid - row).sum(axis=1).argmin() for row in fitted]]
        after_widening = replace(family, widening=widening)
        typed = _rows_that_reach(after_widening, typed, histogram)
        if len(typed) or len(fitted):
            fits.append(best_of_rows(criterion, after_widening, typed, fitted))
    return fits
