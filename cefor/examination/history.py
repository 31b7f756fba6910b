"""What may have happened to the pixels after an edit, decided once per image.

A history hands out the criterion for any set of pixels, the evidence that a finding needs, and what silence means.
A model of another codec would be one more class here.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from cefor.arrays import Array
from cefor.curves.combs import comb_of
from cefor.images.depth import Depth
from cefor.images.planes import COLOURS, Plane, select
from cefor.images.raster import Raster
from cefor.notices import Notice
from cefor.settings import Settings
from cefor.solver.criterion import Likelihood
from cefor.solver.histogram.likelihood import NOISE_LADDER, HistogramLikelihood, is_noiseless
from cefor.solver.learned.lattice import find_lattice, nearest_quality
from cefor.solver.learned.likelihood import COARSEST_STEP, CompressedLikelihood
from cefor.solver.learned.scorer import features, terms
from cefor.solver.learned.strata import GREEN, Blocks, Compression, blocks_of, sampled_rows, shows_gaps
from cefor.solver.learned.tiling import Tiling
from cefor.solver.learned.tracking import Track, track

DETECTED = 14.0  # nats; set above what untouched corpus photographs reach
DETECTED_AFTER_JPEG = 5.0  # about 0.5% of unedited photographs that the scorer was not trained on reach this
FINE_JPEG_EXTRA = 65.0  # at step 1; so fine a JPEG also shows the rounding of earlier colour conversions
REGION_AFTER_JPEG = 5.0  # nats, after the charges for place and outline; 100 such photographs stayed 4 or more below
FINE_JPEG_CHARGE = 10.0  # nats for a region at a luma step of 1, for the same reason
HEAVY_STEP = 20.0  # the mean luma step of quality 82; a finer compression is not called heavy
COMPRESSED_NOISE = 1.0  # levels; about what quality 90 does to the histogram of textured blocks


@dataclass(frozen=True)
class History:
    """Nothing happened, except perhaps noise."""

    noise: float | None = None  # as the examiner gave it

    keeps_levels = True  # whether each pixel still has the level that the curve and the noise gave it
    mixes_channels = False  # whether one channel's trace shows in the others
    free_curve_extra = 9.0  # nats; a free curve also follows the ripples of scans and colour conversions
    sure_share = 1.0  # of a mild edit's expected evidence, on which `no_evidence` may count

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
    def record(self) -> dict[str, str | int]:
        """The kind of file, as error rates are measured."""
        return {"kind": "noisy" if self.noise else "lossless"}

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
    def faint_regions(self) -> tuple[Tiling, float] | None:
        """Where a region's trace may be too faint for single pixels: tiles to score, and the evidence it needs."""
        return None

    def of(self, planes: list[Plane]) -> "History":
        """The history of the pixels that count in `planes`."""
        return self

    def criterion(self, planes: list[Plane], histogram: Array) -> Likelihood:
        """The criterion for the pixels that count in `planes`, whose pooled `histogram` is given."""
        is_sharp = self.noise is None and is_noiseless(histogram)
        return HistogramLikelihood(histogram, (0.0,) if is_sharp else self.noise_ladder)

    def track(self, criterion: Likelihood) -> Track | None:
        """The evidence for a smooth curve, where the chain is too coarse to weigh one."""
        return None

    def working_noise(self, fitted: float, doubt: float = 1.0) -> float:
        """The noise to assume in a method that knows only Gaussian noise."""
        return fitted

    def reported_noise(self, fitted: float, histogram: Array, curve: Array) -> float:
        return fitted


def _slot(plane: Plane) -> int:
    return COLOURS.index(plane.name) if plane.name in COLOURS else GREEN


