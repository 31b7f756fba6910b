"""Does a faint trace vary with place, or only with colour, texture and distance from the middle?

`cefor.localization.sharp.innocent_causes` asks the same of a sharp one. The limits were chosen on whole-frame steps
and pastes in training photographs.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from cefor.arrays import Array
from cefor.localization.likeness import Looks
from cefor.localization.segmentation import InnocentCause
from cefor.solver.learned.patches import CELL
from cefor.solver.learned.tiling import Tiling

TELLING = 5.0  # nats that cells which look alike must be expected to hold
CONTRAST = 0.35  # of those must then part the two sides
PLAINLY = 0.3  # of the nats that a side is expected to hold, for it to speak plainly for or against a comb
REFUTING = 15.0  # expected nats, from which the other side must do so
SHIFTS = range(-6, 7)  # levels; mixing the channels or darkening the corners moves a comb, and keeps its shape
OFF_CENTRE = 0.3  # of a region must lie as far from the middle as some of the rest does, or it may be a vignette's
RADIAL_CONTRAST = 35.0  # nats between those cells, from which fewer will do; simulated vignettes gave up to 23
CENTRED = 0.09  # of the frame; a vignette leaves its comb around the very middle
GREY_NEEDS = 25.0  # nats; a conversion to grey keeps the comb in patches of one hue, and hides which they were
GREY = 1.0  # levels between channels


@dataclass(frozen=True)
class Outline:
    """A part of the picture that may have a curve of its own."""

    tiles: Array
    cells: Array  # the same, as finely as it is known
    evidence: float  # nats for two curves against one
    gain: Array  # per tile, for the region's comb over the rest's
    combs: tuple[Array, Array]  # the region's and the rest's


def away_from(tiles: Array) -> Array:
    """The rest of the picture. The tiles next to a region may hold some of it."""
    return np.asarray(~ndimage.binary_dilation(tiles, np.ones((3, 3))))


class _Sides:
    """A split in the cells of `looks`, seen from the side that has a comb."""

    def __init__(self, tiling: Tiling, looks: Looks, outline: Outline) -> None:
        self.tiling, self.looks, self.step = tiling, looks, looks.scene.cell // CELL
        rows, columns = looks.texture.shape
        self.region = outline.cells[:: self.step, :: self.step][:rows, :columns]
        rest = ~ndimage.binary_dilation(self.region, iterations=max(rows // tiling.shape[0] // 2, 1))
        in_region = bool(np.ptp(outline.combs[0]))
        self.comb = outline.combs[0 if in_region else 1]
        self.marked: Array = self.region if in_region else rest
        self.other: Array = rest if in_region else self.region

    def found_and_due(self, cells: Array) -> tuple[float, float]:
        """The comb's score in these cells, and the score to expect if it is there."""
        fine = cells.repeat(self.step, axis=0).repeat(self.step, axis=1)
        missing = [(0, want - have) for want, have in zip(self.tiling.tile_of.shape, fine.shape, strict=True)]
        return self.tiling.of_cells(np.pad(fine, missing)).found_and_due(self.comb)


def grey_conversion(looks: Looks, outline: Outline) -> InnocentCause | None:
    if np.abs(looks.colour).max(initial=0) < GREY and outline.evidence < GREY_NEEDS:
        return InnocentCause("conversion to grey", outline.evidence, GREY_NEEDS)
    return None


def shifted_comb(tiling: Tiling, outline: Outline) -> InnocentCause | None:
    """One side shows the other's comb, moved by a few levels."""
    for comb, other in zip(outline.combs, (away_from(outline.tiles), outline.tiles), strict=True):
        if np.ptp(comb):
            moved = np.array([np.roll(comb, shift) for shift in SHIFTS])
            if (score := float(tiling.criterion(other).quick_scores(moved).max())) > 0:
                return InnocentCause("one curve, shifted", score, 0.0)
    return None


def follows_looks(sides: _Sides) -> InnocentCause | None:
    """Among cells that look alike, only one side may have the comb. Colour is dropped if few match."""
    for by_colour in True, False:
        alike = sides.looks.matched(sides.marked, sides.other, by_colour)
        (own, own_due), (other, other_due) = map(sides.found_and_due, alike)
        if own_due + other_due >= TELLING:
            break
    else:
        return InnocentCause("too few cells look alike", own_due + other_due, TELLING)
    if other_due >= REFUTING and other >= -PLAINLY * other_due:
        return InnocentCause("the comb shows in cells that look alike", other, -PLAINLY * other_due)
    if own - other <= CONTRAST * (own_due + other_due):
        return InnocentCause("cells that look alike differ too little", own - other, CONTRAST * (own_due + other_due))
    return None


def vignette(sides: _Sides) -> InnocentCause | None:
    """A vignette darkens by distance from the middle, so compare cells at the same distance.

    A real edit still shows on one side and not on the other. A region that lies off the middle needs no such test.
    """
    if np.abs(np.add(ndimage.center_of_mass(sides.region), 0.5) / sides.region.shape - 0.5).max() > CENTRED:
        return None
    central = sides.looks.equally_central(sides.marked, sides.other)
    (own, due), (other, _) = map(sides.found_and_due, central)
    if (share := central[0].sum() / max(sides.region.sum(), 1)) < OFF_CENTRE and own - other < RADIAL_CONTRAST:
        return InnocentCause("vignette", float(share), OFF_CENTRE)
    if own <= PLAINLY * due or other >= 0:
        return InnocentCause("vignette", own - other, PLAINLY * due)
    return None


def innocent_cause(tiling: Tiling, looks: Looks, outline: Outline) -> InnocentCause | None:
    """The first rule that explains the split without a local edit."""
    if cause := grey_conversion(looks, outline) or shifted_comb(tiling, outline):
        return cause
    sides = _Sides(tiling, looks, outline)
    if not sides.region.any():
        return InnocentCause("too few cells look alike", 0.0, TELLING)
    return follows_looks(sides) or vignette(sides)
