"""Recognise an earlier JPEG compression from the pixels alone.

On the old block grid, each DCT coefficient is a multiple of its quantisation step, apart from rounding. So the
coefficients sit on a lattice. The grid is found as the offset at which most coefficients are zero.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from cefor.arrays import LUMA_WEIGHTS, Array

PATCHES = 1200  # that are sampled to read the quantisation steps
GRID_PATCHES = 150  # that are sampled to find the grid among its 64 offsets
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
    """An earlier JPEG compression."""

    origin: tuple[int, int]  # the row and column at which its blocks start
    table: tuple[int, ...]  # its 64 luma quantisation steps


@cache
def block_dct() -> Array:
    """Return the `(64, 64)` matrix that turns a flattened block into JPEG's DCT coefficients."""
    basis = np.cos(np.outer(2 * np.arange(8) + 1, np.arange(8)) * np.pi / 16) / 2
    basis[:, 0] /= np.sqrt(2)
    return np.kron(basis, basis).astype(np.float32)


def nearest_quality(table: tuple[int, ...]) -> int:
    """Return the libjpeg quality whose luma steps are most like these."""
    qualities = np.arange(1, 101)
    percent = np.where(qualities < 50, 5000 // qualities, 200 - 2 * qualities)
    tables = np.clip((percent[:, None] * STANDARD_TABLE + 50) // 100, 1, 255)
    misfits = (np.log(tables / np.maximum(table, 1)) ** 2).sum(axis=1)
    return int(qualities[misfits.argmin()])


def _luma_patches(samples: Array) -> Array:
    """Sample `(count, 15, 15)` luma patches that are neither flat nor clipped. Each holds a block at any offset."""
    rows, columns = (samples.shape[0] - 7) // 8, (samples.shape[1] - 7) // 8
    sampled = np.unique(np.linspace(0, rows * columns - 1, PATCHES).astype(int))
    pixel_rows = 8 * (sampled // columns)[:, None] + np.arange(15)
    pixel_columns = 8 * (sampled % columns)[:, None] + np.arange(15)
    patches = samples[pixel_rows[:, :, None], pixel_columns[:, None, :]]

    flat = patches.reshape(len(patches), -1)
    is_unclipped = (flat.min(axis=1) > 0) & (flat.max(axis=1) < 255)
    patches = patches[is_unclipped].astype(np.float32)
    is_colour = patches.shape[-1] == 3
    luma = patches @ (np.array(LUMA_WEIGHTS, np.float32) / 65536) if is_colour else patches[..., 0]
    return luma[luma.std(axis=(1, 2)) > 1.5]


def _coefficients(patches: Array, origin: tuple[int, int]) -> Array:
    """Return the `(count, 64)` DCT coefficients of the block that starts at `origin` in each patch."""
    row, column = origin
    return patches[:, row : row + 8, column : column + 8].reshape(-1, 64) @ block_dct()


def _quantisation_step(coefficients: Array) -> int:
    """Return the step whose multiples the values of one coefficient lie on, or 0 if there is none."""
    values = np.abs(coefficients)
    values = values[values > 1.4][:300]  # smaller ones are zeros with rounding noise
    if len(values) < 20:
        return 0
    steps = np.arange(2, 100, dtype=np.float32)[:, None]
    is_nonzero = values > steps / 2  # a value near 0 lies on every lattice
    counts = np.maximum(is_nonzero.sum(axis=1), 1)
    coherence = (np.cos(np.float32(2 * np.pi) * values / steps) * is_nonzero).sum(axis=1) / counts
    is_significant = coherence * np.sqrt(2 * counts) >= 5.5  # standard deviations above chance
    explains_most = counts >= 0.5 * len(values)
    coherence[~(is_significant & explains_most)] = 0
    return int(steps[coherence.argmax(), 0]) if coherence.max() > LEAST_COHERENCE else 0


def _quantisation_table(coefficients: Array) -> tuple[int, ...] | None:
    """Read the low frequencies' steps off `(count, 64)` coefficients, and scale the standard table for the rest."""
    steps = np.zeros(64)
    for index in np.argsort(STANDARD_TABLE, kind="stable")[:30]:
        if index > 0:  # the block's mean is offset by mid-grey
            steps[index] = _quantisation_step(coefficients[:, index])
    is_known = steps > 0
    if is_known.sum() < LEAST_COEFFICIENTS:
        return None
    scaled = np.clip(np.rint(STANDARD_TABLE * steps[is_known].sum() / STANDARD_TABLE[is_known].sum()), 1, 255)
    return tuple(int(step) for step in np.where(is_known, steps, scaled))


def find_lattice(samples: Array) -> Lattice | None:
    """Return the compression that `(height, width, 1 or 3)` 8-bit samples went through, even if since cropped."""
    if min(samples.shape[:2]) < 48:
        return None
    patches = _luma_patches(samples)
    if len(patches) < 20:
        return None
    few = patches[:: max(1, len(patches) // GRID_PATCHES)]
    origins = [(row, column) for row in range(8) for column in range(8)]
    origin = max(origins, key=lambda origin: np.count_nonzero(np.abs(_coefficients(few, origin)) < 0.5))
    table = _quantisation_table(_coefficients(patches, origin))
    return Lattice(origin, table) if table else None
