"""Recover the shape of a faint curve that follows no formula, and its band."""

import numpy as np

from cefor.arrays import Array
from cefor.curves.combs import combs_of, pad_levels, smooth
from cefor.solver.chain import Chain
from cefor.solver.criterion import STEP, best_first
from cefor.solver.freeform import WIDE_COVERAGE, FreeCurve, enclosing, recover_curve
from cefor.solver.learned.bank import drawn_curves
from cefor.solver.learned.likelihood import LearnedLikelihood
from cefor.solver.spline_search import GUESSES, search_splines

CANDIDATES = 400  # of the bank's curves, that the band weighs
# A curve of the bank matches only part of the true comb, so its lead over the others is divided by this.
TEMPERATURE = 2.0
LOCKED = 5.0  # nats above the bank's best, from which the spline search has found the comb itself
CLOSE_SPLINES = 10.0  # nats behind the best spline, within which the band covers another


def _bank_band(tables: Array, scores: Array) -> Array:
    """Return the `(2, 256)` outputs between which nine tenths of the bank's posterior lie, level by level."""
    weights = np.exp((scores - scores.max()) / TEMPERATURE)
    return np.quantile(tables, [0.05, 0.95], axis=0, weights=weights, method="inverted_cdf")


def _refined(criterion: LearnedLikelihood, guesses: Array) -> tuple[Array, Array]:
    """Search the splines near some guessed tables. Return tables and their scores, the best first."""
    combs = combs_of(guesses)
    without_clipping = pad_levels(combs[:, 1:-1], 1, 1, "edge")
    slopes = smooth(without_clipping, 2 * STEP)[:, STEP // 2 :: STEP]
    evidence = criterion.step_scores(combs[:, None], 0.0)
    return search_splines(criterion.quick_scores, slopes, evidence)


def faint_curve(criterion: LearnedLikelihood, chain: Chain, histogram: Array) -> FreeCurve:
    """Return the best spline near the bank's best curves if it has found the comb, and otherwise the chain's curve.

    The band covers whatever the bank, the splines and the chain each leave open.
    """
    all_scores = drawn_curves().scores(criterion.terms)
    best = best_first(all_scores, CANDIDATES)
    bank_tables = drawn_curves().tables(best)
    bank_scores = all_scores[best]
    splines, spline_scores = _refined(criterion, bank_tables[:GUESSES])
    from_chain = recover_curve(chain, histogram, exact=False, coverage=WIDE_COVERAGE)

    has_found_comb = spline_scores[0] > bank_scores[0] + LOCKED
    curve = splines[0] if has_found_comb else from_chain.curve
    close_splines = splines[spline_scores > spline_scores[0] - CLOSE_SPLINES]
    still_open = np.vstack([from_chain.lower, from_chain.upper, close_splines, _bank_band(bank_tables, bank_scores)])
    return enclosing(curve, still_open)
