"""Build the finding from an examination and its decision. It is built once, and its sentences are made last."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace

from cefor.examination import wording
from cefor.examination.causes.references import References
from cefor.examination.decision import Decision, score_of, strength
from cefor.examination.exhibit import Exhibit
from cefor.examination.frame.ranking import CurveTest
from cefor.examination.frame.result import FrameResult, frame_result
from cefor.examination.limits import shipped_limits
from cefor.examination.measurements import Doubt, Question, Test
from cefor.examination.plans import Plan
from cefor.examination.regions.checks import RegionTests
from cefor.examination.regions.result import localization, region_warnings
from cefor.examination.results import Finding, Judgement, Localization, Page, Strength, StrongestTest, Witnesses
from cefor.examination.views import View
from cefor.notices import Notice
from cefor.settings import Settings


@dataclass(frozen=True)
class Paging:
    """What a file of several pages or panels adds to the finding on the one that is shown."""

    page: int | None = None
    pages: tuple[Page, ...] = ()
    remark: str = ""
    warnings: tuple[Notice, ...] = ()
    settings: Settings | None = None  # The settings of a whole figure, which are reported in place of its panel's.
    maps: Callable[[Localization], Localization] | None = None  # It cuts the maps to a panel, or adds other panels'.

    def shown(self, local: Localization | None) -> Localization | None:
        """Return a localization with its maps as this page or panel shows them."""
        return self.maps(local) if self.maps and local else local


@dataclass(frozen=True)
class Examination(ABC):
    """Everything that was measured on one exhibit, before anything is decided."""

    exhibit: Exhibit
    tests: list[Test]
    doubts: list[Doubt]

    @abstractmethod
    def finding(self, decision: Decision, paging: Paging) -> Finding:
        """Build what the user is told, given the decision on these tests and doubts."""

    def closing_remarks(self, paging: Paging) -> str:
        """Return the sentences that limit a verdict to the rectangle, page or panel that was examined."""
        settings = self.exhibit.settings
        rectangle = "" if settings.panels else wording.in_rectangle("", settings.region)
        return wording.joined(rectangle, paging.remark)


@dataclass(frozen=True)
class Decided:
    """All that a finding is built from."""

    examination: Examination
    decision: Decision
    paging: Paging

    def finding(self) -> Finding:
        return self.examination.finding(self.decision, self.paging)


@dataclass(frozen=True)
class BlindExamination(Examination):
    """The examination of a picture without its original. A step that was not taken is empty or None."""

    plan: Plan
    view: View
    references: References
    curves: list[CurveTest]
    regions: RegionTests | None
    witnesses: Witnesses | None

    def finding(self, decision: Decision, paging: Paging) -> Finding:
        exhibit = self.exhibit
        frame = self._frame(decision)
        warnings = [*exhibit.warnings(frame.view), *frame.warnings]

        local = None
        if self.regions:
            ruling = decision.rulings[Question.REGIONS]
            local = localization(exhibit, self.regions, ruling, decision.limits)
            warnings += region_warnings(exhibit, self.regions, ruling, is_main_question=not self.curves)

        whole_image = None
        if self.plan.command == "analyze" and self.curves:
            whole_image = wording.judgement(decision.rulings[Question.FRAME], frame.sentence)

        # The unedited photographs were scored at the default false-alarm rate.
        calibrated = shipped_limits()
        default_score, _ = score_of(decision.scored, self.doubts, calibrated)
        finding_strength = None
        if decision.overall.is_finding:
            finding_strength = Strength(calibrated.photographs, calibrated.reached_by(default_score))

        return Finding(
            command=self.plan.command,
            judgement=self._judgement(decision, frame, local, self.closing_remarks(paging)),
            source=exhibit.source(frame.view),
            settings=paging.settings or exhibit.settings,
            warnings=(*warnings, *self.references.warnings(), *paging.warnings),
            estimate=frame.estimate,
            alternatives=frame.alternatives,
            channels=frame.channels,
            shared_curve=frame.shared_curve,
            localization=paging.shown(local),
            whole_image=whole_image,
            innocent_causes=_harmless_reasons(decision, frame),
            threshold=frame.threshold,
            history=exhibit.history_record(),
            strength=finding_strength,
            references=self.references.records,
            witnesses=self._witnesses(frame),
            page=paging.page,
            pages=paging.pages,
            score=decision.score,
            strongest_test=strongest_test(decision),
            unedited_share=calibrated.unedited_share(default_score),
        )

    def _frame(self, decision: Decision) -> FrameResult:
        if not self.curves:
            return FrameResult(self.view)
        thumbnail = self.witnesses.thumbnail if self.witnesses else None
        return frame_result(self.plan, self.exhibit, self.curves, decision, thumbnail)

    def _judgement(self, decision: Decision, frame: FrameResult, local: Localization | None, remarks: str) -> Judgement:
        """Put the overall verdict into the words of the question that settled it."""
        overall = decision.overall
        if not local or overall != decision.rulings[Question.REGIONS]:
            return wording.judgement(overall, frame.sentence, remarks)
        if not self.curves or overall.verdict == "inconsistent":
            return wording.continued(local.judgement, remarks)
        if overall.verdict == "no_evidence":
            return wording.judgement(overall, frame.sentence, remarks)
        return wording.continued(local.judgement, "The picture as a whole shows no trace of an edit.", remarks)

    def _witnesses(self, frame: FrameResult) -> Witnesses | None:
        if not self.witnesses:
            return None
        thumbnail = replace(self.witnesses.thumbnail, agrees_with_comb=frame.agrees_with_thumbnail)
        return Witnesses(thumbnail, self.witnesses.editor)


def strongest_test(decision: Decision) -> StrongestTest | None:
    """Describe the test behind a finding's score."""
    test = decision.strongest
    if not test:
        return None
    return StrongestTest(str(test.name), strength(test), decision.limits.thresholds[test.name])


def _harmless_reasons(decision: Decision, frame: FrameResult) -> tuple[str, ...]:
    """List why an honest picture might have the trace that was found. This is advice, and changes no verdict."""
    if decision.verdict == "inconsistent":
        return wording.LOCAL_CAUSES
    if decision.verdict == "enhanced" and frame.estimate:
        return wording.INNOCENT_CAUSES[frame.estimate.family]
    return ()
