"""From measurements and limits to a verdict. Pure functions, which open no picture."""

from dataclasses import dataclass

from cefor.examination.limits import LEAST_SENSITIVITY, Limits
from cefor.examination.measurements import Measurements, Obstacle, Trace
from cefor.examination.results import Verdict

SPREAD_SHARE = 0.5  # of the threshold must remain without the strongest spot of the histogram
HINT_SHARE = 0.6  # of the threshold, from which the absence of a trace is not claimed
HINT = 18.0  # nats, from which it is not claimed under any threshold
SILENT = 3.0  # nats, below every floor
CLEAR_LEAD = 4.0  # nats over all clearly different parameters together: odds of 55 to 1
UNEXPLAINED = 5.0  # nats by which another curve must beat the family asked for

WEAK_TRACE = Obstacle("weak_trace", "there is a hint of a trace, but unedited pictures sometimes show as much")
WEAK_REGION = Obstacle("weak_trace", "one area hints at a curve of its own, but too weakly to be confirmed")


@dataclass(frozen=True)
class Decision:
    verdict: Verdict
    trace: int | None = None  # the index of the trace that passed its threshold, if one did
    obstacle: Obstacle | None = None  # why the verdict is inconclusive


def strength(trace: Trace) -> float:
    """The highest threshold that a trace passes. One natural spike in the histogram must not carry it."""
    return trace.evidence if trace.spread is None else min(trace.evidence, trace.spread / SPREAD_SHARE)


def excess(trace: Trace, limits: Limits) -> float:
    """Nats by which a trace passes its threshold."""
    return strength(trace) - limits.thresholds[trace.test]


def first_found(measured: Measurements, limits: Limits) -> int | None:
    return next((index for index, trace in enumerate(measured.traces) if excess(trace, limits) >= 0), None)


def _is_hint(trace: Trace, limits: Limits) -> bool:
    """Most faint edits that no formula fits stay far below the threshold of a free curve, so that has a lower bar."""
    bar = min(HINT_SHARE * limits.thresholds[trace.test], HINT)
    return trace.evidence >= (min(bar, limits.hint) if trace.test == "learned curve" else bar)


def _without_a_trace(measured: Measurements, limits: Limits, hint: Obstacle, needed: float) -> Decision:
    if measured.eraser:
        return Decision("inconclusive", obstacle=measured.eraser)
    if any(_is_hint(trace, limits) for trace in measured.traces):
        return Decision("inconclusive", obstacle=hint)
    if measured.sensitivity < needed:
        return Decision("inconclusive", obstacle=measured.too_faint)
    return Decision("no_evidence")


def _needed(measured: Measurements, limits: Limits) -> float:
    """The sensitivity for `no_evidence`. Less will do where nothing hints at a trace, or at a step that erases one."""
    is_silent = all(trace.evidence < SILENT for trace in measured.traces)
    return LEAST_SENSITIVITY if measured.is_plain and is_silent else limits.sensitivity


def decide(measured: Measurements, limits: Limits) -> Decision:
    """Whether any curve was applied to the frame."""
    if measured.refusal:
        return Decision("inconclusive", obstacle=measured.refusal)
    if (index := first_found(measured, limits)) is None:
        return _without_a_trace(measured, limits, WEAK_TRACE, _needed(measured, limits))
    cause = measured.traces[index].cause
    return Decision("inconclusive" if cause else "enhanced", index, cause)


def decide_family(measured: Measurements, limits: Limits, family: str) -> Decision:
    """The same where one family's setting is asked for. The first trace is that family's; the rest are rivals."""
    decision = decide(measured, limits)
    if decision.trace is None:
        return decision
    own, rivals = measured.traces[0], [trace for trace in measured.traces[1:] if excess(trace, limits) >= 0]
    if better := next((rival for rival in rivals if rival.evidence > own.evidence + UNEXPLAINED), None):
        because = f"the histogram shows a trace that no {family} explains; try analyze"
        return Decision("inconclusive", obstacle=better.cause or Obstacle("other_family", because))
    if decision.trace > 0:
        return Decision("inconclusive", obstacle=decision.obstacle or WEAK_TRACE)
    if decision.verdict == "enhanced" and own.margin is not None and own.margin < CLEAR_LEAD:
        because = f"there is a trace, but clearly different {family} settings fit as well"
        return Decision("inconclusive", 0, Obstacle("ambiguous", because, own.margin))
    return decision


def decide_regions(measured: Measurements, limits: Limits) -> Decision:
    """Whether a region differs from the rest. Each trace is the best region of one search."""
    if measured.refusal:
        return Decision("inconclusive", obstacle=measured.refusal)
    passed = [index for index, trace in enumerate(measured.traces) if excess(trace, limits) >= 0]
    if not passed:
        return _without_a_trace(measured, limits, WEAK_REGION, limits.region_sensitivity)
    index = min(passed, key=lambda index: bool(measured.traces[index].cause))
    cause = measured.traces[index].cause
    return Decision("inconclusive" if cause else "inconsistent", index, cause)


def combine(frame: Decision, regions: Decision) -> Decision:
    """The verdict of `analyze`. It clears a picture only if an edit of a tenth of the frame would have shown too."""
    if regions.verdict == "inconsistent" or frame.verdict == "no_evidence":
        return regions
    return frame
