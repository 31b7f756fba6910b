"""Lay the original over the questioned picture, on a grid that is no finer than either. Levels run from 0 to 255."""

from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np

from cefor.arrays import Array
from cefor.comparison.alignment import TRACK_WITHIN, Alignment, linear_part, moved, refine, scaling, shrunk, track
from cefor.comparison.lens import Bending, Lens, fit_bending

MOST_PIXELS = 1_000_000  # of the grid
SOURCE_DETAIL = 2.0  # times the grid's resolution, at which a curve is applied to the original
SOFTNESS = 1.3  # pixels of blur; evens out the two pictures' resampling and compression
MARGIN = 4  # pixels along the edge of the overlap, which the blur spoils
BENDING_ROUNDS = (3, 3, 1)  # halvings with which corners are tracked; each round reaches further towards the edge
BENDING_GAIN = 1.04  # times as many corners must fit, for a bending to be tried or kept
LEAST_BENT = 60  # corners that must fit it


@dataclass(frozen=True)
class Picture:
    samples: Array  # (height, width, 1 or 3) stored values
    white: float  # the stored value of full brightness
    valid: Array | None = None
    is_development: bool = False  # cefor made it from a raw file


def soften(picture: Array, sigma: float = SOFTNESS) -> Array:
    return cv2.GaussianBlur(picture, (0, 0), sigma).reshape(picture.shape)


def brightness(picture: Array) -> Array:
    """`(height, width)` luma, which compression keeps best."""
    return picture[..., 0] if picture.shape[2] == 1 else cv2.cvtColor(picture, cv2.COLOR_RGB2GRAY)


def as_bytes(picture: Array) -> Array:
    return np.clip(np.rint(picture), 0, 255).astype(np.uint8)


@dataclass(frozen=True)
class Overlay:
    """Two aligned pictures."""

    questioned: Array  # (height, width, channels) on the grid
    counted: Array  # (height, width) where the questioned picture is not transparent
    source: Array  # the part of the original that matters, in sixteenths of a level
    source_counted: Array
    to_source: Array  # from the grid
    to_grid: Array  # from the questioned picture's own pixels
    to_original: Array  # from `source`
    matches: int
    error: float  # in the questioned picture's pixels
    original_shape: tuple[int, ...]
    is_development: bool  # the original is cefor's own picture of a raw file
    bending: Bending | None = None  # of the grid, before `to_source`
    coloured_source: Array | None = None  # `source` before it was turned to grey

    @property
    def alignment(self) -> Alignment:
        matrix = self.to_original @ self.to_source @ self.to_grid
        return Alignment(matrix / matrix[2, 2], self.matches, self.error)

    @property
    def lens(self) -> Lens:
        """The original is taken to be the whole frame."""
        height, width = self.original_shape[:2]
        to_grid = np.linalg.inv(self.to_original @ self.to_source)
        centre, corner = moved(to_grid, np.array([[(width - 1) / 2, (height - 1) / 2], [0, 0]]))
        return Lens(centre, float(np.linalg.norm(corner - centre)))

    @cached_property
    def _bent_places(self) -> Array | None:
        return self.bending.places(self.counted.shape) if self.bending else None

    def _warp(self, picture: Array, border: int) -> Array:
        size, flags = self.questioned.shape[1::-1], cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        scale = abs(np.linalg.det(linear_part(self.to_source, self.questioned.shape))) ** 0.5
        small = shrunk(picture, 1 / scale if scale > 1.1 else 1)
        matrix = scaling(picture.shape, small.shape) @ self.to_source
        if self._bent_places is None:
            warped = cv2.warpPerspective(small, matrix, size, flags=flags, borderMode=border)
        else:
            places = cv2.perspectiveTransform(self._bent_places, matrix)
            warped = cv2.remap(small, places[..., 0], places[..., 1], cv2.INTER_LINEAR, borderMode=border)
        return warped.reshape(*self.questioned.shape[:2], *picture.shape[2:])

    def original(self, curves: Array | None = None) -> Array:
        """The original on the grid, after `(channels, 256)` curves. They act before the resampling, as edits do."""
        levels = np.arange(4096) / 16
        tables = [levels] if curves is None else [np.interp(levels, np.arange(256), curve) for curve in curves]
        planes = np.moveaxis(self.source, 2, 0)
        mapped = [tables[k % len(tables)].astype(np.float32).take(plane) for k, plane in enumerate(planes)]
        return self._warp(cv2.merge(mapped).reshape(self.source.shape), cv2.BORDER_REPLICATE)

    def original_in_colour(self) -> Array:
        """The same without curves, and with the colours that a grey picture may have been made from."""
        source = self.source if self.coloured_source is None else self.coloured_source
        return self._warp(source / np.float32(16), cv2.BORDER_REPLICATE)

    @cached_property
    def shared(self) -> Array:
        """`(height, width)` where both pictures have pixels."""
        both = self.counted & (self._warp(self.source_counted.astype(np.float32), cv2.BORDER_CONSTANT) > 0.5)
        return cv2.erode(both.astype(np.uint8), np.ones((2 * MARGIN + 1,) * 2, np.uint8)) > 0

    @cached_property
    def soft(self) -> Array:
        return soften(self.questioned)

    def _greys(self, curves: Array) -> tuple[Array, Array]:
        """The questioned picture and its prediction, as corners are tracked in them."""
        return as_bytes(brightness(self.questioned)), as_bytes(brightness(self.original(curves)))

    def refined(self, curves: Array) -> "Overlay | None":
        """Aligned to a fraction of a pixel, given rough curves. None if the details do not match."""
        if not (fit := refine(*self._greys(curves), self.shared)):
            return None
        error = fit.error / self.to_grid[0, 0]
        return replace(self, to_source=self.to_source @ fit.matrix, matches=fit.matches, error=float(error))

    def bent(self, curves: Array) -> "Overlay":
        """With the bending of a lens correction, if clearly more corners fit with one than without."""
        best = self
        for halvings in BENDING_ROUNDS:
            if not (points := track(*best._greys(curves), best.shared, halvings)):
                break
            seen, expected = points
            shifts = expected - seen + (best.bending.shifts(expected) if best.bending else 0)
            bending = fit_bending(self.lens, seen, shifts)
            misses = np.linalg.norm(bending.shifts(seen) - shifts, axis=1)
            fitting = misses[misses < TRACK_WITHIN]
            unbent = np.count_nonzero(np.linalg.norm(shifts, axis=1) < TRACK_WITHIN)
            if len(fitting) < max(BENDING_GAIN * unbent, LEAST_BENT):
                break
            error = np.sqrt(np.mean(fitting**2)) / self.to_grid[0, 0]
            best = replace(self, bending=bending, matches=len(fitting), error=float(error))
        return best


