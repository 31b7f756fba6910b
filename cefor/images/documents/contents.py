"""Walk through a document and the documents in it (`walk`), and later take one listed picture out again (`Reader`)."""

import hashlib
import io
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from importlib import import_module
from itertools import chain, count
from typing import Any, BinaryIO, cast

from cefor.errors import ImageError
from cefor.images.documents.members import NO_PICTURE, Member, Status
from cefor.images.documents.parts import (
    DEEPEST,
    LARGEST_PART,
    MOST_GROWTH,
    MOST_PARTS,
    SPARE_BYTES,
    Part,
    over_limit,
    too_many_parts,
)
from cefor.images.documents.samples import Layout
from cefor.images.formats import HEAD, IMAGE_SUFFIXES, RAW_SUFFIXES, container_of, recognise, suffix_of
from cefor.images.header_size import pixels_in, size_in_header

ICON = 64  # a picture is an icon if its longer side has at most this many pixels
LINE = 3  # a picture is a line if its shorter side has at most this many pixels
IN_MEMORY = 32 << 20  # bytes; a larger part is unpacked to a temporary file that has no name
LONGEST_NAME = 300
DRAWINGS = ("emf", "emz", "wmf", "wmz", "svg", "svm", "eps")
DRAWING = "It is a drawing. cefor does not look for pictures inside one."
CHANGED = "The document no longer holds this picture as it was listed. Examine a copy that nothing writes to."


@dataclass(frozen=True)
class Unpacked:
    """A part's description, with its bytes if it is a picture, and their layout if they are bare samples."""

    member: Member
    stream: BinaryIO | None = None
    layout: Layout | None = None


class _WholeRefused(Exception):
    """A limit on the whole document was passed, so no further part is tried."""


def _distinct(name: str, used: Counter[str]) -> str:
    """Return a name that has not been used yet, since two attachments may have the same one."""
    name = name[:LONGEST_NAME] or "without a name"
    used[name] += 1
    return name if used[name] == 1 else _distinct(f"({used[name]}) {name}", used)


def _parts(stream: BinaryIO, container: str) -> dict[str, Part]:
    """Have a container's module list its parts, and give each a distinct name."""
    try:
        module = import_module(f"cefor.images.documents.{container}")
    except ImportError as error:
        message = f"This document needs {error.name}, which is not installed here. Install it, or use another machine."
        raise ImageError("missing_decoder", message) from error
    stream.seek(0)
    used: Counter[str] = Counter()
    return {_distinct(part.name, used): part for part in module.parts_of(stream)}


def _opened(stream: BinaryIO, name: str) -> dict[str, Part]:
    """Recognise a document, and return its parts by their names."""
    stream.seek(0)
    container = container_of(stream.read(HEAD), name)
    if not container:
        raise ImageError("unsupported", "The file is no zip archive, e-mail, PDF, Office or OpenDocument file.")
    return _parts(stream, container)


def _begun(part: Part) -> tuple[bytes, Iterator[bytes]]:
    """Start to unpack a part. Returns its first bytes, and all of its chunks from the start."""
    if part.error:
        raise part.error
    chunks = part.chunks()
    head = b""
    while len(head) < HEAD and (chunk := next(chunks, None)) is not None:
        head += chunk
    return head[:HEAD], chain([head], chunks)


def _on_disk(content: bytes) -> BinaryIO:
    """Move the bytes that have been unpacked so far into a temporary file."""
    file: Any = tempfile.TemporaryFile()  # noqa: SIM115
    file.raw.name = "part"  # in place of its descriptor, which decoders would take for a path
    file.write(content)
    return cast(BinaryIO, file)


