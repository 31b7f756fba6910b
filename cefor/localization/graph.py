"""Minimum cuts of the Potts energy (Eq. 23)."""

import numpy as np

from cefor.arrays import Array
from cefor.localization.flow import minimum_cut

EDGE_DISCOUNT = 0.9  # share of the boundary cost that a strong edge in the picture waives
FRAME_COST = 0.5  # share of the boundary cost along the frame; were it free, a region would flood flat corners
DIAGONAL = 0.5**0.5
NEIGHBOURS = ((0, 1, 1.0), (1, 0, 1.0), (1, 1, DIAGONAL), (1, -1, DIAGONAL))
PER_LENGTH = 1 / (1 + 2 * DIAGONAL)  # so that a straight boundary costs β per node
ROUGH_UNITS = 24  # per β. Whole units spare the flow its many tiny paths, which can take it half a minute


def in_units(unary: Array, cost: Array, unit: float) -> tuple[Array, Array]:
    """Whole numbers. Each node's rounding error is carried to the next, so that faint gains still add up."""
    return np.diff(np.rint(np.r_[0, np.cumsum(unary)] / unit)), np.rint(cost / unit)


def cut(
    gain: Array,
    beta: float,
    guide: Array | None = None,
    free: Array | None = None,
    rough: bool = False,
    discount: Array | None = None,
) -> Array:
    """The labels that maximise `Σ gain·label − β · boundary length`.

    A boundary is cheaper along edges of `guide`, and by the share `discount` beside each node. Where `free` is False
    the label is fixed to `gain > 0`. A `rough` cut is faster, and may differ in a few labels.
    """
    height, width = gain.shape
    labels = gain > 0
    places = np.arange(gain.size) if free is None else np.flatnonzero(free)
    if not len(places):
        return labels
    rows, columns = np.divmod(places, width)
    nodes, unary = np.arange(len(places)), gain[rows, columns].astype(float)
    unary -= FRAME_COST * beta * ((rows == 0) | (rows == height - 1) | (columns == 0) | (columns == width - 1))
    edges = []
    for down, right, weight in NEIGHBOURS:
        for sign in (1,) if free is None else (1, -1):
            row, column = rows + sign * down, columns + sign * right
            own = nodes[(row >= 0) & (row < height) & (column >= 0) & (column < width)]
            row, column = row[own], column[own]
            cost = np.full(len(own), beta * weight * PER_LENGTH)
            if guide is not None and len(own):
                step = np.abs(guide[row, column].astype(float) - guide[rows[own], columns[own]])
                cost *= 1 - EDGE_DISCOUNT * step**2 / (step**2 + 4 * step.mean() ** 2 + 1e-9)
            if discount is not None:
                cost *= 1 - np.maximum(discount[row, column], discount[rows[own], columns[own]])
            other = row * width + column
            if free is not None:
                fixed = ~free[row, column]
                unary[own[fixed]] += np.where(labels[row[fixed], column[fixed]], cost[fixed], -cost[fixed])
                own, other, cost = own[~fixed], np.searchsorted(places, other[~fixed]), cost[~fixed]
            if sign == 1:
                edges.append((own, other, cost))
    first, second, cost = (np.concatenate(part) for part in zip(*edges, strict=True))
    if rough and beta > 0:
        unary, cost = in_units(unary, cost, beta / ROUGH_UNITS)
    labels[rows, columns] = minimum_cut(unary, first, second, cost)
    return labels
