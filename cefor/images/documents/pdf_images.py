"""One image of a PDF as a part: a JPEG's own bytes, or bare samples with their lossless compression undone."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pikepdf

from cefor.errors import ImageError
from cefor.images.documents.parts import Part, damaged, over_limit, reading
from cefor.images.documents.samples import Layout

WHOLE_FILES = ("/DCTDecode", "/DCT", "/JPXDecode")  # filters whose input is a JPEG or a JPEG 2000 file
CHANNELS = {"/DeviceGray": 1, "/CalGray": 1, "/Separation": 1, "/DeviceRGB": 3, "/CalRGB": 3, "/DeviceCMYK": 4}
LARGEST_STREAM = 384 << 20  # bytes of a picture or an attachment, which qpdf unpacks in memory
SLACK = 1 << 20  # bytes that a stream may hold beyond its samples and their predictors
LARGEST_TABLE = 16 << 20  # bytes of a palette or a colour profile
PICTURE = "This picture of the PDF"
STENCIL = "It has only black and white, as a stencil or a scanned text has, and so no tones."


@contextmanager
def unpacking_at_most(size: int) -> Iterator[None]:
    """qpdf gives up on a stream that grows further. Its limits hold for the whole process, so they are put back."""
    names = "flate_max_memory", "run_length_max_memory", "png_max_memory", "tiff_max_memory"
    before: Any = pikepdf.settings.set_qpdf_limits(**dict.fromkeys(names, size))  # type: ignore[arg-type]
    try:
        yield
    except Exception as error:
        if "memory limit exceeded" in str(error):
            raise over_limit(f"This part of the PDF unpacks to more than the {size:,} bytes that it may") from error
        raise
    finally:
        pikepdf.settings.set_qpdf_limits(**before)


def _as_list(value: Any) -> list[Any]:
    if value is None:
        return []
    return list(value) if isinstance(value, pikepdf.Array) else [value]


def _table(value: Any) -> bytes:
    with unpacking_at_most(LARGEST_TABLE):
        return value.read_bytes() if isinstance(value, pikepdf.Stream) else bytes(value)


@dataclass(frozen=True)
class Image:
    """An image object, or an image that stands in a page's content."""

    fields: Any  # its dictionary
    raw: Callable[[], bytes]
    spaces: Any = None  # the page's named colour spaces

    @property
    def _filters(self) -> list[str]:
        return [str(name) for name in _as_list(self.fields.get("/Filter"))]

    @property
    def _is_file(self) -> bool:
        return any(name in WHOLE_FILES for name in self._filters[-1:])

    @property
    def _bits(self) -> int:
        return int(self.fields.get("/BitsPerComponent", 8))

    def _space(self, space: Any) -> list[Any]:
        """A colour space as its name and its arguments."""
        if isinstance(space, pikepdf.Name) and self.spaces is not None and space in self.spaces:
            space = self.spaces[space]
        return _as_list(space) or ["none"]

    def _unpacked(self, most: int) -> bytes:
        """Without every filter but a last one that makes it a picture file."""
        filters = self._filters[:-1] if self._is_file else self._filters
        if not filters:
            return self.raw()
        given = _as_list(self.fields.get("/DecodeParms")) + [None] * len(filters)
        numbers = [{key: value for key, value in (own or {}).items() if isinstance(value, int)} for own in given]
        with pikepdf.new() as scratch, unpacking_at_most(most):
            stream = scratch.make_stream(self.raw())
            stream.Filter = pikepdf.Array(map(pikepdf.Name, filters))
            stream.DecodeParms = pikepdf.Array(
                pikepdf.Dictionary(own) if own else None for own in numbers[: len(filters)]
            )
            return bytes(stream.read_bytes(pikepdf.StreamDecodeLevel.specialized))

    def _plain_layout(self) -> Layout:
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
            palette = palette[: min(len(palette) // channels, 256) * channels] or bytes(channels)
        return Layout(width, height, self._bits, channels, palette, _table(arguments[0]) if has_profile else None)

    def _samples(self, layout: Layout) -> bytes:
        if layout.size > LARGEST_STREAM:
            size = f"{layout.width} × {layout.height} pixels"
            raise over_limit(f"{PICTURE} has {size}, and unpacks to more than the limit of {LARGEST_STREAM >> 20} MB")
        content = self._unpacked(layout.size + layout.height + SLACK)
        if len(content) < layout.size:
            raise damaged(PICTURE, f"it has {len(content):,} of its {layout.size:,} bytes")
        return content[: layout.size]

    def _shown(self, layout: Layout) -> bytes | None:
        """The pixels that a soft mask of the same size lets through, as transparency is read in any other file."""
        stream = self.fields.get("/SMask")
        if not isinstance(stream, pikepdf.Stream) or (mask := Image(stream, stream.read_raw_bytes))._is_file:
            return None
        if (stream.get("/Width"), stream.get("/Height"), mask._bits) != (layout.width, layout.height, 8):
            return None
        opacity = np.frombuffer(mask._samples(Layout(layout.width, layout.height, 8, 1)), np.uint8)
        if _as_list(stream.get("/Decode")) == [1, 0]:
            opacity = 255 - opacity
        shown = opacity == 255 if "/Matte" in stream else opacity > 0
        return None if shown.all() else np.packbits(shown).tobytes()

    def _layout(self) -> Layout:
        with reading(PICTURE):
            layout = self._plain_layout()
            return replace(layout, shown=self._shown(layout))

    def _chunks(self) -> Iterator[bytes]:
        with reading(PICTURE):
            if not self._is_file:
                yield self._samples(self._plain_layout())
                return
            pixels = int(self.fields.get("/Width", 0)) * int(self.fields.get("/Height", 0))
            yield self._unpacked(min(8 * max(pixels, 0) + LARGEST_TABLE, LARGEST_STREAM))

    def _tone_settings(self) -> dict[str, str]:
        """A `/Decode` array maps the samples to other tones. Adobe's CMYK JPEGs are inverted by it as a rule."""
        decode = [float(number) for number in _as_list(self.fields.get("/Decode"))]
        is_indexed = str(self._space(self.fields.get("/ColorSpace"))[0]) == "/Indexed"
        unchanged = [0, 2 ** min(self._bits, 16) - 1] if is_indexed else [0, 1] * (len(decode) // 2)
        if not decode or decode == unchanged or (self._is_file and decode == [1, 0] * 4):
            return {}
        return {"/Decode": f"[{' '.join(f'{number:g}' for number in decode[:8])}]"}

    def part(self, name: str) -> Part:
        try:
            with reading(PICTURE):
                if self.fields.get("/ImageMask") or self._bits == 1:
                    return Part(name, listed_as=STENCIL)
                if self._is_file:
                    size, layout = int(self.fields.get("/Length", 0)), None
                else:
                    size, layout = self._plain_layout().size, self._layout
                return Part(name, size, self._chunks, layout, self._tone_settings(), is_picture=True)
        except ImageError as error:
            return Part(name, error=error)
