"""Turn files and folders into an ordered list of images."""

import glob
import os
import re
import sys
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatch

from cefor.case.jobs import Entry
from cefor.errors import SettingsError
from cefor.images.documents.members import NO_PICTURE, Member, Status, full_name
from cefor.images.formats import IMAGE_SUFFIXES, is_clutter, is_document, looks_like_image, suffix_of

_OWN_PICTURE = re.compile(r"(^evaluation|\.(estimate-\w+|localize|analyze|compare))\.[\w-]+\.png$")


@dataclass
class Inputs:
    """The images of a run. Paths are as the user gave them."""

    paths: list[str] = field(default_factory=list)  # of each report's file, so a document's may come many times
    entries: list[Entry] = field(default_factory=list)  # the same, with each picture's place in its document
    base: str = ""  # the folder that the output folder mirrors
    skipped: list[str] = field(default_factory=list)  # files in folders that are not images
    folders: list[str] = field(default_factory=list)  # those that were listed
    unvisited: list[str] = field(default_factory=list)  # subfolders of a run that is not recursive
    excluded: list[str] = field(default_factory=list)  # files and subfolders that a pattern of --exclude matches
    takes_documents: bool = False  # whether those in folders count as inputs
    named: set[str] = field(default_factory=set)  # the absolute paths of the files that were given by name
    documents: dict[str, list[Member]] = field(default_factory=dict)  # the parts of each that was opened
    causes: dict[str, str] = field(default_factory=dict)  # why some of the skipped files were

    def set_entries(self, entries: Iterable[Entry]) -> None:
        self.entries = list(entries)
        self.paths = [entry.path for entry in self.entries]

    def _parts(self, *statuses: Status) -> list[tuple[str, str]]:
        parts = ((path, member) for path, members in self.documents.items() for member in members)
        return [(full_name(path, member.name), member.cause) for path, member in parts if member.status in statuses]

    @property
    def parts_left_out(self) -> list[tuple[str, str]]:
        """The parts of documents that get no report, and why."""
        return self._parts(Status.SKIPPED, Status.LISTED)

    @property
    def passed_over(self) -> list[tuple[str, str]]:
        """What was not examined, and why. A file manager's own files, icons and masks do not count."""
        files = [(path, self.causes.get(path, NO_PICTURE)) for path in self.skipped]
        folders = [(path, "A subfolder, which was not entered without -r.") for path in self.unvisited]
        on_disk = [(path, reason) for path, reason in files + folders if not is_clutter(path)]
        return on_disk + self._parts(Status.SKIPPED)


def _identity(path: str) -> tuple[int, int] | str:
    """Some network drives number every file 0."""
    status = os.stat(path)
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.normcase(os.path.realpath(path))


def expand_wildcards(arguments: Iterable[str]) -> list[str]:
    """What a Unix shell has done already, and Windows leaves to the program. Only `*` and `?` are special."""
    if sys.platform != "win32":
        return list(arguments)
    expanded = []
    for argument in arguments:
        matches = [] if os.path.lexists(argument) else sorted(glob.glob(argument.replace("[", "[[]")))
        expanded += matches or [argument]
    return expanded


def _refuse_evidence_in(out: str) -> None:
    """The output folder is never examined, so an image in it would be passed over in silence."""
    for folder, _, names in os.walk(out):
        for name in names:
            if not _OWN_PICTURE.search(name) and suffix_of(name) in IMAGE_SUFFIXES:
                message = (
                    f"The output folder holds the image {os.path.join(folder, name)}, which would not be examined."
                )
                raise SettingsError("settings", f"{message} Choose another --out.")


def _is_excluded(path: str, root: str, patterns: Sequence[str]) -> bool:
    """Whether a pattern matches the name, the path below the folder that was given, or the path as it is printed."""
    spellings = os.path.basename(path), os.path.relpath(path, root), os.path.normpath(path)
    patterns = [os.path.normpath(unicodedata.normalize("NFC", pattern)) for pattern in patterns]
    patterns += [pattern.removeprefix(f"**{os.sep}") for pattern in patterns]
    return any(fnmatch(unicodedata.normalize("NFC", name), pattern) for name in spellings for pattern in patterns)


def _walk(root: str, recursive: bool, out: str | None, exclude: Sequence[str], found: Inputs) -> None:
    """Files by name, then subfolders by name. No folder is entered twice, which ends symlink loops."""
    outputs = _identity(out) if out and os.path.isdir(out) else None
    seen = {outputs}
    pending = [root]
    linked: list[str] = []  # a folder is listed under its own name before any link to it
    while pending or linked:
        folder = pending.pop() if pending else linked.pop(0)
        try:
            identity = _identity(folder)
            if out and identity == outputs:
                _refuse_evidence_in(folder)
            if identity in seen:
                continue
            seen.add(identity)
            names = sorted(os.listdir(folder))
        except OSError:
            found.paths.append(folder)  # it gets an error report
            continue
        found.folders.append(folder)
        inner: list[str] = []
        for name in names:
            path = os.path.join(folder, name)
            if exclude and _is_excluded(path, root, exclude):
                found.excluded.append(path)
            elif os.path.isdir(path):
                if recursive:
                    (linked if os.path.islink(path) else inner).append(path)
                elif not out or os.path.realpath(path) != os.path.realpath(out):
                    found.unvisited.append(path)
            elif looks_like_image(path) or (found.takes_documents and is_document(path)):
                found.paths.append(path)
            else:
                found.skipped.append(path)
        pending += reversed(inner)


def _add(argument: str, recursive: bool, out: str | None, exclude: Sequence[str], found: Inputs) -> None:
    home = os.path.abspath(argument)
    if not os.path.isdir(argument):
        found.paths.append(argument)
        found.named.add(home)
        home = os.path.dirname(home)
    elif out and os.path.realpath(out) == os.path.realpath(argument):
        raise SettingsError("settings", "The output folder is also an input. Keep outputs away from the evidence.")
    else:
        _walk(argument, recursive, out, exclude, found)
    try:
        found.base = os.path.commonpath([found.base or home, home])
    except ValueError:  # different drives
        found.base = os.sep


def _each_once(paths: Iterable[str], known: Iterable[str] = ()) -> list[str]:
    """Without those that are `known`, or that repeat an earlier one in any spelling."""
    first: dict[str, str | None] = dict.fromkeys(map(os.path.abspath, known))
    for path in paths:
        first.setdefault(os.path.abspath(path), path)
    return [path for path in first.values() if path is not None]


def gather(
    arguments: Iterable[str],
    recursive: bool = False,
    out: str | None = None,
    exclude: Sequence[str] = (),
    listed: Iterable[str] = (),
    documents: bool = False,
) -> Inputs:
    """A file that is named is always examined; in a folder, only images and `documents` that are not excluded.

    Each of the `arguments` gets its own report. Files that come from a list, `listed`, count once.
    """
    found = Inputs(takes_documents=documents)
    for argument in arguments:
        _add(argument, recursive, out, exclude, found)
    named = list(found.paths)
    for entry in _each_once(listed):
        _add(entry, recursive, out, exclude, found)
    found.set_entries(map(Entry, named + _each_once(found.paths[len(named) :], named)))
    found.skipped = _each_once(found.skipped, found.paths)
    found.excluded = _each_once(found.excluded, found.paths)
    found.unvisited = _each_once(found.unvisited, found.folders)
    return found
