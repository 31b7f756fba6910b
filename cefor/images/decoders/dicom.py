"""Read DICOM: every frame's stored values, without the window or the inversion that a viewer applies."""

import io
import struct
import warnings
import zlib
from dataclasses import replace
from typing import Any

import numpy as np

from cefor.arrays import Array
from cefor.errors import ImageError
from cefor.images import ycbcr
from cefor.images.decoders.jpeg import decode_jpeg
from cefor.images.decoders.jpeg_2000 import loss_notice, read_header
from cefor.images.exif import field_text
from cefor.images.raster import Raster, check_size, lossy, palette_notices, to_integers, unsupported
from cefor.images.stored import Pages, Stored, numbered
from cefor.settings import MOST_PAGES

NAME = "DICOM"
FIELDS = {
    "Manufacturer": "make",
    "ManufacturerModelName": "model",
    "SoftwareVersions": "software",
    "PhotometricInterpretation": "photometric_interpretation",
}  # nothing about the patient
DEFLATED = b"1.2.840.10008.1.2.1.99"  # the transfer syntax of a file that is deflated as a whole
META_START = 144  # the first byte after the meta group's length
PIECE = 1 << 14  # this many deflated bytes are inflated at once
BYTES_PER_PIXEL = 6  # in 16-bit colour
# An Adobe segment that tells libjpeg that the planes are RGB, unless the JPEG itself says otherwise.
STORED_AS_RGB = b"\xff\xee\0\x0eAdobe\0\x64\0\0\0\0\0"


def _coded_frame(dataset: Any, frame: int) -> bytes:
    """Return the bytes of one compressed frame."""
    from pydicom.encaps import get_frame

    return get_frame(dataset.PixelData, frame, number_of_frames=_frame_count(dataset))


def _frame_count(dataset: Any) -> int:
    stated = str(dataset.get("NumberOfFrames") or 1)
    if not stated.isdecimal():
        raise ImageError("corrupt", "The DICOM file's number of frames is no number. Obtain an intact copy.")
    return max(int(stated), 1)


def _values(dataset: Any, frame: int, max_megapixels: float) -> Array:
    """Decode one frame to its stored values.

    Compressed frames go to the decoders that cefor has for those codecs anyway, since pydicom would need more packages.
    """
    import imagecodecs
    from pydicom import uid
    from pydicom.pixels import pixel_array

    syntax = dataset.file_meta.TransferSyntaxUID
    if syntax in uid.JPEGTransferSyntaxes:
        return decode_jpeg(_coded_frame(dataset, frame), max_megapixels).samples
    if syntax in uid.JPEG2000TransferSyntaxes:
        coded = _coded_frame(dataset, frame)
        header = read_header(coded)
        check_size(header.width, header.height, max_megapixels, header.components)
        return np.asarray(imagecodecs.jpeg2k_decode(coded))
    if syntax in uid.JPEGLSTransferSyntaxes:
        coded = _coded_frame(dataset, frame)
        frame_header = coded.find(b"\xff\xf7")
        height, width, components = struct.unpack_from(">HHB", coded, frame_header + 5)
        check_size(width, height, max_megapixels, components)
        return np.asarray(imagecodecs.jpegls_decode(coded))
    if syntax not in (*uid.UncompressedTransferSyntaxes, *uid.RLETransferSyntaxes):
        raise unsupported(f"a DICOM file in the transfer syntax {syntax.name}", "Obtain an uncompressed copy")
    return pixel_array(dataset, index=frame, raw=True)


def _levels(dataset: Any, values: Array) -> Raster:
    """Reduce stored values to the bits that the file says it uses. Higher bits hold overlays or a sign."""
    bits = int(dataset.get("BitsStored") or 8 * values.itemsize)
    if values.dtype.kind != "f":
        values = values.astype(np.int64) % 2**bits
        if dataset.get("PixelRepresentation") == 1:  # two's complement
            values[values >= 2 ** (bits - 1)] -= 2**bits
    samples, top, notices = to_integers(values.reshape(*values.shape[:2], -1)[..., :3], bits)
    return Raster(samples, top, NAME, notices=notices)


def _decode(dataset: Any, frame: int, max_megapixels: float) -> Raster:
    """Decode one frame, convert a palette or YCbCr to RGB, and note any loss that the file declares."""
    from pydicom import uid
    from pydicom.pixels import apply_color_lut

    syntax = dataset.file_meta.TransferSyntaxUID
    colours = dataset.get("PhotometricInterpretation", "")
    if syntax == uid.JPEGBaseline8Bit:
        coded = _coded_frame(dataset, frame)
        if colours == "RGB":
            coded = coded[:2] + STORED_AS_RGB + coded[2:]
        return replace(decode_jpeg(coded, max_megapixels), format=NAME)
    values = _values(dataset, frame, max_megapixels)
    raster = _levels(dataset, values)
    if colours == "PALETTE COLOR":
        shown = apply_color_lut(values.reshape(values.shape[:2]), dataset)[..., :3]
        raster = Raster(shown, int(np.iinfo(shown.dtype).max), NAME, notices=palette_notices(shown))
    elif colours.startswith("YBR_FULL") and not ycbcr.looks_like_rgb(raster.samples):
        raster = replace(raster, samples=ycbcr.to_rgb(raster.samples, raster.top)).noting(ycbcr.CONVERTED)
    if dataset.get("LossyImageCompression") == "01" or syntax in (uid.JPEGExtended12Bit, uid.JPEGLSNearLossless):
        return raster.noting(lossy("Lossy DICOM"))
    if syntax in (uid.JPEG2000, uid.HTJ2K):
        return raster.noting(loss_notice(read_header(_coded_frame(dataset, frame)), raster))
    return raster


def _check_inflated_size(content: bytes, max_megapixels: float) -> None:
    """Refuse a deflated file that is too large.

    pydicom inflates such a file whole before it can be asked for its size, so the bytes are counted here first.
    """
    body = META_START + int.from_bytes(content[META_START - 4 : META_START], "little")
    if DEFLATED not in content[:body]:
        return
    inflater = zlib.decompressobj(-zlib.MAX_WBITS)
    size = 0
    for start in range(body, len(content), PIECE):
        size += len(inflater.decompress(content[start : start + PIECE]))
        if size > BYTES_PER_PIXEL * max_megapixels * 1e6:
            message = f"The deflated DICOM file holds more than the limit of {max_megapixels:g} megapixels allows."
            raise ImageError("too_large", f"{message} Raise --max-megapixels if the machine has the memory.")


def open_dicom(stored: Stored, max_megapixels: float) -> Pages:
    """Open a DICOM file, with a page for each frame."""
    import pydicom

    _check_inflated_size(stored.whole, max_megapixels)
    with warnings.catch_warnings(action="ignore"):  # pydicom warns of metadata that departs from the standard
        dataset = pydicom.dcmread(io.BytesIO(stored.whole))
        if "Rows" not in dataset or "Columns" not in dataset:
            message = "This DICOM file holds no picture. It may be a report or a directory. Examine the image files."
            raise ImageError("unsupported", message)
        check_size(dataset.Columns, dataset.Rows, max_megapixels, dataset.get("SamplesPerPixel", 1))
        metadata = {name: field_text(dataset.get(keyword)) for keyword, name in FIELDS.items() if dataset.get(keyword)}
        count = min(_frame_count(dataset), MOST_PAGES + 1)

    def decode(frame: int) -> Raster:
        with warnings.catch_warnings(action="ignore"):
            return replace(_decode(dataset, frame, max_megapixels), metadata=metadata)

    return Pages(numbered("frame", count), decode)
