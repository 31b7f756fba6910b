"""Open a file, hash it and hand it to its decoder."""

import hashlib
import io
import logging
import os
import re
import sys
import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from functools import lru_cache
from importlib import import_module
from typing import Any, BinaryIO, Self

import numpy as np

from cefor.arrays import Array
from cefor.errors import CeforError, ImageError
from cefor.images.documents.members import Member
from cefor.images.files import file_sha256, opened, unreadable
from cefor.images.formats import RAW_SUFFIXES, FilePath, Format, recognise, suffix_of
from cefor.images.raster import Raster, split_alpha, to_integers, unsupported
from cefor.images.stored import Pages, Stored, one_page
from cefor.notices import Notice
from cefor.settings import MAX_MEGAPIXELS

ImageLike = FilePath | Array | bytes | bytearray | memoryview | BinaryIO
HELD_WHOLE = 64 << 20  # bytes; a larger file stays on disk, so that it can be refused or read page by page
# What to install, where that is not the module's own name.
PACKAGES = {"pillow_heif": "pillow-heif", "PIL": "Pillow", "pydicom": "pydicom (the extra `cefor[dicom]`)"}
SAMSUNG_EDITS = b"PhotoEditor_Re_Edit_Data"
PHONE_FORMATS = ("JPEG", "HEIC", "PNG")

for _library in "tifffile", "imagecodecs":  # they log what they also raise, or what does not touch the samples
    logging.getLogger(_library).addHandler(logging.NullHandler())


def _format_of(head: bytes, path: str) -> Format:
    """Recognise a file from its first bytes, or raise an error that says why it cannot be read as a picture."""
    if not head:
        raise ImageError("empty", "The file is empty. Obtain a complete copy.")
    known = recognise(head)
    if suffix_of(path) in RAW_SUFFIXES and not known:  # some raw formats have no signature
        known = Format("raw", b"", "raw")
    if not known:
        raise ImageError(
            "unsupported",
            "The content is not an image that cefor knows, or its first bytes are damaged. cefor reads PNG, TIFF, "
            "JPEG, HEIC, WebP, AVIF, JPEG 2000, JPEG XL, BMP, GIF, PGM, PPM, DICOM and camera raw.",
        )
    if not known.is_picture:
        raise ImageError("unsupported", f"The file is {known.name}, not an image. {known.remedy}.")
    if not known.decoder:
        raise unsupported(known.name, known.remedy)
    return known


def _with_name_checked(raster: Raster, path: str) -> Raster:
    """Note a camera raw name on other content, and refuse a camera's JPEG under one: it may be only a preview."""
    if suffix_of(path) not in RAW_SUFFIXES or raster.format == "raw":
        return raster
    if raster.format == "JPEG" and "make" in raster.metadata and suffix_of(path) != "dng":  # phones do misname DNG
        raise ImageError(
            "unsupported",
            "The name says camera raw but the content is a camera's JPEG, perhaps only a preview of the sensor data. "
            "Obtain the raw file, or examine a copy named .jpg.",
        )
    message = f"The name says camera raw, but the content is a {raster.format}."
    return raster.noting(Notice("content_mismatch", message))


def _arose_in_cefor(error: Exception) -> bool:
    """Tell whether an error's traceback passes through no decoding library, but only cefor, Python and numpy."""
    modules = [str(frame.f_globals.get("__name__")) for frame, _ in traceback.walk_tb(error.__traceback__)]
    packages = {module.partition(".")[0] for module in modules}
    return packages <= {"cefor", "numpy", *sys.stdlib_module_names}


