"""Does the trace vary with place, or only with colour, level and texture?

A step over the whole frame, such as more saturation, sharpening or a vignette, wipes a comb from some pixels, shifts
it on others, and leaves it on the rest. A region that was edited by itself differs also from the cells that look like
it, and its comb stops at its edge. The rules are for sharp combs; the map of edits has learned the same from examples.
The limits were chosen on such steps and on splices in training photographs.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy import ndimage

from cefor.arrays import Array
from cefor.localization.likeness import Looks
from cefor.localization.segmentation import InnocentCause, perimeter

LEAST_MATCHED = 80  # cells on each side, for a comparison by colour
RAGGED = 9.0  # perimeter over the root of the area; a disc has 4.5
NEAT, PLAIN = 6.0, 100.0  # that ratio and the nats, from which a region of unmatched colours needs no other sign
RAGGED_CHARGE = 10.0  # nats that a region needs for each unit of that ratio beyond
RAGGED_SPILL = 1 / 3  # of the tolerance for the comb on the other side is left to a ragged outline
SHIFTS = (-3, -2, -1, 1, 2, 3)  # levels; mixing the channels or darkening the corners moves a comb, and keeps its shape
THERE = 0.5  # the strength from which a comb is likelier present than absent
CENTRED = 0.05  # of the frame; a vignette leaves its comb in the very middle
RING = (5, 12)  # cells beyond the edge


@dataclass(frozen=True)
class Tolerances:
    """How well the sides can be measured. Strengths are of the comb on the other side, where it has 1 on its own."""

    spill: float  # the strength that a loose outline can cause
    negative: float  # the same below 0, as a shifted comb has it
    kept_share: float  # of the evidence must remain among cells that look alike
    least_kept: float  # nats, likewise
    negative_errors: float = 2.0  # standard errors by which a strength must lie below `negative`


class Sides(ABC):
    """A split of the cells of `looks`. `marked` is the side with the plainer comb, and `region` the smaller one."""

    tolerances: ClassVar[Tolerances]

    def __init__(self, looks: Looks, region: Array, marked: Array, other: Array, evidence: float) -> None:
        self.looks, self.region, self.marked, self.other, self.evidence = looks, region, marked, other, evidence
        self.raggedness = perimeter(region) / float(np.sqrt(max(region.sum(), 1)))
        self.alike = marked, other  # the cells of each side that `follows_looks` has matched

    @abstractmethod
    def strength(self, cells: Array, shift: int = 0) -> tuple[float, float]:
        """How strongly the cells show the comb, moved by so many levels, and the standard error of that."""

    @abstractmethod
    def difference(self, marked: Array, other: Array) -> float:
        """The nats by which some cells of each side differ."""

    @abstractmethod
    def other_has_own_curve(self) -> bool:
        """Whether the other side has so sharp a comb that a likeness to any other means nothing."""

    @abstractmethod
    def is_mixed(self) -> bool:
        """Whether the comb is weaker in some channel of coloured cells, as after a step that mixes the channels."""

    def spills(self, cells: Array, limit: float) -> bool:
        strength, error = self.strength(cells)
        lowest = -self.tolerances.negative - self.tolerances.negative_errors * error
        return not lowest <= strength <= limit + 2 * error

    def lacks(self, cells: Array) -> bool:
        """Whether the cells show no trace of the comb, although they hold enough of its levels to show one."""
        spill = self.tolerances.spill
        return 2 * self.strength(cells)[1] < spill and not self.spills(cells, spill / 5)

    def ring(self, near: int, far: int) -> Array:
        """The other side's cells at this distance from the marked side."""
        return self.other & (self._distance > near) & (self._distance <= far)

    @cached_property
    def _distance(self) -> Array:
        return np.asarray(ndimage.distance_transform_edt(~self.marked))


def ragged_outline(sides: Sides) -> InnocentCause | None:
    """Patches of one colour make a ragged outline. It needs more evidence, and the comb in every channel."""
    if sides.evidence < (needed := RAGGED_CHARGE * (sides.raggedness - RAGGED)):
        return InnocentCause("ragged outline", sides.evidence, needed)
    if sides.raggedness > RAGGED and sides.is_mixed():
        return InnocentCause("ragged outline, in some channels only", sides.raggedness, RAGGED)
    return None


