"""Fit the limits to stored cases, and count the errors that they give. No picture is opened here.

Every verdict comes from the product's own `decide`, so the counts are those that users would get. `fit_limits` first
sets each test's threshold for a finding from the unedited cases. It then sets what `no_evidence` needs from the edited
ones.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from cefor.examination.decision import Decision, decide, score_of, strength
from cefor.examination.limits import COMPARED, FLOORS, LEAST_SENSITIVITY, Limits
from cefor.examination.measurements import Effect, Question, Test, TestName
from cefor.reports.phrases import FINDINGS
from cefor.settings import FALSE_ALARM_RATE
from devtools.calibration_cases import AS_TAKEN, Case, Edit
from devtools.region_sizes import Outcome, fitted_odds

RATES = (0.001, 0.002, FALSE_ALARM_RATE, 0.01, 0.02, 0.05, 0.1)  # The scorer's threshold is stored for each of these.
# Each of these tests gets a share of the default false-alarm rate, and the scorer's test of the frame gets the rest.
# Edits mostly pass the exact tests by far, so a high threshold costs those little.
RATE_SHARES: dict[str, float] = {
    TestName.EXACT_FORMULA: 0.04,
    TestName.EXACT_CURVE: 0.04,
    TestName.EXACT_PLANE: 0.04,
    TestName.EXACT_REGION: 0.04,
    TestName.LEARNED_REGION: 0.12,
}
WRONGLY_CLEARED = 0.012  # This share of the edited files may be cleared, so that no history has much more than 2%.
# This share of all edited files may be cleared as plain lossless pictures. Those are scaled or filtered copies that
# show no sign of it, and to clear none of them would be to clear almost no small picture at all.
CLEARED_AS_PLAIN = 0.02
TAIL = 6  # The chance of still stronger evidence is estimated from this many of the strongest photographs.

Rates = dict[str, dict[str, dict[str, int]]]  # Counts by the kind of case, then by its form, then by the event.


def decision_on(case: Case, limits: Limits) -> Decision:
    return decide(case.tests, case.doubts, limits)


def unedited_among(cases: list[Case]) -> list[Case]:
    return [case for case in cases if not case.edit]


def _unexplained_tests(case: Case) -> list[Test]:
    """Return the tests that could make a finding: their question was not refused, and they have no innocent cause."""
    refused = {doubt.question for doubt in case.doubts if doubt.effect is Effect.REFUSES}
    questions = {Question.FRAME, Question.REGIONS} - refused
    return [test for test in case.tests if test.question in questions and not test.cause]


def _evidence(case: Case, name: str) -> float:
    """Return the highest threshold for the test `name` at which the case would still get a finding from it."""
    return max((strength(test) for test in _unexplained_tests(case) if test.name == name), default=0.0)


def _highest_by_photograph(cases: list[Case], value_of: Callable[[Case], float]) -> list[float]:
    """Return each photograph's highest value in any of its forms, but at least 0."""
    highest: dict[str, float] = defaultdict(float)
    for case in cases:
        highest[case.photograph] = max(highest[case.photograph], value_of(case))
    return list(highest.values())


def _just_above(value: float) -> float:
    """Return the next higher number with two decimals, so that the value itself falls short of it."""
    return math.floor(100 * value + 1) / 100


def _extrapolated_threshold(cases: list[Case], name: str) -> float:
    """Return the threshold at which a test gives its share of the false alarms.

    That rate is below one in the number of photographs, so no quantile can give it. The photographs' evidence is taken
    to have an exponential tail: above the value `u` that `TAIL` of `n` photographs exceed, the chance of passing `x` is
    `TAIL / n · exp(−(x − u) / scale)`. The scale is the mean excess of those photographs over `u`.
    """
    values = sorted(_highest_by_photograph(cases, lambda case: _evidence(case, name)), reverse=True)
    if len(values) <= TAIL:
        return FLOORS[name]
    tail_start = values[TAIL]
    scale = float(np.mean(np.subtract(values[:TAIL], tail_start)))
    rate = RATE_SHARES[name] * FALSE_ALARM_RATE
    threshold = tail_start + scale * math.log(TAIL / (rate * len(values)))
    return max(FLOORS[name], _just_above(threshold))


