"""The record of an output folder: its runs, their inputs, and the hash of every file.

Workers append what they are about to do to a journal, and a run folds the journal into `manifest.json` when it
starts and ends. Both happen under the folder's lock. So a killed run loses no record, runs can share a folder, and
an image costs one line whatever the size of the case. The journal exists only while a run is open, and no worker
makes it, so none can write past a closed manifest.
"""

import hashlib
import json
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from itertools import pairwise
from typing import Any

from cefor.case.names import JOURNAL, LOCK, MANIFEST, SUPERSEDED
from cefor.errors import CeforError, OutputError
from cefor.images.documents.members import Member
from cefor.images.files import file_sha256
from cefor.images.formats import is_clutter
from cefor.reports.files import output_error, write_file
from cefor.reports.phrases import OUTCOMES
from cefor.reports.places import concealed, place_in, place_of, typed_depth

MANIFEST_VERSION = 1
CASE_FIELDS = ("case_id", "examiner", "remarks")
LOCK_TIMEOUT = 600  # seconds to wait for another run's lock

Record = dict[str, Any]


@dataclass(frozen=True)
class Change:
    """One step in a folder, and one line of the journal. Names are relative to the folder, with forward slashes."""

    run: int
    moves: dict[str, list[str]] = field(default_factory=dict)  # name → its new name and its hash
    files: dict[str, Record] = field(default_factory=dict)  # name → its hash and, for a report, its row in the index
    input: Record | None = None  # a file that the run has read


def hash_or_none(path: str) -> str | None:
    """Return a file's SHA-256, or None if it cannot be read."""
    try:
        return file_sha256(path)
    except CeforError:
        return None


def name_in(folder: str, path: str) -> str:
    """Return the way from a folder to a path, with forward slashes."""
    return os.path.relpath(path, folder).replace(os.sep, "/")


def input_record(path: str, folder: str, status: str, sha256: str | None) -> Record:
    """Describe an input as the manifest lists it. The way to it from the folder lets the two move together."""
    record = {"path": path, "place": place_of(path), "status": status, "sha256": sha256}
    with suppress(ValueError):  # it is on another drive
        record["from_folder"] = concealed(name_in(folder, path), typed_depth(path))
    return record


def member_records(members: Iterable[Member]) -> list[Record]:
    """Describe the parts of a document as the manifest lists them."""
    return [
        {"member": member.name, "status": member.status, "sha256": member.sha256, "cause": member.cause or None}
        for member in members
    ]


def addresses(record: Record) -> list[str]:
    """List the ways to know an input again: by its place, or by the way to it from the folder if both have moved."""
    return [concealed(record[key]) for key in ("place", "from_folder") if key in record]


def folder_gone(folder: str) -> OutputError:
    problem = f"The output folder {folder} was moved, removed or closed during the run."
    return OutputError("folder_gone", f"{problem} Give its new place to --out, with --resume.")


@contextmanager
def locked(folder: str) -> Iterator[None]:
    """Hold the folder's lock, which keeps out other workers and other runs."""
    from filelock import FileLock, Timeout

    if not os.path.isdir(folder):
        raise folder_gone(folder)
    lock = FileLock(os.path.join(folder, LOCK))
    try:
        lock.acquire(LOCK_TIMEOUT, poll_interval=0.005)
    except Timeout as error:
        raise OutputError("folder_busy", f"Another run keeps {folder} locked. End it, then use --resume.") from error
    except OSError as error:
        raise output_error(folder, error) from error
    try:
        yield
    finally:
        lock.release()


def _append_to_journal(folder: str, line: str) -> None:
    """Add a line to an existing journal. The line break comes first, so that a line cut short spoils no other."""
    path = os.path.join(folder, JOURNAL)
    flags = os.O_WRONLY | os.O_APPEND | getattr(os, "O_NOFOLLOW", 0)
    try:
        with open(os.open(path, flags), "ab") as file:
            file.write(b"\n" + line.encode())
    except FileNotFoundError as error:
        raise folder_gone(folder) from error
    except OSError as error:
        raise output_error(path, error) from error


