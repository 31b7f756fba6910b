"""What a report says of the frame as a whole, once it has been decided: the curve, its band and its sentences."""

from dataclasses import dataclass, replace

from cefor.curves.families import Gamma
from cefor.examination import wording
from cefor.examination.causes.conversions import transfer_warning
from cefor.examination.decision import CLEAR_MARGIN, Decision, Ruling
from cefor.examination.effects import is_placed
from cefor.examination.exhibit import Exhibit
from cefor.examination.frame.other_planes import with_effect_on_green
from cefor.examination.frame.ranking import CurveTest, Ranking
from cefor.examination.frame.sensitivity import MILDEST
from cefor.examination.hypotheses.families import or_gamma_of_one
from cefor.examination.hypotheses.free_curves import AnyCurve
from cefor.examination.hypotheses.hypothesis import Hypothesis, reportable
from cefor.examination.hypotheses.selection import estimate_among, winner
from cefor.examination.measurements import Question
from cefor.examination.plans import Plan
from cefor.examination.results import Alternative, ChannelResult, Estimate, Thumbnail
from cefor.examination.views import View
from cefor.examination.witnesses.thumbnail import placed_by, remark_on_agreement
from cefor.images.planes import DERIVED
from cefor.notices import Notice
from cefor.settings import Settings


@dataclass(frozen=True)
class FrameResult:
    """The parts of a finding that concern the frame as a whole."""

    view: View  # The pixels that the estimate was read from.
    sentence: str = ""  # It is used for any verdict but `inconclusive`.
    estimate: Estimate | None = None
    threshold: float | None = None
    warnings: tuple[Notice, ...] = ()
    alternatives: tuple[Alternative, ...] = ()
    channels: tuple[ChannelResult, ...] = ()
    shared_curve: bool | None = None
    agrees_with_thumbnail: bool | None = None


def _best_guess(plan: Plan, curves: list[CurveTest]) -> CurveTest:
    """Pick the fit that a command reports where no test passed."""
    first = next((curve for curve in curves if not curve.is_on_one_plane), curves[0])
    if plan.every_plane:
        return replace(first, hypothesis=Hypothesis(first.pooled.view), ranking=first.pooled)
    if not plan.family:
        free = next(hypothesis for hypothesis in first.ranking.hypotheses if isinstance(hypothesis, AnyCurve))
        return replace(first, hypothesis=free)
    if any(curve.hypothesis.view.is_exact for curve in curves):
        return replace(first, hypothesis=or_gamma_of_one(first.hypothesis))
    return first


def _estimate_that_passed(exhibit: Exhibit, curve: CurveTest) -> Estimate:
    estimate = estimate_among(curve.hypothesis, curve.ranking.hypotheses)
    estimate = replace(estimate, evidence=curve.test.evidence)
    plane = curve.hypothesis.view.name
    if curve.is_on_one_plane and plane in DERIVED:
        return with_effect_on_green(exhibit, estimate, plane)
    return estimate


def _what_was_changed(curve: CurveTest, settings: Settings) -> str:
    """Return the words with which a finding's sentence begins."""
    plane = curve.hypothesis.view.name
    if curve.is_on_one_plane and plane not in DERIVED:
        return f"The picture's {plane} channel"
    if settings.panels:
        return "The panel"
    return "The examined area" if settings.region else "The picture"


def _remark_on_plane(curve: CurveTest) -> str:
    """Say where the trace lies, if that is not in all the examined colours alike."""
    if not curve.is_on_one_plane:
        return ""
    plane = curve.hypothesis.view.name
    if plane in DERIVED:
        return f"The trace lies in the picture's {wording.PLANES[plane]}."
    return "The other colours may have been treated differently."


def _shared_curve(curve: CurveTest) -> bool | None:
    """Tell whether the colour channels show one curve. The answer is None where that is not known."""
    pooled = curve.pooled
    if curve.hypothesis.view.name in DERIVED:
        return None
    if pooled.channels_differ:
        return False
    shows_in_each = len(pooled.channels) == 3 and all(channel.best.shows for channel in pooled.channels)
    return True if shows_in_each and not curve.is_on_one_plane else None


def _range_warning(best: Hypothesis) -> Notice | None:
    if not best.fit or not isinstance(best.fit.family, Gamma):
        return None
    lowest, highest = best.fit.family.limits
    if lowest + 0.005 < best.fit.parameters[0] < highest - 0.005:
        return None
    message = f"The best gamma lies at the edge of the searched range, {lowest:g} to {highest:g}. Widen --gamma-range."
    return Notice("range_edge", message)


