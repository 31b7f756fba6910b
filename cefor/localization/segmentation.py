"""What a search for regions returns, under any history."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cefor.arrays import Array

REFERENCE_GAMMA = 0.6  # the edit for which the smallest visible region is given
TENTH = 0.1  # of the frame; a picture that would hide an edit this large cannot be cleared

Progress = Callable[[str], None]


@dataclass(frozen=True)
class InnocentCause:
    """Why a split follows the picture's content and not place: the rule's name, what it saw, and its limit."""

    rule: str
    measured: float
    needed: float


@dataclass(frozen=True)
class Segmentation:
    """Regions that differ from the rest."""

    labels: Array  # (height, width) 0 for the rest, then 1, 2, …
    support: Array  # (height, width) nats per pixel for a region's comb over the rest's
    evidence: tuple[float, ...] = ()  # per region, in nats
    channels: tuple[int, ...] = ()  # per region: where it shows best
    best_rejected: float = 0.0  # the strongest evidence that did not make a region
    doubt: InnocentCause | None = None  # what spoke against a split that had enough evidence
    smallest_share: float | None = None  # of the frame, for a region to show; None if none would, or one was found
    sensitivity: float = 0.0  # nats that an edit of a tenth of the frame would leave, after its charges
    rest_is_plain: bool = False  # the rest is known to show no curve
    kind: str = "region"  # of the test that judges it: also "seam" or "plain seam"
    rest_refutes: bool = True  # it speaks against the region's curve; around a seam it may be merely silent
    curves: Array | None = None  # (count, 256) tables that fit its comb and the steps across it, the likeliest first


def perimeter(mask: Array) -> int:
    return int(np.count_nonzero(mask[1:] != mask[:-1]) + np.count_nonzero(mask[:, 1:] != mask[:, :-1]))
