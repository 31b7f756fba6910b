"""Place the black and white points of a Levels edit. The comb gives their distance, but never their position."""

from dataclasses import dataclass

import numpy as np

from cefor.arrays import Array
from cefor.curves import tables
from cefor.curves.combs import used_range
from cefor.solver.search import Fit

TAIL_LENGTH = 2.0  # clipped pixels came from about this many times the levels that they fill at the edge's density
MOST_BRIGHTNESS = 0.12  # of the range, by which a brightness slider is taken to move a point beyond the range


@dataclass(frozen=True)
class Placement:
    """The likeliest black point, in input levels, and the range of positions that the histogram allows."""

    black: float
    lowest: float
    highest: float


def fits_range(fit: Fit, histogram: Array) -> bool:
    """Tell whether the levels in use fit into the fit's output range. A reduction of contrast narrows that range."""
    top = len(histogram) - 1
    first, last = used_range(histogram)
    allowance = 2 + 6 * fit.sigma + 0.02 * top  # for rounding, noise and the fit's own error
    output_range = top * top / fit.parameters[0]
    return bool(last - first - allowance <= output_range)


def _place_reduction(span: float, exponent: float, histogram: Array) -> Placement:
    """Place a reduction of contrast, whose outputs must cover the occupied levels. The middle is the best guess."""
    top = len(histogram) - 1
    first, last = (np.flatnonzero(histogram)[[0, -1]] / top) ** (1 / exponent)
    lowest = max(top - span, -span * first - 1)
    highest = min(0.0, top - span * last + 1)
    return Placement(black=(lowest + highest) / 2, lowest=min(lowest, highest), highest=highest)


def _clipped_inputs(histogram: Array, comb: Array) -> float:
    """Estimate how many input levels were clipped into the first level, from the size of the pile there."""
    beside = slice(1, max(4, (len(histogram) - 1) // 32))
    pixels_per_input = (histogram[beside].sum() + 1) / max(comb[beside].sum(), 1)
    return float(TAIL_LENGTH * max(histogram[0] / pixels_per_input - comb[0], 0))


def _place_stretch(span: float, exponent: float, rounding: tables.Rounding, histogram: Array) -> Placement:
    """Place a stretch. The inputs outside its span are shared between the ends as the piles there suggest."""
    top = len(histogram) - 1
    slack = top - span
    table = tables.levels_curve(0, span, exponent, top, rounding)[: int(span) + 1]
    comb = np.bincount(table, minlength=top + 1)
    baseline = 0.1 * slack + 1e-9  # without any pile, both ends get the same
    at_black = min(_clipped_inputs(histogram, comb), slack) + baseline
    at_white = min(_clipped_inputs(histogram[::-1], comb[::-1]), slack) + baseline
    black = slack * at_black / (at_black + at_white)
    if exponent != 1:
        return Placement(black, lowest=0.0, highest=slack)

    # A straight stretch may come with a change of brightness. That moves a point beyond the range, and leaves
    # output levels unused at that end.
    first, last = used_range(histogram)
    unused_below = min(span * first / top, MOST_BRIGHTNESS * top)
    unused_above = min(span * (top - last) / top, MOST_BRIGHTNESS * top)
    return Placement(black, lowest=-unused_below, highest=slack + unused_above)


def place_black_point(fit: Fit, histogram: Array) -> Placement:
    """Return the likeliest black point of a Levels fit. It keeps the fractional part that the comb has shown."""
    span, exponent, fraction = fit.parameters.tolist()
    if span > len(histogram) - 1:
        rough = _place_reduction(span, exponent, histogram)
    else:
        rough = _place_stretch(span, exponent, fit.rounding, histogram)
    black = round(rough.black - fraction) + fraction
    return Placement(black, lowest=min(rough.lowest, black), highest=max(rough.highest, black))
