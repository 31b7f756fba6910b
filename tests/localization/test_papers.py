import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cefor.curves.combs import comb_of
from cefor.localization.papers import block_histograms, gap_reward, unary_energy
from cefor.solver.wasserstein.objective import Weights, objective, solve_mass
from tests.helpers import counts, gamma, green


def test_a_block_counts_the_pixels_around_its_square():
    assert np.array_equal(block_histograms(green(), 255, 10, 5)[1][7, 9], counts(green()[50:100, 70:120]))


@settings(max_examples=5)
@given(st.integers(0, 460), st.floats(0.5, 2))
def test_the_closed_form_of_eq_24_is_what_algorithm_1_reaches(corner, exponent):
    block, comb, weights = counts(green()[corner : corner + 50, 200:250]), comb_of(gamma(exponent)), Weights()
    observed = block / block.sum()
    solved = objective(observed, solve_mass(observed, comb, 0.0, weights), comb, 0.0, weights) + 256 * weights.lam
    found = np.exp(unary_energy(block[None], gamma(exponent), weights)[0]) + gap_reward(block, weights) @ (comb == 0)
    assert found == pytest.approx(solved, abs=5e-3)
