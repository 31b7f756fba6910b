"""Fit the frame by the exact likelihood: the colours together, each colour alone, and the planes made from them."""

from cefor.examination.causes.limitations import cannot_be_judged
from cefor.examination.causes.local_operator import local_operator
from cefor.examination.exhibit import Exhibit
from cefor.examination.frame.other_planes import has_comb_in_lab, is_natural_in_lab
from cefor.examination.frame.ranking import CurveTest, Ranking
from cefor.examination.hypotheses.after_conversion import edits_after_conversions
from cefor.examination.hypotheses.families import FORMULA_FAMILIES, fit_family, gamma_beyond_range
from cefor.examination.hypotheses.free_curves import free_curves
from cefor.examination.hypotheses.hypothesis import CLEARLY_BETTER, Hypothesis, ranked, reportable, shared_by
from cefor.examination.hypotheses.mixtures import leaves_a_comb
from cefor.examination.hypotheses.search import first_look, search_hypotheses
from cefor.examination.measurements import Question
from cefor.examination.views import ExactView, LearnedView, View
from cefor.images.planes import SCORED_PLANES, Plane, derived_planes
from cefor.shortcuts import is_hopeless

# An exact test's priority is its evidence times this, while the scorer's counts in full. Under noise, the exact
# likelihood also follows ripples that the scorer has learnt to pass over.
PRIORITY_PER_NAT = 0.5
# A curve on the channels shows on luma and value too. So another plane's priority is divided by this factor, and
# lowered by this penalty.
PLANE_FACTOR = 1.15
PLANE_PENALTY = 3.0
WORTH_SEARCHING = 0.6  # A plane is searched if a first look at it gives this share of the best priority so far.
SHARED_SHARE = 0.6  # A colour shares the pooled curve if that reaches this share of the colour's own evidence.
SHARED_SLACK = 3.0  # It may fall short by these nats, so that a colour which shows next to nothing does not object.


def _curve_test(hypothesis: Hypothesis, ranking: Ranking, pooled: Ranking, priority: float) -> CurveTest:
    test = hypothesis.as_test(Question.FRAME, is_on_one_plane=ranking is not pooled)
    return CurveTest(test, hypothesis, ranking, pooled, priority)


def _curve_tests(ranking: Ranking, pooled: Ranking, priority: float | None = None) -> list[CurveTest]:
    """Test the best hypothesis with a formula and the best without one, since they have different thresholds.

    `priority` is for the best of the ranking, and the other keeps its distance. By default the evidence sets it.
    """
    best_by_kind = {bool(hypothesis.fit): hypothesis for hypothesis in reversed(reportable(ranking.hypotheses))}
    offset = 0.0 if priority is None else priority - PRIORITY_PER_NAT * ranking.best.evidence
    return [
        _curve_test(hypothesis, ranking, pooled, PRIORITY_PER_NAT * hypothesis.evidence + offset)
        for hypothesis in best_by_kind.values()
    ]


def _may_follow_a_conversion(view: View) -> bool:
    """Every conversion that is modelled at 8 bits leaves some gaps."""
    is_used = view.histogram > 0
    is_gap = is_used[:-2] & ~is_used[1:-1] & is_used[2:]
    return view.top > 255 or bool(is_gap.any())


def family_and_rival(view: View, family: str) -> list[CurveTest]:
    """Test one family's best member, and the best of whatever else may explain the trace."""
    member = fit_family(view, family)
    if family == "gamma":
        member = ranked([member, *gamma_beyond_range(view)])[0]

    rivals = free_curves(view)
    free = rivals[0]
    if member.shows and member.evidence < free.evidence + CLEARLY_BETTER:
        rivals += [fit_family(view, other) for other in FORMULA_FAMILIES if other != family]
    if free.shows and free.evidence > member.evidence and _may_follow_a_conversion(view):
        after_conversion = [edit for edit in edits_after_conversions(free) if edit.family == family]
        member = ranked([member, *after_conversion])[0]

    rivals = ranked(rivals)
    ranking = Ranking([member, *rivals])
    priority = PRIORITY_PER_NAT * max(member.evidence, rivals[0].evidence)
    return [_curve_test(hypothesis, ranking, ranking, priority) for hypothesis in (member, rivals[0])]


def any_curve(view: View) -> list[CurveTest]:
    """Test any curve on the examined planes together. The paper's method knows no formulas for this."""
    is_papers_method = view.settings.method == "wasserstein"
    ranking = Ranking(free_curves(view) if is_papers_method else search_hypotheses(view))
    return _curve_tests(ranking, ranking)


def _explains(pooled: Hypothesis, own: Hypothesis) -> bool:
    """Tell whether the curve of all colours accounts for the trace that one colour shows by itself."""
    in_this_colour = own.view.criterion.gain(*pooled.comb)
    return in_this_colour > SHARED_SHARE * max(own.evidence, 0) - SHARED_SLACK


