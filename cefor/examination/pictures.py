"""Pictures that are made from an exhibit: a copy with the curve undone, and small previews for reports."""

import math
from collections.abc import Callable

import numpy as np

from cefor.arrays import Array
from cefor.curves.combs import comb_of, invert
from cefor.examination.exhibit import Exhibit
from cefor.examination.results import Estimate, Finding
from cefor.images.depth import Depth
from cefor.images.planes import COLOURS, DERIVED, select
from cefor.images.writing import with_alpha
from cefor.settings import Box

CurveOf = Callable[[Estimate], Array]  # picks the best curve, or an end of its band

PREVIEW_SIDE = 1600


def on_stored_grid(exhibit: Exhibit, values: Array, outside: bool = False) -> Array:
    """Place a map of the examined rectangle in a map of the whole image, which is filled with `outside`."""
    if exhibit.settings.region is None:
        return values
    x, y, width, height = exhibit.settings.region
    whole = np.full(exhibit.whole.samples.shape[:2], outside, values.dtype)
    whole[y : y + height, x : x + width] = values
    return whole


def window(values: Array, box: Box | None, step: int = 1) -> Array:
    """Return every `step`-th row and column of a box, or of the whole array, without copying them."""
    x, y, width, height = box or (0, 0, values.shape[1], values.shape[0])
    return values[y : y + height : step, x : x + width : step]


def _depth(exhibit: Exhibit, finding: Finding) -> Depth | None:
    """Return the depth at which a finding was made. It is None for a panel that was read at a depth of its own."""
    wanted = finding.source.bit_depth, finding.source.bit_depth_basis
    return next((depth for depth in exhibit.depths if (depth.bits, depth.basis) == wanted), None)


def _shows(exhibit: Exhibit, depth: Depth, channel: str, estimate: Estimate) -> bool:
    """Tell whether a channel that was not examined fits the curve. After compression it is assumed to."""
    view = exhibit.views(select(exhibit.raster, channel), depth)[0]
    return not view.is_exact or view.criterion.gain(comb_of(estimate.curve), estimate.noise_sigma) > 0


def _undo(samples: Array, top: int, depth: Depth, finding: Finding, curve_of: CurveOf, channels: list[str]) -> None:
    """Undo a finding's curve in place, in these channels of stored samples that go up to `top`."""
    assert finding.estimate
    if finding.estimate.plane in DERIVED and finding.source.channel == "all":
        from cefor.images.adjusting import ON_PLANE

        colours = np.ascontiguousarray(depth.levels(samples), np.uint8)
        before = ON_PLANE[finding.estimate.plane](colours, invert(curve_of(finding.estimate)))
        samples[:] = depth.stored(np.arange(256))[before]
        return
    by_channel = {}
    if finding.shared_curve is False:
        by_channel = {result.channel: result.estimate for result in finding.channels}
    levels = np.minimum(depth.levels(np.arange(top + 1)), depth.top)
    for name in channels:
        inverse = invert(curve_of(by_channel.get(name, finding.estimate)))
        table = depth.stored(inverse)[levels].astype(samples.dtype)
        plane = samples[..., COLOURS.index(name)]
        plane[:] = table[plane]


def restored(exhibit: Exhibit, finding: Finding) -> Array:
    """Return a copy of the stored samples with the curve undone, in the examined rectangle and where it shows."""
    depth = _depth(exhibit, finding)
    estimate = finding.estimate
    samples = exhibit.whole.samples.copy()
    assert depth and estimate
    channels = list(COLOURS[: samples.shape[2]])
    if len(channels) > 1 and finding.source.channel != "all":
        channels = [
            name for name in channels if name == finding.source.channel or _shows(exhibit, depth, name, estimate)
        ]
    part = window(samples, exhibit.settings.region)
    _undo(part, exhibit.whole.top, depth, finding, lambda own: own.curve, channels)
    return with_alpha(samples, exhibit.whole)


def _previewed(exhibit: Exhibit, box: Box | None) -> tuple[Array, int]:
    """Thin the stored samples out to the size of a preview, and return them with the step between them."""
    longer_side = max(window(exhibit.whole.samples, box).shape[:2])
    step = math.ceil(longer_side / PREVIEW_SIDE)
    if exhibit.whole.mosaic is not None:
        step += step % 2  # An even step stays on one of the sensor's colours.
    return window(exhibit.whole.samples, box, step), step


def _as_rgb(exhibit: Exhibit, samples: Array, brightest: int) -> Array:
    """Convert samples to 8-bit RGB. Deep ones are mostly linear, so they are brightened, with `brightest` as white."""
    if exhibit.whole.top != 255:
        exponent = 1 if exhibit.depths[0].top <= 255 else 0.6
        samples = (255 * np.minimum(samples / max(brightest, 1), 1) ** exponent).astype(np.uint8)
    return np.broadcast_to(samples, (*samples.shape[:2], 3))


def preview(exhibit: Exhibit, box: Box | None = None) -> tuple[Array, int]:
    """Return an 8-bit RGB preview of a box or of the whole image, and the step between its pixels."""
    samples, step = _previewed(exhibit, box)
    return _as_rgb(exhibit, samples, int(samples.max())), step


def undone_preview(exhibit: Exhibit, finding: Finding, curve_of: CurveOf) -> Array | None:
    """Return the preview of the rectangle that a finding is about, with a curve undone in every colour."""
    if not (depth := _depth(exhibit, finding)):
        return None
    stored, _ = _previewed(exhibit, finding.settings.region)
    samples = stored.copy()
    _undo(samples, exhibit.whole.top, depth, finding, curve_of, list(COLOURS[: samples.shape[2]]))
    return _as_rgb(exhibit, samples, int(stored.max()))
