"""One report for people: in a line, on one screen, or whole."""

from rich.text import Text

from cefor.case.names import DATED_PAGE
from cefor.cli.sketch import curve_sketch, histogram_sketch, level_table
from cefor.cli.terminal import Screen, verdict_text
from cefor.reports.advice import meaning
from cefor.reports.certainty import how_sure
from cefor.reports.details import (
    evidence_lines,
    measurements,
    part_lines,
    region_lines,
    rest_lines,
    score_line,
    truth_lines,
    value_lines,
)
from cefor.reports.phrases import (
    FINDINGS,
    Report,
    exhibit_name,
    has_curve,
    is_named,
    local_part,
    outcome,
    panel_reports,
    printable,
    rectangle_text,
    sentence,
    witness_lines,
)

INDENT, WIDE_INDENT = 12, 19  # columns for a label: on one screen, and with -v

Fact = tuple[str, str | list[str]]  # a label, and a sentence or lines that are not to be wrapped


def _verdict_and_sentence(report: Report) -> Text:
    text = sentence(report)
    is_continued = outcome(report) == "inconclusive" and text.startswith("Inconclusive")
    ending = text.removeprefix("Inconclusive") if is_continued else f". {text}"
    return Text.assemble(verdict_text(outcome(report), report.get("accepted", False)), ending)


def headline(report: Report) -> Text:
    """The file, its verdict, and what was found."""
    return Text.assemble(printable(exhibit_name(report["input"])), ": ", _verdict_and_sentence(report))


def _lines(screen: Screen, fact: Fact, indent: int) -> list[Text]:
    label, value = fact
    lead = f"  {label} ".ljust(indent)
    if isinstance(value, str):
        return screen.wrapped(value, lead)
    return [Text.assemble((lead if number == 0 else " " * indent, "dim"), row) for number, row in enumerate(value)]


def _top(report: Report) -> int:
    return int(2 ** report["input"]["bit_depth"] - 1)


def _is_known(estimate: Report) -> bool:
    """Whether the best curve can stand for all that fit."""
    return estimate["family"] != "none" and estimate["effect"]["extent"] != "uncertain"


def _levels(report: Report) -> list[Fact]:
    """A few levels of the curve, where no formula gives them or they were asked for."""
    result = report["result"]
    if has_curve(report) and (report["command"] == "estimate-curve" or (_is_known(result) and not is_named(result))):
        return [("Levels", level_table(result["curve"], result.get("band"), _top(report)))]
    return []


def _next_step(report: Report) -> list[Fact]:
    return [("Next", report["next_step"])] if report.get("next_step") else []


def _warnings(report: Report) -> list[Fact]:
    return [("Warning", warning["message"]) for warning in report["warnings"]]


def _certainty(report: Report) -> list[Fact]:
    return [("How sure", " ".join(how_sure(report)))]


def _panels(report: Report) -> list[Fact]:
    return [
        ("Panel", f"{panel['label']} ({rectangle_text(panel['box'])}): {_verdict_and_sentence(panel).plain}")
        for panel in panel_reports(report)
    ]


def on_one_screen(screen: Screen, report: Report, room: int) -> list[Text]:
    """The headline, and as many facts as fit in `room` lines. A last line tells what was left out."""
    measured = [*part_lines(report), *value_lines(report), *region_lines(report), *truth_lines(report)]
    witnesses, warnings = witness_lines(report, in_brief=True), _warnings(report)
    certainty = _certainty(report) if outcome(report) in FINDINGS else []
    evidence = [*evidence_lines(report), score_line(report)]
    facts = [*witnesses, *measured, *_levels(report), *certainty, *evidence, *warnings, *_next_step(report)]
    essential = [*witnesses, *measured[:1], *certainty, *warnings, *evidence]
    by_need = sorted(
        range(len(facts)), key=lambda k: essential.index(facts[k]) if facts[k] in essential else len(facts)
    )

    lines = screen.wrapped(headline(report))
    blocks = [_lines(screen, fact, INDENT) for fact in facts]
    kept: set[int] = set()
    free = room - len(lines) - 1
    for k in by_need:
        if len(blocks[k]) <= free:
            kept.add(k)
            free -= len(blocks[k])
    lines += [line for k in sorted(kept) for line in blocks[k]]
    left_out = [label for k, (label, _) in enumerate(facts) if k not in kept]
    return [*lines, Text(f"  Add -v for {_rest(report, left_out)}.", "dim")]


def _rest(report: Report, left_out: list[str]) -> str:
    """What -v would add, given the labels of the facts that did not fit."""
    if unshown := left_out.count("Warning"):
        return f"{unshown} more of the warnings, and the other details"
    if regions := sum(label.startswith("Region") for label in left_out):
        return f"{regions} more of the regions, and the other details"
    if report.get("panels"):
        return "each panel's result, and the other details"
    return "the details, and for innocent causes" if report["innocent_causes"] else "the details"


def _sketches(report: Report, blocks: bool) -> list[Fact]:
    result, top = report["result"] or {}, _top(report)
    regions = [r["estimate"] for r in local_part(result).get("regions", ()) if _is_known(r["estimate"])]
    drawn: list[Fact] = []
    if "family" in result:
        drawn.append(("Histogram", histogram_sketch(result["observed_histogram"], top, blocks)))
    if has_curve(report) and _is_known(result):
        drawn.append(("Shape", curve_sketch(result["curve"], top, blocks)))
    elif regions:
        drawn.append(("Region's curve", curve_sketch(regions[0]["curve"], top, blocks)))
    return drawn


def whole(screen: Screen, report: Report) -> list[Text]:
    """The verdict, all the numbers behind it, and what limits it."""
    source = report["input"]
    depth = f"{source['bit_depth']} bits ({source['bit_depth_basis']})"
    channel = source["metadata"].get("samples") or {"all": "all colours"}.get(source["channel"], source["channel"])
    facts: list[Fact] = [
        *witness_lines(report),
        *_panels(report),
        ("Identical to", "; ".join(map(exhibit_name, source.get("same_bytes", ())))),
        ("Meaning", " ".join(meaning(report))),
        *_certainty(report),
        *_next_step(report),
        *part_lines(report),
        *(("Differs", region["summary"]) for region in local_part(report["result"] or {}).get("regions", ())),
        *rest_lines(report),
        *measurements(report),
        *_levels(report),
        ("Image", f"{source['format']}, {source['width']} × {source['height']}, {depth}, {channel}"),
        *_warnings(report),
        ("Innocent causes", "; ".join(report["innocent_causes"])),
        *_sketches(report, screen.encoding.startswith("utf")),
    ]
    lines = screen.wrapped(headline(report))
    lines += [line for fact in facts if fact[1] for line in _lines(screen, fact, WIDE_INDENT)]
    for name, file in report["outputs"].items():
        path = file["path"].removesuffix("html") + DATED_PAGE if name == "page" else file["path"]
        lines.append(Text(f"  Wrote {name}: {printable(path)}", "dim"))
    return lines
