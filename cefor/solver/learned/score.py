"""Score a faint comb: weigh the evidence for an edit against everything else that leaves ripples.

The score is a Bayes factor::

    B = mean likelihood ratio of the edits / (1 + Σ prior of a rival · its mean likelihood ratio)

The mean is over the bank's curves, and over the *targets* that they may have acted on: the channels alike, or one
plane. The 1 stands for no comb. The rivals are the evenly spaced levels that a coarse JPEG leaves, and the camera's
own curve. That is any curve on luma, or a slight one elsewhere, so an edit of either kind is never told from it.
"""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cache

import numpy as np

from cefor.arrays import Array
from cefor.curves.combs import combs_of
from cefor.solver.learned import priors
from cefor.solver.learned.bands import templates_of
from cefor.solver.learned.bank import PIECES, SLIDES, drawn_curves, formulas
from cefor.solver.learned.features import flat_block_comb

VISIBLE = 12  # levels by which a curve must move some tone for `no_evidence` to rule it out: a stretch by a tenth
# The penalty, in nats, for a curve on one plane, beyond its share. Each plane is a further chance of a false alarm, and
# its terms rest on fewer training cases. `make yardstick` finds about as many edits with any value from 3.5 to 7.
PLANE_PENALTY = 5.0
# Gaps and peaks in a quarter of the levels, up to which a curve is slight: its slope is within a ninth of 1. With 4,
# some cameras' own combs pass for edits, and with 12 fewer edits are found.
MOST_IN_SLIGHT_CURVE = 7


@dataclass(frozen=True)
class Explanation:
    """A comb, and its evidence in nats against no comb after the penalty for the search."""

    evidence: float
    comb: Array  # (256,)


@dataclass(frozen=True)
class Score:
    """The log-likelihood ratios against no comb, in nats, from which a verdict on a faint comb is made."""

    by_target: dict[str, float]  # for some curve of the bank on each target
    by_visible_family: dict[str, float]  # on the channels, for the curves of each family that an eye would notice
    rivals: float  # the logarithm of the denominator of `B`, which is never under 0

    def for_an_edit(self, targets: Collection[str] | None = None) -> float:
        """Return the logarithm of the numerator of `B`, for an edit on one of these targets or on any.

        Each target keeps its share among all targets, so asking about fewer never gives more.
        """
        return float(np.logaddexp.reduce(list(self._weighted(targets).values())))

    def evidence(self, targets: Collection[str] | None = None) -> float:
        """Return `log(1 + B)`, where `B` is the Bayes factor of an edit against its rivals.

        That is `log B` once an edit is likely, and stays positive where it is not, as a threshold must.
        """
        return self.against_rivals(self.for_an_edit(targets))

    def against_rivals(self, nats: float) -> float:
        """Return `log(1 + B)` for an edit whose log-likelihood ratio against no comb is `nats`."""
        return float(np.logaddexp(0, nats - self.rivals))

    def likeliest(self, targets: Collection[str] | None = None) -> str:
        """Return the target that a curve most likely acted on, among these or among all."""
        weighted = self._weighted(targets)
        return max(weighted, key=lambda target: weighted[target])

    def refutation(self, family: str | None = None) -> float:
        """Return the nats that speak against a visible edit, of one family or of any."""
        if family:
            return -self.by_visible_family[family]
        return -_mean_over_families(self.by_visible_family)

    def _weighted(self, targets: Collection[str] | None) -> dict[str, float]:
        weighted = _with_target_priors(self.by_target)
        return {target: nats for target, nats in weighted.items() if targets is None or target in targets}


def _with_target_priors(by_target: dict[str, float]) -> dict[str, float]:
    """Add each target's log prior to its evidence."""
    total_share = sum(priors.TARGET_SHARES[target] for target in by_target)
    weighted = {}
    for target, nats in by_target.items():
        penalty = 0.0 if target == "channels" else PLANE_PENALTY
        weighted[target] = nats + float(np.log(priors.TARGET_SHARES[target] / total_share)) - penalty
    return weighted


def log_mean(scores: Array, weights: Array | None = None) -> float:
    """Return the logarithm of the mean likelihood ratio, given the logarithms of the ratios."""
    best = scores.max()
    return float(best + np.log(np.average(np.exp(scores - best), weights=weights) + 1e-30))


def _mean_over_families(by_family: dict[str, float]) -> float:
    shares = [priors.FAMILY_SHARES[family] for family in by_family]
    return log_mean(np.array(list(by_family.values())), np.array(shares))


def _evidence_by_formula(scores: Array, is_included: Array | bool = True) -> dict[str, float]:
    """Return the evidence for each family of formulas, given one target's scores for the usual settings."""
    bank = formulas()
    evidence = {}
    for family in priors.FAMILY_SHARES:
        if family != "free":
            is_member = (bank.families == family) & is_included
            evidence[family] = log_mean(scores[is_member], np.exp(-bank.penalties[is_member]))
    return evidence


