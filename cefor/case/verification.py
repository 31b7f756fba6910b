"""Check a stored report: the hashes of its files, and whether a new run gives its result again."""

import os
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from cefor.case.evidence import EvidenceCopy, old_path
from cefor.case.jobs import Job, stored_report
from cefor.case.manifest import Manifest, name_in
from cefor.case.names import DATED_PAGE, MANIFEST
from cefor.case.other_releases import compare_releases, is_withdrawn
from cefor.case.run import Evidence, Run
from cefor.case.tolerance import ALIGNED, STRICT, Tolerance, differences
from cefor.errors import CeforError
from cefor.images.files import file_sha256
from cefor.reports.envelope import SCHEMA_VERSION, member_in, settings_from, tool
from cefor.reports.phrases import Report, local_part
from cefor.settings import COMMANDS

# What a new run must give again: fields of the report, fields of its `input`, and pictures among its `outputs`.
COMPARED_FIELDS = (
    "verdict", "reason", "summary", "result", "warnings", "innocent_causes", "next_step", "history", "strength",
    "references", "page", "pages", "witnesses", "score", "unedited_share", "strongest_test", "panel", "panels",
)  # fmt: skip
COMPARED_INPUT = ("format", "width", "height", "bit_depth", "bit_depth_basis", "channel", "pixels", "metadata")
COMPARED_PICTURES = ("mask", "overlay", "restored")

Rerun = Callable[[Job], Report]  # carries out a job, somewhere that a decoder may safely crash


@dataclass(frozen=True)
class GivenPaths:
    """Where a report's inputs are, if the user says so."""

    image: str | None = None
    original: str | None = None
    evidence: str | None = None  # a folder that holds them all


@dataclass(frozen=True)
class Check:
    """One line of what `verify` prints."""

    name: str
    passed: bool
    detail: str
    reproduces: bool = False  # a new run gave the very same result
    withdraws: bool = False  # the report is in order, but this version no longer makes its finding


def verify_report(path: str, given: GivenPaths, rerun: Rerun, copy: EvidenceCopy | None = None) -> list[Check]:
    """Check the report at `path`. The `copy` of the evidence is given where its whole folder is being checked."""
    if not os.path.isfile(path):
        raise CeforError("not_found", f"There is no file {path}. Give a JSON report, or an output folder.")
    report = stored_report(path)
    if not report or report.get("command") not in COMMANDS:
        raise CeforError("not_a_report", f"{path} does not hold one cefor report. Give a .json file from --out.")
    if report.get("schema_version") != SCHEMA_VERSION:
        raise CeforError("newer_report", f"{path} has a format that this cefor does not know. Upgrade cefor.")
    if report.get("status") != "ok":
        raise CeforError("error_report", f"{path} records a failure, so it holds no result to reproduce.")
    try:
        return list(_checks(report, path, given, rerun, copy))
    except (LookupError, TypeError, AttributeError, ValueError) as error:
        raise CeforError("not_a_report", f"{path} is incomplete or has been altered ({error}).") from error


def _checks(report: Report, path: str, given: GivenPaths, rerun: Rerun, copy: EvidenceCopy | None) -> Iterator[Check]:
    """Check the inputs, the outputs and the manifest, and then run again if all the inputs are intact."""
    manifest = None if copy else _manifest_listing(path)
    if manifest:
        copy = EvidenceCopy(manifest, given.evidence)

    inputs = _inputs_of(report)
    intact_inputs = {}
    given_paths = {"input": given.image, "original": given.original}
    flags = {"input": "--image or --evidence", "original": "--original or --evidence"}
    for name, record in inputs.items():
        if given_path := given_paths.get(name):
            candidates = [given_path]
            hint = ""
        else:
            candidates = _where_to_look(record, path, given.evidence, copy)
            hint = f"; {flags.get(name, '--evidence')} names another copy"
        check, found = _check_file(name, candidates, record["sha256"], hint)
        if check.passed:
            intact_inputs[name] = found
        yield check

    intact_outputs = {}
    for name, output in report["outputs"].items():
        beside = os.path.join(os.path.dirname(path), os.path.basename(output["path"]))
        candidates = [beside] if copy else [beside, output["path"]]
        check, found = _check_file(name, candidates, output["sha256"])
        if check.passed:
            intact_outputs[name] = found
        yield check

    if manifest:
        yield _check_against_manifest(manifest, path)
    if len(intact_inputs) == len(inputs):
        yield _check_by_rerun(report, intact_inputs, intact_outputs, rerun)


def _check_file(name: str, candidates: list[str], sha256: str, hint: str = "") -> tuple[Check, str]:
    """Check the hash of the first of the `candidates` that exists, and return its path too."""
    path = next(filter(os.path.isfile, candidates), None)
    if path is None:
        return Check(name, False, f"{candidates[0]} is missing{hint}"), candidates[0]
    if file_sha256(path) != sha256:
        return Check(name, False, f"{path} has changed{hint}"), path
    return Check(name, True, f"{path} has the recorded SHA-256"), path


def _inputs_of(report: Report) -> dict[str, Report]:
    """List the files that a report was made from, by the names of their checks."""
    source = report["input"]
    if "document" in source:  # the picture itself is checked when the new run takes it out
        source = source | {"sha256": source["document"]["sha256"]}
    inputs = {"input": source}
    if report.get("original"):
        inputs["original"] = report["original"]
    for number, reference in enumerate(report.get("references", ()), 1):
        inputs[f"reference {number}"] = reference
    return inputs


