"""Work out how many bits of a 16-bit container are in use."""

from dataclasses import dataclass, replace

import numpy as np

from cefor.arrays import Array
from cefor.errors import ImageError
from cefor.images.planes import Plane, counts_of
from cefor.notices import Notice

PLAUSIBLE_BITS = (8, 10, 12, 14, 16)
LEAST_LEVELS = 12  # fewer occupied levels could sit on a lattice by chance


@dataclass(frozen=True)
class Depth:
    """One reading of the stored values as levels `0..top`."""

    top: int
    basis: str  # how it was decided, for the report
    container: int  # the largest value that the file could hold
    scale: float = 1.0  # stored units per level
    offset: int = 0  # the stored value of level 0
    conversion: Notice | None = None  # what left the stored values in this form, where that is worth saying

    @property
    def bits(self) -> int:
        return self.top.bit_length()

    def levels(self, stored: Array) -> Array:
        """Stored samples as levels."""
        if self.scale == 1:
            return stored
        table = np.minimum(np.rint(np.maximum(np.arange(65536) - self.offset, 0) / self.scale), self.top)
        return table.astype(np.uint8 if self.top < 256 else np.uint16)[stored]

    def stored(self, levels: Array) -> Array:
        """Levels as stored samples."""
        return np.rint(levels * self.scale).astype(np.int64) + self.offset

    def histogram_of(self, planes: list[Plane]) -> Array:
        """Pixels per level, in all the planes together."""
        counts = counts_of(planes, self.container)
        values = np.flatnonzero(counts)
        return np.bincount(self.levels(values), counts[values], self.top + 1).astype(np.int64)


def _widened(occupied: Array, container: int, bits: int) -> Depth | None:
    """The depth, if every value is a `bits`-bit level shifted or stretched to fill the container."""
    top, shift = 2**bits - 1, container.bit_length() - bits
    if not (occupied % 2**shift).any():
        return Depth(top, f"{bits}-bit values shifted left by {shift}", container, 2.0**shift)
    if (occupied % 2**shift == 2**shift - 1).all():
        basis = f"{bits}-bit values shifted left by {shift} and inverted"
        notice = Notice("conversion", f"The file holds {basis}, as film-scan tools write them. That is no edit.")
        return Depth(top, basis, container, 2.0**shift, 2**shift - 1, notice)
    levels = np.rint(occupied * top / container).astype(np.int64)
    forms = (
        np.rint(levels * container / top),
        levels * container // top,
        levels << shift | levels >> max(bits - shift, 0),
    )
    if any(np.array_equal(form, occupied) for form in forms):
        return Depth(top, f"{bits}-bit values stretched to {container.bit_length()} bits", container, container / top)
    return None


PHOTOSHOP = Depth(
    32768,
    "values from 0 to 32768 stretched to 16 bits",
    container=65535,
    scale=65535 / 32768,
    conversion=Notice("conversion", "Every other level is empty, as Photoshop stores its 16 bits. That is no edit."),
)


def _is_photoshops(occupied: Array) -> bool:
    """Whether the values are even up to the middle and odd beyond it, as after rounding, or all odd if cut off."""
    is_odd, aside = occupied % 2 == 1, np.abs(occupied - 32767.5) > 1
    return bool((is_odd == (occupied > 32767))[aside].all() or is_odd[occupied > 0].all())


def plausible_depths(counts: Array, declared: bool, bits: int | None = None, stated: int | None = None) -> list[Depth]:
    """The depths that a histogram of stored values allows, likeliest first.

    `bits` is the user's choice, and `stated` the depth from which the file says that it was widened.
    """
    container, occupied = len(counts) - 1, np.flatnonzero(counts)
    largest = int(occupied[-1]) if len(occupied) else 0
    if bits is not None and bits < container.bit_length():
        widened = _widened(occupied, container, bits)
        if largest < 2**bits and not (widened and len(occupied) >= LEAST_LEVELS):
            return [Depth(2**bits - 1, "given", container)]
        if widened:
            return [replace(widened, basis=f"given; {widened.basis}")]
        raise ImageError(
            "bit_depth", f"The image holds the value {largest}, which needs more than {bits} bits. Raise --bit-depth."
        )
    if bits is not None and 2**bits - 1 == container:
        return [Depth(container, "given", container)]
    if stated and (widened := _widened(occupied, container, stated)):
        return [replace(widened, basis=f"stated by the file; {widened.basis}")]
    if declared or container != 65535 or len(occupied) < LEAST_LEVELS:
        return [Depth(container, "stated by the file", container)]
    for candidate in PLAUSIBLE_BITS[:-1]:
        if widened := _widened(occupied, container, candidate):
            return [widened]
    if len(occupied) > 256 and _is_photoshops(occupied):
        return [PHOTOSHOP]
    if len(occupied) <= 256 and largest > 16383 and counts.sum() > 20 * len(occupied):
        return [Depth(255, "at most 256 distinct values, so an 8-bit original; rounded to 8 bits", container, 257.0)]
    fitting = [b for b in PLAUSIBLE_BITS if largest < 2**b]
    basis = f"best fit among {', '.join(map(str, fitting))} bits" if len(fitting) > 1 else "the values need 16 bits"
    return [Depth(2**b - 1, basis, container) for b in fitting]
