"""Read a comb off the counts, for any number of edits in a row that were saved without loss.

Each occupied level holds a whole number of input levels, and the count per input level changes smoothly.
"""

from dataclasses import dataclass

import numpy as np

from cefor.arrays import Array
from cefor.curves.combs import smooth
from cefor.curves.tables import curve_from_edges
from cefor.solver.criterion import Likelihood
from cefor.solver.freeform import FreeCurve, band
from cefor.solver.markov import draw

MULTIPLICITIES = np.arange(1, 13)
RARITY = 0.3  # nats per further input level on one output level; keeps the whole comb from doubling
SCATTER = 0.05  # of the log count from one input level to the next, in corpus photographs
CHARGE = 1.0  # nats per occupied level, for a comb that is free at each
WELL_FILLED = 12  # pixels per level, below which the counts say nothing of the comb
MISCOUNT = 0.2  # of the log comb, over a few dozen levels; a natural step in the counts reads as a change in it
COVERAGE = 0.98
DRAWS = 200


@dataclass(frozen=True)
class Counted:
    """Combs drawn from the posterior, NaN where there are too few pixels, and the evidence of the typical one."""

    draws: Array
    comb: Array
    evidence: float


def _draw_multiplicities(counts: Array, rng: np.random.Generator) -> Array:
    """`(DRAWS, len(counts))` by forward filtering and backward sampling."""
    logs = np.log(counts[:, None] / MULTIPLICITIES)
    variance = SCATTER**2 + 1 / counts[1:] + 1 / counts[:-1]
    moves = (1 + (logs[1:, :, None] - logs[:-1, None, :]) ** 2 / (3 * variance[:, None, None])) ** -2
    prior = np.exp(-RARITY * MULTIPLICITIES)
    beliefs = [prior]
    for move in moves:
        belief = prior * (move @ beliefs[-1])
        beliefs.append(belief / belief.sum())
    states = [draw(np.tile(beliefs[-1], (DRAWS, 1)), rng)]
    for move, belief in zip(moves[::-1], beliefs[-2::-1], strict=True):
        states.append(draw(move[states[-1]] * belief, rng))
    return MULTIPLICITIES[np.array(states[::-1]).T]


def count_comb(criterion: Likelihood, histogram: Array) -> Counted | None:
    """The comb that the counts spell out. None if too few levels are well filled."""
    inner = np.zeros(len(histogram))
    first, last = np.flatnonzero(histogram)[[0, -1]]
    inner[first + 1 : last] = histogram[first + 1 : last]
    known = smooth(inner, 2.0) > WELL_FILLED
    known[: first + 1] = known[last:] = False
    occupied = np.flatnonzero(known & (inner > 0))
    if len(occupied) < 16:
        return None
    draws = np.tile(np.where(known, 0.0, np.nan), (DRAWS, 1))
    draws[:, occupied] = _draw_multiplicities(inner[occupied], np.random.default_rng(0))
    comb = np.where(known, np.rint(np.median(draws, axis=0)), 1.0)
    windows = criterion.windows(comb)
    score = criterion.adapted(windows, 0.0).score(windows[None], 0.0)[0] - criterion.untouched.sum()
    return Counted(draws, comb, float(score - CHARGE * len(occupied)))


def counted_curve(counted: Counted) -> FreeCurve:
    """The curve. The input levels that the counts leave over may lie below them or above, which widens the band."""
    rng, size = np.random.default_rng(0), len(counted.comb)
    unknown = np.isnan(counted.draws[0])
    below = unknown & (np.arange(size) < np.flatnonzero(~unknown).mean())
    above = unknown & ~below

    def edges(combs: Array, share: Array) -> Array:
        combs = np.nan_to_num(combs)
        combs *= np.minimum(1, (size - 2) / combs.sum(axis=1, keepdims=True))
        spread = share * below / below.sum() + (1 - share) * above / above.sum()
        return np.cumsum(combs + (size - combs.sum(axis=1, keepdims=True)) * spread, axis=1)

    even = np.array([[below.sum() / unknown.sum()]])
    middle = edges(np.where(unknown, 0, counted.comb)[None], even)[0]
    miscounts = np.exp(MISCOUNT * smooth(rng.normal(size=(DRAWS, size)), 16.0) * np.sqrt(32 * np.sqrt(np.pi)))
    draws = edges(counted.draws * miscounts, rng.beta(0.5, 0.5, (DRAWS, 1)))
    return band(draws, curve_from_edges(np.rint(middle)), COVERAGE)
