"""The paper's own method (§5): Eq. 24 on overlapping blocks, a graph cut of Eq. 23, and Eq. 25, in turns.

The paper always returns two regions. Here the likelihood must confirm them before they are a finding.
"""

import numpy as np
from scipy import ndimage

from cefor.arrays import Array
from cefor.curves.combs import WELL_FILLED, comb_of, smooth
from cefor.curves.tables import curve_from_edges
from cefor.localization.flow import minimum_cut
from cefor.localization.graph import side_by_side
from cefor.localization.pixels import enlarge
from cefor.localization.segmentation import Progress, Segmentation
from cefor.localization.sharp.confirmation import CONFIRMED, SplitTester
from cefor.localization.sharp.innocent_causes import innocent_cause
from cefor.localization.sharp.likeness import Looks
from cefor.localization.sharp.outlines import Options
from cefor.localization.sharp.sides import Sides
from cefor.solver.wasserstein.objective import Weights, alternate, nearest_mass, objective

BLOCK = 50  # pixels on a side, as in the paper
STRIDE = 10  # pixels between blocks; the paper's stride of 2 gives 25 times as many
MOST_BINS = 1e7  # in all blocks' histograms together; the stride grows to keep to it
ROUNDS = 3
GAP = 0.3  # a level of a pooled histogram is taken for a gap below this share of the usual count
START_SHARE = 0.5  # a block starts with a curve of its own if it has this share of the most gaps in any block
# The paper's β of 0.1 outweighs every difference in Eq. 24, which are about 0.001. Unless β is given, a block's edge
# costs this share of the mean gain under the second curve.
BETA_SHARE = 0.02
# At ρ = 1 the second term of Eq. 9 does not count empty bins. This does, with about the same total weight.
GAP_REWARD = 0.05


