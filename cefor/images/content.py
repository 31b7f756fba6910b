"""Recognise content that is not a photograph's, and so leaves gaps and peaks of its own."""

from dataclasses import replace

import numpy as np

from cefor.arrays import Array
from cefor.images.depth import own_step
from cefor.images.planes import derived_planes
from cefor.images.raster import PALETTE, Raster
from cefor.notices import FAMILIES, Notice

REPEATED_SHARE = 0.1  # of the rows or columns, from which exact repeats are left out
SAMPLE = 120_000  # pixels
RUN = 4  # pixels; a run across a strong edge almost never recurs in a photograph, and always does in text
RECURRENCES = 5
GRAPHIC_SHARE = 0.1  # of such runs
LEAST_SHIFTED = 4  # a step; 14 bits in 16 have it
LEAST_PIXELS = 2000  # in which the sites of one row are compared

REPEATS = Notice("repeated_pixels", "Rows or columns that repeat their neighbour, as after enlarging, were left out.")
GRAPHICS = Notice(
    "graphics",
    "The image holds text or drawn graphics, which can imitate the trace of an edit.",
    mimics=("levels", "equalization", "curve"),
)
DRIVER = Notice(
    "driver_processing",
    "Some of the sensor's sites hold samples that were shifted left, and the others were computed from such samples, "
    "as by a driver's white balance or demosaicing. That can imitate the trace of an edit.",
    mimics=FAMILIES,
    erases=True,
)


def _fresh_rows(samples: Array) -> Array:
    """False for each row that equals the one above."""
    probe = samples[:, :: max(1, samples.shape[1] // 32)]
    fresh = np.r_[True, (probe[1:] != probe[:-1]).any(axis=(1, 2))]
    if fresh.mean() > 1 - REPEATED_SHARE:
        return np.ones(len(samples), bool)
    for row in np.flatnonzero(~fresh):
        fresh[row] = not np.array_equal(samples[row], samples[row - 1])
    return fresh if fresh.mean() <= 1 - REPEATED_SHARE else np.ones(len(samples), bool)


def without_repeats(raster: Raster) -> Raster:
    """Copies of a pixel are no further evidence, and would make chance look like a comb."""
    if raster.jpeg or raster.mosaic is not None:
        return raster
    rows, columns = _fresh_rows(raster.samples), _fresh_rows(raster.samples.swapaxes(0, 1))
    blank = rows.sum() == columns.sum() == 1
    if blank or (rows.all() and columns.all()):
        return raster
    fresh = np.outer(rows, columns)
    return replace(
        raster, valid=fresh if raster.valid is None else fresh & raster.valid, notices=(*raster.notices, REPEATS)
    )


def _is_graphic(rows: Array) -> bool:
    ranks = (np.cumsum(np.bincount(rows.ravel(), minlength=256) > 0) - 1)[rows]  # a steep curve changes no rank
    parts = [ranks[:, k : ranks.shape[1] - RUN + k + 1] for k in range(RUN)]
    ordered = np.maximum.reduce(parts) - np.minimum.reduce(parts) > 32
    varied = sum(parts[k] != parts[k + 1] for k in range(RUN - 1)) >= RUN - 1
    runs = sum(part[ordered & varied] << 8 * k for k, part in enumerate(parts))
    counts = np.unique(runs, return_counts=True)[1]
    return bool(counts[counts >= RECURRENCES].sum() > max(GRAPHIC_SHARE * counts.sum(), 100))


def _step_of(samples: Array, top: int) -> int:
    """The power of two by which samples were widened, or 1."""
    depth = own_step(np.bincount(samples.ravel(), minlength=top + 1))
    return round(depth.scale) if depth else 1


def _has_sites_of_unlike_steps(raster: Raster) -> bool:
    """Whether, in one channel, the four places of a 2 × 2 cell differ in their step. No curve treats them unalike."""
    height, width, channels = raster.samples.shape
    stride = 2 * -(-height * width // (8 * SAMPLE))
    for channel, row in np.ndindex(channels, 2):
        rows = raster.samples[row::stride, :, channel]
        finest, coarsest = sorted(_step_of(rows[:, column::2], raster.top) for column in (0, 1))
        if coarsest >= LEAST_SHIFTED and coarsest > finest and rows.size >= LEAST_PIXELS:
            return True
    return False


def content_notices(raster: Raster) -> tuple[Notice, ...]:
    """Notices for reduced colours, graphics and a driver's processing, judged from evenly spread rows."""
    height, width, channels = raster.samples.shape
    if raster.top > 255 and raster.mosaic is None and _has_sites_of_unlike_steps(raster):
        return (DRIVER,)
    if raster.top != 255 or raster.jpeg or raster.mosaic is not None or width < 2 * RUN:
        return ()
    rows = raster.samples[:: -(-height * width // SAMPLE)]
    is_graphic = _is_graphic(rows[..., channels // 2])
    if is_graphic and channels == 3:  # a steep curve on luma changes the ranks of the channels, but not its own
        is_graphic = _is_graphic(derived_planes(replace(raster, samples=rows), ["luma"])[0].values)
    notices: tuple[Notice, ...] = (GRAPHICS,) * is_graphic
    if channels == 3 and PALETTE not in raster.notices and (rows != rows[..., :1]).any():
        notices += (PALETTE,) * (len(np.unique(rows[:, ::3] @ np.array([1, 256, 65536]))) <= 256)
    return notices
