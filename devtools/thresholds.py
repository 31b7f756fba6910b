"""From stored measurements to limits. No picture is opened."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from cefor.arrays import Array
from cefor.examination.decision import Decision, decide, score_of, strength
from cefor.examination.limits import COMPARED, FLOORS, Limits
from cefor.examination.measurements import Effect, Question, Test, TestName
from cefor.reports.phrases import FINDINGS
from cefor.settings import FALSE_ALARM_RATE
from devtools.calibration_cases import AS_TAKEN, UNEVENLY, Case
from devtools.region_sizes import Outcome, fitted_odds

RATES = (0.001, 0.002, FALSE_ALARM_RATE, 0.01, 0.02, 0.05, 0.1)  # for which the scorer's threshold is stored
# Of the default rate goes to each test but the scorer's of the frame, which gets what is left. Edits mostly pass the
# exact tests by far, so a high threshold costs those little.
RATE_SHARES: dict[str, float] = {
    TestName.EXACT_FORMULA: 0.04,
    TestName.EXACT_CURVE: 0.04,
    TestName.EXACT_PLANE: 0.04,
    TestName.EXACT_REGION: 0.04,
    TestName.LEARNED_REGION: 0.12,
}
WRONGLY_CLEARED = 0.012  # of the edited files, so that no one history has much more than 2%
# Of all edited files may be cleared as plain lossless pictures. Those are scaled or filtered copies with no sign of it,
# and to clear none of them would be to clear almost no small picture at all.
CLEARED_AS_PLAIN = 0.02
TAIL = 6  # the strongest photographs, from which the chance of still stronger ones is estimated


def open_tests(case: Case) -> Iterator[Test]:
    """Those that could make a finding."""
    refused = {doubt.question for doubt in case.doubts if doubt.effect is Effect.REFUSES}
    return (
        test for test in case.tests if test.question in {Question.FRAME, Question.REGIONS} - refused and not test.cause
    )


def decision_on(case: Case, limits: Limits) -> Decision:
    return decide(case.tests, case.doubts, limits)


def _evidence(cases: list[Case], name: str) -> Array:
    """Each case's strongest test of this name."""
    return np.array([max((strength(t) for t in open_tests(case) if t.name == name), default=0.0) for case in cases])


def _weights(cases: list[Case]) -> Array:
    """Each photograph counts alike, however many forms it has. They add up to 1."""
    forms = Counter(case.photograph for case in cases)
    return np.array([1 / (forms[case.photograph] * len(forms)) for case in cases])


def _reached_by(values: Array, weights: Array, share: float) -> float:
    """The value that this share of the weights reach or pass."""
    return float(np.quantile(values, 1 - share, weights=weights, method="inverted_cdf"))


def _rounded_up(value: float) -> float:
    return math.floor(100 * value + 1) / 100


def _far_threshold(cases: list[Case], name: str, rate: float) -> float:
    """For a rate below one in the number of photographs, which no quantile can give.

    The photographs' strongest values are taken to thin out exponentially, as fast as the strongest few do.
    """
    strongest: dict[str, float] = {}
    for case, evidence in zip(cases, _evidence(cases, name), strict=True):
        strongest[case.photograph] = max(strongest.get(case.photograph, 0.0), evidence)
    if len(strongest) <= TAIL:
        return FLOORS[name]
    values = np.sort(list(strongest.values()))[::-1]
    scale = float(np.mean(values[:TAIL] - values[TAIL]))
    return max(FLOORS[name], _rounded_up(values[TAIL] + scale * math.log(TAIL / (rate * len(values)))))


def scorer_threshold(cases: list[Case], rate: float) -> float:
    """The scorer's threshold, under which all tests together give a finding to this share of the unedited files."""
    unedited = [case for case in cases if not case.edit]
    left = rate - sum(RATE_SHARES.values()) * min(rate, FALSE_ALARM_RATE)
    threshold = _reached_by(_evidence(unedited, TestName.LEARNED_CURVE), _weights(unedited), left)
    return max(FLOORS[TestName.LEARNED_CURVE], _rounded_up(threshold))


def _thresholds(examined: list[Case], scored: list[Case]) -> dict[str, float]:
    unedited = [case for case in examined if not case.edit]
    frames = [case for case in examined if case.edit in ("frame", UNEVENLY)]
    region_tests = {test.name for case in examined for test in case.tests if test.question is Question.REGIONS}
    found = {name: _far_threshold(unedited, name, share * FALSE_ALARM_RATE) for name, share in RATE_SHARES.items()}
    for name in region_tests:  # a region in a picture with one curve is as false as one in an unedited picture
        found[name] = max(found[name], _far_threshold(frames, name, RATE_SHARES[name] * FALSE_ALARM_RATE))
    return found | COMPARED | {TestName.LEARNED_CURVE: scorer_threshold(examined + scored, FALSE_ALARM_RATE)}


def _least_to_clear(
    edited: list[Case], limits: Limits, is_about: Callable[[Test], bool], allowed: int | None = None
) -> float:
    """The lowest sensitivity of some tests under which few enough of the cases that have such a test are cleared.

    `allowed` is how many may be. By default that is the share `WRONGLY_CLEARED` of them.
    """
    cleared, count = [], 0
    for case in edited:
        if tests := list(filter(is_about, case.tests)):
            count += 1
            if decision_on(case, limits).rulings[tests[0].question].verdict == "no_evidence":
                cleared.append(min(test.sensitivity for test in tests))
    too_many = sorted(cleared, reverse=True)[int(WRONGLY_CLEARED * count) if allowed is None else allowed :]
    return _rounded_up(max(too_many, default=0.0))


