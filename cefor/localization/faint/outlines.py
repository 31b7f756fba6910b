"""From the map of edits to the outlines of the regions that are worth testing."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from cefor.arrays import Array
from cefor.localization.graph import cut

LEANING = -1.0  # log odds from which a cell rather belongs to a region. The test that follows is the strict one
SURE = 3.0  # log odds beyond `LEANING`, past which a cell counts no more
BOUNDARY = 0.6  # nats for each cell of an outline, times the cells on a node's side
SEAM_ODDS = (-2.0, 2.0)  # between these, a boundary's cost falls from all of it to nearly nothing
SEAM_DISCOUNT = 0.95
REACH = 2  # nodes by which the cut may move an outline
LEAST_CELLS = 24
MOST_REGIONS = 8


@dataclass(frozen=True)
class Outline:
    cells: Array
    odds: float  # the map's log odds in the likeliest part of it


def on_cells(nodes: Array, shape: tuple[int, ...]) -> Array:
    """Values of nodes on the finer grid of cells, by linear interpolation."""
    return np.asarray(ndimage.zoom(nodes, np.divide(shape, nodes.shape), order=1, mode="nearest", grid_mode=True))


def _cut_out(odds: Array, seam_odds: Array, node_side: float) -> Array:
    """The cells that the map marks, with an outline that follows a seam wherever one is near."""
    gain = np.clip(odds - LEANING, -SURE, SURE)
    width = 2 * round(REACH * node_side) + 1
    is_near_an_outline = ndimage.maximum_filter(gain > 0, width) & ~ndimage.minimum_filter(gain > 0, width)
    discount = np.interp(seam_odds, SEAM_ODDS, (0, SEAM_DISCOUNT))
    return cut(gain, BOUNDARY * node_side, free=is_near_an_outline, rough=True, discount=discount)


def outlines_of(node_odds: Array, seam_odds: Array, counted: Array) -> list[Outline]:
    """The connected regions among the `counted` cells, the likeliest first."""
    node_side = max(float(np.sqrt(seam_odds.size / node_odds.size)), 1.0)
    labels, count = ndimage.label(_cut_out(on_cells(node_odds, counted.shape), seam_odds, node_side) & counted)
    steady = on_cells(ndimage.uniform_filter(node_odds, 3, mode="nearest"), counted.shape)  # one node may be a fluke
    regions = (labels == label for label in range(1, count + 1))
    outlines = [Outline(cells, float(steady[cells].max())) for cells in regions if cells.sum() >= LEAST_CELLS]
    return sorted(outlines, key=lambda outline: -outline.odds)[:MOST_REGIONS]
