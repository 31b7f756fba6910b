"""Seek the exact comb of some gamma in a deep picture, where a region has too few pixels per level to estimate one.

At 12 or 14 bits a region holds a few pixels per level, so its gaps and peaks drown in chance. A known comb needs no
estimate: every pixel speaks a little for it or against it, and thousands of them add up.
"""

import numpy as np
from scipy import ndimage

from cefor.arrays import Array
from cefor.curves.families import Gamma
from cefor.curves.tables import WIDENED_TOPS, WORKING_ROUNDINGS, Rounding
from cefor.localization.pixels import WIDTHS, Scene, tile_numbers
from cefor.localization.sharp.unary import DARKEST, DEEPEST_GAP

RUN = 128  # levels that are read together
MOST_RUNS = 32  # only the runs with the most pixels are read
MARGIN = round(4 * WIDTHS[-1])  # levels beyond a run that the local mean of its comb needs
TILES = 14  # along the longer side of the picture
SQUARE_SIDES = (2, 3, 5, 8)  # tiles
PROMISING = 16.0  # nats; the best of all squares and gammas reaches about 13 by chance
SLIGHT = 0.04  # a gamma closer to 1 has too few teeth for a region


def _tile_counts(scene: Scene, cells: Array) -> tuple[Array, Array]:
    """Count the textured pixels of these cells in the fullest runs of green's levels.

    Returns the first level of each run, and the `(rows, columns, runs · RUN)` counts of the tiles.
    """
    tile_of_cell, (down, across) = tile_numbers(cells, side=-(-max(cells.shape) // TILES))
    classes, levels = np.divmod(scene.coded_blocks[scene.green][cells].astype(np.int32), scene.top + 1)
    is_textured = classes > 0
    tiles = np.broadcast_to(tile_of_cell[:, None], levels.shape)[is_textured]
    runs, places_in_run = np.divmod(levels[is_textured], RUN)

    run_sizes = np.bincount(runs, minlength=scene.top // RUN + 1)
    fullest = np.argsort(-run_sizes, kind="stable")[:MOST_RUNS]
    slot_of_run = np.full(len(run_sizes), len(fullest))  # the other runs share one more slot, which is dropped
    slot_of_run[fullest] = np.arange(len(fullest))
    width = (len(fullest) + 1) * RUN
    counts = np.bincount(tiles * width + slot_of_run[runs] * RUN + places_in_run, minlength=down * across * width)
    return fullest * RUN, counts.reshape(down, across, width)[..., :-RUN].astype(np.float32)


def _log_ratios(combs: Array, levels: Array) -> Array:
    """What a pixel at each level says for each comb against none, as `(gammas, runs · RUN)` nats.

    `combs` is `(gammas, runs, width)`, at the `(runs, width)` levels of the runs with their margins.
    """
    local_means = ndimage.gaussian_filter1d(combs, WIDTHS[-1], axis=-1, mode="nearest")
    ratios = np.log(np.maximum(combs, DEEPEST_GAP) / np.maximum(local_means, DEEPEST_GAP))
    ratios *= levels >= DARKEST[1]
    return np.asarray(ratios[..., MARGIN:-MARGIN].reshape(len(combs), -1))


def _best_squares(scores: Array) -> Array:
    """For each gamma, the highest sum of `(rows, columns, gammas)` scores over a square of tiles."""
    by_side = []
    for side in SQUARE_SIDES:
        sums = ndimage.uniform_filter(scores, (side, side, 1), mode="constant") * side**2
        by_side.append(sums.max(axis=(0, 1)))
    return np.asarray(np.max(by_side, axis=0))


def likeliest_gamma(scene: Scene, cells: Array) -> Array | None:
    """Find the table of the gamma whose comb some part of these cells shows best, if any part shows one."""
    starts, counts = _tile_counts(scene, cells)
    levels = starts[:, None] + np.arange(-MARGIN, RUN + MARGIN)
    family = Gamma(scene.top)
    grid = family.grid()
    exponents = grid[np.abs(grid[:, 0] - 1) > SLIGHT]
    roundings: list[Rounding] = ["round", "floor"]
    if scene.top in WIDENED_TOPS:
        roundings += WORKING_ROUNDINGS

    scores = np.empty((len(roundings), len(exponents)))
    for index, rounding in enumerate(roundings):
        ratios = _log_ratios(family.combs(exponents, rounding, levels), levels)
        scores[index] = _best_squares(counts @ ratios.T)
    if scores.max() < PROMISING:
        return None
    best_rounding, best_exponent = divmod(int(scores.argmax()), len(exponents))
    return family.curve(exponents[best_exponent], roundings[best_rounding])
