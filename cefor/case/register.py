"""A file, or a document's picture, is one exhibit. It keeps its number, whatever is asked and wherever it moves."""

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


def _keys(record: Record) -> list[tuple[str, str | None]]:
    return [(address, record.get("member")) for address in addresses(record)]


def _exhibits_read(manifest: Manifest) -> Iterator[Record]:
    """The inputs, and each part of a document with the document's own record."""
    for record in manifest.inputs():
        yield record
        yield from (record | {"member": part["member"]} for part in record.get("members", ()))


class Register:
    """The manifest's list of exhibits. Each has its `number`, and the `places` at which runs have met it."""

    def __init__(self, manifest: Manifest) -> None:
        self.manifest, self.entries = manifest, manifest.register
        self._by_place = {
            (concealed(place), entry.get("member")): entry for entry in self.entries for place in entry["places"]
        }
        inputs = {entry["place"]: entry for entry in manifest.inputs()}
        # A folder of an earlier release was numbered by verdict, and its files keep that order.
        for row in sorted(manifest.exhibits(), key=lambda row: OUTCOMES.index(row["outcome"])):
            if not self.at(row["place"], row.get("member")):
                record = inputs.get(row["place"], row) | {"path": row["path"], "member": row.get("member")}
                self._enter(record, self._known(record))

    def _known(self, record: Record) -> Record | None:
        return next(filter(None, map(self._by_place.get, _keys(record))), None)

    def _enter(self, record: Record, entry: Record | None) -> Record:
        """Note where an exhibit was met. Without an `entry` it is a new one."""
        if entry is None:
            entry = {"number": len(self.entries) + 1, "path": record["path"], "places": []}
            entry |= {"member": record["member"]} if record.get("member") else {}
            self.entries.append(entry)
        entry["places"] += [address for address in addresses(record) if address not in entry["places"]]
        self._by_place |= dict.fromkeys(_keys(record), entry)
        return entry

    def _missing(self) -> dict[Place, dict[str, list[Record]]]:
        """The exhibits that are not where this copy of the case expects them, by file name and content."""
        finder, folder = Finder(), self.manifest.folder
        missing: dict[Place, dict[str, list[Record]]] = defaultdict(lambda: defaultdict(list))
        for record in _exhibits_read(self.manifest):
            expected = os.path.join(folder, finder.revealed(record.get("from_folder") or record["place"], folder))
            if record["sha256"] and not os.path.lexists(expected) and (entry := self._known(record)):
                missing[os.path.basename(record["place"]), record.get("member")][record["sha256"]].append(entry)
        return missing

    def enter(self, places: Iterable[Place]) -> None:
        """Give the next numbers to the files that have none. A moved file keeps its own, and no two files share one."""
        records: list[Record] = [
            input_record(path, self.manifest.folder, "", None) | {"member": member}
            for path, member in places
            if os.path.lexists(path)
        ]
        hash_of = cache(hash_or_none)
        known = [self._known(record) for record in records]
        taken = {entry["number"] for entry in known if entry}
        missing = {} if all(known) else self._missing()
        for record in records:
            entry, path = self._known(record), record["path"]
            if not entry and (namesakes := missing.get((os.path.basename(path), record["member"]))):
                twins = [twin for twin in namesakes.get(hash_of(path) or "", ()) if twin["number"] not in taken]
                entry = max(twins, key=lambda twin: shared_ending(twin["path"], path), default=None)
            taken.add(self._enter(record, entry)["number"])

    def label(self, labels: dict[Place, Label]) -> bool:
        """Give exhibits their labels and notes. Returns whether that replaced any, which then stay on record."""
        replaced = False
        for place, label in labels.items():
            if entry := self.of(*place):
                old = {name: entry.get(name, "") for name in ("label", "note")}
                entry |= {"label": label.label or old["label"], "note": label.note or old["note"]}
                if lost := {name: text for name, text in old.items() if text and text != entry[name]}:
                    entry.setdefault("earlier_labels", []).append(lost)
                    replaced = True
        used = Counter(entry["label"] for entry in self.entries if entry.get("label"))
        if twice := [label for label, count in used.items() if count > 1]:
            raise SettingsError("settings", f"Another file of this case has the label {twice[0]}. Give each its own.")
        return replaced

    def at(self, place: str, member: str | None = None) -> Record | None:
        return self._by_place.get((place, member))

    def of(self, path: str, member: str | None = None) -> Record | None:
        return self.at(place_of(path), member)

    def unreached(self) -> list[Record]:
        """The exhibits that a run was given, and that none has read."""
        read = {entry["number"] for record in _exhibits_read(self.manifest) if (entry := self._known(record))}
        return [entry for entry in self.entries if entry["number"] not in read]
