"""Fit the frame by the scorer. One score tests for any edit, and the searches only say which curve it was."""

from dataclasses import replace

import numpy as np

from cefor.examination.exhibit import Exhibit
from cefor.examination.frame.ranking import CurveTest, Ranking
from cefor.examination.hypotheses.families import fit_family
from cefor.examination.hypotheses.free_curves import RANK_NOISE_MARGIN, Equalized, free_curves
from cefor.examination.hypotheses.hypothesis import Hypothesis, reportable, shared_by
from cefor.examination.hypotheses.search import first_look, search_hypotheses
from cefor.examination.limits import FLOORS
from cefor.examination.measurements import Question, Test, TestName
from cefor.examination.views import LearnedView
from cefor.images.planes import COLOURS, derived_planes
from cefor.shortcuts import is_hopeless
from cefor.solver.histogram.equalization import detect_equalization


def _test(view: LearnedView, evidence: float, hypothesis: Hypothesis, family: str | None = None) -> Test:
    """Build the scorer's test. Its sensitivity is the evidence against every visible edit, or against one `family`."""
    return Test(
        TestName.LEARNED_CURVE,
        Question.FRAME,
        evidence,
        sensitivity=view.scored.score.refutation(family),
        family=hypothesis.family,
        margin=hypothesis.fit.margin if hypothesis.fit else None,
    )


def _curve_test(view: LearnedView, ranking: Ranking, pooled: Ranking) -> CurveTest:
    """Pair the score with the ranking's best curve. Equalization can pass without a comb, by its signature."""
    best = reportable(ranking.hypotheses)[0]
    evidence = view.scored.evidence
    if isinstance(best, Equalized):
        evidence = max(evidence, view.scored.score.against_rivals(best.evidence))
    return CurveTest(_test(view, evidence, best), best, ranking, pooled, priority=evidence)


def _could_pass(view: LearnedView) -> bool:
    """Tell whether the score could make a finding under any threshold."""
    return not is_hopeless(view.scored.evidence, FLOORS[TestName.LEARNED_CURVE])


def _hypotheses(view: LearnedView) -> list[Hypothesis]:
    if view.settings.method == "wasserstein":  # The paper's method knows no formulas for a curve of any family.
        return free_curves(view)
    return search_hypotheses(view) if _could_pass(view) else first_look(view)


def any_curve(view: LearnedView) -> list[CurveTest]:
    """Test any curve on the examined planes together."""
    ranking = Ranking(_hypotheses(view))
    return [_curve_test(view, ranking, ranking)]


def family_and_rival(view: LearnedView, family: str) -> list[CurveTest]:
    """Test one family's best member, and any other curve as its rival.

    The member never gets more evidence than the score, for which the threshold was set.
    """
    score = view.scored.score
    member = fit_family(view, family)
    rivals = free_curves(view)
    ranking = Ranking([member, *rivals])
    rival = _curve_test(view, Ranking(rivals), ranking)

    evidence = min(score.against_rivals(member.evidence), rival.test.evidence)
    member_test = _test(view, evidence, member, family)
    rival_test = replace(rival.test, sensitivity=member_test.sensitivity)
    priority = max(member.evidence, score.for_an_edit(view.scored.targets))
    return [
        CurveTest(member_test, member, ranking, ranking, priority),
        CurveTest(rival_test, rival.hypothesis, ranking, ranking, priority),
    ]


def _equalized_target(view: LearnedView) -> str | None:
    """Return the first target whose levels have the ranks that an equalization leaves."""
    tiling = view.scored.tiling
    by_plane = {name: tiling.histogram(name) for name in tiling.planes}
    pooled = np.sum([by_plane[colour] for colour in COLOURS], axis=0)
    in_order = {"channels": pooled, "green": by_plane["green"]} | by_plane
    noise = view.gaussian_noise(0.0, RANK_NOISE_MARGIN)
    for target, histogram in in_order.items():
        if detect_equalization(histogram, noise):
            return target
    return None


def _likeliest_target(view: LearnedView) -> str:
    """Say what the curve acted on. Where there is no sign of a curve, that is taken to be all the channels."""
    if target := _equalized_target(view):
        return target
    return view.scored.score.likeliest() if _could_pass(view) else "channels"


def on_any_plane(exhibit: Exhibit, view: LearnedView) -> list[CurveTest]:
    """Test for a curve on all colours alike, on each by itself, or on another plane, whichever is likeliest."""
    target = _likeliest_target(view)
    colours = [view.on([plane]) for plane in exhibit.planes]

    if target == "channels":
        hypotheses = _hypotheses(view)
        channels = tuple(Ranking(shared_by(colour, reportable(hypotheses))) for colour in colours)
        pooled = Ranking(hypotheses, channels)
        reported = pooled
    elif target in COLOURS:
        by_name = {colour.name: Ranking(search_hypotheses(colour)) for colour in colours}
        pooled = Ranking(first_look(view), tuple(by_name.values()), channels_differ=True)
        reported = by_name["green" if by_name["green"].best.shows else target]
    else:
        channels = tuple(Ranking(first_look(colour)) for colour in colours)
        pooled = Ranking(first_look(view), channels)
        plane = view.on(derived_planes(exhibit.raster, [target]))
        reported = Ranking(search_hypotheses(plane))
    return [_curve_test(view, reported, pooled)]
