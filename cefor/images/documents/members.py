"""What is known of a document's parts once it has been listed. This module imports nothing heavy."""

from dataclasses import dataclass, field
from enum import StrEnum

NO_PICTURE = "It is not a picture, and not a document that cefor opens."


class Status(StrEnum):
    """What becomes of a part."""

    PICTURE = "picture"  # it is examined
    REFUSED = "refused"  # it is encrypted, damaged or too large, and gets an error report
    SKIPPED = "skipped"  # cefor cannot look into it
    LISTED = "listed"  # it is an icon, a mask or a preview, and no evidence of tones


@dataclass(frozen=True)
class Member:
    """One part of a document, however deep it lies."""

    name: str  # its place in words, which no other part of the document has
    route: tuple[str, ...]  # its name in each container, from the outermost
    document_sha256: str
    document_size: int
    status: Status = Status.PICTURE
    number: int = 0  # among the parts that get a report, from 1
    code: str = ""  # of the error, if it is refused
    cause: str = ""  # why it is not examined, as a sentence
    sha256: str | None = None
    size: int | None = None
    pixels: int = 0  # about, from its header
    layout: str = ""  # for bare samples: a hash of what else is needed to read them
    tone_settings: dict[str, str] = field(default_factory=dict)  # with which the document shows it
    also_at: tuple[str, ...] = ()  # further places at which the document shows it

    @property
    def is_reported(self) -> bool:
        return self.status in (Status.PICTURE, Status.REFUSED)


def full_name(path: str | None, member: str | None) -> str:
    """Join a picture's document and its place there, as in "estimate.pdf, page 2, picture 1"."""
    return ", ".join(filter(None, (path, member)))
