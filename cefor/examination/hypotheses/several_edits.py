"""The hypotheses of more than one edit, for a sharp comb that no single curve explains."""

from dataclasses import dataclass, replace

from cefor.arrays import Array
from cefor.curves.families import Gamma
from cefor.examination.hypotheses.families import STEEPEST_GAMMA
from cefor.examination.hypotheses.formulas import band_around
from cefor.examination.hypotheses.hypothesis import Hypothesis
from cefor.examination.hypotheses.mixtures import leaves_a_comb, widened_if_mixed
from cefor.examination.results import Estimate, Step
from cefor.settings import GAMMA_RANGE
from cefor.solver.histogram.counting import Counted, count_comb, counted_curve
from cefor.solver.histogram.pairs import Pair, search_pairs
from cefor.solver.search import PLAUSIBLE

# A comb of whole numbers must reach this share of the best single edit's evidence. A mixture of regions has none.
WHOLE_NUMBER_SHARE = 0.5
# It replaces the single edit from this multiple of its evidence. One spline gives up to 1.3, and two edits 1.5 or more.
SEVERAL_EDITS_FACTOR = 1.4


@dataclass(frozen=True, kw_only=True)
class TwoEdits(Hypothesis):
    """Two formulas, one after the other."""

    pairs: list[Pair]  # The likeliest comes first.

    def tables(self, least: float) -> list[Array]:
        return [table for pair in self.pairs if pair.evidence >= least for table in pair.extremes]

    def _estimate(self) -> Estimate:
        """The two steps are named only if every plausible pair resembles the best one."""
        best = self.pairs[0]
        least = self.evidence - PLAUSIBLE
        plausible = [pair for pair in self.pairs if pair.evidence >= least]
        steps: tuple[Step, ...] = ()
        if all(pair.first.resembles(best.first) and pair.second.resembles(best.second) for pair in plausible):
            steps = tuple(Step(step.family, dict(step.parameters)) for step in (best.first, best.second))
        band = band_around(self.tables(least))
        return Estimate("curve", {}, self.evidence, best.curve, self.view.histogram, 0.0, band=band, steps=steps)


@dataclass(frozen=True, kw_only=True)
class SeveralEdits(Hypothesis):
    """A comb that no smooth curve makes, read off the counts level by level."""

    counted: Counted
    single: Hypothesis  # The best hypothesis of one edit.

    @property
    def comb(self) -> tuple[Array, float]:
        return self.counted.comb, 0.0

    def _estimate(self) -> Estimate:
        """One plane of a colour picture also has such a comb after an edit of another, so there the band is wide."""
        view = self.view
        is_suspect = view.name not in ("grey", "all") or not view.has_clean_gaps
        free = widened_if_mixed(counted_curve(self.counted), view, *self.comb, is_suspect)
        covered = [free.lower, free.upper]
        if is_suspect:
            covered += self.single.estimate.band or ()
        lower, upper = band_around(covered)
        return self._estimate_of(replace(free, lower=lower, upper=upper), sigma=0.0)


def several_edits(single: Hypothesis) -> list[Hypothesis]:
    """Return the hypothesis of several edits, if the best single edit leaves much of a sharp comb unexplained."""
    view = single.view
    if view.top != 255 or not leaves_a_comb(view, *single.comb):
        return []
    counted = count_comb(view.criterion, view.histogram)
    if not counted or counted.evidence < WHOLE_NUMBER_SHARE * single.evidence:
        return []

    pairs = search_pairs(view.criterion, view.histogram)
    any_gamma = view.fit(Gamma(limits=(GAMMA_RANGE[0], STEEPEST_GAMMA)))
    if any_gamma.evidence > pairs[0].evidence:
        return []  # One gamma does better, although it lies outside the range that the examiner chose.
    if pairs[0].evidence > counted.evidence:
        return [TwoEdits(view, "curve", pairs[0].evidence, pairs=pairs)]
    if counted.evidence < SEVERAL_EDITS_FACTOR * single.evidence:
        return []
    return [SeveralEdits(view, "curve", counted.evidence, counted=counted, single=single)]
