"""Name the question that a result answers: which pixels were examined, and against which original.

Results for different questions about one file stand side by side in a case. Only the same question supersedes.
"""

import json
import os
import zlib
from typing import Any

WHOLE = "whole"  # the question with no restriction


def _checksum(content: bytes) -> str:
    return f"{zlib.crc32(content):08x}"


def question_of(settings: dict[str, Any], original: str | None = None) -> str:
    """Put a report's `settings` into words that can be part of a file name, such as `page-2.region-0-0-400-300`."""
    words = []
    if settings.get("page") is not None:
        words.append(f"page-{settings['page']}")
    if settings.get("region"):
        words.append("region-" + "-".join(map(str, settings["region"])))
    if settings.get("panels"):
        words.append("panels")
    if settings.get("regions"):
        words.append(f"panels-{_checksum(json.dumps(settings['regions']).encode())}")
    if settings.get("channel") not in (None, "auto"):
        words.append(str(settings["channel"]))
    if settings.get("localize") is False:
        words.append("no-localize")
    if original:
        name = "".join(char if char.isalnum() else "-" for char in os.path.basename(original))
        whole_path = os.fsencode(os.path.normpath(original))  # two originals may have the same name
        words.append(f"against-{name[:24]}-{_checksum(whole_path)}")
    return ".".join(words) or WHOLE


def question_in(report: dict[str, Any]) -> str:
    """Return the question that a stored report answers, which may be damaged."""
    settings = report.get("settings")
    original = report.get("original") or {}
    return question_of(settings if isinstance(settings, dict) else {}, original.get("path"))
