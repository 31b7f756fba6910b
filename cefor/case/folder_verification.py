"""Check a whole output folder against its manifest."""

import os
import re
from collections.abc import Iterator

from cefor.case.jobs import stored_report
from cefor.case.manifest import JOURNAL, LOCK, MANIFEST, Manifest, Record, hash_or_none
from cefor.case.run import files_in, predates_manifests, reports_in
from cefor.case.verification import Check, verify_report
from cefor.errors import CeforError

_UNFINISHED = re.compile(r"(^|/)\.cefor-[0-9a-f]{12}\.part$")


def _compare(name: str, path: str, sha256: str) -> Check | None:
    if not os.path.lexists(path):
        return Check(name, False, "was removed")
    return None if hash_or_none(path) == sha256 else Check(name, False, "has changed")


def _outputs(manifest: Manifest) -> Iterator[Check]:
    folder, is_open = manifest.folder, any(not run["finished"] for run in manifest.runs)
    checks = (_compare(name, os.path.join(folder, name), entry["sha256"]) for name, entry in manifest.files.items())
    problems = [check for check in checks if check]
    yield from problems
    inputs = {entry.get("from_folder") for entry in manifest.inputs()}
    for name in files_in(folder):
        is_lock = name == LOCK and not os.path.getsize(os.path.join(folder, name))
        if name in manifest.files or name in inputs or name == MANIFEST or is_lock or (is_open and name == JOURNAL):
            continue
        if is_open and _UNFINISHED.search(name):
            yield Check(name, True, "is a half-written file of a run that did not finish, and is no result")
        else:
            yield Check(name, False, "was added")
    yield Check("outputs", not problems, f"{len(manifest.files) - len(problems)} of {len(manifest.files)} are intact")


def _place(entry: Record, folder: str) -> str:
    """Where an input is now: beside the folder as before, if the two have moved together, or else where it was."""
    beside = os.path.normpath(os.path.join(folder, entry.get("from_folder") or entry["absolute_path"]))
    return beside if os.path.lexists(beside) else str(entry["absolute_path"])


def _inputs(manifest: Manifest) -> Iterator[Check]:
    """One that is gone counts as intact if a run has met the same content under another name."""
    hashed = [entry for entry in manifest.inputs() if entry["sha256"]]
    checks = [_compare(f"input {e['path']}", _place(e, manifest.folder), e["sha256"]) for e in hashed]
    latest = {entry["sha256"]: check for entry, check in zip(hashed, checks, strict=True)}
    last_run = {entry["absolute_path"] for entry in manifest.runs[-1]["inputs"]}
    problems = [
        check
        for entry, check in zip(hashed, checks, strict=True)
        if check and (latest[entry["sha256"]] or check.detail != "was removed" or entry["absolute_path"] in last_run)
    ]
    yield from problems
    hint = "; --outputs-only checks a folder without its evidence" if problems else ""
    yield Check("inputs", not problems, f"{len(hashed) - len(problems)} of {len(hashed)} are intact{hint}")
    summaries = {e["absolute_path"]: e for run in manifest.runs for e in run["summaries"] if e["status"] == "outside"}
    for entry in summaries.values():
        if check := _compare(f"summary {entry['path']}", _place(entry, manifest.folder), entry["sha256"]):
            yield check


def _own_hash(manifest: Manifest, noted: str | None) -> Check:
    if noted is None:
        return Check(MANIFEST, True, f"has the SHA-256 {manifest.sha256}; compare it with your notes")
    if noted != manifest.sha256:
        return Check(MANIFEST, False, f"has the SHA-256 {manifest.sha256}: it was changed, or a later run added to it")
    if manifest.pending:
        return Check(MANIFEST, False, "has the given SHA-256, but its journal holds later changes")
    return Check(MANIFEST, True, "has the given SHA-256")


def _reruns(manifest: Manifest, names: list[str], inputs: bool = True) -> Iterator[Check]:
    places = {entry["absolute_path"]: _place(entry, manifest.folder) for entry in manifest.inputs()}
    for name in names:
        report = stored_report(path := os.path.join(manifest.folder, name)) or {}
        image, original = (places.get((report.get(key) or {}).get("absolute_path")) for key in ("input", "original"))
        try:
            checks = verify_report(path, image, original)
            checks = [check for check in checks if inputs or check.name not in ("input", "original")]
        except CeforError as error:
            checks = [Check("report", error.code == "error_report", error.message)]
        shown = [check for check in checks if not check.passed] or checks[-1:]
        yield from (Check(f"{name}, {check.name}", check.passed, check.detail) for check in shown)


def _without_manifest(manifest: Manifest, noted: str | None, inputs: bool) -> Iterator[Check]:
    reports = dict(reports_in(folder := manifest.folder))
    if not reports:
        raise CeforError("not_a_case", f"{folder} holds no manifest and no cefor report. Give a folder from --out.")
    if noted or not all(map(predates_manifests, reports.values())):
        yield Check(MANIFEST, False, "was removed")
    else:
        limit = "so each report is checked by itself. Removed reports, added files and a changed index cannot be told"
        yield Check(MANIFEST, True, f"is not there, since cefor 0.1 wrote no manifest, {limit}")
    yield from _reruns(manifest, list(reports), inputs)


def verify_folder(folder: str, noted: str | None = None, inputs: bool = True, rerun: bool = False) -> list[Check]:
    """Every file that was changed, removed or added. `noted` is the manifest's hash from the examiner's notes."""
    manifest = Manifest(folder)
    if not manifest.sha256:
        return list(_without_manifest(manifest, noted, inputs))
    try:
        checks = [_own_hash(manifest, noted), *_outputs(manifest), *(_inputs(manifest) if inputs else ())]
        checks += _reruns(manifest, [row["report"] for row in manifest.exhibits()]) if rerun else ()
    except (LookupError, TypeError, AttributeError) as error:
        raise CeforError("bad_manifest", f"{manifest.path} is incomplete or has been altered ({error}).") from error
    unfinished = [run for run in manifest.runs if not run.get("complete")]
    return checks + [Check(f"run {run['run']}", True, "did not finish; what it wrote is listed") for run in unfinished]
