"""Draw on the map of edits the outlines of the regions that are worth testing."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from cefor.arrays import Array
from cefor.localization.graph import cut
from cefor.localization.seams.outlines import LEAST_CELLS, SURE

LEANING = -1.0  # log odds from which a cell rather belongs to a region; the test that follows is the strict one
BOUNDARY = 0.6  # nats for each cell of an outline, times the cells on a node's side
SEAM_ODDS = (-2.0, 2.0)  # between these log odds of a seam, a boundary becomes cheaper
SEAM_DISCOUNT = 0.95  # by up to this share
REACH = 2  # nodes by which the cut may move an outline
MOST_REGIONS = 8


@dataclass(frozen=True)
class Outline:
    """A connected area that the map marks."""

    cells: Array
    odds: float  # the map's log odds in the likeliest part of it


def on_cells(nodes: Array, shape: tuple[int, ...]) -> Array:
    """Interpolate the values of nodes, or of tiles, linearly onto the finer grid of cells."""
    return np.asarray(ndimage.zoom(nodes, np.divide(shape, nodes.shape), order=1, mode="nearest", grid_mode=True))


def _marked_cells(odds: Array, seam_odds: Array, node_side: float) -> Array:
    """Cut out the cells that the map marks, with an outline that follows a seam wherever one is near."""
    gain = np.clip(odds - LEANING, -SURE, SURE)
    width = 2 * round(REACH * node_side) + 1
    is_near_an_outline = ndimage.maximum_filter(gain > 0, width) & ~ndimage.minimum_filter(gain > 0, width)
    discount = np.interp(seam_odds, SEAM_ODDS, (0, SEAM_DISCOUNT))
    return cut(gain, BOUNDARY * node_side, free=is_near_an_outline, rough=True, discount=discount)


def outlines_of(node_odds: Array, seam_odds: Array, counted: Array) -> list[Outline]:
    """Find the connected regions of the map among the `counted` cells, the likeliest first."""
    node_side = max(float(np.sqrt(seam_odds.size / node_odds.size)), 1.0)
    marked = _marked_cells(on_cells(node_odds, counted.shape), seam_odds, node_side)
    labels, count = ndimage.label(marked & counted)
    smoothed = ndimage.uniform_filter(node_odds, 3, mode="nearest")  # one node's odds may be a fluke
    steady_odds = on_cells(smoothed, counted.shape)

    outlines = []
    for label in range(1, count + 1):
        cells = labels == label
        if cells.sum() >= LEAST_CELLS:
            outlines.append(Outline(cells, float(steady_odds[cells].max())))
    return sorted(outlines, key=lambda outline: -outline.odds)[:MOST_REGIONS]
