"""Recognise a local operator, such as CLAHE. It spreads the levels apart in each area, by another curve in each."""

import numpy as np

from cefor.arrays import Array

TILE = 48  # pixels; such a curve changes little within one
MOST_TILES = 600  # this many are read, evenly spread
WIDEST = 5  # levels between neighbours; the usual limits on contrast stretch no further
RATIO = 1.3  # equal neighbours, and those further apart, must both be this much commoner than those one level apart
LEAST_PAIRS = 200  # a stretched tile has this many pairs of neighbours at its commonest distance above one level
LEAST_TILES, LEAST_SHARE = 3, 0.01  # fewer stretched tiles may be chance


def stretched_share(levels: Array, within: Array | None = None) -> float:
    """Return the share of tiles whose levels were spread apart, or 0 if there are too few such tiles.

    In such a tile, neighbouring pixels are often equal or several levels apart, but seldom one level apart. Only the
    tiles that lie wholly `within` a mask count.
    """
    rows = levels.shape[0] // TILE
    columns = levels.shape[1] // TILE
    if rows == 0 or columns == 0:
        return 0.0
    chosen = np.unique(np.linspace(0, rows * columns - 1, MOST_TILES).astype(int))
    chosen_rows, chosen_columns = np.divmod(chosen, columns)

    def tiles_of(values: Array) -> Array:
        grid = values[: rows * TILE, : columns * TILE].reshape(rows, TILE, columns, TILE)
        return grid[chosen_rows, :, chosen_columns]

    tiles = tiles_of(levels).astype(np.int16)
    down = np.abs(np.diff(tiles, axis=1)).reshape(len(tiles), -1)
    across = np.abs(np.diff(tiles, axis=2)).reshape(len(tiles), -1)
    distances = np.concatenate([down, across], axis=1)  # (tiles, pairs of neighbours)
    if within is not None:
        distances = distances[tiles_of(within).all(axis=(1, 2))]

    equal, one_apart, *further = (np.count_nonzero(distances == apart, axis=1) for apart in range(WIDEST + 1))
    commonest_further = np.max(further, axis=0)
    skips_one = np.minimum(equal, commonest_further) > RATIO * one_apart
    is_stretched = skips_one & (commonest_further >= LEAST_PAIRS)
    if is_stretched.sum() < max(LEAST_TILES, LEAST_SHARE * len(distances)):
        return 0.0
    return float(is_stretched.mean())
