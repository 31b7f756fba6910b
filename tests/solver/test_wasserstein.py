import numpy as np
import pytest
from scipy.optimize import linprog, minimize
from scipy.stats import wasserstein_distance

from cefor.curves.combs import add_noise, apply_curve, comb_of, predict
from cefor.curves.tables import gamma_curve
from cefor.solver.wasserstein import objective as w
from tests import helpers

SIZE = 24
CUMULATE = np.tril(np.ones((SIZE, SIZE)))


def case(sigma, seed=0):
    rng = np.random.default_rng(seed)
    observed = predict(rng.dirichlet(np.full(SIZE, 4.0)), gamma_curve(1.7, SIZE - 1), sigma / 2)
    return observed, add_noise(np.eye(SIZE), sigma).T


def least_absolute(matrix, target, weights):
    """min Σ weights·|matrix·h − target| over the simplex, as a linear programme."""
    slack, total = np.eye(len(target)), np.r_[np.ones(SIZE), np.zeros(len(target))]
    rows = np.block([[matrix, -slack], [-matrix, -slack]])
    return linprog(np.r_[np.zeros(SIZE), weights], rows, np.r_[target, -target], [total], [1]).fun


def test_distance_is_scipys():
    first, second = case(0)[0], case(1, seed=1)[0]
    levels = np.arange(SIZE)
    assert w.distance(first, second) == pytest.approx(wasserstein_distance(levels, levels, first, second))


@pytest.mark.parametrize("sigma", [0, 0.5, 1.2])
def test_algorithm_1_reaches_the_linear_programmes_optimum(sigma):
    (observed, blur), curve, weights = case(sigma), gamma_curve(0.5, SIZE - 1), w.Weights(lam=0)
    best = least_absolute(CUMULATE @ blur @ np.eye(SIZE)[:, curve], CUMULATE @ observed, np.ones(SIZE))
    mass = w.solve_mass(observed, comb_of(curve), sigma, weights, iterations=600)
    assert mass.min() >= 0 and mass.sum() == pytest.approx(1)
    assert w.objective(observed, mass, comb_of(curve), sigma, weights) == pytest.approx(best, rel=0.01)


@pytest.mark.parametrize(("sigma", "lam", "rho"), [(0, 0.75, 1), (0.6, 0.75, 1), (0.6, 0.5, 12)])
def test_algorithm_1_matches_a_general_solver_on_the_whole_of_eq_9(sigma, lam, rho):
    (observed, blur), curve = case(sigma), gamma_curve(0.5, SIZE - 1)
    matrix, target = CUMULATE @ blur @ np.eye(SIZE)[:, curve], CUMULATE @ observed
    constraints = [
        {"type": "ineq", "fun": lambda x: np.r_[x[SIZE:] - (r := matrix @ x[:SIZE] - target), x[SIZE:] + r]},
        {"type": "eq", "fun": lambda x: x[:SIZE].sum() - 1},
    ]
    reference = minimize(
        lambda x: x[SIZE:].sum() + lam * np.exp(-rho * x[:SIZE]).sum(),
        np.r_[np.full(SIZE, 1 / SIZE), np.ones(SIZE)],
        bounds=[(0, None)] * 2 * SIZE,
        constraints=constraints,
        options={"ftol": 1e-10, "maxiter": 500},
    )
    weights = w.Weights(lam, rho)
    mass = w.solve_mass(observed, comb_of(curve), sigma, weights, iterations=600)
    reached = w.objective(observed, mass, comb_of(curve), sigma, weights) + lam * SIZE
    assert reached == pytest.approx(reference.fun, abs=3e-3)


@pytest.mark.parametrize("xi", [0.2, 10])
def test_algorithm_3_reaches_the_linear_programmes_optimum(xi):
    (observed, blur), anchor = case(1.0), case(0, seed=1)[0]
    matrix, target = np.vstack([CUMULATE @ blur, CUMULATE]), np.r_[CUMULATE @ observed, CUMULATE @ anchor]
    found = w.solve_denoised(observed, anchor, 1.0, xi, iterations=600)
    value = w.distance(observed, blur @ found) + xi * w.distance(found, anchor)
    assert value == pytest.approx(least_absolute(matrix, target, np.repeat([1, xi], SIZE)), rel=0.01)


def test_histogram_matching_recovers_the_curve():
    original, curve = helpers.counts(helpers.green()) / helpers.green().size, helpers.wave().astype(int)
    assert np.array_equal(w.match_histograms(original, apply_curve(original, curve), np.arange(256)), curve)
