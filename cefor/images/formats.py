"""Recognise a file by its content. A new format is one decoder module and one row of `FORMATS`."""

import os
import re
from typing import NamedTuple

from cefor.errors import ImageError

FilePath = str | os.PathLike[str]

HEAD = 272  # this many first bytes tell the formats apart
HEADER = 1 << 16  # a picture states its size and its purpose within this many first bytes
EXPORT = "Export a copy to PNG or TIFF at the same depth"
UNPACK = "Unpack it, which changes no file in it, and examine the pictures"
AS_INPUT = "cefor opens a document only as an input of a command, or through `cefor.pictures` in Python"
MAIL_HEADERS = (
    rb"(?i)(Received|Return-Path|Delivered-To|MIME-Version|Message-ID|From|To|Date|Subject|X-[\w-]+): [^\n]*"
    rb"(\n[ \t][^\n]*)*\n[\w-]+:"
)


class Format(NamedTuple):
    """A kind of file, with the regular expression that its first bytes match."""

    name: str
    signature: bytes
    decoder: str | None = None  # the module of `cefor.images.decoders` whose `open_<module>` reads it
    remedy: str = EXPORT  # what to tell the user if there is no decoder
    is_picture: bool = True
    container: str | None = None  # the module of `cefor.images.documents` whose `parts_of` opens it


def _container(name: str, signature: bytes, remedy: str, module: str | None = None) -> Format:
    """Describe a kind of file that is no picture. With a `module`, cefor can take pictures out of it."""
    return Format(name, signature, None, remedy, is_picture=False, container=module)


