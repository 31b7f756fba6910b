"""Find the samples' true bit depth: which stored values stand for the levels from black to white.

A file often has room for more bits than it uses. Programs widen 12 bits to 16 by shifting or by stretching, and either
leaves regular gaps that are no edit. Here the *container* is the largest value that the file could hold, and `counts`
is the histogram of the stored values, from 0 to the container.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from cefor.arrays import Array
from cefor.errors import ImageError
from cefor.images.planes import Plane, counts_of
from cefor.notices import Notice

PLAUSIBLE_BITS = (8, 10, 12, 14, 16)
LEAST_LEVELS = 12  # fewer occupied levels could keep to a step by chance
STRAY_SHARE = 0.001  # this share of the pixels may be no measurement, such as a frame counter written into them
MOST_STRAYS_ABOVE = 32  # pixels above the range; more of them are a dark picture's highlights
WIDE_STEP = 16  # from here a value may miss its step by 1, as after DCMTK's arithmetic, and still tell the step


@dataclass(frozen=True)
class Depth:
    """One way to interpret the stored values as levels from 0 to `top`."""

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
        """Convert stored samples to levels. Those outside the range count as black or white."""
        if self.scale == 1 and self.offset == 0:
            return stored if self.top == self.container else np.minimum(stored, self.top)
        above_black = np.maximum(np.arange(65536) - self.offset, 0)
        table = np.minimum(np.rint(above_black / self.scale), self.top)
        return table.astype(np.uint8 if self.top < 256 else np.uint16)[stored]

    def stored(self, levels: Array) -> Array:
        """Convert levels to stored samples."""
        return np.rint(levels * self.scale).astype(np.int64) + self.offset

    def histogram_of(self, planes: list[Plane]) -> Array:
        """Count the pixels at each level, in all the planes together."""
        counts = counts_of(planes, self.container)
        values = np.flatnonzero(counts)
        return np.bincount(self.levels(values), counts[values], self.top + 1).astype(np.int64)


def _widenings(values: Array, container: int, bits: int) -> Iterator[tuple[Depth, Array]]:
    """Yield each way in which programs fill a container with `bits` bits.

    Each comes with a mask of the `values` that it could have written.
    """
    top = 2**bits - 1
    shift = container.bit_length() - bits
    step = 2**shift
    shifted = Depth(top, f"{bits}-bit values shifted left by {shift}", container, float(step))
    basis = f"{shifted.basis} and inverted"
    notice = Notice("conversion", f"The file holds {basis}, as film-scan tools write them. That is no edit.")
    inverted = replace(shifted, basis=basis, offset=step - 1, conversion=notice)
    yield shifted, values % step == 0
    yield inverted, values % step == step - 1

    stretched = Depth(top, f"{bits}-bit values stretched to {container.bit_length()} bits", container, container / top)
    levels = np.rint(values * top / container).astype(np.int64)
    yield stretched, values == np.rint(levels * container / top)  # rounded
    yield stretched, values == levels * container // top  # truncated
    yield stretched, values == container - (top - levels) * container // top  # truncated, and then inverted
    yield stretched, values == (levels << shift) | (levels >> max(bits - shift, 0))  # the top bits repeated below
    if step >= WIDE_STEP:
        for depth in inverted, shifted, stretched:
            nearest = depth.stored(depth.levels(values).astype(np.int64))
            yield depth, np.abs(values - nearest) <= 1


def _widened(counts: Array, bits: int) -> Depth | None:
    """Return the depth if the values are `bits`-bit levels that were shifted or stretched to fill the container.

    A few stray pixels may lie off the step. A driver may set saturated pixels to the container's top, so those do not
    count. The commonest value is left out of the allowance, so that a flat background cannot excuse the whole picture
    as strays.
    """
    values = np.flatnonzero(counts[:-1])
    pixels = counts[values]
    allowed = STRAY_SHARE * (pixels.sum() - pixels.max(initial=0))
    for depth, is_on_step in _widenings(values, len(counts) - 1, bits):
        strays = int(pixels[~is_on_step].sum())
        if strays <= allowed:
            return replace(depth, basis=depth.basis + _apart_from(strays))
    return None


def _apart_from(strays: int) -> str:
    """Return the words that add a number of stray pixels to a depth's basis."""
    if not strays:
        return ""
    return f", apart from {strays} stray {'pixel' if strays == 1 else 'pixels'}"


def _lowest_bits(counts: Array, bits: int, basis: str) -> Depth:
    """Return the depth at which the values are levels as they stand, and any above `bits` bits are strays."""
    strays = int(counts[2**bits :].sum())
    return Depth(2**bits - 1, basis + _apart_from(strays), container=len(counts) - 1)


PHOTOSHOP = Depth(
    32768,
    "values from 0 to 32768 stretched to 16 bits",
    container=65535,
    scale=65535 / 32768,
    conversion=Notice("conversion", "Every other level is empty, as Photoshop stores its 16 bits. That is no edit."),
)


