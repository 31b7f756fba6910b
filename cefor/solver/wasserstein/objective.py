"""The paper's criterion and its Algorithms 1, 3 and 4, in a form that converges.

Histograms here sum to 1. `mass` is the enhanced histogram before the noise, `T·h` in the paper.

Both sub-problems are solved for the cumulative histogram, where the simplex is the set of non-decreasing vectors and
`F·R` has non-negative rows that sum to at most 1. That gives the reweighted quadratic of Theorem 2 a diagonal
majoriser, so one weighted isotonic regression is a step that cannot ascend.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cefor.arrays import Array
from cefor.curves.combs import add_noise, apply_curves, comb_of, nearest_reachable, noise_kernel, smooth
from cefor.settings import LAMBDA, RHO, XI, Settings

ITERATIONS = 150  # of Algorithms 1 and 3
NEGLIGIBLE_NOISE = 1e-5  # share of the pixels that noise moves, below which the closed form is used
ALTERNATIONS = 10  # of Algorithm 4, at most


@dataclass(frozen=True)
class Weights:
    """λ and ρ of Eq. 9, and ξ of Eq. 17. The defaults are the paper's values."""

    lam: float = LAMBDA
    rho: float = RHO
    xi: float = XI

    def __post_init__(self) -> None:
        Settings(lam=self.lam, rho=self.rho, xi=self.xi)  # raises if one is out of range


def distance(first: Array, second: Array) -> Array:
    """Return the Wasserstein distance `‖F·first − F·second‖₁` along the last axis (Eq. 7)."""
    return np.abs(np.cumsum(first - second, axis=-1)).sum(axis=-1)


def sparsity(mass: Array, comb: Array, weights: Weights) -> Array:
    """Return `λ·Σ (exp(−ρ·h) − 1)`, when each output level's `mass` is shared evenly by its `comb` inputs."""
    per_input = mass / np.maximum(comb, 1)
    return weights.lam * (comb * np.expm1(-weights.rho * per_input)).sum(axis=-1)


def objective(observed: Array, mass: Array, comb: Array, sigma: float, weights: Weights) -> Array:
    """Return Eq. 9 less the constant `λ·(n + 1)`, for the original whose `T·h` is `mass`."""
    return distance(observed, add_noise(mass, sigma)) + sparsity(mass, comb, weights)


def is_negligible(sigma: float) -> bool:
    """Tell whether this noise moves so few pixels that `R` is the identity."""
    return bool(noise_kernel(sigma).max() > 1 - NEGLIGIBLE_NOISE)


def nearest_mass(observed: Array, combs: Array) -> Array:
    """Solve Algorithm 1 without noise, by moving each count to the nearest level that the curve reaches.

    It takes `(count, levels)` combs, and one histogram or as many.
    """
    nearest = np.clip(nearest_reachable(combs), 0, combs.shape[1] - 1)
    return apply_curves(observed, nearest)


def _first_mass(observed: Array, comb: Array, sigma: float) -> Array:
    """Return a good start for Algorithm 1: the closed form, or under noise a few Richardson-Lucy steps."""
    if is_negligible(sigma):
        return nearest_mass(observed, comb[None])[0]
    mass = comb * (smooth(observed, 2.0) + 1e-12) / np.maximum(smooth(comb, 2.0), 1e-9)
    for _ in range(8):
        predicted = np.maximum(add_noise(mass, sigma), 1e-15)
        mass *= smooth(observed / predicted, sigma)
    return mass / max(mass.sum(), 1e-300)


class _Penalty(NamedTuple):
    """The second term of an objective, at one cumulative histogram over the reachable levels."""

    value: float
    gradient: Array
    curvature: Array | float  # a diagonal bound


