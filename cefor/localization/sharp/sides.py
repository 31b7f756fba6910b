"""What the rules on innocent causes ask of a split, as the exact criterion measures it."""

import numpy as np

from cefor.arrays import Array
from cefor.curves.combs import smooth
from cefor.localization.innocent_causes import LEAST_MATCHED, Sides, Tolerances
from cefor.localization.likeness import Looks
from cefor.localization.pixels import count
from cefor.localization.sharp.confirmation import CONFIRMED, Witness
from cefor.localization.sharp.unary import estimate_comb, expected_counts
from cefor.solver.freeform import best_chain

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


class SharpSides(Sides):
    """`found` is the region, the rest, their evidence and its channel. Only cells outside `training` are measured."""

    # With few pixels per level, as at 12 bits, chance takes one of the sets that are tried two errors below 0.
    tolerances = Tolerances(spill=0.15, negative=0.03, kept_share=0.15, least_kept=CONFIRMED / 2, negative_errors=3.5)

    def __init__(self, witness: Witness, looks: Looks, found: tuple[Array, Array, float, int], training: Array) -> None:
        region, rest, evidence, self.channel = found
        self.witness, self.training = witness, training
        blocks, top, plainness = witness.blocks[self.channel], witness.scene.top, []
        combs = [estimate_comb(count(blocks[side & training], top))[0] for side in (region, rest)]
        for side, comb in zip((region, rest), combs, strict=True):
            filled = np.minimum(count(blocks[side], top).sum(axis=0), ROUGH_COUNT) + 1e-9
            plainness.append(np.average((comb - 1) ** 2, weights=filled))
        self.comb = combs[int(np.argmax(plainness))]
        if witness.known_comb is not None:
            self.comb = witness.known_comb
            plainness = [_strength(blocks[side & training], self.comb)[0] for side in (region, rest)]
        marked, other = (region, rest) if plainness[0] >= plainness[1] else (rest, region)
        # A comb that was estimated from few pixels per level is shrunk, and its own side shows more than all of it.
        self._full = max(_strength(blocks[marked & ~training], self.comb)[0], 1.0)
        super().__init__(looks, region, marked, other, evidence)

    def strength(self, cells: Array, shift: int = 0) -> tuple[float, float]:
        codes = self.witness.blocks[self.channel][cells & ~self.training]
        strength, error = _strength(codes, np.roll(self.comb, shift))
        return strength / self._full, error / self._full

    def difference(self, marked: Array, other: Array) -> float:
        if min(marked.sum(), other.sum()) < LEAST_MATCHED / 3:
            return 0.0
        return self.witness.two_curves(self.channel, marked & ~self.training, other & ~self.training)[0]

    def other_has_own_curve(self) -> bool:
        criterion = self.witness.criteria(self.channel, self.other)[0]
        chain = best_chain(criterion, self.witness.scene.top, criterion.noise_ladder[:1])
        return bool(chain.score > criterion.untouched.sum() + OWN_CURVE)

    def is_mixed(self) -> bool:
        coloured = self.marked & ~self.training & (np.abs(self.looks.colour).max(axis=0, initial=0) > COLOURED)
        strengths = (_strength(blocks[coloured], self.comb)[0] for blocks in self.witness.blocks)
        return len(self.witness.blocks) > 1 and min(strengths) <= SAME_STRENGTH
