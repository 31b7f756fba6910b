"""What a file says of itself: its thumbnail, and an editor's record. A witness never makes a finding."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from cefor.arrays import Array
from cefor.examination import wording
from cefor.examination.editors import editor_of, sign_of_editing
from cefor.examination.effects import NARROW, band_width
from cefor.examination.exhibit import Exhibit
from cefor.examination.limits import shipped_limits
from cefor.examination.measurements import Doubt, Effect
from cefor.examination.results import Estimate, Thumbnail, Witnesses
from cefor.images.decoders.jpeg import decode_preview
from cefor.images.exif import exif_thumbnail
from cefor.localization.scoring import box_of

DIFFERS = 4.0  # levels, as the root mean square over the pixels; most cameras' thumbnails are within 2
REGION_SHARE, REGION_SHIFT = 0.02, 8.0  # of the frame and in levels, for an area to depart from so small a picture
SAME_CURVE = 4.0  # levels within which the comb's curve and the thumbnail's agree
SHIFTS = np.arange(-60, 61)  # of the input, which a comb leaves open
LEAST_SIDE = 48  # pixels of the picture
ABSENT = Thumbnail("absent", None)


def _unusable(why: str) -> Thumbnail:
    return Thumbnail("unusable", f"The file's thumbnail cannot be used: {why}.")


def _small_copies(exhibit: Exhibit) -> list[Callable[[], Array]]:
    """The largest first."""
    embedded = exhibit.whole.embedded
    stored = exif_thumbnail(embedded.exif) if embedded.exif else None
    return [*embedded.previews[:2], *([partial(decode_preview, stored)] if stored is not None else [])]


def _difference(curve: Array, shares: Array, deviation: float, boxes: tuple[tuple[int, ...], ...]) -> str:
    """How the picture differs from its thumbnail, given the curve from one to the other."""
    shift = float(shares @ (curve - np.arange(256)))
    clauses = []
    if deviation >= DIFFERS and abs(shift) >= deviation / 2:
        clauses.append(
            f"is {'brighter' if shift > 0 else 'darker'} than its thumbnail by {abs(shift):.0f} levels of 255"
        )
    elif deviation >= DIFFERS:
        clauses.append(f"differs from its thumbnail in tone by {deviation:.0f} levels of 255")
    if boxes:
        patches = "one patch" if len(boxes) == 1 else f"{len(boxes)} patches"
        places = "; ".join(map(wording.rectangle, boxes))
        clauses.append(f"{'also differs from it' if clauses else 'differs from its thumbnail'} in {patches} ({places})")
    return f"The picture {', and '.join(clauses)}."


def _caution() -> str:
    """It must hold beside any verdict, so it speaks only of the thumbnail by itself."""
    caution = "A thumbnail alone does not prove an edit: HDR modes make it differ, and anyone can forge one."
    differing, tried = shipped_limits().thumbnails
    return f"{caution} It also differs in {differing} of {tried} unedited camera files." if tried else caution


def _measured(exhibit: Exhibit, small: Array) -> Thumbnail:
    from cefor.comparison.overlay import Picture, as_bytes
    from cefor.comparison.thumbnails import match_thumbnail, reduced
    from cefor.comparison.tones import LEVELS

    whole, depth = exhibit.whole, exhibit.depths[0]
    found = match_thumbnail(reduced(Picture(whole.samples, depth.top * depth.scale, whole.valid)), small)
    if not found:
        return _unusable("it could not be aligned with the picture, and may show something else")
    curves = [tones.curve for tones in (found.channels if found.channels_differ else [found.shared])]
    deviation = max(float(np.sqrt(found.shared.shares @ (curve - LEVELS) ** 2)) for curve in curves)
    departing = [
        part.mask
        for part in found.regions
        if part.mask.mean() >= REGION_SHARE and (abs(part.shift) >= REGION_SHIFT or part.kind == "content")
    ]
    scale = np.tile(np.divide(whole.samples.shape[1::-1], found.compared.shape[::-1]), 2)
    boxes = tuple(tuple(np.rint(box_of(mask) * scale).astype(int).tolist()) for mask in departing)
    picture, curve = as_bytes(found.overlay.original()), np.rint(curves[len(curves) // 2]).astype(np.int64)
    shown = Thumbnail(
        "agrees",
        None,
        curve,
        deviation,
        boxes,
        picture,
        np.any([found.compared & False, *departing], axis=0),
        found.shared.shares,
    )
    if deviation < DIFFERS and not boxes:
        words = "The thumbnail matches the picture. That does not rule out an edit, since editors write new ones."
        return replace(shown, summary=words)
    difference = _difference(curve, found.shared.shares, deviation, boxes)
    return replace(shown, state="differs", summary=f"{difference} {_caution()}", difference=difference)


def thumbnail_of(exhibit: Exhibit) -> Thumbnail:
    """A damaged or oversized one fails nothing."""
    copies = _small_copies(exhibit) if exhibit.whole.format != "raw" else []
    if copies and min(exhibit.whole.samples.shape[:2]) < LEAST_SIDE:
        return _unusable("the picture is too small to be aligned with it")
    thumbnail = ABSENT
    for decode in copies:
        try:
            small = decode()
        except Exception:  # of any decoder
            thumbnail = _unusable("it is damaged or too large")
            continue
        if (thumbnail := _measured(exhibit, small)).state != "unusable":
            break
    return thumbnail


def _moved(estimate: Estimate, shift: int) -> Estimate:
    """The same comb, with its input moved. The band stays as the comb left it, since a thumbnail can be forged."""
    curve = estimate.curve.take(np.arange(256) + shift, mode="clip")
    points: dict[str, float | str] = {
        name: float(estimate.parameters[name]) - shift for name in ("black", "white") if name in estimate.parameters
    }
    if "output_black" in estimate.parameters:
        points |= {"output_black": float(curve[0]), "output_white": float(curve[-1])}
    band = estimate.band and (np.minimum(estimate.band[0], curve), np.maximum(estimate.band[1], curve))
    return replace(estimate, curve=curve, parameters=estimate.parameters | points, band=band)


def _is_pinned(estimate: Estimate) -> bool:
    """Whether a formula fixes the curve's position, which a comb by itself leaves open."""
    return estimate.family in ("gamma", "sigmoid") or "stops" in estimate.parameters or bool(estimate.steps)


