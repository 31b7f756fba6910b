"""Work out how many bits of a 16-bit container are in use."""

from dataclasses import dataclass

import numpy as np

from cefor.arrays import Array
from cefor.errors import ImageError

PLAUSIBLE_BITS = (8, 10, 12, 14, 16)
LEAST_LEVELS = 12  # fewer occupied levels could sit on a lattice by chance


@dataclass(frozen=True)
class Depth:
    """One reading of the stored values as levels `0..top`."""

    top: int
    basis: str  # how it was decided, for the report
    scale: float = 1.0  # stored units per level

    @property
    def bits(self) -> int:
        return self.top.bit_length()

    def levels(self, stored: Array) -> Array:
        """Stored samples as levels."""
        if self.scale == 1:
            return stored
        table = np.minimum(np.rint(np.arange(65536) / self.scale), self.top)
        return table.astype(np.uint8 if self.top < 256 else np.uint16)[stored]

    def stored(self, levels: Array) -> Array:
        """Levels as stored samples."""
        return np.rint(levels * self.scale).astype(np.int64)

    def histogram(self, counts: Array) -> Array:
        """A histogram of stored values as one of levels."""
        values = np.flatnonzero(counts)
        return np.bincount(self.levels(values), counts[values], self.top + 1).astype(np.int64)


def _widened(occupied: Array, container: int, bits: int) -> Depth | None:
    """The depth, if every value is a `bits`-bit level shifted or stretched to fill the container."""
    top, shift = 2**bits - 1, container.bit_length() - bits
    if not (occupied % 2**shift).any():
        return Depth(top, f"{bits}-bit values shifted left by {shift}", 2.0**shift)
    levels = np.rint(occupied * top / container).astype(np.int64)
    forms = (
        np.rint(levels * container / top),
        levels * container // top,
        levels << shift | levels >> max(bits - shift, 0),
    )
    if any(np.array_equal(form, occupied) for form in forms):
        return Depth(top, f"{bits}-bit values stretched to {container.bit_length()} bits", container / top)
    return None


def plausible_depths(counts: Array, declared: bool, bits: int | None = None, stated: int | None = None) -> list[Depth]:
    """The depths that a histogram of stored values allows, likeliest first.

    `bits` is the user's choice, and `stated` the depth from which the file says that it was widened.
    """
    container, occupied = len(counts) - 1, np.flatnonzero(counts)
    largest = int(occupied[-1]) if len(occupied) else 0
    if bits is not None and bits < container.bit_length():
        widened = _widened(occupied, container, bits)
        if largest < 2**bits and not (widened and len(occupied) >= LEAST_LEVELS):
            return [Depth(2**bits - 1, "given")]
        if widened:
            return [Depth(widened.top, f"given; {widened.basis}", widened.scale)]
        raise ImageError(
            "bit_depth", f"The image holds the value {largest}, which needs more than {bits} bits. Raise --bit-depth."
        )
    if bits is not None and 2**bits - 1 == container:
        return [Depth(container, "given")]
    if stated and (widened := _widened(occupied, container, stated)):
        return [Depth(widened.top, f"stated by the file; {widened.basis}", widened.scale)]
    if declared or container != 65535 or len(occupied) < LEAST_LEVELS:
        return [Depth(container, "stated by the file")]
    for candidate in PLAUSIBLE_BITS[:-1]:
        if widened := _widened(occupied, container, candidate):
            return [widened]
    if len(occupied) <= 256 and largest > 16383 and counts.sum() > 20 * len(occupied):
        return [Depth(255, "at most 256 distinct values, so an 8-bit original; rounded to 8 bits", 257.0)]
    fitting = [b for b in PLAUSIBLE_BITS if largest < 2**b]
    basis = f"best fit among {', '.join(map(str, fitting))} bits" if len(fitting) > 1 else "the values need 16 bits"
    return [Depth(2**b - 1, basis) for b in fitting]
