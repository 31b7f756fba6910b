"""What the rules on innocent causes ask of a split, as the scorer measures it."""

import numpy as np
from scipy import ndimage

from cefor.arrays import Array
from cefor.localization.innocent_causes import Sides, Tolerances
from cefor.localization.likeness import Looks
from cefor.solver.learned.likelihood import LearnedLikelihood
from cefor.solver.learned.patches import CELL
from cefor.solver.learned.tiling import Tiling


class FaintSides(Sides):
    """`cells` are the region's, in the cells of `tiling`, and `combs` are the region's and the rest's."""

    # The scorer's answer is not linear in the comb, so a strength below 0 says nothing. Simulated vignettes gave up to
    # 23 nats between equally central cells.
    tolerances = Tolerances(0.2, np.inf, kept_share=0.35, least_kept=4.0, centred_needs=35.0, grey_needs=25.0)

    def __init__(self, tiling: Tiling, looks: Looks, cells: Array, combs: tuple[Array, Array], evidence: float) -> None:
        self.tiling, self.step = tiling, looks.scene.cell // CELL
        rows, columns = looks.texture.shape
        region = cells[:: self.step, :: self.step][:rows, :columns]
        rest = ~ndimage.binary_dilation(region, iterations=max(rows // tiling.shape[0] // 2, 1))
        in_region = bool(np.ptp(combs[0]))
        self.comb = combs[0 if in_region else 1]
        self._read: dict[bytes, LearnedLikelihood] = {}
        marked, other = (region, rest) if in_region else (rest, region)
        super().__init__(looks, region, marked, other, evidence)

    def _found_and_due(self, cells: Array, shift: int = 0) -> tuple[float, float]:
        if (key := cells.tobytes()) not in self._read:
            fine = cells.repeat(self.step, axis=0).repeat(self.step, axis=1)
            missing = [(0, want - have) for want, have in zip(self.tiling.tile_of.shape, fine.shape, strict=True)]
            self._read[key] = self.tiling.of_cells(np.pad(fine, missing))
        return self._read[key].found_and_due(np.roll(self.comb, shift))

    def strength(self, cells: Array, shift: int = 0) -> tuple[float, float]:
        """A comb at the strength `s` is expected to score `(2s − 1) · due`, with a variance of `2 · due`."""
        found, due = self._found_and_due(cells, shift)
        due = max(due, 1e-6)
        return (found + due) / (2 * due), (2 * due) ** -0.5

    def difference(self, marked: Array, other: Array) -> float:
        return self._found_and_due(marked)[0] - self._found_and_due(other)[0]

    def other_has_own_curve(self) -> bool:
        """No faint comb is sharp enough."""
        return False

    def is_mixed(self) -> bool:
        """Compression mixes the channels itself, so this cannot be seen."""
        return False
