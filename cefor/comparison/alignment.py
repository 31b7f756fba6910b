"""Find where each pixel of a questioned picture lies in its original.

Transforms are 3 × 3 matrices from the questioned picture's pixel centres `(x, y, 1)` to the original's.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from cefor.arrays import Array

SEARCH_SIDES = ((1000, 1000), (700, 2400), (2000, 700))  # of the questioned picture and the original; later for crops
FEATURES = 3000
RATIO = 0.8  # of the best match's distance to the second's, as Lowe advises
FIT_WITHIN = 3.0  # pixels of the search's scale
LEAST_MATCHES = 10  # unrelated corpus photographs reach 7
SURE_MATCHES = 60  # from which no other scale or mirroring is tried
MOST_STRETCH = 2.5  # of one axis against the other
TRACKED = 600  # corners that refine the fit
TRACK_WITHIN = 0.7  # pixels
PERSPECTIVE_GAIN = 1.25  # times as many corners must fit a homography as an affine map, for it to be chosen


@dataclass(frozen=True)
class Alignment:
    matrix: Array
    matches: int  # points that fit it
    error: float  # their root mean square distance, in the questioned picture's pixels
    points: Array | None = None  # (count, 2) where they lie in the questioned picture


def scaling(source: tuple[int, ...], target: tuple[int, ...]) -> Array:
    """From the pixel centres of a picture of shape `source` to those of the same picture resized to `target`."""
    across, down = target[1] / source[1], target[0] / source[0]
    return np.array([[across, 0, (across - 1) / 2], [0, down, (down - 1) / 2], [0, 0, 1]])


def shrunk(picture: Array, factor: float) -> Array:
    """The picture averaged down by `factor`, if that is below 1."""
    if factor >= 1:
        return picture
    size = max(round(picture.shape[1] * factor), 1), max(round(picture.shape[0] * factor), 1)
    return cv2.resize(picture, size, interpolation=cv2.INTER_AREA).reshape(size[1], size[0], *picture.shape[2:])


def moved(matrix: Array, points: Array) -> Array:
    """`(count, 2)` points under a transform."""
    projected = np.c_[points, np.ones(len(points))] @ matrix.T
    return np.asarray(projected[:, :2] / projected[:, 2:])


def linear_part(matrix: Array, shape: tuple[int, ...]) -> Array:
    """The transform's 2 × 2 derivative in the middle of the questioned picture."""
    middle = np.array([shape[1], shape[0]]) / 2
    return np.asarray(moved(matrix, middle + np.eye(2)) - moved(matrix, middle[None])).T


def ranks(picture: Array, side: int) -> Array:
    """A small grey copy whose levels are their ranks, which no monotone curve changes."""
    grey = shrunk(picture, side / max(picture.shape[:2])).mean(axis=2, dtype=np.float32)
    fine = (grey * (1023 / max(float(grey.max()), 1))).astype(np.intp)
    counts = np.bincount(fine.ravel(), minlength=1024)
    capped = np.minimum(counts, 6 * counts.mean())  # so that the noise of a flat sky or a border is not blown up
    return np.asarray((255 * (np.cumsum(capped) - capped / 2) / capped.sum()).astype(np.uint8)[fine])


def _features(grey: Array) -> tuple[Array, Array]:
    """SIFT's points, with descriptors under which the Euclidean distance is Hellinger's."""
    points, descriptors = cv2.SIFT.create(FEATURES, contrastThreshold=0.012).detectAndCompute(grey, None)
    if descriptors is None:
        return np.empty((0, 2), np.float32), np.empty((0, 128), np.float32)
    places = np.array([point.pt for point in points], np.float32)
    order = np.lexsort((descriptors.sum(axis=1), *places.T))  # OpenCV's own order depends on its threads
    return places[order], np.sqrt(descriptors / np.maximum(descriptors.sum(axis=1, keepdims=True), 1))[order]


