"""Whether finding no trace means anything: would an ordinary edit have shown in this very image?"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from cefor.arrays import Array
from cefor.curves import tables
from cefor.examination.exhibit import Subject

CHANCE = 2.0  # standard deviations by which an edit's evidence may fall short of its mean; 2% do so


@dataclass(frozen=True)
class MildEdits:
    """The mildest edits of a family that `no_evidence` rules out."""

    words: str
    charge: float  # about the nats that the search takes off such an edit's score
    tables: Callable[[int], list[Array]]  # given the top level


def _gammas(top: int) -> list[Array]:
    return [tables.gamma_curve(gamma, top) for gamma in (0.8, 1.25)]


def _sigmoids(top: int) -> list[Array]:
    return [tables.sigmoid_curve(0.25, 0.5, top)]


def _stretches(top: int) -> list[Array]:
    """A stretch by a half too, whose comb is so fine that noise and compression erase it first."""
    return [tables.levels_curve(margin * top, (1 - margin) * top, top=top) for margin in (0.045, 0.16)]


def _bends(top: int) -> list[Array]:
    """Mid-tones moved by a tenth of the range, without a gamma's steep end."""
    unit = tables.unit_levels(top)
    return [tables.quantise(unit + sign * 0.4 * unit * (1 - unit), top) for sign in (1, -1)]


MILDEST = {
    "gamma": MildEdits("a gamma outside 0.8 to 1.25", 7.0, _gammas),
    "sigmoid": MildEdits("a sigmoid with alpha up to 0.25", 8.5, _sigmoids),
    "levels": MildEdits("a stretch of a tenth or more", 6.0, _stretches),
    "curve": MildEdits("a curve that moves the mid-tones by a tenth of the range", 18.0, _bends),
}


def would_show(subject: Subject, family: str, needed: float) -> bool:
    """Whether the family's mild edits would nearly always reach `needed` nats.

    A log-likelihood ratio with mean `m` has a variance of about `2m`.
    """
    edits = MILDEST[family]
    for table in edits.tables(subject.top):
        expected = subject.criterion.expected_evidence(table, subject.history.noise or 0.0)
        mean = subject.history.sure_share * max(expected, 0.0)
        if mean - CHANCE * math.sqrt(2 * mean) - edits.charge < needed:
            return False
    return True
