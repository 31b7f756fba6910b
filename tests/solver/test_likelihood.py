"""The exact likelihood and the chain, against slow and plain versions of the same sums."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp
from scipy.stats import norm

from cefor.curves.families import Gamma, Levels
from cefor.solver import chain
from cefor.solver.criterion import SLOPE_UNITS, STEP
from cefor.solver.histogram import likelihood
from cefor.solver.histogram.likelihood import HistogramLikelihood
from cefor.solver.markov import cheapest_path, draw
from cefor.solver.screening import look_up, states_of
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


@pytest.mark.parametrize(("sigma", "expected"), [(0, True), (0.22, False), (1, False)])
def test_only_clean_gaps_rule_out_noise(sigma, expected):
    counts = helpers.counts(helpers.noisy(helpers.sigmoid(0.15, 0.5)[helpers.green()], sigma))
    assert likelihood.is_noiseless(counts) == expected


@pytest.mark.parametrize("family", [Gamma(), Levels()], ids=["gamma", "levels"])
def test_looking_up_states_ranks_the_true_curve_first(family):
    rows = np.random.default_rng(0).permutation(family.grid())[:400]
    criterion = HistogramLikelihood(helpers.counts(family.curve(rows[7], "round")[helpers.green()]))
    states = states_of(family, rows, "round", criterion.steps)
    assert look_up([criterion.forgiving_field], states)[0].argmax() == 7


@given(st.integers(0, 999), st.integers(1, 100))
def test_a_draw_inverts_the_running_sum(seed, size):
    weights = np.random.default_rng(seed).integers(0, 3, (20, size)).astype(np.float32)
    weights[:, seed % size] = 1
    marks = np.random.default_rng(0).random(20) * weights.sum(axis=1)
    expected = [np.searchsorted(np.cumsum(row), mark) for row, mark in zip(weights, marks, strict=True)]
    assert draw(weights, np.random.default_rng(0)).tolist() == expected


@given(st.integers(0, 999))
def test_the_viterbi_path_is_the_cheapest_of_all(seed):
    rng = np.random.default_rng(seed)
    first, moves = rng.random(3), rng.random((3, 3, 3))
    paths = itertools.product(range(3), repeat=4)
    cheapest = min(paths, key=lambda path: first[path[0]] + moves[range(3), path[1:], path[:-1]].sum())
    assert tuple(cheapest_path(first, moves)) == cheapest
