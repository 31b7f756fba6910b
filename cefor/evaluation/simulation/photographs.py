"""Tell which camera took an untouched photograph, and make many different unedited pictures from one."""

import re
import zlib
from functools import lru_cache
from pathlib import Path

import cv2
import numpy as np
from PIL import Image

from cefor.arrays import Array
from cefor.curves.tables import quantise
from cefor.evaluation.simulation import codecs
from cefor.evaluation.simulation.round_trips import after_a_round_trip
from cefor.images.adjusting import on_each_channel

HELD_OUT = 4  # one camera model in so many is kept out of training
SCALES = (0.55, 0.3)  # shrinking by these erases the source's own compression
LARGEST_SHRUNK = 5e6  # at most this many pixels from the middle of a photograph are shrunk
FINE = 16  # each level is split into this many after shrinking, so that a change of tone leaves no comb
ROUND_TRIP_SHARE = 0.1  # this share of the pictures has been stored coarsely and brought back
OWN_SCALE_SHARE = 0.75  # this share of the small pictures keeps the camera's pixels, and with them its compression


def camera_model(path: Path) -> str:
    """Name a photograph's camera model, from its Exif block or from a file name such as `Maker_Model_3.jpg`.

    Case, punctuation and the makers that some models repeat in their names are dropped.
    """
    with Image.open(path) as image:
        model = str(image.getexif().get(0x0110) or path.stem.rpartition("_")[0])
    return re.sub(r"[^a-z0-9]|canon|nikon", "", model.lower())


def is_held_out(path: Path) -> bool:
    """Tell whether a photograph's camera model is kept out of training."""
    return zlib.crc32(camera_model(path).encode()) % HELD_OUT == 0


def photographs_in(folders: list[Path]) -> list[Path]:
    return [path for folder in folders for path in sorted(folder.iterdir()) if path.is_file()]


@lru_cache(maxsize=1)
def pixels_of(path: Path) -> Array:
    """Read a photograph as 8-bit RGB. The latest one is kept, since many pictures are made from it."""
    with Image.open(path) as image:
        return np.asarray(image if image.mode == "RGB" else image.convert("RGB"))


@lru_cache(maxsize=len(SCALES))
def _smaller_copy(path: Path, scale: float) -> Array:
    """Shrink the middle of a photograph, and keep `FINE` steps to each level."""
    pixels = pixels_of(path)
    height, width = pixels.shape[:2]
    share = min(1, (LARGEST_SHRUNK / (height * width)) ** 0.5)  # of each side
    top = int(height * (1 - share) / 2)
    left = int(width * (1 - share) / 2)
    fine = pixels[top : height - top, left : width - left].astype(np.uint16) * FINE
    return cv2.resize(fine, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)


def crop(pixels: Array, area: float, grid: int, rng: np.random.Generator) -> Array:
    """Cut a random rectangle of about `area` pixels with even sides, whose corner lies on multiples of `grid`."""
    height = min(pixels.shape[0], int(np.sqrt(area * rng.uniform(0.6, 1.2)))) // 2 * 2
    width = min(pixels.shape[1], int(area / height)) // 2 * 2
    room = np.subtract(pixels.shape[:2], (height, width))
    top, left = (rng.integers(0, room + 1) // grid * grid).tolist()
    return np.ascontiguousarray(pixels[top : top + height, left : left + width])


def _at_own_scale(path: Path, area: float, rng: np.random.Generator) -> Array:
    """Crop the camera's own pixels, and vary them only in ways that leave no comb.

    The levels may be shifted, in all channels and in each. They may be inverted, and red and blue may change places.
    """
    grid = 16 if rng.random() < 0.75 else 1
    part = crop(pixels_of(path), area, grid, rng)
    offsets = np.zeros(3, int)
    common_offset = rng.integers(-35, 36)
    if rng.random() < 0.75:
        offsets += common_offset
    channel_offsets = rng.integers(-10, 11, 3)
    if rng.random() < 0.3:
        offsets += channel_offsets
    levels = np.arange(256)
    if rng.random() < 0.3:
        levels = levels[::-1]
    shifted = on_each_channel(part, list(np.clip(levels + offsets[:, None], 0, 255)))
    return cv2.cvtColor(shifted, cv2.COLOR_RGB2BGR) if rng.random() < 0.3 else shifted


def _rescaled(path: Path, area: float, rng: np.random.Generator) -> Array:
    """Crop a smaller copy, and change its tones before they are rounded, which leaves no comb. Some become JPEGs."""
    available = min(pixels_of(path)[..., 0].size, LARGEST_SHRUNK)
    fitting = [scale for scale in SCALES if available * scale**2 > 0.6 * area]
    smaller = _smaller_copy(path, float(rng.choice(fitting or SCALES[:1])))
    gain = rng.uniform(0.85, 1.25)
    black = rng.uniform(-0.04, 0.08)
    exponent = rng.uniform(0.75, 1.4)
    tone = np.clip(np.linspace(0, 1, 255 * FINE + 1) * gain - black, 0, 1) ** exponent
    part = crop(smaller, area, grid=1, rng=rng)
    dither = rng.integers(FINE, size=(*part.shape[:2], 1), dtype=np.uint8)  # flat areas would hold only whole levels
    pixels = quantise(tone, 255).astype(np.uint8).take(part + dither, mode="clip")
    if rng.random() < 0.3:
        return codecs.with_pillow(pixels, quality=int(rng.integers(75, 99)), subsampling=int(rng.integers(3))).pixels
    return pixels


def unedited(path: Path, area: float, rng: np.random.Generator) -> Array:
    """Make a random colour picture of about `area` pixels from a photograph, with no trace of a tone curve."""
    is_own_scale = area > 1e6 or rng.random() < OWN_SCALE_SHARE
    pixels = _at_own_scale(path, area, rng) if is_own_scale else _rescaled(path, area, rng)
    return after_a_round_trip(pixels, rng) if rng.random() < ROUND_TRIP_SHARE else pixels
