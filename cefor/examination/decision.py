"""From tests, doubts and limits to verdicts. No other module makes or changes a verdict, and this one opens no picture.

So `make calibrate` can replay on stored numbers exactly what a user would be told.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from cefor.examination.limits import FLOORS, LEAST_SENSITIVITY, Limits
from cefor.examination.measurements import Doubt, Effect, Question, Test, TestName

Verdict = Literal["enhanced", "inconsistent", "no_evidence", "inconclusive"]

GRAVITY: dict[Verdict, int] = {"no_evidence": 0, "inconclusive": 1, "enhanced": 2, "inconsistent": 3}
CHANNELS = (Question.RED, Question.GREEN, Question.BLUE)
SPREAD_SHARE = 0.5  # This share of a threshold must be reached without the strongest spot of the histogram.
SILENT = 3.0  # A test with fewer nats shows no hint of a trace.
CLEAR_MARGIN = 4.0  # A setting is named only if it beats all clearly different ones by these nats, or 55 to 1.
RIVAL_MARGIN = 5.0  # Another curve must beat the family that was asked for by these nats to overrule it.

WEAK_TRACE = Doubt("weak_trace", "there is a hint of a trace, but unedited pictures sometimes show as much")


@dataclass(frozen=True)
class Ruling:
    """The verdict on one question."""

    verdict: Verdict
    question: Question
    passed: int | None = None  # The index of the test that reached its threshold, among those of its question.
    doubt: Doubt | None = None  # Why the verdict is inconclusive.

    @property
    def is_finding(self) -> bool:
        return self.verdict in ("enhanced", "inconsistent")


@dataclass(frozen=True)
class Decision:
    """The verdict that the user is given, and those on the questions behind it."""

    overall: Ruling
    rulings: dict[Question, Ruling]
    limits: Limits  # The thresholds that were applied.
    scored: list[Test]  # The tests that count towards the score. For a finding, those are the ones that it rests on.
    strongest: Test | None  # The one of them that came closest to its threshold, or passed it furthest.
    score: float  # That test's evidence over its threshold, or 0 where nothing could be measured.

    @property
    def verdict(self) -> Verdict:
        return self.overall.verdict


def decide(tests: Sequence[Test], doubts: Sequence[Doubt], limits: Limits) -> Decision:
    """Answer each question that has a test or a doubt, and combine the answers.

    Within a question, the tests come in the order in which they would be reported.
    """
    rulings = {}
    for question in Question:
        own_tests = [test for test in tests if test.question is question]
        own_doubts = [doubt for doubt in doubts if doubt.question is question]
        if own_tests or own_doubts:
            rulings[question] = _rule(question, own_tests, own_doubts, limits)

    frame = rulings.get(Question.FRAME)
    objection = _first(doubts, Effect.OBJECTS)
    for channel in CHANNELS:
        if frame and channel in rulings:
            ruling = _within_the_frame(rulings[channel], frame, doubts)
            rulings[channel] = _unless(objection or _refusal_of_the_frame(doubts), ruling)

    overall = _unless(objection, _combine(frame, rulings.get(Question.REGIONS)))
    if frame:
        rulings[Question.FRAME] = _unless(objection, frame)

    scored = list(tests)
    if overall.is_finding:
        scored = [test for test in tests if test.question is overall.question and not test.cause]
    score, strongest = score_of(scored, doubts, limits)
    return Decision(overall, rulings, limits, scored, strongest, score)


def is_graver(decision: Decision, other: Decision) -> bool:
    """Tell whether one page or panel outranks another: by its verdict, and then by its score."""
    return (GRAVITY[decision.verdict], decision.score) > (GRAVITY[other.verdict], other.score)


def unexamined(doubt: Doubt) -> Ruling:
    """Rule on a page that could not be read."""
    return Ruling("inconclusive", Question.FRAME, doubt=doubt)


def strength(test: Test) -> float:
    """Return the highest threshold that a test passes. One natural spike in the histogram must not carry it."""
    if test.spread is None:
        return test.evidence
    return min(test.evidence, test.spread / SPREAD_SHARE)


def passes(test: Test, limits: Limits) -> bool:
    """Tell whether a test reaches its threshold."""
    return strength(test) >= limits.thresholds[test.name]


def _first(doubts: Sequence[Doubt], effect: Effect) -> Doubt | None:
    return next((doubt for doubt in doubts if doubt.effect is effect), None)


def _refusal_of_the_frame(doubts: Sequence[Doubt]) -> Doubt | None:
    return _first([doubt for doubt in doubts if doubt.question is Question.FRAME], Effect.REFUSES)


def score_of(tests: Sequence[Test], doubts: Sequence[Doubt], limits: Limits) -> tuple[float, Test | None]:
    """Return the strongest test's evidence over its threshold, and that test. The score is 0 without any test.

    A region that falls short of its floor was not followed up, so it counts only where the frame was not examined.
    """
    refused = {doubt.question for doubt in doubts if doubt.effect is Effect.REFUSES}
    judged = [test for test in tests if test.question not in (*refused, *CHANNELS)]
    telling = [test for test in judged if test.question is Question.FRAME or test.evidence >= FLOORS.get(test.name, 0)]
    if not judged:
        return 0.0, None

    def score(test: Test) -> float:
        return max(strength(test), 0.0) / limits.thresholds[test.name]

    strongest = max(telling or judged, key=score)
    return score(strongest), strongest


def _rule(question: Question, tests: list[Test], doubts: list[Doubt], limits: Limits) -> Ruling:
    """Rule on one question, from its own tests and doubts."""
    if refusal := _first(doubts, Effect.REFUSES):
        return Ruling("inconclusive", question, doubt=refusal)

    passed = [index for index, test in enumerate(tests) if passes(test, limits)]
    if not passed:
        doubt = _why_not_cleared(question, tests, doubts, limits)
        return Ruling("inconclusive" if doubt else "no_evidence", question, doubt=doubt)

    if question is Question.REGIONS:
        # Each search finds another region, so an innocent cause of one says nothing of the next.
        unexplained = [index for index in passed if not tests[index].cause]
        if unexplained:
            return Ruling("inconsistent", question, unexplained[0])
    elif any(test.is_rival for test in tests):
        return _rule_on_family(tests, passed)

    cause = tests[passed[0]].cause
    return Ruling("inconclusive" if cause else "enhanced", question, passed[0], cause)


def _rule_on_family(tests: list[Test], passed: list[int]) -> Ruling:
    """Rule where the examiner asked for one family's setting. That family's test comes before those of its rivals."""
    own = tests[0]
    for rival in (tests[index] for index in passed if tests[index].is_rival):
        if rival.evidence > own.evidence + RIVAL_MARGIN:
            other = Doubt("other_family", f"there is a trace, but no {own.family} curve explains it")
            return Ruling("inconclusive", Question.FRAME, doubt=rival.cause or other)

    if tests[passed[0]].is_rival:
        return Ruling("inconclusive", Question.FRAME, doubt=tests[passed[0]].cause or WEAK_TRACE)
    if own.cause:
        return Ruling("inconclusive", Question.FRAME, 0, own.cause)
    if own.margin is not None and own.margin < CLEAR_MARGIN:
        because = f"there is a trace, but clearly different {own.family} settings fit as well"
        return Ruling("inconclusive", Question.FRAME, 0, Doubt("ambiguous", because, own.margin))
    return Ruling("enhanced", Question.FRAME, 0)


def _why_not_cleared(question: Question, tests: list[Test], doubts: list[Doubt], limits: Limits) -> Doubt | None:
    """Where no test passed, return what keeps the verdict from being `no_evidence`, if anything does."""
    if erasing := _first(doubts, Effect.ERASES):
        return erasing
    if any(test.evidence >= limits.hint_for(test.name) for test in tests):
        if question is Question.REGIONS:
            return Doubt("weak_trace", "one area may have been edited, but its trace is too weak to be sure")
        return WEAK_TRACE
    is_silent = all(test.evidence < SILENT for test in tests)
    if any(test.sensitivity < sensitivity_needed(test, is_silent, limits) for test in tests):
        return _first(doubts, Effect.WEAKENS)
    return None


def sensitivity_needed(test: Test, is_silent: bool, limits: Limits) -> float:
    """Return how surely an edit must have shown. Less will do where nothing hints at a trace or at its erasure."""
    if test.question is Question.REGIONS:
        return limits.region_sensitivity
    is_plain = test.is_plain and is_silent
    if test.name is TestName.LEARNED_CURVE:
        return limits.plain_refutation if is_plain else limits.refutation
    return LEAST_SENSITIVITY if is_plain else limits.sensitivity


def _within_the_frame(channel: Ruling, frame: Ruling, doubts: Sequence[Doubt]) -> Ruling:
    """One channel is a finding only where the frame is one, since the thresholds were not set for three more tries."""
    if channel.verdict != "enhanced" or frame.verdict == "enhanced":
        return channel
    return Ruling("inconclusive", channel.question, doubt=frame.doubt or _first(doubts, Effect.WEAKENS))


def _combine(frame: Ruling | None, regions: Ruling | None) -> Ruling:
    """A region outranks a curve over the frame. A picture is cleared only if both questions are."""
    if frame and regions:
        regions_decide = regions.verdict == "inconsistent" or frame.verdict == "no_evidence"
        return regions if regions_decide else frame
    only = frame or regions
    assert only, "an examination asks at least one question"
    return only


def _unless(objection: Doubt | None, ruling: Ruling) -> Ruling:
    """An objection withholds `no_evidence`. It never makes a finding, and never cancels one."""
    if objection and ruling.verdict == "no_evidence":
        return Ruling("inconclusive", ruling.question, doubt=objection)
    return ruling
