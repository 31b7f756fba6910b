"""One file is one exhibit. Its number never changes, whatever is asked of it and wherever the case moves."""

import os
from collections.abc import Iterable

from cefor.case.manifest import Manifest, Record, hash_or_none, input_record
from cefor.reports.phrases import OUTCOMES


class Register:
    """The manifest's list of exhibits. Each has its `number`, and the `places` at which runs have met it."""

    def __init__(self, manifest: Manifest) -> None:
        self.manifest, self.entries = manifest, manifest.register
        self._by_place = {place: entry for entry in self.entries for place in entry["places"]}
        self._inputs = {entry["absolute_path"]: entry for entry in manifest.inputs()}
        self._by_name: dict[str, list[Record]] = {}
        for entry in self._inputs.values():
            self._by_name.setdefault(os.path.basename(entry["absolute_path"]), []).append(entry)
        # A folder of an earlier release was numbered by verdict, and its files keep that order.
        for row in sorted(manifest.exhibits(), key=lambda row: OUTCOMES.index(row["outcome"])):
            if row["absolute_path"] not in self._by_place:
                self._enter(self._inputs.get(row["absolute_path"], row), row["path"])

    def _here(self, record: Record) -> str:
        """Where an input should be in this copy of the case."""
        return os.path.join(self.manifest.folder, record.get("from_folder") or record["absolute_path"])

    def _moved_here(self, record: Record) -> Record | None:
        """The exhibit of the same name and content that is no longer where it was."""
        name = os.path.basename(record["absolute_path"])
        gone = [e for e in self._by_name.get(name, ()) if e["sha256"] and not os.path.lexists(self._here(e))]
        digest = hash_or_none(record["absolute_path"]) if gone else None
        return next((self._by_place.get(e["absolute_path"]) for e in gone if e["sha256"] == digest), None)

    def _enter(self, record: Record, path: str) -> Record:
        places = [record["absolute_path"], *filter(None, [record.get("from_folder")])]
        entry = next(filter(None, map(self._by_place.get, places)), None) or self._moved_here(record)
        if entry is None:
            self.entries.append(entry := {"number": len(self.entries) + 1, "path": path, "places": []})
        entry["places"] += [place for place in places if place not in entry["places"]]
        self._by_place |= dict.fromkeys(places, entry)
        return entry

    def enter(self, paths: Iterable[str]) -> None:
        """Give the next numbers to those files that have none."""
        for path in paths:
            if "\0" not in path and os.path.lexists(path):
                self._enter(input_record(path, self.manifest.folder, "", None), path)

    def of(self, path: str) -> Record | None:
        return self._by_place.get(os.path.abspath(path)) if "\0" not in path else None
