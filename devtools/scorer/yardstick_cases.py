"""The cases by which a design of the scorer is judged: photographs that it never saw, in five usual forms."""

import zlib
from pathlib import Path

import numpy as np
from PIL import Image

from cefor.arrays import Array
from cefor.evaluation.simulation import codecs
from cefor.evaluation.simulation.cases import random_curve
from cefor.evaluation.simulation.photographs import crop, pixels_of
from cefor.solver.learned.features import PLANES
from cefor.solver.learned.tiling import sampled_rows
from devtools.scorer.cases import Edited, cases_of, left_alone, on_all_channels, store

# A case's `route` is its form's place here.
FORMS = ("as taken", "2 MP, JPEG 90", "2 MP, JPEG 75", "scaled to 1600, JPEG 92", "scaled to 1600, JPEG 80")
FAMILIES = {"gamma": "gamma", "sigmoid": "sigmoid", "levels": "levels", "curve": "spline"}  # and their kinds
FILTERS = (Image.Resampling.BICUBIC, Image.Resampling.LANCZOS, Image.Resampling.BILINEAR)
CUT_AREA, LONG_SIDE, MOST_PIXELS = 2e6, 1600, 13e6


def _saved_twice(edited: Edited, pixels: Array, qualities: dict[int, int]) -> list[Array]:
    """One case for each form, which `qualities` gives with its JPEG quality."""
    cases = []
    for form, quality in qualities.items():
        (case,) = cases_of(edited, codecs.with_pillow(pixels, quality=quality), PLANES)
        case["route"] = form
        cases.append(case)
    return cases


def _as_taken(path: Path) -> Array:
    """The camera's own file. A very large one is read in evenly spread bands."""
    pixels = pixels_of(path)[sampled_rows(pixels_of(path).shape, MOST_PIXELS)]
    return cases_of(left_alone(pixels), codecs.Saved(pixels, path.read_bytes()), PLANES)[0]


def _cut(edited: Edited) -> list[Array]:
    return _saved_twice(edited, edited.pixels, {1: 90, 2: 75})


def _scaled(edited: Edited, pixels: Array, rng: np.random.Generator) -> list[Array]:
    scale = min(LONG_SIDE / max(pixels.shape), 0.8)
    size = round(pixels.shape[1] * scale), round(pixels.shape[0] * scale)
    smaller = Image.fromarray(pixels).resize(size, FILTERS[rng.integers(len(FILTERS))])
    return _saved_twice(edited, np.asarray(smaller), {3: 92, 4: 80})


def _edited(pixels: Array, rng: np.random.Generator) -> Edited:
    family = str(rng.choice(list(FAMILIES)))
    return on_all_channels(pixels, random_curve(family, pixels, rng), FAMILIES[family])


def simulate_check(path: Path, target: Path) -> None:
    """Store a photograph's cases: unedited in every form, and edited in the two cut or the two scaled ones."""
    rng = np.random.default_rng(zlib.crc32(path.name.encode()))
    whole = pixels_of(path)
    part = crop(whole, CUT_AREA, 16, rng)
    cases = [_as_taken(path), *_cut(left_alone(part)), *_scaled(left_alone(whole), whole, rng)]
    if rng.random() < 0.5:
        cases += _cut(_edited(part, rng))
    else:
        edited = _edited(whole, rng)
        cases += _scaled(edited, codecs.with_pillow(edited.pixels, quality=92).pixels, rng)
    store(cases, target)
