"""Read a lab's own exhibit labels from a CSV, as people and spreadsheets save one.

A column is known by its heading, or because the user names it. It is never guessed from its position, since a wrong
label on an exhibit is worse than a run that stops.
"""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

from cefor.case.text import decoded
from cefor.errors import SettingsError

SEPARATORS = ",;\t|"
TITLE_ROWS = 100  # the most that may stand above the headings
SPREADSHEETS = (b"PK\3\4", b"\xd0\xcf\x11\xe0")  # the first bytes of .xlsx or .ods, and of .xls
HEADINGS = {  # patterns for each field's heading, the surest first
    "path": (r"(file ?)?path", r"file( ?name)?", r"image|picture"),
    "label": (r"(exhibit |evidence )?label", r"exhibit|(exhibit|evidence) ?(number|no|nr|id|ref|reference)"),
    "note": (r"(.* )?(note|remark|comment|description)s?",),
}
NAME_THEM = "Say which is which, by heading or by number, as in --label-columns path=File,label=3,note=Remarks"

Row = tuple[int, list[str]]  # the line on which it starts, and its cells


@dataclass(frozen=True)
class Label:
    """One row of the file."""

    line: int
    path: str
    label: str
    note: str


@dataclass(frozen=True)
class Columns:
    """Where the fields stand, counted from 0."""

    path: int
    label: int | None
    notes: tuple[int, ...]
    headings: tuple[str, ...]  # empty for a file that has none
    width: int  # the columns that are in use
    saved_width: int  # the cells of the first row, with any empty ones at its end

    @property
    def unused(self) -> list[str]:
        """The headings of the columns that give no field."""
        used = {self.path, self.label, *self.notes}
        return [heading for column, heading in enumerate(self.headings) if heading and column not in used]


class _Unusable(Exception):
    """Says what is wrong with the labels, from where the file's name is not known."""


def labels_error(source: str, problem: object) -> SettingsError:
    return SettingsError("settings", f"The labels in {source} cannot be used: {problem}.")


def _tidy(cell: str) -> str:
    """Strip a cell of spaces, and of the invisible marks that editors leave."""
    return unicodedata.normalize("NFC", cell).strip().strip("\ufeff\u200b\x1a").strip()


def _words(heading: str) -> str:
    """Reduce a heading to its words in lower case: "Exhibit_No." gives "exhibit no"."""
    return re.sub(r"[\W_]+", " ", _tidy(heading)).strip().casefold()


def _one_line(text: str) -> str:
    return " ".join(text.split())


def _rows(lines: list[str], separator: str, strict: bool = False) -> Iterator[Row]:
    """Yield the rows that are not empty.

    An unclosed quotation mark swallows the rows after it. With `strict`, a row of several lines is therefore parsed a
    second time, by the rules that refuse that.
    """
    dialect: dict[str, Any] = {"delimiter": separator, "skipinitialspace": separator != "\t"}
    reader = csv.reader([*lines, "\n"], **dialect)  # the blank line makes an unclosed last row one of several lines
    start = 1
    try:
        for cells in reader:
            if strict and reader.line_num > start:
                list(csv.reader(lines[start - 1 : reader.line_num], strict=True, **dialect))
            cells = [_tidy(cell) for cell in cells]
            if any(cells) and not cells[0].casefold().startswith("sep="):  # Excel's hint of the separator
                yield start, cells
            start = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise _Unusable(f"a quotation mark in the row on line {start} is not closed") from error


def _candidate_columns(field: str, headings: list[str], named: str | None) -> list[int]:
    """List the columns that may hold a field. `named` is the heading or the number that the user gave for it."""
    if named and named.isdecimal():
        column = int(named) - 1
        is_there = column < len(headings) or field == "note"  # a first row may well have no note
        return [column] if is_there else []
    patterns = HEADINGS[field] if named is None else [re.escape(_words(named))]
    for pattern in patterns:
        columns = [column for column, heading in enumerate(headings) if re.fullmatch(pattern, _words(heading))]
        if columns:
            return columns
    return []


