"""The pictures of a localization: mask, evidence map, heat map and overlay."""

from typing import Literal

import numpy as np

from cefor.arrays import Array
from cefor.examination.results import Localization
from cefor.images.writing import encode_png
from cefor.localization.pixels import enlarge, window_means

MAP_WINDOW, MAP_STRIDE = 16, 4  # pixels; a single pixel's evidence is mostly chance
MAP_SCALE = 0.25  # nats per pixel at which the map reaches 76% of its range
MARK = np.array([255, 40, 40], np.uint8)
HATCH = np.array([90, 170, 255], np.uint8)
FRAME = np.array([255, 220, 0], np.uint8)
DIMMED, HEAT_OPACITY = 0.7, 0.75  # of the picture under a heat map, and of its hottest colours

Rectangle = tuple[int, int, int, int]


def mask_png(local: Localization, polarity: str) -> bytes:
    """255 in the regions, or 0 there for NIST's scorer."""
    return encode_png((~local.mask if polarity == "nist" else local.mask) * np.uint8(255), level=1)


def evidence_png(local: Localization) -> bytes:
    """`128 + 127·tanh(nats per pixel / 0.25)` on the stored grid: bright for a region's comb, dark for the rest's."""
    if not local.evidence_map.any():
        return encode_png(np.full(local.mask.shape, 128, np.uint8), level=1)
    means = window_means(window_means(local.evidence_map, MAP_STRIDE, MAP_STRIDE), MAP_WINDOW // MAP_STRIDE, 1)
    shades = np.rint(128 + 127 * np.tanh(means / MAP_SCALE)).astype(np.uint8)
    return encode_png(enlarge(shades, MAP_STRIDE, local.mask.shape), level=1)


def _rim(mask: Array, beyond: Literal["edge", "constant"] = "edge") -> Array:
    """The mask's outermost pixels, in a line that stays visible when the picture is printed small."""
    width = max(2, max(mask.shape) // 300)
    padded, inner = np.pad(mask, width, beyond), slice(width, -width)
    after, before = slice(2 * width, None), slice(None, -2 * width)
    return mask & ~(padded[after, inner] & padded[before, inner] & padded[inner, after] & padded[inner, before])


def outlined(picture: Array, mask: Array) -> Array:
    shown = np.array(np.broadcast_to(picture, (*mask.shape, 3)))
    shown[_rim(mask)] = MARK
    return shown


def curve_is_outside(local: Localization) -> bool:
    """Whether only the rest shows a curve, so that the marked region is the untouched one."""
    in_the_rest = local.background is not None and local.background.family != "none"
    return in_the_rest and all(region.estimate.family == "none" and region.kind == "tone" for region in local.regions)


def marked(picture: Array, step: int, local: Localization | None, rectangle: Rectangle | None) -> Array:
    """The preview with regions outlined, and the side with the curve tinted, in red.

    What cannot be told is hatched in blue, and the examined rectangle is framed in yellow.
    """
    shown = picture.copy()
    if local:
        mask, unknown = local.mask[::step, ::step], local.cannot_tell[::step, ::step]
        tinted = ~mask if curve_is_outside(local) else mask
        shown[tinted] = shown[tinted] // 4 * 3 + MARK // 4
        diagonal = np.add.outer(np.arange(mask.shape[0], dtype=np.int16), np.arange(mask.shape[1], dtype=np.int16))
        shown[unknown & (diagonal % 8 == 0)] = HATCH
        if local.regions:
            shown[_rim(mask)], shown[_rim(~mask)] = MARK, 255  # the white line shows on a red picture too
    if rectangle:
        x, y, width, height = (-(-value // step) for value in rectangle)
        inside = np.zeros(shown.shape[:2], bool)
        inside[y : y + height, x : x + width] = True
        shown[_rim(inside, "constant")] = FRAME
    return shown


def heated(picture: Array, step: int, heat_map: Array) -> Array:
    """The preview in dim grey, with the chance of a local edit laid over it: from clear through red to yellow."""
    chance = heat_map[::step, ::step, None] / np.float32(255)
    grey = DIMMED * picture.mean(axis=2, keepdims=True, dtype=np.float32)
    colour = MARK + (FRAME - MARK.astype(np.float32)) * np.clip(2 * chance - 1, 0, 1)
    opacity = HEAT_OPACITY * np.minimum(2 * chance, 1)
    return np.asarray(np.rint(grey + opacity * (colour - grey)), np.uint8)


def overlay_png(local: Localization, picture: Array, step: int, rectangle: Rectangle | None) -> bytes:
    return encode_png(marked(picture, step, local, rectangle), level=1)
