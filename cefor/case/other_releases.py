"""Compare a stored report with the result of another version of cefor, or of other weights.

The scores then differ, and the verdict may too, without anyone having tampered with the report. So only what no change
of method explains fails the check. Any other difference is told.
"""

import math
from collections.abc import Sequence

from cefor.reports.phrases import FINDINGS, Report, parameters_text, plainly_named, rectangle_text, regions_of

# Parameters that describe the same edit if they agree closely. The trace does not fix a black or white point.
COMPARED_PARAMETERS = ("gamma", "1/gamma", "alpha", "mu", "midtone", "contrast")
PARAMETER_TOLERANCE = 0.02  # absolute up to 1, and relative above
BOX_OVERLAP = 0.5  # of the union of two regions' boxes, for them to be the same region
CERTAINLY_FOUND = 80.0  # nats; no version says no_evidence of a best fit this strong
STRENGTH = {"no_evidence": 0, "inconclusive": 0, "enhanced": 1, "inconsistent": 2}


def _is_same_edit(old: Report, new: Report) -> bool:
    """Tell whether two results describe the same curve."""
    if old["family"] == "curve":  # it claimed no formula, and a later version may find one
        return bool(new["family"] != "none")
    if old["family"] != new["family"]:
        return False
    for name in COMPARED_PARAMETERS:
        if name in old["parameters"] and name in new["parameters"]:
            value = new["parameters"][name]
            is_close = abs(old["parameters"][name] - value) <= PARAMETER_TOLERANCE * max(abs(value), 1)
            if not is_close:
                return False
    return True


def _is_same_place(first: Sequence[int], second: Sequence[int]) -> bool:
    x1, y1, width1, height1 = first
    x2, y2, width2, height2 = second
    shared_width = min(x1 + width1, x2 + width2) - max(x1, x2)
    shared_height = min(y1 + height1, y2 + height2) - max(y1, y2)
    intersection = max(shared_width, 0) * max(shared_height, 0)
    union = width1 * height1 + width2 * height2 - intersection
    return intersection >= BOX_OVERLAP * union


def _edit_text(result: Report) -> str:
    settings = parameters_text(plainly_named(result["parameters"]))
    return f"{result['family']} ({settings})" if settings else str(result["family"])


def _self_contradiction(report: Report) -> str | None:
    """Say so if a report's verdict does not go with the rest of it."""
    result = report["result"] or {}
    verdict = report["verdict"]
    if verdict not in FINDINGS:
        is_too_strong = verdict == "no_evidence" and result.get("evidence", 0) > CERTAINLY_FOUND
        if report["innocent_causes"] or regions_of(report) or is_too_strong:
            return "it has the details of a finding but not its verdict, so it has been altered"
        return None
    names_a_finding = regions_of(report) if verdict == "inconsistent" else result["family"] != "none"
    if not report["innocent_causes"] or not names_a_finding:
        return "it has the verdict of a finding but not its details, so it has been altered"
    return None


def _conflicting_parameters(old: Report, new: Report) -> str | None:
    """Say so if both versions are certain of the same kind of curve, and disagree on its parameters."""
    if not old["verdict"] == new["verdict"] == "enhanced":
        return None
    old_fit = old["result"]
    new_fit = new["result"]
    if _is_same_edit(old_fit, new_fit) or old_fit["family"] != new_fit["family"] or old_fit["family"] == "levels":
        return None
    if all(fit.get("evidence", math.inf) > CERTAINLY_FOUND for fit in (old_fit, new_fit)):
        return f"it found {_edit_text(old_fit)}, and this version finds {_edit_text(new_fit)}"
    return None


def is_withdrawn(old: Report, new: Report) -> bool:
    """Tell whether this version no longer makes the stored report's finding."""
    return STRENGTH[new["verdict"]] < STRENGTH[old["verdict"]]


def _change(old: Report, new: Report) -> str | None:
    """Say how this version judges the picture otherwise, in words that follow "This version"."""
    if old["verdict"] != new["verdict"]:
        if is_withdrawn(old, new):
            return "WITHDRAWS that finding"
        if new["verdict"] in FINDINGS:
            return "finds more"
        return "judges differently what the image could have shown"
    if old["verdict"] == "enhanced" and not _is_same_edit(old["result"], new["result"]):
        return f"reads the curve as {_edit_text(new['result'])}, and no longer as {_edit_text(old['result'])}"
    for region in regions_of(old):
        if not any(_is_same_place(region["box"], other["box"]) for other in regions_of(new)):
            return f"does not confirm the region at {rectangle_text(region['box'])}"
    return None


def compare_releases(old: Report, new: Report) -> tuple[bool, str]:
    """Return whether the stored report is in order, and a few sentences on how this release judges its picture."""
    origin = f"cefor {old['tool']['version']} wrote this report, and this is {new['tool']['version']}"
    if old["tool"]["version"] == new["tool"]["version"]:
        origin += " with other weights or thresholds"
    if problem := _self_contradiction(old) or _conflicting_parameters(old, new):
        return False, f"{origin}; {problem}. Run the version that wrote it to tell why"

    origin += ", so the scores differ"
    if change := _change(old, new):
        return True, (
            f"{origin}. Its verdict was {old['verdict']}. This version {change}, as a changed method can; that by "
            f"itself is no sign of tampering. It now says: {new['summary'].removesuffix('.')}"
        )
    if old["verdict"] in FINDINGS:
        return True, f"{origin}. The verdict and the parameters agree"
    return True, f"{origin}. The verdict agrees"