def _columns_from(cells: list[str], named: dict[str, str]) -> Columns | None:
    """Take a row as the first of the table. Returns None if it lacks a column that is needed."""
    found = {field: _candidate_columns(field, cells, named.get(field)) for field in HEADINGS}
    needed = {"path", *named}
    if "note" not in named:
        needed.add("label")
    if not all(found[field] for field in needed):
        return None
    for field in "path", "label":
        if len(found[field]) > 1:
            rivals = " and ".join(f"“{cells[column]}”" for column in found[field])
            raise _Unusable(f"the headings {rivals} may each mean the {field}. {NAME_THEM}")

    is_by_number = all(named.get(field, "").isdecimal() for field in HEADINGS if found[field])
    last_filled = max(column for column, cell in enumerate(cells) if cell)
    return Columns(
        path=found["path"][0],
        label=found["label"][0] if found["label"] else None,
        notes=tuple(found["note"]),
        headings=() if is_by_number else tuple(cells),
        width=max([last_filled, *found["note"]]) + 1,
        saved_width=len(cells),
    )


def _find_table(lines: list[str], named: dict[str, str]) -> tuple[Columns, list[Row]]:
    """Find the separator and the row of headings, and return the columns with the rows below them.

    The separator that splits the most rows is tried first.
    """
    top_rows = {separator: list(islice(_rows(lines, separator), TITLE_ROWS)) for separator in SEPARATORS}

    def rows_split_by(separator: str) -> int:
        return sum(len(cells) > 1 for _, cells in top_rows[separator])

    separators = sorted(SEPARATORS, key=rows_split_by, reverse=True)
    for separator in separators:
        for first_line, first_cells in top_rows[separator]:
            if columns := _columns_from(first_cells, named):
                rows = _rows(lines, separator, strict=True)
                below = [(line, cells) for line, cells in rows if line >= first_line]
                return columns, [(line, cells) for line, cells in below if tuple(cells) != columns.headings]
    raise _no_table(top_rows[separators[0]], named)


def _no_table(rows: list[Row], named: dict[str, str]) -> _Unusable:
    """Say which columns were looked for, and show the fullest row, which is probably that of the headings."""
    if not rows:
        return _Unusable("the file is empty")
    _, fullest = max(rows, key=lambda row: sum(map(bool, row[1])))
    wanted = " and ".join(f"the {field} ({column})" for field, column in named.items()) or "the path and the label"
    shown = ", ".join(f"“{cell[:40]}”" for cell in fullest[:20] if cell)
    return _Unusable(f"the columns for {wanted} cannot be told from {shown}. {NAME_THEM}")


def _label_in(row: Row, columns: Columns) -> Label:
    """Read one row.

    A separator without quotation marks around it makes a row too long, and shifts the cells after it. That is forgiven
    only where it must have been in the note, because the path, the label and the note stand together and the note is
    last.
    """
    line, cells = row
    by_column: dict[int | None, str] = dict(enumerate(cells))
    notes = [cell for column, cell in enumerate(cells) if column in columns.notes]
    surplus = [cell for cell in cells[columns.width :] if cell]

    # With the label beside it, a shift from further left would also spoil the path, so the row would name no file.
    is_label_beside_path = columns.label is None or abs(columns.label - columns.path) == 1
    next_column = max(columns.path, columns.label or 0) + 1
    ends_with_note = columns.notes == (next_column,) and next_column == columns.width - 1
    if surplus and is_label_beside_path and ends_with_note:
        notes = [", ".join([*notes, *surplus])]
    elif surplus or (len(cells) > columns.saved_width and not is_label_beside_path):
        raise _Unusable(f"line {line} has too many cells. Put quotation marks around a cell that holds a separator")

    return Label(
        line=line,
        path=by_column.get(columns.path, ""),
        label=_one_line(by_column.get(columns.label, "")),
        note=_one_line("; ".join(note for note in notes if note)),
    )


def read_labels(
    source: str, encoding: str | None = None, named: dict[str, str] | None = None
) -> tuple[list[Label], list[str]]:
    """Return the rows of the file `source`, and the headings of the columns that were not used.

    `named` gives the heading or the number of the columns `path`, `label` and `note`, where the user has said them.
    """
    try:
        with open(source, "rb") as file:
            content = file.read()
        if content.startswith(SPREADSHEETS):
            raise _Unusable("it is no CSV file. Save the sheet as CSV")
        lines = io.StringIO(decoded(content, source, encoding), newline=None).readlines()
        columns, rows = _find_table(lines, named or {})
        labels = [_label_in(row, columns) for row in rows]
        labels = [label for label in labels if label.path]
        if not any(label.label or label.note for label in labels):
            raise _Unusable("no row has a path and a label")
    except OSError as error:
        raise labels_error(source, error.strerror) from error
    except _Unusable as problem:
        raise labels_error(source, problem) from problem
    return labels, columns.unused
