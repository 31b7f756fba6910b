"""The pictures of a document, for Python."""

import io
import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import BinaryIO

from cefor.errors import ImageError
from cefor.images.document_pictures import as_document
from cefor.images.documents.contents import Unpacked, walk
from cefor.images.documents.members import Member, full_name
from cefor.images.documents.samples import Layout
from cefor.images.files import opened
from cefor.images.formats import FilePath
from cefor.images.reading import Document, bytes_of


@dataclass(frozen=True, repr=False)
class Picture:
    """A picture from a document. Every public function takes it in place of a path."""

    path: str | None  # of the document, as it was given
    member: Member  # its place, its hash, the document's tone settings, and any cause not to examine it
    content: bytes = field(default=b"", compare=False)  # the stored file, or a PDF's bare samples
    layout: Layout | None = None  # of bare samples

    @property
    def name(self) -> str:
        """As in "estimate.pdf, page 2, picture 1"."""
        return full_name(self.path, self.member.name)

    def open(self, max_megapixels: float) -> Document:
        """For an examination. A part that cannot be examined raises its cause here."""
        if self.member.cause:
            raise ImageError(self.member.code or "not_examined", self.member.cause)
        return as_document(Unpacked(self.member, io.BytesIO(self.content), self.layout), max_megapixels)

    def __repr__(self) -> str:
        return f"<Picture {self.name!r}>"


def pictures(document: FilePath | bytes | BinaryIO, everything: bool = False) -> Iterator[Picture]:
    """The pictures in a zip archive, an e-mail, a PDF, or an Office or OpenDocument file, one at a time.

    Parameters
    ----------
    document
        A path, the file's bytes, or a file opened with `rb`. Documents within it are opened too.
    everything
        Whether to yield also the parts that are not examined, such as icons, masks and videos. An encrypted or damaged
        part is always yielded. Each of these has a `member.cause`, and examining it raises `ImageError`.

    Raises
    ------
    ImageError
        If the document itself cannot be opened, or passes a limit.
    """
    path = os.fspath(document) if isinstance(document, str | os.PathLike) else None
    with io.BytesIO(bytes_of(document)) if path is None else opened(path) as file:
        for unpacked in walk(file, path or ""):
            if everything or unpacked.member.is_reported:
                content = unpacked.stream.read() if unpacked.stream else b""
                yield Picture(path, unpacked.member, content, unpacked.layout)
