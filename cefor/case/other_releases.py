"""Compare a stored report with the result of another version of cefor, whose scores differ."""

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
        if name in TOLERANCES
    )


def _same_place(first: list[int], second: list[int]) -> bool:
    width, height = (min(first[k] + first[k + 2], second[k] + second[k + 2]) - max(first[k], second[k]) for k in (0, 1))
    shared = max(width, 0) * max(height, 0)
    return shared >= BOX_OVERLAP * (first[2] * first[3] + second[2] * second[3] - shared)


def _edit(result: Report) -> str:
    return f"{result['family']} {parameters_text(result['parameters'])}".strip()


def _disagreement(old: Report, new: Report) -> str | None:
    """What the new run fails to confirm of the stored finding."""
    if old["verdict"] not in FINDINGS:
        is_contradicted = old["innocent_causes"] or local_part(old["result"] or {}).get("regions")
        if old["verdict"] == "no_evidence":
            is_contradicted = is_contradicted or (old["result"] or {}).get("evidence", 0) > CERTAINLY_FOUND
        return (
            "it has the details of a finding but not its verdict, so it has been altered" if is_contradicted else None
        )
    if STRENGTH[new["verdict"]] < STRENGTH[old["verdict"]]:
        return f"its verdict was {old['verdict']}, and this version says: {new['summary']}"
    if old["verdict"] == "enhanced":
        agrees = _same_edit(old["result"], new["result"])
        return None if agrees else f"it found {_edit(old['result'])}, and this version finds {_edit(new['result'])}"
    boxes = [region["box"] for region in local_part(new["result"])["regions"]]
    for region in local_part(old["result"])["regions"]:
        if not any(_same_place(region["box"], box) for box in boxes):
            return "this version does not find its region at x {}, y {}, {} × {}".format(*region["box"])
    return None


def compare_versions(old: Report, new: Report) -> tuple[bool, str]:
    """Whether the stored report stands, and why, in a sentence."""
    origin = f"cefor {old['tool']['version']} wrote this report, and this is {new['tool']['version']}"
    if problem := _disagreement(old, new):
        return False, f"{origin}; {problem.removesuffix('.')}. Run the version that wrote it to tell why"
    origin += ", so the scores differ"
    if old["verdict"] == new["verdict"]:
        return True, f"{origin}. The verdict{' and the parameters agree' if old['verdict'] in FINDINGS else ' agrees'}"
    change = "finds more" if new["verdict"] in FINDINGS else "judges differently what the image could have shown"
    return True, (
        f"{origin}. Its verdict was {old['verdict']}. This version {change}, "
        f"as a changed method can; that by itself is no sign of tampering: {new['summary'].removesuffix('.')}"
    )
