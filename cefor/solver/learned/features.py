"""Prepare the scorer's three inputs.

- The *ripples* say how far each sum of a tally departs, at each level, from the levels around it.
- The *context* is a few numbers on the picture as a whole, such as how much fine detail is left.
- The *landmarks* say what is known of each level before any pixel is read.

The scorer was trained on exactly these numbers, so a change here needs new weights. The bare factors and offsets in
this module only bring each input to about unit size.
"""

from collections.abc import Sequence

import numpy as np

from cefor.arrays import LUMA_WEIGHTS, Array
from cefor.curves.conversions import video_range
from cefor.solver.learned.bands import blurred
from cefor.solver.learned.lattice import block_dct
from cefor.solver.learned.patches import CELL, SUMS
from cefor.solver.learned.tally import SCALES, STRATA

# The planes that the network can be shown, in the order of its inputs. A grey picture takes green's place.
PLANES = ("red", "green", "blue", "luma", "value", "lightness")
# What a curve may have acted on: the colour channels alike, or one plane.
TARGETS = ("channels", *PLANES)

GROUPS = len(SCALES) * STRATA  # rows of a tally for each sum
ROWS = (SUMS + 1) * GROUPS  # of ripples for each plane: one for each sum, and the size of the counts
MIRROR_SIGNS = np.repeat([1, -1, -1, -1, 1, 1], GROUPS).astype(np.float32)  # of the rows, when the picture is inverted
WIDTH = 3.0  # levels around each level that say what to expect there
DAMPING = 2.0  # added to the root of a count, which damps the ripples of thinly filled levels
GAINS = (8.0, 24.0, 8.0, 16.0, 24.0)  # these bring each sum's ripple to about unit size

SAMPLED_BLOCKS = 1500
RINGS = (1, 2, 3, 5, 7, 10)  # the least sum of both frequencies in each ring of DCT coefficients
ZERO = 0.8  # a smaller coefficient counts as zero; rounding to whole levels alone gives a deviation of 0.3
SMALL = 2.5
TABLE_RINGS = 4  # the network is told the quantisation steps of the block's mean and of the next rings
CONTEXT = (3 * len(RINGS) + 2) + 2 + TABLE_RINGS  # numbers: the detail, two flags, and those steps
LANDMARKS = 3


def ripples(tallies: Array) -> Array:
    """Turn `(..., SUMS, GROUPS, 256)` tallies into `(..., ROWS, 256)` ripples."""
    tallies = np.array(tallies, order="C")
    tallies[..., [0, -1]] = 0  # clipping fills the end levels
    around = blurred(tallies.reshape(-1, 256), WIDTH).reshape(tallies.shape)
    counts = tallies[..., :1, :, :]
    usual_counts = around[..., :1, :, :]

    # A count is held against the counts around it, and each other sum against what so many patches usually give.
    expected = around * ((counts + 1) / (usual_counts + 1))
    expected[..., :1, :, :] = usual_counts
    gains = np.array(GAINS, np.float32)[:, None, None]
    excess = (tallies - expected) * (gains / (np.sqrt(usual_counts) + DAMPING) ** 2)
    excess[..., [0, -1]] = 0

    softened = excess / np.sqrt(np.sqrt(1 + excess * excess * np.float32(0.5)))  # like the inverse sinh, but quick
    sizes = np.log(usual_counts + 1) * np.float32(0.3) - 1
    rows = np.concatenate([np.clip(softened, -5, 5), sizes], axis=-3)
    return rows.reshape(*tallies.shape[:-3], ROWS, 256)


def _rings() -> Array:
    """Return the `(64,)` ring of each DCT coefficient. That of the block's mean is 0."""
    frequencies = np.add.outer(np.arange(8), np.arange(8)).ravel()
    return np.searchsorted(RINGS, frequencies, side="right")


