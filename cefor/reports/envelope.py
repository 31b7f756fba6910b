"""The parts that every report has, even one for a file that could not be read: the tool, the input and the settings."""

import json
import platform
from contextlib import suppress
from dataclasses import asdict, dataclass, fields
from functools import cache
from typing import Any, TypeVar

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
AUTOMATIC = ("noise", "bit_depth", "block", "stride", "beta", "channel")  # settings whose None is written as "auto"


@dataclass(frozen=True)
class Extras:
    """What to produce besides the report. None of it changes a result."""

    plot: bool = False
    html: bool = False
    restore: bool = False
    mask_polarity: str = "white"
    truth: str | None = None  # the path of a true mask
    case_id: str | None = None
    examiner: str | None = None
    rates: str | None = None  # the path of a lab's evaluation


SettingsOrExtras = TypeVar("SettingsOrExtras", Settings, Extras)


def _installed_version(library: str) -> str:
    """Read a library's version from the top of its metadata. Parsing it all takes longer than a small job."""
    from importlib import metadata

    distribution = metadata.distribution(library)
    top = (distribution.read_text("METADATA") or "")[:2000]
    for line in top.splitlines():
        if line.startswith("Version: "):
            return line.removeprefix("Version: ")
    return distribution.version


@cache
def tool() -> dict[str, Any]:
    """Describe the versions, weights and thresholds that a result depends on."""
    libraries = {"python": platform.python_version()}
    for name in LIBRARIES:
        with suppress(ModuleNotFoundError):  # some have no wheel for every platform
            libraries[name] = _installed_version(name)
    return {"name": "cefor", "version": __version__, "fingerprint": fingerprint(), "libraries": libraries}


def from_fields(kind: type[SettingsOrExtras], values: dict[str, Any]) -> SettingsOrExtras:
    """Make `Settings` or `Extras` from those of the `values` that are its fields. The others take their defaults."""
    return kind(**{field.name: values[field.name] for field in fields(kind) if field.name in values})


def settings_record(settings: Settings, extras: Extras) -> dict[str, Any]:
    """Write the settings as they stand in a report."""
    record = asdict(settings) | asdict(extras)
    for name in AUTOMATIC:
        if record[name] is None:
            record[name] = "auto"
    return dict(json.loads(json.dumps(record)))  # with lists for tuples, so that it equals a stored one


def settings_from(record: dict[str, Any]) -> tuple[Settings, Extras]:
    """Read a report's settings back. One that an older report lacks takes its default."""
    values = {name: value for name, value in record.items() if not (name in AUTOMATIC and value == "auto")}
    return from_fields(Settings, values), from_fields(Extras, values)


def _option_words(name: str, value: Any) -> list[str]:
    """Spell one of a report's settings as an option of the command line."""
    if isinstance(value, bool):
        return [f"--{name}" if value else f"--no-{name}"]
    if name == "regions":
        return [f"--region={label}={','.join(map(str, box))}" for label, box in value]
    flag = "--lambda" if name == "lam" else f"--{name.replace('_', '-')}"
    text = ",".join(map(str, value)) if isinstance(value, list) else str(value)
    return [flag, text]


def command_line(report: Report) -> list[str]:
    """Return the words of the command that gives this report's result again."""
    defaults = settings_record(Settings(), Extras())
    words = ["cefor", report["command"]]
    for field in fields(Settings):
        value = report["settings"].get(field.name, defaults[field.name])
        if value != defaults[field.name]:
            words += _option_words(field.name, value)
    if member := report["input"].get("member"):
        words.append(f"--member={member}")
    if report.get("original"):
        words += ["--original", report["original"]["path"]]
    path = str(report["input"]["path"])
    if path.startswith("-"):
        words.append("--")
    return [*words, path]


def member_facts(member: Member) -> Report:
    """Build the fields of `input` for a part of a document."""
    facts: Report = {
        "member": member.name,
        "document": {
            "sha256": member.document_sha256,
            "size": member.document_size,
            "route": list(member.route),
            "also_at": list(member.also_at),
            "tone_settings": member.tone_settings,
        },
    }
    if member.sha256:
        facts |= {"sha256": member.sha256, "size": member.size}
    return facts


def member_in(source: Report) -> Member | None:
    """Read from a report's `input` enough of `member_facts` to find the picture again."""
    document = source.get("document")
    if not document:
        return None
    return Member(
        name=source["member"],
        route=tuple(document["route"]),
        document_sha256=document["sha256"],
        document_size=document["size"],
        sha256=source["sha256"],
    )


def envelope(command: str, status: str, path: str | None, settings: dict[str, Any]) -> Report:
    """Begin a report."""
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
    """Write a report as one line of strict ASCII JSON."""
    return json.dumps(report, allow_nan=False)
