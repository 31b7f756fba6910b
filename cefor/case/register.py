"""Number the exhibits of a case.

A file, or a picture in a document, is one exhibit. It keeps its number whatever is asked, and wherever it moves.
"""

import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from functools import cache

from cefor.case.jobs import Place
from cefor.case.labels import Label
from cefor.case.manifest import Manifest, Record, addresses, hash_or_none, input_record
from cefor.errors import SettingsError
from cefor.reports.phrases import OUTCOMES
from cefor.reports.places import Finder, concealed, place_of, shared_ending


def _keys(record: Record) -> list[Place]:
    """List the keys under which the register knows an input."""
    return [(address, record.get("member")) for address in addresses(record)]


def _inputs_and_parts(manifest: Manifest) -> Iterator[Record]:
    """Yield the record of each input, and that of a document again with the `member` of each of its parts."""
    for record in manifest.inputs():
        yield record
        for part in record.get("members", ()):
            yield record | {"member": part["member"]}


class Register:
    """An index into the manifest's list of exhibits, which it changes in place.

    Each exhibit has its `number`, its first `path`, the `places` at which runs have met it, and perhaps a `member`, a
    `label`, a `note` and `earlier_labels`.
    """

    def __init__(self, manifest: Manifest) -> None:
        self._manifest = manifest
        self._exhibits = manifest.exhibits
        self._by_key: dict[Place, Record] = {}
        for exhibit in self._exhibits:
            for place in exhibit["places"]:
                self._by_key[concealed(place), exhibit.get("member")] = exhibit
        self._enter_unnumbered_results()

    def _enter_unnumbered_results(self) -> None:
        """Number the files of a release that kept no register. They go by verdict, as its documents listed them."""
        inputs = {record["place"]: record for record in self._manifest.inputs()}
        for row in sorted(self._manifest.results(), key=lambda row: OUTCOMES.index(row["outcome"])):
            member = row.get("member")
            if not self.at(row["place"], member):
                record = inputs.get(row["place"], row) | {"path": row["path"], "member": member}
                self._enter(record, self._find(record))

    def at(self, place: str, member: str | None = None) -> Record | None:
        """Return the exhibit at a place as the manifest records it."""
        return self._by_key.get((place, member))

    def of(self, path: str, member: str | None = None) -> Record | None:
        """Return the exhibit at a path as the user typed it."""
        return self.at(place_of(path), member)

    def _find(self, record: Record) -> Record | None:
        for key in _keys(record):
            if key in self._by_key:
                return self._by_key[key]
        return None

    def _enter(self, record: Record, exhibit: Record | None) -> Record:
        """Note that an exhibit was met where `record` says. If `exhibit` is None, it is a new one."""
        if exhibit is None:
            exhibit = {"number": len(self._exhibits) + 1, "path": record["path"], "places": []}
            if record.get("member"):
                exhibit["member"] = record["member"]
            self._exhibits.append(exhibit)
        exhibit["places"] += [address for address in addresses(record) if address not in exhibit["places"]]
        for key in _keys(record):
            self._by_key[key] = exhibit
        return exhibit

    def _missing_exhibits(self) -> dict[Place, dict[str, list[Record]]]:
        """Find the exhibits that are not where the case expects them. They go by file name, and then by SHA-256."""
        folder = self._manifest.folder
        finder = Finder()
        missing: dict[Place, dict[str, list[Record]]] = defaultdict(lambda: defaultdict(list))
        for record in _inputs_and_parts(self._manifest):
            exhibit = self._find(record)
            from_folder = finder.revealed(record.get("from_folder") or record["place"], folder)
            if exhibit and record["sha256"] and not os.path.lexists(os.path.join(folder, from_folder)):
                name = os.path.basename(record["place"])
                missing[name, record.get("member")][record["sha256"]].append(exhibit)
        return missing

    def enter(self, places: Iterable[Place]) -> None:
        """Give the next numbers to the files that have none.

        A file with the name and the content of a missing exhibit is that exhibit, moved. Among several such, it is the
        one whose path ends most like its own. No two files get the same number.
        """
        records: list[Record] = [
            input_record(path, self._manifest.folder, status="", sha256=None) | {"member": member}
            for path, member in places
            if os.path.lexists(path)
        ]
        known = [self._find(record) for record in records]
        taken = {exhibit["number"] for exhibit in known if exhibit}
        missing = {} if all(known) else self._missing_exhibits()
        hash_of = cache(hash_or_none)  # a document comes once for each of its pictures

        for record in records:
            path = record["path"]
            exhibit = self._find(record)
            of_same_name = missing.get((os.path.basename(path), record["member"]))
            if not exhibit and of_same_name:
                identical = of_same_name.get(hash_of(path) or "", [])
                free = [other for other in identical if other["number"] not in taken]
                exhibit = max(free, key=lambda other: shared_ending(other["path"], path), default=None)
            exhibit = self._enter(record, exhibit)
            taken.add(exhibit["number"])

    def label(self, labels: dict[Place, Label]) -> bool:
        """Give exhibits their labels and notes. Returns whether that replaced any, which then stay on record."""
        has_replaced = False
        for (path, member), label in labels.items():
            exhibit = self.of(path, member)
            if not exhibit:
                continue
            replaced = {}
            for name, new in ("label", label.label), ("note", label.note):
                old = exhibit.get(name, "")
                exhibit[name] = new or old
                if old and new and new != old:
                    replaced[name] = old
            if replaced:
                exhibit.setdefault("earlier_labels", []).append(replaced)
                has_replaced = True

        uses = Counter(exhibit["label"] for exhibit in self._exhibits if exhibit.get("label"))
        for text, count in uses.items():
            if count > 1:
                raise SettingsError("settings", f"Another file of this case has the label {text}. Give each its own.")
        return has_replaced

    def unreached(self) -> list[Record]:
        """List the exhibits that a run was given, and that none has read."""
        read = map(self._find, _inputs_and_parts(self._manifest))
        numbers = {exhibit["number"] for exhibit in read if exhibit}
        return [exhibit for exhibit in self._exhibits if exhibit["number"] not in numbers]
