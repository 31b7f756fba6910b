"""A lab's own exhibit labels, from a CSV of path, label and note, as people and spreadsheets save one."""

import csv
import io
import os
import re
import unicodedata
from dataclasses import dataclass

from cefor.errors import SettingsError

SEPARATORS = ",;\t|"
LARGEST = 16 << 20  # bytes
HEADINGS = {  # the surest first
    "path": (r"(file ?)?path", r"file( ?name)?|image|picture"),
    "label": (r"(exhibit )?label", r"exhibit( ?(number|no|id))?", r"item|number|no|id"),
    "note": (r"notes?|remarks?|comments?|description",),
}


@dataclass(frozen=True)
class Label:
    line: int
    path: str
    label: str
    note: str


def _refusal(name: str, problem: str) -> SettingsError:
    return SettingsError("settings", f"The labels in {name} cannot be used: {problem}.")


def _text(content: bytes) -> str:
    if content.startswith((b"\xff\xfe", b"\xfe\xff")):
        return content.decode("utf-16", "replace")
    if b"\0" in content[:4]:
        return content.decode("utf-16-be" if content[0] == 0 else "utf-16-le", "replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeError:
        return content.decode("cp1252", "replace")


def _tidy(cell: str) -> str:
    return unicodedata.normalize("NFC", cell).strip().strip("\ufeff\u200b\x1a").strip()


def _columns(cells: list[str]) -> dict[str, int]:
    """The column of each heading that a row has."""
    words = [re.sub(r"[\W_]+", " ", cell).strip().casefold() for cell in cells]
    found = {
        name: [k for pattern in patterns for k, word in enumerate(words) if re.fullmatch(pattern, word)]
        for name, patterns in HEADINGS.items()
    }
    return {name: places[0] for name, places in found.items() if places}


def _rows(text: str, separator: str) -> list[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=separator != "\t")
    rows = [(reader.line_num, list(map(_tidy, cells))) for cells in reader]
    return [(line, cells) for line, cells in rows if any(cells) and not cells[0].casefold().startswith("sep=")]


def _table(text: str) -> tuple[dict[str, int], int, list[tuple[int, list[str]]]]:
    """The columns, their number, and the rows below their headings. The default is path, label and note."""
    readings = [_rows(text, separator) for separator in SEPARATORS]
    for rows in readings:
        for index, (_, cells) in enumerate(rows):
            if {"path", "label"} <= (columns := _columns(cells)).keys():
                return columns, len(cells), [row for row in rows[index + 1 :] if _columns(row[1]) != columns]

    def named_files(rows: list[tuple[int, list[str]]]) -> list[tuple[int, list[str]]]:
        return [(line, cells) for line, cells in rows if len(cells) > 1 and re.search(r"\.\w{2,5}$", cells[0])]

    return {"path": 0, "label": 1, "note": 2}, 3, max(map(named_files, readings), key=len)


def read_labels(name: str) -> list[Label]:
    try:
        with open(name, "rb") as file:
            content = file.read(LARGEST + 1)
        if len(content) > LARGEST or content.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
            raise _refusal(name, "it is no CSV file. Save the sheet as CSV")
        columns, width, rows = _table(_text(content))
    except (OSError, csv.Error) as error:
        raise _refusal(name, str(getattr(error, "strerror", None) or error)) from error
    labels = []
    for line, cells in rows:
        path, label, note = (dict(enumerate(cells)).get(columns.get(field, -1), "") for field in HEADINGS)
        if columns.get("note") == width - 1:  # a note with a separator in it, and no quotes around it
            note = ", ".join(filter(None, cells[width - 1 :]))
        if re.search(r"\n.*\.\w{2,5}\s*[,;\t|]", "".join(cells)):
            raise _refusal(name, f"a quotation mark in the row of {path} is not closed")
        labels += [Label(line, path, label, " ".join(note.split()))] if path else []
    if not any(label.label or label.note for label in labels):
        raise _refusal(name, "no row has a path and a label. Give it the columns path, label and note")
    return labels


def _parts(path: str) -> tuple[str, ...]:
    return tuple(part for part in re.split(r"[\\/]", unicodedata.normalize("NFC", path)) if part not in ("", "."))


def _likeness(written: tuple[str, ...], actual: tuple[str, ...]) -> tuple[int, bool]:
    """How many parts at the end of two paths agree, in any letter case, and whether the name's case does too."""
    pairs = zip(reversed(written), reversed(actual), strict=False)
    shared = next((k for k, (one, other) in enumerate(pairs) if one.casefold() != other.casefold()), None)
    return min(len(written), len(actual)) if shared is None else shared, written[-1] == actual[-1]


def match_labels(name: str, labels: list[Label], paths: list[str], base: str) -> tuple[dict[str, Label], list[Label]]:
    """The label of each of `paths` that has one, and the rows that name none of them."""
    by_name: dict[str, list[str]] = {}
    for path in dict.fromkeys(paths):
        by_name.setdefault("".join(_parts(path)[-1:]).casefold(), []).append(path)
    matched, owners, unmatched = dict[str, Label](), dict[str, str](), []
    for label in labels:
        written = _parts(label.path)
        likeness = {
            p: _likeness(written, _parts(os.path.abspath(p))) for p in by_name.get("".join(written[-1:]).casefold(), ())
        }
        is_elsewhere = len(written) > 1 and not re.match(r"[A-Za-z]:|[\\/]", label.path)
        best = [
            p for p, like in likeness.items() if like == max(likeness.values()) and (like[0] > 1 or not is_elsewhere)
        ]
        best = [path for path in best if _parts(os.path.relpath(path, base)) == written] or best
        if not best:
            unmatched.append(label)
            continue
        if len(best) > 1:
            raise _refusal(name, f"line {label.line} may mean {' or '.join(best)}. Give more of its path")
        if (earlier := matched.setdefault(best[0], label)).label != label.label:
            raise _refusal(name, f"lines {earlier.line} and {label.line} give {best[0]} different labels")
        if label.label and (owner := owners.setdefault(label.label, best[0])) != best[0]:
            raise _refusal(name, f"line {label.line} gives the label {label.label} to {best[0]}, but {owner} has it")
    return matched, unmatched
