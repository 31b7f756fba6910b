"""Histograms of a JPEG, split by the kind of 8 × 8 block, since each kind distorts the comb in its own way."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from cefor.arrays import Array

AMPLITUDES = (0.3, 1.5, 4.0, 10.0)  # block standard deviations, in levels, that part the strata
BUSY = ((), (3,), (6,), (5, 12), (9, 20))  # within each amplitude: counts of surviving DCT coefficients
STRATA = sum(len(cuts) + 1 for cuts in BUSY)
TEXTURED = sum(len(cuts) + 1 for cuts in BUSY[2:])  # the last strata, whose blocks span several levels
MOST_BLOCKS = 50_000  # larger images are sampled evenly; this is 3.2 MP
CHUNK = 512  # blocks handled at once, so that they stay in the processor's cache
RELIEF_LIMIT = 3.0  # levels; a pixel further than this from its neighbours is an edge, not a rounding step


@dataclass(frozen=True)
class Compression:
    """What a JPEG encoder did to one channel."""

    table: tuple[int, ...]  # the luma quantisation steps, row by row
    luma_share: float = 1.0  # the channel's weight in luma; 1 for a grey file
    subsampled: bool = False


@dataclass(frozen=True)
class Strata:
    """`(STRATA, 256)` pixel counts, and sums of how far those pixels stand above their neighbours."""

    counts: Array
    relief: Array

    @property
    def shows_gaps(self) -> bool:
        """Compression never empties a level in textured blocks, so such a gap was made after it."""
        textured = self.counts[-TEXTURED:].sum(axis=0)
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


def blocks_of(plane: Array, most: int = MOST_BLOCKS) -> Array:
    """`(count, 64)` whole blocks of a plane whose first pixel starts a block, from evenly spread rows."""
    rows, columns = plane.shape[0] // 8, plane.shape[1] // 8
    grid = plane[: rows * 8, : columns * 8].reshape(rows, 8, columns, 8)
    if rows * columns > most:
        grid = grid[np.linspace(0, rows - 1, max(1, most // columns)).astype(int)]
    if plane.itemsize == 1 and grid.size:  # a block's row moves as one word, which is several times faster
        words = np.ascontiguousarray(grid).view(np.uint64)[..., 0]
        return np.ascontiguousarray(words.transpose(0, 2, 1)).view(plane.dtype).reshape(-1, 64)
    return grid.transpose(0, 2, 1, 3).reshape(-1, 64)


def stratify(blocks: Array, compression: Compression) -> Strata:
    """Count the pixels of `(count, 64)` 8-bit blocks by stratum and level."""
    counts, relief = np.zeros(STRATA * 256), np.zeros(STRATA * 256)
    detail_dct = np.ascontiguousarray(block_dct()[:, 1:])
    threshold = np.maximum(np.array(compression.table[1:], np.float32) / 2, 1.0)
    lookup = np.array([np.searchsorted(cuts, np.arange(64), side="right") for cuts in BUSY])
    lookup += np.cumsum([0] + [len(cuts) + 1 for cuts in BUSY[:-1]])[:, None]
    indices, heights = np.empty((CHUNK, 64), np.intp), np.empty((CHUNK, 64))
    for start in range(0, len(blocks), CHUNK):
        chunk = blocks[start : start + CHUNK]
        values = chunk.astype(np.float32)
        detail = np.abs(values @ detail_dct)
        amplitude = np.searchsorted(AMPLITUDES, np.sqrt(np.einsum("ij,ij->i", detail, detail) / 64))
        stratum = lookup[amplitude, ((detail > threshold) @ np.ones(63, np.float32)).astype(np.intp)]
        index = np.add(stratum[:, None] * 256, chunk, out=indices[: len(chunk)]).ravel()
        height = np.clip(values @ _relief_matrix(), -RELIEF_LIMIT, RELIEF_LIMIT, out=heights[: len(chunk)])
        counts += np.bincount(index, minlength=len(counts))
        relief += np.bincount(index, height.ravel(), len(counts))
    return Strata(counts.reshape(STRATA, 256), relief.reshape(STRATA, 256))
