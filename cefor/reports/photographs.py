"""The pictures on a page: upright, small, and marked only where there is something to mark."""

import numpy as np

from cefor.arrays import Array
from cefor.examination.effects import Extent, effect_of
from cefor.examination.exhibit import Exhibit
from cefor.examination.pages import Examined
from cefor.examination.pictures import Box, CurveOf, preview, undone_preview, window
from cefor.examination.results import Finding
from cefor.images.exif import upright
from cefor.images.raster import Raster
from cefor.images.writing import encode_jpeg
from cefor.reports.maps import curve_is_outside, heated, marked, outlined

Figures = dict[str, bytes]  # by name; an empty one only says that its mark is in use

SIDE = 800  # pixels
QUALITY = 85
VISIBLY_HATCHED = 0.01  # of the picture, from which a caption explains the hatching


def opacity_of(raster: Raster, step: int = 1, box: Box | None = None) -> Array | None:
    """From 0 to 1 for every n-th pixel of a box, or None if the whole picture is opaque."""
    if raster.alpha is not None and raster.alpha.min() < (opaque := np.iinfo(raster.alpha.dtype).max):
        return window(raster.alpha, box, step) / np.float32(opaque)
    if raster.valid is not None and raster.format != "raw":  # there it picks the sensor's colours
        return window(raster.valid, box, step).astype(np.float32)
    return None


def _over_chequerboard(picture: Array, opacity: Array | None) -> Array:
    """What lies under transparency may have been erased on purpose, so it is not shown."""
    if opacity is None:
        return picture
    side = max(max(opacity.shape) // 64, 4)
    squares = np.add.outer(np.arange(opacity.shape[0]) // side, np.arange(opacity.shape[1]) // side)
    chequerboard = np.where(squares % 2, np.float32(200), np.float32(240))
    shown = picture * opacity[..., None] + (chequerboard * (1 - opacity))[..., None]
    return np.rint(shown).astype(np.uint8)


def as_viewed(exhibit: Exhibit, box: Box | None = None) -> tuple[Array, int]:
    """Every n-th pixel of the picture or of a box in it, as a viewer shows it, and n."""
    picture, step = preview(exhibit, box)
    return _over_chequerboard(picture, opacity_of(exhibit.whole, step, box)), step


def orientation_of(metadata: dict[str, str]) -> str | None:
    """The turn that a viewer still has to make."""
    return None if "orientation_applied" in metadata else metadata.get("orientation")


def _encoded(picture: Array, finding: Finding, enlarge: bool = False) -> bytes:
    from PIL import Image

    image = Image.fromarray(np.ascontiguousarray(upright(picture, orientation_of(finding.source.metadata))))
    image = image.resize((4 * image.width, 4 * image.height), Image.Resampling.BICUBIC) if enlarge else image
    image.thumbnail((SIDE, SIDE), Image.Resampling.LANCZOS)
    return encode_jpeg(np.asarray(image), QUALITY)


def _curves_to_undo(finding: Finding) -> dict[str, CurveOf]:
    """One picture would look more certain than a wide band is, so there both of the band's ends are undone.

    Where the colours have curves of their own, those ends would only give garish tints, and nothing is shown.
    """
    estimate = finding.estimate
    if finding.verdict != "enhanced" or finding.comparison or not estimate or estimate.family == "none":
        return {}
    each_colour = [channel.estimate for channel in finding.channels if finding.shared_curve is False]
    if all(effect_of(own).extent is not Extent.UNCERTAIN for own in (estimate, *each_colour)):
        return {"undone": lambda own: own.curve}
    if each_colour:
        return {}
    return {
        "undone darkest": lambda own: own.band[1] if own.band else own.curve,
        "undone brightest": lambda own: own.band[0] if own.band else own.curve,
    }


def _undone(exhibit: Exhibit, finding: Finding, step: int) -> Figures:
    opacity, figures = opacity_of(exhibit.whole, step, finding.settings.region), {}
    for name, curve_of in _curves_to_undo(finding).items():
        if (picture := undone_preview(exhibit, finding, curve_of)) is not None:
            figures[name] = _encoded(_over_chequerboard(picture, opacity), finding)
    return figures


def _maps(finding: Finding, picture: Array, step: int, rectangle: Box | None) -> Figures:
    """The regions and the heat map, on a picture that covers the same pixels as they do."""
    local, figures = finding.localization, {}
    found = local if local and local.regions else None
    if found or rectangle:
        figures["marked"] = _encoded(marked(picture, step, found, rectangle), finding)
    if found and found.cannot_tell.mean() >= VISIBLY_HATCHED:
        figures["hatched"] = b""
    if found and curve_is_outside(found):
        figures["tinted rest"] = b""
    if local and local.heat_map is not None:
        figures["heat"] = _encoded(heated(picture, step, local.heat_map), finding)
    return figures


def _other_copies(finding: Finding) -> Figures:
    """The original and the thumbnail, against which the picture was held."""
    figures, comparison = {}, finding.comparison
    if comparison and comparison.aligned is not None and comparison.difference is not None:
        figures["original"] = _encoded(comparison.aligned.squeeze(), finding)
        figures["difference"] = _encoded(comparison.difference, finding)
    thumbnail = finding.witnesses.thumbnail if finding.witnesses else None
    if thumbnail and thumbnail.state == "differs" and thumbnail.picture is not None and thumbnail.mask is not None:
        figures["thumbnail"] = _encoded(outlined(thumbnail.picture, thumbnail.mask), finding, enlarge=True)
    return figures


def _figures(exhibit: Exhibit, finding: Finding, is_panel: bool) -> Figures:
    """Of one verdict. The maps of a panel cover its box alone, and those of one rectangle the whole picture."""
    from cefor.reports.plots import page_png, plotted

    box = finding.settings.region
    picture, step = as_viewed(exhibit, box)
    figures = {"photograph": _encoded(picture, finding)} | _undone(exhibit, finding, step) | _other_copies(finding)
    if box and not is_panel:
        figures |= _maps(finding, *as_viewed(exhibit), box)
    else:
        figures |= _maps(finding, picture, step, None)
    if opacity_of(exhibit.whole, step, box) is not None:
        figures["transparent"] = b""
    if curve := page_png(finding):
        figures |= {"curve": curve, "whose curve": plotted(finding)[1].encode()}
    return figures


def page_figures(examined: Examined) -> Figures:
    """The pictures of a page. Those of the n-th panel have names that start with "n/", counted from 0."""
    exhibit, finding = examined.exhibit, examined.finding
    if not examined.panels:
        return _figures(exhibit, finding, is_panel=False)
    figures = {"overview": _encoded(as_viewed(exhibit)[0], finding)}
    for number, panel in enumerate(panel.finding for panel in examined.panels):
        if panel.page == finding.page:  # the pixels of the file's other pages are no longer held
            figures |= {f"{number}/{name}": own for name, own in _figures(exhibit, panel, is_panel=True).items()}
    return figures
