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
    member_records,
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

# How the CSV, the JUnit file and the index of cefor 0.1 begin. They had no checksums.
OLD_SUMMARY_MARKS = (b"path,sha256,command,", b'<testsuite name="cefor"', b"<title>cefor: case ")
_REPORT_NAME = re.compile(rf"\.({'|'.join(COMMANDS)})\.json$")

Summary = tuple[str, Callable[[str], None]]  # the path of a CSV or JUnit file, and the function that writes it


def now() -> str:
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def name_inside(folder: str, path: str) -> str | None:
    """Return the manifest's name for a path, or None if the path lies outside the folder."""
    folder = os.path.realpath(folder)
    path = os.path.realpath(path)
    return name_in(folder, path) if path.startswith(os.path.join(folder, "")) else None


def files_in(folder: str) -> Iterator[str]:
    """Yield every file and link under a folder, by its name in the manifest."""
    for parent, subfolders, files in os.walk(folder):
        links = [name for name in subfolders if os.path.islink(os.path.join(parent, name))]
        for name in sorted(files + links):
            yield name_in(folder, os.path.join(parent, name))


def reports_in(folder: str) -> Iterator[tuple[str, Report]]:
    """Yield every report under a folder with its name, without asking the manifest."""
    for name in filter(_REPORT_NAME.search, files_in(folder)):
        if report := stored_report(os.path.join(folder, name)):
            yield name, report


def predates_manifests(report: Report) -> bool:
    """Tell whether a report is from cefor 0.1, which wrote no manifest."""
    tool = report.get("tool")
    return isinstance(tool, dict) and str(tool.get("version")).startswith("0.1.")


def _is_old_summary(path: str) -> bool:
    if not path.endswith((".csv", ".xml", INDEX)) or not os.path.isfile(path):
        return False
    try:
        with open(path, "rb") as file:
            start = file.read(500)
    except OSError:
        return False
    return any(mark in start for mark in OLD_SUMMARY_MARKS)


def _adopt_old_report(manifest: Manifest, run: Record, name: str, report: Report) -> None:
    row = index_row(report)
    subfolder = name.rpartition("/")[0]
    for output in report.get("outputs", {}).values():
        output_name = f"{subfolder}/{os.path.basename(output['path'])}".lstrip("/")
        manifest.files[output_name] = {"sha256": output["sha256"], "run": None}
    sha256 = hash_or_none(os.path.join(manifest.folder, name))
    manifest.files[name] = {"sha256": sha256, "run": None, "exhibit": row}
    image = report["input"]["absolute_path"]
    run["inputs"].append(input_record(image, manifest.folder, "examined earlier", row["sha256"]))


def _adopt_old_folder(manifest: Manifest, run: Record) -> None:
    """Enter in a new manifest whatever cefor 0.1 wrote in its folder, as it stands now."""
    reports = dict(reports_in(manifest.folder))
    if not reports:
        return
    if not all(map(predates_manifests, reports.values())):
        message = f"{manifest.folder} holds reports but has lost its manifest. Restore that, or use another --out."
        raise CeforError("bad_manifest", message)
    for name in files_in(manifest.folder):
        path = os.path.join(manifest.folder, name)
        if _is_old_summary(path):
            manifest.files[name] = {"sha256": hash_or_none(path), "run": None}
    for name, report in reports.items():
        with suppress(LookupError, TypeError, AttributeError):  # a damaged report stays unlisted, and verify names it
            _adopt_old_report(manifest, run, name, report)


def _fill_in_questions(manifest: Manifest) -> None:
    """Add the `question` to the rows of releases that did not record it. Their reports tell."""
    for name, entry in manifest.files.items():
        if "exhibit" in entry and "question" not in entry["exhibit"]:
            report = stored_report(os.path.join(manifest.folder, name))
            entry["exhibit"]["question"] = question_in(report or {})


def _latest_case_id(manifest: Manifest) -> str | None:
    return next((run["case_id"] for run in reversed(manifest.runs) if run.get("case_id")), None)


def _require_same_case(manifest: Manifest, case_id: str | None) -> None:
    """Raise if the folder belongs to a case with another number."""
    earlier = {run["case_id"].strip().casefold() for run in manifest.runs if run.get("case_id")}
    if case_id and earlier and case_id.strip().casefold() not in earlier:
        problem = f"{manifest.folder} holds the case {_latest_case_id(manifest)}."
        raise SettingsError("settings", f"{problem} Give the case {case_id} its own folder, with --out.")


