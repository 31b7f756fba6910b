"""Simulate the pictures on which the map of edits is trained: with regions, with one curve, or unedited."""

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
CONTENTS = {"unedited": 0.22, "one curve": 0.23, "regions": 0.55}  # Each has its share of the pictures.
AREAS = {(9e6, 12.5e6): 0.22, (4e6, 9e6): 0.18, (1.5e6, 4e6): 0.5, (2e5, 1.5e6): 0.1}  # Ranges of pixels, likewise.
SCALED_AREA = 6e6  # A picture that a messenger or an editor will scale down has this many pixels at first.
# A retoucher mostly saves one JPEG of a good quality, and only there do regions show often enough to learn from.
# So that is a route of its own, beside those of the simulator.
FINE_JPEG = "fine JPEG"
ROUTES = {
    FINE_JPEG: 0.56,
    "JPEG": 0.17,
    "resized": 0.08,
    "messenger": 0.03,
    "filtered": 0.07,
    "other codec": 0.02,
    "lossless": 0.07,
}
GREY_SHARE = 0.05  # This share of the simulated pictures is grey.
AS_TAKEN_SHARE = 0.4  # This share of the unedited pictures is the camera's own file.


@dataclass(frozen=True)
class Picture:
    """A simulated picture, and where it was edited."""

    saved: Saved
    truth: Array  # For each whole cell, the share of it that was treated differently from the rest.


def _as_taken(path: Path, rng: np.random.Generator) -> Picture:
    """Take the camera's own pixels, and cut them on its block grid if there are very many."""
    _, largest_area = max(AREAS)
    pixels = crop(pixels_of(path), largest_area, grid=CELL, rng=rng)
    truth = np.zeros([extent // CELL for extent in pixels.shape[:2]], np.float32)
    return Picture(Saved(pixels, path.read_bytes()), truth)


def _random_area(route: str, rng: np.random.Generator) -> float:
    """Draw the number of pixels at the time of the edit."""
    if route in ("resized", "messenger"):
        return SCALED_AREA
    log_range = np.log(pick(AREAS, rng))
    return float(np.exp(rng.uniform(*log_range)))


def _saved(pixels: Array, route: str, rng: np.random.Generator) -> Saved:
    """Put the pixels through a random history of the given route."""
    if rng.random() < GREY_SHARE:
        pixels = np.ascontiguousarray(pixels[..., 1])
    if route == FINE_JPEG:
        return codecs.with_pillow(pixels, quality=int(rng.integers(82, 101)))
    return circulate(pixels, route, rng)


def _truth_by_cell(weights: Array, saved: Saved) -> Array:
    """Average the edit's weight at each pixel over the whole cells of the saved picture, which may have been scaled.

    If more than half of the picture was edited, the rest counts as the region.
    """
    height, width = saved.pixels.shape[:2]
    rows = height // CELL
    columns = width // CELL
    covered_height = weights.shape[0] * rows * CELL // height
    covered_width = weights.shape[1] * columns * CELL // width
    sampled = weights[:covered_height:2, :covered_width:2]
    shares = cv2.resize(sampled, (columns, rows), interpolation=cv2.INTER_AREA)
    return 1 - shares if shares.mean() > 0.5 else shares


def random_picture(path: Path, number: int) -> Picture:
    """Simulate one picture from a photograph. The same file name and `number` always give the same picture."""
    rng = np.random.default_rng([SEED, number, zlib.crc32(path.name.encode())])
    content = pick(CONTENTS, rng)
    route = pick(ROUTES, rng)
    if content == "unedited" and rng.random() < AS_TAKEN_SHARE:
        return _as_taken(path, rng)

    pixels = unedited(path, _random_area(route, rng), rng)
    weights = np.zeros(pixels.shape[:2], np.float32)
    if content == "one curve":
        pixels = with_one_curve(pixels, rng)
    elif content == "regions":
        # A pasted region comes from elsewhere in the same picture, which is turned over and moved for that.
        donor = np.roll(cv2.flip(pixels, -1), rng.integers(len(pixels) // 4), axis=0)
        retouched = with_regions(pixels, donor, rng)
        pixels = retouched.pixels
        weights = retouched.weights
    saved = _saved(pixels, route, rng)
    return Picture(saved, _truth_by_cell(weights, saved))
