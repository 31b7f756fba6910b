"""The sentences in which verdicts and curves are reported. No code reads them."""

from collections.abc import Mapping, Sequence

from cefor.examination.decision import Ruling
from cefor.examination.effects import Extent, effect_of, is_placed
from cefor.examination.results import Estimate, Judgement

PLANES = {
    "luma": "brightness (luma)",
    "value": "brightness (HSV value)",
    "lightness": "brightness (HSL lightness)",
    "L*": "brightness (CIE lightness L*)",
}

# A finding lists the harmless reasons for which a picture may have its trace.
ANY_CURVE = (
    "an ordinary correction of brightness or contrast, which changes no content",
    "an automatic adjustment by a camera, a scanner or an export program",
)
INNOCENT_CAUSES = {
    "none": (),
    "gamma": (*ANY_CURVE, "a conversion between colour profiles"),
    "sigmoid": (*ANY_CURVE, "a picture style or a filter"),
    "levels": (*ANY_CURVE, "automatic contrast or white balance", "a conversion to or from video"),
    "equalization": (*ANY_CURVE, "an enhancement for display, as in medical, thermal and surveillance software"),
    "curve": (
        *ANY_CURVE,
        "a conversion between colour profiles",
        "a conversion to or from video",
        "a reduction of the number of greys or colours",
    ),
}
LOCAL_CAUSES = (
    "a local correction, such as brightening a face or darkening a sky, which changes no content",
    "an inserted caption, logo, border or map",
    "a collage or panorama whose parts were corrected separately",
    "blurring or noise removal in one part of a picture that was corrected as a whole",
    "in a JPEG, a filter over the whole picture whose effect depends on colour, texture or distance from the middle",
)
COMPARED_CAUSES = (
    ANY_CURVE[0],
    "a different development of the same raw file",
    "a conversion between colour profiles",
)
COMPARED_LOCAL_CAUSES = (
    LOCAL_CAUSES[0],
    "a caption, logo or watermark",
    "the removal of dust, or the hiding of a face or a number plate",
    "an original that is another shot of the same scene, or was itself edited",
)


def joined(*sentences: str) -> str:
    """Join sentences, some of which may be empty."""
    return " ".join(sentence.strip() for sentence in sentences if sentence)


def listed(phrases: Sequence[str], word: str = "and") -> str:
    """List phrases as in "A, B and C"."""
    *first, last = phrases
    return f"{', '.join(first)} {word} {last}" if first else last


def judgement(ruling: Ruling, sentence: str = "", *remarks: str) -> Judgement:
    """Put a verdict into words. An inconclusive one gives its reason in place of `sentence`."""
    if not ruling.doubt:
        return Judgement(ruling.verdict, joined(sentence, *remarks))
    because = f"Inconclusive, because {ruling.doubt.because}."
    return Judgement(ruling.verdict, joined(because, *remarks), ruling.doubt.reason)


def continued(earlier: Judgement, *remarks: str) -> Judgement:
    """Add further sentences to a verdict's words."""
    return Judgement(earlier.verdict, joined(earlier.summary, *remarks), earlier.reason)


def _levels(parameters: Mapping[str, float | str], with_points: bool) -> str:
    """Name a levels adjustment. Its trace fixes the black and white points only in some pictures."""
    contrast = float(parameters["contrast"])
    midtone = float(parameters.get("midtone", 1))
    settings = [f"contrast × {contrast:.3g}"]
    if round(midtone, 2) != 1:
        settings.append(f"mid-tone {midtone:.2f}")
    if with_points and "output_black" in parameters:
        settings.append(f"output from about {parameters['output_black']:.0f} to {parameters['output_white']:.0f}")
    elif with_points:
        settings.append(f"black point about {parameters['black']:.0f}, white point about {parameters['white']:.0f}")
    return f"a levels or contrast adjustment ({', '.join(settings)})"


def _formula(family: str, parameters: Mapping[str, float | str], with_points: bool = False) -> str:
    if family == "gamma":
        gamma = float(parameters["gamma"])
        return f"a gamma correction of {gamma:.3g} ({1 / gamma:.3g} on an editor's slider)"
    if family == "sigmoid":
        return f"an S-shaped contrast curve (alpha {parameters['alpha']:.3g}, midpoint {parameters['mu']:.3g})"
    return _levels(parameters, with_points)


def _adjustment(estimate: Estimate) -> str | None:
    """Name the formula behind an estimate, with its settings, if it is established."""
    if not estimate.is_established or estimate.family == "none":
        return None
    if estimate.steps:
        steps = ", then ".join(_formula(step.family, step.parameters) for step in estimate.steps)
        return f"two edits in a row: {steps}"
    if "stops" in estimate.parameters:
        return f"a change of exposure by {estimate.parameters['stops']:+.2f} stops"
    if estimate.family == "equalization":
        return "histogram equalization, an automatic way to raise contrast"
    if estimate.family == "curve":
        return None
    return _formula(estimate.family, estimate.parameters, is_placed(estimate))


def describe(estimate: Estimate) -> str:
    """Describe a curve as a noun phrase, which names a formula only if that is established."""
    return "no curve" if estimate.family == "none" else _adjustment(estimate) or "a tone curve"


def what_happened(what: str, estimate: Estimate) -> str:
    """Write the sentences of `enhanced`: the effect, how well that is known, and the adjustment behind it.

    `what` begins the first sentence, as "The picture" does.
    """
    effect = effect_of(estimate)
    adjustment = _adjustment(estimate)
    if effect.extent is not Extent.UNCERTAIN:
        sentences = [f"{what} {effect.clause}: {effect.detail}."]
    elif effect.brightness or not effect.is_two_sided:
        sentences = [f"{what} {effect.clause}.", f"How much is uncertain: {effect.detail}."]
    else:
        doubt = f"The trace does not tell whether it became brighter or darker: {effect.detail}."
        sentences = [f"{what} {effect.clause}.", doubt]
    sentences.append(f"The change fits {adjustment}." if adjustment else "Which tool was used is not established.")
    return " ".join(sentences)


def rectangle(box: Sequence[int]) -> str:
    """Write a box as "x 10, y 20, 300 × 200"."""
    return "x {}, y {}, {} × {}".format(*box)


def in_rectangle(sentence: str, region: Sequence[int] | None) -> str:
    """Limit a verdict's sentence to the rectangle that was examined, if there was one."""
    return sentence if region is None else f"{sentence} Only the rectangle {rectangle(region)} was examined."


def nothing_found(mildest_edit: str) -> str:
    """Write the sentences of `no_evidence`, given the edit that would have shown."""
    return (
        f"No trace of an edit was found, although {mildest_edit} should have shown in this file. "
        "This does not show that the image is unedited: some edits leave no trace, and later changes can erase one."
    )