def _where_to_look(record: Report, report_path: str, evidence: str | None, copy: EvidenceCopy | None) -> list[str]:
    """List the paths at which an input may be. In a case folder there is one, in the copy that is judged."""
    if copy:
        return [copy.path_of(record)]
    if evidence:
        parts = Path(old_path(record)).parts
        return [os.path.join(evidence, *parts[-count:]) for count in range(1, len(parts))]
    nearby_folders = list(Path(report_path).absolute().parents)[:3]
    nearby = [os.path.join(folder, record["path"]) for folder in nearby_folders]
    return [*filter(os.path.isfile, nearby), old_path(record), record["path"]]


def _has_manifest(folder: Path) -> bool:
    """Tell whether a folder has a manifest of cefor's. Other programs use the same file name."""
    try:
        with open(folder / MANIFEST, "rb") as file:
            return b'"manifest_version"' in file.read(40)
    except OSError:
        return False


def _manifest_listing(report_path: str) -> Manifest | None:
    """Return the nearest manifest above a report, if it lists that report."""
    real_path = Path(report_path).resolve()
    folder = next(filter(_has_manifest, real_path.parents), None)
    if folder is None:
        return None
    manifest = Manifest(str(folder))
    return manifest if name_in(manifest.folder, str(real_path)) in manifest.files else None


def _check_against_manifest(manifest: Manifest, report_path: str) -> Check:
    """Check the report itself and its dated page. Its own hashes could have been falsified along with its files."""
    report_name = name_in(manifest.folder, os.path.realpath(report_path))
    for name in report_name, report_name.removesuffix("json") + DATED_PAGE:
        if name in manifest.files and not manifest.is_intact(name):
            return Check("manifest", False, f"{name} has changed")
    return Check("manifest", True, "it lists this very report")


def _job_to_repeat(report: Report, paths: dict[str, str]) -> Job:
    """Make the job that gave a report, with its inputs at the `paths` where they are now."""
    settings, extras = settings_from(report["settings"])
    if reference := paths.get("reference 1"):
        was_one_file = report["references"][0]["path"] == settings.reference
        settings = replace(settings, reference=reference if was_one_file else os.path.dirname(reference))
    return Job(
        paths["input"],
        member=member_in(report["input"]),
        command=report["command"],
        settings=settings,
        extras=replace(extras, plot=False, html=False),
        originals=(paths["original"],) if "original" in paths else (),
    )


def _release_of(report: Report) -> tuple[object, ...]:
    """Return what tells one cefor from another: its version, its weights, and the settings that it knows."""
    return report["tool"].get("version"), report["tool"].get("fingerprint"), set(report["settings"])


def _check_by_rerun(report: Report, input_paths: dict[str, str], output_paths: dict[str, str], rerun: Rerun) -> Check:
    """Examine the picture again, and compare the two results."""
    job = _job_to_repeat(report, input_paths)
    mask_in_result = local_part(report["result"] or {}).get("mask")
    mask_in_outputs = report["outputs"].get("mask", {}).get("path")
    if mask_in_result != mask_in_outputs:
        return Check("result", False, "the report names two different masks")

    tolerance = ALIGNED if job.command == "compare" else STRICT
    with tempfile.TemporaryDirectory() as scratch:
        if report["outputs"]:
            run = Run(scratch, {"command": job.command}, Evidence())
            job = run.enrol(replace(job, out=scratch))
        again = rerun(job)
        if again["status"] != "ok":
            return Check("result", False, f"the new run failed: {again['error']['message']}")
        if _release_of(report) != _release_of(again):
            is_in_order, detail = compare_releases(report, again)
            return Check("result", is_in_order, detail, withdraws=is_in_order and is_withdrawn(report, again))
        changed = _changed_parts(report, again, output_paths, tolerance)

    remark = "" if report["tool"] == tool() else " (the report was made with other versions of the libraries)"
    if changed:
        return Check("result", False, f"a new run differs in {', '.join(sorted(changed))}{remark}")
    return Check("result", True, f"a new run gives the same result, with {tolerance.words}{remark}", reproduces=True)


def _share_of_differing_pixels(first_path: str, second_path: str) -> float:
    from cefor.images.reading import read_image

    first = read_image(first_path)[0].samples
    second = read_image(second_path)[0].samples
    if first.shape != second.shape:
        return 1.0
    return float((first != second).any(axis=2).mean())


def _changed_parts(report: Report, again: Report, paths: dict[str, str], tolerance: Tolerance) -> set[str]:
    """Name what differs between two reports of one release, and what the stored one lacks."""
    changed: set[str] = set()
    for field in COMPARED_FIELDS:
        changed.update(differences(report.get(field, ...), again.get(field, ...), field, tolerance))
    for field in COMPARED_INPUT:
        changed.update(differences(report["input"][field], again["input"][field], f"input.{field}", STRICT))
    if report["input"].get("document") != again["input"].get("document"):
        changed.add("input.document")
    for name in again["outputs"].keys() - report["outputs"].keys():
        changed.add(f"outputs.{name}")
    for name in COMPARED_PICTURES:
        if name not in paths:
            continue
        fresh = again["outputs"].get(name)
        if not fresh or _share_of_differing_pixels(paths[name], fresh["path"]) > tolerance.pixels:
            changed.add(f"the {name}")
    return changed
