"""The hypotheses without a formula: any smooth monotone curve, and histogram equalization."""

from dataclasses import dataclass
from functools import cached_property

from cefor.arrays import Array
from cefor.examination.hypotheses.hypothesis import Hypothesis
from cefor.examination.hypotheses.mixtures import leaves_a_comb, widened_if_mixed
from cefor.examination.results import Estimate
from cefor.examination.views import LearnedView, View
from cefor.solver.freeform import recover_curve, slid, typical_comb, widened
from cefor.solver.histogram.equalization import Equalization, detect_equalization, equalization_curve_from
from cefor.solver.histogram.occupancy import curve_of_widened
from cefor.solver.learned.free_curve import faint_curve
from cefor.solver.learned.score import best_drawn
from cefor.solver.spline_search import noisy_curve

BLURRED = 0.5  # From this noise, in levels, the chain alone no longer follows a comb throughout.
FAINT_BAND = 0.05  # The share of the range that is added to each side of a band after compression.
CONFIDENT = 20.0  # From these nats on, that addition shrinks in proportion to the evidence.
EQUALIZATION_EVIDENCE = 40.0  # The nats for equalization's signature, which no photograph that was tried has by nature.
RANK_NOISE_MARGIN = 2.0  # Compression moves the ranks of the levels this many times as far as the levels themselves.
RANK_SHIFT = 50  # An equalization can be misplaced by this many input levels once its fine comb is gone.


@dataclass(frozen=True)
class AnyCurve(Hypothesis):
    """A smooth monotone curve of no family, read from the exact histogram."""

    @property
    def noise(self) -> float:
        return self.view.chain.sigma

    @property
    def comb(self) -> tuple[Array, float]:
        return self._typical_comb, self.noise

    @cached_property
    def _typical_comb(self) -> Array:
        return typical_comb(self.view.chain, self.view.top)

    def _estimate(self) -> Estimate:
        view = self.view
        if view.top == 255 and self.noise >= BLURRED and self.evidence > view.floor:
            free = noisy_curve(view.chain, view.histogram)
        elif counted := curve_of_widened(view.histogram):
            return self._estimate_of(counted, sigma=0.0)
        else:
            free = recover_curve(view.chain, view.histogram)

        # Unexplained blur in a colour picture may come from an edit of another plane, which mixes several combs.
        is_blurred = self.noise > 0 and view.name != "grey" and view.settings.noise is None
        is_suspect = is_blurred or leaves_a_comb(view, *self.comb)
        return self._estimate_of(widened_if_mixed(free, view, *self.comb, is_suspect), self.noise)


@dataclass(frozen=True, kw_only=True)
class FaintCurve(AnyCurve):
    """A smooth monotone curve of no family, read by the scorer after resizing, filtering or compression."""

    view: LearnedView
    likeliest_comb: Array

    @property
    def noise(self) -> float:
        return 0.0

    @property
    def comb(self) -> tuple[Array, float]:
        return self.likeliest_comb, self.noise

    def _estimate(self) -> Estimate:
        free = faint_curve(self.view.criterion, self.view.chain, self.view.histogram)
        uncertainty = min(CONFIDENT / max(self.evidence, 1.0), 1.0)
        return self._estimate_of(widened(free, FAINT_BAND * uncertainty), sigma=0.0)


@dataclass(frozen=True, kw_only=True)
class Equalized(AnyCurve):
    """Histogram equalization, which shows in the ranks of the levels even where no comb is left."""

    signature: Equalization

    def _estimate(self) -> Estimate:
        noise = self.view.gaussian_noise(self.noise, RANK_NOISE_MARGIN)
        free = equalization_curve_from(self.signature, self.view.histogram, noise)
        if not self.view.is_exact:
            free = slid(widened(free, FAINT_BAND), RANK_SHIFT)
        return self._estimate_of(free, self.noise, {"variant": self.signature.variant})


def _any_curve(view: View) -> AnyCurve:
    if isinstance(view, LearnedView):
        drawn = best_drawn(view.criterion.terms)
        return FaintCurve(view=view, family="curve", evidence=drawn.evidence, likeliest_comb=drawn.comb)
    return AnyCurve(view, "curve", view.any_curve_evidence)


def free_curves(view: View) -> list[Hypothesis]:
    """Return the hypothesis of any curve. That of equalization comes before it, if the histogram has its signature."""
    any_curve = _any_curve(view)
    noise = view.gaussian_noise(any_curve.noise, RANK_NOISE_MARGIN)
    signature = detect_equalization(view.histogram, noise)
    if not signature:
        return [any_curve]
    evidence = max(any_curve.evidence, 0) + EQUALIZATION_EVIDENCE
    return [Equalized(view, "equalization", evidence, signature=signature), any_curve]
