"""Check a stored report: the hashes of its files, and whether a new run gives its result again."""

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from cefor.case.evidence import Copy, old_path
from cefor.case.jobs import Job, stored_report
from cefor.case.manifest import Manifest, hash_or_none, name_in
from cefor.case.names import DATED_PAGE, MANIFEST
from cefor.case.other_releases import compare_releases
from cefor.case.run import Evidence, Run
from cefor.case.tolerance import MEASURED, STRICT, Tolerance, differences
from cefor.errors import CeforError
from cefor.images.files import file_sha256
from cefor.reports.envelope import SCHEMA_VERSION, member_in, settings_from, tool
from cefor.reports.phrases import Report, local_part
from cefor.settings import COMMANDS

COMPARED = (
    "verdict", "reason", "summary", "result", "warnings", "innocent_causes", "next_step", "history", "strength",
    "references", "page", "pages", "witnesses", "score", "unedited_share", "strongest_test", "panel", "panels",
)  # fmt: skip
COMPARED_INPUT = ("format", "width", "height", "bit_depth", "bit_depth_basis", "channel", "pixels", "metadata")
EXACT_PICTURES = ("mask", "overlay", "restored")

Rerun = Callable[[Job], Report]  # carries out a job, wherever a decoder may safely crash


@dataclass(frozen=True)
class Places:
    """Where a report's inputs are, if the user says so."""

    image: str | None = None
    original: str | None = None
    evidence: str | None = None  # a folder that holds them all


@dataclass(frozen=True)
class Check:
    name: str
    passed: bool
    detail: str


def _find(name: str, places: list[str], sha256: str) -> tuple[Check, str | None]:
    """The first of `places` that exists must have the recorded hash."""
    path = next((place for place in places if os.path.isfile(place)), None)
    if path is None:
        return Check(name, False, f"{places[0]} is missing"), None
    if file_sha256(path) != sha256:
        return Check(name, False, f"{path} has changed"), None
    return Check(name, True, f"{path} has the recorded SHA-256"), path


def _differing_share(first: str, second: str) -> float:
    from cefor.images.reading import read_image

    one, other = (read_image(path)[0].samples for path in (first, second))
    return float((one != other).any(axis=2).mean()) if one.shape == other.shape else 1.0


def _changes(report: Report, again: Report, paths: dict[str, str | None], tolerance: Tolerance) -> set[str]:
    """Within one release everything must be the same, and nothing may be missing."""
    changed: set[str] = set()
    for key in COMPARED:
        changed.update(differences(report.get(key, ...), again.get(key, ...), key, tolerance))
    for key in COMPARED_INPUT:
        changed.update(differences(report["input"][key], again["input"][key], f"input.{key}", STRICT))
    if report["input"].get("document") != again["input"].get("document"):
        changed.add("input.document")
    changed.update(f"outputs.{name}" for name in again["outputs"].keys() - report["outputs"].keys())
    for name in EXACT_PICTURES:
        path, fresh = paths.get(name), again["outputs"].get(name)
        if path and (not fresh or _differing_share(path, fresh["path"]) > tolerance.pixels):
            changed.add(f"the {name}")
    return changed


def _origin(report: Report) -> tuple[object, ...]:
    """What tells the cefor that wrote a report from another: its version, its weights and the settings that it has."""
    return report["tool"].get("version"), report["tool"].get("fingerprint"), set(report["settings"])


def _reproduce(report: Report, paths: dict[str, str | None], rerun: Rerun) -> Check:
    settings, extras = settings_from(report["settings"])
    if local_part(report["result"] or {}).get("mask") != report["outputs"].get("mask", {}).get("path"):
        return Check("result", False, "the report names two different masks")
    if reference := paths.get("reference 1"):
        is_one_file = report["references"][0]["path"] == settings.reference
        settings = replace(settings, reference=reference if is_one_file else os.path.dirname(reference))
    tolerance = MEASURED if report["command"] == "compare" else STRICT
    with tempfile.TemporaryDirectory() as scratch:
        extras = replace(extras, plot=False, html=False)
        job = Job(
            report["command"],
            paths["input"] or "",
            settings,
            extras,
            originals=tuple(filter(None, [paths.get("original")])),
            member=member_in(report["input"]),
        )
        if report["outputs"]:
            job = Run(scratch, {"command": job.command}, Evidence()).placed(replace(job, out=scratch))
        again = rerun(job)
        if again["status"] != "ok":
            return Check("result", False, f"the new run failed: {again['error']['message']}")
        if _origin(report) != _origin(again):
            return Check("result", *compare_releases(report, again))
        changed = _changes(report, again, paths, tolerance)
    libraries = "" if report["tool"] == tool() else " (the report was made with other versions of the libraries)"
    if changed:
        return Check("result", False, f"a new run differs in {', '.join(sorted(changed))}{libraries}")
    return Check("result", True, f"a new run gives the same result, with {tolerance.words}{libraries}")