@dataclass(frozen=True, kw_only=True)
class Jpeg(History):
    """A JPEG compression with these tables on this grid."""

    compression: Compression
    start: tuple[int, int]  # of the block grid
    depth: Depth
    planes: list[Plane]  # those under examination
    guide: Plane  # green or grey
    statement: str = "is a JPEG"
    _blocks: dict[tuple[str, ...], Blocks] = field(default_factory=dict)

    keeps_levels = False
    mixes_channels = True
    free_curve_extra = 2.0  # about 1% of the same photographs pass the threshold itself with a free curve
    sure_share = 0.5  # on training photographs, a stronger edit can leave half as much as the mildest of its family

    @property
    def origin(self) -> tuple[int, int]:
        return self.start

    @property
    def step(self) -> float:
        """The mean luma quantisation step."""
        return self.compression.mean_step

    @property
    def threshold(self) -> float:
        return DETECTED_AFTER_JPEG + FINE_JPEG_EXTRA / max(self.step, 1) ** 2

    @property
    def record(self) -> dict[str, str | int]:
        return {"kind": "jpeg", "quality": nearest_quality(self.compression.table)}

    def notice(self, effect: str) -> Notice:
        return Notice(
            "jpeg_compression", f"The image {self.statement} (about quality {self.record['quality']}). {effect}."
        )

    @property
    def notices(self) -> tuple[Notice, ...]:
        return (self.notice("Compression after an edit weakens its trace"),)

    @property
    def beyond_model(self) -> Notice | None:
        message = "The JPEG compression is stronger than any that cefor has a model of."
        return Notice("heavy_compression", message) if self.step > COARSEST_STEP else None

    @property
    def too_faint(self) -> Notice:
        code = "heavy_compression" if self.step >= HEAVY_STEP else "jpeg_compression"
        return Notice(code, "Too little of a mild edit's trace would survive in this JPEG.")

    @property
    def faint_regions(self) -> tuple[Tiling, float] | None:
        return self.tiling, REGION_AFTER_JPEG + FINE_JPEG_CHARGE / max(self.step, 1)

    @cached_property
    def _rows(self) -> Array:
        return sampled_rows(self.guide.values[self.origin[0] :, self.origin[1] :].shape)

    def _blocks_of(self, plane: Array, rows: Array) -> Array:
        return blocks_of(plane[self.origin[0] :, self.origin[1] :], rows)

    def _sort(self, planes: list[Plane], rows: Array) -> Blocks:
        values = {GREEN: self.guide.values} | {_slot(plane): plane.values for plane in planes}
        levels = {slot: self.depth.levels(self._blocks_of(plane, rows)) for slot, plane in values.items()}
        return Blocks(levels, (self.guide.values.shape[1] - self.origin[1]) // 8, self.compression)

    def _sorted_blocks(self, planes: list[Plane]) -> Blocks:
        """The blocks of the examined planes, or of `planes` if they are others."""
        names = {plane.name for plane in self.planes}
        planes = self.planes if all(plane.name in names for plane in planes) else planes
        key = tuple(plane.name for plane in planes)
        if key not in self._blocks:
            self._blocks[key] = self._sort(planes, self._rows)
        return self._blocks[key]

    @cached_property
    def tiling(self) -> Tiling:
        """Of every block, also where the picture as a whole is judged on a sample."""
        every = np.arange((self.guide.values.shape[0] - self.origin[0]) // 8)
        blocks = self._sorted_blocks(self.planes) if len(every) == len(self._rows) else self._sort(self.planes, every)
        valid = (
            np.ones(blocks.shape, bool)
            if self.guide.valid is None
            else self._blocks_of(self.guide.valid, every).all(axis=1)
        )
        return Tiling(blocks, tuple(map(_slot, self.planes)), np.asarray(valid))

    def tally(self, planes: list[Plane]) -> Array:
        """The tally of the blocks in which every pixel counts."""
        blocks, valid = self._sorted_blocks(planes), planes[0].valid
        if valid is None:
            return blocks.whole_tally
        return blocks.tally(np.flatnonzero(self._blocks_of(valid, self._rows).all(axis=1)))

    def criterion(self, planes: list[Plane], histogram: Array) -> Likelihood:
        slots = tuple(_slot(plane) for plane in planes)
        return CompressedLikelihood(terms(features(self.tally(planes), slots, self.compression)))

    def track(self, criterion: Likelihood) -> Track | None:
        assert isinstance(criterion, CompressedLikelihood)
        return track(criterion)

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
        tally = self.jpeg.tally(planes)
        return self if any(shows_gaps(tally[_slot(plane)]) for plane in planes) else self.jpeg


class Sliver(History):
    """A part of a JPEG that is too narrow for its model."""

    @property
    def beyond_model(self) -> Notice | None:
        return Notice("too_small", "A JPEG needs 16 pixels on each side for its compression to be allowed for.")


def history_of(raster: Raster, planes: list[Plane], depth: Depth, settings: Settings) -> History:
    """From the file's own tables, or else from its pixels. `raster` is cropped to the examined rectangle."""
    noise = settings.noise
    if depth.top != 255 or raster.format == "raw":
        return History(noise)
    if min(raster.samples.shape[:2]) < 16:  # it may not hold one whole block
        return Sliver(noise) if raster.jpeg else History(noise)
    guide = select(raster, "green")[0]
    is_grey = guide.name == "grey"
    if raster.jpeg:
        x, y = (settings.region or (0, 0))[:2]
        compression = Compression(raster.jpeg.table, is_grey, raster.jpeg.subsampled and not is_grey)
        return Jpeg(noise, compression=compression, start=(-y % 8, -x % 8), depth=depth, planes=planes, guide=guide)
    if lattice := find_lattice(depth.levels(raster.samples)):
        compression = Compression(lattice.table, is_grey, subsampled=not is_grey)  # as most colour files are
        earlier = Jpeg(noise, compression=compression, start=lattice.origin, depth=depth, planes=planes, guide=guide)
        return OnceJpeg(noise, jpeg=replace(earlier, statement="shows the block grid of an earlier JPEG compression"))
    return History(noise)
