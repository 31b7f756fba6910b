"""Find a start for Algorithm 4 from the gaps and peaks of a histogram.

Without noise, each occupied level holds a whole number of input levels. §3.3.2 expects the original histogram to have
the least total variation, so the numbers are chosen to make the count per input level vary least.
"""

import numpy as np

from cefor.arrays import Array
from cefor.curves.combs import well_filled_levels
from cefor.curves.tables import curve_from_edges
from cefor.solver.markov import cheapest_path

MOST_INPUTS = 8  # on one output level
INPUT_PENALTY = 0.1  # in variation of the log count; without it, doubling every number would cost nothing


def _multiplicities(counts: Array) -> Array:
    """Return the number of input levels behind each of these counts."""
    multiplicities = np.arange(1, MOST_INPUTS + 1)
    log_heights = np.log(counts[:, None] / multiplicities)
    variations = np.abs(log_heights[1:, :, None] - log_heights[:-1, None, :])  # (levels − 1, to, from)
    penalties = INPUT_PENALTY * multiplicities
    return multiplicities[cheapest_path(penalties, variations + penalties[:, None])]


def counted_table(counts: Array) -> Array:
    """Return the table that the counts spell out, or the identity if there are too few pixels to read one."""
    size = len(counts)
    is_known = well_filled_levels(counts)
    occupied = np.flatnonzero(is_known & (counts > 0))
    if not len(occupied):
        return np.arange(size)
    comb = np.zeros(size)
    comb[occupied] = _multiplicities(counts[occupied])
    left_over = max(size - comb.sum(), 0)
    comb[~is_known] = left_over / np.count_nonzero(~is_known)
    edges = np.cumsum(comb) * size / comb.sum()
    return curve_from_edges(np.rint(edges))
