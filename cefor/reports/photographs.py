"""Make the pictures on a page: upright, small, and marked only where there is something to mark."""

from collections.abc import Sequence

import numpy as np

from cefor.arrays import Array
from cefor.examination.effects import Extent, effect_of
from cefor.examination.exhibit import Exhibit
from cefor.examination.pages import Examined
from cefor.examination.pictures import CurveOf, preview, undone_preview, window
from cefor.examination.results import Finding
from cefor.images.exif import upright
from cefor.images.raster import Raster
from cefor.images.writing import encode_jpeg
from cefor.localization.scoring import box_of
from cefor.reports.maps import RED, curve_is_outside, heated, marked, outlined
from cefor.settings import Box

# Encoded pictures, by the names that the templates know. An empty one only asks for a sentence in the caption.
Figures = dict[str, bytes]

SIDE = 800  # pixels, at most
QUALITY = 85
VISIBLY_HATCHED = 0.01  # of the picture, from which a caption explains the hatching


def page_figures(examined: Examined) -> Figures:
    """Make all the pictures of a page. Those of the n-th panel have names that start with "n/", counted from 0."""
    exhibit = examined.exhibit
    finding = examined.finding
    if not examined.panels:
        return _figures_of_verdict(exhibit, finding, is_panel=False)

    whole, _ = as_viewed(exhibit)
    figures = {"overview": _encoded(whole, finding)}
    for number, panel in enumerate(examined.panels):
        if panel.finding.page != finding.page:
            continue  # the pixels of the file's other pages are no longer held
        for name, content in _figures_of_verdict(exhibit, panel.finding, is_panel=True).items():
            figures[f"{number}/{name}"] = content
    return figures


def as_viewed(exhibit: Exhibit, box: Box | None = None) -> tuple[Array, int]:
    """Return every n-th pixel of the picture, or of a box in it, as a viewer shows it. Also return n."""
    picture, step = preview(exhibit, box)
    opacity = _opacity(exhibit.whole, step, box)
    return _over_chequerboard(picture, opacity), step


def orientation_of(metadata: dict[str, str]) -> str | None:
    """Return the Exif orientation that a viewer still has to apply."""
    return None if "orientation_applied" in metadata else metadata.get("orientation")


def upright_box(box: Sequence[int], shape: tuple[int, ...], orientation: str | None) -> Box:
    """Return where a box of a stored picture of this `shape` lies once that is turned upright. It is never empty."""
    x, y, width, height = box
    x = min(x, shape[1] - 1)
    y = min(y, shape[0] - 1)
    inside = np.zeros(shape[:2], bool)
    inside[y : y + max(height, 1), x : x + max(width, 1)] = True
    return box_of(upright(inside, orientation))


def _opacity(raster: Raster, step: int, box: Box | None) -> Array | None:
    """Return the opacity, from 0 to 1, of every `step`-th pixel in a box, or None if the whole picture is opaque."""
    if raster.alpha is not None:
        opaque = np.iinfo(raster.alpha.dtype).max
        if raster.alpha.min() < opaque:
            return window(raster.alpha, box, step) / np.float32(opaque)
    if raster.valid is not None and raster.format != "raw":  # in a raw file, `valid` picks the sensor's colours
        return window(raster.valid, box, step).astype(np.float32)
    return None


