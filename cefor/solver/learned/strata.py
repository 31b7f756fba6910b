"""Histograms of a JPEG, split by the kind of 8 × 8 block, since each kind distorts the comb in its own way."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from cefor.arrays import Array

AMPLITUDES = (0.3, 1.5, 4.0, 10.0)  # block standard deviations, in levels, that part the strata
BUSY = ((), (3,), (6,), (5, 12), (9, 20))  # within each amplitude: counts of surviving DCT coefficients
STRATA = sum(len(cuts) + 1 for cuts in BUSY)
TEXTURED = sum(len(cuts) + 1 for cuts in BUSY[2:])  # the last strata, whose blocks span several levels
PATCH_ACTIVITY = (0.5, 1.2, 3.5)  # mean steps between neighbouring patches, in levels, that part their strata
PATCH_STRATA = 2 * (len(PATCH_ACTIVITY) + 1)  # for patches of 4 × 4 pixels, then for those of 8 × 8
TALLY_ROWS = 2 * STRATA + 3 * PATCH_STRATA
MOST_BLOCKS = 50_000  # larger images are sampled evenly; this is 3.2 MP
BAND = 16  # rows of blocks that are sampled together, so that most blocks keep their neighbours
CHUNK = 512  # blocks handled at once, so that they stay in the processor's cache
RELIEF_LIMIT = 3.0  # levels; a pixel further than this from its neighbours is an edge, not a rounding step
COUNT_UNIT = 2.0**20  # above any sum of reliefs in a chunk, so that one weighted count yields both
GREEN = 1  # the slot of the green channel, and of a grey image


@dataclass(frozen=True)
class Compression:
    """What a JPEG encoder did."""

    table: tuple[int, ...]  # the luma quantisation steps, row by row
    grey: bool = True
    subsampled: bool = False

    @property
    def mean_step(self) -> float:
        return float(np.mean(self.table))


def shows_gaps(tally: Array) -> bool:
    """Compression never empties a level in textured blocks, so such a gap in a channel's tally was made after it."""
    textured = tally[STRATA - TEXTURED : STRATA].sum(axis=0)
    reach = np.lib.stride_tricks.sliding_window_view(textured, 3).max(axis=1)
    return bool((np.minimum(reach[:-4], reach[4:]) > 25 + 30 * textured[3:-3]).any())


@cache
def block_dct() -> Array:
    """`(64, 64)` matrix: a flattened block times it gives JPEG's DCT coefficients."""
    basis = np.cos(np.outer(2 * np.arange(8) + 1, np.arange(8)) * np.pi / 16) / 2
    basis[:, 0] /= np.sqrt(2)
    return np.kron(basis, basis).astype(np.float32)


@cache
def _relief_matrix() -> Array:
    line = np.eye(8, k=1) + np.eye(8, k=-1)
    neighbours = np.kron(line, np.eye(8)) + np.kron(np.eye(8), line)
    return (np.eye(64) - neighbours / neighbours.sum(axis=0)).astype(np.float32)


@cache
def _quarter_means() -> Array:
    """`(64, 4)` matrix: a flattened block times it gives the means of its four patches."""
    halves = np.repeat(np.eye(2), 4, axis=0) / 4
    return np.kron(halves, halves).astype(np.float32)