def block_histograms(levels: Array, top: int, stride: int, span: int) -> tuple[Array, Array]:
    """Count the levels in squares of `stride` pixels, and in blocks of `span` squares around each.

    Both results have the shape `(rows, columns, top + 1)`.
    """
    height, width = levels.shape
    columns = -(-width // stride)
    first_bins = np.arange(width) // stride * (top + 1)
    rows_of_squares = []
    for start in range(0, height, stride):
        bins = levels[start : start + stride] + first_bins
        rows_of_squares.append(np.bincount(bins.ravel(), minlength=columns * (top + 1)))
    squares = np.array(rows_of_squares, np.int32).reshape(-1, columns, top + 1)
    blocks = squares
    for axis in 0, 1:
        blocks = ndimage.convolve1d(blocks, np.ones(span, np.int32), axis, mode="constant")
    return squares, blocks


def gap_reward(counts: Array, weights: Weights) -> Array:
    """What a curve gains by skipping each level of `(..., levels)` counts: something for an empty one among full."""
    around = smooth(counts, 3.0)
    return np.asarray(GAP_REWARD / counts.shape[-1] * weights.lam * (counts == 0) * around / (around + 20))


def unary_energy(blocks: Array, curve: Array, weights: Weights) -> Array:
    """Eq. 24 for `(..., levels)` counts, in its closed form without noise, less the `gap_reward`."""
    comb = comb_of(curve).astype(float)
    observed = (blocks / blocks.sum(axis=-1, keepdims=True)).reshape(-1, len(comb))
    mass = nearest_mass(observed, np.broadcast_to(comb, observed.shape))
    distances = objective(observed, mass, comb, 0.0, weights) + weights.lam * len(comb)
    rewards = gap_reward(blocks, weights) @ (comb == 0)
    return np.asarray(np.log(distances.reshape(blocks.shape[:-1]) - rewards))


def _blocks_with_most_gaps(blocks: Array) -> Array:
    """Mark the blocks that have most empty bins between well-filled ones."""
    has_full_neighbours = np.minimum(blocks[..., :-2], blocks[..., 2:]) > 3
    gaps = ((blocks[..., 1:-1] == 0) & has_full_neighbours).sum(axis=-1)
    gaps = ndimage.minimum_filter(gaps, 3)
    return np.asarray(gaps > START_SHARE * gaps.max())


def _counted_comb(histogram: Array) -> Array:
    """Read a comb off a histogram's gaps and peaks. It uses no more input levels than there are."""
    usual = np.maximum(ndimage.median_filter(ndimage.grey_closing(histogram, 4), 9), 1)
    multiples = np.maximum(np.rint(histogram / usual - 0.2), histogram > GAP * usual)
    comb = np.where(usual > WELL_FILLED, multiples, 1)
    comb[[0, -1]] = 1
    for level in np.argsort(histogram, kind="stable"):  # the emptiest levels give up the inputs that are lacking
        if comb.sum() <= len(comb):
            break
        comb[level] = 0
    return comb


def _curve_of(histogram: Array, weights: Weights) -> Array:
    """Solve Eq. 25, starting from the counted comb.

    Eq. 24 reads only a curve's comb. So the start keeps that exact, even where it leaves the curve shifted.
    """
    start = curve_from_edges(np.cumsum(_counted_comb(histogram)))
    rounds = list(alternate(histogram / histogram.sum(), start, 0.0, weights))
    curve, _ = rounds[-1]
    return curve


def _label_blocks(gain: Array, beta: float | None) -> Array:
    """Minimise Eq. 23, in which each pair of neighbours counts from both sides."""
    if beta is None:
        beta = BETA_SHARE * float(np.maximum(gain, 0).mean())
    first, second = side_by_side(gain.shape)
    return minimum_cut(gain.ravel(), first, second, cost=np.full(len(first), 2 * beta)).reshape(gain.shape)


def segment(levels: Array, top: int, options: Options, weights: Weights) -> tuple[Array, tuple[Array, Array]]:
    """Split a channel in two. Returns the mask of the smaller side, and the curves outside and inside it.

    A block with the label 1 takes all of its pixels. If one label takes everything, both curves are that of the frame.
    """
    least_stride = int(np.ceil(np.sqrt(levels.size * (top + 1) / MOST_BINS)))
    stride = max(options.stride or STRIDE, least_stride)
    span = max(round((options.block or BLOCK) / stride), 1)
    squares, blocks = block_histograms(levels, top, stride, span)

    def curve_in(side: Array) -> Array:
        pooled = squares[side] if side.any() else squares[~side]
        return _curve_of(pooled.sum(axis=0), weights)

    def energies_under(curve: Array) -> Array:
        return np.array([unary_energy(row, curve, weights) for row in blocks])

    covered = ndimage.maximum_filter(_blocks_with_most_gaps(blocks), max(span - 2, 1))
    for _ in range(ROUNDS):
        if not covered.any() or covered.all():
            break
        gain = energies_under(curve_in(~covered)) - energies_under(curve_in(covered))
        covered = ndimage.maximum_filter(_label_blocks(gain, options.beta), span)
    smaller = covered if covered.mean() <= 0.5 else ~covered
    return enlarge(smaller, stride, levels.shape), (curve_in(~smaller), curve_in(smaller))


def find_papers_region(tester: SplitTester, options: Options, weights: Weights, progress: Progress) -> Segmentation:
    """Split the green channel as the paper does, and test the split like any other.

    The method misses too much to clear a picture, so its sensitivity is 0.
    """
    progress("labelling the blocks")
    scene = tester.scene
    mask, _ = segment(scene.levels[scene.green], scene.top, options, weights)
    region = ndimage.binary_erosion(scene.cells_within(mask), border_value=1)
    rest = ndimage.binary_erosion(scene.cells_within(~mask), border_value=1)
    split = tester.test(region, rest)

    no_labels = np.zeros(mask.shape, np.uint8)
    no_support = np.zeros(mask.shape, np.float32)
    if split.evidence < CONFIRMED:
        return Segmentation(no_labels, no_support, best_rejected=max(split.evidence, 0.0))
    if cause := innocent_cause(Sides(split, tester, Looks(scene))):
        return Segmentation(no_labels, no_support, best_rejected=split.evidence, doubt=cause)
    return Segmentation(mask.view(np.uint8), no_support, evidence=(split.evidence,), channels=(split.channel,))
