"""Turn the files and folders of a command line into an ordered list of images, and pair them with their originals."""

import glob
import os
import re
import sys
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatch

from cefor.case.jobs import Entry
from cefor.errors import SettingsError
from cefor.images.documents.members import NO_PICTURE, Member, Status, full_name
from cefor.images.formats import IMAGE_SUFFIXES, RAW_SUFFIXES, is_clutter, is_document, looks_like_image, suffix_of

# The names of the pictures that cefor itself writes, such as x.jpg.analyze.mask.png.
_OWN_PICTURE = re.compile(r"(^evaluation|\.(estimate-\w+|localize|analyze|compare))\.[\w-]+\.png$")


@dataclass
class Inputs:
    """What a run was given, and what becomes of each file. Paths are as the user typed them."""

    entries: list[Entry] = field(default_factory=list)  # the files and the pictures in documents that get a report
    base: str = ""  # the inputs' common parent, which the output folder mirrors
    named: set[str] = field(default_factory=set)  # the absolute paths of the files that were given by name
    folders: list[str] = field(default_factory=list)  # the folders that were listed
    skipped: list[str] = field(default_factory=list)  # files in those folders that hold no picture
    causes: dict[str, str] = field(default_factory=dict)  # why each of the documents among them was skipped
    unvisited: list[str] = field(default_factory=list)  # the subfolders of a run without -r
    excluded: list[str] = field(default_factory=list)  # files and subfolders that --exclude matches
    documents: dict[str, list[Member]] = field(default_factory=dict)  # the parts of each document that was opened

    @property
    def paths(self) -> list[str]:
        """The file of each entry. A document comes once for each of its pictures."""
        return [entry.path for entry in self.entries]

    @property
    def parts_left_out(self) -> list[tuple[str, str]]:
        """The parts of documents that get no report, each with the reason."""
        return self._parts(Status.SKIPPED, Status.LISTED)

    @property
    def not_examined(self) -> list[tuple[str, str]]:
        """What --fail-on-skipped counts, each with the reason. A file manager's files, icons and masks do not count."""
        files = [(path, self.causes.get(path, NO_PICTURE)) for path in self.skipped]
        folders = [(path, "A subfolder, which was not entered without -r.") for path in self.unvisited]
        on_disk = [(path, reason) for path, reason in files + folders if not is_clutter(path)]
        return on_disk + self._parts(Status.SKIPPED)

    def skip(self, path: str, cause: str) -> None:
        """Note that a document is skipped, and why."""
        if path not in self.causes:
            self.causes[path] = cause
            self.skipped.append(path)

    def _parts(self, *statuses: Status) -> list[tuple[str, str]]:
        return [
            (full_name(path, member.name), member.cause)
            for path, members in self.documents.items()
            for member in members
            if member.status in statuses
        ]


def expand_wildcards(arguments: Iterable[str]) -> list[str]:
    """Expand `*` and `?` on Windows. A Unix shell has done that already."""
    if sys.platform != "win32":
        return list(arguments)
    expanded = []
    for argument in arguments:
        pattern = argument.replace("[", "[[]")  # on Windows a bracket is no wildcard
        matches = [] if os.path.lexists(argument) else sorted(glob.glob(pattern))
        expanded += matches or [argument]
    return expanded


def _identity(folder: str) -> tuple[int, int] | str:
    """Return what identifies a folder, whichever link leads to it. Some network drives number every file 0."""
    status = os.stat(folder)
    if status.st_ino:
        return status.st_dev, status.st_ino
    return os.path.normcase(os.path.realpath(folder))


def _refuse_evidence_in(out: str) -> None:
    """Raise if the output folder holds an image of someone else's, which a run would pass over in silence."""
    for folder, _, names in os.walk(out):
        for name in names:
            if suffix_of(name) in IMAGE_SUFFIXES and not _OWN_PICTURE.search(name):
                path = os.path.join(folder, name)
                message = f"The output folder holds the image {path}, which would not be examined."
                raise SettingsError("settings", f"{message} Choose another --out.")


def _without_repeats(paths: Iterable[str], known: Iterable[str] = ()) -> list[str]:
    """Drop the paths that are `known`, or that repeat an earlier one in any spelling."""
    seen = set(map(os.path.abspath, known))
    kept = []
    for path in paths:
        absolute = os.path.abspath(path)
        if absolute not in seen:
            seen.add(absolute)
            kept.append(path)
    return kept