FORMATS = (
    Format("DICOM", rb".{128}DICM", "dicom"),
    Format(
        "Apple's CgBI variant of PNG",
        rb"\x89PNG\r\n\x1a\n.{4}CgBI",
        remedy="Turn a copy into a standard PNG with Xcode's `pngcrush -revert-iphone-optimizations`",
    ),
    Format("PNG", rb"\x89PNG\r\n\x1a\n", "png"),
    Format("JPEG", rb"\xff\xd8(\xff|.{1,64}\xff[\xdb\xe0\xe1])", "jpeg"),
    Format("TIFF", rb"II[*+]\x00|MM\x00[*+]", "tiff"),
    Format("PGM or PPM", rb"P[1-6](\s+[#\d]|#)", "netpbm"),
    Format("BMP", rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\x00\x00\x00", "pillow"),
    Format("GIF", rb"GIF8[79]a", "pillow"),
    Format("WebP", rb"RIFF.{4}WEBP", "pillow"),
    Format("AVIF", rb".{4}ftyp(avi[fs]|m[is]f1(.{4}){1,4}avi[fs])", "heif"),
    Format("HEIC", rb".{4}ftyp(hei[cxms]|hev[cx]|m[is]f1)", "heif"),
    Format("raw", rb"II.{4}HEAPCCDR|FUJIFILM|IIR[OS]|MMOR|IIU\x00|\x00MRM|FOVb|IIII|.{4}ftypcrx ", "raw"),
    Format("JPEG XL", rb"\xff\x0a|\x00\x00\x00\x0cJXL ", "jpeg_xl"),
    Format("JPEG 2000", rb"\x00\x00\x00\x0cjP  |\xff\x4f\xff\x51", "jpeg_2000"),
    Format("Photoshop files", rb"8BPS"),
    Format("PAM or PFM", rb"P7\n[A-Z#]|P[Ff]\s+\d"),
    Format("JPEG XR", rb"II\xbc\x01"),
    Format("OpenEXR", rb"v/1\x01"),
    _container("a PDF", rb"\s*%PDF-", AS_INPUT, "pdf"),
    _container("a ZIP archive or an office document", rb"PK\x03\x04", AS_INPUT, "archive"),
    _container("an e-mail", MAIL_HEADERS, AS_INPUT, "mail"),
    _container(
        "an Outlook message, or an Office file that is encrypted or in the format of 2003",
        rb"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1",
        "Save a copy as .eml, or as .docx, .xlsx or .pptx without a password",
    ),
    _container("an archive", rb"7z\xbc\xaf|Rar!\x1a|\x1f\x8b\x08|BZh\d1AY|\xfd7zXZ|\(\xb5/\xfd|.{257}ustar", UNPACK),
    _container(
        "a video",
        rb".{4}(ftyp|moov|mdat)|RIFF.{4}AVI |\x1a\x45\xdf\xa3|\x00\x00\x01[\xba\xb3]|FLV\x01|0&\xb2\x75|G[@\0].{186}G",
        "Copy Motion JPEG frames out with `ffmpeg -i FILE -c:v copy %04d.jpg`. "
        "Save any other frame without loss, with `ffmpeg -i FILE %04d.png`",
    ),
    _container(
        "an AppleDouble file, in which macOS keeps another file's attributes",
        rb"\x00\x05\x16\x07",
        "Examine the file of the same name without the leading ._",
    ),
)
RAW_SUFFIXES = frozenset(
    "3fr arw bay cr2 cr3 crw dcr dng erf iiq k25 kdc mdc mef mos mrw nef nrw orf pef raf raw rw2 rwl sr2 srf srw x3f".split()  # noqa: E501, SIM905
)
IMAGE_SUFFIXES = RAW_SUFFIXES | frozenset(
    "avif bmp dcm gif heic heif hif j2k jfif jp2 jpe jpeg jpg jxl mpo pbm pgm png pnm ppm psd tif tiff webp".split()  # noqa: SIM905
)
# The module that opens a document whose first bytes do not tell, by its suffix.
CONTAINERS = {"pdf": "pdf", "eml": "mail", "mht": "mail", "mhtml": "mail"} | dict.fromkeys(
    ("zip", "docx", "docm", "xlsx", "xlsm", "pptx", "pptm", "odt", "ods", "odp", "odg"), "archive"
)

# The files and folders that file managers leave behind.
CLUTTER = frozenset(
    {".ds_store", "thumbs.db", "ehthumbs.db", "desktop.ini", ".directory", ".localized", "icon\r"}
    | {"__macosx", ".spotlight-v100", ".fseventsd", ".temporaryitems", "@eadir", "system volume information"}
)


def suffix_of(path: FilePath) -> str:
    """Return a file name's extension in lower case, without its dot."""
    return os.path.splitext(path)[1][1:].lower()


def recognise(head: bytes) -> Format | None:
    """Return the first format whose signature matches a file's first bytes."""
    return next((known for known in FORMATS if re.match(known.signature, head[:HEAD], re.DOTALL)), None)


def container_of(head: bytes, name: FilePath) -> str | None:
    """Name the module that opens a document, or None for any other file. The content counts before the name."""
    known = recognise(head)
    return known.container if known else CONTAINERS.get(suffix_of(name))


def _head_of(path: FilePath) -> bytes | None:
    """Read a file's first bytes, or return None if it cannot be read. A pipe or a device is never opened."""
    if not os.path.isfile(path):
        return b""
    try:
        with open(path, "rb") as file:
            return file.read(HEAD)
    except OSError:
        return None


def is_document(path: FilePath) -> bool:
    """Tell whether a file is a document. Its name decides where its content says nothing or cannot be read."""
    return os.path.isfile(path) and container_of(_head_of(path) or b"", path) is not None


def looks_like_image(path: FilePath) -> bool:
    """Tell whether a file's name or content says that it is an image.

    A file that cannot be opened counts as one, so that it is reported. macOS's `._` files have the names of images,
    so their content decides.
    """
    has_image_name = suffix_of(path) in IMAGE_SUFFIXES
    if has_image_name and not os.path.basename(path).startswith("._"):
        return True
    head = _head_of(path)
    if head is None:
        return True
    known = recognise(head)
    return known.is_picture if known else has_image_name


def reference_files(place: str) -> list[str]:
    """List what `--reference` names: the file itself, or the images in a folder, sorted by name."""
    if not os.path.isdir(place):
        return [place]
    try:
        paths = [os.path.join(place, name) for name in sorted(os.listdir(place))]
    except OSError as error:
        message = f"The folder of references cannot be read: {error.strerror}."
        raise ImageError("reference_unreadable", message) from error
    images = [path for path in paths if looks_like_image(path)]
    if not images:
        raise ImageError("reference_not_found", f"The folder of references, {place}, holds no image.")
    return images


def _files_under(folder: str) -> list[str]:
    return [os.path.join(place, name) for place, _, names in os.walk(folder) for name in names]


def is_clutter_name(name: str) -> bool:
    """Tell whether a file or folder has a name that a file manager gives to its own."""
    return name.casefold() in CLUTTER or name.startswith("._")


def is_clutter(path: str) -> bool:
    """Tell whether a file or folder is a file manager's own. A picture under such a name is not."""
    if not is_clutter_name(os.path.basename(path)):
        return False
    if os.path.isdir(path):
        return all(is_clutter(inner) or not looks_like_image(inner) for inner in _files_under(path))
    known = recognise(_head_of(path) or b"")
    return not known or known.name.startswith("an AppleDouble")
