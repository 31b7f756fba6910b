"""The limits that `make calibrate` fits, on made-up cases whose evidence has a known distribution."""

from dataclasses import replace

import numpy as np
import pytest

from cefor.examination.limits import FLOORS, Limits
from cefor.examination.measurements import Doubt, Effect, Question, Test, TestName
from devtools import region_sizes, thresholds
from devtools.calibration_cases import Case, Edit, read_cases, write_cases

FAINT = Doubt("faint", "…", None, Effect.WEAKENS, Question.FRAME)
SCORER = TestName.LEARNED_CURVE


def case(number, evidence, edit=None, sensitivity=100.0, cause=None, name=SCORER):
    """Make a case of the photograph `number`, with a single test of the frame."""
    test = Test(name, Question.FRAME, evidence, sensitivity, cause=cause)
    return Case(f"{number}.jpg", f"camera {number // 3}", "JPEG", edit, [test], [FAINT])


def unedited(count, scale, name=SCORER):
    """Make unedited cases whose evidence passes `x` with the chance `exp(−x / scale)`."""
    values = -scale * np.log((np.arange(count) + 0.5) / count)
    return [case(number, evidence, name=name) for number, evidence in enumerate(values)]


@pytest.fixture(scope="module")
def fitted():
    """The limits for unedited photographs whose evidence from the scorer passes `x` with the chance `exp(−x)`."""
    return thresholds.fit_limits([], unedited(2000, 1.0))


@pytest.mark.parametrize("rate", [0.005, 0.03, 0.1])
def test_the_scorers_threshold_gives_the_rate_that_is_asked_for(fitted, rate):
    limits = fitted.at_rate(rate)
    assert 0.6 * rate < np.exp(-limits.thresholds[SCORER]) <= rate


def test_a_photograph_counts_once_however_many_forms_it_has():
    many_forms = [replace(case(9999, 50.0), form=f"form {number}") for number in range(100)]
    assert thresholds.scorer_thresholds(unedited(2000, 1.0) + many_forms, [0.005])[0.005] < 7


def test_another_test_gets_a_small_share_of_the_rate_beyond_the_photographs_at_hand():
    limits = thresholds.fit_limits(unedited(300, 5.0, TestName.EXACT_FORMULA), [])
    assert np.exp(-limits.thresholds[TestName.EXACT_FORMULA] / 5) == pytest.approx(0.0002, rel=0.5)
    assert limits.thresholds[TestName.EXACT_CURVE] == FLOORS[TestName.EXACT_CURVE]


def test_a_stricter_rate_raises_every_threshold_and_a_looser_one_only_the_scorers(fitted):
    strict, usual, loose = (fitted.at_rate(rate).thresholds[TestName.EXACT_REGION] for rate in (0.001, 0.005, 0.1))
    assert strict > usual == loose


def test_the_share_of_unedited_photographs_that_score_as_high(fitted):
    shares = [fitted.unedited_share(nats / fitted.thresholds[SCORER]) for nats in (0, 1, 3, 99)]
    assert shares == pytest.approx([1, np.exp(-1), np.exp(-3), 0], rel=0.1)


def test_a_photograph_that_scores_as_high_is_counted_once_unless_an_innocent_cause_explains_it():
    forms = [replace(case(9998, 500.0), form=f"form {number}") for number in range(3)]
    explained = case(9999, 500.0, cause=Doubt("conversion", "…"))
    limits = thresholds.fit_limits([], [*unedited(998, 1.0), *forms, explained])
    score = 400 / limits.thresholds[SCORER]
    assert (limits.reached_by(score), limits.unedited_share(score)) == (1, 1 / 1000)


def test_no_evidence_needs_more_against_an_edit_than_the_edits_that_were_missed_had():
    edited = [case(number, 0, Edit.FRAME, sensitivity=number) for number in range(50)]
    limits = thresholds.fit_limits(unedited(60, 1.0) + edited, [])
    assert limits.refutation > 49
    assert thresholds.rates(edited, limits)["edited frame"]["all"]["cleared"] == 0


def test_a_rule_is_credited_with_what_it_saves_and_charged_with_what_it_costs():
    rule = Doubt("rule", "…")
    cases = [case(0, 0), case(3, 90, cause=rule), case(6, 90, cause=rule), case(9, 90, Edit.FRAME, cause=rule)]
    assert thresholds.rules(cases, thresholds.fit_limits(cases, [])) == {"rule": {"saves": 2, "costs": 1}}


def test_what_the_shortcuts_change_is_counted():
    cases = [replace(case(0, 0), thorough=case(0, evidence)) for evidence in (0, 99)]
    counts = thresholds.shortcuts([case(1, 0), *cases], Limits())
    assert counts == {"files": 2, "verdicts changed": 1, "findings changed": 1}


def test_the_smallest_region_is_where_half_are_found():
    rng = np.random.default_rng(0)
    sizes = np.exp(rng.uniform(9, 15, 2000))
    steps = np.exp(rng.uniform(0.5, 3.5, 2000))
    found = rng.random(2000) < 1 / (1 + (20_000 * steps / sizes) ** 1.5)
    cases = [replace(case(0, 0), region_pixels=size, step=step) for size, step in zip(sizes, steps, strict=True)]
    outcomes = list(zip(cases, found.tolist(), strict=True))
    limits = Limits(region_odds=region_sizes.fitted_odds(outcomes))
    assert [limits.smallest_region(step) for step in (3, 20)] == pytest.approx([60_000, 400_000], rel=0.15)
    counts = np.array([list(row.values()) for row in region_sizes.counts_by_size(outcomes).values()])
    assert counts.sum(axis=(0, 1)).tolist() == [found.sum(), 2000]
    assert (np.diff(counts[..., 0] / counts[..., 1], axis=1) > 0).all()


def test_stored_cases_are_read_back_unchanged(tmp_path):
    explained = case(1, 30.0, Edit.REGION, cause=Doubt("rule", "…"))
    cases = [case(0, 2.5), replace(explained, thorough=explained)]
    write_cases(cases, tmp_path / "cases.json")
    assert read_cases(tmp_path / "cases.json") == cases
    assert [path.name for path in tmp_path.iterdir()] == ["cases.json"]


def test_a_false_region_does_not_count_as_finding_an_edit_of_the_frame():
    missed = case(0, 0, Edit.FRAME)
    region = Test(TestName.EXACT_REGION, Question.REGIONS, 99.0)
    counts = thresholds.rates([replace(missed, tests=[*missed.tests, region])], Limits())["edited frame"]["all"]
    assert (counts["findings"], counts["false regions"]) == (0, 1)


def test_regions_in_pictures_with_one_curve_raise_the_threshold_for_regions():
    region = Test(TestName.LEARNED_REGION, Question.REGIONS, 40.0)
    uneven = [replace(case(number, 0, Edit.UNEVENLY), tests=[region]) for number in range(10)]
    limits = thresholds.fit_limits(unedited(10, 1.0) + uneven, [])
    assert limits.thresholds[TestName.LEARNED_REGION] > 40
