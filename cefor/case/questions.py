"""What a result answers. Results for other questions stand side by side, and only the same question supersedes."""

import json
import os
import zlib
from typing import Any

WHOLE = "whole"


def question_of(settings: dict[str, Any], original: str | None = None) -> str:
    """The pixels that were asked about, as words that can be part of a file name. `settings` are a report's."""
    words = []
    if settings.get("page") is not None:
        words.append(f"page-{settings['page']}")
    if settings.get("region"):
        words.append("region-" + "-".join(map(str, settings["region"])))
    if settings.get("panels"):
        words.append("panels")
    if regions := settings.get("regions"):
        words.append(f"panels-{zlib.crc32(json.dumps(regions).encode()):08x}")
    if settings.get("channel") not in (None, "auto"):
        words.append(str(settings["channel"]))
    if settings.get("localize") is False:
        words.append("no-localize")
    if original:
        name = "".join(c if c.isalnum() else "-" for c in os.path.basename(original))[:24]
        words.append(f"against-{name}-{zlib.crc32(os.fsencode(os.path.normpath(original))):08x}")  # names recur
    return ".".join(words) or WHOLE


def question_in(report: dict[str, Any]) -> str:
    settings, original = report.get("settings"), report.get("original")
    return question_of(settings if isinstance(settings, dict) else {}, original and original.get("path"))
