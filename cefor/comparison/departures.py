"""Find where the questioned picture departs from its prediction, and tell a change of tone from one of content.

Differences are measured as a *misfit*: their square, in standard deviations of what chance would give at that pixel.
"""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy import ndimage

from cefor.arrays import Array
from cefor.comparison.overlay import brightness, soften
from cefor.localization.graph import cut
from cefor.localization.pixels import enlarge, window_means

STRIDE = 4  # pixels between the graph's nodes
LEAST_NOISE = 0.9  # levels of brightness by which resampling and compression move a flat area
COLOUR_NOISE = 3.0  # colour may move this many times as far, since compression keeps it worse
EDGE_NOISE = 0.22  # the share of the local contrast that is allowed for misalignment and sharpening
DEPARTS = 3.0  # standard deviations at which a node counts neither for nor against a region
GAIN_LIMITS = (-1.0, 2.0)  # the most that a node can count against a region, and for one
BOUNDARY = 1.5  # the cost of one node's length of outline
LEAST_SHARE = 0.001  # a region must cover this much of the frame
LEAST_NODES = 25  # and this many nodes
DETAIL = 1.5  # levels of fine contrast from which details can be compared
OTHER_DETAILS = 0.1  # an area shows something else if its details differ in this share of it
EDGE_REACH = 10  # pixels within which the edge of an edit is itself such a detail
FLAT_WITHIN = 6.0  # levels by which a pixel may differ from a border's colour
BORDER_FLATNESS = 0.6  # the share of a border or caption bar that must have its colour


@dataclass(frozen=True)
class NoiseModel:
    """How far a pixel may differ from its prediction by chance. More is allowed at edges, and in colour."""

    noise: float  # levels of brightness, in a flat area
    contrast: Array  # (height, width) the local contrast of the predicted picture

    def misfit(self, difference: Array) -> Array:
        """The `(height, width)` misfit of `(height, width, channels)` differences."""
        in_brightness = brightness(difference)
        in_colour = largest_channel(np.abs(difference - in_brightness[..., None]))
        edge_variance = (EDGE_NOISE * self.contrast) ** 2
        brightness_variance = self.noise**2 + edge_variance
        colour_variance = (COLOUR_NOISE * self.noise) ** 2 + 4 * edge_variance
        return np.asarray(in_brightness**2 / brightness_variance + in_colour**2 / colour_variance)


def largest_channel(picture: Array) -> Array:
    """The greatest of each pixel's channels. `max(axis=2)` gives the same, but is slow along so short an axis."""
    largest = picture[..., 0]
    for channel in range(1, picture.shape[2]):
        largest = np.maximum(largest, picture[..., channel])
    return largest


def local_contrast(picture: Array) -> Array:
    """The `(height, width)` standard deviation among nearby pixels, in the channel where it is largest."""
    variance = soften((picture - soften(picture, 2.0)) ** 2, 2.0)
    return np.asarray(np.sqrt(largest_channel(variance)))


def estimate_noise(differences: Array) -> float:
    """Estimate the standard deviation of differences in brightness from the smallest 30%, which no region reaches."""
    normal_quantile = 0.385  # 30% of normal values lie within this many standard deviations
    return max(LEAST_NOISE, float(np.quantile(np.abs(differences), 0.3)) / normal_quantile)


def noise_within(difference: Array, usable: Array) -> float:
    """Estimate the noise of a `(height, width, channels)` difference, from a sample of the usable pixels."""
    return estimate_noise(brightness(difference)[usable][::7])


def _cut(gain: Array, usable: Array) -> Array:
    """Mark the areas in which the pixels' gains outweigh the cost of an outline. Unusable pixels lean against it."""
    node_gains = window_means(np.where(usable, gain, np.float32(-0.05)), STRIDE, STRIDE)
    return enlarge(cut(node_gains, BOUNDARY), STRIDE, gain.shape)


