"""Sum up, level by level, what a picture's patches say of a comb.

A smooth area keeps its level through any averaging. So the means of patches of 1 to 16 pixels a side are counted by
level, apart for smooth and busy surroundings. With each count go the patches' reliefs: a curve's rounding lifts some
levels above their neighbours and sinks others, in brightness and, since each channel has its own level, in colour.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from cefor.arrays import LUMA_WEIGHTS, Array

SCALES = (1, 2, 4, 8, 16)  # sides of the patches, in pixels
CELL = SCALES[-1]  # sets of pixels are made of squares of this side
# Levels of roughness around a patch that part the strata. Single pixels are flatter than any scene after compression.
PIXEL_CUTS, PATCH_CUTS = (0.15, 0.35, 0.8, 2.0), (0.25, 0.5, 1.0, 2.3)
STRATA = len(PATCH_CUTS) + 1
SUMS = 4  # per level and stratum: patches, their fractions of a level, their reliefs in brightness and in colour
SLOPE_SHARE = 0.08  # of the slope counts as roughness, since a patch on a ramp spans several levels
STILLNESS = 0.05  # levels added to a roughness before dividing by it
COLOUR_NOISE = 0.4  # levels of roughness in colour at which its relief counts half
RELIEF_LIMIT = 2.5  # times the roughness; more is an edge, and not a rounding step
MARGIN = 3  # patches on each side that a stratum depends on
STRIP = 1 << 16  # patches handled at once, so that they stay in the processor's cache
COUNT_UNIT = 2.0**21  # above any sum of fractions or reliefs in a strip, so that one weighted count yields both


def _halved(sums: Array) -> Array:
    rows = np.add(sums[0::2], sums[1::2], dtype=np.uint16)
    return np.asarray(rows[:, 0::2] + rows[:, 1::2])


def _relief(means: Array) -> Array:
    """How far each patch stands above the binomial mean around it. The result is one patch smaller on each side."""
    rows = means[:-1] + means[1:]
    rows = rows[:-1] + rows[1:]
    columns = rows[:, :-1] + rows[:, 1:]
    around = columns[:, :-1] + columns[:, 1:]
    around *= np.float32(-1 / 16)
    around += means[1:-1, 1:-1]
    return np.asarray(around)


def _mean_of_25(values: Array) -> Array:
    """The mean over 5 × 5 patches. The result is two patches smaller on each side."""
    pairs = values[:-1] + values[1:]
    rows = pairs[:-3] + pairs[2:-1] + values[4:]
    pairs = rows[:, :-1] + rows[:, 1:]
    return np.asarray((pairs[:, :-3] + pairs[:, 2:-1] + rows[:, 4:]) * np.float32(1 / 25))


def _brightness(channels: Sequence[Array]) -> Array:
    if len(channels) == 1:
        return channels[0]
    red, green, blue = (
        values * np.float32(weight / 65536) for values, weight in zip(channels, LUMA_WEIGHTS, strict=True)
    )
    return np.asarray(red + green + blue)


def _limited(ratio: Array) -> Array:
    return np.asarray(np.clip(ratio, -RELIEF_LIMIT, RELIEF_LIMIT, out=ratio))


def _strip_sums(
    means: list[Array], colours: int, read: Sequence[int], sets: Array, count: int, is_whole: bool
) -> Array:
    """`(len(read), SUMS, count · STRATA · 256)` for `means` with a margin. `is_whole`: they have no fractions."""
    reliefs, inner = [_relief(values) for values in means], np.s_[MARGIN - 1 : 1 - MARGIN, MARGIN - 1 : 1 - MARGIN]
    brightness, relief = _brightness(means[:colours]), _brightness(reliefs[:colours])
    slope = np.abs(brightness[1:-1, 2:] - brightness[1:-1, :-2]) + np.abs(brightness[2:, 1:-1] - brightness[:-2, 1:-1])
    roughness = _mean_of_25(np.abs(relief) + np.float32(SLOPE_SHARE / 2) * slope)
    stratum = sum((roughness > cut).view(np.uint8) for cut in (PIXEL_CUTS if is_whole else PATCH_CUTS))
    first_bin = (sets * STRATA + stratum) << 8
    in_brightness = _limited(relief[inner] / (roughness + np.float32(STILLNESS))).astype(float).ravel()
    in_brightness += COUNT_UNIT
    if colours > 1:
        tint = _mean_of_25(np.abs(reliefs[0] - relief) + np.abs(reliefs[2] - relief)) * np.float32(0.5)
        per_tint, trust = 1 / (tint + np.float32(STILLNESS)), COLOUR_NOISE / (tint + np.float32(COLOUR_NOISE))

    size = count * STRATA * 256
    sums = np.zeros((len(read), SUMS, size), np.float32)
    for own, plane in zip(sums, read, strict=True):
        values = means[plane][MARGIN:-MARGIN, MARGIN:-MARGIN]
        nearest = values if is_whole else np.rint(values)
        bins = (first_bin + nearest.astype(np.int32)).astype(np.intp).ravel()
        both = np.bincount(bins, in_brightness, size)
        own[0] = patches = np.rint(both / COUNT_UNIT)
        own[2] = both - patches * COUNT_UNIT
        if not is_whole:
            own[1] = np.bincount(bins, (values - nearest).ravel(), size)
        if colours > 1:
            in_colour = _limited((reliefs[plane][inner] - relief[inner]) * per_tint) * trust
            own[3] = np.bincount(bins, in_colour.ravel(), size)
    return sums


def _strips(sets: Array, scale: int) -> Iterator[slice]:
    """Runs of rows of cells that hold any set."""
    height = max(1, STRIP * scale**2 // (sets.shape[1] * CELL**2))
    for start in range(0, len(sets), height):
        if sets[start : start + height].max() >= 0:
            yield slice(start, min(start + height, len(sets)))


def _with_margin(sums: Array, first: int, last: int, scale: int) -> Array:
    """The means of the rows of patches from `first` to `last`, with a mirrored margin at the picture's edges."""
    missing = max(MARGIN - first, 0), max(last + MARGIN - len(sums), 0)
    rows = np.pad(sums[max(first - MARGIN, 0) : last + MARGIN], [missing, (MARGIN, MARGIN)], "reflect")
    return np.asarray(np.multiply(rows, np.float32(scale**-2), dtype=np.float32))


