"""A file's bytes as a decoder sees them, and the pages that it finds there."""

import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import BinaryIO

from cefor.images.raster import Raster

HEADER = 1 << 16  # bytes in which a plain format states its size


class Stored:
    """A small file is held in memory, and a large one is read as far as it is needed."""

    def __init__(self, stream: BinaryIO) -> None:
        self.stream, self.size = stream, stream.seek(0, io.SEEK_END)
        self.header = self.read(0, HEADER)

    def read(self, offset: int, count: int) -> bytes:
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
    return [f"{word} {number}" for number in range(1, count + 1)] if count > 1 else [""]
