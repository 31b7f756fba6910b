"""Fit a family to an edit of samples that had been widened to 16 bits.

Such samples use only every 4th or 16th level, and so the edit leaves each input a level of its own. Where those are
well filled, consecutive occupied levels are consecutive inputs. That spells the curve out, apart from which input
came first, and plain least squares fits a formula to it. The same holds at one depth, where a curve stretches.
"""

from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from itertools import groupby, product

import numpy as np

from cefor.arrays import Array
from cefor.curves import tables
from cefor.curves.conversions import WIDENINGS
from cefor.curves.families import Family, Widening
from cefor.solver.criterion import Likelihood
from cefor.solver.search import Fit, best_of_rows

WELL_FILLED = 6.0  # pixels per input, at which one input in 400 is missing
NEIGHBOURS = 15  # occupied levels, over which the counts and the distances are judged
LEAST_DISTANCE = 1.3  # levels between inputs; closer ones may have merged
# The same two for a stretch at one depth. There a missing input looks like a gap, so it must be rarer.
STRETCHES = ((LEAST_DISTANCE, WELL_FILLED), (1.03, 12.0))
STRETCH_RUN = 250  # inputs from which the fit of such a stretch starts
BLACK_POINTS = 24  # that are tried for it
LEAST_RUN = 40  # inputs
MOST_MISFIT = 1.0  # levels, as a root mean square; rounding alone leaves 0.3, and more where the curve is steep
STARTS, PROBES = 3000, 12  # grid rows that are tried as a start, and the levels at which they are
MOST_POINTS = 400  # that one fit reads
GROWTH = 1.0  # times its length is added to each side of a run in a round
LONGEST_PERIOD = 5461  # inputs, after which the rounding of 14 bits stretched to 16 repeats
SCREENED, REACHED = 48, 0.9  # occupied levels by which members are screened, and the share that one must reach
MOST_SCORED = 8  # members after each widening


def consecutive_inputs(
    histogram: Array,
    least_distance: float = LEAST_DISTANCE,
    well_filled: float = WELL_FILLED,
    values: Array | None = None,
) -> tuple[Array, Array]:
    """The longest run of occupied levels whose inputs can be counted, and those inputs, from 0. It may be empty.

    `values` are what the levels stand for, where a program's rounding has spaced them unevenly.
    """
    from scipy.ndimage import median_filter, uniform_filter1d

    levels = np.flatnonzero(histogram)[1:-1]  # clipping fills the ends
    if len(levels) < LEAST_RUN:
        return levels[:0], levels[:0]
    distances = np.diff(levels if values is None else values[levels]).astype(float)
    usual = uniform_filter1d(distances, NEIGHBOURS, mode="nearest")
    is_filled = median_filter(histogram[levels[1:]], NEIGHBOURS) >= well_filled
    steps = np.where(distances < usual + 1.5, 1, np.rint(distances / usual))  # more than 1 over a missing input
    is_counted = is_filled & (usual >= least_distance) & (steps <= 2)
    if values is not None:  # a level that stands for twice as much may hold two inputs
        is_wide = np.gradient(values)[levels] > 1.25
        is_counted &= ~(is_wide[1:] | is_wide[:-1]) | (usual > 2.2)
    starts, ends = np.flatnonzero(np.diff(np.r_[False, is_counted, False])).reshape(-1, 2).T
    if (ends - starts).max(initial=0) < LEAST_RUN:
        return levels[:0], levels[:0]
    longest = (ends - starts).argmax()
    run = slice(starts[longest], ends[longest])
    return levels[1:][run], np.cumsum(steps[run]) - 1


def _spread(count: int, most: int) -> Array:
    return np.unique(np.linspace(0, count - 1, most).astype(int))


def _inputs_at(family: Family, row: Array, levels: Array) -> Array:
    """The 16-bit positions from which one member reaches `levels`."""
    return np.asarray(family.inverse(row[None], levels / family.top)[0])


