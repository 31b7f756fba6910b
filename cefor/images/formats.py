"""Recognise a file by its content. A new format is one decoder module and one row of `FORMATS`."""

import os
import re

FilePath = str | os.PathLike[str]

HEAD = 32  # bytes that tell the formats apart
# Name, signature, and the module of `cefor.images` whose `decode_<module>` reads it.
FORMATS: tuple[tuple[str, bytes, str | None], ...] = (
    ("PNG", rb"\x89PNG\r\n\x1a\n", "png"),
    ("JPEG", rb"\xff\xd8\xff", "jpeg"),
    ("TIFF", rb"II[*+]\x00|MM\x00[*+]", "tiff"),
    ("PGM or PPM", rb"P[1-6]\s+[#\d]", "netpbm"),
    ("BMP", rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\x00\x00\x00", "common"),
    ("GIF", rb"GIF8[79]a", "common"),
    ("WebP", rb"RIFF.{4}WEBP", "common"),
    ("AVIF", rb".{4}ftypavi[fs]", "common"),
    ("raw", rb"II.{4}HEAPCCDR|FUJIFILM|IIR[OS]|MMOR|IIU\x00|\x00MRM|FOVb|IIII|.{4}ftypcrx ", "raw"),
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


def suffix_of(path: FilePath) -> str:
    return os.path.splitext(path)[1][1:].lower()


def recognise(head: bytes) -> tuple[str, str | None] | None:
    return next(((name, decoder) for name, magic, decoder in FORMATS if re.match(magic, head, re.DOTALL)), None)


def looks_like_image(path: FilePath) -> bool:
    """True if the name or the content says so. A file that cannot be opened counts, so that it is reported."""
    if suffix_of(path) in IMAGE_SUFFIXES:
        return True
    if not os.path.isfile(path):  # a pipe, a device or a dangling link
        return False
    try:
        with open(path, "rb") as file:
            return recognise(file.read(HEAD)) is not None
    except OSError:
        return True
