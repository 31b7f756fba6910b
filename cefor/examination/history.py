"""A history is one account of what befell the pixels after an edit, and a subject is a set of pixels under one.

Several histories may compete for the same pixels. `cefor.examination.histories` has them, and says which are open.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

from cefor.arrays import Array
from cefor.curves.families import Family
from cefor.examination.limits import FLOORS
from cefor.examination.methods import Method
from cefor.images.depth import Depth
from cefor.images.planes import Plane
from cefor.settings import Settings
from cefor.solver.chain import Chain
from cefor.solver.criterion import Likelihood
from cefor.solver.freeform import FreeCurve, trace
from cefor.solver.search import Fit, search

if TYPE_CHECKING:
    from cefor.examination.candidates import Candidate
    from cefor.localization.pixels import Scene
    from cefor.localization.segmentation import Progress, Segmentation

ROW_BANDS = 8  # into which the frame is cut, to see whether a trace is confined to a bar


@dataclass(frozen=True)
class Subject:
    """Some planes at one bit depth, with the criterion that one history gives them."""

    planes: list[Plane]
    depth: Depth
    histogram: Array
    history: "History"
    settings: Settings
    method: Method
    _fits: dict[Family, Fit] = field(default_factory=dict, init=False)

    @property
    def name(self) -> str:
        return self.planes[0].name if len(self.planes) == 1 else "all"

    @property
    def top(self) -> int:
        return self.depth.top

    @cached_property
    def criterion(self) -> Likelihood:
        return self.history.criterion(self)

    def fit(self, family: Family) -> Fit:
        """The family's likeliest member, searched once."""
        if family not in self._fits:
            self._fits[family] = search(self.criterion, family)
        return self._fits[family]

    @cached_property
    def chain(self) -> Chain:
        return trace(self.criterion, self.top)

    @property
    def any_curve_evidence(self) -> float:
        """Nats for some monotone curve against none."""
        return self.chain.score - float(self.criterion.untouched.sum())


class History(ABC):
    """Hands out the criterion for any set of pixels, and knows which searches suit that criterion."""

    name: ClassVar[str]  # the first word of its tests in `FLOORS`
    trust: ClassVar[float]  # what its nats count for, where histories compete
    floor: ClassVar[float] = FLOORS["exact formula"]  # the evidence from which some pixels are said to show a curve

    @abstractmethod
    def criterion(self, subject: Subject) -> Likelihood: ...

    @abstractmethod
    def by_rows(self, subject: Subject) -> Callable[[Array], Likelihood]:
        """A function from a mask of the `ROW_BANDS` to the criterion for the pixels in them."""

    @abstractmethod
    def free_curves(self, subject: Subject) -> list["Candidate"]:
        """The explanations without a formula."""

    @abstractmethod
    def explanations(self, subject: Subject) -> list["Candidate"]:
        """Every explanation, the likeliest first. Formulas are searched only if a first look promises something."""

    @abstractmethod
    def first_look(self, subject: Subject) -> list["Candidate"]:
        """The same from the usual settings and a quick free curve, for a single channel or another plane."""

    @abstractmethod
    def settles(self, best: "Candidate") -> bool:
        """Whether this explanation leaves no room for another history."""

    @abstractmethod
    def find_regions(self, subject: Subject, scene: Callable[[], "Scene"], progress: "Progress") -> "Segmentation":
        """The areas whose curve differs from that of the rest."""

    @abstractmethod
    def planes_of_region(self, planes: list[Plane], clearest: int) -> list[Plane]:
        """The planes from which a region's curve is read, given the one in which it showed best."""

    def kind_of_test(self, found: "Candidate", is_aside: bool) -> str:
        """The rest of its test's name in `FLOORS`. `is_aside` is for one channel, or another plane."""
        return "plane" if is_aside else "formula" if found.fit else "curve"

    def is_clean(self, found: "Candidate") -> bool:
        """Whether a formula fits the counts with no noise at all."""
        return False

    def empties_levels(self, subject: Subject) -> bool:
        """Whether the counts have clean gaps, which only an edit of all the pixels leaves."""
        return False

    def on_top_of_conversions(self, free: "Candidate") -> list["Candidate"]:
        """Formulas after a known conversion, that may explain the comb of a free curve."""
        return []

    def doubt_ranks(self, equalization: FreeCurve) -> FreeCurve:
        """With its band opened by what this history does to the ranks of the levels."""
        return equalization

    def sensitivity(self, due: float, charge: float) -> float:
        """How surely an edit would have shown, given the score to expect of it and what its search is charged."""
        return due - charge

    def working_noise(self, fitted: float, doubt: float = 1.0) -> float:
        """The noise to assume in a method that knows only Gaussian noise."""
        return fitted

    def reported_noise(self, fitted: float, histogram: Array, curve: Array) -> float:
        return fitted
