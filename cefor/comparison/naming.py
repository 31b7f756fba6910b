"""Name a measured curve, through the families that the searches use."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from cefor.arrays import Array
from cefor.comparison.tones import LEVELS, Tones
from cefor.curves import tables
from cefor.curves.families import Family, Gamma, Levels, Linear, Sigmoid

FITS_WITHIN = 0.9  # levels, as the root mean square; an editor that truncates is half a level off
SIMPLER_FAVOUR = 0.25  # levels by which a family with more parameters must fit better
EQUALIZED_WITHIN = 3.0  # levels; the crop that was equalized is not known exactly
OUTPUTS = np.linspace(0, 1, 1025)
# Each family, its start, the bounds of its parameters, and which of them are free.
FORMS: tuple[tuple[Family, list[float], tuple[list[float], list[float]], list[int]], ...] = (
    (Gamma(), [1.0], ([0.05], [20]), [0]),
    (Linear(), [240.0, 1.0, 5.0], ([10, -2000], [3000, 250]), [0, 2]),
    (Sigmoid(), [0.2, 0.5], ([0.02, 0], [1, 1]), [0, 1]),
    (Levels(), [240.0, 1.0, 5.0], ([10, 0.1, -2000], [3000, 10, 250]), [0, 1, 2]),
)


@dataclass(frozen=True)
class Named:
    family: Family
    parameters: Array
    curve: Array  # over the levels 0 to 255, not rounded
    error: float  # levels


def _formula(family: Family, parameters: Array) -> Array:
    return np.interp(LEVELS, family.inverse(parameters[None], OUTPUTS)[0], 255 * OUTPUTS)


def _fit(
    tones: Tones, family: Family, start: list[float], bounds: tuple[list[float], list[float]], free: list[int]
) -> Named:
    parameters = np.array(start)

    def residuals(values: Array) -> Array:
        parameters[free] = values
        return np.asarray(np.sqrt(tones.filled) * (_formula(family, parameters) - tones.curve))

    residuals(least_squares(residuals, parameters[free], bounds=bounds, x_scale=parameters[free], max_nfev=60).x)
    curve = _formula(family, parameters)
    return Named(family, parameters, curve, tones.distance(curve))


def name_curve(tones: Tones) -> Named | None:
    """The simplest formula that the measurement follows, if any does."""
    fits = [_fit(tones, *form) for form in FORMS]
    typical_doubt = float(np.average(tones.doubt, weights=tones.filled))
    least = min(fit.error for fit in fits)
    return next(
        (fit for fit in fits if fit.error <= min(FITS_WITHIN * max(typical_doubt / 1.5, 1), least + SIMPLER_FAVOUR)),
        None,
    )


def is_equalization(tones: Tones) -> bool:
    return tones.distance(tables.equalization_curve(tones.shares)) <= EQUALIZED_WITHIN < tones.distance(LEVELS) / 3
