"""Parametric curve families, as the search sees them. A new family is one class here."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np

from cefor.arrays import Array
from cefor.curves import prior, tables
from cefor.curves.tables import Rounding
from cefor.settings import GAMMA_RANGE

# Shares of the range by which a faint sigmoid's midpoint can be misplaced, and the alpha below which it is steep.
SLIDE, STEEP_SLIDE, STEEP = 0.029, 0.11, 0.12
SLIDING = 0.075  # the alpha below which a sharp comb may not fix the midpoint either


def _hundredths(low: float, high: float) -> Array:
    return np.arange(np.ceil(low * 100 - 1e-9), np.floor(high * 100 + 1e-9) + 1) / 100


def _within(values: Array, limits: tuple[float, float]) -> Array:
    return (values > limits[0] - 1e-4) & (values < limits[1] + 1e-4)


def _pairs(first: Array, second: Array) -> Array:
    return np.stack(np.meshgrid(first, second, indexing="ij"), axis=-1).reshape(-1, 2)


class Widening(NamedTuple):
    """How samples were spread over 16 bits before an edit: input `x` went to the level `floor(step·x + first)`."""

    step: float
    first: float
    words: str


@dataclass(frozen=True)
class Family(ABC):
    """Curves over `0..top`, indexed by rows of a `(count, dimensions)` parameter array."""

    top: int = 255
    is_worked_wider: bool = field(default=False, kw_only=True)  # applied at 16 bits, and saved at the depth of `top`
    widening: Widening | None = field(default=None, kw_only=True)  # of its input, which then uses only some levels

    name: ClassVar[str]
    axis: ClassVar[str]  # the first parameter, on a plot
    own_roundings: ClassVar[tuple[Rounding, ...]] = ("round", "floor")
    tolerance: ClassVar[tuple[float, ...]]  # parameters further apart than this are different answers
    rarity: ClassVar[float] = 0.0  # nats charged on top of the grid's size, for a form that few editors use
    bounded: ClassVar[bool] = True  # False where the comb cannot tell which input levels exist

    @property
    def roundings(self) -> tuple[Rounding, ...]:
        """The rules by which editors turn its curves into levels."""
        if self.widening:
            return ("round", "floor")
        return tables.WORKING_ROUNDINGS if self.is_worked_wider else self.own_roundings

    @abstractmethod
    def grid(self) -> Array:
        """The values that people type."""

    @abstractmethod
    def spacing(self, parameters: Array) -> Array:
        """The distance between neighbouring grid values around each row."""

    @abstractmethod
    def inverse(self, parameters: Array, values: Array) -> Array:
        """`(count, len(values))` input positions, in levels, at which each curve reaches `values` (0..1)."""

    @abstractmethod
    def curve(self, parameters: Array, rounding: Rounding) -> Array:
        """The look-up table for one row."""

    def usual(self, rows: Array) -> Array:
        """Which rows are settings that people mostly choose."""
        return np.ones(len(rows), bool)

    def finer(self) -> "Family | None":
        """The same family on a grid that misses no table, where that is affordable."""
        return None

    def aliases(self, parameters: Array) -> Array:
        """The outermost rows that a faint comb cannot tell from `parameters`, if those lie off the grid."""
        return np.empty((0, len(parameters)))

    def slides(self, parameters: Array) -> Array:
        """Rows far from `parameters` that may have nearly the same sharp comb."""
        return np.empty((0, len(parameters)))

    def differs(self, rows: Array, parameters: Array) -> Array:
        """Which rows would be a different answer from `parameters`."""
        return (np.abs(rows - parameters) > np.add(self.tolerance, 1e-9)).any(axis=1)

    def combs(self, parameters: Array, rounding: Rounding, levels: Array) -> Array:
        """`(count, windows, width)` multiplicities on runs of consecutive `levels` `(windows, width)`."""
        bounds = np.concatenate([levels, levels[:, -1:] + 1], axis=1)
        flat = bounds.ravel()
        values = np.clip(tables.thresholds(flat - tables.TIE, self.top, rounding), 0, 1)
        below = tables.inputs_below(self.inverse(parameters, values), self.top, rounding)
        if self.bounded:
            np.clip(below, 0, self.top + 1, out=below)
            below[:, flat <= 0] = 0
            below[:, flat > self.top] = self.top + 1
        if self.widening:
            below = np.ceil((below - self.widening.first) / self.widening.step)
        return np.diff(below.astype(np.float32).reshape(len(parameters), *bounds.shape), axis=-1)


@dataclass(frozen=True)
class Gamma(Family):
    """Eq. 1, on the paper's 0.01 grid and on editors' `1/g` sliders."""

    limits: tuple[float, float] = GAMMA_RANGE

    name = axis = "gamma"
    own_roundings = tables.ROUNDINGS
    tolerance = (0.05,)

    def grid(self) -> Array:
        low, high = self.limits
        sliders = _hundredths(1 / high, 1 / low)
        sliders = sliders[(sliders <= 4) | (np.rint(sliders * 100) % 10 == 0)]
        return np.unique(np.round(np.r_[low, high, _hundredths(low, high), 1 / sliders], 12))[:, None]

    def spacing(self, parameters: Array) -> Array:
        return np.full_like(parameters, 0.01)

    def inverse(self, parameters: Array, values: Array) -> Array:
        return self.top * np.exp(np.log(np.maximum(values, 1e-300)) / parameters)

    def curve(self, parameters: Array, rounding: Rounding) -> Array:
        return tables.gamma_curve(parameters[0], self.top, rounding)

    def finer(self) -> Family | None:
        return FineGamma(self.top, self.limits) if self.top <= 255 else None


@dataclass(frozen=True)
class FineGamma(Gamma):
    """Gammas in steps of 0.1%, close enough to meet the comb of any 8-bit table."""

    def grid(self) -> Array:
        return np.geomspace(*self.limits, 2 + int(1000 * np.log(self.limits[1] / self.limits[0])))[:, None]


@dataclass(frozen=True)
class SlightGamma(Gamma):
    """Gammas near 1 above 8 bits. Their few teeth give no slope to start from, so the grid must meet the phase."""

    own_roundings = ("round", "floor")

    def grid(self) -> Array:
        values = np.arange(0.96, 1.04, self.spacing(np.ones(1))[0])
        return np.clip(values, *self.limits)[:, None]

    def spacing(self, parameters: Array) -> Array:
        return np.full_like(parameters, 0.3 / min(self.top, 16383))  # moves the mid-tones by a ninth of a level


@dataclass(frozen=True)
class Sigmoid(Family):
    """Eq. 2 with parameters (α, μ), on the 0.01 grid and at ImageMagick's contrasts `1/α`."""

    name, axis = "sigmoid", "alpha"
    tolerance = (0.03, 0.03)
    normalised: ClassVar[bool] = True

    def grid(self) -> Array:
        alphas = np.r_[_hundredths(0.03, 1), 1 / np.arange(1, 10, 0.5), 1 / np.arange(10, 34)]
        return _pairs(np.unique(np.round(alphas, 12)), _hundredths(0, 1))

    def usual(self, rows: Array) -> Array:
        return _within(rows[:, 0], prior.USUAL_ALPHA) & _within(rows[:, 1], prior.USUAL_MU)

    def spacing(self, parameters: Array) -> Array:
        return np.full_like(parameters, 0.01)

    def aliases(self, parameters: Array) -> Array:
        """A steep sigmoid that is moved by whole levels keeps its comb, apart from its flat ends."""
        slide = STEEP_SLIDE if parameters[0] < STEEP else SLIDE
        return _pairs(parameters[:1], np.clip(parameters[1] + np.array([-slide, slide]), 0, 1))

    def slides(self, parameters: Array) -> Array:
        """The steepest sigmoids have ends so flat that they can be moved by any whole number of levels."""
        shifts = np.rint((np.linspace(0.1, 0.9, 11) - parameters[1]) * self.top) / self.top
        return _pairs(parameters[:1], parameters[1] + shifts[: len(shifts) * (parameters[0] < SLIDING)])

    def inverse(self, parameters: Array, values: Array) -> Array:
        alpha, mu = parameters[:, :1], parameters[:, 1:]
        if self.normalised:
            start = tables.logistic(-mu / alpha)
            values = start + values * (tables.logistic((1 - mu) / alpha) - start)
        values = np.clip(values, np.finfo(values.dtype).tiny, 1 - np.finfo(values.dtype).epsneg)
        return self.top * (mu + alpha * np.log(values / (1 - values)))

    def curve(self, parameters: Array, rounding: Rounding) -> Array:
        return tables.sigmoid_curve(parameters[0], parameters[1], self.top, rounding, self.normalised)


