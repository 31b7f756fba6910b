"""The losses by which the scorer is trained: it must pick the true curve among many, and give the right verdict.

A curve's *score* is its log-likelihood ratio against no comb, which is the dot product of the network's terms with the
curve's template. Each batch is scored against its true curves and against `RIVALS` others from the prior. Four losses
follow from those scores:

1. Minus the log posterior of the truth, when each of the `SEGMENTS` of the levels must pick the curve by itself.
2. The same for each half of the levels. Without these two, the task would soon be too easy to learn from.
3. The same for all levels together, where the target that the curve acted on must be picked too.
4. The cross-entropy of the verdict.
"""

import math
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from cefor.arrays import Array
from cefor.curves.combs import combs_of
from cefor.curves.prior import KINDS, draw_curve
from cefor.solver.learned.bands import templates_of
from cefor.solver.learned.features import MIRROR_SIGNS, TARGETS
from cefor.solver.learned.priors import CAMERA_ON_LUMA, TARGET_SHARES
from devtools.scorer.cases import IDENTITY, IN_BANK, UNEDITED_SHARE, UNIT
from devtools.scorer.model import Network

RIVALS = 1024  # A batch is scored against a set of this many curves.
RIVAL_SETS = 12  # The batches take turns among this many sets.
SEGMENTS = 8
PLANES_WEIGHT = 0.4  # The single planes together count this much, where the curve on all channels is known too.
BANK_PENALTY = 9.0  # These nats are about minus the log prior of one usual setting in the bank.
ALARM_WEIGHT = 5.0  # A false alarm counts this many times as much as a miss.
VERDICT_ODDS = -0.7  # These are roughly the log odds of an edit among the cases, once they are weighted like that.
IMPOSSIBLE = -1e4  # This score stands in for minus infinity, which has no gradient.
OUTLIER = 4.0  # An unedited case counts less beyond this loss, since a few such photographs do hold a curve.


class WholeScores(NamedTuple):
    """A batch's scores over all levels together, in nats."""

    true: Tensor  # (count, targets) The true curve's score, or `IMPOSSIBLE` on a target that has none.
    any_curve: Tensor  # (count, targets) The log of the rivals' mean likelihood ratio.
    no_edit: Tensor  # (count,) The score of no comb, or of an innocent one.
    log_shares: Tensor  # (targets,) The log prior of each target, given an edit.

    @property
    def is_unedited(self) -> Tensor:
        """Whether each case lacks a curve. The case's `kind` cannot tell, since a drawn curve may be the identity."""
        return (self.true == IMPOSSIBLE).all(dim=1)


def _by_segment(values: Tensor) -> Tensor:
    """Rearrange `(count, rows, 256)` values as `(SEGMENTS, count, rows · 256 / SEGMENTS)`."""
    return values.unflatten(2, (SEGMENTS, -1)).permute(2, 0, 1, 3).flatten(2)


def _by_half(scores: Tensor) -> Tensor:
    """Add up `(SEGMENTS, ...)` scores within each half of the levels."""
    return scores.unflatten(0, (2, -1)).sum(dim=1)


def _templates(tables: Array) -> Tensor:
    """Return the `(SEGMENTS, count, terms)` templates of `(count, 256)` curves."""
    templates = torch.from_numpy(templates_of(combs_of(tables)))
    return _by_segment(templates.view(len(tables), -1, 256))


def _damped(losses: Tensor) -> Tensor:
    """Let losses grow only logarithmically beyond `OUTLIER`."""
    return OUTLIER * torch.log1p(losses / OUTLIER)


def _target_weights(known: Tensor) -> Tensor:
    """Weigh each of a case's targets in the losses of the parts. `known` is `(count, targets)`, the channels first."""
    channels_known = known[:, :1]
    planes_known = known[:, 1:]
    shares = planes_known / planes_known.sum(dim=1, keepdim=True).clamp(min=1)
    plane_weights = shares * torch.where(channels_known, PLANES_WEIGHT, 1.0)
    return torch.cat([channels_known, plane_weights], dim=1)


def _part_losses(true: Tensor, rivals: Tensor, has_curve: Tensor, odds: Tensor) -> Tensor:
    """Return minus the log posterior of the truth for each row, as the mean over some parts of the levels.

    A row is one target of one case. `true` holds `(parts, rows)` scores, and `rivals` `(parts, rows, RIVALS)`. The
    hypotheses are no curve, each rival, and the true curve if there is one.

    `odds` are the `(rows,)` log odds of a curve among such cases. If they are off, the network makes up for it in every
    part, and a whole picture's score is then off by eight times as much.
    """
    odds_of_each = odds - math.log(RIVALS)
    truth = torch.where(has_curve, true + odds_of_each, 0.0)
    any_rival = rivals.logsumexp(dim=2) + odds_of_each
    true_or_none = torch.where(has_curve, functional.softplus(truth), 0.0)
    return (torch.logaddexp(any_rival, true_or_none) - truth).mean(dim=0)


def _whole_scores(true: Tensor, rivals: Tensor, is_straight: Tensor, targets: list[int]) -> WholeScores:
    """Sum up `(count, targets)` true scores and `(count, targets, RIVALS)` rivals' scores by hypothesis.

    The innocent comb is that of a straight line on luma, as an earlier coarse JPEG leaves it.
    """
    any_curve = rivals.logsumexp(dim=2) - math.log(RIVALS)
    no_edit = torch.zeros(len(true))
    if len(targets) > 1:
        straight = rivals[:, TARGETS.index("luma"), is_straight]
        no_edit = functional.softplus(straight.logsumexp(dim=1) + math.log(CAMERA_ON_LUMA / straight.shape[1]))
    shares = torch.tensor([TARGET_SHARES[TARGETS[target]] for target in targets])
    return WholeScores(true, any_curve, no_edit, log_shares=(shares / shares.sum()).log())


