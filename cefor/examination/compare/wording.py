"""The sentences and warnings in which `compare` reports what it found."""

from collections.abc import Mapping, Sequence

from cefor.comparison.departures import DEPARTS
from cefor.comparison.results import Departure
from cefor.comparison.step_terms import StepKind
from cefor.examination.compare.aligning import IMITATED_SHARE, Aligned
from cefor.examination.compare.measured import reported_steps
from cefor.examination.effects import NOTICEABLE
from cefor.examination.results import Estimate
from cefor.examination.wording import describe, listed, rectangle, what_happened
from cefor.notices import Notice

STEPS = {
    StepKind.COLOUR: "a change of brightness that depends on colour",
    StepKind.LOCAL_TONE: "a local tone adjustment over the whole frame",
    StepKind.VIGNETTE: "a vignette or the correction of one",
}
REMARKS = {
    "converted_to_grey": "It was converted to grey.",
    "colours_mixed": "Its colours differ.",
    "profiles_differ": "Its declared colours differ.",
}


def allowances(aligned: Aligned) -> list[Notice]:
    """Warn of the differences that were allowed for, and of what that may hide."""
    found = aligned.match
    steps = reported_steps(found)
    notices = []
    if found.overlay.distortion:
        message = "The picture is bent against the original, as by a lens correction. That was allowed for."
        notices.append(Notice("lens_correction", message))
    if StepKind.VIGNETTE in steps:
        message = "The brightness changes with the distance from the middle. That was allowed for."
        notices.append(Notice("vignette", message))
    if StepKind.LOCAL_TONE in steps:
        message = (
            "Tones were changed according to their surroundings, as sliders for shadows, highlights or clarity do. "
            f"That was allowed for, so dodging or burning by under {DEPARTS * found.noise:.0f} levels of 255, "
            f"or in under {IMITATED_SHARE:.0%} of the frame, may be missed."
        )
        notices.append(Notice("local_tone", message))
    if found.colours_mixed:
        message = (
            "The strength or hue of the colours differs over the whole picture. That was allowed for, so an edit of "
            "all the things of one colour may be missed."
        )
        notices.append(Notice("colours_mixed", message))
    if found.has_border:
        notices.append(Notice("border", "A border or caption bar that the original lacks was left out."))
    if aligned.differing_sites and not found.regions:
        message = f"{aligned.differing_sites} scattered sensor sites differ, as after a repair of hot pixels."
        notices.append(Notice("scattered_sites", message))
    return notices


def _curves(estimate: Estimate, channels: Mapping[str, Estimate]) -> str:
    if channels:
        curves = "; ".join(f"{name}: {describe(own)}" for name, own in channels.items())
        return f"The picture differs from the original by a curve for each colour. {curves}."
    return "" if estimate.family == "none" else what_happened("Compared with the original, the picture", estimate)


def _no_change(aligned: Aligned, warnings: Sequence[Notice]) -> str:
    if aligned.differing_sites is not None:
        scattered = f", apart from {aligned.differing_sites} sites" if aligned.differing_sites else ""
        return f"The file has the same sensor values as the original{scattered}."
    remarks = [REMARKS[notice.code] for notice in warnings if notice.code in REMARKS]
    return " ".join(["The picture has the same tones as the original.", *remarks])


def frame(aligned: Aligned, estimate: Estimate, channels: Mapping[str, Estimate], warnings: Sequence[Notice]) -> str:
    """Write the sentences on the frame as a whole."""
    found = aligned.match
    steps = [STEPS[kind] for kind in reported_steps(found)]
    curves = _curves(estimate, channels)
    if found.overlay.is_development and (curves or steps):
        curves = (
            "The picture differs from a neutral development of the raw file in its overall tones, as any other would."
        )
        if not found.regions:
            curves += " No area was found that was treated differently from the rest."
    sentences = ["The picture is inverted, which was undone first."] if aligned.is_inverted else []
    if curves:
        sentences.append(curves)
    if steps:
        differs = "It also differs" if curves else "The picture differs from the original"
        sentences.append(f"{differs} by {listed(steps)}.")
    if not curves and not steps:
        sentences.append(_no_change(aligned, warnings))
    return " ".join(sentences)


def _change(departure: Departure) -> str:
    if departure.kind == "content":
        return "replaced"
    if abs(departure.shift) < NOTICEABLE:
        return "changed in tone or colour"
    return "brightened" if departure.shift > 0 else "darkened"


def region(box: Sequence[int], departure: Departure, estimate: Estimate, top: int) -> str:
    """Write the sentences on one region. `top` is the picture's highest level."""
    area = f"The area at {rectangle(box)}"
    if departure.kind == "content":
        return f"{area} shows something other than the original does, as after pasting or removing."
    levels = round(abs(departure.shift) * top / 255)
    amount = f" by {levels} levels on average" if abs(departure.shift) >= NOTICEABLE else ""
    curve = "" if estimate.family == "none" else f" It differs from the original by {describe(estimate)}."
    return (
        f"{area} shows the same scene as the original, but unlike the rest it was {_change(departure)}{amount}.{curve}"
    )


def regions(kept: Sequence[Departure], share: float) -> str:
    """Write the sentence on all the regions together, which cover `share` of the picture."""
    if not kept:
        return "No area that was compared differs from the original in a way of its own."
    changes = listed(list(dict.fromkeys(map(_change, kept))), "or")
    size = f"{share:.1%}" if share >= 0.0005 else "under 0.1%"
    if len(kept) == 1:
        return f"One region, {size} of the image, differs from the original: it was {changes}."
    return f"{len(kept)} regions, {size} of the image, differ from the original: they were {changes}."
