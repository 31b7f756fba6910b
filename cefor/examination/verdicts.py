"""Decide what the evidence allows one to say. `docs/verdicts.md` gives the thresholds' basis."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cefor.examination.candidates import Candidate
from cefor.examination.exhibit import Exhibit, Subject
from cefor.examination.results import Estimate, Judgement
from cefor.examination.sensitivity import MILDEST, would_show
from cefor.examination.wording import describe, nothing_found, unnamed
from cefor.notices import Notice

LEAST_PIXELS = 2000
LEAST_LEVELS = 12
SPREAD_SHARE = 0.5  # of the threshold must remain without the strongest spot of the histogram
HINT_SHARE = 0.6  # of the threshold, from which the absence of a trace is not claimed
LONE_CHANNEL = 100.0  # nats; the red channel of Photo CD scans reaches about 80
CLEAR_LEAD = 4.0  # nats over all clearly different parameters together: odds of 55 to 1
LEFT_OPEN = 8.0  # nats behind the best, within which the band covers an explanation
UNEXPLAINED = 5.0  # nats by which a free curve must beat the family asked for
POSTER_LEVELS = 64
CLIPPED_LEVELS = 5.0  # times a full level in black or white shows that a stretch has clipped
HEAVY_NOISE = 3.0  # levels; most combs are gone beyond this


def inconclusive(reason: str, because: str) -> Judgement:
    return Judgement("inconclusive", f"Inconclusive, because {because}.", reason)


def blame(notice: Notice) -> Judgement:
    """Inconclusive, for the reason that a notice gives."""
    text = notice.message.removesuffix(".")
    return inconclusive(notice.code, text[0].lower() + text[1:] if text.split()[0].istitle() else text)


def _extra(candidate: Candidate) -> float:
    return 0.0 if candidate.fit else candidate.subject.history.free_curve_extra


def needed(candidate: Candidate) -> float:
    """The evidence from which this explanation counts as found."""
    return candidate.subject.history.threshold + _extra(candidate)


def detected(candidate: Candidate) -> bool:
    """True for enough evidence, if it does not all come from one spot of the histogram."""
    is_spread = candidate.fit is None or candidate.fit.spread_evidence >= SPREAD_SHARE * needed(candidate)
    return candidate.evidence >= needed(candidate) and is_spread


def is_hint(candidate: Candidate) -> bool:
    """True for evidence that falls short of a finding, but not by much."""
    return candidate.evidence >= HINT_SHARE * candidate.subject.history.threshold + _extra(candidate)


def stands_alone(candidate: Candidate) -> bool:
    """Whether a trace in a single colour channel is more than a colour conversion can leave there."""
    is_sharp = candidate.fit is not None and candidate.fit.sigma == 0 and candidate.subject.history.keeps_levels
    return is_sharp or candidate.evidence >= LONE_CHANNEL


def _is_widening(candidate: Candidate) -> bool:
    """Whether it is the stretch from 6 bits or fewer to 8, as in RGB565."""
    if candidate.family != "levels":
        return False
    contrast, midtone = (float(candidate.parameters[name]) for name in ("contrast", "midtone"))
    return abs(midtone - 1) < 0.02 and any(abs(contrast * (2**bits - 1) / 255 - 1) < 0.04 for bits in (4, 5, 6))


def _is_posterised(candidate: Candidate) -> bool:
    """Whether a few levels lie at even distances over most of the range, which a steep stretch leaves too."""
    histogram = candidate.subject.histogram
    used = np.flatnonzero(histogram > histogram.sum() / 1e5)
    if not 2 < len(used) <= POSTER_LEVELS or candidate.subject.top != 255:
        return False
    distances = np.diff(used)
    is_clipped = histogram[[0, -1]].max() > CLIPPED_LEVELS * np.quantile(histogram[used], 0.9)
    return bool(np.median(distances) >= 3.5 and np.quantile(distances, 0.9) <= distances.min() + 1 and not is_clipped)


def too_little(subject: Subject) -> Judgement | None:
    """The verdict on a histogram that cannot be judged at all."""
    pixels, levels = int(subject.histogram.sum()), np.count_nonzero(subject.histogram)
    if pixels < LEAST_PIXELS:
        return inconclusive("too_few_pixels", f"too few pixels count ({pixels}); a verdict needs {LEAST_PIXELS}")
    if levels < LEAST_LEVELS:
        return inconclusive("too_few_levels", f"too few levels are in use ({levels}); a verdict needs {LEAST_LEVELS}")
    if notice := subject.history.beyond_model:
        return blame(notice)
    return None


def erased(exhibit: Exhibit, subject: Subject) -> Judgement | None:
    """The verdict on an image that went through something which removes a trace."""
    if eraser := next((notice for notice in exhibit.limits if notice.erases), None):
        return blame(eraser)
    if (noise := exhibit.noise_ceiling(subject.depth)) >= HEAVY_NOISE:
        return inconclusive("heavy_noise", f"noise or grain of up to {noise:.1f} levels could have erased the trace")
    if exhibit.is_resampled:
        return inconclusive("resampled", "the picture has been resized, which erases the trace of any earlier curve")
    return None


def _other_cause(exhibit: Exhibit, found: Candidate) -> Judgement | None:
    """The verdict on a trace that something other than a tone curve may have made."""
    if mimic := next((notice for notice in exhibit.limits if found.family in notice.mimics), None):
        return blame(mimic)
    if _is_posterised(found):
        return inconclusive("posterised", "the picture has only a few evenly spaced levels, as after posterising")
    if _is_widening(found):
        return inconclusive("reduced_depth", "the levels are spaced as in an image that was stored with fewer bits")
    return None


def _without_a_trace(exhibit: Exhibit, candidates: list[Candidate], families: Sequence[str]) -> Judgement:
    if any(is_hint(candidate) for candidate in candidates):
        return inconclusive("weak_trace", "the histogram hints at a trace, but untouched images sometimes do so too")
    subject = candidates[0].subject
    if verdict := erased(exhibit, subject):
        return verdict
    if not all(would_show(subject, family, HINT_SHARE * subject.history.threshold) for family in families):
        return blame(subject.history.too_faint)
    return Judgement("no_evidence", nothing_found([MILDEST[family].words for family in families]))


def judge_family(exhibit: Exhibit, best: Candidate, rival: Candidate) -> Judgement:
    """The verdict on one family's `best` member. `rival` is the best explanation from outside that family."""
    if verdict := too_little(best.subject):
        return verdict
    if detected(rival) and rival.evidence > best.evidence + UNEXPLAINED:
        because = f"the histogram shows a trace that no {best.family} explains; try analyze"
        return _other_cause(exhibit, rival) or inconclusive("other_family", because)
    if not detected(best):
        return _without_a_trace(exhibit, [best, rival], [best.family])
    if verdict := _other_cause(exhibit, best):
        return verdict
    if best.fit and best.fit.margin < CLEAR_LEAD:
        return inconclusive("ambiguous", f"there is a trace, but clearly different {best.family} settings fit as well")
    return Judgement("enhanced", f"The histogram shows the trace of {describe(best.estimate)}.")


