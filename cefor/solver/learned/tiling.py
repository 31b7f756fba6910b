"""A JPEG's blocks in tiles, so that the scorer can be asked about any part of the picture."""

from functools import cached_property

import numpy as np

from cefor.arrays import Array
from cefor.solver.learned.likelihood import CompressedLikelihood
from cefor.solver.learned.scorer import features, network, terms
from cefor.solver.learned.strata import MOST_BLOCKS, STRATA, Blocks

TILES = 420  # about this many; 2 × 2 of them are the least that the scorer was trained on, at 2 megapixels
LEAST_SIDE = 5  # blocks


class Tiling:
    """`valid` marks the blocks that count."""

    def __init__(self, blocks: Blocks, slots: tuple[int, ...], valid: Array) -> None:
        self.blocks, self.slots, self.valid = blocks, slots, valid.reshape(blocks.shape)
        self._side = max(LEAST_SIDE, round((valid.size / TILES) ** 0.5))
        self.side = 8 * self._side
        self.shape = max(round(blocks.shape[0] / self._side), 1), max(round(blocks.shape[1] / self._side), 1)

    @cached_property
    def _tallies(self) -> Array:
        """`(rows, columns, …)`. The last row and column of tiles take the blocks that are left over."""
        places = np.arange(self.valid.size).reshape(self.valid.shape)
        down, across = ([*range(0, count * self._side, self._side), None] for count in self.shape)
        tiles = (np.s_[down[r] : down[r + 1], across[c] : across[c + 1]] for r, c in np.ndindex(self.shape))
        tallies = np.array([self.blocks.tally(places[tile][self.valid[tile]]) for tile in tiles])
        return tallies.reshape(*self.shape, *tallies.shape[1:])

    @cached_property
    def _total(self) -> Array:
        return self._tallies.sum(axis=(0, 1))

    def _features(self, tally: Array) -> Array:
        """More blocks than the scorer was trained on count as that many."""
        blocks = float(tally[self.slots[0], :STRATA].sum()) / 64
        return features(tally * np.float32(min(1, MOST_BLOCKS / max(blocks, 1))), self.slots, self.blocks.compression)

    def criterion(self, tiles: Array) -> CompressedLikelihood:
        return CompressedLikelihood(terms(self._features(np.tensordot(tiles.astype(np.float32), self._tallies, 2))))

    def window(self, rows: slice, columns: slice, outside: bool = False) -> CompressedLikelihood:
        tally = self._tallies[rows, columns].sum(axis=(0, 1))
        return CompressedLikelihood(network(self._features(self._total - tally if outside else tally)))

    def of_cells(self, cells: Array, cell: int) -> CompressedLikelihood:
        mask = np.zeros(self.valid.shape, bool)
        enlarged = np.repeat(np.repeat(cells, cell // 8, axis=0), cell // 8, axis=1)
        mask[: enlarged.shape[0], : enlarged.shape[1]] = enlarged
        return CompressedLikelihood(terms(self._features(self.blocks.tally(np.flatnonzero(mask & self.valid)))))
