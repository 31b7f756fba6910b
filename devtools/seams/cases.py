"""Simulate the cases on which the seam network is trained.

A case is a small square of a photograph. Most squares are crossed by the edge of an edit, and each cell is labelled
with how close it lies to that edge.
"""

import zlib
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from cefor.arrays import Array
from cefor.curves.prior import draw_curve
from cefor.evaluation.simulation import codecs
from cefor.evaluation.simulation.cases import retouched
from cefor.evaluation.simulation.histories import FILTERS, pick
from cefor.evaluation.simulation.photographs import pixels_of
from cefor.evaluation.simulation.steps import apply_step
from cefor.localization.seams.network import STRIDE, inputs_of
from cefor.solver.learned.patches import CELL
from devtools.workers import atomic_write

SEED = 1
SIDE = 192  # A square has this many pixels on a side.
CELLS = SIDE // CELL
CONTENTS = {"untouched": 0.3, "retouched": 0.56, "pasted": 0.14}  # Each has its share of the squares.
# An edge is blurred with a standard deviation from one of these ranges of pixels, each of which has its share.
FEATHERS = {(0.0, 0.0): 0.4, (0.4, 1.0): 0.12, (1.0, 3.0): 0.38, (3.0, 6.0): 0.1}
STRAIGHT_SHARE = 0.2  # This share of the edges is straight.

# These are the shares of the squares that take each further step, in the order of the steps.
SHRUNK_SHARE = 0.25  # The photograph is scaled down before the edit.
WHOLE_CURVE_SHARE = 0.2  # A curve is applied to all of the square.
RESIZED_SHARE = 0.2  # The square is scaled down after the edit.
FILTERED_SHARE = 0.08
GREY_SHARE = 0.05
LOSSLESS_SHARE = 0.08  # The square is not saved as a JPEG.

TRIES = 4  # Half of the squares are the most contrasty of this many places.
VISIBLE = 3.0  # An edge whose step has fewer levels counts less in the loss.
# A cell's label is 1 if the edge passes within `NEAR` pixels of its middle, and falls to 0 at `FAR` pixels.
NEAR = 6.0
FAR = 14.0

