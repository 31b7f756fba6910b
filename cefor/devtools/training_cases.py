"""Simulated edits and compressions on which the JPEG scorer is trained."""

import io
from functools import cache, lru_cache
from pathlib import Path

import numpy as np
from PIL import Image

from cefor.arrays import LUMA_WEIGHTS, Array
from cefor.solver import curves
from cefor.solver.compressed import features
from cefor.solver.strata import Compression, blocks_of, stratify

SCALES = (1.0, 0.75, 0.55, 0.4, 0.28, 0.2, 0.14)  # shrinking erases the source's own compression
FINE = 16  # sub-levels kept after shrinking, so that a change of tone leaves no comb
UNTOUCHED_SHARE = 0.15


@cache
def curve_bank() -> tuple[Array, Array]:
    """`(count, 256)` curves that the scorer learns to tell apart, and their prior. The first is the identity."""
    rng = np.random.default_rng(0)
    gammas = [curves.gamma_curve(g / 100) for g in range(10, 251) if g != 100]
    others = [curves.gamma_curve(rng.uniform(0.3, 2.5), rounding="floor") for _ in range(150)]
    others += [curves.sigmoid_curve(rng.uniform(0.07, 0.5), rng.uniform(0.2, 0.8)) for _ in range(250)]
    others += [curves.levels_curve(rng.uniform(-30, 45), rng.uniform(190, 290)) for _ in range(100)]
    for _ in range(280):
        outputs = np.cumsum(rng.uniform(0.4, 1.6, 4))
        points = zip(np.linspace(0, 255, 5), np.r_[0, 255 * outputs / outputs[-1]], strict=True)
        others.append(curves.spline_curve(list(points)))
    # Harsh curves, without which the scorer would see deep combs in images that have none.
    others += [curves.sigmoid_curve(rng.uniform(0.03, 0.07), rng.uniform(0.15, 0.85)) for _ in range(50)]
    for _ in range(130):
        black, span = rng.uniform(0, 110), np.exp(rng.uniform(np.log(25), np.log(150)))
        others.append(curves.levels_curve(black, black + span, np.exp(rng.choice([0, 0.5]) * rng.normal())))
    for _ in range(70):
        span = rng.uniform(290, 650)
        black = rng.uniform(255 - span, 0)
        others.append(curves.levels_curve(black, black + span))
    share = (1 - UNTOUCHED_SHARE) / 2
    prior = np.r_[UNTOUCHED_SHARE, [share / len(gammas)] * len(gammas), [share / len(others)] * len(others)]
    return np.array([np.arange(256), *gammas, *others], np.uint8), prior


@lru_cache(maxsize=1)
def _pyramid(path: Path) -> list[Array]:
    bands = [band.convert("F") for band in Image.open(path).convert("RGB").split()]
    width, height = bands[0].size
    sizes = [(int(width * s), int(height * s)) for s in SCALES if s == 1 or width * height * s * s > 1e5]
    layers = [np.dstack([np.asarray(b.resize(size, Image.Resampling.LANCZOS)) for b in bands]) for size in sizes]
    return [np.rint(np.clip(layer, 0, 255) * FINE).astype(np.uint16) for layer in layers]


def _original(path: Path, grey: bool, rng: np.random.Generator) -> Array:
    """A crop of the photograph at a random scale and tone, with no comb."""
    layers = _pyramid(path)
    area = rng.uniform(1e6, 3.2e6) if rng.random() < 0.14 else rng.uniform(1e5, 5e5)
    fitting = [k for k, layer in enumerate(layers) if layer.size / 3 > 0.6 * area] or [0]
    weights = 1.0 + np.array(fitting)
    index = rng.choice(fitting, p=weights / weights.sum())
    layer = layers[index][:, :, rng.integers(3)] if grey else layers[index]
    height = min(layer.shape[0], int(np.sqrt(area * rng.uniform(0.6, 1.2))))
    width = min(layer.shape[1], int(area / height))
    top, left = rng.integers(layer.shape[0] - height + 1), rng.integers(layer.shape[1] - width + 1)
    tone = np.linspace(0, 1, 255 * FINE + 1)
    if index > 0:
        tone = np.clip(tone * rng.uniform(0.85, 1.25) - rng.uniform(-0.04, 0.08), 0, 1) ** rng.uniform(0.75, 1.4)
    return curves.quantise(tone, 255).astype(np.uint8)[layer[top : top + height, left : left + width]]


def training_case(path: Path, seed: int) -> tuple[Array, int]:
    """The scorer's input for one random edit and compression of a photograph, and the curve's place in the bank."""
    rng = np.random.default_rng(seed)
    bank, prior = curve_bank()
    label, grey = int(rng.choice(len(bank), p=prior)), rng.random() < 0.55
    pixels = bank[label][_original(path, grey, rng)]
    if rng.random() < 0.04:
        pixels = np.clip(np.rint(pixels + rng.normal(0, rng.uniform(0.3, 1.5), pixels.shape)), 0, 255).astype(np.uint8)
    quality = int(rng.choice([rng.integers(45, 101), rng.integers(68, 97)]))
    subsampling, channel = int(rng.choice([0, 1, 2, 2, 2, 2])), int(rng.choice(3, p=[0.08, 0.84, 0.08]))
    stream = io.BytesIO()
    Image.fromarray(pixels).save(stream, "JPEG", quality=quality, subsampling=0 if grey else subsampling)
    decoded = Image.open(stream)
    table = tuple(decoded.quantization[0])  # type: ignore[attr-defined]
    compression = Compression(table) if grey else Compression(table, LUMA_WEIGHTS[channel] / 65536, subsampling > 0)
    plane = np.asarray(decoded if grey else decoded.getchannel(channel))
    return features(stratify(blocks_of(plane), compression), compression).astype(np.float16), label
