"""Regions whose comb is too sparse or too short to estimate, but is exactly that of some gamma."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from cefor.arrays import Array
from cefor.curves.combs import comb_of
from cefor.localization.graph import cut
from cefor.localization.pixels import BLOCK
from cefor.localization.segmentation import perimeter
from cefor.localization.sharp.confirmation import CONFIRMED, Witness
from cefor.localization.sharp.finder import USUAL_SHARE, Finder, core
from cefor.localization.sharp.gammas import likeliest_gamma
from cefor.localization.sharp.patches import Patch, confirmed_gammas, hard_edged_patches, patches_of
from cefor.localization.sharp.proposals import LEAST_CELLS, area_cost, boundary_cost
from cefor.localization.sharp.unary import DEEPEST_GAP, log_weights
from cefor.solver.histogram.likelihood import is_noiseless

MOST_PIXELS = 2_000_000  # in which patches are sought by their edges; a larger picture's have pixels enough without
OUTLINE_SHARE = 0.3  # of what a region says for a known comb, which its boundary may cost at most
NEAT_SHARE = 0.8  # of an 8-bit patch's outline must be a jump; the comb draws a better outline where less is
GAMMA_CHARGE = 8.0  # nats for the choice among all gammas and roundings, where no cells were kept back from it


@dataclass(frozen=True)
class Outlined:
    """A confirmed set of regions with one curve."""

    mask: Array
    support: Array  # nats per pixel
    evidence: float
    channel: int
    witness: Witness  # by which its further pieces are tested
    curves: Array | None = None  # the tables that fit its edge and its comb, the likeliest first


def _named_patches(finder: Finder, taken: Array) -> Iterator[tuple[Patch, tuple[float, Array] | None]]:
    """Each hard-edged patch, with the evidence and the tables of the gammas that its edge names."""
    counted = (finder.scene.codes[finder.middle] > 0) & ~taken
    for patch in hard_edged_patches(finder.guide) if taken.size <= MOST_PIXELS else ():
        if not (patch.mask & taken).any():
            yield patch, confirmed_gammas(patch, finder.guide, counted, finder.scene.top)


def _holds(finder: Finder, region: Array, rest: Array, found: tuple[float, int], witness: Witness) -> bool:
    """Whether a split has evidence enough, and no innocent cause."""
    if found[0] < CONFIRMED:
        finder.best_rejected = max(finder.best_rejected, found[0])
        return False
    return not finder.is_innocent((region, rest, *found), witness)


def _evenly(patch: Patch, evidence: float) -> Array:
    return np.where(patch.mask, np.float32(evidence / patch.mask.sum()), np.float32(0))


def _patch_in_8_bits(finder: Finder, taken: Array) -> Outlined | None:
    """A hard-edged patch. If its edge names its comb's gamma and the rest has no gaps, it needs no other test."""
    for patch, named in _named_patches(finder, taken):
        if patch.hard_share < NEAT_SHARE:
            continue
        outside = ~(patch.mask | taken)
        has_plain_rest = not is_noiseless(np.bincount(finder.guide[outside], minlength=finder.scene.top + 1))
        if named and named[0] >= CONFIRMED and has_plain_rest:
            return Outlined(patch.mask, _evenly(patch, named[0]), named[0], finder.middle, finder.witness, named[1])
        region, rest = finder.cells(patch.mask), finder.cells(outside)
        found = finder.test(region, rest, finder.witness)
        if _holds(finder, region, rest, found, finder.witness):
            return Outlined(patch.mask, _evenly(patch, found[0]), *found, finder.witness)
    return None


def _combed_cells(finder: Finder, support: Array, area: Array) -> Array:
    """The cells of `area` that show a known comb, judged by the training half."""
    gain = 2 * finder.scene.blocks(support).sum(axis=2) * (area & finder.training)
    local = ndimage.gaussian_filter(gain, np.sqrt(gain.size) / 20)
    rough = local > max(local.max(), 0) / 10
    worth = max(float(gain[rough].sum()), 1.0)
    usual_cost = BLOCK * boundary_cost(worth / (BLOCK**2 * max(rough.sum(), 1)))
    beta = min(usual_cost, OUTLINE_SHARE * worth / max(perimeter(rough), 1))
    return np.asarray(area & cut(gain - area_cost(beta, USUAL_SHARE * gain.size), beta, rough=True))


def _outline(finder: Finder, combed: Array, support: Array) -> Array:
    """The pixels of these cells, with the boundary cut finely."""
    scene = finder.scene
    rows, columns = (
        np.clip((np.arange(0, extent, finder.stride) - start) // scene.cell, 0, count - 1)
        for extent, start, count in zip(finder.shape, scene.origin, combed.shape, strict=True)
    )
    per_pixel = boundary_cost(float(scene.blocks(support)[combed].mean()))
    return finder.along_the_boundary(combed[np.ix_(rows, columns)], support, per_pixel)


def _deep_region(finder: Finder, taken: Array, table: Array, patches: list[Patch]) -> Outlined | None:
    """The region with this table's comb, or without it where the rest has it. Its edge outlines it best."""
    witness = replace(finder.witness, known_comb=comb_of(table))
    weights = log_weights(np.maximum(comb_of(table), DEEPEST_GAP))
    support = np.asarray(sum(weights.take(codes) for codes in finder.scene.codes))
    area = core(finder.cells(~taken))
    combed = _combed_cells(finder, support, area)

    for mask in (patch.mask & ~taken for patch in patches):
        region, rest = finder.cells(mask), finder.cells(~(mask | taken))
        if min(region.sum(), rest.sum()) >= LEAST_CELLS and (region & combed).sum() >= (rest & combed).sum():
            found = witness.two_curves(finder.middle, region, rest)[0] - GAMMA_CHARGE, finder.middle
            if _holds(finder, region, rest, found, witness):
                return Outlined(mask, support, *found, witness)

    region, rest = sorted((core(combed), core(area & ~combed)), key=np.count_nonzero)
    found = finder.test(region, rest, witness)
    if not _holds(finder, region, rest, found, witness):
        return None
    return Outlined(_outline(finder, combed, support) & ~taken, support, *found, witness)


def _deep_leads(finder: Finder, taken: Array) -> Iterator[tuple[Array, list[Patch]]]:
    """Tables that some area may have gone through, each with the patches that its jumps enclose."""
    cells = core(finder.cells(~taken)) & finder.training
    table = likeliest_gamma(finder.witness.blocks[finder.middle], cells, finder.scene.top)
    if table is not None:
        yield table, patches_of(table, finder.guide) if taken.size <= MOST_PIXELS else []
    for patch, named in _named_patches(finder, taken):
        if named and named[0] >= CONFIRMED:
            yield named[1][0], [patch]


def find_exact_region(finder: Finder, taken: Array) -> Outlined | None:
    """The first such region outside `taken`."""
    if finder.scene.top <= 255:
        return _patch_in_8_bits(finder, taken)
    return next(filter(None, (_deep_region(finder, taken, *lead) for lead in _deep_leads(finder, taken))), None)
