"""Close the pieces of a seam into outlines. A seam has gaps wherever the curve moves no level.

Pieces that lie near each other are grouped, each group gives a guess or two at what it encloses, and a graph cut draws
the outline of each guess along the seam. The map of edits was trained on these outlines, so it must be trained again
after any change here. The constants were chosen on edited regions in tuning photographs.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from cefor.arrays import Array
from cefor.localization.flow import minimum_cut
from cefor.localization.graph import in_units, side_by_side

LIKELY = 0.5  # log odds from which a cell is a piece of a seam
SURE = 3.0  # log odds beyond which a cell counts no more
LEAST_PIECE = 2.5  # the summed chances that a piece needs; smaller ones are scattered all over a busy picture
LEAST_SEAM = 6.0  # the summed chances that the pieces of one seam need together
REACHES = (2, 5, 12, 24, 48)  # cells around the pieces, within which they are taken for one seam
MOST_GROUPS = 6  # that are tried at each reach
LEAST_CELLS = 24  # that an outline must enclose
MARGIN = 4  # cells around a guess into which its outline may move
FILLING = 4.0  # a guess's cells gain this much over the root of its area, where a boundary costs about 1
COST_ON_SEAM = 0.03
COST_ON_FRAME = 0.15
COST_UNIT = 1 / 16  # to which the cut rounds its gains and costs
GAP_SCORE = -0.2  # the lowest that a cell of an outline can score
FRAME_SCORE = -1.0  # of a cell along the frame
JOINING_PREMIUM = 1.2  # an outline needs this many times their score to replace several, as its gaps cost too little


@dataclass(frozen=True)
class Seam:
    """A closed outline."""

    cells: Array  # the mask of what it encloses
    score: float  # see `seam_score`


def _label_with_diagonals(cells: Array) -> Array:
    labels, _ = ndimage.label(cells, np.ones((3, 3)))
    return np.asarray(labels)


def _groups_of_pieces(odds: Array) -> Iterator[tuple[Array, int]]:
    """Yield each distinct mask of pieces that lie near each other, with the reach that joined them."""
    chances = special.expit(odds)
    pieces = _label_with_diagonals(odds > LIKELY)
    is_large = np.bincount(pieces.ravel(), chances.ravel()) >= LEAST_PIECE
    kept = (pieces > 0) & is_large[pieces]
    if chances[kept].sum() < LEAST_SEAM:
        return
    distance = ndimage.distance_transform_edt(~kept)
    seen = set()  # a group that a wider reach leaves as it is has the same total again
    for reach in REACHES:
        groups = _label_with_diagonals(distance <= reach) * kept
        totals = np.bincount(groups[kept], chances[kept])
        for group in np.argsort(-totals, kind="stable")[:MOST_GROUPS]:
            if totals[group] >= LEAST_SEAM and totals[group] not in seen:
                seen.add(totals[group])
                yield groups == group, reach


def _convex_hull(cells: Array) -> Array:
    """Mark the cells that lie between the given ones along each of many directions."""
    rows, columns = np.nonzero(cells)
    box = np.s_[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]
    box_rows, box_columns = np.ogrid[box]
    hull = np.zeros_like(cells)
    hull[box] = True
    for angle in np.linspace(0, np.pi, 16, endpoint=False):
        given = np.cos(angle) * rows + np.sin(angle) * columns
        along = np.cos(angle) * box_rows + np.sin(angle) * box_columns
        hull[box] &= (along >= given.min() - 0.5) & (along <= given.max() + 0.5)
    return hull


def _guesses(group: Array, reach: int) -> Iterator[Array]:
    """Yield guesses at what a seam encloses: its hull, and the area that it walls off, if that is different.

    The second guess finds a hollow shape, or one that runs off the frame.
    """
    hull = _convex_hull(group)
    yield hull
    thickness = min(reach, REACHES[1])
    wall = ndimage.distance_transform_edt(~group) <= thickness
    parts, count = ndimage.label(~wall)
    if count > 1:
        second_largest = 1 + np.argsort(np.bincount(parts.ravel())[1:], kind="stable")[-2]
        walled_off = ndimage.binary_dilation(parts == second_largest, np.ones((3, 3)), iterations=thickness)
        if (walled_off & hull).sum() < 0.7 * (walled_off | hull).sum():
            yield walled_off


def _rim(shape: tuple[int, ...]) -> Array:
    """Mark the outermost cells of a grid."""
    rim = np.ones(shape, bool)
    rim[1:-1, 1:-1] = False
    return rim


def _follow_the_seam(guess: Array, odds: Array) -> Array:
    """Find the region near `guess` whose outline follows the seam, and takes the shortest way across its gaps."""
    box = tuple(slice(max(along.min() - MARGIN, 0), along.max() + MARGIN + 1) for along in np.nonzero(guess))
    is_on_frame = _rim(odds.shape)[box]
    rim_costs = np.where(is_on_frame, COST_ON_FRAME, 1) * _rim(is_on_frame.shape)
    gain = np.where(guess[box], 1, -1) * FILLING / np.sqrt(guess.sum()) - rim_costs

    cell_costs = COST_ON_SEAM + (SURE - np.clip(odds[box], -SURE, SURE)).ravel() / (2 * SURE)
    first, second = side_by_side(gain.shape)
    cheaper = np.minimum(cell_costs[first], cell_costs[second])
    dearer = np.maximum(cell_costs[first], cell_costs[second])
    whole_gains, whole_costs = in_units(gain.ravel(), 0.75 * cheaper + 0.25 * dearer, COST_UNIT)
    inside = minimum_cut(whole_gains, first, second, whole_costs).reshape(gain.shape)

    parts, _ = ndimage.label(inside)
    largest = np.bincount(parts[inside], minlength=1).argmax()
    region = np.zeros_like(guess)
    region[box] = inside & (parts == largest)
    return region


def _odds_between_rows(region: Array, odds: Array) -> Array:
    """Wherever the outline passes between two rows, the higher odds of the two cells."""
    return np.asarray(np.maximum(odds[1:], odds[:-1])[region[1:] != region[:-1]])


def seam_score(region: Array, odds: Array) -> float:
    """Sum the log odds of a seam along a region's outline. Its gaps and its run along the frame count against it."""
    along = np.concatenate([_odds_between_rows(region, odds), _odds_between_rows(region.T, odds.T)])
    on_frame = region[[0, -1]].sum() + region[:, [0, -1]].sum()
    return float(np.clip(along, GAP_SCORE, SURE).sum() + FRAME_SCORE * on_frame)


