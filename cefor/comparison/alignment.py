"""Find where each pixel of a questioned picture lies in its original.

`align` makes a first fit from SIFT features, and `refine` improves it to a fraction of a pixel by tracking corners.
"""

from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from cefor.arrays import Array
from cefor.comparison.geometry import scaling, shrink, transform_points

# The longer sides to which the questioned picture and the original are shrunk. The later pairs find small crops.
SEARCH_SIDES = ((1000, 1000), (700, 2400), (2000, 700))
MOST_FEATURES = 3000
LOWE_RATIO = 0.8  # a match counts if its distance is below this share of the second best, as Lowe advises
FEATURE_TOLERANCE = 3.0  # pixels, at the scale of the search, by which a feature may miss the transform
LEAST_MATCHES = 10  # unrelated photographs reach 7
SURE_MATCHES = 60  # with this many, no other scale or mirror image is tried
MOST_STRETCH = 2.5  # a transform that stretches one axis more than this against the other is a chance fit
MOST_CORNERS = 600
CORNER_TOLERANCE = 0.7  # pixels by which a tracked corner may miss the transform
PERSPECTIVE_GAIN = 1.25  # a homography is chosen only if it fits this many times the corners of an affine map


@dataclass(frozen=True)
class Alignment:
    """A transform from the questioned picture's pixels to the original's, and how well it fits."""

    matrix: Array
    matches: int  # the number of points that fit it
    error: float  # their root mean square distance, in the questioned picture's pixels
    points: Array | None = None  # (count, 2) where they lie in the questioned picture


class _Features(NamedTuple):
    points: Array  # (count, 2)
    descriptors: Array  # (count, 128), of unit length


def ranks(picture: Array, side: int) -> Array:
    """Make a small 8-bit grey copy in which each level is replaced by its rank, which no monotone curve changes."""
    grey = shrink(picture, side / max(picture.shape[:2])).mean(axis=2, dtype=np.float32)
    fine_levels = (grey * (1023 / max(float(grey.max()), 1))).astype(np.intp)
    counts = np.bincount(fine_levels.ravel(), minlength=1024)
    capped = np.minimum(counts, 6 * counts.mean())  # so that the noise of a flat sky or a border is not blown up
    rank_of_level = 255 * (np.cumsum(capped) - capped / 2) / capped.sum()
    return np.asarray(rank_of_level.astype(np.uint8)[fine_levels])


def _features(grey: Array) -> _Features:
    """Find SIFT features. The descriptors are square roots, so that their Euclidean distance is Hellinger's."""
    sift = cv2.SIFT.create(MOST_FEATURES, contrastThreshold=0.012)
    keypoints, descriptors = sift.detectAndCompute(grey, None)
    if descriptors is None:
        return _Features(np.empty((0, 2), np.float32), np.empty((0, 128), np.float32))
    points = np.array([keypoint.pt for keypoint in keypoints], np.float32)
    order = np.lexsort((descriptors.sum(axis=1), *points.T))  # OpenCV's own order depends on its threads
    roots = np.sqrt(descriptors / np.maximum(descriptors.sum(axis=1, keepdims=True), 1))
    return _Features(points[order], roots[order])


def _count_distinct(points: Array) -> int:
    """Count points that lie within two pixels of each other as one, since SIFT repeats a point at several angles."""
    return len(np.unique(np.rint(points / 2), axis=0))


def _checked(matrix: Array | None, sources: Array, targets: Array, tolerance: float) -> Alignment | None:
    """Measure how well a 2 × 3 or 3 × 3 matrix takes `sources` to `targets`. An implausible matrix gives None."""
    if matrix is None or not np.isfinite(matrix).all():
        return None
    if len(matrix) == 2:
        matrix = np.vstack([matrix, [0, 0, 1]])
    longer, shorter = np.linalg.svd(matrix[:2, :2], compute_uv=False)
    if shorter < 0.02 or longer > MOST_STRETCH * shorter:
        return None
    distances = np.linalg.norm(transform_points(matrix, sources) - targets, axis=1)
    fits = distances < tolerance
    matches = min(_count_distinct(sources[fits]), _count_distinct(targets[fits]))
    if not matches:
        return None
    error = float(np.sqrt(np.mean(distances[fits] ** 2)))
    return Alignment(matrix, matches, error, points=sources[fits])


