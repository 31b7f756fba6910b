"""Verdicts from tests and doubts. No picture is opened."""

import ast
import json
from dataclasses import asdict, replace
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import cefor
from cefor.examination.decision import decide, is_graver
from cefor.examination.limits import FLOORS, Limits, calibration, shipped_limits, weights_digest
from cefor.examination.measurements import Doubt, Effect, Question, Test, TestName, stored_doubt, stored_test

LIMITS = Limits(
    dict.fromkeys(FLOORS, 20.0), sensitivity=30.0, region_sensitivity=40.0, refutation=6, plain_refutation=3
)
CAUSE = Doubt("cause", "…")
FAINT = [Doubt("faint", "…", None, Effect.WEAKENS, question) for question in (Question.FRAME, Question.REGIONS)]
ERASER = Doubt("eraser", "…", None, Effect.ERASES, Question.FRAME)
REFUSAL = Doubt("refusal", "…", None, Effect.REFUSES, Question.FRAME)
WITNESS = Doubt("witness", "…", None, Effect.OBJECTS)


def formula(evidence, question=Question.FRAME, **others):
    return Test(TestName.EXACT_FORMULA, question, evidence, family="gamma", **others)


def curve(evidence, **others):
    return Test(TestName.EXACT_CURVE, Question.FRAME, evidence, **others)


def scorer(evidence, refutation, **others):
    return Test(TestName.LEARNED_CURVE, Question.FRAME, evidence, refutation, **others)


def rival(evidence, **others):
    return curve(evidence, is_rival=True, **others)


def region(evidence, **others):
    return Test(TestName.EXACT_REGION, Question.REGIONS, evidence, **others)


def decided(*parts, limits=LIMITS):
    tests = [part for part in parts if isinstance(part, Test)]
    faint = [doubt for doubt in FAINT if any(test.question is doubt.question for test in tests)]
    return decide(tests, [part for part in parts if isinstance(part, Doubt)] + faint, limits)


def outcome(*parts, question=None, limits=LIMITS):
    decision = decided(*parts, limits=limits)
    ruling = decision.rulings[question] if question else decision.overall
    assert (ruling.verdict == "inconclusive") == bool(ruling.doubt)
    return ruling.doubt.reason if ruling.doubt else ruling.verdict


@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        ([formula(20)], "enhanced"),
        ([formula(5), curve(25)], "enhanced"),
        ([formula(19)], "weak_trace"),
        ([formula(5)], "no_evidence"),
        ([formula(90, spread=9)], "weak_trace"),
        ([formula(90, spread=11)], "enhanced"),
        ([formula(90, cause=CAUSE)], "cause"),
        ([formula(90, cause=CAUSE), curve(50)], "cause"),
        ([formula(90), REFUSAL], "refusal"),
        ([formula(5), ERASER], "eraser"),
        ([formula(90), ERASER], "enhanced"),
        ([formula(5, sensitivity=29)], "faint"),
        ([formula(5), WITNESS], "witness"),
        ([formula(19), WITNESS], "weak_trace"),
        ([formula(90), WITNESS], "enhanced"),
        ([formula(0, sensitivity=15, is_plain=True)], "no_evidence"),
        ([formula(5, sensitivity=15, is_plain=True)], "faint"),
        ([formula(0, sensitivity=15, is_plain=True), curve(5, sensitivity=15, is_plain=True)], "faint"),
        ([scorer(0, 6)], "no_evidence"),
        ([scorer(0, 5)], "faint"),
        ([scorer(0, 5, is_plain=True)], "no_evidence"),
        ([formula(0), scorer(0, 2, is_plain=True)], "faint"),
    ],
)
def test_the_frame(parts, expected):
    assert outcome(*parts) == expected


@pytest.mark.parametrize(
    ("tests", "expected"),
    [
        ([formula(50, margin=9), rival(52)], "enhanced"),
        ([formula(50, margin=1), rival(40)], "ambiguous"),
        ([formula(50, margin=9), rival(60)], "other_family"),
        ([formula(50, margin=9, cause=CAUSE), rival(40)], "cause"),
        ([formula(0), rival(60, cause=CAUSE)], "cause"),
        ([formula(19), rival(21)], "weak_trace"),
    ],
)
def test_one_family_must_beat_its_rivals_and_its_other_settings(tests, expected):
    assert outcome(*tests) == expected


@pytest.mark.parametrize(
    ("tests", "expected"),
    [
        ([region(20)], "inconsistent"),
        ([region(15)], "weak_trace"),
        ([region(0)], "no_evidence"),
        ([region(0, sensitivity=35)], "faint"),
        ([region(90, cause=CAUSE)], "cause"),
        ([region(90, cause=CAUSE), region(30)], "inconsistent"),
    ],
)
def test_regions(tests, expected):
    assert outcome(*tests) == expected


@pytest.mark.parametrize(
    ("tests", "expected"),
    [
        ([formula(0), region(0)], "no_evidence"),
        ([formula(0), region(0, sensitivity=1)], "faint"),
        ([formula(0, sensitivity=1), region(0)], "faint"),
        ([formula(50), region(0, sensitivity=1)], "enhanced"),
        ([formula(50), region(50)], "inconsistent"),
    ],
)
def test_analyze_clears_only_what_both_questions_clear(tests, expected):
    assert outcome(*tests) == expected


