"""A run in an output folder: its entry in the manifest, from its start to its end."""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import partial

from cefor.case.documents import write_documents
from cefor.case.jobs import Job, Place, stored_report
from cefor.case.labels import Label
from cefor.case.manifest import (
    Change,
    Manifest,
    Record,
    folder_gone,
    hash_or_none,
    input_record,
    journalled,
    locked,
    members_record,
    name_in,
)
from cefor.case.names import CASE, DATED_PAGE, EXCLUDED, INDEX, LOCK, NOT_ENTERED, OPENED, RESULTS
from cefor.case.questions import question_in
from cefor.case.register import Register
from cefor.case.storing import index_row, make_moves, plan_moves
from cefor.errors import CeforError, OutputError, SettingsError
from cefor.images.documents.members import Member
from cefor.reports.files import attempt_each, output_error
from cefor.reports.phrases import Report
from cefor.reports.places import concealed, place_of
from cefor.reports.summaries import require_replaceable
from cefor.settings import COMMANDS
from cefor.version import __version__

FIRST_SUMMARIES = (b"path,sha256,command,", b'<testsuite name="cefor"', b"<title>cefor: case ")  # of cefor 0.1
_REPORT_NAME = re.compile(rf"\.({'|'.join(COMMANDS)})\.json$")


def now() -> str:
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def files_in(folder: str) -> Iterator[str]:
    """Every file and link under a folder, by its name in the manifest."""
    for place, folders, names in os.walk(folder):
        links = [name for name in folders if os.path.islink(os.path.join(place, name))]
        yield from (name_in(folder, os.path.join(place, name)) for name in sorted(names + links))


def reports_in(folder: str) -> Iterator[tuple[str, Report]]:
    for name in filter(_REPORT_NAME.search, files_in(folder)):
        if report := stored_report(os.path.join(folder, name)):
            yield name, report


def predates_manifests(report: Report) -> bool:
    return isinstance(tool := report.get("tool"), dict) and str(tool.get("version")).startswith("0.1.")


def _is_first_summary(path: str) -> bool:
    if os.path.isfile(path):
        with suppress(OSError), open(path, "rb") as file:
            head = file.read(500)
            return any(mark in head for mark in FIRST_SUMMARIES)
    return False


def _adopt(manifest: Manifest, run: Record) -> None:
    """Enter the reports that were written without a manifest, as they stand now."""
    reports = dict(reports_in(manifest.folder))
    if not all(map(predates_manifests, reports.values())):
        message = f"{manifest.folder} holds reports but has lost its manifest. Restore that, or use another --out."
        raise CeforError("bad_manifest", message)
    for name in files_in(manifest.folder) if reports else ():
        path = os.path.join(manifest.folder, name)
        if name.endswith((".csv", ".xml", INDEX)) and _is_first_summary(path):
            manifest.files[name] = {"sha256": hash_or_none(path), "run": None}
    for name, report in reports.items():
        with suppress(LookupError, TypeError, AttributeError):  # a damaged report stays unlisted, and verify names it
            row, place = index_row(report), name.rpartition("/")[0]
            for file in report.get("outputs", {}).values():
                output = f"{place}/{os.path.basename(file['path'])}".lstrip("/")
                manifest.files[output] = {"sha256": file["sha256"], "run": None}
            digest = hash_or_none(os.path.join(manifest.folder, name))
            manifest.files[name] = {"sha256": digest, "run": None, "exhibit": row}
            source = input_record(report["input"]["absolute_path"], manifest.folder, "examined earlier", row["sha256"])
            run["inputs"].append(source)


def _question(folder: str, row: Record) -> str:
    """A row of an earlier release does not say it, but its report does."""
    if "question" not in row:
        row["question"] = question_in(stored_report(os.path.join(folder, row["report"])) or {})
    return str(row["question"])


