"""Put the numbers behind a verdict into labelled lines, for the terminal and for the technical part of a page."""

from cefor.reports.phrases import (
    FINDINGS,
    OUTCOMES,
    PLAIN_NAMES,
    POINTS,
    Line,
    Report,
    counted,
    curve_text,
    effect_words,
    false_alarm_rate,
    has_curve,
    is_named,
    local_part,
    nats_text,
    outcome,
    parameters_text,
    percent,
    rectangle_text,
    regions_of,
    result_of,
    score_text,
    without_verdict,
)

MOST_LISTED = 20  # page numbers in one line
FAMILY_WORDS = {"none": "no curve", "curve": "a curve of another shape", "sigmoid": "an S-curve", "gamma": "a gamma"}


def evidence_lines(report: Report) -> list[Line]:
    """Give the evidence behind a finding, or else that of the test behind the score."""
    if outcome(report) == "inconsistent":
        test = local_part(result_of(report))
        claim = "that an area differs"
    elif has_curve(report):
        test = result_of(report)
        claim = "for a tone curve"
    elif report.get("strongest_test"):
        test = report["strongest_test"]
        claim = "in the strongest test"
    else:
        return []
    return [
        ("Evidence", f"{nats_text(test['evidence'])} nats {claim}; a finding needs {nats_text(test['threshold'])}.")
    ]


def score_line(report: Report) -> Line:
    """Give the score, and explain it where it may seem to contradict the verdict or the evidence."""
    text = f"{score_text(report['score'])} in the strongest test. The threshold is 1"
    if rate := false_alarm_rate(report):
        text += f" at a false-alarm rate of {percent(rate)}"
    if report["score"] >= 1 and outcome(report) not in FINDINGS:
        text += ". A test that passes is no finding while a doubt remains"
    return "Score", f"{text}."


def _has_formula(report: Report) -> bool:
    return has_curve(report) and is_named(result_of(report))


def curve_lines(report: Report) -> list[Line]:
    """Give the settings of an established formula."""
    return [("Curve", curve_text(report["result"]))] if _has_formula(report) else []


def range_lines(report: Report) -> list[Line]:
    """Give the other settings that fit as well as an established formula's. A range needs two ends that print apart."""
    if not _has_formula(report) or not report["result"]["ranges"]:
        return []
    result = report["result"]
    is_reduction = "output_black" in result["parameters"]
    spans = []
    for name, ends in result["ranges"].items():
        if name not in POINTS:
            low, high = (f"{value:.4g}" for value in ends)
        elif is_reduction:
            continue  # in a reduction of contrast they lie beyond black and white, where no slider goes
        else:
            low, high = (str(round(value)) for value in ends)
        if low != high:
            spans.append(f"{PLAIN_NAMES.get(name, name)} from {low} to {high}")
    if not spans:
        return [("Range", "No other value fits as well.")]
    return [("Range", f"These fit as well: {', '.join(spans)}.")]


def _slider_lines(result: Report) -> list[Line]:
    """Give the curve in the units of editors' sliders. Those describe one curve, so the trace must have fixed it."""
    is_fixed = result["established"] and result["effect"]["extent"] == "exact"
    tools = [f"{fit['tool']} ({parameters_text(fit['sliders'])})" for fit in result.get("tools", ())]
    if not is_fixed or not tools or result["family"] == "gamma":  # a gamma's own line has its slider
        return []
    return [("As sliders", f"{' or '.join(tools)} would give this curve. The trace does not name the program.")]


def _alternatives_text(alternatives: list[Report]) -> str:
    others = [f"{FAMILY_WORDS.get(fit['family'], fit['family'])} by {nats_text(fit['margin'])}" for fit in alternatives]
    return f"These explain the picture less well, in nats: {'; '.join(others)}."


def _model_text(result: Report) -> str:
    rounding = "rounded to the nearest level" if result["rounding"] in ("round", "even") else "rounded down"
    noise = f"noise of {result['noise_sigma']:g} levels" if result["noise_sigma"] else "no noise"
    return f"The curve's output was {rounding}, and {noise} came after it."


def _fit_lines(result: Report) -> list[Line]:
    """Give what else is known of a curve that is a finding."""
    lines = _slider_lines(result)
    if result["rounding"] and is_named(result):
        lines.append(("Model", _model_text(result)))
    if result["supported_levels"] and result["effect"]["extent"] != "uncertain":
        low, high = result["supported_levels"]
        lines.append(("Measured on", f"The original levels {low} to {high}. Beyond them the curve is extrapolated."))
    if result.get("alternatives") and result["established"]:
        lines.append(("Other fits", _alternatives_text(result["alternatives"])))
    if result.get("shared_curve") is False:
        lines += [(channel["channel"].capitalize(), channel["summary"]) for channel in result["channels"]]
    return lines


