"""Carry out one job: examine the image, and write what was asked for."""

import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict

from cefor.case.jobs import Job, output_stem, stored_report
from cefor.case.storing import note_inputs, store
from cefor.errors import CeforError, ImageError, OutputError
from cefor.examination.commands import compare_with, examine, open_exhibit
from cefor.examination.exhibit import Exhibit, Read
from cefor.examination.pictures import preview, restored
from cefor.examination.results import Estimate, Finding
from cefor.examination.wording import in_rectangle
from cefor.images.files import file_sha256
from cefor.images.reading import read_mask
from cefor.images.writing import encode_png
from cefor.localization.scoring import score_mask
from cefor.reports import maps
from cefor.reports.document import build_report, curve_table, histogram_table
from cefor.reports.envelope import settings_record, tool
from cefor.reports.phrases import FINDINGS, Report, local_part


def _plotted(finding: Finding) -> tuple[Estimate | None, bool]:
    """The estimate to draw, and whether it is the first region's."""
    regions = finding.localization.regions if finding.localization else ()
    if regions and (regions[0].estimate.family != "none" or not finding.estimate):
        return regions[0].estimate, True
    return finding.estimate, False


def _plot_title(finding: Finding, of_region: bool) -> str:
    remark = "; the plots show region 1" if of_region else ""
    if finding.verdict not in FINDINGS:
        remark = "; the best fit shown here is no finding"
    return in_rectangle(f"Verdict: {finding.verdict.replace('_', ' ')}{remark}.", finding.settings.region)


def _files(job: Job, exhibit: Exhibit, finding: Finding, report: Report) -> dict[str, bytes]:
    files: dict[str, bytes] = {}
    if finding.estimate:
        files |= {"curve": curve_table(finding.estimate), "histogram": histogram_table(finding.estimate)}
    if local := finding.localization:
        files["mask"], files["evidence"] = maps.mask_png(local, job.extras.mask_polarity), maps.evidence_png(local)
        files["overlay"] = maps.overlay_png(local, *preview(exhibit), job.settings.region)
    shown, of_region = _plotted(finding)
    if shown and (job.extras.plot or job.extras.html):
        from cefor.reports.plots import estimate_png

        files["plot"] = estimate_png(shown, _plot_title(finding, of_region))
    if job.extras.restore and finding.verdict == "enhanced":
        files["restored"] = encode_png(restored(exhibit, finding))
    elif job.extras.restore:
        message = "No restored image was written, because no curve was established."
        report["warnings"].append({"code": "not_restored", "message": message})
    return files


def _figures(exhibit: Exhibit, finding: Finding) -> dict[str, bytes]:
    """The pictures of the page."""
    from cefor.reports.photographs import page_photographs
    from cefor.reports.plots import page_png

    figures, (shown, of_region) = page_photographs(finding, *preview(exhibit)), _plotted(finding)
    if shown and (finding.verdict != "inconsistent" or shown.family != "none"):
        figures["curve"] = page_png(shown, finding.verdict in FINDINGS)
    return figures | ({"of_region": b""} if of_region else {})


def _has_original(report: Report, path: str) -> bool:
    return (report["original"]["path"], report["original"]["sha256"]) == (path, file_sha256(path))


def _finished(job: Job) -> Report | None:
    """The stored report, if its input, settings and version match and it is as the manifest lists it."""
    digest = file_sha256(job.path)
    report = stored_report(f"{output_stem(job, digest)}.json")
    with suppress(CeforError, LookupError, TypeError, AttributeError):  # a damaged report is made again
        if (
            report
            and job.listed
            and all(file_sha256(f"{job.stem}.{suffix}") == listed for suffix, listed in job.listed.items())
            and (report["status"], report["input"]["sha256"], report["input"]["path"]) == ("ok", digest, job.path)
            and (report["tool"], report["settings"]) == (tool(), settings_record(job.settings, job.extras))
            and all(file_sha256(file["path"]) == file["sha256"] for file in report["outputs"].values())
            and report["input"].get("truth_sha256") == (job.extras.truth and file_sha256(job.extras.truth))
            and report["input"].get("rates_sha256") == (job.rates and job.rates.sha256)
            and (job.command != "compare" or _has_original(report, job.original()))
            and {"verdict", "summary", "warnings", "result"} <= report.keys()
        ):
            return report
    return None


def _compare_with_truth(path: str, job: Job, finding: Finding, report: Report) -> None:
    assert finding.localization
    try:
        truth = read_mask(path, finding.localization.mask.shape)
    except ImageError as error:
        raise ImageError("truth_mask", f"The truth mask cannot be used. {error.message}") from error
    scores = score_mask(finding.localization.mask, ~truth if job.extras.mask_polarity == "nist" else truth)
    local_part(report["result"])["truth"] = {name: round(value, 4) for name, value in asdict(scores).items()}
    report["input"]["truth_sha256"] = file_sha256(path)


def _examine(job: Job, progress: Callable[[str], None], read: Read | None) -> Report:
    if job.resume and (report := _finished(job)):
        note_inputs(job, report)
        return report
    exhibit = open_exhibit(job.command, job.path, job.settings, read)
    if job.command == "compare":
        finding = compare_with(exhibit, job.original(), progress)
    else:
        finding = examine(job.command, exhibit, progress)
    report = build_report(finding, job.extras)
    report["input"]["size"] = os.path.getsize(job.path)
    if job.rates:
        report["input"]["rates_sha256"] = job.rates.sha256
    if job.extras.truth and finding.localization:
        _compare_with_truth(job.extras.truth, job, finding, report)
    if job.out is not None:
        store(job, report, _files(job, exhibit, finding, report), _figures(exhibit, finding) if job.extras.html else {})
    return report


def record_failure(
    job: Job, code: str, message: str, detail: str = "", progress: Callable[[str], None] | None = None
) -> Report:
    """An error report, stored unless it would replace the result of an earlier run."""
    os.chdir(job.directory)
    report = job.failure(code, message, detail)
    with suppress(OutputError):
        if job.out is not None and code == "not_found":
            note_inputs(job, report)
        elif job.out is not None:
            store(job, report, {}, {})
    return report


def run_job(job: Job, progress: Callable[[str], None], read: Read | None = None) -> Report:
    """A report, whatever happens. It changes the working directory, so it belongs in a worker process."""
    try:
        os.chdir(job.directory)
    except OSError:
        return job.failure("no_shared_storage", f"The worker cannot see {job.directory}. Mount the storage there.")
    try:
        return _examine(job, progress, read)
    except CeforError as error:
        return record_failure(job, error.code, error.message)
    except MemoryError:
        return record_failure(job, "out_of_memory", "The image does not fit in memory. Use fewer --jobs.")
    except Exception as error:  # one image's fault must not end a case
        return record_failure(job, "internal_error", f"cefor failed on this image ({error!r}). Please report it.")