def placed_by(thumbnail: Thumbnail, estimate: Estimate) -> tuple[Estimate, bool | None]:
    """The estimate, moved to where the thumbnail puts it if both show one curve, and whether they do."""
    if thumbnail.curve is None or thumbnail.shares is None or len(estimate.curve) != 256:
        return estimate, None
    shifts = np.zeros(1, int) if _is_pinned(estimate) else SHIFTS
    shifted = estimate.curve.take(np.arange(256) + shifts[:, None], mode="clip")
    errors = (shifted - thumbnail.curve) ** 2 @ thumbnail.shares
    if thumbnail.state != "differs" or errors.min() > SAME_CURVE**2:
        return estimate, False
    return _moved(estimate, int(shifts[errors.argmin()])), True


def word_on_the_comb(thumbnail: Thumbnail, estimate: Estimate, agrees: bool | None) -> str:
    """What the thumbnail adds to a finding's sentence, given whether `placed_by` found that the two agree."""
    if agrees is None:
        return ""
    if agrees:
        words = "The file's own thumbnail shows the same change, so two independent traces agree."
        by_the_thumbnail = f"By the thumbnail, mid-grey went from 128 to {estimate.curve[128]}."
        return f"{words} {by_the_thumbnail}" if band_width(estimate) > NARROW else words
    if thumbnail.state == "differs":
        return "The file's own thumbnail shows another change, so the two traces disagree."
    return "The file's thumbnail matches the picture: it was written after the change, or the camera made the change."


def witnesses_of(exhibit: Exhibit) -> Witnesses:
    return Witnesses(thumbnail_of(exhibit), editor_of(exhibit))


def objections(witnesses: Witnesses) -> list[Doubt]:
    """A witness that speaks of an edit rules out `no_evidence`."""
    signs = []
    if witnesses.thumbnail.state == "differs":
        signs.append("the picture differs from its own thumbnail")
    if sign := sign_of_editing(witnesses.editor):
        signs.append(sign)
    if not signs:
        return []
    return [Doubt("witness", f"the pixels show no trace of an edit, but {' and '.join(signs)}", effect=Effect.OBJECTS)]
