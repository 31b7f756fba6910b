"""The criterion for an image that was compressed after the edit.

A comb is split into frequency bands `t`. A small convolutional network reads the stratified histograms and
gives, per level and band, the two terms of a Gaussian log-likelihood ratio against no comb: `a·t − p·t²/2`.
The network never sees the curve, so one set of weights serves every family. `make scorer` rebuilds them.
"""

from collections.abc import Sequence
from functools import cache, lru_cache
from importlib import resources
from itertools import pairwise

import numpy as np

from cefor.arrays import Array
from cefor.solver.criterion import STEP, Likelihood, local_combs
from cefor.solver.model import comb_of
from cefor.solver.strata import STRATA, Compression, Strata

BAND_EDGES = (0.45, 0.9, 1.6, 2.8, 5.5)  # Gaussian widths, in levels; a band is the difference of two
BAND_GAINS = (2.0, 6.0, 12.0, 16.0)  # bring each band to about unit size
BANDS = len(BAND_GAINS)
DILATIONS = (1, 2, 1, 3, 1)
TAPS = 5
ROWS = STRATA + 1  # the strata and their sum
FEATURES = 4 * ROWS + 6
COARSEST_STEP = 70.0  # mean luma step; the training ends at libjpeg's quality 45, which has 64
CAUTION = 1.35  # times the precision `p`; the network is overconfident on photographs unlike its training set
REACH = 16  # levels of comb on each side of a step that its bands depend on


@cache
def _blur(sigma: float, size: int = 256) -> Array:
    """`(size, size)` Gaussian smoothing that ignores the two end levels, which clipping fills."""
    matrix = np.exp(-0.5 * ((np.arange(size)[:, None] - np.arange(size)) / sigma) ** 2)
    matrix[[0, -1]] = 0
    matrix /= matrix.sum(axis=0)
    return np.where(matrix > 1e-6, matrix, 0).astype(np.float32)


def bands(combs: Array) -> Array:
    """`(count, BANDS, levels)` band-passed logarithms of `(count, levels)` combs."""
    logs = [np.log(combs @ _blur(sigma, combs.shape[1]) + np.float32(0.05)) for sigma in BAND_EDGES]
    return np.stack([gain * (a - b) for gain, (a, b) in zip(BAND_GAINS, pairwise(logs), strict=True)], axis=1)


@lru_cache(maxsize=8)
def _grid_bands(combs: bytes) -> Array:
    """A family's whole grid comes back for every image of a folder."""
    return bands(np.frombuffer(combs, np.float32).reshape(-1, 256))


def features(strata: Strata, compression: Compression) -> Array:
    """`(FEATURES, 256)` network input. The first `ROWS` rows change sign when the levels are mirrored."""
    counts = np.vstack([strata.counts, strata.counts.sum(axis=0)])
    relief = np.vstack([strata.relief, strata.relief.sum(axis=0)]) / (counts + 20)
    near, wide = counts @ _blur(1.5), counts @ _blur(4.0)
    steps = np.log(np.maximum(np.reshape(compression.table, (8, 8)), 1))
    setting = [steps[0, 0] - 1, steps[:3, :3].mean() - 1, steps.mean() - 2, steps[4:, 4:].mean() - 2]
    setting += [2 * compression.luma_share - 1, compression.subsampled]
    rows = [
        np.arcsinh(8 * (relief - relief @ _blur(4.0))),
        np.arcsinh(8 * np.log((counts + 5) / (wide + 5))),
        np.arcsinh((counts - near) / np.sqrt(near + 2)) / 1.5,
        np.log1p(counts) / 3 - 1.5,
        np.repeat(np.array(setting)[:, None], 256, axis=1),
    ]
    return np.vstack(rows).astype(np.float32)


@cache
def _weights() -> dict[str, Array]:
    with resources.files(__package__).joinpath("scorer.npz").open("rb") as file, np.load(file) as stored:
        return {name: stored[name].astype(np.float32) for name in stored.files}


def _layer(values: Array, name: str, dilation: int = 1) -> Array:
    weight, bias = _weights()[f"{name}.weight"], _weights()[f"{name}.bias"]
    taps = weight.shape[2]
    padded = np.pad(values, [(0, 0), (taps // 2 * dilation,) * 2])
    shifted = np.stack([padded[:, k * dilation : k * dilation + 256] for k in range(taps)], axis=1)
    return weight.reshape(len(weight), -1) @ shifted.reshape(-1, 256) + bias[:, None]


def _network(values: Array) -> Array:
    """`(2, BANDS, 256)`: the terms `a` and `p`."""
    state = _layer(values, "first")
    for index, dilation in enumerate(DILATIONS):
        signal, gate = np.split(_layer(state, f"gated.{index}", dilation), 2)
        state = state + signal * (0.5 + 0.5 * np.tanh(gate / 2))
    linear, precision = np.split(_layer(state, "last"), 2)
    return 0.1 * np.stack([linear, np.logaddexp(0, precision)])


def _terms(strata: Strata, compression: Compression) -> Array:
    """The network's answer, averaged with its answer on the mirrored levels."""
    values = features(strata, compression)
    mirrored = values[:, ::-1].copy()
    mirrored[:ROWS] *= -1
    return (_network(values) + _network(mirrored)[..., ::-1]) / 2


@cache
def _local_bands() -> Array:
    """`(2 · BANDS · STEP, states)` bands of the local combs, and minus half their squares."""
    local = bands(local_combs(np.arange(-REACH, STEP + REACH)))[..., REACH:-REACH]
    return np.stack([local, -0.5 * local**2], axis=1).reshape(len(local), -1).T


class CompressedLikelihood(Likelihood):
    """The log-likelihood ratio of a comb against none. Channels share their errors, so the weaker count little."""

    def __init__(self, channels: Sequence[tuple[Strata, Compression]]) -> None:
        super().__init__()
        self.noise_ladder = (0.0,)
        self.levels, self.steps = np.arange(256)[None], np.arange(0, 256, STEP)
        shares = np.array([compression.luma_share for _, compression in channels])
        weights = (shares / shares.max()) ** 2
        self._terms = np.tensordot(weights, [_terms(*channel) for channel in channels], 1).astype(np.float32)
        self._terms[1] *= CAUTION

    def step_scores(self, combs: Array, sigma: float) -> Array:
        passed = _grid_bands(combs.tobytes()) if len(combs) > 300 else bands(combs[:, 0])
        scores = (passed * (self._terms[0] - 0.5 * self._terms[1] * passed)).sum(axis=1)
        return scores.reshape(len(combs), -1, STEP).sum(axis=2)

    def _field(self, sigma: float) -> Array:
        by_step = self._terms.reshape(2 * BANDS, -1, STEP).transpose(1, 0, 2)
        return by_step.reshape(len(self.steps), -1) @ _local_bands()

    def expected_evidence(self, curve: Array, sigma: float) -> float:
        return float((self._terms[1] * bands(comb_of(curve)[None].astype(np.float32))[0] ** 2).sum() / 2 / CAUTION**2)
