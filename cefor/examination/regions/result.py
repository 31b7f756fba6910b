"""What a report says of the regions, once they have been decided: their outlines, their curves and the maps."""

import numpy as np

from cefor.arrays import Array
from cefor.examination import wording
from cefor.examination.decision import Ruling
from cefor.examination.exhibit import Exhibit
from cefor.examination.hypotheses.hypothesis import Hypothesis
from cefor.examination.hypotheses.selection import estimate_among, winner
from cefor.examination.limits import Limits
from cefor.examination.measurements import Effect
from cefor.examination.pictures import on_stored_grid
from cefor.examination.regions import wording as region_wording
from cefor.examination.regions.checks import VARIES_WITH_CONTENT, RegionTests, unconfirmed_seam
from cefor.examination.regions.search import AcrossSeam, Split
from cefor.examination.results import Estimate, Judgement, Localization, Region
from cefor.localization.scoring import box_of
from cefor.localization.segmentation import TENTH
from cefor.notices import Notice

CALIBRATED_SHARES = (0.002, 0.4)  # The calibration says nothing of regions outside these shares of the frame.


def _estimate(hypotheses: list[Hypothesis]) -> Estimate:
    """Estimate one side's curve. The split has passed its own threshold, so the curve need only reach its floor."""
    if isinstance(hypotheses[0], AcrossSeam):
        return hypotheses[0].estimate
    return estimate_among(winner(hypotheses, Limits()), hypotheses)


def _regions(exhibit: Exhibit, split: Split, background: Estimate) -> tuple[Region, ...]:
    """Describe a split's regions, the strongest first."""
    regions = []
    for index, hypotheses in enumerate(split.regions):
        mask = split.found.labels == index + 1
        box = box_of(on_stored_grid(exhibit, mask))
        estimate = _estimate(hypotheses)
        region = Region(
            box=box,
            area=int(np.count_nonzero(mask)),
            evidence=split.found.evidence[index],
            channel=hypotheses[0].view.name,
            estimate=estimate,
            summary=region_wording.about_one_region(box, estimate, background),
        )
        regions.append(region)
    return tuple(sorted(regions, key=lambda region: -region.evidence))


def _heat_map(exhibit: Exhibit, searched: RegionTests) -> Array | None:
    """Return the network's map, if the network was asked."""
    for split in searched.splits:
        if split.found.heat_map is not None:
            return on_stored_grid(exhibit, split.found.heat_map)
    return None


def _with_regions(exhibit: Exhibit, searched: RegionTests, ruling: Ruling, limits: Limits) -> Localization:
    """Build the result for the verdict `inconsistent`."""
    assert ruling.passed is not None and searched.cannot_tell is not None
    split = searched.splits[ruling.passed]
    background = _estimate(split.rest)
    regions = _regions(exhibit, split, background)
    mask = on_stored_grid(exhibit, split.found.labels > 0)
    if exhibit.whole.valid is not None:
        mask &= exhibit.whole.valid
    sentence = region_wording.regions_found(
        regions=[region.estimate for region in regions],
        rest=background,
        share=float(mask.mean()),
        rest_refutes=split.found.rest_refutes,
        has_seam=split.found.has_seam,
    )
    return Localization(
        judgement=wording.judgement(ruling, sentence),
        evidence=split.evidence,
        regions=regions,
        background=background,
        mask=mask,
        evidence_map=on_stored_grid(exhibit, split.found.support),
        cannot_tell=on_stored_grid(exhibit, searched.cannot_tell, outside=True),
        threshold=limits.thresholds[split.name],
        heat_map=_heat_map(exhibit, searched),
    )


def _smallest_share(exhibit: Exhibit, searched: RegionTests, limits: Limits) -> float | None:
    """Return the share of the frame from which a region had a fair chance to show, if that is known.

    The search for sharp combs works that out itself. For a JPEG it is read off the calibration's curve.
    """
    if not exhibit.history.lattice:
        return next((split.found.smallest_share for split in searched.splits if split.found.smallest_share), None)
    least, most = CALIBRATED_SHARES
    share = limits.smallest_region(exhibit.history.step) / exhibit.raster.samples[..., 0].size
    is_like_the_calibration = len(exhibit.planes) == 3 and exhibit.settings.method == "likelihood"
    could_show = all(test.sensitivity > 0 for test in searched.tests)
    if not is_like_the_calibration or not could_show or share > most:
        return None
    return float(f"{max(share, least):.1g}")


def _judgement_without_regions(ruling: Ruling, share: float | None, shape: tuple[int, ...]) -> Judgement:
    fair_chance = region_wording.fair_chance(share, shape) if share else ""
    if not ruling.doubt:
        return wording.judgement(ruling, region_wording.no_region(shape), fair_chance, region_wording.INVISIBLE)
    # A size under a tenth would seem to contradict the doubt, which says that a tenth could have stayed hidden.
    if ruling.doubt.effect is Effect.WEAKENS and share and share > TENTH:
        return wording.judgement(ruling, "", fair_chance)
    return wording.judgement(ruling)


def localization(exhibit: Exhibit, searched: RegionTests, ruling: Ruling, limits: Limits) -> Localization:
    """Describe the regions that the ruling asserts, or else how small a region could have been found."""
    if ruling.verdict == "inconsistent":
        return _with_regions(exhibit, searched, ruling, limits)
    if searched.cannot_tell is None:
        return Localization.unexamined(wording.judgement(ruling), exhibit.whole.samples.shape[:2])

    if ruling.passed is None:
        closest = max(searched.tests, key=lambda test: test.evidence / limits.thresholds[test.name])
    else:
        closest = searched.tests[ruling.passed]
    height, width = exhibit.raster.samples.shape[:2]
    share = _smallest_share(exhibit, searched, limits)
    nowhere = np.zeros(exhibit.whole.samples.shape[:2], bool)
    could_show = share or ruling.passed is not None or not ruling.doubt
    return Localization(
        judgement=_judgement_without_regions(ruling, share, (height, width)),
        evidence=closest.evidence,
        regions=(),
        background=None,
        mask=nowhere,
        evidence_map=np.zeros(nowhere.shape, np.float32),
        cannot_tell=on_stored_grid(exhibit, searched.cannot_tell, outside=True) if could_show else ~nowhere,
        threshold=limits.thresholds[closest.name],
        smallest_region=round(share * height * width) if share else None,
        heat_map=_heat_map(exhibit, searched),
    )


def region_warnings(exhibit: Exhibit, searched: RegionTests, ruling: Ruling, is_main_question: bool) -> list[Notice]:
    """Warn of what the search noticed without making a finding, unless the verdict's own sentence says it."""
    warnings = []
    if not is_main_question and ruling.doubt and ruling.doubt.reason == VARIES_WITH_CONTENT.code:
        warnings.append(VARIES_WITH_CONTENT)
    seam = unconfirmed_seam(exhibit, searched.splits)
    if seam and ruling.verdict != "inconsistent":
        warnings.append(Notice(seam.reason, f"{seam.because[0].upper()}{seam.because[1:]}."))
    return warnings
