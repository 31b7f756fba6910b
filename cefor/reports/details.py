"""The numbers behind a verdict, as labelled lines for the terminal and for a page's technical part."""

from cefor.reports.phrases import (
    FINDINGS,
    OUTCOMES,
    PLAIN_NAMES,
    POINTS,
    Report,
    counted,
    curve_text,
    effect_words,
    false_alarm_rate,
    has_curve,
    is_named,
    local_part,
    outcome,
    parameters_text,
    percent,
    rectangle_text,
    score_text,
    without_verdict,
)

Line = tuple[str, str]  # a label and its text

MOST_LISTED = 20  # page numbers in one line
RANGE_DIGITS = 4  # as many as the value itself is printed with
LARGE = 1000  # from which evidence and scores are given without decimals
KINDS = {"none": "no curve", "curve": "a curve of another shape", "sigmoid": "an S-curve", "gamma": "a gamma"}
ROUNDINGS = {"round": "rounded to the nearest level", "even": "rounded to the nearest level"}


def _weighing(evidence: float, subject: str, needed: float) -> Line:
    return "Evidence", f"{evidence:,.{1 if evidence < LARGE else 0}f} nats {subject}; a finding needs {needed:.1f}."


def evidence_lines(report: Report) -> list[Line]:
    """The evidence behind a finding, or else that of the test behind the score."""
    result, test = report.get("result") or {}, report.get("strongest_test")
    local = local_part(result)
    if outcome(report) == "inconsistent":
        return [_weighing(local["evidence"], "that an area differs", local["threshold"])]
    if has_curve(report):
        return [_weighing(result["evidence"], "for a tone curve", result["threshold"])]
    return [_weighing(test["evidence"], "in the strongest test", test["threshold"])] if test else []


def _local_evidence(report: Report) -> float:
    return float(local_part(report["result"])["evidence"])


def score_line(report: Report) -> Line:
    score = score_text(report["score"]) if report["score"] < LARGE else f"{report['score']:,.0f}"
    text = f"{score} in the strongest test. The threshold is 1"
    if rate := false_alarm_rate(report):
        text += f" at a false-alarm rate of {percent(rate)}"
    if report["score"] >= 1 and outcome(report) not in FINDINGS:
        text += ". A test that passes is no finding while a doubt remains"
    elif outcome(report) == "inconsistent" and report["strongest_test"]["evidence"] > _local_evidence(report):
        text += ". That is another test than the one which found the area"
    return "Score", f"{text}."


def _range_lines(estimate: Report) -> list[Line]:
    """The settings that fit as well. One whose two ends print alike has no range worth giving."""
    spans = []
    for name, pair in estimate["ranges"].items():
        if name in POINTS and "output_black" in estimate["parameters"]:
            continue  # in a reduction of contrast they lie beyond black and white, where no slider goes
        low, high = (str(round(value)) if name in POINTS else f"{value:.{RANGE_DIGITS}g}" for value in pair)
        if low != high:
            spans.append(f"{PLAIN_NAMES.get(name, name)} from {low} to {high}")
    if spans:
        return [("Range", f"These fit as well: {', '.join(spans)}.")]
    return [("Range", "No other value fits as well.")] if estimate["ranges"] else []


def value_lines(report: Report) -> list[Line]:
    """The settings of an established formula, and their range."""
    result = report.get("result") or {}
    if not has_curve(report) or not is_named(result):
        return []
    return [("Curve", curve_text(result)), *_range_lines(result)]


def _slider_lines(result: Report) -> list[Line]:
    """Sliders describe one curve, so they are given only where the trace has fixed it."""
    is_fixed = result["established"] and result["effect"]["extent"] == "exact"
    tools = [f"{fit['tool']} ({parameters_text(fit['sliders'])})" for fit in result.get("tools", ())]
    if not is_fixed or not tools or result["family"] == "gamma":  # a gamma's own line has its slider
        return []
    return [("As sliders", f"{' or '.join(tools)} would give this curve. The trace does not name the program.")]


def _alternative_lines(result: Report) -> list[Line]:
    others = [f"{KINDS.get(fit['family'], fit['family'])} by {fit['margin']:.1f}" for fit in result["alternatives"]]
    return [("Other fits", f"These explain the picture less well, in nats: {'; '.join(others)}.")]


def _fit_lines(result: Report) -> list[Line]:
    """What else is known of a curve that is a finding."""
    lines = _slider_lines(result)
    if result["rounding"] and is_named(result):
        rounding = ROUNDINGS.get(result["rounding"], "rounded down")
        noise = f"noise of {result['noise_sigma']:g} levels" if result["noise_sigma"] else "no noise"
        lines.append(("Model", f"The curve's output was {rounding}, and {noise} came after it."))
    if result["supported_levels"] and result["effect"]["extent"] != "uncertain":
        low, high = result["supported_levels"]
        lines.append(("Measured on", f"The original levels {low} to {high}. Beyond them the curve is extrapolated."))
    if result.get("alternatives") and result["established"]:
        lines += _alternative_lines(result)
    if result.get("shared_curve") is False:
        lines += [(part["channel"].capitalize(), part["summary"]) for part in result["channels"]]
    return lines


