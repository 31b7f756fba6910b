"""Hand a picture to the networks, which look for the faint traces that survive compression and resizing."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from cefor.arrays import Array
from cefor.images.depth import Depth
from cefor.images.planes import SCORED_PLANES, Plane, derived_planes
from cefor.images.raster import Raster
from cefor.solver.learned.score import Score
from cefor.solver.learned.tiling import Tiling, sampled_rows


def target_of(planes: list[Plane]) -> str:
    """Return the scorer's name for a curve on these planes. A curve on all colours alike has the target "channels"."""
    if len(planes) == 3 or planes[0].name == "grey":
        return "channels"
    return planes[0].name


class ScoredPicture:
    """An 8-bit picture with the networks' output for it. Each network runs once, when it is first needed.

    The scorer reads every colour and luma, whichever `planes` are examined, because a camera's comb is told from an
    edit's by where it shows. `origin` is the row and column at which a JPEG's blocks start. A picture of more than
    `most_pixels` is sampled. Where that limit is infinite, the scorer also reads value and lightness.
    """

    def __init__(
        self, raster: Raster, planes: list[Plane], depth: Depth, origin: tuple[int, int], most_pixels: float
    ) -> None:
        self.raster = raster
        self.planes = planes
        self.depth = depth
        self.origin = origin
        self.most_pixels = most_pixels

    def from_origin(self, values: Array) -> Array:
        """Cut off the rows and columns of a map that lie before the first whole block."""
        row, column = self.origin
        return values[row:, column:]

    @cached_property
    def _sampled(self) -> Raster:
        """The pixels that the scorer reads."""
        samples = self.from_origin(self.raster.samples)
        valid = None if self.raster.valid is None else self.from_origin(self.raster.valid)
        if samples[..., 0].size > self.most_pixels:
            rows = sampled_rows(samples.shape, self.most_pixels)
            samples = samples[rows]
            valid = None if valid is None else valid[rows]
        by_channel = np.ascontiguousarray(np.moveaxis(samples, 2, 0))  # Everything that follows reads one at a time.
        return replace(self.raster, samples=np.moveaxis(by_channel, 0, 2), valid=valid)

    @cached_property
    def _channels(self) -> list[Array]:
        count = 1 if self.planes[0].name == "grey" else 3
        samples = self._sampled.samples
        return [np.ascontiguousarray(self.depth.levels(samples[..., index])) for index in range(count)]

    @cached_property
    def tiling(self) -> Tiling:
        """The scorer's evidence, tile by tile."""
        is_whole = self.most_pixels == math.inf
        derived = {}
        if len(self._channels) == 3:
            names = list(SCORED_PLANES) if is_whole else ["luma"]
            derived = {plane.name: self.depth.levels(plane.values) for plane in derived_planes(self._sampled, names)}
        jpeg_table = self.raster.jpeg.table if self.raster.jpeg else None
        return Tiling(self._channels, derived, jpeg_table, self._sampled.valid, target_of(self.planes), is_whole)

    @property
    def score(self) -> Score:
        """The scorer's evidence over the whole frame."""
        return self.tiling.score

    @property
    def targets(self) -> list[str]:
        """The targets on which a curve would answer the question about the examined planes."""
        if target_of(self.planes) == "channels":
            return list(self.score.by_target)
        return ["channels", self.planes[0].name]

    @property
    def evidence(self) -> float:
        """The nats for any edit of the examined planes, against everything else that leaves ripples."""
        return self.score.evidence(self.targets)

    def shows_gaps(self, plane: Plane) -> bool:
        """Tell whether a plane's histogram has gaps, which compression after an edit would have filled."""
        return self.tiling.shows_gaps("green" if plane.name == "grey" else plane.name)
