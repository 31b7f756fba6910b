"""From stored measurements to limits, and to the rates that those give. No picture is opened."""

import math
import zlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cefor.arrays import Array
from cefor.devtools.calibration_cases import AS_TAKEN, Case
from cefor.devtools.region_sizes import Outcome, fitted_odds
from cefor.examination.decision import Decision, combine, decide, decide_regions, excess, strength
from cefor.examination.limits import CLOSE_TESTS, FLOORS, LEAST_SENSITIVITY, Limits, with_plane_charge
from cefor.examination.measurements import Trace
from cefor.reports.phrases import FINDINGS

FALSE_ALARMS = 0.008  # of the unedited files of cameras that set no threshold, with each photograph counting alike
FALSE_REGIONS = 0.01  # of the files with one curve over the whole frame
WRONGLY_CLEARED = 0.018  # of the edited files
MARGIN = 1.15  # times the strongest case that a limit keeps out; the next photograph may reach a bit more
FOLDS = 5
REGION_TESTS = ("exact region", "learned region", "learned seam", "learned plain seam")
SHARES = tuple(np.round(np.arange(0.1, 0.81, 0.05), 2).tolist())  # of the sensitivity, tried for the `CLOSE_TESTS`
# The scorer was trained on most of the photographs, and gives others about 1.3 nats more. Without this factor on its
# thresholds, about 3% of the unedited files from other collections were flagged.
UNSEEN = 1.3
HINTS = (4.0, 5.0, 6.0, 8.0, 10.0, 14.0)  # nats that are tried
KEEN = 25.0  # the sensitivity from which a trace on another plane sets a share, and not a threshold
LET_THROUGH = np.arange(0, 0.0061, 0.001)  # shares of the unedited files, that are tried for the `CLOSE_TESTS`


def traces_of(case: Case) -> Iterator[Trace]:
    """Those that could make a finding."""
    for measured in case.frame, case.regions:
        if measured and not measured.refusal:
            yield from (trace for trace in measured.traces if not trace.cause)


def verdict_of(case: Case, limits: Limits) -> Decision:
    frame = decide(case.frame, limits.at(case.frame))
    return (
        combine(frame, decide_regions(case.regions, limits.at(case.frame)))
        if case.regions and case.edit != "frame"
        else frame
    )


def _strongest(cases: list[Case], test: str) -> Array:
    """Each case's strongest trace of a test."""
    return np.array([max((strength(t) for t in traces_of(case) if t.test == test), default=0.0) for case in cases])


def _above(values: Array, floor: float, digits: int = 1) -> float:
    return round(max(floor, MARGIN * float(values.max(initial=0))), digits)


def _weights(unedited: list[Case]) -> Array:
    """Each photograph counts alike, however many forms it has. They add up to 1."""
    forms = Counter(case.photograph for case in unedited)
    return np.array([1 / (forms[case.photograph] * len(forms)) for case in unedited])


def _far_limits(cases: list[Case]) -> Limits:
    """Of the tests that an edit mostly passes by far. Each keeps out all photographs, or all but one for the frame."""
    unedited, whole = [c for c in cases if not c.edit], [c for c in cases if c.edit == "frame"]
    photographs, thresholds = np.array([case.photograph for case in unedited]), {}
    for test, floor in FLOORS.items():
        traces = _strongest(unedited, test)
        if test in REGION_TESTS:
            traces = np.r_[traces, np.sort(_strongest(whole, test))[::-1][int(FALSE_REGIONS * len(whole)) :]]
        elif test.startswith("exact"):
            traces = traces[photographs != photographs[traces.argmax()]]
        thresholds[test] = _above(traces, floor)
    plane, sensitivity = _strongest(unedited, "learned plane"), np.array([c.frame.sensitivity for c in unedited])
    thresholds["learned plane"] = _above(plane[sensitivity <= KEEN], FLOORS["learned plane"])
    share = _above(plane[sensitivity > KEEN] / sensitivity[sensitivity > KEEN], SHARES[0], 3)
    return Limits(thresholds, shares={"learned plane": share})


def _evidence(cases: list[Case], test: str, share: float) -> Array:
    """Under this share, the highest threshold of one of the `CLOSE_TESTS` at which each case is a finding."""
    traces, sensitivity = _strongest(cases, test), np.array([case.frame.sensitivity for case in cases])
    passing = traces * (traces >= share * sensitivity)
    if test != "learned curve":
        return np.asarray(passing)
    charge, with_one = (np.array([with_plane_charge(nats, c.frame.on_planes) for c in cases]) for nats in (0, 1))
    return np.asarray((passing - charge) / (with_one - charge))


