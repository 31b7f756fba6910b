"""The parts that every report has, also one for a file that could not be read."""

import json
import platform
from dataclasses import asdict, dataclass, fields
from functools import cache
from typing import Any

from cefor.examination.limits import fingerprint
from cefor.images.documents.members import Member
from cefor.reports.phrases import Report
from cefor.reports.places import location
from cefor.settings import Settings
from cefor.version import __version__

SCHEMA_VERSION = 1
LIBRARIES = (
    "numpy", "scipy", "imagecodecs", "tifffile", "simplejpeg", "imageio", "Pillow", "pillow-heif", "rawpy", "PyMaxflow",
    "opencv-python-headless", "pikepdf",
)  # fmt: skip
AUTOMATIC = ("noise", "bit_depth", "block", "stride", "beta", "channel")


@dataclass(frozen=True)
class Extras:
    """What to produce besides the report."""

    plot: bool = False
    html: bool = False
    restore: bool = False
    mask_polarity: str = "white"
    truth: str | None = None
    case_id: str | None = None
    examiner: str | None = None
    rates: str | None = None  # the path of a lab's evaluation


@cache
def tool() -> dict[str, Any]:
    """The versions, weights and thresholds that a result depends on."""
    from importlib import metadata

    libraries = {"python": platform.python_version()}
    for name in LIBRARIES:
        try:
            libraries[name] = _version(metadata.distribution(name))
        except metadata.PackageNotFoundError:
            continue
    return {"name": "cefor", "version": __version__, "fingerprint": fingerprint(), "libraries": libraries}


def _version(distribution: Any) -> str:
    """Parsing the whole of a package's metadata takes longer than a small examination."""
    lines = (distribution.read_text("METADATA") or "")[:2000].splitlines()
    return next((line[9:] for line in lines if line.startswith("Version: ")), None) or distribution.version


def settings_record(settings: Settings, extras: Extras) -> dict[str, Any]:
    """Settings as they stand in a report."""
    record = asdict(settings) | asdict(extras)
    record |= {name: "auto" for name in AUTOMATIC if record[name] is None}
    return dict(json.loads(json.dumps(record)))


def settings_from(record: dict[str, Any]) -> tuple[Settings, Extras]:
    """The inverse of `settings_record`. A setting that an older report lacks takes its default."""
    known: dict[str, Any] = {
        name: None if value == "auto" and name in AUTOMATIC else value for name, value in record.items()
    }
    settings, extras = ({f.name: known[f.name] for f in fields(kind) if f.name in known} for kind in (Settings, Extras))
    return Settings(**settings), Extras(**extras)


def command_line(report: Report) -> list[str]:
    """The command that gives this report's result again."""
    defaults, words = settings_record(Settings(), Extras()), ["cefor", report["command"]]
    for name in (field.name for field in fields(Settings)):
        value = report["settings"].get(name, defaults[name])
        if value == defaults[name]:
            continue
        if isinstance(value, bool):
            words.append(f"--{name}" if value else f"--no-{name}")
        elif name == "regions":
            words += [f"--region={label}={','.join(map(str, box))}" for label, box in value]
        else:
            flag = "lambda" if name == "lam" else name.replace("_", "-")
            words += [f"--{flag}", ",".join(map(str, value)) if isinstance(value, list) else str(value)]
    if member := report["input"].get("member"):
        words.append(f"--member={member}")
    if report.get("original"):
        words += ["--original", report["original"]["path"]]
    path = str(report["input"]["path"])
    return [*words, *["--"] * path.startswith("-"), path]


def member_facts(member: Member) -> Report:
    """The fields of `input` for a part of a document."""
    document = {"sha256": member.document_sha256, "size": member.document_size, "route": list(member.route)}
    document |= {"also_at": list(member.also_at), "tone_settings": member.tone_settings}
    own = {"sha256": member.sha256, "size": member.size} if member.sha256 else {}
    return {"member": member.name, "document": document} | own


def member_in(source: Report) -> Member | None:
    """The inverse of `member_facts`, as far as it is needed to find the picture again."""
    if not (document := source.get("document")):
        return None
    route = tuple(document["route"])
    return Member(source["member"], route, document["sha256"], document["size"], sha256=source["sha256"])


def envelope(command: str, status: str, path: str | None, settings: dict[str, Any]) -> Report:
    return {
        "schema_version": SCHEMA_VERSION,
        "command": command,
        "status": status,
        "tool": tool(),
        "input": location(path),
        "settings": settings,
    }


def error_report(command: str, path: str, settings: dict[str, Any], code: str, message: str) -> Report:
    return envelope(command, "error", path, settings) | {"error": {"code": code, "message": message}, "warnings": []}


def to_json(report: Report) -> str:
    """One line of strict ASCII JSON."""
    return json.dumps(report, allow_nan=False)
