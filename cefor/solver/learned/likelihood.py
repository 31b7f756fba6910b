"""Offer the scorer's terms to the searches, as a likelihood of any comb."""

from functools import cache, lru_cache

import numpy as np

from cefor.arrays import Array
from cefor.solver.criterion import STEP, Likelihood, local_combs
from cefor.solver.learned.bands import BANDS, bands, templates_of

WORTH_KEEPING = 500  # so many combs at once are a family's grid, which comes back for every image of a folder
REACH = 16  # levels of comb on each side of a step that its bands depend on


@lru_cache(maxsize=6)
def _kept_templates(combs: bytes) -> Array:
    return templates_of(np.frombuffer(combs, np.float32).reshape(-1, 256))


@cache
def _state_templates() -> Array:
    """Return the `(2 · BANDS · STEP, states)` template of each state within one step."""
    banded = bands(local_combs(np.arange(-REACH, STEP + REACH)))[..., REACH:-REACH]
    return np.stack([banded, -0.5 * banded**2], axis=1).reshape(len(banded), -1).T


class LearnedLikelihood(Likelihood):
    """The log-likelihood ratio of a comb against none, from the scorer's `(2, BANDS, 256)` terms.

    The terms allow for whatever blurred the comb, so every method ignores `sigma`.
    """

    field_is_coarse = True

    def __init__(self, terms: Array) -> None:
        super().__init__()
        self.noise_ladder = (0.0,)
        self.levels = np.arange(256)[None]
        self.steps = np.arange(0, 256, STEP)
        self.terms = terms.astype(np.float32)

    def step_scores(self, combs: Array, sigma: float) -> Array:
        linear, precision = self.terms
        banded = bands(combs[:, 0])
        by_level = (banded * (linear - 0.5 * precision * banded)).sum(axis=1)
        return by_level.reshape(len(combs), -1, STEP).sum(axis=2)

    def score(self, combs: Array, sigma: float) -> Array:
        templates = _kept_templates(combs.tobytes()) if len(combs) > WORTH_KEEPING else templates_of(combs[:, 0])
        return (templates @ self.terms.ravel()).astype(float)

    def quick_scores(self, combs: Array) -> Array:
        """Return the scores of `(count, 256)` combs without the finest band, which compression mostly destroys."""
        linear, precision = self.terms[:, 1:].reshape(2, -1)
        banded = bands(combs, first=1).reshape(len(combs), -1)
        return banded @ linear - (banded * banded) @ (0.5 * precision)

    def _field(self, sigma: float) -> Array:
        by_step = self.terms.reshape(2 * BANDS, -1, STEP).transpose(1, 0, 2)
        return by_step.reshape(len(self.steps), -1) @ _state_templates()

    def expected_gain(self, comb: Array, sigma: float) -> float:
        _, precision = self.terms
        banded = bands(comb.astype(np.float32)[None])[0]
        return float((precision * banded**2).sum() / 2)
