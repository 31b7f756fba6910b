"""Name a measured curve, by fitting the same families of formulas that the histogram searches use."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from cefor.arrays import Array
from cefor.comparison.tones import LEVELS, Tones
from cefor.curves import tables
from cefor.curves.families import Family, Gamma, Levels, Linear, Sigmoid

FITS_WITHIN = 0.9  # levels of root mean square error; an editor that truncates is half a level off
SIMPLER_FAVOUR = 0.25  # levels by which a family with more parameters must fit better
EQUALIZED_WITHIN = 3.0  # levels; this is loose because the crop that was equalized is not known exactly


@dataclass(frozen=True)
class _Search:
    """How a family is fitted."""

    family: Family
    start: list[float]  # all of its parameters
    free: list[int]  # the indices of those that are fitted
    lowest: list[float]  # the bounds of those
    highest: list[float]


SEARCHES = (  # the simplest first
    _Search(Gamma(), start=[1.0], free=[0], lowest=[0.05], highest=[20]),
    _Search(Linear(), start=[240.0, 1.0, 5.0], free=[0, 2], lowest=[10, -2000], highest=[3000, 250]),
    _Search(Sigmoid(), start=[0.2, 0.5], free=[0, 1], lowest=[0.02, 0], highest=[1, 1]),
    _Search(Levels(), start=[240.0, 1.0, 5.0], free=[0, 1, 2], lowest=[10, 0.1, -2000], highest=[3000, 10, 250]),
)


@dataclass(frozen=True)
class Named:
    """A formula that was fitted to a measured curve."""

    family: Family
    parameters: Array
    curve: Array  # over the levels 0 to 255, not rounded
    error: float  # levels of root mean square error


def _unrounded_curve(family: Family, parameters: Array) -> Array:
    """A formula's output at each level, interpolated from its inverse."""
    outputs = np.linspace(0, 1, 1025)
    inputs = family.inverse(parameters[None], outputs)[0]
    return np.interp(LEVELS, inputs, 255 * outputs)


def _fit(tones: Tones, search: _Search) -> Named:
    """Fit one family by least squares, over the levels that were measured."""
    start = np.array(search.start)

    def parameters_with(free_values: Array) -> Array:
        parameters = start.copy()
        parameters[search.free] = free_values
        return parameters

    def residuals(free_values: Array) -> Array:
        curve = _unrounded_curve(search.family, parameters_with(free_values))
        return np.asarray(np.sqrt(tones.filled) * (curve - tones.curve))

    bounds = search.lowest, search.highest
    solution = least_squares(residuals, start[search.free], bounds=bounds, x_scale=start[search.free], max_nfev=60)
    parameters = parameters_with(solution.x)
    curve = _unrounded_curve(search.family, parameters)
    return Named(search.family, parameters, curve, error=tones.distance(curve))


def name_curve(tones: Tones) -> Named | None:
    """Find the simplest formula that the measurement follows, if any does. An uncertain one is given more room."""
    fits = [_fit(tones, search) for search in SEARCHES]
    typical_uncertainty = float(np.average(tones.uncertainty, weights=tones.filled))
    close_enough = FITS_WITHIN * max(typical_uncertainty / 1.5, 1)
    nearly_the_best = min(fit.error for fit in fits) + SIMPLER_FAVOUR
    for fit in fits:
        if fit.error <= min(close_enough, nearly_the_best):
            return fit
    return None


def is_equalization(tones: Tones) -> bool:
    """Whether the curve is the one that equalizes the original, and is clearly not the identity."""
    from_equalization = tones.distance(tables.equalization_curve(tones.shares))
    from_identity = tones.distance(LEVELS)
    return from_equalization <= EQUALIZED_WITHIN < from_identity / 3
