"""Test the map's outlines: read each region and the rest as wholes, and ask whether their curves differ."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import ndimage

from cefor.arrays import Array
from cefor.localization.faint.outlines import Outline
from cefor.localization.faint.tile_scores import scores_of
from cefor.localization.seams.outlines import LIKELY, seam_score
from cefor.localization.seams.steps import curves_across
from cefor.solver.learned.score import Explanation, explain, score
from cefor.solver.learned.tiling import Tiling

SHOWS = 4.0  # nats from which a part of the picture is taken to have a curve
LEAKED = 0.3  # this share of a region's evidence may show in the rest, since the outline leaves some of it there
ABSENCE = 1 / 3  # this share of the nats against a curve counts, since the scorer is less sure of an absence
HAS_SEAM = 20.0  # the score from which an outline follows a seam; about one untouched photograph in four reaches it
MOST_FOR_A_COMB = 2.0  # a region's evidence is at most this many times its comb's. A shadow has a seam, but no comb


@dataclass(frozen=True)
class TestedOutline:
    """An outline, and what the scorer says of it."""

    outline: Outline
    comb_evidence: float  # nats that its curve differs from the rest's, where either of the two may be none
    comb: Array  # the likeliest inside it
    seam_score: float
    partners: tuple[int, ...]  # the indices of the outlines that share its curve, with its own
    curves: Array | None  # (count, 256) tables that fit its comb and the steps across its seam, the likeliest first

    @property
    def evidence(self) -> float:
        """The map's log odds, and a little for the comb, most of which the map has seen. It is 0 without a comb."""
        together = self.outline.odds + float(np.arcsinh(self.comb_evidence / 2))
        return max(min(together, MOST_FOR_A_COMB * self.comb_evidence), 0.0)


@dataclass(frozen=True)
class _Part:
    """Some cells of the picture, read as one."""

    terms: Array
    luma_terms: Array  # zeros in a grey picture
    curve: Explanation


def away_from(cells: Array) -> Array:
    """Mark the rest of the picture, without the cells next to a region, which may hold some of it."""
    return np.asarray(~ndimage.maximum_filter(cells, 3))


def _read_parts(tiling: Tiling, outlines: list[Outline]) -> tuple[list[_Part], _Part]:
    """Have the scorer read each outline's cells, and the rest."""
    part_of_cell = np.full(outlines[0].cells.shape, -1)
    for index, outline in enumerate(outlines):
        part_of_cell[outline.cells] = index
    part_of_cell[away_from(part_of_cell >= 0)] = len(outlines)
    all_terms, all_luma_terms = tiling.terms_of_sets(part_of_cell, len(outlines) + 1)
    parts = [_Part(terms, luma, explain(terms)) for terms, luma in zip(all_terms, all_luma_terms, strict=True)]
    return parts[:-1], parts[-1]


def _innocent_evidence(region: _Part) -> float:
    """The nats for what else could explain a region's comb: nothing, the camera's own curve, or a coarse JPEG."""
    planes = {"channels": region.terms}
    if region.luma_terms.any():
        planes["luma"] = region.luma_terms
    return score(planes).rivals


def _curves_of_partners(regions: list[_Part]) -> list[dict[int, Explanation]]:
    """Find the pairs of regions that are likelier to share one curve than to have one each.

    For each region, this maps each partner's index to their shared curve, with the evidence that the region adds to
    the partner's. That is more than it has alone, since a curve that is known already costs no search.
    """
    by_region: list[dict[int, Explanation]] = [{} for _ in regions]
    alone = [max(region.curve.evidence, 0.0) for region in regions]
    for first, second in combinations(range(len(regions)), 2):
        shared = explain(regions[first].terms + regions[second].terms)
        if shared.evidence > alone[first] + alone[second]:
            by_region[first][second] = Explanation(shared.evidence - alone[second], shared.comb)
            by_region[second][first] = Explanation(shared.evidence - alone[first], shared.comb)
    return by_region


def _evidence_only_inside(curve: Explanation, region: _Part, rest: _Part) -> float:
    """The evidence for a curve in the region, less the most that speaks for one curve on both sides."""
    for_one_curve = [0.0, float(scores_of(rest.terms, curve.comb))]
    if rest.curve.evidence > max(SHOWS, LEAKED * curve.evidence):
        for_one_curve.append(float(scores_of(region.terms, rest.curve.comb)))
        for_one_curve.append(explain(region.terms + rest.terms).evidence - rest.curve.evidence)
    return curve.evidence - max(for_one_curve)


def _evidence_only_outside(region: _Part, rest: _Part) -> float:
    """The evidence that the rest has a curve which the region lacks."""
    against_it_in_region = -float(scores_of(region.terms, rest.curve.comb))
    return ABSENCE * min(rest.curve.evidence - SHOWS, against_it_in_region)


def confirm(tiling: Tiling, outlines: list[Outline], seam_odds: Array) -> tuple[list[TestedOutline], Explanation]:
    """Test each of one or more outlines. Also returns the curve of the rest, which lies outside all of them.

    A region's curve may be suggested by its own comb, by another region, or by the steps across its seam.
    """
    regions, rest = _read_parts(tiling, outlines)
    curves_of_partners = _curves_of_partners(regions)
    tested = []
    for index, (outline, region) in enumerate(zip(outlines, regions, strict=True)):
        hypotheses = [region.curve, *curves_of_partners[index].values()]
        seam = seam_score(outline.cells, seam_odds)
        tables = None
        if seam >= HAS_SEAM:
            across = curves_across(tiling.channels, outline.cells, seam_odds > LIKELY, region.terms)
            hypotheses.append(across.likeliest)
            if across.likeliest.evidence >= SHOWS:
                tables = across.tables

        only_inside = [_evidence_only_inside(curve, region, rest) for curve in hypotheses]
        best = int(np.argmax(only_inside))
        evidence = max(only_inside[best] - _innocent_evidence(region), _evidence_only_outside(region, rest), 0.0)
        partners = tuple(sorted([index, *curves_of_partners[index]]))
        tested.append(TestedOutline(outline, evidence, hypotheses[best].comb, seam, partners, tables))
    return tested, rest.curve
