"""Reuse a stored result, also in a case that has moved."""

import os
from contextlib import suppress

from cefor.case.jobs import Job, stored_report
from cefor.case.storing import output_path
from cefor.errors import CeforError
from cefor.images.files import file_sha256
from cefor.reports.envelope import settings_record, tool
from cefor.reports.phrases import Report, local_part
from cefor.reports.places import location

REUSED = "reused"  # marks a report on its way from the worker, and is removed before it is shown
PATHS = ("truth", "rates", "reference")  # settings that name files, which go by their hashes


def _same_settings(report: Report, job: Job) -> bool:
    wanted = settings_record(job.settings, job.extras)
    return all(
        bool(report["settings"][name]) == bool(value) if name in PATHS else report["settings"][name] == value
        for name, value in wanted.items()
    )


def _twins(source: Report) -> list[tuple[str, str | None]]:
    """The pictures with the same bytes, by names that stay when the case moves."""
    return [(os.path.basename(twin["path"]), twin["member"]) for twin in source.get("same_bytes", ())]


def _same_files(report: Report, job: Job) -> bool:
    source, facts = report["input"], job.facts()
    return bool(
        source["sha256"] == (job.member.sha256 if job.member else file_sha256(job.path))
        and source.get("document") == facts.get("document")
        and _twins(source) == _twins(facts)
        and source.get("truth_sha256") == (job.extras.truth and file_sha256(job.extras.truth))
        and source.get("rates_sha256") == (job.rates and job.rates.sha256)
        and (job.command != "compare" or report["original"]["sha256"] == file_sha256(job.original()))
        and source.get("sidecars", []) == job.sidecars()
        and source.get("references_sha256") == job.references_sha256
    )


def _relocated(report: Report, job: Job, stem: str) -> Report:
    """The report with the paths at which this run finds its files. The stored one stays as it is."""
    moved = [(report["input"], job.path), *([(report["original"], job.original())] if job.command == "compare" else [])]
    moved += [(reference, job.references[reference["sha256"]]) for reference in report.get("references", ())]
    for record, path in moved:
        record |= location(path)
    report["input"] |= job.facts()
    for name, file in report["outputs"].items():
        file["path"] = output_path(stem, name)
    for part in (report["result"], local_part(report["result"])) if "mask" in report["outputs"] else ():
        part |= {"mask": output_path(stem, "mask")} if "mask" in part else {}
    return report


def finished_report(job: Job) -> Report | None:
    """The stored report, if its inputs, settings, version and fingerprint match, and it is as the manifest lists it."""
    if not job.stem or not job.listed or not (report := stored_report(f"{job.stem}.json")):
        return None
    with suppress(CeforError, LookupError, TypeError, AttributeError):  # a damaged report is made again
        if (
            all(file_sha256(f"{job.stem}.{suffix}") == listed for suffix, listed in job.listed.items())
            and (report["status"], report["tool"]) == ("ok", tool())
            and _same_settings(report, job)
            and _same_files(report, job)
            and all(
                file_sha256(output_path(job.stem, name)) == file["sha256"] for name, file in report["outputs"].items()
            )
        ):
            return _relocated(report, job, job.stem) | {REUSED: True}
    return None
