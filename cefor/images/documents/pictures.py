"""A document's picture as something that can be examined."""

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
    """Every part of the document at `path`. It is meant for a worker, which passes its `progress`."""
    with opened(path) as file:
        return [unpacked.member for unpacked in walk(file, path)]


def as_document(unpacked: Unpacked, max_megapixels: float) -> Document:
    """It has no path, so that nothing beside the document is taken for the picture's own."""
    member, layout = unpacked.member, unpacked.layout
    stream: BinaryIO = unpacked.stream or io.BytesIO()
    if layout:
        with stream:
            content = stream.read()
        pages = Pages([""], lambda page: raster_of(content, layout, max_megapixels))
        document = Document(pages, FORMAT, None, member.sha256)
    else:
        document = open_stream(stream, member.route[-1], member.sha256, max_megapixels)
    document.path, document.member = None, member
    return document


def open_member(path: str, member: Member, max_megapixels: float) -> Document:
    """Take a listed picture out of the document at `path`. Its bytes must be those that were listed."""
    identity = os.path.abspath(path), member.document_sha256
    if getattr(_last, "identity", None) != identity:
        if getattr(_last, "identity", None):
            _last.identity = None
            _last.reader.close()
        _last.reader, _last.identity = Reader(opened(path), path), identity
    return as_document(_last.reader.unpack(member), max_megapixels)
