"""From stored measurements to limits, and to the rates that those give. No picture is opened."""

import itertools
import math
import zlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cefor.arrays import Array
from cefor.devtools.calibration_cases import AS_TAKEN, Case
from cefor.examination.decision import Decision, combine, decide, decide_regions, excess, strength
from cefor.examination.limits import FLOORS, LEAST_SENSITIVITY, Limits
from cefor.examination.measurements import Trace
from cefor.reports.phrases import FINDINGS

FALSE_ALARMS = 0.007  # of the unedited files of cameras that set no threshold
WRONGLY_CLEARED = 0.012  # of the edited files
MARGIN = 1.1  # times the strongest case that a limit keeps out; the next photograph may reach a bit more
FOLDS = 5
# Most findings near a threshold rest on these tests, so the whole allowance of false alarms goes to them. Both are
# Bayes factors, and have one threshold. Every other test keeps out all of the unedited files.
CLOSE_TESTS = ("learned formula", "learned curve")
REGION_TESTS = ("exact region", "learned region")  # one curve over the whole frame must give no region either
SHARES = tuple(np.round(np.arange(0.05, 0.61, 0.025), 3).tolist())  # of the sensitivity, that are tried for them
KEEN = 25.0  # the sensitivity from which a trace on another plane sets a share, and not a threshold
MOST_LET_THROUGH = 10  # files


def traces_of(case: Case) -> Iterator[Trace]:
    """Those that could make a finding."""
    for measured in case.frame, case.regions:
        if measured and not measured.refusal:
            yield from (trace for trace in measured.traces if not trace.cause)


def verdict_of(case: Case, limits: Limits) -> Decision:
    frame = decide(case.frame, limits.at(case.frame.sensitivity))
    return combine(frame, decide_regions(case.regions, limits)) if case.regions and case.edit != "frame" else frame


def _strongest(cases: list[Case], test: str) -> Array:
    """Each case's strongest trace of a test."""
    return np.array([max((strength(t) for t in traces_of(case) if t.test == test), default=0.0) for case in cases])


def _above(values: Array, floor: float, digits: int = 1) -> float:
    return round(max(floor, MARGIN * float(values.max(initial=0))), digits)


def thresholds_for(cases: list[Case], let_through: int) -> Limits:
    """The limits that find most edits, among those under which so many unedited files raise an alarm."""
    is_edited, sensitivity = np.array([bool(c.edit) for c in cases]), np.array([c.frame.sensitivity for c in cases])
    traces = {test: _strongest(cases, test) for test in FLOORS}
    thresholds = {test: _above(traces[test][~is_edited], floor) for test, floor in FLOORS.items()}
    for test in REGION_TESTS:
        after_an_edit = np.sort(traces[test][np.array([case.edit == "frame" for case in cases])])[::-1]
        thresholds[test] = _above(after_an_edit[int(FALSE_ALARMS * len(after_an_edit)) :], thresholds[test])
    plane, is_keen = traces["learned plane"], sensitivity > KEEN
    thresholds["learned plane"] = _above(plane[~is_edited & ~is_keen], FLOORS["learned plane"])
    shares = {"learned plane": _above((plane / np.maximum(sensitivity, KEEN))[~is_edited & is_keen], SHARES[0], 3)}

    # A lab screens mostly files as they were taken, so those count twice.
    choices, is_as_taken = [], np.array([case.form == AS_TAKEN for case in cases])
    for pair in itertools.product(SHARES, repeat=len(CLOSE_TESTS)):
        passing = [
            traces[test] * (traces[test] >= share * sensitivity) for test, share in zip(CLOSE_TESTS, pair, strict=True)
        ]
        evidence = np.max(passing, axis=0)
        kept_out = np.sort(np.r_[evidence[~is_edited], evidence[is_as_taken]])[::-1][let_through:]
        threshold = max(FLOORS[CLOSE_TESTS[0]], math.floor(10 * kept_out.max(initial=0) + 1) / 10)
        choices.append((np.count_nonzero(evidence[is_edited] >= threshold), sum(pair), threshold, pair))
    *_, threshold, pair = max(choices)
    return Limits(
        thresholds | dict.fromkeys(CLOSE_TESTS, threshold), shares=shares | dict(zip(CLOSE_TESTS, pair, strict=True))
    )


def _is_alarm(case: Case, limits: Limits) -> bool:
    return verdict_of(case, limits).verdict in FINDINGS


def cross_validated(cases: list[Case], let_through: int) -> list[Case]:
    """The unedited cases that raise an alarm under thresholds that were set on other camera models."""
    alarms = []
    for fold in range(FOLDS):
        is_own = [zlib.crc32(case.camera.encode() + b"fold") % FOLDS == fold for case in cases]
        others = [case for case, own in zip(cases, is_own, strict=True) if not own]
        limits = thresholds_for(others, round(let_through * len(others) / len(cases)))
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


def fit_limits(cases: list[Case]) -> tuple[Limits, list[Case]]:
    """The limits, and the unedited cases that raise an alarm when their camera model is kept out of the fit."""
    unedited = [case for case in cases if not case.edit]
    trials = {count: cross_validated(cases, count) for count in range(MOST_LET_THROUGH + 1)}
    allowed = max(FALSE_ALARMS * len(unedited), min(map(len, trials.values())))
    let_through = max(count for count, alarms in trials.items() if len(alarms) <= allowed)
    limits, out_of_fold = thresholds_for(cases, let_through), trials[let_through]
    for name, edit in ("sensitivity", "frame"), ("region_sensitivity", "region"):
        least = _least_sensitivity([case for case in cases if case.edit == edit], limits, name)
        limits = replace(limits, **{name: least})  # type: ignore[arg-type]

    excesses: dict[str, float] = {}
    for case in unedited:
        for trace in traces_of(case):
            own = excess(trace, limits.at(case.frame.sensitivity))
            excesses[case.photograph] = max(excesses.get(case.photograph, -math.inf), own)
    states = Counter(case.thumbnail for case in unedited if case.form == AS_TAKEN)
    return replace(
        limits,
        photographs=len({case.photograph for case in unedited}),
        excesses=tuple(sorted(round(value, 1) for value in excesses.values() if value >= 0)),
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
    """Counts by kind of case and by history."""
    counts: dict[str, dict[str, Counter[str]]] = {}
    for case in cases:
        verdict = verdict_of(case, limits).verdict
        events = {"files": True, "findings": verdict in FINDINGS, "cleared": verdict == "no_evidence"}
        if case.edit == "frame":
            events["band misses"] = verdict == "enhanced" and case.band_misses
            events["false regions"] = bool(case.regions and decide_regions(case.regions, limits).verdict in FINDINGS)
        elif not case.edit:
            events["findings, camera kept out"] = any(case is other for other in out_of_fold)
            events["frame cleared"] = decide(case.frame, limits.at(case.frame.sensitivity)).verdict == "no_evidence"
        by_form = counts.setdefault(f"edited {case.edit}" if case.edit else "unedited", {})
        for form in case.form, "all", *["cameras that the scorer never saw"] * case.is_held_out:
            by_form.setdefault(form, Counter()).update({name: int(happened) for name, happened in events.items()})
    return {kind: {form: dict(own) for form, own in sorted(by_form.items())} for kind, by_form in counts.items()}
