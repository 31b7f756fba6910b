"""What each kind of step over the whole frame may depend on. A step is modelled as a weighted sum of its terms."""

from dataclasses import dataclass
from enum import StrEnum

import cv2
import numpy as np

from cefor.arrays import Array
from cefor.comparison.geometry import pixel_centres
from cefor.comparison.overlay import Overlay, brightness, soften

STRIDE = 2  # pixels between the points at which a step is worked out; the pictures are softer than that
SHARPENING_RADII = (1.0, 2.0)  # in those points
LOCAL_RADII = (0.005, 0.015, 0.04, 0.12)  # shares of the frame's longer side over which a local tool may average
EDGE_LEVELS = 30.0  # an edge-aware average treats all neighbours alike that differ by more than this
SPAN = 64.0  # levels of colour or of contrast that count as 1, so that all terms have a like size


class StepKind(StrEnum):
    """The steps over the whole frame that no single curve describes."""

    COLOUR = "colour"  # a function of the pixel's three channels, such as a change of saturation or a curve on luma
    LOCAL_TONE = "local tone"  # a function of its brightness and that of its surroundings
    VIGNETTE = "vignette"  # a function of its brightness and its distance from the middle


def _linear_basis(levels: Array, knots: int) -> Array:
    """The `(points, knots)` weights of linear interpolation between knots that are spread evenly from 0 to 255."""
    places = np.clip(levels, 0, 255)[:, None] * np.float32((knots - 1) / 255)
    return np.maximum(1 - np.abs(places - np.arange(knots, dtype=np.float32)), 0)


def _products(first: Array, second: Array) -> Array:
    """Multiply each column of one array by each column of the other."""
    return (first[:, :, None] * second[:, None, :]).reshape(len(first), -1)


def _wide_blur(plane: Array, sigma: float, border: int) -> Array:
    """Blur widely, on a small copy for speed. Programs differ in what they assume beyond the frame's `border`."""
    factor = min(1.0, 3 / sigma)
    small = cv2.resize(plane, None, fx=factor, fy=factor, interpolation=cv2.INTER_AREA)
    blurred = cv2.GaussianBlur(small, (0, 0), sigma * factor, borderType=border)
    return cv2.resize(blurred, plane.shape[::-1], interpolation=cv2.INTER_LINEAR)


def _edge_aware_contrasts(light: Array, sigmas: list[float]) -> list[Array]:
    """For each radius, how much brighter the surroundings are, as bilateral and local Laplacian filters see it.

    Like those filters, this works the answer out for a few fixed levels, and interpolates at each pixel's own.
    """
    anchors = np.linspace(0, 255, 12, dtype=np.float32)
    shares = _linear_basis(light.ravel(), len(anchors)).T.reshape(-1, *light.shape)
    contrasts = [np.zeros_like(light) for _ in sigmas]
    for anchor, share in zip(anchors, shares, strict=True):
        limited = np.tanh((light - anchor) / np.float32(EDGE_LEVELS))
        for contrast, sigma in zip(contrasts, sigmas, strict=True):
            contrast += share * (_wide_blur(limited, sigma, cv2.BORDER_REFLECT) - limited)
    return contrasts


def _squared_radii(overlay: Overlay) -> Array:
    """Each point's squared distance from the lens's axis, and from the middle, since a vignette may follow a crop."""
    height, width = overlay.counted.shape
    points = pixel_centres(height, width)[::STRIDE, ::STRIDE]
    from_axis = (overlay.lens.offsets(points) ** 2).sum(axis=2)
    from_middle = ((2 * points / (width, height) - 1) ** 2).mean(axis=2)
    return np.dstack([from_axis, from_middle]).astype(np.float32)