def scorer_thresholds(cases: list[Case], false_alarm_rates: Iterable[float]) -> dict[float, float]:
    """For each rate, return the scorer's threshold at which all tests together give that share of false alarms.

    It is a quantile of the evidence in the unedited cases. Each photograph counts alike, however many forms it has.
    """
    unedited = unedited_among(cases)
    evidence = [_evidence(case, TestName.LEARNED_CURVE) for case in unedited]
    forms = Counter(case.photograph for case in unedited)
    weights = [1 / (forms[case.photograph] * len(forms)) for case in unedited]

    thresholds = {}
    for rate in false_alarm_rates:
        from_other_tests = sum(RATE_SHARES.values()) * min(rate, FALSE_ALARM_RATE)
        own_rate = rate - from_other_tests
        quantile = float(np.quantile(evidence, 1 - own_rate, weights=weights, method="inverted_cdf"))
        thresholds[rate] = max(FLOORS[TestName.LEARNED_CURVE], _just_above(quantile))
    return thresholds


def _other_thresholds(examined: list[Case]) -> dict[str, float]:
    """Return the threshold of every test but the scorer's test of the frame."""
    unedited = unedited_among(examined)
    thresholds = {name: _extrapolated_threshold(unedited, name) for name in RATE_SHARES}

    # A region in a picture with one curve is as false as a region in an unedited picture.
    with_one_curve = [case for case in examined if case.edit in (Edit.FRAME, Edit.UNEVENLY)]
    region_tests = {test.name for case in examined for test in case.tests if test.question is Question.REGIONS}
    for name in region_tests:
        thresholds[name] = max(thresholds[name], _extrapolated_threshold(with_one_curve, name))
    return thresholds | COMPARED


def _sensitivity_to_clear(
    edited: list[Case], limits: Limits, selects: Callable[[Test], bool], allowed: int | None = None
) -> float:
    """Return the lowest sensitivity that the selected tests must have, so that few enough edited cases are cleared.

    `allowed` is the number that may still be cleared. By default, it is the share `WRONGLY_CLEARED` of the cases that
    have such a test.
    """
    count = 0
    cleared = []  # The sensitivity of each case that `limits` clear.
    for case in edited:
        tests = [test for test in case.tests if selects(test)]
        if not tests:
            continue
        count += 1
        ruling = decision_on(case, limits).rulings[tests[0].question]
        if ruling.verdict == "no_evidence":
            cleared.append(min(test.sensitivity for test in tests))
    if allowed is None:
        allowed = int(WRONGLY_CLEARED * count)
    too_many = sorted(cleared, reverse=True)[allowed:]
    return _just_above(max(too_many, default=0.0))


def _with_limits_for_clearing(limits: Limits, examined: list[Case], scored: list[Case]) -> Limits:
    """Add the four limits that `no_evidence` needs. Those of the scorer come first, and the others fit under them."""
    frames = [case for case in examined + scored if case.edit == Edit.FRAME]
    regions = [case for case in examined + scored if case.edit == Edit.REGION and not case.is_small]

    def is_learned(test: Test) -> bool:
        return test.question is Question.FRAME and test.name is TestName.LEARNED_CURVE

    def is_exact(test: Test) -> bool:
        return test.question is Question.FRAME and not is_learned(test)

    refutation = _sensitivity_to_clear(frames, limits, lambda test: is_learned(test) and not test.is_plain)
    # Only an examined case can be plain, since every scored one is a JPEG.
    allowed = int(CLEARED_AS_PLAIN * sum(case.edit == Edit.FRAME for case in examined))
    plain_refutation = _sensitivity_to_clear(frames, limits, lambda test: is_learned(test) and test.is_plain, allowed)
    limits = replace(limits, refutation=refutation, plain_refutation=plain_refutation)

    sensitivity = _sensitivity_to_clear(frames, limits, lambda test: is_exact(test) and not test.is_plain)
    region_sensitivity = _sensitivity_to_clear(regions, limits, lambda test: test.question is Question.REGIONS)
    return replace(
        limits,
        sensitivity=max(sensitivity, LEAST_SENSITIVITY),
        region_sensitivity=max(region_sensitivity, LEAST_SENSITIVITY),
    )


def _highest_scores(unedited: list[Case], limits: Limits) -> tuple[float, ...]:
    """Return each photograph's highest score in any of its forms, in ascending order.

    A trace that an innocent cause explains is left out, since it would be no false alarm.
    """

    def score(case: Case) -> float:
        return score_of(_unexplained_tests(case), case.doubts, limits)[0]

    return tuple(sorted(round(highest, 3) for highest in _highest_by_photograph(unedited, score)))


