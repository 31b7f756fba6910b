"""The measurements that the rules on innocent causes take of a split.

They concern the *strength* with which some cells show the split's comb: 1 on its own side, 0 where it is absent, and
below 0 where it is shifted.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from cefor.arrays import Array
from cefor.curves.combs import smooth
from cefor.localization.sharp.confirmation import Split, SplitTester
from cefor.localization.sharp.likeness import Looks
from cefor.localization.sharp.unary import estimate_comb, expected_counts
from cefor.solver.freeform import best_chain

SPILL = 0.15  # the strength that a loose outline can leave on the other side
LOWEST = -0.03  # the lowest strength that is not put down to a shifted comb
# Standard errors by which a strength must lie below that. With few pixels per level, as at 12 bits, chance takes one of
# the sets that are tried two errors below 0.
LOWEST_ERRORS = 3.5
LEAST_MATCHED = 80  # cells on each side, for a comparison by colour
COLOURED = 6.0  # levels between its channels, from which a cell is coloured
SAME_STRENGTH = 0.75  # no step that mixes the channels leaves this strength in every channel of coloured cells
OWN_CURVE = 50.0  # nats from which the other side has a comb of its own, which may resemble any other
ROUGH_COUNT = 400  # pixels per level, beyond which a histogram's own roughness outweighs counting noise


class Strength(NamedTuple):
    """How strongly some cells show a comb, and the standard error of that."""

    value: float
    error: float

    def spills(self, limit: float) -> bool:
        """Whether the comb shows more strongly than `limit`, or shifted, beyond what chance allows."""
        return not LOWEST - LOWEST_ERRORS * self.error <= self.value <= limit + 2 * self.error


def perimeter(mask: Array) -> int:
    """The number of pairs of neighbours that a mask parts."""
    return int(np.count_nonzero(mask[1:] != mask[:-1]) + np.count_nonzero(mask[:, 1:] != mask[:, :-1]))


def _strength(counts: Array, comb: Array) -> Strength:
    """Regress the ripple of `(CLASSES, levels)` counts on a comb's teeth, by weighted least squares."""
    expected = expected_counts(counts)
    ripple = (counts[1:].sum(axis=0) - expected) / np.maximum(expected, 1)
    teeth = comb / np.maximum(smooth(comb, 2.0), 0.05) - 1
    teeth[:3] = teeth[-3:] = 0
    weight = expected / (1 + expected / ROUGH_COUNT)
    information = max(float(weight @ teeth**2), 1e-9)
    return Strength(value=float((weight * teeth) @ ripple) / information, error=information**-0.5)


class Sides:
    """A confirmed split. `combed` is the side with the plainer comb, which need not be the region.

    The training cells give the comb, and the held-out cells give its strengths.
    """

    def __init__(self, split: Split, tester: SplitTester, looks: Looks) -> None:
        self.region = split.region
        self.evidence = split.evidence
        self._channel = split.channel
        self._tester = tester
        self._scene = tester.scene
        self._looks = looks

        region_comb, in_region = self._comb_and_plainness(split.region)
        rest_comb, in_rest = self._comb_and_plainness(split.rest)
        if in_region >= in_rest:
            self.combed, self.other, self._comb = split.region, split.rest, region_comb
        else:
            self.combed, self.other, self._comb = split.rest, split.region, rest_comb
        # A comb that was estimated from few pixels per level is shrunk, so its own side shows more than all of it.
        on_own_side = _strength(self._held_out_counts(self._channel, self.combed), self._comb)
        self._full_strength = max(on_own_side.value, 1.0)

    def _comb_and_plainness(self, side: Array) -> tuple[Array, float]:
        """A side's comb, or else the known one, and how plainly the side shows it."""
        counts = self._scene.counts(self._channel, side & self._scene.training)
        known_comb = self._tester.known_comb
        if known_comb is not None:
            return known_comb, _strength(counts, known_comb).value
        comb = estimate_comb(counts).comb
        filled = np.minimum(self._scene.counts(self._channel, side).sum(axis=0), ROUGH_COUNT) + 1e-9
        return comb, float(np.average((comb - 1) ** 2, weights=filled))

    def _held_out_counts(self, channel: int, cells: Array) -> Array:
        return self._scene.counts(channel, cells & ~self._scene.training)

    @cached_property
    def raggedness(self) -> float:
        """The region's perimeter over the root of its area. A disc has 4.5."""
        return perimeter(self.region) / float(np.sqrt(max(self.region.sum(), 1)))

    def strength(self, cells: Array, shift: int = 0) -> Strength:
        """How strongly these cells show the comb, moved by so many levels."""
        value, error = _strength(self._held_out_counts(self._channel, cells), np.roll(self._comb, shift))
        return Strength(value / self._full_strength, error / self._full_strength)

    def ring(self, near: int, far: int) -> Array:
        """The other side's cells that lie between these distances from the combed side."""
        return self.other & (self._distance > near) & (self._distance <= far)

    @cached_property
    def _distance(self) -> Array:
        return np.asarray(ndimage.distance_transform_edt(~self.combed))

    @cached_property
    def alike_in_colour(self) -> tuple[Array, Array]:
        """Cells of the combed side and of the other that are matched in level, colour and texture."""
        return self._looks.matched(self.combed, self.other)

    @cached_property
    def alike_in_texture(self) -> tuple[Array, Array]:
        """Cells of the combed side and of the other that are matched in texture alone."""
        return self._looks.matched_in_texture(self.combed, self.other)

    def difference(self, combed: Array, other: Array) -> float:
        """The evidence that some cells of each side still have different curves."""
        if min(combed.sum(), other.sum()) < LEAST_MATCHED / 3:
            return 0.0
        held_out = ~self._scene.training
        evidence, _ = self._tester.two_curves(self._channel, combed & held_out, other & held_out)
        return evidence

    @cached_property
    def difference_in_like_colours(self) -> float:
        """The `difference` between the cells that are `alike_in_colour`."""
        return self.difference(*self.alike_in_colour)

    def other_lacks_the_comb(self) -> bool:
        """Whether the other side shows no trace of the comb, although it holds enough of its levels to show one."""
        strength = self.strength(self.other)
        return 2 * strength.error < SPILL and not strength.spills(SPILL / 5)

    def other_has_own_curve(self) -> bool:
        """Whether the other side has so sharp a comb that its likeness to any other means nothing."""
        (likelihood,) = self._tester.likelihoods(self._channel, self.other)
        chain = best_chain(likelihood, self._scene.top, likelihood.noise_ladder[:1])
        return bool(chain.score > likelihood.untouched.sum() + OWN_CURVE)

    def is_weaker_in_a_channel(self) -> bool:
        """Whether the comb is weaker in some channel of coloured cells, as after a step that mixes the channels."""
        channels = range(len(self._scene.levels))
        if len(channels) == 1:
            return False
        coloured = self.combed & (np.abs(self._looks.colour).max(axis=0) > COLOURED)
        strengths = [_strength(self._held_out_counts(channel, coloured), self._comb).value for channel in channels]
        return min(strengths) <= SAME_STRENGTH