def _alignment_text(alignment: Report) -> str:
    degrees = round(alignment["rotation"], 1) + 0  # adding 0 turns -0.0 into 0.0
    changes = [f"scaled by {alignment['scale']:.3g}", f"turned by {degrees:g}°"]
    changes += [name for name in ("mirrored", "inverted") if alignment.get(name)]
    points = f"{alignment['matches']:,} points match within {alignment['error']:.2f} pixels"
    return f"The original was {', '.join(changes)}. {points}, and {alignment['overlap']:.0%} of the area was compared."


def _references_text(references: list[Report]) -> str:
    given = f"cefor was given {counted(len(references), 'unedited file')} of the same camera."
    tested = [reference for reference in references if reference["evidence"] is not None]
    if not tested:
        return f"{given} There was no trace to look for in them."
    showing = sum(reference["shows_trace"] for reference in tested)
    strongest = max(reference["evidence"] for reference in tested)
    return f"{given} This trace shows in {showing or 'none'} of them; the strongest has {nats_text(strongest)} nats."


def _grouped_by_verdict(parts: list[Report], name_field: str) -> str:
    """List pages or panels by their verdicts, as in "enhanced: 2; no evidence: 1, 3"."""
    groups = []
    for verdict in OUTCOMES:
        names = [str(part[name_field]) for part in parts if part["verdict"] == verdict]
        if not names:
            continue
        listed = ", ".join(names[:MOST_LISTED])
        if len(names) > MOST_LISTED:
            listed += f" and {len(names) - MOST_LISTED:,} more"
        groups.append(f"{verdict.replace('_', ' ')}: {listed}")
    return "; ".join(groups)


def page_lines(report: Report) -> list[Line]:
    """Give the verdicts of a file's pages, if it has several."""
    return [("Pages", _grouped_by_verdict(report["pages"], "page"))] if report.get("pages") else []


def panel_lines(report: Report) -> list[Line]:
    """Give the verdicts of a figure's panels."""
    return [("Panels", _grouped_by_verdict(report["panels"], "label"))] if report.get("panels") else []


def elsewhere_lines(report: Report) -> list[Line]:
    """Give what a comparison that found regions says of the rest of the picture."""
    if report["command"] == "compare" and outcome(report) == "inconsistent":
        return [("Elsewhere", report["result"]["whole_image"]["summary"])]
    return []


def region_lines(report: Report) -> list[Line]:
    """Give each region's place and size, and what was done to it."""
    lines = []
    for number, region in enumerate(regions_of(report), 1):
        facts = [rectangle_text(region["box"]), f"{region['area']:,} pixels"]
        if region.get("kind") == "content":
            facts.append("other content")
        else:
            facts.append(effect_words(region["estimate"]))
            if is_named(region["estimate"]):
                facts.append(curve_text(region["estimate"]))
        lines.append((f"Region {number}", "; ".join(filter(None, facts))))
    return lines


def truth_lines(report: Report) -> list[Line]:
    """Give the scores against the mask of --truth."""
    local = local_part(result_of(report))
    return [("Truth", parameters_text(local["truth"]).replace("_", " "))] if "truth" in local else []


def _region_search_lines(report: Report) -> list[Line]:
    """Give what the search for regions says besides the regions themselves."""
    result = result_of(report)
    local = local_part(result)
    is_comparison = report["command"] == "compare"
    lines = []
    if local.get("background") and is_named(local["background"]) and not is_comparison:
        lines.append(("The rest", curve_text(local["background"])))
    elif result.get("localization") and not local["regions"] and local["summary"] not in report["summary"]:
        lines.append(("Local edits", without_verdict(local["summary"])))

    share = local.get("cannot_tell_share", 0)
    shows_as_a_percent = share >= 0.005
    if shows_as_a_percent and local.get("verdict") != "inconclusive" and not is_comparison:
        lines.append(("Not judged", f"{share:.0%} of the image is too flat, pure black or white, or was left out."))
    return lines


def measurements(report: Report) -> list[Line]:
    """Give all the numbers behind a verdict. A fit that is no finding is left out, so that nobody quotes it."""
    result = result_of(report)
    history = report.get("history") or {}
    thumbnail = (report.get("witnesses") or {}).get("thumbnail", {})
    lines = []
    if "score" in report:  # which early releases did not record
        lines += [*evidence_lines(report), score_line(report)]
    lines += curve_lines(report)
    lines += range_lines(report)
    if has_curve(report) and "effect" in result:
        lines += _fit_lines(result)
    if result.get("alignment"):
        lines.append(("Alignment", _alignment_text(result["alignment"])))
    lines += region_lines(report)
    lines += _region_search_lines(report)
    lines += truth_lines(report)
    if report.get("references"):
        lines.append(("References", _references_text(report["references"])))
    if history.get("seems"):
        lines.append(("History", history["seems"]))
    if thumbnail.get("state") in ("agrees", "unusable"):  # one that differs stands beside the verdict
        lines.append(("Thumbnail", thumbnail["summary"]))
    return lines
