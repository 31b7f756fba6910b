"""Sum up, level by level, what a picture's patches say of a comb.

A smooth area keeps its level through any averaging. So the means of patches of 1 to 8 pixels a side are counted by
level, apart for smooth and busy surroundings. With each count go the patches' reliefs: a curve's rounding lifts some
levels above their neighbours and sinks others, in brightness and, since each channel has its own level, in colour.
Their steepness is summed too, because the picture is steeper than its surroundings where it crosses a gap of the comb.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from cefor.arrays import Array
from cefor.solver.learned.patches import CELL, MARGIN, Sums, add_block, halved, read_means

SCALES = (1, 2, 4, 8)  # sides of the patches, in pixels; larger ones added nothing in trials
# Levels of roughness around a patch that part the strata. Single pixels are flatter than any scene after compression.
PIXEL_CUTS = (0.15, 0.35, 0.8, 2.0)
PATCH_CUTS = (0.25, 0.5, 1.0, 2.3)
STRATA = len(PATCH_CUTS) + 1
SUMS = len(Sums._fields)
BLOCK = (48, 1024)  # rows and columns of patches that are handled at once, so that they stay in the processor's cache


def _blocks(is_counted: Array, side: int) -> Iterator[tuple[slice, slice]]:
    """Yield the rows and columns of cells of each block that needs reading. A cell has `side` patches a side."""
    height, width = BLOCK[0] // side, BLOCK[1] // side
    rows = np.flatnonzero(is_counted.any(axis=1))
    for top in range(rows[0], rows[-1] + 1, height):
        columns = np.flatnonzero(is_counted[top : top + height].any(axis=0))
        if not len(columns):
            continue
        end = columns[-1] + 1
        for left in range(columns[0], end, width):
            yield slice(top, top + height), slice(left, min(left + width, end))


def _strips(is_counted: Array) -> Iterator[slice]:
    """Yield the runs of rows of cells that need reading, with the rows around them that their strata depend on."""
    rows = np.flatnonzero(is_counted.any(axis=1))
    if not len(rows):
        return
    reach = math.ceil(MARGIN * SCALES[-1] / CELL)
    for run in np.split(rows, np.flatnonzero(np.diff(rows) > 2 * reach) + 1):
        yield slice(max(run[0] - reach, 0), min(run[-1] + 1 + reach, len(is_counted)))


def _add_strip(planes: list[Array], colours: int, counted_planes: list[int], sets: Array, totals: Array) -> None:
    """Add a strip of the picture, at every scale, to the `(scales, counted planes, SUMS, sets, STRATA, 256)` totals.

    Cells that belong to no set are added to the last one, which is spare.
    """
    is_counted = sets >= 0
    sets = np.where(is_counted, sets, totals.shape[3] - 1).astype(np.int32)
    for scale, at_scale in zip(SCALES, totals, strict=True):
        if scale > 1:
            planes = [halved(plane) for plane in planes]
        side = CELL // scale
        cuts = PATCH_CUTS if scale > 1 else PIXEL_CUTS
        sums = [(plane, Sums(*own.reshape(SUMS, -1))) for plane, own in zip(counted_planes, at_scale, strict=True)]
        for rows, columns in _blocks(is_counted, side):
            cells = sets[rows, columns]
            height, width = (side * extent + 2 * MARGIN for extent in cells.shape)
            means = np.empty((len(planes), height, width), np.float32)
            for plane, own_means in zip(planes, means, strict=True):
                read_means(plane, rows.start * side - MARGIN, columns.start * side - MARGIN, scale**-2, own_means)
            add_block(means, colours, cells, cuts, sums, has_fractions=scale > 1)


def tally(channels: Sequence[Array], planes: Sequence[int | Array], sets: Array) -> Array:
    """Return the `(sets, planes, SUMS, scales · STRATA, 256)` sums of a picture. Those of different sets add up.

    Parameters
    ----------
    channels
        The picture's one or three `(height, width)` channels, at 8 bits.
    planes
        The planes whose levels are counted. Each is the index of a channel, or an array like the channels.
    sets
        For each whole `CELL` × `CELL` square, the number of the set that it belongs to, or -1.
    """
    arrays = list(channels)
    counted_planes = []
    for plane in planes:
        if isinstance(plane, int):
            counted_planes.append(plane)
        else:
            counted_planes.append(len(arrays))
            arrays.append(plane)

    set_count = max(sets.max(initial=0), 0) + 1
    totals = np.zeros((len(SCALES), len(planes), SUMS, set_count + 1, STRATA, 256), np.float32)
    for rows in _strips(sets >= 0):
        end = None if rows.stop == len(sets) else rows.stop * CELL  # the last strip takes the odd rows too
        strip = [np.asarray(values[rows.start * CELL : end], np.uint8) for values in arrays]
        _add_strip(strip, len(channels), counted_planes, sets[rows], totals)
    by_set = totals.transpose(3, 1, 2, 0, 4, 5)[:set_count]
    return by_set.reshape(set_count, len(planes), SUMS, -1, 256)
