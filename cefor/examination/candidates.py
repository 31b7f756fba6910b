"""The explanations of a subject: one kind of candidate for each way in which a curve is found."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cefor.arrays import Array
from cefor.curves.combs import add_noise, comb_of, ripple
from cefor.curves.families import Family, Gamma, Levels, Linear, Logistic, Sigmoid, SlightGamma
from cefor.examination.exhibit import Subject
from cefor.examination.formulas import Parameters, describe_fit, formula_estimate, tables_within
from cefor.examination.results import Estimate, Step
from cefor.solver.black_point import fits_range
from cefor.solver.freeform import FreeCurve, recover_curve, typical_comb
from cefor.solver.histogram.bridging import noisy_curve
from cefor.solver.histogram.counting import Counted, count_comb, counted_curve
from cefor.solver.histogram.equalization import Equalization, detect_equalization, equalization_curve_from
from cefor.solver.histogram.pairs import Pair, search_pairs
from cefor.solver.learned.likelihood import CompressedLikelihood
from cefor.solver.learned.tracking import Track, tracked_curve
from cefor.solver.search import PLAUSIBLE, Fit, search_again, untouched_fit
from cefor.solver.wasserstein.objective import Wasserstein, alternate

PARAMETRIC = ("gamma", "sigmoid", "levels")
SIGNATURE_WORTH = 40.0  # nats for equalization's rank signature, which no corpus photograph has by nature
SIGNATURE_DOUBT = 2.0  # times the noise that stands in for a compression, which moves ranks further than levels
WHOLE_NUMBERS = 0.5  # of its evidence must a comb of whole numbers reach; a mixture of regions has none
SEVERAL_LEAD = 1.4  # times its evidence, to replace it; one spline gives up to 1.3, and two edits 1.5 or more
BLURRED = 0.5  # levels of noise, from which the chain alone no longer follows a comb throughout
LEFT_OVER = 0.12  # the ripple, as a share of the counts, that one curve must leave unexplained for more to be sought


@dataclass(frozen=True)
class Candidate:
    """An explanation of a subject; by itself, that of no curve. Its estimate is worked out only when needed."""

    subject: Subject
    family: str = "none"
    evidence: float = 0.0

    @property
    def fit(self) -> Fit | None:
        """The search's result, for a candidate that has a formula."""
        return None

    @property
    def parameters(self) -> Parameters:
        return {}

    @property
    def comb(self) -> tuple[Array, float]:
        """The comb over all levels, and the noise that blurs it."""
        return comb_of(self.estimate.curve), self.estimate.noise_sigma

    @cached_property
    def estimate(self) -> Estimate:
        return self._estimate()

    def _estimate(self) -> Estimate:
        subject = self.subject
        return Estimate("none", {}, 0.0, np.arange(subject.top + 1), subject.histogram, subject.settings.noise or 0.0)

    def tables(self, least: float) -> list[Array]:
        """Tables that enclose this candidate's curves with at least `least` nats of evidence."""
        return list(self.estimate.band or ()) if self.evidence >= least else []

    def _free_estimate(self, free: FreeCurve, sigma: float, parameters: Parameters | None = None) -> Estimate:
        subject, curve = self.subject, free.curve
        sigma = subject.history.reported_noise(sigma, subject.histogram, curve)
        if subject.transport:
            curve = alternate(subject.histogram, curve, sigma, subject.transport)
        band = np.minimum(free.lower, curve), np.maximum(free.upper, curve)
        return Estimate(self.family, parameters or {}, self.evidence, curve, subject.histogram, sigma, band=band)


@dataclass(frozen=True, kw_only=True)
class Formula(Candidate):
    """A gamma, sigmoid or levels."""

    found: Fit

    @property
    def fit(self) -> Fit:
        return self.found

    @property
    def parameters(self) -> Parameters:
        return describe_fit(self.found, self.subject.histogram)[0]

    @property
    def comb(self) -> tuple[Array, float]:
        fit, levels = self.found, np.arange(self.subject.top + 1)[None]
        return fit.family.combs(fit.parameters[None], fit.rounding, levels)[0, 0], fit.sigma

    def _estimate(self) -> Estimate:
        return formula_estimate(self.subject, self.found)

    def tables(self, least: float) -> list[Array]:
        if self.evidence < least:
            return []
        return tables_within(self.found, self.subject.histogram, self.evidence - least)


@dataclass(frozen=True)
class AnyCurve(Candidate):
    """A smooth monotone curve of no family."""

    @property
    def comb(self) -> tuple[Array, float]:
        return typical_comb(self.subject.chain, self.subject.top), self.subject.chain.sigma

    def _estimate(self) -> Estimate:
        subject, chain, history = self.subject, self.subject.chain, self.subject.history
        if history.keeps_levels and subject.top == 255 and chain.sigma >= BLURRED and self.evidence > history.threshold:
            return self._free_estimate(noisy_curve(chain, subject.histogram), chain.sigma)
        return self._free_estimate(recover_curve(chain, subject.histogram, exact=history.keeps_levels), chain.sigma)


@dataclass(frozen=True, kw_only=True)
class FaintCurve(AnyCurve):
    """The same after compression."""

    track: Track

    def _estimate(self) -> Estimate:
        subject = self.subject
        assert isinstance(subject.criterion, CompressedLikelihood)
        return self._free_estimate(tracked_curve(subject.criterion, self.track, subject.chain, subject.histogram), 0.0)


@dataclass(frozen=True, kw_only=True)
class Equalized(AnyCurve):
    signature: Equalization

    def _estimate(self) -> Estimate:
        free = equalization_curve_from(self.signature, self.subject.histogram, _signature_noise(self.subject))
        return self._free_estimate(free, self.subject.chain.sigma, {"variant": self.signature.variant})


