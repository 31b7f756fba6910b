"""Compare a picture with the thumbnail or preview in its own file, which some editors leave as the camera wrote it."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from cefor.arrays import Array
from cefor.examination import wording
from cefor.examination.effects import NARROW, band_width
from cefor.examination.exhibit import Exhibit
from cefor.examination.limits import shipped_limits
from cefor.examination.results import Estimate, Thumbnail
from cefor.images.decoders.jpeg import decode_preview
from cefor.images.exif import exif_thumbnail
from cefor.localization.scoring import box_of

if TYPE_CHECKING:
    from cefor.comparison.results import Match

# Two curves differ from this root mean square distance over the pixels, in levels. Most cameras' thumbnails are within
# 2 levels of their pictures.
DIFFERS = 4.0
# A thumbnail is small, so a patch counts only from this share of the frame, and from this shift in levels.
PATCH_SHARE = 0.02
PATCH_SHIFT = 8.0
MOST_SHIFT = 60  # A comb leaves the position of a free curve open by up to this many input levels.
LEAST_SIDE = 48  # A smaller picture cannot be aligned.


def _unusable(why: str) -> Thumbnail:
    return Thumbnail("unusable", f"The file's thumbnail cannot be used: {why}.")


def _decoders(exhibit: Exhibit) -> list[Callable[[], Array]]:
    """Return a function that decodes each small copy of the picture, for the largest copy first."""
    if exhibit.whole.format == "raw":
        return []
    embedded = exhibit.whole.embedded
    decoders = list(embedded.previews[:2])
    stored = exif_thumbnail(embedded.exif) if embedded.exif else None
    if stored is not None:
        decoders.append(partial(decode_preview, stored))
    return decoders


def _difference(curve: Array, shares: Array, deviation: float, boxes: tuple[tuple[int, ...], ...]) -> str:
    """Say how the picture differs from its thumbnail, given the curve from the thumbnail to the picture."""
    clauses = []
    if deviation >= DIFFERS:
        shift = float(shares @ (curve - np.arange(256)))
        if abs(shift) >= deviation / 2:
            direction = "brighter" if shift > 0 else "darker"
            clauses.append(f"is {direction} than its thumbnail by {abs(shift):.0f} levels of 255")
        else:
            clauses.append(f"differs from its thumbnail in tone by {deviation:.0f} levels of 255")
    if boxes:
        differs = "also differs from it" if clauses else "differs from its thumbnail"
        patches = "one patch" if len(boxes) == 1 else f"{len(boxes)} patches"
        places = "; ".join(wording.rectangle(box) for box in boxes)
        clauses.append(f"{differs} in {patches} ({places})")
    return f"The picture {', and '.join(clauses)}."


def _caution() -> str:
    """Say how little a thumbnail proves by itself, in words that hold beside any verdict."""
    caution = "A thumbnail alone does not prove an edit: HDR modes make it differ, and anyone can forge one."
    differing, tried = shipped_limits().thumbnails
    return f"{caution} It also differs in {differing} of {tried} unedited camera files." if tried else caution


def _patches(found: "Match") -> list[Array]:
    """Return the masks of the areas that clearly depart from the thumbnail."""
    masks = []
    for region in found.regions:
        is_clear = region.kind == "content" or abs(region.shift) >= PATCH_SHIFT
        if is_clear and region.mask.mean() >= PATCH_SHARE:
            masks.append(region.mask)
    return masks


def _compared_with(exhibit: Exhibit, small: Array) -> Thumbnail:
    """Align a small copy with the picture, and measure how the two differ."""
    from cefor.comparison.overlay import Picture, as_bytes
    from cefor.comparison.thumbnails import match_thumbnail, reduced

    whole = exhibit.whole
    white = exhibit.depths[0].top * exhibit.depths[0].scale
    found = match_thumbnail(reduced(Picture(whole.samples, white, whole.valid)), small)
    if not found:
        return _unusable("it could not be aligned with the picture, and may show something else")

    shares = found.shared.shares
    curves = [tones.curve for tones in found.channels] if found.channels_differ else [found.shared.curve]
    deviation = max(float(np.sqrt(shares @ (curve - np.arange(256)) ** 2)) for curve in curves)
    middle_curve = np.rint(curves[len(curves) // 2]).astype(np.int64)

    patches = _patches(found)
    y_scale, x_scale = np.divide(whole.samples.shape[:2], found.compared.shape)
    scale = np.array([x_scale, y_scale, x_scale, y_scale])
    boxes = tuple(tuple(np.rint(box_of(mask) * scale).astype(int).tolist()) for mask in patches)

    agreeing = Thumbnail(
        state="agrees",
        summary="The thumbnail matches the picture. That does not rule out an edit, since editors write new ones.",
        curve=middle_curve,
        deviation=deviation,
        regions=boxes,
        picture=as_bytes(found.overlay.original()),
        mask=np.any([np.zeros_like(found.compared), *patches], axis=0),
        shares=shares,
    )
    if deviation < DIFFERS and not boxes:
        return agreeing
    difference = _difference(middle_curve, shares, deviation, boxes)
    return replace(agreeing, state="differs", summary=f"{difference} {_caution()}", difference=difference)


def thumbnail_of(exhibit: Exhibit) -> Thumbnail:
    """Compare the picture with its largest usable small copy. A damaged copy does not fail the examination."""
    decoders = _decoders(exhibit)
    if decoders and min(exhibit.whole.samples.shape[:2]) < LEAST_SIDE:
        return _unusable("the picture is too small to be aligned with it")
    thumbnail = Thumbnail("absent", None)
    for decode in decoders:
        try:
            small = decode()
        except Exception:  # Each decoder has its own errors.
            thumbnail = _unusable("it is damaged or too large")
            continue
        thumbnail = _compared_with(exhibit, small)
        if thumbnail.state != "unusable":
            break
    return thumbnail


def _shifted(estimate: Estimate, shift: int) -> Estimate:
    """Move a curve along its input, which keeps its comb. The band only grows, since a thumbnail can be forged."""
    curve = estimate.curve.take(np.arange(256) + shift, mode="clip")
    parameters = dict(estimate.parameters)
    for name in "black", "white":
        if name in parameters:
            parameters[name] = float(parameters[name]) - shift
    if "output_black" in parameters:
        parameters |= {"output_black": float(curve[0]), "output_white": float(curve[-1])}
    band = estimate.band and (np.minimum(estimate.band[0], curve), np.maximum(estimate.band[1], curve))
    return replace(estimate, curve=curve, parameters=parameters, band=band)


def _has_fixed_position(estimate: Estimate) -> bool:
    """Tell whether a formula fixes the curve's position, which a comb by itself leaves open."""
    return estimate.family in ("gamma", "sigmoid") or "stops" in estimate.parameters or bool(estimate.steps)


