"""Open TIFF and BigTIFF: find the pictures that a file holds, and what it says of them.

A TIFF is a chain of directories, which tifffile calls pages. Each may have subdirectories (SubIFDs), layers, and
further samples beside its colours. All of those are pictures, unless they are masks or previews. `tiff_page` decodes
one, and `tiff_raw` takes over if the file holds a camera's sensor data.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice, product
from typing import Any, NamedTuple

import numpy as np

from cefor.arrays import Array
from cefor.errors import ImageError
from cefor.images import raster
from cefor.images.decoders.tiff_page import decode_page, further_samples
from cefor.images.decoders.tiff_raw import DNG_VERSION, PATTERN_SIZE, sensor_data
from cefor.images.exif import EXIF_FOLDER, FIELDS, field_text
from cefor.images.raster import MOST_PREVIEW_MEGAPIXELS, Embedded, Raster
from cefor.images.stored import Pages, Stored, numbered
from cefor.notices import Notice
from cefor.settings import MOST_PAGES

RAW_TAGS = {DNG_VERSION, PATTERN_SIZE, 50740}  # the last is DNGPrivateData
ICC_PROFILE, XMP = 34675, 700  # tags
REDUCED, MASK = 1, 4  # flags in a page's subfile type
SAME_PICTURE = 0.85  # a preview has at least this correlation with its picture
FIRST_PAGES = 16  # this many are searched for sensor data and previews

PREVIEW_FIRST = Notice("preview_skipped", "The file opens with a small preview. The full picture was examined.")
ONLY_PREVIEW = Notice("only_preview", "The file holds only a reduced copy of its picture.", erases=True)
DEVELOPED = Notice("content_mismatch", "The file has a raw file's tags, but holds a developed picture.")


class Place(NamedTuple):
    """Where a picture lies in the file."""

    directory: int | None  # None where the chain of directories breaks off
    subdirectory: int | None = None
    layer: int = 0
    sample: int | None = None  # None for the colours

    def shares_page_with(self, other: "Place") -> bool:
        return (self.directory, self.subdirectory) == (other.directory, other.subdirectory)


def _with_byte_counts(page: Any) -> Any:
    """Fill in the strips' lengths, which some scanners leave at 0.

    As in libtiff, a strip then runs to the next one or to the end of the file.
    """
    if not any(page.databytecounts) and all(page.dataoffsets):
        starts = sorted(page.dataoffsets)
        ends = dict(zip(starts, [*starts[1:], page.parent.filehandle.size], strict=False))
        page.databytecounts = tuple(max(ends[start] - start, 0) for start in page.dataoffsets)
    return page


def _whole_page(entry: Any) -> Any:
    """Read all of a page's tags.

    For the later pages of a Zeiss stack, tifffile keeps only where their strips lie. It has corrected those places, so
    they are carried over.
    """
    page = entry.aspage()
    page.dataoffsets = entry.dataoffsets
    page.databytecounts = entry.databytecounts
    return _with_byte_counts(page)


def _directories(file: Any) -> Iterator[tuple[Place, Any]]:
    """Yield each page, followed by its SubIFDs. If the chain breaks off, the last item has no page."""
    try:
        for index, page in enumerate(map(_whole_page, islice(file.pages, MOST_PAGES + 1))):
            yield Place(index), page
            for number, inner in enumerate(page.pages or ()):
                yield Place(index, number), _whole_page(inner)
        file.filehandle.seek(file.pages.next_page_offset)
        following = int.from_bytes(file.filehandle.read(file.tiff.offsetsize), "little")
        is_broken = following != 0
    except Exception:  # tifffile signals a damaged directory in many ways
        is_broken = True
    if is_broken:
        yield Place(None), None


def _page_at(file: Any, place: Place) -> Any:
    if place.directory is None:
        raise ImageError("truncated", "The TIFF's list of pages breaks off here. Obtain a complete copy.")
    page = _whole_page(file.pages[place.directory])
    return page if place.subdirectory is None else _whole_page(page.pages[place.subdirectory])


def _is_small_copy(page: Any, other: Any, stored: Stored, max_megapixels: float) -> bool:
    """Tell whether a page is an unmarked preview of another: much smaller, and alike in shape and content."""
    width = page.imagewidth
    height = page.imagelength
    if not 0 < 3 * width <= other.imagewidth or other.imagewidth * other.imagelength > max_megapixels * 1e6:
        return False
    height_to_scale = other.imagelength * width / other.imagewidth
    if abs(height_to_scale - height) > 1 + height / 50:
        return False
    try:
        small = decode_page(page, stored, max_megapixels).samples.mean(axis=2, dtype="f")
        large = decode_page(other, stored, max_megapixels).samples.mean(axis=2, dtype="f")
    except Exception:  # the page that fails will be reported when it is examined
        return False
    rows = ((np.arange(small.shape[0]) + 0.5) * large.shape[0] / small.shape[0]).astype(int)
    columns = ((np.arange(small.shape[1]) + 0.5) * large.shape[1] / small.shape[1]).astype(int)
    shrunk = large[np.ix_(rows, columns)]
    small = small - small.mean()
    shrunk = shrunk - shrunk.mean()
    return bool((small * shrunk).sum() > SAME_PICTURE * np.linalg.norm(small) * np.linalg.norm(shrunk))


def _layers(file: Any, page: Any) -> int:
    """Count a page's layers. A large stack from ImageJ or MetaMorph has one directory, followed by all its layers."""
    with suppress(Exception):
        if len(file.pages) == 1 and page.is_contiguous:
            stated = (file.imagej_metadata or {}).get("images", 0)
            return max(int(stated), file.series[0].size // page.size, page.imagedepth)
    return int(page.imagedepth)


def _is_picture(page: Any, widest: int) -> bool:
    """Tell a picture from a mask or a preview. A page is believed to be a preview only if a full page is wider."""
    if page.subfiletype & MASK:
        return False
    return not page.subfiletype & REDUCED or 0 < widest <= page.imagewidth


def _pictures(file: Any, widest: int) -> list[Place]:
    """List every layer and further sample of the pages that are no mask or preview."""
    places = []
    for place, page in _directories(file):
        if page is None:
            places.append(place)
        elif _is_picture(page, widest):
            samples = [None, *further_samples(page)]
            layers = range(min(max(_layers(file, page), 1), MOST_PAGES + 1))
            every = (place._replace(layer=layer, sample=sample) for layer in layers for sample in samples)
            places += islice(every, MOST_PAGES + 1)
        if len(places) > MOST_PAGES:
            break
    return places


def _labels(file: Any, places: list[Place]) -> list[str]:
    """Label the pictures by the axes of an ImageJ stack, if those account for them all, or else by their sample."""
    stack: dict[str, Any] = {}
    with suppress(Exception):
        stack = file.imagej_metadata or {}
    counts = {axis: stack.get(f"{axis}s", 1) for axis in ("frame", "slice", "channel")}
    are_counts = all(isinstance(count, int) and count > 0 for count in counts.values())
    if are_counts and math.prod(counts.values()) == len(places):
        labels_by_axis = [numbered(axis, count) for axis, count in counts.items()]
        return [", ".join(filter(None, words)) for words in product(*labels_by_axis)]
    return ["" if place.sample is None else f"sample {place.sample + 1}" for place in places]


def _metadata(page: Any) -> dict[str, str]:
    """Return the fields of a page that go into a report."""
    metadata = {name: field_text(page.tags[tag].value) for tag, name in FIELDS.items() if tag in page.tags}
    exif = page.tags.valueof(EXIF_FOLDER)
    if isinstance(exif, dict) and "DateTimeOriginal" in exif:
        metadata["captured"] = field_text(exif["DateTimeOriginal"])
    if ICC_PROFILE in page.tags:
        metadata["icc_profile"] = "present"
    return metadata


def _tag_bytes(page: Any, tag: int) -> bytes | None:
    """Return a tag's value if it is bytes or text."""
    value = page.tags.valueof(tag)
    if isinstance(value, str):
        return value.encode(errors="replace")
    return value if isinstance(value, bytes) else None


def _preview(page: Any, stored: Stored) -> Array:
    """Decode a preview to 8 bits."""
    decoded = decode_page(page, stored, MOST_PREVIEW_MEGAPIXELS)
    return np.asarray(decoded.samples >> max(decoded.top.bit_length() - 8, 0)).astype(np.uint8)


def _with_metadata(sensor: Raster, first: Any) -> Raster:
    """Give sensor data the metadata of the file's first page."""
    return replace(sensor, metadata=_metadata(first) | sensor.metadata, embedded=Embedded(xmp=_tag_bytes(first, XMP)))


def _sort_out(
    file: Any, early: list[tuple[Place, Any]], stored: Stored, max_megapixels: float
) -> tuple[list[Place], list[Any], tuple[Notice, ...]]:
    """Return the places of the pictures, the pages that are previews, and a notice if the file opens with a preview.

    `early` has the file's first pages with their places.
    """
    pages = [page for _, page in early]
    full = [page for page in pages if not page.subfiletype & (REDUCED | MASK)]
    widest = max((page.imagewidth for page in full), default=0)
    places = _pictures(file, widest)
    previews = [page for page in pages if not page.subfiletype & MASK and not _is_picture(page, widest)]
    if len(full) > 1 and _is_small_copy(full[0], full[1], stored, max_megapixels):
        places = [place for place in places if not place.shares_page_with(places[0])]
        previews.append(full[0])
    if not full and all(place.directory is None for place in places):
        largest_place, _ = max(early, key=lambda entry: entry[1].imagewidth)
        return [largest_place], [], (ONLY_PREVIEW,)
    first_place, _ = early[0]
    return places, previews, () if places[0].shares_page_with(first_place) else (PREVIEW_FIRST,)


def open_tiff(stored: Stored, max_megapixels: float) -> Pages:
    """Open a TIFF file, with a page for each picture that is no preview, or for each frame of its sensor data."""
    import tifffile

    stored.stream.seek(0)
    # Under these formats' own rules, tifffile would count the pages of other files, or guess where pages lie.
    file = tifffile.TiffFile(stored.stream, is_ome=False, is_mmstack=False, is_ndtiff=False, is_scanimage=False)
    early = [(place, page) for place, page in islice(_directories(file), FIRST_PAGES) if page is not None]
    if not early:
        raise raster.truncated("TIFF")
    pages = [page for _, page in early]
    first = pages[0]
    has_more = len(early) == FIRST_PAGES
    if sensor := sensor_data(pages, has_more, stored, max_megapixels):
        return Pages(sensor.labels, lambda frame: _with_metadata(sensor.decode(frame), first))

    places, previews, notices = _sort_out(file, early, stored, max_megapixels)
    if any(tag in first.tags for tag in RAW_TAGS):
        notices = (DEVELOPED, *notices)
    shown = _page_at(file, places[0])
    if len(places) == 1:
        raster.check_size(shown.imagewidth, shown.imagelength, max_megapixels)

    def decode(number: int) -> Raster:
        place = places[number]
        page = _page_at(file, place)
        decoded = decode_page(page, stored, max_megapixels, place.layer, place.sample)
        small = sorted(previews, key=lambda preview: -preview.imagewidth) if number == 0 else []
        xmp = _tag_bytes(page, XMP) or _tag_bytes(first, XMP)
        return replace(
            decoded.noting(*notices),
            metadata=_metadata(first) | _metadata(page),
            profile=_tag_bytes(page, ICC_PROFILE),
            embedded=Embedded(xmp=xmp, previews=tuple(partial(_preview, preview, stored) for preview in small)),
        )

    return Pages(_labels(file, places), decode)
