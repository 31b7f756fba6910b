"""Turn a finding into the report that `report.schema.json` describes, and into its two tables."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from cefor.arrays import Array
from cefor.examination.effects import effect_of, is_placed
from cefor.examination.pages import Panel
from cefor.examination.results import Estimate, Finding, Localization, Page, Region, Witnesses
from cefor.examination.witnesses.document import statement
from cefor.images.documents.members import Member
from cefor.reports.advice import next_step
from cefor.reports.envelope import Extras, envelope, member_facts, settings_record
from cefor.reports.phrases import Report
from cefor.reports.places import location

# The fields that describe the file and the run, which a panel's part of a report does not repeat.
FILE_FIELDS = ("schema_version", "command", "status", "tool", "input", "original", "settings", "outputs")


def build_report(finding: Finding, extras: Extras | None = None) -> Report:
    """Build a finding's report, as it is before any files are written."""
    settings = settings_record(finding.settings, extras or Extras())
    report = envelope(finding.command, "ok", finding.source.path, settings)
    report["input"] |= asdict(finding.source)
    if finding.comparison:
        original = finding.comparison.original
        report["original"] = asdict(original) | location(original.path)
    report |= asdict(finding.judgement)
    report |= _json_types(_score_fields(finding))
    report |= _json_types(_optional_fields(finding))
    report["next_step"] = next_step(finding.command, finding.verdict, finding.judgement.reason)
    report["history"] = finding.history
    report["result"] = _json_types(_result(finding))
    report["innocent_causes"] = list(finding.innocent_causes)
    report["warnings"] = [{"code": notice.code, "message": notice.message} for notice in finding.warnings]
    report["outputs"] = {}
    return report


def panels_part(panels: Sequence[Panel], gravest: str | None) -> Report:
    """Build the fields that a figure's report has besides the finding on its `gravest` panel."""
    if not panels:
        return {}
    return {"panel": gravest, "panels": [_panel(panel) for panel in panels]}


def place_in_document(report: Report, path: str | None, member: Member) -> None:
    """Add to a picture's report where it lies in its document, and what the document does to its tones."""
    report["input"] |= location(path) | member_facts(member)
    if not member.tone_settings:
        return
    if "witnesses" in report:
        report["witnesses"]["document"] = {"tone_settings": member.tone_settings, "summary": statement(member)}
    else:
        report["warnings"].append({"code": "document_settings", "message": statement(member)})


def curve_table(estimate: Estimate) -> bytes:
    """Write the whole look-up table and its band as CSV."""
    band = estimate.band or (estimate.curve, estimate.curve)
    rows = np.column_stack([estimate.curve, *band]).tolist()
    lines = [f"{level},{output},{lower},{upper}\n" for level, (output, lower, upper) in enumerate(rows)]
    return "".join(["input,output,lower,upper\n", *lines]).encode()


def histogram_table(estimate: Estimate) -> bytes:
    """Write the observed, the predicted and the recovered original histogram as CSV."""
    rows = np.column_stack([estimate.observed_histogram, estimate.predicted_histogram, estimate.original_histogram])
    lines = ["level,observed,predicted,original\n"]
    for level, (observed, predicted, original) in enumerate(rows.tolist()):
        lines.append(f"{level},{observed:.0f},{predicted:.2f},{original:.2f}\n")
    return "".join(lines).encode()


