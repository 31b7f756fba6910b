"""Recognise a file by its content and decode it. A new format is one decoder and one row of `FORMATS`."""

import hashlib
import logging
import os
import re
import stat
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from cefor.arrays import Array
from cefor.errors import CeforError, ImageError
from cefor.images.common import decode_common
from cefor.images.jpeg import decode_jpeg
from cefor.images.netpbm import decode_netpbm
from cefor.images.png import decode_png
from cefor.images.raster import MAX_MEGAPIXELS, Raster, split_alpha, to_integers
from cefor.images.raw import decode_raw
from cefor.images.tiff import decode_tiff

Decoder = Callable[[bytes, float], Raster]
FilePath = str | os.PathLike[str]

HEAD = 32  # bytes that tell the formats apart
FORMATS: tuple[tuple[str, bytes, Decoder | None], ...] = (
    ("PNG", rb"\x89PNG\r\n\x1a\n", decode_png),
    ("JPEG", rb"\xff\xd8\xff", decode_jpeg),
    ("TIFF", rb"II[*+]\x00|MM\x00[*+]", decode_tiff),
    ("PGM or PPM", rb"P[1-6]\s+[#\d]", decode_netpbm),
    ("BMP", rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\x00\x00\x00", decode_common),
    ("GIF", rb"GIF8[79]a", decode_common),
    ("WebP", rb"RIFF.{4}WEBP", decode_common),
    ("AVIF", rb".{4}ftypavi[fs]", decode_common),
    ("raw", rb"II.{4}HEAPCCDR|FUJIFILM|IIR[OS]|MMOR|IIU\x00|\x00MRM|FOVb|IIII|.{4}ftypcrx ", decode_raw),
    ("HEIF", rb".{4}ftyp(hei[cxms]|hev[cx]|m[is]f1)", None),
    ("JPEG XL", rb"\xff\x0a|\x00\x00\x00\x0cJXL ", None),
    ("JPEG 2000", rb"\x00\x00\x00\x0cjP  |\xff\x4f\xff\x51", None),
    ("Photoshop", rb"8BPS", None),
)
RAW_SUFFIXES = frozenset(
    "3fr arw bay cr2 cr3 crw dcr dng erf iiq k25 kdc mdc mef mos mrw nef nrw orf pef raf raw rw2 rwl sr2 srf srw x3f".split()  # noqa: E501, SIM905
)
IMAGE_SUFFIXES = RAW_SUFFIXES | frozenset(
    "avif bmp gif heic heif jfif jp2 jpe jpeg jpg jxl pbm pgm png pnm ppm psd tif tiff webp".split()  # noqa: SIM905
)

for _library in "tifffile", "imagecodecs":  # they log what they also raise, or what does not touch the samples
    logging.getLogger(_library).addHandler(logging.NullHandler())


def _suffix(path: FilePath) -> str:
    return os.path.splitext(path)[1][1:].lower()


def _recognise(head: bytes) -> tuple[str, Decoder | None] | None:
    return next(((name, decoder) for name, magic, decoder in FORMATS if re.match(magic, head, re.DOTALL)), None)


def looks_like_image(path: FilePath) -> bool:
    """True if the name or the content says so. A file that cannot be opened counts, so that it is reported."""
    if _suffix(path) in IMAGE_SUFFIXES:
        return True
    try:
        with open(path, "rb") as file:
            return _recognise(file.read(HEAD)) is not None
    except OSError:
        return True


def _decoder_for(head: bytes, path: FilePath) -> tuple[str, Decoder]:
    if not head:
        raise ImageError("empty", "The file is empty. Obtain a complete copy.")
    unnamed = ("raw", decode_raw) if _suffix(path) in RAW_SUFFIXES else None  # some raw formats have no signature
    if not (found := _recognise(head) or unnamed):
        raise ImageError(
            "unsupported",
            "The content is not an image that cefor knows, or its first bytes are damaged. "
            "cefor reads PNG, TIFF, JPEG, BMP, WebP, GIF, AVIF, PGM, PPM and camera raw.",
        )
    if found[1] is None:
        raise ImageError("unsupported", f"cefor cannot read {found[0]}. Export a copy to PNG or TIFF at the same depth.")
    return found[0], found[1]


def _unreadable(error: OSError | ValueError) -> ImageError:
    if isinstance(error, FileNotFoundError):
        return ImageError("not_found", "There is no such file. Check the path.")
    reason = getattr(error, "strerror", None) or error
    return ImageError("unreadable", f"The file cannot be opened: {reason}. Check its path and permissions.")


def _require_regular(path: FilePath) -> None:
    if not stat.S_ISREG(os.stat(path).st_mode):  # opening a pipe or a device could block for ever
        raise ImageError("unreadable", "This is not a regular file. Give the path of an image file.")


def file_sha256(path: FilePath) -> str:
    """The hash of a file's bytes."""
    try:
        _require_regular(path)
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except (OSError, ValueError) as error:
        raise _unreadable(error) from error


def read_image(path: FilePath, max_megapixels: float = MAX_MEGAPIXELS) -> tuple[Raster, str]:
    """The file's samples, and the SHA-256 of the very bytes that they came from. The file is only ever read."""
    try:
        _require_regular(path)
        with open(path, "rb", buffering=0) as file:
            name, decoder = _decoder_for(file.read(HEAD), path)
            file.seek(0)
            data = file.readall()
    except (OSError, ValueError) as error:
        raise _unreadable(error) from error
    with ThreadPoolExecutor(1) as helper:
        digest = helper.submit(hashlib.sha256, data)
        try:
            return decoder(data, max_megapixels), digest.result().hexdigest()
        except (CeforError, MemoryError, ImportError):
            raise
        except Exception as error:  # decoders signal damage with many types
            cause = re.sub(r"<_io\.\w+ object at \w+>", "", str(error)).strip() or type(error).__name__
            message = f"The {name} data is damaged or of an unsupported kind ({cause}). Obtain an intact copy."
            raise ImageError("corrupt", message) from error


def from_array(pixels: Array) -> Raster:
    """Wrap `(height, width)` or `(height, width, 1 to 4)` samples. A second or fourth channel is alpha."""
    pixels = np.asarray(pixels)
    if pixels.ndim not in (2, 3) or not pixels.size or (pixels.ndim == 3 and pixels.shape[2] > 4):
        raise ImageError("unsupported", f"An array of shape {pixels.shape} is not an image. Give (height, width[, 3]).")
    if pixels.dtype.kind == "i" and pixels.min() < 0:
        raise ImageError("unsupported", "The array holds negative values. Give levels from 0 up.")
    samples, top, notices = to_integers(pixels, 8 * pixels.itemsize)
    colour, valid = split_alpha(samples, top)
    return Raster(colour, top, "array", valid, notices=notices)
