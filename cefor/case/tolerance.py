"""Compare a stored report with a new run of the same release.

Processors round differently, so numbers may differ a little. How much depends on the kind of number, which is told
from the name of its field.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

# The kinds of fields.
NATS = ("evidence", "margin", "deviation")
LEVELS = ("curve", "lower", "upper")
COUNTS = ("area", "matches", "box", "supported_levels", "original_histogram")
COARSE = ("matrix", "black")  # in pixels or levels, where most fractions are near 1
RANKS = ("score", "unedited_share")
PATHS = {"mask", "path", "absolute_path", "place"}  # these change when a case moves, and are not compared

RANK_SLACK = 0.03  # by which a rank moves when its test's evidence is rounded otherwise
_NUMBER = re.compile(r"(\d+(?:\.\d+)?)")


@dataclass(frozen=True)
class Tolerance:
    """How far a new run may depart from a stored one."""

    words: str  # the same for people
    nats: float  # for evidence
    relative: float  # for any measured number
    absolute: float = 0.0  # for a fraction that is no evidence
    levels: int = 0  # of 255, for a curve and its band
    counts: int = 0  # for pixels and points, on top of `relative`
    pixels: float = 0.0  # the share of a mask that may differ


# For what is computed from one picture's counts of levels, which are whole numbers.
STRICT = Tolerance("scores within 0.1 nats", nats=0.11, relative=1e-6)
# For what rests on aligning two pictures, where OpenCV takes other paths on other processors.
ALIGNED = Tolerance(
    "curves within 2 levels, other numbers within 5%, and masks within 1% of the pixels",
    nats=1.0,
    relative=0.05,
    absolute=0.05,
    levels=2,
    counts=8,
    pixels=0.01,
)


def _numbers_agree(old: float, new: float, field: str, tolerance: Tolerance) -> bool:
    if field.endswith(LEVELS):
        scale = max(1, max(old, new) / 255)  # for deep images
        return abs(old - new) <= tolerance.levels * scale
    if field.endswith(COUNTS):
        return abs(old - new) <= tolerance.counts + tolerance.relative * abs(old)

    if field.removeprefix("panels.") in RANKS:
        slack = RANK_SLACK + tolerance.absolute
    elif isinstance(old, int) and isinstance(new, int):
        return old == new
    elif field.endswith(NATS):
        slack = tolerance.nats
    elif field.endswith(COARSE):
        slack = 10 * tolerance.absolute
    else:
        slack = tolerance.absolute
    return math.isclose(old, new, rel_tol=tolerance.relative, abs_tol=slack)


def _sentences_agree(old: str, new: str, tolerance: Tolerance) -> bool:
    """Tell whether two texts are the same, apart from measured numbers that are within the tolerance."""
    old_parts = _NUMBER.split(old)  # words and numbers in turn
    new_parts = _NUMBER.split(new)
    if tolerance is STRICT or old_parts[::2] != new_parts[::2]:
        return old == new
    for old_number, new_number in zip(old_parts[1::2], new_parts[1::2], strict=True):
        like_field = "fraction" if "." in old_number else "area"
        if not _numbers_agree(float(old_number), float(new_number), like_field, tolerance):
            return False
    return True


def _values_agree(old: Any, new: Any, field: str, tolerance: Tolerance) -> bool:
    if type(old) in (int, float) and type(new) in (int, float):  # which leaves out `bool`
        return _numbers_agree(old, new, field, tolerance)
    if isinstance(old, str) and isinstance(new, str):
        return _sentences_agree(old, new, tolerance)
    return bool(old == new)


def differences(old: Any, new: Any, field: str, tolerance: Tolerance) -> Iterator[str]:
    """Yield the dotted name of each value in which two versions of a `field` differ. A missing value is `...`."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in (old.keys() | new.keys()) - PATHS:
            inner = ALIGNED if key == "thumbnail" else tolerance
            yield from differences(old.get(key, ...), new.get(key, ...), f"{field}.{key}", inner)
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for old_item, new_item in zip(old, new, strict=True):
            yield from differences(old_item, new_item, field, tolerance)
    elif not _values_agree(old, new, field, tolerance):
        yield field
