"""A run in an output folder: its entry in the manifest, and the documents that cover the whole folder."""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime

from cefor.case.jobs import Job, stored_report
from cefor.case.manifest import Change, Manifest, Record, hash_or_none, journalled, locked, name_in
from cefor.case.storing import DATED_PAGE, index_row, input_record, make_moves, plan_moves
from cefor.errors import CeforError
from cefor.reports.files import output_error, replacing
from cefor.reports.phrases import FINDINGS, OUTCOMES, Report
from cefor.reports.summaries import is_summary
from cefor.settings import COMMANDS
from cefor.version import __version__

INDEX, CASE = "index.html", "case.html"
MOST_SECTIONS = 500  # exhibits; in a larger case the document has a section for the findings only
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


class Run:
    """Enters itself in the folder's manifest. `facts` are the command, its settings and the case fields."""

    def __init__(self, folder: str, facts: Record, skipped: list[str]) -> None:
        self.folder, self.started = folder, now()
        try:
            os.makedirs(folder, exist_ok=True)
        except OSError as error:
            raise output_error(folder, error) from error
        inputs = [input_record(path, folder, "skipped", hash_or_none(path)) for path in skipped]
        with locked(folder):
            manifest = Manifest(folder)
            self.number = len(manifest.runs) + 1
            run = {"run": self.number, "started": self.started, "finished": None, "complete": False}
            run |= {"version": __version__, **facts, "inputs": inputs, "summaries": []}
            if not manifest.sha256:
                _adopt(manifest, run)
            manifest.runs.append(run)
            manifest.save()
        self.changed: list[str] = []  # inputs that differ from an earlier run's; known once the run has finished
        self._files = manifest.files
        self._reports = {(row["absolute_path"], row["command"]): row["report"] for row in manifest.exhibits()}

    def placed(self, job: Job) -> Job:
        """The job as a part of this run, aware of the report that its image already has in the folder."""
        job = replace(job, run=self.number, started=self.started)
        if not (name := self._reports.get((os.path.abspath(job.path), job.command))):
            return job
        stem = name.removesuffix(".json")
        listed = {
            end: self._files[f"{stem}.{end}"]["sha256"]
            for end in ("json", DATED_PAGE)
            if f"{stem}.{end}" in self._files
        }
        return replace(job, stem=os.path.join(self.folder, *stem.split("/")), listed=listed)

    def _write_summary(self, manifest: Manifest, path: str, write: Callable[[str], None]) -> None:
        """A CSV or JUnit file covers one run, so in the folder an earlier one is kept too."""
        is_inside = os.path.realpath(path).startswith(os.path.join(os.path.realpath(self.folder), ""))
        if is_inside:
            name = name_in(os.path.realpath(self.folder), os.path.realpath(path))
            change = Change(self.number, plan_moves(self.folder, self.number, [os.path.join(self.folder, name)]))
            with journalled(self.folder, change):
                make_moves(self.folder, change.moves)
            manifest.apply(change)
        write(path)
        digest = hash_or_none(path)
        manifest.runs[self.number - 1]["summaries"].append(
            input_record(path, self.folder, "inside" if is_inside else "outside", digest)
        )
        if is_inside:
            self._enter(manifest, name)

    def _enter(self, manifest: Manifest, name: str) -> None:
        change = Change(self.number, files={name: {"sha256": hash_or_none(os.path.join(self.folder, name))}})
        with journalled(self.folder, change):
            manifest.apply(change)

    def _page_of(self, manifest: Manifest, row: Record) -> str | None:
        names = (f"{row['report'].removesuffix('json')}{suffix}" for suffix in (DATED_PAGE, "html"))
        return next((name for name in names if name in manifest.files), None)

    def _sections(self, manifest: Manifest, rows: list[Record]) -> Iterator[tuple[Record, bytes | None]]:
        """Each exhibit's dated page, or None if it is no longer as it was written."""
        for row in rows:
            if (row["page"] or "").endswith(DATED_PAGE) and (len(rows) <= MOST_SECTIONS or row["outcome"] in FINDINGS):
                path = os.path.join(self.folder, row["page"])
                if hash_or_none(path) != manifest.files[row["page"]]["sha256"]:
                    yield row, None
                    continue
                with open(path, "rb") as file:
                    yield row, file.read()

    def _write_documents(self, manifest: Manifest) -> None:
        from cefor.reports.pages import Case, case_document, index_page

        current, earlier = (
            [row | {"page": self._page_of(manifest, row)} for row in manifest.exhibits(superseded)]
            for superseded in (False, True)
        )
        current.sort(key=lambda row: OUTCOMES.index(row["outcome"]))
        rows = [row | {"number": number} for number, row in enumerate(current, 1)]
        reported = {(row["absolute_path"], row["sha256"]) for row in rows}
        unreported = [
            e
            for e in manifest.inputs()
            if e["status"] in ("skipped", "refused") and (e["absolute_path"], e["sha256"]) not in reported
        ]
        case = Case(rows, earlier, unreported, manifest.runs, len(rows) > MOST_SECTIONS)
        for name, pieces in (INDEX, index_page(case)), (CASE, case_document(case, self._sections(manifest, rows))):
            with replacing(os.path.join(self.folder, name)) as file:
                file.writelines(piece.encode() for piece in pieces)
            self._enter(manifest, name)

    def finish(self, complete: bool, html: bool, summaries: Sequence[tuple[str, Callable[[str], None]]]) -> str:
        """Write the summaries and close the run's entry. Returns the manifest's hash."""
        with locked(self.folder):
            manifest = Manifest(self.folder)
            for path, write in summaries:
                self._write_summary(manifest, path, write)
            manifest.runs[self.number - 1] |= {"finished": now(), "complete": complete}
            manifest.runs[self.number - 1]["changed_inputs"] = self.changed = manifest.changed_inputs(self.number)
            if html or INDEX in manifest.files:
                self._write_documents(manifest)
            return manifest.save()
