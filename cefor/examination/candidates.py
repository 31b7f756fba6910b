"""The explanations of a subject: one kind of candidate for each way in which a curve is found."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cefor.arrays import Array
from cefor.curves.combs import comb_of
from cefor.curves.families import Exposure, Family, Gamma, Levels, Linear, Logistic, Sigmoid, SlightGamma
from cefor.curves.tables import WIDENED_TOPS
from cefor.examination.formulas import Parameters, describe_fit, formula_estimate, tables_within, usual_parameters
from cefor.examination.history import Subject
from cefor.examination.measurements import Question, Test, TestName
from cefor.examination.mixtures import leaves_a_comb, opened
from cefor.examination.results import Estimate, Step
from cefor.settings import GAMMA_RANGE
from cefor.solver.black_point import fits_range
from cefor.solver.freeform import FreeCurve, recover_curve, typical_comb, widened
from cefor.solver.histogram.bridging import noisy_curve
from cefor.solver.histogram.counting import Counted, count_comb, counted_curve
from cefor.solver.histogram.equalization import Equalization, detect_equalization, equalization_curve_from
from cefor.solver.histogram.likelihood import is_noiseless
from cefor.solver.histogram.occupancy import curve_of_widened
from cefor.solver.histogram.pairs import Pair, search_pairs
from cefor.solver.learned.bank import usual_settings
from cefor.solver.search import PLAUSIBLE, Fit, untouched_fit
from cefor.solver.widened import search_stretch

PARAMETRIC = ("gamma", "sigmoid", "levels", "curve")  # the last stands for formulas that reports have no family for
STEEP_GAMMAS = (GAMMA_RANGE[1], 10.0)  # the sliders of GIMP and Photoshop end at 1/10
SIGNATURE_WORTH = 40.0  # nats for equalization's rank signature, which no corpus photograph has by nature
SIGNATURE_DOUBT = 2.0  # times the noise that stands in for a compression, which moves ranks further than levels
WHOLE_NUMBERS = 0.5  # of its evidence must a comb of whole numbers reach; a mixture of regions has none
SEVERAL_LEAD = 1.4  # times its evidence, to replace it; one spline gives up to 1.3, and two edits 1.5 or more
FAINT_DOUBT, SURE = 0.05, 20.0  # of the range, added to the scorer's bands; the nats from which it shrinks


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
    def conversion(self) -> str | None:
        """The conversion that the edit was made on top of, in words."""
        return None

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

    def test(self, is_aside: bool = False) -> TestName:
        """The test by which it is judged."""
        history = self.subject.history
        return TestName(f"{history.name} {history.kind_of_test(self, is_aside)}")

    def as_test(self, question: Question, is_aside: bool = False) -> Test:
        """Its evidence in the form that `decide` reads."""
        fit = self.fit
        spread, margin = (fit.spread_evidence, fit.margin) if fit else (None, None)
        return Test(self.test(is_aside), question, self.evidence, family=self.family, spread=spread, margin=margin)

    def tables(self, least: float) -> list[Array]:
        """Tables that enclose this candidate's curves with at least `least` nats of evidence."""
        return list(self.estimate.band or ()) if self.evidence >= least else []

    def _free_estimate(self, free: FreeCurve, sigma: float, parameters: Parameters | None = None) -> Estimate:
        subject, curve = self.subject, free.curve
        sigma = subject.history.reported_noise(sigma, subject.histogram, curve)
        band = np.minimum(free.lower, curve), np.maximum(free.upper, curve)
        histogram = subject.histogram
        return Estimate(self.family, parameters or {}, self.evidence, curve, histogram, sigma, band=band)


@dataclass(frozen=True, kw_only=True)
class Unsearched(Candidate):
    """The best of a family's usual settings, from a first look. It is never reported as a finding."""

    best_comb: Array
    setting: Parameters

    @property
    def parameters(self) -> Parameters:
        return self.setting

    @property
    def comb(self) -> tuple[Array, float]:
        return self.best_comb, 0.0

    def tables(self, least: float) -> list[Array]:
        return []


