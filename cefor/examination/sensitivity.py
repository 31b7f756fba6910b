"""Whether finding no trace means anything: would an ordinary edit have shown in this very image?"""

from collections.abc import Callable
from dataclasses import dataclass

from cefor.arrays import Array
from cefor.curves import tables
from cefor.curves.combs import comb_of
from cefor.examination.history import Subject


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
    "gamma": MildEdits("a gamma correction outside 0.8 to 1.25", 7.0, _gammas),
    "sigmoid": MildEdits("an S-shaped contrast curve with alpha up to 0.25", 8.5, _sigmoids),
    "levels": MildEdits("a stretch of a tenth or more", 6.0, _stretches),
    "curve": MildEdits("an ordinary change of brightness or contrast", 18.0, _bends),
}


def least_evidence(subject: Subject, families: list[str]) -> float:
    """The nats that the least visible of these families' mild edits is expected to leave, after its charge."""
    noise = subject.settings.noise or 0.0
    return min(
        subject.history.sensitivity(subject.criterion.expected_gain(comb_of(table), noise), MILDEST[family].charge)
        for family in families
        for table in MILDEST[family].tables(subject.top)
    )
