"""Fit each family to a subject, and turn the fits into estimates."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from cefor.arrays import Array
from cefor.examination.exhibit import Subject
from cefor.examination.results import Estimate, Profile
from cefor.solver import curves
from cefor.solver.criterion import Criterion
from cefor.solver.equalization import Equalization, detect_equalization, equalization_curve_from
from cefor.solver.families import Family, Gamma, Levels, Linear, Logistic, Sigmoid
from cefor.solver.freeform import recover_curve
from cefor.solver.levels import fits_range, place_black_point
from cefor.solver.search import Fit, profile, search_again, untouched_fit
from cefor.solver.wasserstein import Wasserstein, alternate

PARAMETRIC = ("gamma", "sigmoid", "levels")
SIGNATURE_WORTH = 40.0  # nats for equalization's rank signature, which no corpus photograph has by nature
SIGNATURE_DOUBT = 2.0  # times the noise that stands in for a compression, which moves ranks further than levels

Parameters = dict[str, float | str]


def _members(name: str, subject: Subject) -> list[Family]:
    top = subject.top
    forms: dict[str, list[Family]] = {
        "gamma": [Gamma(top, subject.settings.gamma_range)],
        "sigmoid": [Sigmoid(top), Logistic(top)],
        "levels": [Linear(top), Levels(top)],
    }
    return forms[name]


@dataclass(frozen=True)
class Candidate:
    """One family's best explanation of a subject. Its estimate is worked out only when it is needed."""

    subject: Subject
    family: str
    evidence: float
    fit: Fit | None = None
    signature: Equalization | None = None

    @cached_property
    def estimate(self) -> Estimate:
        subject = self.subject
        if self.fit:
            return _parametric_estimate(subject, self.fit)
        if self.family == "none":
            return Estimate(
                "none", {}, 0.0, np.arange(subject.top + 1), subject.histogram, subject.settings.noise or 0.0
            )
        parameters: Parameters = {}
        if self.signature:
            free = equalization_curve_from(self.signature, subject.histogram, _signature_noise(subject))
            parameters["variant"] = self.signature.variant
        else:
            free = recover_curve(subject.chain, subject.histogram, exact=subject.history.keeps_levels)
        curve, sigma = free.curve, subject.history.reported_noise(subject.chain.sigma, subject.histogram, free.curve)
        if subject.transport:
            curve = alternate(subject.histogram, curve, sigma, subject.transport)
        band = np.minimum(free.lower, curve), np.maximum(free.upper, curve)
        return Estimate(self.family, parameters, self.evidence, curve, subject.histogram, sigma, band=band)

    @property
    def parameters(self) -> Parameters:
        return _describe(self.subject, self.fit)[0] if self.fit else {}


def _describe(subject: Subject, fit: Fit) -> tuple[Parameters, dict[str, tuple[float, float]], Array]:
    """Parameters as an examiner names them, their ranges, and the table."""
    values, spans = fit.parameters.tolist(), [(low, high) for low, high in fit.plausible.tolist()]
    if isinstance(fit.family, Levels):
        place, top = place_black_point(fit, subject.histogram), subject.top
        span, exponent = values[:2]
        parameters: Parameters = {"black": place.black, "white": place.black + span, "midtone": 1 / exponent}
        parameters |= {"gamma": exponent, "contrast": top / span}
        if span > top:  # a reduction, which a Levels tool shows on its output sliders
            ends = (np.clip((np.array([0, top]) - place.black) / span, 0, 1) * top).tolist()
            parameters |= {"output_black": ends[0], "output_white": ends[1]}
        ranges = {"black": (place.lowest, place.highest), "white": (place.lowest + span, place.highest + span)}
        ranges |= {"gamma": spans[1], "contrast": (top / spans[0][1], top / spans[0][0])}
        return parameters, ranges, curves.levels_curve(place.black, place.black + span, exponent, top, fit.rounding)
    curve = fit.family.curve(fit.parameters, fit.rounding)
    if isinstance(fit.family, Sigmoid):
        form = "normalised" if fit.family.normalised else "logistic"
        parameters = {"alpha": values[0], "mu": values[1], "contrast": 1 / values[0], "form": form}
        return parameters, {"alpha": spans[0], "mu": spans[1]}, curve
    return {"gamma": values[0], "inverse_gamma": 1 / values[0]}, {"gamma": spans[0]}, curve


