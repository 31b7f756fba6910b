"""Weigh the hypothesis that a comb comes from a round trip through a coarser format, and not from an edit.

Samples that were stored coarsely and brought back, as through bfloat16, premultiplied alpha or video's range, have
a comb although no tone has changed. Each gap has a fuller level beside it. A real stretch is different: its gaps add
up, and carry the levels ever further from where they were.

The *displacement* at a level is the number of input levels that landed on it or below, less the number that an
untouched picture has there. A Viterbi pass finds its likeliest path near 0, and the comb is 1 plus that path's steps.
"""

from typing import NamedTuple

import numpy as np

from cefor.arrays import Array
from cefor.curves.combs import RIPPLE_WIDTH, inner_levels, smooth, used_range
from cefor.solver.criterion import Likelihood
from cefor.solver.histogram.likelihood import is_noiseless
from cefor.solver.markov import cheapest_path

MOST_DISPLACED = 2.0  # levels, either way
UNEVEN_PENALTY = 1.0  # nats for a level that does not hold exactly one input
DISPLACED_PENALTY = 0.2  # nats per level, times its squared displacement, so that a gap must be made up for soon
# A steep stretch leaves gaps at every other level, which a round trip can imitate: it then beats a free curve by up to
# 1.4 nats for each uneven level. Real round trips with clean gaps beat it by 2.7 or more. So each such level costs this
# much more in a histogram with clean gaps.
CLEAN_GAP_PENALTY = 1.0
ROUGHNESS = 0.04  # of a photograph's counts about their local mean
TAIL = 4.0  # Student-t degrees of freedom, so that a natural spike costs little


class Storage(NamedTuple):
    """What a coarser format can do to a level."""

    unit: float  # it moves inputs in multiples of this
    fewest: float  # it leaves a level at least so many


# Integers move whole levels. Floating point moves parts of levels, and empties none. The two are kept apart, because
# parts and gaps together could imitate the comb of any stretch.
STORAGES = (Storage(unit=1.0, fewest=0.0), Storage(unit=0.25, fewest=0.5))


def _moves(storage: Storage) -> tuple[Array, Array]:
    """Return the comb's value and the penalty for each move between displacements, as `(to, from)` matrices."""
    displacements = np.arange(-MOST_DISPLACED, MOST_DISPLACED + storage.unit, storage.unit)
    multiplicities = 1 + displacements[:, None] - displacements
    penalties = UNEVEN_PENALTY * (multiplicities != 1) + DISPLACED_PENALTY * displacements[:, None] ** 2
    penalties[multiplicities < storage.fewest] = np.inf
    return np.maximum(multiplicities, 0), penalties


def _misfits(counts: Array, expected: Array) -> Array:
    """Return minus the log-likelihood of counts, up to a constant. Square roots even out their variance."""
    variance = (1 + ROUGHNESS**2 * expected) / 4
    squared_errors = (np.sqrt(counts) - np.sqrt(expected)) ** 2 / variance
    return (TAIL + 1) / 2 * np.log1p(squared_errors / TAIL)


def _likeliest_round_trip(histogram: Array, storage: Storage) -> tuple[Array, float]:
    """Return the comb of the likeliest round trip through this storage, and its penalty in nats."""
    is_inner = inner_levels(histogram)
    counts = histogram[is_inner].astype(float)
    comb = np.ones(len(histogram))
    multiplicities, penalties = _moves(storage)
    for _ in range(2):  # the second pass has an envelope without the ripple of the first pass's comb
        envelope = smooth(counts, RIPPLE_WIDTH) / smooth(comb[is_inner], RIPPLE_WIDTH).clip(min=0.1)
        misfits = _misfits(counts[:, None, None], envelope[:, None, None] * multiplicities)
        path = cheapest_path(np.zeros(len(penalties)), misfits + penalties)
        comb[is_inner] = multiplicities[path[1:], path[:-1]]
    return comb, float(penalties[path[1:], path[:-1]].sum())


def round_trip_evidence(criterion: Likelihood, histogram: Array) -> float:
    """Return the nats for the likeliest round trip against no change, in an 8-bit histogram."""
    if np.count_nonzero(histogram) < 3:
        return 0.0
    has_clean_gaps = is_noiseless(histogram)
    evidence = []
    for storage in STORAGES:
        comb, penalty = _likeliest_round_trip(histogram, storage)
        if has_clean_gaps:
            penalty += CLEAN_GAP_PENALTY * np.count_nonzero(comb != 1)
        evidence.append(criterion.gain(comb, 0.0) - penalty)
    return max(evidence)


def stays_near_identity(comb: Array, histogram: Array) -> bool:
    """Tell whether the table with this comb could be a round trip, over the levels that hold nearly all the pixels."""
    first, last = used_range(histogram)
    displacements = np.cumsum(comb[first + 1 : last] - 1)
    return len(displacements) > 0 and bool(np.ptp(displacements) <= MOST_DISPLACED)
