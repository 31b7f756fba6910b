"""Build the finding of `compare`, once its tests have been decided."""

import math
from dataclasses import dataclass

import numpy as np

from cefor.arrays import Array
from cefor.comparison.geometry import linear_part, scaling
from cefor.comparison.overlay import as_bytes, brightness
from cefor.comparison.results import Departure, Match
from cefor.examination.compare import wording as compared_wording
from cefor.examination.compare.aligning import Aligned
from cefor.examination.compare.measured import CHANGED, measured_estimate
from cefor.examination.decision import Decision, Ruling
from cefor.examination.exhibit import Exhibit
from cefor.examination.findings import Examination, Paging, strongest_test
from cefor.examination.measurements import Question, TestName
from cefor.examination.pictures import on_stored_grid
from cefor.examination.results import ChannelResult, Comparison, Estimate, Finding, Localization, Region, Transform
from cefor.examination.wording import COMPARED_CAUSES, COMPARED_LOCAL_CAUSES, describe, judgement
from cefor.images.depth import Depth
from cefor.localization.scoring import box_of
from cefor.notices import Notice

DIFFERENCE_GAIN = 4.0  # The picture of the differences shows one level as this many shades.


def _enlarged(exhibit: Exhibit, values: Array, outside: bool = False) -> Array:
    """Enlarge a map from the grid on which the pictures were compared to the stored one."""
    height, width = exhibit.raster.samples.shape[:2]
    rows = ((np.arange(height) + 0.5) * values.shape[0] / height).astype(int)
    columns = ((np.arange(width) + 0.5) * values.shape[1] / width).astype(int)
    return on_stored_grid(exhibit, values.take(columns, axis=1).take(rows, axis=0), outside)


def _transform(exhibit: Exhibit, original: Exhibit, aligned: Aligned) -> Transform:
    """Describe how the picture lies on the original's stored grid. A raw file's development may be a smaller copy."""
    found = aligned.match
    alignment = found.overlay.alignment
    matrix = scaling(found.overlay.original_shape, original.whole.samples.shape) @ alignment.matrix
    linear = linear_part(matrix, exhibit.raster.samples.shape)
    determinant = np.linalg.det(linear)
    x, y = (exhibit.settings.region or (0, 0))[:2]
    return Transform(
        matrix=(matrix @ [[1, 0, -x], [0, 1, -y], [0, 0, 1]]).round(8).tolist(),
        scale=round(abs(determinant) ** -0.5, 4),
        rotation=round(math.degrees(math.atan2(linear[0, 1], linear[1, 1])), 2),
        mirrored=bool(determinant < 0),
        matches=alignment.matches,
        error=round(alignment.error, 2),
        overlap=round(float(found.compared.mean()), 4),
        inverted=aligned.is_inverted,
    )


def _region(exhibit: Exhibit, found: Match, departure: Departure, observed: Array) -> Region:
    """Describe a region. Against a raw file it gets no curve, which would start from cefor's own development."""
    mask = _enlarged(exhibit, departure.mask)
    if departure.tones and not found.overlay.is_development:
        estimate = measured_estimate(departure.tones, observed)
    else:
        estimate = measured_estimate(found.shared, observed, without_curve=True)
    summary = compared_wording.region(box_of(mask), departure, estimate, len(observed) - 1)
    return Region(
        box_of(mask), int(np.count_nonzero(mask)), departure.evidence, "all", estimate, summary, departure.kind
    )


def _innocent_causes(ruling: Ruling) -> tuple[str, ...]:
    return {"inconsistent": COMPARED_LOCAL_CAUSES, "enhanced": COMPARED_CAUSES}.get(ruling.verdict, ())


@dataclass(frozen=True)
class Differences:
    """What two aligned pictures show."""

    aligned: Aligned
    observed: Array  # the questioned picture's histogram
    estimate: Estimate  # the curve of all channels, or of green or the clearest where they differ
    channels: dict[str, Estimate]  # empty unless they differ