@dataclass(frozen=True)
class Points:
    """What is known of the original at some points. Each array has a row for each point."""

    colours: Array  # a column for each channel
    light: Array  # the brightness
    sharpness: Array  # a column for each of `SHARPENING_RADII`
    surroundings: Array  # the mean brightness within each of `LOCAL_RADII`
    contrasts: Array  # the edge-aware contrast within each of them
    squared_radii: Array  # from the lens's axis and from the middle

    def __getitem__(self, chosen: Array | slice) -> "Points":
        return Points(*(values[chosen] for values in vars(self).values()))

    def terms(self, kind: StepKind | None) -> Array:
        """The `(points, terms)` terms of a step. None gives those that every explanation may use."""
        match kind:
            case StepKind.COLOUR:
                return self._colour_terms()
            case StepKind.LOCAL_TONE:
                return self._local_tone_terms()
            case StepKind.VIGNETTE:
                return self._vignette_terms()
        return self._common_terms()

    def _tints(self) -> Array:
        """How far red and blue lie from grey."""
        return (self.colours - self.colours.mean(axis=1, keepdims=True))[:, ::2] / np.float32(SPAN)

    def _common_terms(self) -> Array:
        """A tone curve, and sharpening whose strength may depend on brightness."""
        tone_curve = _linear_basis(self.light, 20)
        sharpening = _products(self.sharpness, _linear_basis(self.light, 3))
        return np.hstack([tone_curve, sharpening])

    def _colour_terms(self) -> Array:
        """A curve for each channel, and for each of six hues a function of saturation and brightness."""
        if self.colours.shape[1] == 1:
            return np.empty((len(self.colours), 0), np.float32)
        channel_curves = [_linear_basis(channel, 12) for channel in self.colours.T]
        lowest, middle, highest = np.hsplit(np.sort(self.colours, axis=1), 3)
        hues = np.hstack([np.maximum(self.colours - middle, 0), np.maximum(middle - self.colours, 0)]) / SPAN
        saturation = (highest - lowest) / SPAN
        shapes = np.hstack([_linear_basis(self.light, 5), saturation / 2, 1 / (1 + 3 * saturation)])
        return np.hstack([*channel_curves, _products(hues, shapes)])

    def _local_tone_terms(self) -> Array:
        """The contrast with the surroundings, scaled by brightness or by tint, and curves on the surroundings."""
        own_level = _linear_basis(self.light, 5)
        differences = (self.surroundings - self.light[:, None]) / np.float32(SPAN)
        by_level = _products(np.hstack([differences, self.contrasts]), own_level)
        by_surroundings = [_linear_basis(around, 5) - own_level for around in self.surroundings.T[1:]]
        by_tint = _products(differences, self._tints())
        return np.hstack([by_level, *by_surroundings, by_tint])

    def _vignette_terms(self) -> Array:
        """Even powers of the distance from the middle, scaled by brightness or by tint."""
        powers = np.hstack([self.squared_radii, self.squared_radii**2, self.squared_radii**3])
        by_level = _products(powers, _linear_basis(self.light, 4))
        by_tint = _products(self.squared_radii, self._tints())
        return np.hstack([by_level, by_tint])


def at_points(picture: Array) -> Array:
    """Sample a map of the grid at the points, with a row for each."""
    return picture[::STRIDE, ::STRIDE].reshape(-1, *picture.shape[2:])


def on_grid(values: Array, shape: tuple[int, ...]) -> Array:
    """Interpolate `(points, channels)` values back onto a grid of this shape."""
    height, width = shape[:2]
    coarse = values.reshape(-(-height // STRIDE), -(-width // STRIDE), -1)
    to_coarse = np.eye(2, 3) / STRIDE
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    fine = cv2.warpAffine(coarse, to_coarse, (width, height), flags=flags, borderMode=cv2.BORDER_REPLICATE)
    return fine.reshape(height, width, -1)


def points_of(overlay: Overlay) -> Points:
    """Describe the original at every point.

    Nothing here comes from the questioned picture's levels, so no step can learn an edit from the edit itself.
    """
    colours = np.ascontiguousarray(soften(overlay.original_in_colour())[::STRIDE, ::STRIDE])
    light = np.ascontiguousarray(brightness(colours))
    sigmas = [max(radius * max(light.shape), 1.0) for radius in LOCAL_RADII]

    def as_columns(maps: list[Array]) -> Array:
        return np.dstack(maps).reshape(light.size, -1)

    return Points(
        colours=as_columns([colours]),
        light=light.ravel(),
        sharpness=as_columns([(soften(light, radius) - light) / np.float32(SPAN / 8) for radius in SHARPENING_RADII]),
        surroundings=as_columns([_wide_blur(light, sigma, cv2.BORDER_REPLICATE) for sigma in sigmas]),
        contrasts=as_columns(_edge_aware_contrasts(light, sigmas)),
        squared_radii=as_columns([_squared_radii(overlay)]),
    )
