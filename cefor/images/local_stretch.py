"""Recognise a local operator, such as CLAHE. It spreads the levels apart in each area, by another curve in each."""

import numpy as np

from cefor.arrays import Array

TILE = 48  # pixels; such a curve changes little within one
MOST_TILES = 600
WIDEST = 5  # levels between neighbours; the usual limits on contrast stretch no further
RATIO = 1.3  # times as many neighbours as are one level apart must be equal, and as many further apart
LEAST_PAIRS = 200  # in a tile, at the commonest such distance
LEAST_TILES, LEAST_SHARE = 3, 0.01


def stretched_share(levels: Array, within: Array | None = None) -> float:
    """The share of tiles in which neighbours are often equal or several levels apart, but seldom one. 0 if too few.

    Only the tiles that lie wholly `within` a mask count.
    """
    rows, columns = (extent // TILE for extent in levels.shape)
    if not rows * columns:
        return 0.0
    row, column = np.divmod(np.unique(np.linspace(0, rows * columns - 1, MOST_TILES).astype(int)), columns)

    def tiles_of(values: Array) -> Array:
        return values[: rows * TILE, : columns * TILE].reshape(rows, TILE, columns, TILE)[row, :, column]

    tiles = tiles_of(levels).astype(np.int16)
    steps = np.concatenate([np.abs(np.diff(tiles, axis=axis)).reshape(len(tiles), -1) for axis in (1, 2)], axis=1)
    steps = steps if within is None else steps[tiles_of(within).all(axis=(1, 2))]
    equal, one, *wider = (np.count_nonzero(steps == distance, axis=1) for distance in range(WIDEST + 1))
    commonest = np.max(wider, axis=0)
    is_stretched = (np.minimum(equal, commonest) > RATIO * one) & (commonest >= LEAST_PAIRS)
    return float(is_stretched.mean()) if is_stretched.sum() >= max(LEAST_TILES, LEAST_SHARE * len(steps)) else 0.0