def _close_limit(cases: list[Case], test: str, let_through: float) -> tuple[float, float]:
    """The threshold and share that find most edits, among those that let this share of the unedited files through."""
    unedited, is_edited = [c for c in cases if not c.edit], np.array([bool(c.edit) for c in cases])
    # A lab screens mostly files as they were taken, so those count twice.
    weights, choices = _weights(unedited) * [1 + (case.form == AS_TAKEN) for case in unedited], []
    for share in SHARES:
        evidence = _evidence(cases, test, share)
        order = np.argsort(-evidence[~is_edited], kind="stable")
        threshold = _above(evidence[~is_edited][order][np.cumsum(weights[order]) > let_through], FLOORS[test])
        choices.append((np.count_nonzero(evidence[is_edited] >= threshold), share, threshold))
    _, share, threshold = max(choices)
    return threshold, share


def thresholds_for(cases: list[Case], let_through: float) -> Limits:
    """The limits under which each of the `CLOSE_TESTS` lets this share of the unedited files through."""
    far = _far_limits(cases)
    thresholds, shares = dict(far.thresholds), dict(far.shares)
    for test in CLOSE_TESTS:
        thresholds[test], shares[test] = _close_limit(cases, test, let_through)
    return Limits(thresholds, shares=shares)


def for_unseen_photographs(limits: Limits) -> Limits:
    raised = {test: round(UNSEEN * nats, 1) for test, nats in limits.thresholds.items() if test.startswith("learned")}
    return replace(limits, thresholds=limits.thresholds | raised)


def _is_alarm(case: Case, limits: Limits) -> bool:
    return verdict_of(case, limits).verdict in FINDINGS


def cross_validated(cases: list[Case], let_through: float) -> list[Case]:
    """The unedited cases that raise an alarm under thresholds that were set on other camera models."""
    alarms = []
    for fold in range(FOLDS):
        is_own = [zlib.crc32(case.camera.encode() + b"fold") % FOLDS == fold for case in cases]
        others = [case for case, own in zip(cases, is_own, strict=True) if not own]
        limits = thresholds_for(others, let_through)
        unedited = (case for case, own in zip(cases, is_own, strict=True) if own and not case.edit)
        alarms += [case for case in unedited if _is_alarm(case, limits)]
    return alarms


def _least_sensitivity(edited: list[Case], limits: Limits, name: str) -> float:
    """The lowest value of the limit `name` under which few enough of these cases are cleared."""
    measured = [case.regions if name == "region_sensitivity" else case.frame for case in edited]
    cleared = [
        m.sensitivity
        for m, case in zip(measured, edited, strict=True)
        if m and verdict_of(case, limits).verdict == "no_evidence"
    ]
    too_many = sorted(cleared, reverse=True)[int(WRONGLY_CLEARED * len(edited)) :]
    return round(max([LEAST_SENSITIVITY, *(MARGIN * sensitivity for sensitivity in too_many)]), 1)


def _clearing_most(cases: list[Case], limits: Limits) -> Limits:
    """With the hint and the sensitivity under which most files as they were taken are cleared, and few enough edits."""
    edited, taken = [c for c in cases if c.edit == "frame"], [c.frame for c in cases if c.form == AS_TAKEN]
    hinted = (replace(limits, hint=hint) for hint in HINTS)
    choices = [replace(own, sensitivity=_least_sensitivity(edited, own, "sensitivity")) for own in hinted]
    return max(choices, key=lambda own: sum(decide(frame, own.at(frame)).verdict == "no_evidence" for frame in taken))


def sized_regions(cases: list[Case], limits: Limits) -> list[Outcome]:
    """The cases with a region of known size, and whether it was found."""
    return [(case, verdict_of(case, limits).verdict == "inconsistent") for case in cases if case.region_pixels]


