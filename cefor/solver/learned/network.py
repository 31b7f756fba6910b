"""The scorer: a small convolutional network from a picture's ripples to what they say of any comb.

A comb is split into frequency bands `t`. For each level and band, the network gives the two terms of a Gaussian
log-likelihood ratio against no comb: `a·t − p·t²/2`. It never sees a curve, so one set of weights serves every family.
It gives such terms for each target that a curve can act on: the channels alike, or one plane.

Every convolution runs along the 256 levels. Each plane is read by itself first, then all planes together through five
gated residual layers, and a small head gives each plane's own terms. `make scorer` rebuilds the weights, with the same
network in PyTorch.
"""

import io
from dataclasses import dataclass
from functools import cache
from importlib import resources

import numpy as np

from cefor.arrays import Array
from cefor.solver.learned.bands import BANDS
from cefor.solver.learned.features import GROUPS, MIRROR_SIGNS, PLANES

WEIGHTS = "scorer.npz"
PLANE_WIDTH = 40  # features per level, for one plane
WIDTH = 64  # features per level, for all planes together
SUMMARY_WIDTH = 48  # features of the whole picture
HEAD_WIDTH = 24  # features per level, in the layer that gives one plane's own terms
DILATIONS = (1, 2, 1, 3, 1)  # of the residual layers
OVERVIEW_AT = 2  # the layer from which each level also knows how the others look, and so how sharp a comb is to be
OUTPUT_SCALE = 0.1  # brings the last layers' outputs to about unit size
SATURATED = 30.0  # beyond this a gate is fully open or shut, and its exponential could overflow
BATCH = 2  # inputs handled at once, so that they stay in the processor's cache

Weights = dict[str, Array]


@dataclass(frozen=True)
class Picture:
    """What the network is told besides the ripples."""

    planes: list[int]  # the places in `PLANES` of those whose ripples are shown
    context: Array  # (CONTEXT,)
    landmarks: Array  # (LANDMARKS, 256)


def read_weights(content: bytes) -> Weights:
    """Read an `.npz` file of weights. A convolution's taps become `(outputs, taps, inputs)`."""
    with np.load(io.BytesIO(content)) as stored:
        weights = {name: stored[name].astype(np.float32) for name in stored.files}
    return {name: values.swapaxes(1, 2).copy() if values.ndim == 3 else values for name, values in weights.items()}


@cache
def shipped_weights() -> Weights:
    """Load the weights that come with the package."""
    return read_weights(resources.files(__package__).joinpath(WEIGHTS).read_bytes())


def _dense(values: Array, weights: Weights, name: str) -> Array:
    """Apply a dense layer to `(count, features)` values."""
    return values @ weights[f"{name}.weight"].T + weights[f"{name}.bias"]


def _at_each_level(values: Array, weights: Weights, name: str) -> Array:
    """Apply a dense layer to each level of `(..., features, 256)` values."""
    matrix = weights[f"{name}.weight"]
    outputs = matrix.reshape(len(matrix), -1) @ values
    outputs += weights[f"{name}.bias"][:, None]
    return outputs


