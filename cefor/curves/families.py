"""Families of curves that follow a formula, in the form that the searches need.

A family gives a grid of the settings that people type, and the inverse of each curve. The inverse says which input
reaches each output level, so the combs of thousands of curves follow from it without building their tables.
`docs/development.md` lists the steps for adding a family.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np

from cefor.arrays import Array
from cefor.curves import prior, tables
from cefor.curves.tables import Rounding
from cefor.settings import GAMMA_RANGE

STEEP_ALPHA = 0.12  # a sigmoid with a smaller alpha is steep
MIDPOINT_DOUBT = 0.029  # of the range, by which a faint comb can misplace a sigmoid's midpoint
STEEP_MIDPOINT_DOUBT = 0.11  # the same for a steep sigmoid
SLIDING_ALPHA = 0.075  # below it, even a sharp comb may not fix the midpoint
LEAST_STOPS = 0.045  # a smaller change of exposure is left out of the grids


def _hundredths(low: float, high: float) -> Array:
    """Return the multiples of 0.01 from `low` to `high`, both included."""
    return np.arange(np.ceil(low * 100 - 1e-9), np.floor(high * 100 + 1e-9) + 1) / 100


def _within(values: Array, limits: tuple[float, float]) -> Array:
    return (values > limits[0] - 1e-4) & (values < limits[1] + 1e-4)


def _pairs(first: Array, second: Array) -> Array:
    """Return every combination of a value from `first` and one from `second`, as rows."""
    return np.stack(np.meshgrid(first, second, indexing="ij"), axis=-1).reshape(-1, 2)


def _roots(values: Array, exponents: Array) -> Array:
    """Return `values ** (1 / exponent)` for a column of exponents. The logarithm is taken once for all of them."""
    return np.exp(np.log(np.maximum(values, 1e-300)) / exponents)


class Widening(NamedTuple):
    """How samples were spread over 16 bits before an edit: input `x` went to the level `floor(step·x + first)`."""

    step: float
    first: float
    words: str


@dataclass(frozen=True)
class Family(ABC):
    """Curves over the levels `0..top`. Each is a row of a `(count, dimensions)` array of parameters."""

    top: int = 255
    is_worked_wider: bool = field(default=False, kw_only=True)  # applied at 16 bits, and saved at the depth of `top`
    widening: Widening | None = field(default=None, kw_only=True)  # of its input, which then uses only some levels

    name: ClassVar[str]  # in reports
    axis: ClassVar[str]  # the name of the first parameter, on a plot
    own_roundings: ClassVar[tuple[Rounding, ...]] = ("round", "floor")
    tolerance: ClassVar[tuple[float, ...]]  # parameters further apart than this are different answers
    rarity: ClassVar[float] = 0.0  # a penalty in nats, for a form that few editors use
    bounded: ClassVar[bool] = True  # False where the comb cannot tell which input levels exist

    @property
    def roundings(self) -> tuple[Rounding, ...]:
        """The rules by which editors turn these curves into levels, the most usual first."""
        if self.widening:
            return ("round", "floor")
        if self.is_worked_wider:
            return tables.WORKING_ROUNDINGS
        return self.own_roundings

    @abstractmethod
    def grid(self) -> Array:
        """Return the settings that people type, one in each row."""

    @abstractmethod
    def spacing(self, parameters: Array) -> Array:
        """Return the distance between neighbouring grid values around each row. It is 0 for a fixed parameter."""

    @abstractmethod
    def inverse(self, parameters: Array, values: Array) -> Array:
        """Return the `(count, len(values))` input positions, in levels, at which each curve reaches `values` (0..1)."""

    @abstractmethod
    def curve(self, parameters: Array, rounding: Rounding) -> Array:
        """Return the look-up table for one row of parameters."""

    def usual(self, rows: Array) -> Array:
        """Mark the rows that are settings which people mostly choose."""
        return np.ones(len(rows), bool)

    def finer(self) -> "Family | None":
        """Return the same family on a grid so fine that it misses no table, or None if that would cost too much."""
        return None

    def aliases(self, parameters: Array) -> Array:
        """Return the outermost rows that a faint comb cannot tell from `parameters`, which lie off the grid."""
        return np.empty((0, len(parameters)))

    def slides(self, parameters: Array) -> Array:
        """Return rows far from `parameters` that may have nearly the same sharp comb."""
        return np.empty((0, len(parameters)))

    def differs(self, rows: Array, parameters: Array) -> Array:
        """Mark the rows that would be a different answer from `parameters`."""
        return (np.abs(rows - parameters) > np.add(self.tolerance, 1e-9)).any(axis=1)

    def combs(self, parameters: Array, rounding: Rounding, levels: Array) -> Array:
        """Return the `(count, windows, width)` combs on `levels`, which are `(windows, width)` consecutive levels.

        The comb at a level is the number of inputs that land below the next level, less those that land below it.
        """
        window_bounds = np.concatenate([levels, levels[:, -1:] + 1], axis=1)
        bounds = window_bounds.ravel()
        values = np.clip(tables.thresholds(bounds - tables.TIE, self.top, rounding), 0, 1)
        below = tables.inputs_below(self.inverse(parameters, values), self.top, rounding)
        if self.bounded:
            np.clip(below, 0, self.top + 1, out=below)
            below[:, bounds <= 0] = 0
            below[:, bounds > self.top] = self.top + 1
        if self.widening:
            below = np.ceil((below - self.widening.first) / self.widening.step)
        by_window = below.astype(np.float32).reshape(len(parameters), *window_bounds.shape)
        return np.diff(by_window, axis=-1)


@dataclass(frozen=True)
class Gamma(Family):
    """Gamma correction (Eq. 1), on the paper's grid of hundredths and on editors' sliders, which set `1/γ`."""

    limits: tuple[float, float] = GAMMA_RANGE

    name = "gamma"
    axis = "gamma"
    own_roundings = tables.ROUNDINGS
    tolerance = (0.05,)

    def grid(self) -> Array:
        low, high = self.limits
        sliders = _hundredths(1 / high, 1 / low)
        is_tenth = np.rint(sliders * 100) % 10 == 0
        sliders = sliders[(sliders <= 4) | is_tenth]  # above 4, hundredths of a slider hardly change the curve
        gammas = np.r_[low, high, _hundredths(low, high), 1 / sliders]
        return np.unique(np.round(gammas, 12))[:, None]

    def spacing(self, parameters: Array) -> Array:
        return np.full_like(parameters, 0.01)

    def inverse(self, parameters: Array, values: Array) -> Array:
        return self.top * _roots(values, parameters)

    def curve(self, parameters: Array, rounding: Rounding) -> Array:
        return tables.gamma_curve(parameters[0], self.top, rounding)

    def finer(self) -> Family | None:
        return FineGamma(self.top, self.limits) if self.top <= 255 else None


@dataclass(frozen=True)
class FineGamma(Gamma):
    """Gammas in steps of 0.1%, which is close enough to match the comb of any 8-bit gamma."""

    def grid(self) -> Array:
        low, high = self.limits
        return np.geomspace(low, high, 2 + int(1000 * np.log(high / low)))[:, None]


@dataclass(frozen=True)
class SlightGamma(Gamma):
    """Gammas near 1, for samples of more than 8 bits.

    Their gaps are too few to show the curve's slope, so the grid must be fine enough to hit the gaps themselves.
    """

    own_roundings = ("round", "floor")

    def grid(self) -> Array:
        step = self.spacing(np.ones(1))[0]
        return np.clip(np.arange(0.96, 1.04, step), *self.limits)[:, None]

    def spacing(self, parameters: Array) -> Array:
        return np.full_like(parameters, 0.3 / min(self.top, 16383))  # moves the mid-tones by a ninth of a level


@dataclass(frozen=True)
class Sigmoid(Family):
    """Sigmoid stretching (Eq. 2) with the parameters (α, μ), in hundredths and at ImageMagick's contrasts `1/α`."""

    name = "sigmoid"
    axis = "alpha"
    tolerance = (0.03, 0.03)
    normalised: ClassVar[bool] = True

    def grid(self) -> Array:
        contrasts = np.r_[np.arange(1, 10, 0.5), np.arange(10, 34)]
        alphas = np.r_[_hundredths(0.03, 1), 1 / contrasts]
        return _pairs(np.unique(np.round(alphas, 12)), _hundredths(0, 1))

    def usual(self, rows: Array) -> Array:
        return _within(rows[:, 0], prior.USUAL_ALPHA) & _within(rows[:, 1], prior.USUAL_MU)

    def spacing(self, parameters: Array) -> Array:
        return np.full_like(parameters, 0.01)

    def aliases(self, parameters: Array) -> Array:
        """A steep sigmoid that is moved by whole levels keeps its comb, apart from its flat ends."""
        alpha, mu = parameters
        doubt = STEEP_MIDPOINT_DOUBT if alpha < STEEP_ALPHA else MIDPOINT_DOUBT
        return _pairs(parameters[:1], np.clip([mu - doubt, mu + doubt], 0, 1))

    def slides(self, parameters: Array) -> Array:
        """The steepest sigmoids have ends so flat that they can be moved by any whole number of levels."""
        alpha, mu = parameters
        if alpha >= SLIDING_ALPHA:
            return super().slides(parameters)
        whole_levels = np.rint((np.linspace(0.1, 0.9, 11) - mu) * self.top)
        return _pairs(parameters[:1], mu + whole_levels / self.top)

    def inverse(self, parameters: Array, values: Array) -> Array:
        alpha, mu = parameters[:, :1], parameters[:, 1:]
        if self.normalised:
            darkest = tables.logistic(-mu / alpha)
            brightest = tables.logistic((1 - mu) / alpha)
            values = darkest + values * (brightest - darkest)
        precision = np.finfo(values.dtype)
        values = np.clip(values, precision.tiny, 1 - precision.epsneg)
        return self.top * (mu + alpha * np.log(values / (1 - values)))

    def curve(self, parameters: Array, rounding: Rounding) -> Array:
        return tables.sigmoid_curve(parameters[0], parameters[1], self.top, rounding, self.normalised)


