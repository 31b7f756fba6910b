"""Compare a picture with its own thumbnail. That mostly shows the whole frame, perhaps turned or between bars."""

import cv2
import numpy as np

from cefor.arrays import Array
from cefor.comparison.alignment import Alignment, align, ranks
from cefor.comparison.geometry import scaling, shrink
from cefor.comparison.matching import match_quickly
from cefor.comparison.overlay import Picture, overlay
from cefor.comparison.results import LEAST_SAME_DETAILS, Match

THUMBNAIL_SIDE = 200  # pixels to which a larger preview is reduced; a curve needs no more
PICTURE_SIDE = 3 * THUMBNAIL_SIDE  # the picture is reduced to no less than this
ALIKE = 0.75  # a framing whose details correlate this well with the picture's is taken without any search
PROBE = 48  # pixels on the side of the copies that are correlated
ENLARGEMENT = 3  # SIFT finds few points in a thumbnail at its own size


def reduced(picture: Picture) -> Picture:
    """Keep every n-th pixel of a large picture. An average would move levels where the curve bends."""
    step = max(1, max(picture.samples.shape[:2]) // PICTURE_SIDE)
    kept = np.s_[step // 2 :: step, step // 2 :: step]
    valid = None if picture.valid is None else picture.valid[kept]
    return Picture(np.ascontiguousarray(picture.samples[kept]), picture.white, valid)


def _details(ranked: Array) -> Array:
    """A tiny copy of a picture's details, scaled so that the summed product of two is their correlation."""
    small = cv2.resize(ranked, (PROBE, PROBE), interpolation=cv2.INTER_AREA).astype(np.float32)
    fine = (small - cv2.GaussianBlur(small, (0, 0), 3))[2:-2, 2:-2]
    return np.asarray(fine / max(float(np.linalg.norm(fine)), 1e-6))


def _framings(thumbnail: Array, aspect: float) -> list[Array]:
    """List the ways in which a thumbnail may show a whole picture whose width is `aspect` times its height.

    Each turn and mirror image is given with any bars cut off, and also whole, in case the picture was squeezed.
    """
    views = []
    for side in thumbnail, thumbnail[:, ::-1]:
        for turns in range(4):
            turned = np.rot90(side, turns)
            height, width = turned.shape[:2]
            top = max(round((height - width / aspect) / 2), 0)
            left = max(round((width - height * aspect) / 2), 0)
            views.append(turned[top : height - top, left : width - left])
            if top + left > 1:
                views.append(turned)
    return [np.ascontiguousarray(view) for view in views if min(view.shape[:2]) >= PROBE // 2]


def _in_grey(samples: Array) -> Array:
    if samples.shape[2] == 1:
        return samples.astype(np.float32)
    return cv2.cvtColor(samples, cv2.COLOR_RGB2GRAY)[..., None]


def _match_if_same(picture: Picture, thumbnail: Array, alignment: Alignment) -> Match | None:
    found = match_quickly(overlay(picture, Picture(thumbnail, 255), alignment))
    return found if found and found.same_details >= LEAST_SAME_DETAILS else None


def _match_whole_frame(picture: Picture, thumbnail: Array) -> Match | None:
    """Match the framing of the thumbnail that looks most like the picture, if it looks much like it."""
    shape = picture.samples.shape
    aspect = shape[1] / shape[0]
    picture_details = _details(ranks(picture.samples, THUMBNAIL_SIDE))
    ranked_views = _framings(ranks(thumbnail, THUMBNAIL_SIDE), aspect)
    correlations = [float((_details(view) * picture_details).sum()) for view in ranked_views]
    if max(correlations, default=0.0) < ALIKE:
        return None
    view = _framings(thumbnail, aspect)[int(np.argmax(correlations))]
    return _match_if_same(picture, view, Alignment(scaling(shape, view.shape), matches=0, error=0.0))


def _match_crop(picture: Picture, thumbnail: Array) -> Match | None:
    """Search for the picture within the thumbnail, in case it was cropped afterwards."""
    larger = cv2.resize(thumbnail, None, fx=ENLARGEMENT, fy=ENLARGEMENT, interpolation=cv2.INTER_CUBIC)
    larger = np.atleast_3d(larger)
    found = align(picture.samples, larger, sides=((PICTURE_SIDE, PICTURE_SIDE), (THUMBNAIL_SIDE, PICTURE_SIDE)))
    if found is None:
        return None
    matrix = scaling(larger.shape, thumbnail.shape) @ found.matrix
    return _match_if_same(picture, thumbnail, Alignment(matrix, found.matches, found.error))


def match_thumbnail(picture: Picture, thumbnail: Array) -> Match | None:
    """Measure the curve from an 8-bit thumbnail to the `reduced` picture. Returns None unless both show the same."""
    thumbnail = shrink(thumbnail, THUMBNAIL_SIDE / max(thumbnail.shape[:2]))
    if picture.samples.shape[2] != thumbnail.shape[2]:
        picture = Picture(_in_grey(picture.samples), picture.white, picture.valid)
        thumbnail = _in_grey(thumbnail)
    return _match_whole_frame(picture, thumbnail) or _match_crop(picture, thumbnail)
