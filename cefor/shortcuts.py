"""Most pictures hold no edit, so a search stops where a first look shows that it can reach no threshold.

Every such stop asks here, so that `make calibrate` can examine pictures without any and compare the verdicts.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_are_taken = ContextVar("shortcuts", default=True)


def is_hopeless(first_look: float, needed: float) -> bool:
    """Whether to stop a search whose first look gave so much."""
    return first_look < needed and _are_taken.get()


@contextmanager
def without_shortcuts() -> Iterator[None]:
    token = _are_taken.set(False)
    try:
        yield
    finally:
        _are_taken.reset(token)
