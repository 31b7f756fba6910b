"""Apply a curve as real tools do: to all channels alike, to each by itself, or to a coordinate such as luma.

Every function takes 8-bit pixels and look-up tables of 256 levels.
"""

from collections.abc import Callable

import cv2
import numpy as np
from PIL import Image

from cefor.arrays import Array


def on_channels(pixels: Array, table: Array) -> Array:
    """Apply one table to every channel."""
    return cv2.LUT(np.ascontiguousarray(pixels), table.astype(np.uint8))


def on_each_channel(pixels: Array, tables: list[Array]) -> Array:
    """Apply a table of its own to each of the three channels."""
    return cv2.LUT(np.ascontiguousarray(pixels), np.dstack(tables).astype(np.uint8))


def _on_luma(pixels: Array, table: Array) -> Array:
    """Apply the table to the Y of YCbCr, and keep the chroma."""
    luma, *chroma = Image.fromarray(pixels).convert("YCbCr").split()
    return np.asarray(Image.merge("YCbCr", [luma.point(table.tolist()), *chroma]).convert("RGB"))


def _on_value(pixels: Array, table: Array) -> Array:
    """Apply the table to the V of HSV, and keep hue and saturation."""
    converted = cv2.cvtColor(pixels, cv2.COLOR_RGB2HSV_FULL)
    converted[..., 2] = on_channels(converted[..., 2], table)
    return cv2.cvtColor(converted, cv2.COLOR_HSV2RGB_FULL)


def _on_lightness(pixels: Array, table: Array) -> Array:
    """Apply the table to the L of HSL, in floating point as ImageMagick's `-modulate` does.

    Lightness is the mean of two channels, so it has half levels. The table is interpolated between its entries.
    """
    converted = cv2.cvtColor(pixels * np.float32(1 / 255), cv2.COLOR_RGB2HLS)
    half_level_table = np.interp(np.arange(511) / 2, np.arange(256), table / 255).astype(np.float32)
    half_levels = (converted[..., 1] * 510 + np.float32(0.5)).astype(np.int16)
    converted[..., 1] = half_level_table.take(half_levels, mode="clip")
    return cv2.convertScaleAbs(cv2.cvtColor(converted, cv2.COLOR_HLS2RGB), alpha=255)


def _on_lab_lightness(pixels: Array, table: Array) -> Array:
    """Apply the table to the L* of 8-bit Lab."""
    converted = cv2.cvtColor(pixels, cv2.COLOR_RGB2Lab)
    converted[..., 0] = on_channels(converted[..., 0], table)
    return cv2.cvtColor(converted, cv2.COLOR_Lab2RGB)


ON_PLANE: dict[str, Callable[[Array, Array], Array]] = {
    "luma": _on_luma,
    "value": _on_value,
    "lightness": _on_lightness,
    "L*": _on_lab_lightness,
}
