"""Local findings: regions whose enhancement differs from the rest."""

from dataclasses import replace

import numpy as np

from cefor.examination import wording
from cefor.examination.candidates import AcrossSeam, Candidate
from cefor.examination.decision import Decision, combine, decide_regions
from cefor.examination.estimation import strength_of, winner, with_open_band
from cefor.examination.exhibit import Exhibit
from cefor.examination.limits import Limits
from cefor.examination.pictures import on_stored_grid
from cefor.examination.region_survey import FOLLOWS_CONTENT, RegionSurvey, Split, unconfirmed_seam
from cefor.examination.results import Estimate, Finding, Judgement, Localization, Region
from cefor.localization.scoring import box_of
from cefor.notices import Notice

SMALLEST_SHARES = (0.002, 0.4)  # of the frame; the calibration's regions say nothing of sizes beyond these


def _estimate(explanations: list[Candidate]) -> Estimate:
    """The split has passed its own threshold, so a side's curve need only reach the floor."""
    if isinstance(explanations[0], AcrossSeam):
        return explanations[0].estimate
    return with_open_band(winner(explanations, Limits()), explanations)


def _with_regions(exhibit: Exhibit, split: Split, bare: Localization) -> Localization:
    found, background, regions = split.found, _estimate(split.rest), []
    for label, (evidence, explanations) in enumerate(zip(found.evidence, split.regions, strict=True), 1):
        mask, estimate = found.labels == label, _estimate(explanations)
        box, name = box_of(on_stored_grid(exhibit, mask)), explanations[0].subject.name
        summary = wording.region_sentence(box, estimate, background)
        regions.append(Region(box, int(np.count_nonzero(mask)), evidence, name, estimate, summary))
    regions.sort(key=lambda region: -region.evidence)
    mask = on_stored_grid(exhibit, found.labels > 0)
    if exhibit.whole.valid is not None:
        mask &= exhibit.whole.valid
    summary = wording.regions_found(
        [region.estimate for region in regions], background, float(mask.mean()), found.kind != "region"
    )
    summary += f" {wording.SILENT_REST}" * (not found.rest_refutes)
    return replace(
        bare,
        judgement=Judgement("inconsistent", summary),
        regions=tuple(regions),
        background=background,
        mask=mask,
        evidence_map=on_stored_grid(exhibit, found.support),
        smallest_region=None,
    )


def _smallest_share(exhibit: Exhibit, survey: RegionSurvey, limits: Limits) -> float | None:
    """Of the frame, for a region to have a fair chance. For a JPEG that is read off the calibration's curve."""
    if not exhibit.past.lattice:
        return next((split.found.smallest_share for split in survey.splits if split.found.smallest_share), None)
    share = limits.smallest_region(exhibit.past.step) / exhibit.raster.samples[..., 0].size
    is_like_the_tests = len(exhibit.planes) == 3 and exhibit.settings.method == "likelihood"
    is_known = is_like_the_tests and share <= SMALLEST_SHARES[1] and survey.measured.sensitivity > 0
    return float(f"{max(share, SMALLEST_SHARES[0]):.1g}") if is_known else None


def localization(exhibit: Exhibit, survey: RegionSurvey, decision: Decision, limits: Limits) -> Localization:
    stored, shape = exhibit.whole.samples.shape[:2], exhibit.raster.samples.shape[:2]
    empty, no_support = np.zeros(stored, bool), np.zeros(stored, np.float32)
    if survey.unknown is None:
        assert decision.obstacle
        return Localization(wording.inconclusive(decision.obstacle), 0.0, (), None, empty, no_support, ~empty)
    traces = survey.measured.traces
    trace = max(traces, key=lambda trace: trace.evidence / limits.thresholds[trace.test])
    trace = trace if decision.trace is None else traces[decision.trace]
    share = _smallest_share(exhibit, survey, limits)
    reach = f" {wording.smallest_region(share, shape)}" if share else ""
    if decision.obstacle:
        judgement = wording.inconclusive(decision.obstacle)
        is_faint = decision.obstacle is survey.measured.too_faint
        judgement = replace(judgement, summary=judgement.summary + reach * is_faint)
    else:
        summary = f"No region was found whose enhancement differs from the rest.{reach} {wording.INVISIBLE}"
        judgement = Judgement("no_evidence", summary)
    could_show = share or decision.trace is not None or not decision.obstacle
    unknown = on_stored_grid(exhibit, survey.unknown, True) if could_show else ~empty
    smallest = round(share * shape[0] * shape[1]) if share else None
    threshold = limits.thresholds[trace.test]
    bare = Localization(judgement, trace.evidence, (), None, empty, no_support, unknown, threshold, smallest)
    if decision.verdict != "inconsistent":
        return bare
    assert decision.trace is not None
    return _with_regions(exhibit, survey.splits[decision.trace], bare)


def with_localization(
    exhibit: Exhibit, finding: Finding, frame: Decision | None, survey: RegionSurvey, limits: Limits
) -> Finding:
    """`finding` with its regions. `frame` is the decision on the frame as a whole, if one was asked for."""
    decision = decide_regions(survey.measured, limits)
    local = localization(exhibit, survey, decision, limits)
    finding = replace(finding, localization=local)
    if frame and local.judgement.reason == FOLLOWS_CONTENT.code:
        finding = replace(finding, warnings=(*finding.warnings, FOLLOWS_CONTENT))
    if decision.verdict != "inconsistent" and (seam := unconfirmed_seam(exhibit, survey.splits)):
        finding = replace(finding, warnings=(*finding.warnings, Notice(seam.reason, f"T{seam.because[1:]}.")))
    if decision.verdict == "inconsistent":
        assert decision.trace is not None
        strength = strength_of(survey.measured.traces[decision.trace], limits)
        return replace(finding, judgement=local.judgement, innocent_causes=wording.LOCAL_CAUSES, strength=strength)
    if frame is None:
        return replace(finding, judgement=local.judgement)
    if combine(frame, decision).verdict == frame.verdict:
        return finding
    summary = f"{local.judgement.summary} The frame as a whole shows no trace of a curve."
    return replace(finding, judgement=replace(local.judgement, summary=summary))
