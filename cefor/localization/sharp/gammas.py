"""Seek a region with the exact comb of some gamma, where there are too few pixels per level to estimate a comb.

At 12 or 14 bits a region holds a few pixels per level, so its gaps and peaks drown in chance. A known comb needs no
estimate: every pixel speaks a little for it or against it, and thousands of them add up.
"""

import numpy as np
from scipy import ndimage

from cefor.arrays import Array
from cefor.curves.families import Gamma
from cefor.curves.tables import WIDENED_TOPS, WORKING_ROUNDINGS, Rounding
from cefor.localization.pixels import WIDTHS
from cefor.localization.sharp.unary import DARKEST, DEEPEST_GAP

RUN, MOST_RUNS = 128, 32  # levels that are read together, and the number of such runs with the most pixels
MARGIN = 10  # levels beyond a run, for the local mean of its comb
TILES = 14  # along the longer side
BOX_SIDES = (2, 3, 5, 8)  # tiles
PROMISING = 16.0  # nats; the best of all boxes and gammas reaches about 13 by chance
SLIGHT = 0.04  # a gamma closer to 1 has too few teeth for a region


def _weights(combs: Array, levels: Array) -> Array:
    """`(gammas, runs · RUN)` what a pixel at each level says for each comb, against none."""
    around = ndimage.gaussian_filter1d(combs, WIDTHS[-1], axis=-1, mode="nearest")
    weights = np.log(np.maximum(combs, DEEPEST_GAP) / np.maximum(around, DEEPEST_GAP))
    return np.asarray((weights * (levels >= DARKEST[1]))[..., MARGIN:-MARGIN].reshape(len(combs), -1))


def _tile_counts(blocks: Array, cells: Array, top: int) -> tuple[Array, Array]:
    """The first levels of the fullest runs, and `(rows, columns, runs · RUN)` each tile's textured pixels in them."""
    side = -(-max(cells.shape) // TILES)
    down, across = (-(-extent // side) for extent in cells.shape)
    rows, columns = np.nonzero(cells)
    kinds, levels = np.divmod(blocks[cells].astype(np.int32), top + 1)
    tiles = np.broadcast_to((rows // side * across + columns // side)[:, None], levels.shape)[kinds > 0]
    runs, places = np.divmod(levels[kinds > 0], RUN)

    sizes = np.bincount(runs, minlength=top // RUN + 1)
    fullest = np.argsort(-sizes, kind="stable")[:MOST_RUNS]
    ranks = np.full(len(sizes), len(fullest))  # the other runs share one more, which is dropped
    ranks[fullest] = np.arange(len(fullest))
    width = (len(fullest) + 1) * RUN
    counts = np.bincount(tiles * width + ranks[runs] * RUN + places, minlength=down * across * width)
    return fullest * RUN, counts.reshape(down, across, width)[..., :-RUN].astype(np.float32)


def _best_boxes(scores: Array) -> Array:
    """For each gamma, the highest sum of `(rows, columns, gammas)` scores over a square of tiles."""
    sums = (ndimage.uniform_filter(scores, (side, side, 1), mode="constant") * side**2 for side in BOX_SIDES)
    return np.asarray(np.max([own.max(axis=(0, 1)) for own in sums], axis=0))


def likeliest_gamma(blocks: Array, cells: Array, top: int) -> Array | None:
    """The table of the gamma whose comb some part of these coded cells shows best, if any part shows one."""
    starts, counts = _tile_counts(blocks, cells, top)
    levels = starts[:, None] + np.arange(-MARGIN, RUN + MARGIN)
    family = Gamma(top)
    exponents = family.grid()[np.abs(family.grid()[:, 0] - 1) > SLIGHT]
    roundings: tuple[Rounding, ...] = ("round", "floor", *(WORKING_ROUNDINGS if top in WIDENED_TOPS else ()))
    scores = np.array(
        [_best_boxes(counts @ _weights(family.combs(exponents, rule, levels), levels).T) for rule in roundings]
    )
    rule, row = divmod(int(scores.argmax()), len(exponents))
    return family.curve(exponents[row], roundings[rule]) if scores.max() >= PROMISING else None
