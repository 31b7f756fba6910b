"""Lay an original over a questioned picture, allowing for bit depth, colour space, inversion and cutting out."""

from dataclasses import dataclass, replace

import numpy as np

from cefor.arrays import Array
from cefor.comparison import colours
from cefor.comparison.alignment import Alignment, align
from cefor.comparison.matching import match, match_shared_object
from cefor.comparison.overlay import Overlay, Picture, overlay
from cefor.comparison.results import LEAST_SAME_DETAILS, Departure, Match
from cefor.comparison.sensors import Sensor, match_sensors
from cefor.comparison.spaces import Space, convert, show_alike
from cefor.comparison.step_terms import StepKind
from cefor.examination.compare.measured import CHANGED, evidence_of_change, evidence_of_steps, reported_steps
from cefor.examination.effects import NARROW
from cefor.examination.exhibit import Exhibit
from cefor.examination.measurements import Doubt
from cefor.images.depth import Depth
from cefor.localization.segmentation import Progress
from cefor.notices import Notice

SURE_MATCHES = 30  # With this many matching points, an inverted copy is not tried.
IMITATED_SHARE = 0.01  # A step over the whole frame can leave spots up to this share of it that its model misses.
REPAIRED_SHARE = 0.001  # This share of a sensor's sites may be hot or dead.
NEAR_CLIPPING = 16.0  # Within this many levels of black or white, each program bends colours in its own way.


@dataclass(frozen=True)
class Aligned:
    """Two pictures that were laid over each other, and what had to be allowed for."""

    match: Match
    notices: tuple[Notice, ...] = ()
    is_inverted: bool = False
    is_an_object: bool = False  # the two share only a part that was cut out
    doubt: Doubt | None = None  # why a difference in tones proves nothing
    differing_sites: int | None = None  # of two raw files, beyond what the curve explains


def _is_changed(found: Match) -> bool:
    return found.channels_differ or evidence_of_change(found.shared) + evidence_of_steps(found.steps) >= CHANGED


def _complexity(found: Match) -> tuple[int, float]:
    """Rank a match by how much it has to assume. The simpler of two is preferred."""
    assumptions = bool(found.regions) + found.colours_mixed + found.channels_differ
    return assumptions, evidence_of_change(found.shared) + evidence_of_steps(found.steps)


def depths_of(exhibit: Exhibit, original: Exhibit) -> tuple[Depth, Depth]:
    """Choose the bit depths at which two files are compared.

    White is never guessed from how dark one picture is. But two 16-bit files that both fit fewer bits share a depth.
    """
    both = exhibit.depths, original.depths
    if exhibit.whole.format == original.whole.format == "raw":
        return exhibit.depths[0], original.depths[0]  # all the levels, whatever black and white each states
    if original.whole.format == "raw":
        return exhibit.depths[-1], original.depths[0]
    if all(len(depths) > 1 for depths in both):
        top = max(depths[0].top for depths in both)
        own, other = (next(depth for depth in depths if depth.top == top) for depths in both)
        return own, other
    return exhibit.depths[-1], original.depths[-1]


def _picture(exhibit: Exhibit, depth: Depth) -> Picture:
    if exhibit.whole.develop:
        return Picture(exhibit.whole.develop(), 65535, is_development=True)
    return Picture(exhibit.cropped.samples, depth.top * depth.scale + depth.offset, exhibit.cropped.valid)


def _negative(picture: Picture) -> Picture:
    white = picture.samples.dtype.type(round(picture.white))
    return replace(picture, samples=white - np.minimum(picture.samples, white))


def _whole_or_object(laid: Overlay, alignment: Alignment) -> Aligned | None:
    """Match the whole overlap, or failing that an object that the two share."""
    whole = match(laid)
    if whole and whole.same_details >= LEAST_SAME_DETAILS:
        return Aligned(whole)
    part = match_shared_object(laid, alignment)
    if part and part.same_details >= LEAST_SAME_DETAILS:
        return Aligned(part, is_an_object=True)
    return None


def _with_source(found: Match, levels: Array) -> Match | None:
    """Match the pair again, with other levels for the original."""
    return match(replace(found.overlay, source=np.clip(np.rint(16 * levels), 0, 4095).astype(np.uint16)))


def _in_one_space(aligned: Aligned, source: Space, target: Space) -> Aligned:
    """Convert the original to the picture's declared colour space, if that makes the two more alike."""
    found = aligned.match
    doubt = aligned.doubt
    if show_alike(source, target, found.overlay.source.shape[2]):
        return aligned
    effect = "A conversion between them does not explain the levels"
    if not (_is_changed(found) or found.colours_mixed or found.regions):
        effect = "The stored levels are alike all the same, so the two may look different"
    elif (converted := convert(found.overlay.source / np.float32(16), source, target)) is None:
        effect = "cefor cannot convert between them"
        doubt = Doubt(
            "colour_space", "the two files declare different colour spaces, between which cefor cannot convert"
        )
    elif (again := _with_source(found, converted)) and _complexity(again) < _complexity(found):
        found, effect = again, "The original was converted to the picture's colours before the comparison"
    message = f"The declared colours differ: {source.name} in the original, and {target.name} here. {effect}."
    return replace(aligned, match=found, notices=(*aligned.notices, Notice("profiles_differ", message)), doubt=doubt)


