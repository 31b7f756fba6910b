"""Say how sure a verdict is, to a reader who does not know the method."""

from cefor.examination.limits import shipped_limits
from cefor.reports.phrases import FINDINGS, Report, false_alarm_rate, local_part, outcome, percent

# Evidence is "only just above" its threshold up to the first multiple of it, and "far above" from the second.
NARROWLY, BY_FAR = 1.5, 4.0


def is_narrow(row: Report) -> bool:
    """Tell whether a result in a case's list is a finding that only just passed. Old cases hold no score."""
    score = row.get("score")
    if not score or row["command"] == "compare":
        return False
    return row["outcome"] in FINDINGS and score < NARROWLY


def _margin_text(report: Report) -> str:
    """Say how far the evidence behind a finding lies above its threshold."""
    test = local_part(report["result"]) if outcome(report) == "inconsistent" else report["result"]
    ratio = test["evidence"] / test["threshold"]
    if ratio >= BY_FAR:
        how = "far above"
    elif ratio >= NARROWLY:
        how = "clearly above"
    else:
        how = "only just above"
    return f"The evidence is {how} the threshold for a finding."


def _strength_text(strength: Report) -> str:
    """Hold a finding against the unedited photographs of the calibration."""
    count = strength["photographs"]
    if reached := strength["reached_by"]:
        return f"{reached} of {count} unedited photographs scored this high too, so this may be a false alarm."
    bound = 3 / count  # the rule of three: with no event in n trials, its rate is under 3/n with 95% confidence
    return f"None of {count} unedited photographs scored this high, so the false-alarm rate is below about {bound:.1%}."


def _why_no_finding(report: Report) -> list[str]:
    if not report["strongest_test"]:
        return ["Nothing could be measured."]
    if report["score"] >= 1:
        return ["A test did pass its threshold, but a doubt remains about the trace, so no finding is made."]
    sentences = ["No edit was detected: no test reached its threshold."]
    if share := report["unedited_share"]:
        count = shipped_limits().photographs
        sentences.append(f"{round(share * count)} of {count} unedited photographs scored at least this high.")
    return sentences


def how_sure(report: Report) -> list[str]:
    """Return some sentences on the strength of the evidence. They give one count of unedited photographs at most."""
    verdict = outcome(report)
    if report["command"] == "compare":
        if verdict == "inconclusive":
            return ["The comparison gave no answer."]
        return [
            "The picture was measured directly against the original, so the result holds only if that is the true one."
        ]
    if "score" not in report:
        return ["The version of cefor that wrote this report did not record how sure it was."]
    if verdict in FINDINGS:
        return [_margin_text(report), _strength_text(report["strength"])]
    if verdict == "no_evidence":
        caution = "An ordinary edit should have shown in this file, but some are missed all the same."
    else:
        caution = "The picture is not cleared: an edit is neither shown nor ruled out."
    return [*_why_no_finding(report), caution]


def allowed_alarms(report: Report) -> str | None:
    """Say what share of false alarms the thresholds aim at, which is a setting and no measurement."""
    rate = false_alarm_rate(report)
    if not rate:
        return None
    return f"The thresholds aim to give a false finding to no more than {percent(rate)} of unedited photographs."
