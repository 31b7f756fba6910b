"""Findings in plain words."""

from collections.abc import Mapping, Sequence

from cefor.examination.decision import Ruling
from cefor.examination.effects import Extent, effect_of, is_placed
from cefor.examination.results import Estimate, Judgement

NOT_AUTHENTIC = (
    "This does not show that the image is unedited: some edits leave no trace, and later changes can erase one."
)
PLANES = {
    "luma": "brightness (luma)",
    "value": "brightness (HSV value)",
    "lightness": "brightness (HSL lightness)",
    "L*": "brightness (CIE lightness L*)",
}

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


def judgement(ruling: Ruling, sentence: str = "", more: str = "") -> Judgement:
    """A verdict with its words: the reason if it is inconclusive, and otherwise `sentence`. Then comes `more`."""
    if ruling.doubt:
        sentence = f"Inconclusive, because {ruling.doubt.because}."
    reason = ruling.doubt.reason if ruling.doubt else None
    return Judgement(ruling.verdict, " ".join(filter(None, [sentence, more])), reason)


def continued(said: Judgement, more: str) -> Judgement:
    """The same verdict, with further sentences."""
    return Judgement(said.verdict, f"{said.summary} {more}".rstrip(), said.reason)


def _levels(parameters: Mapping[str, float | str], with_points: bool) -> str:
    """The trace fixes the factor and the mid-tone. It fixes the black and white points only in some pictures."""
    contrast, midtone = float(parameters["contrast"]), float(parameters.get("midtone", 1))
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
    """The name and the settings of an established formula."""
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
    """The curve as a noun phrase. It names a formula only if that is established."""
    return "no curve" if estimate.family == "none" else _adjustment(estimate) or "a tone curve"


def what_happened(subject: str, estimate: Estimate) -> str:
    """The sentences of `enhanced`: the effect on `subject`, how well that is known, and the adjustment behind it."""
    effect, adjustment = effect_of(estimate), _adjustment(estimate)
    if effect.extent is not Extent.UNCERTAIN:
        sentences = [f"{subject} {effect.clause}: {effect.detail}."]
    elif effect.brightness or not effect.is_two_sided:
        sentences = [f"{subject} {effect.clause}.", f"How much is uncertain: {effect.detail}."]
    else:
        doubt = f"The trace does not tell whether it became brighter or darker: {effect.detail}."
        sentences = [f"{subject} {effect.clause}.", doubt]
    sentences.append(f"The change fits {adjustment}." if adjustment else "Which tool was used is not established.")
    return " ".join(sentences)


def rectangle(box: Sequence[int]) -> str:
    return "x {}, y {}, {} × {}".format(*box)


def in_rectangle(sentence: str, region: Sequence[int] | None) -> str:
    """A verdict's sentence, limited to the rectangle that was examined."""
    return sentence if region is None else f"{sentence} Only the rectangle {rectangle(region)} was examined."


def nothing_found(mildest_edit: str) -> str:
    """The sentences of `no_evidence`, given the edit that would have shown."""
    return f"No trace of an edit was found, although {mildest_edit} should have shown in this file. {NOT_AUTHENTIC}"
