"""Minimum cuts of a graph. This is the only module that imports PyMaxflow, which is under the GPL and optional."""

import numpy as np

from cefor.arrays import Array

FLOW_LIMIT = 2**30  # SciPy's capacities and flows are 32-bit integers
FINEST_UNIT = 1e-5  # of those integers; a finer one would gain nothing


def _cut_with_pymaxflow(gain: Array, first: Array, second: Array, cost: Array) -> Array:
    import maxflow

    graph = maxflow.Graph[float](len(gain), len(cost))
    nodes = np.arange(len(gain))
    graph.add_nodes(len(gain))
    if len(cost):
        graph.add_edges(first, second, cost, cost)
    graph.add_grid_tedges(nodes, np.maximum(-gain, 0), np.maximum(gain, 0))
    graph.maxflow()
    return np.asarray(graph.get_grid_segments(nodes))


def _cut_with_scipy(gain: Array, first: Array, second: Array, cost: Array) -> Array:
    """Find the maximum flow in whole units, and label the nodes that the source can still reach."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import breadth_first_order, maximum_flow

    count = len(gain)
    nodes = np.arange(count)
    source, sink = count, count + 1
    tails = np.r_[first, second, np.where(gain > 0, source, nodes)].astype(np.int32)
    heads = np.r_[second, first, np.where(gain > 0, nodes, sink)].astype(np.int32)
    most_flow = min(gain[gain > 0].sum(), -gain[gain < 0].sum())
    unit = max(most_flow / FLOW_LIMIT, FINEST_UNIT)
    capacities = np.minimum(np.rint(np.r_[cost, cost, np.abs(gain)] / unit), FLOW_LIMIT - 1).astype(np.int32)
    graph = csr_array((capacities, (tails, heads)), shape=(count + 2, count + 2))

    unsaturated = (graph - maximum_flow(graph, source, sink).flow) > 0
    labels = np.zeros(count + 2, bool)
    labels[breadth_first_order(unsaturated, source, return_predecessors=False)] = True
    return labels[:count]


def minimum_cut(gain: Array, first: Array, second: Array, cost: Array) -> Array:
    """Label each node True or False so as to maximise

        Σ gain[k] · label[k]  −  Σ cost[e] · (label[first[e]] ≠ label[second[e]])

    `gain` has a value for each node, and the other arrays one for each edge. SciPy stands in if PyMaxflow is missing.
    """
    try:
        return _cut_with_pymaxflow(gain, first, second, cost)
    except ImportError:
        return _cut_with_scipy(gain, first, second, cost)