def _alignment_text(fit: Report) -> str:
    changes = [f"scaled by {fit['scale']:.3g}", f"turned by {round(fit['rotation'], 1) + 0:g}°"]
    changes += [name for name in ("mirrored", "inverted") if fit.get(name)]
    points = f"{fit['matches']} points match within {fit['error']:.2f} pixels"
    return f"The original was {', '.join(changes)}. {points}, and {fit['overlap']:.0%} of the area was compared."


def _references_text(references: list[Report]) -> str:
    asked = [reference for reference in references if reference["evidence"] is not None]
    given = f"cefor was given {counted(len(references), 'unedited file')} of the same camera."
    if not asked:
        return f"{given} There was no trace to look for in them."
    showing = sum(reference["shows_trace"] for reference in asked)
    strongest = max(reference["evidence"] for reference in asked)
    return f"{given} This trace shows in {showing or 'none'} of them; the strongest has {strongest:.1f} nats."


def _by_verdict(parts: list[Report], key: str) -> str:
    """The numbers of pages or the labels of panels, grouped by their verdicts."""
    groups = []
    for verdict in OUTCOMES:
        if names := [str(part[key]) for part in parts if part["verdict"] == verdict]:
            more = f" and {len(names) - MOST_LISTED} more" if len(names) > MOST_LISTED else ""
            groups.append(f"{verdict.replace('_', ' ')}: {', '.join(names[:MOST_LISTED])}{more}")
    return "; ".join(groups)


def part_lines(report: Report) -> list[Line]:
    """The verdicts of a file's pages and panels."""
    kinds = ("Pages", report.get("pages"), "page"), ("Panels", report.get("panels"), "label")
    return [(label, _by_verdict(parts, key)) for label, parts, key in kinds if parts]


def rest_lines(report: Report) -> list[Line]:
    """What a comparison that found regions says of the rest of the picture."""
    is_partial = report["command"] == "compare" and outcome(report) == "inconsistent"
    return [("Elsewhere", report["result"]["whole_image"]["summary"])] if is_partial else []


def region_lines(report: Report) -> list[Line]:
    lines = []
    for number, region in enumerate(local_part(report.get("result") or {}).get("regions", ()), 1):
        facts = [rectangle_text(region["box"]), f"{region['area']:,} pixels"]
        if region.get("kind") == "content":
            facts.append("other content")
        else:
            estimate = region["estimate"]
            facts += [effect_words(estimate), curve_text(estimate) if is_named(estimate) else ""]
        lines.append((f"Region {number}", "; ".join(filter(None, facts))))
    return lines


def truth_lines(report: Report) -> list[Line]:
    local = local_part(report.get("result") or {})
    return [("Truth", parameters_text(local["truth"]).replace("_", " "))] if "truth" in local else []


def _search_lines(report: Report) -> list[Line]:
    """What the search for regions says besides the regions themselves."""
    result, lines = report.get("result") or {}, []
    local = local_part(result)
    if local.get("background") and is_named(local["background"]) and report["command"] != "compare":
        lines.append(("The rest", curve_text(local["background"])))
    elif local is not result and not local["regions"] and local["summary"] not in report["summary"]:
        lines.append(("Local edits", without_verdict(local["summary"])))
    is_judged = local.get("verdict") != "inconclusive" and report["command"] != "compare"
    if is_judged and local.get("cannot_tell_share", 0) >= 0.005:
        share = local["cannot_tell_share"]
        lines.append(("Not judged", f"{share:.0%} of the image is too flat, pure black or white, or was left out."))
    return lines


def measurements(report: Report) -> list[Line]:
    """All the numbers behind a verdict. A fit that is no finding is left out."""
    result = report.get("result") or {}
    lines = [*evidence_lines(report), score_line(report)] if "score" in report else []
    lines += value_lines(report)
    if has_curve(report) and "effect" in result:
        lines += _fit_lines(result)
    if fit := result.get("alignment"):
        lines.append(("Alignment", _alignment_text(fit)))
    lines += region_lines(report) + _search_lines(report) + truth_lines(report)
    if report.get("references"):
        lines.append(("References", _references_text(report["references"])))
    if seems := (report.get("history") or {}).get("seems"):
        lines.append(("History", seems))
    thumbnail = (report.get("witnesses") or {}).get("thumbnail", {})
    if thumbnail.get("state") in ("agrees", "unusable"):  # one that differs stands beside the verdict
        lines.append(("Thumbnail", thumbnail["summary"]))
    return lines
