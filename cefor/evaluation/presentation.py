"""Present an evaluation as JSON, Markdown tables and plots."""

import json
from dataclasses import asdict
from typing import Any

from cefor.evaluation.study import Row
from cefor.reports.envelope import SCHEMA_VERSION, tool

Results = dict[str, Any]  # the content of evaluation.json
Cell = dict[str, Any]  # one of its rows: a `study.Row` as a dictionary
# A table is named by its experiment and its measure. It has a line for each condition and a column for each method.
# The measure "*" gives a column for each measure instead, and "" gives a line for each measure.
TableKey = tuple[str, str]

# Wen, Qi and Lyu's own figures, which come from other images (RAISE, and the NIST Nimble set for splices).
TABLE_1 = {  # its own method, Cao et al.'s and Farid's
    "clean": (0.98, 0.82, 0.64),
    "noise 0.1": (0.90, 0.67, 0.50),
    "noise 0.5": (0.81, 0.58, 0.31),
    "noise 1": (0.62, 0.41, 0.12),
    "noise 2": (0.23, 0.19, 0.02),
    "noise 5": (0.11, 0.08, 0.00),
    "JPEG 90": (0.84, 0.81, 0.53),
    "JPEG 80": (0.76, 0.73, 0.43),
    "JPEG 70": (0.69, 0.64, 0.34),
    "JPEG 60": (0.55, 0.59, 0.22),
    "JPEG 50": (0.41, 0.52, 0.15),
}
PAPER = {
    ("gamma", "A0.05"): {condition: rates[0] for condition, rates in TABLE_1.items()},
    ("splice", "detection ratio"): {"clean": 0.723},
    ("splice", "false positive ratio"): {"clean": 0.242},
}
BY_VERDICT = {  # a column per measure
    ("edit", "*"): "Colour files with one edit, by the verdict of analyze",
    ("tool", "*"): "Colour files edited with other tools, by channel, or on another plane",
    ("unedited", "*"): "Colour files without an edit",
    ("paste", "*"): "Colour files with an edited region",
    ("size", "*"): "Whole files with a retouched region, by its size",
    ("step", "*"): "Colour files with a curve and one more step, both over the whole frame",
    ("comparison", "*"): "Cropped, scaled and compressed copies against their originals",
}
TITLES = BY_VERDICT | {
    ("gamma", "A0.05"): "Gamma within 0.05 (Eq. 21)",
    ("gamma", "A0.01"): "Gamma within 0.01",
    ("gamma", "A0"): "Gamma exact",
    ("gamma by exponent", "A0.05"): "Clean gamma within 0.05, by exponent",
    ("gamma", "detected"): "Gamma detected",
    ("gamma", "confident and wrong"): "Verdict enhanced with a gamma off by more than 0.05",
    ("curve", "within 1%"): "Curve within 1% (Eq. 22)",
    ("curve", "within 5%"): "Curve within 5%",
    ("curve", "within 10%"): "Curve within 10%",
    ("curve", "band covers"): "Share of levels at which the band holds the true curve",
    ("splice", "found"): "Splice found",
    ("splice", "detection ratio"): "Splice: detection ratio",
    ("splice", "false positive ratio"): "Splice: false-positive ratio (1 for an empty mask)",
    ("splice", "mcc"): "Splice: Matthews correlation",
    ("untouched", ""): "False alarms on the untouched photographs",
}
PLOTTED = {  # the tables in each plot
    "verdicts": [("edit", "*"), ("paste", "*")],
    "gamma": [("gamma", "A0.05"), ("gamma by exponent", "A0.05")],
    "curve": [("curve", "within 5%")],
    "splice": [("splice", "mcc")],
    "false-alarms": [("untouched", "")],
}


def results(rows: list[Row], photos: list[str], refused: dict[str, str], settings: dict[str, Any]) -> Results:
    """Gather everything that evaluation.json holds."""
    return {
        "schema_version": SCHEMA_VERSION,
        "command": "evaluate",
        "tool": tool(),
        "settings": settings,
        "photos": photos,
        "refused": refused,
        "rows": [asdict(row) for row in rows],
    }


