"""Write the stored runs' figures into the README and the manual, as `make tables` does, so that none is typed twice.

A page marks each table's place with `<!-- table: name -->` and `<!-- end -->`.
"""

import argparse
import json
import re
import shutil
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from cefor.evaluation.experiments import tabulating
from cefor.evaluation.presentation import BY_VERDICT, markdown, section

RUNS = {
    "colour": "docs/runs/colour.json",
    "calibration": "cefor/examination/calibration.json",
    "paper": "docs/runs/paper.json",
    "programs": "docs/runs/real-programs.json",
    "speed": "docs/runs/speed.json",
}
PLACE = re.compile(r"(<!-- table: ([\w -]+) -->\n).*?(<!-- end -->)", re.DOTALL)
# Words, the experiment and condition with an edit, and the condition without one.
HEADLINES = (
    ("Straight from the phone or camera", None, "as given"),
    ("Whole file, JPEG 90", ("edit", "whole, JPEG 90"), "whole, JPEG 90"),
    ("Whole file, JPEG 75", ("edit", "whole, JPEG 75"), None),
    ("Cut to 3 megapixels, lossless", ("edit", "lossless"), "lossless"),
    ("Cut to 3 megapixels, JPEG 90", ("edit", "JPEG 90"), "JPEG 90"),
    ("Scaled to 1600, lossless", ("edit", "scaled to 1600, lossless"), "scaled to 1600, lossless"),
    ("Scaled to 1600, JPEG 92", ("edit", "scaled to 1600, JPEG 92"), "scaled to 1600, JPEG 92"),
    ("Scaled to 1600, JPEG 80", ("edit", "scaled to 1600, JPEG 80"), None),
)
REGION_HEADLINES = (
    ("15% of a whole file, JPEG 90", "size", "whole, JPEG 90, 15% of the frame"),
    ("1% of a whole file, JPEG 90", "size", "whole, JPEG 90, 1% of the frame"),
    ("Cut to 3 megapixels, lossless", "paste", "lossless"),
    ("Cut to 3 megapixels, JPEG 90", "paste", "JPEG 90"),
)
PAPERS_PLOTS = ("figure-2", "figure-4", "figure-5", "figure-6", "figure-7")  # Fig. 8 would publish the photographs
CLEARING = {
    "sensitivity": "what a mild edit must be expected to leave in the histogram",
    "refutation": "what the scorer must hold against a visible edit",
    "plain_refutation": "the same in a picture with no sign of compression, resizing or noise",
    "region_sensitivity": "what an edit of a tenth of the frame must be expected to leave",
}
OUTCOMES = ("right", "misleading", "cleared", "inconclusive")

Run = dict[str, Any]


def _of(count: int, total: int) -> str:
    return f"{count} of {total:,}"


def _sections(run: Run, keys: Iterable[tuple[str, str]]) -> str:
    version, seed = run["tool"]["version"], run["settings"]["seed"]
    made = f"Measured with cefor {version} on {run['photo_count']} photographs, with the seed {seed}."
    return "\n\n".join([made, *(section(run, key) for key in keys)])


def _totals(programs: Run) -> dict[str, Counter[str]]:
    forms = next(iter(programs.values()))
    return {form: sum((Counter(edit[form]) for edit in programs.values()), Counter()) for form in forms}


def _counted(run: Run, key: tuple[str | None, ...] | None, measure: str) -> str:
    """A rate as so many of so many cases, or nothing if that experiment and condition were not measured."""
    rows = (row for row in run["rows"] if (row["experiment"], row["condition"]) == key and row["measure"] == measure)
    return next((_of(round(row["value"] * row["cases"]), row["cases"]) for row in rows), "")


def _headlines(colour: Run, programs: Run) -> str:
    table = [["", "Edits found", "With a wrong band", "Wrongly cleared", "False alarms without an edit"]]
    for words, edited, plain in HEADLINES:
        found = (_counted(colour, edited, measure) for measure in ("found", "band misses", "cleared"))
        table.append([words, *found, _counted(colour, ("unedited", plain), "false alarm")])
    for form, counts in _totals(programs).items():
        found = (
            _of(count, counts.total())
            for count in (counts["right"] + counts["misleading"], counts["misleading"], counts["cleared"])
        )
        table.append([f"Real editors, {form}", *found, ""])
    return markdown(table)


def _region_headlines(colour: Run) -> str:
    table = [["", "Regions found", "In the wrong place", "Wrongly cleared"]]
    for words, experiment, condition in REGION_HEADLINES:
        own = (_counted(colour, (experiment, condition), measure) for measure in ("found", "wrong place", "cleared"))
        table.append([words, *own])
    return markdown(table)


def _programs(programs: Run) -> str:
    totals = _totals(programs)

    def cell(counts: dict[str, int]) -> str:
        return ", ".join(f"{counts[outcome]} {outcome}" for outcome in OUTCOMES if counts.get(outcome))

    rows = [[name, *(cell(edit[form]) for form in totals)] for name, edit in (programs | {"**All**": totals}).items()]
    return markdown([["Edit", *totals], *rows])


def _thresholds(calibration: Run) -> str:
    limits = calibration["limits"]
    rows = [[f"A finding by the test `{test}`", f"{nats:g}"] for test, nats in limits["thresholds"].items()]
    rows += [[f"The scorer's, at {100 * rate:g}% false alarms", f"{nats:g}"] for rate, nats in limits["by_rate"]]
    for name, words in CLEARING.items():
        rows.append([f"`no_evidence`: {words}", f"{limits[name]:g}"])
    return markdown([["Threshold", "Nats"], *rows])


