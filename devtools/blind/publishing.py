"""Write the blind test's tables, and draw its plot."""

from typing import Any

from cefor.evaluation.conditions import Condition, Route
from cefor.evaluation.presentation import Cell, error_bars, markdown
from cefor.reports.plots import figure_png
from devtools.blind.counting import ALL_COPIES, AS_TAKEN
from devtools.blind.plan import EDITS, FURTHER_STEP, QUALITIES, REGIONS, SCALED, WHOLE

Record = dict[str, Any]  # The content of `blind_test.json`.

# These rows' names need more words in a table. The others only get a capital.
WORDS = {
    "lossless": "Cut to 3 megapixels, lossless",
    AS_TAKEN: "Straight from the phone or camera",
    ALL_COPIES: "All copies: cut, scaled or saved again",
}
# The README shows these rows of edits.
HEADLINES = (
    "lossless",
    "whole, JPEG 95",
    "whole, JPEG 75",
    "scaled to 1600, JPEG 95",
    "scaled to 1600, JPEG 75",
    *Route,
)


def _words(condition: str) -> str:
    return WORDS.get(condition, condition[0].upper() + condition[1:])


def _region_words(condition: Condition) -> str:
    history, _, _ = condition.name.partition(f", {condition.share:.0%} of")
    size = f"{condition.share:.0%}" if condition.share else "5 to 25%"
    return f"{_words(history)}; a region of {size}"


def _row(record: Record, experiment: str, condition: str, measure: str) -> Cell:
    key = experiment, condition, measure
    (row,) = (row for row in record["rows"] if (row["experiment"], row["condition"], row["measure"]) == key)
    return dict(row)


def _count(row: Cell) -> str:
    return f"{round(row['value'] * row['cases'])} of {row['cases']}"


def _count_and_interval(row: Cell) -> str:
    decimals = 1 if row["high"] < 0.1 else 0
    return f"{_count(row)} ({100 * row['low']:.{decimals}f}–{row['high']:.{decimals}%})"


def _table(record: Record, corner: str, lines: dict[str, tuple[str, str]], columns: dict[str, str]) -> str:
    """Tabulate some measures for some experiments and conditions, by their titles. The first one gets its interval."""
    table = [[corner, *columns]]
    for title, (experiment, condition) in lines.items():
        first, *others = (_row(record, experiment, condition, measure) for measure in columns.values())
        table.append([title, _count_and_interval(first), *map(_count, others)])
    return markdown(table)


def _variety(counts: dict[str, int]) -> str:
    return "{photographs} photographs of {camera models} camera models from {sources} sources".format_map(counts)


def _edits(record: Record, conditions: list[str], columns: dict[str, str]) -> str:
    lines = {_words(condition): ("edit", condition) for condition in conditions}
    found = {"Edits found": "found", "Formulas": "formulas found", "Free curves": "free curves found"}
    return _table(record, "The edited picture", lines, found | columns)


def _regions(record: Record, columns: dict[str, str]) -> str:
    lines = {_region_words(condition): (condition.experiment, condition.name) for condition in REGIONS}
    return _table(record, "The retouched picture", lines, {"Regions found": "found"} | columns)


def _unedited(record: Record, conditions: list[str], columns: dict[str, str]) -> str:
    lines = {_words(condition): ("unedited", condition) for condition in conditions}
    return _table(record, "The unedited picture", lines, {"False findings": "false alarm"} | columns)


def _headlines(record: Record) -> str:
    edits = _edits(record, list(HEADLINES), {"Wrongly ruled out": "frame cleared"})
    regions = _regions(record, {"Wrongly ruled out": "cleared"})
    unedited = _unedited(record, [AS_TAKEN, Route.MESSENGER, ALL_COPIES], {})
    return "\n\n".join([f"The test drew on {_variety(record)}.", edits, regions, unedited])


