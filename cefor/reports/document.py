"""A finding as the report that `report.schema.json` describes."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from cefor.arrays import Array
from cefor.examination.effects import effect_of, is_placed
from cefor.examination.pages import Panel
from cefor.examination.results import Estimate, Finding, Localization, Page, Witnesses
from cefor.examination.witnesses.document import statement
from cefor.images.documents.members import Member
from cefor.reports.advice import next_step
from cefor.reports.envelope import Extras, envelope, member_facts, settings_record
from cefor.reports.phrases import Report
from cefor.reports.places import location

OF_THE_FILE = ("schema_version", "command", "status", "tool", "input", "original", "settings", "outputs")


def _plain(value: Any) -> Any:
    """JSON's own types, with numbers cut to the digits that mean something."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return float(f"{value:.7g}") + 0.0 if isinstance(value, float | np.floating) else value


def _nats(value: float | None) -> float | None:
    return None if value is None else round(value, 1)


def _sampled(table: Array) -> list[int]:
    return list(table[np.rint(np.linspace(0, len(table) - 1, 256)).astype(int)].tolist())


def _grouped(counts: Array) -> list[int]:
    return list(np.rint(np.bincount(np.arange(len(counts)) * 256 // len(counts), counts, 256)).astype(int).tolist())


def _clipped(estimate: Estimate) -> Report:
    """At each end: the further input levels that the curve merges into it, and the share of the pixels there."""
    top, counts = len(estimate.curve) - 1, estimate.observed_histogram
    return {
        name: {
            "levels": max(int(np.count_nonzero(estimate.curve == end)) - 1, 0),
            "share": round(counts[end] / max(counts.sum(), 1), 4),
        }
        for name, end in (("black", 0), ("white", top))
    }


def _page(page: Page) -> Report:
    facts = {
        "family": page.family,
        "parameters": page.parameters,
        "evidence": _nats(page.evidence),
        "regions": page.regions,
    }
    return {"page": page.number, "label": page.label} | asdict(page.judgement) | facts


def _witnesses(witnesses: Witnesses) -> Report:
    thumbnail = witnesses.thumbnail
    return {
        "thumbnail": {
            "state": thumbnail.state,
            "summary": thumbnail.summary,
            "difference": thumbnail.difference,
            "curve": None if thumbnail.curve is None else _sampled(thumbnail.curve),
            "deviation": _nats(thumbnail.deviation),
            "regions": [{"box": box} for box in thumbnail.regions],
            "agrees_with_comb": thumbnail.agrees_with_comb,
        },
        "editor": asdict(witnesses.editor),
    }


def _triage(finding: Finding) -> Report:
    """What ranks pictures, whatever their verdict. The score is rounded down, so that only a passed test reaches 1."""
    test = finding.strongest_test
    strongest = test and {"name": test.name, "evidence": _nats(test.evidence), "threshold": _nats(test.threshold)}
    score = math.floor(1000 * finding.score) / 1000
    return dict(_plain({"score": score, "unedited_share": finding.unedited_share, "strongest_test": strongest}))


def _further_parts(finding: Finding) -> Report:
    """Those that only some reports have."""
    references = [asdict(r) | location(r.path) | {"evidence": _nats(r.evidence)} for r in finding.references]
    parts = {
        "strength": finding.strength and asdict(finding.strength),
        "references": references,
        "page": finding.page,
        "pages": [_page(page) for page in finding.pages],
        "witnesses": finding.witnesses and _witnesses(finding.witnesses),
    }
    return {name: _plain(part) for name, part in parts.items() if part}


def _claims(estimate: Estimate) -> Report:
    """How much of a curve the evidence fixes, and what it did to the picture."""
    if estimate.family == "none":
        return {"established": False, "placed": False, "effect": None}
    effect = effect_of(estimate)
    return {
        "established": estimate.is_established,
        "placed": is_placed(estimate),
        "effect": {"brightness": effect.brightness, "contrast": effect.contrast, "extent": str(effect.extent)},
    }


def _estimate(estimate: Estimate) -> Report:
    parameters = dict(estimate.parameters)
    if "inverse_gamma" in parameters:
        parameters["1/gamma"] = parameters.pop("inverse_gamma")
    return {
        "family": estimate.family,
        "parameters": parameters,
        **_claims(estimate),
        "evidence": _nats(estimate.evidence),
        "margin": _nats(estimate.margin),
        "ranges": estimate.ranges,
        "same_table": estimate.same_table,
        "rounding": estimate.rounding,
        "noise_sigma": estimate.noise_sigma,
        "supported_levels": estimate.supported_levels,
        "plane": estimate.plane,
        "clipped": _clipped(estimate),
        "steps": [asdict(step) for step in estimate.steps],
        "curve": _sampled(estimate.curve),
        "band": estimate.band and {"lower": _sampled(estimate.band[0]), "upper": _sampled(estimate.band[1])},
    }


def _tools(estimate: Estimate) -> list[Report]:
    """The sliders are fitted to the table. Where the comb has fixed the gamma, its slider shows that value."""
    tools = [asdict(setting) for setting in estimate.tools]
    for tool in tools:
        if estimate.family == "gamma" and tool["tool"] == "Gamma":
            tool["sliders"] = {"gamma": float(f"{estimate.parameters['inverse_gamma']:.3g}")}
    return tools


def _localization(local: Localization) -> Report:
    regions = [
        {
            "box": r.box,
            "area": r.area,
            "evidence": _nats(r.evidence),
            "channel": r.channel,
            "kind": r.kind,
            "summary": r.summary,
            "estimate": _estimate(r.estimate),
        }
        for r in local.regions
    ]
    return asdict(local.judgement) | {
        "evidence": _nats(local.evidence),
        "threshold": _nats(local.threshold),
        "smallest_region": local.smallest_region,
        "regions": regions,
        "background": local.background and _estimate(local.background),
        "cannot_tell_share": round(np.count_nonzero(local.cannot_tell) / local.cannot_tell.size, 4),
        "mask": None,
    }


def _result(finding: Finding) -> Report | None:
    if finding.command == "localize" and finding.localization:
        return _localization(finding.localization)
    result = _estimate(finding.estimate) if finding.estimate else {}
    if finding.estimate:
        result["original_histogram"] = _grouped(finding.estimate.original_histogram)
        result["observed_histogram"] = _grouped(finding.estimate.observed_histogram)
        result["threshold"] = _nats(finding.threshold)
        result["tools"] = _tools(finding.estimate) if finding.verdict == "enhanced" else []
    if finding.command == "analyze":
        result["alternatives"] = [
            asdict(other) | {"evidence": _nats(other.evidence), "margin": _nats(other.margin)}
            for other in finding.alternatives
        ]
    if finding.command in ("analyze", "compare"):
        result["channels"] = [
            {"channel": c.channel} | asdict(c.judgement) | _estimate(c.estimate) for c in finding.channels
        ]
        result["shared_curve"] = finding.shared_curve
        result["whole_image"] = asdict(finding.whole_image or finding.judgement)
    if finding.localization:
        result["localization"] = _localization(finding.localization)
    if finding.comparison:
        result |= {"mask": None, "alignment": finding.comparison.transform and asdict(finding.comparison.transform)}
    return result or None


def _panel(panel: Panel) -> Report:
    """What a report on the panel alone would say, without what it shares with the figure's."""
    own = build_report(panel.finding)
    samples = {name: own["input"][name] for name in ("bit_depth", "bit_depth_basis", "channel", "pixels")}
    judged = {name: part for name, part in own.items() if name not in OF_THE_FILE}
    return {"label": panel.label, "box": list(panel.box)} | judged | {"input": samples}


def panels_part(panels: Sequence[Panel], shown: str | None) -> Report:
    """What the report on a figure has besides the finding on its gravest panel, which is labelled `shown`."""
    return {"panel": shown, "panels": [_panel(panel) for panel in panels]} if panels else {}


def place_in_document(report: Report, path: str | None, member: Member) -> None:
    """Add to a picture's report where it lies, and what its document says of its tones."""
    report["input"] |= location(path) | member_facts(member)
    if member.tone_settings and "witnesses" in report:
        report["witnesses"]["document"] = {"tone_settings": member.tone_settings, "summary": statement(member)}
    elif member.tone_settings:
        report["warnings"].append({"code": "document_settings", "message": statement(member)})


def build_report(finding: Finding, extras: Extras | None = None) -> Report:
    """The report, before any files are written."""
    report = envelope(finding.command, "ok", finding.source.path, settings_record(finding.settings, extras or Extras()))
    report["input"] |= asdict(finding.source)
    if finding.comparison:
        path = finding.comparison.original.path
        report["original"] = asdict(finding.comparison.original) | location(path)
    return (
        report
        | asdict(finding.judgement)
        | _triage(finding)
        | _further_parts(finding)
        | {
            "next_step": next_step(finding.command, finding.verdict, finding.judgement.reason),
            "history": finding.history,
            "result": _plain(_result(finding)),
            "innocent_causes": list(finding.innocent_causes),
            "warnings": [{"code": notice.code, "message": notice.message} for notice in finding.warnings],
            "outputs": {},
        }
    )


def curve_table(estimate: Estimate) -> bytes:
    """The whole look-up table and its band, as CSV."""
    lower, upper = estimate.band or (estimate.curve, estimate.curve)
    rows = (f"{i},{y},{a},{b}" for i, (y, a, b) in enumerate(np.c_[estimate.curve, lower, upper].tolist()))
    return "\n".join(["input,output,lower,upper", *rows, ""]).encode()


def histogram_table(estimate: Estimate) -> bytes:
    """The observed, predicted and recovered original histograms, as CSV."""
    columns = np.c_[estimate.observed_histogram, estimate.predicted_histogram, estimate.original_histogram]
    rows = (f"{i},{seen:.0f},{due:.2f},{before:.2f}" for i, (seen, due, before) in enumerate(columns.tolist()))
    return "\n".join(["level,observed,predicted,original", *rows, ""]).encode()