def _profile(subject: Subject, fit: Fit, sigma: float) -> Profile:
    criterion: Criterion = Wasserstein(subject.histogram, subject.transport) if subject.transport else fit.criterion
    values, scores = profile(criterion, fit, sigma if subject.transport else fit.sigma)
    scores -= 0 if subject.transport else subject.criterion.untouched.sum()
    axis = {"gamma": "gamma", "sigmoid": "alpha", "levels": "white − black"}[fit.family.name]
    return Profile(axis, values, scores)


def _parametric_estimate(subject: Subject, fit: Fit) -> Estimate:
    parameters, ranges, curve = _describe(subject, fit)
    sigma, same_table, tables = subject.history.reported_noise(fit.sigma, subject.histogram, curve), None, [curve]
    if isinstance(fit.family, Levels):
        span, exponent = fit.parameters[:2]
        tables += [curves.levels_curve(b, b + span, exponent, subject.top, fit.rounding) for b in ranges["black"]]
    else:
        tables += [fit.family.curve(corner, fit.rounding) for corner in fit.plausible.T]
    if isinstance(fit.family, Gamma):
        low, high = curves.gamma_interval(curve, fit.rounding)
        same_table = min(low, fit.parameters[0]), max(min(high, 1e3), fit.parameters[0])
        ranges["gamma"] = min(same_table[0], ranges["gamma"][0]), max(same_table[1], ranges["gamma"][1])
    band = np.min(tables, axis=0), np.max(tables, axis=0)
    return Estimate(
        fit.family.name, parameters, fit.evidence, curve, subject.histogram, sigma, ranges, same_table, fit.rounding,
        fit.margin, band, partial(_profile, subject, fit, sigma),
    )  # fmt: skip


def fit_family(subject: Subject, name: str) -> Candidate:
    """The best gamma, sigmoid or levels. The paper's method picks the member, and the likelihood weighs it."""
    fits = [subject.fit(form) for form in _members(name, subject)]
    possible = [fit for fit in fits if name != "levels" or fits_range(fit, subject.histogram)]
    fit = max(possible or fits, key=lambda f: f.evidence)
    if subject.transport:
        sigma = subject.settings.noise
        if sigma is None:
            sigma = subject.history.working_noise(fit.sigma)
        fit = search_again(Wasserstein(subject.histogram, subject.transport), fit, sigma)
    low, high = subject.settings.gamma_range
    evidence = fit.evidence if possible else min(fit.evidence, 0.0)
    if name == "gamma" and evidence < 0 and low <= 1 <= high and subject.history.keeps_levels and not subject.transport:
        fit = untouched_fit(fit, np.ones(1))  # no exponent earns its charge, so the best guess is no change
    return Candidate(subject, name, evidence, fit)


def _signature_noise(subject: Subject) -> float:
    return subject.history.working_noise(subject.chain.sigma, SIGNATURE_DOUBT)


def fit_free(subject: Subject) -> list[Candidate]:
    """The free curve, after equalization if the histogram has its signature."""
    free = Candidate(subject, "curve", subject.any_curve_evidence)
    if signature := detect_equalization(subject.histogram, _signature_noise(subject)):
        evidence = max(free.evidence, 0) + SIGNATURE_WORTH
        return [replace(free, family="equalization", evidence=evidence, signature=signature), free]
    return [free]


def fit_all(subject: Subject) -> list[Candidate]:
    """Every family, the likeliest first."""
    found = [fit_family(subject, name) for name in PARAMETRIC] + fit_free(subject)
    return sorted(found, key=lambda candidate: -candidate.evidence)
