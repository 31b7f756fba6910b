"""What `compare` found, in plain words."""

from collections.abc import Mapping, Sequence

from cefor.comparison.departures import DEPARTS
from cefor.comparison.matching import Departure
from cefor.comparison.step_terms import StepKind
from cefor.examination.aligning import IMITATED_SHARE, Aligned
from cefor.examination.effects import NOTICEABLE
from cefor.examination.measured import reported_steps
from cefor.examination.results import Estimate
from cefor.examination.wording import describe, rectangle, what_happened
from cefor.notices import Notice

STEPS = {
    StepKind.COLOUR: "a change of brightness that depends on colour",
    StepKind.LOCAL_TONE: "a local tone adjustment over the whole frame",
    StepKind.VIGNETTE: "a vignette or the correction of one",
}
BORDER = Notice("border", "A border or caption bar that the original lacks was left out.")
BENT = Notice(
    "lens_correction", "The picture is bent against the original, as by a lens correction. That was allowed for."
)
VIGNETTE = Notice("vignette", "The brightness changes with the distance from the middle. That was allowed for.")
MIXED = Notice(
    "colours_mixed",
    "The strength or hue of the colours differs over the whole picture. That was allowed for, so an edit of all the "
    "things of one colour may be missed.",
)
REMARKS = {
    "converted_to_grey": "It was converted to grey.",
    "colours_mixed": "Its colours differ.",
    "profiles_differ": "Its declared colours differ.",
}


def allowances(aligned: Aligned) -> list[Notice]:
    """The differences that were allowed for, and what that may hide."""
    found, steps, notices = aligned.match, reported_steps(aligned.match), []
    if found.overlay.bending:
        notices.append(BENT)
    if StepKind.VIGNETTE in steps:
        notices.append(VIGNETTE)
    if StepKind.LOCAL_TONE in steps:
        message = (
            "Tones were changed according to their surroundings, as sliders for shadows, highlights or clarity do. "
            f"That was allowed for, so dodging or burning by under {DEPARTS * found.noise:.0f} levels of 255, "
            f"or in under {IMITATED_SHARE:.0%} of the frame, may be missed."
        )
        notices.append(Notice("local_tone", message))
    if found.colours_mixed:
        notices.append(MIXED)
    if found.has_border:
        notices.append(BORDER)
    if aligned.differing_sites and not found.regions:
        message = f"{aligned.differing_sites} scattered sensor sites differ, as after a repair of hot pixels."
        notices.append(Notice("scattered_sites", message))
    return notices


def _listed(phrases: Sequence[str], word: str = "and") -> str:
    return f" {word} ".join(filter(None, [", ".join(phrases[:-1]), phrases[-1]]))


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
    """The sentences on the frame as a whole."""
    found = aligned.match
    steps = [STEPS[kind] for kind in reported_steps(found)]
    curves = _curves(estimate, channels)
    if found.overlay.is_development and (curves or steps):
        curves = (
            "The picture differs from a neutral development of the raw file in its overall tones, as any other would."
        )
        curves += "" if found.regions else " No area was found that was treated differently from the rest."
    sentences = ["The picture is inverted, which was undone first."] if aligned.is_inverted else []
    if curves:
        sentences.append(curves)
    if steps:
        sentences.append(
            f"{'It also differs' if curves else 'The picture differs from the original'} by {_listed(steps)}."
        )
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
    """The sentences on one region. `top` is the picture's highest level."""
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
    """The sentence on all of them."""
    if not kept:
        return "No area that was compared differs from the original in a way of its own."
    changes = _listed(list(dict.fromkeys(map(_change, kept))), "or")
    size = f"{share:.1%}" if share >= 0.0005 else "under 0.1%"
    if len(kept) == 1:
        return f"One region, {size} of the image, differs from the original: it was {changes}."
    return f"{len(kept)} regions, {size} of the image, differ from the original: they were {changes}."