def departing(misfit: Array, usable: Array) -> Array:
    """Mark the areas that the prediction does not explain."""
    return _cut(np.clip(misfit / DEPARTS**2 - 1, *GAIN_LIMITS), usable)


def better_explained(own_misfit: Array, rest_misfit: Array, usable: Array) -> Array:
    """Mark the areas that a region's own curve fits better than that of the rest. Ties follow their neighbours."""
    limit = 2 * DEPARTS**2
    improvement = np.minimum(rest_misfit, limit) - np.minimum(own_misfit, limit)
    return _cut(improvement / DEPARTS**2 - 0.03, usable)


def pieces(mask: Array) -> list[Array]:
    """The connected parts of a mask that are large enough to report, the largest first."""
    labels, _ = ndimage.label(mask)
    areas = np.bincount(labels.ravel())[1:]
    least = max(LEAST_SHARE * mask.size, LEAST_NODES * STRIDE**2)
    return [labels == index + 1 for index in np.argsort(-areas, kind="stable") if areas[index] >= least]


def _fine_details(picture: Array) -> Array:
    light = brightness(picture)
    return np.asarray(soften(light, 1.0) - soften(light, 3.0))


def detail_match(questioned: Array, predicted: Array) -> Array:
    """Compare fine details by their local correlation: 1 where they agree, -1 where not, and 0 where there are none."""
    seen = _fine_details(questioned)
    expected = _fine_details(predicted)
    seen_variance = soften(seen**2, 4.0)
    expected_variance = soften(expected**2, 4.0)
    correlation = soften(seen * expected, 4.0) / np.sqrt(seen_variance * expected_variance + 1e-3)
    is_same = (correlation > 0.7) & (np.minimum(seen_variance, expected_variance) > (DETAIL / 3) ** 2)
    is_other = (correlation < 0.4) & (np.maximum(seen_variance, expected_variance) > DETAIL**2)
    return is_same.astype(np.float32) - is_other


def _depth(piece: Array) -> Array:
    """Each pixel's distance from the outside of a piece."""
    return cv2.distanceTransform(piece.astype(np.uint8), cv2.DIST_C, 3)


def other_content(piece: Array, details: Array, own_misfit: Array) -> Array:
    """Mark the part of a departing piece that shows something else than the original.

    `details` comes from `detail_match`. An area without details goes by whether the piece's own curve explains it.
    No curve explains a soft burn either, so each part must hold some details that differ, away from the piece's edge.
    """
    unexplained = np.clip(own_misfit / DEPARTS**2 - 1, -1, 1)
    gain = 0.3 * unexplained * (details == 0) - details
    labels, count = ndimage.label(_cut(gain, piece) & piece)

    depth = _depth(piece)
    inner = depth > min(EDGE_REACH, depth.max() / 2)
    areas = np.bincount(labels[inner], minlength=count + 1)
    differing = np.bincount(labels[inner & (details < 0)], minlength=count + 1)
    shows_other_details = differing > OTHER_DETAILS * areas
    return np.asarray(shows_other_details[labels] & (labels > 0))


def is_border(piece: Array, questioned: Array) -> bool:
    """Whether a piece is a frame, a caption bar, or a corner that was filled after turning the picture."""
    colours = questioned[piece][::5]
    colour = np.median(colours, axis=0)
    has_that_colour = np.abs(colours - colour).max(axis=1) < FLAT_WITHIN
    is_flat = has_that_colour.mean() > BORDER_FLATNESS
    is_thin = _depth(piece).max() < min(piece.shape) / 3

    is_black_or_white = colour.max() < 4 or colour.min() > 251
    fills_a_corner = piece[[0, 0, -1, -1], [0, -1, 0, -1]].any() and is_black_or_white
    fills_a_side = any(side.mean() > 0.9 for side in (piece[0], piece[-1], piece[:, 0], piece[:, -1]))
    return bool(is_flat and is_thin and (fills_a_corner or fills_a_side))