@dataclass(frozen=True)
class Evidence:
    """What a run was given."""

    places: Sequence[Place] = ()  # of what gets a report
    skipped: Sequence[str] = ()  # files that are no images
    excluded: Sequence[str] = ()  # files and subfolders that --exclude matched
    unvisited: Sequence[str] = ()  # subfolders that were left out
    folders: Sequence[str] = ()  # those that were listed, to which nothing may be added afterwards
    labels: dict[Place, Label] = field(default_factory=dict)
    documents: dict[str, list[Member]] = field(default_factory=dict)  # the parts of each that was opened, by path
    causes: dict[str, str] = field(default_factory=dict)  # for which documents were skipped, by path

    def records(self, folder: str) -> list[Record]:
        """Those that are known when the run begins. Workers add the files that they read."""
        records = {}
        for path, members in self.documents.items():
            digest = members[0].document_sha256 if members else hash_or_none(path)
            records[path] = input_record(path, folder, OPENED, digest) | members_record(members)
        for path in self.skipped:
            cause = {"cause": self.causes[path]} if path in self.causes else {}
            records[path] = records.get(path, {}) | input_record(path, folder, "skipped", hash_or_none(path)) | cause
        excluded = [input_record(path, folder, EXCLUDED, hash_or_none(path)) for path in self.excluded]
        unvisited = [input_record(path, folder, NOT_ENTERED, None) for path in self.unvisited]
        return [*records.values(), *excluded, *unvisited]


Summary = tuple[str, Callable[[str], None]]  # a path, and the function that writes it


def _require_same_case(manifest: Manifest, case_id: str | None) -> None:
    earlier = [run["case_id"] for run in manifest.runs if run.get("case_id")]
    if case_id and earlier and case_id.strip().casefold() not in {other.strip().casefold() for other in earlier}:
        message = f"{manifest.folder} holds the case {earlier[-1]}. Give the case {case_id} its own folder, with --out."
        raise SettingsError("settings", message)


def _documents(manifest: Manifest, html: bool) -> list[str]:
    """The names of those that a run writes. A folder that has pages keeps them up to date."""
    return [RESULTS, INDEX, CASE] if html or INDEX in manifest.files else [RESULTS]


def name_inside(folder: str, path: str) -> str | None:
    """The manifest's name for a path, if that lies in the folder."""
    folder, real = os.path.realpath(folder), os.path.realpath(path)
    return name_in(folder, real) if real.startswith(os.path.join(folder, "")) else None


