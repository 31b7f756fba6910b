"""A free curve under noise, where the chain loses the comb for whole stretches and a drawn curve can bridge them."""

import numpy as np

from cefor.arrays import Array
from cefor.curves.combs import smooth
from cefor.solver.chain import Chain, sample
from cefor.solver.criterion import SLOPES, STEP
from cefor.solver.freeform import FreeCurve, recover_curve
from cefor.solver.spline_search import search_drawn

STARTS = 4  # curves drawn from the chain
WITHIN = 0.7  # of the levels; chosen on noisy splines of three to six points


def noisy_curve(chain: Chain, histogram: Array) -> FreeCurve:
    """The likeliest drawn curve if it beats the chain or mostly lies in its band, or else the chain's. For 8 bits."""
    free, criterion = recover_curve(chain, histogram), chain.criterion
    weights = np.full(len(histogram) // STEP, 0.05)
    weights[criterion.steps // STEP] += np.maximum(smooth(chain.gains - criterion.untouched, 2.0), 0)
    tables, scores = search_drawn(
        lambda combs: criterion.score(combs.take(criterion.levels, axis=1, mode="clip"), chain.sigma),
        SLOPES[sample(chain, STARTS)[0]],
        np.tile(weights, (STARTS, 1)),
        free,
    )
    drawn = tables[0]
    if scores[0] <= chain.score and np.mean((drawn >= free.lower) & (drawn <= free.upper)) <= WITHIN:
        return free
    return FreeCurve(drawn, np.minimum(free.lower, drawn), np.maximum(free.upper, drawn))
