"""With `--method wasserstein`, the paper's objective picks a family's member. The likelihood still weighs it."""

import numpy as np

from cefor import paper
from cefor.arrays import Array
from cefor.settings import Settings
from cefor.solver.criterion import Criterion
from cefor.solver.wasserstein.objective import Weights


def papers_weights(settings: Settings) -> Weights | None:
    """Return the weights of the paper's objective, or None if the examiner did not ask for the paper's method."""
    if settings.method != "wasserstein":
        return None
    return Weights(settings.lam, settings.rho, settings.xi)


class PapersCriterion(Criterion):
    """The objective of Algorithm 2 in the form that the searches take: negated, and without its constant term."""

    def __init__(self, histogram: Array, weights: Weights) -> None:
        self.histogram = histogram
        self.weights = weights
        self.levels = np.arange(len(histogram))[None]
        self.noise_ladder = (0.0,)

    def score(self, combs: Array, sigma: float) -> Array:
        objectives = paper.least_objectives(self.histogram, np.maximum(combs[:, 0], 0), sigma, weights=self.weights)
        return self.weights.lam * len(self.histogram) - objectives
