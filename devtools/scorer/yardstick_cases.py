"""Simulate the cases by which the scorer is judged: photographs that it never saw, in five common forms."""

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

# These forms are given with their JPEG qualities.
CUT_FORMS = {"2 MP, JPEG 90": 90, "2 MP, JPEG 75": 75}
SCALED_FORMS = {"scaled to 1600, JPEG 92": 92, "scaled to 1600, JPEG 80": 80}
FORMS = ("as taken", *CUT_FORMS, *SCALED_FORMS)  # A stored case's `route` is its form's place here.
CUT_AREA = 2e6
LONG_SIDE = 1600
MOST_PIXELS = 13e6  # No more are read of a file as it was taken.
FILTERS = (Image.Resampling.BICUBIC, Image.Resampling.LANCZOS, Image.Resampling.BILINEAR)
# The edits are drawn from these families. Each is given with the prior's name for that kind of curve.
FAMILIES = {"gamma": "gamma", "sigmoid": "sigmoid", "levels": "levels", "curve": "spline"}


def _as_taken(path: Path) -> Array:
    """Return the case of the camera's own file. A very large one is read in evenly spread bands of rows."""
    whole = pixels_of(path)
    pixels = whole[sampled_rows(whole.shape, MOST_PIXELS)]
    (case,) = cases_of(left_alone(pixels), codecs.Saved(pixels, path.read_bytes()), PLANES)
    return case


def _as_jpegs(edited: Edited, pixels: Array, forms: dict[str, int]) -> list[Array]:
    """Save the pixels at the quality of each form, and return the cases. `edited` holds their true curve."""
    cases = []
    for form, quality in forms.items():
        (case,) = cases_of(edited, codecs.with_pillow(pixels, quality=quality), PLANES)
        case["route"] = FORMS.index(form)
        cases.append(case)
    return cases


def _scaled(pixels: Array, rng: np.random.Generator) -> Array:
    """Scale a picture down to `LONG_SIDE` with a random filter. A small picture still loses a fifth of each side."""
    height, width = pixels.shape[:2]
    scale = min(LONG_SIDE / max(height, width), 0.8)
    size = round(width * scale), round(height * scale)
    resampling = FILTERS[rng.integers(len(FILTERS))]
    return np.asarray(Image.fromarray(pixels).resize(size, resampling))


def _randomly_edited(pixels: Array, rng: np.random.Generator) -> Edited:
    """Apply a plainly visible curve of a random family to all channels."""
    family = str(rng.choice(list(FAMILIES)))
    return on_all_channels(pixels, random_curve(family, pixels, rng), FAMILIES[family])


def simulate_check(path: Path, target: Path) -> None:
    """Store a photograph's cases: unedited in every form, and edited in either the cut or the scaled forms."""
    rng = np.random.default_rng(zlib.crc32(path.name.encode()))
    whole = pixels_of(path)
    part = crop(whole, CUT_AREA, grid=16, rng=rng)
    cases = [_as_taken(path)]
    cases += _as_jpegs(left_alone(part), part, CUT_FORMS)
    cases += _as_jpegs(left_alone(whole), _scaled(whole, rng), SCALED_FORMS)
    if rng.random() < 0.5:
        edited = _randomly_edited(part, rng)
        cases += _as_jpegs(edited, edited.pixels, CUT_FORMS)
    else:
        edited = _randomly_edited(whole, rng)
        saved_first = codecs.with_pillow(edited.pixels, quality=92).pixels
        cases += _as_jpegs(edited, _scaled(saved_first, rng), SCALED_FORMS)
    store(cases, target)
