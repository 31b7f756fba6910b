"""What each kind of step over the whole frame may depend on. A step is a weighted sum of its terms."""

from dataclasses import dataclass
from enum import StrEnum

import cv2
import numpy as np

from cefor.arrays import Array
from cefor.comparison.lens import pixel_centres
from cefor.comparison.overlay import Overlay, brightness, soften

STRIDE = 2  # pixels between the points at which a step is worked out; the pictures are softer than that
SHARPENING = (1.0, 2.0)  # radii, in those points
RADII = (0.005, 0.015, 0.04, 0.12)  # of the frame's longer side, over which a local adjustment may average
LIKE_LEVELS = 30.0  # levels beyond which an edge-aware average no longer asks how much a neighbour differs
SPAN = 64.0  # levels of colour or of contrast that count as 1, so that all terms have a like size


class StepKind(StrEnum):
    COLOUR = "colour"  # a function of the pixel's three channels, such as a change of saturation or a curve on luma
    LOCAL_TONE = "local tone"  # a function of its brightness and that of its surroundings
    VIGNETTE = "vignette"  # a function of its brightness and its distance from the middle


def _hats(values: Array, count: int) -> Array:
    """`(points, count)` the weights of linear interpolation between so many even steps from 0 to 255."""
    places = np.clip(values, 0, 255)[:, None] * np.float32((count - 1) / 255)
    return np.maximum(1 - np.abs(places - np.arange(count, dtype=np.float32)), 0)


def _products(first: Array, second: Array) -> Array:
    """Each column of one times each column of the other."""
    return (first[:, :, None] * second[:, None, :]).reshape(len(first), -1)


def _widely_blurred(plane: Array, sigma: float, border: int) -> Array:
    """A wide blur is made on a small copy. Programs differ in what they assume beyond the frame's `border`."""
    factor = min(1.0, 3 / sigma)
    small = cv2.resize(plane, None, fx=factor, fy=factor, interpolation=cv2.INTER_AREA)
    blurred = cv2.GaussianBlur(small, (0, 0), sigma * factor, borderType=border)
    return cv2.resize(blurred, plane.shape[::-1], interpolation=cv2.INTER_LINEAR)


def _edge_aware_contrasts(light: Array, sigmas: list[float]) -> list[Array]:
    """How much brighter the surroundings are, as bilateral and local Laplacian filters see it."""
    anchors = np.linspace(0, 255, 12, dtype=np.float32)
    shares = _hats(light.ravel(), len(anchors)).T.reshape(-1, *light.shape)
    contrasts = [np.zeros_like(light) for _ in sigmas]
    for anchor, share in zip(anchors, shares, strict=True):
        limited = np.tanh((light - anchor) / np.float32(LIKE_LEVELS))
        for contrast, sigma in zip(contrasts, sigmas, strict=True):
            contrast += share * (_widely_blurred(limited, sigma, cv2.BORDER_REFLECT) - limited)
    return contrasts


def _squared_radii(overlay: Overlay) -> Array:
    """From the lens's axis, and from the middle of the questioned frame, since a vignette may follow a crop."""
    height, width = overlay.counted.shape
    points = pixel_centres(height, width)[::STRIDE, ::STRIDE]
    from_axis = (overlay.lens.offsets(points) ** 2).sum(axis=2)
    from_middle = ((2 * points / (width, height) - 1) ** 2).mean(axis=2)
    return np.dstack([from_axis, from_middle]).astype(np.float32)


@dataclass(frozen=True)
class Points:
    """What is known of the original at some points. Each array has a row for each."""

    colours: Array
    light: Array
    sharpness: Array  # a column for each of `SHARPENING`
    surroundings: Array  # the mean brightness within each of `RADII`
    contrasts: Array  # the edge-aware contrast, likewise
    radii: Array

    def __getitem__(self, chosen: Array | slice) -> "Points":
        return Points(*(values[chosen] for values in vars(self).values()))

    @property
    def _tints(self) -> Array:
        """How far each channel lies from grey."""
        return (self.colours - self.colours.mean(axis=1, keepdims=True)) / np.float32(SPAN)

    def common_terms(self) -> Array:
        """A tone curve and sharpening, which every explanation may use."""
        return np.hstack([_hats(self.light, 20), _products(self.sharpness, _hats(self.light, 3))])

    def _colour_terms(self) -> Array:
        """A curve for each channel, and for each of six hues a function of saturation and brightness."""
        if self.colours.shape[1] == 1:
            return np.empty((len(self.colours), 0), np.float32)
        ordered = np.sort(self.colours, axis=1)
        middle = ordered[:, 1:2]
        hues = np.hstack([np.maximum(self.colours - middle, 0), np.maximum(middle - self.colours, 0)]) / SPAN
        strength = (ordered[:, 2:] - ordered[:, :1]) / SPAN
        shapes = np.hstack([_hats(self.light, 5), strength / 2, 1 / (1 + 3 * strength)])
        return np.hstack([*(_hats(channel, 12) for channel in self.colours.T), _products(hues, shapes)])

    def _local_tone_terms(self) -> Array:
        differences = (self.surroundings - self.light[:, None]) / np.float32(SPAN)
        by_level = _products(np.hstack([differences, self.contrasts]), _hats(self.light, 5))
        by_surroundings = [_hats(around, 5) - _hats(self.light, 5) for around in self.surroundings.T[1:]]
        return np.hstack([by_level, *by_surroundings, _products(differences, self._tints[:, ::2])])

    def _vignette_terms(self) -> Array:
        powers = np.hstack([self.radii, self.radii**2, self.radii**3])
        return np.hstack([_products(powers, _hats(self.light, 4)), _products(self.radii, self._tints[:, ::2])])

    def terms(self, kind: StepKind) -> Array:
        """`(points, terms)`"""
        makers = {
            StepKind.COLOUR: self._colour_terms,
            StepKind.LOCAL_TONE: self._local_tone_terms,
            StepKind.VIGNETTE: self._vignette_terms,
        }
        return makers[kind]()


def at_points(picture: Array) -> Array:
    """A map on the grid, with a row for each point."""
    return picture[::STRIDE, ::STRIDE].reshape(-1, *picture.shape[2:])


def on_grid(values: Array, shape: tuple[int, ...]) -> Array:
    """The reverse of `at_points`, for `(points, channels)` values."""
    height, width = shape[:2]
    coarse = values.reshape(-(-height // STRIDE), -(-width // STRIDE), -1)
    enlargement, flags = np.eye(2, 3) / STRIDE, cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    fine = cv2.warpAffine(coarse, enlargement, (width, height), flags=flags, borderMode=cv2.BORDER_REPLICATE)
    return fine.reshape(height, width, -1)


def points_of(overlay: Overlay) -> Points:
    """Nothing here comes from the questioned picture's levels, so no step can learn an edit from the edit itself."""
    colours = np.ascontiguousarray(soften(overlay.original_in_colour())[::STRIDE, ::STRIDE])
    light = np.ascontiguousarray(brightness(colours))
    sigmas = [max(radius * max(light.shape), 1.0) for radius in RADII]
    maps = (
        colours,
        np.dstack([(soften(light, sigma) - light) / np.float32(SPAN / 8) for sigma in SHARPENING]),
        np.dstack([_widely_blurred(light, sigma, cv2.BORDER_REPLICATE) for sigma in sigmas]),
        np.dstack(_edge_aware_contrasts(light, sigmas)),
        _squared_radii(overlay),
    )
    by_point = [values.reshape(light.size, -1) for values in maps]
    return Points(by_point[0], light.ravel(), *by_point[1:])
