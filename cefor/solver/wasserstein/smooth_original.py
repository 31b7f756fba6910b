"""Eq. 9 for an original histogram that has to be smooth, which is how Algorithm 2 ranks its candidates.

Left free, the original can take on the observed gaps and peaks itself, and a curve near the identity can then fit noisy
counts better than the true one does. Here the original is a smooth envelope. Transport over long distances is not
counted, because a slightly different envelope would make it unnecessary.
"""

import numpy as np

from cefor.arrays import Array
from cefor.curves.combs import add_noise, smooth
from cefor.solver.wasserstein.objective import Weights, sparsity

WIDTH = 2.0  # levels over which the original is smooth; 1 and 2.5 gave about the same accuracy
UNREACHED = 1e-3  # input levels per output level, below which a curve cannot explain any pixel


def _scored_levels(observed: Array, sigma: float) -> slice:
    """Return the occupied range without its ends, which clipping fills, or all levels if that would leave no pixel."""
    first, last = np.flatnonzero(observed)[[0, -1]]
    margin = 1 + int(3 * sigma)
    inner = slice(first + margin, max(last + 1 - margin, 0))
    return inner if observed[inner].any() else slice(None)


def smooth_objective(observed: Array, combs: Array, sigma: float, weights: Weights) -> Array:
    """Return the `(count,)` values of Eq. 9, less the constant `λ·(n + 1)`, for `(count, levels)` combs."""
    scored = _scored_levels(observed, sigma)
    observed = observed[scored] / observed[scored].sum()
    blurred = add_noise(combs, sigma)[:, scored]
    combs = combs[:, scored]

    density = smooth(blurred, WIDTH)
    envelope = smooth(observed, WIDTH) / np.maximum(density, UNREACHED)
    transport = np.cumsum(observed - blurred * envelope, axis=1)
    short_range = np.abs(transport - smooth(transport, WIDTH)).sum(axis=1)
    unexplained = (density < UNREACHED) @ observed  # each such pixel counts as moved by one level

    mass = combs * envelope
    mass /= np.maximum(mass.sum(axis=1, keepdims=True), 1e-300)
    return short_range + unexplained + sparsity(mass, combs, weights)
