"""Allow for a camera's uneven analogue-to-digital converter.

Such a converter makes some codes wider than others, in a cycle whose length is a power of two. That leaves a ripple in
the histogram which is no edit.
"""

import numpy as np

from cefor.arrays import Array
from cefor.notices import Notice

CYCLE = 16  # levels; the shorter cycles divide it
WELL_FILLED = 20  # a cycle counts if its levels hold this many pixels on average
LEAST_CYCLES = 8  # fewer do not tell a ripple from the picture's own shape
CERTAIN = 5.0  # standard errors by which some code must be wider or narrower than the rest
DEEPEST = 0.35  # as a share of the counts; a deeper ripple has gaps or doubled levels, as a curve makes


def without_converter_ripple(histogram: Array) -> tuple[Array, Notice | None]:
    """Divide a converter's ripple out of a histogram of more than 8 bits, and return a notice if there was one.

    The histogram is folded into cycles, and the ripple is their mean shape.
    """
    if len(histogram) <= 256:
        return histogram, None
    whole_cycles = histogram[: len(histogram) // CYCLE * CYCLE].reshape(-1, CYCLE)
    cycles = whole_cycles[1:-1]  # the ends hold clipped pixels
    cycles = cycles[cycles.mean(axis=1) >= WELL_FILLED]
    if len(cycles) < LEAST_CYCLES:
        return histogram, None

    shares = cycles / cycles.mean(axis=1, keepdims=True)
    ripple = shares.mean(axis=0) - 1
    codes = np.arange(CYCLE)
    ripple -= np.polyval(np.polyfit(codes, ripple, 1), codes)  # the histogram's own slope
    standard_error = shares.std(axis=0) / np.sqrt(len(cycles))
    depth = np.abs(ripple).max()
    if (np.abs(ripple) <= CERTAIN * standard_error).all() or depth > DEEPEST:
        return histogram, None

    code_widths = np.resize(1 + ripple, len(histogram))
    message = (
        f"The counts ripple by {depth:.0%} in a cycle of a power of two, as an uneven converter in a "
        "camera makes them. That is no edit, and was allowed for."
    )
    return np.rint(histogram / code_widths).astype(np.int64), Notice("conversion", message)
