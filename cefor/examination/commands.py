"""The steps of an examination. `measure` gathers tests and doubts, and `examine` has them decided page by page."""

from cefor.errors import ImageError
from cefor.examination.causes.limitations import cannot_be_judged
from cefor.examination.causes.references import References
from cefor.examination.exhibit import Exhibit
from cefor.examination.findings import BlindExamination, Examination
from cefor.examination.frame.checks import frame_doubts, frame_tests
from cefor.examination.frame.fitting import fit_curves, views_of
from cefor.examination.limits import shipped_limits
from cefor.examination.measurements import Effect, Question, doubts_about
from cefor.examination.pages import Examined, examine_pages
from cefor.examination.plans import plan_of
from cefor.examination.regions.checks import find_regions
from cefor.examination.witnesses.objections import objections, witnesses_of
from cefor.images.reading import Document, ImageLike, open_document
from cefor.localization.segmentation import Progress
from cefor.settings import Settings


def _no_progress(stage: str) -> None:
    """Stand in for the progress display of a caller that has none."""


def measure(command: str, exhibit: Exhibit, progress: Progress = _no_progress) -> BlindExamination:
    """Gather the tests and doubts of any command but `compare`, on one exhibit. Nothing is decided here."""
    plan = plan_of(command, exhibit.settings)
    references = References(exhibit)
    views = views_of(exhibit, plan.family or "gamma")

    curves = fit_curves(exhibit, views, plan.family, plan.every_plane) if plan.frame else []
    tests = frame_tests(exhibit, curves, plan.family, references)
    doubts = frame_doubts(exhibit, curves)

    regions = None
    if plan.regions:
        best_curve = curves[0].hypothesis if curves else None
        regions = find_regions(exhibit, views[0], best_curve, references, progress)
        tests += regions.tests
        doubts += regions.doubts

    if not curves and not regions:
        refusal = cannot_be_judged(exhibit, views[0]) or exhibit.history.too_faint
        doubts += doubts_about(Question.FRAME, {Effect.REFUSES: refusal})

    witnesses = None
    if plan.witnesses:
        witnesses = witnesses_of(exhibit)
        doubts += objections(witnesses)

    return BlindExamination(exhibit, tests, doubts, plan, views[0], references, curves, regions, witnesses)


def open_exhibit(command: str, document: Document, settings: Settings, page: int = 0) -> Exhibit:
    """Decode a page for a command. The estimators look at green by default, and the others at all colours."""
    default_channel = "all" if command in ("localize", "analyze", "compare") else "green"
    return Exhibit(document, settings, default_channel, page)


def examine(command: str, document: Document, settings: Settings, progress: Progress = _no_progress) -> Examined:
    """Run any command but `compare` on every page, or on the one asked for, and keep the gravest page."""

    def measure_page(page: int) -> Examination:
        return measure(command, open_exhibit(command, document, settings, page), progress)

    return examine_pages(document, settings, shipped_limits(settings.false_alarm_rate), measure_page)


def _open_original(original: ImageLike, settings: Settings, page: int) -> Exhibit:
    """Decode the original's page with the same number, or its first if it has too few."""
    try:
        with open_document(original, settings.max_megapixels) as document:
            own_page = page if page < len(document.labels) else 0
            return Exhibit(document, Settings(max_megapixels=settings.max_megapixels), "all", own_page)
    except ImageError as error:
        raise ImageError(f"original_{error.code}", f"The original cannot be used. {error.message}") from error


def compare_with(
    document: Document, original: ImageLike, settings: Settings, progress: Progress = _no_progress
) -> Examined:
    """Run `compare`. The settings describe the questioned picture, apart from the limit on size."""
    from cefor.examination.compare.checks import compare_exhibits

    def measure_page(page: int) -> Examination:
        exhibit = open_exhibit("compare", document, settings, page)
        return compare_exhibits(exhibit, _open_original(original, settings, page), progress)

    return examine_pages(document, settings, shipped_limits(settings.false_alarm_rate), measure_page)
