"""Fit curves to the frame as a whole: first by the exact likelihood, and then by the scorer if that is still needed."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cefor.examination.causes.limitations import cannot_be_judged
from cefor.examination.exhibit import Exhibit
from cefor.examination.frame import exact, learned
from cefor.examination.frame.ranking import CurveTest
from cefor.examination.hypotheses.families import fit_family
from cefor.examination.hypotheses.hypothesis import CLEARLY_BETTER
from cefor.examination.views import LearnedView, View

# No curve can be fitted to a histogram with fewer levels in use, or with a lower top level.
LEAST_LEVELS_TO_FIT = 4
LOWEST_TOP = 15


def views_of(exhibit: Exhibit, family: str) -> list[View]:
    """Return the views of the examined planes. Where several bit depths are plausible, the fit of `family` decides.

    The likeliest depth stays unless the family explains the trace better at another one than any curve does there.
    """
    by_depth = [exhibit.views(exhibit.planes, depth) for depth in exhibit.depths]
    likeliest = by_depth[0][0]
    if len(by_depth) == 1 or cannot_be_judged(exhibit, likeliest):
        return by_depth[0]

    evidence = []
    for views in by_depth:
        evidence.append(fit_family(views[0], family).evidence)
        if evidence[-1] > max(likeliest.floor, likeliest.any_curve_evidence + CLEARLY_BETTER):
            break
    if max(evidence) < max(likeliest.floor, likeliest.any_curve_evidence):
        return by_depth[0]
    return by_depth[int(np.argmax(evidence))]


def _fit_each_view(
    views: list[View],
    fit_exact: Callable[[View], list[CurveTest]],
    fit_learned: Callable[[LearnedView], list[CurveTest]],
) -> list[list[CurveTest]]:
    """Return the curves of each view. A sharp comb shows that nothing followed the edit, so the scorer is not asked."""
    by_view = []
    for view in views:
        curves = fit_learned(view) if isinstance(view, LearnedView) else fit_exact(view)
        by_view.append(curves)
        if exact.has_sharp_comb(curves[0].pooled):
            break
    return by_view


def _by_priority(curves: list[CurveTest]) -> list[CurveTest]:
    return sorted(curves, key=lambda curve: -curve.priority)


def _as_rival(curve: CurveTest, evidence: float) -> CurveTest:
    return replace(curve, test=replace(curve.test, evidence=evidence, is_rival=True))


def _fit_one_family(views: list[View], family: str) -> list[CurveTest]:
    """Return a family's best member and then its best rival, from the view that explains most."""
    by_view = _fit_each_view(
        views,
        fit_exact=lambda view: exact.family_and_rival(view, family),
        fit_learned=lambda view: learned.family_and_rival(view, family),
    )
    by_view.sort(key=lambda curves: -curves[0].priority)
    member, rival = by_view[0]
    # The other view takes no part in a finding, but the picture is cleared only if an edit would show there too.
    silent = [_as_rival(other_rival, evidence=0.0) for _, other_rival in by_view[1:]]
    return [member, _as_rival(rival, rival.test.evidence), *silent]


def _fit_pooled(views: list[View]) -> list[CurveTest]:
    """Return the curves of any family on the examined planes together."""
    by_view = _fit_each_view(views, fit_exact=exact.any_curve, fit_learned=learned.any_curve)
    return _by_priority([curve for curves in by_view for curve in curves])


def _fit_every_plane(exhibit: Exhibit, views: list[View]) -> list[CurveTest]:
    """Return the curves of any family on the colours together, on each colour, and on the planes made from them."""
    by_view = _fit_each_view(
        views,
        fit_exact=lambda view: exact.on_the_colours(exhibit, view),
        fit_learned=lambda view: learned.on_any_plane(exhibit, view),
    )
    curves = [curve for curves in by_view for curve in curves]
    may_be_sharp = exhibit.scored and not exhibit.history.is_lossy
    if may_be_sharp and not exact.is_fully_explained(curves[-1].pooled):
        curves += exact.on_other_planes(exhibit, curves)
    return _by_priority(curves)


def fit_curves(exhibit: Exhibit, views: list[View], family: str | None, every_plane: bool) -> list[CurveTest]:
    """Return the curves to be tested, in the order in which they would be reported.

    `family` is the one whose setting the examiner asked for, if any. With `every_plane`, a curve is also sought on
    each colour and on luma, value and lightness.
    """
    first = views[0]
    if np.count_nonzero(first.histogram) < LEAST_LEVELS_TO_FIT or first.top < LOWEST_TOP:
        return []
    if family:
        return _fit_one_family(views, family)
    if every_plane and len(exhibit.planes) > 1:
        return _fit_every_plane(exhibit, views)
    return _fit_pooled(views)
