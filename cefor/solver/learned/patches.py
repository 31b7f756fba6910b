"""Measure one block of patches and add the results to a tally. `tally.py` explains what is measured, and why.

A *patch* is the mean of a square of pixels. Its *relief* is how far it stands above the patches around it. Its
*stratum* is a class from smooth to busy, by the roughness of its surroundings.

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


class Sums(NamedTuple):
    """What is summed for each level and stratum, in the order of a tally."""

    patches: Array
    fractions: Array  # how far each patch's mean lies from its nearest level
    brightness_reliefs: Array
    colour_reliefs: Array
    steepness: Array


def halved(sums: Array) -> Array:
    """Return the sums of squares of 2 × 2 values. An odd last row or column is dropped."""
    even = sums[: sums.shape[0] // 2 * 2, : sums.shape[1] // 2 * 2]
    rows = np.add(even[0::2], even[1::2], dtype=np.uint16)
    return rows[:, 0::2] + rows[:, 1::2]


def read_means(sums: Array, top: int, left: int, unit: float, means: Array) -> None:
    """Fill `means` with `sums` times `unit`, from the corner `(top, left)` on. The picture is mirrored at its edges."""
    height, width = means.shape
    above = max(-top, 0)
    before = max(-left, 0)
    part = sums[top + above : top + height, left + before : left + width]
    if part.shape != means.shape:
        below = height - above - part.shape[0]
        after = width - before - part.shape[1]
        part = np.pad(part, [(above, below), (before, after)], "reflect")
    np.multiply(part, np.float32(unit), out=means)


def _reliefs(means: Array) -> Array:
    """Return how far each patch stands above the binomial mean of 3 × 3 around it, less one patch on each side."""
    rows = means[:, :-1] + means[:, 1:]
    rows = rows[:, :-1] + rows[:, 1:]
    columns = rows[..., :-1] + rows[..., 1:]
    reliefs = columns[..., :-1] + columns[..., 1:]
    reliefs *= -1 / 16
    reliefs += means[:, 1:-1, 1:-1]
    return reliefs


def _mean_of_25(values: Array) -> Array:
    """Return the mean over 5 × 5 patches, less two patches on each side."""
    pairs = values[:-1] + values[1:]
    rows = pairs[:-3] + pairs[2:-1]
    rows += values[4:]
    pairs = rows[:, :-1] + rows[:, 1:]
    means = pairs[:, :-3] + pairs[:, 2:-1]
    means += rows[:, 4:]
    means *= 1 / 25
    return means


def _brightness(planes: Array, colours: int) -> Array:
    """Return the luma of the first three planes, or the first plane of a grey picture."""
    if colours == 1:
        return planes[0]
    red, green, blue = (weight / 65536 for weight in LUMA_WEIGHTS)
    return red * planes[0] + green * planes[1] + blue * planes[2]


def _inner(values: Array) -> Array:
    """Drop the two patches on each side that `_mean_of_25` drops."""
    return values[2:-2, 2:-2]


def _roughness_and_steepness(brightness: Array, relief: Array) -> tuple[Array, Array]:
    """Return how rough each patch's surroundings are, and how steep the patch is compared with them."""
    across = brightness[1:-1, 2:] - brightness[1:-1, :-2]
    down = brightness[2:, 1:-1] - brightness[:-2, 1:-1]
    roughness = _mean_of_25(np.abs(relief) + SLOPE_SHARE * 0.5 * (np.abs(across) + np.abs(down)))
    slope = 0.5 * np.sqrt(across * across + down * down)
    steepness = np.minimum(_inner(slope) / (_mean_of_25(slope) + STILLNESS), STEEPNESS_LIMIT)
    return roughness, steepness


def _limited(relative_relief: Array) -> Array:
    return relative_relief.clip(-RELIEF_LIMIT, RELIEF_LIMIT, out=relative_relief)


def _first_bins(sets: Array, roughness: Array, cuts: tuple[float, ...]) -> Array:
    """Return the index of level 0 for each patch's set and stratum, in an array of `(sets, strata, 256)` sums."""
    strata = np.zeros(roughness.shape, np.uint8)
    for cut in cuts:
        strata += (roughness > cut).view(np.uint8)
    side = len(roughness) // len(sets)
    first_stratum = (sets * (len(cuts) + 1)).repeat(side, axis=1).repeat(side, axis=0)
    return (first_stratum + strata) << 8


def add_block(
    means: Array,
    colours: int,
    sets: Array,
    cuts: tuple[float, ...],
    totals: list[tuple[int, Sums]],
    has_fractions: bool,
) -> None:
    """Add one block of patches to the running `totals`.

    Parameters
    ----------
    means
        `(planes, height, width)` patch means, with `MARGIN` more on each side.
    colours
        The number of planes, 1 or 3, that are the picture's channels. They come first.
    sets
        The set that each cell of the block belongs to.
    cuts
        The roughnesses that part the strata.
    totals
        For each plane to count: its index in `means`, and its flat `(sets, strata, 256)` sums.
    has_fractions
        False for single pixels, whose means are whole levels.
    """
    reliefs = _reliefs(means)
    relief = _brightness(reliefs, colours)
    roughness, steepness = _roughness_and_steepness(_brightness(means, colours), relief)
    brightness_relief = _limited(_inner(relief) / (roughness + STILLNESS))
    if colours > 1:
        colour_roughness = _mean_of_25((np.abs(reliefs[0] - relief) + np.abs(reliefs[2] - relief)) * 0.5)
        colour_scale = 1 / (colour_roughness + STILLNESS)
        colour_weight = COLOUR_NOISE / (colour_roughness + COLOUR_NOISE)

    # `np.add.at` is faster than `np.bincount` here, as long as it is given flat arrays of the sums' own type.
    first_bins = _first_bins(sets, roughness, cuts)
    for plane, sums in totals:
        values = means[plane, MARGIN:-MARGIN, MARGIN:-MARGIN]
        levels = np.rint(values) if has_fractions else values
        bins = (first_bins + levels.astype(np.int32)).astype(np.intp).ravel()
        np.add.at(sums.patches, bins, np.float32(1))
        np.add.at(sums.brightness_reliefs, bins, brightness_relief.ravel())
        np.add.at(sums.steepness, bins, steepness.ravel())
        if has_fractions:
            np.add.at(sums.fractions, bins, (values - levels).ravel())
        if colours > 1:
            colour_relief = _inner(reliefs[plane]) - _inner(relief)
            colour_relief *= colour_scale
            colour_relief = _limited(colour_relief)
            colour_relief *= colour_weight
            np.add.at(sums.colour_reliefs, bins, colour_relief.ravel())
