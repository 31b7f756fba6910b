"""The finding of `compare`: a questioned picture against its known original."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cefor.arrays import Array
from cefor.comparison.alignment import linear_part, scaling
from cefor.comparison.matching import Departure, Match
from cefor.comparison.overlay import as_bytes, brightness
from cefor.examination import compared_wording
from cefor.examination.aligning import Aligned, align_exhibits, depths_of
from cefor.examination.decision import Decision, Ruling
from cefor.examination.exhibit import Exhibit
from cefor.examination.findings import Examination, Paging, strongest_test
from cefor.examination.measured import CHANGED, evidence_of_steps, measured_estimate, reported_steps
from cefor.examination.measurements import Doubt, Effect, Question, Test, TestName, blame, doubts_about
from cefor.examination.pictures import on_stored_grid
from cefor.examination.results import ChannelResult, Comparison, Estimate, Finding, Localization, Region, Transform
from cefor.examination.wording import COMPARED_CAUSES, COMPARED_LOCAL_CAUSES, describe, judgement
from cefor.images.depth import Depth
from cefor.images.planes import COLOURS
from cefor.localization.scoring import box_of
from cefor.notices import Notice

LEAST_OVERLAP = 0.1  # of the questioned picture
LEAST_OBJECT = 0.005  # the same where the two share only an object that was cut out
LEAST_SIDE = 48  # pixels
DIFFERENCE_GAIN = 4.0  # shades of the difference picture per level
RELEVANT = ("decoder_warning", "doubtful_scan", "cmyk", "content_mismatch", "only_preview")

NOT_ALIGNED = Doubt("not_aligned", "the two pictures could not be aligned; they may be different pictures")
OTHER_EXPOSURE = Doubt(
    "other_exposure",
    "the two raw files do not hold the same sensor values; they may be different exposures, or one was converted "
    "with loss",
)


def _enlarged(exhibit: Exhibit, values: Array, outside: bool = False) -> Array:
    """A map on the comparison's grid, on the stored one."""
    shape = exhibit.raster.samples.shape
    rows, columns = (((np.arange(shape[k]) + 0.5) * values.shape[k] / shape[k]).astype(int) for k in (0, 1))
    return on_stored_grid(exhibit, values.take(columns, axis=1).take(rows, axis=0), outside)


def _transform(exhibit: Exhibit, original: Exhibit, aligned: Aligned) -> Transform:
    """It leads to the original's stored grid, of which a raw file's development may be a smaller copy."""
    found = aligned.match
    alignment = found.overlay.alignment
    matrix = scaling(found.overlay.original_shape, original.whole.samples.shape) @ alignment.matrix
    linear = linear_part(matrix, exhibit.raster.samples.shape)
    is_mirrored, (x, y) = bool(np.linalg.det(linear) < 0), (exhibit.settings.region or (0, 0))[:2]
    return Transform(
        matrix=(matrix @ [[1, 0, -x], [0, 1, -y], [0, 0, 1]]).round(8).tolist(),
        scale=round(abs(np.linalg.det(linear)) ** -0.5, 4),
        rotation=round(math.degrees(math.atan2(linear[0, 1], linear[1, 1])), 2),
        mirrored=is_mirrored,
        matches=alignment.matches,
        error=round(alignment.error, 2),
        overlap=round(float(found.compared.mean()), 4),
        inverted=aligned.is_inverted,
    )


def _region(exhibit: Exhibit, found: Match, departure: Departure, observed: Array) -> Region:
    """A region's curve leads from a raw file's development, which is cefor's own, and so is not given then."""
    mask = _enlarged(exhibit, departure.mask)
    tones = None if found.overlay.is_development else departure.tones
    estimate = measured_estimate(tones or found.shared, observed, None if tones else False)
    summary = compared_wording.region(box_of(mask), departure, estimate, len(observed) - 1)
    return Region(
        box_of(mask), int(np.count_nonzero(mask)), departure.evidence, "all", estimate, summary, departure.kind
    )


def _innocent_causes(ruling: Ruling) -> tuple[str, ...]:
    return {"inconsistent": COMPARED_LOCAL_CAUSES, "enhanced": COMPARED_CAUSES}.get(ruling.verdict, ())


