"""A picture in a document is often attached a second time. The same bytes are examined once, and each gets a report."""

import os
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from itertools import tee

from cefor.case.jobs import Entry, Job
from cefor.case.manifest import hash_or_none
from cefor.case.resuming import REUSED, finished_report
from cefor.case.storing import note_inputs, sha256_of, store
from cefor.errors import CeforError, OutputError
from cefor.images.formats import RAW_SUFFIXES, suffix_of
from cefor.reports.files import output_error
from cefor.reports.phrases import Report
from cefor.reports.places import location

MOST_NAMED = 20  # other pictures with the same bytes, in one report
OF_THE_PLACE = ("member", "document", "same_bytes", "examined_as")  # fields of `input` that a copy does not share


def _hash_of(entry: Entry, sizes: set[int | None]) -> str | None:
    """A file outside a document is read only if it has the size of a picture in one."""
    if entry.member:
        return None if entry.refusal else entry.member.sha256
    with suppress(OSError, ValueError):
        if not entry.refusal and os.path.getsize(entry.path) in sizes:
            return hash_or_none(entry.path)
    return None


def with_twins(entries: list[Entry]) -> list[Entry]:
    """Each entry with the places of the others that have its bytes, where one of them lies in a document."""
    sizes = {entry.member.size for entry in entries if entry.member}
    if not sizes:
        return entries
    hashes = [_hash_of(entry, sizes) for entry in entries]
    places: dict[str | None, dict[tuple[str, str | None], None]] = defaultdict(dict)
    for entry, digest in zip(entries, hashes, strict=True):
        places[digest][entry.path, entry.member_name] = None
    shared = {
        digest: list(own)[: MOST_NAMED + 1]
        for digest, own in places.items()
        if digest and len(own) > 1 and any(member for _, member in own)
    }

    def marked(entry: Entry, digest: str | None) -> Entry:
        others = [place for place in shared.get(digest or "", ()) if place != (entry.path, entry.member_name)]
        return replace(entry, twins=tuple(others[:MOST_NAMED]), shared_sha256=digest) if others else entry

    return list(map(marked, entries, hashes))


def _likeness(job: Job) -> Hashable | None:
    """All that a result depends on besides the run's settings. A document's own tone settings can change a verdict."""
    if not job.shared_sha256:
        return None
    shown = (job.member.layout, *job.member.tone_settings.items()) if job.member else ("",)
    is_named_raw = suffix_of(job.member.route[-1] if job.member else job.path) in RAW_SUFFIXES
    return job.shared_sha256, shown, is_named_raw, job.originals, tuple(job.sidecars())


def _outputs_of(report: Report) -> dict[str, bytes]:
    files = {}
    for name, file in report.get("outputs", {}).items():
        try:
            with open(file["path"], "rb") as stored:
                files[name] = stored.read()
        except OSError as error:
            raise output_error(file["path"], error) from error
        if sha256_of(files[name]) != file["sha256"]:
            raise OutputError("cannot_write", f"{file['path']} changed during the run. Run again with --resume.")
    return {name: content for name, content in files.items() if name != "page"}


def _copied(job: Job, first: Report) -> Report:
    """The result of the `first` picture with these bytes, as this one's report. Its page has no figures."""
    if job.resume and (report := finished_report(job)):
        note_inputs(job, report)
        return report
    report = {name: deepcopy(part) for name, part in first.items() if name != REUSED}
    shared = {name: fact for name, fact in report["input"].items() if name not in OF_THE_PLACE}
    examined_as = {"path": first["input"]["path"], "member": first["input"].get("member")}
    report["input"] = shared | location(job.path) | job.facts() | {"examined_as": examined_as}
    if job.out is not None:
        report["outputs"] = {}
        store(job, report, _outputs_of(first), {})
    return report


def examined_once(jobs: Iterable[Job], run: Callable[[Iterable[Job]], Iterator[Report]]) -> Iterator[Report]:
    """One report per job, in order. `run` is given all but the copies."""
    seen: set[Hashable] = set()

    def marked(job: Job) -> tuple[Job, Hashable | None, bool]:
        likeness = _likeness(job)
        is_copy = likeness is not None and likeness in seen
        seen.add(likeness)
        return job, likeness, is_copy

    in_turn, ahead = tee(map(marked, jobs))
    reports = run(job for job, _, is_copy in ahead if not is_copy)
    firsts: dict[Hashable, Report] = {}
    for job, likeness, is_copy in in_turn:
        if is_copy:
            try:
                yield _copied(job, firsts[likeness])
            except CeforError as error:
                yield job.failure(error.code, error.message)
            continue
        report = next(reports)
        if likeness is not None:
            firsts[likeness] = deepcopy(report)
        yield report
