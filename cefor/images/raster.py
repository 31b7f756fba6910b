"""The `Raster` that every decoder returns, and the checks, conversions and notices that the decoders share."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from cefor.arrays import Array
from cefor.errors import ImageError
from cefor.images.formats import EXPORT
from cefor.notices import FAMILIES, Notice

WELL_FILLED = 30  # an empty level is a gap if the levels on both sides hold this many pixels
LEAST_GAPS = 4  # this many gaps show that a codec lost nothing
USUAL_PLANES = 4  # the size limit allows this many samples for each pixel
MOST_PREVIEW_MEGAPIXELS = 8.0
OVERSHOOT = 2.0  # floating-point samples that nearly all lie below this are fractions of white

PALETTE = Notice(
    "palette",
    "The image was reduced to at most 256 colours, which can imitate or erase the trace of an edit.",
    mimics=("levels", "equalization", "curve"),
    erases=True,
)
GREY_PALETTE = replace(
    PALETTE, message="The image's palette lacks some greys, which can imitate or erase the trace of an edit."
)
GAIN_MAP = Notice(
    "gain_map",
    "The file also holds an HDR gain map, as in Ultra HDR. It tells a screen how much to brighten each area, is no "
    "picture of its own, and was not examined.",
)
HELPER_IMAGE = Notice("helper_image", "The file also holds a depth map or a matte, which was not examined.")
REQUANTISED = Notice(
    "requantised",
    "The samples are floating point or wider than 16 bits, and were rounded to 16 bits. Such files keep no trace.",
    mimics=FAMILIES,
    erases=True,
)
CMYK = Notice("cmyk", "The image is CMYK. Inverted cyan, magenta and yellow stand for red, green and blue.")


def lossy(name: str) -> Notice:
    """Return the notice for a lossy codec that cefor has no model of."""
    message = f"{name} compression can imitate or erase the trace of an edit, and this method cannot allow for it."
    return Notice("lossy_compression", message, mimics=FAMILIES, erases=True)


def perhaps_lossy(name: str, samples: Array) -> Notice:
    """Return the notice for a codec that may have been lossless.

    Loss fills every gap in a histogram, so gaps show that a trace came through.
    """
    counts = np.bincount(samples[..., samples.shape[2] // 2].ravel(), minlength=3)
    gaps = (counts[1:-1] == 0) & (np.minimum(counts[:-2], counts[2:]) >= WELL_FILLED)
    if np.count_nonzero(gaps) < LEAST_GAPS:
        return lossy(name)
    return Notice("lossy_compression", f"{name} compression can erase the trace of an edit.", erases=True)


def odd(name: str, oddities: list[str]) -> tuple[Notice, ...]:
    """Return the notice for a file that departs from its standard though every pixel is there, if it does."""
    if not oddities:
        return ()
    message = f"The {name} file has {' and '.join(dict.fromkeys(oddities))}. Every pixel is there."
    return (Notice("decoder_warning", message),)


@dataclass(frozen=True)
class JpegTables:
    """The luma quantisation steps, row by row, and whether chroma is subsampled."""

    table: tuple[int, ...]
    subsampled: bool


@dataclass(frozen=True)
class Embedded:
    """What a file carries beside its picture. None of it has been checked."""

    exif: bytes | None = None
    xmp: bytes | None = None
    previews: tuple[Callable[[], Array], ...] = ()  # each decodes one to 8 bits, or raises; the largest first
    extended_xmp: bytes | None = None  # what did not fit into a JPEG's one segment for XMP
    has_samsung_edits: bool = False  # the trailer in which Samsung's photo editor keeps its settings


@dataclass(frozen=True)
class Encoding:
    """A declaration of colours other than an ICC profile. The codes are those of ITU-T H.273."""

    gamma: float | None = None  # as PNG gives it: the exponent from light to samples
    primaries: int | None = None
    transfer: int | None = None


@dataclass(frozen=True)
class Raster:
    """Samples exactly as stored: no scaling, rotation or colour management."""

    samples: Array  # (height, width, 1 or 3), uint8 or uint16
    top: int  # the largest value that the file could hold
    format: str
    valid: Array | None = None  # (height, width) pixels that count; None for all
    alpha: Array | None = None  # (height, width) straight alpha over the samples' whole type, for copies
    mosaic: Array | None = None  # (height, width) raw files: 0, 1 or 2 for a red, green or blue sensor site; else 3
    jpeg: JpegTables | None = None
    codec: str | None = None  # the name of a lossy codec other than JPEG, on which the scorer was trained
    metadata: dict[str, str] = field(default_factory=dict)
    notices: tuple[Notice, ...] = ()
    profile: bytes | None = None  # ICC
    widened_from: int | None = None  # bits that the file says its samples had before they were scaled up
    sensor_range: tuple[int, int] | None = None  # a raw file's black and white levels
    encoding: Encoding | None = None
    embedded: Embedded = Embedded()
    develop: Callable[[], Array] | None = None  # makes a picture of a raw file, in 16-bit sRGB; it may be smaller

    def noting(self, *notices: Notice) -> "Raster":
        """Return the same picture with further notices."""
        return replace(self, notices=self.notices + notices)


def compressed(raster: Raster, codec: str) -> Raster:
    """Mark a picture as coming from WebP, HEIC or AVIF. The scorer was trained on these at 8 bits only."""
    if raster.top != 255:
        return raster.noting(lossy(f"{raster.top.bit_length()}-bit {codec}"))
    notice = Notice("lossy_compression", f"{codec} compression can erase the trace of an earlier edit.", erases=True)
    return replace(raster.noting(notice), codec=codec)


def check_size(width: int, height: int, max_megapixels: float, planes: int = 1) -> None:
    """Refuse an image from its header, before any memory is spent on it."""
    if width < 1 or height < 1:
        raise ImageError("corrupt", f"The header gives a size of {width} × {height}. Obtain an intact copy.")
    if width * height > max_megapixels * 1e6:
        raise ImageError(
            "too_large",
            f"The image is {width} × {height}, {width * height / 1e6:.4g} megapixels, over the limit of "
            f"{max_megapixels:g}. Raise --max-megapixels if the machine has the memory.",
        )
    if width * height * planes > USUAL_PLANES * max_megapixels * 1e6:
        raise ImageError(
            "too_large",
            f"The image has {planes} planes of {width} × {height} that can only be decoded together, more than the "
            f"limit of {max_megapixels:g} megapixels allows. Raise --max-megapixels if the machine has the memory.",
        )


def truncated(name: str) -> ImageError:
    """Return the error for a file that ends early."""
    return ImageError("truncated", f"The {name} file ends before its image data does. Obtain a complete copy.")


def unsupported(variant: str, remedy: str = EXPORT) -> ImageError:
    """Return the error for a valid file of a kind that cefor has no decoder for."""
    return ImageError("unsupported", f"cefor cannot read {variant}. {remedy}.")


def split_alpha(samples: Array, top: int, premultiplied: bool = False) -> tuple[Array, Array | None]:
    """Return the colour planes without alpha, and a mask of the pixels that count, or None if all do.

    Transparent pixels do not count. Premultiplying changes levels, so after it only the opaque pixels do.
    """
    samples = samples[..., None] if samples.ndim == 2 else samples
    if samples.shape[2] not in (2, 4):
        return samples, None
    valid = samples[..., -1] == top if premultiplied else samples[..., -1] > 0
    return samples[..., :-1], None if valid.all() else valid


def alpha_of(samples: Array) -> Array | None:
    """Return the alpha plane, if the samples have one."""
    return samples[..., -1] if samples.ndim == 3 and samples.shape[2] in (2, 4) else None


def palette_notices(samples: Array, palette: Array | None = None) -> tuple[Notice, ...]:
    """Return the notice for a picture with a palette, unless that offers every grey in the picture's range.

    Such a palette is only another way to store levels.
    `samples` are the colours shown, and `palette` is `(count, 3)`. Without it, the colours shown stand for it.
    """
    if (samples != samples[..., :1]).any():
        return (PALETTE,)
    greys = samples[..., 0]
    darkest, brightest = np.quantile(greys, [0.01, 0.99]).astype(int)  # a picture's sparse ends have gaps by chance
    offered = np.unique(greys if palette is None else palette[:, 0])
    return () if np.isin(np.arange(darkest, brightest + 1), offered).all() else (GREY_PALETTE,)


def _floats_to_integers(samples: Array) -> tuple[Array, bool]:
    """Round floating-point samples to 16 bits, and tell whether that kept every value.

    They are either fractions of white, which are scaled, or already on the scale of levels.
    """
    values = np.nan_to_num(samples.astype(np.promote_types(samples.dtype, "f")), posinf=0, neginf=0)
    are_whole = np.array_equal(values, np.rint(values)) and values.max() > 1
    probe = values.ravel()[:: max(1, values.size >> 16)]
    are_fractions = not are_whole and np.quantile(probe, 0.99) <= OVERSHOOT
    were_clipped = not are_fractions and (values.min() < 0 or values.max() > 65535)
    scaled = np.clip(values * 65535.0 if are_fractions else values, 0, 65535)
    rounded = np.rint(scaled)
    is_exact = np.abs(scaled - rounded).max() < 0.02 and not were_clipped
    return rounded.astype(np.uint16), bool(is_exact)


def to_integers(samples: Array, bits: int) -> tuple[Array, int, tuple[Notice, ...]]:
    """Convert samples of any type to uint8 or uint16.

    Returns them with their largest possible value, and with a notice if the conversion lost anything.
    """
    kind = samples.dtype.kind
    if kind == "f":
        integers, is_exact = _floats_to_integers(samples)
        return integers, 65535, () if is_exact else (REQUANTISED,)
    if kind not in "iub":
        raise ImageError("unsupported", f"Samples of type {samples.dtype} are not levels. Give an integer image.")
    if kind == "i" and samples.min() < 0:
        samples = (samples.astype(np.int64) + 2 ** (bits - 1)).astype(np.uint64)
    if bits > 16:
        excess = max(int(samples.max()).bit_length() - 16, 0)
        return (samples >> excess).astype(np.uint16), 65535, (REQUANTISED,) if excess else ()
    return samples.astype(np.uint8 if bits <= 8 else np.uint16, copy=False), 2**bits - 1, ()
