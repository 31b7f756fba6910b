"""Recognise content that is not a photograph's, and so leaves gaps and peaks of its own."""

import math
from dataclasses import replace

import numpy as np

from cefor.arrays import Array
from cefor.images.depth import own_step
from cefor.images.planes import derived_planes
from cefor.images.raster import PALETTE, Raster
from cefor.notices import FAMILIES, Notice

REPEATED_SHARE = 0.1  # exact repeats are left out once they make up this share of the rows or columns
SAMPLE = 120_000  # about this many pixels are read to judge a picture's content
RUN = 4  # pixels in a run; a run across a strong edge almost never recurs in a photograph, and always does in text
RECURRENCES = 5  # a run that appears this often counts as recurring
GRAPHIC_SHARE = 0.1  # a picture holds graphics if more than this share of the runs across edges recur
LEAST_SHIFTED = 4  # the smallest step that counts as a shift; 14 bits stored in 16 have it
LEAST_PIXELS = 2000  # steps are only compared in at least this many pixels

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


def _rows_to_keep(samples: Array) -> Array:
    """Return False for each row that equals the one above, or True for all rows if few do.

    A few columns are compared first, which settles it for nearly every photograph.
    """
    every_row = np.ones(len(samples), bool)
    probe = samples[:, :: max(1, samples.shape[1] // 32)]
    differs = np.r_[True, (probe[1:] != probe[:-1]).any(axis=(1, 2))]
    if differs.mean() > 1 - REPEATED_SHARE:
        return every_row
    for row in np.flatnonzero(~differs):
        differs[row] = not np.array_equal(samples[row], samples[row - 1])
    return differs if differs.mean() <= 1 - REPEATED_SHARE else every_row


def without_repeats(raster: Raster) -> Raster:
    """Leave out the rows and columns that repeat their neighbour, as they do after enlarging.

    Copies of a pixel are no further evidence, and would make chance look like a comb.
    """
    if raster.jpeg or raster.mosaic is not None:
        return raster
    rows = _rows_to_keep(raster.samples)
    columns = _rows_to_keep(raster.samples.swapaxes(0, 1))
    is_blank = rows.sum() == columns.sum() == 1
    if is_blank or (rows.all() and columns.all()):
        return raster
    valid = np.outer(rows, columns)
    if raster.valid is not None:
        valid &= raster.valid
    return replace(raster, valid=valid).noting(REPEATS)


def _is_graphic(rows: Array) -> bool:
    """Tell whether the same short runs of levels recur across strong edges, as in text and drawings.

    `rows` is one 8-bit plane. Levels are replaced by their ranks, which a steep curve does not change.
    """
    is_occupied = np.bincount(rows.ravel(), minlength=256) > 0
    ranks = (np.cumsum(is_occupied) - 1)[rows]
    run_count = ranks.shape[1] - RUN + 1
    members = [ranks[:, place : place + run_count] for place in range(RUN)]  # each run's first pixel, second, ...
    crosses_edge = np.maximum.reduce(members) - np.minimum.reduce(members) > 32
    changes = sum(members[place] != members[place + 1] for place in range(RUN - 1))
    is_chosen = crosses_edge & (changes == RUN - 1)
    packed_runs = sum(member[is_chosen] << 8 * place for place, member in enumerate(members))
    _, counts = np.unique(packed_runs, return_counts=True)
    recurring = counts[counts >= RECURRENCES].sum()
    return bool(recurring > max(GRAPHIC_SHARE * counts.sum(), 100))


def _step_of(samples: Array, top: int) -> int:
    """Return the power of two by which the samples were widened, or 1 if they were not."""
    depth = own_step(np.bincount(samples.ravel(), minlength=top + 1))
    return round(depth.scale) if depth else 1


def _has_sites_of_unlike_steps(raster: Raster) -> bool:
    """Tell whether, in some channel, the left and right places of a 2 × 2 cell differ in their step.

    A driver that scales or interpolates some sensor sites causes that. A tone curve treats all places alike.
    """
    height, width, channels = raster.samples.shape
    stride = 2 * math.ceil(height * width / (8 * SAMPLE))
    for channel, first_row in np.ndindex(channels, 2):
        rows = raster.samples[first_row::stride, :, channel]
        finest, coarsest = sorted(_step_of(rows[:, column::2], raster.top) for column in (0, 1))
        if coarsest >= LEAST_SHIFTED and coarsest > finest and rows.size >= LEAST_PIXELS:
            return True
    return False


def _holds_graphics(sampled: Raster) -> bool:
    """Look for graphics in green, and confirm them in luma.

    A steep curve on luma changes the ranks of the channels, but not its own.
    """
    channels = sampled.samples.shape[2]
    if not _is_graphic(sampled.samples[..., channels // 2]):
        return False
    return channels != 3 or _is_graphic(derived_planes(sampled, ["luma"])[0].values)


def _has_few_colours(samples: Array) -> bool:
    """Tell whether a picture is in colour, and has at most 256 colours."""
    if samples.shape[2] != 3 or (samples == samples[..., :1]).all():
        return False
    packed_colours = samples[:, ::3] @ np.array([1, 256, 65536])
    return len(np.unique(packed_colours)) <= 256


def content_notices(raster: Raster) -> tuple[Notice, ...]:
    """Return notices for a driver's processing, graphics and reduced colours, judged from evenly spread rows."""
    height, width = raster.samples.shape[:2]
    if raster.mosaic is not None:
        return ()
    if raster.top > 255 and _has_sites_of_unlike_steps(raster):
        return (DRIVER,)
    if raster.top != 255 or raster.jpeg or width < 2 * RUN:
        return ()
    stride = math.ceil(height * width / SAMPLE)
    sampled = replace(raster, samples=raster.samples[::stride])
    notices = []
    if _holds_graphics(sampled):
        notices.append(GRAPHICS)
    if PALETTE not in raster.notices and _has_few_colours(sampled.samples):
        notices.append(PALETTE)
    return tuple(notices)
