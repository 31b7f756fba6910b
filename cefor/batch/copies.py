"""Examine identical pictures only once, and still give each its own report.

A picture in a document is often attached a second time. Copies are looked for only where at least one of them lies in
a document, so that a plain folder of photographs is not hashed twice.
"""

import os
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from copy import deepcopy
from dataclasses import replace
from itertools import tee

from cefor.case.jobs import Entry, Job, Place
from cefor.case.manifest import hash_or_none
from cefor.case.resuming import REUSED, finished_report
from cefor.case.storing import note_inputs, sha256_of, store
from cefor.errors import CeforError, OutputError
from cefor.images.formats import RAW_SUFFIXES, suffix_of
from cefor.reports.files import output_error
from cefor.reports.phrases import Report
from cefor.reports.places import location

MOST_NAMED = 20  # other pictures with the same bytes, in one report
PLACE_FIELDS = ("member", "document", "same_bytes", "examined_as")  # the fields of `input` that a copy does not share


def _hash_if_possible_copy(entry: Entry, sizes_in_documents: set[int | None]) -> str | None:
    """Return an entry's SHA-256. A file outside a document is read only if it has the size of a picture in one."""
    if entry.refusal:
        return None
    if entry.member:
        return entry.member.sha256
    try:
        size = os.path.getsize(entry.path)
    except (OSError, ValueError):
        return None
    return hash_or_none(entry.path) if size in sizes_in_documents else None


def mark_copies(entries: list[Entry]) -> list[Entry]:
    """Tell each entry where else its bytes occur."""
    sizes = {entry.member.size for entry in entries if entry.member}
    if not sizes:
        return entries
    hashes = [_hash_if_possible_copy(entry, sizes) for entry in entries]
    hash_by_place = {entry.place: digest for entry, digest in zip(entries, hashes, strict=True) if digest}
    hashes_in_documents = {digest for (_, member), digest in hash_by_place.items() if member}

    places_by_hash: dict[str | None, list[Place]] = defaultdict(list)
    for place, digest in hash_by_place.items():
        if digest in hashes_in_documents:
            places_by_hash[digest].append(place)

    marked = []
    for entry, sha256 in zip(entries, hashes, strict=True):
        first_places = places_by_hash[sha256][: MOST_NAMED + 1]
        others = [place for place in first_places if place != entry.place]
        if others:
            entry = replace(entry, copies=tuple(others[:MOST_NAMED]), shared_sha256=sha256)
        marked.append(entry)
    return marked


def _result_key(job: Job) -> Hashable | None:
    """Return what a result depends on besides the run's settings, or None for a picture that has no copy.

    Jobs with the same key have the same result. The bytes alone are not enough, since the tone settings of the
    document around a picture, or an editor's file beside it, can change the verdict.
    """
    if not job.shared_sha256:
        return None
    layout = job.member.layout if job.member else ""
    tone_settings = tuple(job.member.tone_settings.items()) if job.member else ()
    is_named_raw = suffix_of(job.file_name) in RAW_SUFFIXES
    return job.shared_sha256, layout, tone_settings, is_named_raw, job.originals, tuple(job.sidecars())


def _read_outputs(report: Report) -> dict[str, bytes]:
    """Read back the files that were stored with a report, except its page, which names the picture."""
    files = {}
    for name, output in report.get("outputs", {}).items():
        try:
            with open(output["path"], "rb") as file:
                content = file.read()
        except OSError as error:
            raise output_error(output["path"], error) from error
        if sha256_of(content) != output["sha256"]:
            raise OutputError("cannot_write", f"{output['path']} changed during the run. Run again with --resume.")
        if name != "page":
            files[name] = content
    return files


def _report_of_copy(job: Job, first: Report) -> Report:
    """Make a copy's report from that of the `first` picture with its bytes. Its page has no figures."""
    if finished := finished_report(job):
        note_inputs(job, finished)
        return finished
    report = deepcopy(first)
    report.pop(REUSED, None)
    shared = {name: value for name, value in report["input"].items() if name not in PLACE_FIELDS}
    examined_as = {"path": first["input"]["path"], "member": first["input"].get("member")}
    report["input"] = shared | location(job.path) | job.input_fields() | {"examined_as": examined_as}
    if job.out is not None:
        report["outputs"] = {}
        store(job, report, files=_read_outputs(first), figures={})
    return report


def _with_keys(jobs: Iterable[Job]) -> Iterator[tuple[Job, Hashable | None, bool]]:
    """Yield each job with its `_result_key`, and with whether an earlier job had that key."""
    seen = set()
    for job in jobs:
        key = _result_key(job)
        yield job, key, key is not None and key in seen
        seen.add(key)


def examine_once(jobs: Iterable[Job], run: Callable[[Iterable[Job]], Iterator[Report]]) -> Iterator[Report]:
    """Yield one report per job, in order. `run` examines all the jobs but the copies."""
    for_reporting, for_running = tee(_with_keys(jobs))  # `run` reads some jobs ahead
    reports = run(job for job, _, is_copy in for_running if not is_copy)
    first_reports: dict[Hashable, Report] = {}
    for job, key, is_copy in for_reporting:
        if is_copy:
            try:
                report = _report_of_copy(job, first_reports[key])
            except CeforError as error:
                report = job.failure(error.code, error.message)
        else:
            report = next(reports)
            if key is not None:
                first_reports[key] = deepcopy(report)
        yield report
