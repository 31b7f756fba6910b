"""An exhibit is what one examination looks at: a file, a page in it and perhaps a rectangle on that page."""

import math
from collections.abc import Callable
from functools import cached_property, wraps
from typing import TypeVar
from weakref import WeakKeyDictionary

from cefor.examination.history import History
from cefor.examination.results import Source
from cefor.examination.scoring import ScoredPicture
from cefor.examination.views import ExactView, LearnedView, View
from cefor.examination.wide_colours import wide_colours
from cefor.images.content import content_notices, without_repeats
from cefor.images.converter import without_converter_ripple
from cefor.images.depth import Depth, plausible_depths
from cefor.images.planes import DERIVED, Plane, counts_of, crop, select
from cefor.images.reading import Document
from cefor.notices import Notice
from cefor.settings import Settings

Answer = TypeVar("Answer")

CLIPPED_SHARE = 0.02  # The share of the pixels in pure black or white that is worth a warning.
FEW_PIXELS = 20_000  # With fewer, noise or a mild curve hides the comb.
SAMPLED_PIXELS = 3.3e6  # The scorer reads this many pixels of a compressed file for an estimate on one channel.
SAMPLED_IF_LOSSLESS = 1.2e6  # Fewer will do in a lossless file, which is mostly left to the exact likelihood.


class Exhibit:
    """A decoded page, counted from 0, with everything that several steps need to know about it."""

    def __init__(self, document: Document, settings: Settings, default_channel: str = "green", page: int = 0) -> None:
        self.document = document
        self.page = page
        self.settings = settings
        self.channel = settings.channel or default_channel
        self.whole = document.page(page)
        self.cropped = crop(self.whole, settings.region)
        self.raster = without_repeats(self.cropped)  # Pixels that an enlargement has only copied do not count.
        self.planes = select(self.raster, self.channel)
        self._may_be_sampled = default_channel != "all"

    @cached_property
    def depths(self) -> list[Depth]:
        """The plausible bit depths, the likeliest first. Luma is judged by the samples that it was made from."""
        planes = select(self.raster, "all") if self.planes[0].name == "luma" else self.planes
        return plausible_depths(
            counts_of(planes, self.raster.top),
            declared=self.raster.sensor_range is not None,
            bits=self.settings.bit_depth,
            stated=self.raster.widened_from,
            sensor_range=self.raster.sensor_range,
        )

    @cached_property
    def caveats(self) -> tuple[Notice, ...]:
        """The warnings that the file's format, its content or the chosen channel can imitate or erase a trace."""
        caveats: list[Notice | None] = [*self.raster.notices, *content_notices(self.raster)]
        if self.planes[0].name == "luma":
            message = "Luma mixes the colour channels, which blurs the trace of a curve applied to them."
            caveats.append(Notice("luma", message, erases=True))
        depth = self.depths[0]
        _, converter_ripple = without_converter_ripple(depth.histogram_of(self.planes))
        caveats += [depth.conversion, converter_ripple, wide_colours(self.raster.samples)]
        return tuple(caveat for caveat in caveats if caveat)

    @cached_property
    def history(self) -> History:
        return History(self.raster, self.planes, self.depths[0], self.settings)

    @cached_property
    def scored(self) -> ScoredPicture | None:
        """The picture as the networks see it. It is None for a kind of picture that they were not trained on."""
        if not self.history.can_be_scored:
            return None
        most_pixels = math.inf
        if self._may_be_sampled:
            most_pixels = SAMPLED_PIXELS if self.history.is_lossy else SAMPLED_IF_LOSSLESS
        return ScoredPicture(self.raster, self.planes, self.depths[0], self.history.origin, most_pixels)

    def exact_view(self, planes: list[Plane], depth: Depth | None = None) -> ExactView:
        """Return the exact view of some planes, by default at the likeliest depth."""
        return ExactView(planes, depth or self.depths[0], self.settings)

    def views(self, planes: list[Plane], depth: Depth) -> list[View]:
        """Return the views of some planes that the picture's history allows, the exact one first."""
        exact = self.exact_view(planes, depth)
        if not self.scored or depth.top != 255:
            return [exact]
        learned = LearnedView(planes, depth, self.settings, self.scored)
        return [exact, learned] if self.may_be_exact(planes) else [learned]

    def may_be_exact(self, planes: list[Plane]) -> bool:
        """Tell whether some planes may still hold the very levels that an edit gave them.

        In a picture that was once a JPEG, and on a plane that is computed from the colours, only gaps can show that.
        """
        if not self.scored:
            return True
        if self.history.is_lossy:
            return False
        needs_gaps = self.history.lattice or planes[0].name in DERIVED
        return not needs_gaps or any(self.scored.shows_gaps(plane) for plane in planes)

    def source(self, view: View) -> Source:
        """Describe the examined pixels for a report."""
        metadata = dict(self.whole.metadata)
        channel = view.name
        if view.name == "grey":
            metadata["samples"] = "grey"
            channel = self.settings.channel or "green"
        elif view.name in DERIVED:
            channel = self.channel
        height, width = self.whole.samples.shape[:2]
        return Source(
            path=self.document.path,
            sha256=self.document.sha256,
            format=self.whole.format,
            width=width,
            height=height,
            bit_depth=view.depth.bits,
            bit_depth_basis=view.depth.basis,
            channel=channel,
            pixels=int(view.histogram.sum()),
            metadata=metadata,
        )

    def history_record(self) -> dict[str, str | int] | None:
        """Return a report's `history`. It is None for a file to which the measured error rates do not apply."""
        if self.raster.format == "raw" or any(caveat.erases and caveat.mimics for caveat in self.caveats):
            return None
        return self.history.record()

    def warnings(self, view: View) -> list[Notice]:
        """Return the warnings about what limits any conclusion from this view."""
        warnings = list(self.caveats)
        total = int(view.histogram.sum())
        if total < FEW_PIXELS:
            warnings.append(Notice("few_pixels", f"With only {total:,} pixel values, a mild edit may not show."))
        for level, code, colour in (0, "clipped_shadows", "black"), (-1, "clipped_highlights", "white"):
            share = view.histogram[level] / max(total, 1)
            if share > CLIPPED_SHARE:
                warnings.append(Notice(code, f"{share:.0%} of the pixels are pure {colour}. They can show no trace."))
        if compression := self.history.compression_warning(trace_is_exact=view.is_exact):
            warnings.append(compression)
        if (self.settings.bit_depth or 0) > view.depth.bits:
            message = f"The file holds only {view.depth.bits} bits, so the given bit depth does not apply."
            warnings.append(Notice("bit_depth_ignored", message))
        return warnings


def once_per_exhibit(rule: Callable[[Exhibit], Answer]) -> Callable[[Exhibit], Answer]:
    """Remember a costly rule's answer for as long as its exhibit lives."""
    answers: WeakKeyDictionary[Exhibit, Answer] = WeakKeyDictionary()

    @wraps(rule)
    def remembered(exhibit: Exhibit) -> Answer:
        if exhibit not in answers:
            answers[exhibit] = rule(exhibit)
        return answers[exhibit]

    return remembered
