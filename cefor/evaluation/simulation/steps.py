"""Ordinary steps that act on a whole picture after an edit. None is a tone curve, and none may give a region."""

from collections.abc import Callable

import cv2
import numpy as np
from PIL import Image, ImageFilter

from cefor.arrays import LUMA_WEIGHTS, Array
from cefor.curves.tables import from_light, to_light, unit_levels

# Conversions between colour spaces, which act on linear light.
ADOBE_TO_SRGB = np.array([[1.398, -0.398, 0], [0, 1, 0], [0, -0.043, 1.043]], np.float32)
P3_TO_SRGB = np.array([[1.225, -0.225, 0], [-0.042, 1.042, 0], [-0.02, -0.078, 1.098]], np.float32)
TO_GREY = np.tile(np.array(LUMA_WEIGHTS, np.float32) / 65536, (3, 1))
LIGHT_STEPS = 16383  # fine enough for the way back to 8 bits to leave no comb
# The filters for resizing. One that is listed twice is twice as likely.
PILLOW_FILTERS = ("BICUBIC", "BICUBIC", "LANCZOS", "LANCZOS", "BILINEAR", "BILINEAR", "BOX", "HAMMING")
OPENCV_FILTERS = (cv2.INTER_AREA, cv2.INTER_LINEAR, cv2.INTER_CUBIC, cv2.INTER_NEAREST)

Generator = np.random.Generator
Step = Callable[[Array, float, Generator], Array]  # takes 8-bit pixels, and an amount from 0 to 1


def _bytes(values: Array) -> Array:
    """Round and clip values to 8 bits."""
    return np.clip(values + np.float32(0.5), 0, 255).astype(np.uint8)


def _saturation(pixels: Array, amount: float, rng: Generator) -> Array:
    """Move every colour away from its grey, or now and then towards it."""
    gain = 0.5 * amount * rng.choice([1, 1, 1, -1])
    return cv2.transform(pixels, (1 + gain) * np.eye(3) - gain * TO_GREY)


def _vibrance(pixels: Array, amount: float, rng: Generator) -> Array:
    """Raise the saturation, most of all in dull colours."""
    dullness = 1 - cv2.cvtColor(pixels, cv2.COLOR_RGB2HSV)[..., 1:2] / np.float32(255)
    values = pixels.astype(np.float32)
    return _bytes(values + np.float32(0.7 * amount) * dullness * (values - cv2.transform(values, TO_GREY)))


def _converted(pixels: Array, light: Array, matrix: Array) -> Array:
    """Convert pixels to sRGB. `light` has the linear light of each of their levels, and `matrix` mixes it."""
    linear = cv2.LUT(pixels, np.rint(light * LIGHT_STEPS).astype(np.uint16))
    mixed = cv2.transform(linear, matrix).astype(np.uint16, copy=False)
    to_srgb = _bytes(255 * from_light(unit_levels(LIGHT_STEPS)))
    return to_srgb.take(mixed, mode="clip")


def _from_adobe(pixels: Array, amount: float, rng: Generator) -> Array:
    """Take the pixels for Adobe RGB, and convert them to sRGB."""
    return _converted(pixels, unit_levels(255) ** 2.2, ADOBE_TO_SRGB)


def _from_display_p3(pixels: Array, amount: float, rng: Generator) -> Array:
    """Take the pixels for Display P3, and convert them to sRGB."""
    return _converted(pixels, to_light(unit_levels(255)), P3_TO_SRGB)


def _mixer(pixels: Array, amount: float, rng: Generator) -> Array:
    """Mix a little of another channel into each."""
    return cv2.transform(pixels, (1 - 0.2 * amount) * np.eye(3) + 0.2 * amount * np.roll(np.eye(3), 1, axis=0))


def _sharpening(pixels: Array, amount: float, rng: Generator) -> Array:
    """Apply an unsharp mask."""
    threshold = int(rng.choice([0, 0, 2 + 4 * amount]))
    mask = ImageFilter.UnsharpMask(radius=rng.uniform(0.7, 2.2), percent=int(40 + 80 * amount), threshold=threshold)
    return np.asarray(Image.fromarray(pixels).filter(mask))


def _noise_reduction(pixels: Array, amount: float, rng: Generator) -> Array:
    """Apply a median or a bilateral filter."""
    if rng.random() < 0.4:
        return cv2.medianBlur(pixels, 3 if amount < 0.8 else 5)
    return cv2.bilateralFilter(pixels, 5, 5 + 25 * amount, 2)


