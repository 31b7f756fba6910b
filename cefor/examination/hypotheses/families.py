"""Fit the families of curves that have a formula."""

from dataclasses import replace

import numpy as np

from cefor.arrays import Array
from cefor.curves.families import Exposure, Family, Gamma, Levels, Linear, Logistic, Sigmoid, SlightGamma
from cefor.curves.tables import WIDENED_TOPS
from cefor.examination.hypotheses.formulas import usual_parameters
from cefor.examination.hypotheses.hypothesis import Formula, Hypothesis, UsualSetting
from cefor.examination.hypotheses.papers_method import PapersCriterion, papers_weights
from cefor.examination.views import View
from cefor.settings import GAMMA_RANGE
from cefor.solver.black_point import fits_range
from cefor.solver.learned.bank import usual_settings
from cefor.solver.search import Fit, search_again, untouched_fit
from cefor.solver.widened import search_stretch

# The families by their names in reports. "curve" stands for the formulas that reports have no name for.
FORMULA_FAMILIES = ("gamma", "sigmoid", "levels", "curve")
STEEPEST_GAMMA = 10.0  # The sliders of GIMP and Photoshop end at 1/10.


def forms_of(family: str, view: View) -> list[Family]:
    """Return the formulas that are searched for a family, since programs differ in how they compute it."""
    top = view.top
    forms: dict[str, list[Family]] = {
        "gamma": [Gamma(top, view.settings.gamma_range)],
        "sigmoid": [Sigmoid(top), Logistic(top)],
        "levels": [Linear(top), Levels(top)],
        "curve": [Exposure(top)],
    }
    return forms[family]


def _at_16_bits(forms: list[Family]) -> list[Family]:
    """Return the formulas as a program computes them that widens a deep file to 16 bits first."""
    return [replace(form, is_worked_wider=True) for form in forms]


def _deep_forms(family: str, view: View) -> list[list[Family]]:
    """Return the further groups of formulas that are worth a search above 8 bits, the likeliest group first."""
    slight: list[Family] = []
    if family == "gamma" and view.top > 255:
        slight = [SlightGamma(view.top, view.settings.gamma_range)]
    if view.top not in WIDENED_TOPS:
        return [slight]
    return [_at_16_bits(forms_of(family, view)), slight, _at_16_bits(slight)]


def _fits_between_grid_points(view: View, forms: list[Family], to_beat: float) -> list[Fit]:
    """Count the teeth of a sharp, deep comb to find a setting that the grid search has stepped over."""
    if view.chain.sigma > 0 or view.any_curve_evidence <= max(to_beat, view.floor):
        return []
    fits = []
    for form in forms:
        for variant in form, *_at_16_bits([form]):
            fits += search_stretch(view.criterion, view.histogram, variant)
    return fits


def _best_evidence(fits: list[Fit]) -> float:
    return max(fit.evidence for fit in fits)


def _fits_of(family: str, view: View) -> list[Fit]:
    """Search a family's forms. The rarer ones are tried only while a free curve explains more than the family does."""
    forms = forms_of(family, view)
    fits = [view.fit(form) for form in forms]
    if family in ("levels", "sigmoid") and view.top in WIDENED_TOPS:
        fits += _fits_between_grid_points(view, forms, _best_evidence(fits))
    for group in _deep_forms(family, view):
        if group and _best_evidence(fits) < view.any_curve_evidence:
            fits += [view.fit(form) for form in group]
    return fits


def fit_family(view: View, family: str) -> Hypothesis:
    """Return the hypothesis of a family's best member.

    A levels adjustment that could not have produced the histogram's darkest and brightest pixels gets no evidence.
    """
    fits = _fits_of(family, view)
    possible = [fit for fit in fits if family != "levels" or fits_range(fit, view.histogram)]
    best = max(possible or fits, key=lambda fit: fit.evidence)

    if weights := papers_weights(view.settings):
        sigma = view.gaussian_noise(best.sigma) if view.settings.noise is None else view.settings.noise
        best = search_again(PapersCriterion(view.histogram, weights), best, sigma)

    evidence = best.evidence if possible else min(best.evidence, 0.0)
    return Formula(view, family, evidence, member=best)


def gamma_beyond_range(view: View) -> list[Hypothesis]:
    """Return a gamma above the default range, if one explains a trace that none within the range does.

    The paper's range ends at 2.5, and editors' sliders do not. A range that the examiner chose is kept.
    """
    if view.settings.gamma_range != GAMMA_RANGE:
        return []
    within = view.fit(Gamma(view.top, GAMMA_RANGE))
    if view.any_curve_evidence <= max(within.evidence, view.floor):
        return []
    beyond = view.fit(Gamma(view.top, (GAMMA_RANGE[1], STEEPEST_GAMMA)))
    if beyond.evidence <= within.evidence:
        return []
    return [Formula(view, "gamma", beyond.evidence, member=beyond)]


def best_usual_settings(view: View, scores: Array) -> list[Hypothesis]:
    """Return each family's best usual setting, given the log-likelihood of every usual setting over no curve."""
    usual = usual_settings()
    evidence = scores - usual.penalties
    lowest, highest = view.settings.gamma_range
    is_in_range = (usual.rows[:, 0] >= lowest) & (usual.rows[:, 0] <= highest)
    is_allowed = (usual.families != "gamma") | is_in_range

    found: list[Hypothesis] = []
    for family in FORMULA_FAMILIES:
        members = np.flatnonzero(is_allowed & (usual.families == family))
        if len(members) == 0:
            continue
        best = members[evidence[members].argmax()]
        setting = usual_parameters(family, usual.rows[best])
        found.append(UsualSetting(view, family, float(evidence[best]), setting=setting, setting_comb=usual.combs[best]))
    return found


def or_gamma_of_one(best: Hypothesis) -> Hypothesis:
    """Replace a gamma that the pixels speak against by a gamma of 1, which is then the better guess."""
    lowest, highest = best.view.settings.gamma_range
    is_refuted = best.family == "gamma" and best.evidence < 0
    if not is_refuted or not best.fit or not lowest <= 1 <= highest or papers_weights(best.view.settings):
        return best
    return Formula(best.view, "gamma", best.evidence, member=untouched_fit(best.fit, np.ones(1)))
