"""What the scorer is trained to do: name the true curve among many, and give the verdict."""

import math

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

POOL, RIVALS = 12_288, 1024  # curves that are drawn from the prior, and those of them that one batch is tried against
SEGMENTS = 8  # of the levels, each of which must name the curve by itself too; whole curves soon get too easy
SIDE_WEIGHT = 0.4  # of the single planes together, where the curve on all channels is known too
BANK_CHARGE = 9.0  # nats, about what it charges for one of them
ALARM_WEIGHT, ODDS = 5.0, -0.7  # of a false alarm against a miss, and the log odds of an edit that follow from it
NEVER = -1e4  # nats, in place of minus infinity, which has no gradient
OUTLIER = 4.0  # nats of loss, beyond which an unedited case counts less: a few such photographs do hold a curve


def _templates(tables: Array) -> Tensor:
    """`(SEGMENTS, count, terms)` for `(count, 256)` tables."""
    combs = combs_of(tables)
    return _by_segment(torch.from_numpy(templates_of(combs)).view(len(tables), -1, 256))


def _by_segment(values: Tensor) -> Tensor:
    """From `(count, rows, 256)` to `(SEGMENTS, count, rows · 256 / SEGMENTS)`."""
    return values.unflatten(2, (SEGMENTS, -1)).permute(2, 0, 1, 3).flatten(2)


def _damped(losses: Tensor) -> Tensor:
    return OUTLIER * torch.log1p(losses / OUTLIER)


def _naming_loss(true: Tensor, rivals: Tensor, has_curve: Tensor, odds: Tensor) -> Tensor:
    """`(rows,)` minus the log posterior of the truth, from `(parts, rows)` and `(parts, rows, RIVALS)` scores.

    `odds` are the log odds of a curve among such cases. If they are off, the network makes up for it in every part,
    and a whole picture's score is off by eight times as much.
    """
    each = odds - math.log(RIVALS)
    truth = torch.where(has_curve, true + each, 0.0)
    total = torch.logaddexp(rivals.logsumexp(dim=2) + each, torch.where(has_curve, functional.softplus(truth), 0.0))
    return (total - truth).mean(dim=0)


class Objective:
    def __init__(self, network: Network) -> None:
        rng = np.random.default_rng(0)
        kinds, tables = zip(*(draw_curve(rng) for _ in range(POOL)), strict=True)
        self.network = network
        self.pool = [part.transpose(1, 2).contiguous() for part in _templates(np.array(tables)).split(RIVALS, dim=1)]
        self.is_straight = torch.tensor([kind == "levels" for kind in kinds]).split(RIVALS)

    def _terms(self, cases: Array, planes: list[int], mirror: bool) -> Tensor:
        ripples = torch.from_numpy(cases["ripples"][:, planes]).transpose(2, 3).contiguous()
        marks = torch.from_numpy(cases["landmarks"].astype(np.float32)).transpose(1, 2)
        context = torch.from_numpy(cases["context"].copy())
        if not mirror:
            return self.network.forward(ripples * UNIT, planes, context, marks)
        negative = ripples.flip(2) * torch.tensor(UNIT * MIRROR_SIGNS)
        return self.network.forward(negative, planes, context, marks.flip(1)).flip(3)

    def losses(self, cases: Array, odds: Array, turn: int) -> Tensor:
        """The mean losses of a batch whose cases show the same planes: naming by halves and segments, whole, verdict.

        `odds` are the log odds of a curve on each target. `turn` picks the rival curves, and every second one sees
        the picture's negative.
        """
        planes = np.flatnonzero(cases["shown"][0]).tolist()
        terms = self._terms(cases, planes, mirror=turn % 2 == 1)
        targets = [0, *(1 + plane for plane in planes)] if len(planes) > 1 else [0]
        terms = _by_segment(terms[:, : len(targets)].flatten(0, 1))

        tables, known = cases["tables"][:, targets], torch.from_numpy(cases["known"][:, targets])
        has_curve = torch.from_numpy((tables != IDENTITY).any(axis=2))
        true = (terms * _templates(tables.reshape(-1, 256))).sum(dim=2)
        chosen = turn // 2 % len(self.pool)
        rivals = terms @ self.pool[chosen]

        sides = known[:, 1:] / known[:, 1:].sum(dim=1, keepdim=True).clamp(min=1)
        weights = torch.cat([known[:, :1], sides * torch.where(known[:, :1], SIDE_WEIGHT, 1.0)], dim=1).flatten()
        true_halves, rival_halves = (scores.unflatten(0, (2, -1)).sum(dim=1) for scores in (true, rivals))
        row_odds, row_has_curve = torch.from_numpy(odds[targets]).repeat(len(cases)), has_curve.flatten()
        by_segments = _naming_loss(true, rivals, row_has_curve, row_odds)
        by_halves = _naming_loss(true_halves, rival_halves, row_has_curve, row_odds)
        by_halves = torch.where(row_has_curve, by_halves, _damped(by_halves))
        by_parts = [(weights * loss).sum() / len(cases) for loss in (by_segments, by_halves)]

        shape = len(cases), len(targets)
        true_whole = torch.where(has_curve, true_halves.sum(dim=0).view(shape), NEVER)
        rivals_whole = rival_halves.sum(dim=0).view(*shape, RIVALS)
        any_curve = rivals_whole.logsumexp(dim=2) - math.log(RIVALS)
        no_edit = torch.zeros(len(cases))
        if len(targets) > 1:
            straight = rivals_whole[:, TARGETS.index("luma"), self.is_straight[chosen]]
            no_edit = functional.softplus(straight.logsumexp(dim=1) + math.log(CAMERA_ON_LUMA / straight.shape[1]))
        return torch.stack([*by_parts, *self._whole_losses(cases, targets, true_whole, any_curve, no_edit)])

    @staticmethod
    def _whole_losses(
        cases: Array, targets: list[int], true: Tensor, any_curve: Tensor, no_edit: Tensor
    ) -> list[Tensor]:
        """Naming the curve and its target, and the verdict. `true` and `any_curve` are `(count, targets)` nats.

        `no_edit` is the evidence for no comb or a straight one on luma, as a coarse JPEG leaves.
        """
        shares = torch.tensor([TARGET_SHARES[TARGETS[target]] for target in targets])
        log_shares = (shares / shares.sum()).log()
        is_unedited = (true == NEVER).all(dim=1)  # a curve that was drawn may be the identity

        odds = math.log((1 - UNEDITED_SHARE) / UNEDITED_SHARE)
        named = (true + log_shares).logsumexp(dim=1) - math.log(RIVALS) + odds
        others = (any_curve + log_shares).logsumexp(dim=1) + odds
        total = torch.stack([no_edit, named, others]).logsumexp(dim=0)
        naming = torch.where(is_unedited, _damped(total - no_edit), total - named)

        in_bank = torch.from_numpy(np.isin(cases["kind"], [list(KINDS).index(kind) for kind in IN_BANK]))
        found = torch.logaddexp(any_curve, torch.where(in_bank[:, None], true - BANK_CHARGE, NEVER))
        score = (found + log_shares).logsumexp(dim=1) - no_edit + ODDS
        alarms, misses = _damped(functional.softplus(score)), functional.softplus(-score)
        verdict = torch.where(is_unedited, ALARM_WEIGHT * alarms, misses)
        return [naming.mean(), verdict.mean()]
