"""What every search for regions returns, and the few things on which all searches agree."""

from collections.abc import Callable
from dataclasses import dataclass

from cefor.arrays import Array

# A search's sensitivity is the evidence that it expects of this gamma, applied to this share of the frame.
REFERENCE_GAMMA = 0.6
TENTH = 0.1
# Levels by which a comb is tried out of place. A vignette or a change of colours moves a comb and keeps its shape.
# The map of edits was trained with these.
SHIFTS = (-3, -2, -1, 1, 2, 3)

Progress = Callable[[str], None]


@dataclass(frozen=True)
class InnocentCause:
    """Why a difference follows the picture's content and not place: the rule's name, what it saw, and its limit."""

    rule: str
    measured: float
    needed: float


@dataclass(frozen=True)
class Segmentation:
    """The regions that differ from the rest, or else how close the search came to finding one."""

    labels: Array  # (height, width) 0 for the rest, then 1, 2, …
    support: Array  # (height, width) nats per pixel for a region's comb over the rest's
    evidence: tuple[float, ...] = ()  # for each region, in nats
    channels: tuple[int, ...] = ()  # for each region, the channel in which it shows best
    curves: tuple[Array | None, ...] = ()  # for each region, the tables that fit the step across its edge, if any do
    rest_refutes: bool = True  # every part of the rest that could show a region's curve speaks against it

    # These describe a search that found nothing.
    best_rejected: float = 0.0  # the strongest evidence that did not make a region
    doubt: InnocentCause | None = None  # what spoke against a region that had enough evidence
    smallest_share: float | None = None  # of the frame, for a region to show; None if none would
    sensitivity: float = 0.0  # nats that an edit of a tenth of the frame would leave, after the search's penalties

    # Only the search of compressed pictures gives these.
    rest_is_plain: bool = False  # the rest is known to show no curve
    has_seam: bool = False  # the strongest region's outline follows a seam
    partners: tuple[tuple[int, ...], ...] = ()  # for each region, the labels of all that share its curve, with its own
    heat_map: Array | None = None  # (height, width) the chance of a local edit, from 0 to 255
    plain_seam: Array | None = None  # the mask of an area whose edge plainly looks like a seam, confirmed or not
