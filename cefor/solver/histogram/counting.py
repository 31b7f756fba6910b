"""Read a comb straight off the counts, after any number of edits in a row that were saved without loss.

Each occupied level holds a whole number `m` of input levels, and the original's count per input level changes
smoothly. So `m` is the hidden state of a Markov chain over the occupied levels, in which `log(count / m)` takes small
Student-t steps.
"""

from dataclasses import dataclass

import numpy as np

from cefor.arrays import Array
from cefor.curves.combs import smooth, well_filled_levels
from cefor.curves.tables import curve_from_edges
from cefor.solver.criterion import Likelihood
from cefor.solver.freeform import WIDE_COVERAGE, FreeCurve, band
from cefor.solver.markov import draw

MOST_INPUTS = 12  # on one output level
INPUT_PENALTY = 0.3  # nats for each input on a level; without it, doubling the whole comb would fit as well
SCATTER = 0.05  # of the log count from one input level to the next, in corpus photographs
LEVEL_PENALTY = 1.0  # nats per occupied level, for a comb that is free at each
MISCOUNT = 0.2  # error of the log comb over a few dozen levels; a natural step in the counts reads as a change in it
DRAWS = 200


@dataclass(frozen=True)
class Counted:
    """The comb that the counts spell out."""

    draws: Array  # (DRAWS, levels) combs from the posterior, with NaN where there are too few pixels
    comb: Array  # (levels,) their median, with 1 where there are too few pixels
    evidence: float  # for that comb against no edit, after its penalty


def _draw_multiplicities(counts: Array) -> Array:
    """Draw `(DRAWS, len(counts))` numbers of inputs behind these counts, by forward filtering and backward sampling."""
    multiplicities = np.arange(1, MOST_INPUTS + 1)
    log_heights = np.log(counts[:, None] / multiplicities)
    changes = log_heights[1:, :, None] - log_heights[:-1, None, :]  # (levels − 1, to, from)
    variances = SCATTER**2 + 1 / counts[1:] + 1 / counts[:-1]
    transitions = (1 + changes**2 / (3 * variances[:, None, None])) ** -2  # Student's t with 3 degrees of freedom
    prior = np.exp(-INPUT_PENALTY * multiplicities)

    beliefs = [prior]
    for transition in transitions:
        belief = prior * (transition @ beliefs[-1])
        beliefs.append(belief / belief.sum())

    rng = np.random.default_rng(0)
    states = np.empty((DRAWS, len(counts)), int)
    states[:, -1] = draw(np.tile(beliefs[-1], (DRAWS, 1)), rng)
    for level in reversed(range(len(transitions))):
        states[:, level] = draw(transitions[level][states[:, level + 1]] * beliefs[level], rng)
    return multiplicities[states]


def count_comb(criterion: Likelihood, histogram: Array) -> Counted | None:
    """Return the comb that the counts spell out, or None if too few levels are well filled."""
    is_known = well_filled_levels(histogram)
    occupied = np.flatnonzero(is_known & (histogram > 0))
    if len(occupied) < 16:
        return None
    draws = np.tile(np.where(is_known, 0.0, np.nan), (DRAWS, 1))
    draws[:, occupied] = _draw_multiplicities(histogram[occupied])
    comb = np.where(is_known, np.rint(np.median(draws, axis=0)), 1.0)
    return Counted(draws, comb, evidence=criterion.gain(comb, 0.0) - LEVEL_PENALTY * len(occupied))


def counted_curve(counted: Counted) -> FreeCurve:
    """Turn a counted comb into a curve.

    The inputs that the count leaves over may lie below the well-filled levels or above them, which widens the band.
    """
    size = len(counted.comb)
    is_unknown = np.isnan(counted.draws[0])
    is_below = is_unknown & (np.arange(size) < np.flatnonzero(~is_unknown).mean())
    is_above = is_unknown & ~is_below

    def edges_of(combs: Array, share_below: Array | float) -> Array:
        """Spread the inputs that are left over on the unknown levels, and return the `(count, size)` edges."""
        combs = np.where(is_unknown, 0.0, combs)
        combs *= np.minimum(1, (size - 2) / combs.sum(axis=1, keepdims=True))
        left_over = size - combs.sum(axis=1, keepdims=True)
        shares = share_below * is_below / is_below.sum() + (1 - share_below) * is_above / is_above.sum()
        return np.cumsum(combs + left_over * shares, axis=1)

    likeliest = edges_of(counted.comb[None], share_below=is_below.sum() / is_unknown.sum())[0]

    rng = np.random.default_rng(0)
    width = 16.0
    slow_noise = smooth(rng.normal(size=(DRAWS, size)), width) * np.sqrt(2 * width * np.sqrt(np.pi))  # variance 1
    miscounted = counted.draws * np.exp(MISCOUNT * slow_noise)
    draws = edges_of(miscounted, share_below=rng.beta(0.5, 0.5, (DRAWS, 1)))
    return band(draws, curve_from_edges(np.rint(likeliest)), WIDE_COVERAGE)
