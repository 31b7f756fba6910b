"""From stored measurements to limits, and to the rates that those give. No picture is opened."""

import math
import zlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from cefor.devtools.calibration_cases import AS_TAKEN, Case
from cefor.examination.decision import Decision, combine, decide, decide_regions, excess, strength
from cefor.examination.limits import FLOORS, GROWING, LEAST_SENSITIVITY, Limits
from cefor.examination.measurements import Trace
from cefor.reports.phrases import FINDINGS

FALSE_ALARMS = 0.008  # of the unedited files of cameras that set no threshold
WRONGLY_CLEARED = 0.015  # of the edited files
MARGIN = 1.1  # times the strongest unedited case that a threshold keeps out; the next photograph may reach a bit more
FOLDS = 5
KEEN = (15.0, 25.0, 40.0)  # sensitivities that are tried, from which traces set a share and not a threshold
SHARE = ", as a share"
LOWEST = FLOORS | {test + SHARE: 0.1 for test in GROWING}
MOST_LET_THROUGH = 6  # photographs
# What a lower threshold is worth, by how many true findings rest on the test.
WORTH = dict.fromkeys(FLOORS, 1.0) | {"learned formula": 4.0, "learned curve": 3.0, "learned region": 2.0}


def traces_of(case: Case) -> Iterator[Trace]:
    """Those that could make a finding."""
    for measured in case.frame, case.regions:
        if measured and not measured.refusal:
            yield from (trace for trace in measured.traces if not trace.cause)


def verdict_of(case: Case, limits: Limits) -> Decision:
    frame = decide(case.frame, limits.at(case.frame.sensitivity))
    return combine(frame, decide_regions(case.regions, limits)) if case.regions else frame


def _highest(cases: list[Case], keen: float) -> dict[str, dict[str, float]]:
    """For each photograph, the strongest trace of each test in any of its forms.

    In a frame more sensitive than `keen`, a trace of a `GROWING` test counts as a share of that sensitivity.
    """
    found: dict[str, dict[str, float]] = {}
    for case in cases:
        own, sensitivity = found.setdefault(case.photograph, {}), case.frame.sensitivity
        for trace in traces_of(case):
            is_share = trace.test in GROWING and sensitivity > keen
            key = trace.test + SHARE * is_share
            own[key] = max(own.get(key, 0.0), strength(trace) / (sensitivity if is_share else 1))
    return found


def _above(highest: dict[str, dict[str, float]]) -> dict[str, float]:
    return {
        key: round(max([floor, *(MARGIN * own.get(key, 0.0) for own in highest.values())]), 1 if floor > 1 else 3)
        for key, floor in LOWEST.items()
    }


def thresholds_for(unedited: list[Case], let_through: int, keen: float) -> Limits:
    """The lowest thresholds that keep out all photographs but a few. Those few are the ones that would cost most."""
    highest = _highest(unedited, keen)

    def cost(photographs: dict[str, dict[str, float]]) -> float:
        return sum(WORTH[key.removesuffix(SHARE)] * math.log(value) for key, value in _above(photographs).items())

    for _ in range(min(let_through, len(highest))):
        setting = {max(highest, key=lambda name: highest[name].get(key, 0.0)) for key in LOWEST}
        del highest[min(sorted(setting), key=lambda name: cost({k: v for k, v in highest.items() if k != name}))]
    above = _above(highest)
    return Limits({test: above[test] for test in FLOORS}, shares={test: above[test + SHARE] for test in GROWING})


def _is_alarm(case: Case, limits: Limits) -> bool:
    return verdict_of(case, limits).verdict in FINDINGS


def cross_validated(unedited: list[Case], let_through: int, keen: float) -> list[Case]:
    """The cases that raise an alarm under thresholds that were set on other camera models."""
    alarms = []
    for fold in range(FOLDS):
        is_own = [zlib.crc32(case.camera.encode() + b"fold") % FOLDS == fold for case in unedited]
        others = [case for case, own in zip(unedited, is_own, strict=True) if not own]
        limits = thresholds_for(others, round(let_through * len(others) / len(unedited)), keen)
        alarms += [case for case, own in zip(unedited, is_own, strict=True) if own and _is_alarm(case, limits)]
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


def _loosest(unedited: list[Case], keen: float) -> tuple[Limits, list[Case]]:
    """The lowest thresholds that keep to the rate on other camera models, or come nearest, and their alarms there."""
    trials = {count: cross_validated(unedited, count, keen) for count in range(MOST_LET_THROUGH + 1)}
    allowed = max(FALSE_ALARMS * len(unedited), len(trials[0]))
    let_through = max(count for count, alarms in trials.items() if len(alarms) <= allowed)
    return thresholds_for(unedited, let_through, keen), trials[let_through]


def fit_limits(cases: list[Case]) -> tuple[Limits, list[Case]]:
    """The limits, and the unedited cases that raise an alarm when their camera model is kept out of the fit."""
    unedited = [case for case in cases if not case.edit]
    choices = [_loosest(unedited, keen) for keen in KEEN]
    allowed = max(FALSE_ALARMS * len(unedited), min(len(alarms) for _, alarms in choices))
    limits, out_of_fold = max(
        (choice for choice in choices if len(choice[1]) <= allowed),
        key=lambda choice: sum(_is_alarm(case, choice[0]) for case in cases if case.edit),
    )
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


def rates(cases: list[Case], limits: Limits, out_of_fold: list[Case]) -> dict[str, dict[str, dict[str, int]]]:
    """Counts by kind of case and by history."""
    counts: dict[str, dict[str, Counter[str]]] = {}
    for case in cases:
        verdict = verdict_of(case, limits).verdict
        events = {"files": True, "findings": verdict in FINDINGS, "cleared": verdict == "no_evidence"}
        if case.edit == "frame":
            events["band misses"] = verdict == "enhanced" and case.band_misses
        elif not case.edit:
            events["findings, camera kept out"] = any(case is other for other in out_of_fold)
            events["frame cleared"] = decide(case.frame, limits.at(case.frame.sensitivity)).verdict == "no_evidence"
        by_form = counts.setdefault(f"edited {case.edit}" if case.edit else "unedited", {})
        for form in case.form, "all", *["cameras that the scorer never saw"] * case.is_held_out:
            by_form.setdefault(form, Counter()).update({name: int(happened) for name, happened in events.items()})
    return {kind: {form: dict(own) for form, own in sorted(by_form.items())} for kind, by_form in counts.items()}
