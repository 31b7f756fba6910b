"""Turn a fitted gamma, sigmoid, levels or exposure into the parameters and the tables that an examiner is shown."""

from dataclasses import replace
from functools import partial

import numpy as np

from cefor.arrays import Array
from cefor.curves import tables
from cefor.curves.families import Exposure, Gamma, Levels, Sigmoid
from cefor.examination.hypotheses.papers_method import PapersCriterion, papers_weights
from cefor.examination.results import Estimate, Profile
from cefor.examination.views import View
from cefor.solver.black_point import fits_range, place_black_point
from cefor.solver.search import PLAUSIBLE, Fit, profile

Parameters = dict[str, float | str]
Ranges = dict[str, tuple[float, float]]


def gamma_parameters(gamma: float) -> Parameters:
    """Name a gamma. Editors' sliders show its inverse."""
    return {"gamma": gamma, "inverse_gamma": 1 / gamma}


def sigmoid_parameters(alpha: float, mu: float, form: str = "normalised") -> Parameters:
    """Name a sigmoid's width and midpoint."""
    return {"alpha": alpha, "mu": mu, "contrast": 1 / alpha, "form": form}


def levels_parameters(black: float, span: float, exponent: float, top: int) -> Parameters:
    """Name a levels adjustment that stretches `span` input levels, from `black` up, over the whole range."""
    parameters: Parameters = {
        "black": black,
        "white": black + span,
        "midtone": 1 / exponent,
        "gamma": exponent,
        "contrast": top / span,
    }
    if span > top:  # That lowers the contrast, which a Levels tool shows on its output sliders.
        ends = np.clip((np.array([0, top]) - black) / span, 0, 1) * top
        parameters["output_black"], parameters["output_white"] = ends.tolist()
    return parameters


def _describe_levels(fit: Fit, histogram: Array) -> tuple[Parameters, Ranges, Array]:
    """The comb does not show the black point, so that is placed by the histogram's ends."""
    top = fit.family.top
    span, exponent = fit.parameters[:2].tolist()
    (least_span, most_span), exponents = fit.plausible[:2].tolist()
    place = place_black_point(fit, histogram)
    ranges = {
        "black": (place.lowest, place.highest),
        "white": (place.lowest + span, place.highest + span),
        "gamma": tuple(exponents),
        "contrast": (top / most_span, top / least_span),
    }
    curve = tables.levels_curve(place.black, place.black + span, exponent, top, fit.rounding)
    return levels_parameters(place.black, span, exponent, top), ranges, curve


def describe_fit(fit: Fit, histogram: Array) -> tuple[Parameters, Ranges, Array]:
    """Return a fit's parameters under the names that an examiner knows, their plausible ranges, and its table."""
    if isinstance(fit.family, Levels):
        return _describe_levels(fit, histogram)
    values = fit.parameters.tolist()
    ranges = [(low, high) for low, high in fit.plausible.tolist()]
    curve = fit.family.curve(fit.parameters, fit.rounding)
    if isinstance(fit.family, Exposure):
        return {"stops": values[0]}, {"stops": ranges[0]}, curve
    if isinstance(fit.family, Sigmoid):
        form = "normalised" if fit.family.normalised else "logistic"
        return sigmoid_parameters(values[0], values[1], form), {"alpha": ranges[0], "mu": ranges[1]}, curve
    return gamma_parameters(values[0]), {"gamma": ranges[0]}, curve


def usual_parameters(family: str, setting: Array) -> Parameters:
    """Name one of the bank's usual 8-bit settings. A stretch is placed in the middle of the range."""
    first, second = setting.tolist()
    if family == "gamma":
        return gamma_parameters(first)
    if family == "sigmoid":
        return sigmoid_parameters(first, second)
    if family == "levels":
        return levels_parameters(black=(255 - first) // 2, span=first, exponent=1.0, top=255)
    return {"stops": first}


def tables_within(fit: Fit, histogram: Array, nats: float) -> list[Array]:
    """Return the tables of the family's members that score within `nats` of the best.

    A levels adjustment gives two tables, for the lowest and the highest black point that the histogram allows.
    """
    close = fit.candidates[fit.scores >= fit.score - nats]
    settings = np.vstack([fit.parameters, close])
    if not isinstance(fit.family, Levels):
        return [fit.family.curve(setting, fit.rounding) for setting in settings]

    found = []
    for index, setting in enumerate(settings):
        member = replace(fit, parameters=setting)
        if index > 0 and not fits_range(member, histogram):
            continue
        place = place_black_point(member, histogram)
        span, exponent = setting[:2]
        for black in place.lowest, place.highest:
            found.append(tables.levels_curve(black, black + span, exponent, fit.family.top, fit.rounding))
    return found


def band_around(curves: list[Array]) -> tuple[Array, Array]:
    """Return the lower and the upper table that enclose some curves."""
    return np.min(curves, axis=0), np.max(curves, axis=0)


def _profile(view: View, fit: Fit, sigma: float) -> Profile:
    """Score the family along its first parameter, by the criterion that picked the member."""
    if weights := papers_weights(view.settings):
        values, scores = profile(PapersCriterion(view.histogram, weights), fit, sigma)
        return Profile(fit.family.axis, values, scores, "minus Eq. 9")
    values, scores = profile(fit.criterion, fit, fit.sigma)
    without_a_curve = float(view.criterion.untouched.sum())
    return Profile(fit.family.axis, values, scores - without_a_curve, "nats over no enhancement")


def formula_estimate(view: View, fit: Fit) -> Estimate:
    """Build the estimate for a fit, with a band around every plausible member of its family."""
    parameters, ranges, curve = describe_fit(fit, view.histogram)
    sigma = view.reported_noise(fit.sigma, curve)

    same_table = None
    if isinstance(fit.family, Gamma):
        gamma = fit.parameters[0]
        lowest, highest = tables.gamma_interval(curve, fit.rounding)
        highest = min(highest, 1e3)  # It is infinite for some tables, which JSON cannot hold.
        same_table = min(lowest, gamma), max(highest, gamma)
        ranges["gamma"] = min(same_table[0], ranges["gamma"][0]), max(same_table[1], ranges["gamma"][1])

    return Estimate(
        family=fit.family.name,
        parameters=parameters,
        evidence=fit.evidence,
        curve=curve,
        observed_histogram=view.histogram,
        noise_sigma=sigma,
        ranges=ranges,
        same_table=same_table,
        rounding=fit.rounding.removesuffix(" at 16 bits"),
        margin=fit.margin,
        band=band_around([curve, *tables_within(fit, view.histogram, PLAUSIBLE)]),
        profiler=partial(_profile, view, fit, sigma),
    )
