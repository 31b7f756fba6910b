from dataclasses import replace

import numpy as np
import pytest

from cefor.devtools import region_sizes, thresholds
from cefor.devtools.calibration_cases import AS_TAKEN, Case
from cefor.examination.limits import FLOORS, Limits
from cefor.examination.measurements import Measurements, Obstacle, Trace

TEST = "learned formula"


def case(number, evidence, edit=None, sensitivity=100.0, cause=None):
    frame = Measurements((Trace(TEST, evidence, cause=cause),), None, None, sensitivity, Obstacle("faint", "…"))
    return Case(f"{number}.jpg", f"camera {number // 3}", False, "JPEG", edit, frame, None, "absent")


def unedited(seed):
    return [case(number, evidence) for number, evidence in enumerate(np.random.default_rng(seed).exponential(3, 900))]


def test_the_thresholds_give_the_aimed_rate_on_new_cameras():
    limits, out_of_fold = thresholds.fit_limits(unedited(0) + [case(k, k / 2, "frame") for k in range(90)])
    assert 0 < len(out_of_fold) <= thresholds.FALSE_ALARMS * 900
    assert 0.001 < np.exp(-limits.at(case(0, 0).frame).thresholds[TEST] / 3) < 0.012
    assert limits.thresholds["exact curve"] == FLOORS["exact curve"]


def test_no_evidence_needs_more_sensitivity_than_the_edits_that_were_missed_had():
    edited = [case(number, 0, "frame", sensitivity=number) for number in range(50)]
    limits = thresholds.fit_limits(unedited(0)[:60] + edited)[0]
    assert limits.sensitivity > 49 and thresholds.rates(edited, limits, [])["edited frame"]["all"]["cleared"] == 0


def test_a_rule_is_credited_with_what_it_saves_and_charged_with_what_it_costs():
    rule = Obstacle("rule", "…")
    cases = [case(0, 0), case(3, 90, cause=rule), case(6, 90, cause=rule), case(9, 90, "frame", cause=rule)]
    assert thresholds.rules(cases, thresholds.fit_limits(cases)[0]) == {"rule": {"saves": 2, "costs": 1}}


def test_a_trace_that_grows_with_the_sensitivity_sets_a_share_and_leaves_faint_pictures_a_low_threshold():
    cameras_own = [case(k, 0.2 * k, sensitivity=k) for k in range(300)]
    edited = [case(k, k / 2, "frame", sensitivity=k) for k in range(20, 60)]
    limits = thresholds.thresholds_for(cameras_own + edited, 0)
    assert limits.thresholds[TEST] < 10 and 0.2 < limits.shares[TEST] <= 0.5


def test_what_the_shortcuts_change_is_counted():
    limits = thresholds.thresholds_for([case(0, 10)], 0)
    cases = [replace(case(0, 0), thorough=case(0, evidence)) for evidence in (0, 99)]
    counts = thresholds.shortcuts([case(1, 0), *cases], limits)
    assert counts == {"files": 2, "verdicts changed": 1, "findings changed": 1}


def test_the_scorers_thresholds_are_raised_for_photographs_that_it_never_saw():
    cases = [case(k, 10, sensitivity=10) for k in range(30)]
    fitted, shipped = thresholds.thresholds_for(cases, 0).thresholds, thresholds.fit_limits(cases)[0].thresholds
    assert shipped[TEST] > 1.2 * fitted[TEST] and shipped["exact curve"] == fitted["exact curve"]


def test_a_low_hint_is_chosen_where_it_keeps_missed_edits_from_being_cleared():
    def free(base, evidence):
        return replace(base, frame=replace(base.frame, traces=(Trace("learned curve", evidence),)))

    taken = [replace(free(case(k, 0, sensitivity=50), 40 * (k == 0)), form=AS_TAKEN) for k in range(30)]
    limits = thresholds.fit_limits(taken + [free(case(k, 0, "frame"), 7) for k in range(30)])[0]
    assert limits.hint <= 7 and limits.sensitivity < 50


def test_the_smallest_region_is_where_half_are_found():
    rng = np.random.default_rng(0)
    sizes, steps = np.exp(rng.uniform(9, 15, 2000)), np.exp(rng.uniform(0.5, 3.5, 2000))
    found = rng.random(2000) < 1 / (1 + (20_000 * steps / sizes) ** 1.5)
    cases = [replace(case(0, 0), region_pixels=size, step=step) for size, step in zip(sizes, steps, strict=True)]
    outcomes = list(zip(cases, found.tolist(), strict=True))
    limits = Limits(region_odds=region_sizes.fitted_odds(outcomes))
    assert [limits.smallest_region(step) for step in (3, 20)] == pytest.approx([60_000, 400_000], rel=0.15)
    counts = np.array([list(row.values()) for row in region_sizes.counts_by_size(outcomes).values()])
    assert counts.sum(axis=(0, 1)).tolist() == [found.sum(), 2000]
    assert (np.diff(counts[..., 0] / counts[..., 1], axis=1) > 0).all()
