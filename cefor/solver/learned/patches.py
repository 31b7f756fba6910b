"""What `tally` does to one block of patches, in numpy. `compiled_patches` does the same four times as fast."""

import numpy as np

from cefor.arrays import LUMA_WEIGHTS, Array

real = np.float32
CELL = 16  # pixels; sets are made of squares of this side
MARGIN = 3  # patches on each side that a stratum depends on
SUMS = 5  # per level and stratum: patches, their fractions of a level, reliefs in brightness and colour, and steepness
RED, GREEN, BLUE = (real(weight / 65536) for weight in LUMA_WEIGHTS)
SLOPE_SHARE = real(0.08)  # of the slope counts as roughness, since a patch on a ramp spans several levels
STILLNESS = real(0.05)  # levels added to a roughness or a slope before dividing by it
COLOUR_NOISE = real(0.4)  # levels of roughness in colour at which its relief counts half
RELIEF_LIMIT = real(2.5)  # times the roughness; more is an edge, and not a rounding step
STEEPNESS_LIMIT = real(3.0)  # the same for the slope, against the mean slope around it
COUNT_UNIT = 2.0**21  # above any sum of reliefs in a block, so that one weighted count yields both


def halved(sums: Array) -> Array:
    """The sums of 2 × 2 patches."""
    even = sums[: sums.shape[0] // 2 * 2, : sums.shape[1] // 2 * 2]
    rows = np.add(even[0::2], even[1::2], dtype=np.uint16)
    return np.asarray(rows[:, 0::2] + rows[:, 1::2])


def read_means(sums: Array, top: int, left: int, unit: float, means: Array) -> None:
    """Fill `means` from that corner on. Beyond the picture's edges it is mirrored."""
    (height, width), above, before = means.shape, max(-top, 0), max(-left, 0)
    part = sums[top + above : top + height, left + before : left + width]
    if part.shape != means.shape:
        part = np.pad(part, [(above, height - above - len(part)), (before, width - before - part.shape[1])], "reflect")
    np.multiply(part, real(unit), out=means)


def _reliefs(means: Array) -> Array:
    """How far each patch stands above the binomial mean around it. The result is one patch smaller on each side."""
    rows = means[:, :-1] + means[:, 1:]
    rows = rows[:, :-1] + rows[:, 1:]
    columns = rows[..., :-1] + rows[..., 1:]
    around = columns[..., :-1] + columns[..., 1:]
    around *= real(-1 / 16)
    around += means[:, 1:-1, 1:-1]
    return np.asarray(around)


def _mean_of_25(values: Array) -> Array:
    """The mean over 5 × 5 patches. The result is two patches smaller on each side."""
    pairs = values[:-1] + values[1:]
    rows = pairs[:-3] + pairs[2:-1] + values[4:]
    pairs = rows[:, :-1] + rows[:, 1:]
    return np.asarray((pairs[:, :-3] + pairs[:, 2:-1] + rows[:, 4:]) * real(1 / 25))


def _brightness(planes: Array, colours: int) -> Array:
    return np.asarray(planes[0] if colours == 1 else RED * planes[0] + GREEN * planes[1] + BLUE * planes[2])


def _limited(ratio: Array) -> Array:
    return np.asarray(np.clip(ratio, -RELIEF_LIMIT, RELIEF_LIMIT, out=ratio))


def add_block(means: Array, colours: int, read: Array, sets: Array, cuts: Array, total: Array) -> None:
    """Add `(planes, ...)` means with a margin to the `(sets, len(read), strata · 256 · SUMS)` sums `total`.

    The first `colours` planes are the channels. `sets` numbers the block's cells, and `cuts` part the strata.
    """
    reliefs, inner = _reliefs(means), np.s_[MARGIN - 1 : 1 - MARGIN, MARGIN - 1 : 1 - MARGIN]
    brightness, relief = _brightness(means, colours), _brightness(reliefs, colours)
    across, down = brightness[1:-1, 2:] - brightness[1:-1, :-2], brightness[2:, 1:-1] - brightness[:-2, 1:-1]
    roughness = _mean_of_25(np.abs(relief) + SLOPE_SHARE * real(0.5) * (np.abs(across) + np.abs(down)))
    slope = real(0.5) * np.sqrt(across * across + down * down)
    steepness = np.minimum(slope[inner] / (_mean_of_25(slope) + STILLNESS), STEEPNESS_LIMIT).astype(float).ravel()
    in_brightness = _limited(relief[inner] / (roughness + STILLNESS)).astype(float).ravel() + COUNT_UNIT
    if colours > 1:
        tint = _mean_of_25((np.abs(reliefs[0] - relief) + np.abs(reliefs[2] - relief)) * real(0.5))
        per_tint, trust = 1 / (tint + STILLNESS), COLOUR_NOISE / (tint + COLOUR_NOISE)

    present, numbers = np.unique(sets, return_inverse=True)
    side, strata = len(roughness) // len(sets), len(cuts) + 1
    of_patches = numbers.reshape(sets.shape).astype(np.int32).repeat(side, axis=1).repeat(side, axis=0)
    first_bin = (of_patches * strata + sum((roughness > cut).view(np.uint8) for cut in cuts)) << 8
    sums = np.zeros((len(present) * strata * 256, SUMS), real)
    for index, plane in enumerate(read):
        values = means[plane, MARGIN:-MARGIN, MARGIN:-MARGIN]
        nearest = np.rint(values)
        bins = (first_bin + nearest.astype(np.int32)).astype(np.intp).ravel()
        both, fractions = np.bincount(bins, in_brightness, len(sums)), values - nearest
        sums[:, 0] = patches = np.rint(both / COUNT_UNIT)
        sums[:, 1] = np.bincount(bins, fractions.ravel(), len(sums)) if fractions.any() else 0
        sums[:, 2] = both - patches * COUNT_UNIT
        if colours > 1:
            in_colour = _limited((reliefs[plane][inner] - relief[inner]) * per_tint) * trust
            sums[:, 3] = np.bincount(bins, in_colour.ravel(), len(sums))
        sums[:, 4] = np.bincount(bins, steepness, len(sums))
        total[present[present >= 0], index] += sums.reshape(len(present), -1)[present >= 0]
