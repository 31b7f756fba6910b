"""Lay out one report for people: in a line, on one screen, or whole."""

from rich.text import Text

from cefor.case.names import DATED_PAGE
from cefor.cli.sketch import curve_sketch, histogram_sketch, level_table
from cefor.cli.terminal import Screen, verdict_text
from cefor.reports import details
from cefor.reports.advice import meaning
from cefor.reports.certainty import how_sure
from cefor.reports.phrases import (
    FINDINGS,
    Report,
    copies_text,
    exhibit_name,
    has_curve,
    is_named,
    outcome,
    panel_reports,
    printable,
    rectangle_text,
    regions_of,
    result_of,
    sentence,
    witness_lines,
)

INDENT, WIDE_INDENT = 12, 19  # columns for a label: on one screen, and with -v

Fact = tuple[str, str | list[str]]  # a label, and a sentence or else lines that are not to be wrapped


def headline(report: Report) -> Text:
    """Name the file, its verdict, and what was found."""
    return Text.assemble(printable(exhibit_name(report["input"])), ": ", _verdict_and_sentence(report))


def on_one_screen(screen: Screen, report: Report, room: int) -> list[Text]:
    """Give the headline, and as many facts as fit in `room` lines. A last line tells what was left out.

    The headline's sentence names a formula and its settings, so they get no line of their own here.
    """
    witnesses = witness_lines(report, in_brief=True)
    measured = [
        *details.page_lines(report),
        *details.panel_lines(report),
        *details.range_lines(report),
        *details.region_lines(report),
        *details.truth_lines(report),
    ]
    certainty = [_certainty(report)] if outcome(report) in FINDINGS else []
    evidence = [*details.evidence_lines(report), details.score_line(report)]
    warnings = _warnings(report)
    in_reading_order = [*witnesses, *measured, *_levels(report), *certainty, *evidence, *warnings, *_next_step(report)]
    essential = [*witnesses, *measured[:1], *certainty, *warnings, *evidence]

    def importance(position: int) -> int:
        fact = in_reading_order[position]
        return essential.index(fact) if fact in essential else len(essential)

    lines = screen.wrapped(headline(report))
    blocks = [_fact_lines(screen, fact, INDENT) for fact in in_reading_order]
    free_lines = room - len(lines) - 1
    kept = set()
    for position in sorted(range(len(blocks)), key=importance):
        if len(blocks[position]) <= free_lines:
            kept.add(position)
            free_lines -= len(blocks[position])

    labels_left_out = []
    for position, (label, _) in enumerate(in_reading_order):
        if position in kept:
            lines += blocks[position]
        else:
            labels_left_out.append(label)
    return [*lines, Text(f"  Add -v for {_what_verbose_adds(report, labels_left_out)}.", "dim")]


def whole(screen: Screen, report: Report) -> list[Text]:
    """Give the verdict, all the numbers behind it, and what limits it."""
    facts: list[Fact] = [
        *witness_lines(report),
        *_panels(report),
        ("Identical to", copies_text(report)),
        ("Meaning", " ".join(meaning(report))),
        _certainty(report),
        *_next_step(report),
        *details.page_lines(report),
        *details.panel_lines(report),
        *[("Differs", region["summary"]) for region in regions_of(report)],
        *details.elsewhere_lines(report),
        *details.measurements(report),
        *_levels(report),
        ("Image", _image_text(report["input"])),
        *_warnings(report),
        ("Innocent causes", "; ".join(report["innocent_causes"])),
        *_sketches(report, has_blocks=screen.encoding.startswith("utf")),
    ]
    lines = screen.wrapped(headline(report))
    for label, value in facts:
        if value:
            lines += _fact_lines(screen, (label, value), WIDE_INDENT)
    for name, output in report["outputs"].items():
        path = output["path"]
        if name == "page":  # the dated one is the one to hand over
            path = path.removesuffix("html") + DATED_PAGE
        lines.append(Text(f"  Wrote {name}: {printable(path)}", "dim"))
    return lines


def _verdict_and_sentence(report: Report) -> Text:
    """Join the coloured verdict to its sentence. One that starts "Inconclusive, because" runs on from the verdict."""
    verdict = verdict_text(outcome(report), accepted=report.get("accepted", False))
    text = sentence(report)
    if outcome(report) == "inconclusive" and text.startswith("Inconclusive"):
        return Text.assemble(verdict, text.removeprefix("Inconclusive"))
    return Text.assemble(verdict, f". {text}")


def _fact_lines(screen: Screen, fact: Fact, indent: int) -> list[Text]:
    label, value = fact
    prefix = f"  {label} ".ljust(indent)
    if isinstance(value, str):
        return screen.wrapped(value, prefix)
    first, *others = value
    return [Text.assemble((prefix, "dim"), first), *(Text(" " * indent + row) for row in others)]


def _what_verbose_adds(report: Report, labels_left_out: list[str]) -> str:
    if warnings := labels_left_out.count("Warning"):
        return f"{warnings} more of the warnings, and the other details"
    if regions := sum(label.startswith("Region") for label in labels_left_out):
        return f"{regions} more of the regions, and the other details"
    if report.get("panels"):
        return "each panel's result, and the other details"
    if report["innocent_causes"]:
        return "the details, and for innocent causes"
    return "the details"


def _top_level(report: Report) -> int:
    return int(2 ** report["input"]["bit_depth"] - 1)


def _has_known_shape(estimate: Report) -> bool:
    """Tell whether the best curve can stand for all those that fit."""
    return estimate["family"] != "none" and estimate["effect"]["extent"] != "uncertain"


def _levels(report: Report) -> list[Fact]:
    """Give a few levels of the curve, where they were asked for or no formula gives them."""
    if not has_curve(report):
        return []
    result = report["result"]
    if report["command"] == "estimate-curve" or (_has_known_shape(result) and not is_named(result)):
        return [("Levels", level_table(result["curve"], result.get("band"), _top_level(report)))]
    return []


def _next_step(report: Report) -> list[Fact]:
    return [("Next", report["next_step"])] if report.get("next_step") else []


def _warnings(report: Report) -> list[Fact]:
    return [("Warning", warning["message"]) for warning in report["warnings"]]


def _certainty(report: Report) -> Fact:
    return "How sure", " ".join(how_sure(report))


def _panels(report: Report) -> list[Fact]:
    return [
        ("Panel", f"{panel['label']} ({rectangle_text(panel['box'])}): {_verdict_and_sentence(panel).plain}")
        for panel in panel_reports(report)
    ]


def _image_text(source: Report) -> str:
    size = f"{source['width']} × {source['height']}"
    depth = f"{source['bit_depth']} bits ({source['bit_depth_basis']})"
    channel = "all colours" if source["channel"] == "all" else source["channel"]
    samples = source["metadata"].get("samples") or channel
    return f"{source['format']}, {size}, {depth}, {samples}"


def _sketches(report: Report, has_blocks: bool) -> list[Fact]:
    """Draw the histogram, and the curve of the picture or else of a region, if its shape is known."""
    result = result_of(report)
    top = _top_level(report)
    region_curves = [
        region["estimate"]["curve"] for region in regions_of(report) if _has_known_shape(region["estimate"])
    ]
    sketches: list[Fact] = []
    if "family" in result:
        sketches.append(("Histogram", histogram_sketch(result["observed_histogram"], top, has_blocks)))
    if has_curve(report) and _has_known_shape(result):
        sketches.append(("Shape", curve_sketch(result["curve"], top, has_blocks)))
    elif region_curves:
        sketches.append(("Region's curve", curve_sketch(region_curves[0], top, has_blocks)))
    return sketches
