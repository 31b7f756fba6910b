"""The question that every search asks: how well do this curve and this noise explain this histogram?

A `Criterion` answers it for whole combs. A `Likelihood` can also answer it piece by piece. It cuts the output levels
into *steps* of four. Within one step any smooth curve is nearly straight, so its comb there is fixed by a *state*:

- its slope, the number of input levels per output level, and
- its phase, the position of the input levels relative to the output levels.

The *field* holds the log-likelihood of every step in every state. With it, a search scores a curve by table look-up.
"""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from cefor.arrays import Array

STEP = 4  # output levels that one state describes
PHASES = 16  # positions of an input level within an output level
# Input levels per output level, in 64ths, so that one step advances the phase by a whole number of positions.
SLOPE_UNITS = np.r_[1:256, 256:513:4]
SLOPES = SLOPE_UNITS / (STEP * PHASES)


def local_combs(offsets: Array) -> Array:
    """Return the `(slopes · phases, len(offsets))` comb of every state.

    `offsets` are consecutive levels, counted from the first level of the step. The phase holds at the step's middle.
    """
    bounds = np.r_[offsets, offsets[-1] + 1] - STEP / 2
    phases = (np.arange(PHASES)[:, None] + 0.5) / PHASES
    input_positions = phases + SLOPES[:, None, None] * bounds
    combs = np.diff(np.ceil(input_positions), axis=-1)
    return combs.reshape(-1, len(offsets)).astype(np.float32)


def best_first(scores: Array, count: int | None = None) -> Array:
    """Return the indices of the `count` highest scores, or of all, in falling order. Ties keep their order."""
    return np.argsort(-scores, kind="stable")[:count]


class Criterion(ABC):
    """Scores curves by their combs. Higher is better."""

    levels: Array  # (windows, width): the runs of output levels on which it needs each comb
    noise_ladder: tuple[float, ...]  # the noise levels that a search should try, ascending

    def windows(self, comb: Array) -> Array:
        """Cut a comb over all levels into the `(windows, width)` array that is scored. Its ends continue outward."""
        return comb.take(self.levels, axis=-1, mode="clip").astype(np.float32)

    @abstractmethod
    def score(self, combs: Array, sigma: float) -> Array:
        """Return `(count,)` scores for `(count, windows, width)` combs under the noise `sigma`."""


class Likelihood(Criterion):
    """A criterion whose score is a log-likelihood in nats, and a sum over steps of `STEP` levels."""

    steps: Array  # the first level of each step
    field_is_coarse = False  # whether `field` loses so much that a shortlist from it may miss the answer
    adapts = False  # whether `adapted` can change anything

    def __init__(self) -> None:
        self._fields: dict[float, Array] = {}

    @abstractmethod
    def step_scores(self, combs: Array, sigma: float) -> Array:
        """Return the `(count, steps)` log-likelihoods of `(count, windows, width)` combs."""

    @abstractmethod
    def _field(self, sigma: float) -> Array:
        """Return the `(steps, slopes · phases)` log-likelihoods of the `local_combs`."""

    @abstractmethod
    def expected_gain(self, comb: Array, sigma: float) -> float:
        """Return the `gain` to expect if these pixels really had this comb, blurred by this noise."""

    def score(self, combs: Array, sigma: float) -> Array:
        return self.step_scores(combs, sigma).sum(axis=1, dtype=float)

    def gain(self, comb: Array, sigma: float) -> float:
        """Return the log-likelihood ratio of one comb, given over all levels, against no edit."""
        windows = self.windows(comb)
        score = self.adapted(windows, sigma).score(windows[None], sigma)[0]
        return float(score - self.untouched.sum())

    def field(self, sigma: float) -> Array:
        """Return the `(steps, slopes, phases)` log-likelihood of each step in each state."""
        if sigma not in self._fields:
            if len(self._fields) * len(self.steps) >= 2048:  # keeps a deep image's fields under 50 MB
                self._fields.clear()
            self._fields[sigma] = self._field(sigma).reshape(len(self.steps), len(SLOPES), PHASES)
        return self._fields[sigma]

    @cached_property
    def forgiving_field(self) -> Array:
        """The field under the least noise, in which each state scores as well as its best neighbour.

        A curve that bends does not pass through the states exactly, so this is the field to screen a grid with.
        """
        field = self.field(self.noise_ladder[0])
        neighbouring_phases = np.maximum(np.roll(field, 1, axis=2), np.roll(field, -1, axis=2))
        field = np.maximum(field, neighbouring_phases)
        neighbouring_slopes = np.maximum(field[:, 2:], field[:, :-2])
        field[:, 1:-1] = np.maximum(field[:, 1:-1], neighbouring_slopes)
        return field

    def adapted(self, comb: Array, sigma: float) -> "Likelihood":
        """Return this criterion with its nuisance parameters fitted, given a `(windows, width)` comb."""
        return self

    @cached_property
    def untouched(self) -> Array:
        """The `(steps,)` log-likelihoods of no edit, under the nuisance parameters that suit it best."""
        flat = np.ones(self.levels.shape, np.float32)
        return self.adapted(flat, 0.0).step_scores(flat[None], 0.0)[0].astype(float)

    @property
    def coarse_ladder(self) -> tuple[float, ...]:
        """A few of the noise levels, enough to find the candidates that deserve all of them."""
        return tuple(sigma for sigma in self.noise_ladder if sigma in (0, 0.5, 1, 2)) or self.noise_ladder


class SharedCurve(Likelihood):
    """The sum of several likelihoods on the same levels, for histograms that share one curve and one noise level."""

    def __init__(self, parts: list[Likelihood]) -> None:
        super().__init__()
        self.parts = parts
        self.levels = parts[0].levels
        self.steps = parts[0].steps
        self.noise_ladder = parts[0].noise_ladder

    def step_scores(self, combs: Array, sigma: float) -> Array:
        return np.sum([part.step_scores(combs, sigma) for part in self.parts], axis=0)

    def _field(self, sigma: float) -> Array:
        return np.sum([part.field(sigma) for part in self.parts], axis=0)

    def expected_gain(self, comb: Array, sigma: float) -> float:
        return sum(part.expected_gain(comb, sigma) for part in self.parts)
