"""The hypotheses of an edit that was made after a routine conversion, which had already left a comb of its own."""

from dataclasses import dataclass, replace

import numpy as np

from cefor.arrays import Array
from cefor.curves import conversions
from cefor.curves.combs import comb_of
from cefor.curves.conversions import Conversion
from cefor.curves.tables import WORKING_TOP
from cefor.examination.hypotheses.families import FORMULA_FAMILIES, forms_of
from cefor.examination.hypotheses.formulas import Parameters, band_around, gamma_parameters
from cefor.examination.hypotheses.hypothesis import Formula, Hypothesis
from cefor.examination.hypotheses.mixtures import leaves_a_comb
from cefor.examination.results import Estimate
from cefor.examination.views import View
from cefor.solver.black_point import fits_range
from cefor.solver.histogram.pairs import Step, search_after
from cefor.solver.search import PLAUSIBLE, Fit
from cefor.solver.widened import search_widened

# The nats by which an edit must beat a conversion. Some stretch has the very comb of a conversion from video's range.
CONVERSION_MARGIN = 6.0
# The penalty in nats for each factor of e in contrast. With it, a widening and a mild stretch beat a strong stretch.
STRETCH_PENALTY = 3.0


@dataclass(frozen=True, kw_only=True)
class AfterConversion(Hypothesis):
    """A formula that was applied to an 8-bit picture from video or from a scanner."""

    edits: list[tuple[Step, float]]  # Each with its evidence, the likeliest first.
    before: Conversion

    @property
    def conversion(self) -> str:
        return self.before.words

    @property
    def comb(self) -> tuple[Array, float]:
        edit, _ = self.edits[0]
        return np.bincount(edit.table, weights=self.before.combs[0], minlength=256), 0.0

    def _estimate(self) -> Estimate:
        best, _ = self.edits[0]
        plausible = [edit.table for edit, evidence in self.edits if evidence >= self.evidence - PLAUSIBLE]
        parameters: Parameters = dict(best.parameters)
        if best.family == "gamma":
            parameters |= gamma_parameters(best.parameters["gamma"])
        return Estimate(
            family=self.family,
            parameters=parameters,
            evidence=self.evidence,
            curve=best.table,
            observed_histogram=self.view.histogram,
            noise_sigma=0.0,
            rounding=best.rounding,
            band=band_around(plausible),
        )


class AfterWidening(Formula):
    """A formula that was applied to a picture which used only some of the 16-bit levels."""

    @property
    def conversion(self) -> str | None:
        widening = self.fit.family.widening
        return widening.words if widening and widening.step > 1 else None


def _widening_penalty(fit: Fit, family: str) -> float:
    """A stretch of few bits leaves the comb of a stronger stretch of more bits. The penalty favours the milder one."""
    penalty = 0.0
    if fit.family.widening != conversions.WIDENINGS[0]:
        penalty += np.log(len(conversions.WIDENINGS))
    if family == "levels":
        span = fit.parameters[0]
        penalty += STRETCH_PENALTY * abs(np.log(span / WORKING_TOP))
    return float(penalty)


def _after_widening(view: View) -> list[Hypothesis]:
    found: list[Hypothesis] = []
    for family in FORMULA_FAMILIES:
        for form in forms_of(family, view):
            for fit in search_widened(view.criterion, view.histogram, form):
                if family == "levels" and not fits_range(fit, view.histogram):
                    continue
                penalised = replace(fit, cost=fit.cost + _widening_penalty(fit, family))
                found.append(AfterWidening(view, family, penalised.evidence, member=penalised))
    return found


def _after_video_or_scanner(view: View) -> list[Hypothesis]:
    found: list[Hypothesis] = []
    for conversion in conversions.video_range(), conversions.scanner_table():
        edits = search_after(view.criterion, view.histogram, conversion.combs[0])
        edit, evidence = edits[0]
        hypothesis = AfterConversion(view, edit.family, evidence, edits=edits, before=conversion)
        with_conversion = view.criterion.gain(*hypothesis.comb)
        without_conversion = view.criterion.gain(comb_of(edit.table), 0.0)
        if with_conversion > without_conversion + CONVERSION_MARGIN:
            found.append(hypothesis)
    return found


def edits_after_conversions(best: Hypothesis) -> list[Hypothesis]:
    """Return the hypotheses of a conversion and then an edit that beat `best`, the best hypothesis of an edit alone."""
    view = best.view
    if view.top == WORKING_TOP:
        found = _after_widening(view)
    elif view.top == 255 and (best.family == "curve" or leaves_a_comb(view, *best.comb)):
        found = _after_video_or_scanner(view)
    else:
        found = []
    return [hypothesis for hypothesis in found if hypothesis.evidence > best.evidence]
