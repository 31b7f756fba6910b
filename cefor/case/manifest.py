"""The record of an output folder: its runs, their inputs, and the hash of every file.

Workers append what they are about to do to a journal, and a run folds the journal into `manifest.json` when it
starts and ends. Both happen under the folder's lock. So a killed run loses no record, runs can share a folder, and
an image costs one line whatever the size of the case.
"""

import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from typing import Any

from cefor.errors import CeforError, OutputError
from cefor.images.files import file_sha256
from cefor.reports.files import output_error, write_file

MANIFEST, JOURNAL, LOCK, SUPERSEDED = "manifest.json", ".manifest.journal", ".manifest.lock", "superseded"
MANIFEST_VERSION = 1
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


@contextmanager
def locked(folder: str) -> Iterator[None]:
    from filelock import FileLock, Timeout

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
        with open(
            os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND | getattr(os, "O_NOFOLLOW", 0), 0o666), "ab"
        ) as file:
            file.write(b"\n" + line.encode())
    except OSError as error:
        raise output_error(path, error) from error


@contextmanager
def journalled(folder: str, change: Change) -> Iterator[None]:
    """Announce a change, let the block make it, and mark it as done. The caller holds the lock."""
    _append(folder, json.dumps(asdict(change)))
    yield
    _append(folder, "true")


class Manifest:
    """A folder's record, with its journal applied."""

    def __init__(self, folder: str) -> None:
        self.folder, self.path = folder, os.path.join(folder, MANIFEST)
        self.runs: list[Record] = []
        self.files: dict[str, Record] = {}
        self.sha256: str | None = None  # None where the folder has no manifest
        self.pending = 0  # changes that only the journal holds
        if os.path.lexists(self.path):
            self._load()
        if any(not run["finished"] for run in self.runs):
            self._replay()

    def _load(self) -> None:
        self.sha256 = file_sha256(self.path)
        try:
            with open(self.path, "rb") as file:
                stored = json.load(file)
            is_newer = stored["manifest_version"] > MANIFEST_VERSION
            self.runs, self.files = stored["runs"], stored["files"]
            is_whole = all("sha256" in entry for entry in self.files.values()) and all(
                run["run"] == number and {"finished", "started"} <= run.keys() and isinstance(run["inputs"], list)
                for number, run in enumerate(self.runs, 1)
            )
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            is_newer = is_whole = False
        if is_newer:
            raise CeforError("newer_report", f"{self.path} has a format that this cefor does not know. Upgrade cefor.")
        if not is_whole:
            message = f"{self.path} is damaged, or is not cefor's. Restore it from a copy, or use another folder."
            raise CeforError("bad_manifest", message)

    def _replay(self) -> None:
        lines: list[bytes] = []
        with suppress(FileNotFoundError), open(os.path.join(self.folder, JOURNAL), "rb") as file:
            lines = file.read().split(b"\n")
        for line, following in zip(lines, [*lines[1:], b""], strict=False):
            with suppress(ValueError, TypeError, LookupError):  # a mark, or a line that was cut short
                self.apply(Change(**json.loads(line)), is_done=following == b"true")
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
        """Write the manifest, drop the journal, and return the manifest's hash. The caller holds the lock."""
        for run in self.runs:
            run["inputs"] = sorted({e["path"]: e for e in run["inputs"]}.values(), key=lambda entry: entry["path"])
        stored = {"manifest_version": MANIFEST_VERSION, "runs": self.runs, "files": dict(sorted(self.files.items()))}
        content = json.dumps(stored, indent=1).encode() + b"\n"
        write_file(self.path, content)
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
        return list({(entry["absolute_path"], entry["sha256"]): entry for entry in entries}.values())

    def changed_inputs(self, run: int) -> list[str]:
        """The inputs that a run found otherwise than an earlier one did."""
        earlier = {e["absolute_path"]: e["sha256"] for r in self.runs[: run - 1] for e in r["inputs"] if e["sha256"]}
        found = self.runs[run - 1]["inputs"]
        return sorted({e["path"] for e in found if earlier.get(e["absolute_path"], e["sha256"]) != e["sha256"]})
