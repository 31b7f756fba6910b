"""Findings on the frame as a whole: one family, a free curve, or the best of all."""

from dataclasses import replace

import numpy as np

from cefor.examination import wording
from cefor.examination.candidates import Candidate, or_no_change, searched
from cefor.examination.decision import CLEAR_LEAD, WEAK_TRACE, Decision, decide, decide_family, excess
from cefor.examination.exhibit import Exhibit
from cefor.examination.frame import Lead, Reading, Survey, survey_all, survey_curve, survey_family
from cefor.examination.history import Subject
from cefor.examination.innocent_causes import too_little
from cefor.examination.limits import Limits
from cefor.examination.measurements import Measurements, Trace
from cefor.examination.other_planes import with_effect_on_green
from cefor.examination.references import References
from cefor.examination.results import Alternative, ChannelResult, Estimate, Finding, Judgement, Strength
from cefor.examination.sensitivity import MILDEST, least_evidence
from cefor.images.planes import DERIVED
from cefor.notices import Notice

LEFT_OPEN = 8.0  # nats behind the best, within which the band covers an explanation
LEVELS_POSITION = Notice(
    "levels_position", "The comb fixes the distance between the black and white points. Their position is a best guess."
)


def with_open_band(best: Candidate, explanations: list[Candidate]) -> Estimate:
    """The estimate of `best`, with a band around every curve of any family that the evidence leaves open."""
    if best.estimate.band is None:
        return best.estimate
    least = best.evidence - LEFT_OPEN
    tables = [*best.estimate.band, *(table for candidate in explanations for table in candidate.tables(least))]
    return replace(best.estimate, band=(np.min(tables, axis=0), np.max(tables, axis=0)))


def is_named(best: Candidate, explanations: list[Candidate]) -> bool:
    """Whether the evidence settles which curve it was, and not only that there was one."""
    has_close_rival = any(other.evidence > best.evidence - CLEAR_LEAD for other in explanations if other is not best)
    has_clear_settings = best.fit is None or best.fit.margin >= CLEAR_LEAD
    return has_clear_settings and not has_close_rival


def strength_of(trace: Trace, limits: Limits) -> Strength:
    return Strength(limits.photographs, limits.reached_by(excess(trace, limits)))


def _own_trace(found: Candidate) -> Trace:
    return Trace(found.test(), found.evidence, found.family, found.fit.spread_evidence if found.fit else None)


def winner(explanations: list[Candidate], limits: Limits) -> Candidate:
    """The likeliest explanation that passes its threshold, or else that of no curve."""
    passed = (found for found in searched(explanations) if excess(_own_trace(found), limits) >= 0)
    return next(passed, Candidate(explanations[0].subject))


def _enhanced(where: str, best: Candidate, explanations: list[Candidate]) -> str:
    if is_named(best, explanations):
        return f"{where} the trace of {wording.describe(best.estimate)}."
    return f"{where} the trace of a tone curve. {wording.unnamed(best.estimate)}"


def _judgement(decision: Decision, found: str, families: list[str]) -> Judgement:
    if decision.obstacle:
        return wording.inconclusive(decision.obstacle)
    if decision.verdict == "no_evidence":
        return Judgement("no_evidence", wording.nothing_found([MILDEST[family].words for family in families]))
    return Judgement("enhanced", found)


def _where(lead: Lead) -> str:
    """The opening of a finding's sentence, which claims no more of the channels than each has shown."""
    name, together = lead.candidate.subject.name, lead.together
    if name in DERIVED and lead.is_aside:
        return f"The picture's {wording.PLANES[name]} shows"
    if lead.is_aside:
        return f"The colour channels differ; {name} shows"
    if not together.channels:
        return "The histogram shows"
    floor = together.subject.history.floor
    in_each = len(together.channels) == 3 and all(channel.best.evidence >= floor for channel in together.channels)
    return "Every colour channel shows" if in_each and not together.channels_differ else "The colours together show"


def _warnings(exhibit: Exhibit, best: Candidate, is_found: bool) -> tuple[Notice, ...]:
    warnings = exhibit.notices(best.subject)
    if best.family == "gamma" and best.fit and is_found:
        low, high = exhibit.settings.gamma_range
        if not low + 0.005 < best.fit.parameters[0] < high - 0.005:
            message = f"The best gamma lies at the edge of the searched range, {low:g} to {high:g}."
            warnings += (Notice("range_edge", f"{message} Widen --gamma-range."),)
    if best.conversion:
        message = f"The edit was made on top of a conversion, which is no edit itself: {best.conversion}."
        warnings += (Notice("conversion", message),)
    return warnings + (LEVELS_POSITION,) * (best.family == "levels" and "black" in best.parameters)


def _finding(
    command: str, exhibit: Exhibit, survey: Survey, decision: Decision, shown: Candidate, limits: Limits
) -> Finding:
    """`shown` is the best fit to report where no trace passed its threshold."""
    is_found, index = decision.trace is not None, decision.trace or 0
    lead, trace = survey.leads[index], survey.measured.traces[index]
    best, explanations = lead.candidate if is_found else shown, lead.reading.explanations
    asked = command.removeprefix("estimate-")
    families = [asked] if asked in ("gamma", "sigmoid") else list(MILDEST)
    found = _enhanced(_where(lead), best, explanations if len(families) > 1 else []) if is_found else ""
    estimate = with_open_band(best, explanations) if is_found else best.estimate
    if is_found and lead.is_aside and best.subject.name in DERIVED:
        estimate = with_effect_on_green(exhibit, estimate, best.subject.name)
    is_finding = decision.verdict == "enhanced"
    return Finding(
        command,
        _judgement(decision, found, families),
        exhibit.source(best.subject),
        exhibit.settings,
        _warnings(exhibit, best, is_found),
        replace(estimate, plane=best.subject.name),
        innocent_causes=wording.INNOCENT_CAUSES[best.family] if is_finding else (),
        threshold=limits.thresholds[trace.test],
        strength=strength_of(trace, limits) if is_finding else None,
    )


