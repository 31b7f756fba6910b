"""Decide what the evidence allows one to say. `docs/verdicts.md` gives the thresholds' basis."""

import numpy as np

from cefor.examination.candidates import Candidate
from cefor.examination.exhibit import Exhibit, Subject
from cefor.examination.results import Judgement
from cefor.examination.wording import NOT_AUTHENTIC, describe
from cefor.notices import Notice
from cefor.solver.curves import gamma_curve

LEAST_PIXELS = 2000
LEAST_LEVELS = 12
FREE_CURVE_EXTRA = 9.0  # a free curve also follows the ripples of scans and colour conversions
SPREAD_SHARE = 0.5  # of the threshold must remain without the strongest spot of the histogram
HINT_SHARE = 0.6  # of the threshold, from which the absence of a trace is not claimed
SURE_TO_SHOW = 2.0  # times the threshold that a reference edit must be expected to reach
LONE_CHANNEL = 100.0  # nats; the red channel of Photo CD scans reaches about 80
CLEAR_LEAD = 4.0  # nats over all clearly different parameters together: odds of 55 to 1
UNEXPLAINED = 5.0  # nats by which a free curve must beat the family asked for
HEAVY_NOISE = 3.0  # levels; most combs are gone beyond this
REFERENCE_GAMMAS = (0.7, 1.4)  # visible edits; an image that would hide them cannot be cleared


def inconclusive(reason: str, because: str) -> Judgement:
    return Judgement("inconclusive", f"Inconclusive, because {because}.", reason)


def blame(notice: Notice) -> Judgement:
    """Inconclusive, for the reason that a notice gives."""
    text = notice.message.removesuffix(".")
    return inconclusive(notice.code, text[0].lower() + text[1:] if text.split()[0].istitle() else text)


def _extra(candidate: Candidate) -> float:
    return 0.0 if candidate.fit else FREE_CURVE_EXTRA


def detected(candidate: Candidate) -> bool:
    """True for enough evidence, if it does not all come from one spot of the histogram."""
    needed = candidate.subject.history.threshold + _extra(candidate)
    is_spread = candidate.fit is None or candidate.fit.spread_evidence >= SPREAD_SHARE * needed
    return candidate.evidence >= needed and is_spread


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


def _edit_would_show(subject: Subject) -> bool:
    noise = subject.history.noise or 0.0
    references = [gamma_curve(gamma, subject.top) for gamma in REFERENCE_GAMMAS]
    expected = np.mean([subject.criterion.expected_evidence(curve, noise) for curve in references])
    return bool(expected >= SURE_TO_SHOW * subject.history.threshold)


def hidden(exhibit: Exhibit, subject: Subject) -> Judgement | None:
    """The verdict on an image that could not have shown a trace."""
    if eraser := next((notice for notice in exhibit.limits if notice.erases), None):
        return blame(eraser)
    if (noise := exhibit.noise_ceiling(subject.depth)) >= HEAVY_NOISE:
        return inconclusive("heavy_noise", f"noise or grain of up to {noise:.1f} levels could have erased the trace")
    if not _edit_would_show(subject):
        return blame(subject.history.too_faint)
    return None


def _with_a_trace(exhibit: Exhibit, best: Candidate, winner: Candidate) -> Judgement:
    if mimic := next((notice for notice in exhibit.limits if winner.family in notice.mimics), None):
        return blame(mimic)
    if _is_widening(winner):
        return inconclusive("reduced_depth", "the levels are spaced as in an image that was stored with fewer bits")
    if winner is not best:
        return inconclusive("other_family", f"the histogram shows a trace that no {best.family} explains; try analyze")
    if best.fit and best.fit.margin < CLEAR_LEAD:
        return inconclusive("ambiguous", f"there is a trace, but clearly different {best.family} settings fit as well")
    return Judgement("enhanced", f"The histogram shows the trace of {describe(best.estimate)}.")


def judge(exhibit: Exhibit, best: Candidate, rival: Candidate | None = None) -> Judgement:
    """The verdict on `best`. `rival` is the best explanation from outside the family that was asked for."""
    if verdict := too_little(best.subject):
        return verdict
    if rival and detected(rival) and rival.evidence > best.evidence + UNEXPLAINED:
        return _with_a_trace(exhibit, best, winner=rival)
    if detected(best):
        return _with_a_trace(exhibit, best, winner=best)
    if is_hint(best) or (rival and is_hint(rival)):
        return inconclusive("weak_trace", "the histogram hints at a trace, but untouched images sometimes do so too")
    if verdict := hidden(exhibit, best.subject):
        return verdict
    sought = f"a {best.family} curve" if rival else "contrast enhancement"
    return Judgement("no_evidence", f"No trace of {sought} was found. {NOT_AUTHENTIC}")
