"""Minimum cuts of the Potts energy (Eq. 23). The only module that imports PyMaxflow, which is under the GPL."""

import numpy as np

from cefor.arrays import Array
from cefor.errors import CeforError

EDGE_DISCOUNT = 0.9  # share of the boundary cost that a strong edge in the picture waives
FRAME_COST = 0.5  # share of the boundary cost along the frame; were it free, a region would flood flat corners
DIAGONAL = 0.5**0.5
NEIGHBOURS = ((0, 1, 1.0), (1, 0, 1.0), (1, 1, DIAGONAL), (1, -1, DIAGONAL))
PER_LENGTH = 1 / (1 + 2 * DIAGONAL)  # so that a straight boundary costs β per node


def cut(gain: Array, beta: float, guide: Array | None = None, free: Array | None = None) -> Array:
    """The labels that maximise `Σ gain·label − β · boundary length`.

    A boundary is cheaper along edges of `guide`. Where `free` is False the label is fixed to `gain > 0`.
    """
    try:
        import maxflow
    except ImportError as error:
        raise CeforError("missing_library", "Localization needs PyMaxflow. Run: pip install PyMaxflow") from error

    height, width = gain.shape
    labels = gain > 0
    places = np.arange(gain.size) if free is None else np.flatnonzero(free)
    if not len(places):
        return labels
    rows, columns = np.divmod(places, width)
    nodes, unary = np.arange(len(places)), gain[rows, columns].astype(float)
    unary -= FRAME_COST * beta * ((rows == 0) | (rows == height - 1) | (columns == 0) | (columns == width - 1))
    graph = maxflow.Graph[float](len(places), 4 * len(places))
    graph.add_nodes(len(places))
    for down, right, weight in NEIGHBOURS:
        for sign in (1,) if free is None else (1, -1):
            row, column = rows + sign * down, columns + sign * right
            own = nodes[(row >= 0) & (row < height) & (column >= 0) & (column < width)]
            row, column = row[own], column[own]
            cost = np.full(len(own), beta * weight * PER_LENGTH)
            if guide is not None and len(own):
                step = np.abs(guide[row, column].astype(float) - guide[rows[own], columns[own]])
                cost *= 1 - EDGE_DISCOUNT * step**2 / (step**2 + 4 * step.mean() ** 2 + 1e-9)
            other = row * width + column
            if free is not None:
                fixed = ~free[row, column]
                unary[own[fixed]] += np.where(labels[row[fixed], column[fixed]], cost[fixed], -cost[fixed])
                own, other, cost = own[~fixed], np.searchsorted(places, other[~fixed]), cost[~fixed]
            if sign == 1 and len(own):
                graph.add_edges(own, other, cost, cost)
    graph.add_grid_tedges(nodes, np.maximum(-unary, 0), np.maximum(unary, 0))
    graph.maxflow()
    labels[rows, columns] = graph.get_grid_segments(nodes)
    return labels
