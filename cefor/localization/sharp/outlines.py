"""Draw a confirmed region pixel by pixel, with graph cuts of Eq. 23."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from cefor.arrays import Array, strips
from cefor.localization.graph import cut
from cefor.localization.pixels import BLOCK, Scene, enlarge, window_means
from cefor.localization.sharp.confirmation import LEAST_CELLS, SHOWS_A_CURVE, Split, SplitTester, core
from cefor.localization.sharp.unary import estimate_comb, log_ratios
from cefor.solver.criterion import Likelihood
from cefor.solver.freeform import best_chain

BOUNDARY = 2.5  # a pixel of boundary costs this many times the root of the evidence per pixel; fitted on splices
BOUNDARY_LIMITS = (0.25, 1.5)  # nats; a higher floor loses faint regions
AREA_COST = 0.7  # a region's area costs as much as a boundary of this many times its side, so doubt favours the rest
USUAL_SHARE = 0.07  # of the frame; a smaller find is often the textured core of a region this large
# A patch without a comb is the region only if the comb around it covers this many times its area, or this share of all.
COMBED_RATIO = 3.0
COMBED_SHARE = 0.35
COMBED_STRENGTH = 0.1  # a cell shows that comb if it speaks for it this much as the patch's cells speak against it
MOST_NODES = 125_000  # of the graph, unless the stride is given
FINER = 4  # the last cut is this many times as fine as that graph, if the stride is a multiple of this


@dataclass(frozen=True)
class Options:
    """The settings of the energy. None leaves one to be chosen from the picture."""

    block: int | None = None  # pixels on the side of the window whose mean is a node's unary term
    stride: int | None = None  # pixels between the nodes
    beta: float | None = None  # the cost of a boundary, per node


@dataclass(frozen=True)
class Outlined:
    """A confirmed area with one curve. It may have several pieces."""

    mask: Array
    support: Array  # nats per pixel for its comb over the rest's
    evidence: float
    channel: int
    tester: SplitTester  # which confirmed it, and is to test its further pieces
    curves: Array | None = None  # the tables that fit its edge and its comb, the likeliest first


def boundary_cost(strength: float) -> float:
    """The nats per pixel of boundary, if each of a region's pixels gives `strength` nats for it."""
    return float(np.clip(BOUNDARY * np.sqrt(max(strength, 0)), *BOUNDARY_LIMITS))


def area_cost(boundary: float, area: float) -> float:
    """The cost per unit of a region's area, given that per unit of its boundary."""
    return float(AREA_COST * boundary / np.sqrt(max(area, 1)))


def node_stride(scene: Scene, options: Options) -> int:
    """The pixels between the graph's nodes."""
    if options.stride:
        return options.stride
    stride = max(FINER, int(np.ceil(np.sqrt(scene.levels[0].size / MOST_NODES))))
    if stride >= 2 * FINER:
        stride += -stride % FINER  # so that the last cut need not work on single pixels
    return min(stride, options.block or stride)


def _shows_a_curve(likelihood: Likelihood, top: int) -> bool:
    chain = best_chain(likelihood, top, likelihood.coarse_ladder[:2])
    return bool(chain.score > likelihood.untouched.sum() + SHOWS_A_CURVE)


def _sides_with_combs(split: Split, tester: SplitTester) -> Array:
    """Mark in a `(channels, 2)` array where the region and the rest show a curve.

    If neither does in any channel, the split was confirmed all the same, and the region is taken to have the comb.
    """
    scene = tester.scene
    has_comb = np.zeros((len(scene.levels), 2), bool)
    for channel in range(len(scene.levels)):
        likelihoods = tester.likelihoods(channel, split.region, split.rest)
        has_comb[channel] = [_shows_a_curve(side, scene.top) for side in likelihoods]
    if not has_comb.any():
        has_comb[:, 0] = True
    return has_comb


