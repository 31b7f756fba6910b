"""The search for regions in a picture that was compressed or resized: map the edits, outline them, and test each."""

import numpy as np
from scipy import ndimage, special

from cefor.arrays import Array
from cefor.curves.combs import comb_of
from cefor.curves.tables import gamma_curve
from cefor.localization.faint.confirmation import SEAM_WORTH, SHOWS, Tested, away_from, confirm
from cefor.localization.faint.inputs import MapInputs, map_inputs, sampled_cells, windows
from cefor.localization.faint.network import edit_odds
from cefor.localization.faint.outlines import on_cells, outlines_of
from cefor.localization.faint.tile_scores import expected_scores, scores_of
from cefor.localization.seams.outlines import SURE, closed_seams
from cefor.localization.segmentation import REFERENCE_GAMMA, TENTH, Progress, Segmentation
from cefor.solver.learned.patches import CELL
from cefor.solver.learned.score import Explanation
from cefor.solver.learned.tiling import Tiling

PLAIN_SEAM = 220.0  # the worth that the seam of about one untouched photograph in 140 reaches
SOFT_CORE = 0.6  # of a region with a soft edge has the full curve. Where the edge fades there is no comb
UNLUCKY = 0.25  # share of the places in which an edit may be less visible than the sensitivity says
LEAD = 0.2  # the map's chance in the rest, from which the marked area is only said to be a lower bound
SUPPORT_SCALE = 0.1  # brings the nats of a tile to about the size of a pixel's in a lossless image

Grid = tuple[tuple[int, ...], tuple[int, int]]  # a picture's shape, and the pixel at which its first cell starts


def on_pixels(cells: Array, grid: Grid) -> Array:
    """Values of cells on the pixel grid. The edges that no whole cell covers take their neighbours' values."""
    shape, origin = grid
    rows, columns = (np.clip((np.arange(shape[k]) - origin[k]) // CELL, 0, cells.shape[k] - 1) for k in (0, 1))
    return cells.take(columns, axis=1).take(rows, axis=0)


def inputs_of(tiling: Tiling, seam_odds: Array) -> MapInputs:
    terms, luma_terms = tiling.tile_terms
    return map_inputs(terms, luma_terms, seam_odds, closed_seams(seam_odds), sampled_cells(tiling.channels))


def _sensitivity(tiling: Tiling) -> float:
    """The nats to expect of a clear edit with a soft edge, in a tenth of the frame that is poor in smooth areas."""
    comb = comb_of(gamma_curve(REFERENCE_GAMMA)).astype(np.float32)
    expected = expected_scores(tiling.tile_terms[0], comb).ravel()
    squares = windows(tiling.shape, max(round((TENTH * expected.size) ** 0.5), 1))
    mean_of_a_tile = squares @ expected / squares.sum(axis=1)
    return float(np.quantile(mean_of_a_tile, UNLUCKY) * SOFT_CORE * TENTH * expected.size)


def _rest_refutes(tiling: Tiling, regions: list[Tested], chances: Array) -> bool:
    """Whether the rest speaks against each region's curve as a whole, and no part of it speaks for one."""
    marked = np.any([region.outline.cells for region in regions], axis=0)
    is_rest = np.bincount(tiling.tile_of.ravel(), ~away_from(marked).ravel()) == 0
    tile_side = round((marked.size / is_rest.size) ** 0.5)
    if chances[~ndimage.maximum_filter(marked, 2 * tile_side + 1)].max(initial=0) >= LEAD:
        return False
    parts = np.vstack([windows(tiling.shape, side) for side in (1, 2)]) & is_rest
    for region in regions:
        scores = scores_of(tiling.tile_terms[0], region.comb).ravel()
        if scores[is_rest].sum() > -SHOWS or (parts @ scores).max() > SHOWS:
            return False
    return True


def _support(tiling: Tiling, region: Tested, rest: Explanation) -> Array:
    """For each cell, its tile's nats for the region's comb over the rest's."""
    gain = scores_of(tiling.tile_terms[0], region.comb) if region.comb_evidence else np.zeros(tiling.shape)
    if rest.evidence > SHOWS:
        gain = gain - scores_of(tiling.tile_terms[0], rest.comb)
    return (SUPPORT_SCALE * on_cells(gain, tiling.tile_of.shape)).astype(np.float32)


def find_faint_regions(tiling: Tiling, seam_odds: Array, grid: Grid, floor: float, progress: Progress) -> Segmentation:
    """The regions whose evidence reaches the floor, the strongest first, and the map on which they were found."""
    progress("mapping the edits")
    seam_odds = np.where(away_from(~tiling.counted), seam_odds, -SURE)  # transparency has edges too
    node_odds = edit_odds(inputs_of(tiling, seam_odds))
    chances = special.expit(on_cells(node_odds, seam_odds.shape)) * tiling.counted
    heat_map = on_pixels(np.rint(255 * chances).astype(np.uint8), grid)

    progress("testing the outlines")
    outlines = outlines_of(node_odds, seam_odds, tiling.counted)
    tested, rest = confirm(tiling, outlines, seam_odds) if outlines else ([], None)
    seams = [own for own in tested if own.seam_worth >= PLAIN_SEAM]
    plain_seam = on_pixels(seams[0].outline.cells, grid) if seams else None
    places = [place for place, own in enumerate(tested) if own.evidence >= floor]
    places.sort(key=lambda place: -tested[place].evidence)
    if not places or rest is None:
        return Segmentation(
            labels=np.zeros(grid[0], np.uint8),
            support=np.zeros(grid[0], np.float32),
            best_rejected=max((own.evidence for own in tested), default=0.0),
            sensitivity=_sensitivity(tiling),
            heat_map=heat_map,
            plain_seam=plain_seam,
        )

    regions = [tested[place] for place in places]
    labels = sum(label * region.outline.cells.astype(np.uint8) for label, region in enumerate(regions, 1))
    return Segmentation(
        labels=on_pixels(np.asarray(labels), grid),
        support=on_pixels(_support(tiling, regions[0], rest), grid),
        evidence=tuple(region.evidence for region in regions),
        channels=(len(tiling.channels) // 2,) * len(regions),
        sensitivity=_sensitivity(tiling),
        rest_is_plain=rest.evidence <= SHOWS,
        rest_refutes=rest.evidence > SHOWS or _rest_refutes(tiling, regions, chances),
        has_seam=regions[0].seam_worth >= SEAM_WORTH,
        partners=tuple(tuple(1 + places.index(p) for p in region.partners if p in places) for region in regions),
        curves=tuple(region.curves for region in regions),
        heat_map=heat_map,
        plain_seam=plain_seam,
    )