def _fitted(matrix: Array | None, sources: Array, targets: Array, within: float) -> Alignment | None:
    """The points that a 2 × 3 or 3 × 3 matrix fits, if it is a plausible one."""
    if matrix is None or not np.isfinite(matrix).all():
        return None
    matrix = np.vstack([matrix, [0, 0, 1]])[:3]
    stretches = np.linalg.svd(matrix[:2, :2], compute_uv=False)
    if stretches[1] < 0.02 or stretches[0] > MOST_STRETCH * stretches[1]:
        return None
    distances = np.linalg.norm(moved(matrix, sources) - targets, axis=1)
    fits = distances < within
    count = min(len(np.unique(np.rint(points[fits] / 2), axis=0)) for points in (sources, targets))
    return Alignment(matrix, count, float(np.sqrt(np.mean(distances[fits] ** 2))), sources[fits]) if count else None


def _match(questioned: tuple[Array, Array], original: tuple[Array, Array]) -> Alignment | None:
    if min(len(questioned[0]), len(original[0])) < LEAST_MATCHES:
        return None
    distances = np.maximum(2 - 2 * questioned[1] @ original[1].T, 0)
    rows, nearest = np.arange(len(distances)), distances.argmin(axis=1)
    best, is_mutual = distances[rows, nearest], distances.argmin(axis=0)[nearest] == rows
    distances[rows, nearest] = np.inf
    kept = is_mutual & (best < RATIO**2 * distances.min(axis=1))
    if kept.sum() < LEAST_MATCHES:
        return None
    points = questioned[0][kept], original[0][nearest[kept]]
    estimators = cv2.estimateAffinePartial2D, cv2.estimateAffine2D
    matrices = [fit(*points, ransacReprojThreshold=FIT_WITHIN, maxIters=20_000)[0] for fit in estimators]
    fits = [fit for matrix in matrices if (fit := _fitted(matrix, *points, FIT_WITHIN))]
    return max(fits, key=lambda fit: fit.matches, default=None)


def align(questioned: Array, original: Array, sides: tuple[tuple[int, int], ...] = SEARCH_SIDES) -> Alignment | None:
    """A first fit of two `(height, width, channels)` pictures, through cropping, scaling, rotation and mirroring."""
    best: Alignment | None = None
    for own_side, other_side in sides:
        small, reference = ranks(questioned, own_side), ranks(original, other_side)
        known, to_small = _features(reference), scaling(questioned.shape, small.shape)
        mirror = np.array([[-1, 0, small.shape[1] - 1], [0, 1, 0], [0, 0, 1]])
        for view, to_view in (small, to_small), (cv2.flip(small, 1), mirror @ to_small):
            fit = _match(_features(view), known)
            if fit and fit.matches >= (best.matches + 1 if best else LEAST_MATCHES):
                matrix = scaling(reference.shape, original.shape) @ fit.matrix @ to_view
                points = None if fit.points is None else moved(np.linalg.inv(to_view), fit.points)
                best = Alignment(matrix, fit.matches, fit.error / to_small[0, 0], points)
            if best and best.matches >= SURE_MATCHES:
                return best
    return best


def track(questioned: Array, predicted: Array, usable: Array, halvings: int = 2) -> tuple[Array, Array] | None:
    """Where corners lie in each of two nearly aligned 8-bit grey pictures. Each halving doubles the reach."""
    spacing = max(4, max(predicted.shape) // 80)
    corners = cv2.goodFeaturesToTrack(predicted, TRACKED, 0.002, spacing, mask=usable.astype(np.uint8), blockSize=7)
    if corners is None or len(corners) < LEAST_MATCHES:
        return None
    seen, status, _ = cv2.calcOpticalFlowPyrLK(predicted, questioned, corners, corners.copy(), maxLevel=halvings)
    points = seen[status > 0], corners[status > 0]
    return points if len(points[0]) >= LEAST_MATCHES else None


def refine(questioned: Array, predicted: Array, usable: Array) -> Alignment | None:
    """The small transform that is left between two nearly aligned 8-bit grey pictures of like tones."""
    if not (points := track(questioned, predicted, usable)):
        return None
    flat = _fitted(cv2.estimateAffine2D(*points, ransacReprojThreshold=TRACK_WITHIN)[0], *points, TRACK_WITHIN)
    tilted = _fitted(cv2.findHomography(*points, cv2.RANSAC, TRACK_WITHIN)[0], *points, TRACK_WITHIN)
    best = tilted if tilted and (not flat or tilted.matches > PERSPECTIVE_GAIN * flat.matches) else flat
    return best if best and best.matches >= LEAST_MATCHES else None