@contextmanager
def journalled(folder: str, change: Change) -> Iterator[None]:
    """Announce a change, let the block make it, and mark it as done with the line `true`. The caller holds the lock."""
    _append_to_journal(folder, json.dumps(asdict(change)))
    yield
    _append_to_journal(folder, "true")


def _require(record: Record, **types: Any) -> None:
    """Raise `ValueError` unless the record has each of these fields, with its type."""
    for name, expected in types.items():
        if name not in record or not isinstance(record[name], expected):
            raise ValueError(f"its field {name} is missing or of the wrong kind")


def _require_if_present(record: Record, **types: Any) -> None:
    """Check the types of the fields that only some records, or only later releases, have."""
    _require(record, **{name: expected for name, expected in types.items() if name in record})


def _check_inputs(records: list[Record]) -> None:
    for record in records:
        record["place"] = place_in(record)
        _require(record, path=str, status=str, sha256=str | None)
        _require_if_present(record, from_folder=str, members=list, cause=str | None)
        for member in record.get("members", ()):
            _require(member, member=str, status=str, sha256=str | None, cause=str | None)


def _check_files(files: dict[str, Record]) -> None:
    for entry in files.values():
        _require(entry, sha256=str | None)
        if "exhibit" not in entry:
            continue
        row = entry["exhibit"]
        row["place"] = place_in(row)
        _require(row, path=str, sha256=str | None, command=str, outcome=str, sentence=str)
        _require_if_present(row, member=str, score=int | float | None, false_alarm_rate=int | float | None)
        if row["outcome"] not in OUTCOMES:
            raise ValueError(f"it has the unknown outcome {row['outcome']!r}")


def _check_run(run: Record, number: int) -> None:
    _require(run, run=int, started=str, finished=str | None, complete=bool, version=str, command=str)
    _require(run, inputs=list, summaries=list)
    _check_inputs(run["inputs"] + run["summaries"] + run.get("folders", []))
    _require_if_present(run, **dict.fromkeys(CASE_FIELDS, str | None))
    if run["run"] != number:
        raise ValueError("its runs are not numbered in order")


def _check_exhibit(exhibit: Record) -> None:
    _require(exhibit, number=int, path=str, places=list)
    _require_if_present(exhibit, earlier_labels=list, member=str)
    for labelled in exhibit, *exhibit.get("earlier_labels", ()):
        if not isinstance(labelled, dict):
            raise ValueError("an exhibit has an earlier label of the wrong kind")
        _require_if_present(labelled, label=str, note=str)
    if not all(isinstance(place, str) for place in exhibit["places"]):
        raise ValueError("an exhibit has a place that is no path")


def _check(stored: Record) -> None:
    """Raise unless a stored manifest has everything that is read later. Earlier releases' inputs get their `place`."""
    _require(stored, runs=list, files=dict)
    _check_files(stored["files"])
    for entry in stored["files"].values():
        _require(entry, run=int | None)
    for number, run in enumerate(stored["runs"], 1):
        _check_run(run, number)
    for exhibit in stored.get("exhibits", []):
        _check_exhibit(exhibit)
    if not stored["runs"]:
        raise ValueError("it lists no run")


