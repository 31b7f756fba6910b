"""The photographs on a page: upright, small, and marked only where there is something to mark."""

import numpy as np

from cefor.arrays import Array
from cefor.examination.results import Finding
from cefor.images.exif import upright
from cefor.images.writing import encode_jpeg
from cefor.reports.maps import curve_is_outside, marked, outlined

SIDE = 800  # pixels
QUALITY = 85


def page_picture(picture: Array, orientation: str | None, enlarge: bool = False) -> bytes:
    from PIL import Image

    image = Image.fromarray(np.ascontiguousarray(upright(picture, orientation)))
    image = image.resize((4 * image.width, 4 * image.height), Image.Resampling.BICUBIC) if enlarge else image
    image.thumbnail((SIDE, SIDE), Image.Resampling.LANCZOS)
    return encode_jpeg(np.asarray(image), QUALITY)


def page_photographs(finding: Finding, picture: Array, step: int) -> dict[str, bytes]:
    """The page's figures by name. An empty one only says that its mark is in use."""
    metadata, local = finding.source.metadata, finding.localization
    orientation = None if "orientation_applied" in metadata else metadata.get("orientation")
    found = local if local and local.regions else None
    figures = {"photograph": page_picture(picture, orientation)}
    if found or finding.settings.region:
        figures["marked"] = page_picture(marked(picture, step, found, finding.settings.region), orientation)
    if found and found.cannot_tell.any():
        figures["hatched"] = b""
    if finding.comparison and finding.comparison.aligned is not None and finding.comparison.difference is not None:
        figures["original"] = page_picture(finding.comparison.aligned.squeeze(), orientation)
        figures["difference"] = page_picture(finding.comparison.difference, orientation)
    thumbnail = finding.witnesses.thumbnail if finding.witnesses else None
    if thumbnail and thumbnail.picture is not None and thumbnail.mask is not None:
        figures["thumbnail"] = page_picture(outlined(thumbnail.picture, thumbnail.mask), orientation, enlarge=True)
    if found and curve_is_outside(found):
        figures["tinted rest"] = b""
    return figures