def _convolve(values: Array, weights: Weights, name: str, dilation: int = 1) -> Array:
    """Apply a convolutional layer along the levels of `(..., features, 256)` values, as one matrix product."""
    tap_count = weights[f"{name}.weight"].shape[1]
    shifted = np.zeros((*values.shape[:-2], tap_count, *values.shape[-2:]), np.float32)
    for tap in range(tap_count):
        shift = (tap - tap_count // 2) * dilation
        first, end = max(-shift, 0), min(256 - shift, 256)
        shifted[..., tap, :, first:end] = values[..., first + shift : end + shift]
    return _at_each_level(shifted.reshape(*values.shape[:-2], -1, 256), weights, name)


def _gated(values: Array) -> Array:
    """Multiply the first half of the features by the logistic function of the second half."""
    half = values.shape[-2] // 2
    signal, gate = values[..., :half, :], values[..., half:, :]
    odds_against = -gate
    np.exp(odds_against.clip(-SATURATED, SATURATED, out=odds_against), out=odds_against)
    odds_against += 1
    return signal / odds_against


def _read_planes(ripples: Array, picture: Picture, weights: Weights) -> tuple[Array, Array]:
    """Return each plane's `(count, planes, PLANE_WIDTH, 256)` features, and the `(count, SUMMARY_WIDTH)` summary."""
    is_shown = [plane in picture.planes for plane in range(len(PLANES))]
    count_sizes = ripples[:, :, -GROUPS:].mean(axis=(1, 3))
    facts = np.tile(np.concatenate([picture.context, is_shown], dtype=np.float32), (len(ripples), 1))
    summary = np.tanh(_dense(np.hstack([count_sizes, facts]), weights, "summary"))

    bias = _dense(summary, weights, "plane_bias")[:, None] + weights["plane_kinds"][picture.planes]
    features = _convolve(ripples, weights, "plane")
    features += bias[..., None]
    return _gated(features), summary


def _read_together(planes: Array, summary: Array, picture: Picture, weights: Weights) -> Array:
    """Return the `(count, WIDTH, 256)` features of all planes together. A plane that is not shown enters as zeros."""
    count = len(planes)
    slots = np.zeros((count, len(PLANES), PLANE_WIDTH, 256), np.float32)
    slots[:, picture.planes] = planes
    landmarks = np.broadcast_to(picture.landmarks, (count, *picture.landmarks.shape))
    state = _at_each_level(np.hstack([slots.reshape(count, -1, 256), landmarks]), weights, "join")
    for index, dilation in enumerate(DILATIONS):
        if index == OVERVIEW_AT:
            overview = np.hstack([state.mean(axis=2), np.abs(state).mean(axis=2)])
            summary = summary + np.tanh(_dense(overview, weights, "overview"))
        features = _convolve(state, weights, f"gated.{index}", dilation)
        features += _dense(summary, weights, f"biases.{index}")[..., None]
        state += _gated(features)
    return state


def _forward(ripples: Array, picture: Picture, weights: Weights) -> Array:
    """Run the network on one batch. `quick_terms` gives the shapes."""
    planes, summary = _read_planes(ripples, picture, weights)
    state = _read_together(planes, summary, picture, weights)
    for_channels = _convolve(state, weights, "last")

    state_by_plane = _at_each_level(state, weights, "head_state").reshape(len(state), len(PLANES), -1, 256)
    hidden = _gated(_convolve(planes, weights, "head") + state_by_plane[:, picture.planes])
    for_planes = _convolve(hidden, weights, "head_last")

    outputs = np.concatenate([for_channels[:, None], for_planes], axis=1)
    linear = outputs[:, :, :BANDS]
    precision = np.logaddexp(0, outputs[:, :, BANDS:])  # a softplus, since a precision is positive
    return OUTPUT_SCALE * np.stack([linear, precision], axis=2)


def quick_terms(ripples: Array, picture: Picture, weights: Weights | None = None) -> Array:
    """Return the terms `a` and `p` for the `(count, planes, ROWS, 256)` ripples of some sets of pixels.

    They are `(count, 1 + planes, 2, BANDS, 256)`: first for the channels alike, and then for each plane.
    """
    weights = weights or shipped_weights()
    batches = [ripples[start : start + BATCH] for start in range(0, len(ripples), BATCH)]
    return np.concatenate([_forward(batch, picture, weights) for batch in batches])


def terms(ripples: Array, picture: Picture, weights: Weights | None = None) -> Array:
    """Return the mean of the `quick_terms` for the picture and for its negative.

    That takes twice as long, and cancels some of the network's errors.
    """
    negative = Picture(picture.planes, picture.context, picture.landmarks[:, ::-1])
    negative_ripples = ripples[..., ::-1] * MIRROR_SIGNS[:, None]
    from_negative = quick_terms(negative_ripples, negative, weights)[..., ::-1]
    return (quick_terms(ripples, picture, weights) + from_negative) / 2
