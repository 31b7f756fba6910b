"""What a report says of the frame as a whole, once it has been decided: the curve, its band and its sentence."""

from dataclasses import dataclass, replace

import numpy as np

from cefor.arrays import Array
from cefor.curves.families import Exposure, Gamma
from cefor.examination import wording
from cefor.examination.candidates import AnyCurve, Candidate, or_no_change, searched
from cefor.examination.conversions import transfer_behind
from cefor.examination.decision import CLEAR_LEAD, Decision, Ruling, excess
from cefor.examination.effects import NARROW, band_width, is_placed
from cefor.examination.exhibit import Exhibit
from cefor.examination.frame import Survey
from cefor.examination.history import Subject
from cefor.examination.leads import Lead, Reading
from cefor.examination.limits import Limits
from cefor.examination.measurements import Question
from cefor.examination.other_planes import with_effect_on_green
from cefor.examination.results import Alternative, ChannelResult, Estimate, Thumbnail
from cefor.examination.sensitivity import MILDEST
from cefor.examination.witnesses import placed_by, word_on_the_comb
from cefor.images.planes import DERIVED
from cefor.notices import Notice
from cefor.settings import Settings

LEFT_OPEN = 8.0  # nats behind the best, within which the band covers an explanation
ASKED_FOR = {"estimate-gamma": "gamma", "estimate-sigmoid": "sigmoid"}
LEVELS_POSITION = Notice(
    "levels_position", "The trace fixes the change of contrast, but not where the black and white points lay."
)


@dataclass(frozen=True)
class FrameResult:
    """The parts of a finding that concern the frame as a whole."""

    subject: Subject  # the pixels that the estimate was read from
    sentence: str = ""  # for a verdict other than `inconclusive`
    estimate: Estimate | None = None
    threshold: float | None = None
    warnings: tuple[Notice, ...] = ()
    alternatives: tuple[Alternative, ...] = ()
    channels: tuple[ChannelResult, ...] = ()
    shared_curve: bool | None = None
    agrees_with_thumbnail: bool | None = None


def with_open_band(best: Candidate, explanations: list[Candidate]) -> Estimate:
    """The estimate of `best`, with a band around every curve of any family that the evidence leaves open.

    Its formula is established only if it has a clear lead, and if that band is hardly wider than the formula's own.
    In a picture with few tones, quite different curves leave one trace, and the prior alone picks among them.
    """
    if best.estimate.band is None:
        return best.estimate
    least = best.evidence - LEFT_OPEN
    own = _covering(best.estimate, best.tables(least))
    others = [candidate for candidate in explanations if candidate is not best]
    opened = _covering(own, [table for candidate in others for table in candidate.tables(least)])
    opened = _covering(opened, _lines_like_an_exposure(best, others))
    others_agree = band_width(opened) <= band_width(own) + NARROW
    return replace(opened, is_established=others_agree and _has_clear_lead(best, others))


def _lines_like_an_exposure(best: Candidate, others: list[Candidate]) -> list[Array]:
    """The tables of the levels adjustments that the pixels cannot tell from an exposure, whatever the prior says.

    Above the deepest shadows an exposure is a straight line. Lifting the blacks can give the slope of a darker
    exposure, and so the same trace, while it brightens the picture.
    """
    if not best.fit or not isinstance(best.fit.family, Exposure):
        return []
    least = best.fit.score - LEFT_OPEN
    lines = [other for other in others if other.family == "levels" and other.fit and other.fit.score >= least]
    return [table for line in lines for table in line.tables(line.evidence)]


def _covering(estimate: Estimate, tables: list[Array]) -> Estimate:
    """With its band widened to hold these tables."""
    covered = [*(estimate.band or ()), *tables]
    return replace(estimate, band=(np.min(covered, axis=0), np.max(covered, axis=0)))


def _has_clear_lead(best: Candidate, others: list[Candidate]) -> bool:
    """Over the other families, and over clearly different settings of its own."""
    has_close_rival = any(other.evidence > best.evidence - CLEAR_LEAD for other in others)
    has_clear_settings = best.fit is None or best.fit.margin >= CLEAR_LEAD
    return bool(has_clear_settings and not has_close_rival)


def winner(explanations: list[Candidate], limits: Limits) -> Candidate:
    """The likeliest explanation that passes its threshold, or else that of no curve."""
    shown = (found for found in searched(explanations) if found.evidence >= found.subject.history.floor)
    passed = (found for found in shown if excess(found.as_test(Question.FRAME), limits) >= 0)
    return next(passed, Candidate(explanations[0].subject))


def _sentence(ruling: Ruling, subject: str, estimate: Estimate, family: str = "curve") -> str:
    """What happened to `subject`, or which edit of this family would have shown."""
    if ruling.verdict == "enhanced":
        return wording.what_happened(subject, estimate)
    return wording.nothing_found(MILDEST[family].words)


def _shows_in_each_channel(lead: Lead) -> bool:
    together = lead.together
    if lead.is_aside or together.channels_differ or len(together.channels) != 3:
        return False
    return all(channel.best.evidence >= together.subject.history.floor for channel in together.channels)


def _what_was_changed(lead: Lead, settings: Settings) -> str:
    """The subject of a finding's sentence."""
    name = lead.candidate.subject.name
    if lead.is_aside and name not in DERIVED:
        return f"The picture's {name} channel"
    if settings.panels:
        return "The panel"
    return "The examined area" if settings.region else "The picture"


