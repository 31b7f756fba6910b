"""What a search for regions returns, under any history."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cefor.arrays import Array
from cefor.localization.pixels import window_means

REFERENCE_GAMMA = 0.6  # the edit for which the smallest visible region is given
TENTH = 0.1  # of the frame; a picture that would hide an edit this large cannot be cleared
SQUARE, PLAINLY = 32, 15.0  # pixels on a side, and the nats for a sharp comb there that chance does not give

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
    rest_refutes: bool = True  # every part of the rest that could show a region's curve speaks against it
    # Only the search of compressed pictures gives the following.
    has_seam: bool = False  # the strongest region's outline follows one
    partners: tuple[tuple[int, ...], ...] = ()  # per region: the labels of those with its curve, its own among them
    curves: tuple[Array | None, ...] = ()  # per region: the tables that fit the steps across its seam, if it has one
    heat_map: Array | None = None  # (height, width) from 0 to 255, the chance of a local edit
    plain_seam: Array | None = None  # the mask of an area whose edge plainly looks like a seam, confirmed or not


def perimeter(mask: Array) -> int:
    return int(np.count_nonzero(mask[1:] != mask[:-1]) + np.count_nonzero(mask[:, 1:] != mask[:, :-1]))


def leaves_some_out(found: Segmentation) -> bool:
    """Whether a region's comb plainly shows in some square that lies away from every region."""
    support = window_means(found.support, SQUARE, SQUARE) * SQUARE**2
    is_marked = window_means(found.labels > 0, SQUARE, SQUARE) > 0
    is_near_a_region = sliding_window_view(np.pad(is_marked, 1), (3, 3)).any(axis=(2, 3))
    return bool(support[~is_near_a_region].max(initial=0) >= PLAINLY)
