"""Draw the selections of a retoucher: ovals, rectangles, brush strokes and horizons, with hard or soft edges."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import cv2
import numpy as np

from cefor.arrays import Array
from cefor.evaluation.simulation.histories import pick

STEP = 4  # pixels between the points at which a shape is drawn
HARD_SHARE, FEATHERED_SHARE = 0.35, 0.25  # the shares of hard and of feathered edges; the others are soft
FEATHERS = (2.0, 16.0)  # the least and the most pixels over which a feathered edge fades
SOFTNESS = (0.08, 0.9)  # a soft edge fades over such a share of the radius of a disc with the selection's area

Generator = np.random.Generator
# A shape takes a grid's rows and columns, counted from a random centre, and the area to cover. It returns the depth
# of each point: its distance from the outline, positive inside.
Shape = Callable[[Array, Array, float, Generator], Array]


@dataclass(frozen=True)
class Selection:
    """How strongly an edit acts on each pixel of a rectangle of the picture, from 0 to 1."""

    window: tuple[slice, slice]
    weights: Array


def _turned(rows: Array, columns: Array, angle: float) -> tuple[Array, Array]:
    """Rotate the grid's coordinates about its centre."""
    return rows * np.cos(angle) - columns * np.sin(angle), rows * np.sin(angle) + columns * np.cos(angle)


def _oval(rows: Array, columns: Array, area: float, rng: Generator) -> Array:
    """Draw an oval, which may have lobes."""
    down, across = _turned(rows, columns, rng.uniform(0, np.pi))
    stretch = rng.uniform(1, 1.5)
    bearing = np.arctan2(down, across)
    lobe_size = rng.choice([0.0, 0.04, 0.08])
    lobes = sum(lobe_size * rng.normal() * np.cos(count * bearing + rng.uniform(0, 7)) for count in range(2, 7))
    return np.asarray(np.sqrt(area / np.pi) * (1 + lobes) - np.hypot(down * stretch, across / stretch))


def _rectangle(rows: Array, columns: Array, area: float, rng: Generator) -> Array:
    """Draw a rectangle, which mostly lies square with the frame."""
    down, across = _turned(rows, columns, rng.choice([0, 0, np.pi / 2, rng.uniform(0, np.pi)]))
    stretch = rng.uniform(1, 1.7)
    half_side = np.sqrt(area) / 2
    return np.asarray(np.minimum(half_side / stretch - np.abs(down), half_side * stretch - np.abs(across)))


def _stroke(rows: Array, columns: Array, area: float, rng: Generator) -> Array:
    """Drag a round brush along a winding path."""
    dabs = int(rng.integers(6, 20))
    radius = np.sqrt(area / (dabs + np.pi))
    headings = rng.uniform(0, 7) + np.cumsum(rng.normal(0, 0.35, dabs))
    path = np.cumsum([np.sin(headings), np.cos(headings)], axis=1) * radius / 2
    path -= path.mean(axis=1, keepdims=True)
    distances = (np.hypot(rows - np.float32(row), columns - np.float32(column)) for row, column in path.T)
    return np.asarray(radius - np.min(list(distances), axis=0))


def _horizon(rows: Array, columns: Array, area: float, rng: Generator) -> Array:
    """Select all that lies beyond a wavy line, as a sky does."""
    down, across = _turned(rows, columns, rng.integers(4) * np.pi / 2 + rng.normal(0, 0.15))
    width = np.ptp(across)
    waves = sum(rng.normal(0, 0.03 * width / count) * np.sin(count * 4 * across / width + count) for count in (1, 2, 5))
    height = down + waves
    return np.asarray(np.quantile(height[::4, ::4], min(area / height.size, 0.5)) - height)


SHAPES: dict[Shape, float] = {_oval: 0.55, _rectangle: 0.2, _stroke: 0.17, _horizon: 0.08}  # with their shares


def random_fade(shape: tuple[int, ...], share: float, rng: Generator) -> float:
    """Draw the pixels over which an edge fades, for a selection of this share of the frame. A hard edge has 0."""
    chance = rng.random()
    if chance < HARD_SHARE:
        return 0.0
    if chance < HARD_SHARE + FEATHERED_SHARE:
        return float(np.exp(rng.uniform(*np.log(FEATHERS))))
    radius = np.sqrt(share * shape[0] * shape[1] / np.pi)
    return float(radius * rng.uniform(*SOFTNESS))


def random_selection(shape: tuple[int, ...], share: float, fade: float, rng: Generator) -> Selection:
    """Draw a selection of about this share of the frame, whose edge fades over `fade` pixels.

    The shape is drawn on a coarse grid, and only the rectangle that it reaches is enlarged to pixels.
    """
    height = math.ceil(shape[0] / STEP)
    width = math.ceil(shape[1] / STEP)
    rows = np.arange(height, dtype=np.float32)[:, None] - np.float32(rng.uniform(0.12, 0.88) * height)
    columns = np.arange(width, dtype=np.float32) - np.float32(rng.uniform(0.12, 0.88) * width)
    draw_shape = pick(SHAPES, rng)
    depth = STEP * draw_shape(rows, columns, share * height * width, rng).astype(np.float32)  # in pixels

    reached = depth >= min(-fade / 2 - 2 * STEP, depth.max())
    left, top, across, down = cv2.boundingRect(reached.view(np.uint8))
    fine = cv2.resize(depth[top : top + down, left : left + across], None, fx=STEP, fy=STEP)
    fine = fine[: shape[0] - STEP * top, : shape[1] - STEP * left]
    weights = np.clip(fine / np.float32(fade) + np.float32(0.5), 0, 1) if fade else (fine > 0).astype(np.float32)
    window = np.s_[STEP * top : STEP * top + fine.shape[0], STEP * left : STEP * left + fine.shape[1]]
    return Selection(window, weights)
