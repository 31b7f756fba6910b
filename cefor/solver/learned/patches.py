"""Measure one block of patches and add the results to a tally. `tally.py` explains what is measured, and why.

A *patch* is the mean of a square of pixels. Its *relief* is how far it stands above the patches around it. Its
*stratum* is a class from smooth to busy, by the roughness of its surroundings.

A block is held as one flat run of patches, row after row, because numpy adds such runs three times as fast as slices of
a rectangle. A patch's neighbours then lie 1 and `width` places away. What is worked out in the margins between two rows
means nothing, and goes to a spare set.

The scorer was trained on exactly these numbers, so a change here needs new weights.
"""

from typing import NamedTuple

import numpy as np

from cefor.arrays import LUMA_WEIGHTS, Array

CELL = 16  # pixels; the parts of a picture that can be tallied apart are made of squares of this side
MARGIN = 3  # patches on each side that a stratum depends on
SLOPE_SHARE = 0.08  # of the slope counts as roughness, since a patch on a ramp spans several levels
STILLNESS = 0.05  # levels added to a roughness or a slope before dividing by it
COLOUR_NOISE = 0.4  # levels of roughness in colour at which a relief in colour counts half
RELIEF_LIMIT = 2.5  # times the roughness; more is an edge, and not a rounding step
STEEPNESS_LIMIT = 3.0  # the same for the slope, against the mean slope around it
SUMS = 5  # for each level and stratum; `Sums.in_order` names them


class Sums(NamedTuple):
    """What is summed for one plane at one scale, as flat `(sets, strata, 256)` arrays.

    Adding values to their bins takes most of a tally's time, and a complex number takes no longer than a real one. So
    four of the sums are kept in pairs.
    """

    patches_and_steepness: Array
    reliefs: Array  # in brightness, and in colour
    fractions: Array  # how far each patch's mean lies from its nearest level

    @classmethod
    def zeros(cls, bins: int) -> "Sums":
        return cls(np.zeros(bins, np.complex64), np.zeros(bins, np.complex64), np.zeros(bins, np.float32))

    def in_order(self) -> list[Array]:
        """Return the sums in the order of a tally: patches, fractions, reliefs in brightness and colour, steepness."""
        patches, steepness = self.patches_and_steepness.real, self.patches_and_steepness.imag
        return [patches, self.fractions, self.reliefs.real, self.reliefs.imag, steepness]


