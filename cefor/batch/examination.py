"""Carry out one job: examine the image, and write what was asked for."""

import hashlib
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import asdict

from cefor.batch.jobs import Job, output_stem, stored_report
from cefor.errors import CeforError, ImageError, OutputError
from cefor.examination.commands import examine, open_exhibit
from cefor.examination.exhibit import Exhibit
from cefor.examination.pictures import preview, restored
from cefor.examination.results import Finding
from cefor.images.files import file_sha256
from cefor.images.reading import read_mask
from cefor.images.writing import encode_png
from cefor.localization.scoring import score_mask
from cefor.reports import maps
from cefor.reports.document import build_report, curve_table, histogram_table
from cefor.reports.envelope import settings_record, to_json, tool
from cefor.reports.files import write_file
from cefor.reports.text import Report, local_part

SUFFIXES = {"curve": "curve.csv", "histogram": "histogram.csv", "page": "html"}  # all others are <name>.png


def _files(job: Job, exhibit: Exhibit, finding: Finding, report: Report) -> dict[str, bytes]:
    files: dict[str, bytes] = {}
    if finding.estimate:
        files |= {"curve": curve_table(finding.estimate), "histogram": histogram_table(finding.estimate)}
    if local := finding.localization:
        files["mask"] = maps.mask_png(local, job.extras.mask_polarity)
        files |= {"evidence": maps.evidence_png(local), "overlay": maps.overlay_png(local, *preview(exhibit))}
    shown = local.regions[0].estimate if local and local.regions else finding.estimate
    if shown and (job.extras.plot or job.extras.html):
        from cefor.reports.plots import estimate_png

        subject = "" if shown is finding.estimate else "; the plots show region 1"
        files["plot"] = estimate_png(shown, job.settings.method, finding.verdict + subject)
    if job.extras.restore and finding.verdict == "enhanced":
        files["restored"] = encode_png(restored(exhibit, finding))
    elif job.extras.restore:
        message = "No restored image was written, because no curve was established."
        report["warnings"].append({"code": "not_restored", "message": message})
    return files


def _remove_contradicted(stem: str, report: Report, job: Job) -> None:
    """Remove an earlier run's unchanged outputs that the new result does not replace and no longer supports."""
    earlier = stored_report(f"{stem}.json")
    if not earlier or all(earlier.get(key) == report.get(key) for key in ("input", "result")):
        return
    with suppress(LookupError, TypeError, AttributeError):  # a damaged report names nothing
        for name in earlier["outputs"].keys() - report.get("outputs", {}).keys():
            path = _output_path(stem, os.path.basename(name))
            with suppress(CeforError, OSError):
                if (
                    os.path.realpath(path) not in job.protected
                    and file_sha256(path) == earlier["outputs"][name]["sha256"]
                ):
                    os.unlink(path)


def _output_path(stem: str, name: str) -> str:
    return f"{stem}.{SUFFIXES.get(name, f'{name}.png')}"


def _save(job: Job, report: Report, files: dict[str, bytes]) -> None:
    """The report comes last, so that its presence means that the rest is complete."""
    stem = output_stem(job, report["input"].get("sha256"))

    def write(path: str, content: bytes) -> None:
        if os.path.realpath(path) in job.protected:
            raise OutputError("would_overwrite", f"The output {path} is also an input. Choose another --out.")
        write_file(path, content)

    def record(name: str, content: bytes) -> None:
        path = _output_path(stem, name)
        write(path, content)
        report.setdefault("outputs", {})[name] = {"path": path, "sha256": hashlib.sha256(content).hexdigest()}

    for name, content in files.items():
        record(name, content)
    if "mask" in files:
        local_part(report["result"])["mask"] = report["outputs"]["mask"]["path"]
    if job.extras.html:
        from cefor.reports.pages import image_page

        record("page", image_page(report, files))
    _remove_contradicted(stem, report, job)
    write(f"{stem}.json", to_json(report).encode() + b"\n")


def _finished(job: Job) -> Report | None:
    """The stored report, if its input, settings and version match and its outputs are intact."""
    digest = file_sha256(job.path)
    report = stored_report(f"{output_stem(job, digest)}.json")
    with suppress(CeforError, LookupError, TypeError, AttributeError):  # a damaged report is made again
        if (
            report
            and (report["status"], report["input"]["sha256"], report["input"]["path"]) == ("ok", digest, job.path)
            and (report["tool"], report["settings"]) == (tool(), settings_record(job.settings, job.extras))
            and all(file_sha256(file["path"]) == file["sha256"] for file in report["outputs"].values())
            and report["input"].get("truth_sha256") == (job.extras.truth and file_sha256(job.extras.truth))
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


def _examine(job: Job, progress: Callable[[str], None]) -> Report:
    if job.resume and (report := _finished(job)):
        return report
    with ThreadPoolExecutor(1) as helper:
        helper.submit(tool)  # looks up the versions while the decoder has let go of the interpreter
        exhibit = open_exhibit(job.command, job.path, job.settings)
    finding = examine(job.command, exhibit, progress)
    report = build_report(finding, job.extras)
    report["input"]["size"] = os.path.getsize(job.path)
    if job.extras.truth and finding.localization:
        _compare_with_truth(job.extras.truth, job, finding, report)
    if job.out is not None:
        _save(job, report, _files(job, exhibit, finding, report))
    return report


def record_failure(
    job: Job, code: str, message: str, detail: str = "", progress: Callable[[str], None] | None = None
) -> Report:
    """An error report, stored unless it would replace the result of an earlier run."""
    os.chdir(job.directory)
    report = job.failure(code, message, detail)
    if job.out is not None and code != "not_found":
        earlier = stored_report(f"{output_stem(job, None)}.json")
        if not earlier or earlier.get("status") != "ok":
            with suppress(OutputError):
                _save(job, report, {})
    return report


def run_job(job: Job, progress: Callable[[str], None]) -> Report:
    """A report, whatever happens. It changes the working directory, so it belongs in a worker process."""
    try:
        os.chdir(job.directory)
    except OSError:
        return job.failure("no_shared_storage", f"The worker cannot see {job.directory}. Mount the storage there.")
    try:
        return _examine(job, progress)
    except CeforError as error:
        return record_failure(job, error.code, error.message)
    except MemoryError:
        return record_failure(job, "out_of_memory", "The image does not fit in memory. Use fewer --jobs.")
    except Exception as error:  # one image's fault must not end a case
        return record_failure(job, "internal_error", f"cefor failed on this image ({error!r}). Please report it.")