def _without_overlaps(seams: list[Seam]) -> list[Seam]:
    """Choose among outlines. One replaces the smaller ones that it overlaps only if it outscores them all together."""
    chosen: list[Seam] = []
    for seam in sorted(seams, key=lambda seam: int(seam.cells.sum())):
        apart = [other for other in chosen if not (seam.cells & other.cells).any()]
        overlapped_scores = [other.score for other in chosen if (seam.cells & other.cells).any()]
        premium = JOINING_PREMIUM if len(overlapped_scores) > 1 else 1.0
        if seam.score > premium * sum(overlapped_scores):
            chosen = [*apart, seam]
    return chosen


def closed_seams(odds: Array) -> list[Seam]:
    """Find outlines that do not overlap in the cells' log odds, the likeliest first. Each encloses its smaller side."""
    if min(odds.shape) <= 2 * MARGIN:
        return []
    seams = []
    for group, reach in _groups_of_pieces(odds):
        for guess in _guesses(group, reach):
            if guess.sum() < LEAST_CELLS:
                continue
            region = _follow_the_seam(guess, odds)
            if region.mean() > 0.5:
                region = ~region
            if region.sum() >= LEAST_CELLS:
                seams.append(Seam(region, seam_score(region, odds)))
    return sorted(_without_overlaps(seams), key=lambda seam: -seam.score)
