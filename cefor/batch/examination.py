"""Carry out one job: examine the image, and write what was asked for."""

import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from functools import partial

from cefor.case.jobs import Job
from cefor.case.resuming import finished_report
from cefor.case.storing import note_inputs, store
from cefor.errors import CeforError, ImageError, OutputError
from cefor.examination.commands import compare_with, examine
from cefor.examination.exhibit import Exhibit
from cefor.examination.pages import Examined
from cefor.examination.panels import examine_panels
from cefor.examination.pictures import restored
from cefor.examination.results import Finding
from cefor.images.files import file_sha256
from cefor.images.reading import Document, open_document, read_mask
from cefor.images.writing import encode_png
from cefor.localization.scoring import score_mask
from cefor.reports import maps
from cefor.reports.document import build_report, curve_table, histogram_table, panels_part, place_in_document
from cefor.reports.photographs import as_viewed, page_figures
from cefor.reports.phrases import Report, local_part
from cefor.settings import Settings


def _files(job: Job, exhibit: Exhibit, finding: Finding, report: Report) -> dict[str, bytes]:
    files: dict[str, bytes] = {}
    if finding.estimate:
        files |= {"curve": curve_table(finding.estimate), "histogram": histogram_table(finding.estimate)}
    if local := finding.localization:
        files["mask"], files["evidence"] = maps.mask_png(local, job.extras.mask_polarity), maps.evidence_png(local)
        files["overlay"] = maps.overlay_png(local, *as_viewed(exhibit), job.settings.region)
        if local.heat_map is not None:
            files["heat"] = encode_png(local.heat_map, level=1)
    if job.extras.plot or job.extras.html:
        from cefor.reports.plots import figure_png, finding_figure

        files |= {"plot": figure_png(figure)} if (figure := finding_figure(finding)) else {}
    if job.extras.restore and finding.verdict == "enhanced":
        files["restored"] = encode_png(restored(exhibit, finding))
    elif job.extras.restore:
        message = "No restored image was written, because no curve was established."
        report["warnings"].append({"code": "not_restored", "message": message})
    return files


def _compare_with_truth(path: str, job: Job, finding: Finding, report: Report) -> None:
    assert finding.localization
    try:
        truth = read_mask(path, finding.localization.mask.shape)
    except ImageError as error:
        raise ImageError("truth_mask", f"The truth mask cannot be used. {error.message}") from error
    scores = score_mask(finding.localization.mask, ~truth if job.extras.mask_polarity == "nist" else truth)
    local_part(report["result"])["truth"] = {name: round(value, 4) for name, value in asdict(scores).items()}
    report["input"]["truth_sha256"] = file_sha256(path)


def _run_command(job: Job, progress: Callable[[str], None], document: Document, settings: Settings) -> Examined:
    if job.command == "compare":
        return compare_with(document, job.original(), settings, progress)
    return examine(job.command, document, settings, progress)


def _open(job: Job, opened: Document | None) -> Document:
    if job.member:
        from cefor.images.documents.pictures import open_member

        return open_member(job.path, job.member, job.settings.max_megapixels)
    document = opened or open_document(job.path, job.settings.max_megapixels)
    document.path = job.path
    return document


def _examine(job: Job, progress: Callable[[str], None], opened: Document | None) -> Report:
    if job.refusal:
        raise ImageError(*job.refusal)
    if job.resume and (report := finished_report(job)):
        note_inputs(job, report)
        return report
    with _open(job, opened) as document:
        examined = examine_panels(document, job.settings, partial(_run_command, job, progress))
        finding, exhibit = examined.finding, examined.exhibit
    report = build_report(finding, job.extras) | panels_part(examined.panels, examined.panel)
    report["input"] |= job.facts()
    if document.member:
        place_in_document(report, job.path, document.member)
    else:
        report["input"]["size"] = os.path.getsize(job.path)
    if job.rates:
        report["input"]["rates_sha256"] = job.rates.sha256
    if sidecars := job.sidecars():
        report["input"]["sidecars"] = sidecars
    if job.references:
        report["input"]["references_sha256"] = job.references_sha256
    if job.extras.truth and finding.localization:
        _compare_with_truth(job.extras.truth, job, finding, report)
    if job.out is not None:
        figures = page_figures(examined) if job.extras.html else {}
        store(job, report, _files(job, exhibit, finding, report), figures)
    return report


def record_failure(
    job: Job, code: str, message: str, detail: str = "", progress: Callable[[str], None] | None = None
) -> Report:
    """An error report, stored unless it would replace the result of an earlier run."""
    os.chdir(job.directory)
    report = job.failure(code, message, detail)
    with suppress(OutputError):
        if job.out is not None and code == "not_found" and not job.places:  # it never was an exhibit
            note_inputs(job, report)
        elif job.out is not None:
            store(job, report, {}, {})
    return report


def run_job(job: Job, progress: Callable[[str], None], opened: Document | None = None) -> Report:
    """A report, whatever happens. It changes the working directory, so it belongs in a worker process."""
    try:
        os.chdir(job.directory)
    except OSError:
        return job.failure("no_shared_storage", f"The worker cannot see {job.directory}. Mount the storage there.")
    try:
        return _examine(job, progress, opened)
    except CeforError as error:
        if error.code == "folder_gone":
            return job.failure(error.code, error.message)
        return record_failure(job, error.code, error.message)
    except MemoryError:
        return record_failure(job, "out_of_memory", "The image does not fit in memory. Use fewer --jobs.")
    except Exception as error:  # one image's fault must not end a case
        return record_failure(job, "internal_error", f"cefor failed on this image ({error!r}). Please report it.")