def _check(calibration: Run) -> str:
    """The scorer's test on the photographs that set neither a weight nor a threshold."""
    check = calibration["check"]
    usual, triage = check["rates"], check["rates for triage"]

    def cell(rates: Run, kind: str, form: str, event: str = "findings") -> str:
        counts = rates[kind].get(form)
        return _of(counts[event], counts["files"]) if counts else ""

    table = [["Form", "Edits found", "False alarms", "Edits cleared", "Found at 5%", "False alarms at 5%"]]
    for form in sorted(usual["unedited"], key=lambda form: form == "all"):
        found, alarms = (cell(usual, kind, form) for kind in ("edited frame", "unedited"))
        at_five = (cell(triage, kind, form) for kind in ("edited frame", "unedited"))
        table.append([form, found, alarms, cell(usual, "edited frame", form, "cleared"), *at_five])
    table += [
        [f"{kind}, all forms", cell(usual, "by edit", kind), "", "", cell(triage, "by edit", kind), ""]
        for kind in usual["by edit"]
    ]
    return f"{check['photographs']} photographs of {check['camera models']} camera models.\n\n{markdown(table)}"


def _calibration(calibration: Run) -> str:
    rates = calibration["rates"]
    table = [["Form", "Unedited, with a finding", "Edited frames found", "Band misses", "Cleared", "Regions found"]]
    for form, plain in rates["unedited"].items():
        edited, regions = rates["edited frame"].get(form), rates["edited region"].get(form)
        frames = (
            _of(edited[name], edited["files"]) if edited else "" for name in ("findings", "band misses", "cleared")
        )
        alarms = _of(plain["findings"], plain["files"])
        table.append([form, alarms, *frames, _of(regions["findings"], regions["files"]) if regions else ""])
    by_edit = [
        [kind, *(_of(counts[name], counts["files"]) for name in ("findings", "band misses", "cleared"))]
        for kind, counts in rates["by edit"].items()
    ]
    shortcuts, limits = calibration["shortcuts"], calibration["limits"]
    uneven = rates["edited unevenly"]["all"]
    return (
        f"{limits['photographs']} photographs of {calibration['camera models']} camera models.\n\n{markdown(table)}\n\n"
        f"{markdown([['Edit', 'Found', 'Band misses', 'Cleared'], *by_edit])}\n\n"
        f"After a curve and a further step over the whole frame, such as a vignette, "
        f"{_of(uneven['false regions'], uneven['files'])} files got a false region.\n"
        f"The thumbnail of {_of(*limits['thumbnails'])} untouched files differs. "
        f"Of {shortcuts['files']} files that were also examined without [shortcuts](speed.md#shortcuts),\n"
        f"{shortcuts['verdicts changed']} got another verdict, and "
        f"{shortcuts['findings changed']} gained or lost a finding."
    )


def _region_sizes(calibration: Run) -> str:
    counts = calibration["regions by size"]
    rows = [[quality, *(_of(*own) for own in by_size.values())] for quality, by_size in counts.items()]
    return markdown([["JPEG quality", *(f"Side {size}" for size in next(iter(counts.values())))], *rows])


def tables(root: Path) -> dict[str, str]:
    runs = {name: json.loads((root / path).read_text(encoding="utf-8")) for name, path in RUNS.items()}
    speed = {f"speed {name}": markdown(table) for name, table in runs["speed"].items()}
    paper = {name: tabulating.table(runs["paper"], name) for name in tabulating.TITLES}
    return {
        **speed,
        **paper,
        "headlines": _headlines(runs["colour"], runs["programs"]),
        "region headlines": _region_headlines(runs["colour"]),
        "colour": _sections(runs["colour"], BY_VERDICT),
        "programs": _programs(runs["programs"]),
        "thresholds": _thresholds(runs["calibration"]),
        "region sizes": _region_sizes(runs["calibration"]),
        "check": _check(runs["calibration"]),
        "calibration": _calibration(runs["calibration"]),
    }


def pages(root: Path) -> dict[Path, str]:
    """What each page should hold."""
    made = tables(root)
    return {
        page: PLACE.sub(lambda place: f"{place[1]}\n{made[place[2]]}\n\n{place[3]}", page.read_text(encoding="utf-8"))
        for page in (root / "README.md", *(root / "docs").glob("*.md"))
    }


def store_paper_run(folder: Path, root: Path) -> None:
    """Take the rows and plots that `cefor evaluate --experiment` wrote. Stored rows that it did not measure stay."""
    run, path = json.loads((folder / "evaluation.json").read_text(encoding="utf-8")), root / RUNS["paper"]
    earlier = json.loads(path.read_text(encoding="utf-8"))["rows"] if path.exists() else []
    rows = {(row["experiment"], row["condition"], row["method"], row["measure"]): row for row in earlier + run["rows"]}
    stored = {"tool": run["tool"], "seed": run["settings"]["seed"], "rows": list(rows.values())}
    path.write_text(json.dumps(stored, ensure_ascii=False) + "\n", encoding="utf-8")
    for name in set(PAPERS_PLOTS) & set(run["settings"]["experiments"]):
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


if __name__ == "__main__":
    main()
