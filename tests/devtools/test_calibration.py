from dataclasses import replace

import numpy as np
import pytest

from cefor.examination.limits import FLOORS, Limits
from cefor.examination.measurements import Doubt, Effect, Question, Test, TestName
from devtools import region_sizes, thresholds
from devtools.calibration_cases import Case

FAINT = Doubt("faint", "…", None, Effect.WEAKENS, Question.FRAME)
SCORER = TestName.LEARNED_CURVE


def case(number, evidence, edit=None, sensitivity=100.0, cause=None, name=SCORER):
    test = Test(name, Question.FRAME, evidence, sensitivity, cause=cause)
    return Case(f"{number}.jpg", f"camera {number // 3}", "JPEG", edit, [test], [FAINT])


def unedited(count, scale, name=SCORER):
    """Their evidence passes `x` with the chance `exp(−x / scale)`."""
    values = -scale * np.log((np.arange(count) + 0.5) / count)
    return [case(number, evidence, name=name) for number, evidence in enumerate(values)]


@pytest.mark.parametrize("rate", [0.005, 0.03, 0.1])
def test_the_scorers_threshold_gives_the_rate_that_is_asked_for(rate):
    limits = thresholds.fit_limits([], unedited(2000, 1.0)).at_rate(rate)
    assert 0.6 * rate < np.exp(-limits.thresholds[SCORER]) <= rate


def test_a_photograph_counts_once_however_many_forms_it_has():
    many_forms = [replace(case(9999, 50.0), form=f"form {number}") for number in range(100)]
    assert thresholds.scorer_threshold(unedited(2000, 1.0) + many_forms, 0.005) < 7


def test_another_test_gets_a_small_share_of_the_rate_beyond_the_photographs_at_hand():
    limits = thresholds.fit_limits(unedited(300, 5.0, TestName.EXACT_FORMULA), [])
    assert np.exp(-limits.thresholds[TestName.EXACT_FORMULA] / 5) == pytest.approx(0.0002, rel=0.5)
    assert limits.thresholds[TestName.EXACT_CURVE] == FLOORS[TestName.EXACT_CURVE]


def test_a_stricter_rate_raises_every_threshold_and_a_looser_one_only_the_scorers():
    limits = thresholds.fit_limits([], unedited(2000, 1.0))
    strict, usual, loose = (limits.at_rate(rate).thresholds[TestName.EXACT_REGION] for rate in (0.001, 0.005, 0.1))
    assert strict > usual == loose


def test_the_share_of_unedited_photographs_that_score_as_high():
    limits = thresholds.fit_limits([], unedited(2000, 1.0))
    shares = [limits.unedited_share(nats / limits.thresholds[SCORER]) for nats in (0, 1, 3, 99)]
    assert shares == pytest.approx([1, np.exp(-1), np.exp(-3), 0], rel=0.1)


def test_a_photograph_that_scores_as_high_is_counted_once_unless_an_innocent_cause_explains_it():
    forms = [replace(case(9998, 500.0), form=f"form {number}") for number in range(3)]
    explained = case(9999, 500.0, cause=Doubt("conversion", "…"))
    limits = thresholds.fit_limits([], [*unedited(998, 1.0), *forms, explained])
    score = 400 / limits.thresholds[SCORER]
    assert (limits.reached_by(score), limits.unedited_share(score)) == (1, 1 / 1000)


def test_no_evidence_needs_more_against_an_edit_than_the_edits_that_were_missed_had():
    edited = [case(number, 0, "frame", sensitivity=number) for number in range(50)]
    limits = thresholds.fit_limits(unedited(60, 1.0) + edited, [])
    assert limits.refutation > 49 and thresholds.rates(edited, limits)["edited frame"]["all"]["cleared"] == 0


def test_a_rule_is_credited_with_what_it_saves_and_charged_with_what_it_costs():
    rule = Doubt("rule", "…")
    cases = [case(0, 0), case(3, 90, cause=rule), case(6, 90, cause=rule), case(9, 90, "frame", cause=rule)]
    assert thresholds.rules(cases, thresholds.fit_limits(cases, [])) == {"rule": {"saves": 2, "costs": 1}}


def test_what_the_shortcuts_change_is_counted():
    cases = [replace(case(0, 0), thorough=case(0, evidence)) for evidence in (0, 99)]
    counts = thresholds.shortcuts([case(1, 0), *cases], Limits())
    assert counts == {"files": 2, "verdicts changed": 1, "findings changed": 1}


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