class Manifest:
    """A folder's record, with the journal of any open run applied.

    With `recover`, a journal is applied even if every run is closed, as after a crash just before its removal.
    """

    def __init__(self, folder: str, recover: bool = False) -> None:
        self.folder = folder
        self.path = os.path.join(folder, MANIFEST)
        self.runs: list[Record] = []
        self.files: dict[str, Record] = {}  # by name: the `sha256`, the `run`, and for a report its row as `exhibit`
        self.exhibits: list[Record] = []  # see `Register`
        self.sha256: str | None = None  # None where the folder has no manifest
        self.pending = 0  # the number of changes that only the journal holds
        if os.path.lexists(self.path):
            self._load()
        if self.is_open or (recover and self.runs):
            self._replay_journal()

    @property
    def is_open(self) -> bool:
        """Whether a run is under way, or was killed."""
        return any(not run["finished"] for run in self.runs)

    def _load(self) -> None:
        self.sha256 = file_sha256(self.path)
        try:
            with open(self.path, "rb") as file:
                stored = json.load(file)
            _require(stored, manifest_version=int)
            if stored["manifest_version"] > MANIFEST_VERSION:
                message = f"{self.path} has a format that this cefor does not know. Upgrade cefor."
                raise CeforError("newer_report", message)
            _check(stored)
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
            cause = f": {error}" if type(error) is ValueError else ""  # only our own messages are fit for users
            remedy = "Restore it from a copy, or use another folder."
            raise CeforError("bad_manifest", f"{self.path} is damaged, or is not cefor's{cause}. {remedy}") from error
        self.runs = stored["runs"]
        self.files = stored["files"]
        self.exhibits = stored.get("exhibits", [])

    def _replay_journal(self) -> None:
        try:
            with open(os.path.join(self.folder, JOURNAL), "rb") as file:
                lines = file.read().split(b"\n")
        except FileNotFoundError:
            return
        for line, next_line in pairwise([*lines, b""]):
            with suppress(ValueError, TypeError, LookupError, AttributeError):  # a `true`, or a line that was cut short
                change = Change(**json.loads(line))
                _check_files(change.files)
                if change.input:
                    _check_inputs([change.input])
                self.apply(change, is_done=next_line == b"true")
                self.pending += 1

    def _has_hash(self, name: str, sha256: str) -> bool:
        return hash_or_none(os.path.join(self.folder, name)) == sha256

    def is_intact(self, name: str) -> bool:
        """Tell whether a listed file still has its listed hash."""
        return self._has_hash(name, self.files[name]["sha256"])

    def apply(self, change: Change, is_done: bool = True) -> None:
        """Record a change. Of one that was interrupted, only the parts that reached the disk count."""
        for name, (target, sha256) in change.moves.items():
            if target not in self.files and (is_done or self._has_hash(target, sha256)):
                self.files[target] = self.files.pop(name, {"sha256": sha256, "run": None})
        for name, entry in change.files.items():
            if is_done or self._has_hash(name, entry["sha256"]):
                self.files[name] = entry | {"run": change.run}
        if change.input and is_done:
            self.runs[change.run - 1]["inputs"].append(change.input)

    def save(self) -> str:
        """Write the manifest, empty the journal, and return the manifest's hash. The caller holds the lock."""
        for run in self.runs:
            latest = {record["path"]: record for record in run["inputs"]}
            run["inputs"] = [latest[path] for path in sorted(latest)]
        stored = {
            "manifest_version": MANIFEST_VERSION,
            "runs": self.runs,
            "exhibits": self.exhibits,
            "files": dict(sorted(self.files.items())),
        }
        content = json.dumps(stored, indent=1).encode() + b"\n"
        write_file(self.path, content)

        journal = os.path.join(self.folder, JOURNAL)
        if self.is_open:
            write_file(journal, b"")
        else:
            with suppress(FileNotFoundError):
                os.unlink(journal)
        self.sha256 = hashlib.sha256(content).hexdigest()
        return self.sha256

    def results(self, superseded: bool = False) -> list[Record]:
        """List the index rows of the current reports, or the superseded ones, each with its `report` and `run`."""
        return [
            entry["exhibit"] | {"report": name, "run": entry["run"]}
            for name, entry in sorted(self.files.items())
            if "exhibit" in entry and name.startswith(f"{SUPERSEDED}/run-") == superseded
        ]

    def inputs(self) -> list[Record]:
        """List every input, once for each content that a run found it to have."""
        states = {(record["place"], record["sha256"]): record for run in self.runs for record in run["inputs"]}
        return list(states.values())

    def changed_inputs(self, number: int) -> list[str]:
        """Return the paths of the inputs that this run found to differ from what an earlier run found."""
        earlier_hashes: dict[str, str] = {}
        for run in self.runs[: number - 1]:
            for record in run["inputs"]:
                if record["sha256"]:
                    earlier_hashes |= dict.fromkeys(addresses(record), record["sha256"])

        changed = set()
        for record in self.runs[number - 1]["inputs"]:
            hashes = [earlier_hashes[address] for address in addresses(record) if address in earlier_hashes]
            if any(sha256 != record["sha256"] for sha256 in hashes) and not is_clutter(record["path"]):
                changed.add(record["path"])
        return sorted(changed)
