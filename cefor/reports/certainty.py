"""How sure a verdict is, for a reader who does not know the method."""

from cefor.examination.limits import shipped_limits
from cefor.reports.phrases import FINDINGS, Report, false_alarm_rate, local_part, outcome, percent

NARROWLY, BY_FAR = 1.5, 4.0  # times the threshold
ON_TRUST = "The picture was measured directly against the original, so the result holds only if that is the true one."


def _passing(report: Report) -> str:
    """How far the evidence behind a finding lies above its threshold."""
    part = local_part(report["result"]) if outcome(report) == "inconsistent" else report["result"]
    ratio = part["evidence"] / part["threshold"]
    how = "far above" if ratio >= BY_FAR else "clearly above" if ratio >= NARROWLY else "only just above"
    return f"The evidence is {how} the threshold for a finding."


def is_narrow(row: Report) -> bool:
    """Whether a result in a case's list is a finding that only just passed. Old cases hold no score."""
    return row["outcome"] in FINDINGS and row["command"] != "compare" and (row.get("score") or NARROWLY) < NARROWLY


def strength_text(strength: Report) -> str:
    """A finding against the unedited photographs of the calibration. With none in `n`, the rate is under `3/n`."""
    count, reached = strength["photographs"], strength["reached_by"]
    if reached:
        return f"{reached} of {count} unedited photographs scored this high too, so this may be a false alarm."
    bound = f"{3 / count:.1%}"
    return f"None of {count} unedited photographs scored this high, so the false-alarm rate is below about {bound}."


def _short_of_a_finding(report: Report) -> list[str]:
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
    """Sentences on the strength of the evidence. They give one count of unedited photographs at most."""
    if report["command"] == "compare":
        return ["The comparison gave no answer." if outcome(report) == "inconclusive" else ON_TRUST]
    if "score" not in report:
        return ["The version of cefor that wrote this report did not record how sure it was."]
    if outcome(report) in FINDINGS:
        return [_passing(report), strength_text(report["strength"])]
    sentences = _short_of_a_finding(report)
    if outcome(report) == "no_evidence":
        return [*sentences, "An ordinary edit should have shown in this file, but some are missed all the same."]
    return [*sentences, "The picture is not cleared: an edit is neither shown nor ruled out."]


def allowed_alarms(report: Report) -> str | None:
    """What the thresholds aim at, which is a setting and no measurement."""
    if not (rate := false_alarm_rate(report)):
        return None
    return f"The thresholds aim to give a false finding to no more than {percent(rate)} of unedited photographs."