def _sampled_blocks(channels: Sequence[Array], counted: Array | None) -> Array:
    """Return `(channels, SAMPLED_BLOCKS, 64)` blocks, from the same places in every channel.

    They come from the `counted` cells, if only some count. A flat border would otherwise pass for smooth scenery, in
    which the network trusts a faint ripple more.
    """
    rows, columns = channels[0].shape[0] // 8, channels[0].shape[1] // 8
    candidates = np.arange(rows * columns)
    if counted is not None and counted.any() and not counted.all():
        block_rows, block_columns = np.nonzero(counted.repeat(CELL // 8, axis=0).repeat(CELL // 8, axis=1))
        candidates = block_rows * columns + block_columns
    places = candidates[np.random.default_rng(0).integers(len(candidates), size=SAMPLED_BLOCKS)]
    grids = [channel[: 8 * rows, : 8 * columns].reshape(rows, 8, columns, 8) for channel in channels]
    blocks = [grid[places // columns, :, places % columns].reshape(-1, 64) for grid in grids]
    return np.array(blocks, np.float32)


def _fine_detail(blocks: Array) -> Array:
    """Measure how many DCT coefficients of each ring are zero or small, in brightness and in colour.

    These shares tell the scorer about compression, blur and noise, whatever the file's header says.
    """
    is_colour = len(blocks) == 3
    luma = np.tensordot(np.array(LUMA_WEIGHTS, np.float32) / 65536, blocks, 1) if is_colour else blocks[0]
    in_brightness = np.abs(luma @ block_dct())
    in_colour = np.abs((blocks[0] - luma) @ block_dct())
    has_detail = in_brightness[:, 1:].max(axis=1) > SMALL
    if has_detail.sum() > 20:  # flat blocks say nothing of the compression
        in_brightness = in_brightness[has_detail]

    rings = _rings()
    shares = []
    for sizes, limit in (in_brightness, ZERO), (in_brightness, SMALL), (in_colour, ZERO):
        shares += [np.mean(sizes[:, rings == ring] < limit) for ring in range(1, len(RINGS) + 1)]

    # The smallest coefficients that survive in the first ring are about one quantisation step.
    first_ring = in_brightness[:, rings == 1]
    step = np.quantile(np.r_[first_ring[first_ring > 2 * ZERO], 2 * ZERO], 0.08)
    return np.array([*(4 * np.array(shares) - 2), np.log(step) - 1, 4 * has_detail.mean() - 3], np.float32)


def context(channels: Sequence[Array], table: Sequence[int] | None, counted: Array | None = None) -> Array:
    """Return the `(CONTEXT,)` numbers that the network is told about the picture as a whole.

    `table` holds the luma quantisation steps if the file is a JPEG, and is None otherwise. `counted` marks the cells
    that count.
    """
    is_grey = len(channels) == 1
    is_jpeg = table is not None
    log_steps = np.log(np.maximum(table or [1] * 64, 1))
    coarseness = [log_steps[_rings() == ring].mean() for ring in range(TABLE_RINGS)]
    fine_detail = _fine_detail(_sampled_blocks(channels, counted))
    return np.r_[fine_detail, is_grey, is_jpeg, coarseness].astype(np.float32)


def flat_block_comb(step: int) -> Array:
    """Return the `(256,)` comb that a JPEG itself leaves in luma, given the quantisation step of a block's mean.

    A flat block lies a multiple of an eighth of that step away from mid-grey.
    """
    multiples = np.arange(-1100, 1101)  # enough to cover all levels at a step of 1
    levels = np.floor(multiples * max(step, 1) / 8 + 128.5).astype(int)
    return np.bincount(levels[(levels >= 0) & (levels <= 255)], minlength=256)


def landmarks(table: Sequence[int] | None) -> Array:
    """Return what is known of each level before any pixel is read, as `(LANDMARKS, 256)`.

    The rows are its distance from mid-grey, the comb that video codecs' narrow range leaves, and the JPEG's own comb.
    """
    from_mid_grey = np.abs(np.linspace(-2, 2, 256))
    video_comb = video_range().combs[0]
    step = max(table[0], 1) if table else 8
    jpeg_comb = np.minimum(flat_block_comb(step) * step / 8, 2)
    return np.array([from_mid_grey - 1, 2 * (1 - video_comb), 3 * (1 - jpeg_comb)], np.float32)