@dataclass(frozen=True)
class Logistic(Sigmoid):
    """scikit-image's sigmoid: gain `1/α`, not stretched to the end points, truncated."""

    own_roundings = ("floor",)
    rarity = 5.0
    normalised = False

    def grid(self) -> Array:
        return _pairs(1 / np.arange(2, 30.5, 0.5), _hundredths(0.1, 0.9))


@dataclass(frozen=True)
class Levels(Family):
    """Input levels with a mid-tone exponent. Parameters: (white − black, exponent, black's fraction).

    Moving both points by a whole level leaves the same comb, so only the fraction of the black point is a
    parameter. `cefor.solver.black_point` places the points afterwards.
    """

    name, axis = "levels", "white − black"
    tolerance = (0.05, 0.05, np.inf)
    bounded = False

    def differs(self, rows: Array, parameters: Array) -> Array:
        return super().differs(rows / [self.top, 1, 1], parameters / [self.top, 1, 1])

    def grid(self) -> Array:
        pairs = _pairs(np.arange(40, 255) * self.top / 255, 1 / _hundredths(0.35, 3))
        return np.c_[pairs, np.zeros(len(pairs))]

    def spacing(self, parameters: Array) -> Array:
        ones = np.ones(len(parameters))
        return np.c_[ones * self.top / 255, 0.01 * parameters[:, 1] ** 2, ones]

    def inverse(self, parameters: Array, values: Array) -> Array:
        return parameters[:, 2:] + parameters[:, :1] * np.exp(np.log(np.maximum(values, 1e-300)) / parameters[:, 1:2])

    def curve(self, parameters: Array, rounding: Rounding, black: float = 0.0) -> Array:
        span, exponent, fraction = parameters
        return tables.levels_curve(black + fraction, black + fraction + span, exponent, self.top, rounding)


