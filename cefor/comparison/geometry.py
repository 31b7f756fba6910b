"""Transforms between pictures. Each is a 3 × 3 matrix that acts on pixel centres `(x, y, 1)`."""

import cv2
import numpy as np

from cefor.arrays import Array


def scaling(source: tuple[int, ...], target: tuple[int, ...]) -> Array:
    """The transform from a picture of shape `source` to the same picture resized to `target`."""
    across = target[1] / source[1]
    down = target[0] / source[0]
    return np.array([[across, 0, (across - 1) / 2], [0, down, (down - 1) / 2], [0, 0, 1]])


def translation(across: float, down: float) -> Array:
    """The transform that shifts every point by so many pixels."""
    return np.array([[1.0, 0, across], [0, 1, down], [0, 0, 1]])


def transform_points(matrix: Array, points: Array) -> Array:
    """Apply a transform to `(count, 2)` points."""
    projected = np.c_[points, np.ones(len(points))] @ matrix.T
    return np.asarray(projected[:, :2] / projected[:, 2:])


def linear_part(matrix: Array, shape: tuple[int, ...]) -> Array:
    """The 2 × 2 derivative of a transform in the middle of a picture of this shape."""
    middle = np.array([shape[1], shape[0]]) / 2
    one_pixel_away = transform_points(matrix, middle + np.eye(2))
    return np.asarray(one_pixel_away - transform_points(matrix, middle[None])).T


def magnification(matrix: Array, shape: tuple[int, ...]) -> float:
    """The factor by which a transform stretches lengths in the middle of a picture of this shape."""
    return abs(np.linalg.det(linear_part(matrix, shape))) ** 0.5


def pixel_centres(height: int, width: int) -> Array:
    """The x and y of each pixel, as a `(height, width, 2)` array."""
    return np.dstack(np.meshgrid(np.arange(width, dtype=np.float32), np.arange(height, dtype=np.float32)))


def shrink(picture: Array, factor: float) -> Array:
    """Average a picture down by `factor`. A factor of 1 or more leaves it as it is."""
    if factor >= 1:
        return picture
    height = max(round(picture.shape[0] * factor), 1)
    width = max(round(picture.shape[1] * factor), 1)
    small = cv2.resize(picture, (width, height), interpolation=cv2.INTER_AREA)
    return small.reshape(height, width, *picture.shape[2:])
