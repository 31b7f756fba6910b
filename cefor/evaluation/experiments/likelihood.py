"""Fit one histogram by its likelihood, as the default method does, but without the work that a verdict needs."""

import numpy as np

from cefor.arrays import Array
from cefor.curves.families import Gamma
from cefor.solver.freeform import recover_curve, trace
from cefor.solver.histogram.equalization import detect_equalization, equalization_curve_from
from cefor.solver.histogram.likelihood import NOISE_LADDER, HistogramLikelihood, is_noiseless
from cefor.solver.search import search


def likeliest_gamma(histogram: Array) -> float:
    """Return the gamma with the highest likelihood. The noise is not given, and is searched for too."""
    criterion = HistogramLikelihood(histogram, (0.0,) if is_noiseless(histogram) else NOISE_LADDER)
    return float(search(criterion, Gamma(len(histogram) - 1)).parameters[0])


def gamma_profile(histogram: Array, gammas: Array, noise_sigma: float) -> Array:
    """Return the negative log-likelihood of each gamma."""
    criterion = HistogramLikelihood(histogram)
    combs = Gamma(len(histogram) - 1).combs(gammas[:, None], "round", criterion.levels)
    return np.asarray(-criterion.score(combs, noise_sigma))


def likeliest_curve(histogram: Array, noise_sigma: float) -> Array:
    """Return an equalization if the histogram has its signature, or else the likeliest free curve."""
    if signature := detect_equalization(histogram, noise_sigma):
        return equalization_curve_from(signature, histogram, noise_sigma).curve
    chain = trace(HistogramLikelihood(histogram, (noise_sigma,)), len(histogram) - 1)
    return recover_curve(chain, histogram).curve
