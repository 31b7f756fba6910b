"""The two records that the search of the frame returns: rankings of hypotheses, and the curves that are tested."""

from dataclasses import dataclass

from cefor.examination.hypotheses.hypothesis import Hypothesis
from cefor.examination.measurements import Test
from cefor.examination.views import View


@dataclass(frozen=True)
class Ranking:
    """The hypotheses about one view, the likeliest first. A view of all colours may also rank each colour alone."""

    hypotheses: list[Hypothesis]
    channels: tuple["Ranking", ...] = ()
    channels_differ: bool = False  # No one curve explains all the colours.

    @property
    def best(self) -> Hypothesis:
        return self.hypotheses[0]

    @property
    def view(self) -> View:
        return self.best.view


@dataclass(frozen=True)
class CurveTest:
    """A test of the frame, with the curve that is reported if it passes."""

    test: Test  # Its evidence. `frame/checks.py` adds the sensitivity and any innocent cause.
    hypothesis: Hypothesis
    ranking: Ranking  # The one that the hypothesis is part of.
    pooled: Ranking  # That of the examined planes together, by the same kind of likelihood.
    priority: float  # Of several tests that pass, the one with the highest priority is reported.

    @property
    def is_on_one_plane(self) -> bool:
        """Whether the test is about one colour or another plane, and not about the examined planes together."""
        return self.ranking is not self.pooled
