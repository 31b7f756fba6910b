"""Read --baseline: results that someone has reviewed. They are still reported, but no longer fail a pipeline."""

import hashlib
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from cefor.case.questions import question_of
from cefor.case.text import decoded
from cefor.errors import SettingsError
from cefor.reports.phrases import Report

_VALUE_START = re.compile(r"\S")


def _result_key(report: Report) -> tuple[str, ...]:
    """Return what was reviewed: the picture's bytes, the question and the verdict. The file's name may change."""
    original_sha256 = report["original"]["sha256"] if report.get("original") else ""
    question = question_of(report["settings"])
    return report["input"]["sha256"], report["command"], question, original_sha256, report["verdict"]


def _json_values(text: str) -> Iterator[Any]:
    """Yield JSON values that follow each other or stand in a list, as cefor and jq print them."""
    decoder = json.JSONDecoder()
    position = 0
    while start := _VALUE_START.search(text, position):
        value, position = decoder.raw_decode(text, start.start())
        if isinstance(value, list):
            yield from value
        else:
            yield value


@dataclass(frozen=True)
class Baseline:
    """The reviewed results, and the hash of the file that lists them. The default accepts nothing."""

    results: frozenset[tuple[str, ...]] = frozenset()
    sha256: str | None = None

    def accepts(self, report: Report) -> bool:
        return report["status"] == "ok" and _result_key(report) in self.results


def read_baseline(path: str) -> Baseline:
    """Read a file of reports, as --json prints them."""
    remedy = "Give --baseline what an earlier run printed with --json."
    try:
        with open(path, "rb") as file:
            content = file.read()
        reports = _json_values(decoded(content, path))
        results = frozenset(_result_key(report) for report in reports if report["status"] == "ok")
    except OSError as error:
        raise SettingsError("settings", f"The baseline {path} cannot be read: {error.strerror}.") from error
    except json.JSONDecodeError as error:
        raise SettingsError("settings", f"Line {error.lineno} of {path} is not JSON. {remedy}") from error
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise SettingsError("settings", f"{path} holds something other than cefor's reports. {remedy}") from error
    return Baseline(results, hashlib.sha256(content).hexdigest())