CASE = np.dtype(
    [
        ("luma", "u1", (SIDE, SIDE)),
        ("colours", "i2", (3, SIDE // STRIDE, SIDE // STRIDE)),
        ("label", "f2", (CELLS, CELLS)),
        ("weight", "f2", (CELLS, CELLS)),  # How much each cell counts in the loss.
    ]
)


class Square(NamedTuple):
    """A square just after its edit."""

    pixels: Array
    region: Array  # The mask of the edited pixels.
    step: Array  # For each pixel, the step in luma that the edge would have if it ran through there.


def _cut_square(pixels: Array, side: int, rng: np.random.Generator) -> Array:
    """Cut a random square, mostly on the camera's block grid.

    The scene's own edges mislead the network most, so contrasty places are taken more often.
    """
    if min(pixels.shape[:2]) < side:
        pixels = np.pad(pixels, [(0, side), (0, side), (0, 0)], "symmetric")
    grid = 16 if rng.random() < 0.8 else 1
    tries = TRIES if rng.random() < 0.5 else 1
    room = np.subtract(pixels.shape[:2], side) + 1
    corners = rng.integers(room, size=(tries, 2)) // grid * grid
    squares = [pixels[top : top + side, left : left + side] for top, left in corners]
    return np.ascontiguousarray(max(squares, key=lambda square: square[::8, ::8, 1].std()))


def _random_region(side: int, rng: np.random.Generator) -> Array:
    """Draw the mask of a region: one side of a wavy line, or of two straight lines that meet at a right angle."""
    down, across = np.ogrid[-1 : 1 : side * 1j, -1 : 1 : side * 1j]  # type: ignore[misc]
    is_straight = rng.random() < STRAIGHT_SHARE
    is_upright = is_straight and rng.random() < 0.6
    angle = rng.integers(4) * np.pi / 2 if is_upright else rng.uniform(0, 2 * np.pi)
    # This is each pixel's signed distance from the edge, in half sides.
    distance = (down * np.sin(angle) + across * np.cos(angle) + rng.uniform(-0.5, 0.5)).astype(np.float32)
    if is_straight:
        from_second_line = down * np.cos(angle) - across * np.sin(angle) + rng.uniform(0, 2)
        distance = np.minimum(distance, from_second_line)
    else:
        knots = int(rng.choice([2, 3, 3, 4, 4, 6, 9]))
        heights = rng.normal(size=(knots, knots)).astype(np.float32)
        waves = cv2.resize(heights, (side, side), interpolation=cv2.INTER_CUBIC)
        distance += waves * rng.uniform(0.2, 1.8) / knots
    return np.asarray(distance > 0 if rng.random() < 0.5 else distance <= 0)


def _with_random_curve(pixels: Array, rng: np.random.Generator) -> Array:
    """Apply a curve from the prior. A third are weakened, since mild curves leave the edges that are hard to find."""
    strength = min(rng.uniform(0.3, 2.4), 1)
    _, curve = draw_curve(rng)
    weakened = strength * curve + (1 - strength) * np.arange(256)
    return cv2.LUT(pixels, np.rint(weakened).astype(np.uint8))


def _random_square(source: Array, side: int, rng: np.random.Generator) -> Square:
    """Cut a square from a photograph, and leave it untouched, retouch a region of it, or paste one into it."""
    pixels = _cut_square(source, side, rng)
    content = pick(CONTENTS, rng)
    if rng.random() < WHOLE_CURVE_SHARE:
        pixels = _with_random_curve(pixels, rng)
    if content == "untouched":
        return Square(pixels, region=np.zeros((side, side), bool), step=np.zeros((side, side), np.uint8))

    donor = _cut_square(source, side, rng) if content == "pasted" else pixels
    inside = _with_random_curve(donor, rng)
    region = _random_region(side, rng)
    feather = rng.uniform(*pick(FEATHERS, rng))
    step = cv2.cvtColor(cv2.absdiff(inside, pixels), cv2.COLOR_RGB2GRAY)
    return Square(retouched(pixels, inside, region, feather), region, step)


def _after_a_history(pixels: Array, rng: np.random.Generator) -> Array:
    """Scale a square to `SIDE`, and filter and compress it at random. No step may move the edge, so none rotates."""
    if len(pixels) != SIDE:
        interpolation = int(rng.choice([cv2.INTER_AREA, cv2.INTER_AREA, cv2.INTER_CUBIC]))
        pixels = cv2.resize(pixels, (SIDE, SIDE), interpolation=interpolation)
    if rng.random() < FILTERED_SHARE:
        pixels = apply_step(pick(FILTERS | {"rotation": 0.0}, rng), pixels, rng)
    if rng.random() < GREY_SHARE:
        pixels = np.repeat(pixels[..., 1:2], 3, axis=2)
    if rng.random() < LOSSLESS_SHARE:
        return pixels
    qualities = (60, 80) if rng.random() < 0.15 else (80, 101)
    quality = int(rng.integers(*qualities))
    subsampling = int(rng.choice([0, 1, 2, 2, 2]))
    return codecs.with_pillow(pixels, quality=quality, subsampling=subsampling).pixels


def _distances_to_edge(region: Array) -> Array:
    """Return the distance from the middle of each cell to the region's edge, in pixels of the scaled square."""
    inside = cv2.resize(region.view(np.uint8), (SIDE, SIDE), interpolation=cv2.INTER_NEAREST_EXACT)
    edge = cv2.morphologyEx(inside, cv2.MORPH_GRADIENT, np.ones((2, 2), np.uint8))
    distances = cv2.distanceTransform(1 - edge, cv2.DIST_L2, 3)
    return distances[CELL // 2 :: CELL, CELL // 2 :: CELL]


def seam_case(source: Array, rng: np.random.Generator) -> Array:
    """Simulate one `CASE` from a photograph's pixels."""
    side = SIDE
    if rng.random() < RESIZED_SHARE:
        side = int(SIDE / rng.uniform(0.35, 0.9))
    square = _random_square(source, side, rng)
    pixels = _after_a_history(square.pixels, rng)

    distances = _distances_to_edge(square.region)
    steps = cv2.resize(square.step, (CELLS, CELLS), interpolation=cv2.INTER_AREA)
    visibility = np.minimum(steps / VISIBLE, 1) ** 2
    case = np.zeros((), CASE)
    case["luma"], case["colours"] = inputs_of(cv2.split(pixels))
    case["label"] = np.clip((FAR - np.minimum(distances, FAR)) / (FAR - NEAR), 0, 1)
    case["weight"] = np.where(distances < FAR, visibility, 1)
    return case


def simulate_photograph(path: Path, count: int, target: Path) -> None:
    """Simulate `count` cases from one photograph, and store them in the file `target`."""
    rng = np.random.default_rng([SEED, zlib.crc32(path.name.encode())])
    pixels = pixels_of(path)
    shrunk = [cv2.resize(pixels, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA) for scale in (0.5, 0.25)]
    cases = np.zeros(count, CASE)
    for index in range(count):
        source = shrunk[rng.integers(len(shrunk))] if rng.random() < SHRUNK_SHARE else pixels
        cases[index] = seam_case(source, rng)
    with atomic_write(target) as file:
        np.save(file, cases)
