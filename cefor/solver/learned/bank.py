"""The usual settings of every formula as one matrix, so that a criterion or all tiles are scored by one product."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from cefor.arrays import Array
from cefor.curves.families import Exposure, Family, Gamma, Linear, Sigmoid
from cefor.curves.prior import RARE_ROUNDING
from cefor.curves.tables import Rounding
from cefor.solver.learned.bands import templates_of
from cefor.solver.learned.likelihood import LearnedLikelihood
from cefor.solver.learned.tracking import track

PARTICLES = 6000
MEMBERS: tuple[tuple[Family, Rounding], ...] = (
    (Gamma(limits=(0.25, 3.0)), "round"),
    (Gamma(limits=(0.25, 3.0)), "floor"),
    (Sigmoid(), "round"),
    (Linear(), "round"),
    (Linear(), "floor"),
    (Exposure(), "round"),
)


@dataclass(frozen=True)
class Explanation:
    evidence: float  # nats over no curve, after the charge for the search
    comb: Array  # (256,)


@dataclass(frozen=True)
class UsualSettings:
    combs: Array  # (count, 256)
    charges: Array  # minus the log prior of each within its family
    families: Array  # their names
    rows: Array  # (count, 2) their first two parameters


@dataclass(frozen=True)
class Bank(UsualSettings):
    templates: Array  # (count, terms): a comb's score is its row times the scorer's terms

    def scores(self, terms: Array) -> Array:
        """`(..., count)` for `(..., 2, BANDS, 256)` terms, before the charges."""
        return np.asarray(terms.reshape(*terms.shape[:-3], -1) @ self.templates.T)


@cache
def usual_settings() -> UsualSettings:
    parts = []
    for family, rounding in MEMBERS:
        rows = family.grid()[family.usual(family.grid())]
        charge = np.log(len(rows)) + RARE_ROUNDING[rounding] + family.rarity + 0.3 * (len(family.roundings) > 1)
        combs = family.combs(rows, rounding, np.arange(256)[None])[:, 0]
        charges, names = np.full(len(rows), charge, np.float32), np.full(len(rows), family.name)
        parts.append((combs, charges, names, rows[:, [0, min(1, rows.shape[1] - 1)]]))
    return UsualSettings(*(np.concatenate(column) for column in zip(*parts, strict=True)))


@cache
def bank() -> Bank:
    usual = usual_settings()
    return Bank(usual.combs, usual.charges, usual.families, usual.rows, templates_of(usual.combs))


def explain(criterion: LearnedLikelihood, particles: int = PARTICLES) -> Explanation:
    """The best usual formula, or a smooth curve that so many `particles` track."""
    scores = bank().scores(criterion.terms) - bank().charges
    formula = Explanation(float(scores.max()), bank().combs[scores.argmax()])
    if not particles:
        return formula
    smooth = track(criterion, count=particles)
    return formula if formula.evidence >= smooth.score else Explanation(smooth.score, smooth.comb)
