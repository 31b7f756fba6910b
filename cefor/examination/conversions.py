"""Tell a conversion's comb from an edit's, and find an edit that was made on top of one."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from cefor.arrays import Array
from cefor.curves import conversions
from cefor.curves.combs import comb_of
from cefor.curves.conversions import Conversion
from cefor.curves.tables import WIDENED_TOPS, WORKING_TOP
from cefor.examination.candidates import PARAMETRIC, Candidate, Formula, members
from cefor.examination.history import Subject
from cefor.examination.measurements import Doubt
from cefor.examination.mixtures import leaves_a_comb
from cefor.examination.results import Estimate
from cefor.notices import Notice
from cefor.solver.black_point import fits_range
from cefor.solver.histogram.pairs import Step, search_after
from cefor.solver.histogram.round_trip import MOST_DISPLACED, round_trip_evidence, stays_near_identity
from cefor.solver.search import PLAUSIBLE
from cefor.solver.widened import search_widened

SLACK = 6.0  # nats by which an edit must beat a conversion; some stretch has the very comb of video's range
SURE_SHARE = 0.5  # of the edit's evidence must the conversion reach too, where that is no more than the slack
STRONG_STRETCH = 3.0  # nats per factor of e in contrast; enough for a widening and a mild stretch to beat a strong one
NO_CHANGE = "a change of bit depth, or rounding"
LEAST_EVIDENCE = 4.0  # nats; conversions are rare, so one that barely shows does not explain a faint trace
ROUND_TRIP = "a round trip through a format with fewer levels, such as video"


def _evidence_for(conversion: Conversion, found: Candidate) -> float:
    """Nats for the conversion's best variant, in the pixels and under the noise of `found`."""
    criterion, sigma = found.subject.criterion, found.comb[1]
    scores = criterion.score(conversion.combs.take(criterion.levels, axis=1, mode="clip"), sigma)
    return float(criterion.gain(conversion.combs[scores.argmax()], sigma) - np.log(len(conversion.combs)))


def _evidence_for_round_trip(found: Candidate) -> float:
    """Nats for a table that stays near the identity. An edit without a formula may be such a table itself."""
    subject = found.subject
    evidence = round_trip_evidence(subject.criterion, subject.histogram)
    comb, sigma = found.comb
    if not found.fit and sigma == 0 and stays_near_identity(comb, subject.histogram):
        return max(evidence, found.evidence)
    return evidence


def _rivals(found: Candidate) -> Iterator[tuple[str, float]]:
    """The conversions that compete with an edit, each in words and with its evidence."""
    subject = found.subject
    if subject.top in WIDENED_TOPS:
        saving = conversions.saved_by_imagemagick(subject.top)
        yield saving.words, _evidence_for(saving, found)
    if subject.top == 255:
        yield from _eight_bit_rivals(found)
    if found.fit and _changes_nothing(found.estimate.curve):
        yield NO_CHANGE, found.evidence


def _changes_nothing(table: Array) -> bool:
    """Whether no level moves further than rounding could take it. At 8 bits two levels can be a slight edit."""
    moved = np.abs(table - np.arange(len(table))).max()
    return bool(moved <= (1 if len(table) <= 256 else MOST_DISPLACED))


def _eight_bit_rivals(found: Candidate) -> Iterator[tuple[str, float]]:
    subject = found.subject
    fixed = [conversions.video_range(), conversions.scanner_table()]
    if subject.name == "grey" and subject.histogram[-2:].any() and found.family in ("levels", "curve"):
        fixed.append(conversions.scaling_by_maximum())
    for conversion in fixed:
        yield conversion.words, _evidence_for(conversion, found)
    yield ROUND_TRIP, _evidence_for_round_trip(found)


def _rivals_the_edit(evidence: float, found: Candidate) -> bool:
    return evidence >= max(found.evidence - SLACK, SURE_SHARE * found.evidence, LEAST_EVIDENCE)