def _is_photoshops(occupied: Array) -> bool:
    """Tell whether the values are Photoshop's 0 to 32768, stretched to 16 bits.

    With rounding they are even up to the middle and odd beyond it. With truncation they are all odd.
    """
    is_odd = occupied % 2 == 1
    is_off_middle = np.abs(occupied - 32767.5) > 1
    was_rounded = (is_odd == (occupied > 32767))[is_off_middle].all()
    was_truncated = is_odd[occupied > 0].all()
    return bool(was_rounded or was_truncated)


def own_step(counts: Array) -> Depth | None:
    """Return the depth that the samples had before they were widened to fill their container, or None."""
    container = len(counts) - 1
    occupied = np.flatnonzero(counts)
    has_whole_bits = container + 1 == 2 ** container.bit_length()
    if len(occupied) < LEAST_LEVELS or not has_whole_bits:
        return None
    for bits in range(8, container.bit_length() - 1):
        if widened := _widened(counts, bits):
            return widened
    if container != 65535 or len(occupied) <= 256:
        return None
    if _is_photoshops(occupied):
        return PHOTOSHOP
    return _widened(counts, 15)


def _given(counts: Array, bits: int) -> Depth:
    """Interpret the values at the depth that the user gave: as they stand, or as widened from it."""
    occupied = np.flatnonzero(counts)
    widened = _widened(counts, bits)
    is_surely_widened = widened is not None and len(occupied) >= LEAST_LEVELS
    if _fits_in(counts, bits) and not is_surely_widened:
        return _lowest_bits(counts, bits, "given")
    if widened:
        return replace(widened, basis=f"given; {widened.basis}")
    raise ImageError(
        "bit_depth", f"The image holds the value {occupied[-1]}, which needs more than {bits} bits. Raise --bit-depth."
    )


def _fits_in(counts: Array, bits: int) -> bool:
    """Tell whether `bits` bits hold the values. Any above them must be few, and not the picture's own highlights."""
    limit = 2**bits
    are_few = counts[limit:].sum() <= min(MOST_STRAYS_ABOVE, STRAY_SHARE * counts.sum())
    continues_past_limit = counts[limit : limit * 9 // 8].sum() > 1
    return bool(are_few and not continues_past_limit)


def _unstated(counts: Array) -> list[Depth]:
    """List the depths that a 16-bit container may hold, when the file states none and the values keep to no step."""
    occupied = np.flatnonzero(counts)
    is_well_filled = counts.sum() > 20 * len(occupied)
    if len(occupied) <= 256 and occupied[-1] > 16383 and is_well_filled:
        basis = "at most 256 distinct values, so an 8-bit original; rounded to 8 bits"
        return [Depth(255, basis, container=len(counts) - 1, scale=257.0)]
    fitting = [bits for bits in PLAUSIBLE_BITS if _fits_in(counts, bits)]
    basis = f"best fit among {', '.join(map(str, fitting))} bits" if len(fitting) > 1 else "the values need 16 bits"
    return [_lowest_bits(counts, bits, basis) for bits in fitting]


def _sensor_ranges(whole: Depth, black: int, white: int) -> list[Depth]:
    """List the ranges that a curve on a raw file may span.

    They are all levels, the levels up to the file's white level, and those from its black level to its white level.
    """
    first, last = whole.levels(np.clip([black, white], 0, whole.container)).tolist()
    depths = [whole]
    if LEAST_LEVELS <= last < whole.top:
        depths.append(replace(whole, top=last, basis=f"{whole.basis}; up to the white level of {white}"))
    if 0 < first <= last - LEAST_LEVELS:
        basis = f"{whole.basis}; from the black level of {black} to the white level of {white}"
        depths.append(replace(whole, top=last - first, basis=basis, offset=int(whole.stored(np.array(first)))))
    return depths


def plausible_depths(
    counts: Array,
    declared: bool,
    bits: int | None = None,
    stated: int | None = None,
    sensor_range: tuple[int, int] | None = None,
) -> list[Depth]:
    """List the depths that a histogram of stored values allows, the likeliest first.

    `declared` says that the file states how many bits it uses. `bits` is the user's choice, `stated` the depth from
    which the file says that it was widened, and `sensor_range` a raw file's black and white levels.
    """
    container = len(counts) - 1
    if bits is not None and bits < container.bit_length():
        return [_given(counts, bits)]
    if bits is not None and 2**bits - 1 == container:
        return [Depth(container, "given", container)]
    if stated and (widened := _widened(counts, stated)):
        return [replace(widened, basis=f"stated by the file; {widened.basis}")]
    whole = own_step(counts)
    if not whole and not declared and container == 65535 and np.count_nonzero(counts) >= LEAST_LEVELS:
        return _unstated(counts)
    whole = whole or Depth(container, "stated by the file", container)
    return _sensor_ranges(whole, *sensor_range) if sensor_range else [whole]
