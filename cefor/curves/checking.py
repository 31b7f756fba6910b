"""Check the histograms and tables that a caller passes in."""

import numpy as np
from numpy.typing import ArrayLike

from cefor.arrays import Array
from cefor.errors import SettingsError


def _numbers(values: ArrayLike, name: str) -> Array:
    """Return `values` as a new, flat array of finite floats. `name` is what the error messages call them."""
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise SettingsError("settings", f"The {name} must be a flat sequence of numbers.") from error
    if array.dtype.kind not in "iuf":
        raise SettingsError("settings", f"The {name} must hold real numbers, not values of the type {array.dtype}.")
    if array.ndim != 1:
        raise SettingsError("settings", f"The {name} must have one dimension, but its shape is {array.shape}.")
    if not np.isfinite(array).all():
        raise SettingsError("settings", f"The {name} holds a value that is not finite.")
    return array.astype(float)


def checked_histogram(counts: ArrayLike) -> Array:
    """Return the count at each level as floats, or raise a `ValueError` that says what is wrong with them."""
    histogram = _numbers(counts, "histogram")
    if (histogram < 0).any():
        raise SettingsError("settings", f"The histogram has a negative count at level {histogram.argmin()}.")
    if not histogram.any():
        raise SettingsError("settings", "The histogram is empty: it counts no pixels.")
    if len(histogram) < 2:
        raise SettingsError("settings", "The histogram needs at least two levels.")
    return histogram


def checked_table(table: ArrayLike, size: int | None = None) -> Array:
    """Return a table of `size` levels as integers, or raise a `ValueError` if it is not a tone curve."""
    levels = _numbers(table, "table")
    if size is not None and len(levels) != size:
        raise SettingsError("settings", f"The table has the wrong length: {len(levels)} entries for {size} levels.")
    if not len(levels):
        raise SettingsError("settings", "The table is empty.")
    if (levels != np.rint(levels)).any() or levels.min() < 0 or levels.max() >= len(levels):
        raise SettingsError("settings", f"The table must hold whole levels from 0 to {len(levels) - 1}.")
    falls = np.flatnonzero(np.diff(levels) < 0)
    if len(falls):
        raise SettingsError("settings", f"The table must be monotone, but it falls after level {falls[0]}.")
    return levels.astype(np.int64)