@dataclass(frozen=True)
class Logistic(Sigmoid):
    """scikit-image's sigmoid. Its gain is `1/α`, it is not stretched to black and white, and it truncates."""

    own_roundings = ("floor",)
    rarity = 5.0
    normalised = False

    def grid(self) -> Array:
        return _pairs(1 / np.arange(2, 30.5, 0.5), _hundredths(0.1, 0.9))


@dataclass(frozen=True)
class Levels(Family):
    """A Levels tool with a mid-tone slider. The parameters are (white − black, exponent, fraction of black).

    Moving both points by a whole level leaves the same comb, so only the fractional part of the black point is a
    parameter. `cefor.solver.black_point` places the points afterwards.
    """

    name = "levels"
    axis = "white − black"
    tolerance = (0.05, 0.05, np.inf)  # the first is a share of the range
    bounded = False

    def differs(self, rows: Array, parameters: Array) -> Array:
        units = np.array([self.top, 1, 1])
        return super().differs(rows / units, parameters / units)

    def grid(self) -> Array:
        spans = np.arange(40, 255) * self.top / 255
        pairs = _pairs(spans, 1 / _hundredths(0.35, 3))
        return np.c_[pairs, np.zeros(len(pairs))]

    def spacing(self, parameters: Array) -> Array:
        ones = np.ones(len(parameters))
        return np.c_[ones * self.top / 255, 0.01 * parameters[:, 1] ** 2, ones]

    def inverse(self, parameters: Array, values: Array) -> Array:
        span, fraction = parameters[:, :1], parameters[:, 2:]
        exponents, exponent_of_row = np.unique(parameters[:, 1], return_inverse=True)  # a grid repeats them often
        positions = _roots(values, exponents[:, None])[exponent_of_row]
        positions *= span
        positions += fraction
        return positions

    def curve(self, parameters: Array, rounding: Rounding, black: float = 0.0) -> Array:
        span, exponent, fraction = parameters
        return tables.levels_curve(black + fraction, black + fraction + span, exponent, self.top, rounding)