class _Search:
    """Finds the files that each argument stands for, and notes in `inputs` what it leaves out."""

    def __init__(self, recursive: bool, out: str | None, exclude: Sequence[str], takes_documents: bool) -> None:
        self.inputs = Inputs()
        self._recursive = recursive
        self._out = out
        self._takes_documents = takes_documents
        patterns = [os.path.normpath(unicodedata.normalize("NFC", pattern)) for pattern in exclude]
        self._patterns = patterns + [pattern.removeprefix(f"**{os.sep}") for pattern in patterns]

    def files_of(self, argument: str) -> list[str]:
        """Return a file itself, or the pictures in a folder."""
        absolute = os.path.abspath(argument)
        if not os.path.isdir(argument):
            self.inputs.named.add(absolute)
            self._widen_base(os.path.dirname(absolute))
            return [argument]
        if self._is_output_folder(argument):
            raise SettingsError("settings", "The output folder is also an input. Keep outputs away from the evidence.")
        self._widen_base(absolute)
        return self._walk(argument)

    def _widen_base(self, folder: str) -> None:
        try:
            self.inputs.base = os.path.commonpath([self.inputs.base or folder, folder])
        except ValueError:  # they are on different drives
            self.inputs.base = os.sep

    def _is_output_folder(self, folder: str) -> bool:
        if not self._out:
            return False
        return os.path.realpath(folder) == os.path.realpath(self._out)

    def _is_excluded(self, path: str, root: str) -> bool:
        """Tell whether a pattern matches the name, the path below `root`, or the path as it is printed."""
        if not self._patterns:
            return False
        spellings = os.path.basename(path), os.path.relpath(path, root), os.path.normpath(path)
        names = [unicodedata.normalize("NFC", spelling) for spelling in spellings]
        return any(fnmatch(name, pattern) for name in names for pattern in self._patterns)

    def _walk(self, root: str) -> list[str]:
        """List a folder's files by name, then its subfolders by name.

        No folder is entered twice, which ends loops of links. Links wait until the end, so that a folder is listed
        under its own name where it can be.
        """
        output_folder = _identity(self._out) if self._out and os.path.isdir(self._out) else None
        seen = {output_folder}
        files = []
        stack = [root]
        links: list[str] = []
        while stack or links:
            folder = stack.pop() if stack else links.pop(0)
            try:
                identity = _identity(folder)
                if identity == output_folder:
                    _refuse_evidence_in(folder)
                if identity in seen:
                    continue
                seen.add(identity)
                names = sorted(os.listdir(folder))
            except OSError:
                files.append(folder)  # so that it gets an error report
                continue
            self.inputs.folders.append(folder)
            pictures, subfolders = self._sort_out([os.path.join(folder, name) for name in names], root)
            files += pictures
            links += [path for path in subfolders if os.path.islink(path)]
            stack += [path for path in reversed(subfolders) if not os.path.islink(path)]
        return files

    def _sort_out(self, paths: list[str], root: str) -> tuple[list[str], list[str]]:
        """Pick from a folder's contents the files to examine and the subfolders to enter."""
        pictures = []
        subfolders = []
        for path in paths:
            if self._is_excluded(path, root):
                self.inputs.excluded.append(path)
            elif os.path.isdir(path):
                if self._recursive:
                    subfolders.append(path)
                elif not self._is_output_folder(path):
                    self.inputs.unvisited.append(path)
            elif looks_like_image(path) or (self._takes_documents and is_document(path)):
                pictures.append(path)
            else:
                self.inputs.skipped.append(path)
        return pictures, subfolders


def gather(
    arguments: Iterable[str],
    recursive: bool = False,
    out: str | None = None,
    exclude: Sequence[str] = (),
    listed: Iterable[str] = (),
    documents: bool = False,
) -> Inputs:
    """Find the files to examine.

    A file that is named is always examined. In a folder, only images are, and documents if `documents` is set. Each of
    the `arguments` gets its own report even if it repeats another, but paths that were `listed` in a file count once.
    """
    search = _Search(recursive, out, exclude, takes_documents=documents)
    from_arguments = [path for argument in arguments for path in search.files_of(argument)]
    from_list = [path for line in _without_repeats(listed) for path in search.files_of(line)]
    paths = from_arguments + _without_repeats(from_list, known=from_arguments)

    inputs = search.inputs
    inputs.entries = [Entry(path) for path in paths]
    inputs.skipped = _without_repeats(inputs.skipped, known=paths)
    inputs.excluded = _without_repeats(inputs.excluded, known=paths)
    inputs.unvisited = _without_repeats(inputs.unvisited, known=inputs.folders)
    return inputs


def _stem(path: str) -> str:
    """Return a file's name without its extension, in a form that ignores letter case and how accents are encoded."""
    stem, _ = os.path.splitext(os.path.basename(path))
    return unicodedata.normalize("NFC", stem).casefold()


class Originals:
    """The --original of `compare`: one file for every input, or a folder whose images are paired by their stem."""

    def __init__(self, place: str, recursive: bool, out: str | None) -> None:
        self.paths = gather([place], recursive, out).paths
        self._place = place
        self._is_folder = os.path.isdir(place)
        self._by_stem = defaultdict(list)
        for path in self.paths:
            self._by_stem[_stem(path)].append(path)

    def candidates(self, entry: Entry, base: str) -> tuple[str, ...]:
        """Return the originals that may be meant for an input below the folder `base`.

        Among files of the same stem, those in the corresponding subfolder are preferred, and then developed pictures
        are preferred to raw files.
        """
        if not self._is_folder:
            return (self._place,)
        itself = os.path.abspath(entry.path)
        found = [path for path in self._by_stem[_stem(entry.file_name)] if os.path.abspath(path) != itself]

        below_base = os.path.relpath(os.path.dirname(entry.path) or ".", base)
        subfolder = os.path.normpath(os.path.join(self._place, below_base))
        in_subfolder = [path for path in found if os.path.normpath(os.path.dirname(path)) == subfolder]
        found = in_subfolder or found

        developed = [path for path in found if suffix_of(path) not in RAW_SUFFIXES]
        return tuple(developed or found)
