"""Things that limit what can be concluded from an image."""

from dataclasses import dataclass

FAMILIES = ("gamma", "sigmoid", "levels", "equalization", "curve")


@dataclass(frozen=True)
class Notice:
    """A warning in a report."""

    code: str
    message: str
    mimics: tuple[str, ...] = ()  # families whose trace this can imitate: finding one is inconclusive
    erases: bool = False  # it can remove a trace: finding none is inconclusive
