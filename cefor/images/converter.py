"""An uneven analogue-to-digital converter makes some codes wider than others, in a cycle of a power of two."""

import numpy as np

from cefor.arrays import Array
from cefor.notices import Notice

CYCLE = 16  # levels; the shorter cycles divide it
WELL_FILLED = 20  # pixels per level, for a cycle to count
LEAST_CYCLES = 8
CERTAIN = 5.0  # standard errors by which some code must be wider or narrower than the rest
DEEPEST = 0.35  # of the counts; a deeper ripple has gaps or doubled levels, as a curve makes


def without_converter_ripple(histogram: Array) -> tuple[Array, Notice | None]:
    """A histogram of more than 8 bits with that ripple divided out, and a notice if there was one."""
    if len(histogram) <= 256:
        return histogram, None
    cycles = histogram[: len(histogram) // CYCLE * CYCLE].reshape(-1, CYCLE)[1:-1]
    cycles = cycles[cycles.mean(axis=1) >= WELL_FILLED]
    if len(cycles) < LEAST_CYCLES:
        return histogram, None
    shares = cycles / cycles.mean(axis=1, keepdims=True)
    ripple = shares.mean(axis=0) - 1
    ripple -= np.polyval(np.polyfit(np.arange(CYCLE), ripple, 1), np.arange(CYCLE))  # the histogram's own slope
    error = shares.std(axis=0) / np.sqrt(len(cycles))
    if (np.abs(ripple) <= CERTAIN * error).all() or np.abs(ripple).max() > DEEPEST:
        return histogram, None
    message = (
        f"The counts ripple by {np.abs(ripple).max():.0%} in a cycle of a power of two, as an uneven converter in a "
        "camera makes them. That is no edit, and was allowed for."
    )
    return np.rint(histogram / np.resize(1 + ripple, len(histogram))).astype(np.int64), Notice("conversion", message)