@contextmanager
def _decoding(name: str) -> Iterator[None]:
    """Turn any error of a decoder into an `ImageError`, and tell damage from a fault in cefor.

    Libraries signal damage with many types of error. cefor's own code signals it with `ImageError` alone, so any other
    error from there is a bug.
    """
    try:
        yield
    except (CeforError, MemoryError):
        raise
    except ImportError as error:
        module = (error.name or "its decoder").partition(".")[0]
        package = PACKAGES.get(module, module)
        message = f"This {name} file needs {package}, which is not installed here. Install it, or use another machine."
        raise ImageError("missing_decoder", message) from error
    except Exception as error:
        cause = re.sub(r"<_io\.\w+ object at \w+>", "", str(error)).strip() or type(error).__name__
        if _arose_in_cefor(error):
            message = (
                f"cefor failed while reading this {name} file ({type(error).__name__}: {cause}). That is a fault in "
                "cefor, and does not show that the file is damaged. Please report it."
            )
            raise ImageError("internal_error", message) from error
        message = f"The {name} data is damaged or of an unsupported kind ({cause}). Obtain an intact copy."
        raise ImageError("corrupt", message) from error


class Document:
    """An open file or an array. Its pages are decoded one at a time, and the file is only ever read."""

    def __init__(
        self, pages: Pages, name: str, path: str | None, sha256: str | None, close: Callable[[], None] = lambda: None
    ) -> None:
        self.labels = pages.labels
        self.path = path
        self.sha256 = sha256
        self.member: Member | None = None  # its place, if it was taken out of a PDF, an e-mail or an archive
        self._pages = pages
        self._format_name = name
        self._file_name = path or ""
        self._close = close
        self._ahead: Raster | None = None

    def page(self, number: int) -> Raster:
        """Decode a page, counted from 0."""
        ahead = self._ahead
        self._ahead = None  # it is handed over once, so that it does not stay in memory
        if ahead is not None and number == 0:
            return ahead
        with _decoding(self._format_name):
            return _with_name_checked(self._pages.decode(number), self._file_name)

    def read_ahead(self) -> Self:
        """Decode the first page now, and keep it for the next call of `page`."""
        self._ahead = self.page(0)
        return self

    def remembering(self) -> Self:
        """Return a view of the file that keeps its latest page, for a caller that asks for it many times."""
        same = copy(self)
        same._pages = replace(self._pages, decode=lru_cache(maxsize=1)(self._pages.decode))
        return same

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._close()


def _with_samsung_edits(pages: Pages) -> Pages:
    """Mark every page as coming from a file that holds the settings of Samsung's photo editor."""

    def decode(number: int) -> Raster:
        raster = pages.decode(number)
        return replace(raster, embedded=replace(raster.embedded, has_samsung_edits=True))

    return replace(pages, decode=decode)


def _pages_of(stored: Stored, path: str | None, max_megapixels: float) -> tuple[Pages, str]:
    """Hand a file to its format's decoder. Returns its pages and the format's name."""
    known = _format_of(stored.header, path or "")
    with _decoding(known.name):
        module = import_module(f"cefor.images.decoders.{known.decoder}")
        pages = getattr(module, f"open_{known.decoder}")(stored, max_megapixels)
    if known.name in PHONE_FORMATS and SAMSUNG_EDITS in stored.whole:
        pages = _with_samsung_edits(pages)
    return pages, known.name


def _from_bytes(data: bytes, path: str | None, max_megapixels: float) -> Document:
    """Open a file that is held in memory. A second thread hashes it meanwhile."""
    with ThreadPoolExecutor(1) as hasher:
        digest = hasher.submit(hashlib.sha256, data)
        pages, name = _pages_of(Stored(io.BytesIO(data)), path, max_megapixels)
        return Document(pages, name, path, digest.result().hexdigest())


def _state(file: BinaryIO) -> tuple[int, int]:
    """Return an open file's size and the time of its last change."""
    status = os.fstat(file.fileno())
    return status.st_size, status.st_mtime_ns