def _warnings(
    best: Hypothesis, estimate: Estimate, alternatives: tuple[Alternative, ...], ruling: Ruling
) -> tuple[Notice, ...]:
    """Return the warnings about a curve that passed its test."""
    if ruling.passed is None:
        return ()
    is_finding = ruling.is_finding
    warnings = [_range_warning(best)]
    if is_finding and best.conversion:
        message = f"Before the edit, the picture went through a routine conversion: {best.conversion}."
        warnings.append(Notice("conversion", message))
    warnings.append(transfer_warning(best))
    if is_finding and estimate.is_established and not is_placed(estimate):
        message = "The trace fixes the change of contrast, but not where the black and white points lay."
        warnings.append(Notice("levels_position", message))
    if is_finding and alternatives and alternatives[0].margin < CLEAR_MARGIN:
        warnings.append(Notice("family_uncertain", "Another kind of curve fits almost as well as the best one."))
    return tuple(warning for warning in warnings if warning)


def _alternatives(best: Hypothesis, hypotheses: list[Hypothesis]) -> tuple[Alternative, ...]:
    """List the best hypothesis of each other family, and that of no curve, the closest first."""
    weakest_first = sorted([*hypotheses, Hypothesis(best.view)], key=lambda hypothesis: hypothesis.evidence)
    best_by_family = {other.family: other for other in weakest_first if other.family != best.family}
    alternatives = [
        Alternative(other.family, other.parameters, other.evidence, margin=best.evidence - other.evidence)
        for other in best_by_family.values()
    ]
    return tuple(sorted(alternatives, key=lambda alternative: alternative.margin))


def _channel_result(channel: Ranking, decision: Decision) -> ChannelResult:
    name = channel.view.name
    ruling = decision.rulings[Question(name)]
    is_finding = ruling.is_finding
    best = reportable(channel.hypotheses)[0] if is_finding else winner(channel.hypotheses, decision.limits)
    estimate = replace(estimate_among(best, channel.hypotheses), plane=name)
    if is_finding:
        sentence = wording.what_happened(f"The {name} channel", estimate)
    else:
        sentence = wording.nothing_found(MILDEST["curve"].words)
    return ChannelResult(name, wording.judgement(ruling, sentence), estimate)


def frame_result(
    plan: Plan, exhibit: Exhibit, curves: list[CurveTest], decision: Decision, thumbnail: Thumbnail | None
) -> FrameResult:
    """Describe the curve that passed its test, or else the best guess."""
    ruling = decision.rulings[Question.FRAME]
    if ruling.passed is None:
        curve = _best_guess(plan, curves)
        estimate = curve.hypothesis.estimate
    else:
        curve = curves[ruling.passed]
        estimate = _estimate_that_passed(exhibit, curve)
    best = curve.hypothesis

    agrees, thumbnail_remark = None, ""
    if thumbnail and decision.verdict == "enhanced" and exhibit.settings.region is None:
        estimate, agrees = placed_by(thumbnail, estimate)
        thumbnail_remark = remark_on_agreement(thumbnail, estimate, agrees)

    is_finding = ruling.is_finding
    # Where the examiner asked for one family, `decide` has already held it against the others.
    is_established = is_finding and (estimate.is_established or plan.family is not None)
    estimate = replace(estimate, plane=best.view.name, is_established=is_established)

    if is_finding:
        what_happened = wording.what_happened(_what_was_changed(curve, exhibit.settings), estimate)
        sentence = wording.joined(what_happened, _remark_on_plane(curve), thumbnail_remark)
    else:
        sentence = wording.nothing_found(MILDEST[plan.family or "curve"].words)
    alternatives = _alternatives(best, curve.ranking.hypotheses) if plan.every_plane else ()

    return FrameResult(
        view=best.view,
        sentence=sentence,
        estimate=estimate,
        threshold=decision.limits.thresholds[curve.test.name],
        warnings=_warnings(best, estimate, alternatives, ruling),
        alternatives=alternatives,
        channels=tuple(_channel_result(channel, decision) for channel in curves[0].pooled.channels),
        shared_curve=_shared_curve(curve) if plan.every_plane else None,
        agrees_with_thumbnail=agrees,
    )