@dataclass(frozen=True)
class ComparedExamination(Examination):
    """The examination of a picture against its original. `differences` is None if they could not be compared."""

    original: Exhibit
    depths: tuple[Depth, Depth]
    warnings: tuple[Notice, ...]
    differences: Differences | None

    def finding(self, decision: Decision, paging: Paging) -> Finding:
        exhibit = self.exhibit
        differences = self.differences
        overall = decision.overall
        frame = decision.rulings[Question.FRAME]
        whole = self._frame_sentence()
        local, local_sentence = self._localization(decision)
        shared = self._shared_object() if not overall.doubt else ""
        sentence = local_sentence if local.regions else whole
        return Finding(
            command="compare",
            judgement=judgement(overall, sentence, shared, self.closing_remarks(paging)),
            source=exhibit.source(exhibit.exact_view(exhibit.planes, self.depths[0])),
            settings=paging.settings or exhibit.settings,
            warnings=(*self.warnings, *paging.warnings),
            estimate=differences.estimate if differences else None,
            channels=self._channels(decision),
            shared_curve=not differences.channels if differences else None,
            localization=paging.shown(local),
            whole_image=judgement(frame, whole, "" if frame.doubt else self._shared_object()) if differences else None,
            innocent_causes=_innocent_causes(overall),
            threshold=CHANGED if differences else None,
            comparison=self._comparison(),
            page=paging.page,
            pages=paging.pages,
            score=decision.score,
            strongest_test=strongest_test(decision),
        )

    def _shared_object(self) -> str:
        if not self.differences or not self.differences.aligned.is_an_object:
            return ""
        share = self.differences.aligned.match.compared.mean()
        return f"The two share only an object: {share:.0%} of the picture was compared."

    def _frame_sentence(self) -> str:
        if not (differences := self.differences):
            return ""
        return compared_wording.frame(differences.aligned, differences.estimate, differences.channels, self.warnings)

    def _channels(self, decision: Decision) -> tuple[ChannelResult, ...]:
        channels = self.differences.channels if self.differences else {}
        return tuple(
            ChannelResult(name, judgement(decision.rulings[Question(name)], f"It has {describe(estimate)}."), estimate)
            for name, estimate in channels.items()
        )

    def _localization(self, decision: Decision) -> tuple[Localization, str]:
        """Describe the regions that depart from the original, and also return the sentence on them."""
        exhibit = self.exhibit
        differences = self.differences
        if not differences:
            return Localization.unexamined(judgement(decision.overall), exhibit.whole.samples.shape[:2]), ""
        found = differences.aligned.match
        threshold = decision.limits.thresholds[TestName.COMPARED_REGION]
        kept = [departure for departure in found.regions if departure.evidence >= threshold]
        regions = [_region(exhibit, found, part, differences.observed) for part in kept]
        marked = np.any([np.zeros_like(found.compared), *(part.mask for part in kept)], axis=0)
        sentence = compared_wording.regions(kept, float(marked.mean()))
        # The map turns positive where a pixel departs by three standard deviations.
        support = np.clip(found.misfit / 36 - 0.25, -1, 1) * found.compared
        local = Localization(
            judgement=judgement(decision.rulings[Question.REGIONS], sentence),
            evidence=max((part.evidence for part in found.regions), default=0.0),
            regions=tuple(sorted(regions, key=lambda region: -region.evidence)),
            background=differences.estimate if regions else None,
            mask=_enlarged(exhibit, marked),
            evidence_map=_enlarged(exhibit, support.astype(np.float32)),
            cannot_tell=_enlarged(exhibit, ~found.compared, True),
            threshold=threshold,
        )
        return local, sentence

    def _comparison(self) -> Comparison:
        source = self.original.source(self.original.exact_view(self.original.planes, self.depths[1]))
        if not self.differences:
            return Comparison(source)
        found = self.differences.aligned.match
        shades = 128 + DIFFERENCE_GAIN * brightness(found.difference) * found.compared
        laid = as_bytes(found.overlay.original() * found.overlay.shared[..., None])
        return Comparison(
            source, _transform(self.exhibit, self.original, self.differences.aligned), laid, as_bytes(shades)
        )