def fit_limits(cases: list[Case]) -> tuple[Limits, list[Case]]:
    """The limits, and the unedited cases that raise an alarm when their camera model is kept out of the fit."""
    unedited = [case for case in cases if not case.edit]
    weights = dict(zip(map(id, unedited), _weights(unedited), strict=True))
    trials = [(float(share), cross_validated(cases, share)) for share in LET_THROUGH]
    alarm_rates = [sum(weights[id(case)] for case in alarms) for _, alarms in trials]
    allowed = max(FALSE_ALARMS, min(alarm_rates))
    let_through, out_of_fold = [trial for trial, rate in zip(trials, alarm_rates, strict=True) if rate <= allowed][-1]
    limits = _clearing_most(cases, for_unseen_photographs(thresholds_for(cases, let_through)))
    regions = [case for case in cases if case.edit == "region" and not case.is_small]
    limits = replace(limits, region_sensitivity=_least_sensitivity(regions, limits, "region_sensitivity"))

    excesses: dict[str, float] = {}
    for case in unedited:
        for trace in traces_of(case):
            own = excess(trace, limits.at(case.frame))
            excesses[case.photograph] = max(excesses.get(case.photograph, -math.inf), own)
    states = Counter(case.thumbnail for case in unedited if case.form == AS_TAKEN)
    return replace(
        limits,
        photographs=len({case.photograph for case in unedited}),
        excesses=tuple(sorted(round(value, 1) for value in excesses.values() if value >= 0)),
        region_odds=fitted_odds(sized_regions(cases, limits)),
        thumbnails=(states["differs"], states["differs"] + states["agrees"]),
    ), out_of_fold


def _without_rule(case: Case, reason: str) -> Case:
    parts = {}
    for name in "frame", "regions":
        if measured := getattr(case, name):
            traces = (replace(t, cause=None) if t.cause and t.cause.reason == reason else t for t in measured.traces)
            parts[name] = replace(measured, traces=tuple(traces))
    return replace(case, **parts)


def rules(cases: list[Case], limits: Limits) -> dict[str, dict[str, int]]:
    """For each rule that spoke: the false alarms that it saves, and the true findings that it costs."""
    parts = [measured for case in cases for measured in (case.frame, case.regions) if measured]
    found = {}
    for reason in sorted({trace.cause.reason for measured in parts for trace in measured.traces if trace.cause}):
        stopped = [
            case for case in cases if _is_alarm(_without_rule(case, reason), limits) and not _is_alarm(case, limits)
        ]
        found[reason] = {
            "saves": sum(not case.edit for case in stopped),
            "costs": sum(bool(case.edit) for case in stopped),
        }
    return found


def shortcuts(cases: list[Case], limits: Limits) -> dict[str, int]:
    """What the searches' early stops change, among the cases that were also examined without them."""
    pairs = [[verdict_of(own, limits).verdict for own in (case, case.thorough)] for case in cases if case.thorough]
    changed = [pair for pair in pairs if pair[0] != pair[1]]
    findings = sum(any(verdict in FINDINGS for verdict in pair) for pair in changed)
    return {"files": len(pairs), "verdicts changed": len(changed), "findings changed": findings}


def rates(cases: list[Case], limits: Limits, out_of_fold: list[Case]) -> dict[str, dict[str, dict[str, int]]]:
    """Counts by kind of case and by history, and for edits of the frame by their kind."""
    counts: dict[str, dict[str, Counter[str]]] = {}
    for case in cases:
        verdict = verdict_of(case, limits).verdict
        events = {"files": True, "findings": verdict in FINDINGS, "cleared": verdict == "no_evidence"}
        if case.edit == "frame":
            events["band misses"] = verdict == "enhanced" and case.band_misses
            events["false regions"] = bool(
                case.regions and decide_regions(case.regions, limits.at(case.frame)).verdict in FINDINGS
            )
        elif not case.edit:
            events["findings, camera kept out"] = any(case is other for other in out_of_fold)
            events["frame cleared"] = decide(case.frame, limits.at(case.frame)).verdict == "no_evidence"
        by_form = counts.setdefault(f"edited {case.edit}" if case.edit else "unedited", {})
        forms = case.form, "all", *["cameras that the scorer never saw"] * case.is_held_out
        tallies = [by_form.setdefault(form, Counter()) for form in forms]
        tallies += [counts.setdefault("by edit", {}).setdefault(case.kind, Counter())] if case.kind else []
        for tally in tallies:
            tally.update({name: int(happened) for name, happened in events.items()})
    return {kind: {form: dict(own) for form, own in sorted(by_form.items())} for kind, by_form in counts.items()}