def test_a_witness_keeps_the_frame_from_being_cleared_too():
    assert outcome(formula(0), region(0), WITNESS, question=Question.FRAME) == "witness"


@pytest.mark.parametrize(("of_frame", "expected"), [(50, "enhanced"), (15, "weak_trace"), (0, "faint")])
def test_a_channel_is_a_finding_only_where_the_frame_is_one(of_frame, expected):
    assert outcome(formula(of_frame), formula(50, Question.RED), question=Question.RED) == expected


@given(st.lists(st.floats(-50, 100), min_size=1, max_size=4), st.floats(0, 50))
def test_a_higher_threshold_never_makes_a_finding(evidence, rise):
    tests = [formula(nats) for nats in evidence]
    stricter = replace(LIMITS, thresholds=dict.fromkeys(FLOORS, 20 + rise))
    assert outcome(*tests, limits=stricter) != "enhanced" or outcome(*tests) == "enhanced"


@given(st.floats(-50, 100), st.floats(0, 100))
def test_the_score_reaches_1_exactly_where_a_test_passes(of_frame, of_region):
    decision = decided(formula(of_frame), region(of_region))
    assert (decision.score >= 1) == (decision.verdict in ("enhanced", "inconsistent"))


def test_the_score_is_0_where_nothing_was_measured_and_never_less():
    assert decided(formula(90), REFUSAL).score == decided(formula(-10)).score == 0


def test_a_region_below_its_floor_ranks_a_picture_only_where_the_frame_was_not_examined():
    assert decided(formula(2), region(3)).score == pytest.approx(2 / 20)
    assert decided(region(3)).score == pytest.approx(3 / 20)


def test_a_findings_score_comes_from_the_tests_that_it_rests_on():
    assert decided(formula(90, cause=CAUSE), region(22)).score == pytest.approx(22 / 20)
    assert decided(formula(90), region(22)).score == pytest.approx(22 / 20)
    assert decided(formula(90, cause=CAUSE), region(0)).score == pytest.approx(90 / 20)


@pytest.mark.parametrize("doubt", [REFUSAL, WITNESS])
def test_a_colour_is_not_cleared_where_the_frame_cannot_be(doubt):
    assert outcome(formula(0), formula(0, Question.RED), question=Question.RED) == "no_evidence"
    assert outcome(formula(0), formula(0, Question.RED), doubt, question=Question.RED) == doubt.reason


def test_of_two_pages_with_one_verdict_the_stronger_is_graver():
    assert is_graver(decided(formula(90)), decided(formula(30)))


def test_one_colour_does_not_raise_the_score():
    assert decided(formula(2), formula(90, Question.RED)).score == pytest.approx(2 / 20)


def test_a_region_outranks_a_curve_and_that_outranks_a_doubt():
    cleared, doubtful, enhanced, inconsistent = map(decided, (formula(0), formula(19), formula(50), region(50)))
    for graver, milder in (inconsistent, enhanced), (enhanced, doubtful), (doubtful, cleared):
        assert is_graver(graver, milder) and not is_graver(milder, graver)


def test_tests_and_doubts_survive_storage():
    test = formula(90, cause=CAUSE)
    assert stored_test(json.loads(json.dumps(asdict(test)))) == test
    assert stored_doubt(json.loads(json.dumps(asdict(ERASER)))).effect is Effect.ERASES


def test_the_thresholds_were_calibrated_for_the_shipped_weights():
    assert calibration()["weights"] == weights_digest(), "run make calibrate"
    assert all(shipped_limits().thresholds[test] >= floor for test, floor in FLOORS.items())


def test_a_strong_trace_is_not_cleared_however_high_its_threshold():
    strict = replace(LIMITS, thresholds=dict.fromkeys(FLOORS, 200.0))
    assert outcome(formula(30), limits=strict) == "weak_trace"


def calls_in_the_package():
    root = Path(cefor.__file__).parent
    for path in root.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call):
                yield path.relative_to(root).as_posix(), ast.unparse(node.func).rpartition(".")[2], node


def test_only_the_decision_makes_a_verdict_and_no_finding_is_patched():
    makers, patched = {"Ruling": set(), "Decision": set(), "Judgement": set(), "Finding": set()}, []
    for module, name, call in calls_in_the_package():
        makers.get(name, set()).add(module.removeprefix("examination/"))
        if name == "Judgement":
            assert ast.unparse(call.args[0]).endswith(".verdict"), "a judgement only puts a given verdict into words"
        if name == "replace" and call.keywords:
            words = {ast.unparse(call.args[0]).rpartition(".")[2], *(keyword.arg for keyword in call.keywords)}
            if words & {"finding", "verdict", "judgement", "whole_image", "ruling", "decision"}:
                patched.append(f"{module}:{call.lineno}")
    assert makers == {
        "Ruling": {"decision.py"},
        "Decision": {"decision.py"},
        "Judgement": {"wording.py"},
        "Finding": {"findings.py", "compare/finding.py"},
    }
    assert not patched
