"""Write the figures of the stored runs into the README and the manual, so that none is typed by hand.

`make tables` runs this. A page marks each table's place with `<!-- table: name -->` and `<!-- end -->`.
"""

import argparse
import json
import re
import shutil
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

from cefor.evaluation.experiments import tabulating
from cefor.evaluation.presentation import markdown
from devtools.blind import publishing

RUNS = {
    "blind test": "cefor/reports/blind_test.json",
    "calibration": "cefor/examination/calibration.json",
    "paper": "docs/runs/paper.json",
    "programs": "docs/runs/real-programs.json",
    "speed": "docs/runs/speed.json",
}
PLOT = "docs/edits-found.png"
PLACE = re.compile(r"(?P<start><!-- table: (?P<name>[\w -]+) -->\n).*?(?P<end><!-- end -->)", re.DOTALL)
# These plots are stored. Figure 8 is not, since it would publish the photographs.
PAPERS_PLOTS = ("figure-2", "figure-4", "figure-5", "figure-6", "figure-7")
# These are the limits that `no_evidence` needs, with their descriptions.
CLEARING = {
    "sensitivity": "what a mild edit must be expected to leave in the histogram",
    "refutation": "what the scorer must hold against a visible edit",
    "plain_refutation": "the same in a picture with no sign of compression, resizing or noise",
    "region_sensitivity": "what an edit of a tenth of the frame must be expected to leave",
}
OUTCOMES = ("right", "misleading", "cleared", "inconclusive")  # of `real_programs.py`, in the order of a table's cell

Run = dict[str, Any]  # The content of one of the `RUNS`.


def _read(path: Path) -> Run:
    return dict(json.loads(path.read_text(encoding="utf-8")))


def _fraction(count: int, total: int) -> str:
    return f"{count} of {total:,}"


def _calibrated(counts: dict[str, int] | None, event: str = "findings") -> str:
    """Format one count of the calibration as a fraction of its files. The cell is empty if there were none."""
    return _fraction(counts[event], counts["files"]) if counts else ""


def _totals_by_form(programs: Run) -> dict[str, Counter[str]]:
    """Add up the outcomes of all real programs' edits."""
    totals: dict[str, Counter[str]] = defaultdict(Counter)
    for by_form in programs.values():
        for form, counts in by_form.items():
            totals[form].update(counts)
    return totals


def _programs(programs: Run) -> str:
    """Tabulate the outcomes of each real program's edit, and their sum."""

    def cell(counts: dict[str, int]) -> str:
        return ", ".join(f"{counts[outcome]} {outcome}" for outcome in OUTCOMES if counts.get(outcome))

    totals = _totals_by_form(programs)
    table = [["Edit", *totals]]
    for name, by_form in (programs | {"**All**": totals}).items():
        table.append([name, *(cell(by_form[form]) for form in totals)])
    return markdown(table)


def _thresholds(calibration: Run) -> str:
    """Tabulate the calibrated limits."""
    limits = calibration["limits"]
    table = [["Threshold", "Nats"]]
    for test, nats in limits["thresholds"].items():
        table.append([f"A finding by the test `{test}`", f"{nats:g}"])
    for rate, nats in limits["by_rate"]:
        table.append([f"The scorer's, at {100 * rate:g}% false alarms", f"{nats:g}"])
    for name, description in CLEARING.items():
        table.append([f"`no_evidence`: {description}", f"{limits[name]:g}"])
    return markdown(table)


def _check(calibration: Run) -> str:
    """Tabulate the scorer's test on the photographs that set neither a weight nor a threshold."""
    check = calibration["check"]
    usual = check["rates"]
    triage = check["rates for triage"]
    table = [["Form", "Edits found", "False alarms", "Edits cleared", "Found at 5%", "False alarms at 5%"]]
    forms = [form for form in usual["unedited"] if form != "all"]
    for form in [*forms, "all"]:
        edited = usual["edited frame"].get(form)
        table.append(
            [
                form,
                _calibrated(edited),
                _calibrated(usual["unedited"][form]),
                _calibrated(edited, "cleared"),
                _calibrated(triage["edited frame"].get(form)),
                _calibrated(triage["unedited"][form]),
            ]
        )
    for kind, counts in usual["by edit"].items():
        table.append([f"{kind}, all forms", _calibrated(counts), "", "", _calibrated(triage["by edit"][kind]), ""])
    return f"{check['photographs']} photographs of {check['camera models']} camera models.\n\n{markdown(table)}"


