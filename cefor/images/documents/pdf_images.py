"""Turn one image of a PDF into a part: a JPEG's own bytes, or bare samples with their lossless compression undone."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pikepdf

from cefor.errors import ImageError
from cefor.images.documents.parts import Part, damaged, over_limit, reading
from cefor.images.documents.pdf_streams import as_list, filters_of, read_stream, undo_filters
from cefor.images.documents.samples import Layout

WHOLE_FILES = ("/DCTDecode", "/DCT", "/JPXDecode")  # filters whose input is a JPEG or a JPEG 2000 file
CHANNELS = {"/DeviceGray": 1, "/CalGray": 1, "/Separation": 1, "/DeviceRGB": 3, "/CalRGB": 3, "/DeviceCMYK": 4}
LARGEST_STREAM = 384 << 20  # bytes of a picture or an attachment, which qpdf unpacks in memory
SLACK = 1 << 20  # bytes that a stream may hold beyond its samples and their predictors
LARGEST_TABLE = 16 << 20  # bytes of a palette or a colour profile
PICTURE = "This picture of the PDF"
STENCIL = "It has only black and white, as a stencil or a scanned text has, and so no tones."


def _table(value: Any) -> bytes:
    """Return the bytes of a palette or a profile, which is a stream or a string."""
    return read_stream(value, LARGEST_TABLE) if isinstance(value, pikepdf.Stream) else bytes(value)


@dataclass(frozen=True)
class Image:
    """An image object, or an image that stands in a page's content."""

    fields: Any  # its dictionary
    raw: Callable[[], bytes]
    spaces: Any = None  # the page's named colour spaces

    @property
    def _is_file(self) -> bool:
        """Whether the image is a whole JPEG or JPEG 2000 file, and not bare samples."""
        filters = filters_of(self.fields)
        return bool(filters) and filters[-1] in WHOLE_FILES

    @property
    def _bits(self) -> int:
        return int(self.fields.get("/BitsPerComponent", 8))

    def _space(self, space: Any) -> list[Any]:
        """Return a colour space as its name, followed by its arguments."""
        if isinstance(space, pikepdf.Name) and self.spaces is not None and space in self.spaces:
            space = self.spaces[space]
        return as_list(space) or ["none"]

    def _unpacked(self, most: int) -> bytes:
        """Undo every filter, except a last one whose input is a picture file."""
        filters = filters_of(self.fields)
        if self._is_file:
            filters.pop()
        return undo_filters(self.raw(), filters, self.fields, most)

    def _plain_layout(self) -> Layout:
        """Read how the bare samples are laid out, apart from their mask."""
        width, height = int(self.fields.get("/Width", 0)), int(self.fields.get("/Height", 0))
        if min(width, height) < 1 or self._bits not in (1, 2, 4, 8, 16):
            raise damaged(PICTURE, f"it states {width} × {height} pixels of {self._bits} bits")
        kind, *arguments = self._space(self.fields.get("/ColorSpace"))
        palette = None
        if str(kind) == "/Indexed":
            palette = _table(arguments[2])
            kind, *arguments = self._space(arguments[0])
        has_profile = str(kind) == "/ICCBased"
        channels = int(arguments[0].N) if has_profile else CHANNELS.get(str(kind))
        if channels not in (1, 3, 4):
            message = f"cefor cannot read a PDF's samples in the colour space {kind}. Ask for the picture's own file."
            raise ImageError("unsupported", message)
        if palette is not None:
            colour_count = min(len(palette) // channels, 256)
            palette = palette[: colour_count * channels] or bytes(channels)
        profile = _table(arguments[0]) if has_profile else None
        return Layout(width, height, self._bits, channels, palette, profile)

    def _samples(self, layout: Layout) -> bytes:
        """Unpack exactly the bytes that the layout needs."""
        if layout.size > LARGEST_STREAM:
            size = f"{layout.width} × {layout.height} pixels"
            raise over_limit(f"{PICTURE} has {size}, and unpacks to more than the limit of {LARGEST_STREAM >> 20} MB")
        content = self._unpacked(layout.size + layout.height + SLACK)
        if len(content) < layout.size:
            raise damaged(PICTURE, f"it has {len(content):,} of its {layout.size:,} bytes")
        return content[: layout.size]

    def _shown(self, layout: Layout) -> bytes | None:
        """Return a bit for each pixel that a soft mask of the same size lets through, or None if all count.

        As in other files, a premultiplied picture (one with a /Matte) counts only where it is opaque.
        """
        stream = self.fields.get("/SMask")
        if not isinstance(stream, pikepdf.Stream):
            return None
        mask = Image(stream, stream.read_raw_bytes)
        if mask._is_file:
            return None
        if (stream.get("/Width"), stream.get("/Height"), mask._bits) != (layout.width, layout.height, 8):
            return None
        opacity = np.frombuffer(mask._samples(Layout(layout.width, layout.height, bits=8, channels=1)), np.uint8)
        if as_list(stream.get("/Decode")) == [1, 0]:
            opacity = 255 - opacity
        shown = opacity == 255 if "/Matte" in stream else opacity > 0
        return None if shown.all() else np.packbits(shown).tobytes()

    def _layout(self) -> Layout:
        with reading(PICTURE):
            layout = self._plain_layout()
            return replace(layout, shown=self._shown(layout))

    def _chunks(self) -> Iterator[bytes]:
        """Unpack the image, as one chunk."""
        with reading(PICTURE):
            if not self._is_file:
                yield self._samples(self._plain_layout())
                return
            pixels = int(self.fields.get("/Width", 0)) * int(self.fields.get("/Height", 0))
            yield self._unpacked(min(8 * max(pixels, 0) + LARGEST_TABLE, LARGEST_STREAM))

    def _tone_settings(self) -> dict[str, str]:
        """Quote a /Decode array that maps the samples to other tones. Inverting a CMYK JPEG is usual, and no edit."""
        decode = [float(number) for number in as_list(self.fields.get("/Decode"))]
        is_indexed = str(self._space(self.fields.get("/ColorSpace"))[0]) == "/Indexed"
        unchanged = [0, 2 ** min(self._bits, 16) - 1] if is_indexed else [0, 1] * (len(decode) // 2)
        is_inverted_cmyk_jpeg = self._is_file and decode == [1, 0] * 4
        if not decode or decode == unchanged or is_inverted_cmyk_jpeg:
            return {}
        return {"/Decode": f"[{' '.join(f'{number:g}' for number in decode[:8])}]"}

    def part(self, name: str) -> Part:
        """Describe the image as a part, without unpacking it."""
        try:
            with reading(PICTURE):
                if self.fields.get("/ImageMask") or self._bits == 1:
                    return Part(name, listed_as=STENCIL)
                if self._is_file:
                    size = int(self.fields.get("/Length", 0))
                    layout = None
                else:
                    size = self._plain_layout().size
                    layout = self._layout
                return Part(name, size, self._chunks, layout, self._tone_settings(), is_picture=True)
        except ImageError as error:
            return Part(name, error=error)
