"""A small convolutional network that gives each cell the log odds that the edge of an edit runs through it.

Such an edge is a step in tone that is too even, too sharp or too soft for the scene, and that its texture ignores.
The network knows nothing of combs. `make seams` rebuilds the weights, with the same network in PyTorch.
"""

from collections.abc import Sequence
from functools import cache
from importlib import resources

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cefor.arrays import Array
from cefor.solver.learned.patches import CELL, halved
from cefor.threads import for_each_piece

WEIGHTS = "seams.npz"
# The first layer has so many filters, each of which reads a window of luma at places that are a stride apart.
FILTERS = 32
WINDOW = 8
STRIDE = 4
CONTRAST_FLOOR = 2.0  # levels of contrast below which the first layer's responses are not scaled up
TINT_FLOOR = 6.0  # levels of a step in colour, likewise
EXTRA_INPUTS = 8  # of the second layer: contrast, level, two tints, and the tints' steps down and across
LAYERS = ((32, 2, 1), (32, 1, 1), (48, 2, 1), (48, 1, 1), (48, 1, 2), (48, 1, 1))  # width, stride and dilation
HALF_SIZE_WEIGHT = 0.4  # of the odds that are read from the picture at half its size
AT_ONCE = 1024  # places that are handled together, so that they stay in the processor's cache
IN_A_PIECE = 8 * AT_ONCE  # places that a thread takes at a time

Weights = dict[str, Array]


@cache
def shipped_weights() -> Weights:
    """Load the weights, with each layer's taps as a matrix that has a column for each output."""
    with resources.files(__package__).joinpath(WEIGHTS).open("rb") as file, np.load(file) as stored:
        weights = {name: stored[name].astype(np.float32) for name in stored.files}
    for name, values in weights.items():
        if name.endswith("weight"):
            weights[name] = values.transpose(2, 3, 1, 0).reshape(-1, len(values)).copy()
    weights["first.weight"] -= weights["first.weight"].mean(axis=0)  # makes the filters blind to the level
    return weights


