"""Gather the hypotheses about one view. Most pictures hold no edit, so a cheap first look comes before any search."""

from cefor.examination.hypotheses.after_conversion import edits_after_conversions
from cefor.examination.hypotheses.families import FORMULA_FAMILIES, best_usual_settings, fit_family, gamma_beyond_range
from cefor.examination.hypotheses.free_curves import free_curves
from cefor.examination.hypotheses.hypothesis import Hypothesis, ranked, reportable
from cefor.examination.hypotheses.several_edits import several_edits
from cefor.examination.views import LearnedView, View
from cefor.shortcuts import is_hopeless
from cefor.solver.learned.bank import formulas, usual_settings

# No search reaches a threshold where the first look gives fewer nats than these.
PROMISING_IF_EXACT = 5.0
PROMISING_IF_LEARNED = -2.0


def first_look(view: View) -> list[Hypothesis]:
    """Rank the free curves and each family's usual settings, without a search. Deep views have no usual settings."""
    found = free_curves(view)
    if isinstance(view, LearnedView):
        found += best_usual_settings(view, formulas().scores(view.criterion.terms))
    elif view.top == 255:
        combs = usual_settings().combs.take(view.criterion.levels, axis=1, mode="clip")
        scores = view.chain.criterion.score(combs, view.chain.sigma)
        found += best_usual_settings(view, scores - view.criterion.untouched.sum())
    return ranked(found)


def _search_exact(view: View) -> list[Hypothesis]:
    found = free_curves(view)
    if is_hopeless(found[0].evidence, PROMISING_IF_EXACT):
        rough = first_look(view)
        if view.top > 255:  # A slight gamma has too few teeth there to show as a free curve.
            rough = ranked([*rough, fit_family(view, "gamma")])
        if is_hopeless(rough[0].evidence, PROMISING_IF_EXACT):
            return rough

    found += [fit_family(view, family) for family in FORMULA_FAMILIES]
    found += gamma_beyond_range(view)
    best = ranked(found)[0]
    may_be_noiseless = 0 in view.criterion.noise_ladder
    if may_be_noiseless and best.shows and best.family != "equalization":
        found += edits_after_conversions(best)
        found += several_edits(best)
    return ranked(found)


def _search_learned(view: View) -> list[Hypothesis]:
    rough = first_look(view)
    if is_hopeless(rough[0].evidence, PROMISING_IF_LEARNED):
        return rough
    fitted = [fit_family(view, family) for family in FORMULA_FAMILIES]
    return ranked(reportable(rough) + fitted)


def search_hypotheses(view: View) -> list[Hypothesis]:
    """Rank every hypothesis about a view. The formulas are searched only if the first look promises something."""
    return _search_exact(view) if view.is_exact else _search_learned(view)
