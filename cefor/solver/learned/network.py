"""The scorer: a small convolutional network from a picture's ripples to what they say of any comb.

A comb is split into frequency bands `t`. Per level and band, the network gives the two terms of a Gaussian
log-likelihood ratio against no comb: `a·t − p·t²/2`. It never sees a curve, so one set of weights serves every family,
and it is not told the picture's history. `make scorer` rebuilds the weights.
"""

from functools import cache
from importlib import resources

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cefor.arrays import Array
from cefor.solver.learned.bands import BANDS
from cefor.solver.learned.features import GROUPS, MIRROR_SIGNS, landmarks

WEIGHTS = "scorer.npz"
PLANE_WIDTH, WIDTH, SUMMARY_WIDTH = 40, 64, 48  # of the state of one plane, of all together, and of the whole picture
DILATIONS = (1, 2, 1, 3, 1)
OVERVIEW_AT = 2  # the layer from which each level also knows how the others look, and so how sharp a comb is to be
OUTPUT_SCALE = 0.1
BATCH = 2  # inputs handled at once, so that they stay in the processor's cache

Weights = dict[str, Array]


@cache
def shipped_weights() -> Weights:
    with resources.files(__package__).joinpath(WEIGHTS).open("rb") as file, np.load(file) as stored:
        return {name: np.ascontiguousarray(stored[name].T, np.float32) for name in stored.files}


def _dense(values: Array, weights: Weights, name: str) -> Array:
    return np.asarray(values @ weights[f"{name}.weight"] + weights[f"{name}.bias"])


def _convolve(values: Array, weights: Weights, name: str, dilation: int = 1) -> Array:
    """Along the levels of `(count, 256, features)` values."""
    taps = weights[f"{name}.weight"]
    margin = len(taps) // 2 * dilation
    padded = np.zeros((len(values), 256 + 2 * margin, values.shape[2]), np.float32)
    padded[:, margin:-margin] = values
    shifted = sliding_window_view(padded, 2 * margin + 1, axis=1)[..., ::dilation].transpose(0, 1, 3, 2)
    mixed = np.ascontiguousarray(shifted).reshape(len(values) * 256, -1) @ taps.reshape(-1, taps.shape[2])
    mixed += weights[f"{name}.bias"]
    return np.asarray(mixed.reshape(len(values), 256, -1))


def _gated(values: Array) -> Array:
    signal, gate = np.split(values, 2, axis=-1)
    return np.asarray(signal * (np.float32(0.5) + np.float32(0.5) * np.tanh(gate * np.float32(0.5))))


def _forward(ripples: Array, slots: list[int], context: Array, weights: Weights) -> Array:
    count, shown = len(ripples), np.isin(np.arange(3), slots)
    sizes = ripples[:, :, -GROUPS:].mean(axis=(1, 3))
    facts = np.hstack([sizes, np.tile(np.r_[context, shown].astype(np.float32), (count, 1))])
    summary = np.tanh(_dense(facts, weights, "summary"))

    planes = _convolve(ripples.reshape(-1, *ripples.shape[2:]).transpose(0, 2, 1), weights, "plane")
    planes = _gated(planes.reshape(count, len(slots), 256, -1) + _dense(summary, weights, "plane_bias")[:, None, None])
    joined = np.zeros((count, 256, 3 * PLANE_WIDTH + 2), np.float32)
    joined[..., -2:] = landmarks().T
    for index, slot in enumerate(slots):
        joined[..., slot * PLANE_WIDTH : (slot + 1) * PLANE_WIDTH] = planes[:, index]

    state = _dense(joined, weights, "join")
    for index, dilation in enumerate(DILATIONS):
        if index == OVERVIEW_AT:
            overview = np.hstack([state.mean(axis=1), np.abs(state).mean(axis=1)])
            summary = summary + np.tanh(_dense(overview, weights, "overview"))
        bias = _dense(summary, weights, f"biases.{index}")[:, None]
        state += _gated(_convolve(state, weights, f"gated.{index}", dilation) + bias)
    linear, precision = np.split(_convolve(state, weights, "last").transpose(0, 2, 1), [BANDS], axis=1)
    return OUTPUT_SCALE * np.stack([linear, np.logaddexp(0, precision)], axis=1)


def rough_terms(ripples: Array, slots: list[int], context: Array, weights: Weights | None = None) -> Array:
    """`(count, 2, BANDS, 256)` terms `a` and `p`, for the `(count, len(slots), ROWS, 256)` ripples of pixel sets."""
    batches = (ripples[start : start + BATCH] for start in range(0, len(ripples), BATCH))
    return np.concatenate([_forward(batch, slots, context, weights or shipped_weights()) for batch in batches])


def terms(ripples: Array, slots: list[int], context: Array) -> Array:
    """The same, averaged with the answer for the inverted picture."""
    mirrored = ripples[..., ::-1] * MIRROR_SIGNS[:, None]
    plain, inverted = np.split(rough_terms(np.concatenate([ripples, mirrored]), slots, context), 2)
    return np.asarray((plain + inverted[..., ::-1]) / 2)
