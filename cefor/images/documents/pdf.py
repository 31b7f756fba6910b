"""List a PDF's parts: each page's images in the order in which it draws them, any others, and attached files."""

import logging
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, BinaryIO

import pikepdf

from cefor.errors import ImageError
from cefor.images.documents.parts import MOST_PARTS, Part, damaged, encrypted, reading, too_many_parts
from cefor.images.documents.pdf_images import LARGEST_STREAM, Image
from cefor.images.documents.pdf_streams import as_list, check_lzw, read_stream, unpacking_at_most

LARGEST_CONTENT = 128 << 20  # bytes of a page's drawing instructions, or of the PDF's own tables
DEEPEST_FORM = 50  # forms within each other
MOST_PLACES = 20  # this many further places are listed for a picture that is shown again
MASK = "It is a mask, which only says where another picture is transparent."
PREVIEW = "It is the PDF's own preview of a page."
REPAIRED = "The PDF's structure is damaged. It was read as far as possible, but pictures may be missing."

logging.getLogger("pikepdf").addHandler(logging.NullHandler())  # it logs the damage that it reads past

Key = tuple[int, int]  # an object's number and generation


def _is_image(thing: Any) -> bool:
    return isinstance(thing, pikepdf.Stream) and thing.get("/Subtype") == "/Image"


def _masks(image: Any) -> list[Any]:
    return list(filter(_is_image, (image.get("/SMask"), image.get("/Mask"))))


def _entries(holder: Any, key: str) -> Any:
    """Return a dictionary within another. It is empty where either is missing."""
    inner = holder.get(key) if isinstance(holder, pikepdf.Dictionary | pikepdf.Stream) else None
    return inner if isinstance(inner, pikepdf.Dictionary) else pikepdf.Dictionary()


def _annotations(page: Any) -> list[Any]:
    annotations = page.get("/Annots")
    return list(annotations) if isinstance(annotations, pikepdf.Array) else []


def _drawing_instructions(canvas: Any) -> Any:
    """Parse the instructions that can draw an image: as an object, in a pattern, or inline."""
    streams = [canvas] if isinstance(canvas, pikepdf.Stream) else as_list(canvas.get("/Contents"))
    for stream in streams:
        if isinstance(stream, pikepdf.Stream):
            check_lzw(stream, LARGEST_CONTENT)
    with warnings.catch_warnings(action="ignore"):
        return pikepdf.parse_content_stream(canvas, "Do scn BI ID EI")


def _drawn(canvas: Any, resources: Any, entered: set[Key], depth: int = 0) -> Iterator[Image | None]:
    """Yield the images that a page, a form or a pattern draws. None stands for one that the file has lost.

    A form without resources of its own uses those of its caller. `entered` keeps a form from being read twice.
    """
    if canvas.objgen in entered or depth > DEEPEST_FORM:
        return
    entered.add(canvas.objgen)
    resources = _entries(canvas, "/Resources") or resources
    spaces = _entries(resources, "/ColorSpace")
    for operands, operator in _drawing_instructions(canvas):
        operand = operands[-1] if operands else None
        if isinstance(operand, pikepdf.PdfInlineImage):
            yield Image(operand.obj, operand.read_raw_bytes, spaces)
        elif isinstance(operand, pikepdf.Name):
            is_object = str(operator) == "Do"
            thing = _entries(resources, "/XObject" if is_object else "/Pattern").get(operand)
            if _is_image(thing):
                yield Image(thing, thing.read_raw_bytes, spaces)
            elif isinstance(thing, pikepdf.Stream):
                yield from _drawn(thing, resources, entered, depth + 1)
            elif is_object:
                yield None


def _on_page(page: Any) -> Iterator[Image | None]:
    """Yield the images that a page draws, and then those of its stamps and form fields."""
    entered: set[Key] = set()
    yield from _drawn(page, None, entered)
    for annotation in _annotations(page):
        appearance = _entries(annotation, "/AP").get("/N")
        if isinstance(appearance, pikepdf.Stream):
            yield from _drawn(appearance, None, entered)


