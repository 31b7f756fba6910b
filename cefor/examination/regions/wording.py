"""The sentences in which regions are reported."""

from collections.abc import Sequence

from cefor.examination.effects import effect_of
from cefor.examination.results import Estimate
from cefor.examination.wording import describe, rectangle, what_happened
from cefor.localization.segmentation import TENTH

INVISIBLE = "This method cannot see a pasted piece whose tones were treated like the rest."


def about_one_region(box: Sequence[int], own: Estimate, rest: Estimate) -> str:
    """Say what happened in a region, and in the rest if that has a curve too."""
    area = f"The area at {rectangle(box)}"
    if own.family != "none":
        happened = what_happened(area, own)
        return happened if rest.family == "none" else f"{happened} The rest shows the trace of {describe(rest)}."
    if rest.family != "none":
        return f"{area} lacks the trace of {describe(rest)} that the rest shows."
    return f"{area} differs from the rest, but its trace is too faint to say how."


def _common_effect(regions: Sequence[Estimate], verb: str) -> str:
    """Say that the regions were brightened or darkened if all surely were, and otherwise only that they differ."""
    effects = {effect_of(region).brightness if region.family != "none" else None for region in regions}
    brightness = effects.pop() if len(effects) == 1 else None
    return f"{verb} {brightness}" if brightness else f"{verb} treated differently from the rest"


def regions_found(regions: Sequence[Estimate], rest: Estimate, share: float, rest_refutes: bool, has_seam: bool) -> str:
    """Write the sentences of `inconsistent`. They say of the rest of the picture only what was tested."""
    count = "One area" if len(regions) == 1 else f"{len(regions)} areas"
    verb = "was" if len(regions) == 1 else "were"
    areas = f"{count}, about {share:.1%} of the picture,"
    if rest.family == "none":
        sentences = [f"{areas} {_common_effect(regions, verb)}."]
        if rest_refutes:
            sentences.append("The same trace is absent from every other part that could show it.")
        else:
            sentences.append("The marked area is a lower bound: other parts may have been edited too.")
    else:
        sentences = [f"{areas} {verb} treated differently from the rest."]
        if all(region.family == "none" for region in regions):
            sentences.append("The trace of an edit shows in the rest of the picture, and not in the marked area.")
        else:
            sentences.append("The trace of an edit shows on both sides of the outline.")
    if has_seam:
        sentences.append("The outline follows what looks like the seam of a selection.")
    return " ".join(sentences)


def _square(share: float, shape: Sequence[int]) -> str:
    side = round((share * shape[0] * shape[1]) ** 0.5)
    return f"{side} × {side} pixels"


def no_region(shape: Sequence[int]) -> str:
    """Write the sentences of `no_evidence`, with the smallest patch that it rules out."""
    return (
        "No area was found that was treated differently from the rest. A clear edit of a tenth of the picture "
        f"({_square(TENTH, shape)}) should have shown, even with a soft edge."
    )


def fair_chance(share: float, shape: Sequence[int]) -> str:
    """Say from which size a region had a fair chance to show."""
    size = f"{_square(share, shape)}, {100 * share:g}% of the picture"
    return f"A clear edit has a fair chance to show from a size of {size}, but is not sure to."
