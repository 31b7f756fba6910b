"""Local findings: regions whose enhancement differs from the rest."""

import numpy as np

from cefor.arrays import Array
from cefor.examination import region_wording, wording
from cefor.examination.candidates import AcrossSeam, Candidate
from cefor.examination.decision import Ruling
from cefor.examination.estimation import winner, with_open_band
from cefor.examination.exhibit import Exhibit
from cefor.examination.limits import Limits
from cefor.examination.measurements import Effect
from cefor.examination.pictures import on_stored_grid
from cefor.examination.region_survey import FOLLOWS_CONTENT, RegionSurvey, Split, unconfirmed_seam
from cefor.examination.results import Estimate, Localization, Region
from cefor.localization.scoring import box_of
from cefor.localization.segmentation import TENTH
from cefor.notices import Notice

SMALLEST_SHARES = (0.002, 0.4)  # of the frame; the calibration's regions say nothing of sizes beyond these


def _estimate(explanations: list[Candidate]) -> Estimate:
    """The split has passed its own threshold, so a side's curve need only reach the floor."""
    if isinstance(explanations[0], AcrossSeam):
        return explanations[0].estimate
    return with_open_band(winner(explanations, Limits()), explanations)


def _regions(exhibit: Exhibit, split: Split, background: Estimate) -> tuple[Region, ...]:
    """The strongest first."""
    regions = []
    for label, (evidence, explanations) in enumerate(zip(split.found.evidence, split.regions, strict=True), 1):
        mask, estimate = split.found.labels == label, _estimate(explanations)
        box, name = box_of(on_stored_grid(exhibit, mask)), explanations[0].subject.name
        summary = region_wording.about_one_region(box, estimate, background)
        regions.append(Region(box, int(np.count_nonzero(mask)), evidence, name, estimate, summary))
    return tuple(sorted(regions, key=lambda region: -region.evidence))


def _heat_map(exhibit: Exhibit, survey: RegionSurvey) -> Array | None:
    """The network's, if it was asked."""
    maps = [split.found.heat_map for split in survey.splits if split.found.heat_map is not None]
    return on_stored_grid(exhibit, maps[0]) if maps else None


def _with_regions(exhibit: Exhibit, survey: RegionSurvey, ruling: Ruling, limits: Limits) -> Localization:
    """The result where the verdict is `inconsistent`."""
    assert ruling.passed is not None and survey.unknown is not None
    split, test = survey.splits[ruling.passed], survey.tests[ruling.passed]
    found, background = split.found, _estimate(split.rest)
    regions = _regions(exhibit, split, background)
    mask = on_stored_grid(exhibit, found.labels > 0)
    if exhibit.whole.valid is not None:
        mask &= exhibit.whole.valid
    estimates = [region.estimate for region in regions]
    sentence = region_wording.regions_found(
        estimates, background, float(mask.mean()), rest_refutes=found.rest_refutes, has_seam=found.has_seam
    )
    return Localization(
        judgement=wording.judgement(ruling, sentence),
        evidence=test.evidence,
        regions=regions,
        background=background,
        mask=mask,
        evidence_map=on_stored_grid(exhibit, found.support),
        cannot_tell=on_stored_grid(exhibit, survey.unknown, True),
        threshold=limits.thresholds[test.name],
        heat_map=_heat_map(exhibit, survey),
    )


def _smallest_share(exhibit: Exhibit, survey: RegionSurvey, limits: Limits) -> float | None:
    """Of the frame, for a region to have a fair chance. For a JPEG that is read off the calibration's curve."""
    if not exhibit.past.lattice:
        return next((split.found.smallest_share for split in survey.splits if split.found.smallest_share), None)
    share = limits.smallest_region(exhibit.past.step) / exhibit.raster.samples[..., 0].size
    is_like_the_tests = len(exhibit.planes) == 3 and exhibit.settings.method == "likelihood"
    is_known = is_like_the_tests and share <= SMALLEST_SHARES[1] and all(test.sensitivity > 0 for test in survey.tests)
    return float(f"{max(share, SMALLEST_SHARES[0]):.1g}") if is_known else None


def localization(exhibit: Exhibit, survey: RegionSurvey, ruling: Ruling, limits: Limits) -> Localization:
    """The regions that the ruling asserts, or else how small a region could have been found."""
    if ruling.verdict == "inconsistent":
        return _with_regions(exhibit, survey, ruling, limits)
    stored, shape = exhibit.whole.samples.shape[:2], exhibit.raster.samples.shape[:2]
    empty, no_support = np.zeros(stored, bool), np.zeros(stored, np.float32)
    if survey.unknown is None:
        return Localization(wording.judgement(ruling), 0.0, (), None, empty, no_support, ~empty)

    closest = max(survey.tests, key=lambda test: test.evidence / limits.thresholds[test.name])
    test = closest if ruling.passed is None else survey.tests[ruling.passed]
    share = _smallest_share(exhibit, survey, limits)
    reach = region_wording.fair_chance(share, shape) if share else ""
    if ruling.doubt:
        # A size under a tenth would seem to contradict the doubt, which says that a tenth could have stayed hidden.
        is_telling = ruling.doubt.effect is Effect.WEAKENS and (share or 0) > TENTH
        judgement = wording.judgement(ruling, more=reach if is_telling else "")
    else:
        judgement = wording.judgement(
            ruling, region_wording.no_region(shape), f"{reach} {region_wording.INVISIBLE}".lstrip()
        )
    could_show = share or ruling.passed is not None or not ruling.doubt
    return Localization(
        judgement=judgement,
        evidence=test.evidence,
        regions=(),
        background=None,
        mask=empty,
        evidence_map=no_support,
        cannot_tell=on_stored_grid(exhibit, survey.unknown, True) if could_show else ~empty,
        threshold=limits.thresholds[test.name],
        smallest_region=round(share * shape[0] * shape[1]) if share else None,
        heat_map=_heat_map(exhibit, survey),
    )


def region_warnings(exhibit: Exhibit, survey: RegionSurvey, ruling: Ruling, is_main_question: bool) -> list[Notice]:
    """What the search noticed without making a finding, unless the verdict's own sentence says it."""
    warnings = []
    if not is_main_question and ruling.doubt and ruling.doubt.reason == FOLLOWS_CONTENT.code:
        warnings.append(FOLLOWS_CONTENT)
    if ruling.verdict != "inconsistent" and (seam := unconfirmed_seam(exhibit, survey.splits)):
        warnings.append(Notice(seam.reason, f"T{seam.because[1:]}."))
    return warnings
