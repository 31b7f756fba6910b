"""Check a whole output folder against its manifest."""

import os
import re
from collections.abc import Iterator

from cefor.batch.case import files_in, reports_in
from cefor.batch.manifest import JOURNAL, LOCK, MANIFEST, Manifest, Record, hash_or_none
from cefor.batch.verification import Check, verify_report
from cefor.errors import CeforError

WITHOUT_MANIFEST = "0.1."  # the versions that wrote none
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
    for name in files_in(folder):
        is_lock = name == LOCK and not os.path.getsize(os.path.join(folder, name))
        if name in manifest.files or name == MANIFEST or is_lock or (is_open and name == JOURNAL):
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
    hashed = [entry for entry in manifest.inputs() if entry["sha256"]]
    checks = (_compare(f"input {e['path']}", _place(e, manifest.folder), e["sha256"]) for e in hashed)
    problems = [check for check in checks if check]
    yield from problems
    hint = "; --outputs-only checks a folder without its evidence" if problems else ""
    yield Check("inputs", not problems, f"{len(hashed) - len(problems)} of {len(hashed)} are intact{hint}")


def _own_hash(manifest: Manifest, noted: str | None) -> Check:
    if noted is None:
        return Check(MANIFEST, True, f"has the SHA-256 {manifest.sha256}; compare it with your notes")
    if noted != manifest.sha256:
        return Check(MANIFEST, False, f"has the SHA-256 {manifest.sha256}: it was changed, or a later run added to it")
    if manifest.pending:
        return Check(MANIFEST, False, "has the given SHA-256, but its journal holds later changes")
    return Check(MANIFEST, True, "has the given SHA-256")


def _reruns(folder: str, names: list[str]) -> Iterator[Check]:
    for name in names:
        try:
            checks = verify_report(os.path.join(folder, name))
        except CeforError as error:
            checks = [Check("report", error.code == "error_report", error.message)]
        shown = [check for check in checks if not check.passed] or checks[-1:]
        yield from (Check(f"{name}, {check.name}", check.passed, check.detail) for check in shown)


def _without_manifest(folder: str, noted: str | None) -> Iterator[Check]:
    reports = dict(reports_in(folder))
    if not reports:
        raise CeforError("not_a_case", f"{folder} holds no manifest and no cefor report. Give a folder from --out.")
    versions = [str(tool.get("version")) if isinstance(tool := r.get("tool"), dict) else "" for r in reports.values()]
    if noted or not all(version.startswith(WITHOUT_MANIFEST) for version in versions):
        yield Check(MANIFEST, False, "was removed")
    else:
        limit = "so each report is checked by itself. Removed reports, added files and a changed index cannot be told"
        yield Check(MANIFEST, True, f"is not there, since cefor 0.1 wrote no manifest, {limit}")
    yield from _reruns(folder, list(reports))


def verify_folder(folder: str, noted: str | None = None, inputs: bool = True, rerun: bool = False) -> list[Check]:
    """Every file that was changed, removed or added. `noted` is the manifest's hash from the examiner's notes."""
    manifest = Manifest(folder)
    if not manifest.sha256:
        return list(_without_manifest(folder, noted))
    try:
        checks = [_own_hash(manifest, noted), *_outputs(manifest), *(_inputs(manifest) if inputs else ())]
        checks += _reruns(folder, [row["report"] for row in manifest.exhibits()]) if rerun else ()
    except (LookupError, TypeError, AttributeError) as error:
        raise CeforError("bad_manifest", f"{manifest.path} is incomplete or has been altered ({error}).") from error
    unfinished = [run for run in manifest.runs if not run.get("complete")]
    return checks + [Check(f"run {run['run']}", True, "did not finish; what it wrote is listed") for run in unfinished]
