"""The pictures of a localization: mask, evidence map and overlay."""

import numpy as np

from cefor.arrays import Array
from cefor.examination.results import Localization
from cefor.images.writing import encode_png
from cefor.localization.pixels import enlarge, window_means

MAP_WINDOW, MAP_STRIDE = 16, 4  # pixels; a single pixel's evidence is mostly chance
MAP_SCALE = 0.25  # nats per pixel at which the map reaches 76% of its range
MARK = np.array([255, 40, 40], np.uint8)
HATCH = np.array([90, 170, 255], np.uint8)


def mask_png(local: Localization, polarity: str) -> bytes:
    """255 in the regions, or 0 there for NIST's scorer."""
    return encode_png((~local.mask if polarity == "nist" else local.mask) * np.uint8(255), level=1)


def evidence_png(local: Localization) -> bytes:
    """`128 + 127·tanh(nats per pixel / 0.25)` on the stored grid: bright for a region's comb, dark for the rest's."""
    means = window_means(window_means(local.evidence_map, MAP_STRIDE, MAP_STRIDE), MAP_WINDOW // MAP_STRIDE, 1)
    shades = np.rint(128 + 127 * np.tanh(means / MAP_SCALE)).astype(np.uint8)
    return encode_png(enlarge(shades, MAP_STRIDE, local.mask.shape), level=1)


def _rim(mask: Array) -> Array:
    padded = np.pad(mask, 2, "edge")
    return mask & ~(padded[4:, 2:-2] & padded[:-4, 2:-2] & padded[2:-2, 4:] & padded[2:-2, :-4])


def overlay_png(local: Localization, picture: Array, step: int) -> bytes:
    """The preview with regions tinted and outlined in red, and what cannot be told hatched in blue."""
    mask, unknown, shown = local.mask[::step, ::step], local.cannot_tell[::step, ::step], picture.copy()
    shown[mask] = shown[mask] // 4 * 3 + MARK // 4
    diagonal = np.add.outer(np.arange(mask.shape[0], dtype=np.int16), np.arange(mask.shape[1], dtype=np.int16))
    shown[unknown & (diagonal % 8 == 0)] = HATCH
    shown[_rim(mask)], shown[_rim(~mask)] = MARK, 255  # the white line shows on a red picture too
    return encode_png(shown, level=1)
