"""An image under examination: its planes, its compression history and its histograms."""

import os
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cefor.arrays import Array
from cefor.examination.results import Source
from cefor.images.content import content_notices, without_repeats
from cefor.images.depth import Depth, plausible_depths
from cefor.images.formats import FilePath
from cefor.images.planes import Plane, crop, select
from cefor.images.raster import Raster
from cefor.images.reading import from_array, read_image
from cefor.notices import Notice
from cefor.settings import Settings
from cefor.solver.chain import Chain
from cefor.solver.compressed import CompressedLikelihood
from cefor.solver.criterion import Likelihood
from cefor.solver.freeform import trace
from cefor.solver.grain import noise_ceiling
from cefor.solver.lattice import Lattice, find_lattice
from cefor.solver.likelihood import NOISE_LADDER, HistogramLikelihood
from cefor.solver.strata import Compression, Strata, blocks_of, stratify
from cefor.solver.wasserstein import Weights

ImageLike = FilePath | Array

CLIPPED_SHARE = 0.02  # of the pixels in an end level, to be worth a warning
FEW_PIXELS = 20_000  # below this, noise or a mild curve hides the comb
LUMA = Notice("luma", "Luma mixes the colour channels, which blurs the trace of a curve applied to them.", erases=True)


@dataclass(frozen=True)
class Subject:
    """One histogram at one bit depth, with the criterion that suits its history."""

    name: str
    depth: Depth
    histogram: Array
    criterion: Likelihood
    settings: Settings

    @property
    def top(self) -> int:
        return self.depth.top

    @property
    def compressed(self) -> bool:
        return isinstance(self.criterion, CompressedLikelihood)

    @property
    def jpeg_step(self) -> float:
        """The mean luma quantisation step of the compression after the edit; 0 without one."""
        return self.criterion.mean_step if isinstance(self.criterion, CompressedLikelihood) else 0.0

    @property
    def transport(self) -> Weights | None:
        """The weights of the paper's criterion, if that is the method."""
        settings = self.settings
        return Weights(settings.lam, settings.rho, settings.xi) if settings.method == "wasserstein" else None

    @cached_property
    def chain(self) -> Chain:
        return trace(self.criterion, self.top)

    @property
    def any_curve_evidence(self) -> float:
        """Nats for some monotone curve against none."""
        return self.chain.score - float(self.criterion.untouched.sum())