def sampled_rows(shape: tuple[int, ...], most: int = MOST_BLOCKS) -> Array:
    """The rows of blocks that are read: all, or evenly spread bands of them."""
    rows, columns = shape[0] // 8, shape[1] // 8
    if rows * columns <= most or rows <= BAND:
        return np.arange(rows)
    starts = np.linspace(0, rows - BAND, max(1, most // (columns * BAND)) + 2)[1:-1]
    return np.unique(starts.astype(int)[:, None] + np.arange(BAND))


def blocks_of(plane: Array, rows: Array) -> Array:
    """`(count, 64)` whole blocks in the given rows of a plane whose first pixel starts a block."""
    down, across = plane.shape[0] // 8, plane.shape[1] // 8
    grid = plane[: down * 8, : across * 8].reshape(down, 8, across, 8)
    if len(rows) < down:
        grid = grid[rows]
    if plane.itemsize == 1 and grid.size:  # a block's row moves as one word, which is several times faster
        words = np.ascontiguousarray(grid).view(np.uint64)[..., 0]
        return np.ascontiguousarray(words.transpose(0, 2, 1)).view(plane.dtype).reshape(-1, 64)
    return grid.transpose(0, 2, 1, 3).reshape(-1, 64)


def _block_strata(blocks: Array, table: tuple[int, ...]) -> Array:
    detail_dct = block_dct() * (np.arange(64) > 0)
    threshold = np.maximum(np.array(table, np.float32) / 2, 1.0)
    lookup = np.array([np.searchsorted(cuts, np.arange(64), side="right") for cuts in BUSY])
    lookup += np.cumsum([0] + [len(cuts) + 1 for cuts in BUSY[:-1]])[:, None]
    energy, survives = np.empty(len(blocks), np.float32), np.empty((len(blocks), 64), bool)
    for start in range(0, len(blocks), CHUNK):
        part = slice(start, start + CHUNK)
        detail = blocks[part].astype(np.float32) @ detail_dct
        np.einsum("ij,ij->i", detail, detail, out=energy[part])
        np.greater(np.abs(detail, out=detail), threshold, out=survives[part])
    deviation = np.sqrt(energy / 64).astype(float)
    amplitude = sum((deviation > cut).view(np.uint8) for cut in AMPLITUDES)
    return lookup[amplitude, np.bitwise_count(np.packbits(survives).view(np.uint64))]


def _patch_means(blocks: Array) -> Array:
    """`(count, 5)` the means of each block's four quarters, and of the whole block."""
    means = np.empty((len(blocks), 5), np.float32)
    weights = np.c_[_quarter_means(), np.full(64, 1 / 64, np.float32)]
    for start in range(0, len(blocks), CHUNK):
        means[start : start + CHUNK] = blocks[start : start + CHUNK].astype(np.float32) @ weights
    return means


def _among_neighbours(means: Array) -> Array:
    """`(2, rows, columns)` each patch's stratum, and how far it stands above its eight neighbours."""
    padded = np.pad(means, 1, "edge")
    across, down = np.abs(np.diff(padded[1:-1], axis=1)), np.abs(np.diff(padded[:, 1:-1], axis=0))
    activity = (across[:, 1:] + across[:, :-1] + down[1:] + down[:-1]) / 4
    threes = padded[:-2] + padded[1:-1] + padded[2:]
    nines = threes[:, :-2] + threes[:, 1:-1] + threes[:, 2:]
    stratum = sum((activity > cut).view(np.uint8) for cut in PATCH_ACTIVITY)
    return np.stack([stratum, np.clip((9 * means - nines) / 8, -RELIEF_LIMIT, RELIEF_LIMIT)])


class Blocks:
    """The blocks of a JPEG, sorted into strata once, so that any set of them can be tallied.

    `levels` maps slots (0 for red, 1 for green or grey, 2 for blue) to `(count, 64)` 8-bit blocks that lie in rows
    of `columns`. Strata and relief come from the `GREEN` slot, whose detail is nearly the luma's.
    """

    def __init__(self, levels: Mapping[int, Array], columns: int, compression: Compression) -> None:
        self.levels, self.compression = levels, compression
        self.shape = rows, columns = len(levels[GREEN]) // columns, columns
        self._strata = _block_strata(levels[GREEN], compression.table)
        self._means = {slot: _patch_means(blocks) for slot, blocks in levels.items()}
        means = self._means[GREEN]
        quarters = means[:, :4].reshape(rows, columns, 2, 2).transpose(0, 2, 1, 3).reshape(2 * rows, 2 * columns)
        fine = _among_neighbours(quarters).reshape(2, rows, 2, columns, 2).transpose(0, 1, 3, 2, 4)
        coarse = _among_neighbours(means[:, 4].reshape(rows, columns))
        coarse[0] += PATCH_STRATA // 2
        strata, self._patch_relief = np.concatenate([fine.reshape(2, -1, 4), coarse.reshape(2, -1, 1)], axis=2)
        self._patch_strata = strata.astype(np.intp)

    def _pixel_sums(self, chosen: Array) -> Array:
        """`(3, 2, STRATA · 256)` pixel counts and summed reliefs."""
        sums = np.zeros((3, 2, STRATA * 256))
        indices, weights = np.empty((CHUNK, 64), np.intp), np.empty((CHUNK, 64))
        for start in range(0, len(chosen), CHUNK):
            part = chosen[start : start + CHUNK]
            chunks = {slot: blocks.take(part, axis=0) for slot, blocks in self.levels.items()}
            relief = chunks[GREEN].astype(np.float32) @ _relief_matrix()
            weight = np.clip(relief, -RELIEF_LIMIT, RELIEF_LIMIT, out=weights[: len(part)])
            weight += COUNT_UNIT
            first = self._strata[part, None] * 256
            for slot, chunk in chunks.items():
                index = np.add(first, chunk, out=indices[: len(part)])
                both = np.bincount(index.ravel(), weight.ravel(), STRATA * 256)
                counts = np.rint(both / COUNT_UNIT)
                sums[slot, 0] += counts
                sums[slot, 1] += both - counts * COUNT_UNIT
        return sums

    @cached_property
    def whole_tally(self) -> Array:
        return self.tally(np.arange(len(self._strata)))

    def tally(self, chosen: Array) -> Array:
        """`(3, TALLY_ROWS, 256)` sums by slot and level, over the blocks with the `chosen` indices. Tallies add up.

        The rows are, by stratum: pixel counts, their relief, patch counts, their relief, and the patches' fractions
        of a level.
        """
        tally = np.zeros((3, TALLY_ROWS, 256), np.float32)
        tally[:, : 2 * STRATA] = self._pixel_sums(chosen).reshape(3, -1, 256)
        first, relief = (values.take(chosen, axis=0).ravel() for values in (self._patch_strata, self._patch_relief))
        for slot, every in self._means.items():
            means = every.take(chosen, axis=0).ravel()
            nearest = np.floor(means + 0.5)
            index = first * 256 + nearest.astype(np.intp)
            sums = [np.bincount(index, weight, PATCH_STRATA * 256) for weight in (None, relief, means - nearest)]
            tally[slot, 2 * STRATA :] = np.reshape(sums, (-1, 256))
        return tally
