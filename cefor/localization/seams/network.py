"""A small convolutional network from a picture to the log odds that the edge of an edit runs through each cell.

Such an edge is a step in tone that is too even, too sharp or too soft for the scene, and that its texture ignores.
The network knows nothing of combs. `make seams` rebuilds the weights.
"""

from collections.abc import Sequence
from functools import cache
from importlib import resources

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cefor.arrays import Array
from cefor.solver.learned.patches import CELL, halved

WEIGHTS = "seams.npz"
STRIDE, WINDOW, FILTERS = 4, 8, 32  # of the first layer, which reads luma
STILL = 2.0  # levels of contrast, below which its answers are not scaled up
TINT_STILL = 6.0  # the same for steps in colour
ASIDE = 8  # further inputs of the second layer: contrast, level, two tints, and their steps down and across
LAYERS = ((32, 2, 1), (32, 1, 1), (48, 2, 1), (48, 1, 1), (48, 1, 2), (48, 1, 1))  # width, stride and dilation
HALF_SIZE = 0.4  # the weight of the answer at half the size
AT_ONCE = 1024  # places that are handled together, so that they stay in the processor's cache

Weights = dict[str, Array]


@cache
def shipped_weights() -> Weights:
    """Each layer's taps as a matrix with a column for each output."""
    with resources.files(__package__).joinpath(WEIGHTS).open("rb") as file, np.load(file) as stored:
        weights = {name: stored[name].astype(np.float32) for name in stored.files}
    for name in (name for name in weights if name.endswith("weight")):
        weights[name] = weights[name].transpose(2, 3, 1, 0).reshape(-1, len(weights[name])).copy()
    weights["first.weight"] -= weights["first.weight"].mean(axis=0)  # blind to the level
    return weights


