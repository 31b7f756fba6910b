"""The search for sharp combs as a whole: from a coded picture to confirmed regions with pixel boundaries."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from cefor.arrays import Array
from cefor.localization.pixels import window_means
from cefor.localization.segmentation import TENTH, Progress, Segmentation
from cefor.localization.sharp.confirmation import CONFIRMED, SplitTester, core
from cefor.localization.sharp.exact_regions import find_exact_region
from cefor.localization.sharp.finder import Finder, pieces
from cefor.localization.sharp.outlines import Options, Outlined, outline
from cefor.localization.sharp.sensitivity import expected_evidence, smallest_share

MOST_CURVES = 4
MOST_PIECES = 6  # for each curve
FURTHER_PIECE = 12.0  # nats that a further piece needs, once its comb is that of a confirmed region
# A comb shows outside the regions if a square with this side, in pixels, has this many nats. Chance gives fewer.
SQUARE = 32
SHOWS_IN_SQUARE = 15.0


@dataclass(frozen=True)
class _Piece:
    """One connected region."""

    mask: Array
    evidence: float
    channel: int


def _next_area(finder: Finder, taken: Array) -> Outlined | None:
    """Find one more area with a curve of its own. The quick searches for exact gammas go first."""
    if 0 in finder.tester.noise_ladder and (found := find_exact_region(finder, taken)):
        return found
    split = finder.search(core(finder.scene.cells_within(~taken)), is_first=not taken.any())
    if split is None:
        return None
    return outline(split, finder.tester, finder.options, taken)


def _smaller_side(found: Outlined, taken: Array) -> tuple[Array, Array]:
    """The mask and the support of the area, or of the rest if that is smaller."""
    free_pixels = taken.size - np.count_nonzero(taken)
    if 2 * np.count_nonzero(found.mask) > free_pixels:
        return ~found.mask & ~taken, -found.support
    return found.mask, found.support


def _confirmed_pieces(found: Outlined, mask: Array, support: Array, taken: Array) -> list[_Piece]:
    """Split an area into its pieces. The best has the area's evidence, and each other one must pass a test."""
    masks = pieces(mask, support, MOST_PIECES)
    if not masks:
        return []
    scene = found.tester.scene
    rest = core(scene.cells_within(~(mask | taken)))
    confirmed = [_Piece(masks[0], found.evidence, found.channel)]
    for piece in masks[1:]:
        split = found.tester.test(core(scene.cells_within(piece)), rest)
        if split.evidence >= FURTHER_PIECE:
            confirmed.append(_Piece(piece, split.evidence, split.channel))
    return confirmed


def shows_elsewhere(marked: Array, support: Array) -> bool:
    """Whether the comb of the marked regions plainly shows in some square that lies away from all of them."""
    by_square = window_means(support, SQUARE, SQUARE) * SQUARE**2
    is_near_a_region = ndimage.maximum_filter(window_means(marked, SQUARE, SQUARE) > 0, 3)
    return bool(by_square[~is_near_a_region].max(initial=0) >= SHOWS_IN_SQUARE)


def _nothing_found(finder: Finder, noise: float) -> Segmentation:
    """Say how close the search came, and what it could have found."""
    return Segmentation(
        labels=np.zeros(finder.scene.shape, np.uint8),
        support=np.zeros(finder.scene.shape, np.float32),
        best_rejected=finder.best_rejected,
        doubt=finder.causes[0] if finder.causes else None,
        smallest_share=smallest_share(finder.tester, noise),
        sensitivity=expected_evidence(finder.tester, TENTH, noise) - CONFIRMED,
    )


def find_regions(tester: SplitTester, options: Options, noise: float, progress: Progress) -> Segmentation:
    """Take out one area with a curve of its own after another, until the rest shows a single comb.

    `noise` is the level for which the sensitivity is given.
    """
    finder = Finder(tester, options)
    labels = np.zeros(tester.scene.shape, np.uint8)
    regions: list[_Piece] = []
    curves: list[Array | None] = []
    all_support = None
    for _ in range(MOST_CURVES):
        progress("searching for a further region" if regions else "searching for a second curve")
        taken = labels > 0
        found = _next_area(finder, taken)
        if found is None:
            break
        mask, support = _smaller_side(found, taken)
        new_pieces = _confirmed_pieces(found, mask, support, taken)
        if not new_pieces:
            finder.reject(found.evidence)
            break
        for piece in new_pieces:
            curves.append(None if regions else found.curves)
            regions.append(piece)
            labels[piece.mask] = len(regions)
        all_support = support if all_support is None else np.where(mask, support, all_support)

    if all_support is None:
        return _nothing_found(finder, noise)
    return Segmentation(
        labels=labels,
        support=all_support,
        evidence=tuple(region.evidence for region in regions),
        channels=tuple(region.channel for region in regions),
        curves=tuple(curves),
        rest_refutes=not shows_elsewhere(labels > 0, all_support),
    )