def _on_a_plane(lead: Lead) -> str:
    """What a finding says of the picture's other colours or planes."""
    name = lead.candidate.subject.name
    if not lead.is_aside:
        return ""
    if name in DERIVED:
        return f"The trace lies in the picture's {wording.PLANES[name]}."
    return "The other colours may have been treated differently."


def _shared_curve(lead: Lead, best: Candidate) -> bool | None:
    """Whether the colour channels show one curve. None where that is not known."""
    if best.subject.name in DERIVED:
        return None
    if lead.together.channels_differ:
        return False
    return _shows_in_each_channel(lead) or None


def _warnings(best: Candidate, estimate: Estimate, ruling: Ruling) -> list[Notice]:
    warnings, is_found = [], ruling.passed is not None
    if is_found and best.fit and isinstance(best.fit.family, Gamma):
        low, high = best.fit.family.limits
        if not low + 0.005 < best.fit.parameters[0] < high - 0.005:
            message = f"The best gamma lies at the edge of the searched range, {low:g} to {high:g}."
            warnings.append(Notice("range_edge", f"{message} Widen --gamma-range."))
    if best.conversion and ruling.verdict == "enhanced":
        message = f"Before the edit, the picture went through a routine conversion: {best.conversion}."
        warnings.append(Notice("conversion", message))
    if is_found and (transfer := transfer_behind(best)):
        warnings.append(transfer)
    if ruling.verdict == "enhanced" and estimate.is_established and not is_placed(estimate):
        warnings.append(LEVELS_POSITION)
    return warnings


def _alternatives(best: Candidate, explanations: list[Candidate]) -> tuple[Alternative, ...]:
    """The best of each other family, the closest first."""
    others = sorted([*explanations, Candidate(best.subject)], key=lambda candidate: candidate.evidence)
    losers = {c.family: c for c in others if c.family != best.family}.values()
    found = (Alternative(c.family, c.parameters, c.evidence, best.evidence - c.evidence) for c in losers)
    return tuple(sorted(found, key=lambda alternative: alternative.margin))


def _channel_result(channel: Reading, decision: Decision) -> ChannelResult:
    name, explanations = channel.subject.name, channel.explanations
    ruling = decision.rulings[Question(name)]
    best = searched(explanations)[0] if ruling.verdict == "enhanced" else winner(explanations, decision.limits)
    estimate = replace(with_open_band(best, explanations), plane=name)
    sentence = _sentence(ruling, f"The {name} channel", estimate)
    return ChannelResult(name, wording.judgement(ruling, sentence), estimate)


def _best_guess(command: str, exhibit: Exhibit, survey: Survey) -> tuple[Lead, Candidate]:
    """The fit that a command reports where no test passed."""
    first = next((lead for lead in survey.leads if not lead.is_aside), survey.leads[0])
    if command == "analyze":
        return replace(first, reading=first.together), Candidate(first.together.subject)
    if command == "estimate-curve":
        return first, next(found for found in first.reading.explanations if isinstance(found, AnyCurve))
    is_exact = any(lead.candidate.subject.history is exhibit.past.exact for lead in survey.leads)
    return first, or_no_change(first.candidate) if is_exact else first.candidate


def frame_result(
    command: str, exhibit: Exhibit, survey: Survey, decision: Decision, thumbnail: Thumbnail | None
) -> FrameResult:
    """The curve that passed its test, or else the best guess, as a report shows it."""
    ruling = decision.rulings[Question.FRAME]
    is_found = ruling.passed is not None
    if ruling.passed is None:
        lead, best = _best_guess(command, exhibit, survey)
    else:
        lead = survey.leads[ruling.passed]
        best = lead.candidate
    explanations, plane = lead.reading.explanations, best.subject.name

    estimate = best.estimate
    if is_found:
        estimate = replace(with_open_band(best, explanations), evidence=lead.test.evidence)
    if is_found and lead.is_aside and plane in DERIVED:
        estimate = with_effect_on_green(exhibit, estimate, plane)
    agrees, remark = None, ""
    if thumbnail and decision.verdict == "enhanced" and exhibit.settings.region is None:
        estimate, agrees = placed_by(thumbnail, estimate)
        remark = word_on_the_comb(thumbnail, estimate, agrees)

    family = ASKED_FOR.get(command, "curve")
    is_established = estimate.is_established or command in ASKED_FOR  # `decide` has held that family against others
    estimate = replace(estimate, plane=plane, is_established=is_established and ruling.verdict == "enhanced")
    sentences = [_sentence(ruling, _what_was_changed(lead, exhibit.settings), estimate, family)]
    if ruling.verdict == "enhanced":
        sentences += [_on_a_plane(lead), remark]
    warnings = _warnings(best, estimate, ruling)
    alternatives = _alternatives(best, explanations) if command == "analyze" else ()
    if alternatives and ruling.verdict == "enhanced" and alternatives[0].margin < CLEAR_LEAD:
        warnings.append(Notice("family_uncertain", "Another kind of curve fits almost as well as the best one."))
    return FrameResult(
        subject=best.subject,
        sentence=" ".join(filter(None, sentences)),
        estimate=estimate,
        threshold=decision.limits.thresholds[lead.test.name],
        warnings=tuple(warnings),
        alternatives=alternatives,
        channels=tuple(_channel_result(channel, decision) for channel in survey.leads[0].together.channels),
        shared_curve=_shared_curve(lead, best) if command == "analyze" else None,
        agrees_with_thumbnail=agrees,
    )
