"""Judge each panel of a figure by itself. A panel is only a rectangle that the usual examination is given."""

import gc
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from cefor.errors import ImageError
from cefor.examination.decision import is_graver
from cefor.examination.findings import Decided
from cefor.examination.pages import Examined, Panel, page_numbers
from cefor.examination.results import Localization, Region
from cefor.examination.wording import listed
from cefor.images.gutters import find_panels, window_of
from cefor.images.planes import crop
from cefor.images.reading import Document
from cefor.notices import Notice
from cefor.settings import MOST_PANELS, Box, Settings, letters

Examine = Callable[[Document, Settings], Examined]


def _between_gutters(document: Document, settings: Settings) -> Iterator[tuple[str, Box, int | None]]:
    """Yield the label, box and page of each panel that the gutters show. Every page has its own layout."""
    has_pages = len(document.labels) > 1
    for number in page_numbers(document, settings):
        raster = document.page(number)
        height, width = crop(raster, settings.region).samples.shape[:2]
        boxes = find_panels(raster, settings.region) or [settings.region or (0, 0, width, height)]
        if len(boxes) > MOST_PANELS:
            message = f"The figure has {len(boxes)} panels, over the limit of {MOST_PANELS}. Take a part with --region."
            raise ImageError("too_many_panels", message)
        for label, box in zip(letters(), boxes, strict=False):
            if has_pages:
                yield f"{number + 1}{label}", box, number + 1
            else:
                yield label, box, None


def _named(document: Document, settings: Settings) -> Iterator[tuple[str, Box, int | None]]:
    """Yield the label, box and page of each of the examiner's rectangles, once all are known to fit the picture."""
    first_page = document.page(page_numbers(document, settings)[0])
    for _, box in settings.regions:
        crop(first_page, box)
    yield from ((label, box, settings.page) for label, box in settings.regions)


def _cut_to(box: Box, local: Localization) -> Localization:
    """Cut the maps to one panel, since maps of the whole figure for every panel could fill the memory."""
    window = window_of(box)
    return replace(
        local,
        mask=local.mask[window].copy(),
        evidence_map=local.evidence_map[window].copy(),
        cannot_tell=local.cannot_tell[window].copy(),
        heat_map=None if local.heat_map is None else local.heat_map[window].copy(),
    )


def _of_all(panels: list[Panel], page: int | None, local: Localization) -> Localization:
    """Gather the regions and maps of all the panels on the page that is shown, on the figure's grid."""
    mask = np.zeros_like(local.mask)
    evidence = np.zeros_like(local.evidence_map)
    unknown = np.ones_like(local.mask)
    heat = None
    regions: list[Region] = []
    for panel in panels:
        own = panel.finding.localization
        if own and panel.finding.page == page:
            window = window_of(panel.box)
            mask[window] |= own.mask
            evidence[window] = own.evidence_map
            unknown[window] &= own.cannot_tell
            regions += own.regions
            if own.heat_map is not None:
                heat = np.zeros(mask.shape, np.uint8) if heat is None else heat
                heat[window] = own.heat_map
    return replace(local, regions=tuple(regions), mask=mask, evidence_map=evidence, cannot_tell=unknown, heat_map=heat)


def _remark(shown: Panel, panels: list[Panel]) -> str:
    """Say which panel the verdict is about, and which share it."""
    if len(panels) == 1:
        return f"Only panel {shown.label} was examined."
    alike = [panel.label for panel in panels if panel.finding.verdict == shown.finding.verdict]
    if len(alike) == len(panels):
        return f"That is panel {shown.label}. All {len(panels)} panels have this verdict."
    if len(alike) == 1:
        return f"That is panel {shown.label}, the only one of the {len(panels)} panels with this verdict."
    return f"That is panel {shown.label}. Of the {len(panels)} panels, {listed(alike)} have this verdict."


def _notices(count: int, settings: Settings) -> tuple[Notice, ...]:
    """Warn that several panels multiply the chance of a false alarm, or that no panels were found."""
    if count == 1:
        message = (
            "No gutters between panels were found, so the picture was judged as one panel. "
            "If it has several, give each a rectangle, as in --region A=X,Y,W,H."
        )
        return (Notice("no_panels", message),) if settings.panels else ()
    message = (
        f"Each of the {count} panels was judged by itself, so a false alarm somewhere in the figure is up to {count} "
        "times as likely as in one photograph. Nothing is said of what lies outside the panels."
    )
    return (Notice("panels", message),)


def examine_panels(document: Document, settings: Settings, examine: Examine) -> Examined:
    """Run `examine` on each panel that the settings ask for, or once if they ask for none.

    The figure's finding is that of its gravest panel, with the regions of them all.
    """
    if not settings.panels and not settings.regions:
        return examine(document, settings)
    document = document.remembering()
    panels: list[Panel] = []
    gravest: tuple[Panel, Decided] | None = None
    layout = _between_gutters(document, settings) if settings.panels else _named(document, settings)
    for label, box, page in layout:
        decided = examine(document, replace(settings, region=box, regions=(), panels=True, page=page)).decided
        of_the_panel = replace(decided.paging, maps=partial(_cut_to, box))
        panels.append(Panel(label, box, decided.examination.finding(decided.decision, of_the_panel)))
        if not gravest or is_graver(decided.decision, gravest[1].decision):
            gravest = panels[-1], decided
        del decided
        gc.collect()  # An exhibit's parts refer to each other, so its pixels would otherwise stay in memory.
    assert gravest
    shown, decided = gravest
    of_the_figure = replace(
        decided.paging,
        remark=f"{decided.paging.remark} {_remark(shown, panels)}".lstrip(),
        warnings=(*decided.paging.warnings, *_notices(len(panels), settings)),
        settings=settings,
        maps=partial(_of_all, panels, shown.finding.page),
    )
    return Examined(Decided(decided.examination, decided.decision, of_the_figure), tuple(panels), shown.label)
