"""A run in an output folder: its entry in the manifest, from its start to its end."""

import os
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import partial

from cefor.case.documents import write_documents
from cefor.case.jobs import Job, stored_report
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
    name_in,
)
from cefor.case.names import DATED_PAGE, INDEX, NOT_ENTERED, RESULTS
from cefor.case.questions import question_in
from cefor.case.register import Register
from cefor.case.storing import index_row, make_moves, plan_moves
from cefor.errors import CeforError, OutputError, SettingsError
from cefor.reports.files import attempt_each, output_error
from cefor.reports.phrases import Report
from cefor.reports.summaries import is_summary
from cefor.settings import COMMANDS
from cefor.version import __version__

RESULTS_MARK = (b"exhibit,label,path,",)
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


def _adopt(manifest: Manifest, run: Record) -> None:
    """Enter the reports that were written without a manifest, as they stand now."""
    reports = dict(reports_in(manifest.folder))
    if not all(map(predates_manifests, reports.values())):
        message = f"{manifest.folder} holds reports but has lost its manifest. Restore that, or use another --out."
        raise CeforError("bad_manifest", message)
    for name in files_in(manifest.folder) if reports else ():
        path = os.path.join(manifest.folder, name)
        if name.endswith((".csv", ".xml", INDEX)) and os.path.isfile(path) and is_summary(path):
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

    paths: Sequence[str] = ()
    skipped: Sequence[str] = ()  # files that are no images
    unvisited: Sequence[str] = ()  # subfolders that were left out
    folders: Sequence[str] = ()  # those that were listed, to which nothing may be added afterwards
    labels: dict[str, Label] = field(default_factory=dict)  # by path


Summary = tuple[str, Callable[[str], None]]  # a path, and the function that writes it


class Run:
    """Enters itself in the folder's manifest. `facts` are the command, its settings and the case fields."""

    def __init__(self, folder: str, facts: Record, evidence: Evidence) -> None:
        self.folder, self.started = folder, now()
        try:
            os.makedirs(folder, exist_ok=True)
        except OSError as error:
            raise output_error(folder, error) from error
        inputs = [input_record(path, folder, "skipped", hash_or_none(path)) for path in evidence.skipped]
        inputs += [input_record(path, folder, NOT_ENTERED, None) for path in evidence.unvisited]
        listed = [input_record(path, folder, "listed", None) for path in evidence.folders]
        with locked(folder):
            manifest = Manifest(folder, recover=True)
            self.number = len(manifest.runs) + 1
            run = {"run": self.number, "started": self.started, "finished": None, "complete": False}
            run |= {"version": __version__, **facts, "inputs": inputs, "folders": listed, "summaries": []}
            if not manifest.sha256:
                _adopt(manifest, run)
            manifest.runs.append(run)
            for name, entry in manifest.files.items():
                if "exhibit" in entry:
                    entry["exhibit"]["question"] = _question(folder, entry["exhibit"] | {"report": name})
            self._register = Register(manifest)
            self._register.enter(evidence.paths)
            self._label(evidence.labels)
            manifest.save()
        self.changed: list[str] = []  # inputs that differ from an earlier run's; known once the run has finished
        self._files = manifest.files
        self._reports = {
            (self._exhibit(row["absolute_path"]), row["command"], row["question"]): row["report"]
            for row in manifest.exhibits()
        }

    def _label(self, labels: dict[str, Label]) -> None:
        for path, label in labels.items():
            if entry := self._register.of(path):
                entry |= {"label": label.label, "note": label.note}
        used = Counter(entry["label"] for entry in self._register.entries if entry.get("label"))
        if twice := [label for label, count in used.items() if count > 1]:
            raise SettingsError("settings", f"Another file of this case has the label {twice[0]}. Give each its own.")

    def _exhibit(self, path: str) -> int | str:
        return int(entry["number"]) if (entry := self._register.of(path)) else path

    def placed(self, job: Job) -> Job:
        """The job as a part of this run, aware of the report that its question already has in the folder."""
        job = replace(job, run=self.number, started=self.started)
        if not (name := self._reports.get((self._exhibit(job.path), job.command, job.question))):
            return job
        stem = name.removesuffix(".json")
        listed = {
            end: self._files[f"{stem}.{end}"]["sha256"]
            for end in ("json", DATED_PAGE)
            if f"{stem}.{end}" in self._files
        }
        return replace(job, stem=os.path.join(self.folder, *stem.split("/")), listed=listed)

    def name_inside(self, path: str) -> str | None:
        """The manifest's name for a path, if that lies in the folder."""
        folder, real = os.path.realpath(self.folder), os.path.realpath(path)
        return name_in(folder, real) if real.startswith(os.path.join(folder, "")) else None

    def _reopened(self) -> Manifest:
        manifest = Manifest(self.folder)
        if len(manifest.runs) < self.number or manifest.runs[self.number - 1]["started"] != self.started:
            raise folder_gone(self.folder)
        return manifest

    def set_aside(self, paths: Sequence[str]) -> None:
        """A CSV or JUnit file covers one run, so an earlier one in the folder is kept under `superseded/`."""
        inside = [os.path.join(self.folder, name) for path in paths if (name := self.name_inside(path))]
        with locked(self.folder):
            self._set_aside(inside)

    def _set_aside(self, paths: list[str]) -> Change:
        change = Change(self.number, plan_moves(self.folder, self.number, paths))
        with journalled(self.folder, change):
            make_moves(self.folder, change.moves)
        return change

    def _write_summary(self, manifest: Manifest, path: str, write: Callable[[str], None]) -> None:
        if name := self.name_inside(path):
            manifest.apply(self._set_aside([os.path.join(self.folder, name)]))
        write(path)
        record = input_record(path, self.folder, "inside" if name else "outside", hash_or_none(path))
        manifest.runs[self.number - 1]["summaries"].append(record)
        if name:
            self._enter(manifest, name)

    def _enter(self, manifest: Manifest, name: str) -> None:
        change = Change(self.number, files={name: {"sha256": hash_or_none(os.path.join(self.folder, name))}})
        with journalled(self.folder, change):
            manifest.apply(change)

    def _write_documents(self, manifest: Manifest, html: bool) -> None:
        if RESULTS not in manifest.files or not is_summary(os.path.join(self.folder, RESULTS), RESULTS_MARK):
            manifest.apply(self._set_aside([os.path.join(self.folder, RESULTS)]))  # a user's own, of that name
        for name in write_documents(manifest, html or INDEX in manifest.files):
            self._enter(manifest, name)

    def finish(self, complete: bool, html: bool, summaries: Sequence[Summary]) -> tuple[str, list[OutputError]]:
        """Write each summary, and close the run's entry. Returns the manifest's hash and what failed."""
        with locked(self.folder):
            manifest = self._reopened()
            failures = attempt_each(partial(self._write_summary, manifest, *summary) for summary in summaries)
            manifest.runs[self.number - 1] |= {"finished": now(), "complete": complete}
            manifest.runs[self.number - 1]["changed_inputs"] = self.changed = manifest.changed_inputs(self.number)
            failures += attempt_each([partial(self._write_documents, manifest, html)])
            return manifest.save(), failures
