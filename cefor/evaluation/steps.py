"""Ordinary steps that act on a whole colour picture, and so must never give a region."""

from collections.abc import Callable

import numpy as np
from PIL import Image, ImageFilter
from scipy import ndimage

from cefor.arrays import LUMA_WEIGHTS, Array

ADOBE_TO_SRGB = np.array([[1.398, -0.398, 0], [0, 1, 0], [0, -0.043, 1.043]], np.float32)  # in linear light


def _luma(pixels: Array) -> Array:
    return (pixels @ (np.array(LUMA_WEIGHTS, np.float32) / 65536))[..., None]


def _saturation(pixels: Array, amount: float) -> Array:
    return pixels + 0.5 * amount * (pixels - _luma(pixels))


def _vibrance(pixels: Array, amount: float) -> Array:
    saturation = np.ptp(pixels, axis=2, keepdims=True) / np.maximum(pixels.max(axis=2, keepdims=True), 1)
    return pixels + 0.7 * amount * (1 - saturation) * (pixels - _luma(pixels))


def _profile(pixels: Array, amount: float) -> Array:
    linear = np.clip((pixels / 255) ** 2.2 @ ADOBE_TO_SRGB.T, 0, 1)
    return 255 * np.where(linear <= 0.0031308, 12.92 * linear, 1.055 * linear ** (1 / 2.4) - 0.055)


def _mixer(pixels: Array, amount: float) -> Array:
    return pixels + 0.2 * amount * (np.roll(pixels, 1, axis=2) - pixels)


def _sharpening(pixels: Array, amount: float) -> Array:
    mask = ImageFilter.UnsharpMask(1 + amount, int(50 + 60 * amount), int(2 + 4 * amount))
    return np.asarray(Image.fromarray(pixels.astype(np.uint8)).filter(mask))


def _noise_reduction(pixels: Array, amount: float) -> Array:
    smooth = ndimage.gaussian_filter(pixels, (1.2, 1.2, 0))
    edges = ndimage.uniform_filter(np.abs(pixels - smooth).mean(axis=2), 5)[..., None]
    return pixels + np.exp(-((edges / (1 + 3 * amount)) ** 2)) * (smooth - pixels)


def _black_and_white(pixels: Array, amount: float) -> Array:
    return np.repeat(_luma(pixels), 3, axis=2)


def _vignette(pixels: Array, amount: float) -> Array:
    down, across = (np.linspace(-1, 1, size, dtype=np.float32) for size in pixels.shape[:2])
    radius = np.hypot(down[:, None], across)[..., None]
    return pixels * (1 - 0.3 * amount * np.maximum(radius - 0.6 * (1 - amount), 0) ** 2)


STEPS: dict[str, Callable[[Array, float], Array]] = {
    "saturation": _saturation,
    "vibrance": _vibrance,
    "profile conversion": _profile,
    "channel mixer": _mixer,
    "sharpening": _sharpening,
    "noise reduction": _noise_reduction,
    "black and white": _black_and_white,
    "vignette": _vignette,
}


def apply_step(name: str, pixels: Array, rng: np.random.Generator) -> Array:
    """8-bit colour pixels after a step of random strength."""
    return np.clip(np.rint(STEPS[name](pixels.astype(np.float32), rng.uniform(0.3, 1))), 0, 255).astype(np.uint8)