@dataclass(frozen=True)
class Measured:
    """What two aligned pictures show."""

    aligned: Aligned
    observed: Array  # the questioned picture's histogram
    estimate: Estimate  # the curve of all channels, or of green or the clearest where they differ
    channels: dict[str, Estimate]  # empty unless they differ


@dataclass(frozen=True)
class ComparedExamination(Examination):
    """Of a picture against its known original. `measured` is None where the two could not be compared."""

    original: Exhibit
    depths: tuple[Depth, Depth]
    warnings: tuple[Notice, ...]
    measured: Measured | None

    def finding(self, decision: Decision, paging: Paging) -> Finding:
        exhibit, measured = self.exhibit, self.measured
        overall, frame = decision.overall, decision.rulings[Question.FRAME]
        whole = self._frame_sentence()
        local, local_sentence = self._localization(decision)
        shared = self._shared_object() if not overall.doubt else ""
        more = f"{shared} {self.closing_remarks(paging)}".strip()
        return Finding(
            command="compare",
            judgement=judgement(overall, local_sentence if local.regions else whole, more),
            source=exhibit.plain_source(self.depths[0]),
            settings=paging.settings or exhibit.settings,
            warnings=(*self.warnings, *paging.warnings),
            estimate=measured.estimate if measured else None,
            channels=self._channels(decision),
            shared_curve=not measured.channels if measured else None,
            localization=paging.shown(local),
            whole_image=judgement(frame, whole, "" if frame.doubt else self._shared_object()) if measured else None,
            innocent_causes=_innocent_causes(overall),
            threshold=CHANGED if measured else None,
            comparison=self._comparison(),
            page=paging.page,
            pages=paging.pages,
            score=decision.score,
            strongest_test=strongest_test(decision),
        )

    def _shared_object(self) -> str:
        if not self.measured or not self.measured.aligned.is_an_object:
            return ""
        share = self.measured.aligned.match.compared.mean()
        return f"The two share only an object: {share:.0%} of the picture was compared."

    def _frame_sentence(self) -> str:
        if not (measured := self.measured):
            return ""
        return compared_wording.frame(measured.aligned, measured.estimate, measured.channels, self.warnings)

    def _channels(self, decision: Decision) -> tuple[ChannelResult, ...]:
        channels = self.measured.channels if self.measured else {}
        return tuple(
            ChannelResult(name, judgement(decision.rulings[Question(name)], f"It has {describe(estimate)}."), estimate)
            for name, estimate in channels.items()
        )

    def _localization(self, decision: Decision) -> tuple[Localization, str]:
        """The regions that depart from the original, and the sentence on them."""
        exhibit, measured = self.exhibit, self.measured
        if not measured:
            nothing = np.zeros(exhibit.whole.samples.shape[:2], bool)
            no_support = nothing.astype(np.float32)
            return Localization(judgement(decision.overall), 0.0, (), None, nothing, no_support, ~nothing), ""
        found, threshold = measured.aligned.match, decision.limits.thresholds[TestName.COMPARED_REGION]
        kept = [departure for departure in found.regions if departure.evidence >= threshold]
        regions = [_region(exhibit, found, part, measured.observed) for part in kept]
        marked = np.any([np.zeros_like(found.compared), *(part.mask for part in kept)], axis=0)
        sentence = compared_wording.regions(kept, float(marked.mean()))
        support = np.clip(found.surprise / 36 - 0.25, -1, 1) * found.compared
        local = Localization(
            judgement=judgement(decision.rulings[Question.REGIONS], sentence),
            evidence=max((part.evidence for part in found.regions), default=0.0),
            regions=tuple(sorted(regions, key=lambda region: -region.evidence)),
            background=measured.estimate if regions else None,
            mask=_enlarged(exhibit, marked),
            evidence_map=_enlarged(exhibit, support.astype(np.float32)),
            cannot_tell=_enlarged(exhibit, ~found.compared, True),
            threshold=threshold,
        )
        return local, sentence

    def _comparison(self) -> Comparison:
        source = self.original.plain_source(self.depths[1])
        if not self.measured:
            return Comparison(source)
        found = self.measured.aligned.match
        shades = 128 + DIFFERENCE_GAIN * brightness(found.difference) * found.compared
        laid = as_bytes(found.overlay.original() * found.overlay.shared[..., None])
        return Comparison(
            source, _transform(self.exhibit, self.original, self.measured.aligned), laid, as_bytes(shades)
        )


