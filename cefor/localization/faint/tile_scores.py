"""Score every curve of the bank on every tile, so that any set of tiles can be weighed without reading it again."""

from functools import cache

import numpy as np

from cefor.arrays import Array
from cefor.solver.learned.bands import templates_of
from cefor.solver.learned.bank import PIECES, combs_of, drawn_curves, formulas
from cefor.solver.learned.priors import FAMILY_SHARES

# Tiles repeat each other's errors, so the sum of n tiles' scores is divided by n to this power.
REPETITION = 0.3
PIECEWISE_CURVES = 1024  # of the drawn curves are also tried in each quarter of the levels by itself
PIECEWISE_SHARE = 0.3  # of the prior. A region has few levels, so such pieces fit most curves that the bank lacks
NEGLIGIBLE = -60.0  # nats behind the best curve; smaller numbers only slow the processor down


def scores_of(terms: Array, comb: Array) -> Array:
    """One comb's scores for `(..., 2, BANDS, 256)` terms."""
    return np.asarray(terms.reshape(*terms.shape[:-3], -1) @ templates_of(comb[None])[0])


def expected_scores(terms: Array, comb: Array) -> Array:
    """The scores to expect of the same terms if the comb is there."""
    precisions_alone = terms * np.array([0, 1], np.float32)[:, None, None]
    return -scores_of(precisions_alone, comb)


@cache
def _log_prior() -> Array:
    """Of the usual settings, and then of the drawn curves."""
    shares = np.array([FAMILY_SHARES[family] for family in formulas().families])
    count = len(drawn_curves().stored)
    drawn = np.full(count, np.log(FAMILY_SHARES["free"] / count))
    return np.r_[np.log(shares) - formulas().charges, drawn].astype(np.float32)


def _log_sum(scores: Array) -> Array:
    """Of the likelihood ratios along the last axis. `scores` is overwritten."""
    best = scores.max(axis=-1, keepdims=True)
    scores -= best
    np.maximum(scores, NEGLIGIBLE, out=scores)
    np.exp(scores, out=scores)
    return np.asarray(best[..., 0] + np.log(scores.sum(axis=-1)))


class TileScores:
    """From the scorer's `(tiles, 2, BANDS, 256)` terms. A set of tiles is a mask over the first axis."""

    def __init__(self, terms: Array) -> None:
        self.terms = terms
        flat = terms.reshape(len(terms), -1)
        drawn = drawn_curves().templates
        self._whole = np.hstack([formulas().scores(terms), flat @ drawn.T])

        def by_piece(values: Array) -> Array:
            return (
                values.reshape(len(values), -1, PIECES, 256 // PIECES).swapaxes(1, 2).reshape(len(values), PIECES, -1)
            )

        pieces = by_piece(flat).swapaxes(0, 1) @ by_piece(drawn[:PIECEWISE_CURVES]).transpose(1, 2, 0)
        self._pieces = pieces.swapaxes(0, 1).reshape(len(terms), -1)

    def _weighted_evidence(self, weights: Array) -> Array:
        whole = _log_sum(weights @ self._whole + _log_prior())
        by_piece = _log_sum((weights @ self._pieces).reshape(len(weights), PIECES, -1)) - np.log(PIECEWISE_CURVES)
        return np.logaddexp(whole + np.log(1 - PIECEWISE_SHARE), by_piece.sum(axis=1) + np.log(PIECEWISE_SHARE))

    def evidence(self, sets: Array) -> Array:
        """For each of `(count, tiles)` sets, the nats for some curve of the bank against none."""
        sizes = np.maximum(sets.sum(axis=1, keepdims=True), 1)
        return self._weighted_evidence((sets * sizes**-REPETITION).astype(np.float32))

    def agreement(self, members: Array) -> Array:
        """For each tile, the nats that it has the curve of the members and not none.

        A member is held against the other members only, so that no tile vouches for itself.
        """
        weight = np.float32(max(members.sum(), 1) ** -REPETITION)
        with_one_toggled = members ^ np.eye(len(members), dtype=bool)
        evidence = self._weighted_evidence(weight * np.vstack([members, with_one_toggled]))
        change = evidence[1:] - evidence[0]
        return np.asarray(np.where(members, -change, change) / weight)

    def likeliest_comb(self, members: Array) -> Array:
        scores = self._whole[members].sum(axis=0) * max(members.sum(), 1) ** -REPETITION
        place = int(np.argmax(scores + _log_prior()))
        usual = formulas().combs
        return usual[place] if place < len(usual) else combs_of(drawn_curves().stored[[place - len(usual)]])[0]
