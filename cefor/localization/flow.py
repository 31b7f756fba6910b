"""Minimum cuts. The only module that imports PyMaxflow, which is under the GPL and not on every platform."""

import numpy as np

from cefor.arrays import Array

FLOW_LIMIT = 2**30  # SciPy's capacities and flows are 32-bit integers
FINEST_UNIT = 1e-5


def cut_with_pymaxflow(gain: Array, first: Array, second: Array, cost: Array) -> Array:
    import maxflow

    graph, nodes = maxflow.Graph[float](len(gain), len(cost)), np.arange(len(gain))
    graph.add_nodes(len(gain))
    if len(cost):
        graph.add_edges(first, second, cost, cost)
    graph.add_grid_tedges(nodes, np.maximum(-gain, 0), np.maximum(gain, 0))
    graph.maxflow()
    return np.asarray(graph.get_grid_segments(nodes))


def cut_with_scipy(gain: Array, first: Array, second: Array, cost: Array) -> Array:
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import breadth_first_order, maximum_flow

    count, nodes = len(gain), np.arange(len(gain))
    source, sink = count, count + 1
    most_flow = min(gain[gain > 0].sum(), -gain[gain < 0].sum())
    unit = max(most_flow / FLOW_LIMIT, FINEST_UNIT)
    tails = np.r_[first, second, np.where(gain > 0, source, nodes)].astype(np.int32)
    heads = np.r_[second, first, np.where(gain > 0, nodes, sink)].astype(np.int32)
    capacities = np.minimum(np.rint(np.r_[cost, cost, np.abs(gain)] / unit), FLOW_LIMIT - 1).astype(np.int32)
    graph = csr_array((capacities, (tails, heads)), shape=(count + 2, count + 2))
    unsaturated = (graph - maximum_flow(graph, source, sink).flow) > 0
    labels = np.zeros(count + 2, bool)
    labels[breadth_first_order(unsaturated, source, return_predecessors=False)] = True
    return labels[:count]


def minimum_cut(gain: Array, first: Array, second: Array, cost: Array) -> Array:
    """The labels that maximise `Σ gain·label`, less the `cost` of each pair `first`, `second` whose labels differ."""
    try:
        return cut_with_pymaxflow(gain, first, second, cost)
    except ImportError:
        return cut_with_scipy(gain, first, second, cost)