def _grid(results: Results, key: TableKey) -> tuple[list[str], list[str], dict[tuple[str, str], Cell]]:
    """Return the names of a table's lines and of its columns, and its cells by those names."""
    experiment, measure = key
    rows = [row for row in results["rows"] if row["experiment"] == experiment]
    if measure == "":
        cells = {(row["measure"], row["method"]): row for row in rows}
    elif measure == "*":
        cells = {(row["condition"], row["measure"]): row for row in rows}
    else:
        cells = {(row["condition"], row["method"]): row for row in rows if row["measure"] == measure}
    lines = list(dict.fromkeys(line for line, _ in cells))
    columns = list(dict.fromkeys(column for _, column in cells))
    if experiment == "gamma by exponent":
        lines.sort()
    return lines, columns, cells


def cell_text(cell: Cell | None) -> str:
    """Write a figure with its interval, or nothing if it was not measured."""
    return "{value:.2f} ({low:.2f}–{high:.2f})".format(**cell) if cell else ""


def error_bars(cells: list[Cell]) -> list[list[float]]:
    """Return how far the intervals reach below and above their figures, as matplotlib wants them."""
    return [[abs(cell[end] - cell["value"]) for cell in cells] for end in ("low", "high")]


def markdown(table: list[list[str]]) -> str:
    """Write a Markdown table whose first row is its head. It is aligned, so that it also reads well in a terminal."""
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    rows = [table[0], ["-" * width for width in widths], *table[1:]]
    return "\n".join("| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in rows)


def section(results: Results, key: TableKey) -> str:
    """Write one table under its title, or nothing if it was not measured."""
    lines, columns, cells = _grid(results, key)
    if not lines:
        return ""
    table = [["", "cases", *columns]]
    for line in lines:
        own = [cells.get((line, column)) for column in columns]
        cases = max(cell["cases"] for cell in own if cell)
        table.append([line, str(cases), *map(cell_text, own)])
    if key in PAPER:
        papers_column = ["paper, other images", *(str(PAPER[key].get(line, "")) for line in lines)]
        table = [[*row, figure] for row, figure in zip(table, papers_column, strict=True)]
    return f"### {TITLES[key]}\n\n{markdown(table)}"


def tables(results: Results) -> str:
    """Write every table that was measured."""
    head = f"{len(results['photos'])} photographs. Each cell is a figure and its 95% confidence interval."
    return "\n\n".join([head, *filter(None, (section(results, key) for key in TITLES))])


def _draw(axes: Any, results: Results, key: TableKey) -> None:
    """Draw one table: its lines along the axis, and a point with its interval for each column, side by side."""
    lines, columns, cells = _grid(results, key)
    for place, column in enumerate(columns):
        measured = [line for line in lines if (line, column) in cells]
        own = [cells[line, column] for line in measured]
        offset = 0.11 * (place - (len(columns) - 1) / 2)
        positions = [lines.index(line) + offset for line in measured]
        axes.errorbar(positions, [cell["value"] for cell in own], error_bars(own), fmt="o", label=column)
    papers = {lines.index(line): value for line, value in PAPER.get(key, {}).items() if line in lines}
    if papers:
        axes.plot(list(papers), list(papers.values()), "k_", markersize=36, label="paper, other images")
    axes.set(title=TITLES[key], ylim=(-0.05, 1.05), xlim=(-0.5, len(lines) - 0.5))
    axes.set_xticks(range(len(lines)), [line.replace(", ", "\n") for line in lines])
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, markerscale=0.6)


def _plot(results: Results, keys: list[TableKey]) -> bytes:
    """Draw some tables one above the other, as a PNG."""
    from matplotlib.figure import Figure

    from cefor.reports.plots import figure_png

    figure = Figure(figsize=(11, 4.2 * len(keys)), layout="constrained")
    for axes, key in zip(figure.subplots(len(keys), squeeze=False)[:, 0], keys, strict=True):
        _draw(axes, results, key)
    return figure_png(figure)


def documents(results: Results, text: str) -> dict[str, bytes]:
    """Return the JSON file and the Markdown file, by their names."""
    return {
        "evaluation.json": json.dumps(results, indent=1, allow_nan=False).encode() + b"\n",
        "evaluation.md": text.encode() + b"\n",
    }


def files(results: Results) -> dict[str, bytes]:
    """Return every file that `--out` gets, by its name."""
    plots = {}
    for name, keys in PLOTTED.items():
        measured = [key for key in keys if section(results, key)]
        if measured:
            plots[f"evaluation.{name}.png"] = _plot(results, measured)
    return plots | documents(results, tables(results))