def _levels(picture: Picture, window: tuple[slice, slice], factor: float) -> tuple[Array, Array]:
    """A part of a picture, shrunk, and which of its pixels count."""
    levels = shrunk(picture.samples[window], factor).astype(np.float32) * np.float32(255 / picture.white)
    if picture.valid is None:
        return levels, np.ones(levels.shape[:2], bool)
    return levels, shrunk(picture.valid[window].astype(np.uint8) * np.uint8(255), factor) == 255


def overlay(questioned: Picture, original: Picture, alignment: Alignment) -> Overlay:
    height, width = shape = questioned.samples.shape[:2]
    scale = abs(np.linalg.det(linear_part(alignment.matrix, shape))) ** 0.5  # original pixels per questioned one
    factor = min(1.0, scale, (MOST_PIXELS / (height * width)) ** 0.5)
    grid, counted = _levels(questioned, np.s_[:, :], factor)
    corners = moved(alignment.matrix, np.array([[0, 0], [width, 0], [0, height], [width, height]]))
    limit, reach = np.array(original.samples.shape[1::-1]), 16 * scale / factor
    left, top = np.clip(corners.min(axis=0) - reach, 0, limit - 1).astype(int)
    right, bottom = np.clip(corners.max(axis=0) + reach, [left + 1, top + 1], limit).astype(int)
    source, source_counted = _levels(original, np.s_[top:bottom, left:right], SOURCE_DETAIL * factor / scale)
    shift = np.array([[1, 0, left], [0, 1, top], [0, 0, 1]])
    to_original, to_grid = shift @ scaling(source.shape, (bottom - top, right - left)), scaling(shape, grid.shape)
    to_source = np.linalg.inv(to_original) @ alignment.matrix @ np.linalg.inv(to_grid)
    sixteenths = np.minimum(np.rint(16 * source), 4095).astype(np.uint16)
    return Overlay(
        questioned=grid,
        counted=counted,
        source=sixteenths,
        source_counted=source_counted,
        to_source=to_source,
        to_grid=to_grid,
        to_original=to_original,
        matches=alignment.matches,
        error=alignment.error,
        original_shape=original.samples.shape,
        is_development=original.is_development,
    )