def _json_types(value: Any) -> Any:
    """Convert a value to JSON's own types, and cut its numbers to the seven digits that mean something."""
    if isinstance(value, dict):
        return {key: _json_types(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_json_types(item) for item in value]
    if isinstance(value, float | np.floating):
        return float(f"{value:.7g}") + 0.0  # adding 0 turns -0.0 into 0.0
    return value


def _nats(value: float | None) -> float | None:
    return None if value is None else round(value, 1)


def _at_256_levels(table: Array) -> list[int]:
    """Sample a curve of any depth at 256 evenly spaced input levels."""
    levels = np.rint(np.linspace(0, len(table) - 1, 256)).astype(int)
    return list(table[levels].tolist())


def _in_256_bins(counts: Array) -> list[int]:
    """Sum a histogram of any depth into 256 bins."""
    bins = np.arange(len(counts)) * 256 // len(counts)
    sums = np.bincount(bins, weights=counts, minlength=256)
    return list(np.rint(sums).astype(int).tolist())


def _score_fields(finding: Finding) -> Report:
    """Build the fields that rank pictures. The score is rounded down, so that only a test that passed reaches 1."""
    strongest = None
    if test := finding.strongest_test:
        strongest = {"name": test.name, "evidence": _nats(test.evidence), "threshold": _nats(test.threshold)}
    return {
        "score": math.floor(1000 * finding.score) / 1000,
        "unedited_share": finding.unedited_share,
        "strongest_test": strongest,
    }


def _optional_fields(finding: Finding) -> Report:
    """Build the fields that a report has only where there is something to say."""
    fields: Report = {}
    if finding.strength:
        fields["strength"] = asdict(finding.strength)
    if finding.references:
        fields["references"] = [
            asdict(reference) | location(reference.path) | {"evidence": _nats(reference.evidence)}
            for reference in finding.references
        ]
    if finding.page:
        fields["page"] = finding.page
    if finding.pages:
        fields["pages"] = [_page(page) for page in finding.pages]
    if finding.witnesses:
        fields["witnesses"] = _witnesses(finding.witnesses)
    return fields


def _page(page: Page) -> Report:
    return {
        "page": page.number,
        "label": page.label,
        **asdict(page.judgement),
        "family": page.family,
        "parameters": page.parameters,
        "evidence": _nats(page.evidence),
        "regions": page.regions,
    }


def _panel(panel: Panel) -> Report:
    """Build what a report on the panel alone would say, without what it shares with the figure's."""
    report = build_report(panel.finding)
    own_fields = {name: value for name, value in report.items() if name not in FILE_FIELDS}
    own_input = {name: report["input"][name] for name in ("bit_depth", "bit_depth_basis", "channel", "pixels")}
    return {"label": panel.label, "box": list(panel.box), **own_fields, "input": own_input}


def _witnesses(witnesses: Witnesses) -> Report:
    thumbnail = witnesses.thumbnail
    return {
        "thumbnail": {
            "state": thumbnail.state,
            "summary": thumbnail.summary,
            "difference": thumbnail.difference,
            "curve": None if thumbnail.curve is None else _at_256_levels(thumbnail.curve),
            "deviation": _nats(thumbnail.deviation),
            "regions": [{"box": box} for box in thumbnail.regions],
            "agrees_with_comb": thumbnail.agrees_with_comb,
        },
        "editor": asdict(witnesses.editor),
    }


def _result(finding: Finding) -> Report | None:
    """Build the field `result`, whose content depends on the command."""
    if finding.command == "localize" and finding.localization:
        return _localization(finding.localization)

    result = {}
    if estimate := finding.estimate:
        result = _estimate(estimate)
        result["original_histogram"] = _in_256_bins(estimate.original_histogram)
        result["observed_histogram"] = _in_256_bins(estimate.observed_histogram)
        result["threshold"] = _nats(finding.threshold)
        result["tools"] = _tools(estimate) if finding.verdict == "enhanced" else []
    if finding.command == "analyze":
        result["alternatives"] = [
            asdict(other) | {"evidence": _nats(other.evidence), "margin": _nats(other.margin)}
            for other in finding.alternatives
        ]
    if finding.command in ("analyze", "compare"):
        result["channels"] = [
            {"channel": colour.channel, **asdict(colour.judgement), **_estimate(colour.estimate)}
            for colour in finding.channels
        ]
        result["shared_curve"] = finding.shared_curve
        result["whole_image"] = asdict(finding.whole_image or finding.judgement)
    if finding.localization:
        result["localization"] = _localization(finding.localization)
    if finding.comparison:
        transform = finding.comparison.transform
        result["mask"] = None  # its path is filled in when it is written
        result["alignment"] = asdict(transform) if transform else None
    return result or None


def _estimate(estimate: Estimate) -> Report:
    parameters = dict(estimate.parameters)
    if "inverse_gamma" in parameters:
        parameters["1/gamma"] = parameters.pop("inverse_gamma")
    band = None
    if estimate.band:
        lower, upper = estimate.band
        band = {"lower": _at_256_levels(lower), "upper": _at_256_levels(upper)}
    top = len(estimate.curve) - 1
    return {
        "family": estimate.family,
        "parameters": parameters,
        **_what_is_established(estimate),
        "evidence": _nats(estimate.evidence),
        "margin": _nats(estimate.margin),
        "ranges": estimate.ranges,
        "same_table": estimate.same_table,
        "rounding": estimate.rounding,
        "noise_sigma": estimate.noise_sigma,
        "supported_levels": estimate.supported_levels,
        "plane": estimate.plane,
        "clipped": {"black": _clipping_at(estimate, 0), "white": _clipping_at(estimate, top)},
        "steps": [asdict(step) for step in estimate.steps],
        "curve": _at_256_levels(estimate.curve),
        "band": band,
    }


def _what_is_established(estimate: Estimate) -> Report:
    """Say how much of a curve the evidence fixes, and what the curve did to the picture."""
    if estimate.family == "none":
        return {"established": False, "placed": False, "effect": None}
    effect = effect_of(estimate)
    return {
        "established": estimate.is_established,
        "placed": is_placed(estimate),
        "effect": {"brightness": effect.brightness, "contrast": effect.contrast, "extent": str(effect.extent)},
    }


def _clipping_at(estimate: Estimate, level: int) -> Report:
    """Count the further input levels that the curve merges into an output level, and the share of the pixels there."""
    counts = estimate.observed_histogram
    input_levels = int(np.count_nonzero(estimate.curve == level))
    share = counts[level] / max(counts.sum(), 1)
    return {"levels": max(input_levels - 1, 0), "share": round(share, 4)}


def _tools(estimate: Estimate) -> list[Report]:
    """List the sliders that give the curve. They are fitted to its table, but a gamma's shows the estimate itself."""
    tools = [asdict(setting) for setting in estimate.tools]
    for tool in tools:
        if estimate.family == "gamma" and tool["tool"] == "Gamma":
            tool["sliders"] = {"gamma": float(f"{estimate.parameters['inverse_gamma']:.3g}")}
    return tools


def _region(region: Region) -> Report:
    return {
        "box": region.box,
        "area": region.area,
        "evidence": _nats(region.evidence),
        "channel": region.channel,
        "kind": region.kind,
        "summary": region.summary,
        "estimate": _estimate(region.estimate),
    }


def _localization(local: Localization) -> Report:
    cannot_tell_share = np.count_nonzero(local.cannot_tell) / local.cannot_tell.size
    return {
        **asdict(local.judgement),
        "evidence": _nats(local.evidence),
        "threshold": _nats(local.threshold),
        "smallest_region": local.smallest_region,
        "regions": [_region(region) for region in local.regions],
        "background": _estimate(local.background) if local.background else None,
        "cannot_tell_share": round(cannot_tell_share, 4),
        "mask": None,  # its path is filled in when it is written
    }
