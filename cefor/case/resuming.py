"""Reuse a stored result under --resume, even in a case that has moved."""

import os
from contextlib import suppress

from cefor.case.jobs import Job, stored_report
from cefor.case.storing import name_the_mask, output_path
from cefor.errors import CeforError
from cefor.images.files import file_sha256
from cefor.reports.envelope import settings_record, tool
from cefor.reports.phrases import Report
from cefor.reports.places import location

REUSED = "reused"  # marks a report on its way from the worker, and is removed before it is shown
PATH_SETTINGS = ("truth", "rates", "reference")  # these name files, which may have moved, and so go by their hashes


def _has_same_settings(report: Report, job: Job) -> bool:
    for name, wanted in settings_record(job.settings, job.extras).items():
        stored = report["settings"][name]
        is_same = bool(stored) == bool(wanted) if name in PATH_SETTINGS else stored == wanted
        if not is_same:
            return False
    return True


def _copy_names(source: Report) -> list[tuple[str, str | None]]:
    """List the pictures with the same bytes, by names that stay the same when the case moves."""
    return [(os.path.basename(copy["path"]), copy["member"]) for copy in source.get("same_bytes", ())]


def _has_same_inputs(report: Report, job: Job) -> bool:
    """Tell whether every file that the result depends on is as it was."""
    stored = report["input"]
    current = job.input_fields()
    sha256 = job.member.sha256 if job.member else file_sha256(job.path)
    truth_sha256 = file_sha256(job.extras.truth) if job.extras.truth else None
    rates_sha256 = job.rates.sha256 if job.rates else None
    if job.command == "compare" and report["original"]["sha256"] != file_sha256(job.original()):
        return False
    return bool(
        stored["sha256"] == sha256
        and stored.get("document") == current.get("document")
        and _copy_names(stored) == _copy_names(current)
        and stored.get("truth_sha256") == truth_sha256
        and stored.get("rates_sha256") == rates_sha256
        and stored.get("sidecars", []) == job.sidecars()
        and stored.get("references_sha256") == job.references_sha256
    )


def _is_as_listed(job: Job) -> bool:
    """Tell whether the stored report and its dated page have the hashes that the manifest lists."""
    return all(file_sha256(f"{job.stem}.{suffix}") == sha256 for suffix, sha256 in job.stored_hashes.items())


def _has_intact_outputs(report: Report, stem: str) -> bool:
    return all(file_sha256(output_path(stem, name)) == output["sha256"] for name, output in report["outputs"].items())


def _update_paths(report: Report, job: Job, stem: str) -> None:
    """Give a report the paths at which this run finds its files. The stored file stays as it is."""
    report["input"] |= location(job.path) | job.input_fields()
    if job.command == "compare":
        report["original"] |= location(job.original())
    for reference in report.get("references", ()):
        reference |= location(job.references[reference["sha256"]])
    for name, output in report["outputs"].items():
        output["path"] = output_path(stem, name)
    name_the_mask(report)


def finished_report(job: Job) -> Report | None:
    """Return the job's stored report, if --resume was given and a new examination would only repeat it.

    That needs the same inputs, settings, versions and weights, and files that are as the manifest lists them.
    """
    if not job.resume or not job.stem or not job.stored_hashes:
        return None
    report = stored_report(f"{job.stem}.json")
    if not report:
        return None
    with suppress(CeforError, LookupError, TypeError, AttributeError):  # a damaged report is made again
        if (
            _is_as_listed(job)
            and report["status"] == "ok"
            and report["tool"] == tool()
            and _has_same_settings(report, job)
            and _has_same_inputs(report, job)
            and _has_intact_outputs(report, job.stem)
        ):
            _update_paths(report, job, job.stem)
            return report | {REUSED: True}
    return None
