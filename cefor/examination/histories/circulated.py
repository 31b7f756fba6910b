"""The history in which the picture was resized, filtered or compressed after the edit, by any means."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from cefor.arrays import Array
from cefor.curves.combs import comb_of
from cefor.examination import candidates
from cefor.examination.candidates import Candidate, FaintCurve
from cefor.examination.histories.exact import explains
from cefor.examination.history import ROW_BANDS, History, Subject
from cefor.images.depth import Depth
from cefor.images.planes import COLOURS, DERIVED, Plane
from cefor.images.raster import Raster
from cefor.shortcuts import is_hopeless
from cefor.solver.criterion import Likelihood
from cefor.solver.freeform import FreeCurve, slid, widened
from cefor.solver.histogram.likelihood import HistogramLikelihood
from cefor.solver.learned.bank import bank
from cefor.solver.learned.likelihood import LearnedLikelihood
from cefor.solver.learned.tiling import Tiling
from cefor.solver.learned.tracking import PARTICLES, track

if TYPE_CHECKING:
    from cefor.localization.pixels import Scene
    from cefor.localization.segmentation import Progress, Segmentation

PLANE_PIXELS = 2.5e6  # that are read of luma, value and lightness
STAND_IN_NOISE = 1.0  # levels; about what JPEG at quality 90 does to the histogram of textured areas
PROMISING = 0.0  # nats from the bank or the tracker, below which no finer search reaches any floor
WORTH_TRACKING = -2.0  # nats from a few particles
FEW_PARTICLES = 2000  # for a first look
# Where it sees no comb, the scorer doubts that one would have survived. An edit then leaves about this many times the
# score that was expected of it.
EDITED_YIELD = 2.0
USUAL_CHARGE = 10.0  # nats; the search charges more off the grid, for rare settings, and for Levels with a mid-tone
FEW_TEETH = 22  # gaps and peaks; a stretch by a tenth, the mildest that `no_evidence` rules out, leaves 23
RANK_DOUBT = 50  # input levels by which an equalization can be misplaced once its fine comb is gone
OWN_CURVE_LEAD = 10.0  # nats by which one channel must beat all together, since compression mixes them


class Circulated(History):
    """`origin` is the row and column at which a block grid starts. Larger pictures are sampled to `most_pixels`."""

    name = "learned"
    trust = 1.0

    def __init__(
        self, raster: Raster, planes: list[Plane], depth: Depth, origin: tuple[int, int], most_pixels: float
    ) -> None:
        self.raster, self.planes, self.depth = raster, planes, depth
        self.origin, self.most_pixels = origin, most_pixels
        self._others: dict[str, Tiling] = {}
        self._seam_odds: Future[Array] | None = None

    def _on_grid(self, values: Array) -> Array:
        return values[self.origin[0] :, self.origin[1] :]

    @cached_property
    def _channels(self) -> list[Array]:
        count = 1 if self.planes[0].name == "grey" else 3
        stored = self._on_grid(self.raster.samples)
        channels = [self.depth.levels(stored[..., index]) for index in range(count)]
        is_sampled = channels[0].size > 2 * self.most_pixels  # then most of it is never read
        return channels if is_sampled else list(map(np.ascontiguousarray, channels))

    def _new_tiling(self, planes: list[Plane], most_pixels: float) -> Tiling:
        def source(plane: Plane) -> int | Array:
            if plane.name in DERIVED:
                return self.depth.levels(self._on_grid(plane.values))
            return COLOURS.index(plane.name) if plane.name in COLOURS else 0

        valid = None if self.raster.valid is None else self._on_grid(self.raster.valid)
        return Tiling(self._channels, {plane.name: source(plane) for plane in planes}, valid, most_pixels)

    @cached_property
    def tiling(self) -> Tiling:
        """Of the planes under examination."""
        return self._new_tiling(self.planes, self.most_pixels)

    def prepare(self, planes: list[Plane]) -> None:
        """Tally further planes in one pass, on a sample of the picture."""
        self._others |= dict.fromkeys((plane.name for plane in planes), self._new_tiling(planes, PLANE_PIXELS))

    def _tiling_of(self, plane: Plane) -> Tiling:
        if plane.name not in self.tiling.planes and plane.name not in self._others:
            self.prepare([plane])
        return self._others.get(plane.name, self.tiling)

    def shows_gaps(self, plane: Plane) -> bool:
        return self._tiling_of(plane).shows_gaps(plane.name)

    def criterion(self, subject: Subject) -> LearnedLikelihood:
        tiling, names = self._tiling_of(subject.planes[0]), [plane.name for plane in subject.planes]
        if (valid := subject.planes[0].valid) is self.raster.valid or valid is None:
            return tiling.criterion(None, names)
        return tiling.of_cells(tiling.whole_cells(self._on_grid(valid)), names)

    def by_rows(self, subject: Subject) -> Callable[[Array], Likelihood]:
        tiling, names = self._tiling_of(subject.planes[0]), [plane.name for plane in subject.planes]
        return tiling.by_rows(ROW_BANDS, names)

    def _tracked(self, subject: Subject, particles: int) -> FaintCurve:
        assert isinstance(subject.criterion, LearnedLikelihood)
        found = track(subject.criterion, count=particles)
        return FaintCurve(subject, "curve", found.score, track=found)

    def free_curves(self, subject: Subject) -> list[Candidate]:
        free = self._tracked(subject, FEW_PARTICLES)
        if not is_hopeless(free.evidence, WORTH_TRACKING):
            free = self._tracked(subject, PARTICLES)
            free = FaintCurve(subject, "curve", max(free.evidence, subject.any_curve_evidence), track=free.track)
        return candidates.with_equalization(free)

    def _usual(self, subject: Subject) -> list[Candidate]:
        assert isinstance(subject.criterion, LearnedLikelihood)
        return candidates.unsearched(subject, bank().scores(subject.criterion.terms))

    def first_look(self, subject: Subject) -> list[Candidate]:
        return candidates.ranked(
            candidates.with_equalization(self._tracked(subject, FEW_PARTICLES)) + self._usual(subject)
        )

    def explanations(self, subject: Subject) -> list[Candidate]:
        free, formulas = self.free_curves(subject), self._usual(subject)
        if not is_hopeless(max(found.evidence for found in free + formulas), PROMISING):
            formulas = [candidates.fit_family(subject, name) for name in candidates.PARAMETRIC]
        return candidates.ranked(free + formulas)

    def settles(self, best: Candidate) -> bool:
        return False

    def kind_of_test(self, found: Candidate, is_aside: bool) -> str:
        """Only one of a few thousand usual settings counts as a formula.

        A camera's own ripples seldom match one. They do match a slight curve, or one among very many.
        """
        fit = found.fit
        if fit and fit.cost <= USUAL_CHARGE and np.abs(found.comb[0][1:-1] - 1).sum() >= FEW_TEETH:
            return "plane formula" if is_aside else "formula"
        return "plane" if is_aside else "curve"

    def doubt_ranks(self, equalization: FreeCurve) -> FreeCurve:
        return slid(widened(equalization, candidates.FAINT_DOUBT), RANK_DOUBT)

    def channels_differ(self, pooled: Candidate, each: list[Candidate]) -> bool:
        leading = [own for own in each if own.evidence >= max(pooled.evidence, 0) + OWN_CURVE_LEAD]
        return any(pooled.evidence < self.floor or not explains(pooled, own) for own in leading)

    def find_regions(self, subject: Subject, scene: Callable[[], "Scene"], progress: "Progress") -> "Segmentation":
        from cefor.localization.faint.regions import find_faint_region

        return find_faint_region(self.tiling, self.raster.samples.shape[:2], self.origin, scene, progress)

    def look_for_seams(self) -> None:
        """Start the seam network beside the rest of the examination. Its matrix products hold no lock."""
        from cefor.localization.seams.network import seam_odds

        if self._seam_odds is None:
            helper = ThreadPoolExecutor(1)
            self._seam_odds = helper.submit(seam_odds, self._channels)
            helper.shutdown(wait=False)

    def find_seamed_region(self, scene: Callable[[], "Scene"], progress: "Progress") -> "Segmentation | None":
        from cefor.localization.seams.regions import find_seamed_region

        progress("searching for the seam of an edit")
        self.look_for_seams()
        assert self._seam_odds
        return find_seamed_region(
            self.tiling, self._seam_odds.result(), self.raster.samples.shape[:2], self.origin, scene
        )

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
