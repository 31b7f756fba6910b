"""Global findings: one family, a free curve, or the best of all."""

from dataclasses import replace

import numpy as np

from cefor.examination.candidates import PARAMETRIC, Candidate, fit_all, fit_family, fit_free
from cefor.examination.exhibit import Exhibit, Subject
from cefor.examination.results import Alternative, ChannelResult, Finding, Judgement
from cefor.examination.verdicts import CLEAR_LEAD, detected, inconclusive, judge, stands_alone, too_little
from cefor.examination.wording import INNOCENT_CAUSES, describe
from cefor.notices import Notice
from cefor.solver.freeform import typical_comb

WEAK_LEAD = 12.0  # nats; a fit this close to the free curve may be a part of another family's comb
SHARED_SHARE = 0.6  # of a channel's own evidence that another channel's curve must reach there, to be the same


def best_subject(exhibit: Exhibit, family: str = "gamma") -> tuple[Subject, Candidate | None]:
    """The subject at the bit depth under which `family` fits best, and that fit if one was needed to decide."""
    subjects = [exhibit.subject(exhibit.planes, depth) for depth in exhibit.depths]
    if len(subjects) == 1 or too_little(subjects[0]):
        return subjects[0], None
    fits = []
    for subject in subjects:
        fits.append(fit_family(subject, family))
        if detected(fits[-1]) and fits[-1].evidence > subjects[0].any_curve_evidence + WEAK_LEAD:
            break
    best = max(fits, key=lambda fit: fit.evidence)
    if not detected(best) or best.evidence < subjects[0].any_curve_evidence:
        best = fits[0]
    return best.subject, best


def _finding(command: str, exhibit: Exhibit, best: Candidate, judgement: Judgement) -> Finding:
    warnings = exhibit.notices(best.subject)
    if best.family == "gamma" and best.fit and detected(best):
        low, high = exhibit.settings.gamma_range
        if not low + 0.005 < best.fit.parameters[0] < high - 0.005:
            message = (
                f"The best gamma lies at the edge of the searched range, {low:g} to {high:g}. Widen --gamma-range."
            )
            warnings += (Notice("range_edge", message),)
    if best.family == "levels":
        message = "The comb fixes the distance between the black and white points. Their position is a best guess."
        warnings += (Notice("levels_position", message),)
    causes = INNOCENT_CAUSES[best.family] if judgement.verdict == "enhanced" else ()
    source = exhibit.source(best.subject)
    return Finding(command, judgement, source, exhibit.settings, warnings, best.estimate, innocent_causes=causes)


def _unfit(command: str, exhibit: Exhibit, subject: Subject) -> Finding | None:
    """The finding on a histogram with too few levels to fit anything."""
    if np.count_nonzero(subject.histogram) >= 4 and subject.top >= 15:
        return None
    judgement = too_little(subject)
    assert judgement
    return Finding(command, judgement, exhibit.source(subject), exhibit.settings, exhibit.notices(subject))


def estimate_family(exhibit: Exhibit, family: str) -> Finding:
    """The best gamma or sigmoid, weighed against no curve and against any other."""
    subject, best = best_subject(exhibit, family)
    if finding := _unfit(f"estimate-{family}", exhibit, subject):
        return finding
    best = best or fit_family(subject, family)
    rivals = fit_free(subject)
    if detected(best) and best.evidence < rivals[0].evidence + WEAK_LEAD:
        rivals += [fit_family(subject, other) for other in PARAMETRIC if other != family]
    return _finding(f"estimate-{family}", exhibit, best, judge(exhibit, best, max(rivals, key=lambda c: c.evidence)))


def _settled(ranked: list[Candidate]) -> Candidate:
    """The likeliest explanation whose parameters are clear. The free curve always qualifies."""
    return next(c for c in ranked if not c.fit or (c.fit.margin >= CLEAR_LEAD and detected(c)))


