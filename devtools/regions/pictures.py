"""The pictures on which the map of edits is trained: with regions, with one curve over the frame, or unedited."""

import zlib
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from cefor.arrays import Array
from cefor.evaluation.simulation import codecs
from cefor.evaluation.simulation.codecs import Saved
from cefor.evaluation.simulation.histories import circulate, pick
from cefor.evaluation.simulation.photographs import crop, pixels_of, unedited
from cefor.evaluation.simulation.retouching import with_one_curve, with_regions
from cefor.solver.learned.patches import CELL

SEED = 1
CONTENTS = {"unedited": 0.22, "one curve": 0.23, "regions": 0.55}
AREAS = {(9e6, 12.5e6): 0.22, (4e6, 9e6): 0.18, (1.5e6, 4e6): 0.5, (2e5, 1.5e6): 0.1}  # pixels, with their shares
SCALED_AREA = 6e6  # the same before a messenger or an editor scales the picture down
# A retoucher mostly saves a JPEG of a good quality, and only there do regions show often enough to learn from.
FINE_JPEG, FINE_QUALITIES = "fine JPEG", (82, 101)
ROUTES = {FINE_JPEG: 0.56, "JPEG": 0.17, "resized": 0.08, "messenger": 0.03, "filtered": 0.07, "other codec": 0.02}
ROUTES |= {"lossless": 0.07}
GREY_SHARE, AS_TAKEN_SHARE = 0.05, 0.4  # of all pictures, and of the unedited ones


@dataclass(frozen=True)
class Picture:
    saved: Saved
    content: str
    route: str
    truth: Array  # for each whole cell, the share of it that was treated differently from the rest


def _as_taken(path: Path, rng: np.random.Generator) -> Saved:
    """The camera's own pixels, cut on its block grid if they are very many."""
    return Saved(crop(pixels_of(path), max(AREAS)[1], CELL, rng), path.read_bytes())


def _saved(pixels: Array, route: str, rng: np.random.Generator) -> Saved:
    if rng.random() < GREY_SHARE:
        pixels = np.ascontiguousarray(pixels[..., 1])
    if route != FINE_JPEG:
        return circulate(pixels, route, rng)
    return codecs.with_pillow(pixels, quality=int(rng.integers(*FINE_QUALITIES)))


def _in_cells(weights: Array, saved: Saved) -> Array:
    """Of the saved picture, which may have been scaled. The region is the smaller side."""
    height, width = saved.pixels.shape[:2]
    rows, columns = height // CELL, width // CELL
    covered = weights[: len(weights) * rows * CELL // height, : weights.shape[1] * columns * CELL // width]
    shares = cv2.resize(covered[::2, ::2], (columns, rows), interpolation=cv2.INTER_AREA)
    return 1 - shares if shares.mean() > 0.5 else shares


def random_picture(path: Path, number: int) -> Picture:
    """The photograph's picture of this number, which is always the same."""
    rng = np.random.default_rng([SEED, number, zlib.crc32(path.name.encode())])
    content, route = pick(CONTENTS, rng), pick(ROUTES, rng)
    if content == "unedited" and rng.random() < AS_TAKEN_SHARE:
        saved = _as_taken(path, rng)
        return Picture(saved, content, "as taken", _in_cells(np.zeros(saved.pixels.shape[:2], np.float32), saved))

    area = SCALED_AREA if route in ("resized", "messenger") else np.exp(rng.uniform(*np.log(pick(AREAS, rng))))
    pixels = unedited(path, area, rng)
    weights = np.zeros(pixels.shape[:2], np.float32)
    if content == "one curve":
        pixels = with_one_curve(pixels, rng)
    elif content == "regions":
        elsewhere = np.roll(cv2.flip(pixels, -1), rng.integers(len(pixels) // 4), axis=0)
        retouched = with_regions(pixels, elsewhere, rng)
        pixels, weights = retouched.pixels, retouched.weights
    saved = _saved(pixels, route, rng)
    return Picture(saved, content, route, _in_cells(weights, saved))
