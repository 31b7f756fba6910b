"""Finding no trace means something only if an ordinary edit would have shown in this very picture."""

from collections.abc import Callable
from dataclasses import dataclass

from cefor.arrays import Array
from cefor.curves import tables
from cefor.curves.combs import comb_of
from cefor.examination.views import View


@dataclass(frozen=True)
class MildEdits:
    """The mildest edits of a family that `no_evidence` rules out."""

    words: str
    penalty: float  # The search takes about this many nats off such an edit's log-likelihood.
    tables: Callable[[int], list[Array]]  # It is given the top level.


def _gammas(top: int) -> list[Array]:
    return [tables.gamma_curve(gamma, top) for gamma in (0.8, 1.25)]


def _sigmoids(top: int) -> list[Array]:
    return [tables.sigmoid_curve(0.25, 0.5, top)]


def _stretches(top: int) -> list[Array]:
    """Stretch by a tenth and by a half. The second has so fine a comb that noise erases it first."""
    return [tables.levels_curve(margin * top, (1 - margin) * top, top=top) for margin in (0.045, 0.16)]


def _bends(top: int) -> list[Array]:
    """Move the mid-tones up and down by a tenth of the range, without a gamma's steep end."""
    unit = tables.unit_levels(top)
    return [tables.quantise(unit + sign * 0.4 * unit * (1 - unit), top) for sign in (1, -1)]


MILDEST = {
    "gamma": MildEdits("a gamma correction outside 0.8 to 1.25", 7.0, _gammas),
    "sigmoid": MildEdits("an S-shaped contrast curve with alpha up to 0.25", 8.5, _sigmoids),
    "levels": MildEdits("a stretch of a tenth or more", 6.0, _stretches),
    "curve": MildEdits("an ordinary change of brightness or contrast", 18.0, _bends),
}


def least_evidence(view: View, family: str | None = None) -> float:
    """Return the evidence to expect in an exact view from the least visible mild edit of a family, or of any."""
    noise = view.settings.noise or 0.0
    families = [MILDEST[family]] if family else MILDEST.values()
    evidence = []
    for edits in families:
        for table in edits.tables(view.top):
            evidence.append(view.criterion.expected_gain(comb_of(table), noise) - edits.penalty)
    return min(evidence)