def estimate_free(exhibit: Exhibit) -> Finding:
    """The curve itself. Where a formula explains it better than a free curve does, it is that formula's table."""
    subject, _ = best_subject(exhibit)
    if finding := _unfit("estimate-curve", exhibit, subject):
        return finding
    best = _settled(fit_free(subject) if subject.transport else fit_all(subject))
    return _finding("estimate-curve", exhibit, best, judge(exhibit, best))


def explain(ranked: list[Candidate]) -> Candidate:
    """The winner, which is no curve at all unless a trace counts as found."""
    return next((c for c in ranked if detected(c)), Candidate(ranked[0].subject, "none", 0.0))


def _judge_best(exhibit: Exhibit, ranked: list[Candidate]) -> Judgement:
    return judge(exhibit, next(filter(detected, ranked), ranked[0]))


def _explains(best: Candidate, other: Candidate) -> bool:
    """Whether the curve of `best` accounts for the channel of `other` too."""
    criterion, top = other.subject.criterion, other.subject.top
    if best.fit:
        comb, sigma = (
            best.fit.family.combs(best.fit.parameters[None], best.fit.rounding, criterion.levels),
            best.fit.sigma,
        )
    else:
        comb = criterion.windows(typical_comb(best.subject.chain, top))[None]
        sigma = best.subject.chain.sigma
    gain = criterion.adapted(comb[0], sigma).score(comb, sigma)[0] - criterion.untouched.sum()
    return bool(gain > SHARED_SHARE * max(other.evidence, 0) - 3)


def _weigh_channels(
    exhibit: Exhibit, pooled: list[Candidate], each: list[list[Candidate]]
) -> tuple[list[Candidate], Judgement, bool | None]:
    """The ranking to report, its verdict, and whether the channels share its curve."""
    marked = [ranked for ranked in each if explain(ranked).family != "none"]
    best = explain(pooled)
    if best.family != "none" and all(_explains(best, ranked[0]) for ranked in each):
        ranked, where, shared = pooled, "Every colour channel shows", True
    elif marked:
        ranked = max(marked, key=lambda r: (r[0].subject.name == "green", r[0].evidence))
        where, shared = f"The colour channels differ; {ranked[0].subject.name} shows", False
        if len(marked) == 1 and not stands_alone(explain(ranked)):
            because = (
                f"only {ranked[0].subject.name} shows a faint trace, as colour conversions and white balance leave"
            )
            return pooled, inconclusive("one_channel", because), False
    else:
        return pooled, _judge_best(exhibit, pooled), None
    judgement = _judge_best(exhibit, ranked)
    if judgement.verdict == "enhanced":
        judgement = replace(judgement, summary=f"{where} the trace of {describe(explain(ranked).estimate)}.")
    return ranked, judgement, shared


def analyze_globally(exhibit: Exhibit, subject: Subject) -> Finding:
    """Compare the families on each channel, and on `subject`, which pools the channels."""
    if finding := _unfit("analyze", exhibit, subject):
        return finding
    ranked = fit_all(subject)
    subjects = [exhibit.subject([plane], subject.depth) for plane in exhibit.planes if len(exhibit.planes) > 1]
    each = [fit_all(part) for part in subjects if not too_little(part)]
    channels = [ChannelResult(r[0].subject.name, _judge_best(exhibit, r), explain(r).estimate) for r in each]
    ranked, judgement, shared = (
        _weigh_channels(exhibit, ranked, each) if each else (ranked, _judge_best(exhibit, ranked), None)
    )
    best = explain(ranked)
    losers = [c for c in [*ranked, Candidate(best.subject, "none", 0.0)] if c.family != best.family]
    alternatives = [Alternative(c.family, c.parameters, c.evidence, best.evidence - c.evidence) for c in losers]
    alternatives.sort(key=lambda alternative: alternative.margin)
    finding = _finding("analyze", exhibit, best, judgement)
    if judgement.verdict == "enhanced" and alternatives[0].margin < CLEAR_LEAD:
        close = Notice("family_uncertain", f"The family {alternatives[0].family} fits almost as well.")
        finding = replace(finding, warnings=(*finding.warnings, close))
    return replace(
        finding, alternatives=tuple(alternatives), channels=tuple(channels), shared_curve=shared, whole_image=judgement
    )