class Run:
    """Enters itself in the folder's manifest. `facts` are the command, its settings and the case fields.

    `summaries` are the paths of the CSV and JUnit files that it will write.
    """

    def __init__(
        self, folder: str, facts: Record, evidence: Evidence, html: bool = False, summaries: Sequence[str] = ()
    ) -> None:
        self.folder, self.started, self._html = folder, now(), html
        self._summaries = [name for path in summaries if (name := name_inside(folder, path))]
        if not os.path.lexists(os.path.join(folder, LOCK)):  # not even the lock is left in a folder that is refused
            self._open(facts, [])
        try:
            os.makedirs(folder, exist_ok=True)
        except OSError as error:
            raise output_error(folder, error) from error
        inputs = evidence.records(folder)
        with locked(folder):
            manifest = self._open(facts, inputs)
            manifest.runs[-1]["folders"] = [input_record(path, folder, "listed", None) for path in evidence.folders]
            self.number = len(manifest.runs)
            self._register = Register(manifest)
            self._register.enter(evidence.places)
            self._relabelled = self._register.label(evidence.labels)
            manifest.save()
            self._set_aside(manifest, self._summaries)  # each covers one run
        self.case_id = next((run["case_id"] for run in reversed(manifest.runs) if run.get("case_id")), None)
        self.changed: list[str] = []  # inputs that differ from an earlier run's; known once the run has finished
        self._files = manifest.files
        self._reports = {
            (self._exhibit(row["place"], row.get("member")), row["command"], row["question"]): row["report"]
            for row in manifest.exhibits()
        }

    def _open(self, facts: Record, inputs: list[Record]) -> Manifest:
        """The manifest with this run added, unless the run would harm the folder. Nothing is written yet."""
        manifest = Manifest(self.folder, recover=True)
        _require_same_case(manifest, facts.get("case_id"))
        run = {"run": len(manifest.runs) + 1, "started": self.started, "finished": None, "complete": False}
        run |= {"version": __version__, **facts, "inputs": inputs, "folders": [], "summaries": []}
        if not manifest.sha256:
            _adopt(manifest, run)
        # A killed run may have written its documents, and not yet have listed them.
        for name in self._summaries if manifest.is_open else self._summaries + _documents(manifest, self._html):
            if name not in manifest.files:
                require_replaceable(os.path.join(self.folder, name))
        manifest.runs.append(run)
        for name, entry in manifest.files.items():
            if "exhibit" in entry:
                entry["exhibit"]["question"] = _question(self.folder, entry["exhibit"] | {"report": name})
        return manifest

    def _exhibit(self, place: str, member: str | None) -> int | Place:
        return int(entry["number"]) if (entry := self._register.at(place, member)) else (place, member)

    def placed(self, job: Job) -> Job:
        """The job as a part of this run, aware of the report that its question already has in the folder."""
        places = (self._register.of(job.path, job.member_name) or {}).get("places", ())
        job = replace(job, run=self.number, started=self.started, places=tuple(map(concealed, places)))
        exhibit = self._exhibit(place_of(job.path), job.member_name)
        if not (name := self._reports.get((exhibit, job.command, job.question))):
            return job
        stem = name.removesuffix(".json")
        listed = {
            end: self._files[f"{stem}.{end}"]["sha256"]
            for end in ("json", DATED_PAGE)
            if f"{stem}.{end}" in self._files
        }
        return replace(job, stem=os.path.join(self.folder, *stem.split("/")), listed=listed)

    def _reopened(self) -> Manifest:
        manifest = Manifest(self.folder)
        if len(manifest.runs) < self.number or manifest.runs[self.number - 1]["started"] != self.started:
            raise folder_gone(self.folder)
        return manifest

    def _set_aside(self, manifest: Manifest, names: list[str]) -> None:
        """Move summaries or documents under `superseded/`, with whatever someone has added to them."""
        moves = plan_moves(self.folder, self.number, [os.path.join(self.folder, name) for name in names])
        edited = {
            target: {"sha256": digest, "edited": True}
            for name, (target, digest) in moves.items()
            if digest != manifest.files.get(name, {"sha256": digest})["sha256"]
        }
        change = Change(self.number, moves, edited)
        with journalled(self.folder, change):
            make_moves(self.folder, moves)
        manifest.apply(change)

    def _write_summary(self, manifest: Manifest, path: str, write: Callable[[str], None]) -> None:
        if name := name_inside(self.folder, path):
            self._set_aside(manifest, [name])
        write(path)
        record = input_record(path, self.folder, "inside" if name else "outside", hash_or_none(path))
        manifest.runs[self.number - 1]["summaries"].append(record)
        if name:
            self._enter(manifest, name)

    def _enter(self, manifest: Manifest, name: str) -> None:
        change = Change(self.number, files={name: {"sha256": hash_or_none(os.path.join(self.folder, name))}})
        with journalled(self.folder, change):
            manifest.apply(change)

    def _is_rewritable(self, manifest: Manifest, name: str) -> bool:
        """Whether a document is as this version wrote it, so that the next one says all that it says."""
        entry = manifest.files.get(name)
        if self._relabelled or not entry or entry["run"] not in range(1, len(manifest.runs) + 1):
            return False
        is_intact = hash_or_none(os.path.join(self.folder, name)) == entry["sha256"]
        return bool(is_intact and manifest.runs[entry["run"] - 1]["version"] == __version__)

    def _write_documents(self, manifest: Manifest) -> None:
        names = _documents(manifest, self._html)
        self._set_aside(manifest, [name for name in names if not self._is_rewritable(manifest, name)])
        for name in write_documents(manifest, INDEX in names):
            self._enter(manifest, name)

    def finish(self, complete: bool, summaries: Sequence[Summary]) -> tuple[str, list[OutputError]]:
        """Write each summary, and close the run's entry. Returns the manifest's hash and what failed."""
        with locked(self.folder):
            manifest = self._reopened()
            failures = attempt_each(partial(self._write_summary, manifest, *summary) for summary in summaries)
            manifest.runs[self.number - 1] |= {"finished": now(), "complete": complete}
            manifest.runs[self.number - 1]["changed_inputs"] = self.changed = manifest.changed_inputs(self.number)
            failures += attempt_each([partial(self._write_documents, manifest)])
            return manifest.save(), failures
