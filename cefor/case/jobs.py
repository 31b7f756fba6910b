"""One image's work order, and the names of its outputs."""

import hashlib
import json
import os
from contextlib import suppress
from dataclasses import dataclass, field

from cefor.case.names import RESERVED
from cefor.case.questions import question_in, question_of
from cefor.errors import CeforError, ImageError
from cefor.images.documents.members import Member
from cefor.images.files import file_sha256
from cefor.images.sidecars import sidecars_of
from cefor.reports.envelope import Extras, error_report, member_facts, settings_record
from cefor.reports.phrases import Report
from cefor.reports.places import place_in, place_of, typed_depth
from cefor.reports.rates import Rates
from cefor.settings import Settings

LONGEST_NAME = 200  # bytes; leaves room for the suffixes within the usual limit of 255


Place = tuple[str, str | None]  # a file's path, and the name of a part in it if it is a document


@dataclass(frozen=True)
class Entry:
    """One thing that gets a report: a file, or a part of a document."""

    path: str
    member: Member | None = None
    refusal: tuple[str, str] | None = None  # an error's code and message, if opening the document has shown one
    twins: tuple[Place, ...] = ()  # others that have the same bytes
    shared_sha256: str | None = None  # of those bytes

    @property
    def member_name(self) -> str | None:
        return self.member.name if self.member else None


@dataclass(frozen=True)
class Job:
    """Everything that a worker needs, on this machine or another with the same storage."""

    command: str
    path: str
    settings: Settings = field(default_factory=Settings)
    extras: Extras = field(default_factory=Extras)
    out: str | None = None
    base: str = ""  # the folder that `out` mirrors
    protected: frozenset[str] = frozenset()  # real paths of the inputs that lie under `out`
    resume: bool = False
    run: int = 0  # its number in the manifest of `out`
    started: str | None = None  # the time of the run
    rates: Rates | None = None  # a lab's own, for the page
    references: dict[str, str] = field(default_factory=dict)  # the paths of --reference, by their hashes
    originals: tuple[str, ...] = ()  # for `compare`: the files that may be its original
    places: tuple[str, ...] = ()  # at which earlier runs in `out` have met this exhibit
    stem: str | None = None  # of its current report in `out`, if the manifest lists one
    listed: dict[str, str] = field(default_factory=dict)  # the hashes of that report and its dated page, by suffix
    reserved: frozenset[str] = RESERVED  # the names in `out` that no mirrored folder may take
    directory: str = field(default_factory=os.getcwd)
    member: Member | None = None  # these four are its `Entry`'s
    refusal: tuple[str, str] | None = None
    twins: tuple[Place, ...] = ()
    shared_sha256: str | None = None

    @property
    def member_name(self) -> str | None:
        return self.member.name if self.member else None

    def facts(self) -> Report:
        """The fields of `input` that say where the picture lies in a document, and where else its bytes do."""
        same = {"same_bytes": [{"path": path, "member": member} for path, member in self.twins]} if self.twins else {}
        return (member_facts(self.member) if self.member else {}) | same

    @property
    def question(self) -> str:
        return question_of(settings_record(self.settings, self.extras), next(iter(self.originals), None))

    @property
    def references_sha256(self) -> str | None:
        """One hash for all the files of --reference, whichever of them an examination uses."""
        return hashlib.sha256("".join(self.references).encode()).hexdigest() if self.references else None

    def sidecars(self) -> list[str]:
        """The names of the editors' files that lie beside the picture now. `analyze` takes them as witnesses."""
        is_asked = self.command == "analyze" and not self.member
        return list(map(os.path.basename, sidecars_of(self.path))) if is_asked else []

    def failure(self, code: str, message: str, detail: str = "") -> Report:
        """An error report, with the file's hash and size if it can be read. `detail` is what a worker printed."""
        report = error_report(self.command, self.path, settings_record(self.settings, self.extras), code, message)
        with suppress(CeforError, OSError):
            path = os.path.join(self.directory, self.path)
            report["input"] |= {} if self.member else {"sha256": file_sha256(path), "size": os.path.getsize(path)}
        report["input"] |= self.facts()
        if detail:
            report["error"]["detail"] = detail
        return report

    def original(self) -> str:
        if not self.originals:
            message = "The folder of originals holds no image of this name. Add one, or give --original a file."
            raise ImageError("no_original", message)
        if len(self.originals) > 1:
            message = f"Several originals have this name: {', '.join(self.originals)}. Give --original one of them."
            raise ImageError("ambiguous_original", message)
        return self.originals[0]


def stored_report(path: str) -> Report | None:
    """The report in a file, if there is one."""
    try:
        with open(path, "rb") as file:
            report = json.load(file)
    except (OSError, ValueError, RecursionError):
        return None
    return report if isinstance(report, dict) and isinstance(report.get("input"), dict) else None


def _is_about(report: Report, job: Job) -> bool:
    """Whether a report is about the job's file, also if the case has moved."""
    with suppress(LookupError, TypeError):
        is_same_file = place_in(report["input"]) in (place_of(job.path), *job.places)
        return is_same_file and report["input"].get("member") == job.member_name
    return False


def _mirrored(job: Job) -> str:
    """The file's path below the inputs' common parent, without any folder that the user did not type."""
    absolute = os.path.abspath(job.path)
    below = absolute.removeprefix(job.base) if job.base else os.path.basename(absolute)
    names = (below.replace(":", "") if os.name == "nt" else below).split(os.sep)
    return os.sep.join(names[-max(typed_depth(job.path), 1) :])


def _unreserved(folder: str, reserved: frozenset[str]) -> str:
    """A folder of evidence that has the name of one of cefor's own files is mirrored under another."""
    first, separator, rest = folder.partition(os.sep)
    return f"{first}~evidence{separator}{rest}" if first.casefold() in reserved else folder


def output_stem(job: Job) -> str:
    """`out/<mirrored folders>/<file name>.<command>`, to which each output adds its suffix.

    A name that another question about the same file has already gets this one's words. One that is too long, or that
    another file's report has, gets a tag from the path. A document's picture goes by its number, and never by the name
    that the document gives it.
    """
    assert job.out is not None
    if job.stem:
        return job.stem
    identity = os.fsencode(os.path.abspath(job.path)) + (ascii(job.member_name).encode() if job.member else b"")
    folder, name = os.path.split(_mirrored(job))
    name += f".picture-{job.member.number:03}" if job.member else ""
    folder = os.path.join(job.out, _unreserved(folder.lstrip(os.sep), job.reserved))
    tagged = f"{name[: LONGEST_NAME // 4]}~{hashlib.sha256(identity).hexdigest()[:10]}"
    for own in [name] * (len(os.fsencode(name)) <= LONGEST_NAME) + [tagged]:
        for choice in own, f"{own}~{job.question}":
            stem = os.path.join(folder, f"{choice}.{job.command}")
            if len(os.fsencode(choice)) > LONGEST_NAME:
                continue
            if not (owner := stored_report(f"{stem}.json")):
                return stem
            if not _is_about(owner, job):
                break
            if question_in(owner) == job.question or owner.get("status") != "ok":
                return stem
    both = hashlib.sha256(identity + os.fsencode(job.question)).hexdigest()[:10]
    return os.path.join(folder, f"{name[: LONGEST_NAME // 4]}~{both}.{job.command}")
