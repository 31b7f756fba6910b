"""Run a command, by name, on one image."""

from collections.abc import Callable
from dataclasses import replace

from cefor.examination.estimation import analyze_globally, best_subject, estimate_family, estimate_free
from cefor.examination.exhibit import Exhibit, ImageLike
from cefor.examination.results import Finding
from cefor.examination.wording import in_rectangle
from cefor.settings import Settings


def open_exhibit(command: str, image: ImageLike, settings: Settings) -> Exhibit:
    """Read an image with the command's default channels."""
    return Exhibit(image, settings, "all" if command in ("localize", "analyze") else "green")


def _run(command: str, exhibit: Exhibit, progress: Callable[[str], None]) -> Finding:
    if command == "estimate-curve":
        return estimate_free(exhibit)
    if command.startswith("estimate-"):
        return estimate_family(exhibit, command.removeprefix("estimate-"))
    subject, _ = best_subject(exhibit)
    overall = analyze_globally(exhibit, subject) if command == "analyze" else None
    if overall and not exhibit.settings.localize:
        return overall
    from cefor.examination.splices import find_splices

    return find_splices(exhibit, subject, progress, overall)


def examine(command: str, exhibit: Exhibit, progress: Callable[[str], None] = lambda stage: None) -> Finding:
    """Run a command by name."""
    finding = _run(command, exhibit, progress)
    judgement = replace(finding.judgement, summary=in_rectangle(finding.summary, exhibit.settings.region))
    is_unmodelled = exhibit.raster.format == "raw" or any(notice.erases for notice in exhibit.limits)
    history = None if is_unmodelled else exhibit.history.of(exhibit.planes).record
    return replace(finding, judgement=judgement, history=history)
