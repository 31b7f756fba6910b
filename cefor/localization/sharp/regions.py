"""From a coded image to confirmed regions with pixel boundaries."""

import numpy as np

from cefor.arrays import Array
from cefor.localization.segmentation import TENTH, Progress, Segmentation
from cefor.localization.sharp.confirmation import CONFIRMED, Witness
from cefor.localization.sharp.exact_regions import Outlined, find_exact_region
from cefor.localization.sharp.finder import Finder, Options, core, pieces

__all__ = ["Options", "find_regions"]

COMPANION = 12.0  # nats for a further piece that has the comb of a confirmed region
MOST_CURVES = 4
MOST_PIECES = 6  # per curve


def _next_region(finder: Finder, taken: Array) -> Outlined | None:
    """The searches that need a comb without noise are quick, and come first."""
    if 0 in finder.witness.noise_ladder and (found := find_exact_region(finder, taken)):
        return found
    if not (split := finder.search(core(finder.cells(~taken)), is_first=not taken.any())):
        return None
    region, rest, evidence, channel = split
    return Outlined(*finder.outline(region, rest, taken), evidence, channel, finder.witness)


def find_regions(witness: Witness, options: Options, noise: float, progress: Progress) -> Segmentation:
    """Peel off one differently enhanced set of regions after another, until the rest shows a single comb."""
    finder = Finder(witness, options)
    labels, support = np.zeros(finder.shape, np.uint8), None
    strengths: list[float] = []
    channels: list[int] = []
    curves = None  # of the first region
    for _ in range(MOST_CURVES):
        progress("searching for a further region" if strengths else "searching for a second curve")
        taken, before = labels > 0, len(strengths)
        if not (found := _next_region(finder, taken)):
            break
        mask, own = found.mask, found.support
        if 2 * np.count_nonzero(mask) > mask.size - np.count_nonzero(taken):
            mask, own = ~mask & ~taken, -own
        rest = core(finder.cells(~(mask | taken)))
        for rank, piece in enumerate(pieces(mask, own, MOST_PIECES)):
            evidence, channel = found.evidence, found.channel
            if rank:
                evidence, channel = finder.test(core(finder.cells(piece)), rest, found.witness)
            if evidence >= COMPANION:
                strengths.append(evidence)
                channels.append(channel)
                labels[piece] = len(strengths)
        if len(strengths) == before:
            finder.best_rejected = max(finder.best_rejected, found.evidence)
            break
        curves = found.curves if support is None else curves
        support = own if support is None else np.where(mask, own, support)
    if support is None:
        support = np.zeros(finder.shape, np.float32)
    if strengths:
        by_region = (curves, *[None] * (len(strengths) - 1))
        return Segmentation(labels, support, tuple(strengths), tuple(channels), curves=by_region)
    return Segmentation(
        labels,
        support,
        best_rejected=finder.best_rejected,
        doubt=finder.doubts[0] if finder.doubts else None,
        smallest_share=witness.smallest_share(noise),
        sensitivity=witness.expected(TENTH, noise) - CONFIRMED,
    )
