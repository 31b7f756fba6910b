"""What every decoder returns, and the conversions that they share."""

from dataclasses import dataclass, field

import numpy as np

from cefor.arrays import Array
from cefor.errors import ImageError
from cefor.notices import FAMILIES, Notice

PALETTE = Notice(
    "palette",
    "The image holds at most 256 colours. Reducing colours leaves gaps and peaks of its own.",
    mimics=("levels", "equalization", "curve"),
    erases=True,
)
REQUANTISED = Notice(
    "requantised",
    "The samples are floating point or wider than 16 bits, and were rounded to 16 bits. Such files keep no comb.",
    mimics=FAMILIES,
    erases=True,
)
CMYK = Notice("cmyk", "The image is CMYK. Inverted cyan, magenta and yellow stand for red, green and blue.")


def lossy(name: str) -> Notice:
    """The notice for a lossy codec that cefor has no model of."""
    message = f"{name} compression is not modelled. It can erase a comb, and its range conversion can make one."
    return Notice("lossy_compression", message, mimics=FAMILIES, erases=True)


def first_page(count: int) -> tuple[Notice, ...]:
    """The notice for a file with `count` pages or frames."""
    message = f"The file has {count} pages, frames or pictures. The first was read."
    return (Notice("multiple_pages", message),) if count > 1 else ()


def odd(name: str, oddities: list[str]) -> tuple[Notice, ...]:
    """The notice for a file that departs from its standard, though every pixel is there."""
    message = f"The {name} file has {' and '.join(dict.fromkeys(oddities))}. Every pixel is there."
    return (Notice("decoder_warning", message),) if oddities else ()


@dataclass(frozen=True)
class JpegTables:
    """The luma quantisation steps, row by row, and whether chroma is subsampled."""

    table: tuple[int, ...]
    subsampled: bool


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
    metadata: dict[str, str] = field(default_factory=dict)
    notices: tuple[Notice, ...] = ()
    profile: bytes | None = None  # ICC
    widened_from: int | None = None  # bits that the file says its samples had before they were scaled up


def check_size(width: int, height: int, max_megapixels: float) -> None:
    """Refuse an image from its header, before any memory is spent on it."""
    if width < 1 or height < 1:
        raise ImageError("corrupt", f"The header gives a size of {width} × {height}. Obtain an intact copy.")
    if width * height > max_megapixels * 1e6:
        raise ImageError(
            "too_large",
            f"The image is {width} × {height}, {width * height / 1e6:.4g} megapixels, over the limit of "
            f"{max_megapixels:g}. Raise --max-megapixels if the machine has the memory.",
        )


def truncated(name: str) -> ImageError:
    """The error for a file that ends early."""
    return ImageError("truncated", f"The {name} file ends before its image data does. Obtain a complete copy.")


def unsupported(variant: str, remedy: str = "Export a copy to PNG or TIFF at the same depth") -> ImageError:
    """The error for a valid file of a kind that cefor has no decoder for."""
    return ImageError("unsupported", f"cefor cannot read {variant}. {remedy}.")


def split_alpha(samples: Array, top: int, premultiplied: bool = False) -> tuple[Array, Array | None]:
    """Colour planes, and the pixels that count. Premultiplying changes levels, so then only opaque ones do."""
    samples = samples[..., None] if samples.ndim == 2 else samples
    if samples.shape[2] not in (2, 4):
        return samples, None
    valid = samples[..., -1] == top if premultiplied else samples[..., -1] > 0
    return samples[..., :-1], None if valid.all() else valid


def alpha_of(samples: Array) -> Array | None:
    """The plane that `split_alpha` takes off."""
    return samples[..., -1] if samples.ndim == 3 and samples.shape[2] in (2, 4) else None


def palette_notices(colours: Array) -> tuple[Notice, ...]:
    """A grey palette is only another way to store levels. `colours` is `(count, 3)`."""
    return () if (colours == colours[:, :1]).all() else (PALETTE,)


def to_integers(samples: Array, bits: int) -> tuple[Array, int, tuple[Notice, ...]]:
    """Samples of any type as uint8 or uint16, their largest possible value, and what the conversion cost."""
    if samples.dtype.kind == "f":
        values = np.nan_to_num(samples, posinf=0, neginf=0)
        scaled = values * 65535.0 if values.max() <= 1 else values
        whole = np.rint(np.clip(scaled, 0, 65535))
        return whole.astype(np.uint16), 65535, () if np.abs(scaled - whole).max() < 0.02 else (REQUANTISED,)
    if samples.dtype.kind == "i":
        if samples.min() < 0:
            return to_integers((samples.astype(np.int64) + 2 ** (bits - 1)).astype(np.uint64), bits)
    elif samples.dtype.kind not in "ub":
        raise ImageError("unsupported", f"Samples of type {samples.dtype} are not levels. Give an integer image.")
    if bits > 16:
        excess = max(int(samples.max()).bit_length() - 16, 0)
        return (samples >> excess).astype(np.uint16), 65535, (REQUANTISED,) if excess else ()
    return samples.astype(np.uint8 if bits <= 8 else np.uint16, copy=False), 2**bits - 1, ()
