"""Does the trace vary with place, or only with colour, level and texture?

A step over the whole frame, such as more saturation, sharpening or a vignette, wipes a comb from some pixels, shifts
it on others, and leaves it on the rest. A region that was edited by itself differs also from the cells that look like
it, and its comb stops at its edge. The limits were chosen on such steps and on splices in training photographs.
"""

from functools import cached_property

import numpy as np
from scipy import ndimage

from cefor.arrays import Array
from cefor.curves.combs import smooth
from cefor.localization.likeness import Looks
from cefor.localization.pixels import count
from cefor.localization.segmentation import InnocentCause, perimeter
from cefor.localization.sharp.confirmation import CONFIRMED, Witness
from cefor.localization.sharp.unary import estimate_comb, expected_counts
from cefor.solver.freeform import best_chain

LEAST_MATCHED = 80  # cells on each side, for a comparison by colour
KEPT_SHARE = 0.15  # of the evidence must remain among cells that look alike
RAGGED = 9.0  # perimeter over the root of the area; a disc has 4.5
NEAT, PLAIN = 6.0, 100.0  # that ratio and the nats, from which a region of unmatched colours needs no other sign
RAGGED_CHARGE = 10.0  # nats that a region needs for each unit of that ratio beyond
# The comb's strength on the other side, where 1 is its strength on its own side. A shifted comb counts as negative.
SPILL = 0.15
SHIFTED = 0.03  # the most below 0; a loose outline cannot cause that
RAGGED_SPILL = 0.05
CENTRED = 0.05  # of the frame; a vignette leaves its comb in the very middle
RING = (5, 12)  # cells beyond the edge
COLOURED = 6.0  # levels between channels
SAME_STRENGTH = 0.75  # in each channel of coloured cells; no step that mixes the channels leaves that
OWN_CURVE = 50.0  # nats, from which the other side has a comb of its own, which may resemble any other
ROUGH_COUNT = 400  # pixels per level, beyond which a histogram's own roughness outweighs counting noise


def _strength(blocks: Array, comb: Array) -> tuple[float, float]:
    """How strongly coded cells show a comb, and the standard error of that."""
    counts = count(blocks, len(comb) - 1)
    seen, expected = counts[1:].sum(axis=0), expected_counts(counts)
    teeth = comb / np.maximum(smooth(comb, 2.0), 0.05) - 1
    teeth[:3] = teeth[-3:] = 0
    weight = expected / (1 + expected / ROUGH_COUNT)
    information = max(float(weight @ teeth**2), 1e-9)
    return float((weight * teeth) @ ((seen - expected) / np.maximum(expected, 1))) / information, information**-0.5