def _paired_points(questioned: _Features, original: _Features) -> tuple[Array, Array]:
    """Pair the features that are each other's nearest, and clearly nearer than the second best."""
    squared_distances = np.maximum(2 - 2 * questioned.descriptors @ original.descriptors.T, 0)
    rows = np.arange(len(squared_distances))
    nearest = squared_distances.argmin(axis=1)
    is_mutual = squared_distances.argmin(axis=0)[nearest] == rows
    best = squared_distances[rows, nearest]
    squared_distances[rows, nearest] = np.inf
    second_best = squared_distances.min(axis=1)
    kept = is_mutual & (best < LOWE_RATIO**2 * second_best)
    return questioned.points[kept], original.points[nearest[kept]]


def _fit_features(questioned: _Features, original: _Features) -> Alignment | None:
    """Fit a similarity and an affine map to the paired features, and keep the one that more of them follow."""
    if min(len(questioned.points), len(original.points)) < LEAST_MATCHES:
        return None
    sources, targets = _paired_points(questioned, original)
    if len(sources) < LEAST_MATCHES:
        return None
    fits = []
    for estimate in cv2.estimateAffinePartial2D, cv2.estimateAffine2D:
        matrix, _ = estimate(sources, targets, ransacReprojThreshold=FEATURE_TOLERANCE, maxIters=20_000)
        if fit := _checked(matrix, sources, targets, FEATURE_TOLERANCE):
            fits.append(fit)
    return max(fits, key=lambda fit: fit.matches, default=None)


def align(questioned: Array, original: Array, sides: tuple[tuple[int, int], ...] = SEARCH_SIDES) -> Alignment | None:
    """Align two `(height, width, channels)` pictures roughly, through cropping, scaling, rotation and mirroring."""
    best: Alignment | None = None
    for questioned_side, original_side in sides:
        small_original = ranks(original, original_side)
        original_features = _features(small_original)
        to_original = scaling(small_original.shape, original.shape)

        small = ranks(questioned, questioned_side)
        to_small = scaling(questioned.shape, small.shape)
        mirror = np.array([[-1, 0, small.shape[1] - 1], [0, 1, 0], [0, 0, 1]])
        for view, to_view in (small, to_small), (cv2.flip(small, 1), mirror @ to_small):
            fit = _fit_features(_features(view), original_features)
            needed = best.matches + 1 if best else LEAST_MATCHES
            if fit is None or fit.matches < needed:
                continue
            assert fit.points is not None
            best = Alignment(
                matrix=to_original @ fit.matrix @ to_view,
                matches=fit.matches,
                error=fit.error / to_small[0, 0],
                points=transform_points(np.linalg.inv(to_view), fit.points),
            )
            if best.matches >= SURE_MATCHES:
                return best
    return best


def track(questioned: Array, predicted: Array, usable: Array, halvings: int = 2) -> tuple[Array, Array] | None:
    """Find the same corners in two nearly aligned 8-bit grey pictures.

    Returns their `(count, 2)` places in the questioned picture and in the predicted one, or None if there are too few.
    Each halving of the pictures doubles the distance over which a corner can be followed.
    """
    spacing = max(4, max(predicted.shape) // 80)
    corners = cv2.goodFeaturesToTrack(
        predicted, MOST_CORNERS, qualityLevel=0.002, minDistance=spacing, mask=usable.astype(np.uint8), blockSize=7
    )
    if corners is None or len(corners) < LEAST_MATCHES:
        return None
    seen, status, _ = cv2.calcOpticalFlowPyrLK(predicted, questioned, corners, corners.copy(), maxLevel=halvings)
    is_tracked = status > 0
    if np.count_nonzero(is_tracked) < LEAST_MATCHES:
        return None
    return seen[is_tracked], corners[is_tracked]


def refine(questioned: Array, predicted: Array, usable: Array) -> Alignment | None:
    """Fit the small transform that is left between two nearly aligned 8-bit grey pictures of like tones."""
    tracked = track(questioned, predicted, usable)
    if tracked is None:
        return None
    seen, expected = tracked
    affine_matrix, _ = cv2.estimateAffine2D(seen, expected, ransacReprojThreshold=CORNER_TOLERANCE)
    homography, _ = cv2.findHomography(seen, expected, cv2.RANSAC, CORNER_TOLERANCE)
    best = _checked(affine_matrix, seen, expected, CORNER_TOLERANCE)
    perspective = _checked(homography, seen, expected, CORNER_TOLERANCE)
    if perspective and (best is None or perspective.matches > PERSPECTIVE_GAIN * best.matches):
        best = perspective
    return best if best and best.matches >= LEAST_MATCHES else None
