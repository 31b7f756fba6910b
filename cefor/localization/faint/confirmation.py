"""Test the map's outlines: read each region and the rest as wholes, and ask whether their curves differ."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import ndimage

from cefor.arrays import Array
from cefor.localization.faint.outlines import Outline
from cefor.localization.faint.tile_scores import scores_of
from cefor.localization.seams.outlines import LIKELY, worth_of
from cefor.localization.seams.steps import AcrossASeam, curves_across
from cefor.solver.learned.score import Explanation, explain, score
from cefor.solver.learned.tiling import Tiling

SHOWS = 4.0  # nats from which a part of the picture is taken to have a curve
LEAKED = 0.3  # of a region's evidence may show in the rest, since the outline leaves some of the region there
ABSENCE = 1 / 3  # of the nats against a curve count, since the scorer is less sure of an absence than of a comb
SEAM_WORTH = 20.0  # from which an outline follows a seam; about one untouched photograph in four has such an edge
MOST_FOR_A_COMB = 2.0  # times the comb's nats is all that a region can have. A shadow has a seam too, but no comb


@dataclass(frozen=True)
class Tested:
    """An outline, and what the scorer says of it."""

    outline: Outline
    comb_evidence: float  # nats that its curve differs from the rest's. Either of the two may be none
    comb: Array  # the likeliest inside it
    seam_worth: float
    partners: tuple[int, ...]  # the places among the outlines of those that share its curve, its own among them
    curves: Array | None  # (count, 256) tables that fit its comb and the steps across its seam, the likeliest first

    @property
    def evidence(self) -> float:
        """The map's log odds, and a little for the comb, most of which the map has seen. It is 0 without a comb."""
        together = self.outline.odds + float(np.arcsinh(self.comb_evidence / 2))
        return max(min(together, MOST_FOR_A_COMB * self.comb_evidence), 0.0)


@dataclass(frozen=True)
class Part:
    """Some cells of the picture, read as one."""

    terms: Array
    curve: Explanation


def away_from(cells: Array) -> Array:
    """The rest of the picture. The cells next to a region may hold some of it."""
    return np.asarray(~ndimage.maximum_filter(cells, 3))


def _rivals(terms: Array, luma_terms: Array) -> float:
    """The nats for no comb, for the camera's own, or for that of a coarse JPEG. A grey picture has no luma."""
    return score({"channels": terms, "luma": luma_terms} if luma_terms.any() else {"channels": terms}).rivals


def _joint_curves(parts: list[Part]) -> dict[tuple[int, int], Explanation]:
    """For each pair of regions that are likelier to share one curve than to have one each, that curve."""
    joint = {}
    for first, second in combinations(range(len(parts)), 2):
        both = explain(parts[first].terms + parts[second].terms)
        apart = sum(max(parts[place].curve.evidence, 0.0) for place in (first, second))
        if both.evidence > apart:
            joint[first, second] = joint[second, first] = both
    return joint


def _with_support(place: int, parts: list[Part], joint: dict[tuple[int, int], Explanation]) -> list[Explanation]:
    """A region's curve as each of its partners suggests it. A curve that is known already costs no search."""
    return [
        Explanation(both.evidence - max(parts[other].curve.evidence, 0.0), both.comb)
        for (own, other), both in joint.items()
        if own == place
    ]


def _only_inside(curve: Explanation, region: Part, rest: Part) -> float:
    """The evidence for a curve in the region, less what speaks for one curve on both sides."""
    shared = [0.0, float(scores_of(rest.terms, curve.comb))]
    if rest.curve.evidence > max(SHOWS, LEAKED * curve.evidence):
        shared.append(float(scores_of(region.terms, rest.curve.comb)))
        shared.append(explain(region.terms + rest.terms).evidence - rest.curve.evidence)
    return curve.evidence - max(shared)


def _only_outside(region: Part, rest: Part) -> float:
    """The evidence that the rest has a curve which the region lacks."""
    return ABSENCE * min(rest.curve.evidence - SHOWS, -float(scores_of(region.terms, rest.curve.comb)))


def confirm(tiling: Tiling, outlines: list[Outline], seam_odds: Array) -> tuple[list[Tested], Explanation]:
    """Test each outline. The rest, which lies outside all of them, is explained too."""
    sets = np.full(seam_odds.shape, -1)
    for place, outline in enumerate(outlines):
        sets[outline.cells] = place
    sets[away_from(sets >= 0)] = len(outlines)
    terms, luma_terms = tiling.terms_of_sets(sets, len(outlines) + 1)
    *parts, rest = (Part(own, explain(own)) for own in terms)
    joint = _joint_curves(parts)

    tested = []
    for place, (outline, region) in enumerate(zip(outlines, parts, strict=True)):
        curves = [region.curve, *_with_support(place, parts, joint)]
        seam_worth = worth_of(outline.cells, seam_odds)
        stepped: AcrossASeam | None = None
        if seam_worth >= SEAM_WORTH:
            stepped = curves_across(tiling.channels, outline.cells, seam_odds > LIKELY, region.terms)
            curves.append(stepped.likeliest)
        inside, curve = max(((_only_inside(own, region, rest), own) for own in curves), key=lambda pair: pair[0])
        evidence = max(inside - _rivals(region.terms, luma_terms[place]), _only_outside(region, rest), 0.0)
        partners = tuple(other for other in range(len(parts)) if other == place or (place, other) in joint)
        tables = stepped.tables if stepped and stepped.likeliest.evidence >= SHOWS else None
        tested.append(Tested(outline, evidence, curve.comb, seam_worth, partners, tables))
    return tested, rest.curve