def explain(ranked: list[Candidate]) -> Candidate:
    """The winner, which is no curve at all unless a trace counts as found."""
    return next(filter(detected, ranked), Candidate(ranked[0].subject))


def is_named(best: Candidate, ranked: list[Candidate]) -> bool:
    """Whether the evidence settles which curve it was, and not only that there was one."""
    has_close_rival = any(other.evidence > best.evidence - CLEAR_LEAD for other in ranked if other is not best)
    has_clear_settings = best.fit is None or best.fit.margin >= CLEAR_LEAD
    return has_clear_settings and not has_close_rival


def with_open_band(best: Candidate, ranked: list[Candidate]) -> Estimate:
    """The estimate of `best`, with a band around every curve of any family that the evidence leaves open."""
    if best.estimate.band is None:
        return best.estimate
    least = best.evidence - LEFT_OPEN
    tables = [*best.estimate.band, *(table for candidate in ranked for table in candidate.tables(least))]
    return replace(best.estimate, band=(np.min(tables, axis=0), np.max(tables, axis=0)))


def judge(exhibit: Exhibit, ranked: list[Candidate], where: str = "The histogram shows") -> Judgement:
    """The verdict on whether any curve was applied, given every explanation."""
    best = explain(ranked)
    if verdict := too_little(best.subject):
        return verdict
    if best.family == "none":
        return _without_a_trace(exhibit, ranked, list(MILDEST))
    if verdict := _other_cause(exhibit, best):
        return verdict
    if is_named(best, ranked):
        return Judgement("enhanced", f"{where} the trace of {describe(best.estimate)}.")
    return Judgement("enhanced", f"{where} the trace of a tone curve. {unnamed(best.estimate)}")
