"""A view says which pixels are examined, and which likelihood judges a curve against them.

There are two kinds. An `ExactView` assumes that each pixel still has the level that the edit gave it, apart from some
noise. A `LearnedView` allows for resizing, filtering and compression since the edit. One picture may have both.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from cefor.arrays import Array
from cefor.curves.combs import comb_of
from cefor.curves.families import Family
from cefor.examination.limits import FLOORS
from cefor.examination.measurements import TestName
from cefor.examination.scoring import ScoredPicture, target_of
from cefor.images.converter import without_converter_ripple
from cefor.images.depth import Depth
from cefor.images.planes import Plane
from cefor.settings import Settings
from cefor.solver.chain import Chain
from cefor.solver.criterion import Likelihood
from cefor.solver.freeform import trace
from cefor.solver.histogram.likelihood import NOISE_LADDER, HistogramLikelihood, is_noiseless
from cefor.solver.learned.likelihood import LearnedLikelihood
from cefor.solver.search import Fit, search

JPEG_LIKE_NOISE = 1.0  # In levels. JPEG at quality 90 blurs the histogram of textured areas about this much.


@dataclass(frozen=True, eq=False)
class View(ABC):
    """Some planes of an exhibit, pooled into one histogram at one bit depth."""

    is_exact: ClassVar[bool]
    floor: ClassVar[float]  # The nats from which the pixels are said to show a curve. A finding needs more.

    planes: list[Plane]
    depth: Depth
    settings: Settings
    _fits: dict[Family, Fit] = field(default_factory=dict, init=False)

    @property
    def name(self) -> str:
        """The name of the plane, or "all" for several colours together."""
        return self.planes[0].name if len(self.planes) == 1 else "all"

    @property
    def top(self) -> int:
        """The highest level."""
        return self.depth.top

    @cached_property
    def histogram(self) -> Array:
        """The pixels at each level, without any ripple that the sensor's converter left."""
        corrected, _ = without_converter_ripple(self.depth.histogram_of(self.planes))
        return corrected

    def on(self, planes: list[Plane]) -> Self:
        """Return the same kind of view of other planes."""
        return replace(self, planes=planes)

    @property
    @abstractmethod
    def criterion(self) -> Likelihood:
        """The log-likelihood of any curve, given these pixels."""

    @abstractmethod
    def criterion_by_rows(self, bands: int) -> Callable[[Array], Likelihood]:
        """Cut the frame into horizontal bands, and return a function from a mask of them to their criterion."""

    def fit(self, family: Family) -> Fit:
        """Return the family's likeliest member. Each family is searched only once."""
        if family not in self._fits:
            self._fits[family] = search(self.criterion, family)
        return self._fits[family]

    @cached_property
    def chain(self) -> Chain:
        """The model of a curve without a formula, fitted to these pixels."""
        return trace(self.criterion, self.top)

    @property
    def any_curve_evidence(self) -> float:
        """The nats for some monotone curve, against none."""
        return self.chain.score - float(self.criterion.untouched.sum())

    @property
    def has_clean_gaps(self) -> bool:
        """Whether some levels are quite empty, which only an edit of all the pixels can cause."""
        return self.is_exact and is_noiseless(self.histogram)

    def gaussian_noise(self, fitted: float, margin: float = 1.0) -> float:
        """Return the noise to assume in a method that knows only Gaussian noise.

        The exact likelihood has fitted it. After compression it is a guess, and is multiplied by `margin`.
        """
        return fitted if self.is_exact else margin * JPEG_LIKE_NOISE

    def reported_noise(self, fitted: float, curve: Array) -> float:
        """Return the noise for a report. After compression, that is the Gaussian noise that blurs the comb alike."""
        if self.is_exact:
            return fitted
        likelihood = HistogramLikelihood(self.histogram)
        combs = likelihood.windows(comb_of(curve))[None]
        return max(likelihood.noise_ladder, key=lambda sigma: likelihood.score(combs, sigma)[0])


def noise_ladder(settings: Settings) -> tuple[float, ...]:
    """Return the noise levels that the exact likelihood tries: the examiner's, if one was given."""
    return NOISE_LADDER if settings.noise is None else (float(settings.noise),)


@dataclass(frozen=True, eq=False)
class ExactView(View):
    """A view that is judged by the exact likelihood of its histogram."""

    is_exact = True
    floor = FLOORS[TestName.EXACT_FORMULA]

    @cached_property
    def criterion(self) -> HistogramLikelihood:
        if self.settings.noise is None and self.has_clean_gaps:
            return HistogramLikelihood(self.histogram, (0.0,))
        return HistogramLikelihood(self.histogram, noise_ladder(self.settings))

    def criterion_by_rows(self, bands: int) -> Callable[[Array], Likelihood]:
        height = len(self.planes[0].values)
        bounds = np.linspace(0, height, bands + 1).astype(int)
        by_band = []
        for band in range(bands):
            strips = [plane.rows(bounds[band], bounds[band + 1]) for plane in self.planes]
            by_band.append(self.depth.histogram_of(strips))
        histograms = np.array(by_band)
        return lambda chosen: HistogramLikelihood(histograms[chosen].sum(axis=0))


@dataclass(frozen=True, eq=False)
class LearnedView(View):
    """A view that is judged by the scorer, a network that reads the comb from smooth patches of the picture."""

    is_exact = False
    floor = 4.0

    scored: ScoredPicture

    @property
    def _target(self) -> str:
        """What the curve acted on. One examined colour is pooled with the others, unless its curve seems its own."""
        examined = self.scored.planes
        if len(examined) == 1 and self.name == examined[0].name:
            return self.scored.score.likeliest(self.scored.targets)
        return target_of(self.planes)

    @cached_property
    def criterion(self) -> LearnedLikelihood:
        tiling = self.scored.tiling
        valid = self.planes[0].valid
        if valid is None or valid is self.scored.raster.valid:
            return tiling.criterion(None, self._target)
        cells_of_region = tiling.whole_cells(self.scored.from_origin(valid))
        return tiling.of_cells(cells_of_region)

    def criterion_by_rows(self, bands: int) -> Callable[[Array], Likelihood]:
        return self.scored.tiling.by_rows(bands, self._target)
