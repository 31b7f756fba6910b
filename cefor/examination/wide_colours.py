"""Recognise an 8-bit picture whose colours were converted at 16 bits, as in a screenshot of a Display P3 screen.

Its few colours fill few of the 16-bit levels, which passes for a comb. The conversion moves the coloured pixels off the
levels that plain widening uses, and leaves the grey ones on them. A tone curve would have moved the grey ones too.
"""

import numpy as np

from cefor.arrays import Array
from cefor.notices import FAMILIES, Notice

STEP = 257  # Widening puts the 8-bit levels this many 16-bit levels apart.
TOLERANCE = 8  # A profile's rounded numbers move a level this far. One value in 15 lies so near a step by chance.
SAMPLED_PIXELS = 500_000
LEAST_GREYS = 12  # This many different 8-bit greys must have stayed in place.


def _is_unmoved(values: Array) -> Array:
    return np.asarray((values + TOLERANCE) % STEP <= 2 * TOLERANCE)


def wide_colours(samples: Array) -> Notice | None:
    """Return the warning for such a picture, given its `(height, width, channels)` samples.

    Pixels with as much red as green count as grey, since the usual colour spaces share their blue primary.
    """
    if samples.dtype != np.uint16 or samples.ndim != 3 or samples.shape[2] < 3:
        return None
    rows = samples[:: 1 + samples[..., 0].size // SAMPLED_PIXELS]
    red = rows[..., 0].astype(np.int32)
    green = rows[..., 1].astype(np.int32)
    is_unclipped = (green > STEP // 2) & (green < 65535 - STEP // 2)
    is_grey = np.abs(red - green) <= TOLERANCE
    greys = green[is_unclipped & is_grey]
    coloured = red[is_unclipped & ~is_grey]
    unmoved = greys[_is_unmoved(greys)]
    greys_stayed = 2 * len(unmoved) > len(greys) and len(np.unique(np.rint(unmoved / STEP))) >= LEAST_GREYS
    colours_moved = 2 * np.count_nonzero(_is_unmoved(coloured)) < len(coloured)
    if not greys_stayed or not colours_moved:
        return None
    message = (
        "The colours of an 8-bit picture were converted at 16 bits, as in a screenshot of a wide-gamut display, "
        "which is no edit."
    )
    return Notice("conversion", message, mimics=FAMILIES)
