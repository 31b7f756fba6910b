"""Tone curves as look-up tables over the levels `0..top`, and the rules by which editors round them.

The rounding rule decides which levels a curve skips, so it is part of every model:

=================  ====================================================================================
round              To the nearest level.
floor              Truncated.
floor256           ffmpeg's `floor((top + 1)·v)`.
even               OpenCV's and numpy's rule, which takes a half to the even level.
round at 16 bits   The samples are widened to 16 bits, edited and rounded there, and then rounded
                   back to their own depth.
floor at 16 bits   The same, but the way down is ImageMagick 6's, which truncates twice.
=================  ====================================================================================
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Literal

import numpy as np

from cefor.arrays import Array

Rounding = Literal["round", "floor", "floor256", "even", "round at 16 bits", "floor at 16 bits"]
ROUNDINGS: tuple[Rounding, ...] = ("round", "floor", "floor256")
WORKING_ROUNDINGS: tuple[Rounding, ...] = ("round at 16 bits", "floor at 16 bits")
TIE = 1e-9  # added before rounding, so that an exact half goes up whatever floating point makes of it
WORKING_TOP = 65535  # real programs edit deep samples at 16 bits
WIDENED_TOPS = (1023, 4095, 16383)  # the depths that they widen to 16 bits first


def _widen(levels: Array, top: int) -> Array:
    """Stretch levels from `0..top` to 16 bits."""
    return np.floor(levels * (WORKING_TOP / top) + 0.5).astype(np.int64)


@lru_cache(maxsize=8)
def _narrowing_table(top: int, rounding: Rounding) -> Array:
    """Return the level in `0..top` that each 16-bit value is saved as."""
    working = np.arange(WORKING_TOP + 1)
    if rounding == "round at 16 bits":
        return np.rint(working * (top / WORKING_TOP)).astype(np.int64)
    # ImageMagick 6 truncates, widens again, and truncates once more.
    truncated = working * top // WORKING_TOP
    return _widen(truncated, top) * top // WORKING_TOP


def inputs_below(positions: Array, top: int, rounding: Rounding) -> Array:
    """Count the input levels that lie below each position. An editor that widens them has moved them slightly."""
    if rounding not in WORKING_ROUNDINGS:
        return np.ceil(positions)
    scale = WORKING_TOP / top
    working_levels_below = np.ceil(positions * scale)
    return np.ceil((working_levels_below - 0.5) / scale)


def quantise(values: Array, top: int, rounding: Rounding = "round") -> Array:
    """Turn values in 0..1 into levels, as an editor with this rounding rule does."""
    if rounding in WORKING_ROUNDINGS:
        return _narrowing_table(top, rounding)[quantise(values, WORKING_TOP)]
    values = np.clip(values, 0, 1)
    if rounding == "even":
        tenths = np.round(values * top, 1)  # whatever lies within 0.05 of a half counts as a half
        return np.rint(tenths).astype(np.int64)
    scale = top + 1 if rounding == "floor256" else top
    offset = 0.5 if rounding == "round" else 0
    levels = np.floor(values * scale + offset + TIE)
    return np.minimum(levels, top).astype(np.int64)


def thresholds(levels: Array, top: int, rounding: Rounding) -> Array:
    """Return the least value in 0..1 that `quantise` turns into each of `levels`."""
    if rounding in WORKING_ROUNDINGS:
        first_working_level = np.searchsorted(_narrowing_table(top, rounding), np.rint(levels).astype(np.int64))
        return (first_working_level - 0.5) / WORKING_TOP
    if rounding == "even":
        is_odd = np.rint(levels) % 2
        return (levels - 0.55 + 0.1 * is_odd) / top
    scale = top + 1 if rounding == "floor256" else top
    offset = 0.5 if rounding == "round" else 0
    return (levels - offset) / scale


def unit_levels(top: int, rounding: Rounding = "round") -> Array:
    """Return the input levels scaled to 0..1, as an editor with this rounding rule holds them."""
    levels = np.arange(top + 1)
    if rounding in WORKING_ROUNDINGS:
        return _widen(levels, top) / WORKING_TOP
    return levels / top


def logistic(x: Array | float) -> Array:
    """The logistic function `S` of Eq. 2, in a form that cannot overflow."""
    return 0.5 + 0.5 * np.tanh(np.asarray(x) / 2)


def gamma_curve(gamma: float | Array, top: int = 255, rounding: Rounding = "round") -> Array:
    """Return the table of a gamma correction (Eq. 1). A column of gammas gives one table in each row."""
    return quantise(unit_levels(top, rounding) ** gamma, top, rounding)


def sigmoid_curve(
    alpha: float | Array, mu: float | Array, top: int = 255, rounding: Rounding = "round", normalised: bool = True
) -> Array:
    """Return the table of a sigmoid stretch (Eq. 2). Columns of parameters give one table in each row.

    With `normalised=False` it is the bare logistic function, which does not reach black and white.
    """
    values = logistic((unit_levels(top, rounding) - mu) / alpha)
    if normalised:
        darkest, brightest = values[..., :1], values[..., -1:]
        values = (values - darkest) / (brightest - darkest)
    return quantise(values, top, rounding)


def levels_curve(black: float, white: float, gamma: float = 1.0, top: int = 255, rounding: Rounding = "round") -> Array:
    """Return the table of a Levels tool, which clips outside `black..white`.

    Points that lie outside `0..top` reduce the contrast.
    """
    stretched = np.clip((np.arange(top + 1) - black) / (white - black), 0, 1)
    return quantise(stretched**gamma, top, rounding)


def to_light(values: Array) -> Array:
    """Decode sRGB values in 0..1 to linear light."""
    return np.where(values <= 0.04045, values / 12.92, ((values + 0.055) / 1.055) ** 2.4)


def from_light(light: Array) -> Array:
    """Encode linear light as sRGB values in 0..1."""
    return np.where(light <= 0.0031308, 12.92 * light, 1.055 * np.maximum(light, 0) ** (1 / 2.4) - 0.055)


def exposure_curve(stops: float, top: int = 255, rounding: Rounding = "round") -> Array:
    """Return the table of an Exposure slider, which multiplies the linear light behind sRGB values."""
    light = to_light(unit_levels(top, rounding))
    return quantise(from_light(2.0**stops * light), top, rounding)


def equalization_curve(histogram: Array) -> Array:
    """Return the table of a histogram equalization, which maps each level to its rank."""
    return quantise(np.cumsum(histogram) / histogram.sum(), len(histogram) - 1)


def spline_curve(points: Sequence[tuple[float, float]], top: int = 255, rounding: Rounding = "round") -> Array:
    """Return the table of a Curves tool: the monotone cubic through (input, output) points that are given in levels."""
    from scipy.interpolate import PchipInterpolator

    inputs, outputs = np.transpose(points)
    levels = np.clip(np.arange(top + 1), inputs[0], inputs[-1])
    values = PchipInterpolator(inputs, outputs)(levels)
    return quantise(values / top, top, rounding)


def curve_from_edges(edges: Array) -> Array:
    """Return the table under which `edges[j]` input levels land on the output levels up to `j`.

    A curve's *edges* are thus the running sum of its comb.
    """
    top = len(edges) - 1
    return np.minimum(np.searchsorted(edges, np.arange(top + 1), side="right"), top)


def gamma_interval(curve: Array, rounding: Rounding) -> tuple[float, float]:
    """Return the range of gammas that give exactly this table.

    Theorem 3 gives an interval for each level, and this is their intersection.
    """
    top = len(curve) - 1
    outputs = curve[1:-1]
    if not len(outputs):
        return 0.0, float("inf")
    log_inputs = np.log(unit_levels(top, rounding)[1:-1])
    with np.errstate(divide="ignore"):
        lower = np.log(np.minimum(thresholds(outputs + 1, top, rounding), 1)) / log_inputs
        upper = np.log(np.maximum(thresholds(outputs, top, rounding), 0)) / log_inputs
    return float(lower.max()), float(upper.min())
