"""Decode a file that a user wrote: a list of files, a table of labels or a baseline."""

import json

from cefor.errors import SettingsError


def not_text(name: str, line: int, encoding: str | None) -> SettingsError:
    """Make the error for bytes that are no text. No code page is guessed, since each gives other letters."""
    remedy = "Save the file as UTF-8 (in Excel, “CSV UTF-8”), or name its encoding, as in --encoding cp1250."
    return SettingsError("settings", f"Line {line} of {name} is not {encoding or 'Unicode'} text. {remedy}")


def decoded(content: bytes, name: str, encoding: str | None = None, errors: str = "strict") -> str:
    """Decode the content of the file `name` as UTF-8, UTF-16 or UTF-32, unless the user names another `encoding`."""
    try:
        return content.decode(encoding or json.detect_encoding(content), errors)
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise not_text(name, line, encoding) from error
