"""Search for regions, first for sharp combs and then with the networks, and fit a curve to each side of an outline."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from cefor.arrays import Array
from cefor.examination.causes.limitations import cannot_be_judged
from cefor.examination.exhibit import Exhibit
from cefor.examination.hypotheses.families import fit_family
from cefor.examination.hypotheses.formulas import band_around
from cefor.examination.hypotheses.free_curves import FAINT_BAND
from cefor.examination.hypotheses.hypothesis import CLEARLY_BETTER, Hypothesis
from cefor.examination.hypotheses.papers_method import papers_weights
from cefor.examination.hypotheses.search import search_hypotheses
from cefor.examination.hypotheses.selection import winner
from cefor.examination.limits import FLOORS, Limits
from cefor.examination.measurements import TestName
from cefor.examination.results import Estimate
from cefor.examination.scoring import ScoredPicture
from cefor.examination.views import LearnedView, View, noise_ladder
from cefor.localization.pixels import Scene
from cefor.localization.segmentation import Progress, Segmentation
from cefor.solver.freeform import FreeCurve, widened


@dataclass(frozen=True, kw_only=True)
class AcrossSeam(Hypothesis):
    """A region's curve whose comb is too faint by itself, but which fits the steps in tone across the region's seam."""

    curves: Array  # (count, 256), the likeliest first.

    @property
    def shows(self) -> bool:
        return True

    def _estimate(self) -> Estimate:
        tables = list(self.curves.astype(int))
        free = FreeCurve(tables[0], *band_around(tables))
        return self._estimate_of(widened(free, FAINT_BAND), sigma=0)


@dataclass(frozen=True)
class Split:
    """What one search found, with the ranked hypotheses about each region and about the rest of the picture."""

    name: TestName
    found: Segmentation
    regions: list[list[Hypothesis]]  # It is empty unless some region reaches the floor of its test.
    rest: list[Hypothesis]

    @property
    def evidence(self) -> float:
        """The evidence for the strongest region, or for the best outline that was rejected."""
        return max(self.found.evidence, default=self.found.best_rejected)


def _hypotheses_about(exhibit: Exhibit, part: View) -> list[Hypothesis]:
    """Rank the hypotheses about one side of an outline. A gamma that clearly fits spares the other searches."""
    if cannot_be_judged(exhibit, part):
        return [Hypothesis(part)]
    gamma = fit_family(part, "gamma")
    if gamma.is_sharp and gamma.evidence >= part.any_curve_evidence + CLEARLY_BETTER:
        return [gamma]
    return search_hypotheses(part)


def _split(exhibit: Exhibit, view: View, name: TestName, found: Segmentation) -> Split:
    """Fit curves to each region and to the rest. Regions that share a curve are pooled, which measures it better."""
    if not found.evidence or max(found.evidence) < FLOORS[name]:
        return Split(name, found, [], [])
    # The paper's method only draws the outline, since searching every family with it takes many times longer.
    by_likelihood = replace(view, settings=replace(view.settings, method="likelihood"))

    @cache
    def hypotheses_about(labels: tuple[int, ...], clearest_plane: int) -> list[Hypothesis]:
        mask = np.isin(found.labels, labels, kind="sort")
        planes = [view.planes[clearest_plane]] if view.is_exact else view.planes
        return _hypotheses_about(exhibit, by_likelihood.on([plane.within(mask) for plane in planes]))

    regions = []
    for index, clearest_plane in enumerate(found.channels):
        labels = tuple(sorted(found.partners[index])) if found.partners else (index + 1,)
        hypotheses = hypotheses_about(labels, clearest_plane)
        seam_curves = found.curves[index] if found.curves else None
        if seam_curves is not None and winner(hypotheses, Limits()).family == "none":
            across_seam = AcrossSeam(hypotheses[0].view, "curve", found.evidence[index], curves=seam_curves)
            hypotheses = [across_seam, *hypotheses]
        regions.append(hypotheses)

    if found.rest_is_plain:
        return Split(name, found, regions, rest=[Hypothesis(regions[0][0].view)])
    return Split(name, found, regions, rest=hypotheses_about((0,), found.channels[0]))


def search_sharp(exhibit: Exhibit, view: View, scene: Scene, progress: Progress) -> Split:
    """Search for areas whose histograms have different combs, by the paper's method if that was asked for."""
    from cefor.localization.papers import find_papers_region
    from cefor.localization.sharp.confirmation import SplitTester
    from cefor.localization.sharp.outlines import Options
    from cefor.localization.sharp.regions import find_regions

    settings = view.settings
    tester = SplitTester(scene, noise_ladder(settings))
    options = Options(settings.block, settings.stride, settings.beta)
    if weights := papers_weights(settings):
        found = find_papers_region(tester, options, weights, progress)
    else:
        found = find_regions(tester, options, settings.noise or 0.0, progress)
    return _split(exhibit, exhibit.exact_view(view.planes, view.depth), TestName.EXACT_REGION, found)


def search_faint(exhibit: Exhibit, view: View, scored: ScoredPicture, progress: Progress) -> Split:
    """Search for edited areas with the networks, which read faint combs and the seams of selections."""
    from cefor.localization.faint.regions import find_faint_regions
    from cefor.localization.seams.network import seam_odds

    progress("searching for the seams of edits")
    tiling = scored.tiling
    odds = seam_odds(tiling.channels)
    grid = exhibit.raster.samples.shape[:2], scored.origin
    found = find_faint_regions(tiling, odds, grid, FLOORS[TestName.LEARNED_REGION], progress)
    learned_view = LearnedView(view.planes, view.depth, view.settings, scored)
    return _split(exhibit, learned_view, TestName.LEARNED_REGION, found)