def inputs_of(channels: Sequence[Array]) -> tuple[Array, Array]:
    """Prepare the whole cells of one or three 8-bit channels for the network.

    Returns their `(height, width)` luma, and the `(3, ...)` level and two tints of every fourth pixel.
    """
    height, width = (extent // CELL * CELL for extent in channels[0].shape)
    red, green, blue = (channels[index % len(channels)][:height, :width] for index in range(3))
    luma = np.empty((height, width), np.uint8)
    for top in range(0, height, CELL):
        rows = np.s_[top : top + CELL]
        weighted = red[rows] * np.uint16(77) + green[rows] * np.uint16(150) + blue[rows] * np.uint16(29)
        luma[rows] = np.right_shift(weighted + 128, 8)

    def sampled(plane: Array) -> Array:
        return plane[1::STRIDE, 1::STRIDE].astype(np.int16)

    return luma, np.stack([sampled(luma) - 128, sampled(red) - sampled(green), sampled(blue) - sampled(green)])


def _colour_inputs(colours: Array) -> Array:
    """The level, the tints and the tints' steps at each place, from colours that have a margin of one place."""
    colours = colours.astype(np.float32)
    tints = colours[1:]
    steps_down = tints[:, 2:, 1:-1] - tints[:, :-2, 1:-1]
    steps_across = tints[:, 1:-1, 2:] - tints[:, 1:-1, :-2]
    steps = np.concatenate([steps_down, steps_across])
    return np.concatenate([colours[:, 1:-1, 1:-1] / 64, 2 * steps / (np.abs(steps) + TINT_FLOOR)])


def _rectify(values: Array) -> None:
    """Set negative values to 0. `clip` does that three times as fast as `np.maximum`."""
    values.clip(0, np.inf, out=values)


def _first_layer(luma: Array, colours: Array, filters: Array, out: Array) -> None:
    """Write the first layer's responses and the extra inputs into `out`, which is `(rows, columns, features)`.

    Each response is divided by the contrast there, so that a faint step looks like a strong one. `luma` has a margin
    of half a stride, and `colours` one of a place.
    """
    # Gathering the windows is faster if each row of eight pixels is moved as one number.
    window_rows = sliding_window_view(luma, WINDOW, axis=1)[:, ::STRIDE].view(np.uint64)[..., 0]
    windows = np.ascontiguousarray(sliding_window_view(window_rows, WINDOW, axis=0)[::STRIDE]).view(np.uint8)
    responses = windows.reshape(-1, WINDOW**2).astype(np.float32) @ filters

    mean_square = np.einsum("ij,ij->i", responses, responses) / FILTERS
    contrast = np.sqrt(mean_square + CONTRAST_FLOOR**2).reshape(out.shape[:2])
    _rectify(responses)
    np.multiply(responses.reshape(*contrast.shape, -1), 1 / contrast[..., None], out=out[..., :FILTERS])
    extra_inputs = [np.log(contrast) - 2, *_colour_inputs(colours)]
    for feature, values in enumerate(extra_inputs, start=FILTERS):
        out[..., feature] = values


def _windows(padded: Array, index: int) -> Array:
    """Return the `(rows, columns, 3, 3, features)` inputs of each place in one of the `LAYERS`, without copying."""
    _, stride, dilation = LAYERS[index]
    side = 2 * dilation + 1
    windows = sliding_window_view(padded, (side, side), axis=(0, 1))
    return windows[::stride, ::stride, :, ::dilation, ::dilation].transpose(0, 1, 3, 4, 2)


def _convolve(windows: Array, weights: Weights, index: int, out: Array) -> None:
    """Write one of the `LAYERS` into `out`: a 3 × 3 convolution, rectified. One that keeps the size adds its input."""
    width, stride, _ = LAYERS[index]
    taps = weights[f"layers.{index}.weight"]
    band_height = max(AT_ONCE // windows.shape[1], 1)
    for top in range(0, len(windows), band_height):
        band = np.s_[top : top + band_height]
        outputs = out[band].reshape(-1, width)
        np.matmul(np.ascontiguousarray(windows[band]).reshape(-1, len(taps)), taps, out=outputs)
        outputs += weights[f"layers.{index}.bias"]
        _rectify(outputs)
        if stride == 1:
            out[band] += windows[band, :, 1, 1]


def _pieces(state: Array) -> list[slice]:
    """Cut a layer's `(rows, columns, features)` outputs into runs of rows, each of which a thread can take."""
    height = max(IN_A_PIECE // state.shape[1], 1)
    return [slice(top, min(top + height, len(state))) for top in range(0, len(state), height)]


def _layer(state: Array, weights: Weights, index: int) -> Array:
    """Apply one of the `LAYERS` to `(rows, columns, features)` values."""
    width, _, dilation = LAYERS[index]
    padded = np.pad(state, [(dilation, dilation), (dilation, dilation), (0, 0)])
    windows = _windows(padded, index)
    outputs = np.empty((*windows.shape[:2], width), np.float32)
    for_each_piece(lambda rows: _convolve(windows[rows], weights, index, outputs[rows]), _pieces(outputs))
    return outputs


def _first_two_layers(luma: Array, colours: Array, weights: Weights) -> Array:
    """Run the first two layers piece by piece, since all responses of the first take ten times the picture's memory."""
    rows, columns = colours.shape[1:]
    luma = np.pad(luma, (WINDOW - STRIDE) // 2, "edge")
    colours = np.pad(colours, [(0, 0), (1, 1), (1, 1)], "edge")
    width, stride, _ = LAYERS[0]
    state = np.empty((rows // stride, columns // stride, width), np.float32)
    band_height = max(4 * AT_ONCE // columns, 1)

    def fill(piece: slice) -> None:
        # The second layer also reads the row before the piece. That is padding at the top, as is the first column.
        first, end = stride * piece.start - 1, stride * piece.stop
        responses = np.zeros((end - first, columns + 1, FILTERS + EXTRA_INPUTS), np.float32)
        for top in range(max(first, 0), end, band_height):
            bottom = min(top + band_height, end)
            _first_layer(
                luma=luma[STRIDE * top : STRIDE * (bottom - 1) + WINDOW],
                colours=colours[:, top : bottom + 2],
                filters=weights["first.weight"],
                out=responses[top - first : bottom - first, 1:],
            )
        _convolve(_windows(responses, 0), weights, 0, state[piece])

    for_each_piece(fill, _pieces(state))
    return state


def odds_of(luma: Array, colours: Array) -> Array:
    """Run the network on the `inputs_of` a picture. Returns the `(rows, columns)` log odds of its cells."""
    weights = shipped_weights()
    state = _first_two_layers(luma, colours, weights)
    for index in range(1, len(LAYERS)):
        state = _layer(state, weights, index)
    return np.asarray(state @ weights["last.weight"][:, 0] + weights["last.bias"])


def _double_rows(values: Array, count: int) -> Array:
    """Make twice as many rows by linear interpolation, and repeat the last one until there are `count`."""
    places = np.clip(np.arange(count) / 2 - 0.25, 0, len(values) - 1)
    below = places.astype(int)
    above = np.minimum(below + 1, len(values) - 1)
    share = (places % 1).astype(np.float32)[:, None]
    return np.asarray((1 - share) * values[below] + share * values[above])


def seam_odds(channels: Sequence[Array]) -> Array:
    """The log odds of a seam in each whole cell of one or three 8-bit channels, of at least two cells a side.

    The picture is also read at half its size, where a widely feathered seam is narrow.
    """
    luma, colours = inputs_of(channels)
    odds = odds_of(luma, colours)

    rows, columns = odds.shape
    height = rows // 2 * 2 * CELL
    width = columns // 2 * 2 * CELL
    half_luma = ((halved(luma[:height, :width]) + 2) >> 2).astype(np.uint8)
    half_odds = odds_of(half_luma, colours[:, : height // STRIDE : 2, : width // STRIDE : 2])
    enlarged = _double_rows(_double_rows(half_odds, rows).T, columns).T
    return np.asarray(odds + HALF_SIZE_WEIGHT * (enlarged - odds))
