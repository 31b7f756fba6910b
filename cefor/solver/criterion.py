"""The one question that the searches ask: how well does this curve and noise explain this histogram?"""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from cefor.arrays import Array

STEP = 4  # output levels that one local state describes
PHASES = 16  # positions of an input level within an output level
# Input levels per output level, in 64ths, so that one step advances the phase by a whole number of positions.
SLOPE_UNITS = np.r_[1:256, 256:513:4]
SLOPES = SLOPE_UNITS / (STEP * PHASES)


def local_combs(offsets: Array) -> Array:
    """`(slopes · phases, len(offsets))` multiplicities of every straight curve, around the middle of a step."""
    bounds = np.r_[offsets, offsets[-1] + 1] - STEP / 2
    position = (np.arange(PHASES)[:, None] + 0.5) / PHASES + SLOPES[:, None, None] * bounds
    return np.diff(np.ceil(position), axis=-1).reshape(-1, len(offsets)).astype(np.float32)


class Criterion(ABC):
    """Scores curves by their combs. Higher is better."""

    levels: Array  # (windows, width): the runs of output levels on which it wants each comb
    noise_ladder: tuple[float, ...]  # the noise levels worth trying, ascending

    def windows(self, comb: Array) -> Array:
        """A comb over all levels, as the `(windows, width)` array that is scored. Its end values continue outward."""
        return comb.take(self.levels, mode="clip").astype(np.float32)

    @abstractmethod
    def score(self, combs: Array, sigma: float) -> Array:
        """`(count,)` scores for `(count, windows, width)` combs under noise `sigma`."""


class Likelihood(Criterion):
    """A criterion in nats that is a sum over steps of `STEP` levels, and so can also score a curve piecemeal."""

    steps: Array  # the first level of each step
    field_is_coarse = False  # whether `field` loses so much that a shortlist from it may miss the answer
    adapts = False  # whether `adapted` can change anything

    def __init__(self) -> None:
        self._fields: dict[float, Array] = {}

    @abstractmethod
    def step_scores(self, combs: Array, sigma: float) -> Array:
        """`(count, steps)` log-likelihoods."""

    @abstractmethod
    def _field(self, sigma: float) -> Array:
        """`(steps, slopes · phases)` log-likelihoods of the `local_combs`."""

    @abstractmethod
    def expected_gain(self, comb: Array, sigma: float) -> float:
        """The score over the identity that these pixels would show if they had this comb, blurred by the noise."""

    def gain(self, comb: Array, sigma: float) -> float:
        """The score of one comb, given over all levels, above the identity's."""
        windows = self.windows(comb)
        return float(self.adapted(windows, sigma).score(windows[None], sigma)[0] - self.untouched.sum())

    def field(self, sigma: float) -> Array:
        """`(steps, slopes, phases)` log-likelihood of each step under each locally straight curve."""
        if sigma not in self._fields:
            if len(self._fields) * len(self.steps) >= 2048:  # keeps a deep image's fields under 50 MB
                self._fields.clear()
            self._fields[sigma] = self._field(sigma).reshape(len(self.steps), len(SLOPES), PHASES)
        return self._fields[sigma]

    @cached_property
    def forgiving_field(self) -> Array:
        """The quietest field, each state scoring as its best neighbour: a bending curve only passes near them."""
        field = self.field(self.noise_ladder[0])
        field = np.maximum(field, np.maximum(np.roll(field, 1, axis=2), np.roll(field, -1, axis=2)))
        field[:, 1:-1] = np.maximum(field[:, 1:-1], np.maximum(field[:, 2:], field[:, :-2]))
        return field

    def score(self, combs: Array, sigma: float) -> Array:
        return self.step_scores(combs, sigma).sum(axis=1, dtype=float)

    def adapted(self, comb: Array, sigma: float) -> "Likelihood":
        """This criterion with its nuisance settings fitted to the histogram, given a `(windows, width)` comb."""
        return self

    @cached_property
    def untouched(self) -> Array:
        """`(steps,)` log-likelihoods of the identity, under the settings that suit it best."""
        flat = np.ones(self.levels.shape, np.float32)
        return self.adapted(flat, 0.0).step_scores(flat[None], 0.0)[0].astype(float)

    @property
    def coarse_ladder(self) -> tuple[float, ...]:
        """Enough noise levels to find the candidates that deserve the whole ladder."""
        return tuple(s for s in self.noise_ladder if s in (0, 0.5, 1, 2)) or self.noise_ladder


class SharedCurve(Likelihood):
    """Several criteria on the same levels, under one curve and one noise level."""

    def __init__(self, parts: list[Likelihood]) -> None:
        super().__init__()
        self.parts = parts
        self.levels, self.steps, self.noise_ladder = parts[0].levels, parts[0].steps, parts[0].noise_ladder

    def step_scores(self, combs: Array, sigma: float) -> Array:
        return np.sum([part.step_scores(combs, sigma) for part in self.parts], axis=0)

    def _field(self, sigma: float) -> Array:
        return np.sum([part.field(sigma) for part in self.parts], axis=0)

    def expected_gain(self, comb: Array, sigma: float) -> float:
        return sum(part.expected_gain(comb, sigma) for part in self.parts)