def _least_squares(family: Family, start: Array, levels: Array, places: Array, is_placed: bool) -> tuple[Array, float]:
    """The member that takes `places` to `levels`, and its misfit. Unless `is_placed`, they may all be shifted."""
    from scipy.optimize import least_squares

    read = _spread(len(levels), MOST_POINTS)
    levels, places = levels[read], places[read]
    weights = np.gradient(levels, places).clip(max=1.0)  # rounding errs by half a level, on the coarser side
    is_free = family.spacing(start[None])[0] > 0
    is_free[2:] &= is_placed  # a black point is itself a shift

    def member(free: Array) -> Array:
        row = start.copy()
        row[is_free] = free
        return row

    def misses(free: Array) -> Array:
        miss = _inputs_at(family, member(free), levels) - places
        shift = 0.0 if is_placed else np.average(miss, weights=weights**2)
        return np.asarray(np.nan_to_num(weights * (miss - shift), nan=family.top).clip(-family.top, family.top))

    with np.errstate(all="ignore"):  # a trial step may leave the family
        solved = least_squares(misses, start[is_free], method="lm", x_scale="jac", max_nfev=200)
    return member(solved.x), float(np.sqrt(np.mean(solved.fun**2)))


@lru_cache(maxsize=16)
def _starts(family: Family) -> Array:
    return np.asarray(np.random.default_rng(0).permutation(family.grid())[:STARTS])


def _shape(family: Family, step: float, run: Array, inputs: Array) -> Array | None:
    """The member whose shape fits a run of inputs that lay `step` apart, if any does."""
    probed, starts = _spread(len(run), PROBES), _starts(family)
    misses = family.inverse(starts, run[probed] / family.top) - step * inputs[probed]
    row, misfit = _least_squares(family, starts[misses.std(axis=1).argmin()], run, step * inputs, is_placed=False)
    return row if misfit <= MOST_MISFIT else None


def _over_all_levels(
    family: Family, row: Array, step: float, run: Array, occupied: Array
) -> tuple[Array, Array, Array] | None:
    """Widen the run round by round, counting inputs by the formula so far. Returns the member, levels and inputs.

    None where the formula fitted only the run, and takes most of the further levels from the same few inputs.
    """
    levels = run
    while True:
        positions = _inputs_at(family, row, levels) / step
        phase = np.angle(np.exp(2j * np.pi * _inputs_at(family, row, run) / step).sum()) / (2 * np.pi)
        inputs, first = np.unique(np.rint(positions - phase), return_index=True)
        if 2 * len(inputs) < len(levels) or not np.isfinite(inputs).all():
            return None
        row = _least_squares(family, row, levels[first], step * inputs, is_placed=False)[0]
        if len(levels) == len(occupied):
            return row, levels[first], inputs
        low, high = np.searchsorted(occupied, levels[[0, -1]])
        more = int(GROWTH * len(levels))
        levels = occupied[max(low - more, 0) : high + more + 1]


def _placed(family: Family, widening: Widening, row: Array, levels: Array, inputs: Array) -> Array:
    """The same member, fitted to the very levels to which `widening` took the inputs.

    A formula says which input came first, unless its black point is free. Then only the widening's rounding does.
    """
    read = _spread(len(levels), MOST_POINTS)
    levels, inputs = levels[read], inputs[read]
    positions = _inputs_at(family, row, levels)
    if family.bounded:
        shifts = np.rint([np.mean((positions - widening.first) / widening.step - inputs)])
    else:
        shifts = np.arange(Fraction(widening.step).limit_denominator(LONGEST_PERIOD).denominator)
    places = np.floor(widening.step * (inputs + shifts[:, None]) + widening.first)
    return _least_squares(family, row, levels, places[(places - positions).std(axis=1).argmin()], is_placed=True)[0]


def _apart(histogram: Array, run: Array) -> Array:
    """The occupied levels around `run`, as far as no two inputs seem to have merged."""
    levels = np.flatnonzero(histogram)[1:-1]
    is_crowded = levels[NEIGHBOURS:] - levels[:-NEIGHBOURS] == NEIGHBOURS
    crowded = levels[:-NEIGHBOURS][is_crowded]
    low, high = crowded[crowded < run[0]].max(initial=-1), crowded[crowded > run[-1]].min(initial=len(histogram))
    return np.asarray(levels[(levels > low) & (levels < high)])


