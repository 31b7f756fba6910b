"""The photographs on a page: upright, small, and marked only where there is something to mark."""

import numpy as np

from cefor.arrays import Array
from cefor.examination.results import Finding
from cefor.images.writing import encode_jpeg
from cefor.reports.maps import marked

SIDE = 900  # pixels
QUALITY = 85
# By EXIF orientation: whether to mirror left and right, and then the quarter turns to the left.
TURNS = {"2": (1, 0), "3": (0, 2), "4": (1, 2), "5": (1, 1), "6": (0, 3), "7": (1, 3), "8": (0, 1)}


def upright(picture: Array, orientation: str | None) -> Array:
    mirror, turns = TURNS.get(orientation or "", (0, 0))
    return np.rot90(picture[:, ::-1] if mirror else picture, turns)


def page_picture(picture: Array, orientation: str | None) -> bytes:
    from PIL import Image

    image = Image.fromarray(np.ascontiguousarray(upright(picture, orientation)))
    image.thumbnail((SIDE, SIDE), Image.Resampling.LANCZOS)
    return encode_jpeg(np.asarray(image), QUALITY)


def page_photographs(finding: Finding, picture: Array, step: int) -> dict[str, bytes]:
    """The page's figures by name. An empty one only says that its mark is in use."""
    orientation, local = finding.source.metadata.get("orientation"), finding.localization
    found = local if local and local.regions else None
    figures = {"photograph": page_picture(picture, orientation)}
    if found or finding.settings.region:
        figures["marked"] = page_picture(marked(picture, step, found, finding.settings.region), orientation)
    if found and found.cannot_tell.any():
        figures["hatched"] = b""
    if finding.comparison and finding.comparison.aligned is not None and finding.comparison.difference is not None:
        figures["original"] = page_picture(finding.comparison.aligned.squeeze(), orientation)
        figures["difference"] = page_picture(finding.comparison.difference, orientation)
    return figures