@dataclass(frozen=True)
class Linear(Levels):
    """Straight curves: Levels without a mid-tone, and brightness and contrast sliders in both directions."""

    own_roundings = ("round", "floor", "even")  # only a straight line meets halves often enough for the last to show

    def grid(self) -> Array:
        stretches = np.arange(30, 255) / 255
        reductions = 1 / stretches[20:]
        contrast_sliders = 1 / _hundredths(0.2, 4)
        spans = np.unique(np.round(self.top * np.r_[stretches, reductions, contrast_sliders], 9))
        pairs = _pairs(spans, np.arange(32) / 32)
        return np.c_[pairs[:, 0], np.ones(len(pairs)), pairs[:, 1]]

    def usual(self, rows: Array) -> Array:
        """People mostly choose whole black and white points that are not too close together."""
        span = rows[:, 0] * 255 / self.top
        is_whole = (np.abs(span - np.rint(span)) < 1e-6) & (rows[:, 2] == 0)
        return is_whole & (span >= prior.USUAL_SPAN) & (span < 255)

    def spacing(self, parameters: Array) -> Array:
        return np.tile([self.top / 255, 0, 0.5], (len(parameters), 1))


@dataclass(frozen=True)
class Exposure(Family):
    """A gain, in stops, on the linear light behind sRGB values. Reports give it as a `curve` with that parameter."""

    name = "curve"
    axis = "stops"
    own_roundings = ("round",)
    tolerance = (0.1,)
    rarity = 1.0

    def grid(self) -> Array:
        stops = _hundredths(-3, 3)
        return stops[np.abs(stops) > LEAST_STOPS, None]

    def usual(self, rows: Array) -> Array:
        return np.abs(rows[:, 0]) <= prior.USUAL_STOPS

    def spacing(self, parameters: Array) -> Array:
        return np.full_like(parameters, 0.01)

    def inverse(self, parameters: Array, values: Array) -> Array:
        return self.top * tables.from_light(tables.to_light(values) / 2.0**parameters)

    def curve(self, parameters: Array, rounding: Rounding) -> Array:
        return tables.exposure_curve(parameters[0], self.top, rounding)

    def finer(self) -> Family | None:
        return FineExposure(self.top) if self.top <= 255 else None


@dataclass(frozen=True)
class FineExposure(Exposure):
    """Exposures in steps small enough to match the comb of a gain that was not given in hundredths of a stop."""

    def grid(self) -> Array:
        stops = np.arange(-2, 2, 0.0025)
        return stops[np.abs(stops) > LEAST_STOPS, None]
