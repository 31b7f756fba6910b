"""From the odds of a seam in each cell to closed outlines. A seam has gaps where the curve moves no level."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from cefor.arrays import Array
from cefor.localization.flow import minimum_cut
from cefor.localization.graph import in_units

# These were chosen on edited regions in tuning photographs.
LIKELY = 0.5  # log odds from which a cell is a piece of a seam
SURE = 3.0  # log odds beyond which a cell counts no more
LEAST_PIECE = 2.5  # of a piece's summed chances; smaller ones are scattered all over a busy picture
LEAST_SEAM = 6.0  # the same for the pieces of one seam together
REACHES = (2, 5, 12, 24, 48)  # cells around the pieces, within which they are taken for one seam
SEAMS = 6  # that are tried at each reach
FILLING = 4.0  # the gain for filling an outline's first guess, in boundary cost per root of its area
ON_SEAM, ON_FRAME = 0.03, 0.15  # the cost of a boundary there, against one elsewhere
UNIT = 1 / 16  # of that cost, in which the cut is made
LEAST_CELLS = 24
GAP = -0.2  # the least that a cell of an outline is worth
FRAME = -1.0  # the same along the frame
MARGIN = 4  # cells around a first guess, into which the outline may move
JOINING_PREMIUM = 1.2  # times their worth must an outline have to replace several; its gaps cost too little
EIGHT = np.ones((3, 3), bool)


@dataclass(frozen=True)
class Seam:
    cells: Array  # that it encloses
    worth: float  # the log odds along its outline, less the cost of the gaps


def _chance(odds: Array) -> Array:
    return np.asarray(1 / (1 + np.exp(-np.clip(odds, -20, 20))))


def _groups(odds: Array) -> Iterator[tuple[Array, int]]:
    """Sets of pieces that lie near each other, each with the reach that joined them."""
    chance = _chance(odds)
    pieces = ndimage.label(odds > LIKELY, EIGHT)[0]
    kept = (pieces > 0) & (np.bincount(pieces.ravel(), chance.ravel()) >= LEAST_PIECE)[pieces]
    if chance[kept].sum() < LEAST_SEAM:
        return
    distance, seen = ndimage.distance_transform_edt(~kept), set()
    for reach in REACHES:
        groups = ndimage.label(distance <= reach, EIGHT)[0] * kept
        weights = np.bincount(groups[kept], chance[kept])
        for group in np.argsort(-weights, kind="stable")[:SEAMS]:
            if weights[group] >= LEAST_SEAM and weights[group] not in seen:
                seen.add(weights[group])
                yield groups == group, reach


def _hull(cells: Array) -> Array:
    """The cells that lie between these along each of many directions."""
    rows, columns = np.nonzero(cells)
    down, across = np.ogrid[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]
    hull = np.zeros_like(cells)
    box = hull[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]
    box[:] = True
    for angle in np.linspace(0, np.pi, 16, endpoint=False):
        own, along = (np.cos(angle) * y + np.sin(angle) * x for y, x in ((rows, columns), (down, across)))
        box &= (along >= own.min() - 0.5) & (along <= own.max() + 0.5)
    return hull


def _guesses(group: Array, reach: int) -> Iterator[Array]:
    """What a seam spans, and what it parts from the rest: a hollow shape, or one that runs off the frame."""
    yield (hull := _hull(group))
    wall = ndimage.distance_transform_edt(~group) <= min(reach, REACHES[1])
    parts, count = ndimage.label(~wall)
    if count > 1:
        part = parts == 1 + np.argsort(np.bincount(parts.ravel())[1:], kind="stable")[-2]
        part = ndimage.binary_dilation(part, EIGHT, min(reach, REACHES[1]))
        if (part & hull).sum() < 0.7 * (part | hull).sum():
            yield part


def _along_the_seam(guess: Array, odds: Array) -> Array:
    """The region near `guess` whose outline follows the seam, and takes the shortest way across its gaps."""
    rows, columns = np.nonzero(guess)
    box = tuple(slice(max(along.min() - MARGIN, 0), along.max() + MARGIN + 1) for along in (rows, columns))
    frame = np.pad(np.zeros(np.subtract(odds.shape, 2), bool), 1, constant_values=True)[box]
    rim = np.pad(np.zeros(np.subtract(frame.shape, 2), bool), 1, constant_values=True)
    gain = np.where(guess[box], 1, -1) * FILLING / np.sqrt(guess.sum()) - np.where(frame, ON_FRAME, 1) * rim
    cost = ON_SEAM + (SURE - np.clip(odds[box], -SURE, SURE)).ravel() / (2 * SURE)
    nodes = np.arange(gain.size).reshape(gain.shape)
    first, second = np.r_[nodes[:, :-1].ravel(), nodes[:-1].ravel()], np.r_[nodes[:, 1:].ravel(), nodes[1:].ravel()]
    costs = 0.75 * np.minimum(cost[first], cost[second]) + 0.25 * np.maximum(cost[first], cost[second])
    unary, costs = in_units(gain.ravel(), costs, UNIT)
    labels = ndimage.label(minimum_cut(unary, first, second, costs).reshape(gain.shape))[0]
    region = np.zeros_like(guess)
    region[box] = (labels > 0) & (labels == np.bincount(labels.ravel(), labels.ravel() > 0).argmax())
    return region


def worth_of(region: Array, odds: Array) -> float:
    """The log odds of a seam along a region's outline, less the cost of its gaps and of its run along the frame."""
    sides = (region, odds), (region.T, odds.T)
    along = np.concatenate([np.maximum(own[1:], own[:-1])[cells[1:] != cells[:-1]] for cells, own in sides])
    on_frame = region[[0, -1]].sum() + region[:, [0, -1]].sum()
    return float(np.clip(along, GAP, SURE).sum() + FRAME * on_frame)


def _without_overlaps(seams: list[Seam]) -> list[Seam]:
    """An outline replaces the smaller ones that it overlaps only if it is worth more than all of them together."""
    chosen: list[Seam] = []
    for seam in sorted(seams, key=lambda seam: int(seam.cells.sum())):
        apart = [other for other in chosen if not (seam.cells & other.cells).any()]
        overlapped = [other.worth for other in chosen if (seam.cells & other.cells).any()]
        premium = JOINING_PREMIUM if len(overlapped) > 1 else 1.0
        if seam.worth > premium * sum(overlapped):
            chosen = [*apart, seam]
    return chosen


def closed_seams(odds: Array) -> list[Seam]:
    """Outlines that do not overlap, the likeliest first. Each encloses the smaller side."""
    if min(odds.shape) <= 2 * MARGIN:
        return []
    guesses = (guess for group in _groups(odds) for guess in _guesses(*group) if guess.sum() >= LEAST_CELLS)
    regions = (_along_the_seam(guess, odds) for guess in guesses)
    smaller = (~region if region.mean() > 0.5 else region for region in regions)
    found = [Seam(region, worth_of(region, odds)) for region in smaller if region.sum() >= LEAST_CELLS]
    return sorted(_without_overlaps(found), key=lambda seam: -seam.worth)
