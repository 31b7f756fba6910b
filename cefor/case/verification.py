"""Check a stored report: the hashes of its files, and whether a new run gives its result again."""

import math
import os
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from cefor.batch.running import run_guarded
from cefor.case.jobs import Job, stored_report
from cefor.case.manifest import MANIFEST, Manifest, hash_or_none, name_in
from cefor.case.other_releases import compare_versions
from cefor.case.storing import DATED_PAGE
from cefor.errors import CeforError
from cefor.images.files import file_sha256
from cefor.images.reading import read_image
from cefor.reports.envelope import SCHEMA_VERSION, settings_from, tool
from cefor.reports.phrases import Report, local_part
from cefor.settings import COMMANDS

COMPARED = ("verdict", "reason", "summary", "result", "warnings", "innocent_causes", "next_step", "history")
COMPARED_INPUT = ("format", "width", "height", "bit_depth", "bit_depth_basis", "channel", "pixels", "metadata")
EXACT_PICTURES = ("mask", "overlay", "restored")
SCORES = ("evidence", "margin")
SCORE_SLACK = 0.11  # nats; another processor can round the last printed digit the other way


@dataclass(frozen=True)
class Check:
    name: str
    passed: bool
    detail: str


def _differences(old: Any, new: Any, place: str) -> Iterator[str]:
    """Where `new` departs from `old`."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old.keys() - {"mask"}:
            yield from _differences(old[key], new.get(key), f"{place}.{key}")
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for first, second in zip(old, new, strict=True):
            yield from _differences(first, second, place)
    elif isinstance(old, float) and isinstance(new, float):
        if not math.isclose(old, new, rel_tol=1e-6, abs_tol=SCORE_SLACK if place.endswith(SCORES) else 0):
            yield place
    elif old != new:
        yield place


def _find(name: str, places: list[str], sha256: str) -> tuple[Check, str | None]:
    """The first of `places` that exists must have the recorded hash."""
    path = next((place for place in places if os.path.isfile(place)), None)
    if path is None:
        return Check(name, False, f"{places[0]} is missing"), None
    if file_sha256(path) != sha256:
        return Check(name, False, f"{path} has changed"), None
    return Check(name, True, f"{path} has the recorded SHA-256"), path


def _exact_differences(report: Report, again: Report, paths: dict[str, str | None]) -> set[str]:
    """Within one version everything must be the same, and nothing may be missing."""
    changed: set[str] = set()
    for key in COMPARED:
        changed.update(_differences(report[key], again[key], key), _differences(again[key], report[key], key))
    for key in COMPARED_INPUT:
        changed.update(_differences(report["input"][key], again["input"][key], f"input.{key}"))
    changed.update(f"outputs.{name}" for name in again["outputs"].keys() - report["outputs"].keys())
    for name in EXACT_PICTURES:
        if (path := paths.get(name)) and _pixels(path) != _pixels(again["outputs"][name]["path"]):
            changed.add(f"the {name}")
    return changed


def _pixels(path: str) -> bytes:
    return read_image(path)[0].samples.tobytes()


def _rerun(report: Report, image: str, paths: dict[str, str | None]) -> Check:
    settings, extras = settings_from(report["settings"])
    if local_part(report["result"] or {}).get("mask") != report["outputs"].get("mask", {}).get("path"):
        return Check("result", False, "the report names two different masks")
    with tempfile.TemporaryDirectory() as scratch:
        out = scratch if report["outputs"] else None
        job = Job(report["command"], image, settings, replace(extras, plot=False, html=False), out)
        again = run_guarded(replace(job, originals=tuple(filter(None, [paths.get("original")]))))
        if again["status"] != "ok":
            return Check("result", False, f"the new run failed: {again['error']['message']}")
        if report["tool"]["version"] != again["tool"]["version"]:
            return Check("result", *compare_versions(report, again))
        changed = _exact_differences(report, again, paths)
    libraries = "" if report["tool"] == tool() else " (the report was made with other versions of the libraries)"
    outcome = f"a new run differs in {', '.join(sorted(changed))}" if changed else "a new run gives the same result"
    return Check("result", not changed, outcome + libraries)


def _against_manifest(path: str) -> Iterator[Check]:
    """A report's own hashes can be falsified along with its files, so the nearest manifest is asked too."""
    folder = next((str(parent) for parent in Path(path).resolve().parents if _has_manifest(parent)), None)
    if folder and (name := name_in(folder, os.path.realpath(path))) in (files := Manifest(folder).files):
        own = [other for other in (name, name.removesuffix("json") + DATED_PAGE) if other in files]
        changed = [other for other in own if hash_or_none(os.path.join(folder, other)) != files[other]["sha256"]]
        yield Check("manifest", not changed, f"{changed[0]} has changed" if changed else "it lists this very report")


def _has_manifest(folder: Path) -> bool:
    with suppress(OSError), open(folder / MANIFEST, "rb") as file:
        return b'"manifest_version"' in file.read(40)
    return False


def _checks(report: Report, path: str, image: str | None, original: str | None) -> Iterator[Check]:
    folder = os.path.dirname(path)
    source = report["input"]
    check, found = _find("input", [image] if image else [source["absolute_path"], source["path"]], source["sha256"])
    yield check if found or image else replace(check, detail=f"{check.detail}; --image names another copy")
    paths = {}
    if known := report.get("original"):
        places = [original] if original else [known["absolute_path"], known["path"]]
        check, paths["original"] = _find("original", places, known["sha256"])
        found = paths["original"] and found
        yield check if check.passed or original else replace(check, detail=f"{check.detail}; --original names a copy")
    for name, file in report["outputs"].items():
        check, paths[name] = _find(
            name, [os.path.join(folder, os.path.basename(file["path"])), file["path"]], file["sha256"]
        )
        yield check
    yield from _against_manifest(path)
    if found:
        yield _rerun(report, found, paths)


def verify_report(path: str, image: str | None = None, original: str | None = None) -> list[Check]:
    """Every check of the report at `path`. `image` and `original` name the inputs, if they have moved."""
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
        return list(_checks(report, path, image, original))
    except (LookupError, TypeError, AttributeError, ValueError) as error:
        raise CeforError("not_a_report", f"{path} is incomplete or has been altered ({error}).") from error