def _baseline(record: Record) -> str:
    table = [["The edited picture", "Found by cefor", "Found by the baseline"]]
    for condition in *WHOLE, *SCALED:
        rows = [_row(record, experiment, condition.name, "found") for experiment in ("edit", "baseline")]
        table.append([_words(condition.name), *map(_count, rows)])
    rate = record["baseline's false-alarm rate"]
    photographs = record["by experiment"]["baseline"]["photographs"]
    remark = f"The baseline's thresholds let {rate:.1%} of {photographs} unedited photographs through, rounded up."
    return f"{remark}\n\n{markdown(table)}"


def _throughput(cost: dict[str, Any]) -> str:
    an_hour_and_core = 3600 * cost["files"] / cost["seconds"] / cost["jobs"]
    megapixels = f"{cost['mean megapixels']:g} on average, {cost['most megapixels']} at most"
    table = [
        [
            "Files",
            "Megapixels",
            "Cores",
            "Minutes",
            "Files an hour for each core",
            "Peak MB in each quarter of the run",
        ],
        [
            str(cost["files"]),
            megapixels,
            str(cost["jobs"]),
            f"{cost['seconds'] / 60:.0f}",
            f"{round(an_hour_and_core, -1):,.0f}",
            ", ".join(map(str, cost["peak megabytes"])),
        ],
    ]
    return markdown(table)


def tables(record: Record) -> dict[str, str]:
    """Return the Markdown of each table, by the name that marks its place in the manual."""
    by_experiment = record["by experiment"]
    errors_on_edits = {
        "Within 4 levels": "within 4 levels",
        "Misleading": "band misses",
        "Frame cleared": "frame cleared",
        "All cleared": "cleared",
    }
    edits = _edits(record, [condition.name for condition in EDITS], errors_on_edits)
    regions = _regions(record, {"Wrong place": "wrong place", "Cleared": "cleared"})
    copies = list(dict.fromkeys(row["condition"] for row in record["rows"] if row["experiment"] == "unedited"))
    unedited = _unedited(record, copies, {"Frame cleared": "frame cleared"})
    false_regions = _count(_row(record, "step", FURTHER_STEP.name, "false region"))
    return {
        "headlines": _headlines(record),
        "blind edits": f"Version {record['version']}, on {_variety(by_experiment['edit'])}.\n\n{edits}",
        "blind regions": f"These are {_variety(by_experiment['paste'])}.\n\n{regions}",
        "blind unedited": (
            f"These are all {_variety(record)}. Another {record['unreadable']} files were refused as damaged.\n\n"
            f"{unedited}\n\n"
            f"After a curve and a further step over the whole frame, such as a vignette, {false_regions} pictures at "
            f"{FURTHER_STEP.name} got a false region."
        ),
        "blind baseline": _baseline(record),
        "throughput": _throughput(record["throughput"]),
    }


def plot(record: Record) -> bytes:
    """Draw the edits found against the JPEG quality, for cefor and the baseline, as a PNG."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import PercentFormatter

    figure = Figure(figsize=(9, 3.6), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    titles = "Whole camera files", "Scaled to 1600 pixels"
    styles = {"edit": ("cefor", "o-", "#1f5fa8"), "baseline": ("Stamm-style baseline", "s--", "#b3541e")}
    for axes, conditions, title in zip(panels, (WHOLE, SCALED), titles, strict=True):
        for experiment, (label, style, colour) in styles.items():
            rows = [_row(record, experiment, condition.name, "found") for condition in conditions]
            shares = [row["value"] for row in rows]
            axes.errorbar(QUALITIES, shares, error_bars(rows), fmt=style, color=colour, capsize=3, label=label)
        axes.set(title=title, xlabel="JPEG quality", xticks=QUALITIES, ylim=(0, 1))
        axes.grid(axis="y", alpha=0.3)
    panels[0].set_ylabel("Edits found")
    panels[0].yaxis.set_major_formatter(PercentFormatter(1))
    panels[1].legend(loc="upper left", frameon=False)
    return figure_png(figure)