def _free_curve_evidence(scores: Array, scores_by_piece: Array) -> float:
    """Return the evidence for a curve of no formula, from one target's scores for the drawn curves and their pieces."""
    as_a_whole = log_mean(scores)
    piece_by_piece = sum(log_mean(in_piece) for in_piece in scores_by_piece)
    shares = np.array([1 - priors.PIECED_SHARE, priors.PIECED_SHARE])
    return log_mean(np.array([as_a_whole, piece_by_piece]), shares)


@cache
def _visible_curves() -> tuple[Array, Array]:
    """Mark the usual settings, and the drawn curves, that move some tone by `VISIBLE` levels."""
    levels = np.arange(256)
    edges = np.cumsum(formulas().combs, axis=1)
    clipped_to_black = (256 - edges[:, -1:]) / 2  # a stretch's comb holds no clipped levels, so it is centred
    is_setting_visible = np.abs(edges - levels + clipped_to_black).max(axis=1) >= VISIBLE
    is_stored_visible = np.abs(drawn_curves().stored - levels).max(axis=1) >= VISIBLE
    return is_setting_visible, np.tile(is_stored_visible, 2 * len(SLIDES))


@cache
def _slight_pieces() -> Array:
    """Mark where each drawn curve is slight, as `(PIECES, count)`. The end levels, which clip, are ignored."""
    unevenness = np.abs(combs_of(drawn_curves().stored) - 1)
    unevenness[:, [0, -1]] = 0
    by_piece = unevenness.reshape(len(unevenness), PIECES, -1).sum(axis=2)
    return by_piece.T <= MOST_IN_SLIGHT_CURVE


def _slight_curve_evidence(scores_by_piece: Array) -> float:
    """Return one target's evidence for a camera's curve, which in each piece is as likely slight as absent."""
    pieces = zip(scores_by_piece, _slight_pieces(), strict=True)
    if_slight = np.array([log_mean(scores[is_slight]) for scores, is_slight in pieces])
    return float(np.sum(np.logaddexp(if_slight, 0) - np.log(2)))


@cache
def _coarse_jpegs() -> tuple[Array, Array]:
    """Return the quantisation steps of a block's mean that leave a comb, and the templates of those combs."""
    steps = np.setdiff1d(np.arange(3, 256), [4, 8])  # 4 and 8 fill every level alike
    return steps, templates_of(np.array([flat_block_comb(step) for step in steps], np.float32))


def _rivals(terms: dict[str, Array], evidence: dict[str, float], slight: dict[str, float]) -> float:
    """Return the logarithm of the denominator of `B`, given each target's evidence for any curve and a slight one."""
    rivals = [0.0]  # no comb
    for nats in _with_target_priors(slight).values():
        rivals.append(nats + np.log(priors.CAMERAS_SLIGHT_CURVE))
    jpeg_steps, jpeg_templates = _coarse_jpegs()
    for target in "channels", "luma":
        if target in terms:
            nats = log_mean(jpeg_templates @ terms[target].ravel(), weights=1 / jpeg_steps)
            rivals.append(nats + np.log(priors.COARSE_JPEG))
    if "luma" in terms:
        rivals.append(evidence["luma"] + np.log(priors.CAMERA_ON_LUMA))
    return float(np.logaddexp.reduce(rivals))


def score(terms: dict[str, Array]) -> Score:
    """Score a picture, given the network's `(2, BANDS, 256)` terms for each target. `channels` must be among them."""
    stacked = np.array(list(terms.values()))
    usual = dict(zip(terms, formulas().scores(stacked), strict=True))
    drawn = dict(zip(terms, drawn_curves().scores(stacked), strict=True))
    by_piece = dict(zip(terms, drawn_curves().scores_by_piece(stacked), strict=True))

    evidence = {}
    slight = {}
    for target in terms:
        by_family = _evidence_by_formula(usual[target])
        by_family["free"] = _free_curve_evidence(drawn[target], by_piece[target])
        evidence[target] = _mean_over_families(by_family)
        slight[target] = _slight_curve_evidence(by_piece[target])

    is_setting_visible, is_drawn_visible = _visible_curves()
    visible = _evidence_by_formula(usual["channels"], is_setting_visible)
    visible["free"] = log_mean(drawn["channels"][is_drawn_visible])
    return Score(by_target=evidence, by_visible_family=visible, rivals=_rivals(terms, evidence, slight))


def best_formula(terms: Array) -> Explanation:
    """Return the likeliest of the usual settings, for one target's terms."""
    evidence = formulas().scores(terms) - formulas().penalties
    return Explanation(float(evidence.max()), formulas().combs[evidence.argmax()])


def best_drawn(terms: Array) -> Explanation:
    """Return one target's evidence for a curve of no formula, with the comb of the likeliest drawn curve."""
    scores = drawn_curves().scores(terms)
    evidence = _free_curve_evidence(scores, drawn_curves().scores_by_piece(terms))
    likeliest = drawn_curves().tables(np.array([scores.argmax()]))
    return Explanation(evidence, combs_of(likeliest)[0])


def explain(terms: Array) -> Explanation:
    """Return the best explanation of one target's terms, whether it is a formula or a drawn curve."""
    return max(best_formula(terms), best_drawn(terms), key=lambda found: found.evidence)