def unfit(command: str, exhibit: Exhibit, subject: Subject) -> Finding | None:
    """The finding on a histogram with too few levels to fit anything."""
    if np.count_nonzero(subject.histogram) >= 4 and subject.top >= 15:
        return None
    return bare(command, exhibit, subject)


def bare(command: str, exhibit: Exhibit, subject: Subject) -> Finding:
    """A finding without any fit."""
    judgement = wording.inconclusive(too_little(exhibit, subject) or exhibit.past.too_faint)
    return Finding(command, judgement, exhibit.source(subject), exhibit.settings, exhibit.notices(subject))


def estimate_family(
    exhibit: Exhibit, subjects: list[Subject], family: str, limits: Limits, references: References
) -> Finding:
    """The best gamma or sigmoid, weighed against no curve and against any other."""
    survey = references.discount(survey_family(exhibit, subjects, family))
    limits = limits.at(survey.measured)
    decision = decide_family(survey.measured, limits, family)
    best = survey.leads[0].candidate
    shown = or_no_change(best) if survey.readings[0].subject.history is exhibit.past.exact else best
    return _finding(f"estimate-{family}", exhibit, survey, decision, shown, limits)


def estimate_free(exhibit: Exhibit, subjects: list[Subject], limits: Limits, references: References) -> Finding:
    """The curve itself. Where a formula explains it better than a free curve does, it is that formula's table."""
    survey = references.discount(survey_curve(exhibit, subjects))
    limits = limits.at(survey.measured)
    free = next(lead.candidate for lead in survey.leads if not lead.candidate.fit)
    return _finding("estimate-curve", exhibit, survey, decide(survey.measured, limits), free, limits)


def _alternatives(best: Candidate, explanations: list[Candidate]) -> tuple[Alternative, ...]:
    """The best of each other family, the closest first."""
    others = sorted([*explanations, Candidate(best.subject)], key=lambda candidate: candidate.evidence)
    losers = {c.family: c for c in others if c.family != best.family}.values()
    found = (Alternative(c.family, c.parameters, c.evidence, best.evidence - c.evidence) for c in losers)
    return tuple(sorted(found, key=lambda alternative: alternative.margin))


def _channel_result(survey: Survey, channel: Reading, whole: Decision, limits: Limits) -> ChannelResult:
    """A channel is cleared only with the frame, and is a finding only where the frame is one."""
    explanations = channel.explanations
    measured = Measurements(
        tuple(_own_trace(found) for found in explanations),
        eraser=survey.measured.eraser,
        sensitivity=min(survey.measured.sensitivity, least_evidence(channel.subject, list(MILDEST))),
        too_faint=survey.measured.too_faint,
        is_plain=survey.measured.is_plain,
    )
    decision, best = decide(measured, limits), winner(explanations, limits)
    if decision.verdict == "enhanced" and best.family == "none":  # it passed only at a first look
        decision = Decision("inconclusive", obstacle=WEAK_TRACE)
    if decision.verdict == "enhanced" and whole.verdict != "enhanced":
        decision = replace(whole, obstacle=whole.obstacle or survey.measured.too_faint)
    found = _enhanced("The histogram shows", best, explanations) if decision.verdict == "enhanced" else ""
    estimate = replace(with_open_band(best, explanations), plane=channel.subject.name)
    return ChannelResult(channel.subject.name, _judgement(decision, found, list(MILDEST)), estimate)


def analyze_frame(
    exhibit: Exhibit, subjects: list[Subject], limits: Limits, references: References
) -> tuple[Finding, Survey, Decision]:
    """Compare the families on the channels together, on each by itself, and on the other planes."""
    survey = references.discount(survey_all(exhibit, subjects))
    limits = limits.at(survey.measured)
    decision = decide(survey.measured, limits)
    leads = [survey.leads[decision.trace]] if decision.trace is not None else survey.leads
    lead = next((lead for lead in leads if not lead.is_aside), leads[0])
    best = lead.candidate if decision.trace is not None else Candidate(lead.reading.subject)
    finding, alternatives = (
        _finding("analyze", exhibit, survey, decision, best, limits),
        _alternatives(best, lead.reading.explanations),
    )
    if decision.trace is None:
        finding = replace(finding, threshold=limits.thresholds[survey.measured.traces[survey.leads.index(lead)].test])
    if decision.verdict == "enhanced" and alternatives[0].margin < CLEAR_LEAD:
        close = Notice("family_uncertain", f"The family {alternatives[0].family} fits almost as well.")
        finding = replace(finding, warnings=(*finding.warnings, close))
    together = lead.together
    channels = tuple(_channel_result(survey, part, decision, limits) for part in together.channels)
    shared = False if together.channels_differ else True if _where(lead).startswith("Every") else None
    finding = replace(finding, alternatives=alternatives, channels=channels, whole_image=finding.judgement)
    return replace(finding, shared_curve=shared if best.subject.name not in DERIVED else None), survey, decision
