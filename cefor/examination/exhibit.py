"""An image under examination: its planes, its history and its histograms."""

import os
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from cefor.arrays import Array
from cefor.curves.families import Family
from cefor.examination.history import History, history_of
from cefor.examination.results import Source
from cefor.images.content import content_notices, without_repeats
from cefor.images.depth import Depth, plausible_depths
from cefor.images.formats import FilePath
from cefor.images.planes import Plane, crop, select
from cefor.images.raster import Raster
from cefor.images.reading import from_array, read_image
from cefor.images.resampling import is_resampled
from cefor.notices import Notice
from cefor.settings import Settings
from cefor.solver.chain import Chain
from cefor.solver.criterion import Likelihood
from cefor.solver.freeform import trace
from cefor.solver.histogram.grain import noise_ceiling
from cefor.solver.search import Fit, search
from cefor.solver.wasserstein.objective import Weights

ImageLike = FilePath | Array
Read = tuple[Raster, str]  # what `read_image` gave for a path, if it has been read already

CLIPPED_SHARE = 0.02  # of the pixels in an end level, to be worth a warning
FEW_PIXELS = 20_000  # below this, noise or a mild curve hides the comb
LUMA = Notice("luma", "Luma mixes the colour channels, which blurs the trace of a curve applied to them.", erases=True)


@dataclass(frozen=True)
class Subject:
    """One histogram at one bit depth, with the criterion that suits its history."""

    name: str
    depth: Depth
    histogram: Array
    history: History
    criterion: Likelihood
    settings: Settings
    _fits: dict[Family, Fit] = field(default_factory=dict)

    @property
    def top(self) -> int:
        return self.depth.top

    @property
    def transport(self) -> Weights | None:
        """The weights of the paper's criterion, if that is the method."""
        settings = self.settings
        return Weights(settings.lam, settings.rho, settings.xi) if settings.method == "wasserstein" else None

    def fit(self, family: Family) -> Fit:
        """The family's likeliest member, searched once."""
        if family not in self._fits:
            self._fits[family] = search(self.criterion, family)
        return self._fits[family]

    @cached_property
    def chain(self) -> Chain:
        return trace(self.criterion, self.top)

    @property
    def any_curve_evidence(self) -> float:
        """Nats for some monotone curve against none."""
        return self.chain.score - float(self.criterion.untouched.sum())


class Exhibit:
    """Reads the image once, for every command that follows."""

    def __init__(
        self, image: ImageLike, settings: Settings, default_channel: str = "green", read: Read | None = None
    ) -> None:
        self.settings, self.channel = settings, settings.channel or default_channel
        self.path: str | None = None
        self.sha256: str | None = None
        if isinstance(image, str | os.PathLike):
            self.path = os.fspath(image)
            self.whole, self.sha256 = read or read_image(image, settings.max_megapixels)
        else:
            self.whole = from_array(image)
        self.cropped = crop(self.whole, settings.region)
        self.raster: Raster = without_repeats(self.cropped)
        self.planes = select(self.raster, self.channel)

    @cached_property
    def limits(self) -> tuple[Notice, ...]:
        """What the file's format, its content and the chosen channel can imitate or erase."""
        return self.raster.notices + content_notices(self.raster) + (LUMA,) * (self.planes[0].name == "luma")

    @cached_property
    def depths(self) -> list[Depth]:
        """The plausible bit depths. A luma plane is judged by the samples that it was made from."""
        planes = select(self.raster, "all") if self.planes[0].name == "luma" else self.planes
        counts = np.sum([plane.counts(self.raster.top) for plane in planes], axis=0)
        return plausible_depths(counts, self.raster.format == "raw", self.settings.bit_depth, self.raster.widened_from)

    @cached_property
    def history(self) -> History:
        return history_of(self.raster, self.planes, self.depths[0], self.settings)

    @cached_property
    def is_resampled(self) -> bool:
        return self.raster.mosaic is None and is_resampled(self.planes[len(self.planes) // 2].values)

    def subject(self, planes: list[Plane], depth: Depth, within: Array | None = None) -> Subject:
        """The pooled histogram of `planes`, or of their pixels `within` a mask."""
        if within is not None:
            planes = [plane.within(within) for plane in planes]
        histogram = depth.histogram(np.sum([plane.counts(self.raster.top) for plane in planes], axis=0))
        history, name = self.history.of(planes), planes[0].name if len(planes) == 1 else "all"
        return Subject(name, depth, histogram, history, history.criterion(planes, histogram), self.settings)

    def noise_ceiling(self, depth: Depth) -> float:
        """The noise that was given, or else the most that the picture's quiet parts allow."""
        if self.settings.noise is not None:
            return self.settings.noise
        if self.raster.format == "raw" or depth.top > 255:  # the sensor's own noise spans many levels there
            return 0.0
        return noise_ceiling(self.planes[len(self.planes) // 2].values, self.raster.top) / depth.scale

    def histogram(self) -> Array:
        """Of all examined planes, at the likeliest depth."""
        return self.depths[0].histogram(np.sum([plane.counts(self.raster.top) for plane in self.planes], axis=0))

    def _source(self, name: str, depth: Depth, pixels: int) -> Source:
        height, width = self.whole.samples.shape[:2]
        metadata = dict(self.whole.metadata, **({"samples": "grey"} if name == "grey" else {}))
        channel = (self.settings.channel or "green") if name == "grey" else name
        return Source(
            self.path, self.sha256, self.whole.format, width, height, depth.bits, depth.basis, channel, pixels, metadata
        )

    def source(self, subject: Subject) -> Source:
        return self._source(subject.name, subject.depth, int(subject.histogram.sum()))

    def plain_source(self) -> Source:
        """The same where no subject is needed."""
        name = self.planes[0].name if len(self.planes) == 1 else "all"
        return self._source(name, self.depths[0], int(self.histogram().sum()))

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
        notices += subject.history.notices
        if (self.settings.bit_depth or 0) > subject.depth.bits:
            message = f"The file holds only {subject.depth.bits} bits, so the given bit depth does not apply."
            notices.append(Notice("bit_depth_ignored", message))
        return tuple(notices)
