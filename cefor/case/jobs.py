"""The work order for one image, and the names of its outputs."""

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
    copies: tuple[Place, ...] = ()  # other entries that have the same bytes
    shared_sha256: str | None = None  # of those bytes

    @property
    def member_name(self) -> str | None:
        return self.member.name if self.member else None

    @property
    def place(self) -> Place:
        return self.path, self.member_name

    @property
    def file_name(self) -> str:
        """The picture's own path, or the name that it has inside its document."""
        return self.member.route[-1] if self.member else self.path

    def input_fields(self) -> Report:
        """Return the fields of `input` that say where the picture lies in a document, and where its copies do."""
        fields = member_facts(self.member) if self.member else {}
        if self.copies:
            fields["same_bytes"] = [{"path": path, "member": member} for path, member in self.copies]
        return fields


@dataclass(frozen=True, kw_only=True)
class Job(Entry):
    """An entry with everything that a worker needs to examine it, on this machine or another with the same storage."""

    # What is asked.
    command: str
    settings: Settings = field(default_factory=Settings)
    extras: Extras = field(default_factory=Extras)
    rates: Rates | None = None  # a lab's own, for the page
    references: dict[str, str] = field(default_factory=dict)  # the paths of --reference, by their hashes
    originals: tuple[str, ...] = ()  # for `compare`: the files that may be its original
    resume: bool = False

    # Where the outputs go.
    directory: str = field(default_factory=os.getcwd)  # from which relative paths start
    out: str | None = None
    base: str = ""  # the folder that `out` mirrors
    protected: frozenset[str] = frozenset()  # the real paths of the inputs that lie under `out`
    reserved: frozenset[str] = RESERVED  # the names in `out` that no mirrored folder may take

    # What the manifest of `out` knows. `Run.enrol` fills these in.
    run: int = 0  # the run's number
    started: str | None = None  # the run's time
    earlier_places: tuple[str, ...] = ()  # at which runs have met this exhibit
    stem: str | None = None  # of the current report on the same question, if there is one
    stored_hashes: dict[str, str] = field(default_factory=dict)  # of that report and its dated page, by suffix

    @property
    def question(self) -> str:
        original = self.originals[0] if self.originals else None
        return question_of(settings_record(self.settings, self.extras), original)

    @property
    def references_sha256(self) -> str | None:
        """One hash for all the files of --reference, whichever of them an examination uses."""
        if not self.references:
            return None
        return hashlib.sha256("".join(self.references).encode()).hexdigest()

    def sidecars(self) -> list[str]:
        """Name the editors' files that lie beside the picture now. Only `analyze` takes notice of them."""
        if self.command != "analyze" or self.member:
            return []
        return [os.path.basename(path) for path in sidecars_of(self.path)]

    def original(self) -> str:
        """Return the path of the original to compare with, or raise if there is not exactly one."""
        if not self.originals:
            message = "The folder of originals holds no image of this name. Add one, or give --original a file."
            raise ImageError("no_original", message)
        if len(self.originals) > 1:
            message = f"Several originals have this name: {', '.join(self.originals)}. Give --original one of them."
            raise ImageError("ambiguous_original", message)
        return self.originals[0]

    def failure(self, code: str, message: str, detail: str = "") -> Report:
        """Make an error report, with the file's hash and size if it can be read. `detail` is what a worker printed."""
        report = error_report(self.command, self.path, settings_record(self.settings, self.extras), code, message)
        if not self.member:
            path = os.path.join(self.directory, self.path)
            with suppress(CeforError, OSError):
                report["input"] |= {"sha256": file_sha256(path), "size": os.path.getsize(path)}
        report["input"] |= self.input_fields()
        if detail:
            report["error"]["detail"] = detail
        return report


def stored_report(path: str) -> Report | None:
    """Read the report in a file. Returns None if the file is missing, or holds something else."""
    try:
        with open(path, "rb") as file:
            report = json.load(file)
    except (OSError, ValueError, RecursionError):
        return None
    is_report = isinstance(report, dict) and isinstance(report.get("input"), dict)
    return report if is_report else None


def _is_about(report: Report, job: Job) -> bool:
    """Tell whether a stored report is about the job's picture, even if the case has moved since."""
    try:
        place = place_in(report["input"])
    except (LookupError, TypeError):
        return False
    is_same_file = place in (place_of(job.path), *job.earlier_places)
    return is_same_file and report["input"].get("member") == job.member_name


def _mirrored_place(job: Job) -> tuple[str, str]:
    """Return the folder below `out` and the name that a job's outputs take after its input.

    The folders are those below the inputs' common parent, without any that the user did not type. A document's picture
    goes by its number, and never by the name that the document gives it.
    """
    absolute = os.path.abspath(job.path)
    below_base = absolute.removeprefix(job.base) if job.base else os.path.basename(absolute)
    if os.name == "nt":
        below_base = below_base.replace(":", "")  # of a drive's letter
    typed = max(typed_depth(job.path), 1)
    *folders, name = below_base.split(os.sep)[-typed:]
    folders = [folder for folder in folders if folder]
    if folders and folders[0].casefold() in job.reserved:
        folders[0] += "~evidence"
    if job.member:
        name += f".picture-{job.member.number:03}"
    return os.sep.join(folders), name


def _tagged(name: str, identity: bytes) -> str:
    """Shorten a name, and make it unique by a hash of `identity`."""
    return f"{name[: LONGEST_NAME // 4]}~{hashlib.sha256(identity).hexdigest()[:10]}"


def output_stem(job: Job) -> str:
    """Choose `out/<mirrored folders>/<file name>.<command>`, to which each output adds its suffix.

    If that name holds the answer to another question about the same file, this question's words are added to it. If it
    is too long, or holds another file's report, it gets a tag that is made from the path.
    """
    assert job.out is not None
    if job.stem:
        return job.stem
    subfolder, name = _mirrored_place(job)
    folder = os.path.join(job.out, subfolder)
    question = job.question
    identity = os.fsencode(os.path.abspath(job.path))
    if job.member:
        identity += ascii(job.member_name).encode()

    for file_part in name, _tagged(name, identity):
        for choice in file_part, f"{file_part}~{question}":
            if len(os.fsencode(choice)) > LONGEST_NAME:
                continue
            stem = os.path.join(folder, f"{choice}.{job.command}")
            occupant = stored_report(f"{stem}.json")
            if not occupant:
                return stem
            if not _is_about(occupant, job):
                break
            if question_in(occupant) == question or occupant.get("status") != "ok":
                return stem
    last_resort = _tagged(name, identity + os.fsencode(question))
    return os.path.join(folder, f"{last_resort}.{job.command}")
