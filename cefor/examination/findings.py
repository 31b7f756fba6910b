"""Build the finding from an examination and its decision. It is built once, and its sentences are made last."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace

from cefor.examination import wording
from cefor.examination.decision import Decision, score_of, strength
from cefor.examination.estimation import FrameResult, frame_result
from cefor.examination.exhibit import Exhibit
from cefor.examination.frame import Survey
from cefor.examination.history import Subject
from cefor.examination.limits import shipped_limits
from cefor.examination.measurements import Doubt, Question, Test
from cefor.examination.references import References
from cefor.examination.region_survey import RegionSurvey
from cefor.examination.results import Finding, Judgement, Localization, Page, Strength, StrongestTest, Witnesses
from cefor.examination.splices import localization, region_warnings
from cefor.notices import Notice
from cefor.settings import Settings


@dataclass(frozen=True)
class Paging:
    """What a file of several pages or panels adds to the finding on the one that is shown."""

    page: int | None = None
    pages: tuple[Page, ...] = ()
    remark: str = ""
    warnings: tuple[Notice, ...] = ()
    settings: Settings | None = None  # those of a whole figure, in place of its panel's
    maps: Callable[[Localization], Localization] | None = None  # cuts them to a panel, or adds the other panels'

    def shown(self, local: Localization | None) -> Localization | None:
        return self.maps(local) if self.maps and local else local


@dataclass(frozen=True)
class Examination(ABC):
    """Everything that was measured on one exhibit, before anything is decided."""

    exhibit: Exhibit
    tests: list[Test]
    doubts: list[Doubt]

    @abstractmethod
    def finding(self, decision: Decision, paging: Paging) -> Finding:
        """What the user is told, given the decision on these tests and doubts."""

    def closing_remarks(self, paging: Paging) -> str:
        """The sentences that limit a verdict to what was examined."""
        settings = self.exhibit.settings
        rectangle = "" if settings.panels else wording.in_rectangle("", settings.region)
        return f"{rectangle} {paging.remark}".strip()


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
    """Of a picture by itself, without its original. A part that the command did not ask for is None."""

    command: str
    subject: Subject
    references: References
    frame: Survey | None
    regions: RegionSurvey | None
    witnesses: Witnesses | None

    def finding(self, decision: Decision, paging: Paging) -> Finding:
        exhibit = self.exhibit
        frame = self._frame(decision)
        warnings = [*exhibit.notices(frame.subject), *frame.warnings]
        local = None
        if self.regions:
            ruling = decision.rulings[Question.REGIONS]
            local = localization(exhibit, self.regions, ruling, decision.limits)
            warnings += region_warnings(exhibit, self.regions, ruling, is_main_question=self.frame is None)
        warnings += self.references.notices(exhibit.settings.reference is not None)
        has_whole_image = self.command == "analyze" and self.frame
        is_unmodelled = exhibit.raster.format == "raw" or any(n.erases and n.mimics for n in exhibit.caveats)
        return Finding(
            command=self.command,
            judgement=self._judgement(decision, frame, local, self.closing_remarks(paging)),
            source=exhibit.source(frame.subject),
            settings=paging.settings or exhibit.settings,
            warnings=(*warnings, *paging.warnings),
            estimate=frame.estimate,
            alternatives=frame.alternatives,
            channels=frame.channels,
            shared_curve=frame.shared_curve,
            localization=paging.shown(local),
            whole_image=wording.judgement(decision.rulings[Question.FRAME], frame.sentence)
            if has_whole_image
            else None,
            innocent_causes=_innocent_causes(decision, frame),
            threshold=frame.threshold,
            history=None if is_unmodelled else exhibit.past.record,
            strength=self._strength(decision),
            references=self.references.records,
            witnesses=self._witnesses(frame),
            page=paging.page,
            pages=paging.pages,
            score=decision.score,
            strongest_test=strongest_test(decision),
            unedited_share=shipped_limits().unedited_share(self._usual_score(self.tests)),
        )

    def _frame(self, decision: Decision) -> FrameResult:
        if not self.frame:
            return FrameResult(self.subject)
        thumbnail = self.witnesses.thumbnail if self.witnesses else None
        return frame_result(self.command, self.exhibit, self.frame, decision, thumbnail)

    def _judgement(self, decision: Decision, frame: FrameResult, local: Localization | None, more: str) -> Judgement:
        """The overall verdict, in the words of the question that settled it."""
        overall = decision.overall
        if local and overall == decision.rulings[Question.REGIONS]:
            if overall.verdict == "no_evidence" and self.frame:
                return wording.judgement(overall, frame.sentence, more)
            if overall.verdict == "inconclusive" and self.frame:
                more = f"The picture as a whole shows no trace of an edit. {more}".rstrip()
            return wording.continued(local.judgement, more)
        return wording.judgement(overall, frame.sentence, more)

    def _usual_score(self, tests: list[Test]) -> float:
        """The score of some tests at the default false-alarm rate, at which the unedited photographs were scored."""
        score, _ = score_of(tests, self.doubts, shipped_limits())
        return score

    def _strength(self, decision: Decision) -> Strength | None:
        """A finding is only as strong as the tests that it rests on, even if another test scored higher."""
        overall = decision.overall
        if overall.doubt or overall.passed is None:
            return None
        supporting = [test for test in self.tests if test.question is overall.question and not test.cause]
        limits = shipped_limits()
        return Strength(limits.photographs, limits.reached_by(self._usual_score(supporting)))

    def _witnesses(self, frame: FrameResult) -> Witnesses | None:
        if not self.witnesses:
            return None
        thumbnail = replace(self.witnesses.thumbnail, agrees_with_comb=frame.agrees_with_thumbnail)
        return Witnesses(thumbnail, self.witnesses.editor)


def strongest_test(decision: Decision) -> StrongestTest | None:
    """The test behind a finding's score."""
    if not (test := decision.strongest):
        return None
    return StrongestTest(str(test.name), strength(test), decision.limits.thresholds[test.name])


def _innocent_causes(decision: Decision, frame: FrameResult) -> tuple[str, ...]:
    """The harmless reasons for which a picture may have the trace that was found."""
    if decision.verdict == "inconsistent":
        return wording.LOCAL_CAUSES
    if decision.verdict == "enhanced" and frame.estimate:
        return wording.INNOCENT_CAUSES[frame.estimate.family]
    return ()