def _is_centred(region: Array) -> bool:
    """Flat or dark parts of a vignette's middle show no comb, so it also counts if it merely holds the middle."""
    offset = np.abs(np.add(ndimage.center_of_mass(region), 0.5) / region.shape - 0.5).max()
    return bool(offset < CENTRED * (2 if region[region.shape[0] // 2, region.shape[1] // 2] else 1))


class _Sides:
    """A split of the cells, seen from the side with the plainer comb."""

    def __init__(self, witness: Witness, region: Array, rest: Array, channel: int, training: Array) -> None:
        self.witness, self.channel, self.training, self.region = witness, channel, training, region
        blocks, top, plainness = witness.blocks[channel], witness.scene.top, []
        combs = [estimate_comb(count(blocks[side & training], top))[0] for side in (region, rest)]
        for side, comb in zip((region, rest), combs, strict=True):
            filled = np.minimum(count(blocks[side], top).sum(axis=0), ROUGH_COUNT) + 1e-9
            plainness.append(np.average((comb - 1) ** 2, weights=filled))
        self.comb = combs[int(np.argmax(plainness))]
        self.marked, self.other = (region, rest) if plainness[0] >= plainness[1] else (rest, region)
        self.raggedness = perimeter(region) / float(np.sqrt(region.sum()))
        self.alike = self.marked, self.other  # the cells of each side that `follows_looks` has matched

    def strength(self, cells: Array, channel: int | None = None) -> tuple[float, float]:
        return _strength(
            self.witness.blocks[self.channel if channel is None else channel][cells & ~self.training], self.comb
        )

    def spills(self, cells: Array, limit: float) -> bool:
        strength, error = self.strength(cells)
        return not -SHIFTED - 2 * error <= strength <= limit + 2 * error

    def lacks(self, cells: Array) -> bool:
        """Whether the cells show no trace of the comb, although they hold enough of its levels to show one."""
        return 2 * self.strength(cells)[1] < SPILL and not self.spills(cells, SHIFTED)

    def ring(self, near: int, far: int) -> Array:
        """The other side's cells at this distance from the marked side."""
        return self.other & (self._distance > near) & (self._distance <= far)

    @cached_property
    def _distance(self) -> Array:
        return np.asarray(ndimage.distance_transform_edt(~self.marked))

    def fades(self) -> bool:
        """Whether thin rings around the marked side show its comb shifted, as under a vignette."""
        width = max(1, round(np.sqrt(self.region.sum()) / 20))
        rings = [self.ring(k * width, (k + 1) * width) for k in range(1, 7)]
        if any(strength < -SPILL - 2.5 * error for strength, error in map(self.strength, rings)):
            return True
        blocks = self.witness.blocks[self.channel][np.any(rings, axis=0)]
        moved = (_strength(blocks, np.roll(self.comb, shift)) for shift in (-2, -1, 1))
        return any(strength > SPILL + 2.5 * error for strength, error in moved)

    def evidence(self, first: Array, second: Array) -> float:
        if min(first.sum(), second.sum()) < LEAST_MATCHED / 3:
            return 0.0
        return self.witness.two_curves(self.channel, first & ~self.training, second & ~self.training)[0]

    def other_has_own_curve(self) -> bool:
        criterion = self.witness.criteria(self.channel, self.other)[0]
        chain = best_chain(criterion, self.witness.scene.top, criterion.noise_ladder[:1])
        return bool(chain.score > criterion.untouched.sum() + OWN_CURVE)

    def is_unmixed(self, looks: Looks) -> bool:
        coloured = self.marked & (np.abs(looks.colour).max(axis=0, initial=0) > COLOURED)
        channels = range(len(self.witness.blocks))
        return len(channels) == 1 or all(self.strength(coloured, c)[0] > SAME_STRENGTH for c in channels)


def ragged_outline(sides: _Sides, looks: Looks, evidence: float) -> InnocentCause | None:
    """Patches of one colour make a ragged outline. It needs more evidence, and the comb in every channel."""
    if evidence < (needed := RAGGED_CHARGE * (sides.raggedness - RAGGED)):
        return InnocentCause("ragged outline", evidence, needed)
    if sides.raggedness > RAGGED and not sides.is_unmixed(looks):
        return InnocentCause("ragged outline, in some channels only", sides.raggedness, RAGGED)
    return None


def follows_looks(sides: _Sides, looks: Looks, evidence: float) -> InnocentCause | None:
    """The two sides must still differ among cells that are alike in level, colour and texture.

    A pasted piece may have colours that the rest lacks. Texture alone is then matched, provided that the comb is
    equally strong in every channel, or that the cut is neat and the other side plainly lacks the comb.
    """
    needed = max(KEPT_SHARE * evidence, CONFIRMED / 2)
    sides.alike = looks.matched(sides.marked, sides.other)
    if sides.alike[0].sum() >= LEAST_MATCHED and sides.evidence(*sides.alike) >= needed:
        return None
    if sides.spills(sides.alike[1], SPILL):
        return InnocentCause("the comb shows in cells of like colour", sides.strength(sides.alike[1])[0], SPILL)
    is_clean_cut = sides.raggedness < NEAT and evidence > PLAIN and sides.lacks(sides.other)
    if not is_clean_cut and not sides.is_unmixed(looks):
        return InnocentCause("the comb follows colour", sides.raggedness, NEAT)
    sides.alike = looks.matched(sides.marked, sides.other, by_colour=False)
    if (kept := sides.evidence(*sides.alike)) < needed:
        return InnocentCause("the comb follows texture", kept, needed)
    return None


def one_curve(sides: _Sides) -> InnocentCause | None:
    """The other side shows the same comb at another strength, or shifted, and has no sharp comb of its own."""
    if _is_centred(sides.region) and sides.fades():
        return InnocentCause("vignette", sides.strength(sides.ring(*RING))[0], -SPILL)
    limit = RAGGED_SPILL if sides.raggedness > RAGGED else SPILL
    for cells in sides.other, sides.alike[1], sides.ring(*RING):
        if sides.spills(cells, limit):
            is_its_own = sides.raggedness <= RAGGED and sides.other_has_own_curve()
            return (
                None if is_its_own else InnocentCause("one curve at varying strength", sides.strength(cells)[0], limit)
            )
    return None


def innocent_cause(
    witness: Witness, looks: Looks, found: tuple[Array, Array, float, int], training: Array
) -> InnocentCause | None:
    """The first rule that explains a confirmed split, given as the region, the rest, their evidence and its channel."""
    region, rest, evidence, channel = found
    sides = _Sides(witness, region, rest, channel, training)
    return ragged_outline(sides, looks, evidence) or follows_looks(sides, looks, evidence) or one_curve(sides)
