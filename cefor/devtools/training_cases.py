"""Simulated edits and compressions on which the JPEG scorer is trained."""

import io
from functools import cache, lru_cache
from pathlib import Path

import numpy as np
from PIL import Image, JpegImagePlugin

from cefor.arrays import Array
from cefor.devtools.encoders import Tables, any_encoder, libjpeg
from cefor.solver import curves
from cefor.solver.scorer import features
from cefor.solver.strata import GREEN, Blocks, Compression, blocks_of, sampled_rows

SCALES = (0.8, 0.6, 0.42, 0.3)  # shrinking erases the source's own compression
FINE = 16  # sub-levels kept after shrinking, so that a change of tone leaves no comb
AREAS = ((1e6, 2.6e6), (1.5e5, 1e6), (2e4, 1.5e5))  # whole photographs, small ones, and parts for the localizer
AREA_SHARES = (0.33, 0.45, 0.22)
UNTOUCHED_SHARE = 0.15
OWN_SCALE_SHARE = 0.62  # of the cases keep the camera's pixels, and with them its compression
GREY_SHARE = 0.17
GAMMA_SHARE = 0.3  # of the edits


def _random_spline(rng: np.random.Generator) -> Array:
    knots = int(rng.integers(3, 7))
    inputs = np.cumsum(rng.uniform(0.7, 1.3, knots - 1))
    outputs = np.cumsum(np.diff(inputs, prepend=0) * np.exp(rng.uniform(0.1, 0.55) * rng.normal(size=knots - 1)))
    points = zip(np.r_[0, 255 * inputs / inputs[-1]], np.r_[0, 255 * outputs / outputs[-1]], strict=True)
    return curves.spline_curve(list(points))


@cache
def curve_bank() -> tuple[Array, Array]:
    """`(count, 256)` curves that the scorer learns to tell apart, and their prior. The first is the identity."""
    rng = np.random.default_rng(0)
    gammas = [curves.gamma_curve(g / 100) for g in range(10, 251) if g != 100]
    gammas += [curves.gamma_curve(np.exp(rng.uniform(-1, 0.9)), rounding=r) for r in ("round", "floor") * 130]
    others = [curves.sigmoid_curve(rng.uniform(0.07, 0.45), rng.uniform(0.2, 0.8)) for _ in range(600)]
    others += [curves.levels_curve(rng.uniform(-25, 45), rng.uniform(195, 280)) for _ in range(450)]
    others += [_random_spline(rng) for _ in range(1100)]
    # Harsh curves, without which the scorer would see deep combs in images that have none.
    others += [curves.sigmoid_curve(rng.uniform(0.03, 0.07), rng.uniform(0.15, 0.85)) for _ in range(70)]
    for _ in range(180):
        black, span = rng.uniform(0, 110), np.exp(rng.uniform(np.log(25), np.log(170)))
        others.append(curves.levels_curve(black, black + span, np.exp(rng.choice([0, 0.5]) * rng.normal())))
    for _ in range(100):
        span = rng.uniform(290, 650)
        black = rng.uniform(255 - span, 0)
        others.append(curves.levels_curve(black, black + span))
    edits = np.r_[[GAMMA_SHARE / len(gammas)] * len(gammas), [(1 - GAMMA_SHARE) / len(others)] * len(others)]
    return np.array([np.arange(256), *gammas, *others], np.uint8), np.r_[UNTOUCHED_SHARE, (1 - UNTOUCHED_SHARE) * edits]


@lru_cache(maxsize=1)
def _source(path: Path) -> tuple[Array, list[Array]]:
    """The camera's pixels, and smaller copies in `FINE` sub-levels."""
    image = Image.open(path).convert("RGB")
    bands = [band.convert("F") for band in image.split()]
    first = min(1, (5e6 / (image.width * image.height)) ** 0.5)
    sizes = [(int(image.width * first * scale), int(image.height * first * scale)) for scale in SCALES]
    layers = [np.dstack([np.asarray(b.resize(size, Image.Resampling.LANCZOS)) for b in bands]) for size in sizes]
    return np.asarray(image), [np.rint(np.clip(layer, 0, 255) * FINE).astype(np.uint16) for layer in layers]


