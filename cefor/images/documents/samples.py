"""Read bare samples, which is how a PDF stores a picture that is no JPEG."""

import hashlib
from dataclasses import astuple, dataclass

import numpy as np

from cefor.arrays import Array
from cefor.images.raster import CMYK, Raster, check_size, palette_notices, truncated
from cefor.notices import Notice

FORMAT = "PDF samples"


@dataclass(frozen=True)
class Layout:
    """How the samples are to be read. Each row starts at a whole byte."""

    width: int
    height: int
    bits: int
    channels: int  # 1, 3, or 4 for CMYK; with a palette, those of its colours
    palette: bytes | None = None
    profile: bytes | None = None  # ICC
    shown: bytes | None = None  # a bit for each pixel that a mask lets through

    @property
    def samples_per_pixel(self) -> int:
        return 1 if self.palette is not None else self.channels

    @property
    def size(self) -> int:
        """The bytes that the samples take."""
        row_bits = self.width * self.samples_per_pixel * self.bits
        return (row_bits + 7) // 8 * self.height

    @property
    def sha256(self) -> str:
        return hashlib.sha256(repr(astuple(self)).encode()).hexdigest()


def _values(content: bytes, layout: Layout) -> Array:
    """Unpack the bytes to `(height, width, samples per pixel)`."""
    if len(content) < layout.size:
        raise truncated("PDF")
    rows = np.frombuffer(content, np.uint8, layout.size).reshape(layout.height, -1)
    if layout.bits == 16:
        rows = rows.view(">u2").astype(np.uint16)
    elif layout.bits < 8:
        shifts = np.arange(8 - layout.bits, -1, -layout.bits, dtype=np.uint8)
        rows = ((rows[..., None] >> shifts) & (2**layout.bits - 1)).reshape(layout.height, -1)
    per_pixel = layout.samples_per_pixel
    return rows[:, : layout.width * per_pixel].reshape(layout.height, layout.width, per_pixel)


def raster_of(content: bytes, layout: Layout, max_megapixels: float) -> Raster:
    """Return the samples as they are stored. No /Decode array and no colour space is applied."""
    check_size(layout.width, layout.height, max_megapixels)
    samples = _values(content, layout)
    top = 2**layout.bits - 1
    notices: tuple[Notice, ...] = ()
    if layout.palette is not None:
        colours = np.frombuffer(layout.palette, np.uint8).reshape(-1, layout.channels)
        samples = colours.take(samples[..., 0], axis=0, mode="clip")
        top = 255
        notices += palette_notices(samples, colours)
    if layout.channels == 4:
        samples = top - samples[..., :3]
        notices += (CMYK,)
    valid = None
    if layout.shown is not None:
        bits = np.unpackbits(np.frombuffer(layout.shown, np.uint8), count=layout.width * layout.height)
        valid = bits.reshape(layout.height, layout.width).astype(bool)
    return Raster(samples, top, FORMAT, valid, notices=notices, profile=layout.profile)