def _reaching(family: Family, rows: Array, histogram: Array) -> Array:
    """The few of `rows` that reach the loneliest of the occupied levels. Most members leave those empty."""
    levels = np.flatnonzero(histogram)[1:-1]
    room = levels[2:] - levels[:-2]
    lonely = levels[1:-1][room >= np.median(room)]
    screened = lonely[_spread(len(lonely), SCREENED), None]
    shares = np.max([(family.combs(rows, rule, screened) > 0).mean(axis=(1, 2)) for rule in family.roundings], axis=0)
    best = np.argsort(-shares, kind="stable")[:MOST_SCORED]
    return np.asarray(rows[best[shares[best] >= REACHED]])


def _fitted_rows(histogram: Array, family: Family) -> dict[Widening, Array]:
    """By least squares, after each widening under which some member has the right shape."""
    run, inputs = consecutive_inputs(histogram)
    rows: dict[Widening, Array] = {}
    for step, widenings in groupby(WIDENINGS if len(run) else (), key=lambda widening: widening.step):
        shape = _shape(family, step, run, inputs)
        if shape is not None and (counted := _over_all_levels(family, shape, step, run, _apart(histogram, run))):
            rows |= {widening: _placed(family, widening, *counted) for widening in widenings}
    return rows


def _fullest(counts: Array) -> slice:
    """The part of a run in which an input is least likely to be missing."""
    if len(counts) <= STRETCH_RUN:
        return slice(None)
    start = int(np.convolve(1 / counts, np.ones(STRETCH_RUN), "valid").argmin())
    return slice(start, start + STRETCH_RUN)


def _with_black_points(family: Family, row: Array) -> list[Array]:
    """A black point that is moved by whole levels keeps its comb, apart from how the inputs were rounded to 16 bits."""
    if family.bounded or not family.is_worked_wider:
        return [row]
    period = Fraction(tables.WORKING_TOP, family.top).denominator
    return [row + np.array([0, 0, shift]) for shift in np.arange(BLACK_POINTS) * period // BLACK_POINTS]


def search_stretch(criterion: Likelihood, histogram: Array, family: Family) -> list[Fit]:
    """The family's member that fits the counted inputs of a stretch at one depth, if there is one.

    At 12 or 14 bits, no grid of two or three parameters is fine enough to meet the comb of settings such as 7%.
    """
    rows, bounds = [], np.arange(family.top + 2)
    for rounding, limits in product(family.roundings[:2], STRETCHES):
        edges = family.top * tables.thresholds(bounds, family.top, rounding)
        middles = (edges[:-1] + edges[1:]) / 2  # of the values that are saved as each level
        run, inputs = consecutive_inputs(histogram, *limits, middles)
        fullest = _fullest(histogram[run])
        run, inputs = run[fullest], inputs[fullest]
        shape = _shape(family, 1.0, middles[run], inputs) if len(run) else None
        if shape is None:
            continue
        if counted := _over_all_levels(family, shape, 1.0, middles[run], middles[_apart(histogram, run)]):
            rows += _with_black_points(family, _placed(family, WIDENINGS[0], *counted))
    return [best_of_rows(criterion, family, family.grid()[:0], np.array(rows))] if rows else []


def search_widened(criterion: Likelihood, histogram: Array, family: Family) -> list[Fit]:
    """The family's likeliest member after each widening that allows one, in a 16-bit histogram.

    The grid of a family with one parameter is tried whole, which needs no well-filled levels.
    """
    if np.count_nonzero(histogram) < LEAST_RUN:
        return []
    fitted_rows, grid, fits = _fitted_rows(histogram, family), family.grid(), []
    for widening in WIDENINGS:
        typed, fitted = grid if grid.shape[1] == 1 else grid[:0], grid[:0]
        if widening in fitted_rows:
            fitted = fitted_rows[widening][None]
            typed = typed if len(typed) else grid[None, np.abs(grid - fitted).sum(axis=1).argmin()]
        widened = replace(family, widening=widening)
        if len(typed) and len(reaching := _reaching(widened, typed, histogram)) + len(fitted):
            fits.append(best_of_rows(criterion, widened, reaching, fitted))
    return fits
