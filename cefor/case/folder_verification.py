"""Check a whole output folder, and its evidence, against the manifest."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

from cefor.case.evidence import EvidenceCopy, old_path
from cefor.case.manifest import Manifest, Record, hash_or_none
from cefor.case.names import EXCLUDED, JOURNAL, LOCK, MANIFEST, NOT_ENTERED
from cefor.case.register import Register
from cefor.case.run import files_in, predates_manifests, reports_in
from cefor.case.verification import Check, GivenPaths, Rerun, verify_report
from cefor.errors import CeforError
from cefor.images.formats import is_clutter
from cefor.reports.places import Finder, concealed

CLUTTER = "is a file manager's own, and no evidence"
_UNFINISHED = re.compile(r"(^|/)\.cefor-[0-9a-f]{12}\.part$")  # as `reports.files.replacing` names them


@dataclass(frozen=True)
class Options:
    """How a folder is to be verified."""

    run_job: Rerun
    noted_hash: str | None = None  # of the manifest, from the examiner's notes
    evidence: str | None = None  # the folder of the copy to judge
    check_evidence: bool = True
    rerun: bool = False  # whether every result is reproduced


def verify_folder(folder: str, options: Options) -> list[Check]:
    """Check a folder. The checks that fail name every file that was changed, removed or added."""
    manifest = Manifest(folder)
    if not manifest.sha256:
        return list(_check_without_manifest(folder, options))

    copy = EvidenceCopy(manifest, options.evidence)
    checks = [_check_manifest_hash(manifest, options.noted_hash), *_check_outputs(manifest)]
    if options.check_evidence:
        checks += _check_evidence(manifest, copy)
    if options.rerun:
        checks += _check_reports(folder, [row["report"] for row in manifest.results()], options, copy)
    for run in manifest.runs:
        if not run.get("complete"):
            checks.append(Check(f"run {run['run']}", True, "did not finish; what it wrote is listed"))
    return checks


def _damage(name: str, path: str, sha256: str) -> Check | None:
    """Return a failed check if the file at `path` is missing or has another hash."""
    if not os.path.lexists(path):
        return Check(name, False, "was removed")
    if hash_or_none(path) != sha256:
        return Check(name, False, "has changed")
    return None


def _check_manifest_hash(manifest: Manifest, noted: str | None) -> Check:
    if noted is None:
        return Check(MANIFEST, True, f"has the SHA-256 {manifest.sha256}; compare it with your notes")
    if noted != manifest.sha256:
        return Check(MANIFEST, False, f"has the SHA-256 {manifest.sha256}: it was changed, or a later run added to it")
    if manifest.pending:
        return Check(MANIFEST, False, "has the given SHA-256, but its journal holds later changes")
    return Check(MANIFEST, True, "has the given SHA-256")


def _check_outputs(manifest: Manifest) -> Iterator[Check]:
    """Check the hash of each file that the manifest lists, and look for files that it does not list."""
    damaged = 0
    for name, entry in manifest.files.items():
        if problem := _damage(name, os.path.join(manifest.folder, name), entry["sha256"]):
            damaged += 1
            yield problem
    for name, entry in manifest.files.items():
        if entry.get("edited"):
            yield Check(name, True, "was edited after cefor wrote it, and a later run kept it as it found it")
    yield from _check_unlisted_outputs(manifest)
    total = len(manifest.files)
    yield Check("outputs", not damaged, f"{total - damaged} of {total} are intact")


def _check_unlisted_outputs(manifest: Manifest) -> Iterator[Check]:
    inputs = {concealed(record.get("from_folder", "")) for record in manifest.inputs()}
    is_open = manifest.is_open
    for name in files_in(manifest.folder):
        path = os.path.join(manifest.folder, name)
        if name in manifest.files or name == MANIFEST or concealed(name) in inputs:
            continue
        if (name == LOCK and not os.path.getsize(path)) or (name == JOURNAL and is_open):
            continue
        if is_open and _UNFINISHED.search(name):
            yield Check(name, True, "is a half-written file of a run that did not finish, and is no result")
        elif is_clutter(path):
            yield Check(name, True, CLUTTER)
        else:
            yield Check(name, False, "was added")


def _check_evidence(manifest: Manifest, copy: EvidenceCopy) -> Iterator[Check]:
    """Check everything outside the folder: the inputs, their folders, and summaries that were written elsewhere."""
    for description in copy.descriptions:
        yield Check("evidence", True, f"judging {description}")

    unhashed = [record for record in manifest.inputs() if not record["sha256"]]
    left_out = {record["path"] for record in unhashed if record["status"] in (NOT_ENTERED, EXCLUDED)}
    for path in sorted(left_out):
        yield Check(f"folder {path}", True, "was left out of a run, and is not checked")

    summaries = [record for run in manifest.runs for record in run["summaries"] if record["status"] == "outside"]
    latest_summaries = {record["place"]: record for record in summaries}
    summary_paths = []
    for record in latest_summaries.values():
        name = f"summary {record['path']}"
        path = _summary_path(manifest, record)
        summary_paths.append(path)
        if not os.path.lexists(path):
            yield Check(name, True, "was written outside the case, and is not with this copy")
        elif problem := _damage(name, path, record["sha256"]):
            yield problem

    yield from _check_for_added_evidence(manifest, copy, summary_paths)
    yield from _check_inputs(manifest, copy)


def _summary_path(manifest: Manifest, record: Record) -> str:
    """Find a CSV or JUnit file that a run wrote outside the folder. It may have moved along with the folder."""
    from_folder = Finder().revealed(record.get("from_folder") or record["place"], manifest.folder)
    beside = os.path.normpath(os.path.join(manifest.folder, from_folder))
    return beside if os.path.lexists(beside) else old_path(record)


def _check_inputs(manifest: Manifest, copy: EvidenceCopy) -> Iterator[Check]:
    """Check the hash of every input.

    One that is gone was only renamed if another run met the same content under another name, and that is intact. Two
    files with the same content that a single run has met are two exhibits, and neither stands in for the other.
    """
    runs_by_name: dict[str, set[int]] = defaultdict(set)
    for run in manifest.runs:
        for record in run["inputs"]:
            runs_by_name[copy.name_of(record)].add(run["run"])

    states = {(copy.name_of(record), record["sha256"]): record for record in manifest.inputs() if record["sha256"]}
    intact = 0
    runs_of_intact: dict[str, set[frozenset[int]]] = defaultdict(set)  # by content: the runs that met each such file
    damaged = []
    for (name, sha256), record in states.items():
        path = copy.path_of(record)
        if record["status"] == "skipped" and is_clutter(path):
            continue
        if problem := _damage(f"input {record['path']}", path, sha256):
            damaged.append((record, problem))
        else:
            intact += 1
            runs_of_intact[sha256].add(frozenset(runs_by_name[name]))

    problems = []
    for record, problem in damaged:
        own_runs = runs_by_name[copy.name_of(record)]
        has_successor = any(runs.isdisjoint(own_runs) for runs in runs_of_intact[record["sha256"]])
        if has_successor and not os.path.lexists(copy.path_of(record)):
            yield Check(problem.name, True, "was renamed or moved; a later run met the same content, which is intact")
        else:
            problems.append(problem)
    yield from problems

    detail = f"{intact} of {intact + len(problems)} are intact"
    if problems:
        detail += "; --evidence names another copy, and --outputs-only checks a folder without its evidence"
    yield Check("inputs", not problems, detail)


def _contents_of(folder: str) -> list[str]:
    try:
        return [os.path.join(folder, name) for name in sorted(os.listdir(folder))]
    except OSError:
        return []


def _unreached_paths(manifest: Manifest, copy: EvidenceCopy, folders: list[Record]) -> set[str]:
    """Return where this copy has the files of `folders` that a run was given, but ended too early to read."""
    folder_paths = {concealed(record["place"], shown=0): copy.path_of(record) for record in folders}
    paths = set()
    for exhibit in Register(manifest).unreached():
        for place in exhibit["places"]:
            folder, name = os.path.split(concealed(place))
            if folder in folder_paths:
                paths.add(os.path.join(folder_paths[folder], name))
    return paths


def _check_for_added_evidence(manifest: Manifest, copy: EvidenceCopy, summaries: list[str]) -> Iterator[Check]:
    """Look in the folders that a run has listed for files that no run has met."""
    folders = [record for run in manifest.runs for record in run.get("folders", ())]
    listed = {copy.path_of(record) for record in folders}
    unreached = _unreached_paths(manifest, copy, folders)
    inputs = [copy.path_of(record) for record in manifest.inputs()]
    known = {os.path.realpath(path) for path in (*inputs, *listed, *summaries, manifest.folder)}
    case_folder = os.path.realpath(manifest.folder)

    # Early releases did not record whether they had listed an input's folder.
    early_runs = [run for run in manifest.runs if "folders" not in run]
    perhaps_listed = {os.path.dirname(copy.path_of(record)) for run in early_runs for record in run["inputs"]}

    for folder in sorted(listed | perhaps_listed):
        for path in _contents_of(folder):
            real_path = os.path.realpath(path)
            if is_clutter(path):
                yield Check(path, True, CLUTTER)
            elif real_path in known or case_folder.startswith(real_path + os.sep):
                continue
            elif path in unreached:
                yield Check(f"evidence {path}", True, "was not reached by a run that ended early, so it is not checked")
            elif folder in listed:
                yield Check(f"evidence {path}", False, "was added")
            elif not os.path.isdir(path):
                yield Check(path, True, "is not in the case; the release that made it did not record if it was there")


def _check_reports(folder: str, names: list[str], options: Options, copy: EvidenceCopy | None) -> Iterator[Check]:
    """Verify and reproduce each report. Yield the checks that it fails, or only its last one if it passes all."""
    given = GivenPaths(evidence=options.evidence)
    for name in names:
        try:
            checks = verify_report(os.path.join(folder, name), given, options.run_job, copy)
        except CeforError as error:
            records_a_failure = error.code == "error_report"  # which leaves nothing to reproduce
            checks = [Check("report", records_a_failure, error.message)]
        if not options.check_evidence:
            checks = [check for check in checks if check.name not in ("input", "original")]
        failed = [check for check in checks if not check.passed]
        for check in failed or checks[-1:]:
            yield replace(check, name=f"{name}, {check.name}")


def _check_without_manifest(folder: str, options: Options) -> Iterator[Check]:
    """Check a folder that is from cefor 0.1, or that has lost its manifest, report by report."""
    reports = dict(reports_in(folder))
    if not reports:
        raise CeforError("not_a_case", f"{folder} holds no manifest and no cefor report. Give a folder from --out.")
    if options.noted_hash or not all(map(predates_manifests, reports.values())):
        yield Check(MANIFEST, False, "was removed")
    else:
        limit = "so each report is checked by itself. Removed reports, added files and a changed index cannot be told"
        yield Check(MANIFEST, True, f"is not there, since cefor 0.1 wrote no manifest, {limit}")
    yield from _check_reports(folder, list(reports), options, copy=None)
