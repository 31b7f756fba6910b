import numpy as np
import pytest
from cefor.solver.learned.strata import GREEN, STRATA, Blocks, Compression, blocks_of
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import PchipInterpolator

from cefor.curves.combs import comb_of
from cefor.solver import spline_search as drawn
from cefor.solver.learned.bands import bands
from cefor.solver.learned.likelihood import LearnedLikelihood
from cefor.solver.learned.tracking import track
from tests.helpers import counts, green, wave


def ideal(curve, precision):
    """The criterion of a picture that shows exactly this curve."""
    passed = bands(comb_of(curve)[None].astype(np.float32))[0]
    return LearnedLikelihood(np.stack([precision * passed, np.full_like(passed, precision)]))


@given(st.integers(0, 999))
def test_tallies_count_every_pixel_and_add_up(seed):
    blocks = Blocks({GREEN: blocks_of(green()[:64, :96], np.arange(8))}, 12, Compression((8,) * 64))
    chosen = np.random.default_rng(seed).random(96) < 0.5
    parts = blocks.tally(np.flatnonzero(chosen)) + blocks.tally(np.flatnonzero(~chosen))
    np.testing.assert_allclose(parts, blocks.whole_tally, atol=0.01)
    assert np.array_equal(parts[GREEN, :STRATA].sum(axis=0), counts(green()[:64, :96]))


@given(st.lists(st.floats(-12, 12), min_size=6, max_size=6))
def test_drawn_curves_are_scipys_monotone_cubics(row):
    inputs = np.r_[0, drawn.POINTS + row[:3], 255]
    expected = PchipInterpolator(inputs, inputs + np.r_[0, row[3:], 0])(np.arange(256))
    np.testing.assert_allclose(drawn._values(np.array([row]))[0], expected, atol=0.01)


def test_the_quick_scores_are_the_full_ones_without_the_finest_band():
    criterion, comb = ideal(wave(), 1.0), comb_of(wave()).astype(np.float32)
    criterion.terms[:, 0] = 0
    assert criterion.quick_scores(comb[None])[0] == pytest.approx(criterion.score(comb[None, None], 0.0)[0], rel=1e-4)
    steps = criterion.step_scores(comb[None, None], 0.0)[0]
    assert criterion.scores_at(20, comb[68:96, None])[0] == pytest.approx(steps[20], abs=0.15)


def test_the_tracker_finds_a_comb_and_invents_none():
    assert track(ideal(wave(), 2.0)).score > 20
    assert track(ideal(np.arange(256), 2.0)).score < 0


@pytest.mark.parametrize("count", [3, 400])
def test_the_score_is_the_sum_of_its_steps(count):
    criterion = ideal(wave(), 1.0)
    combs = np.random.default_rng(0).integers(0, 3, (count, 1, 256)).astype(np.float32)
    np.testing.assert_allclose(criterion.score(combs, 0.0), criterion.step_scores(combs, 0.0).sum(axis=1), rtol=1e-4)
