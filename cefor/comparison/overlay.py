"""Lay the original over the questioned picture, on a grid that is no finer than either.

Levels on the grid are floats from 0 to 255, whatever the depth of the files.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np

from cefor.arrays import Array
from cefor.comparison.alignment import CORNER_TOLERANCE, Alignment, refine, track
from cefor.comparison.geometry import magnification, scaling, shrink, transform_points, translation
from cefor.comparison.lens import Distortion, Lens, fit_distortion

MOST_PIXELS = 1_000_000  # of the grid
SOURCE_DETAIL = 2.0  # a curve is applied to the original at this many times the grid's resolution
SOFTNESS = 1.3  # pixels of blur that even out the two pictures' resampling and compression
MARGIN = 4  # pixels along the edge of the overlap, which that blur spoils
DISTORTION_ROUNDS = (3, 3, 1)  # halvings with which corners are tracked; each round reaches further towards the edge
DISTORTION_GAIN = 1.04  # a distortion is kept only if it fits this many times the corners that fit without it
LEAST_DISTORTED = 60  # corners that must fit it


@dataclass(frozen=True)
class Picture:
    """One of the two pictures, as it is stored."""

    samples: Array  # (height, width, 1 or 3)
    white: float  # the stored value of full brightness
    valid: Array | None = None  # (height, width) False where it is transparent
    is_development: bool = False  # cefor made it from a raw file


def soften(picture: Array, sigma: float = SOFTNESS) -> Array:
    """Blur a picture with a Gaussian, keeping its shape."""
    return cv2.GaussianBlur(picture, (0, 0), sigma).reshape(picture.shape)


def brightness(picture: Array) -> Array:
    """The `(height, width)` luma of a picture, which compression keeps better than colour."""
    return picture[..., 0] if picture.shape[2] == 1 else cv2.cvtColor(picture, cv2.COLOR_RGB2GRAY)


def as_bytes(picture: Array) -> Array:
    """Round levels to 8 bits."""
    return np.clip(np.rint(picture), 0, 255).astype(np.uint8)


def grow(mask: Array, pixels: int) -> Array:
    """Widen a mask by so many pixels on every side."""
    side = 2 * pixels + 1
    return cv2.dilate(mask.astype(np.uint8), np.ones((side, side), np.uint8)) > 0


@dataclass(frozen=True)
class Overlay:
    """Two aligned pictures.

    The original is kept on a finer grid of its own, as `source`, because an edit acts before the resampling. Three
    transforms lead from the questioned file to the original file: `to_grid`, then `to_source`, then `to_original`.
    """

    questioned: Array  # (height, width, channels) on the grid
    counted: Array  # (height, width) where the questioned picture is not transparent
    source: Array  # the part of the original that the picture shows, in sixteenths of a level
    source_counted: Array
    to_grid: Array
    to_source: Array
    to_original: Array
    matches: int  # the number of points that fit the alignment
    error: float  # their distance from it, in the questioned picture's pixels
    original_shape: tuple[int, ...]
    is_development: bool  # the original is cefor's own picture of a raw file
    distortion: Distortion | None = None  # acts on the grid, before `to_source`
    coloured_source: Array | None = None  # `source` before it was turned to grey

    @property
    def alignment(self) -> Alignment:
        """The alignment of the two files, without any lens distortion."""
        matrix = self.to_original @ self.to_source @ self.to_grid
        return Alignment(matrix / matrix[2, 2], self.matches, self.error)

    @property
    def lens(self) -> Lens:
        """The lens's axis on the grid. The original is taken to be the camera's whole frame."""
        height, width = self.original_shape[:2]
        original_to_grid = np.linalg.inv(self.to_original @ self.to_source)
        middle_and_corner = np.array([[(width - 1) / 2, (height - 1) / 2], [0, 0]])
        centre, corner = transform_points(original_to_grid, middle_and_corner)
        return Lens(centre, radius=float(np.linalg.norm(corner - centre)))

    @cached_property
    def shared(self) -> Array:
        """The `(height, width)` mask of where both pictures have pixels, less a margin."""
        has_original = self._warp(self.source_counted.astype(np.float32), cv2.BORDER_CONSTANT) > 0.5
        return ~grow(~(self.counted & has_original), MARGIN)

    @cached_property
    def soft(self) -> Array:
        """The questioned picture, softened."""
        return soften(self.questioned)

    def original(self, curves: Array | None = None) -> Array:
        """The original on the grid, after `(channels, 256)` curves. A single curve serves all channels."""
        levels = np.arange(4096) / 16
        planes = []
        for channel in range(self.source.shape[2]):
            table = levels if curves is None else np.interp(levels, np.arange(256), curves[channel % len(curves)])
            planes.append(table.astype(np.float32).take(self.source[..., channel]))
        return self._warp(cv2.merge(planes).reshape(self.source.shape), cv2.BORDER_REPLICATE)

    def original_in_colour(self) -> Array:
        """The unchanged original on the grid, with the colours from which a grey picture may have been made."""
        source = self.source if self.coloured_source is None else self.coloured_source
        return self._warp(source / np.float32(16), cv2.BORDER_REPLICATE)

    def refined(self, curves: Array) -> "Overlay | None":
        """Align the pictures to a fraction of a pixel, given rough curves. Returns None if the details do not match."""
        fit = refine(*self._greys(curves), self.shared)
        if fit is None:
            return None
        error = float(fit.error / self.to_grid[0, 0])
        return replace(self, to_source=self.to_source @ fit.matrix, matches=fit.matches, error=error)

    def with_distortion(self, curves: Array) -> "Overlay":
        """Add the distortion of a lens correction, if clearly more corners fit with one than without."""
        best = self
        for halvings in DISTORTION_ROUNDS:
            tracked = track(*best._greys(curves), best.shared, halvings)
            if tracked is None:
                break
            seen, expected = tracked
            shifts = expected - seen
            if best.distortion:
                shifts = shifts + best.distortion.shifts(expected)
            distortion = fit_distortion(self.lens, seen, shifts)

            misses = np.linalg.norm(distortion.shifts(seen) - shifts, axis=1)
            fitting = misses[misses < CORNER_TOLERANCE]
            fitting_without = np.count_nonzero(np.linalg.norm(shifts, axis=1) < CORNER_TOLERANCE)
            if len(fitting) < max(DISTORTION_GAIN * fitting_without, LEAST_DISTORTED):
                break
            error = float(np.sqrt(np.mean(fitting**2)) / self.to_grid[0, 0])
            best = replace(self, distortion=distortion, matches=len(fitting), error=error)
        return best

    def _greys(self, curves: Array) -> tuple[Array, Array]:
        """The questioned picture and its prediction in 8-bit grey, which the tracking of corners needs."""
        return as_bytes(brightness(self.questioned)), as_bytes(brightness(self.original(curves)))

    @cached_property
    def _distorted_pixels(self) -> Array | None:
        return self.distortion.destinations(self.counted.shape) if self.distortion else None

    def _warp(self, picture: Array, border: int) -> Array:
        """Bring a picture of the shape of `source` onto the grid. It is averaged down first, against aliasing."""
        height, width = self.questioned.shape[:2]
        scale = magnification(self.to_source, self.questioned.shape)
        small = shrink(picture, 1 / scale) if scale > 1.1 else picture
        matrix = scaling(picture.shape, small.shape) @ self.to_source
        if self._distorted_pixels is None:
            flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
            warped = cv2.warpPerspective(small, matrix, (width, height), flags=flags, borderMode=border)
        else:
            places = cv2.perspectiveTransform(self._distorted_pixels, matrix)
            warped = cv2.remap(small, places[..., 0], places[..., 1], cv2.INTER_LINEAR, borderMode=border)
        return warped.reshape(height, width, *picture.shape[2:])


def _shrunk_part(picture: Picture, window: tuple[slice, slice], factor: float) -> tuple[Array, Array]:
    """Shrink a part of a picture. Returns its levels from 0 to 255, and the mask of the pixels that count."""
    levels = shrink(picture.samples[window], factor).astype(np.float32) * np.float32(255 / picture.white)
    if picture.valid is None:
        return levels, np.ones(levels.shape[:2], bool)
    opacity = picture.valid[window].astype(np.uint8) * np.uint8(255)
    return levels, shrink(opacity, factor) == 255


def overlay(questioned: Picture, original: Picture, alignment: Alignment) -> Overlay:
    """Put the questioned picture on a grid, and cut out the part of the original that it shows."""
    height, width = questioned.samples.shape[:2]
    scale = magnification(alignment.matrix, (height, width))  # original pixels per questioned one
    factor = min(1.0, scale, (MOST_PIXELS / (height * width)) ** 0.5)
    grid, counted = _shrunk_part(questioned, np.s_[:, :], factor)
    to_grid = scaling((height, width), grid.shape)

    corners = transform_points(alignment.matrix, np.array([[0, 0], [width, 0], [0, height], [width, height]]))
    original_size = np.array(original.samples.shape[1::-1])
    margin = 16 * scale / factor  # pixels of the grid, by which a later refinement may still move the picture
    left, top = np.clip(corners.min(axis=0) - margin, 0, original_size - 1).astype(int)
    right, bottom = np.clip(corners.max(axis=0) + margin, [left + 1, top + 1], original_size).astype(int)
    source, source_counted = _shrunk_part(original, np.s_[top:bottom, left:right], SOURCE_DETAIL * factor / scale)
    to_original = translation(left, top) @ scaling(source.shape, (bottom - top, right - left))

    return Overlay(
        questioned=grid,
        counted=counted,
        source=np.minimum(np.rint(16 * source), 4095).astype(np.uint16),
        source_counted=source_counted,
        to_grid=to_grid,
        to_source=np.linalg.inv(to_original) @ alignment.matrix @ np.linalg.inv(to_grid),
        to_original=to_original,
        matches=alignment.matches,
        error=alignment.error,
        original_shape=original.samples.shape,
        is_development=original.is_development,
    )