def _pixel_support(scene: Scene, split: Split, has_comb: Array) -> Array:
    """Each pixel's log-likelihood ratio for the region's comb over the rest's, summed over the channels."""
    support = np.zeros(scene.shape, np.float32)
    for channel, codes in enumerate(scene.codes):
        tables = []
        for cells, sign, is_combed in zip((split.region, split.rest), (1, -1), has_comb[channel], strict=True):
            if is_combed:
                comb, influence = estimate_comb(scene.counts(channel, cells))
                # One table serves the pixels that made the estimate and those that did not.
                tables.append(sign * log_ratios(comb, left_out=influence / 2))
        if tables:
            table = np.sum(tables, axis=0)
            for rows in strips(codes):
                support[rows] += table.take(codes[rows])
    return support


def _combed_part_of_rest(scene: Scene, split: Split, support: Array) -> Array | None:
    """Where the region has no comb, find the cells of the rest that show its own, if they are the likelier region.

    Dark or flat areas show no comb and join the rest, which can make the unedited part seem the smaller side.
    """
    gain = -scene.blocks(support).sum(axis=2)
    against_comb = max(-gain[split.region].mean(), 0)
    beta = BLOCK * boundary_cost(against_comb / BLOCK**2)
    combed = cut(gain - COMBED_STRENGTH * against_comb, beta) & split.rest
    most_cells = min(COMBED_RATIO * split.region.sum(), COMBED_SHARE * combed.size)
    return combed if LEAST_CELLS <= combed.sum() < most_cells else None


def refine_boundary(scene: Scene, options: Options, nodes: Array, support: Array, cost_per_pixel: float) -> Array:
    """Turn a mask of nodes into one of pixels, by a finer cut within a band along its boundary.

    In a large picture that cut labels a few pixels at once.
    """
    stride = node_stride(scene, options)
    step = 1 if stride % FINER else stride // FINER
    guide = scene.levels[scene.green][::step, ::step]
    if step > 1:
        support = window_means(support, step, step)

    band_width = 2 * max(2, (options.block or 0) // (2 * stride)) + 1
    is_near_boundary = ndimage.maximum_filter(nodes, band_width) != ndimage.minimum_filter(nodes, band_width)
    band = enlarge(is_near_boundary, stride // step, guide.shape)
    fixed_labels = enlarge(np.where(nodes, np.float32(1), np.float32(-1)), stride // step, guide.shape)
    gain = np.where(band, support, fixed_labels)
    is_large = int(np.count_nonzero(band)) > MOST_NODES
    labels = cut(gain, cost_per_pixel / step, guide=guide, free=band, rough=is_large)
    return enlarge(labels, step, scene.shape)


def outline(split: Split, tester: SplitTester, options: Options, taken: Array) -> Outlined:
    """Outline a confirmed split, outside the pixels that earlier regions have `taken`."""
    scene = tester.scene
    has_comb = _sides_with_combs(split, tester)
    support = _pixel_support(scene, split, has_comb)
    if not has_comb[:, 0].any() and (combed := _combed_part_of_rest(scene, split, support)) is not None:
        split = replace(split, region=combed, rest=core(scene.cells_within(~taken) & ~combed))
        support = _pixel_support(scene, split, _sides_with_combs(split, tester))

    by_cell = scene.blocks(support).mean(axis=2)
    cost_per_pixel = boundary_cost(min(by_cell[split.region].mean(), -by_cell[split.rest].mean()))
    support[taken] = -1

    stride = node_stride(scene, options)
    likely_area = max(split.region.sum(), USUAL_SHARE * split.region.size) * scene.cell**2
    gain = window_means(support, options.block or stride, stride) - area_cost(cost_per_pixel, likely_area)
    beta = cost_per_pixel / stride if options.beta is None else options.beta
    guide = window_means(scene.levels[scene.green], stride, stride)
    nodes = cut(gain, beta, guide=guide, rough=True)

    mask = refine_boundary(scene, options, nodes, support, cost_per_pixel) & ~taken
    return Outlined(mask, support, split.evidence, split.channel, tester)
