"""Lay out the table and the counts that end a run over many images."""

from typing import NamedTuple

from rich.cells import cell_len, set_cell_size
from rich.text import Text

from cefor.batch.inputs import Inputs
from cefor.cli.terminal import Screen, verdict_text
from cefor.reports.phrases import FINDINGS, OUTCOMES, counted, printable, score_text
from cefor.reports.summaries import Results, Row

MOST_ROWS = 50  # in a window; a pipe or a log gets them all
LONGEST_PATH = 60  # columns; a longer one does not widen the whole table
ROOM_FOR_DETAIL = 34  # columns that paths leave to the last column and the gaps
WITNESSES = {"Thumbnail": "thumbnail differs", "Metadata": "see its metadata", "Document": "document sets tones"}
# Words for the reasons whose codes do not speak for themselves.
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


class _Cells(NamedTuple):
    verdict: Text
    score: str
    path: str
    detail: str


def _detail(row: Row) -> str:
    """Say what was found or why nothing was, and whether the file itself speaks of an edit."""
    if row["outcome"] not in FINDINGS:
        reason = row["reason"] or ""
        parts = [REASONS.get(reason, reason.replace("_", " "))]
    elif row["regions"]:
        parts = [counted(row["regions"], "region")]
    elif row["family"] in ("gamma", "curve"):
        parts = [row["effect"], row["parameters"]]
    else:
        parts = [row["effect"], row["family"]]
    parts += [WITNESSES[label] for label in row["witness_labels"]]
    if row["same_as"]:
        parts.append("identical to another")
    return "; ".join(filter(None, parts))


def _cells(row: Row) -> _Cells:
    return _Cells(
        verdict=verdict_text(row["outcome"], accepted=bool(row["accepted"])),
        score="" if row["score"] is None else score_text(row["score"]),
        path=printable(row["name"]),
        detail=_detail(row),
    )


def table(screen: Screen, results: Results, order: str) -> list[Text]:
    """Lay out the results by `verdict`, with findings first, or by `score`. A long path is never cut."""
    total = results.counts.total()
    rows = results.ranked(order, MOST_ROWS if screen.has_window else total)
    all_cells = [_Cells(Text("Verdict", "bold"), "Score", "File", "Detail"), *map(_cells, rows)]

    verdict_width = max(cells.verdict.cell_len for cells in all_cells)
    score_width = max(len(cells.score) for cells in all_cells)
    room_for_path = min(screen.columns - verdict_width - score_width - ROOM_FOR_DETAIL, LONGEST_PATH)
    widest_path = max(cell_len(cells.path) for cells in all_cells)
    path_width = min(widest_path, max(room_for_path, len("File")))

    lines = []
    for verdict, score, path, detail in all_cells:
        verdict.pad_right(verdict_width - verdict.cell_len)
        start = Text.assemble(verdict, f"  {score:>{score_width}}  ")
        if cell_len(path) <= path_width:
            lines += screen.wrapped(detail, prefix=Text.assemble(start, set_cell_size(path, path_width + 2)))
        elif screen.has_window and detail:  # the detail goes on the next line, in its own column
            lines += screen.wrapped(path, prefix=start)
            lines += screen.wrapped(detail, prefix=" " * (start.cell_len + path_width + 2))
        else:
            lines += screen.wrapped(f"{path}  {detail}", prefix=start)
    lines[0].stylize("bold")
    if total > len(rows):
        lines.append(Text(f"… and {total - len(rows):,} more; --csv lists them all."))
    return lines


def _skipped_text(path: str, inputs: Inputs) -> str:
    if path in inputs.causes:
        return f"Skipped: {path}. {inputs.causes[path]}"
    return f"Skipped, not an image: {path}"


def left_out(screen: Screen, inputs: Inputs) -> list[Text]:
    """List what the folders and the documents held besides pictures."""
    skipped = [_skipped_text(path, inputs) for path in inputs.skipped]
    parts = [f"Not examined: {name}. {cause}" for name, cause in inputs.parts_left_out]
    folders = [f"Not entered without -r: {path}" for path in inputs.unvisited]
    texts = []
    for group in skipped, parts, folders:
        texts += group[:MOST_ROWS]
        if len(group) > MOST_ROWS:
            texts.append(f"… and {len(group) - MOST_ROWS:,} more, which the manifest under --out lists.")
    return [line for text in texts for line in screen.wrapped(text)]


def totals(results: Results, inputs: Inputs) -> str:
    """Give every count, whichever of them sets the exit status."""
    counts = {name.replace("_", " "): results.counts[name] for name in OUTCOMES}
    counts["skipped"] = len(inputs.skipped)
    counts["left out within documents"] = len(inputs.parts_left_out)
    counts["excluded"] = len(inputs.excluded)
    parts = [f"{count:,} {words}" for words, count in counts.items() if count]
    if inputs.unvisited:
        parts.append(f"{counted(len(inputs.unvisited), 'subfolder')} left alone without -r")

    sentences = []
    if not results.counts:
        sentences.append("There was no picture to examine.")
    if parts:
        sentences.append(", ".join(parts) + ".")
    if results.accepted:
        sentences.append(f"The baseline accepts {counted(results.accepted.total(), 'result')}.")
    if results.reused:
        sentences.append(f"--resume reused {counted(results.reused, 'report')}.")
    return " ".join(sentences)