def _spooled(chunks: Iterable[bytes]) -> tuple[BinaryIO, str, int]:
    """Unpack chunks into a stream, which moves to disk once it is large. Returns it with its SHA-256 and size."""
    stream: BinaryIO = io.BytesIO()
    digest = hashlib.sha256()
    size = 0
    try:
        for chunk in chunks:
            size += len(chunk)
            if size > IN_MEMORY and isinstance(stream, io.BytesIO):
                stream = _on_disk(stream.getvalue())
            stream.write(chunk)
            digest.update(chunk)
        stream.seek(0)
    except OSError as error:
        message = f"This part cannot be unpacked in {tempfile.gettempdir()}: {error.strerror}. Set TMPDIR to a folder"
        raise ImageError("unreadable", f"{message} with room.") from error
    return stream, digest.hexdigest(), size


def _why_skipped(head: bytes, name: str) -> str:
    """Say in a sentence why a part that is neither a picture nor a document is passed over."""
    if known := recognise(head):
        return f"It is {known.name}. {known.remedy}."
    return DRAWING if suffix_of(name) in DRAWINGS else NO_PICTURE


class _Walk:
    """One pass through a document, which keeps count of what it has unpacked."""

    def __init__(self, sha256: str, size: int) -> None:
        self._sha256 = sha256
        self._size = size
        self._room = SPARE_BYTES + MOST_GROWTH * size  # bytes that may still be unpacked
        self._parts = 0
        self._names: Counter[str] = Counter()

    def _spend(self, size: int) -> None:
        """Count unpacked bytes against the limit for the whole document."""
        self._room -= size
        if self._room < 0:
            limit = f"{SPARE_BYTES >> 30} GB plus {MOST_GROWTH} times its size"
            raise _WholeRefused(over_limit(f"The document unpacks to more than the limit of {limit}"))

    def through(self, parts: dict[str, Part], route: tuple[str, ...] = ()) -> Iterator[Unpacked]:
        """Yield the parts of one container, which lies at `route`. One that cannot be read does not stop the rest."""
        self._parts += len(parts)
        if self._parts > MOST_PARTS:
            raise _WholeRefused(too_many_parts())
        for name, part in parts.items():
            own = (*route, name)
            member = Member(_distinct(", ".join(own), self._names), own, self._sha256, self._size)
            try:
                yield from self._of_part(part, member)
            except ImageError as error:
                yield Unpacked(replace(member, status=Status.REFUSED, code=error.code, cause=error.message))

    def _of_part(self, part: Part, member: Member) -> Iterator[Unpacked]:
        """Yield what one part amounts to: a picture, the parts of a document, or the reason why it is neither."""
        if part.listed_as:
            yield Unpacked(replace(member, status=Status.LISTED, cause=part.listed_as))
            return
        if part.gap:
            yield Unpacked(replace(member, status=Status.SKIPPED, cause=part.gap))
            return
        if part.is_picture:  # a PDF unpacks a picture whole, so it is admitted before its first bytes are read
            self._admit(part)
            _, chunks = _begun(part)
            container = None
        else:
            head, chunks = _begun(part)
            known = recognise(head)
            container = container_of(head, part.name)
            is_picture = known.is_picture if known else suffix_of(part.name) in IMAGE_SUFFIXES
            if not container and not is_picture:
                if not part.is_own:
                    yield Unpacked(replace(member, status=Status.SKIPPED, cause=_why_skipped(head, part.name)))
                return
            self._admit(part)
        stream, sha256, size = _spooled(chunks)
        self._spend(max(size - part.size, 0))
        with stream:
            member = replace(member, sha256=sha256, size=size)
            if container:
                yield from self._of_document(stream, container, member)
            else:
                yield _picture(part, member, stream)

    def _admit(self, part: Part) -> None:
        """Refuse a part by the size that it states, before it is unpacked, or else count that size."""
        if part.size > LARGEST_PART:
            sizes = f"{part.size / 2**30:.1f} GB, over the limit of {LARGEST_PART >> 30} GB"
            raise over_limit(f"This part unpacks to {sizes}")
        self._spend(max(part.size, 0))

    def _of_document(self, stream: BinaryIO, container: str, member: Member) -> Iterator[Unpacked]:
        """Yield the parts of a document within the document, or the document itself if it has none."""
        if len(member.route) >= DEEPEST:
            raise over_limit(f"This document lies within {DEEPEST} others, which is the limit")
        is_empty = True
        for unpacked in self.through(_parts(stream, container), member.route):
            is_empty = False
            yield unpacked
        if is_empty:
            yield Unpacked(replace(member, status=Status.LISTED, cause="It is a document that holds no picture."))