def _cannot_be_aligned(exhibit: Exhibit, original: Exhibit, warnings: list[Notice]) -> Doubt | None:
    if damage := next((notice for notice in warnings if notice.code == "doubtful_scan"), None):
        return blame(damage)
    is_raw, has_raw_original = exhibit.whole.format == "raw", original.whole.format == "raw"
    if is_raw and not has_raw_original:
        return Doubt("raw_file", "a raw file cannot have been made from a developed picture")
    if has_raw_original and not is_raw and not original.whole.develop:
        return Doubt("raw_file", "cefor cannot develop this kind of raw file")
    if min(*exhibit.raster.samples.shape[:2], *original.raster.samples.shape[:2]) < LEAST_SIDE:
        return Doubt("too_small", f"a picture under {LEAST_SIDE} pixels a side cannot be aligned")
    return None


def _poorly_aligned(exhibit: Exhibit, aligned: Aligned | None) -> Doubt | None:
    if not aligned:
        return OTHER_EXPOSURE if exhibit.whole.format == "raw" else NOT_ALIGNED
    if (overlap := aligned.match.compared.mean()) < (LEAST_OBJECT if aligned.is_an_object else LEAST_OVERLAP):
        return Doubt("little_overlap", f"only {overlap:.1%} of the picture lies within the original")
    return aligned.doubt


def _measure(aligned: Aligned, observed: Array) -> Measured:
    found = aligned.match
    if not found.channels_differ:
        return Measured(aligned, observed, measured_estimate(found.shared, observed), {})
    channels: dict[str, Estimate] = {
        name: measured_estimate(tones, observed) for name, tones in zip(COLOURS, found.channels, strict=True)
    }
    clearest = max(channels.values(), key=lambda estimate: estimate.evidence)
    shown = channels["green"] if channels["green"].family != "none" else clearest
    return Measured(aligned, observed, shown, channels)


def _tests(measured: Measured) -> list[Test]:
    found = measured.aligned.match
    strongest_region = max((part.evidence for part in found.regions), default=0.0)
    over_the_frame = max(measured.estimate.evidence, evidence_of_steps(reported_steps(found)))
    return [
        Test(TestName.COMPARED_CURVE, Question.FRAME, over_the_frame),
        Test(TestName.COMPARED_REGION, Question.REGIONS, strongest_region),
        *(Test(TestName.COMPARED_CURVE, Question(name), own.evidence) for name, own in measured.channels.items()),
    ]


def _only_an_object(aligned: Aligned) -> list[Doubt]:
    """The rest of the picture was not compared, so it cannot be cleared."""
    if not aligned.is_an_object:
        return []
    because = (
        f"the two share only an object, {aligned.match.compared.mean():.0%} of the picture. "
        "It has the original's tones, and the rest was not compared"
    )
    return [Doubt("shared_object", because, effect=Effect.OBJECTS)]


def compare_exhibits(exhibit: Exhibit, original: Exhibit, progress: Callable[[str], None]) -> ComparedExamination:
    """Measure the curve from the original to the questioned picture, and the regions that depart from it."""
    depths = depths_of(exhibit, original)
    warnings = [notice for notice in exhibit.whole.notices if notice.code in RELEVANT]
    warnings += [Notice(n.code, f"Of the original: {n.message}") for n in original.whole.notices if n.code in RELEVANT]

    refusal = _cannot_be_aligned(exhibit, original, warnings)
    aligned = None if refusal else align_exhibits(exhibit, original, progress)
    if refusal := refusal or _poorly_aligned(exhibit, aligned):
        doubts = doubts_about(Question.FRAME, {Effect.REFUSES: refusal})
        return ComparedExamination(exhibit, [], doubts, original, depths, tuple(warnings), None)

    assert aligned
    warnings += [*aligned.notices, *compared_wording.allowances(aligned)]
    measured = _measure(aligned, depths[0].histogram_of(exhibit.planes))
    doubts = _only_an_object(aligned)
    return ComparedExamination(exhibit, _tests(measured), doubts, original, depths, tuple(warnings), measured)
