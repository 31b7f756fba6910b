"""Measure a monotone curve from pairs of levels, many of which may belong to something else."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.linalg import solveh_banded
from scipy.optimize import isotonic_regression

from cefor.arrays import Array
from cefor.curves.combs import smooth

LEVELS = np.arange(256.0)
STIFF, SUPPLE = 30_000.0, 30.0  # weights of the curve's squared bend, against one well-filled level's squared error
FILLED = 0.0004  # share of the weight from which a level counts as well filled
SUPPORTED = 0.1  # of that, for the curve to count as measured there
SCHEDULE = (40.0, 20.0, 10.0, 6.0, 4.0)  # levels; the shrinking distance within which a pair counts
IDENTITY_FAVOUR = 1.15  # times as many pairs must follow another curve, for the unchanged part to be the region
TILES = 3  # along each side; a region cannot cover them all
FLOOR = 1.0  # levels of band, for what rounding and compression shift as a whole


@dataclass(frozen=True)
class Pairs:
    """Levels of the original and of the questioned picture at the same places."""

    before: Array
    after: Array
    weight: Array  # lower in busy areas, where resampling moves levels
    tile: Array

    def __getitem__(self, chosen: Array | slice) -> "Pairs":
        return Pairs(self.before[chosen], self.after[chosen], self.weight[chosen], self.tile[chosen])


@dataclass(frozen=True)
class Tones:
    """A measured curve over the levels 0 to 255."""

    curve: Array
    filled: Array  # 0 to 1: how well each level is measured
    shares: Array  # of the pairs, by level
    doubt: Array  # the half width of its band, in levels

    @property
    def support(self) -> tuple[int, int]:
        levels = np.flatnonzero(self.filled >= min(SUPPORTED, self.filled.max()))
        return int(levels[0]), int(levels[-1])

    def distance(self, other: Array) -> float:
        """The root mean square difference from another curve, over the measured levels."""
        return float(np.sqrt(self.filled @ (self.curve - other) ** 2 / max(self.filled.sum(), 1e-9)))

    @property
    def band(self) -> tuple[Array, Array]:
        """Beyond the support, all that is known is that the curve does not fall."""
        first, last = self.support
        lower = np.where(np.less(LEVELS, first), 0, np.maximum.accumulate((self.curve - self.doubt) * (last >= LEVELS)))
        upper = np.where(first <= LEVELS, self.curve + self.doubt, 255)
        upper = np.where(last < LEVELS, 255, np.minimum.accumulate(upper[::-1])[::-1])
        return np.clip(lower, 0, self.curve), np.clip(upper, self.curve, 255)


@cache
def _bends() -> Array:
    """`DᵀD` for second differences, in banded form."""
    square = np.diff(np.eye(256), 2, axis=0).T @ np.diff(np.eye(256), 2, axis=0)
    return np.array([np.r_[np.zeros(k), np.diag(square, k)] for k in (2, 1, 0)])


def _closeness(residuals: Array, within: Array | float) -> Array:
    """Tukey's biweight."""
    return np.asarray(np.maximum(1 - (residuals / within) ** 2, 0) ** 2)


def _refit(pairs: Pairs, curve: Array, closeness: Array, stiffness: float) -> tuple[Array, Array]:
    """One step of the penalised least-squares fit. Returns the curve, and how well each level is filled."""
    level, weight = np.rint(pairs.before).astype(np.intp).clip(0, 255), pairs.weight * closeness
    mass = np.bincount(level, weight, 256)
    residuals = np.bincount(level, weight * (pairs.after - np.interp(pairs.before, LEVELS, curve)), 256)
    filled = mass / (mass + FILLED * mass.sum() + 1e-9)
    target = curve + residuals / np.maximum(mass, 1e-9)
    system = stiffness * _bends()
    system[2] += filled + 1e-7
    fitted = solveh_banded(system, (filled + 1e-7) * target)
    return np.clip(isotonic_regression(fitted, weights=filled + 1e-3).x, 0, 255), filled


def _settle(pairs: Pairs, curve: Array, schedule: tuple[float, ...]) -> Array:
    for within in schedule:
        closeness = _closeness(pairs.after - np.interp(pairs.before, LEVELS, curve), within)
        curve = _refit(pairs, curve, closeness, STIFF * (within / SCHEDULE[0]) ** 1.5)[0]
    return curve


def agreement(pairs: Pairs, curve: Array) -> float:
    """The share of the pairs that follow a curve."""
    residuals = pairs.after - np.interp(pairs.before, LEVELS, curve)
    return float(_closeness(residuals * np.sqrt(pairs.weight), SCHEDULE[-1]).mean())


def rough_curve(pairs: Pairs) -> Array:
    """The smooth curve that most pairs follow. It is started from the whole picture and from each tile."""
    pairs = pairs[:: max(1, len(pairs.before) // 20_000) | 1]
    found = []
    for part in [pairs, *(pairs[pairs.tile == tile] for tile in np.unique(pairs.tile))]:
        start = _settle(part, _refit(part, LEVELS, np.ones(len(part.before)), STIFF)[0], SCHEDULE[:3])
        found.append(_settle(pairs, start, SCHEDULE[2:] + SCHEDULE[-1:] * 3))
    best = max(found, key=lambda curve: agreement(pairs, curve))
    return best if agreement(pairs, best) > IDENTITY_FAVOUR * agreement(pairs, LEVELS) else LEVELS


def curve_by_rank(pairs: Pairs) -> Array:
    """The smooth curve that maps each quantile to its like. Much quicker, where most of the picture follows it."""
    ranked = Pairs(np.sort(pairs.before), np.sort(pairs.after), np.ones(len(pairs.before)), pairs.tile)
    start = _refit(ranked, LEVELS, ranked.weight, STIFF / 100)[0]
    return _settle(pairs[:: max(1, len(pairs.before) // 6000) | 1], start, SCHEDULE[1:])


def measure(pairs: Pairs, curve: Array) -> Tones:
    """The curve in detail, from a rough one. Its band comes from how much the tiles disagree."""
    for within in SCHEDULE[2], SCHEDULE[3], SCHEDULE[3]:
        residuals = pairs.after - np.interp(pairs.before, LEVELS, curve)
        closeness = _closeness(residuals * np.sqrt(pairs.weight), within)
        curve, filled = _refit(pairs, curve, closeness, SUPPLE)
    level, weight = np.rint(pairs.before).astype(np.intp).clip(0, 255), pairs.weight * closeness
    mass, sums = (
        smooth(np.bincount(pairs.tile * 256 + level, values, TILES**2 * 256).reshape(-1, 256), 3.0)
        for values in (weight, weight * residuals)
    )
    scatter = np.sqrt((sums**2 / np.maximum(mass, 1e-9)).sum(axis=0) / np.maximum(mass.sum(axis=0), 1e-9))
    doubt = FLOOR + scatter + 0.3 / np.maximum(smooth(filled, 3.0), 0.01)
    return Tones(curve, filled, np.bincount(level, minlength=256) / max(len(level), 1), doubt)
