"""Decide what the evidence allows one to say. `docs/verdicts.md` gives the thresholds' basis."""

import numpy as np

from cefor.examination.candidates import Candidate
from cefor.examination.exhibit import Exhibit, Subject
from cefor.examination.results import Judgement
from cefor.examination.wording import NOT_AUTHENTIC, describe
from cefor.notices import Notice
from cefor.solver.compressed import COARSEST_STEP
from cefor.solver.curves import gamma_curve

LEAST_PIXELS = 2000
LEAST_LEVELS = 12
DETECTED = 14.0  # nats; set above what untouched corpus photographs reach
DETECTED_AFTER_JPEG = 6.0  # the scorer's nats are calibrated by training, so fewer suffice
FINE_JPEG_EXTRA = 65.0  # at step 1; so fine a JPEG also shows the rounding of earlier colour conversions
FREE_CURVE_EXTRA = 9.0  # a free curve also follows the ripples of scans and colour conversions
SUSPECT = 0.6  # share of the threshold from which the absence of a trace is not claimed
LONE_CHANNEL = 100.0  # nats; the red channel of Photo CD scans reaches about 80
CLEAR_LEAD = 4.0  # nats over all clearly different parameters together: odds of 55 to 1
UNEXPLAINED = 5.0  # nats by which a free curve must beat the family asked for
HEAVY_NOISE = 3.0  # levels; most combs are gone beyond this
REFERENCE_GAMMAS = (0.7, 1.4)  # visible edits; an image that would hide them cannot be cleared


def inconclusive(reason: str, because: str) -> Judgement:
    return Judgement("inconclusive", f"Inconclusive, because {because}.", reason)


def blame(notice: Notice) -> Judgement:
    text = notice.message.removesuffix(".")
    return inconclusive(notice.code, text[0].lower() + text[1:] if text.split()[0].istitle() else text)


def threshold(subject: Subject) -> float:
    """The evidence from which a trace counts as found."""
    return DETECTED_AFTER_JPEG + FINE_JPEG_EXTRA / max(subject.jpeg_step, 1) ** 1.5 if subject.compressed else DETECTED


def detected(candidate: Candidate) -> bool:
    """True for enough evidence, if it does not all come from one spot of the histogram."""
    needed = threshold(candidate.subject) + (0 if candidate.fit else FREE_CURVE_EXTRA)
    return candidate.evidence >= needed and (not candidate.fit or candidate.fit.spread_evidence >= needed / 2)


def stands_alone(candidate: Candidate) -> bool:
    """Whether a trace in a single colour channel is more than a colour conversion can leave there."""
    sharp = candidate.fit is not None and candidate.fit.sigma == 0 and not candidate.subject.compressed
    return sharp or candidate.evidence >= LONE_CHANNEL


def _is_widening(levels: Candidate) -> bool:
    """Whether a stretch is the one from 6 bits or fewer to 8, as in RGB565."""
    contrast, midtone = (float(levels.parameters[name]) for name in ("contrast", "midtone"))
    return abs(midtone - 1) < 0.02 and any(abs(contrast * (2**bits - 1) / 255 - 1) < 0.04 for bits in (4, 5, 6))


def too_little(subject: Subject) -> Judgement | None:
    """The verdict on a histogram that cannot be judged at all."""
    pixels, levels = int(subject.histogram.sum()), np.count_nonzero(subject.histogram)
    if pixels < LEAST_PIXELS:
        return inconclusive("too_few_pixels", f"too few pixels count ({pixels}); a verdict needs {LEAST_PIXELS}")
    if levels < LEAST_LEVELS:
        return inconclusive("too_few_levels", f"too few levels are in use ({levels}); a verdict needs {LEAST_LEVELS}")
    if subject.jpeg_step > COARSEST_STEP:
        return inconclusive("heavy_compression", "the JPEG compression is stronger than any that cefor has a model of")
    return None


def hidden(exhibit: Exhibit, subject: Subject) -> Judgement | None:
    """The verdict on an image that could not have shown a trace."""
    if notice := next((n for n in exhibit.limits if n.erases), None):
        return blame(notice)
    if (noise := exhibit.noise_ceiling(subject.depth)) >= HEAVY_NOISE:
        return inconclusive("heavy_noise", f"noise or grain of up to {noise:.1f} levels could have erased the trace")
    references = (gamma_curve(gamma, subject.top) for gamma in REFERENCE_GAMMAS)
    power = np.mean([subject.criterion.expected_evidence(curve, exhibit.settings.noise or 0.0) for curve in references])
    if power >= 2 * threshold(subject):
        return None
    if subject.compressed:
        return inconclusive("heavy_compression", "too little of a trace would survive this image's JPEG compression")
    if exhibit.settings.noise:
        return inconclusive("heavy_noise", f"too little of a trace would survive noise of {noise:g} levels")
    return inconclusive("sparse_histogram", "the histogram is too sparse or too narrow to show a trace")


def judge(exhibit: Exhibit, best: Candidate, rival: Candidate | None = None) -> Judgement:
    """The verdict on `best`. `rival` is the best explanation from outside the family that was asked for."""
    subject = best.subject
    if verdict := too_little(subject):
        return verdict
    outdone = rival is not None and detected(rival) and rival.evidence > best.evidence + UNEXPLAINED
    winner = rival if rival and outdone else best
    if detected(winner):
        if notice := next((n for n in exhibit.limits if winner.family in n.mimics), None):
            return blame(notice)
        if winner.family == "levels" and _is_widening(winner):
            return inconclusive("reduced_depth", "the levels are spaced as in an image that was stored with fewer bits")
        if outdone:
            return inconclusive(
                "other_family", f"the histogram shows a trace that no {best.family} explains; try analyze"
            )
        if best.fit and best.fit.margin < CLEAR_LEAD:
            return inconclusive(
                "ambiguous", f"there is a trace, but clearly different {best.family} settings fit as well"
            )
        return Judgement("enhanced", f"The histogram shows the trace of {describe(best.estimate)}.")
    hints = (c.evidence - (0 if c.fit else FREE_CURVE_EXTRA) for c in (best, rival or best))
    if max(hints) >= SUSPECT * threshold(subject):
        return inconclusive("weak_trace", "the histogram hints at a trace, but untouched images sometimes do so too")
    if verdict := hidden(exhibit, subject):
        return verdict
    sought = f"a {best.family} curve" if rival else "contrast enhancement"
    return Judgement("no_evidence", f"No trace of {sought} was found. {NOT_AUTHENTIC}")
