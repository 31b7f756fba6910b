"""Draw the curves of the bank that are no usual setting of a formula."""

from pathlib import Path

import numpy as np

from cefor.arrays import Array
from cefor.curves.prior import USUAL_SHARE, draw_curve
from devtools.scorer.cases import IN_BANK

COUNT = 4096  # each takes 8 kB of memory in every process; twice as many found no more edits


def write_bank(target: Path) -> None:
    """The formulas' usual settings are in the bank already, so only their other share is kept here."""
    rng = np.random.default_rng(5)
    tables: list[Array] = []
    while len(tables) < COUNT:
        kind, table = draw_curve(rng)
        if kind not in IN_BANK or rng.random() > USUAL_SHARE:
            tables.append(table)
    np.savez_compressed(target, allow_pickle=False, rises=np.diff(tables, prepend=0).astype(np.uint8))
