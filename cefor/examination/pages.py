"""A file of several pages, frames or channels gets one finding: that of its gravest page."""

import gc
from collections.abc import Callable
from dataclasses import dataclass, replace

from cefor.errors import ImageError
from cefor.examination.exhibit import Exhibit
from cefor.examination.measurements import Measurements, Obstacle
from cefor.examination.results import Finding, Judgement, Page
from cefor.examination.wording import inconclusive
from cefor.images.reading import Document
from cefor.notices import Notice
from cefor.settings import MOST_PAGES, Settings

COLLECT_EVERY = 2  # pages
GRAVITY = {"no_evidence": 0, "inconclusive": 1, "enhanced": 2, "inconsistent": 3}


@dataclass(frozen=True)
class Examined:
    """A finding, the exhibit that it is about, and the measurements from which it was decided."""

    finding: Finding
    exhibit: Exhibit
    frame: Measurements | None = None
    regions: Measurements | None = None


def _numbers(document: Document, settings: Settings) -> range:
    """Counted from 0."""
    count = len(document.labels)
    if settings.page is None:
        return range(min(count, MOST_PAGES))
    if settings.page > count:
        raise ImageError("page", f"The file has {count} page{'s' * (count > 1)}, so there is no page {settings.page}.")
    return range(settings.page - 1, settings.page)


def _unread(error: ImageError) -> Judgement:
    return Judgement("inconclusive", f"This page could not be examined. {error.message}", "unread_page")


def _of_the_file(finding: Finding, shown: Page, pages: list[Page], total: int) -> Judgement:
    """The gravest page's verdict, which clears nothing that was not read."""
    place = f"page {shown.number} of {total}" + (f" ({shown.label})" if shown.label else "")
    if finding.settings.page is not None:
        return replace(finding.judgement, summary=f"{finding.summary} Only {place} was examined.")
    unread = total - sum(page.judgement.reason != "unread_page" for page in pages)
    if unread and finding.verdict == "no_evidence":
        because = f"{unread} of the {total} pages could not be examined, or lie beyond the limit of {MOST_PAGES}"
        return inconclusive(Obstacle("unread_page", because))
    alike = sum(page.judgement.verdict == finding.verdict for page in pages)
    count = (
        f"All {total} pages have"
        if alike == total
        else f"{alike} of the {total} pages {'has' if alike == 1 else 'have'}"
    )
    return replace(finding.judgement, summary=f"{finding.summary} That is {place}. {count} this verdict.")


def gravest_page(document: Document, settings: Settings, examine: Callable[[int], Examined]) -> Examined:
    """The gravest page, with the finding on the whole file. Of the earlier pages, only that one's pixels are held."""
    gravest: tuple[Examined, Page] | None = None
    pages, first_error = [], None
    for number in _numbers(document, settings):
        label = document.labels[number]
        try:
            outcome = examine(number)
        except ImageError as error:
            if error.code.startswith(("original_", "reference_")):
                raise
            first_error = first_error or ImageError(error.code, error.message)  # without the frames that hold pixels
            pages.append(Page(number + 1, label, _unread(error)))
            continue
        finding = outcome.finding
        pages.append(Page.of(number + 1, label, finding))
        if not gravest or GRAVITY[finding.verdict] > GRAVITY[gravest[1].judgement.verdict]:
            gravest = outcome, pages[-1]
        del outcome, finding
        if number % COLLECT_EVERY == 0 and len(pages) > 1:
            gc.collect()  # an exhibit's parts refer to each other, and so would outlive it
    if not gravest:
        assert first_error
        raise first_error
    finding, total = gravest[0].finding, len(document.labels)
    if total == 1:
        return gravest[0]
    message = f"The file has {total} pages, frames or channels, of which {len(pages)} were examined."
    finding = replace(
        finding,
        judgement=_of_the_file(finding, gravest[1], pages, total),
        warnings=(*finding.warnings, Notice("multiple_pages", message)),
        page=gravest[1].number,
        pages=tuple(pages),
    )
    return replace(gravest[0], finding=finding)