def _with_depth_checked(aligned: Aligned, exhibit: Exhibit, original: Exhibit) -> Aligned:
    """A TIFF may hold 12 bits in 16. If that reading of it alone makes the tones the same, nothing can be said."""
    own, other = depths_of(exhibit, original)
    gain = own.top / exhibit.depths[0].top * original.depths[0].top / other.top
    unsure = exhibit if gain > 1 else original
    share_a_depth = len(exhibit.depths) > 1 and len(original.depths) > 1
    if abs(gain - 1) < 0.01 or unsure.whole.format == "PNG" or share_a_depth:
        return aligned
    tones = aligned.match.shared
    by_depth_alone = np.minimum(np.arange(256) / gain, 255)
    error = np.sqrt(tones.shares @ (tones.curve - by_depth_alone) ** 2) * max(gain, 1)
    if error > NARROW:
        return aligned
    which = "picture" if unsure is exhibit else "original"
    because = f"the tones are the same if the {which} holds {unsure.depths[0].bits} bits in its 16, and differ if not"
    return replace(aligned, doubt=Doubt("ambiguous_depth", because))


def _is_left_by_a_step(found: Match, region: Departure) -> bool:
    """Tell whether a small region of tone may be only what the model of a step over the frame does not follow.

    A local tone adjustment leaves such spots anywhere. Other steps leave slight ones where a colour is nearly clipped.
    """
    if region.kind == "content" or region.mask.mean() >= IMITATED_SHARE:
        return False
    if StepKind.LOCAL_TONE in reported_steps(found):
        return True
    colour = np.median(found.overlay.soft[region.mask], axis=0)
    is_nearly_clipped = min(colour.min(), 255 - colour.max()) < NEAR_CLIPPING
    return bool((found.steps or found.colours_mixed) and is_nearly_clipped and abs(region.shift) < NEAR_CLIPPING)


def _without_spots(aligned: Aligned) -> Aligned:
    found = aligned.match
    kept = [region for region in found.regions if not _is_left_by_a_step(found, region)]
    return replace(aligned, match=replace(found, regions=kept))


def _sensor(exhibit: Exhibit) -> Sensor:
    """Read one value for each sensor site. Where a file has three colours at every site, they take turns by row."""
    raster = exhibit.cropped
    depth = exhibit.depths[0]
    height, width, planes = raster.samples.shape
    turns = np.broadcast_to((np.arange(height) % planes).astype(np.uint8)[:, None], (height, width))
    values = depth.levels(np.take_along_axis(raster.samples, turns[..., None], axis=2)[..., 0])
    return Sensor(values, turns if raster.mosaic is None else raster.mosaic, depth.top)


def _on_sensor_values(exhibit: Exhibit, original: Exhibit) -> Aligned | None:
    """Compare two raw files. The result is None where more sites differ than a repair of hot pixels explains."""
    questioned = _sensor(exhibit)
    if not (compared := match_sensors(questioned, _sensor(original))):
        return None
    found, differing = compared
    if not found.regions and differing > REPAIRED_SHARE * questioned.values.size:
        return None
    return Aligned(found, differing_sites=differing)


def _grey_warning(grey_side: str) -> Notice:
    if grey_side == "original":
        message = "The picture is in colour and the original is grey. Brightness was compared."
        return Notice("original_is_grey", message)
    return Notice("converted_to_grey", "The picture is grey and the original is in colour. Brightness was compared.")


def _align_either_way(questioned: Picture, original: Picture) -> tuple[Alignment | None, bool]:
    """Align the picture, or its negative if that matches better, and say whether it was the negative."""
    alignment = align(questioned.samples, original.samples)
    matches = alignment.matches if alignment else 0
    if matches < SURE_MATCHES:
        of_negative = align(_negative(questioned).samples, original.samples)
        if of_negative and of_negative.matches > matches:
            return of_negative, True
    return alignment, False


def align_exhibits(exhibit: Exhibit, original: Exhibit, progress: Progress) -> Aligned | None:
    """Align two exhibits and measure their differences. The result is None if they do not show the same thing."""
    progress("aligning the pictures")
    if exhibit.whole.format == "raw":
        return _on_sensor_values(exhibit, original)
    depth, original_depth = depths_of(exhibit, original)
    questioned = _picture(exhibit, depth)
    known = _picture(original, original_depth)
    alignment, is_inverted = _align_either_way(questioned, known)
    if not alignment:
        return None

    progress("measuring the curve")
    notices = []
    if known.is_development:
        message = (
            "The original is a raw file. It was developed without any adjustment, and any tones and colours over the "
            "whole frame were allowed for."
        )
        notices.append(Notice("raw_original", message))
    if is_inverted:
        questioned = _negative(questioned)
        message = "The picture is the negative of the original. It was inverted for the comparison."
        notices.append(Notice("inverted", message))
    laid, grey_side = colours.on_common_channels(overlay(questioned, known, alignment))
    if grey_side:
        notices.append(_grey_warning(grey_side))

    aligned = _whole_or_object(laid, alignment)
    if not aligned:
        return None
    aligned = replace(aligned, notices=tuple(notices), is_inverted=is_inverted)
    if not known.is_development:  # A development's colours are cefor's own choice, and any others are allowed for.
        aligned = _with_depth_checked(aligned, exhibit, original)
        source = Space(original.whole.profile, original.whole.encoding)
        target = Space(exhibit.whole.profile, exhibit.whole.encoding)
        aligned = _in_one_space(aligned, source, target)
    return _without_spots(aligned)
