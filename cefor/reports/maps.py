"""Draw the pictures of a localization: its mask, evidence map, heat map and overlay.

A *preview* is an 8-bit RGB array that holds every `step`-th pixel of the picture, in each direction.
"""

from typing import Literal

import numpy as np

from cefor.arrays import Array
from cefor.examination.results import Localization
from cefor.images.writing import encode_png
from cefor.localization.pixels import enlarge, window_means
from cefor.settings import Box

MAP_WINDOW, MAP_STRIDE = 16, 4  # pixels, over which evidence is averaged; a single pixel's is mostly chance
MAP_SCALE = 0.25  # nats per pixel at which the map reaches 76% of its range
RED = np.array([255, 40, 40], np.uint8)
BLUE = np.array([90, 170, 255], np.uint8)
YELLOW = np.array([255, 220, 0], np.uint8)
DIMMED = 0.7  # the brightness of the picture under a heat map
HEAT_OPACITY = 0.75  # of a heat map's hottest colours


def mask_png(local: Localization, polarity: str) -> bytes:
    """Write the mask with 255 in the regions, or with 0 there for NIST's scorer."""
    white = ~local.mask if polarity == "nist" else local.mask
    return encode_png(white * np.uint8(255), level=1)


def evidence_png(local: Localization) -> bytes:
    """Write `128 + 127·tanh(nats per pixel / 0.25)`: bright where a region's curve fits, dark where the rest's does."""
    if not local.evidence_map.any():
        return encode_png(np.full(local.mask.shape, 128, np.uint8), level=1)
    cells = window_means(local.evidence_map, MAP_STRIDE, MAP_STRIDE)
    means = window_means(cells, MAP_WINDOW // MAP_STRIDE, 1)
    shades = np.rint(128 + 127 * np.tanh(means / MAP_SCALE)).astype(np.uint8)
    return encode_png(enlarge(shades, MAP_STRIDE, local.mask.shape), level=1)


def overlay_png(local: Localization, preview: Array, step: int, rectangle: Box | None) -> bytes:
    return encode_png(marked(preview, step, local, rectangle), level=1)


def _outline(mask: Array, padding: Literal["edge", "constant"] = "edge") -> Array:
    """Return a mask's outermost pixels, in a line wide enough to stay visible when the picture is printed small.

    The line follows the picture's own border only if the `padding` is "constant".
    """
    width = max(2, max(mask.shape) // 300)
    padded = np.pad(mask, width, padding)
    above = padded[: -2 * width, width:-width]
    below = padded[2 * width :, width:-width]
    left = padded[width:-width, : -2 * width]
    right = padded[width:-width, 2 * width :]
    return mask & ~(above & below & left & right)


def outlined(picture: Array, mask: Array) -> Array:
    """Return a grey or colour picture in RGB, with a mask of the same size outlined in red."""
    shown = np.array(np.broadcast_to(picture, (*mask.shape, 3)))
    shown[_outline(mask)] = RED
    return shown


def curve_is_outside(local: Localization) -> bool:
    """Tell whether only the rest of the picture shows a curve, so that the marked regions are the untouched ones."""
    if local.background is None or local.background.family == "none":
        return False
    return all(region.estimate.family == "none" and region.kind == "tone" for region in local.regions)


def _diagonal_stripes(shape: tuple[int, ...]) -> Array:
    rows = np.arange(shape[0], dtype=np.int16)
    columns = np.arange(shape[1], dtype=np.int16)
    return np.asarray(np.add.outer(rows, columns) % 8 == 0)


def marked(preview: Array, step: int, local: Localization | None, rectangle: Box | None) -> Array:
    """Return the preview with the regions outlined in red, and the side that has the curve tinted red.

    What could not be judged is hatched in blue, and the examined rectangle is framed in yellow.
    """
    shown = preview.copy()
    if local:
        mask = local.mask[::step, ::step]
        tinted = ~mask if curve_is_outside(local) else mask
        shown[tinted] = shown[tinted] // 4 * 3 + RED // 4
        not_judged = local.cannot_tell[::step, ::step]
        shown[not_judged & _diagonal_stripes(mask.shape)] = BLUE
        if local.regions:
            shown[_outline(mask)] = RED
            shown[_outline(~mask)] = 255  # a white line around the red one, which shows on a red picture too
    if rectangle:
        x, y, width, height = (-(-value // step) for value in rectangle)  # rounded up
        inside = np.zeros(shown.shape[:2], bool)
        inside[y : y + height, x : x + width] = True
        shown[_outline(inside, padding="constant")] = YELLOW
    return shown


def heated(preview: Array, step: int, heat_map: Array) -> Array:
    """Return the preview in dim grey under the chance of a local edit: clear at 0, red at a half, and yellow at 1."""
    chance = heat_map[::step, ::step, None] / np.float32(255)
    grey = DIMMED * preview.mean(axis=2, keepdims=True, dtype=np.float32)
    towards_yellow = np.clip(2 * chance - 1, 0, 1)
    colour = RED + (YELLOW - RED.astype(np.float32)) * towards_yellow
    opacity = HEAT_OPACITY * np.minimum(2 * chance, 1)
    return np.asarray(np.rint(grey + opacity * (colour - grey)), np.uint8)
