"""Fit the distortion by which a lens, or a lens correction, moves the points of a picture."""

from dataclasses import dataclass

import cv2
import numpy as np

from cefor.arrays import Array
from cefor.comparison.geometry import pixel_centres

RADIAL_POWERS = (1, 2, 4)  # of the distance from the axis; the lens models in common use are sums of these
TOLERANCES = (8.0, 4.0, 2.0, 1.0, 0.5, 0.5)  # pixels within which a point counts, in each round of the fit
RIDGE = 1e-4  # keeps the distortion mild where there are no points
GRID_STEP = 8  # pixels between the points at which shifts are worked out; the rest are interpolated


@dataclass(frozen=True)
class Lens:
    """Where the original's optical axis meets a grid, and how far the original's corners lie from there."""

    centre: Array  # x, y
    radius: float

    def offsets(self, points: Array) -> Array:
        """Give `(..., 2)` points relative to the axis, in units that put the original's corners at a distance of 1."""
        return np.asarray((points - self.centre) / self.radius)

    def terms(self, points: Array) -> Array:
        """The `(count, 2, terms)` shifts of which a distortion is a sum: a quadratic for each axis, and radial ones."""
        offsets = self.offsets(points)
        x, y = offsets.T
        quadratic = np.stack([np.ones_like(x), x, y, x * x, x * y, y * y], axis=-1)
        by_axis = np.kron(np.eye(2), quadratic[:, None, :])
        radial = offsets[..., None] * np.hypot(x, y)[:, None, None] ** np.array(RADIAL_POWERS)
        return np.concatenate([by_axis, radial], axis=-1)


@dataclass(frozen=True)
class Distortion:
    """A smooth shift of every point. It has too few terms to follow an area that was warped by itself."""

    lens: Lens
    weights: Array  # one for each of the lens's terms

    def shifts(self, points: Array) -> Array:
        """How far each of `(count, 2)` points moves in x and y."""
        return np.asarray(self.lens.terms(points) @ self.weights)

    def destinations(self, shape: tuple[int, ...]) -> Array:
        """Where each pixel of a grid goes, as a `(height, width, 2)` array."""
        height, width = shape[:2]
        nodes = pixel_centres(height // GRID_STEP + 3, width // GRID_STEP + 3)
        points = (nodes - 0.5) * GRID_STEP - 0.5  # with one node beyond each edge
        coarse = self.shifts(points.reshape(-1, 2)).reshape(nodes.shape).astype(np.float32)
        fine = cv2.resize(coarse, None, fx=GRID_STEP, fy=GRID_STEP, interpolation=cv2.INTER_LINEAR)
        shifts = fine[GRID_STEP : GRID_STEP + height, GRID_STEP : GRID_STEP + width]
        return np.asarray(pixel_centres(height, width) + shifts)


def fit_distortion(lens: Lens, points: Array, shifts: Array) -> Distortion:
    """Fit the distortion that most of the `(count, 2)` shifts follow, by reweighted least squares."""
    terms = lens.terms(points)
    weights = np.zeros(terms.shape[-1])
    for tolerance in TOLERANCES:
        misses = np.linalg.norm(terms @ weights - shifts, axis=1)
        point_weights = 1 / (1 + (misses / tolerance) ** 2) ** 2
        system = np.einsum("p,pat,pau->tu", point_weights, terms, terms) + RIDGE * np.eye(len(weights))
        weights = np.linalg.solve(system, np.einsum("p,pat,pa->t", point_weights, terms, shifts))
    return Distortion(lens, weights)
