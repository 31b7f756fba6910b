"""Compare a stored report with the result of another version of cefor, or of other weights, whose scores differ."""

import math

from cefor.reports.phrases import FINDINGS, Report, local_part, parameters_text

# Parameters that are this close describe the same edit. The comb does not fix a black or white point.
TOLERANCES = {"gamma": 0.02, "1/gamma": 0.02, "alpha": 0.02, "mu": 0.02, "midtone": 0.02, "contrast": 0.02}
BOX_OVERLAP = 0.5  # of the union of two regions' boxes, for them to be the same region
CERTAINLY_FOUND = 80.0  # nats; no version says no_evidence of a best fit this strong
STRENGTH = {"no_evidence": 0, "inconclusive": 0, "enhanced": 1, "inconsistent": 2}


def _same_edit(old: Report, new: Report) -> bool:
    if old["family"] == "curve":  # it claimed no formula, and a later version may find one
        return bool(new["family"] != "none")
    return old["family"] == new["family"] and all(
        abs(old["parameters"][name] - value) <= TOLERANCES[name] * max(abs(value), 1)
        for name, value in new["parameters"].items()
        if name in TOLERANCES and name in old["parameters"]
    )


def _same_place(first: list[int], second: list[int]) -> bool:
    width, height = (min(first[k] + first[k + 2], second[k] + second[k + 2]) - max(first[k], second[k]) for k in (0, 1))
    shared = max(width, 0) * max(height, 0)
    return shared >= BOX_OVERLAP * (first[2] * first[3] + second[2] * second[3] - shared)


def _edit(result: Report) -> str:
    settings = parameters_text(result["parameters"])
    return f"{result['family']} ({settings})" if settings else str(result["family"])


def _contradiction(old: Report, new: Report) -> str | None:
    """What no change of method explains."""
    result, regions = old["result"] or {}, local_part(old["result"] or {}).get("regions")
    if old["verdict"] not in FINDINGS:
        is_strong = old["verdict"] == "no_evidence" and result.get("evidence", 0) > CERTAINLY_FOUND
        has_details = old["innocent_causes"] or regions or is_strong
        return "it has the details of a finding but not its verdict, so it has been altered" if has_details else None
    if not old["innocent_causes"] or not (regions if old["verdict"] == "inconsistent" else result["family"] != "none"):
        return "it has the verdict of a finding but not its details, so it has been altered"
    if old["verdict"] == new["verdict"] == "enhanced" and not _same_edit(result, new["result"]):
        is_certain = all(fit.get("evidence", math.inf) > CERTAINLY_FOUND for fit in (result, new["result"]))
        if is_certain and result["family"] == new["result"]["family"] != "levels":
            return f"it found {_edit(result)}, and this version finds {_edit(new['result'])}"
    return None


def _change(old: Report, new: Report) -> str | None:
    """How this version judges otherwise, if it does."""
    if old["verdict"] != new["verdict"]:
        if STRENGTH[new["verdict"]] < STRENGTH[old["verdict"]]:
            return "WITHDRAWS that finding"
        return "finds more" if new["verdict"] in FINDINGS else "judges differently what the image could have shown"
    if old["verdict"] == "enhanced" and not _same_edit(old["result"], new["result"]):
        return f"reads the curve as {_edit(new['result'])}, and no longer as {_edit(old['result'])}"
    boxes = [region["box"] for region in local_part(new["result"] or {}).get("regions", ())]
    for region in local_part(old["result"] or {}).get("regions", ()):
        if not any(_same_place(region["box"], box) for box in boxes):
            return "does not confirm the region at x {}, y {}, {} × {}".format(*region["box"])
    return None


def compare_releases(old: Report, new: Report) -> tuple[bool, str]:
    """Whether the stored report is in order, and in a few sentences how this release judges its picture."""
    origin = f"cefor {old['tool']['version']} wrote this report, and this is {new['tool']['version']}"
    if old["tool"]["version"] == new["tool"]["version"]:
        origin += " with other weights or thresholds"
    if problem := _contradiction(old, new):
        return False, f"{origin}; {problem}. Run the version that wrote it to tell why"
    origin += ", so the scores differ"
    if not (change := _change(old, new)):
        return True, f"{origin}. The verdict{' and the parameters agree' if old['verdict'] in FINDINGS else ' agrees'}"
    return True, (
        f"{origin}. Its verdict was {old['verdict']}. This version {change}, as a changed method can; that by itself "
        f"is no sign of tampering. It now says: {new['summary'].removesuffix('.')}"
    )
