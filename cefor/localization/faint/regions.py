"""The search for regions in a picture that was compressed or resized: map the edits, outline them, and test each."""

from dataclasses import replace

import numpy as np
from scipy import ndimage, special

from cefor.arrays import Array
from cefor.curves.combs import comb_of
from cefor.curves.tables import gamma_curve
from cefor.localization.faint.confirmation import HAS_SEAM, SHOWS, TestedOutline, away_from, confirm
from cefor.localization.faint.inputs import MapInputs, map_inputs, sampled_cells, windows
from cefor.localization.faint.network import edit_odds
from cefor.localization.faint.outlines import on_cells, outlines_of
from cefor.localization.faint.tile_scores import expected_scores, scores_of
from cefor.localization.seams.outlines import SURE, closed_seams
from cefor.localization.segmentation import REFERENCE_GAMMA, TENTH, Progress, Segmentation
from cefor.solver.learned.patches import CELL
from cefor.solver.learned.score import Explanation
from cefor.solver.learned.tiling import Tiling

PLAIN_SEAM = 220.0  # the score that the seam of about one untouched photograph in 140 reaches
SOFT_CORE = 0.6  # the share of a region with a soft edge that has the full curve; where it fades there is no comb
UNLUCKY = 0.25  # the share of the places in which an edit may be less visible than the sensitivity says
SUSPECT = 0.2  # if the map gives any of the rest this chance of an edit, the marked area is only a lower bound
SUPPORT_SCALE = 0.1  # brings the nats of a tile to about the size of a pixel's in a lossless picture

Grid = tuple[tuple[int, ...], tuple[int, int]]  # a picture's shape, and the pixel at which its first cell starts


def on_pixels(cells: Array, grid: Grid) -> Array:
    """Repeat the values of cells for each pixel. The edges that no whole cell covers take their neighbours' values."""
    (height, width), (top, left) = grid
    rows = np.clip((np.arange(height) - top) // CELL, 0, cells.shape[0] - 1)
    columns = np.clip((np.arange(width) - left) // CELL, 0, cells.shape[1] - 1)
    return cells.take(columns, axis=1).take(rows, axis=0)


def inputs_of(tiling: Tiling, seam_odds: Array) -> MapInputs:
    """Gather what the map of edits is shown of a picture, in use and in training alike."""
    terms, luma_terms = tiling.tile_terms
    return map_inputs(terms, luma_terms, seam_odds, closed_seams(seam_odds), sampled_cells(tiling.channels))


def _sensitivity(tiling: Tiling) -> float:
    """The nats to expect of a clear edit with a soft edge, in a tenth of the frame that is poor in smooth areas."""
    terms, _ = tiling.tile_terms
    comb = comb_of(gamma_curve(REFERENCE_GAMMA)).astype(np.float32)
    expected = expected_scores(terms, comb).ravel()
    side = max(round((TENTH * expected.size) ** 0.5), 1)
    squares = windows(tiling.shape, side)
    mean_of_a_tile = squares @ expected / squares.sum(axis=1)
    return float(np.quantile(mean_of_a_tile, UNLUCKY) * SOFT_CORE * TENTH * expected.size)


def _rest_refutes(tiling: Tiling, regions: list[TestedOutline], chances: Array) -> bool:
    """Whether the rest speaks against each region's curve as a whole, and no part of it speaks for one."""
    terms, _ = tiling.tile_terms
    marked = np.any([region.outline.cells for region in regions], axis=0)
    is_tile_of_rest = np.bincount(tiling.tile_of.ravel(), ~away_from(marked).ravel()) == 0
    tile_side = round((marked.size / is_tile_of_rest.size) ** 0.5)
    is_near_a_region = ndimage.maximum_filter(marked, 2 * tile_side + 1)
    if chances[~is_near_a_region].max(initial=0) >= SUSPECT:
        return False

    parts_of_rest = np.vstack([windows(tiling.shape, side) for side in (1, 2)]) & is_tile_of_rest
    for region in regions:
        scores = scores_of(terms, region.comb).ravel()
        if scores[is_tile_of_rest].sum() > -SHOWS or (parts_of_rest @ scores).max() > SHOWS:
            return False
    return True


def _support(tiling: Tiling, region: TestedOutline, rest: Explanation) -> Array:
    """For each cell, its tile's nats for the region's comb over the rest's."""
    terms, _ = tiling.tile_terms
    gain = scores_of(terms, region.comb) if region.comb_evidence else np.zeros(tiling.shape)
    if rest.evidence > SHOWS:
        gain = gain - scores_of(terms, rest.comb)
    return (SUPPORT_SCALE * on_cells(gain, tiling.tile_of.shape)).astype(np.float32)


def find_faint_regions(tiling: Tiling, seam_odds: Array, grid: Grid, floor: float, progress: Progress) -> Segmentation:
    """Find the regions whose evidence reaches `floor`, the strongest first. The map is returned even without any."""
    progress("mapping the edits")
    seam_odds = np.where(away_from(~tiling.counted), seam_odds, -SURE)  # the edge of a transparent area is no seam
    node_odds = edit_odds(inputs_of(tiling, seam_odds))
    chances = special.expit(on_cells(node_odds, seam_odds.shape)) * tiling.counted
    result = Segmentation(
        labels=np.zeros(grid[0], np.uint8),
        support=np.zeros(grid[0], np.float32),
        sensitivity=_sensitivity(tiling),
        heat_map=on_pixels(np.rint(255 * chances).astype(np.uint8), grid),
    )

    progress("testing the outlines")
    outlines = outlines_of(node_odds, seam_odds, tiling.counted)
    if not outlines:
        return result
    tested, rest = confirm(tiling, outlines, seam_odds)
    with_plain_seams = [region for region in tested if region.seam_score >= PLAIN_SEAM]
    if with_plain_seams:
        result = replace(result, plain_seam=on_pixels(with_plain_seams[0].outline.cells, grid))
    passed = [index for index, region in enumerate(tested) if region.evidence >= floor]
    if not passed:
        return replace(result, best_rejected=max(region.evidence for region in tested))

    passed.sort(key=lambda index: -tested[index].evidence)
    regions = [tested[index] for index in passed]
    label_of = {index: label for label, index in enumerate(passed, start=1)}
    labels = np.zeros(seam_odds.shape, np.uint8)
    partners = []
    for label, region in enumerate(regions, start=1):
        labels[region.outline.cells] = label
        partners.append(tuple(label_of[index] for index in region.partners if index in label_of))
    rest_has_a_curve = rest.evidence > SHOWS
    return replace(
        result,
        labels=on_pixels(labels, grid),
        support=on_pixels(_support(tiling, regions[0], rest), grid),
        evidence=tuple(region.evidence for region in regions),
        channels=tuple(len(tiling.channels) // 2 for _ in regions),
        curves=tuple(region.curves for region in regions),
        partners=tuple(partners),
        rest_is_plain=not rest_has_a_curve,
        rest_refutes=rest_has_a_curve or _rest_refutes(tiling, regions, chances),
        has_seam=regions[0].seam_score >= HAS_SEAM,
    )
