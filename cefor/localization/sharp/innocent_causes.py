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
from cefor.localization.faint.windows import perimeter
from cefor.localization.likeness import Looks
from cefor.localization.pixels import count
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
    return bool(np.abs(np.add(ndimage.center_of_mass(region), 0.5) / region.shape - 0.5).max() < CENTRED)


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
        rings = (self.strength(self.ring(k * width, (k + 1) * width)) for k in range(1, 7))
        return any(strength < -SPILL - 2.5 * error for strength, error in rings)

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


def follows_place(witness: Witness, looks: Looks, found: tuple[Array, Array, float, int], training: Array) -> bool:
    """For a confirmed region, the rest, their evidence and its channel."""
    region, rest, evidence, channel = found
    sides = _Sides(witness, region, rest, channel, training)
    raggedness = perimeter(region) / np.sqrt(region.sum())
    if evidence < RAGGED_CHARGE * (raggedness - RAGGED):
        return False
    if raggedness > RAGGED and not sides.is_unmixed(looks):
        return False
    needed, alike = max(KEPT_SHARE * evidence, CONFIRMED / 2), looks.matched(sides.marked, sides.other)
    if alike[0].sum() < LEAST_MATCHED or sides.evidence(*alike) < needed:
        is_clean_cut = raggedness < NEAT and evidence > PLAIN and sides.lacks(sides.other)
        if sides.spills(alike[1], SPILL) or not (is_clean_cut or sides.is_unmixed(looks)):
            return False
        alike = looks.matched(sides.marked, sides.other, by_colour=False)
        if sides.evidence(*alike) < needed:
            return False
    limit = RAGGED_SPILL if raggedness > RAGGED else SPILL
    if not any(sides.spills(cells, limit) for cells in (sides.other, alike[1], sides.ring(*RING))):
        return not (_is_centred(region) and sides.fades())
    return raggedness <= RAGGED and sides.other_has_own_curve()
