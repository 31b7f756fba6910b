"""Compare a stored report with a new run of the same release. Processors round differently, within these limits."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

NUMBER = re.compile(r"(\d+(?:\.\d+)?)")
SCORES = ("evidence", "margin", "deviation")
RANKS = ("score", "unedited_share")  # which move with a test's evidence, by this much:
RANK_SLACK = 0.03
TABLES = ("curve", "lower", "upper")
COUNTS = ("area", "matches", "box", "supported_levels", "original_histogram")


@dataclass(frozen=True)
class Tolerance:
    words: str
    nats: float  # for a score, on top of `share`
    share: float  # of any measured number
    small: float = 0.0  # on top of `share`, for any other fraction
    levels: int = 0  # for a curve and its band
    counts: int = 0  # on top of `share`, for pixels and points
    pixels: float = 0.0  # share of a mask that may differ


# From one picture's counts of levels, which are whole numbers.
STRICT = Tolerance("scores within 0.1 nats", nats=0.11, share=1e-6)
# From two pictures' alignment, for which OpenCV takes other paths on other processors.
MEASURED = Tolerance(
    "curves within 2 levels, other numbers within 5%, and masks within 1% of the pixels",
    nats=1.0, share=0.05, small=0.05, levels=2, counts=8, pixels=0.01,
)  # fmt: skip


def _are_close(old: float, new: float, place: str, tolerance: Tolerance) -> bool:
    if place.endswith(TABLES):
        return abs(old - new) <= tolerance.levels * max(1, max(old, new) / 255)
    if place.endswith(COUNTS):
        return abs(old - new) <= tolerance.counts + tolerance.share * abs(old)
    if place.removeprefix("panels.") in RANKS:
        return math.isclose(old, new, rel_tol=tolerance.share, abs_tol=RANK_SLACK + tolerance.small)
    if isinstance(old, int) and isinstance(new, int):
        return old == new
    slack = (
        tolerance.nats
        if place.endswith(SCORES)
        else tolerance.small * (10 if place.endswith(("matrix", "black")) else 1)
    )
    return math.isclose(old, new, rel_tol=tolerance.share, abs_tol=slack)


def _read_alike(old: str, new: str, tolerance: Tolerance) -> bool:
    """Whether two sentences differ only in measured numbers."""
    first, second = NUMBER.split(old), NUMBER.split(new)
    if tolerance is STRICT or first[::2] != second[::2]:
        return old == new
    pairs = zip(first[1::2], second[1::2], strict=True)
    return all(_are_close(float(one), float(other), "" if "." in one else "box", tolerance) for one, other in pairs)


def differences(old: Any, new: Any, place: str, tolerance: Tolerance) -> Iterator[str]:
    """Where two parts of a report depart from each other."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in (old.keys() | new.keys()) - {"mask", "path", "absolute_path", "place"}:
            own = MEASURED if key == "thumbnail" else tolerance
            yield from differences(old.get(key, ...), new.get(key, ...), f"{place}.{key}", own)
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for first, second in zip(old, new, strict=True):
            yield from differences(first, second, place, tolerance)
    elif type(old) in (int, float) and type(new) in (int, float):
        yield from [] if _are_close(old, new, place, tolerance) else [place]
    elif isinstance(old, str) and isinstance(new, str):
        yield from [] if _read_alike(old, new, tolerance) else [place]
    elif old != new:
        yield place