@dataclass(frozen=True, kw_only=True)
class TwoEdits(Candidate):
    """Two formulas, one after the other."""

    pairs: list[Pair]  # the likeliest first

    def tables(self, least: float) -> list[Array]:
        return [table for pair in self.pairs if pair.evidence >= least for table in pair.extremes]

    def _estimate(self) -> Estimate:
        best, least = self.pairs[0], self.evidence - PLAUSIBLE
        close = [pair for pair in self.pairs if pair.evidence >= least]
        is_clear = all(pair.first.resembles(best.first) and pair.second.resembles(best.second) for pair in close)
        steps = tuple(Step(step.family, dict(step.parameters)) for step in (best.first, best.second) if is_clear)
        tables = self.tables(least)
        band = np.min(tables, axis=0), np.max(tables, axis=0)
        return Estimate("curve", {}, self.evidence, best.curve, self.subject.histogram, 0.0, band=band, steps=steps)


@dataclass(frozen=True, kw_only=True)
class SeveralEdits(Candidate):
    """A comb that no smooth curve makes, read off the counts."""

    counted: Counted

    @property
    def comb(self) -> tuple[Array, float]:
        return self.counted.comb, 0.0

    def _estimate(self) -> Estimate:
        return self._free_estimate(counted_curve(self.counted), 0.0)


def _members(name: str, subject: Subject) -> list[Family]:
    top = subject.top
    forms: dict[str, list[Family]] = {
        "gamma": [Gamma(top, subject.settings.gamma_range)],
        "sigmoid": [Sigmoid(top), Logistic(top)],
        "levels": [Linear(top), Levels(top)],
    }
    return forms[name]


def fit_family(subject: Subject, name: str, rare_forms: bool = True) -> Candidate:
    """The best gamma, sigmoid or levels. The paper's method picks the member, and the likelihood weighs it."""
    fits = [subject.fit(form) for form in _members(name, subject)[: None if rare_forms else 1]]
    if name == "gamma" and subject.top > 255 and fits[0].evidence < subject.any_curve_evidence:
        fits.append(subject.fit(SlightGamma(subject.top, subject.settings.gamma_range)))
    possible = [fit for fit in fits if name != "levels" or fits_range(fit, subject.histogram)]
    fit = max(possible or fits, key=lambda f: f.evidence)
    if subject.transport:
        sigma = subject.settings.noise
        if sigma is None:
            sigma = subject.history.working_noise(fit.sigma)
        fit = search_again(Wasserstein(subject.histogram, subject.transport), fit, sigma)
    low, high = subject.settings.gamma_range
    evidence = fit.evidence if possible else min(fit.evidence, 0.0)
    if name == "gamma" and evidence < 0 and low <= 1 <= high and subject.history.keeps_levels and not subject.transport:
        fit = untouched_fit(fit, np.ones(1))  # no exponent earns its charge, so the best guess is no change
    return Formula(subject, name, evidence, found=fit)


def _signature_noise(subject: Subject) -> float:
    return subject.history.working_noise(subject.chain.sigma, SIGNATURE_DOUBT)


def fit_free(subject: Subject, thorough: bool = True) -> list[Candidate]:
    """The free curve, after equalization if the histogram has its signature."""
    free = AnyCurve(subject, "curve", subject.any_curve_evidence)
    if thorough and (track := subject.history.track(subject.criterion)):
        free = FaintCurve(subject, "curve", max(free.evidence, track.score), track=track)
    if signature := detect_equalization(subject.histogram, _signature_noise(subject)):
        return [Equalized(subject, "equalization", max(free.evidence, 0) + SIGNATURE_WORTH, signature=signature), free]
    return [free]


def _leaves_a_comb(best: Candidate) -> bool:
    comb, sigma = best.comb
    seen, weight = ripple(best.subject.histogram, 3.0)
    explained = ripple(add_noise(comb * 1e6, sigma), 3.0)[0]
    return bool(weight @ (seen - explained) ** 2 > LEFT_OVER**2 * weight.sum())


def fit_several(best: Candidate) -> list[Candidate]:
    """Explanations by more than one edit, where the best single one has found a trace and leaves much of it."""
    subject = best.subject
    is_sharp = subject.history.keeps_levels and subject.top == 255 and 0 in subject.criterion.noise_ladder
    if not is_sharp or best.family == "equalization" or best.evidence < subject.history.threshold:
        return []
    if not _leaves_a_comb(best) or not (counted := count_comb(subject.criterion, subject.histogram)):
        return []
    if counted.evidence < WHOLE_NUMBERS * best.evidence:
        return []
    pairs = search_pairs(subject.criterion, subject.histogram)
    if pairs[0].evidence > counted.evidence:
        return [TwoEdits(subject, "curve", pairs[0].evidence, pairs=pairs)]
    if counted.evidence < SEVERAL_LEAD * best.evidence:
        return []
    return [SeveralEdits(subject, "curve", counted.evidence, counted=counted)]


def fit_all(subject: Subject, thorough: bool = True) -> list[Candidate]:
    """Every explanation, the likeliest first. Unless `thorough`, the costly ones for rare cases are left out."""
    rare_forms = thorough or subject.history.keeps_levels
    found = [fit_family(subject, name, rare_forms) for name in PARAMETRIC] + fit_free(subject, thorough)
    if thorough:
        found += fit_several(max(found, key=lambda candidate: candidate.evidence))
    return sorted(found, key=lambda candidate: -candidate.evidence)