def follows_looks(sides: Sides) -> InnocentCause | None:
    """The two sides must still differ among cells that are alike in level, colour and texture.

    A pasted piece may have colours that the rest lacks. Texture alone is then matched, provided that the comb is
    equally strong in every channel, or that the cut is neat and the other side plainly lacks the comb.
    """
    allowed = sides.tolerances
    needed = max(allowed.kept_share * sides.evidence, allowed.least_kept)
    sides.alike = sides.looks.matched(sides.marked, sides.other)
    if sides.alike[0].sum() >= LEAST_MATCHED and sides.difference(*sides.alike) >= needed:
        return None
    if sides.spills(sides.alike[1], allowed.spill):
        return InnocentCause("the comb shows in cells of like colour", sides.strength(sides.alike[1])[0], allowed.spill)
    is_clean_cut = sides.raggedness < NEAT and sides.evidence > PLAIN and sides.lacks(sides.other)
    if not is_clean_cut and sides.is_mixed():
        return InnocentCause("the comb follows colour", sides.raggedness, NEAT)
    sides.alike = sides.looks.matched(sides.marked, sides.other, by_colour=False)
    if (kept := sides.difference(*sides.alike)) < needed:
        return InnocentCause("the comb follows texture", kept, needed)
    return None


def _is_centred(region: Array) -> bool:
    """Flat or dark parts of a vignette's middle show no comb, so it also counts if it merely holds the middle."""
    offset = np.abs(np.add(ndimage.center_of_mass(region), 0.5) / region.shape - 0.5).max()
    return bool(offset < CENTRED * (2 if region[region.shape[0] // 2, region.shape[1] // 2] else 1))


def _fades(sides: Sides) -> bool:
    """Whether thin rings around the marked side show its comb shifted."""
    width, spill = max(1, round(np.sqrt(sides.region.sum()) / 20)), sides.tolerances.spill
    rings = [sides.ring(k * width, (k + 1) * width) for k in range(1, 7)]
    lowest = max(spill, sides.tolerances.negative)
    if any(strength < -lowest - 2.5 * error for strength, error in map(sides.strength, rings)):
        return True
    unmoved, *moved = (sides.strength(np.any(rings, axis=0), shift) for shift in (0, -2, -1, 1))
    return any(strength > max(spill + 2.5 * error, unmoved[0]) for strength, error in moved)


def vignette(sides: Sides) -> InnocentCause | None:
    """A vignette darkens by distance from the middle, so it shifts the comb ring by ring. A real edit ends at its edge.

    A region that lies off the middle needs no such test.
    """
    if _is_centred(sides.region) and _fades(sides):
        return InnocentCause("vignette", sides.strength(sides.ring(*RING))[0], -sides.tolerances.spill)
    return None


def one_curve(sides: Sides) -> InnocentCause | None:
    """The other side shows the same comb at another strength, or shifted, and has no sharp comb of its own."""
    is_ragged = sides.raggedness > RAGGED
    limit = sides.tolerances.spill * (RAGGED_SPILL if is_ragged else 1)
    spilt = (cells for cells in (sides.other, sides.alike[1], sides.ring(*RING)) if sides.spills(cells, limit))
    if (cells := next(spilt, None)) is not None:
        cause = InnocentCause("one curve at varying strength", sides.strength(cells)[0], limit)
    else:
        moved = max(strength - error for strength, error in (sides.strength(sides.other, shift) for shift in SHIFTS))
        if moved <= THERE:
            return None
        cause = InnocentCause("one curve, shifted", moved, THERE)
    return None if not is_ragged and sides.other_has_own_curve() else cause


def innocent_cause(sides: Sides) -> InnocentCause | None:
    """The first rule that explains a split without a local edit."""
    rules = ragged_outline, follows_looks, vignette, one_curve
    return next(filter(None, (rule(sides) for rule in rules)), None)
