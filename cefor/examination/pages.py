"""A file of several pages, frames or channels gets one finding: that of its gravest page."""

import gc
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from cefor.errors import ImageError
from cefor.examination import wording
from cefor.examination.decision import Decision, decide, is_graver, unexamined
from cefor.examination.exhibit import Exhibit
from cefor.examination.findings import Decided, Examination, Paging
from cefor.examination.limits import Limits
from cefor.examination.measurements import Doubt, Effect
from cefor.examination.results import Finding, Page
from cefor.examination.witnesses import document as document_witness
from cefor.images.gutters import looks_like_figure
from cefor.images.reading import Document
from cefor.notices import Notice
from cefor.settings import MOST_PAGES, Settings

UNREAD = "unread_page"  # The reason that is given for a page that could not be examined.


@dataclass(frozen=True)
class Panel:
    """One panel of a figure. Its finding's boxes are on the figure's grid, and its maps cover the panel alone."""

    label: str
    box: tuple[int, int, int, int]  # x, y, width, height
    finding: Finding


@dataclass(frozen=True)
class Examined:
    """A decided examination, whose finding is built when it is first asked for."""

    decided: Decided
    panels: tuple[Panel, ...] = ()
    panel: str | None = None  # the label of the one that the finding is about

    @cached_property
    def finding(self) -> Finding:
        return self.decided.finding()

    @property
    def exhibit(self) -> Exhibit:
        return self.decided.examination.exhibit


def page_numbers(document: Document, settings: Settings) -> range:
    """Return the numbers of the pages that are to be examined, counted from 0."""
    count = len(document.labels)
    if settings.page is None:
        return range(min(count, MOST_PAGES))
    if settings.page > count:
        pages = "1 page" if count == 1 else f"{count} pages"
        raise ImageError("page", f"The file has {pages}, so there is no page {settings.page}.")
    return range(settings.page - 1, settings.page)


def _page(number: int, label: str, finding: Finding) -> Page:
    """Summarise a page's finding for the report on its file."""
    boxes = tuple(region.box for region in finding.localization.regions) if finding.localization else ()
    if fit := finding.estimate:
        return Page(number, label, finding.judgement, fit.family, fit.parameters, fit.evidence, boxes)
    return Page(number, label, finding.judgement, regions=boxes)


def _unread_page(number: int, label: str, error: ImageError) -> Page:
    ruling = unexamined(Doubt(UNREAD, "this page could not be examined"))
    return Page(number, label, wording.judgement(ruling, "", error.message))


def _unread_pages(pages: list[Page], total: int, settings: Settings) -> list[Doubt]:
    """A file is not cleared if some of it was not read, unless the user asked for one page."""
    unread = total - sum(page.judgement.reason != UNREAD for page in pages)
    if not unread or settings.page is not None:
        return []
    because = f"{unread} of the {total} pages could not be examined, or lie beyond the limit of {MOST_PAGES}"
    return [Doubt(UNREAD, because, unread, Effect.OBJECTS)]


def _remark(shown: Page, pages: list[Page], total: int, settings: Settings) -> str:
    """Say which page the verdict is about, and how many share it."""
    place = f"page {shown.number} of {total}" + (f" ({shown.label})" if shown.label else "")
    if settings.page is not None:
        return f"Only {place} was examined."
    alike = sum(page.judgement.verdict == shown.judgement.verdict for page in pages)
    if alike == total:
        return f"That is {place}. All {total} pages have this verdict."
    return f"That is {place}. {alike} of the {total} pages {'has' if alike == 1 else 'have'} this verdict."


def _figure_warning(exhibit: Exhibit) -> tuple[Notice, ...]:
    """Suggest `--panels` for a picture that looks like a figure."""
    if exhibit.settings.region is not None or not looks_like_figure(exhibit.whole):
        return ()
    message = (
        "The picture looks like a figure or a collage, whose panels may each have their own history. "
        "Add --panels to judge each by itself."
    )
    return (Notice("looks_like_figure", message),)


def examine_pages(
    document: Document, settings: Settings, limits: Limits, measure: Callable[[int], Examination]
) -> Examined:
    """Measure and decide each page, and return the gravest. Only its pixels are held while the others are examined."""
    total = len(document.labels)
    gravest: tuple[Examination, Decision, Page] | None = None
    pages = []
    first_error = None
    objections = document_witness.objections(document.member)
    for number in page_numbers(document, settings):
        label = document.labels[number]
        try:
            examination = measure(number)
        except ImageError as error:
            if error.code.startswith(("original_", "reference_")):
                raise
            first_error = first_error or ImageError(error.code, error.message)  # The traceback would hold pixels.
            pages.append(_unread_page(number + 1, label, error))
            continue
        decision = decide(examination.tests, examination.doubts + objections, limits)
        if total == 1:
            paging = Paging(warnings=_figure_warning(examination.exhibit))
            return Examined(Decided(examination, decision, paging))
        pages.append(_page(number + 1, label, examination.finding(decision, Paging())))
        if not gravest or is_graver(decision, gravest[1]):
            gravest = examination, decision, pages[-1]
        del examination
        gc.collect()  # An exhibit's parts refer to each other, so its pixels would otherwise stay in memory.
    if not gravest:
        assert first_error
        raise first_error

    examination, of_the_page, shown = gravest
    doubts = examination.doubts + objections + _unread_pages(pages, total, settings)
    of_the_file = decide(examination.tests, doubts, limits)
    remark = _remark(shown, pages, total, settings) if of_the_file.overall == of_the_page.overall else ""
    message = f"The file has {total} pages, frames or channels, of which {len(pages)} were examined."
    warnings = Notice("multiple_pages", message), *_figure_warning(examination.exhibit)
    paging = Paging(shown.number, tuple(pages), remark, warnings)
    return Examined(Decided(examination, of_the_file, paging))
