"""Define the rows of each of the paper's experiments, and plan the cases that fill them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cefor.evaluation.conditions import Condition
from cefor.evaluation.trials import Trial

SHALLOW, DEEP = "8 bits", "12 and 14 bits"  # the paper pools its two depths too; here a third of the cases have 14
PRESETS = {"quick": 8, "full": 100}  # cases per row
SPLICE_SHARE = 0.4  # the row of splices gets this share of the cases, since each takes seconds
FIGURE_4_GAMMAS = (0.4, 1.4)
FIGURE_6_GAMMAS = np.arange(2, 51) / 20
# The curves from which Algorithm 4 starts in Fig. 5.
STARTS = ("the identity", "the counted gaps and peaks", "the truth, bent", "the truth, jittered")
CURVES = {"equalization": "equalization", "curve": "spline"}  # Fig. 7's families, with their names in the tables


@dataclass(frozen=True)
class PaperCondition(Condition):
    """One row of one of the paper's experiments."""

    is_deep: bool = False  # it has 12 and 14 bits, and not 8
    start: str = ""  # of Algorithm 4


@dataclass(frozen=True)
class PaperTrial(Trial):
    """One case at one depth. Its seed leaves out the row, so that all rows disturb the same edited images."""

    condition: PaperCondition
    bits: int


def _noise_words(sigma: float) -> str:
    return f"noise {sigma:g}" if sigma else "clean"


def _conditions_at(depth: str) -> list[PaperCondition]:
    """List the rows at one depth.

    JPEG has 8 bits, and so have the paper's splices. Some deep rows with noise are left out for their cost.
    """
    is_deep = depth == DEEP
    figure_4_noises = (0,) if is_deep else (0, 1)
    table_1_noises = (0, 0.5, 1, 2, 5) if is_deep else (0, 0.1, 0.5, 1, 2, 5)
    qualities = () if is_deep else (90, 80, 70, 60, 50)
    figure_7_noises = (0,) if is_deep else (0, 0.5, 1)

    def row(experiment: str, *words: str, **fields: Any) -> PaperCondition:
        return PaperCondition(experiment, ", ".join([depth, *words]), is_deep=is_deep, **fields)

    rows = [row("figure-2")]
    rows += [row("figure-4", _noise_words(sigma), noise=sigma) for sigma in figure_4_noises]
    rows += [row("figure-5", f"from {start}", start=start) for start in STARTS]
    rows.append(row("figure-6"))
    rows += [row("table-1", _noise_words(sigma), noise=sigma) for sigma in table_1_noises]
    rows += [row("table-1", f"JPEG {quality}", quality=quality) for quality in qualities]
    for family, name in CURVES.items():
        rows += [row("figure-7", name, _noise_words(sigma), family=family, noise=sigma) for sigma in figure_7_noises]
    if not is_deep:
        rows.append(row("figure-8"))
    return rows


CONDITIONS = (*_conditions_at(SHALLOW), *_conditions_at(DEEP))


def _size(experiment: str, count: int, photographs: int) -> int:
    """Return the number of cases in a row."""
    if experiment == "figure-2":  # it draws nothing, so a photograph gives only one case
        return min(count, photographs)
    if experiment == "figure-8":
        return int(np.ceil(SPLICE_SHARE * count))
    return count


def _trials_of(row: PaperCondition, pool: dict[str, int], count: int, seed: int) -> list[PaperTrial]:
    """Fill one row from photographs with these depths. Every third case of a deep row has 14 bits, if it can."""
    paths = list(pool)
    order = [paths[index] for index in np.random.default_rng(seed).permutation(len(paths))]
    trials = []
    for case in range(_size(row.experiment, count, len(paths))):
        turn, place = divmod(case, len(order))
        photo = order[place]
        donor = order[(place + 1) % len(order)]
        bits = 8
        if row.is_deep:
            bits = 14 if pool[photo] >= 14 and (turn + place) % 3 == 1 else 12
        trials.append(PaperTrial(row, photo, donor, seed=(seed, case), bits=bits))
    return trials


def plan(photos: dict[str, int], experiments: list[str], count: int, seed: int) -> list[PaperTrial]:
    """List the cases for photographs with these bit depths. Deep ones serve at 8 bits only if there are no others."""
    deep = {path: bits for path, bits in photos.items() if bits >= 12}
    shallow = {path: bits for path, bits in photos.items() if bits < 12} or deep
    trials = []
    for experiment in experiments:
        for row in CONDITIONS:
            pool = deep if row.is_deep else shallow
            if row.experiment == experiment and pool:
                trials += _trials_of(row, pool, count, seed)
    return sorted(trials, key=lambda trial: (trial.photo, trial.bits))  # so that each photograph is decoded seldom
