"""The one score, on the terms of pictures that show exactly some comb."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cefor.curves.combs import comb_of, combs_of
from cefor.solver.learned.bands import bands
from cefor.solver.learned.bank import drawn_curves, formulas
from cefor.solver.learned.features import TARGETS, flat_block_comb
from cefor.solver.learned.likelihood import LearnedLikelihood
from cefor.solver.learned.score import explain, score
from tests.helpers import gamma, table, wave

FLAT = np.ones(256)


def showing(comb, precision=0.5):
    passed = bands(comb[None].astype(np.float32))[0]
    return np.stack([precision * passed, np.full_like(passed, precision)])


def scored(precision=0.5, **combs):
    return score({target: showing(combs.get(target, FLAT), precision) for target in TARGETS})


def test_the_usual_settings_score_as_the_criterion_does():
    terms, some = showing(comb_of(wave())), slice(None, None, 97)
    expected = LearnedLikelihood(terms).step_scores(formulas().combs[some, None], 0.0).sum(axis=1)
    np.testing.assert_allclose(formulas().scores(terms)[some], expected, rtol=1e-3, atol=0.01)


@given(st.integers(0, 999))
def test_a_drawn_curve_that_is_slid_or_turned_scores_as_its_own_table_does(seed):
    rng = np.random.default_rng(seed)
    terms = np.zeros((2, 4, 256), np.float32)
    terms[..., 45:-45] = rng.random((2, 4, 166))  # sliding a curve changes its ends
    scores = drawn_curves().scores(terms)
    places = rng.integers(len(scores), size=5)
    expected = LearnedLikelihood(terms).score(combs_of(drawn_curves().tables(places))[:, None], 0.0)
    assert np.median(np.abs(scores[places] - expected)) < 0.05


@pytest.mark.parametrize("curve", [gamma(0.7), gamma(1.437), wave()], ids=["usual", "off the grid", "not in the bank"])
def test_a_comb_is_found_and_the_bank_invents_none(curve):
    assert scored(channels=comb_of(curve)).evidence() > 5
    assert 0 < scored().evidence() < 0.2
    assert explain(showing(comb_of(curve))).evidence > 5 > 0 > explain(showing(FLAT)).evidence


@pytest.mark.parametrize("target", [target for target in TARGETS if target != "luma"])
def test_the_plane_that_shows_the_comb_is_named(target):
    found = scored(precision=1.0, **{target: comb_of(gamma(0.7))})
    assert found.likeliest() == target and found.evidence() > 5 and found.evidence(set(TARGETS) - {target}) < 1


def test_a_comb_that_is_plainer_on_luma_than_on_the_channels_may_be_the_cameras():
    comb = comb_of(gamma(0.7))
    terms = dict.fromkeys(TARGETS, showing(FLAT)) | {"channels": showing(comb)}
    of_camera, of_editor = (score(terms | {"luma": showing(comb, precision)}) for precision in (1.5, 0.2))
    assert of_camera.evidence() < 0.4 and of_editor.evidence() > 5


def test_a_slight_curve_may_be_the_cameras():
    found = scored(precision=4.0, channels=comb_of(table(lambda u: u + 0.02 * np.sin(2 * np.pi * u) ** 3)))
    assert found.for_an_edit() > 10 and found.evidence() < 2


@pytest.mark.parametrize("step", [11, 18, 40])
def test_the_levels_that_a_coarse_jpeg_leaves_are_no_edit(step):
    found = scored(precision=2.0, channels=flat_block_comb(step))
    assert found.for_an_edit() > 10 and found.evidence() < 1


def test_an_edit_is_refuted_only_as_far_as_the_picture_could_show_one():
    blind, faint, keen = (scored(precision=precision).refutation() for precision in (0, 0.05, 0.5))
    assert blind == pytest.approx(0, abs=1e-4) and blind < faint < keen
    assert scored(channels=comb_of(gamma(0.7))).refutation("gamma") < 0