def _from_disk(file: BinaryIO, path: str, max_megapixels: float) -> Document:
    """Open a large file, which stays on disk.

    The hash and the pages are read at different times, so each page checks that the file has not changed in between.
    """
    before = _state(file)
    pages, name = _pages_of(Stored(file), path, max_megapixels)

    def decode(number: int) -> Raster:
        raster = pages.decode(number)
        if _state(file) != before:
            raise ImageError("unreadable", "The file changed while it was read. Examine a copy that nothing writes to.")
        return raster

    return Document(replace(pages, decode=decode), name, path, file_sha256(path), file.close)


def _from_path(path: str, max_megapixels: float) -> Document:
    """Open a file by its path. A small one is read whole, and closed at once."""
    file = opened(path)
    try:
        if _state(file)[0] > HELD_WHOLE:
            return _from_disk(file, path, max_megapixels)
        with file:
            data = file.read()
    except BaseException as error:
        file.close()
        if isinstance(error, OSError):
            raise unreadable(error) from error
        raise
    return _from_bytes(data, path, max_megapixels)


def open_stream(stream: BinaryIO, name: str, sha256: str | None, max_megapixels: float) -> Document:
    """Open a stream that nothing else writes to, and whose hash is known. The document closes the stream."""
    pages, format_name = _pages_of(Stored(stream), name, max_megapixels)
    return Document(pages, format_name, name, sha256, stream.close)


def bytes_of(source: Any) -> bytes:
    """Return all the bytes of a file that is open for reading bytes, or of a buffer."""
    if not hasattr(source, "read"):
        return bytes(memoryview(source))
    if isinstance(source, io.TextIOBase):
        raise ImageError("unreadable", "The file is open as text. Open it with the mode 'rb'.")
    try:
        if hasattr(source, "seekable") and source.seekable():
            source.seek(0)
        return bytes(source.read())
    except (OSError, ValueError) as error:
        raise unreadable(error) from error


def open_document(image: ImageLike, max_megapixels: float = MAX_MEGAPIXELS) -> Document:
    """Open a path, a file's bytes, a file that is open for reading bytes, or an array of samples."""
    if isinstance(image, str | os.PathLike):
        return _from_path(os.fspath(image), max_megapixels)
    if hasattr(image, "read") or isinstance(image, bytes | bytearray | memoryview):
        return _from_bytes(bytes_of(image), None, max_megapixels)
    return Document(one_page(from_array(np.asarray(image))), "array", None, None)


def read_image(path: FilePath, max_megapixels: float = MAX_MEGAPIXELS) -> tuple[Raster, str]:
    """Return a file's first page, and the file's SHA-256."""
    with open_document(path, max_megapixels) as document:
        return document.page(0), document.sha256 or ""


def from_array(pixels: Array) -> Raster:
    """Wrap `(height, width)` or `(height, width, 1 to 4)` samples. A second or fourth channel is alpha."""
    if pixels.ndim not in (2, 3) or not pixels.size or (pixels.ndim == 3 and pixels.shape[2] > 4):
        raise ImageError("unsupported", f"An array of shape {pixels.shape} is not an image. Give (height, width[, 3]).")
    if pixels.dtype.kind == "i" and pixels.min() < 0:
        raise ImageError("unsupported", "The array holds negative values. Give levels from 0 up.")
    samples, top, notices = to_integers(pixels, 8 * pixels.itemsize)
    colour, valid = split_alpha(samples, top)
    return Raster(colour, top, "array", valid, notices=notices)


def read_mask(path: FilePath, shape: tuple[int, ...]) -> Array:
    """Read a mask image of `(height, width)`. It is True where it is brighter than half its brightest level."""
    mask, _ = read_image(path)
    height, width = mask.samples.shape[:2]
    if (height, width) != shape:
        message = f"The mask is {width} × {height}. It must be {shape[1]} × {shape[0]}, like the image."
        raise ImageError("mask_size", message)
    values = mask.samples.max(axis=2)
    is_bright = values > values.max() // 2
    return is_bright if mask.valid is None else is_bright & mask.valid