@dataclass(frozen=True, kw_only=True)
class Shared(Candidate):
    """The curve of all channels together, with the evidence that one of them holds for it."""

    together: Candidate

    @property
    def fit(self) -> Fit | None:
        return self.together.fit

    @property
    def comb(self) -> tuple[Array, float]:
        return self.together.comb

    def tables(self, least: float) -> list[Array]:
        return self.together.tables(least + self.together.evidence - self.evidence)

    def _estimate(self) -> Estimate:
        return replace(self.together.estimate, evidence=self.evidence, observed_histogram=self.subject.histogram)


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
        return self._typical_comb, self.noise

    @property
    def noise(self) -> float:
        return self.subject.chain.sigma

    @cached_property
    def _typical_comb(self) -> Array:
        return typical_comb(self.subject.chain, self.subject.top)

    def _estimate(self) -> Estimate:
        chain = self.subject.chain
        if counted := curve_of_widened(self.subject.histogram):
            return self._free_estimate(counted, 0.0)
        return self._free_estimate(self._opened(recover_curve(chain, self.subject.histogram)), chain.sigma)

    def _opened(self, free: FreeCurve) -> FreeCurve:
        """A comb that is left over, or blurred in a colour picture, may be a mixture, and its slopes misread."""
        subject = self.subject
        is_blurred = subject.chain.sigma > 0 and subject.name != "grey" and subject.settings.noise is None
        return opened(free, subject, *self.comb, is_suspect=is_blurred or leaves_a_comb(subject, *self.comb))


@dataclass(frozen=True)
class NoisyCurve(AnyCurve):
    """The same under noise."""

    def _estimate(self) -> Estimate:
        chain = self.subject.chain
        return self._free_estimate(self._opened(noisy_curve(chain, self.subject.histogram)), chain.sigma)


@dataclass(frozen=True, kw_only=True)
class Equalized(AnyCurve):
    signature: Equalization

    def _estimate(self) -> Estimate:
        free = equalization_curve_from(self.signature, self.subject.histogram, _signature_noise(self.subject))
        free = self.subject.history.doubt_ranks(free)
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
    single: Candidate  # the best explanation by one edit

    @property
    def comb(self) -> tuple[Array, float]:
        return self.counted.comb, 0.0

    def _estimate(self) -> Estimate:
        """One channel or plane of a colour picture has such a comb after an edit of another plane too."""
        subject = self.subject
        is_suspect = subject.name not in ("grey", "all") or not is_noiseless(subject.histogram)
        free = opened(counted_curve(self.counted), subject, *self.comb, is_suspect)
        covered = [free.lower, free.upper, *(self.single.estimate.band or () if is_suspect else ())]
        return self._free_estimate(replace(free, lower=np.min(covered, axis=0), upper=np.max(covered, axis=0)), 0.0)


@dataclass(frozen=True, kw_only=True)
class AcrossSeam(Candidate):
    """A region's curve whose comb is too faint by itself, but fits the steps in tone across its seam."""

    curves: Array  # (count, 256) the likeliest first

    def _estimate(self) -> Estimate:
        tables = self.curves.astype(int)
        return self._free_estimate(
            widened(FreeCurve(tables[0], tables.min(axis=0), tables.max(axis=0)), FAINT_DOUBT), 0
        )


def members(name: str, subject: Subject) -> list[Family]:
    """The forms in which a family of the reports is searched."""
    top = subject.top
    forms: dict[str, list[Family]] = {
        "gamma": [Gamma(top, subject.settings.gamma_range)],
        "sigmoid": [Sigmoid(top), Logistic(top)],
        "levels": [Linear(top), Levels(top)],
        "curve": [Exposure(top)],
    }
    return forms[name]


def _deep_forms(name: str, forms: list[Family], subject: Subject) -> list[list[Family]]:
    """What is searched in turn above 8 bits, as long as a free curve explains more than the family does."""
    is_slight = name == "gamma" and subject.top > 255
    slight: list[Family] = [SlightGamma(subject.top, subject.settings.gamma_range)] if is_slight else []
    if subject.top not in WIDENED_TOPS:
        return [slight]
    wider, slight_and_wider = ([replace(form, is_worked_wider=True) for form in part] for part in (forms, slight))
    return [wider, slight, slight_and_wider]


def _counted_fits(subject: Subject, forms: list[Family], evidence: float) -> list[Fit]:
    """Members off the grid, where a free curve has found a sharp comb and explains it better than `evidence`."""
    if subject.chain.sigma > 0 or subject.any_curve_evidence <= max(evidence, subject.history.floor):
        return []
    both = (replace(form, is_worked_wider=is_wider) for form in forms for is_wider in (False, True))
    return [fit for form in both for fit in search_stretch(subject.criterion, subject.histogram, form)]


def fit_family(subject: Subject, name: str) -> Candidate:
    """The best gamma, sigmoid or levels. The paper's method picks the member, and the likelihood weighs it."""
    forms = members(name, subject)
    fits = [subject.fit(form) for form in forms]
    if name in ("levels", "sigmoid") and subject.top in WIDENED_TOPS:
        fits += _counted_fits(subject, forms, max(fit.evidence for fit in fits))
    for further in _deep_forms(name, forms, subject):
        if max(fit.evidence for fit in fits) < subject.any_curve_evidence:
            fits += map(subject.fit, further)
    possible = [fit for fit in fits if name != "levels" or fits_range(fit, subject.histogram)]
    fit = max(possible or fits, key=lambda f: f.evidence)
    sigma = subject.history.working_noise(fit.sigma) if subject.settings.noise is None else subject.settings.noise
    fit = subject.method.pick(fit, subject.histogram, sigma)
    evidence = fit.evidence if possible else min(fit.evidence, 0.0)
    return Formula(subject, name, evidence, found=fit)


