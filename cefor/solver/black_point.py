"""Place the black and white points of a Levels edit. The comb gives their distance, never their position."""

from dataclasses import dataclass

import numpy as np

from cefor.arrays import Array
from cefor.curves import tables
from cefor.solver.search import Fit

TAIL_LENGTH = 2.0  # clipped pixels fill about this many times the levels that they would at the edge's density
MOST_BRIGHTNESS = 0.12  # of the range, by which a brightness slider is taken to move a point beyond it


@dataclass(frozen=True)
class Placement:
    """The black point, in input levels, and the positions that the histogram allows."""

    black: float
    lowest: float
    highest: float


def _in_use(histogram: Array) -> list[int]:
    """The first and the last level, apart from stray pixels."""
    return list(np.searchsorted(np.cumsum(histogram) / histogram.sum(), [0.001, 0.999]).tolist())


def fits_range(fit: Fit, histogram: Array) -> bool:
    """A reduction of contrast leaves levels unused. One that the image overflows is no explanation."""
    top = len(histogram) - 1
    first, last = _in_use(histogram)
    return bool(fit.parameters[0] * (last - first - 2 - 6 * fit.sigma - 0.02 * top) <= top * top)


def place_black_point(fit: Fit, histogram: Array) -> Placement:
    """The likeliest black point. A stretch is placed by what it clipped, a reduction by the levels in use."""
    top = len(histogram) - 1
    span, exponent, fraction = (float(value) for value in fit.parameters)
    slack = top - span
    if slack < 0:
        first, last = (np.flatnonzero(histogram)[[0, -1]] / top) ** (1 / exponent)
        lowest, highest = max(slack, -span * first - 1), min(0.0, top - span * last + 1)
        lowest, black = min(lowest, highest), (lowest + highest) / 2
    else:
        table = tables.levels_curve(0, span, exponent, top, fit.rounding)[: int(span) + 1]
        comb, edge = np.bincount(table, minlength=top + 1), max(4, top // 32)
        tails = []
        for end, beside in (0, slice(1, edge)), (-1, slice(-edge, -1)):
            density = (histogram[beside].sum() + 1) / max(comb[beside].sum(), 1)
            clipped = max(histogram[end] / density - comb[end], 0)
            tails.append(min(TAIL_LENGTH * clipped, slack) + 0.1 * slack + 1e-9)
        lowest, highest, black = 0.0, slack, slack * tails[0] / sum(tails)
        if exponent == 1:  # a change of brightness with it moves an end beyond the range, and leaves levels unused
            first, last = _in_use(histogram)
            unused = np.minimum(span * np.array([first, top - last]) / top, MOST_BRIGHTNESS * top).tolist()
            lowest, highest = -unused[0], slack + unused[1]
    whole = round(black - fraction)
    return Placement(whole + fraction, min(lowest, whole + fraction), max(highest, whole + fraction))
