"""List the members of a document on disk, and open one of its pictures for examination."""

import io
import os
import threading
from typing import BinaryIO

from cefor.images.documents.contents import Reader, Unpacked, walk
from cefor.images.documents.members import Member
from cefor.images.documents.samples import FORMAT, raster_of
from cefor.images.files import opened
from cefor.images.reading import Document, open_stream
from cefor.images.stored import Pages

_last = threading.local()  # the document that this worker read last, since its next picture is most likely there too


def list_members(path: str, progress: object = None) -> list[Member]:
    """List every part of the document at `path`. A worker calls this, and passes its `progress`, which is unused."""
    with opened(path) as file:
        return [unpacked.member for unpacked in walk(file, path)]


def as_document(unpacked: Unpacked, max_megapixels: float) -> Document:
    """Open an unpacked picture. It gets no path, so that no file beside the document is taken for its sidecar."""
    member = unpacked.member
    layout = unpacked.layout
    stream: BinaryIO = unpacked.stream or io.BytesIO()
    if layout:
        with stream:
            content = stream.read()
        pages = Pages([""], lambda page: raster_of(content, layout, max_megapixels))
        document = Document(pages, FORMAT, None, member.sha256)
    else:
        document = open_stream(stream, member.route[-1], member.sha256, max_megapixels)
    document.path = None
    document.member = member
    return document


def open_member(path: str, member: Member, max_megapixels: float) -> Document:
    """Take a listed picture out of the document at `path`. Its bytes must be those that were listed."""
    identity = os.path.abspath(path), member.document_sha256
    last_identity = getattr(_last, "identity", None)
    if last_identity != identity:
        if last_identity:
            _last.identity = None
            _last.reader.close()
        _last.reader = Reader(opened(path), path)
        _last.identity = identity
    return as_document(_last.reader.unpack(member), max_megapixels)
