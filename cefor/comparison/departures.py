"""Find where the questioned picture departs from what the curve predicts, and tell tone from content."""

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
COLOUR_NOISE = 3.0  # times as much, for colour, which compression keeps worse
EDGE_NOISE = 0.22  # of the local contrast, for what is left of misalignment and sharpening
DEPARTS = 3.0  # deviations, at which a node counts neither for nor against a region
GAIN_LIMITS = (-1.0, 2.0)  # per node
BOUNDARY = 1.5  # the cost of a node's side
LEAST_SHARE = 0.001  # of the frame, for a region
LEAST_NODES = 25
DETAIL = 1.5  # levels of fine contrast, from which details can be compared
OTHER_DETAILS = 0.1  # share of an area in which they must differ, for it to show something else
EDGE_REACH = 10  # pixels within which the edge of an edit is itself such a detail
FLAT_WITHIN = 6.0  # levels from a border's colour
BORDER_FLATNESS = 0.6  # share of a border or caption bar that has its colour


@dataclass(frozen=True)
class Yardstick:
    """How far a pixel may differ from its prediction by chance."""

    noise: float
    contrast: Array  # (height, width) in the predicted picture

    def surprise(self, difference: Array) -> Array:
        """`(height, width)` squared deviations of `(height, width, channels)` differences."""
        light, edges = brightness(difference), (EDGE_NOISE * self.contrast) ** 2
        colour = np.abs(difference - light[..., None]).max(axis=2)
        return np.asarray(
            light**2 / (self.noise**2 + edges) + colour**2 / ((COLOUR_NOISE * self.noise) ** 2 + 4 * edges)
        )


def local_contrast(picture: Array) -> Array:
    """`(height, width)` the deviation among nearby pixels, in the channel where it is largest."""
    return np.asarray(np.sqrt(soften((picture - soften(picture, 2.0)) ** 2, 2.0).max(axis=2)))


def noise_of(differences: Array) -> float:
    """The deviation of differences in brightness, read from the best-fitting third of them."""
    return max(LEAST_NOISE, float(np.quantile(np.abs(differences), 0.3)) / 0.385)


def yardstick(difference: Array, contrast: Array, usable: Array) -> Yardstick:
    """With the noise of the usable pixels."""
    return Yardstick(noise_of(brightness(difference)[usable][::7]), contrast)


def _cut(gain: Array, usable: Array) -> Array:
    nodes = cut(window_means(np.where(usable, gain, np.float32(-0.05)), STRIDE, STRIDE), BOUNDARY)
    return enlarge(nodes, STRIDE, gain.shape)


def departing(surprise: Array, usable: Array) -> Array:
    """The areas that the prediction does not explain."""
    return _cut(np.clip(surprise / DEPARTS**2 - 1, *GAIN_LIMITS), usable)


def better_explained(own: Array, rest: Array, usable: Array) -> Array:
    """The areas where a region's own curve leaves less surprise than that of the rest. Ties follow neighbours."""
    limit = 2 * DEPARTS**2
    return _cut((np.minimum(rest, limit) - np.minimum(own, limit)) / DEPARTS**2 - 0.03, usable)


def pieces(mask: Array) -> list[Array]:
    """The connected parts that are large enough to report, the largest first."""
    labels, _ = ndimage.label(mask)
    areas = np.bincount(labels.ravel())[1:]
    least = max(LEAST_SHARE * mask.size, LEAST_NODES * STRIDE**2)
    return [labels == index + 1 for index in np.argsort(-areas, kind="stable") if areas[index] >= least]


def detail_match(questioned: Array, predicted: Array) -> Array:
    """`(height, width)` 1 where the fine details are the same, -1 where they differ, and 0 where there are none."""
    first, second = (soften(p, 1.0) - soften(p, 3.0) for p in map(brightness, (questioned, predicted)))
    own, other, both = (soften(product, 4.0) for product in (first**2, second**2, first * second))
    correlation = both / np.sqrt(own * other + 1e-3)
    is_same = (correlation > 0.7) & (np.minimum(own, other) > (DETAIL / 3) ** 2)
    is_other = (correlation < 0.4) & (np.maximum(own, other) > DETAIL**2)
    return is_same.astype(np.float32) - is_other


def other_content(piece: Array, details: Array, own_surprise: Array) -> Array:
    """The part of a departing piece whose details differ. Areas without detail go by whether a curve explains them.

    No curve explains a soft burn either, so each part must hold some details that differ, away from the piece's edge.
    """
    unexplained = np.clip(own_surprise / DEPARTS**2 - 1, -1, 1)
    labels, count = ndimage.label(_cut(0.3 * unexplained * (details == 0) - details, piece) & piece)
    depth = cv2.distanceTransform(piece.astype(np.uint8), cv2.DIST_C, 3)
    inner = depth > min(EDGE_REACH, depth.max() / 2)
    differing, areas = (np.bincount(labels[own], minlength=count + 1) for own in (inner & (details < 0), inner))
    return np.asarray((differing > OTHER_DETAILS * areas)[labels] & (labels > 0))


def is_border(piece: Array, questioned: Array) -> bool:
    """Whether a piece is a frame, a caption bar or a corner that was filled after turning."""
    sides = piece[0], piece[-1], piece[:, 0], piece[:, -1]
    colours = questioned[piece][::5]
    colour = np.median(colours, axis=0)
    is_flat = (np.abs(colours - colour).max(axis=1) < FLAT_WITHIN).mean() > BORDER_FLATNESS
    depth = cv2.distanceTransform(piece.astype(np.uint8), cv2.DIST_C, 3).max()
    is_corner = piece[[0, 0, -1, -1], [0, -1, 0, -1]].any() and (colour.max() < 4 or colour.min() > 251)
    return bool(is_flat and depth < min(piece.shape) / 3 and (is_corner or max(s.mean() for s in sides) > 0.9))
