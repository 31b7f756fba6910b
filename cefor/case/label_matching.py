"""Find the file that each row of a lab's labels means."""

import os
import re
import unicodedata
from collections import defaultdict
from dataclasses import replace

from cefor.case.labels import Label, labels_error
from cefor.reports.places import typed_depth

Names = tuple[str, ...]  # a path, split into the names of its folders and its file


def _split(path: str) -> Names:
    """Split a path from any operating system."""
    names = re.split(r"[\\/]", unicodedata.normalize("NFC", path))
    return tuple(name for name in names if name not in ("", ".", ".."))


def _casefolded(names: Names) -> Names:
    return tuple(name.casefold() for name in names)


class _FileIndex:
    """A run's files, indexed by the three ways in which a row may name one.

    A row may give the path below the evidence folder `base`, or any other end of the path. Or it may give a path from
    another machine, which must then include the name of the evidence folder.
    """

    def __init__(self, paths: list[str], base: str) -> None:
        self._below_base: dict[Names, list[str]] = defaultdict(list)
        self._by_ending: dict[Names, list[str]] = defaultdict(list)
        self._with_base: dict[Names, list[str]] = defaultdict(list)
        base_depth = len(_split(os.path.abspath(base)))
        distinct = {os.path.abspath(path): path for path in paths}
        for absolute, path in distinct.items():
            names = _casefolded(_split(absolute))
            self._below_base[names[base_depth:]].append(path)
            for start in range(len(names)):
                self._by_ending[names[start:]].append(path)
            typed = 0 if os.path.isabs(path) else typed_depth(path)
            needed = max(len(names) - base_depth + 1, typed)
            self._with_base[names[-needed:]].append(path)

    def _from_another_machine(self, names: Names) -> list[str]:
        for start in range(1, len(names)):
            if found := self._with_base.get(names[start:]):
                return found
        return []

    def meant_by(self, written: str) -> list[str]:
        """Return the files that a row's path may mean. Letter case matters only where it tells two files apart."""
        exact = _split(written)
        names = _casefolded(exact)
        found = self._below_base.get(names) or self._by_ending.get(names) or self._from_another_machine(names)
        in_same_case = [path for path in found if _split(os.path.abspath(path))[-len(exact) :] == exact]
        return in_same_case or found


def _merged(source: str, path: str, earlier: Label, later: Label) -> Label:
    """Join two rows for one file. Both notes are kept, but the labels must agree."""
    if earlier.label and later.label and earlier.label != later.label:
        raise labels_error(source, f"lines {earlier.line} and {later.line} give {path} different labels")
    notes = dict.fromkeys(note for note in (earlier.note, later.note) if note)
    return replace(earlier, label=earlier.label or later.label, note="; ".join(notes))


def match_labels(source: str, rows: list[Label], paths: list[str], base: str) -> tuple[dict[str, Label], list[Label]]:
    """Return the label of each of `paths` that has one, and the rows that name none of them.

    `source` is the file that the rows came from, and `base` is the evidence folder. Whatever is ambiguous raises
    `SettingsError`.
    """
    files = _FileIndex(paths, base)
    matched: dict[str, Label] = {}
    paths_by_label: dict[str, str] = {}
    unmatched = []
    for row in rows:
        found = files.meant_by(row.path)
        if not found:
            unmatched.append(row)
            continue
        path = found[0]
        if len(found) > 1:
            raise labels_error(source, f"line {row.line} may mean {path} or {found[1]}. Give more of its path")
        owner = paths_by_label.setdefault(row.label, path)
        if row.label and owner != path:
            raise labels_error(source, f"line {row.line} gives the label {row.label} to {path}, but {owner} has it")
        matched[path] = _merged(source, path, matched[path], row) if path in matched else row
    return matched, unmatched
