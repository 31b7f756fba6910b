import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import convolve1d
from scipy.stats import norm

from cefor.curves import combs as model
from cefor.curves import tables
from cefor.curves.families import Gamma, Logistic, Sigmoid
from tests import helpers

gammas = st.floats(0.1, 2.5)
roundings = st.sampled_from(tables.ROUNDINGS)


@pytest.mark.parametrize("sigma", [0.3, 1.0, 4.0])
def test_prediction_equals_the_dense_matrices_of_eq_6(sigma):
    original, curve = np.random.default_rng(0).random(64), tables.gamma_curve(0.6, 63)
    bounds = np.r_[-np.inf, np.arange(63) + 0.5, np.inf]
    blur = np.diff(norm.cdf(bounds[:, None], np.arange(64), sigma), axis=0)
    expected = blur @ np.eye(64)[:, curve] @ original
    np.testing.assert_allclose(model.predict(original, curve, sigma), expected, atol=1e-5)


@given(gammas, st.floats(0, 5))
def test_no_pixel_is_lost_going_forward_or_back(gamma, sigma):
    original, curve = helpers.counts(helpers.green()).astype(float), tables.gamma_curve(gamma)
    observed = model.predict(original, curve, sigma)
    assert observed.sum() == pytest.approx(original.sum())
    assert model.recover_original(observed, curve, sigma).sum() == pytest.approx(original.sum())


@given(gammas, roundings)
def test_undoing_a_curve_and_applying_it_again_changes_nothing(gamma, rounding):
    curve = tables.gamma_curve(gamma, 255, rounding)
    assert np.array_equal(curve[model.invert(curve)[curve]], curve)


@given(st.floats(0.2, 0.95) | st.floats(1.05, 2.5), roundings)
def test_theorem_3_interval_is_exactly_the_gammas_with_this_table(gamma, rounding):
    curve = tables.gamma_curve(gamma, 255, rounding)
    low, high = tables.gamma_interval(curve, rounding)
    assert low - 1e-9 <= gamma <= high + 1e-9
    assert np.array_equal(tables.gamma_curve((low + high) / 2, 255, rounding), curve)
    for outside in low - 1e-7, high + 1e-7:
        assert not np.array_equal(tables.gamma_curve(outside, 255, rounding), curve)


@pytest.mark.parametrize("family", [Gamma(), Sigmoid(), Logistic(), Gamma(1023)])
def test_combs_from_the_inverse_equal_counting_the_table(family):
    rows, levels = family.grid()[:: len(family.grid()) // 23], np.arange(family.top + 1)[None]
    for rounding in family.roundings:
        counted = [np.bincount(family.curve(row, rounding), minlength=family.top + 1) for row in rows]
        assert np.array_equal(family.combs(rows, rounding, levels)[:, 0], counted)


@pytest.mark.parametrize("shape", [(300,), (5001,), (3, 5001)])
def test_smoothing_agrees_with_scipy_at_any_length(shape):
    values = np.random.default_rng(0).random(shape)
    np.testing.assert_allclose(model.smooth(values, 2.5), convolve1d(values, model.noise_kernel(2.5), mode="nearest"))