def _whole_loss(scores: WholeScores) -> Tensor:
    """Return the mean of minus the log posterior of the true curve on its true target, or of no edit."""
    odds = math.log((1 - UNEDITED_SHARE) / UNEDITED_SHARE)
    true_curve = (scores.true + scores.log_shares).logsumexp(dim=1) - math.log(RIVALS) + odds
    any_rival = (scores.any_curve + scores.log_shares).logsumexp(dim=1) + odds
    total = torch.stack([scores.no_edit, true_curve, any_rival]).logsumexp(dim=0)
    return torch.where(scores.is_unedited, _damped(total - scores.no_edit), total - true_curve).mean()


def _verdict_loss(scores: WholeScores, kinds: Array) -> Tensor:
    """Return the mean cross-entropy of the verdict.

    An examination does not know the true curve. So that counts only where the bank would hold it, and with its penalty.
    """
    is_in_bank = torch.from_numpy(np.isin(kinds, [list(KINDS).index(kind) for kind in IN_BANK]))
    from_bank = torch.where(is_in_bank[:, None], scores.true - BANK_PENALTY, IMPOSSIBLE)
    by_target = torch.logaddexp(scores.any_curve, from_bank)
    odds_of_edit = (by_target + scores.log_shares).logsumexp(dim=1) - scores.no_edit + VERDICT_ODDS
    false_alarms = _damped(functional.softplus(odds_of_edit))
    misses = functional.softplus(-odds_of_edit)
    return torch.where(scores.is_unedited, ALARM_WEIGHT * false_alarms, misses).mean()


class Objective:
    """The four losses of a network. It holds the sets of rival curves, which are drawn once."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.rival_templates: list[Tensor] = []  # Each set's are `(SEGMENTS, terms, RIVALS)`.
        self.is_straight: list[Tensor] = []  # Whether each rival of a set is a straight line.
        rng = np.random.default_rng(0)
        for _ in range(RIVAL_SETS):
            curves = [draw_curve(rng) for _ in range(RIVALS)]
            tables = np.array([table for _, table in curves])
            self.rival_templates.append(_templates(tables).transpose(1, 2).contiguous())
            self.is_straight.append(torch.tensor([kind == "levels" for kind, _ in curves]))

    def _terms(self, cases: Array, planes: list[int], as_negative: bool) -> Tensor:
        """Run the network on a batch. If it is shown the pictures' negatives, its terms are mirrored back."""
        ripples = torch.from_numpy(cases["ripples"][:, planes]).transpose(2, 3).contiguous()
        landmarks = torch.from_numpy(cases["landmarks"].astype(np.float32)).transpose(1, 2)
        context = torch.from_numpy(cases["context"].copy())
        if not as_negative:
            return self.network.forward(ripples * UNIT, planes, context, landmarks)
        negative = ripples.flip(2) * torch.tensor(UNIT * MIRROR_SIGNS)
        return self.network.forward(negative, planes, context, landmarks.flip(1)).flip(3)

    def losses(self, cases: Array, odds: Array, variant: int) -> Tensor:
        """Return the four mean losses of a batch whose cases all show the same planes.

        `odds` are the log odds of a curve on each of the `TARGETS`. The number `variant` picks the set of rivals, and
        an odd one shows the network the pictures' negatives.
        """
        count = len(cases)
        planes = np.flatnonzero(cases["shown"][0]).tolist()
        targets = [0]  # These are places in `TARGETS`. A grey picture has only the first, the channels alike.
        if len(planes) > 1:
            targets += [1 + plane for plane in planes]
        rival_set = variant // 2 % RIVAL_SETS

        # Each target of each case now becomes a row.
        terms = self._terms(cases, planes, as_negative=variant % 2 == 1)
        terms = _by_segment(terms[:, : len(targets)].flatten(0, 1))
        tables = cases["tables"][:, targets].reshape(-1, 256)
        has_curve = torch.from_numpy((tables != IDENTITY).any(axis=1))
        row_odds = torch.from_numpy(odds[targets]).repeat(count)
        weights = _target_weights(torch.from_numpy(cases["known"][:, targets])).flatten()

        true = (terms * _templates(tables)).sum(dim=2)  # (SEGMENTS, rows)
        rivals = terms @ self.rival_templates[rival_set]  # (SEGMENTS, rows, RIVALS)
        true_halves = _by_half(true)
        rival_halves = _by_half(rivals)
        by_segments = _part_losses(true, rivals, has_curve, row_odds)
        by_halves = _part_losses(true_halves, rival_halves, has_curve, row_odds)
        by_halves = torch.where(has_curve, by_halves, _damped(by_halves))
        segment_loss = (weights * by_segments).sum() / count
        half_loss = (weights * by_halves).sum() / count

        true_whole = torch.where(has_curve, true_halves.sum(dim=0), IMPOSSIBLE).view(count, len(targets))
        rivals_whole = rival_halves.sum(dim=0).view(count, len(targets), RIVALS)
        whole = _whole_scores(true_whole, rivals_whole, self.is_straight[rival_set], targets)
        return torch.stack([segment_loss, half_loss, _whole_loss(whole), _verdict_loss(whole, cases["kind"])])
