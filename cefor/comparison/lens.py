"""Fit the bending by which a lens correction, or a lens, moves the points of a picture."""

from dataclasses import dataclass

import cv2
import numpy as np

from cefor.arrays import Array

RADIAL_POWERS = (1, 2, 4)  # of the distance from the axis; the models in common use are sums of these
SCHEDULE = (8.0, 4.0, 2.0, 1.0, 0.5, 0.5)  # pixels; the shrinking distance within which a point counts
RIDGE = 1e-4  # keeps the bending mild where there are no points
COARSE = 8  # times as coarse as the picture is the grid on which the shifts are worked out


@dataclass(frozen=True)
class Lens:
    """Where the original's optical axis meets a grid, and how far its corners lie from there."""

    centre: Array  # x, y
    reach: float

    def offsets(self, points: Array) -> Array:
        """`(..., 2)` points as seen from the axis. The original's corners have the length 1."""
        return np.asarray((points - self.centre) / self.reach)

    def terms(self, points: Array) -> Array:
        """`(count, 2, terms)` the shifts of which a bending is made: radial ones, and a quadratic for each axis."""
        offsets = self.offsets(points)
        x, y = offsets.T
        quadratic = np.stack([np.ones_like(x), x, y, x * x, x * y, y * y], axis=-1)
        by_axis = np.kron(np.eye(2), quadratic[:, None, :])
        radial = offsets[..., None] * np.hypot(x, y)[:, None, None] ** np.array(RADIAL_POWERS)
        return np.concatenate([by_axis, radial], axis=-1)


@dataclass(frozen=True)
class Bending:
    """A smooth shift of every point. It has too few terms to follow an area that was warped by itself."""

    lens: Lens
    weights: Array

    def shifts(self, points: Array) -> Array:
        return np.asarray(self.lens.terms(points) @ self.weights)

    def places(self, shape: tuple[int, ...]) -> Array:
        """`(height, width, 2)` where each pixel of a grid goes."""
        height, width = shape[:2]
        nodes = pixel_centres(height // COARSE + 3, width // COARSE + 3)
        points = (nodes - 0.5) * COARSE - 0.5  # with one node beyond each edge
        coarse = self.shifts(points.reshape(-1, 2)).reshape(nodes.shape).astype(np.float32)
        fine = cv2.resize(coarse, None, fx=COARSE, fy=COARSE, interpolation=cv2.INTER_LINEAR)
        return np.asarray(pixel_centres(height, width) + fine[COARSE : COARSE + height, COARSE : COARSE + width])


def pixel_centres(height: int, width: int) -> Array:
    """`(height, width, 2)` each pixel's x and y."""
    return np.dstack(np.meshgrid(np.arange(width, dtype=np.float32), np.arange(height, dtype=np.float32)))


def fit_bending(lens: Lens, points: Array, shifts: Array) -> Bending:
    """The bending that most of the `(count, 2)` shifts follow."""
    terms = lens.terms(points)
    weights = np.zeros(terms.shape[-1])
    for within in SCHEDULE:
        misses = np.linalg.norm(terms @ weights - shifts, axis=1)
        trust = 1 / (1 + (misses / within) ** 2) ** 2
        system = np.einsum("p,pat,pau->tu", trust, terms, terms) + RIDGE * np.eye(len(weights))
        weights = np.linalg.solve(system, np.einsum("p,pat,pa->t", trust, terms, shifts))
    return Bending(lens, weights)
