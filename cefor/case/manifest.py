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
PATIENCE = 600  # seconds to wait for another run's lock

Record = dict[str, Any]


@dataclass(frozen=True)
class Change:
    """One step in a folder. Names are relative to it, with forward slashes."""

    run: int
    moves: dict[str, list[str]] = field(default_factory=dict)  # name → its new name and its hash
    files: dict[str, Record] = field(default_factory=dict)  # name → its hash and, for a report, its row in the index
    input: Record | None = None


def hash_or_none(path: str) -> str | None:
    try:
        return file_sha256(path)
    except CeforError:
        return None


def name_in(folder: str, path: str) -> str:
    return os.path.relpath(path, folder).replace(os.sep, "/")


def input_record(path: str, folder: str, status: str, sha256: str | None) -> Record:
    """An input as the manifest lists it. The way to it from the folder lets the two move together."""
    record = {"path": path, "place": place_of(path), "status": status, "sha256": sha256}
    with suppress(ValueError):  # another drive
        record["from_folder"] = concealed(name_in(folder, path), typed_depth(path))
    return record


def members_record(members: Iterable[Member]) -> Record:
    """What a document's record has besides its own hash."""
    parts = ({"member": m.name, "status": m.status, "sha256": m.sha256, "cause": m.cause or None} for m in members)
    return {"members": list(parts)}


def addresses(record: Record) -> list[str]:
    """The ways to know an input again: by its place, or by the way to it from the folder if both have moved."""
    return [concealed(record[key]) for key in ("place", "from_folder") if key in record]


def folder_gone(folder: str) -> OutputError:
    remedy = "Give its new place to --out, with --resume."
    return OutputError(
        "folder_gone", f"The output folder {folder} was moved, removed or closed during the run. {remedy}"
    )


@contextmanager
def locked(folder: str) -> Iterator[None]:
    from filelock import FileLock, Timeout

    if not os.path.isdir(folder):
        raise folder_gone(folder)
    lock = FileLock(os.path.join(folder, LOCK))
    try:
        lock.acquire(PATIENCE, poll_interval=0.005)
    except Timeout as error:
        raise OutputError("folder_busy", f"Another run keeps {folder} locked. End it, then use --resume.") from error
    except OSError as error:
        raise output_error(folder, error) from error
    try:
        yield
    finally:
        lock.release()


def _append(folder: str, line: str) -> None:
    """Each line starts with a line break, so that one cut short by a crash spoils no other."""
    path = os.path.join(folder, JOURNAL)
    try:
        with open(os.open(path, os.O_WRONLY | os.O_APPEND | getattr(os, "O_NOFOLLOW", 0)), "ab") as file:
            file.write(b"\n" + line.encode())
    except FileNotFoundError as error:
        raise folder_gone(folder) from error
    except OSError as error:
        raise output_error(path, error) from error


@contextmanager
def journalled(folder: str, change: Change) -> Iterator[None]:
    """Announce a change, let the block make it, and mark it as done. The caller holds the lock."""
    _append(folder, json.dumps(asdict(change)))
    yield
    _append(folder, "true")


def _require(record: Record, **kinds: Any) -> None:
    for name, kind in kinds.items():
        if name not in record or not isinstance(record[name], kind):
            raise ValueError(f"its field {name} is missing or of the wrong kind")


def _check_inputs(entries: list[Record]) -> None:
    for entry in entries:
        entry["place"] = place_in(entry)
        _require({"from_folder": ""} | entry, path=str, from_folder=str, status=str, sha256=str | None)
        _require({"members": [], "cause": None} | entry, members=list, cause=str | None)
        for member in entry.get("members", ()):
            _require(member, member=str, status=str, sha256=str | None, cause=str | None)


def _check_files(files: dict[str, Record]) -> None:
    for entry in files.values():
        _require(entry, sha256=str | None)
        if "exhibit" in entry:
            row = entry["exhibit"]
            row["place"] = place_in(row)
            _require(row, path=str, sha256=str | None, command=str, outcome=str, sentence=str)
            _require({"member": ""} | row, member=str)
            numbers = "score", "false_alarm_rate"
            _require(dict.fromkeys(numbers) | row, **dict.fromkeys(numbers, int | float | None))
            if row["outcome"] not in OUTCOMES:
                raise ValueError(f"it has the unknown outcome {row['outcome']!r}")


def _check(stored: Record) -> None:
    """Raise unless everything that is read later is there. The inputs of earlier releases get their `place`."""
    _require(stored, runs=list, files=dict)
    _check_files(stored["files"])
    for entry in stored["files"].values():
        _require(entry, run=int | None)
    for number, run in enumerate(stored["runs"], 1):
        _require(run, run=int, started=str, finished=str | None, complete=bool, version=str, command=str)
        _require(run, inputs=list, summaries=list)
        _check_inputs(run["inputs"] + run["summaries"] + run.get("folders", []))
        _require(dict.fromkeys(CASE_FIELDS) | run, **dict.fromkeys(CASE_FIELDS, str | None))
        if run["run"] != number:
            raise ValueError("its runs are not numbered in order")
    for entry in stored.get("exhibits", []):
        _require(entry, number=int, path=str, places=list)
        _require({"earlier_labels": [], "member": ""} | entry, earlier_labels=list, member=str)
        for labelled in entry, *entry.get("earlier_labels", ()):
            _require({"label": "", "note": ""} | labelled, label=str, note=str)
        if not all(isinstance(place, str) for place in entry["places"]):
            raise ValueError("an exhibit has a place that is no path")
    if not stored["runs"]:
        raise ValueError("it lists no run")


