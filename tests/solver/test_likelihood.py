import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import PchipInterpolator
from scipy.special import logsumexp
from scipy.stats import norm

from cefor.curves.families import Gamma, Sigmoid
from cefor.solver import chain
from cefor.solver.criterion import SLOPE_UNITS, STEP
from cefor.solver.freeform import recover_curve, trace
from cefor.solver.histogram import likelihood
from cefor.solver.histogram.bridging import noisy_curve
from cefor.solver.histogram.likelihood import HistogramLikelihood
from cefor.solver.markov import draw
from cefor.solver.search import search
from tests import helpers


def test_whitening_is_the_gaussian_conditional_of_a_dense_covariance():
    counts = helpers.counts(helpers.green())
    criterion, level, texture = HistogramLikelihood(counts), 60, likelihood.Texture()
    window = np.arange(level - likelihood.MEMORY, level + 1)
    lag = np.sqrt(3) * np.abs(window[:, None] - window) / likelihood.LENGTH
    covariance = 100 + texture.swing**2 * (1 + lag) * np.exp(-lag)
    covariance += np.diag(1 / (counts[window] + 2.5) + texture.roughness**2)
    data = np.log(counts[window] + 0.5)
    weights = np.linalg.solve(covariance[:-1, :-1], covariance[:-1, -1])
    spread = np.sqrt(covariance[-1, -1] - weights @ covariance[:-1, -1])
    expected = norm.ppf(norm.cdf(data[-1], weights @ data[:-1], spread))
    assert criterion._predictors(texture).weights[0, level] @ data == pytest.approx(expected, abs=1e-3)


def test_chain_score_is_the_sum_over_all_paths():
    """A plain forward pass in logarithms, with the transition spelt out state by state."""
    criterion = HistogramLikelihood(helpers.counts(helpers.gamma(0.5, 15)[helpers.green() // 16], 15))
    result, field = chain.forward(criterion, 0.5, 15), criterion.field(0.5).astype(float)
    belief = np.log(chain._first_belief()) + field[0]
    for step in range(1, 16 // STEP):
        before, after = np.exp(belief - belief.max()), np.zeros_like(belief)
        leaving = np.array([np.roll(row, unit - unit // 2) for row, unit in zip(before, SLOPE_UNITS, strict=True)])
        changes = result.transitions[step - 1].slope_changes
        for slope, unit in enumerate(SLOPE_UNITS):
            after[slope] = np.roll(changes[slope] @ leaving, unit // 2) @ chain._phase_errors()
        belief = np.log(after) + belief.max() + field[step]
    assert result.score == pytest.approx(logsumexp(belief), abs=1e-2)


@given(st.integers(15, 250).filter(lambda g: abs(g - 100) > 3), st.sampled_from([0.5, 0.0]))
def test_search_finds_the_very_table(hundredths, offset):
    truth = helpers.gamma(hundredths / 100, offset=offset)
    fit = search(HistogramLikelihood(helpers.counts(truth[helpers.green()])), Gamma())
    assert np.array_equal(fit.family.curve(fit.parameters, fit.rounding), truth)
    assert fit.sigma == 0


@given(st.floats(-0.12, 0.12), st.floats(-0.06, 0.06))
def test_a_recovered_curve_is_monotone_and_its_band_holds_the_true_one(bow, twist):
    truth = helpers.table(lambda u: u + bow * np.sin(np.pi * u) + twist * np.sin(2 * np.pi * u))
    counts = helpers.counts(truth[helpers.green()])
    free = recover_curve(trace(HistogramLikelihood(counts, (0.0,)), 255), counts)
    assert (np.diff(free.curve) >= 0).all() and free.curve[0] >= 0 and free.curve[-1] <= 255
    assert ((free.lower - 1 <= truth) & (truth <= free.upper + 1))[helpers.green()].mean() > 0.75
    assert np.linalg.norm(free.curve - truth) < 0.05 * np.linalg.norm(truth.astype(float))


@pytest.mark.parametrize(("sigma", "expected"), [(0, True), (0.22, False), (1, False)])
def test_only_clean_gaps_rule_out_noise(sigma, expected):
    counts = helpers.counts(helpers.noisy(helpers.sigmoid(0.15, 0.5)[helpers.green()], sigma))
    assert likelihood.is_noiseless(counts) == expected


def test_a_drawn_curve_is_bridged_where_noise_hides_it():
    truth = np.rint(PchipInterpolator([0, 60, 130, 190, 255], [0, 40, 140, 215, 255])(np.arange(256))).astype(int)
    counts = helpers.counts(helpers.noisy(truth[helpers.green()], 1))
    free = noisy_curve(trace(HistogramLikelihood(counts), 255), counts)
    assert np.linalg.norm(free.curve - truth) < 0.03 * np.linalg.norm(truth)
    assert ((free.lower <= truth) & (truth <= free.upper))[helpers.green()].mean() > 0.9


@given(st.integers(0, 999), st.integers(1, 100))
def test_a_draw_inverts_the_running_sum(seed, size):
    weights = np.random.default_rng(seed).integers(0, 3, (20, size)).astype(np.float32)
    weights[:, seed % size] = 1
    marks = np.random.default_rng(0).random(20) * weights.sum(axis=1)
    expected = [np.searchsorted(np.cumsum(row), mark) for row, mark in zip(weights, marks, strict=True)]
    assert draw(weights, np.random.default_rng(0)).tolist() == expected


def test_a_steep_sigmoid_off_the_grid_is_not_placed_with_false_certainty():
    histogram = helpers.counts(helpers.sigmoid(0.043, 0.437)[helpers.cat()])
    lowest, highest = search(HistogramLikelihood(histogram, (0.0,)), Sigmoid()).plausible[1]
    assert lowest <= 0.437 <= highest
