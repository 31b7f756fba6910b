"""Two tools for Markov chains over the levels: the cheapest path, and random draws of a state."""

from collections.abc import Iterable

import numpy as np

from cefor.arrays import Array


def cheapest_path(first_costs: Array, move_costs: Iterable[Array]) -> Array:
    """Return the sequence of states with the least total cost, by Viterbi's algorithm.

    `first_costs` is the `(states,)` cost of starting in each state, and `move_costs` holds a `(to, from)` matrix for
    each move. The path has one state more than there are moves.
    """
    totals = first_costs
    best_origins = []
    for costs in move_costs:
        arrivals = totals + costs
        best_origins.append(arrivals.argmin(axis=1))
        totals = arrivals.min(axis=1)
    path = [totals.argmin()]
    for origins in reversed(best_origins):
        path.append(origins[path[-1]])
    return np.array(path[::-1])


def draw(weights: Array, rng: np.random.Generator) -> Array:
    """Draw one column for each row of `weights`, with a chance in proportion to its weight."""
    running_sums = weights.cumsum(axis=1, dtype=float)
    marks = rng.random((len(weights), 1)) * running_sums[:, -1:]
    return (running_sums >= marks).argmax(axis=1)
