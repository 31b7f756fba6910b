"""An exhibit: a file, a page in it and a rectangle, with their planes and histograms."""

import math
from collections.abc import Callable
from functools import cached_property, wraps
from typing import TypeVar
from weakref import WeakKeyDictionary

from cefor.examination.histories.past import Past
from cefor.examination.history import History, Subject
from cefor.examination.methods import method_of
from cefor.examination.results import Source
from cefor.examination.wide_colours import wide_colours
from cefor.images.content import content_notices, without_repeats
from cefor.images.converter import without_converter_ripple
from cefor.images.depth import Depth, plausible_depths
from cefor.images.planes import DERIVED, Plane, counts_of, crop, select
from cefor.images.reading import Document
from cefor.notices import Notice
from cefor.settings import Settings

Answer = TypeVar("Answer")

CLIPPED_SHARE = 0.02  # of the pixels in an end level, to be worth a warning
FEW_PIXELS = 20_000  # below this, noise or a mild curve hides the comb
# Pixels that the scorer reads for an estimate on one channel. A lossless file is mostly left to the exact criterion.
SAMPLED_PIXELS, SAMPLED_IF_LOSSLESS = 3.3e6, 1.2e6
LUMA = Notice("luma", "Luma mixes the colour channels, which blurs the trace of a curve applied to them.", erases=True)


class Exhibit:
    """Decodes the page once, for every command that follows. `page` counts from 0."""

    def __init__(self, document: Document, settings: Settings, default_channel: str = "green", page: int = 0) -> None:
        self.document, self.page, self.whole = document, page, document.page(page)
        self.settings, self.channel = settings, settings.channel or default_channel
        self.cropped = crop(self.whole, settings.region)
        self.raster = without_repeats(self.cropped)
        self.planes = select(self.raster, self.channel)
        sampled = SAMPLED_PIXELS if self.raster.jpeg or self.raster.codec else SAMPLED_IF_LOSSLESS
        self._most_pixels = math.inf if default_channel == "all" else sampled

    @cached_property
    def caveats(self) -> tuple[Notice, ...]:
        """What the file's format, its content and the chosen channel can imitate or erase."""
        found = self.raster.notices + content_notices(self.raster) + (LUMA,) * (self.planes[0].name == "luma")
        depth = self.depths[0]
        converter = without_converter_ripple(depth.histogram_of(self.planes))[1]
        return found + tuple(filter(None, (depth.conversion, converter, wide_colours(self.raster.samples))))

    @cached_property
    def depths(self) -> list[Depth]:
        """The plausible bit depths. A luma plane is judged by the samples that it was made from."""
        planes = select(self.raster, "all") if self.planes[0].name == "luma" else self.planes
        return plausible_depths(
            counts_of(planes, self.raster.top),
            declared=self.raster.sensor_range is not None,
            bits=self.settings.bit_depth,
            stated=self.raster.widened_from,
            sensor_range=self.raster.sensor_range,
        )

    @cached_property
    def past(self) -> Past:
        return Past(self.raster, self.planes, self.depths[0], self.settings, self._most_pixels)

    def subject(self, planes: list[Plane], depth: Depth, history: History) -> Subject:
        """The pooled histogram of `planes` under one history."""
        histogram = without_converter_ripple(depth.histogram_of(planes))[0]
        return Subject(planes, depth, histogram, history, self.settings, method_of(self.settings))

    def subjects(self, planes: list[Plane], depth: Depth) -> list[Subject]:
        """The same under each history that is open."""
        histories = self.past.histories(planes) if depth.top == 255 else [self.past.exact]
        return [self.subject(planes, depth, history) for history in histories]

    def _source(self, name: str, depth: Depth, pixels: int) -> Source:
        height, width = self.whole.samples.shape[:2]
        metadata = dict(self.whole.metadata, **({"samples": "grey"} if name == "grey" else {}))
        channel = (self.settings.channel or "green") if name == "grey" else self.channel if name in DERIVED else name
        path, digest = self.document.path, self.document.sha256
        return Source(
            path, digest, self.whole.format, width, height, depth.bits, depth.basis, channel, pixels, metadata
        )

    def source(self, subject: Subject) -> Source:
        return self._source(subject.name, subject.depth, int(subject.histogram.sum()))

    def plain_source(self, depth: Depth) -> Source:
        """The same where no subject is needed."""
        name = self.planes[0].name if len(self.planes) == 1 else "all"
        return self._source(name, depth, int(depth.histogram_of(self.planes).sum()))

    def notices(self, subject: Subject) -> tuple[Notice, ...]:
        """What limits any conclusion from this subject."""
        notices, total = list(self.caveats), int(subject.histogram.sum())
        if total < FEW_PIXELS:
            notices.append(Notice("few_pixels", f"With only {total} pixel values, a mild edit may not show."))
        for level, code, name in (0, "clipped_shadows", "black"), (-1, "clipped_highlights", "white"):
            if (share := subject.histogram[level] / max(total, 1)) > CLIPPED_SHARE:
                notices.append(Notice(code, f"{share:.0%} of the pixels are pure {name}. They can show no trace."))
        notices += self.past.notices(subject.history)
        if (self.settings.bit_depth or 0) > subject.depth.bits:
            message = f"The file holds only {subject.depth.bits} bits, so the given bit depth does not apply."
            notices.append(Notice("bit_depth_ignored", message))
        return tuple(notices)


def once_per_exhibit(rule: Callable[[Exhibit], Answer]) -> Callable[[Exhibit], Answer]:
    """For a costly rule that several parts of an examination ask."""
    answers: WeakKeyDictionary[Exhibit, Answer] = WeakKeyDictionary()

    @wraps(rule)
    def remembered(exhibit: Exhibit) -> Answer:
        if exhibit not in answers:
            answers[exhibit] = rule(exhibit)
        return answers[exhibit]

    return remembered
