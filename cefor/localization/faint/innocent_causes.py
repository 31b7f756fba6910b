"""Does a faint trace, as after JPEG, vary with place? `place` asks the same of a sharp one.

The limits were chosen on whole-frame steps and pastes in photographs that the scorer was not trained on.
"""

import numpy as np
from scipy import ndimage

from cefor.arrays import Array
from cefor.localization.faint.windows import Outline, Tiles
from cefor.localization.likeness import Looks

TELLING = 5.0  # nats that cells which look alike must be expected to hold
CONTRAST = 0.35  # of those must then part the two sides
PLAINLY = 0.3  # of the nats that a side is expected to hold, for it to speak plainly for or against a comb
REFUTING = 15.0  # expected nats, from which the other side must do so
SHIFTS = range(-6, 7)  # levels; mixing the channels or darkening the corners moves a comb, and keeps its shape
OFF_CENTRE = 0.3  # of a region must lie as far from the middle as some of the rest does, or it may be a vignette's
GREY_NEEDS = 25.0  # nats; a conversion to grey keeps the comb in patches of one hue, and hides which they were
GREY = 1.0  # levels between channels


def _shares_a_curve(tiles: Tiles, outline: Outline) -> bool:
    """Whether either side shows the other's comb, moved by a few levels."""
    for comb, other in zip(outline.combs, (~ndimage.binary_dilation(outline.tiles), outline.tiles), strict=True):
        moved = np.array([np.roll(comb, shift) for shift in SHIFTS])
        if np.ptp(comb) and tiles.criterion(other).quick_scores(moved).max() > 0:
            return True
    return False


def _differ(tiles: Tiles, cell: int, comb: Array, alike: tuple[Array, Array]) -> bool | None:
    """Whether the first set of cells has the comb and the second lacks it. None if they hold too little to tell."""
    (own, own_due), (other, other_due) = (tiles.of_cells(side, cell).found_and_due(comb) for side in alike)
    if own_due + other_due < TELLING:
        return None
    is_refuted = other_due < REFUTING or other < -PLAINLY * other_due
    return is_refuted and own - other > CONTRAST * (own_due + other_due)


def _is_no_vignette(tiles: Tiles, cell: int, comb: Array, central: tuple[Array, Array]) -> bool:
    """Whether the comb shows on one side alone, among cells that lie equally far from the middle."""
    (own, due), (other, _) = (tiles.of_cells(side, cell).found_and_due(comb) for side in central)
    return own > PLAINLY * due and other < 0


def faint_follows_place(tiles: Tiles, looks: Looks, outline: Outline, region: Array) -> bool:
    """For an outline of tiles, which covers the cells of `region`."""
    is_grey = np.abs(looks.colour).max(initial=0) < GREY
    if (is_grey and outline.evidence < GREY_NEEDS) or _shares_a_curve(tiles, outline):
        return False
    cell = looks.scene.cell
    rest = ~ndimage.binary_dilation(region, iterations=tiles.side // cell)
    comb, sides = (outline.combs[0], (region, rest)) if np.ptp(outline.combs[0]) else (outline.combs[1], (rest, region))
    by_looks = _differ(tiles, cell, comb, looks.matched(*sides))
    if by_looks is None:
        by_looks = _differ(tiles, cell, comb, looks.matched(sides[0], sides[1], by_colour=False))
    central = looks.equally_central(*sides)
    is_off_centre = central[0].sum() >= OFF_CENTRE * region.sum()
    return bool(by_looks and is_off_centre and _is_no_vignette(tiles, cell, comb, central))
