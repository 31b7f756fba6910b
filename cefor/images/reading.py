"""Open a file, hash it and hand it to its decoder."""

import hashlib
import logging
import re
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from importlib import import_module

import numpy as np

from cefor.arrays import Array
from cefor.errors import CeforError, ImageError
from cefor.images.files import require_regular, unreadable
from cefor.images.formats import HEAD, RAW_SUFFIXES, FilePath, Format, recognise, suffix_of
from cefor.images.raster import Raster, split_alpha, to_integers, unsupported
from cefor.notices import Notice
from cefor.settings import MAX_MEGAPIXELS

Decoder = Callable[[bytes, float], Raster]

for _library in "tifffile", "imagecodecs":  # they log what they also raise, or what does not touch the samples
    logging.getLogger(_library).addHandler(logging.NullHandler())


def _decoder_for(head: bytes, path: FilePath) -> tuple[str, Decoder]:
    if not head:
        raise ImageError("empty", "The file is empty. Obtain a complete copy.")
    known = recognise(head)
    if suffix_of(path) in RAW_SUFFIXES and not known:  # some raw formats have no signature
        known = Format("raw", b"", "raw")
    if not known:
        raise ImageError(
            "unsupported",
            "The content is not an image that cefor knows, or its first bytes are damaged. cefor reads PNG, TIFF, "
            "JPEG, HEIC, WebP, AVIF, JPEG 2000, JPEG XL, BMP, GIF, PGM, PPM and camera raw.",
        )
    if not known.is_picture:
        raise ImageError("unsupported", f"The file is {known.name}, not an image. {known.remedy}.")
    if not known.decoder:
        raise unsupported(known.name, known.remedy)
    return known.name, getattr(import_module(f"cefor.images.decoders.{known.decoder}"), f"decode_{known.decoder}")


def _with_name_checked(raster: Raster, path: FilePath) -> Raster:
    if suffix_of(path) not in RAW_SUFFIXES or raster.format == "raw":
        return raster
    if raster.format == "JPEG" and "make" in raster.metadata and suffix_of(path) != "dng":  # phones do misname DNG
        raise ImageError(
            "unsupported",
            "The name says camera raw but the content is a camera's JPEG, perhaps only a preview of the sensor data. "
            "Obtain the raw file, or examine a copy named .jpg.",
        )
    message = f"The name says camera raw, but the content is a {raster.format}."
    return replace(raster, notices=(*raster.notices, Notice("content_mismatch", message)))


def read_image(path: FilePath, max_megapixels: float = MAX_MEGAPIXELS) -> tuple[Raster, str]:
    """The file's samples, and the SHA-256 of the very bytes that they came from. The file is only ever read."""
    try:
        require_regular(path)
        with open(path, "rb", buffering=0) as file:
            name, decoder = _decoder_for(file.read(HEAD), path)
            file.seek(0)
            data = file.readall()
    except (OSError, ValueError) as error:
        raise unreadable(error) from error
    with ThreadPoolExecutor(1) as helper:
        digest = helper.submit(hashlib.sha256, data)
        try:
            return _with_name_checked(decoder(data, max_megapixels), path), digest.result().hexdigest()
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


def read_mask(path: FilePath, shape: tuple[int, ...]) -> Array:
    """True where a mask image of `(height, width)` is brighter than half its brightest level."""
    mask = read_image(path)[0]
    if mask.samples.shape[:2] != shape:
        height, width = mask.samples.shape[:2]
        raise ImageError(
            "mask_size", f"The mask is {width} × {height}. It must be {shape[1]} × {shape[0]}, like the image."
        )
    values = mask.samples.max(axis=2)
    return (values > values.max() // 2) & (True if mask.valid is None else mask.valid)
