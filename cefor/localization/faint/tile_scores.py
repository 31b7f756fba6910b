"""Score every curve of the scorer's bank on every tile, so that any set of tiles can be weighed without reading it."""

from functools import cache

import numpy as np

from cefor.arrays import Array
from cefor.curves.combs import combs_of
from cefor.solver.learned.bands import templates_of
from cefor.solver.learned.bank import PIECES, drawn_curves, formulas
from cefor.solver.learned.priors import FAMILY_SHARES

REPETITION = 0.3  # tiles repeat each other's errors, so the sum of n tiles' scores is divided by n to this power
# A region has few levels, so pieces of curves fit most edits that the bank lacks. This many of the drawn curves are
# also tried in each quarter of the levels by itself, and such mixtures get this share of the prior.
PIECEWISE_CURVES = 1024
PIECEWISE_SHARE = 0.3
NEGLIGIBLE = -60.0  # nats behind the best curve; smaller numbers only slow the processor down


def scores_of(terms: Array, comb: Array) -> Array:
    """The log-likelihood ratio of one comb against none, for each of the scorer's `(..., 2, BANDS, 256)` terms."""
    return np.asarray(terms.reshape(*terms.shape[:-3], -1) @ templates_of(comb[None])[0])


def expected_scores(terms: Array, comb: Array) -> Array:
    """The scores to expect of the same pixels if they had the comb. Only the terms' precisions are read."""
    precisions_alone = terms * np.array([0, 1], np.float32)[:, None, None]
    return -scores_of(precisions_alone, comb)


@cache
def _log_prior() -> Array:
    """The log of the prior chance of each curve: first the formulas' usual settings, and then the drawn curves."""
    family_shares = np.array([FAMILY_SHARES[family] for family in formulas().families])
    drawn_count = len(drawn_curves().stored)
    of_drawn = np.full(drawn_count, np.log(FAMILY_SHARES["free"] / drawn_count))
    return np.r_[np.log(family_shares) - formulas().penalties, of_drawn].astype(np.float32)


def _log_sum_exp(scores: Array) -> Array:
    """Do as `scipy.special.logsumexp` along the last axis, but in place, which is faster. `scores` is overwritten."""
    best = scores.max(axis=-1, keepdims=True)
    scores -= best
    scores.clip(NEGLIGIBLE, 0, out=scores)
    np.exp(scores, out=scores)
    return np.asarray(best[..., 0] + np.log(scores.sum(axis=-1)))


def _by_piece(rows: Array) -> Array:
    """Regroup `(count, features · 256)` values as `(PIECES, count, features · levels of a piece)`."""
    split = rows.reshape(len(rows), -1, PIECES, 256 // PIECES)
    return split.swapaxes(1, 2).reshape(len(rows), PIECES, -1).swapaxes(0, 1)


@cache
def _templates_by_piece() -> Array:
    """The `(PIECES, features · levels of a piece, PIECEWISE_CURVES)` templates of the first drawn curves."""
    return _by_piece(drawn_curves().templates[:PIECEWISE_CURVES]).swapaxes(1, 2)


class TileScores:
    """The scores of all curves on the scorer's `(tiles, 2, BANDS, 256)` terms. A set of tiles is a mask over them."""

    def __init__(self, terms: Array) -> None:
        self.terms = terms
        flat_terms = terms.reshape(len(terms), -1)
        drawn = drawn_curves().templates
        self._of_curves = np.hstack([formulas().scores(terms), flat_terms @ drawn.T])  # (tiles, curves)
        of_pieces = _by_piece(flat_terms) @ _templates_by_piece()
        self._of_pieces = of_pieces.swapaxes(0, 1).reshape(len(terms), -1)  # (tiles, PIECES · curves)

    def _weighted_evidence(self, weights: Array) -> Array:
        """The log Bayes factor of some curve against none, for each row of `(count, tiles)` weights."""
        for_whole_curves = _log_sum_exp(weights @ self._of_curves + _log_prior())
        piece_scores = (weights @ self._of_pieces).reshape(len(weights), PIECES, -1)
        for_pieces = (_log_sum_exp(piece_scores) - np.log(PIECEWISE_CURVES)).sum(axis=1)
        return np.logaddexp(for_whole_curves + np.log(1 - PIECEWISE_SHARE), for_pieces + np.log(PIECEWISE_SHARE))

    def evidence(self, sets: Array) -> Array:
        """For each of `(count, tiles)` sets, the nats for some curve of the bank against none."""
        sizes = np.maximum(sets.sum(axis=1, keepdims=True), 1)
        return self._weighted_evidence((sets * sizes**-REPETITION).astype(np.float32))

    def agreement(self, members: Array) -> Array:
        """For each tile, the nats that it has the curve of a set's members and not none.

        A member is held against the other members only, so that no tile vouches for itself.
        """
        weight = np.float32(max(members.sum(), 1) ** -REPETITION)
        with_one_toggled = members ^ np.eye(len(members), dtype=bool)
        evidence = self._weighted_evidence(weight * np.vstack([members, with_one_toggled]))
        change = evidence[1:] - evidence[0]
        return np.asarray(np.where(members, -change, change) / weight)

    def likeliest_comb(self, members: Array) -> Array:
        """The comb of the whole curve that a set's members show best."""
        scores = self._of_curves[members].sum(axis=0) * max(members.sum(), 1) ** -REPETITION
        best = int(np.argmax(scores + _log_prior()))
        formula_combs = formulas().combs
        if best < len(formula_combs):
            return formula_combs[best]
        return combs_of(drawn_curves().stored[[best - len(formula_combs)]])[0]
