"""Verdicts from measurements. No picture is opened."""

from dataclasses import asdict, replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cefor.examination.decision import Decision, combine, decide, decide_family, decide_regions
from cefor.examination.limits import FLOORS, Limits, calibration, shipped_limits, weights_digest
from cefor.examination.measurements import Measurements, Obstacle, Trace, measurements_from

LIMITS = Limits(dict.fromkeys(FLOORS, 20.0), sensitivity=30.0, region_sensitivity=40.0)
CAUSE, FAINT, ERASER, REFUSAL = (Obstacle(name, "…") for name in ("cause", "faint", "eraser", "refusal"))


def measured(*traces, **others):
    return Measurements(traces, **{"sensitivity": 100.0, "too_faint": FAINT} | others)


def formula(evidence, **others):
    return Trace("exact formula", evidence, "gamma", **others)


def curve(evidence, **others):
    return Trace("exact curve", evidence, **others)


def outcome(decision):
    return decision.obstacle.reason if decision.obstacle else decision.verdict


@pytest.mark.parametrize(
    ("measurements", "expected"),
    [
        (measured(formula(20)), "enhanced"),
        (measured(formula(5), curve(25)), "enhanced"),
        (measured(formula(19)), "weak_trace"),
        (measured(formula(5)), "no_evidence"),
        (measured(formula(90, spread=9)), "weak_trace"),
        (measured(formula(90, spread=11)), "enhanced"),
        (measured(formula(90, cause=CAUSE)), "cause"),
        (measured(formula(90), refusal=REFUSAL), "refusal"),
        (measured(formula(5), eraser=ERASER), "eraser"),
        (measured(formula(90), eraser=ERASER), "enhanced"),
        (measured(formula(5), sensitivity=29), "faint"),
    ],
)
def test_the_frame(measurements, expected):
    assert outcome(decide(measurements, LIMITS)) == expected


@pytest.mark.parametrize(
    ("traces", "expected"),
    [
        ((formula(50, margin=9), curve(52)), "enhanced"),
        ((formula(50, margin=1), curve(40)), "ambiguous"),
        ((formula(50, margin=9), curve(60)), "other_family"),
        ((formula(0), curve(60, cause=CAUSE)), "cause"),
        ((formula(19), curve(21)), "weak_trace"),
    ],
)
def test_one_family_must_beat_its_rivals_and_its_other_settings(traces, expected):
    assert outcome(decide_family(measured(*traces), LIMITS, "gamma")) == expected


@pytest.mark.parametrize(
    ("evidence", "others", "expected"),
    [(20, {}, "inconsistent"), (15, {}, "weak_trace"), (0, {}, "no_evidence"), (0, {"sensitivity": 35}, "faint")],
)
def test_regions(evidence, others, expected):
    assert outcome(decide_regions(measured(Trace("exact region", evidence), **others), LIMITS)) == expected


def test_analyze_clears_only_what_both_questions_clear():
    clear, unsure = Decision("no_evidence"), Decision("inconclusive", obstacle=FAINT)
    assert combine(clear, unsure) == combine(unsure, clear) == unsure
    assert combine(Decision("enhanced"), unsure).verdict == "enhanced"
    assert combine(Decision("enhanced"), Decision("inconsistent")).verdict == "inconsistent"


@given(st.lists(st.floats(-50, 100), min_size=1, max_size=4), st.floats(0, 50))
def test_a_higher_threshold_never_makes_a_finding(evidence, rise):
    measurements = measured(*map(formula, evidence))
    stricter = replace(LIMITS, thresholds=dict.fromkeys(FLOORS, 20 + rise))
    assert decide(measurements, stricter).verdict != "enhanced" or decide(measurements, LIMITS).verdict == "enhanced"


def test_measurements_survive_storage():
    measurements = measured(formula(90, cause=CAUSE), eraser=ERASER)
    assert measurements_from(asdict(measurements)) == measurements


def test_the_thresholds_were_calibrated_for_the_shipped_weights():
    assert calibration()["weights"] == weights_digest(), "run make calibrate"
    assert all(shipped_limits().thresholds[test] >= floor for test, floor in FLOORS.items())


def test_the_scorers_thresholds_grow_where_an_edit_would_show_strongly():
    limits = replace(LIMITS, shares={"learned curve": 0.8})
    silent = Trace("learned plane", -5)
    assert limits.at(measured(silent, sensitivity=10)) == limits
    assert [limits.at(measured(silent)).thresholds[f"{name} curve"] for name in ("learned", "exact")] == [80, 20]


@pytest.mark.parametrize(("planes", "expected"), [([2], "enhanced"), ([18], "weak_trace"), ([], "weak_trace")])
def test_a_faint_trace_that_shows_as_well_on_luma_may_be_the_cameras(planes, expected):
    frame = measured(Trace("learned curve", 24), *(Trace("learned plane", nats) for nats in planes))
    assert outcome(decide(frame, replace(LIMITS, shares={"learned curve": 0.1}).at(frame))) == expected


@pytest.mark.parametrize(("evidence", "expected"), [(0, "no_evidence"), (5, "faint")])
def test_a_plain_picture_needs_less_sensitivity_only_if_it_is_silent(evidence, expected):
    plain = measured(formula(evidence), sensitivity=15, is_plain=True)
    assert outcome(decide(plain, LIMITS)) == expected


def test_a_strong_trace_is_not_cleared_however_high_its_threshold():
    strict = replace(LIMITS, thresholds=dict.fromkeys(FLOORS, 200.0))
    assert outcome(decide(measured(formula(30)), strict)) == "weak_trace"
