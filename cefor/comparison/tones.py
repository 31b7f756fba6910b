"""Measure a monotone curve from pairs of levels, many of which may belong to something else.

The curve `c` has one value for each of 256 levels, and minimises

    Σ filled(l) · (c(l) − mean output at l)²  +  stiffness · Σ (second difference of c)²

Pairs far from the curve are weighted down and the fit is repeated. Isotonic regression then keeps it from falling.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.linalg import solveh_banded
from scipy.optimize import isotonic_regression

from cefor.arrays import Array
from cefor.curves.combs import smooth

LEVELS = np.arange(256.0)
STIFF = 30_000.0  # the stiffness of a first guess, which must not follow stray pairs
SUPPLE = 30.0  # the stiffness of the final curve
FILLED = 0.0004  # a level with this share of the weight counts as half filled
SUPPORTED = 0.1  # the curve counts as measured at the levels that are filled this well
TOLERANCES = (40.0, 20.0, 10.0, 6.0, 4.0)  # levels within which a pair counts, from the first round to the last
IDENTITY_FAVOUR = 1.15  # a curve must fit this many times the pairs that are unchanged, or else it is a region's
TILES = 3  # along each side of the picture; a region cannot cover them all
FLOOR = 1.0  # the least half width of the band in levels, for what rounding and compression shift as a whole


@dataclass(frozen=True)
class Pairs:
    """The levels of the original and of the questioned picture at the same places."""

    before: Array
    after: Array
    weight: Array  # lower in busy areas, where resampling moves levels
    tile: Array  # the number of the tile in which each place lies

    def __getitem__(self, chosen: Array | slice) -> "Pairs":
        # Copies are faster to work on than views with gaps.
        return Pairs(*(values[chosen].copy() for values in (self.before, self.after, self.weight, self.tile)))

    def residuals(self, curve: Array) -> Array:
        """The levels by which each pair lies above a curve, which is interpolated linearly."""
        level_below, fraction = self._between_levels
        slopes = np.diff(curve, append=curve[-1])
        return np.asarray(self.after - (slopes.take(level_below) * fraction + curve.take(level_below)))

    @cached_property
    def _between_levels(self) -> tuple[Array, Array]:
        """Split the original's levels into whole parts and fractions. `np.interp` would seek these for each curve."""
        before = self.before.astype(float).clip(0, 255)
        level_below = before.astype(np.intp)
        return level_below, before - level_below

    @cached_property
    def whole_levels(self) -> Array:
        """The original's level of each pair, rounded to an index."""
        return np.rint(self.before).astype(np.intp).clip(0, 255)


@dataclass(frozen=True)
class Tones:
    """A measured curve. Each array has a value for each of the levels 0 to 255."""

    curve: Array
    filled: Array  # from 0 to 1: how well the level is measured
    shares: Array  # the share of the pairs that lie at the level
    uncertainty: Array  # the half width of the curve's band, in levels

    @property
    def support(self) -> tuple[int, int]:
        """The first and the last level at which the curve was measured."""
        levels = np.flatnonzero(self.filled >= min(SUPPORTED, self.filled.max()))
        return int(levels[0]), int(levels[-1])

    def distance(self, other: Array) -> float:
        """The root mean square difference from another curve, over the measured levels."""
        return float(np.sqrt(self.filled @ (self.curve - other) ** 2 / max(self.filled.sum(), 1e-9)))

    @property
    def band(self) -> tuple[Array, Array]:
        """The lower and the upper bound. Beyond the support, all that is known is that the curve does not fall."""
        first, last = self.support
        lower = self.curve - self.uncertainty
        lower[last + 1 :] = 0
        lower = np.maximum.accumulate(lower)
        lower[:first] = 0

        upper = self.curve + self.uncertainty
        upper[:first] = 255
        upper = np.minimum.accumulate(upper[::-1])[::-1]
        upper[last + 1 :] = 255
        return np.clip(lower, 0, self.curve), np.clip(upper, self.curve, 255)