def inputs_of(channels: Sequence[Array]) -> tuple[Array, Array]:
    """8-bit luma in whole cells, and `(3, ...)` level and tints at every fourth pixel, for one or three channels."""
    height, width = (extent // CELL * CELL for extent in channels[0].shape)
    red, green, blue = (channels[index % len(channels)][:height, :width] for index in range(3))
    luma = np.empty((height, width), np.uint8)
    for top in range(0, height, CELL):
        rows = np.s_[top : top + CELL]
        weighted = red[rows] * np.uint16(77) + green[rows] * np.uint16(150) + blue[rows] * np.uint16(29)
        luma[rows] = np.right_shift(weighted + 128, 8)
    level, reds, greens, blues = (plane[1::STRIDE, 1::STRIDE].astype(np.int16) for plane in (luma, red, green, blue))
    return luma, np.stack([level - 128, reds - greens, blues - greens])


def _aside(colours: Array) -> Array:
    """`(ASIDE - 1, rows, columns)` the level, the tints and the tints' steps, from colours with a margin."""
    colours = colours.astype(np.float32)
    tints = colours[1:]
    steps = np.concatenate([tints[:, 2:, 1:-1] - tints[:, :-2, 1:-1], tints[:, 1:-1, 2:] - tints[:, 1:-1, :-2]])
    return np.concatenate([colours[:, 1:-1, 1:-1] / 64, 2 * steps / (np.abs(steps) + TINT_STILL)])


def _first_layer(luma: Array, colours: Array, filters: Array, state: Array) -> None:
    """Fill `state`. Each answer is divided by the contrast there, so that a faint step looks like a strong one.

    `luma` has a margin of half a stride, and `colours` one of a place.
    """
    runs = sliding_window_view(luma, WINDOW, axis=1)[:, ::STRIDE].view(np.uint64)[..., 0]  # eight pixels move as one
    pixels = np.ascontiguousarray(sliding_window_view(runs, WINDOW, axis=0)[::STRIDE]).view(np.uint8)
    answers = pixels.reshape(-1, WINDOW**2).astype(np.float32) @ filters
    contrast = np.sqrt(np.einsum("ij,ij->i", answers, answers) / FILTERS + STILL**2).reshape(state.shape[:2])
    np.maximum(answers, 0, out=answers)
    np.multiply(answers.reshape(*contrast.shape, -1), 1 / contrast[..., None], out=state[..., :FILTERS])
    for index, values in enumerate((np.log(contrast) - 2, *_aside(colours)), FILTERS):
        state[..., index] = values


def _layer(padded: Array, weights: Weights, index: int) -> Array:
    """A 3 × 3 convolution, rectified. One that keeps the size is added to its input."""
    width, stride, dilation = LAYERS[index]
    windows = sliding_window_view(padded, (2 * dilation + 1,) * 2, axis=(0, 1))
    windows = windows[::stride, ::stride, :, ::dilation, ::dilation].transpose(0, 1, 3, 4, 2)
    taps, state = weights[f"layers.{index}.weight"], np.empty((*windows.shape[:2], width), np.float32)
    height = max(AT_ONCE // windows.shape[1], 1)
    for band in (slice(top, top + height) for top in range(0, len(state), height)):
        mixed = state[band].reshape(-1, width)
        np.matmul(np.ascontiguousarray(windows[band]).reshape(-1, len(taps)), taps, out=mixed)
        mixed += weights[f"layers.{index}.bias"]
        np.maximum(mixed, 0, out=mixed)
        if stride == 1:
            state[band] += windows[band, :, 1, 1]
    return state


def _first_two_layers(luma: Array, colours: Array, weights: Weights) -> Array:
    """Band by band, since the first one's answers take ten times the picture's memory."""
    rows, columns = colours.shape[1:]
    luma, colours = np.pad(luma, (WINDOW - STRIDE) // 2, "edge"), np.pad(colours, [(0, 0), (1, 1), (1, 1)], "edge")
    height = 2 * max(2 * AT_ONCE // columns, 1)
    padded, bands = np.zeros((height + 1, columns + 1, FILTERS + ASIDE), np.float32), []
    for top in range(0, rows, height):
        pixels = luma[STRIDE * top : STRIDE * (top + height - 1) + WINDOW]
        padded[0], own = padded[-1], padded[: 1 + rows - top]
        _first_layer(pixels, colours[:, top : top + height + 2], weights["first.weight"], own[1:, 1:])
        bands.append(_layer(own, weights, 0))
    return np.concatenate(bands)


def odds_of(luma: Array, colours: Array) -> Array:
    """`(rows, columns)` log odds for the cells of these `inputs_of` a picture."""
    weights = shipped_weights()
    state = _first_two_layers(luma, colours, weights)
    for index, (_, _, dilation) in enumerate(LAYERS[1:], 1):
        state = _layer(np.pad(state, [(dilation, dilation)] * 2 + [(0, 0)]), weights, index)
    return np.asarray(state @ weights["last.weight"][:, 0] + weights["last.bias"])


def _doubled(values: Array, size: int) -> Array:
    """Twice as many rows by linear interpolation, and the last one continued up to `size`."""
    places = np.clip(np.arange(size) / 2 - 0.25, 0, len(values) - 1)
    below, share = places.astype(int), (places % 1).astype(np.float32)[:, None]
    return np.asarray((1 - share) * values[below] + share * values[np.minimum(below + 1, len(values) - 1)])


def seam_odds(channels: Sequence[Array]) -> Array:
    """The log odds for the whole cells of one or three 8-bit channels, of at least two cells a side.

    The picture is also read at half its size, where a widely feathered seam is narrow.
    """
    luma, colours = inputs_of(channels)
    odds = odds_of(luma, colours)
    height, width = (extent // 2 * 2 * CELL for extent in odds.shape)
    half = ((halved(luma[:height, :width]) + 2) >> 2).astype(np.uint8)
    coarse = odds_of(half, colours[:, : height // STRIDE : 2, : width // STRIDE : 2])
    return np.asarray(odds + HALF_SIZE * (_doubled(_doubled(coarse, len(odds)).T, odds.shape[1]).T - odds))
