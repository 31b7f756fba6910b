"""A hypothesis says which curve was applied to the pixels of a view, and holds the evidence for that.

There is one subclass for each way in which a curve is found. The searches need only the evidence and the comb. The
curve and its band cost more, so each subclass works them out when a report asks for its `estimate`.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cefor.arrays import Array
from cefor.curves.combs import comb_of
from cefor.examination.hypotheses.formulas import Parameters, describe_fit, formula_estimate, tables_within
from cefor.examination.measurements import Question, Test, TestName
from cefor.examination.results import Estimate
from cefor.examination.views import View
from cefor.solver.freeform import FreeCurve
from cefor.solver.search import Fit

SHARP_EVIDENCE = 60.0  # No resized or compressed picture keeps a noiseless comb of this many nats.
CLEARLY_BETTER = 12.0  # A formula must beat a free curve by these nats, or it may fit only a part of the comb.


@dataclass(frozen=True)
class Hypothesis:
    """The base class, which by itself is the hypothesis that no curve was applied."""

    view: View
    family: str = "none"
    evidence: float = 0.0  # The log-likelihood over no curve, less a penalty for the search, in nats.

    @property
    def fit(self) -> Fit | None:
        """The search's result, for a hypothesis that has a formula."""
        return None

    @property
    def parameters(self) -> Parameters:
        return {}

    @property
    def conversion(self) -> str | None:
        """The conversion that the edit was made on top of, in words."""
        return None

    @property
    def comb(self) -> tuple[Array, float]:
        """The number of input levels that land on each output level, and the noise that blurs that pattern."""
        return comb_of(self.estimate.curve), self.estimate.noise_sigma

    @property
    def shows(self) -> bool:
        """Whether the pixels are said to show this curve. A finding needs more."""
        return self.evidence >= self.view.floor

    @property
    def is_sharp(self) -> bool:
        """Whether the comb is so strong and clean that the picture cannot have been resized or compressed since."""
        if not self.view.is_exact or self.evidence < SHARP_EVIDENCE:
            return False
        _, sigma = self.comb
        return sigma == 0

    @cached_property
    def estimate(self) -> Estimate:
        """The curve, its band and its parameters, as a report shows them."""
        return self._estimate()

    def _estimate(self) -> Estimate:
        identity = np.arange(self.view.top + 1)
        return Estimate("none", {}, 0.0, identity, self.view.histogram, self.view.settings.noise or 0.0)

    def tables(self, least: float) -> list[Array]:
        """Return tables that enclose every curve of this hypothesis with at least `least` nats of evidence."""
        if self.evidence < least or not self.estimate.band:
            return []
        return list(self.estimate.band)

    def _test_name(self, is_on_one_plane: bool) -> TestName:
        if not self.view.is_exact:
            return TestName.LEARNED_CURVE
        if is_on_one_plane:
            return TestName.EXACT_PLANE
        return TestName.EXACT_FORMULA if self.fit else TestName.EXACT_CURVE

    def as_test(self, question: Question, is_on_one_plane: bool = False) -> Test:
        """Put the evidence into the form that `decide` reads.

        `is_on_one_plane` says that the view was picked from several, which raises the threshold.
        """
        test = Test(self._test_name(is_on_one_plane), question, self.evidence, family=self.family)
        if not self.fit:
            return test
        return replace(test, spread=self.fit.spread_evidence, margin=self.fit.margin)

    def _estimate_of(self, free: FreeCurve, sigma: float, parameters: Parameters | None = None) -> Estimate:
        """Build the estimate for a curve that has no formula."""
        return Estimate(
            family=self.family,
            parameters=parameters or {},
            evidence=self.evidence,
            curve=free.curve,
            observed_histogram=self.view.histogram,
            noise_sigma=self.view.reported_noise(sigma, free.curve),
            band=(np.minimum(free.lower, free.curve), np.maximum(free.upper, free.curve)),
        )


@dataclass(frozen=True, kw_only=True)
class Formula(Hypothesis):
    """The best member of a family with a formula: a gamma, a sigmoid, levels or an exposure."""

    member: Fit

    @property
    def fit(self) -> Fit:
        return self.member

    @property
    def parameters(self) -> Parameters:
        parameters, _, _ = describe_fit(self.fit, self.view.histogram)
        return parameters

    @property
    def comb(self) -> tuple[Array, float]:
        levels = np.arange(self.view.top + 1)
        combs = self.fit.family.combs(self.fit.parameters[None], self.fit.rounding, levels[None])
        return combs[0, 0], self.fit.sigma

    def _estimate(self) -> Estimate:
        return formula_estimate(self.view, self.fit)

    def tables(self, least: float) -> list[Array]:
        if self.evidence < least:
            return []
        return tables_within(self.fit, self.view.histogram, self.evidence - least)


@dataclass(frozen=True, kw_only=True)
class UsualSetting(Hypothesis):
    """The best of a family's usual settings, from a first look without a search. It never makes a finding."""

    setting: Parameters
    setting_comb: Array

    @property
    def parameters(self) -> Parameters:
        return self.setting

    @property
    def comb(self) -> tuple[Array, float]:
        return self.setting_comb, 0.0

    def tables(self, least: float) -> list[Array]:
        return []


@dataclass(frozen=True, kw_only=True)
class SharedCurve(Hypothesis):
    """A curve that was fitted to all colours together, with the evidence that one colour holds for it."""

    pooled: Hypothesis

    @property
    def fit(self) -> Fit | None:
        return self.pooled.fit

    @property
    def comb(self) -> tuple[Array, float]:
        return self.pooled.comb

    def tables(self, least: float) -> list[Array]:
        return self.pooled.tables(least + self.pooled.evidence - self.evidence)

    def _estimate(self) -> Estimate:
        return replace(self.pooled.estimate, evidence=self.evidence, observed_histogram=self.view.histogram)


def ranked(hypotheses: list[Hypothesis]) -> list[Hypothesis]:
    """Sort hypotheses with the likeliest first."""
    return sorted(hypotheses, key=lambda hypothesis: -hypothesis.evidence)


def reportable(hypotheses: list[Hypothesis]) -> list[Hypothesis]:
    """Keep the hypotheses that can make a finding, which leaves out those from a first look."""
    return [hypothesis for hypothesis in hypotheses if not isinstance(hypothesis, UsualSetting)]


def shared_by(channel: View, pooled: list[Hypothesis]) -> list[Hypothesis]:
    """Carry the hypotheses about all colours together over to one colour.

    The best one is scored on that colour and bears the same penalty for the search. The others keep their distance.
    """
    best = pooled[0]
    penalty = max(best.view.criterion.gain(*best.comb) - best.evidence, 0.0)
    in_channel = channel.criterion.gain(*best.comb) - penalty
    loss = best.evidence - in_channel
    return [SharedCurve(channel, own.family, own.evidence - loss, pooled=own) for own in pooled]
