"""Lay a file's own thumbnail over its picture. It mostly shows the whole frame, perhaps turned or between bars."""

import cv2
import numpy as np

from cefor.arrays import Array
from cefor.comparison.alignment import Alignment, align, ranks, scaling, shrunk
from cefor.comparison.matching import Match, match
from cefor.comparison.overlay import Picture, overlay

LONGEST = 200  # pixels to which a preview is reduced; a curve needs no more
DETAIL = 3  # times that, to which the picture is
ALIKE = 0.75  # correlation of the two pictures' details, from which one framing is taken without any search
PROBE = 48  # pixels on the side of the copies that are correlated
ENLARGED = 3  # times; SIFT finds few points in a thumbnail at its own size
LEAST_SAME_DETAILS = 0.6


def _details(ranked: Array) -> Array:
    small = cv2.resize(ranked, (PROBE, PROBE), interpolation=cv2.INTER_AREA).astype(np.float32)
    fine = (small - cv2.GaussianBlur(small, (0, 0), 3))[2:-2, 2:-2]
    return np.asarray(fine / max(float(np.linalg.norm(fine)), 1e-6))


def _framings(thumbnail: Array, aspect: float) -> list[Array]:
    """Each turn and mirror image, cut to the picture's shape as between bars, and whole as if squeezed."""
    views = []
    for turned in (np.rot90(side, turns) for side in (thumbnail, thumbnail[:, ::-1]) for turns in range(4)):
        height, width = turned.shape[:2]
        top, left = max(round((height - width / aspect) / 2), 0), max(round((width - height * aspect) / 2), 0)
        views.append(turned[top : height - top, left : width - left])
        views += [turned] if top + left > 1 else []
    return [np.ascontiguousarray(view) for view in views if min(view.shape[:2]) >= PROBE // 2]


def reduced(picture: Picture) -> Picture:
    """Every n-th pixel of a large picture: an average would move levels where the curve bends."""
    step = max(1, max(picture.samples.shape[:2]) // (DETAIL * LONGEST))
    start = step // 2
    valid = None if picture.valid is None else picture.valid[start::step, start::step]
    return Picture(np.ascontiguousarray(picture.samples[start::step, start::step]), picture.white, valid)


def match_thumbnail(picture: Picture, thumbnail: Array) -> Match | None:
    """The curve from an 8-bit thumbnail to the `reduced` picture. None if they do not show the same."""
    thumbnail = shrunk(thumbnail, LONGEST / max(thumbnail.shape[:2]))
    if picture.samples.shape[2] != thumbnail.shape[2]:
        grey = [
            part.mean(axis=2, keepdims=True, dtype=np.float32)
            if part.shape[2] == 1
            else cv2.cvtColor(part, cv2.COLOR_RGB2GRAY)[..., None]
            for part in (picture.samples, thumbnail)
        ]
        picture, thumbnail = Picture(grey[0], picture.white, picture.valid), grey[1]
    shape, seen = picture.samples.shape, _details(ranks(picture.samples, LONGEST))
    views = _framings(thumbnail, shape[1] / shape[0])
    likeness = [
        float((_details(view) * seen).sum()) for view in _framings(ranks(thumbnail, LONGEST), shape[1] / shape[0])
    ]
    if views and max(likeness) >= ALIKE:
        view = views[int(np.argmax(likeness))]
        found = match(
            overlay(picture, Picture(view, 255), Alignment(scaling(shape, view.shape), 0, 0.0)), is_framed=True
        )
        if found and found.same_details >= LEAST_SAME_DETAILS:
            return found
    larger = cv2.resize(thumbnail, None, fx=ENLARGED, fy=ENLARGED, interpolation=cv2.INTER_CUBIC)
    larger = larger.reshape(*larger.shape[:2], -1)
    if not (cropped := align(picture.samples, larger, sides=((DETAIL * LONGEST,) * 2, (LONGEST, DETAIL * LONGEST)))):
        return None
    matrix = scaling(larger.shape, thumbnail.shape) @ cropped.matrix
    found = match(
        overlay(picture, Picture(thumbnail, 255), Alignment(matrix, cropped.matches, cropped.error)), is_framed=True
    )
    return found if found and found.same_details >= LEAST_SAME_DETAILS else None