def _over_chequerboard(picture: Array, opacity: Array | None) -> Array:
    """Show a chequerboard through transparent pixels. What is stored under them may have been erased on purpose."""
    if opacity is None:
        return picture
    height, width = opacity.shape
    side = max(max(height, width) // 64, 4)
    squares = np.add.outer(np.arange(height) // side, np.arange(width) // side)
    chequerboard = np.where(squares % 2, np.float32(200), np.float32(240))
    shown = picture * opacity[..., None] + (chequerboard * (1 - opacity))[..., None]
    return np.rint(shown).astype(np.uint8)


def _encoded(picture: Array, finding: Finding, enlarge: bool = False, numbered: Sequence[Box] = ()) -> bytes:
    """Turn a picture upright, reduce it and encode it. The `numbered` boxes in it get the numbers 1, 2 and so on."""
    from PIL import Image

    orientation = orientation_of(finding.source.metadata)
    image = Image.fromarray(np.ascontiguousarray(upright(picture, orientation)))
    full_width = image.width
    if enlarge:
        image = image.resize((4 * image.width, 4 * image.height), Image.Resampling.BICUBIC)
    image.thumbnail((SIDE, SIDE), Image.Resampling.LANCZOS)
    shown = np.array(image)

    scale = image.width / full_width
    for number, box in enumerate(numbered, 1):
        x, y, width, _ = upright_box(box, picture.shape, orientation)
        _draw_number(shown, number, centre_x=round(scale * (x + width / 2)), top=round(scale * y))
    return encode_jpeg(shown, QUALITY)


def _draw_number(picture: Array, number: int, centre_x: int, top: int) -> None:
    """Draw a white number on a red tag. It stands above `top` if there is room, so as not to hide a small region."""
    from PIL import Image, ImageDraw, ImageFont

    height, width = picture.shape[:2]
    size = max(max(height, width) // 16, 10)  # legible when three pictures share a page's width
    tag = Image.new("RGB", (size * (len(str(number)) + 1) // 2, size), tuple(RED.tolist()))
    font = ImageFont.load_default(0.9 * size)
    ImageDraw.Draw(tag).text((tag.width / 2, tag.height / 2), str(number), fill="white", font=font, anchor="mm")

    left = max(min(centre_x - tag.width // 2, width - tag.width), 0)
    top = max(top - tag.height, 0)
    area = picture[top : top + tag.height, left : left + tag.width]
    area[:] = np.asarray(tag)[: area.shape[0], : area.shape[1]]


def _figures_of_verdict(exhibit: Exhibit, finding: Finding, is_panel: bool) -> Figures:
    """Make the pictures for the verdict on a whole image, on one rectangle in it, or on one of its panels."""
    from cefor.reports.plots import page_png, plotted_estimate

    box = finding.settings.region
    picture, step = as_viewed(exhibit, box)
    figures = {"photograph": _encoded(picture, finding)}
    figures |= _with_curve_undone(exhibit, finding, step)
    figures |= _other_copies(finding)

    if box and is_panel:  # its maps cover the panel alone
        figures |= _maps(finding, picture, step, origin=box[:2])
    elif box:  # its maps cover the whole picture, on which the rectangle is framed
        whole, whole_step = as_viewed(exhibit)
        figures |= _maps(finding, whole, whole_step, frame=box)
    else:
        figures |= _maps(finding, picture, step)

    if _opacity(exhibit.whole, step, box) is not None:
        figures["transparent"] = b""
    if plot := page_png(finding):
        _, whose = plotted_estimate(finding)
        figures["curve"] = plot
        figures["whose curve"] = whose.encode()
    return figures


def _curves_to_undo(finding: Finding) -> dict[str, CurveOf]:
    """Choose the curves whose undoing a page shows, by the names of their figures.

    One picture would look more certain than a wide band is, so there both ends of the band are undone. Where the
    colours have curves of their own, those ends would only give garish tints, and nothing is shown.
    """
    estimate = finding.estimate
    if finding.verdict != "enhanced" or finding.comparison or not estimate or estimate.family == "none":
        return {}
    of_colours = [channel.estimate for channel in finding.channels] if finding.shared_curve is False else []
    if all(effect_of(each).extent is not Extent.UNCERTAIN for each in (estimate, *of_colours)):
        return {"undone": lambda fit: fit.curve}
    if of_colours:
        return {}
    return {
        "undone darkest": lambda fit: fit.band[1] if fit.band else fit.curve,
        "undone brightest": lambda fit: fit.band[0] if fit.band else fit.curve,
    }


def _with_curve_undone(exhibit: Exhibit, finding: Finding, step: int) -> Figures:
    opacity = _opacity(exhibit.whole, step, finding.settings.region)
    figures = {}
    for name, curve_of in _curves_to_undo(finding).items():
        picture = undone_preview(exhibit, finding, curve_of)
        if picture is not None:
            figures[name] = _encoded(_over_chequerboard(picture, opacity), finding)
    return figures


def _on_preview(box: Box, origin: tuple[int, int], step: int) -> Box:
    x, y, width, height = box
    return (x - origin[0]) // step, (y - origin[1]) // step, width // step, height // step


def _maps(
    finding: Finding, picture: Array, step: int, origin: tuple[int, int] = (0, 0), frame: Box | None = None
) -> Figures:
    """Draw the regions and the heat map on a preview that covers the same pixels as they do.

    `origin` is the x and y in the file at which the preview starts, and `frame` is a rectangle to show on it.
    """
    local = finding.localization
    figures = {}
    if local and local.regions:
        boxes = [_on_preview(region.box, origin, step) for region in local.regions]
        figures["marked"] = _encoded(marked(picture, step, local, frame), finding, numbered=boxes)
        if local.cannot_tell.mean() >= VISIBLY_HATCHED:
            figures["hatched"] = b""
        if curve_is_outside(local):
            figures["tinted rest"] = b""
    elif frame:
        figures["marked"] = _encoded(marked(picture, step, None, frame), finding)
    if local and local.heat_map is not None:
        figures["heat"] = _encoded(heated(picture, step, local.heat_map), finding)
    return figures


def _other_copies(finding: Finding) -> Figures:
    """Show the original and the thumbnail against which the picture was held."""
    figures = {}
    comparison = finding.comparison
    if comparison and comparison.aligned is not None and comparison.difference is not None:
        figures["original"] = _encoded(comparison.aligned.squeeze(), finding)
        figures["difference"] = _encoded(comparison.difference, finding)
    thumbnail = finding.witnesses.thumbnail if finding.witnesses else None
    if thumbnail and thumbnail.state == "differs" and thumbnail.picture is not None and thumbnail.mask is not None:
        figures["thumbnail"] = _encoded(outlined(thumbnail.picture, thumbnail.mask), finding, enlarge=True)
    return figures