def halved(sums: Array) -> Array:
    """Return the sums of squares of 2 × 2 values. An odd last row or column is dropped."""
    even = sums[: sums.shape[0] // 2 * 2, : sums.shape[1] // 2 * 2]
    rows = np.add(even[0::2], even[1::2], dtype=np.uint16).ravel()
    return (rows[0::2] + rows[1::2]).reshape(len(even) // 2, -1)


def with_margin(sums: Array, rows: slice) -> Array:
    """Return some rows of patches, with `MARGIN` more patches on each side. The picture is mirrored at its edges."""
    above = max(MARGIN - rows.start, 0)
    below = max(rows.stop + MARGIN - len(sums), 0)
    inside = sums[rows.start - MARGIN + above : rows.stop + MARGIN]
    return np.pad(inside, [(above, below), (MARGIN, MARGIN)], "reflect")


def read_means(sums: Array, rows: slice, columns: slice, scale: int) -> Array:
    """Return the flat means of some patches and their margin, from the sums of their pixels `with_margin`."""
    block = sums[rows.start : rows.stop + 2 * MARGIN, columns.start : columns.stop + 2 * MARGIN]
    means = block.astype(np.float32).ravel()
    if scale > 1:
        means *= scale**-2
    return means


def _inner(values: Array, width: int, margin: int) -> Array:
    """Drop so many patches on each side of a flat block."""
    corner = margin * (width + 1)
    return values[corner:-corner]


def _reliefs(means: Array, width: int) -> Array:
    """Return how far each patch stands above the binomial mean of 3 × 3 around it, less one patch on each side."""
    reliefs = means
    for distance in width, width, 1, 1:
        reliefs = reliefs[:-distance] + reliefs[distance:]
    reliefs *= -1 / 16
    reliefs += _inner(means, width, 1)
    return reliefs


def _mean_of_25(values: Array, width: int) -> Array:
    """Return the mean over 5 × 5 patches, less two patches on each side."""
    for distance in width, 1:
        pairs = values[:-distance] + values[distance:]
        fives = pairs[: -3 * distance] + pairs[2 * distance : -distance]
        fives += values[4 * distance :]
        values = fives
    values *= 1 / 25
    return values


def _brightness(planes: list[Array], colours: int) -> Array:
    """Return the luma of the first three planes, or the first plane of a grey picture."""
    if colours == 1:
        return planes[0]
    red, green, blue = (weight / 65536 for weight in LUMA_WEIGHTS)
    return red * planes[0] + green * planes[1] + blue * planes[2]


def _gradient(brightness: Array, width: int) -> tuple[Array, Array]:
    """Return twice the slope across and down, less one patch on each side."""
    across = brightness[width + 2 : -width] - brightness[width : -width - 2]
    down = brightness[2 * width + 1 : -1] - brightness[1 : -2 * width - 1]
    return across, down


def _roughness(relief: Array, across: Array, down: Array, width: int) -> Array:
    """Return how rough each patch's surroundings are."""
    return _mean_of_25(np.abs(relief) + SLOPE_SHARE * 0.5 * (np.abs(across) + np.abs(down)), width)


def _steepness(across: Array, down: Array, width: int) -> Array:
    """Return how steep each patch is, compared with its surroundings."""
    slope = 0.5 * np.sqrt(across * across + down * down)
    steepness = _inner(slope, width, 2) / (_mean_of_25(slope, width) + STILLNESS)
    return steepness.clip(0, STEEPNESS_LIMIT, out=steepness)


def roughness_of(means: list[Array], width: int) -> Array:
    """Return the `(rows, columns)` roughness alone, from the channels' flat means in rows of this `width`."""
    brightness = _brightness(means, len(means))
    roughness = _roughness(_reliefs(brightness, width), *_gradient(brightness, width), width)
    return np.pad(roughness, (0, 2 * MARGIN)).reshape(-1, width)[:, : -2 * MARGIN]


def _limited(relative_relief: Array) -> Array:
    return relative_relief.clip(-RELIEF_LIMIT, RELIEF_LIMIT, out=relative_relief)


def _first_bins(sets: Array, side: int, roughness: Array, cuts: tuple[float, ...]) -> Array:
    """Return the index of level 0 for each patch's set and stratum. The margins between rows belong to set 0."""
    strata = np.zeros(roughness.shape, np.uint8)
    for cut in cuts:
        strata += (roughness > cut).view(np.uint8)
    in_a_row = np.zeros((len(sets), sets.shape[1] * side + 2 * MARGIN), np.int32)
    in_a_row[:, : -2 * MARGIN] = (sets * (len(cuts) + 1)).repeat(side, axis=1)
    first_bins = in_a_row.repeat(side, axis=0).ravel()[: -2 * MARGIN]
    first_bins += strata
    first_bins <<= 8
    return first_bins


def add_block(
    means: list[Array], colours: int, sets: Array, scale: int, cuts: tuple[float, ...], totals: list[tuple[int, Sums]]
) -> None:
    """Add one block of patches to the running `totals`.

    Parameters
    ----------
    means
        Each plane's patches, from `read_means`.
    colours
        The number of planes, 1 or 3, that are the picture's channels. They come first.
    sets
        The set that each cell of the block belongs to. Set 0 is the spare one.
    scale
        The side of a patch, in pixels.
    cuts
        The roughnesses that part the strata.
    totals
        For each plane to count: its index in `means`, and its sums.
    """
    side = CELL // scale
    width = sets.shape[1] * side + 2 * MARGIN
    reliefs_of_colours = [_reliefs(own_means, width) for own_means in means[:colours]]
    relief = _brightness(reliefs_of_colours, colours)
    across, down = _gradient(_brightness(means, colours), width)
    roughness = _roughness(relief, across, down, width)
    first_bins = _first_bins(sets, side, roughness, cuts)

    patches_and_steepness = np.ones(len(roughness), np.complex64)
    patches_and_steepness.imag = _steepness(across, down, width)
    inner_relief = _inner(relief, width, 2)
    both_reliefs = _limited(inner_relief / (roughness + STILLNESS)).astype(np.complex64)
    if colours > 1:
        red, _, blue = reliefs_of_colours
        colour_roughness = _mean_of_25((np.abs(red - relief) + np.abs(blue - relief)) * 0.5, width)
        colour_scale = 1 / (colour_roughness + STILLNESS)
        colour_weight = COLOUR_NOISE / (colour_roughness + COLOUR_NOISE)

    # `np.add.at` is faster than `np.bincount` here, as long as it is given flat arrays of the sums' own type.
    for plane, sums in totals:
        if colours > 1:
            own_relief = reliefs_of_colours[plane] if plane < colours else _reliefs(means[plane], width)
            colour_relief = _inner(own_relief, width, 2) - inner_relief
            colour_relief *= colour_scale
            np.multiply(_limited(colour_relief), colour_weight, out=both_reliefs.imag)
        values = _inner(means[plane], width, MARGIN)
        levels = np.rint(values) if scale > 1 else values
        bins = (first_bins + levels.astype(np.int32)).astype(np.intp)
        np.add.at(sums.patches_and_steepness, bins, patches_and_steepness)
        np.add.at(sums.reliefs, bins, both_reliefs)
        if scale > 1:
            np.add.at(sums.fractions, bins, values - levels)