@dataclass(frozen=True)
class Evidence:
    """What a run was given."""

    places: Sequence[Place] = ()  # of what gets a report
    skipped: Sequence[str] = ()  # files that hold no picture
    excluded: Sequence[str] = ()  # files and subfolders that --exclude matched
    unvisited: Sequence[str] = ()  # subfolders that were left out
    folders: Sequence[str] = ()  # those that were listed, to which nothing may be added afterwards
    labels: dict[Place, Label] = field(default_factory=dict)
    documents: dict[str, list[Member]] = field(default_factory=dict)  # the parts of each that was opened, by path
    causes: dict[str, str] = field(default_factory=dict)  # why documents were skipped, by path

    def records(self, folder: str) -> list[Record]:
        """Describe the inputs that are known when the run begins. Workers add the files that they read."""
        records: dict[str, Record] = {}
        for path, members in self.documents.items():
            sha256 = members[0].document_sha256 if members else hash_or_none(path)
            records[path] = input_record(path, folder, OPENED, sha256)
            records[path]["members"] = member_records(members)
        for path in self.skipped:
            record = records.setdefault(path, {})  # a document that was opened may have held no picture
            record |= input_record(path, folder, "skipped", hash_or_none(path))
            if path in self.causes:
                record["cause"] = self.causes[path]
        excluded = [input_record(path, folder, EXCLUDED, hash_or_none(path)) for path in self.excluded]
        unvisited = [input_record(path, folder, NOT_ENTERED, None) for path in self.unvisited]
        return [*records.values(), *excluded, *unvisited]


