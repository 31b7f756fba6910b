"""Find regions whose comb is too sparse or too short to estimate, but is exactly that of some gamma.

At 8 bits that is a hard-edged patch in a smooth picture (`patches`). In a deeper picture it may be any region, and its
gamma comes from a scan of all gammas (`gammas`) or from such a patch's edge.
"""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from cefor.arrays import Array
from cefor.curves.combs import comb_of
from cefor.localization.graph import cut
from cefor.localization.pixels import BLOCK, Scene
from cefor.localization.sharp.confirmation import CONFIRMED, Split, SplitTester, can_be_tested, core
from cefor.localization.sharp.finder import Finder
from cefor.localization.sharp.gammas import likeliest_gamma
from cefor.localization.sharp.outlines import (
    USUAL_SHARE,
    Outlined,
    area_cost,
    boundary_cost,
    node_stride,
    refine_boundary,
)
from cefor.localization.sharp.patches import NamedGamma, Patch, hard_edged_patches, name_gamma, patches_of_curve
from cefor.localization.sharp.sides import perimeter
from cefor.localization.sharp.unary import DEEPEST_GAP, log_ratios
from cefor.solver.histogram.likelihood import is_noiseless

NEAT_SHARE = 0.8  # this much of an 8-bit patch's outline must be jumps; with less, its comb draws a better one
OUTLINE_SHARE = 0.3  # a boundary may cost at most this share of what a region says for a known comb
GAMMA_PENALTY = 8.0  # nats for the choice among all gammas and roundings, where no cells were held out from it


def _free_patches(scene: Scene, taken: Array) -> list[Patch]:
    """The hard-edged patches that no earlier region touches."""
    return [patch for patch in hard_edged_patches(scene.levels[scene.green]) if not (patch.mask & taken).any()]


def _confirmed_gamma(scene: Scene, patch: Patch, taken: Array) -> NamedGamma | None:
    """The gamma that a patch's edge names, if its comb confirms that."""
    counted = (scene.codes[scene.green] > 0) & ~taken
    named = name_gamma(patch, scene.levels[scene.green], counted, scene.top)
    return named if named and named.evidence >= CONFIRMED else None


def _even_support(patch: Patch, evidence: float) -> Array:
    return np.where(patch.mask, np.float32(evidence / patch.mask.sum()), np.float32(0))


def _patch_in_8_bits(finder: Finder, taken: Array) -> Outlined | None:
    """Find a hard-edged patch. If its edge names its comb's gamma and the rest has no gaps, it needs no other test."""
    scene, tester = finder.scene, finder.tester
    for patch in _free_patches(scene, taken):
        if patch.hard_share < NEAT_SHARE:
            continue
        outside = ~(patch.mask | taken)
        rest_has_gaps = is_noiseless(np.bincount(scene.levels[scene.green][outside], minlength=scene.top + 1))
        if not rest_has_gaps and (named := _confirmed_gamma(scene, patch, taken)):
            support = _even_support(patch, named.evidence)
            return Outlined(patch.mask, support, named.evidence, scene.green, tester, curves=named.tables)
        split = tester.test(scene.cells_within(patch.mask), scene.cells_within(outside))
        if finder.accepts(split, tester):
            return Outlined(patch.mask, _even_support(patch, split.evidence), split.evidence, split.channel, tester)
    return None


def _combed_cells(scene: Scene, support: Array, area: Array) -> Array:
    """Mark the cells of `area` that show a known comb, judged by the training half.

    A rough guess sets the cost of the boundary, which must not outweigh a faint region.
    """
    gain = 2 * scene.blocks(support).sum(axis=2) * (area & scene.training)
    local_gain = ndimage.gaussian_filter(gain, np.sqrt(gain.size) / 20)
    guess = local_gain > max(local_gain.max(), 0) / 10
    total_gain = max(float(gain[guess].sum()), 1.0)
    usual_cost = BLOCK * boundary_cost(total_gain / (BLOCK**2 * max(guess.sum(), 1)))
    beta = min(usual_cost, OUTLINE_SHARE * total_gain / max(perimeter(guess), 1))
    return np.asarray(area & cut(gain - area_cost(beta, USUAL_SHARE * gain.size), beta, rough=True))


def _pixels_of(finder: Finder, cells: Array, support: Array) -> Array:
    """Turn a mask of cells into one of pixels, with a finely cut boundary."""
    scene = finder.scene
    stride = node_stride(scene, finder.options)

    def cell_of_each_node(axis: int) -> Array:
        pixels = np.arange(0, scene.shape[axis], stride) - scene.origin[axis]
        return np.clip(pixels // scene.cell, 0, cells.shape[axis] - 1)

    nodes = cells[np.ix_(cell_of_each_node(0), cell_of_each_node(1))]
    cost_per_pixel = boundary_cost(float(scene.blocks(support)[cells].mean()))
    return refine_boundary(scene, finder.options, nodes, support, cost_per_pixel)


def _deep_region(finder: Finder, taken: Array, table: Array, patches: list[Patch]) -> Outlined | None:
    """Find the region that has this table's comb, or that lacks it where the rest has it.

    The `patches` are tried first, since an edge gives the best outline. Otherwise the comb draws one.
    """
    scene = finder.scene
    comb = comb_of(table)
    tester = SplitTester(scene, finder.tester.noise_ladder, known_comb=comb)
    ratios = log_ratios(np.maximum(comb, DEEPEST_GAP))
    support = np.asarray(sum(ratios.take(codes) for codes in scene.codes))
    area = core(scene.cells_within(~taken))
    combed = _combed_cells(scene, support, area)

    for patch in patches:
        mask = patch.mask & ~taken
        region = scene.cells_within(mask)
        rest = scene.cells_within(~(mask | taken))
        holds_most_of_the_comb = (region & combed).sum() >= (rest & combed).sum()
        if can_be_tested(region, rest) and holds_most_of_the_comb:
            evidence, _ = tester.two_curves(scene.green, region, rest)
            split = Split(region, rest, evidence - GAMMA_PENALTY, scene.green)
            if finder.accepts(split, tester):
                return Outlined(mask, support, split.evidence, split.channel, tester)

    smaller, larger = sorted([core(combed), core(area & ~combed)], key=np.count_nonzero)
    split = tester.test(smaller, larger)
    if not finder.accepts(split, tester):
        return None
    return Outlined(_pixels_of(finder, combed, support) & ~taken, support, split.evidence, split.channel, tester)


def _deep_hypotheses(scene: Scene, taken: Array) -> Iterator[tuple[Array, list[Patch]]]:
    """Yield tables that some area may have gone through, each with the patches that its jumps enclose."""
    table = likeliest_gamma(scene, core(scene.cells_within(~taken)) & scene.training)
    if table is not None:
        yield table, patches_of_curve(table, scene.levels[scene.green])
    for patch in _free_patches(scene, taken):
        if named := _confirmed_gamma(scene, patch, taken):
            yield named.tables[0], [patch]


def find_exact_region(finder: Finder, taken: Array) -> Outlined | None:
    """Find one such region outside the pixels that earlier ones have `taken`."""
    if finder.scene.top <= 255:
        return _patch_in_8_bits(finder, taken)
    for table, patches in _deep_hypotheses(finder.scene, taken):
        if found := _deep_region(finder, taken, table, patches):
            return found
    return None
