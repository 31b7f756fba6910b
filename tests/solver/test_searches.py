"""Each search, on histograms of photographs with a known edit."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import PchipInterpolator

from cefor.curves.families import Gamma, Linear, Sigmoid
from cefor.solver.black_point import fits_range, place_black_point
from cefor.solver.freeform import recover_curve, trace
from cefor.solver.histogram.counting import count_comb
from cefor.solver.histogram.equalization import detect_equalization, equalization_curve_from
from cefor.solver.histogram.likelihood import HistogramLikelihood
from cefor.solver.histogram.pairs import search_pairs
from cefor.solver.search import search
from cefor.solver.spline_search import POINTS, noisy_curve, spline_values
from tests import helpers
from tests.helpers import cat, counts, gamma, green


def without_noise(histogram):
    return HistogramLikelihood(histogram, (0.0,))


def relative_error(curve, truth):
    return np.linalg.norm(curve - truth) / np.linalg.norm(truth.astype(float))


def share_in_band(free, truth, pixels, slack=0):
    return ((free.lower - slack <= truth) & (truth <= free.upper + slack))[pixels].mean()


@settings(max_examples=15)
@given(st.integers(15, 250).filter(lambda g: abs(g - 100) > 3), st.sampled_from([0.5, 0.0]))
def test_search_finds_the_very_table(hundredths, offset):
    truth = gamma(hundredths / 100, offset=offset)
    fit = search(HistogramLikelihood(counts(truth[green()])), Gamma())
    assert np.array_equal(fit.family.curve(fit.parameters, fit.rounding), truth)
    assert fit.sigma == 0


def test_search_finds_the_noise_with_the_curve():
    fit = search(HistogramLikelihood(counts(helpers.noisy(gamma(0.55)[green()], 0.5))), Gamma())
    assert (fit.parameters[0], fit.sigma) == (pytest.approx(0.55), 0.5)


def test_an_unedited_picture_does_not_pay_the_penalty_of_a_search():
    fit = search(without_noise(counts(cat())), Gamma())
    assert fit.evidence < 0 < fit.cost


@pytest.mark.parametrize(("alpha", "mu"), [(0.1537, 0.4649), (0.2151, 0.5751)])
def test_a_sigmoid_between_the_grids_rows_is_found(alpha, mu):
    fit = search(without_noise(counts(helpers.sigmoid(alpha, mu)[green()])), Sigmoid())
    assert fit.parameters == pytest.approx([alpha, mu], abs=0.001)


def test_a_steep_sigmoid_off_the_grid_is_not_placed_with_false_certainty():
    fit = search(without_noise(counts(helpers.sigmoid(0.043, 0.437)[cat()])), Sigmoid())
    lowest, highest = fit.plausible[1]
    assert lowest <= 0.437 <= highest


@pytest.mark.parametrize(("black", "white"), [(40, 255), (0, 215)])
def test_a_stretch_is_placed_at_the_end_that_it_clipped(black, white):
    original = np.full(256, 1000)
    stretch = helpers.table(lambda u: (255 * u - black) / (white - black))
    histogram = np.bincount(stretch, original, 256)
    placement = place_black_point(search(without_noise(histogram), Linear()), histogram)
    assert placement.black == pytest.approx(black, abs=5)
    assert placement.lowest <= black <= placement.highest


def test_a_reduction_of_contrast_cannot_explain_tones_beyond_its_range():
    histogram = counts(helpers.table(lambda u: 0.2 + 0.6 * u)[green()])
    fit = search(without_noise(histogram), Linear())
    assert fits_range(fit, histogram)
    assert not fits_range(fit, counts(green()))


@pytest.mark.parametrize(
    ("bow", "twist"), [(0, 0), (0.12, 0.06), (0.12, -0.06), (-0.12, 0.06), (-0.07, -0.03), (0, 0.06)]
)
def test_a_recovered_curve_is_monotone_and_its_band_holds_the_true_one(bow, twist):
    truth = helpers.table(lambda u: u + bow * np.sin(np.pi * u) + twist * np.sin(2 * np.pi * u))
    histogram = counts(truth[green()])
    free = recover_curve(trace(without_noise(histogram), 255), histogram)
    assert (np.diff(free.curve) >= 0).all() and free.curve[0] >= 0 and free.curve[-1] <= 255
    assert share_in_band(free, truth, green(), slack=1) > 0.75
    assert relative_error(free.curve, truth) < 0.05


@given(st.lists(st.floats(-12, 12), min_size=6, max_size=6))
def test_the_splines_are_scipys_monotone_cubics(row):
    inputs = np.r_[0, POINTS + row[:3], 255]
    expected = PchipInterpolator(inputs, inputs + np.r_[0, row[3:], 0])(np.arange(256))
    np.testing.assert_allclose(spline_values(np.array([row]))[0], expected, atol=0.01)


def test_a_spline_bridges_the_levels_where_noise_hides_the_comb():
    truth = np.rint(PchipInterpolator([0, 60, 130, 190, 255], [0, 40, 140, 215, 255])(np.arange(256))).astype(int)
    histogram = counts(helpers.noisy(truth[green()], 1))
    free = noisy_curve(trace(HistogramLikelihood(histogram), 255), histogram)
    assert relative_error(free.curve, truth) < 0.03
    assert share_in_band(free, truth, green()) > 0.9


def test_a_noisy_curve_that_clips_is_not_replaced_by_a_spline_from_black_to_white():
    truth = np.rint(PchipInterpolator([22, 80, 150, 215], [0, 55, 185, 255])(np.arange(256).clip(22, 215))).astype(int)
    histogram = counts(helpers.noisy(truth[green()], 0.5))
    free = noisy_curve(trace(HistogramLikelihood(histogram, (0.5,)), 255), histogram)
    assert np.count_nonzero((free.curve == 0) | (free.curve == 255)) == pytest.approx(64, abs=10)


@pytest.mark.parametrize("sigma", [0, 1])
def test_only_an_equalization_has_its_signature(sigma):
    truth = helpers.equalized(green())
    histogram = counts(helpers.noisy(truth[green()], sigma))
    signature = detect_equalization(histogram, sigma)
    assert signature.variant == "rank, rounded"
    assert share_in_band(equalization_curve_from(signature, histogram, sigma), truth, green()) > 0.8
    assert detect_equalization(counts(helpers.noisy(gamma(0.7)[green()], sigma)), sigma) is None


def test_two_edits_are_found_in_their_order_and_can_be_counted():
    truth = gamma(0.6)[gamma(1.4)]
    histogram = counts(truth[green()])
    best = search_pairs(without_noise(histogram), histogram)[0]
    assert (best.first.parameters, best.second.parameters) == ({"gamma": 1.4}, {"gamma": 0.6})
    counted = count_comb(without_noise(histogram), histogram)
    assert np.mean(counted.comb == np.bincount(truth)) > 0.9
