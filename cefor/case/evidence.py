"""Find the copy of a case's evidence that `verify` is to judge.

A case and its evidence are often copied, moved or renamed, so several copies may be within reach. One is chosen for
all the files that lay together. Otherwise an intact file in one copy could cover for a changed file in another.

Here an input's *name* is the way to it from the case folder at the time of the run, with forward slashes, such as
`../evidence/a.png`. It is absolute if the input lay on another drive.
"""

import os
import posixpath
from collections import defaultdict
from collections.abc import Iterable
from itertools import takewhile

from cefor.case.manifest import Manifest, Record
from cefor.reports.places import Finder, place_in


def old_path(record: Record) -> str:
    """Return where a file was when it was recorded."""
    return str(record.get("absolute_path") or Finder([record["path"]]).revealed(record["place"]))


def _steps_up(name: str) -> int:
    """Count the `..` with which a name starts."""
    return len(list(takewhile(lambda part: part == "..", name.split("/"))))


def _top_folder(name: str) -> str:
    """Cut a name after its first step down: `../evidence/phone/a.png` gives `../evidence`."""
    return "/".join(name.split("/")[: _steps_up(name) + 1])


def _folders_above(name: str) -> list[str]:
    """List the starts of a name: `../evidence/phone/a.png` gives `..`, `../evidence` and `../evidence/phone`."""
    parts = name.split("/")
    return ["/".join(parts[:end]) for end in range(_steps_up(name), len(parts))]


def _count_existing(paths: Iterable[str]) -> int:
    return sum(map(os.path.lexists, paths))


def _common_folder(paths: list[str]) -> str:
    """Name, for people, the folder that holds all these files."""
    folders = [os.path.dirname(os.path.abspath(path)) for path in paths]
    try:
        return os.path.commonpath(folders)
    except ValueError:  # they are on different drives
        return " and ".join(sorted(set(folders)))


class EvidenceCopy:
    """The copy in the folder `evidence` if that is given, else the one beside the case, else the one at the old path.

    Inputs that lay equally many steps up from the case folder are taken to have moved together.
    """

    def __init__(self, manifest: Manifest, evidence: str | None = None) -> None:
        self.descriptions: list[str] = []  # of what was chosen, for people
        self._folder = manifest.folder
        self._names: dict[str, str] = {}  # by the `place` in the manifest
        self._old_paths: dict[str, str] = {}  # by name
        self._new_paths: dict[str, str] = {}  # by name, for the inputs that are not taken from their old paths

        records = [record for run in manifest.runs for record in (*run["inputs"], *run.get("folders", ()))]
        finder = Finder([os.path.abspath(self._folder), *(record["path"] for record in records)])
        old_paths = {}
        for record in records:
            place = record["place"]
            old_paths[place] = record.get("absolute_path") or finder.revealed(place)
            self._names[place] = finder.revealed(record.get("from_folder") or old_paths[place], self._folder)
        for place, path in old_paths.items():
            self._old_paths[self._names[place]] = path

        files = sorted({self.name_of(record) for record in manifest.inputs() if record["sha256"]})
        if evidence is not None:
            self._choose_in(evidence, files)
            return
        by_distance: dict[int | None, list[str]] = defaultdict(list)
        for name in files:
            distance = None if os.path.isabs(name) else _steps_up(name)
            by_distance[distance].append(name)
        for distance, names in by_distance.items():
            if distance is None or not self._choose_beside(names):
                self._choose_old_paths(names)

    def name_of(self, record: Record) -> str:
        return self._names.get(place_in(record)) or old_path(record)

    def path_of(self, record: Record) -> str:
        """Return where an input, or a folder of inputs, is in this copy."""
        name = self.name_of(record)
        return self._new_paths.get(name) or self._old_paths.get(name, name)

    def _beside(self, name: str) -> str:
        """Follow a name from where the case folder is now."""
        return os.path.normpath(os.path.join(self._folder, name))

    def _moved(self, name: str, start: str, new_start: str) -> str:
        """Return where `name` is, if the folder that is named `start` is now at the path `new_start`."""
        below = os.path.relpath(self._beside(name), self._beside(start))
        return os.path.normpath(os.path.join(new_start, below))

    def _choose_in(self, evidence: str, files: list[str]) -> None:
        """Take the copy in `evidence`. It stands for whichever folder above the inputs lets the most be found."""

        def found_and_expected(start: str) -> tuple[int, int]:
            inside = [name for name in files if not start or name.startswith(f"{start}/")]
            paths = [os.path.join(evidence, name.removeprefix(start).lstrip("/")) for name in inside]
            return _count_existing(paths), len(paths)

        starts = {start for name in files for start in _folders_above(name)}
        deepest_first = sorted(starts, key=len, reverse=True)
        start = max(deepest_first, key=found_and_expected, default="")
        self._new_paths = {name: self._moved(name, start, evidence) for name in self._old_paths}
        self.descriptions.append(f"the copy in {os.path.abspath(evidence)}, which --evidence names")

    def _find_renamed(self, top: str, names: list[str]) -> str | None:
        """Look beside the missing folder `top` for the one that holds the most of its files."""
        parent = self._beside(posixpath.dirname(top))
        try:
            siblings = [os.path.join(parent, name) for name in sorted(os.listdir(parent))]
        except OSError:
            return None
        below = [name.removeprefix(f"{top}/") for name in names]
        counts = {}
        for sibling in filter(os.path.isdir, siblings):
            if count := _count_existing(os.path.join(sibling, name) for name in below):
                counts[sibling] = count
        if not counts:
            return None
        best, *others = sorted(counts, key=lambda sibling: -counts[sibling])
        self.descriptions += [f"not the copy in {os.path.abspath(other)}; --evidence names it" for other in others]
        return best

    def _choose_beside(self, names: list[str]) -> bool:
        """Take these files from beside the case folder, and return True, unless they are only at their old paths."""
        names_by_top = defaultdict(list)
        for name in names:
            names_by_top[_top_folder(name)].append(name)

        top_paths = {}
        for top, inside in names_by_top.items():
            path = self._beside(top)
            is_folder = top not in inside
            if is_folder and not os.path.lexists(path):
                path = self._find_renamed(top, inside) or path
            top_paths[top] = path

        new_paths = {}
        for name in self._old_paths:
            top = _top_folder(name)
            if top in top_paths:
                new_paths[name] = self._moved(name, top, top_paths[top])
        files = [new_paths[name] for name in names]

        # A folder right beside the case is its evidence even if every file is gone from it.
        has_sibling = any(_steps_up(top) == 1 and os.path.isdir(path) for top, path in top_paths.items())
        is_absent = not has_sibling and not _count_existing(files)
        if is_absent and _count_existing(self._old_paths[name] for name in names):
            return False
        self._new_paths |= new_paths
        self.descriptions.append(f"the copy in {_common_folder(files)}, beside this folder")
        return True

    def _choose_old_paths(self, names: list[str]) -> None:
        folder = _common_folder([self._old_paths[name] for name in names])
        reason = "since none lies beside this folder; --evidence names another"
        self.descriptions.append(f"the copy in {folder}, where it was examined, {reason}")