def placed_by(thumbnail: Thumbnail, estimate: Estimate) -> tuple[Estimate, bool | None]:
    """Tell whether the thumbnail shows the estimate's curve. If so, also move the curve to where the thumbnail has it.

    The answer is None where the two cannot be compared.
    """
    if thumbnail.curve is None or thumbnail.shares is None or len(estimate.curve) != 256:
        return estimate, None
    most_shift = 0 if _has_fixed_position(estimate) else MOST_SHIFT
    shifts = np.arange(-most_shift, most_shift + 1)
    shifted_curves = estimate.curve.take(np.arange(256) + shifts[:, None], mode="clip")
    squared_errors = (shifted_curves - thumbnail.curve) ** 2 @ thumbnail.shares
    if thumbnail.state != "differs" or squared_errors.min() > DIFFERS**2:
        return estimate, False
    return _shifted(estimate, int(shifts[squared_errors.argmin()])), True


def remark_on_agreement(thumbnail: Thumbnail, estimate: Estimate, agrees: bool | None) -> str:
    """Return what the thumbnail adds to a finding's sentences, given the answer of `placed_by`."""
    if agrees is None:
        return ""
    if agrees:
        remark = "The file's own thumbnail shows the same change, so two independent traces agree."
        if band_width(estimate) > NARROW:
            remark += f" By the thumbnail, mid-grey went from 128 to {estimate.curve[128]}."
        return remark
    if thumbnail.state == "differs":
        return "The file's own thumbnail shows another change, so the two traces disagree."
    return "The file's thumbnail matches the picture: it was written after the change, or the camera made the change."