def _blur(pixels: Array, amount: float, rng: Generator) -> Array:
    """Apply OpenCV's Gaussian blur or Pillow's, which round differently."""
    if rng.random() < 0.5:
        return cv2.GaussianBlur(pixels, (0, 0), 2.2 * amount)
    return np.asarray(Image.fromarray(pixels).filter(ImageFilter.GaussianBlur(2.2 * amount)))


def _noise(pixels: Array, amount: float, rng: Generator) -> Array:
    """Add Gaussian noise, which is now and then the same in all channels."""
    is_monochrome = rng.random() >= 0.75
    shape = (*pixels.shape[:2], 1) if is_monochrome and pixels.ndim == 3 else pixels.shape
    return _bytes(pixels + np.float32(6.5 * amount**1.5) * rng.standard_normal(shape, np.float32))


def _rotation(pixels: Array, amount: float, rng: Generator) -> Array:
    """Straighten the picture by up to 3 degrees, and cut off the empty corners."""
    height, width = pixels.shape[:2]
    matrix = cv2.getRotationMatrix2D((width / 2, height / 2), 3 * amount * rng.choice([-1, 1]), 1)
    how = int(rng.choice([cv2.INTER_LINEAR, cv2.INTER_CUBIC]))
    turned = cv2.warpAffine(pixels, matrix, (width, height), flags=how, borderMode=cv2.BORDER_REFLECT)
    return turned[height // 25 : height - height // 25, width // 25 : width - width // 25]


def _black_and_white(pixels: Array, amount: float, rng: Generator) -> Array:
    return cv2.transform(pixels, TO_GREY)


def _vignette(pixels: Array, amount: float, rng: Generator) -> Array:
    """Darken the picture towards its corners."""
    down, across = (np.linspace(-1, 1, size, dtype=np.float32) for size in pixels.shape[:2])
    radius = np.hypot(down[:, None], across)[..., None]
    beyond_centre = np.maximum(radius - 0.6 * (1 - amount), 0)
    return _bytes(pixels * (1 - 0.3 * amount * beyond_centre**2))


def _local_tone_mapping(pixels: Array, amount: float, rng: Generator) -> Array:
    """Lift the shadows by the brightness of their surroundings, as a phone or a Shadows slider does."""
    small = cv2.resize(pixels, (48, 36), interpolation=cv2.INTER_AREA).mean(axis=2, dtype=np.float32)
    darkness = np.maximum(1 - cv2.GaussianBlur(small, (0, 0), rng.uniform(1, 3)) / np.float32(200), 0)
    gain = cv2.resize(1 + np.float32(0.4 * amount) * darkness**2, pixels.shape[1::-1], interpolation=cv2.INTER_CUBIC)
    return _bytes(pixels * gain[..., None])


# The steps of `evaluate`. They keep each pixel in its place, and treat some pixels differently from others.
STEPS: dict[str, Step] = {
    "saturation": _saturation,
    "vibrance": _vibrance,
    "profile conversion": _from_adobe,
    "channel mixer": _mixer,
    "sharpening": _sharpening,
    "noise reduction": _noise_reduction,
    "black and white": _black_and_white,
    "vignette": _vignette,
}
_OTHER_STEPS: dict[str, Step] = {
    "blur": _blur,
    "noise": _noise,
    "rotation": _rotation,
    "Display P3": _from_display_p3,
    "local tone mapping": _local_tone_mapping,
}


def apply_step(name: str, pixels: Array, rng: Generator) -> Array:
    """Apply the named step to 8-bit pixels, by a random amount."""
    step = (STEPS | _OTHER_STEPS)[name]
    amount = float(rng.uniform(0.25, 1))
    return step(np.ascontiguousarray(pixels, np.uint8), amount, rng)


def resized(pixels: Array, scale: float, rng: Generator) -> Array:
    """Scale a picture with a random one of the common filters."""
    size = max(round(pixels.shape[1] * scale), 1), max(round(pixels.shape[0] * scale), 1)
    if rng.random() < 0.25:
        return cv2.resize(pixels, size, interpolation=int(rng.choice(OPENCV_FILTERS)))
    return np.asarray(Image.fromarray(pixels).resize(size, Image.Resampling[str(rng.choice(PILLOW_FILTERS))]))