def _manifest_of(path: str) -> tuple[Manifest, str] | None:
    """The nearest manifest and the report's name in it, if it lists the report."""
    folder = next((str(parent) for parent in Path(path).resolve().parents if _has_manifest(parent)), None)
    if folder and (name := name_in(folder, os.path.realpath(path))) in (manifest := Manifest(folder)).files:
        return manifest, name
    return None


def _against_manifest(manifest: Manifest, name: str) -> Check:
    """A report's own hashes can be falsified along with its files, so the manifest is asked too."""
    own = [other for other in (name, name.removesuffix("json") + DATED_PAGE) if other in manifest.files]
    changed = [n for n in own if hash_or_none(os.path.join(manifest.folder, n)) != manifest.files[n]["sha256"]]
    return Check("manifest", not changed, f"{changed[0]} has changed" if changed else "it lists this very report")


def _has_manifest(folder: Path) -> bool:
    with suppress(OSError), open(folder / MANIFEST, "rb") as file:
        return b'"manifest_version"' in file.read(40)
    return False


def _inputs_of(report: Report) -> dict[str, Report]:
    """The files that a report was made from. A picture in a document is checked when the new run takes it out."""
    source = report["input"]
    file = source | {"sha256": source["document"]["sha256"]} if "document" in source else source
    records = {"input": file} | ({"original": report["original"]} if report.get("original") else {})
    return records | {f"reference {number}": record for number, record in enumerate(report.get("references", ()), 1)}


def _places_of(record: Report, path: str, evidence: str | None, copy: Copy | None) -> list[str]:
    """Where to look for an input. In a case folder there is one place, that in the copy that is judged."""
    if copy:
        return [copy.place(record)]
    parts = Path(old_path(record)).parts
    if evidence:
        return [os.path.join(evidence, *parts[-count:]) for count in range(1, len(parts))]
    as_given = [os.path.join(parent, record["path"]) for parent in list(Path(path).absolute().parents)[:3]]
    return [*filter(os.path.isfile, as_given), old_path(record), record["path"]]


def _checks(report: Report, path: str, places: Places, rerun: Rerun, copy: Copy | None) -> Iterator[Check]:
    listed = None if copy else _manifest_of(path)
    copy = Copy(listed[0], places.evidence) if listed else copy
    paths: dict[str, str | None] = {}
    for name, record in _inputs_of(report).items():
        given, flag = {"input": (places.image, "--image"), "original": (places.original, "--original")}.get(
            name, (None, "")
        )
        check, paths[name] = _find(
            name, [given] if given else _places_of(record, path, places.evidence, copy), record["sha256"]
        )
        hint = f"; {' or '.join(filter(None, [flag, '--evidence']))} names another copy"
        yield check if check.passed or given else replace(check, detail=check.detail + hint)
    has_inputs = all(paths.values())
    for name, file in report["outputs"].items():
        beside = os.path.join(os.path.dirname(path), os.path.basename(file["path"]))
        check, paths[name] = _find(name, [beside] if copy else [beside, file["path"]], file["sha256"])
        yield check
    if listed:
        yield _against_manifest(*listed)
    if has_inputs:
        yield _reproduce(report, paths, rerun)


def verify_report(path: str, places: Places, rerun: Rerun, copy: Copy | None = None) -> list[Check]:
    """Every check of the report at `path`. `copy` is given where the report's whole folder is being checked."""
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
        return list(_checks(report, path, places, rerun, copy))
    except (LookupError, TypeError, AttributeError, ValueError) as error:
        raise CeforError("not_a_report", f"{path} is incomplete or has been altered ({error}).") from error
