"""Small squares of photographs, most of them with a part of an edit's edge, kept with one file for each photograph."""

import zlib
from pathlib import Path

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

SEED = 1
SIDE = 192  # pixels
FEATHERS = {(0.0, 0.0): 0.4, (0.4, 1.0): 0.12, (1.0, 3.0): 0.38, (3.0, 6.0): 0.1}  # deviations in pixels, with shares
CONTENTS = {"untouched": 0.3, "retouched": 0.56, "pasted": 0.14}
SHRUNK_SHARE, RESIZED_SHARE = 0.25, 0.2  # are scaled down before the edit, and after it
STRAIGHT_SHARE = 0.2  # of the edges
WHOLE_CURVE_SHARE, GREY_SHARE, FILTERED_SHARE, LOSSLESS_SHARE = 0.2, 0.05, 0.08, 0.08
TRIES = 4  # places, of which half of the squares take the one with the strongest edges
VISIBLE = 3.0  # levels; an edge with a smaller step counts less
ON, OFF = 6.0, 14.0  # pixels from a cell's middle, between which its label falls from 1 to 0

CASE = np.dtype(
    [
        ("luma", "u1", (SIDE, SIDE)),
        ("colours", "i2", (3, SIDE // STRIDE, SIDE // STRIDE)),
        ("label", "f2", (SIDE // CELL, SIDE // CELL)),
        ("weight", "f2", (SIDE // CELL, SIDE // CELL)),
    ]
)


def _square(pixels: Array, side: int, rng: np.random.Generator) -> Array:
    """Mostly on the camera's block grid. The scene's own edges mislead most, so they are drawn more often."""
    pixels = np.pad(pixels, [(0, side)] * 2 + [(0, 0)], "symmetric") if min(pixels.shape[:2]) < side else pixels
    grid, room = 16 if rng.random() < 0.8 else 1, np.subtract(pixels.shape[:2], side) + 1
    corners = rng.integers(room, size=(TRIES if rng.random() < 0.5 else 1, 2)) // grid * grid
    squares = [pixels[top : top + side, left : left + side] for top, left in corners]
    return np.ascontiguousarray(max(squares, key=lambda square: square[::8, ::8, 1].std()))


def _region(side: int, rng: np.random.Generator) -> Array:
    """One side of a wavy line, or a corner between straight ones."""
    down, across = np.ogrid[-1 : 1 : side * 1j, -1 : 1 : side * 1j]  # type: ignore[misc]
    is_straight = rng.random() < STRAIGHT_SHARE
    angle = rng.integers(4) * np.pi / 2 if is_straight and rng.random() < 0.6 else rng.uniform(0, 2 * np.pi)
    depth = (down * np.sin(angle) + across * np.cos(angle) + rng.uniform(-0.5, 0.5)).astype(np.float32)
    if is_straight:
        depth = np.minimum(depth, down * np.cos(angle) - across * np.sin(angle) + rng.uniform(0, 2))
    else:
        waves = rng.normal(size=(int(rng.choice([2, 3, 3, 4, 4, 6, 9])),) * 2).astype(np.float32)
        depth += cv2.resize(waves, (side, side), interpolation=cv2.INTER_CUBIC) * rng.uniform(0.2, 1.8) / len(waves)
    return np.asarray(depth > 0 if rng.random() < 0.5 else depth <= 0)


def _curved(pixels: Array, rng: np.random.Generator) -> Array:
    """Mild curves leave the edges that are hard to find, so a third are weakened."""
    share = min(rng.uniform(0.3, 2.4), 1)
    curve = share * draw_curve(rng)[1] + (1 - share) * np.arange(256)
    return cv2.LUT(pixels, np.rint(curve).astype(np.uint8))


def _edited(source: Array, side: int, rng: np.random.Generator) -> tuple[Array, Array, Array]:
    """The pixels, the region, and the step at its edge if that ran through each pixel."""
    pixels, content = _square(source, side, rng), pick(CONTENTS, rng)
    pixels = _curved(pixels, rng) if rng.random() < WHOLE_CURVE_SHARE else pixels
    if content == "untouched":
        return pixels, np.zeros((side, side), bool), np.zeros((side, side), np.uint8)
    inside = _curved(_square(source, side, rng) if content == "pasted" else pixels, rng)
    region, feather = _region(side, rng), rng.uniform(*pick(FEATHERS, rng))
    step = cv2.cvtColor(cv2.absdiff(inside, pixels), cv2.COLOR_RGB2GRAY)
    return retouched(pixels, inside, region, feather), region, step


def _saved(pixels: Array, rng: np.random.Generator) -> Array:
    if len(pixels) != SIDE:
        how = int(rng.choice([cv2.INTER_AREA, cv2.INTER_AREA, cv2.INTER_CUBIC]))
        pixels = cv2.resize(pixels, (SIDE, SIDE), interpolation=how)
    if rng.random() < FILTERED_SHARE:
        pixels = apply_step(pick(FILTERS | {"rotation": 0.0}, rng), pixels, rng)
    if rng.random() < GREY_SHARE:
        pixels = np.repeat(pixels[..., 1:2], 3, axis=2)
    if rng.random() < LOSSLESS_SHARE:
        return pixels
    quality = int(rng.integers(60, 80) if rng.random() < 0.15 else rng.integers(80, 101))
    return codecs.with_pillow(pixels, quality=quality, subsampling=int(rng.choice([0, 1, 2, 2, 2]))).pixels


def seam_case(source: Array, rng: np.random.Generator) -> Array:
    side = int(SIDE / rng.uniform(0.35, 0.9)) if rng.random() < RESIZED_SHARE else SIDE
    pixels, region, step = _edited(source, side, rng)
    case, cells = np.zeros((), CASE), (SIDE // CELL,) * 2
    case["luma"], case["colours"] = inputs_of(cv2.split(_saved(pixels, rng)))
    inside = cv2.resize(region.view(np.uint8), (SIDE, SIDE), interpolation=cv2.INTER_NEAREST_EXACT)
    edge = cv2.morphologyEx(inside, cv2.MORPH_GRADIENT, np.ones((2, 2), np.uint8))
    distance = cv2.distanceTransform(1 - edge, cv2.DIST_L2, 3)[CELL // 2 :: CELL, CELL // 2 :: CELL]
    case["label"] = np.clip((OFF - np.minimum(distance, OFF)) / (OFF - ON), 0, 1)
    visible = np.minimum(cv2.resize(step, cells, interpolation=cv2.INTER_AREA) / VISIBLE, 1) ** 2
    case["weight"] = np.where(distance < OFF, visible, 1)
    return case


def simulate_photograph(path: Path, count: int, target: Path) -> None:
    """Write `count` cases to the file `target`, whole or not at all."""
    rng, pixels = np.random.default_rng([SEED, zlib.crc32(path.name.encode())]), pixels_of(path)
    shrunk = [cv2.resize(pixels, None, fx=s, fy=s, interpolation=cv2.INTER_AREA) for s in (0.5, 0.25)]
    sources = (shrunk[rng.integers(2)] if rng.random() < SHRUNK_SHARE else pixels for _ in range(count))
    cases = np.array([seam_case(source, rng) for source in sources], CASE)
    with target.with_suffix(".part").open("wb") as file:
        np.save(file, cases)
    target.with_suffix(".part").replace(target)
