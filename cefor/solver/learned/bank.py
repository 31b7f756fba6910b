"""A quick answer to "which curve, and how sure?" after compression, for the many windows of the localizer."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from cefor.arrays import Array
from cefor.curves.families import Gamma, Linear, Sigmoid
from cefor.solver.learned.likelihood import CompressedLikelihood
from cefor.solver.learned.scorer import bands
from cefor.solver.learned.tracking import track

PARTICLES = 6000


@dataclass(frozen=True)
class Explanation:
    evidence: float  # nats over no curve, after the charge for the search
    comb: Array  # (256,)


@cache
def _bank() -> tuple[Array, Array, Array]:
    """The combs of the usual formulas, their templates for the scorer's terms, and their charges."""
    parts = []
    for family, rounding, rarity in (
        (Gamma(limits=(0.25, 3.0)), "round", 0.3),
        (Gamma(limits=(0.25, 3.0)), "floor", 1.3),
        (Sigmoid(), "round", 0.0),
        (Linear(), "round", 0.3),
        (Linear(), "floor", 1.3),
    ):
        rows = family.grid()[family.usual(family.grid())]
        combs = family.combs(rows, rounding, np.arange(256)[None])[:, 0]  # type: ignore[arg-type]
        parts.append((combs, np.full(len(rows), np.log(len(rows)) + rarity)))
    combs, charges = (np.concatenate(column) for column in zip(*parts, strict=True))
    passed = bands(combs)[:, 1:]
    return combs, np.concatenate([passed, -0.5 * passed**2], axis=1).reshape(len(combs), -1), charges


def explain(criterion: CompressedLikelihood, particles: int = PARTICLES) -> Explanation:
    """The best usual formula, or a smooth curve that so many `particles` track."""
    combs, templates, charges = _bank()
    scores = templates @ criterion.terms[:, 1:].ravel() - charges
    formula = Explanation(float(scores.max()), combs[scores.argmax()])
    if not particles:
        return formula
    smooth = track(criterion, count=particles)
    return formula if formula.evidence >= smooth.score else Explanation(smooth.score, smooth.comb)
