"""The history in which the picture was resized, filtered or compressed after the edit, by any means."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from cefor.arrays import Array
from cefor.curves.combs import comb_of
from cefor.examination import candidates
from cefor.examination.candidates import AnyCurve, Candidate
from cefor.examination.history import ROW_BANDS, History, Subject
from cefor.examination.limits import FLOORS
from cefor.examination.measurements import TestName
from cefor.examination.results import Estimate
from cefor.images.depth import Depth
from cefor.images.planes import COLOURS, SCORED_PLANES, Plane, derived_planes
from cefor.images.raster import Raster
from cefor.shortcuts import is_hopeless
from cefor.solver.criterion import Likelihood
from cefor.solver.freeform import FreeCurve, slid, widened
from cefor.solver.histogram.equalization import detect_equalization
from cefor.solver.histogram.likelihood import HistogramLikelihood
from cefor.solver.learned.bank import formulas
from cefor.solver.learned.free_curve import faint_curve
from cefor.solver.learned.likelihood import LearnedLikelihood
from cefor.solver.learned.score import Score, best_drawn
from cefor.solver.learned.tiling import Tiling, sampled_rows

if TYPE_CHECKING:
    from cefor.localization.pixels import Scene
    from cefor.localization.segmentation import Progress, Segmentation

STAND_IN_NOISE = 1.0  # levels; about what JPEG at quality 90 does to the histogram of textured areas
PROMISING = -2.0  # nats from the bank, below which no search of a formula reaches any threshold
# Where it sees no comb, the scorer doubts that one would have survived. An edit then leaves about this many times the
# score that was expected of it.
EDITED_YIELD = 2.0
RANK_DOUBT = 50  # input levels by which an equalization can be misplaced once its fine comb is gone


@dataclass(frozen=True, kw_only=True)
class FaintCurve(AnyCurve):
    """A curve of no family, after resizing, filtering or compression."""

    likeliest_comb: Array

    @property
    def comb(self) -> tuple[Array, float]:
        return self.likeliest_comb, self.noise

    @property
    def noise(self) -> float:
        return 0.0

    def _estimate(self) -> Estimate:
        subject = self.subject
        assert isinstance(subject.criterion, LearnedLikelihood)
        free = faint_curve(subject.criterion, subject.chain, subject.histogram)
        doubt = candidates.FAINT_DOUBT * min(candidates.SURE / max(self.evidence, 1.0), 1.0)
        return self._free_estimate(widened(free, doubt), 0.0)


class Circulated(History):
    """`origin` is the row and column at which a block grid starts. Larger pictures are sampled to `most_pixels`.

    The scorer always reads every colour and luma, whichever planes are examined, since a camera's comb is told from an
    edit's by where it shows. Where the whole picture is read, it reads value and lightness too.
    """

    name = "learned"
    trust = 1.0
    floor = 4.0

    def __init__(
        self, raster: Raster, planes: list[Plane], depth: Depth, origin: tuple[int, int], most_pixels: float
    ) -> None:
        self.raster, self.planes, self.depth = raster, planes, depth
        self.origin, self.most_pixels = origin, most_pixels
        self._seam_odds: Future[Array] | None = None

    @cached_property
    def _read(self) -> Raster:
        """The pixels that the scorer reads, starting on the block grid."""
        window = np.s_[self.origin[0] :, self.origin[1] :]
        samples, valid = self.raster.samples[window], None if self.raster.valid is None else self.raster.valid[window]
        if samples[..., 0].size > self.most_pixels:
            rows = sampled_rows(samples.shape, self.most_pixels)
            samples, valid = samples[rows], None if valid is None else valid[rows]
        return replace(self.raster, samples=samples, valid=valid)

    @cached_property
    def _channels(self) -> list[Array]:
        count = 1 if self.planes[0].name == "grey" else 3
        return [np.ascontiguousarray(self.depth.levels(self._read.samples[..., index])) for index in range(count)]

    @cached_property
    def tiling(self) -> Tiling:
        is_whole = self.most_pixels == np.inf
        names = list(SCORED_PLANES) if is_whole else ["luma"]
        planes = derived_planes(self._read, names) if len(self._channels) == 3 else []
        derived = {plane.name: self.depth.levels(plane.values) for plane in planes}
        table = self.raster.jpeg.table if self.raster.jpeg else None
        return Tiling(self._channels, derived, table, self._read.valid, target_of(self.planes), is_whole)

    @property
    def score(self) -> Score:
        return self.tiling.score

    @property
    def targets(self) -> list[str]:
        """Those on which a curve would be an answer about the examined planes."""
        name = self.planes[0].name
        if len(self.planes) == 3 or name == "grey":
            return list(self.score.by_target)
        return ["channels", name]

    def _target(self, subject: Subject) -> str:
        """One examined channel is read together with the others, unless its curve seems to be its own."""
        is_the_examined_one = len(self.planes) == 1 and subject.name == self.planes[0].name
        return self.score.likeliest(self.targets) if is_the_examined_one else target_of(subject.planes)

    def shows_gaps(self, plane: Plane) -> bool:
        return self.tiling.shows_gaps("green" if plane.name == "grey" else plane.name)

    def criterion(self, subject: Subject) -> LearnedLikelihood:
        if (valid := subject.planes[0].valid) is self.raster.valid or valid is None:
            return self.tiling.criterion(None, self._target(subject))
        return self.tiling.of_cells(self.tiling.whole_cells(valid[self.origin[0] :, self.origin[1] :]))

    def by_rows(self, subject: Subject) -> Callable[[Array], Likelihood]:
        return self.tiling.by_rows(ROW_BANDS, self._target(subject))

    def free_curves(self, subject: Subject) -> list[Candidate]:
        assert isinstance(subject.criterion, LearnedLikelihood)
        found = best_drawn(subject.criterion.terms)
        return candidates.with_equalization(FaintCurve(subject, "curve", found.evidence, likeliest_comb=found.comb))

    def first_look(self, subject: Subject) -> list[Candidate]:
        assert isinstance(subject.criterion, LearnedLikelihood)
        usual = candidates.unsearched(subject, formulas().scores(subject.criterion.terms))
        return candidates.ranked(self.free_curves(subject) + usual)

    def explanations(self, subject: Subject) -> list[Candidate]:
        rough = self.first_look(subject)
        if is_hopeless(rough[0].evidence, PROMISING):
            return rough
        searched = [candidates.fit_family(subject, name) for name in candidates.PARAMETRIC]
        return candidates.ranked(candidates.searched(rough) + searched)

    def settles(self, best: Candidate) -> bool:
        return False

    def kind_of_test(self, found: Candidate, is_aside: bool) -> str:
        return "curve"

    def equalized_target(self) -> str | None:
        """The first target whose levels have the ranks that an equalization leaves."""
        histograms = {plane: self.tiling.histogram(plane) for plane in self.tiling.planes}
        pooled = np.sum([histograms[name] for name in COLOURS], axis=0)
        noise = self.working_noise(0.0, candidates.SIGNATURE_DOUBT)
        in_order = {"channels": pooled, "green": histograms["green"]} | histograms
        return next((target for target, counts in in_order.items() if detect_equalization(counts, noise)), None)

    def doubt_ranks(self, equalization: FreeCurve) -> FreeCurve:
        return slid(widened(equalization, candidates.FAINT_DOUBT), RANK_DOUBT)

    def find_regions(self, subject: Subject, scene: Callable[[], "Scene"], progress: "Progress") -> "Segmentation":
        from cefor.localization.faint.regions import find_faint_regions

        progress("searching for the seams of edits")
        self.look_for_seams()
        assert self._seam_odds
        grid = self.raster.samples.shape[:2], self.origin
        floor = FLOORS[TestName.LEARNED_REGION]
        return find_faint_regions(self.tiling, self._seam_odds.result(), grid, floor, progress)

    def look_for_seams(self) -> None:
        """Start the seam network beside the rest of the examination. Its matrix products hold no lock."""
        from cefor.localization.seams.network import seam_odds

        if self._seam_odds is None:
            helper = ThreadPoolExecutor(1)
            self._seam_odds = helper.submit(seam_odds, self._channels)
            helper.shutdown(wait=False)

    def planes_of_region(self, planes: list[Plane], clearest: int) -> list[Plane]:
        return planes

    def sensitivity(self, due: float, charge: float) -> float:
        return EDITED_YIELD * due

    def working_noise(self, fitted: float, doubt: float = 1.0) -> float:
        return doubt * STAND_IN_NOISE

    def reported_noise(self, fitted: float, histogram: Array, curve: Array) -> float:
        """The Gaussian noise that best stands in for whatever blurred the comb."""
        plain = HistogramLikelihood(histogram)
        comb = plain.windows(comb_of(curve))[None]
        return max(plain.noise_ladder, key=lambda sigma: plain.score(comb, sigma)[0])


def target_of(planes: list[Plane]) -> str:
    """The scorer's name for a curve on these planes."""
    return "channels" if len(planes) == 3 or planes[0].name == "grey" else planes[0].name
