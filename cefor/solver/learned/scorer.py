"""The learned scorer: from a JPEG's tallies to what they say of any comb.

A comb is split into frequency bands `t`. A small convolutional network reads the tallies and gives, per level and
band, the two terms of a Gaussian log-likelihood ratio against no comb: `a·t − p·t²/2`. The network never sees the
curve, so one set of weights serves every family. `make scorer` rebuilds them.
"""

from functools import cache
from importlib import resources
from itertools import pairwise

import numpy as np

from cefor.arrays import Array
from cefor.solver.learned.strata import PATCH_STRATA, STRATA, Compression

BAND_EDGES = (0.45, 0.9, 1.6, 2.8, 5.5)  # Gaussian widths, in levels; a band is the difference of two
BAND_GAINS = (2.0, 6.0, 12.0, 16.0)  # bring each band to about unit size
FLOOR = 0.05  # added to a blurred comb before its logarithm is taken
BANDS = len(BAND_GAINS)
DILATIONS = (1, 2, 1, 3, 1)
ODD_ROWS = STRATA + 1 + 2 * PATCH_STRATA  # the first of a slot's rows, which change sign with mirrored levels
SLOT_ROWS = ODD_ROWS + 3 * (STRATA + 1) + PATCH_STRATA + 1
FEATURES = 3 * SLOT_ROWS + 6
MIRROR_SIGNS = np.r_[np.tile(np.where(np.arange(SLOT_ROWS) < ODD_ROWS, -1, 1), 3), np.ones(6)].astype(np.float32)


@cache
def blur(sigma: float, size: int = 256) -> Array:
    """`(size, size)` Gaussian smoothing that ignores the two end levels, which clipping fills."""
    matrix = np.exp(-0.5 * ((np.arange(size)[:, None] - np.arange(size)) / sigma) ** 2)
    matrix[[0, -1]] = 0
    matrix /= matrix.sum(axis=0)
    return np.where(matrix > 1e-6, matrix, 0).astype(np.float32)


def bands(combs: Array) -> Array:
    """`(count, BANDS, levels)` band-passed logarithms of `(count, levels)` combs."""
    logs = [np.log(combs @ blur(sigma, combs.shape[1]) + np.float32(FLOOR)) for sigma in BAND_EDGES]
    return np.stack([gain * (a - b) for gain, (a, b) in zip(BAND_GAINS, pairwise(logs), strict=True)], axis=1)


def _ripple(sums: Array, counts: Array, prior: float) -> Array:
    """The mean of a quantity at each level, less its mean at the levels around."""
    means = sums / (counts + prior)
    return np.arcsinh(8 * (means - means @ blur(4.0)))


def _unevenness(counts: Array) -> Array:
    return np.arcsinh(8 * np.log((counts + 5) / (counts @ blur(4.0) + 5)))


def _slot_features(tally: Array) -> Array:
    counts, relief = (np.vstack([rows, rows.sum(axis=0)]) for rows in np.split(tally[: 2 * STRATA], 2))
    patches, patch_relief, fractions = np.split(tally[2 * STRATA :], 3)
    near = counts @ blur(1.5)
    rows = [
        _ripple(relief, counts, 20),
        _ripple(patch_relief, patches, 10),
        _ripple(fractions, patches, 10),
        _unevenness(counts),
        np.arcsinh((counts - near) / np.sqrt(near + 2)) / 1.5,
        np.log1p(counts) / 3 - 1.5,
        _unevenness(patches),
        np.ones(256),
    ]
    return np.vstack(rows)


def features(tally: Array, slots: tuple[int, ...], compression: Compression) -> Array:
    """`(FEATURES, 256)` network input. The rows of a slot that is not examined are zero."""
    values = np.zeros((FEATURES, 256), np.float32)
    for slot in slots:
        values[slot * SLOT_ROWS : (slot + 1) * SLOT_ROWS] = _slot_features(tally[slot])
    steps = np.log(np.maximum(np.reshape(compression.table, (8, 8)), 1))
    setting = [steps[0, 0] - 1, steps[:3, :3].mean() - 1, steps.mean() - 2, steps[4:, 4:].mean() - 2]
    values[3 * SLOT_ROWS :] = np.array([*setting, compression.grey, compression.subsampled])[:, None]
    return values


@cache
def _weights() -> dict[str, Array]:
    with resources.files(__package__).joinpath("scorer.npz").open("rb") as file, np.load(file) as stored:
        by_tap = {name: np.moveaxis(stored[name], -1, 0) for name in stored.files}
    return {name: np.ascontiguousarray(values, np.float32) for name, values in by_tap.items()}


def _layer(values: Array, name: str, dilation: int = 1) -> Array:
    weight, bias = _weights()[f"{name}.weight"], _weights()[f"{name}.bias"]
    taps = len(weight)
    margin = taps // 2 * dilation
    padded = np.zeros((len(values), 256 + 2 * margin), np.float32)
    padded[:, margin:-margin] = values
    total = weight[0] @ padded[:, :256] + bias[:, None]
    for tap in range(1, taps):
        total += weight[tap] @ padded[:, tap * dilation : tap * dilation + 256]
    return np.asarray(total)


def network(values: Array) -> Array:
    """`(2, BANDS, 256)`: the terms `a` and `p` for one input."""
    state = _layer(values, "first")
    for index, dilation in enumerate(DILATIONS):
        signal, gate = np.split(_layer(state, f"gated.{index}", dilation), 2)
        state = state + signal * (0.5 + 0.5 * np.tanh(gate / 2))
    linear, precision = np.split(_layer(state, "last"), 2)
    return 0.1 * np.stack([linear, np.logaddexp(0, precision)])


def terms(values: Array) -> Array:
    """The network's answer, averaged with its answer on the mirrored levels."""
    mirrored = values[:, ::-1] * MIRROR_SIGNS[:, None]
    return (network(values) + network(mirrored)[..., ::-1]) / 2
