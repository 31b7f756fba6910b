"""What may have happened to the pixels after an edit, decided once per image.

A history hands out the criterion for any set of pixels, the evidence that a finding needs, and what silence means.
A model of another codec would be one more class here.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from cefor.arrays import Array
from cefor.images.depth import Depth
from cefor.images.planes import Plane
from cefor.images.raster import Raster
from cefor.localization.pixels import Scene
from cefor.notices import Notice
from cefor.settings import Settings
from cefor.solver.compressed import COARSEST_STEP, CompressedLikelihood
from cefor.solver.criterion import Likelihood
from cefor.solver.lattice import Lattice, find_lattice
from cefor.solver.likelihood import NOISE_LADDER, HistogramLikelihood
from cefor.solver.model import comb_of
from cefor.solver.strata import Compression, Strata, blocks_of, stratify

DETECTED = 14.0  # nats; set above what untouched corpus photographs reach
DETECTED_AFTER_JPEG = 6.0  # the scorer's nats are calibrated by training, so fewer suffice
FINE_JPEG_EXTRA = 65.0  # at step 1; so fine a JPEG also shows the rounding of earlier colour conversions
FINE_JPEG_CHARGE = 40.0  # nats for a region at a luma step of 1, for the same reason
COMPRESSED_NOISE = 1.0  # levels; about what quality 90 does to the histogram of textured blocks


@dataclass(frozen=True)
class History:
    """Nothing happened, except perhaps noise."""

    noise: float | None = None  # as the examiner gave it

    keeps_levels = True  # whether each pixel still has the level that the curve and the noise gave it

    @property
    def origin(self) -> tuple[int, int]:
        """The row and column at which 8 × 8 blocks start."""
        return 0, 0

    @property
    def noise_ladder(self) -> tuple[float, ...]:
        return NOISE_LADDER if self.noise is None else (float(self.noise),)

    @property
    def threshold(self) -> float:
        """The evidence, in nats, from which a trace counts as found."""
        return DETECTED

    @property
    def notices(self) -> tuple[Notice, ...]:
        return ()

    @property
    def beyond_model(self) -> Notice | None:
        """Why nothing can be judged, if so."""
        return None

    @property
    def too_faint(self) -> Notice:
        """Why an ordinary edit would not have shown, where it would not."""
        if self.noise:
            return Notice("heavy_noise", f"Too little of a trace would survive noise of {self.noise:g} levels.")
        return Notice("sparse_histogram", "The histogram is too sparse or too narrow to show a trace.")

    @property
    def hides_regions(self) -> Notice | None:
        """Why finding no region means nothing, if so."""
        return None

    def of(self, planes: list[Plane]) -> "History":
        """The history of the pixels that count in `planes`."""
        return self

    def criterion(self, planes: list[Plane], histogram: Array) -> Likelihood:
        """The criterion for the pixels that count in `planes`, whose pooled `histogram` is given."""
        return HistogramLikelihood(histogram, self.noise_ladder)

    def side_criteria(self, scene: Scene, channel: int, sides: Sequence[Array]) -> tuple[list[Likelihood], float]:
        """The criteria of sets of cells where their histograms will not do, and the charge for a region."""
        return [], 0.0

    def working_noise(self, fitted: float, doubt: float = 1.0) -> float:
        """The noise to assume in a method that knows only Gaussian noise."""
        return fitted

    def reported_noise(self, fitted: float, histogram: Array, curve: Array) -> float:
        return fitted


@dataclass(frozen=True, kw_only=True)
class Jpeg(History):
    """A JPEG compression with these tables on this grid."""

    lattice: Lattice
    subsampled: bool
    depth: Depth
    planes: list[Plane]
    statement: str = "is a JPEG"
    _known: dict[str, tuple[Plane, Strata]] = field(default_factory=dict)

    keeps_levels = False

    @property
    def origin(self) -> tuple[int, int]:
        return self.lattice.origin

    @property
    def step(self) -> float:
        """The mean luma quantisation step."""
        return float(np.mean(self.lattice.table))

    @property
    def threshold(self) -> float:
        return DETECTED_AFTER_JPEG + FINE_JPEG_EXTRA / max(self.step, 1) ** 1.5

    def notice(self, effect: str) -> Notice:
        return Notice("jpeg_compression", f"The image {self.statement} (mean luma step {self.step:.1f}). {effect}.")

    @property
    def notices(self) -> tuple[Notice, ...]:
        return (self.notice("Compression after an edit weakens its trace"),)

    @property
    def beyond_model(self) -> Notice | None:
        message = "The JPEG compression is stronger than any that cefor has a model of."
        return Notice("heavy_compression", message) if self.step > COARSEST_STEP else None

    @property
    def too_faint(self) -> Notice:
        return Notice("heavy_compression", "Too little of a trace would survive this image's JPEG compression.")

    @property
    def hides_regions(self) -> Notice | None:
        return Notice("heavy_compression", "No region was confirmed, and JPEG compression hides most that exist.")

    def _compression(self, plane: Plane) -> Compression:
        return Compression(self.lattice.table, plane.luma_share, self.subsampled and plane.luma_share < 1)

    def strata(self, plane: Plane) -> Strata:
        if plane.name not in self._known or self._known[plane.name][0] is not plane:
            window = np.s_[self.origin[0] :, self.origin[1] :]
            blocks = self.depth.levels(blocks_of(plane.values[window]))
            if plane.valid is not None:
                blocks = blocks[blocks_of(plane.valid[window]).all(axis=1)]
            self._known[plane.name] = plane, stratify(blocks, self._compression(plane))
        return self._known[plane.name][1]

    def side_strata(self, scene: Scene, channel: int, sides: Sequence[Array]) -> list[Strata]:
        compression = self._compression(self.planes[channel])
        return [stratify(scene.sampled_levels[channel][cells], compression) for cells in sides]

    def criterion(self, planes: list[Plane], histogram: Array) -> Likelihood:
        return CompressedLikelihood([(self.strata(plane), self._compression(plane)) for plane in planes])

    def side_criteria(self, scene: Scene, channel: int, sides: Sequence[Array]) -> tuple[list[Likelihood], float]:
        compression = self._compression(self.planes[channel])
        strata = self.side_strata(scene, channel, sides)
        return [CompressedLikelihood([(side, compression)]) for side in strata], FINE_JPEG_CHARGE / max(self.step, 1)

    def working_noise(self, fitted: float, doubt: float = 1.0) -> float:
        return doubt * COMPRESSED_NOISE

    def reported_noise(self, fitted: float, histogram: Array, curve: Array) -> float:
        """The Gaussian noise that best stands in for the compression."""
        plain = HistogramLikelihood(histogram)
        comb = plain.windows(comb_of(curve))[None]
        return max(plain.noise_ladder, key=lambda sigma: plain.score(comb, sigma)[0])


@dataclass(frozen=True, kw_only=True)
class OnceJpeg(History):
    """A lossless file that has been a JPEG. Pixels with gaps were edited since; the others may have been before."""

    jpeg: Jpeg

    @property
    def origin(self) -> tuple[int, int]:
        return self.jpeg.origin

    @property
    def notices(self) -> tuple[Notice, ...]:
        return (self.jpeg.notice("A curve came after it"),)

    def of(self, planes: list[Plane]) -> History:
        return self if any(self.jpeg.strata(plane).shows_gaps for plane in planes) else self.jpeg

    def side_criteria(self, scene: Scene, channel: int, sides: Sequence[Array]) -> tuple[list[Likelihood], float]:
        edited_since = any(side.shows_gaps for side in self.jpeg.side_strata(scene, channel, sides))
        return ([], 0.0) if edited_since else self.jpeg.side_criteria(scene, channel, sides)


def history_of(raster: Raster, planes: list[Plane], depth: Depth, settings: Settings) -> History:
    """From the file's own tables, or else from its pixels. `raster` is cropped to the examined rectangle."""
    noise = settings.noise
    if depth.top != 255 or raster.format == "raw":
        return History(noise)
    if raster.jpeg:
        x, y = (settings.region or (0, 0))[:2]
        stated = Lattice((-y % 8, -x % 8), raster.jpeg.table)
        return Jpeg(noise, lattice=stated, subsampled=raster.jpeg.subsampled, depth=depth, planes=planes)
    if lattice := find_lattice(depth.levels(raster.samples)):
        statement = "shows the block grid of an earlier JPEG compression"
        earlier = Jpeg(noise, lattice=lattice, subsampled=True, depth=depth, planes=planes, statement=statement)
        return OnceJpeg(noise, jpeg=earlier)
    return History(noise)