def tally(channels: Sequence[Array], planes: Sequence[int | Array], sets: Array) -> Array:
    """`(sets, planes, SUMS, scales · STRATA, 256)` sums. Those of different sets add up.

    Parameters
    ----------
    channels
        The picture's one or three `(height, width)` channels, at 8 bits.
    planes
        Those whose levels are counted: each the index of a channel, or an array like them.
    sets
        For each whole `CELL` × `CELL` square, the number of the set that it belongs to, or -1.
    """
    arrays, read = list(channels), []
    for plane in planes:
        read.append(plane if isinstance(plane, int) else len(arrays))
        arrays += [] if isinstance(plane, int) else [plane]
    arrays = [values[: len(sets) * CELL, : sets.shape[1] * CELL] for values in arrays]
    total = np.zeros((max(sets.max(initial=0), 0) + 1, len(read), SUMS, len(SCALES), STRATA * 256), np.float32)
    for index, scale in enumerate(SCALES if sets.size else ()):
        side = CELL // scale
        arrays = [_halved(values) for values in arrays] if index else arrays
        for rows in _strips(sets, scale):
            present, numbers = np.unique(sets[rows], return_inverse=True)
            numbers = numbers.reshape(sets[rows].shape).astype(np.int32)
            numbers = numbers.repeat(side, axis=1).repeat(side, axis=0) if len(present) > 1 else numbers[:1, :1]
            means = [_with_margin(values, rows.start * side, rows.stop * side, scale) for values in arrays]
            sums = _strip_sums(means, len(channels), read, numbers, len(present), is_whole=scale == 1)
            by_set = np.moveaxis(sums.reshape(len(read), SUMS, len(present), -1), 2, 0)
            total[present[present >= 0], :, :, index] += by_set[present >= 0]
    return total.reshape(*total.shape[:3], -1, 256)
