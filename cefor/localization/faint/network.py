"""The network that maps edits: for each node, the log odds that its tones were treated differently from the rest.

It reads the seams node by node, weighs them with the tiles' evidence tile by tile, and goes back to the nodes. Each
layer of tiles also sees the whole picture, so that it can tell a region from a comb that merely follows colour, texture
or the distance from the middle. `make regions` rebuilds the weights, with the same network in PyTorch.
"""

import io
from functools import cache
from importlib import resources

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cefor.arrays import Array
from cefor.localization.faint.inputs import NODES, MapInputs

WEIGHTS = "regions.npz"
TILE_DILATIONS = (1, 2, 1, 1)  # of the layers that work on tiles
NODE_DILATIONS = (1, 2)  # of the last layers, which work on nodes again

Weights = dict[str, Array]


def read_weights(content: bytes) -> Weights:
    """Load weights from the content of an `.npz` file."""
    with np.load(io.BytesIO(content)) as stored:
        return {name: stored[name].astype(np.float32) for name in stored.files}


@cache
def shipped_weights() -> Weights:
    """The weights that come with the package."""
    return read_weights(resources.files(__package__).joinpath(WEIGHTS).read_bytes())


def _dense(values: Array, weights: Weights, name: str) -> Array:
    return np.asarray(values @ weights[f"{name}.weight"].T + weights[f"{name}.bias"])


def _convolve(values: Array, weights: Weights, name: str, dilation: int = 1) -> Array:
    """Apply a 3 × 3 convolution to `(rows, columns, features)` values."""
    padded = np.pad(values, [(dilation, dilation), (dilation, dilation), (0, 0)])
    side = 2 * dilation + 1
    windows = sliding_window_view(padded, (side, side), axis=(0, 1))[..., ::dilation, ::dilation]
    sums = np.tensordot(windows, weights[f"{name}.weight"], axes=((2, 3, 4), (1, 2, 3)))
    return np.asarray(sums + weights[f"{name}.bias"])


def _rectified(values: Array) -> Array:
    return np.asarray(np.maximum(values, 0))


def _read_tiles(tiles: Array, nodes: Array, weights: Weights) -> Array:
    """Run the layers of tiles, on the tiles' inputs and on the mean and the greatest of their nodes' features."""
    rows, columns = tiles.shape[:2]
    by_tile = nodes.reshape(rows, NODES, columns, NODES, -1)
    joined = np.dstack([tiles, by_tile.mean(axis=(1, 3)), by_tile.max(axis=(1, 3))])
    hidden = _rectified(_dense(joined, weights, "join"))
    state = _dense(hidden, weights, "narrow")
    for index, dilation in enumerate(TILE_DILATIONS):
        overview = np.r_[state.mean(axis=(0, 1)), state.max(axis=(0, 1))]
        from_neighbours = _convolve(state, weights, f"tiles.{index}", dilation)
        from_whole_picture = _dense(overview, weights, f"overviews.{index}")
        state = state + _rectified(from_neighbours + from_whole_picture)
    return state


def _doubled(values: Array) -> Array:
    """Make twice as many rows and columns, by linear interpolation."""
    for _ in range(2):
        padded = np.concatenate([values[:1], values, values[-1:]])
        halves = np.stack([3 * values + padded[:-2], 3 * values + padded[2:]], axis=1) / 4
        values = halves.reshape(-1, *values.shape[1:]).swapaxes(0, 1)
    return values


def one_view(inputs: MapInputs, weights: Weights) -> Array:
    """Run the network once. Returns the `(NODES · rows, NODES · columns)` log odds of an edit."""
    nodes = _rectified(_convolve(inputs.nodes, weights, "first"))
    nodes = nodes + _rectified(_convolve(nodes, weights, "second", dilation=2))
    from_tiles = _dense(_read_tiles(inputs.tiles, nodes, weights), weights, "back")
    state = nodes + _doubled(_doubled(from_tiles))
    for index, dilation in enumerate(NODE_DILATIONS):
        state = state + _rectified(_convolve(state, weights, f"nodes.{index}", dilation))
    return _dense(state, weights, "last")[..., 0]


def edit_odds(inputs: MapInputs, weights: Weights | None = None) -> Array:
    """Average the log odds of the picture and its three mirror images, which cancels some of the network's errors."""
    weights = weights or shipped_weights()
    views = []
    for axes in (), (0,), (1,), (0, 1):
        mirrored = MapInputs(np.flip(inputs.tiles, axes), np.flip(inputs.nodes, axes))
        views.append(np.flip(one_view(mirrored, weights), axes))
    return np.asarray(np.mean(views, axis=0))
