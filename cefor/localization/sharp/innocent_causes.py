"""Ask of a confirmed split whether its comb varies with place, or only with colour, level and texture.

A step over the whole frame, such as more saturation, sharpening or a vignette, wipes a comb from some pixels, shifts
it on others, and leaves it on the rest. A region that was edited by itself also differs from the cells that look like
it, and its comb stops at its edge. The limits were chosen on such steps and on splices in training photographs.

To add a rule, write a function from `Sides` to an `InnocentCause` or None, and list it in `innocent_cause`.
"""

import numpy as np
from scipy import ndimage

from cefor.arrays import Array
from cefor.localization.segmentation import SHIFTS, InnocentCause
from cefor.localization.sharp.confirmation import SHOWS_A_CURVE
from cefor.localization.sharp.sides import LEAST_MATCHED, SPILL, Sides

RAGGED = 9.0  # the raggedness from which an outline is suspect; a disc has 4.5
RAGGED_PENALTY = 10.0  # nats that a region needs for each unit of raggedness beyond that
KEPT_SHARE = 0.15  # of the evidence must remain among cells that look alike
# A region whose colours the rest lacks needs no other sign if it is less ragged than this, and has this many nats.
NEAT = 6.0
OVERWHELMING = 100.0
PRESENT = 0.5  # the strength from which a comb is likelier present than absent
CENTRED = 0.05  # the share of the frame by which a vignette's middle may miss the picture's
RING = (5, 12)  # cells beyond the edge, where a loose outline no longer explains a comb


def ragged_outline(sides: Sides) -> InnocentCause | None:
    """Patches of one colour make a ragged outline. So that needs more evidence, and the comb in every channel."""
    needed = RAGGED_PENALTY * (sides.raggedness - RAGGED)
    if sides.evidence < needed:
        return InnocentCause("ragged outline", sides.evidence, needed)
    if sides.raggedness > RAGGED and sides.is_weaker_in_a_channel():
        return InnocentCause("ragged outline, in some channels only", sides.raggedness, RAGGED)
    return None


def _needed_among_alike(sides: Sides) -> float:
    return max(KEPT_SHARE * sides.evidence, SHOWS_A_CURVE)


def _differs_among_like_colours(sides: Sides) -> bool:
    combed, _ = sides.alike_in_colour
    return bool(combed.sum() >= LEAST_MATCHED and sides.difference_in_like_colours >= _needed_among_alike(sides))


def follows_looks(sides: Sides) -> InnocentCause | None:
    """The two sides must still differ among cells that are alike in level, colour and texture.

    A pasted piece may have colours that the rest lacks. Texture alone is then matched, provided that the comb is
    equally strong in every channel, or that the cut is neat and the other side plainly lacks the comb.
    """
    if _differs_among_like_colours(sides):
        return None
    _, other_of_like_colour = sides.alike_in_colour
    strength = sides.strength(other_of_like_colour)
    if strength.spills(SPILL):
        return InnocentCause("the comb shows in cells of like colour", strength.value, SPILL)

    is_clean_cut = sides.raggedness < NEAT and sides.evidence > OVERWHELMING and sides.other_lacks_the_comb()
    if not is_clean_cut and sides.is_weaker_in_a_channel():
        return InnocentCause("the comb follows colour", sides.raggedness, NEAT)

    kept = sides.difference(*sides.alike_in_texture)
    needed = _needed_among_alike(sides)
    if kept < needed:
        return InnocentCause("the comb follows texture", kept, needed)
    return None


def _is_centred(region: Array) -> bool:
    """Whether a region lies in the middle of the frame.

    Flat or dark parts of a vignette's middle show no comb, so a region that holds the middle may lie twice as far off.
    """
    rows, columns = region.shape
    centre = np.add(ndimage.center_of_mass(region), 0.5) / region.shape
    holds_the_middle = region[rows // 2, columns // 2]
    limit = 2 * CENTRED if holds_the_middle else CENTRED
    return bool(np.abs(centre - 0.5).max() < limit)


def _is_shifted_around(sides: Sides) -> bool:
    """Whether thin rings around the combed side show its comb shifted, one by one or together."""
    width = max(1, round(np.sqrt(sides.region.sum()) / 20))
    rings = [sides.ring(step * width, (step + 1) * width) for step in range(1, 7)]
    for ring in rings:
        strength = sides.strength(ring)
        if strength.value < -SPILL - 2.5 * strength.error:
            return True

    all_rings = np.any(rings, axis=0)
    in_place = sides.strength(all_rings)
    for shift in -2, -1, 1:
        shifted = sides.strength(all_rings, shift)
        if shifted.value > max(SPILL + 2.5 * shifted.error, in_place.value):
            return True
    return False


def vignette(sides: Sides) -> InnocentCause | None:
    """A vignette darkens by distance from the middle, so it shifts the comb ring by ring. A real edit ends at its edge.

    A region that lies off the middle needs no such test.
    """
    if _is_centred(sides.region) and _is_shifted_around(sides):
        return InnocentCause("vignette", sides.strength(sides.ring(*RING)).value, -SPILL)
    return None


def _same_comb_outside(sides: Sides, limit: float) -> InnocentCause | None:
    """Look for the comb on the other side: in all of it, in its look-alike cells, near the edge, and shifted."""
    _, look_alikes = sides.alike_in_colour if _differs_among_like_colours(sides) else sides.alike_in_texture
    for cells in sides.other, look_alikes, sides.ring(*RING):
        strength = sides.strength(cells)
        if strength.spills(limit):
            return InnocentCause("one curve at varying strength", strength.value, limit)

    shifted = [sides.strength(sides.other, shift) for shift in SHIFTS]
    surest = max(strength.value - strength.error for strength in shifted)
    if surest > PRESENT:
        return InnocentCause("one curve, shifted", surest, PRESENT)
    return None


def one_curve(sides: Sides) -> InnocentCause | None:
    """The other side must not show the same comb at another strength, or shifted, unless it has a sharp one of its own.

    A ragged region gets only a third of the tolerance, and not that exception.
    """
    if sides.raggedness > RAGGED:
        return _same_comb_outside(sides, SPILL / 3)
    cause = _same_comb_outside(sides, SPILL)
    if cause and sides.other_has_own_curve():
        return None
    return cause


def innocent_cause(sides: Sides) -> InnocentCause | None:
    """Find the first rule that explains a split without a local edit."""
    for rule in ragged_outline, follows_looks, vignette, one_curve:
        if cause := rule(sides):
            return cause
    return None