def _attachment(stream: Any) -> Iterator[bytes]:
    """Unpack an attached file, as one chunk."""
    with reading("This attachment of the PDF"):
        content = read_stream(stream, LARGEST_STREAM)
    yield content


class _Contents:
    """The parts of one PDF. An image that is drawn again stays one part, which names the further places."""

    def __init__(self, pdf: pikepdf.Pdf) -> None:
        self.pdf = pdf
        self.parts: list[Part] = []
        self._positions: dict[Key, int] = {}  # in `parts`, of the objects that have been met

    def _add(self, part: Part, stream: Any = None) -> None:
        """Add a part, and remember which of the PDF's objects it stands for."""
        if len(self.parts) >= MOST_PARTS:
            raise too_many_parts()
        if isinstance(stream, pikepdf.Stream):
            self._positions[stream.objgen] = len(self.parts)
        self.parts.append(part)

    def _add_image(self, image: Image, name: str) -> None:
        """Add an image and its masks, or only its new place if it has been met before."""
        if (position := self._positions.get(image.fields.objgen)) is not None:
            first = self.parts[position]
            self.parts[position] = replace(first, also_at=(*first.also_at, name)[:MOST_PLACES])
            return
        self._add(image.part(name), image.fields)
        for mask in _masks(image.fields):
            if mask.objgen not in self._positions:
                self._add(Part(f"{name}, mask", listed_as=MASK), mask)

    def add_page(self, number: int, page: Any) -> None:
        """Add the images that a page draws, and its preview."""
        try:
            with reading("This page of the PDF"):
                images = list(_on_page(page))
        except ImageError as error:
            images = []
            self._add(Part(f"page {number}", error=error))
        for count, image in enumerate(images, 1):
            name = f"page {number}, picture {count}"
            if image:
                self._add_image(image, name)
            else:
                self._add(Part(name, error=damaged("The PDF", "the page draws something that the file does not hold")))
        if _is_image(preview := page.get("/Thumb")):
            self._add(Part(f"page {number}, preview", listed_as=PREVIEW), preview)

    def add_others(self) -> None:
        """Add the images that no page was seen to draw, as an editor may leave behind, and the attached files."""
        images = [thing for thing in self.pdf.objects if _is_image(thing)]
        masks = {mask.objgen for image in images for mask in _masks(image)}
        for image in images:
            if image.objgen not in self._positions and image.objgen not in masks:
                self._add_image(Image(image, image.read_raw_bytes), f"object {image.objgen[0]}, on no page")
        for holder in self._file_holders():
            stream = _entries(holder, "/EF").get("/F") or _entries(holder, "/EF").get("/UF")
            if isinstance(stream, pikepdf.Stream) and stream.objgen not in self._positions:
                name = str(holder.get("/UF") or holder.get("/F") or f"object {stream.objgen[0]}")
                self._add(Part(name, int(stream.get("/Length", 0)), partial(_attachment, stream)), stream)

    def _file_holders(self) -> Iterator[Any]:
        """Yield the descriptions of attached files. A file is attached to the whole PDF, or to a note on a page."""
        for attached in self.pdf.attachments.values():
            yield attached.obj
        for page in self.pdf.pages:
            for annotation in _annotations(page.obj):
                yield _entries(annotation, "/FS")


def parts_of(stream: BinaryIO) -> list[Part]:
    """List the images and attachments. A PDF that only restricts printing or copying opens without a password."""
    with reading("The PDF"), unpacking_at_most(LARGEST_CONTENT):
        try:
            contents = _Contents(pikepdf.open(stream))
        except pikepdf.PasswordError as error:
            raise encrypted("The PDF") from error
        for number, page in enumerate(contents.pdf.pages, 1):
            contents.add_page(number, page.obj)
        contents.add_others()
        was_repaired = any("damaged" in str(warning) for warning in contents.pdf.get_warnings())
    parts = [replace(part, keeps=contents.pdf) for part in contents.parts]
    return [*parts, Part("the rest", gap=REPAIRED)] if was_repaired else parts