def thinning(count: int, most: int) -> slice:
    """A slice that keeps about `most` of `count` items. Its step is odd, so that it does not follow a grid."""
    return slice(None, None, max(1, count // most) | 1)


@cache
def _bending_penalty() -> Array:
    """The matrix `DᵀD` of the second differences `D`, in the banded form of `solveh_banded`."""
    differences = np.diff(np.eye(256), 2, axis=0)
    square = differences.T @ differences
    return np.array([np.r_[np.zeros(offset), np.diag(square, offset)] for offset in (2, 1, 0)])


def _biweight(residuals: Array, tolerance: float) -> Array:
    """Tukey's weight, which falls from 1 for a perfect fit to 0 at the tolerance."""
    return np.asarray(np.maximum(1 - (residuals / tolerance) ** 2, 0) ** 2)


def _refit(pairs: Pairs, curve: Array, residuals: Array, closeness: Array, stiffness: float) -> tuple[Array, Array]:
    """Make one round of the fit, from the pairs' residuals. Returns the curve, and how well each level is filled."""
    levels = pairs.whole_levels
    weights = pairs.weight * closeness
    mass = np.bincount(levels, weights, 256)
    filled = mass / (mass + FILLED * mass.sum() + 1e-9)
    target = curve + np.bincount(levels, weights * residuals, 256) / np.maximum(mass, 1e-9)

    system = stiffness * _bending_penalty()
    system[2] += filled + 1e-7
    fitted = solveh_banded(system, (filled + 1e-7) * target)
    rising = isotonic_regression(fitted, weights=filled + 1e-3).x
    return np.clip(rising, 0, 255), filled


def _fit_all(pairs: Pairs, stiffness: float) -> Array:
    """Fit a curve to all pairs, however stray."""
    curve, _ = _refit(pairs, LEVELS, pairs.residuals(LEVELS), np.ones(len(pairs.before)), stiffness)
    return curve


def _fit_robustly(pairs: Pairs, curve: Array, tolerances: tuple[float, ...]) -> Array:
    """Refit a curve to the pairs within each tolerance in turn. It may bend more as the tolerance shrinks."""
    for tolerance in tolerances:
        residuals = pairs.residuals(curve)
        stiffness = STIFF * (tolerance / TOLERANCES[0]) ** 1.5
        curve, _ = _refit(pairs, curve, residuals, _biweight(residuals, tolerance), stiffness)
    return curve


def agreement(pairs: Pairs, curve: Array) -> float:
    """The share of the pairs that follow a curve."""
    return float(_biweight(pairs.residuals(curve) * np.sqrt(pairs.weight), TOLERANCES[-1]).mean())


def rough_curve(pairs: Pairs) -> Array:
    """Find the smooth curve that most pairs follow. The fit is started from the whole picture and from each tile."""
    pairs = pairs[thinning(len(pairs.before), 20_000)]
    tiles = [pairs[pairs.tile == tile] for tile in np.unique(pairs.tile)]
    tight_tolerances = TOLERANCES[2:] + TOLERANCES[-1:] * 3
    curves = []
    for part in [pairs, *tiles]:
        start = _fit_robustly(part, _fit_all(part, STIFF), TOLERANCES[:3])
        curves.append(_fit_robustly(pairs, start, tight_tolerances))
    best = max(curves, key=lambda curve: agreement(pairs, curve))
    return best if agreement(pairs, best) > IDENTITY_FAVOUR * agreement(pairs, LEVELS) else LEVELS


def curve_by_rank(pairs: Pairs) -> Array:
    """Find a smooth curve, starting from the one that maps each quantile to its like.

    This is much quicker than `rough_curve`, but needs most of the picture to follow the curve.
    """
    ranked = Pairs(np.sort(pairs.before), np.sort(pairs.after), np.ones(len(pairs.before)), pairs.tile)
    start = _fit_all(ranked, STIFF / 100)
    return _fit_robustly(pairs[thinning(len(pairs.before), 6000)], start, TOLERANCES[1:])


def _scatter_between_tiles(pairs: Pairs, residuals: Array, weights: Array) -> Array:
    """At each level, the root mean square of the tiles' mean residuals."""
    bins = pairs.tile * 256 + pairs.whole_levels

    def by_tile_and_level(values: Array) -> Array:
        return smooth(np.bincount(bins, values, TILES**2 * 256).reshape(-1, 256), 3.0)

    mass = by_tile_and_level(weights)
    sums = by_tile_and_level(weights * residuals)
    squares = (sums**2 / np.maximum(mass, 1e-9)).sum(axis=0)
    return np.asarray(np.sqrt(squares / np.maximum(mass.sum(axis=0), 1e-9)))


def measure(pairs: Pairs, curve: Array) -> Tones:
    """Measure a curve in detail, from a rough one. Its band is wider where tiles disagree, or pairs are few."""
    for tolerance in TOLERANCES[2], TOLERANCES[3], TOLERANCES[3]:
        residuals = pairs.residuals(curve)
        closeness = _biweight(residuals * np.sqrt(pairs.weight), tolerance)
        curve, filled = _refit(pairs, curve, residuals, closeness, SUPPLE)
    scatter = _scatter_between_tiles(pairs, residuals, pairs.weight * closeness)
    sparseness = 0.3 / np.maximum(smooth(filled, 3.0), 0.01)
    shares = np.bincount(pairs.whole_levels, minlength=256) / max(len(pairs.before), 1)
    return Tones(curve, filled, shares, uncertainty=FLOOR + scatter + sparseness)