def _ornament(width: int, height: int) -> str | None:
    """Name what a picture of this size is, if it is too small to examine. A size of 0 stands for an unknown one."""
    if width * height <= 0:
        return None
    if max(width, height) <= ICON:
        return "an icon"
    return "a line" if min(width, height) <= LINE else None


def _picture(part: Part, member: Member, stream: BinaryIO) -> Unpacked:
    """Describe an unpacked picture. An icon or a line is only listed."""
    layout = part.layout() if part.layout else None
    if layout:
        width, height = layout.width, layout.height
    else:
        width, height = size_in_header(stream) or (0, 0)
    ornament = _ornament(width, height)
    if ornament and suffix_of(part.name) not in RAW_SUFFIXES:  # a raw file's header is that of its preview
        return Unpacked(replace(member, status=Status.LISTED, cause=f"It is {ornament} of {width} × {height} pixels."))
    described = replace(
        member,
        pixels=width * height if layout else pixels_in(stream, part.name),
        layout=layout.sha256 if layout else "",
        tone_settings=part.tone_settings,
        also_at=part.also_at,
    )
    stream.seek(0)
    return Unpacked(described, stream, layout)


def walk(stream: BinaryIO, name: str) -> Iterator[Unpacked]:
    """Yield every part of a document in its own order. A picture's stream stays open until the next is asked for.

    A part that cannot be read is yielded with its cause. `ImageError` means that the whole document is refused.
    """
    parts = _opened(stream, name)
    stream.seek(0)
    sha256 = hashlib.file_digest(stream, "sha256").hexdigest()  # type: ignore[call-overload]
    size = stream.seek(0, io.SEEK_END)
    numbers = count(1)
    try:
        for unpacked in _Walk(sha256, size).through(parts):
            if unpacked.member.is_reported:
                unpacked = replace(unpacked, member=replace(unpacked.member, number=next(numbers)))
            yield unpacked
    except _WholeRefused as refusal:
        raise refusal.args[0] from None


class Reader:
    """Takes listed pictures out of one document. The containers around the last one stay open for the next."""

    def __init__(self, stream: BinaryIO, name: str) -> None:
        self._route: list[str] = []  # the names of the inner containers that are open
        self._open = [(stream, _opened(stream, name))]  # each open container's stream and parts, the outermost first

    def _part(self, name: str) -> Part:
        """Find a part in the innermost open container."""
        _, parts = self._open[-1]
        if name not in parts:
            raise ImageError("unreadable", CHANGED)
        return parts[name]

    def _enter(self, route: tuple[str, ...]) -> None:
        """Close the containers that are not on this route, and open those that are."""
        while tuple(self._route) != route[: len(self._route)]:
            self._route.pop()
            stream, _ = self._open.pop()
            stream.close()
        for name in route[len(self._route) :]:
            part = self._part(name)
            _, chunks = _begun(part)
            stream, _, _ = _spooled(chunks)
            self._open.append((stream, _opened(stream, part.name)))
            self._route.append(name)

    def unpack(self, member: Member) -> Unpacked:
        """Unpack a picture, and check that it has the hash that was listed. The caller closes its stream."""
        self._enter(member.route[:-1])
        part = self._part(member.route[-1])
        _, chunks = _begun(part)
        stream, sha256, _ = _spooled(chunks)
        if sha256 != member.sha256:
            stream.close()
            raise ImageError("unreadable", CHANGED)
        stated = replace(member, tone_settings=part.tone_settings, also_at=part.also_at)
        return Unpacked(stated, stream, part.layout() if part.layout else None)

    def close(self) -> None:
        for stream, _ in reversed(self._open):
            stream.close()
