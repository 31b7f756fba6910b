"""Recognise JPEG compression from pixels alone: DCT coefficients on the old block grid sit on a lattice."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from cefor.arrays import LUMA_WEIGHTS, Array

LUMA = np.array(LUMA_WEIGHTS, np.float32) / 65536
PATCHES = 1200  # sampled to read the quantisation steps
GRID_PATCHES = 150  # sampled to find the grid among its 64 offsets
LEAST_COHERENCE = 0.45  # mean cosine on the lattice; rounding alone leaves 0.66 at step 2, and chance 0
LEAST_COEFFICIENTS = 4  # of the 63 must show a lattice
# Table K.1 of ITU-T T.81, which most encoders scale. It fills in the steps of coefficients that were all zeroed.
STANDARD_TABLE = np.array([
    16, 11, 10, 16, 24, 40, 51, 61, 12, 12, 14, 19, 26, 58, 60, 55, 14, 13, 16, 24, 40, 57, 69, 56,
    14, 17, 22, 29, 51, 87, 80, 62, 18, 22, 37, 56, 68, 109, 103, 77, 24, 35, 55, 64, 81, 104, 113, 92,
    49, 64, 78, 87, 103, 121, 120, 101, 72, 92, 95, 98, 112, 100, 103, 99,
])  # fmt: skip


@dataclass(frozen=True)
class Lattice:
    """An earlier compression: the row and column at which blocks start, and the luma steps."""

    origin: tuple[int, int]
    table: tuple[int, ...]


@cache
def block_dct() -> Array:
    """`(64, 64)` matrix: a flattened block times it gives JPEG's DCT coefficients."""
    basis = np.cos(np.outer(2 * np.arange(8) + 1, np.arange(8)) * np.pi / 16) / 2
    basis[:, 0] /= np.sqrt(2)
    return np.kron(basis, basis).astype(np.float32)


def nearest_quality(table: tuple[int, ...]) -> int:
    """The libjpeg quality whose luma steps are most like these."""
    qualities = np.arange(1, 101)
    percent = np.where(qualities < 50, 5000 // qualities, 200 - 2 * qualities)
    tables = np.clip((percent[:, None] * STANDARD_TABLE + 50) // 100, 1, 255)
    return int(qualities[(np.log(tables / np.maximum(table, 1)) ** 2).sum(axis=1).argmin()])


def _patches(samples: Array) -> Array:
    """`(count, 15, 15)` luma patches on the 8-pixel grid that are neither flat nor clipped."""
    rows, columns = (samples.shape[0] - 7) // 8, (samples.shape[1] - 7) // 8
    row, column = np.divmod(np.unique(np.linspace(0, rows * columns - 1, PATCHES).astype(int)), columns)
    patches = samples[(8 * row[:, None] + np.arange(15))[:, :, None], (8 * column[:, None] + np.arange(15))[:, None]]
    flat = patches.reshape(len(patches), -1)
    patches = patches[(flat.min(axis=1) > 0) & (flat.max(axis=1) < 255)].astype(np.float32)
    luma = patches @ LUMA if patches.shape[-1] == 3 else patches[..., 0]
    return luma[luma.std(axis=(1, 2)) > 1.5]


def _coefficients(patches: Array, row: int, column: int) -> Array:
    return patches[:, row : row + 8, column : column + 8].reshape(-1, 64) @ block_dct()


def _table(coefficients: Array) -> tuple[int, ...] | None:
    steps = np.zeros(64)
    candidates = np.arange(2, 100, dtype=np.float32)[:, None]
    for index in np.argsort(STANDARD_TABLE, kind="stable")[:30]:
        values = np.abs(coefficients[:, index])
        values = values[values > 1.4][:300]
        if index == 0 or len(values) < 20:
            continue
        counted = values > candidates / 2
        count = np.maximum(counted.sum(axis=1), 1)
        coherence = (np.cos(np.float32(2 * np.pi) * values / candidates) * counted).sum(axis=1) / count
        coherence[(coherence * np.sqrt(2 * count) < 5.5) | (count < 0.5 * len(values))] = 0
        if coherence.max() > LEAST_COHERENCE:
            steps[index] = candidates[coherence.argmax(), 0]
    known = steps > 0
    if known.sum() < LEAST_COEFFICIENTS:
        return None
    scaled = np.clip(np.rint(STANDARD_TABLE * steps[known].sum() / STANDARD_TABLE[known].sum()), 1, 255)
    return tuple(int(step) for step in np.where(known, steps, scaled))


def find_lattice(samples: Array) -> Lattice | None:
    """The compression that `(height, width, 1 or 3)` 8-bit samples went through, also if they were cropped since."""
    if min(samples.shape[:2]) < 48 or len(patches := _patches(samples)) < 20:
        return None
    few = patches[:: max(1, len(patches) // GRID_PATCHES)]
    zeroed = [np.count_nonzero(np.abs(_coefficients(few, *divmod(k, 8))) < 0.5) for k in range(64)]
    origin = divmod(int(np.argmax(zeroed)), 8)
    table = _table(_coefficients(patches, *origin))
    return Lattice(origin, table) if table else None
