"""Run a command, by name, on one file or array."""

from dataclasses import replace

from cefor.errors import ImageError
from cefor.examination import estimation
from cefor.examination.exhibit import Exhibit
from cefor.examination.frame import best_depth
from cefor.examination.limits import Limits, shipped_limits
from cefor.examination.pages import Examined, gravest_page
from cefor.examination.references import References
from cefor.examination.results import Finding
from cefor.examination.witnesses import with_witnesses
from cefor.examination.wording import in_rectangle
from cefor.images.reading import Document, ImageLike, open_document
from cefor.localization.segmentation import Progress
from cefor.settings import Settings


def _quietly(stage: str) -> None:
    """The progress of a caller that shows none."""


def _run(command: str, exhibit: Exhibit, limits: Limits, references: References, progress: Progress) -> Examined:
    family = command.removeprefix("estimate-")
    seeks_regions = command == "localize" or (command == "analyze" and exhibit.settings.localize)
    if seeks_regions:
        exhibit.past.prepare_regions()
    subjects = best_depth(exhibit, "sigmoid" if family == "sigmoid" else "gamma")
    finding, survey, frame = estimation.unfit(command, exhibit, subjects[0]), None, None
    if command.startswith("estimate-"):
        if family == "curve":
            return Examined(finding or estimation.estimate_free(exhibit, subjects, limits, references), exhibit)
        return Examined(finding or estimation.estimate_family(exhibit, subjects, family, limits, references), exhibit)
    if command == "analyze" and not finding:
        finding, survey, frame = estimation.analyze_frame(exhibit, subjects, limits, references)
    if finding and not seeks_regions:
        return Examined(finding, exhibit, survey.measured if survey else None)
    from cefor.examination.region_survey import survey_regions
    from cefor.examination.splices import with_localization

    overall, limits = (survey.leads[0].candidate, limits.at(survey.measured)) if survey else (None, limits)
    regions = survey_regions(exhibit, subjects[0], references, progress, overall)
    finding = with_localization(
        exhibit, finding or estimation.bare(command, exhibit, subjects[0]), frame, regions, limits
    )
    return Examined(finding, exhibit, survey.measured if survey else None, regions.measured)


def _naming_the_rectangle(finding: Finding) -> Finding:
    summary = in_rectangle(finding.summary, finding.settings.region)
    return replace(finding, judgement=replace(finding.judgement, summary=summary))


def examine_page(command: str, exhibit: Exhibit, limits: Limits, progress: Progress = _quietly) -> Examined:
    """Run any command but `compare` on one exhibit."""
    references = References(exhibit)
    examined = _run(command, exhibit, limits, references, progress)
    is_unmodelled = exhibit.raster.format == "raw" or any(n.erases and n.mimics for n in exhibit.caveats)
    finding = replace(
        examined.finding,
        history=None if is_unmodelled else exhibit.past.record,
        references=references.records,
        warnings=examined.finding.warnings + references.notices(exhibit.settings.reference is not None),
    )
    if command == "analyze":
        finding = with_witnesses(exhibit, finding)
    return replace(examined, finding=_naming_the_rectangle(finding))


def open_exhibit(command: str, document: Document, settings: Settings, page: int = 0) -> Exhibit:
    """A page with the command's default channels."""
    return Exhibit(document, settings, "all" if command in ("localize", "analyze", "compare") else "green", page)


def examine(command: str, document: Document, settings: Settings, progress: Progress = _quietly) -> Examined:
    """Run any command but `compare` on every page, or on the one asked for. The gravest page's finding is returned."""

    def of_page(page: int) -> Examined:
        return examine_page(command, open_exhibit(command, document, settings, page), shipped_limits(), progress)

    return gravest_page(document, settings, of_page)


def compare_with(
    document: Document, original: ImageLike, settings: Settings, progress: Progress = _quietly
) -> Examined:
    """Run `compare`. The settings describe the questioned picture, apart from the limit on size."""
    from cefor.examination.comparing import compare_exhibits

    def known_page(known: Document, page: int) -> Exhibit:
        """Pages are paired by their number, unless the original has only one."""
        plain = Settings(max_megapixels=settings.max_megapixels)
        return Exhibit(known, plain, "all", page if len(known.labels) > page else 0)

    def of_page(page: int) -> Examined:
        exhibit = open_exhibit("compare", document, settings, page)
        try:
            with open_document(original, settings.max_megapixels) as known:
                reference = known_page(known, page)
        except ImageError as error:
            raise ImageError(f"original_{error.code}", f"The original cannot be used. {error.message}") from error
        return Examined(_naming_the_rectangle(compare_exhibits(exhibit, reference, progress)), exhibit)

    return gravest_page(document, settings, of_page)