def _calibration(calibration: Run) -> str:
    """Show the rates of the whole of `analyze` on the photographs that set the thresholds."""
    rates = calibration["rates"]
    limits = calibration["limits"]
    shortcuts = calibration["shortcuts"]

    def frame_cells(counts: dict[str, int] | None) -> list[str]:
        return [_calibrated(counts, event) for event in ("findings", "band misses", "cleared")]

    by_form = [["Form", "Unedited, with a finding", "Edited frames found", "Band misses", "Cleared", "Regions found"]]
    for form, unedited in rates["unedited"].items():
        frames = frame_cells(rates["edited frame"].get(form))
        regions = _calibrated(rates["edited region"].get(form))
        by_form.append([form, _calibrated(unedited), *frames, regions])
    by_edit = [["Edit", "Found", "Band misses", "Cleared"]]
    for kind, counts in rates["by edit"].items():
        by_edit.append([kind, *frame_cells(counts)])

    origin = f"{limits['photographs']} photographs of {calibration['camera models']} camera models."
    false_regions = _calibrated(rates["edited unevenly"]["all"], "false regions")
    remarks = (
        f"After a curve and a further step over the whole frame, such as a vignette, "
        f"{false_regions} files got a false region.\n"
        f"The thumbnail of {_fraction(*limits['thumbnails'])} untouched files differs. "
        f"Of {shortcuts['files']} files that were also examined without [shortcuts](speed.md#shortcuts),\n"
        f"{shortcuts['verdicts changed']} got another verdict, and "
        f"{shortcuts['findings changed']} gained or lost a finding."
    )
    return "\n\n".join([origin, markdown(by_form), markdown(by_edit), remarks])


def _region_sizes(calibration: Run) -> str:
    """Tabulate the regions that were found, by JPEG quality and by size."""
    by_quality = calibration["regions by size"]
    sizes = next(iter(by_quality.values())).keys()
    table = [["JPEG quality", *(f"Side {size}" for size in sizes)]]
    for quality, by_size in by_quality.items():
        table.append([quality, *(_fraction(found, total) for found, total in by_size.values())])
    return markdown(table)


def tables(root: Path) -> dict[str, str]:
    """Return the Markdown of every table, by the name that marks its place. `root` is the repository."""
    runs = {name: _read(root / path) for name, path in RUNS.items()}
    speed = {f"speed {name}": markdown(table) for name, table in runs["speed"].items()}
    paper = {name: tabulating.table(runs["paper"], name) for name in tabulating.TITLES}
    return {
        **publishing.tables(runs["blind test"]),
        **speed,
        **paper,
        "programs": _programs(runs["programs"]),
        "thresholds": _thresholds(runs["calibration"]),
        "region sizes": _region_sizes(runs["calibration"]),
        "check": _check(runs["calibration"]),
        "calibration": _calibration(runs["calibration"]),
    }


def pages(root: Path) -> dict[Path, str]:
    """Return the text that each page should have, with its tables up to date."""
    by_name = tables(root)

    def filled(place: re.Match[str]) -> str:
        return f"{place['start']}\n{by_name[place['name']]}\n\n{place['end']}"

    paths = [root / "README.md", *(root / "docs").glob("*.md")]
    return {path: PLACE.sub(filled, path.read_text(encoding="utf-8")) for path in paths}


def store_paper_run(folder: Path, root: Path) -> None:
    """Store the rows and plots that `cefor evaluate --experiment` wrote to `folder`.

    Rows that were stored earlier stay, unless this run measured them again.
    """
    run = _read(folder / "evaluation.json")
    path = root / RUNS["paper"]
    earlier = _read(path)["rows"] if path.exists() else []
    rows = {(row["experiment"], row["condition"], row["method"], row["measure"]): row for row in earlier + run["rows"]}
    stored = {"tool": run["tool"], "seed": run["settings"]["seed"], "rows": list(rows.values())}
    path.write_text(json.dumps(stored, ensure_ascii=False) + "\n", encoding="utf-8")
    for name in PAPERS_PLOTS:
        if name in run["settings"]["experiments"]:
            shutil.copyfile(folder / f"evaluation.{name}.png", root / "docs" / "paper" / f"{name}.png")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("root", type=Path, help="the repository")
    parser.add_argument("--paper", type=Path, help="the folder of a run of the paper's experiments, to store first")
    options = parser.parse_args()
    if options.paper:
        store_paper_run(options.paper, options.root)
    for page, text in pages(options.root).items():
        page.write_text(text, encoding="utf-8")
    blind_test = _read(options.root / RUNS["blind test"])
    (options.root / PLOT).write_bytes(publishing.plot(blind_test))


if __name__ == "__main__":
    main()
