"""Run a command, by name, on one image."""

from collections.abc import Callable
from dataclasses import replace

from cefor.errors import ImageError
from cefor.examination.estimation import analyze_globally, best_subject, estimate_family, estimate_free
from cefor.examination.exhibit import Exhibit, ImageLike, Read
from cefor.examination.results import Finding
from cefor.examination.wording import in_rectangle
from cefor.settings import Settings


def open_exhibit(command: str, image: ImageLike, settings: Settings, read: Read | None = None) -> Exhibit:
    """Read an image with the command's default channels."""
    return Exhibit(image, settings, "all" if command in ("localize", "analyze", "compare") else "green", read)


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


def _naming_the_rectangle(finding: Finding) -> Finding:
    summary = in_rectangle(finding.summary, finding.settings.region)
    return replace(finding, judgement=replace(finding.judgement, summary=summary))


def compare_with(
    exhibit: Exhibit, original: ImageLike, progress: Callable[[str], None] = lambda stage: None
) -> Finding:
    """Run `compare`. The settings describe the questioned picture, apart from the limit on size."""
    from cefor.examination.comparing import compare_exhibits

    try:
        reference = Exhibit(original, Settings(max_megapixels=exhibit.settings.max_megapixels), "all")
    except ImageError as error:
        raise ImageError(f"original_{error.code}", f"The original cannot be used. {error.message}") from error
    return _naming_the_rectangle(compare_exhibits(exhibit, reference, progress))


def examine(command: str, exhibit: Exhibit, progress: Callable[[str], None] = lambda stage: None) -> Finding:
    """Run a command by name."""
    finding = _run(command, exhibit, progress)
    is_unmodelled = exhibit.raster.format == "raw" or any(notice.erases for notice in exhibit.limits)
    history = None if is_unmodelled else exhibit.history.of(exhibit.planes).record
    return replace(_naming_the_rectangle(finding), history=history)
