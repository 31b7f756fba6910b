"""The table and the counts that end a run over many images."""

from rich.cells import cell_len, set_cell_size
from rich.text import Text

from cefor.batch.inputs import Inputs
from cefor.cli.terminal import Screen, verdict_text
from cefor.reports.phrases import FINDINGS, OUTCOMES, counted, printable, score_text
from cefor.reports.summaries import Ledger, Row

MOST_ROWS = 50  # in a window; a pipe or a log gets them all
LONGEST_PATH = 60  # columns; a longer one does not widen the whole table
WITNESSES = {"Thumbnail": "thumbnail differs", "Metadata": "see its metadata", "Document": "document sets tones"}
# For the reasons whose codes do not speak for themselves.
REASONS = {
    "witness": "no trace",
    "curve_on_luma": "faint trace, perhaps the camera's",
    "sparse_histogram": "too little to go on",
    "jpeg_compression": "JPEG compression",
    "resampled": "resized",
    "conversion": "trace of routine processing",
    "other_family": "another kind of curve",
    "part_of_the_frame": "trace in one strip only",
    "local_operator": "contrast raised area by area",
    "region_could_hide": "an edited area could hide",
    "camera_comb": "the camera's own curve",
}


def _finding(row: Row) -> str:
    if row["regions"]:
        return counted(row["regions"], "region")
    formula = row["parameters"] if row["family"] in ("gamma", "curve") else row["family"]
    return "; ".join(filter(None, [row["effect"], formula]))


def _detail(row: Row) -> str:
    """What was found or why nothing was, and whether the file itself speaks of an edit."""
    reason = REASONS.get(row["reason"], str(row["reason"] or "").replace("_", " "))
    detail = _finding(row) if row["outcome"] in FINDINGS else reason
    signs = [WITNESSES[label] for label in row["witness_labels"]]
    return "; ".join(filter(None, [detail, *signs, row["same_as"] and "identical to another"]))


def table(screen: Screen, ledger: Ledger, order: str) -> list[Text]:
    """The results by verdict with findings first, or by score. A long name is never cut, and gets its own line."""
    rows = ledger.ranked(order, MOST_ROWS if screen.has_window else ledger.counts.total())
    cells = [(Text("Verdict", "bold"), "Score", "File", "Detail")]
    for row in rows:
        score = "" if row["score"] is None else score_text(row["score"])
        cells.append((verdict_text(row["outcome"], bool(row["accepted"])), score, printable(row["name"]), _detail(row)))
    verdict_width = max(verdict.cell_len for verdict, *_ in cells)
    score_width = max(len(score) for _, score, _, _ in cells)
    room = min(screen.columns - verdict_width - score_width - 34, LONGEST_PATH)
    path_width = min(max(cell_len(path) for _, _, path, _ in cells), max(room, 4))
    lines = []
    for verdict, score, path, detail in cells:
        verdict.pad_right(verdict_width - verdict.cell_len)
        lead = Text.assemble(verdict, f"  {score:>{score_width}}  ")
        if cell_len(path) <= path_width:
            lines += screen.wrapped(detail, Text.assemble(lead, set_cell_size(path, path_width + 2)))
        elif screen.has_window and detail:
            lines += screen.wrapped(path, lead) + screen.wrapped(detail, " " * (lead.cell_len + path_width + 2))
        else:
            lines += screen.wrapped(f"{path}  {detail}", lead)
    lines[0].stylize("bold")
    if more := ledger.counts.total() - len(rows):
        lines.append(Text(f"… and {more} more; --csv lists them all."))
    return lines


def passed_over(screen: Screen, inputs: Inputs) -> list[Text]:
    """What the folders and the documents held besides pictures."""
    skipped = [
        f"Skipped: {path}. {inputs.causes[path]}" if path in inputs.causes else f"Skipped, not an image: {path}"
        for path in inputs.skipped
    ]
    parts = [f"Not examined: {name}. {cause}" for name, cause in inputs.parts_left_out]
    folders = [f"Not entered without -r: {path}" for path in inputs.unvisited]
    lines = []
    for kind in skipped, parts, folders:
        lines += kind[:MOST_ROWS]
        if len(kind) > MOST_ROWS:
            lines.append(f"… and {len(kind) - MOST_ROWS} more, which the manifest under --out lists.")
    return [piece for line in lines for piece in screen.wrapped(line)]


def totals(ledger: Ledger, inputs: Inputs) -> str:
    """Every count, whichever of them sets the exit status."""
    counts = {name.replace("_", " "): ledger.counts[name] for name in OUTCOMES} | {
        "skipped": len(inputs.skipped),
        "left out within documents": len(inputs.parts_left_out),
        "excluded": len(inputs.excluded),
        "subfolders left alone without -r": len(inputs.unvisited),
    }
    parts = [f"{count} {words}" for words, count in counts.items() if count]
    sentences = [] if ledger.counts else ["There was no picture to examine."]
    if parts:
        sentences.append(", ".join(parts) + ".")
    if accepted := ledger.accepted.total():
        sentences.append(f"The baseline accepts {counted(accepted, 'result')}.")
    if ledger.reused:
        sentences.append(f"--resume reused {counted(ledger.reused, 'report')}.")
    return " ".join(sentences)
