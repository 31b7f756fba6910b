"""From two roughly aligned pictures to the curves between them, and the regions that depart from those curves."""

from dataclasses import replace

import cv2
import numpy as np

from cefor.arrays import Array
from cefor.comparison import departures
from cefor.comparison.alignment import Alignment
from cefor.comparison.geometry import transform_points
from cefor.comparison.overlay import Overlay, soften
from cefor.comparison.prediction import Prediction, add_steps, predict_by_curves
from cefor.comparison.regions import describe_regions
from cefor.comparison.results import Match
from cefor.comparison.sampling import LEAST_PIXELS, Sampler
from cefor.comparison.tones import curve_by_rank

THUMBNAIL_SAMPLES = 6000  # pixels that measure a thumbnail's curve; its softened pixels repeat each other
OBJECT_MATCHES = 12  # points that must fit for a cut-out object; unrelated photographs reach 7
OBJECT_REACH = 40  # the object is first sought within the frame's side over this, around each of those points


def _overlaps(overlay: Overlay) -> bool:
    return bool(overlay.shared.sum() >= LEAST_PIXELS)


def _align_finely(overlay: Overlay) -> tuple[Sampler, Array] | None:
    """Refine an overlay twice and allow for a lens. Returns its sampler and rough curves, or None if corners fail."""
    if not _overlaps(overlay):
        return None
    curves = Sampler(overlay).rough_curves(overlay.shared)
    for _ in range(2):
        refined = overlay.refined(curves)
        if refined is None or not _overlaps(refined):
            return None
        overlay = refined
    sampler = Sampler(overlay.with_distortion(curves))
    return sampler, sampler.rough_curves(overlay.shared)


def _finish(sampler: Sampler, prediction: Prediction) -> Match | None:
    """Leave out any borders, compare the details and describe the regions. Returns None if nearly all departs."""
    if prediction.rest.sum() < LEAST_PIXELS:
        return None
    overlay = sampler.overlay
    unexplained = departures.pieces(prediction.departing | ~overlay.shared)
    borders = [piece for piece in unexplained if departures.is_border(piece, overlay.questioned)]
    compared = overlay.shared.copy()
    for border in borders:
        compared &= ~border

    details = departures.detail_match(overlay.questioned, prediction.unsoftened) * compared
    details_of_rest = details[prediction.rest]
    return Match(
        overlay=overlay,
        shared=prediction.shared,
        channels=prediction.channels,
        channels_differ=prediction.channels_differ,
        colours_mixed=prediction.colours_mixed,
        regions=describe_regions(sampler, prediction, compared, details),
        compared=compared,
        has_border=bool(borders),
        difference=prediction.difference,
        misfit=prediction.misfit,
        same_details=float((details_of_rest > 0).sum() / max(np.count_nonzero(details_of_rest), 1)),
        noise=prediction.noise_model.noise,
        steps=prediction.steps,
    )


def match(overlay: Overlay) -> Match | None:
    """Measure the curves, the other steps over the whole frame, and the regions.

    Returns None if the details of the two pictures do not line up.
    """
    aligned = _align_finely(overlay)
    if aligned is None:
        return None
    sampler, rough_curves = aligned
    by_curves = predict_by_curves(sampler, rough_curves, is_thumbnail=False)
    return _finish(sampler, add_steps(sampler, by_curves))


def match_quickly(overlay: Overlay) -> Match | None:
    """Measure only the curves and the regions, for a thumbnail. It is nearly aligned, and need have no corners."""
    if not _overlaps(overlay):
        return None
    sampler = Sampler(overlay, THUMBNAIL_SAMPLES)
    rough_curves = sampler.rough_curves(overlay.shared, fit=curve_by_rank)
    refined = overlay.refined(rough_curves)
    if refined is not None and _overlaps(refined):
        sampler = Sampler(refined, THUMBNAIL_SAMPLES)
    return _finish(sampler, predict_by_curves(sampler, rough_curves, is_thumbnail=True))


def _around_points(overlay: Overlay, points: Array) -> Array:
    """Mark the pixels of the grid that lie near these points of the questioned picture."""
    near = np.zeros(overlay.counted.shape, np.uint8)
    radius = max(max(near.shape) // OBJECT_REACH, 12)
    for x, y in np.rint(transform_points(overlay.to_grid, points)).astype(int).tolist():
        cv2.circle(near, (x, y), radius, 1, cv2.FILLED)
    return near > 0


def match_shared_object(overlay: Overlay, alignment: Alignment) -> Match | None:
    """Match two pictures that share only a cut-out object.

    They are aligned finely around the points that fit. The object is then the area there whose details agree.
    """
    if alignment.points is None or alignment.matches < OBJECT_MATCHES:
        return None
    near = _around_points(overlay, alignment.points)
    aligned = _align_finely(replace(overlay, counted=overlay.counted & near))
    if aligned is None:
        return None
    sampler, curves = aligned
    whole = replace(sampler.overlay, counted=overlay.counted)
    agrees = soften(departures.detail_match(whole.questioned, whole.original(curves)), 4.0) > 0.3
    parts = [piece for piece in departures.pieces(agrees & whole.shared) if (piece & near).any()]
    if not parts:
        return None
    return match(replace(whole, counted=np.any(parts, axis=0)))
