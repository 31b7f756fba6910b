"""Examine a histogram that comes without its picture. It is an exhibit like any other, with no pixels to look at."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from cefor.arrays import Array
from cefor.curves.checking import checked_histogram
from cefor.errors import SettingsError
from cefor.examination.commands import measure
from cefor.examination.exhibit import Exhibit
from cefor.examination.limits import shipped_limits
from cefor.examination.pages import examine_pages
from cefor.examination.results import Finding, Source
from cefor.examination.views import View
from cefor.images.planes import Plane
from cefor.images.reading import Document, open_document
from cefor.notices import Notice
from cefor.settings import LARGEST_NUMBER, Settings

NO_PIXELS = Notice(
    "histogram_only",
    "Only a histogram was given, so the checks that need pixels were not made: those for JPEG compression, "
    "resizing, grain, graphics, local contrast tools, caption bars and the other colour channels.",
    erases=True,  # compression or resizing may have removed a trace, so a histogram is never cleared
)


class Histogram:
    """The number of pixels at each level of one channel: 256 counts at 8 bits, 4096 at 12, and so on.

    `estimate_gamma`, `estimate_sigmoid` and `estimate_curve` take it in place of an image.
    """

    def __init__(self, counts: ArrayLike) -> None:
        checked = checked_histogram(counts)
        if len(checked) not in [2**bits for bits in range(1, 17)]:
            message = f"The histogram has {len(checked)} levels, which is no bit depth. Include the empty levels"
            raise SettingsError("settings", f"{message}, as np.bincount(pixels, minlength=256) does at 8 bits.")
        if (checked != np.rint(checked)).any() or checked.max() > LARGEST_NUMBER / len(checked):
            raise SettingsError("settings", "The histogram must count whole pixels, since evidence grows with them.")
        self.counts = checked.astype(np.int64)


@dataclass(frozen=True, kw_only=True)
class _CountedPlane(Plane):
    """A plane whose counts are given, and not taken from its pixels."""

    histogram: Array

    def counts(self, top: int) -> Array:
        return self.histogram


class _HistogramExhibit(Exhibit):
    """An exhibit whose picture is one blank pixel, which is too small for every rule that looks at pixels."""

    def __init__(self, blank: Document, settings: Settings, histogram: Histogram) -> None:
        super().__init__(blank, settings)
        self.raster = replace(self.raster, top=len(histogram.counts) - 1)
        self.planes = [_CountedPlane("grey", self.planes[0].values, None, histogram=histogram.counts)]

    @cached_property
    def caveats(self) -> tuple[Notice, ...]:
        return (NO_PIXELS, *super().caveats)

    def history_record(self) -> None:
        """A histogram does not show what its picture has been through."""

    def source(self, view: View) -> Source:
        basis = view.depth.basis.replace("stated by the file", "the histogram's length")
        pixels = int(view.histogram.sum())
        return Source(None, None, "histogram", 0, 0, view.depth.bits, basis, self.channel, pixels, {})


def examine_histogram(command: str, histogram: Histogram, settings: Settings) -> Finding:
    """Run one of the three estimators, with the same tests, thresholds and decision as for a picture."""
    if not command.startswith("estimate-"):
        raise SettingsError("settings", f"{command} needs an image. Give a histogram to one of the estimators.")
    for name in "region", "regions", "panels", "reference":
        if getattr(settings, name):
            raise SettingsError("settings", f"{name} needs an image, and cannot be used with a histogram.")
    with open_document(np.zeros((1, 1), np.uint8)) as blank:
        exhibit = _HistogramExhibit(blank, settings, histogram)
        limits = shipped_limits(settings.false_alarm_rate)
        return examine_pages(blank, settings, limits, lambda page: measure(command, exhibit)).finding
