"""Global findings: one family, a free curve, or the best of all."""

from dataclasses import replace

import numpy as np

from cefor.examination.candidates import PARAMETRIC, Candidate, fit_all, fit_family, fit_free
from cefor.examination.exhibit import Exhibit, Subject
from cefor.examination.results import Alternative, ChannelResult, Finding, Judgement
from cefor.examination.verdicts import (
    CLEAR_LEAD,
    detected,
    explain,
    inconclusive,
    judge,
    judge_family,
    needed,
    stands_alone,
    too_little,
    with_open_band,
)
from cefor.examination.wording import INNOCENT_CAUSES
from cefor.notices import Notice

WEAK_LEAD = 12.0  # nats; a fit this close to the free curve may be a part of another family's comb
SHARED_SHARE = 0.6  # of a channel's own evidence that another channel's curve must reach there, to be the same
SHARED_SLACK = 3.0  # nats, for a channel that shows next to nothing
MIXED_SLACK = 10.0  # nats by which one channel must beat all together, where compression has mixed them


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


def _finding(command: str, exhibit: Exhibit, best: Candidate, ranked: list[Candidate], judgement: Judgement) -> Finding:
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
    source, estimate = exhibit.source(best.subject), with_open_band(best, ranked) if detected(best) else best.estimate
    threshold = needed(ranked[0] if best.family == "none" else best)
    return Finding(
        command, judgement, source, exhibit.settings, warnings, estimate, innocent_causes=causes, threshold=threshold
    )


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
    rivals = fit_free(subject, thorough=detected(best))
    if detected(best) and best.evidence < rivals[0].evidence + WEAK_LEAD:
        rivals += [fit_family(subject, other) for other in PARAMETRIC if other != family]
    judgement = judge_family(exhibit, best, max(rivals, key=lambda rival: rival.evidence))
    return _finding(f"estimate-{family}", exhibit, best, [best, *rivals], judgement)


def estimate_free(exhibit: Exhibit) -> Finding:
    """The curve itself. Where a formula explains it better than a free curve does, it is that formula's table."""
    subject, _ = best_subject(exhibit)
    if finding := _unfit("estimate-curve", exhibit, subject):
        return finding
    ranked = fit_free(subject) if subject.transport else fit_all(subject)
    best = next(candidate for candidate in ranked if detected(candidate) or not candidate.fit)
    return _finding("estimate-curve", exhibit, best, ranked, judge(exhibit, ranked))


def _explains(best: Candidate, other: Candidate) -> bool:
    """Whether the curve of `best` accounts for the channel of `other` too."""
    criterion, (comb, sigma) = other.subject.criterion, best.comb
    windows = criterion.windows(comb)
    gain = criterion.adapted(windows, sigma).score(windows[None], sigma)[0] - criterion.untouched.sum()
    return bool(gain > SHARED_SHARE * max(other.evidence, 0) - SHARED_SLACK)


def _stands_out(own: Candidate, pooled: Candidate) -> bool:
    """Whether a channel has a curve of its own, after a compression that mixed the channels."""
    if own.evidence < pooled.evidence + MIXED_SLACK:
        return False
    # A channel's free curve is only roughly weighed, and overrates a strong comb that a formula explains.
    return bool(own.fit) or not (pooled.fit and detected(pooled) and _explains(pooled, own))


def _weigh_channels(
    exhibit: Exhibit, pooled: list[Candidate], each: list[list[Candidate]]
) -> tuple[list[Candidate], Judgement, bool | None]:
    """The ranking to report, its verdict, and whether the channels share its curve."""
    best = explain(pooled)
    marked = [ranked for ranked in each if explain(ranked).family != "none"]
    if best.subject.history.mixes_channels:
        if not any(_stands_out(ranked[0], pooled[0]) for ranked in marked):
            return pooled, judge(exhibit, pooled, "The colour channels together show"), None
    elif best.family != "none" and all(_explains(best, ranked[0]) for ranked in each):
        return pooled, judge(exhibit, pooled, "Every colour channel shows"), True
    if not marked:
        return pooled, judge(exhibit, pooled), None
    ranked = max(marked, key=lambda r: (r[0].subject.name == "green", r[0].evidence))
    name = ranked[0].subject.name
    if len(marked) == 1 and not stands_alone(explain(ranked)):
        because = f"only {name} shows a faint trace, as colour conversions and white balance leave"
        return pooled, inconclusive("one_channel", because), False
    if best.subject.history.mixes_channels:
        ranked = fit_all(ranked[0].subject)  # the quick fit's free curve is too rough to report
    return ranked, judge(exhibit, ranked, f"The colour channels differ; {name} shows"), False


def _alternatives(best: Candidate, ranked: list[Candidate]) -> tuple[Alternative, ...]:
    """The best of each other family, the closest first."""
    others = sorted([*ranked, Candidate(best.subject)], key=lambda candidate: candidate.evidence)
    losers = {c.family: c for c in others if c.family != best.family}.values()
    found = (Alternative(c.family, c.parameters, c.evidence, best.evidence - c.evidence) for c in losers)
    return tuple(sorted(found, key=lambda alternative: alternative.margin))


def analyze_globally(exhibit: Exhibit, subject: Subject) -> Finding:
    """Compare the families on each channel, and on `subject`, which pools the channels."""
    if finding := _unfit("analyze", exhibit, subject):
        return finding
    ranked = fit_all(subject)
    subjects = [exhibit.subject([plane], subject.depth) for plane in exhibit.planes if len(exhibit.planes) > 1]
    each = [fit_all(part, thorough=part.history.keeps_levels) for part in subjects if not too_little(part)]
    channels = tuple(ChannelResult(r[0].subject.name, judge(exhibit, r), with_open_band(explain(r), r)) for r in each)
    if each:
        ranked, judgement, shared = _weigh_channels(exhibit, ranked, each)
    else:
        judgement, shared = judge(exhibit, ranked), None
    best = explain(ranked)
    finding, alternatives = _finding("analyze", exhibit, best, ranked, judgement), _alternatives(best, ranked)
    if judgement.verdict == "enhanced" and alternatives[0].margin < CLEAR_LEAD:
        close = Notice("family_uncertain", f"The family {alternatives[0].family} fits almost as well.")
        finding = replace(finding, warnings=(*finding.warnings, close))
    return replace(finding, alternatives=alternatives, channels=channels, shared_curve=shared, whole_image=judgement)