def sized_regions(cases: list[Case], limits: Limits) -> list[Outcome]:
    """Return each case that has a region of known size, and whether a region was found in it."""
    return [(case, decision_on(case, limits).verdict == "inconsistent") for case in cases if case.region_pixels]


def fit_limits(examined: list[Case], scored: list[Case]) -> Limits:
    """Fit all limits. The `examined` cases have every test, and the many `scored` ones only the scorer's."""
    by_rate = scorer_thresholds(examined + scored, RATES)
    thresholds = _other_thresholds(examined) | {TestName.LEARNED_CURVE: by_rate[FALSE_ALARM_RATE]}
    limits = _with_limits_for_clearing(Limits(thresholds), examined, scored)

    unedited = unedited_among(examined + scored)
    thumbnails = Counter(case.thumbnail for case in examined if case.form == AS_TAKEN)
    return replace(
        limits,
        by_rate=tuple(by_rate.items()),
        unedited_scores=_highest_scores(unedited, limits),
        photographs=len({case.photograph for case in unedited}),
        region_odds=fitted_odds(sized_regions(examined, limits)),
        thumbnails=(thumbnails["differs"], thumbnails["differs"] + thumbnails["agrees"]),
    )


def _has_finding(case: Case, limits: Limits) -> bool:
    return decision_on(case, limits).verdict in FINDINGS


def _without_cause(case: Case, reason: str) -> Case:
    """Return the case as it would be if the innocent cause with this reason did not exist."""
    tests = [replace(test, cause=None) if test.cause and test.cause.reason == reason else test for test in case.tests]
    return replace(case, tests=tests)


def rules(cases: list[Case], limits: Limits) -> dict[str, dict[str, int]]:
    """For each innocent cause that occurs, count the false alarms that it saves and the true findings that it costs."""
    reasons = {test.cause.reason for case in cases for test in case.tests if test.cause}
    without_finding = [case for case in cases if not _has_finding(case, limits)]
    effects = {}
    for reason in sorted(reasons):
        withheld = [case for case in without_finding if _has_finding(_without_cause(case, reason), limits)]
        saves = len(unedited_among(withheld))
        effects[reason] = {"saves": saves, "costs": len(withheld) - saves}
    return effects


def shortcuts(cases: list[Case], limits: Limits) -> dict[str, int]:
    """Count what the searches' shortcuts change, among the cases that were also examined without them."""
    counts = {"files": 0, "verdicts changed": 0, "findings changed": 0}
    for case in cases:
        if not case.thorough:
            continue
        counts["files"] += 1
        quick = decision_on(case, limits).verdict
        thorough = decision_on(case.thorough, limits).verdict
        if quick != thorough:
            counts["verdicts changed"] += 1
            if quick in FINDINGS or thorough in FINDINGS:
                counts["findings changed"] += 1
    return counts


def _events(case: Case, limits: Limits) -> dict[str, int]:
    """Return 1 or 0 for each event that is counted of such a case.

    An edit of the frame is judged by the verdict on the frame, so that a false region does not count as finding it.
    """
    decision = decision_on(case, limits)
    frame_verdict = decision.rulings.get(Question.FRAME, decision.overall).verdict
    verdict = frame_verdict if case.edit == Edit.FRAME else decision.verdict
    events = {"files": True, "findings": verdict in FINDINGS, "cleared": verdict == "no_evidence"}
    if case.edit == Edit.FRAME:
        events["band misses"] = verdict == "enhanced" and case.band_misses
    if case.edit in (Edit.FRAME, Edit.UNEVENLY):
        events["false regions"] = decision.verdict == "inconsistent"
    if not case.edit:
        events["frame cleared"] = frame_verdict == "no_evidence"
    return {name: int(happened) for name, happened in events.items()}


def rates(cases: list[Case], limits: Limits) -> Rates:
    """Count the findings and errors by the kind of case and its form, and under "by edit" by the kind of curve."""
    counts: dict[str, dict[str, Counter[str]]] = defaultdict(lambda: defaultdict(Counter))
    for case in cases:
        events = _events(case, limits)
        kind = f"edited {case.edit}" if case.edit else "unedited"
        counts[kind][case.form].update(events)
        counts[kind]["all"].update(events)
        if case.kind:
            counts["by edit"][case.kind].update(events)
    return {kind: {form: dict(by_form[form]) for form in sorted(by_form)} for kind, by_form in counts.items()}