def _with_clearing(cases: list[Case], limits: Limits, examined: int) -> Limits:
    """With the limits for `no_evidence`. Each is fitted under those before it. `examined` counts the edited frames
    with every test.
    """
    frames = [case for case in cases if case.edit == "frame"]
    regions = [case for case in cases if case.edit == "region" and not case.is_small]

    def is_scored(test: Test) -> bool:
        return test.question is Question.FRAME and test.name is TestName.LEARNED_CURVE

    def is_exact(test: Test) -> bool:
        return test.question is Question.FRAME and not is_scored(test)

    lossy = _least_to_clear(frames, limits, lambda test: is_scored(test) and not test.is_plain)
    plain = _least_to_clear(
        frames, limits, lambda test: is_scored(test) and test.is_plain, allowed=int(CLEARED_AS_PLAIN * examined)
    )
    limits = replace(limits, refutation=lossy, plain_refutation=plain)
    exact = _least_to_clear(frames, limits, lambda test: is_exact(test) and not test.is_plain)
    local = _least_to_clear(regions, limits, lambda test: test.question is Question.REGIONS)
    least = limits.sensitivity
    return replace(limits, sensitivity=max(exact, least), region_sensitivity=max(local, least))


def _highest_scores(unedited: list[Case], limits: Limits) -> tuple[float, ...]:
    """Each photograph's highest score in any of its forms, ascending.

    A trace that an innocent cause explains is left out, since it would be no false alarm.
    """
    highest: dict[str, float] = {}
    for case in unedited:
        score, _ = score_of(list(open_tests(case)), case.doubts, limits)
        highest[case.photograph] = max(highest.get(case.photograph, 0.0), score)
    return tuple(sorted(round(score, 3) for score in highest.values()))


def sized_regions(cases: list[Case], limits: Limits) -> list[Outcome]:
    """The cases with a region of known size, and whether it was found."""
    return [(case, decision_on(case, limits).verdict == "inconsistent") for case in cases if case.region_pixels]


def fit_limits(examined: list[Case], scored: list[Case]) -> Limits:
    """From cases with every test, and from further cases of the same photographs with the scorer's alone."""
    cases = examined + scored
    unedited = [case for case in cases if not case.edit]
    edited_frames = sum(case.edit == "frame" for case in examined)
    limits = _with_clearing(cases, Limits(_thresholds(examined, scored)), edited_frames)

    states = Counter(case.thumbnail for case in examined if case.form == AS_TAKEN)
    return replace(
        limits,
        by_rate=tuple((rate, scorer_threshold(cases, rate)) for rate in RATES),
        unedited_scores=_highest_scores(unedited, limits),
        photographs=len({case.photograph for case in unedited}),
        region_odds=fitted_odds(sized_regions(examined, limits)),
        thumbnails=(states["differs"], states["differs"] + states["agrees"]),
    )


def _is_alarm(case: Case, limits: Limits) -> bool:
    return decision_on(case, limits).verdict in FINDINGS


def _without_rule(case: Case, reason: str) -> Case:
    tests = [replace(t, cause=None) if t.cause and t.cause.reason == reason else t for t in case.tests]
    return replace(case, tests=tests)


def rules(cases: list[Case], limits: Limits) -> dict[str, dict[str, int]]:
    """For each rule that spoke: the false alarms that it saves, and the true findings that it costs."""
    quiet = [case for case in cases if not _is_alarm(case, limits)]
    found = {}
    for reason in sorted({test.cause.reason for case in cases for test in case.tests if test.cause}):
        stopped = [case for case in quiet if _is_alarm(_without_rule(case, reason), limits)]
        costs = sum(bool(case.edit) for case in stopped)
        found[reason] = {"saves": len(stopped) - costs, "costs": costs}
    return found


def shortcuts(cases: list[Case], limits: Limits) -> dict[str, int]:
    """What the searches' early stops change, among the cases that were also examined without them."""
    pairs = [[decision_on(own, limits).verdict for own in (case, case.thorough)] for case in cases if case.thorough]
    changed = [pair for pair in pairs if pair[0] != pair[1]]
    findings = sum(any(verdict in FINDINGS for verdict in pair) for pair in changed)
    return {"files": len(pairs), "verdicts changed": len(changed), "findings changed": findings}


def _events(case: Case, limits: Limits) -> dict[str, bool]:
    """What is counted of one case."""
    decision = decision_on(case, limits)
    of_frame = decision.rulings.get(Question.FRAME, decision.overall).verdict
    verdict = of_frame if case.edit == "frame" else decision.verdict
    events = {"files": True, "findings": verdict in FINDINGS, "cleared": verdict == "no_evidence"}
    if case.edit == "frame":
        events["band misses"] = verdict == "enhanced" and case.band_misses
        events["false regions"] = decision.verdict == "inconsistent"
    elif case.edit == UNEVENLY:
        events["false regions"] = decision.verdict == "inconsistent"
    elif not case.edit:
        events["frame cleared"] = of_frame == "no_evidence"
    return events


def rates(cases: list[Case], limits: Limits) -> dict[str, dict[str, dict[str, int]]]:
    """Counts by kind of case and by history, and for edits of the frame by their kind."""
    counts: dict[str, dict[str, Counter[str]]] = {}
    for case in cases:
        by_form = counts.setdefault(f"edited {case.edit}" if case.edit else "unedited", {})
        tallies = [by_form.setdefault(form, Counter()) for form in (case.form, "all")]
        if case.kind:
            tallies.append(counts.setdefault("by edit", {}).setdefault(case.kind, Counter()))
        events = {name: int(happened) for name, happened in _events(case, limits).items()}
        for tally in tallies:
            tally.update(events)
    return {kind: {form: dict(own) for form, own in sorted(by_form.items())} for kind, by_form in counts.items()}
