"""The history in which each pixel still has the level that the edit gave it, apart perhaps from some noise."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from cefor.arrays import Array
from cefor.examination import candidates
from cefor.examination.candidates import AnyCurve, Candidate, NoisyCurve
from cefor.examination.conversions import edits_after_conversions
from cefor.examination.history import ROW_BANDS, History, Subject
from cefor.images.planes import Plane
from cefor.shortcuts import is_hopeless
from cefor.solver.criterion import Likelihood
from cefor.solver.histogram.likelihood import NOISE_LADDER, HistogramLikelihood, is_noiseless
from cefor.solver.learned.bank import usual_settings

if TYPE_CHECKING:
    from cefor.localization.pixels import Scene
    from cefor.localization.segmentation import Progress, Segmentation

BLURRED = 0.5  # levels of noise, from which the chain alone no longer follows a comb throughout
SETTLED = 60.0  # nats for a comb without noise; no resized or compressed picture keeps one so sharp
PROMISING = 5.0  # nats at a first look, below which no search reaches a threshold
SHARED_SHARE = 0.6  # of a channel's own evidence that another channel's curve must reach there, to be the same
SHARED_SLACK = 3.0  # nats, for a channel that shows next to nothing


def explains(best: Candidate, other: Candidate) -> bool:
    """Whether the curve of `best` accounts for the pixels of `other` too."""
    return other.subject.criterion.gain(*best.comb) > SHARED_SHARE * max(other.evidence, 0) - SHARED_SLACK


class Exact(History):
    name = "exact"
    trust = 0.5  # under noise it also follows ripples that the scorer has learnt to pass over

    def __init__(self, noise: float | None) -> None:
        self.noise = noise  # as the examiner gave it

    @property
    def noise_ladder(self) -> tuple[float, ...]:
        return NOISE_LADDER if self.noise is None else (float(self.noise),)

    def criterion(self, subject: Subject) -> Likelihood:
        is_sharp = self.noise is None and is_noiseless(subject.histogram)
        return HistogramLikelihood(subject.histogram, (0.0,) if is_sharp else self.noise_ladder)

    def by_rows(self, subject: Subject) -> Callable[[Array], Likelihood]:
        bounds = np.linspace(0, len(subject.planes[0].values), ROW_BANDS + 1).astype(int)
        bands = [[plane.rows(*bounds[band : band + 2]) for plane in subject.planes] for band in range(ROW_BANDS)]
        histograms = np.array([subject.depth.histogram_of(planes) for planes in bands])
        return lambda chosen: HistogramLikelihood(histograms[chosen].sum(axis=0))

    def free_curves(self, subject: Subject) -> list[Candidate]:
        evidence = subject.any_curve_evidence
        is_noisy = subject.top == 255 and subject.chain.sigma >= BLURRED and evidence > self.floor
        return candidates.with_equalization((NoisyCurve if is_noisy else AnyCurve)(subject, "curve", evidence))

    def first_look(self, subject: Subject) -> list[Candidate]:
        found, criterion = self.free_curves(subject), subject.criterion
        if subject.top == 255:
            combs = usual_settings().combs.take(criterion.levels, axis=1, mode="clip")
            scores = subject.chain.criterion.score(combs, subject.chain.sigma) - criterion.untouched.sum()
            found += candidates.unsearched(subject, scores)
        return candidates.ranked(found)

    def explanations(self, subject: Subject) -> list[Candidate]:
        found = self.free_curves(subject)
        if is_hopeless(found[0].evidence, PROMISING):
            rough = self.first_look(subject)
            if subject.top > 255:  # a slight gamma has too few teeth there for a free curve
                rough = candidates.ranked([*rough, candidates.fit_family(subject, "gamma")])
            if is_hopeless(rough[0].evidence, PROMISING):
                return rough
        found += [candidates.fit_family(subject, name) for name in candidates.PARAMETRIC]
        found += candidates.gamma_beyond_range(subject)
        best = candidates.ranked(found)[0]
        if 0 in subject.criterion.noise_ladder and best.family != "equalization" and best.evidence >= self.floor:
            found += edits_after_conversions(best) + candidates.fit_several(best)
        return candidates.ranked(found)

    def settles(self, best: Candidate) -> bool:
        return best.evidence >= SETTLED and best.comb[1] == 0

    def is_clean(self, found: Candidate) -> bool:
        return bool(found.fit and found.fit.sigma == 0)

    def empties_levels(self, subject: Subject) -> bool:
        return is_noiseless(subject.histogram)

    def on_top_of_conversions(self, free: Candidate) -> list[Candidate]:
        used = free.subject.histogram > 0
        has_gaps = (used[:-2] & ~used[1:-1] & used[2:]).any()  # as every conversion leaves some
        return edits_after_conversions(free) if has_gaps or free.subject.top > 255 else []

    def channels_differ(self, pooled: Candidate, each: list[Candidate]) -> bool:
        is_shared = pooled.evidence >= self.floor and all(explains(pooled, own) for own in each)
        return not is_shared and any(own.evidence >= self.floor for own in each)

    def find_regions(self, subject: Subject, scene: Callable[[], "Scene"], progress: "Progress") -> "Segmentation":
        from cefor.localization.papers import find_papers_region
        from cefor.localization.segmentation import leaves_some_out
        from cefor.localization.sharp.confirmation import Witness
        from cefor.localization.sharp.regions import Options, find_regions

        settings, coded = subject.settings, scene()
        witness = Witness(coded, [coded.blocks(codes) for codes in coded.codes], self.noise_ladder)
        options = Options(settings.block, settings.stride, settings.beta)
        if weights := subject.method.weights:
            return find_papers_region(witness, options, weights, progress)
        found = find_regions(witness, options, self.noise or 0.0, progress)
        return replace(found, rest_refutes=not leaves_some_out(found)) if found.evidence else found

    def planes_of_region(self, planes: list[Plane], clearest: int) -> list[Plane]:
        return [planes[clearest]]