@dataclass(frozen=True)
class Linear(Levels):
    """Levels without a mid-tone, and linear brightness and contrast in both directions."""

    own_roundings = ("round", "floor", "even")  # only a straight line meets halves often enough for the last to show

    def grid(self) -> Array:
        steps = np.arange(30, 255) / 255
        spans = np.unique(np.round(self.top * np.r_[steps, 1 / steps[20:], 1 / _hundredths(0.2, 4)], 9))
        pairs = _pairs(spans, np.arange(32) / 32)
        return np.c_[pairs[:, 0], np.ones(len(pairs)), pairs[:, 1]]

    def usual(self, rows: Array) -> Array:
        """Whole black and white points, not too close together."""
        span = rows[:, 0] * 255 / self.top
        return (np.abs(span - np.rint(span)) < 1e-6) & (span >= prior.USUAL_SPAN) & (span < 255) & (rows[:, 2] == 0)

    def spacing(self, parameters: Array) -> Array:
        return np.tile([self.top / 255, 0, 0.5], (len(parameters), 1))


@dataclass(frozen=True)
class Exposure(Family):
    """A gain in linear light between two sRGB curves, in stops. Reports give it as a `curve` with that parameter."""

    name, axis = "curve", "stops"
    own_roundings = ("round",)
    tolerance = (0.1,)
    rarity = 1.0

    def grid(self) -> Array:
        stops = _hundredths(-3, 3)
        return stops[np.abs(stops) > 0.045, None]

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
    """Steps close enough to meet the comb of a gain that was not given in hundredths of a stop."""

    def grid(self) -> Array:
        stops = np.arange(-2, 2, 0.0025)
        return stops[np.abs(stops) > 0.045, None]
