"""Sum up, level by level, what a picture's patches say of a comb.

A smooth area keeps its level through any averaging. So the means of patches of 1 to 8 pixels a side are counted by
level, apart for smooth and busy surroundings. With each count go the patches' reliefs: a curve's rounding lifts some
levels above their neighbours and sinks others, in brightness and, since each channel has its own level, in colour.
Their steepness is summed too, because the picture is steeper than its surroundings where it crosses a gap of the comb.
"""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from cefor.arrays import Array, strips
from cefor.solver.learned.patches import (
    CELL,
    MARGIN,
    SUMS,
    Sums,
    add_block,
    halved,
    read_means,
    roughness_of,
    with_margin,
)
from cefor.threads import map_pieces

SCALES = (1, 2, 4, 8)  # sides of the patches, in pixels; larger ones added nothing in trials
# Levels of roughness around a patch that part the strata. Single pixels are flatter than any scene after compression.
PIXEL_CUTS = (0.15, 0.35, 0.8, 2.0)
PATCH_CUTS = (0.25, 0.5, 1.0, 2.3)
STRATA = len(PATCH_CUTS) + 1
BLOCK = 80_000  # patches that are handled at once; fewer cost more calls, and more overflow the processor's cache
BLOCK_WIDTH = 1024  # patches
STRIP_HEIGHT = 24  # cells; each strip of the picture is tallied by itself, perhaps on a thread of its own
REACH = math.ceil(MARGIN * SCALES[-1] / CELL)  # cells around a strip that its strata depend on


def _even_parts(first: int, end: int, longest: int) -> list[slice]:
    """Cut a range into nearly equal parts, of which none is longer than `longest`."""
    count = math.ceil((end - first) / longest)
    bounds = [first + (end - first) * index // count for index in range(count + 1)]
    return [slice(start, stop) for start, stop in pairwise(bounds)]


def _scaled(cells: slice, side: int) -> slice:
    """Turn a range of cells into a range of patches, of which a cell has `side` on a side."""
    return slice(cells.start * side, cells.stop * side)


def _blocks(is_counted: Array, side: int) -> Iterator[tuple[slice, slice]]:
    """Yield the rows and columns of cells of each block that needs reading. A cell has `side` patches a side."""
    used = np.flatnonzero(is_counted.any(axis=0))
    for columns in _even_parts(used[0], used[-1] + 1, BLOCK_WIDTH // side):
        height = BLOCK // ((columns.stop - columns.start) * side**2)
        for rows in _even_parts(0, len(is_counted), height):
            if is_counted[rows, columns].any():
                yield rows, columns


def _strips(sets: Array) -> Iterator[slice]:
    """Yield the runs of rows of cells that need reading. A new row of tiles starts a new run."""
    rows = np.flatnonzero((sets >= 0).any(axis=1))
    if not len(rows):
        return
    highest_set = np.maximum.accumulate(sets[rows].max(axis=1))
    starts_anew = (np.diff(rows) > 1) | (np.diff(highest_set) > 0)
    for run in np.split(rows, np.flatnonzero(starts_anew) + 1):
        yield from _even_parts(run[0], run[-1] + 1, STRIP_HEIGHT)


def _tally_strip(
    rows: slice, planes: list[Array], colours: int, counted_planes: list[int], all_sets: Array
) -> tuple[Array, Array]:
    """Return the sets that occur in a strip, and their `(sets, counted planes, SUMS, scales, STRATA · 256)` sums."""
    own_sets = np.setdiff1d(all_sets[rows], [-1])
    sets = np.searchsorted(own_sets, all_sets[rows], side="right")  # counted from 1, which leaves 0 for the spare set
    result = np.empty((len(own_sets), len(counted_planes), SUMS, len(SCALES), STRATA * 256), np.float32)

    first = max(rows.start - REACH, 0)
    end = None if rows.stop + REACH >= len(all_sets) else (rows.stop + REACH) * CELL  # the last takes the odd rows too
    planes = [np.asarray(plane[first * CELL : end], np.uint8) for plane in planes]
    own_rows = slice(rows.start - first, rows.stop - first)

    for scale_index, scale in enumerate(SCALES):
        if scale > 1:
            planes = [halved(plane) for plane in planes]
        side = CELL // scale
        cuts = PATCH_CUTS if scale > 1 else PIXEL_CUTS
        padded = [with_margin(plane, _scaled(own_rows, side)) for plane in planes]
        totals = [(plane, Sums.zeros((len(own_sets) + 1) * STRATA * 256)) for plane in counted_planes]
        for cell_rows, cell_columns in _blocks(sets > 0, side):
            patches = _scaled(cell_rows, side), _scaled(cell_columns, side)
            means = [read_means(plane, *patches, scale) for plane in padded]
            add_block(means, colours, sets[cell_rows, cell_columns], scale, cuts, totals)
        for plane_index, (_, sums) in enumerate(totals):
            for sum_index, values in enumerate(sums.in_order()):
                result[:, plane_index, sum_index, scale_index] = values.reshape(-1, STRATA * 256)[1:]
    return own_sets, result


def textured_pixels(channels: Sequence[Array]) -> Array:
    """Mark the pixels of the two busiest strata, without the cost of a tally."""
    height, width = channels[0].shape

    def in_strip(strip: slice) -> Array:
        rows = slice(strip.start, min(strip.stop, height))
        means = [with_margin(channel, rows).astype(np.float32).ravel() for channel in channels]
        return roughness_of(means, width + 2 * MARGIN) > PIXEL_CUTS[-2]

    return np.concatenate(list(map_pieces(in_strip, strips(channels[0]))))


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
    totals = np.zeros((set_count, len(planes), SUMS, len(SCALES), STRATA * 256), np.float32)
    tally_strip = partial(
        _tally_strip, planes=arrays, colours=len(channels), counted_planes=counted_planes, all_sets=sets
    )
    for own_sets, sums in map_pieces(tally_strip, _strips(sets)):
        for number, own_sums in zip(own_sets, sums, strict=True):
            totals[number] += own_sums
    return totals.reshape(set_count, len(planes), SUMS, -1, 256)