def _descend(
    observed: Array, mass: Array, reachable: Array, sigma: float, penalty: Callable[[Array, float], _Penalty]
) -> Array:
    """Minimise `‖F·observed − F·R·mass‖₁ + penalty` over the simplex on the `reachable` levels, starting at `mass`.

    Each step replaces `|e|` by the quadratic `e² / (2·max(|e|, floor))`, as Theorem 2 does. `penalty` takes the
    cumulative histogram and that floor. Nesterov's momentum speeds the steps up, and restarts when it overshoots.
    """
    from scipy.optimize import isotonic_regression

    size = len(observed)
    kernel = noise_kernel(sigma)
    reach = len(kernel) // 2
    wanted = np.cumsum(observed)[:-1]
    # For each level, padded for the convolution: how many reachable levels lie at or below it.
    reached = np.searchsorted(reachable, np.arange(-reach, size - 1 + reach), side="right")

    def errors_of(cumulative: Array) -> Array:
        by_level = np.concatenate([[0.0], cumulative])[reached]
        return np.convolve(by_level, kernel, "valid") - wanted

    def transposed(by_level: Array) -> Array:
        """Apply the transpose of the linear map in `errors_of`."""
        return np.bincount(reached, np.convolve(by_level, kernel), len(reachable) + 1)[1:]

    def value_of(cumulative: Array) -> float:
        return float(np.abs(errors_of(cumulative)).sum()) + penalty(cumulative, 1.0).value

    best = current = ahead = np.cumsum(mass[reachable])
    lowest = value_of(best)
    steps_since_restart = 0
    first_floor = max(float(np.abs(errors_of(best)).mean()), 1e-9)
    for floor in first_floor * np.geomspace(1, 1e-3, ITERATIONS):  # the floor shrinks as the fit sharpens
        errors = errors_of(ahead)
        weights = 1 / np.maximum(np.abs(errors), floor)
        second_term = penalty(ahead, floor)
        gradient = transposed(weights * errors) + second_term.gradient
        curvature = transposed(weights) + second_term.curvature + 1e-9
        unconstrained = ahead - gradient / curvature

        following = np.ones(len(reachable))
        following[:-1] = np.clip(isotonic_regression(unconstrained[:-1], weights=curvature[:-1]).x, 0, 1)
        has_overshot = (curvature * (ahead - following)) @ (following - current) > 0
        steps_since_restart = 0 if has_overshot else steps_since_restart + 1
        momentum = steps_since_restart / (steps_since_restart + 3)
        ahead = following + momentum * (following - current)
        current = following

        value = value_of(current)
        if value < lowest:
            best, lowest = current, value
    return np.bincount(reachable, np.diff(best, prepend=0), size)


def solve_mass(observed: Array, comb: Array, sigma: float, weights: Weights) -> Array:
    """Algorithm 1: return `T·h` for the `h` that minimises Eq. 9. By convexity, `h` is even within an output level."""
    reachable = np.flatnonzero(comb)
    if len(reachable) == 1:
        return (comb > 0).astype(float)
    start = _first_mass(observed, comb, sigma)
    if is_negligible(sigma) and weights.lam * weights.rho <= 1:  # no move gains as much as it costs
        return start
    inputs = comb[reachable]

    def penalty(cumulative: Array, floor: float) -> _Penalty:
        mass = np.maximum(np.diff(cumulative, prepend=0), 0)
        decay = np.expm1(-weights.rho * mass / inputs)
        return _Penalty(
            value=weights.lam * float(inputs @ decay),
            gradient=weights.lam * weights.rho * np.diff(decay, append=decay[-1]),
            curvature=4 * weights.lam * weights.rho**2,
        )

    return _descend(observed, start, reachable, sigma, penalty)


def solve_denoised(observed: Array, anchor: Array, sigma: float, xi: float) -> Array:
    """Algorithm 3: return the histogram that minimises Eq. 17, between the noisy observation and `anchor = T·h`."""
    if xi >= 1:  # R shortens every distance, so no move away from the anchor gains as much as it costs
        return anchor
    if is_negligible(sigma):
        return observed
    wanted = np.cumsum(anchor)

    def penalty(cumulative: Array, floor: float) -> _Penalty:
        errors = cumulative - wanted
        weights = xi / np.maximum(np.abs(errors), floor)
        return _Penalty(value=xi * float(np.abs(errors).sum()), gradient=weights * errors, curvature=weights)

    return _descend(observed, observed, np.arange(len(observed)), sigma, penalty)


def match_histograms(original: Array, enhanced: Array, fallback: Array) -> Array:
    """Return the monotone table that carries `original` to `enhanced` (Eq. 20).

    Empty input levels follow the table `fallback`, as far as their occupied neighbours allow.
    """
    top = len(enhanced) - 1
    middle_ranks = np.cumsum(original) - original / 2
    curve = np.minimum(np.searchsorted(np.cumsum(enhanced), middle_ranks), top)
    is_occupied = original > 1e-12
    lowest = np.maximum.accumulate(np.where(is_occupied, curve, 0))
    highest = np.minimum.accumulate(np.where(is_occupied, curve, top)[::-1])[::-1]
    return np.clip(fallback, lowest, highest)


def alternate(observed: Array, curve: Array, sigma: float, weights: Weights) -> Iterator[tuple[Array, float]]:
    """Algorithm 4: yield the start and each later curve with its `objective`, for as long as that falls."""
    lowest = np.inf
    for _ in range(ALTERNATIONS + 1):
        comb = comb_of(curve)
        mass = solve_mass(observed, comb, sigma, weights)
        value = float(objective(observed, mass, comb, sigma, weights))
        if value >= lowest:
            return
        yield curve, value
        lowest = value
        original = mass[curve] / comb[curve]
        denoised = solve_denoised(observed, mass, sigma, weights.xi)
        curve = match_histograms(original, denoised, fallback=curve)