def _crop(pixels: Array, area: float, grid: int, rng: np.random.Generator) -> Array:
    height = min(pixels.shape[0], int(np.sqrt(area * rng.uniform(0.6, 1.2)))) // 2 * 2
    width = min(pixels.shape[1], int(area / height)) // 2 * 2
    top, left = (rng.integers(0, np.subtract(pixels.shape[:2], (height, width)) + 1) // grid * grid).tolist()
    return pixels[top : top + height, left : left + width]


def _at_own_scale(pixels: Array, area: float, rng: np.random.Generator) -> Array:
    """A crop of the camera's pixels, varied only in ways that leave no comb."""
    crop = _crop(pixels, area, 16 if rng.random() < 0.7 else 1, rng)
    offsets = rng.integers(-35, 36) * (rng.random() < 0.75) + rng.integers(-10, 11, 3) * (rng.random() < 0.4)
    levels = np.arange(256)[:: -1 if rng.random() < 0.35 else 1]
    tables = np.clip(levels + offsets[:, None], 0, 255).ravel().tolist()
    shifted = Image.fromarray(crop).point(tables)
    return np.asarray(Image.merge("RGB", shifted.split()[::-1]) if rng.random() < 0.35 else shifted)


def _rescaled(layers: list[Array], area: float, rng: np.random.Generator) -> Array:
    """A crop at a random scale and tone, with no comb. Some have been a JPEG since."""
    fitting = [layer for layer in layers if layer.size / 3 > 0.6 * area] or layers[:1]
    tone = np.linspace(0, 1, 255 * FINE + 1)
    tone = np.clip(tone * rng.uniform(0.85, 1.25) - rng.uniform(-0.04, 0.08), 0, 1) ** rng.uniform(0.75, 1.4)
    crop = _crop(fitting[rng.integers(len(fitting))], area, 1, rng)
    pixels = curves.quantise(tone, 255).astype(np.uint8).take(crop)
    if rng.random() < 0.4:
        first = libjpeg(pixels, quality=int(rng.integers(72, 99)), subsampling=int(rng.integers(3)))
        return np.asarray(Image.open(io.BytesIO(first)))
    return pixels


def unedited(path: Path, rng: np.random.Generator) -> Array:
    """A random colour picture made from a photograph."""
    pixels, layers = _source(path)
    area = np.exp(rng.uniform(*np.log(AREAS[rng.choice(len(AREAS), p=AREA_SHARES)])))
    return _at_own_scale(pixels, area, rng) if rng.random() < OWN_SCALE_SHARE else _rescaled(layers, area, rng)


def scorer_input(jpeg: bytes) -> Array:
    """The features of a file, in all the slots that it has."""
    image = Image.open(io.BytesIO(jpeg))
    grey = image.mode == "L"
    table = tuple(image.quantization[0])  # type: ignore[attr-defined]
    compression = Compression(table, grey, not grey and JpegImagePlugin.get_sampling(image) != 0)
    rows = sampled_rows((image.height, image.width))
    levels = {slot: blocks_of(np.asarray(band), rows) for slot, band in enumerate(image.split(), GREEN if grey else 0)}
    return features(Blocks(levels, image.width // 8, compression).whole_tally, tuple(levels), compression)


def training_case(path: Path, camera_tables: Tables, seed: int) -> tuple[Array, int]:
    """The scorer's input for one random edit and compression of a photograph, and the curve's place in the bank."""
    rng = np.random.default_rng(seed)
    bank, prior = curve_bank()
    label = int(rng.choice(len(bank), p=prior))
    image = Image.fromarray(unedited(path, rng))
    if rng.random() < GREY_SHARE:
        image = image.convert("L") if rng.random() < 0.3 else image.getchannel(int(rng.choice([0, 1, 1, 2])))
    pixels = np.asarray(image.point(bank[label].tolist() * len(image.getbands())))
    if rng.random() < 0.03:
        noise = rng.uniform(0.3, 1.5) * rng.standard_normal(pixels.shape, np.float32)
        pixels = np.clip(np.rint(pixels + noise), 0, 255).astype(np.uint8)
    return scorer_input(any_encoder(pixels, camera_tables, rng)).astype(np.float16), label
