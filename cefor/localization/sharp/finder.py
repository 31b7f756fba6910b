"""Search for one split of the cells that is confirmed and has no innocent cause."""

import numpy as np
from scipy import ndimage

from cefor.arrays import Array
from cefor.localization.scoring import box_of
from cefor.localization.segmentation import InnocentCause
from cefor.localization.sharp.confirmation import CONFIRMED, LEAST_CELLS, Split, SplitTester, can_be_tested, core
from cefor.localization.sharp.innocent_causes import innocent_cause
from cefor.localization.sharp.likeness import Looks
from cefor.localization.sharp.outlines import Options
from cefor.localization.sharp.proposals import Proposal, Proposer
from cefor.localization.sharp.sides import Sides

# These bound the time.
FIRST_PROPOSALS = 4  # that are tried for the first region; for a further one only the best is
MOST_TESTED = 5  # proposals that get a graph cut and the full test, for all regions together
MOST_REFUSED = 2  # proposals with an innocent cause, after which the search ends


def pieces(region: Array, gain: Array, most: int) -> list[Array]:
    """The masks of the connected parts of a region that gain most, the best first. Parts that lose are left out."""
    if not region.any():
        return []
    x, y, width, height = box_of(region)
    box = np.s_[y : y + height, x : x + width]
    labels, count = ndimage.label(region[box], np.ones((3, 3)))
    gains = np.bincount(labels.ravel(), gain[box].ravel(), count + 1)[1:]
    masks = []
    for index in np.argsort(-gains, kind="stable")[:most]:
        if gains[index] > 0:
            mask = np.zeros(region.shape, bool)
            mask[box] = labels == index + 1
            masks.append(mask)
    return masks


class Finder:
    """The state of the search in one picture: how much it has tried, and what it has rejected."""

    def __init__(self, tester: SplitTester, options: Options) -> None:
        self.tester = tester
        self.scene = tester.scene
        self.options = options
        self.best_rejected = 0.0  # the strongest evidence that did not make a region
        self.causes: list[InnocentCause] = []  # of the splits that had evidence enough
        self._looks = Looks(self.scene)
        self._tested = 0
        self._refused = 0

    def reject(self, evidence: float) -> None:
        """Record evidence that did not make a region."""
        self.best_rejected = max(self.best_rejected, evidence)

    def accepts(self, split: Split, tester: SplitTester) -> bool:
        """Whether a split that `tester` measured has evidence enough and no innocent cause. A failure is recorded."""
        if split.evidence >= CONFIRMED:
            cause = innocent_cause(Sides(split, tester, self._looks))
            if cause is None:
                return True
            self.causes.append(cause)
        self.reject(split.evidence)
        return False

    def search(self, area: Array, is_first: bool) -> Split | None:
        """Find an accepted split of the cells in `area`. After the first region, only green proposes any."""
        if area.sum() < 4 * LEAST_CELLS or self._is_exhausted():
            return None
        channels = list(range(len(self.scene.levels))) if is_first else [self.scene.green]
        proposer = Proposer(self.scene, channels, area)
        for rough in proposer.proposals()[: FIRST_PROPOSALS if is_first else 1]:
            if self._is_exhausted():
                break
            rest = area & ~rough.region
            if can_be_tested(rough.region, rest) and self.tester.is_promising(rough.region, rest):
                self._tested += 1
                if split := self._confirm(proposer.refine(rough), area):
                    return split
        return None

    def _is_exhausted(self) -> bool:
        return self._refused >= MOST_REFUSED or self._tested >= MOST_TESTED

    def _confirm(self, proposal: Proposal, area: Array) -> Split | None:
        """Test a proposal's best piece. If that is too weak by itself, all its pieces together may do."""
        rest = core(area & ~proposal.region)
        attempts = pieces(proposal.region, proposal.gain, most=2)
        if len(attempts) > 1:
            attempts[1] = proposal.region
        for cells in attempts:
            split = self.tester.test(core(cells), rest)
            if self.accepts(split, self.tester):
                return split
            if split.evidence >= CONFIRMED:
                self._refused += 1
                break
        return None