def conversion_doubt(words: str, evidence: float) -> Doubt:
    """A conversion is no edit, but neither does it clear the picture."""
    because = f"the trace may come from routine processing: {words}. An edit is neither shown nor ruled out"
    return Doubt("conversion", because, evidence)


def conversion_behind(found: Candidate) -> Doubt | None:
    """The conversion that explains a trace about as well as the edit does, if there is one."""
    for words, evidence in _rivals(found):
        if _rivals_the_edit(evidence, found):
            return conversion_doubt(words, evidence)
    return None


def transfer_behind(found: Candidate) -> Notice | None:
    """The warning that a change of transfer function leaves this very trace. The finding stands."""
    weighed = [(_evidence_for(change, found), change.words) for change in conversions.transfers(found.subject.top)]
    evidence, words = max(weighed)
    if not _rivals_the_edit(evidence, found):
        return None
    message = f"The same trace would be left by {words}, which browsers and other programs can make automatically."
    return Notice("conversion", message)


@dataclass(frozen=True, kw_only=True)
class AfterConversion(Candidate):
    """A formula whose input already had a conversion's comb."""

    steps: list[tuple[Step, float]]  # with their evidence, the likeliest first
    before: Conversion

    @property
    def conversion(self) -> str:
        return self.before.words

    @property
    def comb(self) -> tuple[Array, float]:
        return np.bincount(self.steps[0][0].table, self.before.combs[0], 256), 0.0

    def _estimate(self) -> Estimate:
        best = self.steps[0][0]
        close = [step.table for step, evidence in self.steps if evidence >= self.evidence - PLAUSIBLE]
        band = np.min(close, axis=0), np.max(close, axis=0)
        parameters: dict[str, float | str] = dict(best.parameters)
        if best.family == "gamma":
            parameters["inverse_gamma"] = 1 / best.parameters["gamma"]
        histogram = self.subject.histogram
        return Estimate(
            self.family, parameters, self.evidence, best.table, histogram, 0.0, {}, None, best.rounding, band=band
        )


class AfterWidening(Formula):
    """A formula whose input used only some of the 16-bit levels."""

    @property
    def conversion(self) -> str | None:
        widening = self.found.family.widening
        return widening.words if widening and widening.step > 1 else None


def _after_widening(subject: Subject, name: str) -> list[Candidate]:
    """A stretch of few bits leaves the comb of a stronger one of more bits. Both stay open, and the milder leads."""
    found = list[Candidate]()
    for form in members(name, subject):
        for fit in search_widened(subject.criterion, subject.histogram, form):
            if name == "levels" and not fits_range(fit, subject.histogram):
                continue
            charge = np.log(len(conversions.WIDENINGS)) if fit.family.widening != conversions.WIDENINGS[0] else 0.0
            charge += STRONG_STRETCH * abs(np.log(fit.parameters[0] / subject.top)) if name == "levels" else 0.0
            fit = replace(fit, cost=fit.cost + float(charge))
            found.append(AfterWidening(subject, name, fit.evidence, found=fit))
    return found


def edits_after_conversions(best: Candidate) -> list[Candidate]:
    """Explanations by a conversion and then an edit, where a trace was found that no single formula explains whole."""
    subject, found = best.subject, list[Candidate]()
    if subject.top == WORKING_TOP:
        found = [candidate for name in PARAMETRIC for candidate in _after_widening(subject, name)]
    if subject.top == 255 and (best.family == "curve" or leaves_a_comb(subject, *best.comb)):
        for before in conversions.video_range(), conversions.scanner_table():
            steps = search_after(subject.criterion, subject.histogram, before.combs[0])
            after = AfterConversion(subject, steps[0][0].family, steps[0][1], steps=steps, before=before)
            if subject.criterion.gain(*after.comb) > subject.criterion.gain(comb_of(steps[0][0].table), 0.0) + SLACK:
                found.append(after)
    return [candidate for candidate in found if candidate.evidence > best.evidence]