class Run:
    """One command's work in a folder. Making it enters it in the manifest, and `finish` closes that entry.

    `facts` are the command, its settings and the case fields. `summaries` are the paths of the CSV and JUnit files that
    the run will write.
    """

    def __init__(
        self, folder: str, facts: Record, evidence: Evidence, html: bool = False, summaries: Sequence[str] = ()
    ) -> None:
        self.folder = folder
        self.started = now()
        self.changed_inputs: list[str] = []  # those that differ from an earlier run's; known once the run has finished
        self._html = html
        self._summary_names = [name for path in summaries if (name := name_inside(folder, path))]

        if not os.path.lexists(os.path.join(folder, LOCK)):
            self._manifest_with_this_run(facts)  # a dry run, so that a folder that is refused is not left with a lock
        try:
            os.makedirs(folder, exist_ok=True)
        except OSError as error:
            raise output_error(folder, error) from error

        inputs = evidence.records(folder)  # this hashes files, which other runs should not have to wait for
        listed = [input_record(path, folder, "listed", None) for path in evidence.folders]
        with locked(folder):
            manifest = self._manifest_with_this_run(facts, inputs, listed)
            self.number = len(manifest.runs)
            self._register = Register(manifest)
            self._register.enter(evidence.places)
            self._has_relabelled = self._register.label(evidence.labels)
            manifest.save()
            self._supersede(manifest, self._summary_names)  # a summary covers only its own run

        self.case_id = _latest_case_id(manifest)
        self._files = manifest.files
        self._report_names = {}
        for row in manifest.results():
            exhibit = self._exhibit_key(row["place"], row.get("member"))
            self._report_names[exhibit, row["command"], row["question"]] = row["report"]

    def _manifest_with_this_run(
        self, facts: Record, inputs: Sequence[Record] = (), folders: Sequence[Record] = ()
    ) -> Manifest:
        """Load the manifest and add this run to it, or raise if the run would harm the folder. Nothing is written."""
        manifest = Manifest(self.folder, recover=True)
        _require_same_case(manifest, facts.get("case_id"))
        run = {
            "run": len(manifest.runs) + 1,
            "started": self.started,
            "finished": None,
            "complete": False,
            "version": __version__,
            **facts,
            "inputs": list(inputs),
            "folders": list(folders),
            "summaries": [],
        }
        if not manifest.sha256:
            _adopt_old_folder(manifest, run)

        to_be_written = list(self._summary_names)
        if not manifest.is_open:  # a killed run may have written its documents, and not yet have listed them
            to_be_written += self._document_names(manifest)
        for name in to_be_written:
            if name not in manifest.files:
                require_replaceable(os.path.join(self.folder, name))

        manifest.runs.append(run)
        _fill_in_questions(manifest)
        return manifest

    def _document_names(self, manifest: Manifest) -> list[str]:
        """Name the documents that this run writes. A folder that has pages keeps them up to date."""
        if self._html or INDEX in manifest.files:
            return [RESULTS, INDEX, CASE]
        return [RESULTS]

    def _exhibit_key(self, place: str, member: str | None) -> int | Place:
        """Return the exhibit's number, which survives a move, or its place if it has no number."""
        exhibit = self._register.at(place, member)
        return int(exhibit["number"]) if exhibit else (place, member)

    def enrol(self, job: Job) -> Job:
        """Make a job a part of this run, and tell it of any report that the folder has on the same question."""
        exhibit = self._register.of(job.path, job.member_name) or {"places": ()}
        places = tuple(concealed(place) for place in exhibit["places"])
        job = replace(job, run=self.number, started=self.started, earlier_places=places)

        key = self._exhibit_key(place_of(job.path), job.member_name)
        report_name = self._report_names.get((key, job.command, job.question))
        if not report_name:
            return job
        stem = report_name.removesuffix(".json")
        hashes = {}
        for suffix in "json", DATED_PAGE:
            if entry := self._files.get(f"{stem}.{suffix}"):
                hashes[suffix] = entry["sha256"]
        return replace(job, stem=os.path.join(self.folder, *stem.split("/")), stored_hashes=hashes)

    def finish(self, complete: bool, summaries: Sequence[Summary]) -> tuple[str, list[OutputError]]:
        """Write the summaries and the documents, and close the run. Returns the manifest's hash and what failed."""
        with locked(self.folder):
            manifest = Manifest(self.folder)
            if len(manifest.runs) < self.number or manifest.runs[self.number - 1]["started"] != self.started:
                raise folder_gone(self.folder)
            failures = attempt_each(partial(self._write_summary, manifest, path, write) for path, write in summaries)
            self.changed_inputs = manifest.changed_inputs(self.number)
            run = manifest.runs[self.number - 1]
            run |= {"finished": now(), "complete": complete, "changed_inputs": self.changed_inputs}
            failures += attempt_each([partial(self._write_documents, manifest)])
            return manifest.save(), failures

    def _supersede(self, manifest: Manifest, names: list[str]) -> None:
        """Move summaries or documents under `superseded/`, with whatever someone has added to them."""
        moves = plan_moves(self.folder, self.number, [os.path.join(self.folder, name) for name in names])
        edited = {}
        for name, (target, sha256) in moves.items():
            if name in manifest.files and manifest.files[name]["sha256"] != sha256:
                edited[target] = {"sha256": sha256, "edited": True}
        change = Change(self.number, moves, edited)
        with journalled(self.folder, change):
            make_moves(self.folder, moves)
        manifest.apply(change)

    def _list_file(self, manifest: Manifest, name: str) -> None:
        """Enter a file that has just been written."""
        sha256 = hash_or_none(os.path.join(self.folder, name))
        change = Change(self.number, files={name: {"sha256": sha256}})
        with journalled(self.folder, change):
            manifest.apply(change)

    def _write_summary(self, manifest: Manifest, path: str, write: Callable[[str], None]) -> None:
        name = name_inside(self.folder, path)
        if name:
            self._supersede(manifest, [name])
        write(path)
        record = input_record(path, self.folder, "inside" if name else "outside", hash_or_none(path))
        manifest.runs[self.number - 1]["summaries"].append(record)
        if name:
            self._list_file(manifest, name)

    def _may_overwrite(self, manifest: Manifest, name: str) -> bool:
        """Tell whether a document is as this version wrote it, so that the next one will say all that it says."""
        entry = manifest.files.get(name)
        if self._has_relabelled or not entry or entry["run"] not in range(1, len(manifest.runs) + 1):
            return False
        written_by = manifest.runs[entry["run"] - 1]["version"]
        return written_by == __version__ and manifest.is_intact(name)

    def _write_documents(self, manifest: Manifest) -> None:
        names = self._document_names(manifest)
        self._supersede(manifest, [name for name in names if not self._may_overwrite(manifest, name)])
        for name in write_documents(manifest, html=INDEX in names):
            self._list_file(manifest, name)