class Exhibit:
    """Reads the image once, for every command that follows."""

    def __init__(self, image: ImageLike, settings: Settings, default_channel: str = "green") -> None:
        self.settings, self.channel = settings, settings.channel or default_channel
        self.path: str | None = None
        self.sha256: str | None = None
        if isinstance(image, str | os.PathLike):
            self.path = os.fspath(image)
            self.whole, self.sha256 = read_image(image, settings.max_megapixels)
        else:
            self.whole = from_array(image)
        self.raster: Raster = without_repeats(crop(self.whole, settings.region))
        self.planes = select(self.raster, self.channel)
        self.noise_ladder = NOISE_LADDER if settings.noise is None else (float(settings.noise),)
        self._counts = {plane.name: plane.histogram(self.raster.top) for plane in self.planes}
        self._strata: dict[str, Strata] = {}

    @cached_property
    def limits(self) -> tuple[Notice, ...]:
        """What the file's format, its content and the chosen channel can imitate or erase."""
        return self.raster.notices + content_notices(self.raster) + (LUMA,) * (self.planes[0].name == "luma")

    @cached_property
    def depths(self) -> list[Depth]:
        """The plausible bit depths. A luma plane is judged by the samples that it was made from."""
        counts = np.sum(list(self._counts.values()), axis=0)
        if self.planes[0].name == "luma":
            counts = np.sum([plane.histogram(self.raster.top) for plane in select(self.raster, "all")], axis=0)
        return plausible_depths(counts, self.raster.format == "raw", self.settings.bit_depth)

    @cached_property
    def lattice(self) -> Lattice | None:
        """The JPEG compression that the samples last went through, from the file or else from the pixels."""
        if self.depths[0].top != 255 or self.raster.format == "raw":
            return None
        if self.raster.jpeg:
            x, y = (self.settings.region or (0, 0))[:2]
            return Lattice((-y % 8, -x % 8), self.raster.jpeg.table)
        return find_lattice(self.depths[0].levels(self.raster.samples))

    def compression(self, plane: Plane) -> Compression:
        """What `lattice` did to a plane. Where the file does not say, chroma is taken to be subsampled."""
        assert self.lattice
        subsampled = self.raster.jpeg.subsampled if self.raster.jpeg else True
        return Compression(self.lattice.table, plane.luma_share, subsampled and plane.luma_share < 1)

    def _stratify(self, plane: Plane, within: Array | None) -> Strata:
        assert self.lattice
        window = np.s_[self.lattice.origin[0] :, self.lattice.origin[1] :]
        blocks = self.depths[0].levels(blocks_of(plane.values[window]))
        if within is not None:
            blocks = blocks[blocks_of(within[window]).all(axis=1)]
        return stratify(blocks, self.compression(plane))

    def subject(self, planes: list[Plane], depth: Depth, within: Array | None = None) -> Subject:
        """The pooled histogram of `planes`, or of their pixels `within` a mask."""
        strata = []
        if within is None:
            counts = [self._counts[plane.name] for plane in planes]
            for plane in planes if self.lattice else ():
                if plane.name not in self._strata:
                    self._strata[plane.name] = self._stratify(plane, plane.valid)
                strata.append(self._strata[plane.name])
        else:
            planes = [
                Plane(p.name, p.values, within if p.valid is None else within & p.valid, p.luma_share) for p in planes
            ]
            counts = [plane.histogram(self.raster.top) for plane in planes]
            strata = [self._stratify(plane, plane.valid) for plane in planes if self.lattice]
        histogram = depth.histogram(np.sum(counts, axis=0))
        criterion: Likelihood
        if strata and (self.raster.jpeg or not any(part.shows_gaps for part in strata)):
            criterion = CompressedLikelihood([(s, self.compression(p)) for s, p in zip(strata, planes, strict=True)])
        else:
            criterion = HistogramLikelihood(histogram, self.noise_ladder)
        return Subject(planes[0].name if len(planes) == 1 else "all", depth, histogram, criterion, self.settings)

    def noise_ceiling(self, depth: Depth) -> float:
        """The noise that was given, or else the most that the picture's quiet parts allow."""
        if self.settings.noise is not None:
            return self.settings.noise
        if self.raster.format == "raw" or depth.top > 255:  # the sensor's own noise spans many levels there
            return 0.0
        return noise_ceiling(self.planes[len(self.planes) // 2].values, self.raster.top) / depth.scale

    def source(self, subject: Subject) -> Source:
        height, width = self.whole.samples.shape[:2]
        depth, pixels = subject.depth, int(subject.histogram.sum())
        metadata = dict(self.whole.metadata, **({"samples": "grey"} if subject.name == "grey" else {}))
        channel = (self.settings.channel or "green") if subject.name == "grey" else subject.name
        return Source(
            self.path, self.sha256, self.whole.format, width, height, depth.bits, depth.basis, channel, pixels, metadata
        )

    def notices(self, subject: Subject) -> tuple[Notice, ...]:
        """What limits any conclusion from this subject."""
        notices, total = list(self.limits), int(subject.histogram.sum())
        if total < FEW_PIXELS:
            notices.append(Notice("few_pixels", f"Only {total} pixels count, so a mild curve may leave no trace."))
        for level, code, name in (0, "clipped_shadows", "black"), (-1, "clipped_highlights", "white"):
            if (share := subject.histogram[level] / max(total, 1)) > CLIPPED_SHARE:
                notices.append(
                    Notice(code, f"{share:.0%} of the pixels are pure {name}. They say nothing of the curve.")
                )
        if self.lattice:
            history = "is a JPEG" if self.raster.jpeg else "shows the block grid of an earlier JPEG compression"
            effect = "Compression after an edit weakens its trace" if subject.compressed else "A curve came after it"
            step = np.mean(self.lattice.table)
            notices.append(Notice("jpeg_compression", f"The image {history} (mean luma step {step:.1f}). {effect}."))
        if (self.settings.bit_depth or 0) > subject.depth.bits:
            message = f"The file holds only {subject.depth.bits} bits, so the given bit depth does not apply."
            notices.append(Notice("bit_depth_ignored", message))
        return tuple(notices)