def _rank_with_channels(exhibit: Exhibit, view: View) -> Ranking:
    """Rank the hypotheses about all colours together. Each colour is searched only if it seems to differ."""
    pooled = search_hypotheses(view)
    channels = [view.on([plane]) for plane in view.planes]
    looks = [Ranking(first_look(channel)) for channel in channels if not cannot_be_judged(exhibit, channel)]

    is_shared = pooled[0].shows and all(_explains(pooled[0], look.best) for look in looks)
    if not is_shared and any(look.best.shows for look in looks):
        searched = [
            look if is_hopeless(look.best.evidence, view.floor) else Ranking(search_hypotheses(look.view))
            for look in looks
        ]
        return Ranking(pooled, tuple(searched), channels_differ=True)
    if pooled[0].shows:
        looks = [Ranking(shared_by(look.view, reportable(pooled))) for look in looks]
    return Ranking(pooled, tuple(looks))


def on_the_colours(exhibit: Exhibit, view: View) -> list[CurveTest]:
    """Test the colours together, and each by itself if they differ. Then green is reported first, if it has a curve."""
    pooled = _rank_with_channels(exhibit, view)
    of_all_colours = _curve_tests(pooled, pooled)
    if not pooled.channels_differ:
        return of_all_colours

    edited = [channel for channel in pooled.channels if channel.best.shows]
    edited.sort(key=lambda channel: (channel.view.name != "green", -channel.best.evidence))
    highest = PRIORITY_PER_NAT * max(ranking.best.evidence for ranking in (pooled, *edited))
    of_each_colour = []
    for place, channel in enumerate(edited):
        just_above = highest + 1e-3 * (len(edited) - place)
        of_each_colour += _curve_tests(channel, pooled, just_above)
    return of_each_colour + of_all_colours


def _may_be_sharp(exhibit: Exhibit, plane: Plane, colours: Ranking) -> bool:
    """Tell whether a plane has gaps, or the scorer sees a curve on it in a picture that shows no compression."""
    assert exhibit.scored
    has_a_curve = colours.view.is_exact and exhibit.scored.score.by_target[plane.name] >= LearnedView.floor
    return has_a_curve or exhibit.may_be_exact([plane])


def _planes_worth_a_look(exhibit: Exhibit, colours: Ranking) -> list[Plane]:
    """The way back to the colours rounds again and can fill a plane's gaps, so any trace there opens every plane."""
    planes = derived_planes(exhibit.raster, list(SCORED_PLANES))
    shows_a_curve = any(ranking.best.evidence >= ExactView.floor for ranking in (colours, *colours.channels))
    has_any_trace = colours.view.is_exact and (shows_a_curve or local_operator(exhibit))
    if not has_any_trace:
        planes = [plane for plane in planes if _may_be_sharp(exhibit, plane, colours)]
    if has_comb_in_lab(exhibit.raster):
        planes += derived_planes(exhibit.raster, ["L*"])
    return planes


def on_other_planes(exhibit: Exhibit, on_colours: list[CurveTest]) -> list[CurveTest]:
    """Test for a sharp comb in luma, value, lightness and L*, given the tests of the colours."""
    colours = on_colours[0].pooled
    factor = 1.0 if colours.channels_differ else PLANE_FACTOR
    found: list[CurveTest] = []
    for plane in _planes_worth_a_look(exhibit, colours):
        view = exhibit.exact_view([plane], colours.view.depth)
        ranking = Ranking(first_look(view))
        if plane.name == "L*" and is_natural_in_lab(exhibit.raster, ranking.best):
            continue
        to_beat = max(curve.priority for curve in on_colours + found)
        if not is_hopeless(PRIORITY_PER_NAT * ranking.best.evidence, max(view.floor, WORTH_SEARCHING * to_beat)):
            ranking = Ranking(search_hypotheses(view))
        priority = PRIORITY_PER_NAT * ranking.best.evidence / factor - PLANE_PENALTY
        found += _curve_tests(ranking, on_colours[-1].pooled, priority)
    return found


def _best_hypotheses(pooled: Ranking) -> list[Hypothesis]:
    """Return the likeliest hypothesis about all colours, or one for each colour if they differ."""
    rankings = pooled.channels if pooled.channels_differ else (pooled,)
    return [ranked(ranking.hypotheses)[0] for ranking in rankings]


def has_sharp_comb(pooled: Ranking) -> bool:
    """Tell whether the colours show a sharp comb, together or in any one of them."""
    return any(best.is_sharp for best in _best_hypotheses(pooled))


def is_fully_explained(pooled: Ranking) -> bool:
    """Tell whether sharp combs explain every colour with nothing left over.

    A curve on value or lightness also leaves a sharp comb in a colour, but only in some of its pixels.
    """
    return all(best.is_sharp and not leaves_a_comb(best.view, *best.comb) for best in _best_hypotheses(pooled))