class Manifest:
    """A folder's record, with its journal applied. To `recover` is to take in a journal that outlived its run."""

    def __init__(self, folder: str, recover: bool = False) -> None:
        self.folder, self.path = folder, os.path.join(folder, MANIFEST)
        self.runs: list[Record] = []
        self.files: dict[str, Record] = {}
        self.register: list[Record] = []  # the exhibits; see `Register`
        self.sha256: str | None = None  # None where the folder has no manifest
        self.pending = 0  # changes that only the journal holds
        if os.path.lexists(self.path):
            self._load()
        if self.is_open or (recover and self.runs):
            self._replay()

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
                raise CeforError(
                    "newer_report", f"{self.path} has a format that this cefor does not know. Upgrade cefor."
                )
            _check(stored)
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
            cause = f": {error}" if type(error) is ValueError else ""
            message = (
                f"{self.path} is damaged, or is not cefor's{cause}. Restore it from a copy, or use another folder."
            )
            raise CeforError("bad_manifest", message) from error
        self.runs, self.files, self.register = stored["runs"], stored["files"], stored.get("exhibits", [])

    def _replay(self) -> None:
        lines: list[bytes] = []
        with suppress(FileNotFoundError), open(os.path.join(self.folder, JOURNAL), "rb") as file:
            lines = file.read().split(b"\n")
        for line, following in zip(lines, [*lines[1:], b""], strict=False):
            with suppress(ValueError, TypeError, LookupError, AttributeError):  # a mark, or a line that was cut short
                change = Change(**json.loads(line))
                _check_files(change.files)
                _check_inputs([change.input] if change.input else [])
                self.apply(change, is_done=following == b"true")
                self.pending += 1

    def _holds(self, name: str, sha256: str) -> bool:
        return hash_or_none(os.path.join(self.folder, name)) == sha256

    def apply(self, change: Change, is_done: bool = True) -> None:
        """Record a change. Of one that was interrupted, only the parts that reached the disk count."""
        for name, (target, sha256) in change.moves.items():
            if target not in self.files and (is_done or self._holds(target, sha256)):
                self.files[target] = self.files.pop(name, {"sha256": sha256, "run": None})
        for name, entry in change.files.items():
            if is_done or self._holds(name, entry["sha256"]):
                self.files[name] = entry | {"run": change.run}
        if change.input and is_done:
            self.runs[change.run - 1]["inputs"].append(change.input)

    def save(self) -> str:
        """Write the manifest, empty the journal, and return the manifest's hash. The caller holds the lock."""
        for run in self.runs:
            run["inputs"] = sorted({e["path"]: e for e in run["inputs"]}.values(), key=lambda entry: entry["path"])
        stored = {"manifest_version": MANIFEST_VERSION, "runs": self.runs, "exhibits": self.register}
        stored["files"] = dict(sorted(self.files.items()))
        content = json.dumps(stored, indent=1).encode() + b"\n"
        write_file(self.path, content)
        if self.is_open:
            write_file(os.path.join(self.folder, JOURNAL), b"")
        else:
            with suppress(FileNotFoundError):
                os.unlink(os.path.join(self.folder, JOURNAL))
        self.sha256 = hashlib.sha256(content).hexdigest()
        return self.sha256

    def exhibits(self, superseded: bool = False) -> list[Record]:
        """The index rows of the current reports, or of the superseded ones, each with the name of its `report`."""
        return [
            entry["exhibit"] | {"report": name, "run": entry["run"]}
            for name, entry in sorted(self.files.items())
            if "exhibit" in entry and name.startswith(f"{SUPERSEDED}/run-") == superseded
        ]

    def inputs(self) -> list[Record]:
        """Every input in each state in which a run found it."""
        entries = (entry for run in self.runs for entry in run["inputs"])
        return list({(entry["place"], entry["sha256"]): entry for entry in entries}.values())

    def changed_inputs(self, run: int) -> list[str]:
        """The inputs that a run found otherwise than an earlier one did."""
        hashed = [entry for before in self.runs[: run - 1] for entry in before["inputs"] if entry["sha256"]]
        earlier = {address: entry["sha256"] for entry in hashed for address in addresses(entry)}
        return sorted(
            {
                entry["path"]
                for entry in self.runs[run - 1]["inputs"]
                for address in addresses(entry)
                if earlier.get(address, entry["sha256"]) != entry["sha256"] and not is_clutter(entry["path"])
            }
        )