def gamma_beyond_range(subject: Subject) -> list[Candidate]:
    """A gamma above the default range, where one explains a trace that none within it does.

    The paper's range ends at 2.5, and editors' sliders do not. A range that the examiner chose is kept.
    """
    within = subject.fit(Gamma(subject.top, subject.settings.gamma_range))
    is_unexplained = subject.any_curve_evidence > max(within.evidence, subject.history.floor)
    if subject.settings.gamma_range != GAMMA_RANGE or not is_unexplained:
        return []
    beyond = subject.fit(Gamma(subject.top, STEEP_GAMMAS))
    return [Formula(subject, "gamma", beyond.evidence, found=beyond)] if beyond.evidence > within.evidence else []


def unsearched(subject: Subject, scores: Array) -> list[Candidate]:
    """Each family's best, given the scores of the `usual_settings` above no curve."""
    usual, (low, high), found = usual_settings(), subject.settings.gamma_range, list[Candidate]()
    is_allowed = (usual.families != "gamma") | ((usual.rows[:, 0] >= low) & (usual.rows[:, 0] <= high))
    for name in PARAMETRIC:
        if len(own := np.flatnonzero(is_allowed & (usual.families == name))):
            best = own[(scores - usual.charges)[own].argmax()]
            evidence, setting = float(scores[best] - usual.charges[best]), usual_parameters(name, usual.rows[best])
            found.append(Unsearched(subject, name, evidence, best_comb=usual.combs[best], setting=setting))
    return found


def searched(explanations: list[Candidate]) -> list[Candidate]:
    """Those that can be reported as a finding."""
    return [candidate for candidate in explanations if not isinstance(candidate, Unsearched)]


def shared_by(channel: Subject, together: list[Candidate]) -> list[Candidate]:
    """The explanations of all channels together, in one of them. They keep their order and their distances.

    The channel is charged for the search as all together were.
    """
    best = together[0]
    charge = max(best.subject.criterion.gain(*best.comb) - best.evidence, 0.0)
    less = best.evidence - (channel.criterion.gain(*best.comb) - charge)
    return [Shared(channel, found.family, found.evidence - less, together=found) for found in together]


def or_no_change(best: Candidate) -> Candidate:
    """Where no exponent earns its charge in a histogram that would show any, the best guess is a gamma of 1."""
    subject, (low, high) = best.subject, best.subject.settings.gamma_range
    is_hopeless = best.family == "gamma" and best.evidence < 0 and subject.method.falls_back_on_identity
    if not (is_hopeless and best.fit and low <= 1 <= high):
        return best
    return Formula(subject, "gamma", best.evidence, found=untouched_fit(best.fit, np.ones(1)))


def _signature_noise(subject: Subject) -> float:
    return subject.history.working_noise(subject.chain.sigma, SIGNATURE_DOUBT)


def with_equalization(free: AnyCurve) -> list[Candidate]:
    """The free curve, after equalization if the histogram has its signature."""
    subject = free.subject
    noise = subject.history.working_noise(free.noise, SIGNATURE_DOUBT)
    if signature := detect_equalization(subject.histogram, noise):
        evidence = max(free.evidence, 0) + SIGNATURE_WORTH
        return [Equalized(subject, "equalization", evidence, signature=signature), free]
    return [free]


def fit_several(best: Candidate) -> list[Candidate]:
    """Explanations by more than one edit, where the best single one has found a sharp trace and leaves much of it."""
    subject = best.subject
    if subject.top != 255 or not leaves_a_comb(subject, *best.comb):
        return []
    counted = count_comb(subject.criterion, subject.histogram)
    if not counted or counted.evidence < WHOLE_NUMBERS * best.evidence:
        return []
    pairs = search_pairs(subject.criterion, subject.histogram)
    if subject.fit(Gamma(limits=(GAMMA_RANGE[0], STEEP_GAMMAS[1]))).evidence > pairs[0].evidence:
        return []  # one gamma does better, although it lies outside the range that the examiner chose
    if pairs[0].evidence > counted.evidence:
        return [TwoEdits(subject, "curve", pairs[0].evidence, pairs=pairs)]
    if counted.evidence < SEVERAL_LEAD * best.evidence:
        return []
    return [SeveralEdits(subject, "curve", counted.evidence, counted=counted, single=best)]


def ranked(found: list[Candidate]) -> list[Candidate]:
    """The likeliest first."""
    return sorted(found, key=lambda candidate: -candidate.evidence)
