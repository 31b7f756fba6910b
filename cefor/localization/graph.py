"""Cut a grid into a region and the rest, by minimising the Potts energy of Eq. 23."""

from dataclasses import dataclass

import numpy as np

from cefor.arrays import Array
from cefor.localization.flow import minimum_cut

EDGE_DISCOUNT = 0.9  # the share of a boundary's cost that a strong edge in the picture waives
FRAME_COST = 0.5  # the share that it costs along the frame; were that free, a region would flood flat corners
NEIGHBOURS = ((0, 1), (1, 0), (1, 1), (1, -1))  # rows down and columns to the right; the other four mirror these
ROUGH_UNITS = 24  # per β. Whole units spare the flow its many tiny paths, which can take it half a minute


def side_by_side(shape: tuple[int, ...]) -> tuple[Array, Array]:
    """The flat indices of all pairs of nodes that are neighbours in a row or in a column."""
    nodes = np.arange(shape[0] * shape[1]).reshape(shape)
    first = np.r_[nodes[:, :-1].ravel(), nodes[:-1].ravel()]
    second = np.r_[nodes[:, 1:].ravel(), nodes[1:].ravel()]
    return first, second


def in_units(gain: Array, cost: Array, unit: float) -> tuple[Array, Array]:
    """Round gains and costs to whole units. Each gain's error is carried to the next, so faint gains still add up."""
    running_total = np.rint(np.r_[0, np.cumsum(gain)] / unit)
    return np.diff(running_total), np.rint(cost / unit)


@dataclass(frozen=True)
class _Edges:
    """The edges that lead in one direction from the nodes to be labelled."""

    nodes: Array  # the number of each edge's start, among those nodes
    starts: Array  # flat indices on the grid
    ends: Array


def _edges(places: Array, shape: tuple[int, ...], down: int, right: int) -> _Edges:
    """The edges from the nodes at these flat indices to a neighbour that lies on the grid."""
    height, width = shape
    rows, columns = np.divmod(places, width)
    stays_inside = (rows + down >= 0) & (rows + down < height) & (columns + right >= 0) & (columns + right < width)
    starts = places[stays_inside]
    return _Edges(np.flatnonzero(stays_inside), starts, ends=starts + down * width + right)


def _costs(edges: _Edges, full_cost: float, guide: Array | None, discount: Array | None) -> Array:
    """What it costs to cut each edge."""
    costs = np.full(len(edges.nodes), full_cost)
    if guide is not None and len(costs):
        step = np.abs(guide[edges.ends].astype(float) - guide[edges.starts])
        costs *= 1 - EDGE_DISCOUNT * step**2 / (step**2 + 4 * step.mean() ** 2 + 1e-9)
    if discount is not None:
        costs *= 1 - np.maximum(discount[edges.ends], discount[edges.starts])
    return costs


def edge_weight(down: int, right: int) -> float:
    """The weight of the edge to a neighbour, such that a straight boundary costs 1 for each node along it.

    Such a boundary cuts one straight edge and two diagonal ones, which weigh less by their length.
    """
    return float(1 / np.hypot(down, right) / (1 + np.sqrt(2)))


def cut(
    gain: Array,
    beta: float,
    guide: Array | None = None,
    free: Array | None = None,
    rough: bool = False,
    discount: Array | None = None,
) -> Array:
    """Find the mask that maximises `Σ gain · label − β · boundary length`. All arrays have the same two dimensions.

    Parameters
    ----------
    guide
        A picture along whose edges a boundary is cheaper.
    free
        The nodes that the cut may label. The others are fixed to `gain > 0`.
    rough
        Whether to round the energy, which is faster and may change a few labels.
    discount
        For each node, the share by which a boundary beside it is cheaper.
    """
    height, width = gain.shape
    labels = (gain > 0).flatten()
    places = np.arange(gain.size) if free is None else np.flatnonzero(free)
    if not len(places):
        return labels.reshape(gain.shape)
    flat_guide = None if guide is None else guide.ravel()
    flat_discount = None if discount is None else discount.ravel()
    node_at = np.full(gain.size, -1, np.int32)  # -1 stands for a fixed node
    node_at[places] = np.arange(len(places))

    rows, columns = np.divmod(places, width)
    is_on_frame = (rows == 0) | (rows == height - 1) | (columns == 0) | (columns == width - 1)
    node_gains = gain[rows, columns].astype(float) - FRAME_COST * beta * is_on_frame

    firsts, seconds, all_costs = [], [], []
    for down, right in NEIGHBOURS:
        for sign in (1,) if free is None else (1, -1):
            edges = _edges(places, gain.shape, sign * down, sign * right)
            costs = _costs(edges, beta * edge_weight(down, right), flat_guide, flat_discount)
            # An edge to a fixed node becomes a gain for taking that node's label.
            neighbours = node_at[edges.ends]
            is_fixed = neighbours < 0
            node_gains[edges.nodes[is_fixed]] += np.where(labels[edges.ends[is_fixed]], 1, -1) * costs[is_fixed]
            if sign == 1:  # an edge between two free nodes is entered only once
                firsts.append(edges.nodes[~is_fixed])
                seconds.append(neighbours[~is_fixed])
                all_costs.append(costs[~is_fixed])

    edge_costs = np.concatenate(all_costs)
    if rough and beta > 0:
        node_gains, edge_costs = in_units(node_gains, edge_costs, beta / ROUGH_UNITS)
    labels[places] = minimum_cut(node_gains, np.concatenate(firsts), np.concatenate(seconds), edge_costs)
    return labels.reshape(gain.shape)
