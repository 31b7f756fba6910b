"""Choose the hypothesis to report, and give it a band that covers every other curve that the evidence leaves open."""

from dataclasses import replace

from cefor.arrays import Array
from cefor.curves.families import Exposure
from cefor.examination.decision import CLEAR_MARGIN, passes
from cefor.examination.effects import NARROW, band_width
from cefor.examination.hypotheses.formulas import band_around
from cefor.examination.hypotheses.hypothesis import Hypothesis, reportable
from cefor.examination.limits import Limits
from cefor.examination.measurements import Question
from cefor.examination.results import Estimate

BAND_NATS = 8.0  # The band covers every curve whose evidence lies within this of the best one's.


def winner(hypotheses: list[Hypothesis], limits: Limits) -> Hypothesis:
    """Return the first of the ranked hypotheses that passes its threshold, or else the hypothesis of no curve."""
    for hypothesis in reportable(hypotheses):
        if hypothesis.shows and passes(hypothesis.as_test(Question.FRAME), limits):
            return hypothesis
    return Hypothesis(hypotheses[0].view)


def _covering(estimate: Estimate, tables: list[Array]) -> Estimate:
    """Widen an estimate's band to hold these tables."""
    return replace(estimate, band=band_around([*(estimate.band or ()), *tables]))


def _lines_like_an_exposure(best: Hypothesis, others: list[Hypothesis]) -> list[Array]:
    """Return the tables of the levels adjustments that the pixels cannot tell from an exposure.

    Above the deepest shadows an exposure is a straight line. Lifting the blacks can give the slope of a darker
    exposure, and so the same trace, while it brightens the picture. So the prior is left out of this comparison.
    """
    if not best.fit or not isinstance(best.fit.family, Exposure):
        return []
    tables = []
    for other in others:
        if other.family == "levels" and other.fit and other.fit.score >= best.fit.score - BAND_NATS:
            tables += other.tables(other.evidence)
    return tables


def _wins_clearly(best: Hypothesis, others: list[Hypothesis]) -> bool:
    """Tell whether a hypothesis is well ahead of the other families, and of clearly different settings of its own."""
    has_close_rival = any(other.evidence > best.evidence - CLEAR_MARGIN for other in others)
    has_clear_settings = best.fit is None or best.fit.margin >= CLEAR_MARGIN
    return bool(has_clear_settings and not has_close_rival)


def estimate_among(best: Hypothesis, hypotheses: list[Hypothesis]) -> Estimate:
    """Return the estimate of `best`, with a band around every curve of any family that fits nearly as well.

    Its formula is established only if it wins clearly, and if the other families hardly widen the band. In a picture
    with few tones, quite different curves leave one trace, and the prior alone picks among them.
    """
    if best.estimate.band is None:
        return best.estimate
    least = best.evidence - BAND_NATS
    own = _covering(best.estimate, best.tables(least))

    others = [hypothesis for hypothesis in hypotheses if hypothesis is not best]
    other_tables = [table for other in others for table in other.tables(least)]
    estimate = _covering(own, other_tables + _lines_like_an_exposure(best, others))

    others_agree = band_width(estimate) <= band_width(own) + NARROW
    return replace(estimate, is_established=others_agree and _wins_clearly(best, others))
