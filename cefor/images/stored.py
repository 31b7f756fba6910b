"""A file's bytes as a decoder sees them, and the pages that it finds there."""

import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import BinaryIO

from cefor.images.formats import HEADER
from cefor.images.raster import Raster


class Stored:
    """A file's bytes. A small file is held in memory, and a large one is read as far as it is needed."""

    def __init__(self, stream: BinaryIO) -> None:
        self.stream = stream
        self.size = stream.seek(0, io.SEEK_END)
        self.header = self.read(0, HEADER)

    def read(self, offset: int, count: int) -> bytes:
        """Read up to `count` bytes. Both numbers may come from a damaged file, so they are limited to its size."""
        self.stream.seek(min(offset, self.size))
        return self.stream.read(min(count, self.size))

    @cached_property
    def whole(self) -> bytes:
        return self.stream.getvalue() if isinstance(self.stream, io.BytesIO) else self.read(0, self.size)


@dataclass(frozen=True)
class Pages:
    """The pictures in a file. The first is the one that a viewer shows, and each is decoded when it is asked for."""

    labels: Sequence[str]  # what the file calls each; may be empty
    decode: Callable[[int], Raster]


def one_page(raster: Raster) -> Pages:
    return Pages([""], lambda page: raster)


def numbered(word: str, count: int) -> list[str]:
    """Label pages as "frame 1", "frame 2" and so on. A single page gets no label."""
    return [f"{word} {number}" for number in range(1, count + 1)] if count > 1 else [""]
