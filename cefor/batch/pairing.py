"""Find each questioned picture's original."""

import os
import unicodedata
from collections import defaultdict

from cefor.batch.inputs import gather
from cefor.case.jobs import Entry
from cefor.images.formats import RAW_SUFFIXES, suffix_of


def _stem(path: str) -> str:
    return unicodedata.normalize("NFC", os.path.splitext(os.path.basename(path))[0]).casefold()


class Originals:
    """One file for every input, or a folder whose images are paired by their stem."""

    def __init__(self, place: str, recursive: bool, out: str | None) -> None:
        self.place, self.is_folder = place, os.path.isdir(place)
        self.paths = gather([place], recursive, out).paths
        self._by_stem = defaultdict(list)
        for path in self.paths:
            self._by_stem[_stem(path)].append(path)

    def candidates(self, entry: Entry, base: str) -> tuple[str, ...]:
        """The originals that may be meant. One in the same subfolder wins, and so does a raw file's developed twin."""
        if not self.is_folder:
            return (self.place,)
        path, name = entry.path, entry.member.route[-1] if entry.member else entry.path
        found = [other for other in self._by_stem[_stem(name)] if os.path.abspath(other) != os.path.abspath(path)]
        subfolder = os.path.normpath(os.path.join(self.place, os.path.relpath(os.path.dirname(path) or ".", base)))
        found = [other for other in found if os.path.normpath(os.path.dirname(other)) == subfolder] or found
        return tuple([other for other in found if suffix_of(other) not in RAW_SUFFIXES] or found)
