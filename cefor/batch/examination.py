"""Carry out one job inside a worker: examine the image, build its report, and write the files that were asked for."""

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

Progress = Callable[[str], None]  # is told the name of each stage as it begins


def run_job(job: Job, progress: Progress, opened: Document | None = None) -> Report:
    """Return the job's report, which is an error report if anything goes wrong.

    `opened` is the job's file, if the caller has opened it already. This changes the working directory, so it belongs
    in a worker process.
    """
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


def record_failure(job: Job, code: str, message: str, detail: str = "", progress: Progress | None = None) -> Report:
    """Make an error report, and store it unless it would replace the result of an earlier run.

    `progress` is not used. It is there because a worker passes it to every function that it calls.
    """
    os.chdir(job.directory)
    report = job.failure(code, message, detail)
    if job.out is None:
        return report
    never_was_an_exhibit = code == "not_found" and not job.earlier_places
    with suppress(OutputError):
        if never_was_an_exhibit:
            note_inputs(job, report)
        else:
            store(job, report, files={}, figures={})
    return report


def _examine(job: Job, progress: Progress, opened: Document | None) -> Report:
    if job.refusal:
        raise ImageError(*job.refusal)
    if finished := finished_report(job):
        note_inputs(job, finished)
        return finished

    with _open(job, opened) as document:
        examined = examine_panels(document, job.settings, partial(_run_command, job, progress))
        finding = examined.finding
        exhibit = examined.exhibit

    report = build_report(finding, job.extras) | panels_part(examined.panels, examined.panel)
    _describe_inputs(report, job, document)
    if job.extras.truth and finding.localization:
        _score_against_truth(report, job.extras.truth, job.extras.mask_polarity, finding)
    if job.out is None:
        return report

    if job.extras.restore and finding.verdict != "enhanced":
        message = "No restored image was written, because no curve was established."
        report["warnings"].append({"code": "not_restored", "message": message})
    figures = page_figures(examined) if job.extras.html else {}
    store(job, report, _output_files(job, exhibit, finding), figures)
    return report


def _open(job: Job, opened: Document | None) -> Document:
    if job.member:
        from cefor.images.document_pictures import open_member

        return open_member(job.path, job.member, job.settings.max_megapixels)
    document = opened or open_document(job.path, job.settings.max_megapixels)
    document.path = job.path  # as it was typed, since `opened` has its absolute path
    return document


def _run_command(job: Job, progress: Progress, document: Document, settings: Settings) -> Examined:
    if job.command == "compare":
        return compare_with(document, job.original(), settings, progress)
    return examine(job.command, document, settings, progress)


def _describe_inputs(report: Report, job: Job, document: Document) -> None:
    """Add to the report's `input` what the examination does not know, and what --resume must find unchanged."""
    report["input"] |= job.input_fields()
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


def _score_against_truth(report: Report, path: str, polarity: str, finding: Finding) -> None:
    """Add to the report how well the regions that were found match the true mask at `path`."""
    assert finding.localization
    found = finding.localization.mask
    try:
        truth = read_mask(path, found.shape)
    except ImageError as error:
        raise ImageError("truth_mask", f"The truth mask cannot be used. {error.message}") from error
    if polarity == "nist":
        truth = ~truth
    scores = asdict(score_mask(found, truth))
    local_part(report["result"])["truth"] = {name: round(value, 4) for name, value in scores.items()}
    report["input"]["truth_sha256"] = file_sha256(path)


def _output_files(job: Job, exhibit: Exhibit, finding: Finding) -> dict[str, bytes]:
    """Make the tables and pictures that are stored beside a report, by their names in its `outputs`."""
    files = {}
    if finding.estimate:
        files["curve"] = curve_table(finding.estimate)
        files["histogram"] = histogram_table(finding.estimate)
    if local := finding.localization:
        picture, step = as_viewed(exhibit)
        files["mask"] = maps.mask_png(local, job.extras.mask_polarity)
        files["evidence"] = maps.evidence_png(local)
        files["overlay"] = maps.overlay_png(local, picture, step, job.settings.region)
        if local.heat_map is not None:
            files["heat"] = encode_png(local.heat_map, level=1)
    if job.extras.plot or job.extras.html:
        from cefor.reports.plots import figure_png, finding_figure

        if figure := finding_figure(finding):
            files["plot"] = figure_png(figure)
    if job.extras.restore and finding.verdict == "enhanced":
        files["restored"] = encode_png(restored(exhibit, finding))
    return files
