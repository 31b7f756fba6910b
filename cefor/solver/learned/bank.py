"""The fixed set of curves against which every faint comb is scored, all by one matrix product.

It has two parts: the settings that people mostly type into a formula, and curves that were drawn from the prior.
"""

from dataclasses import dataclass
from functools import cache
from importlib import resources

import numpy as np

from cefor.arrays import Array
from cefor.curves.combs import combs_of, pad_levels
from cefor.curves.families import Exposure, Family, Gamma, Linear, Sigmoid
from cefor.curves.prior import RARE_ROUNDING
from cefor.curves.tables import Rounding
from cefor.solver.learned.bands import templates_of

DRAWN = "bank.npz"  # the drawn curves; `make scorer` writes them
MEMBERS: tuple[tuple[Family, Rounding], ...] = (
    (Gamma(limits=(0.25, 3.0)), "round"),
    (Gamma(limits=(0.25, 3.0)), "floor"),
    (Sigmoid(), "round"),
    (Linear(), "round"),
    (Linear(), "floor"),
    (Exposure(), "round"),
)
# Levels by which each drawn curve is also slid along the diagonal. That gives its comb another phase. Together with
# the mirrored curve, which acts on the negative, one stored curve then serves as 14.
SLIDES = (0, -3, 3, -6, 6, -9, 9)
PIECES = 4  # equal ranges of levels, each of which may follow another drawn curve


@dataclass(frozen=True)
class UsualSettings:
    """The usual settings of every formula, one in each row."""

    combs: Array  # (count, 256)
    penalties: Array  # minus the log prior of each within its family
    families: Array  # the names of their families
    rows: Array  # (count, 2) their first two parameters; a single parameter is repeated


@dataclass(frozen=True)
class Formulas(UsualSettings):
    """The usual settings, ready to be scored against the network's terms."""

    templates: Array  # (count, 2 · BANDS · 256)

    def scores(self, terms: Array) -> Array:
        """Return `(..., count)` log-likelihood ratios for `(..., 2, BANDS, 256)` terms, before any penalty."""
        return terms.reshape(*terms.shape[:-3], -1) @ self.templates.T


@dataclass(frozen=True)
class DrawnCurves:
    """Curves that were drawn from the prior. Each stands for itself and its mirror image, at each of the `SLIDES`."""

    stored: Array  # (count, 256) tables
    templates: Array  # (count, 2 · BANDS · 256)

    def scores(self, terms: Array) -> Array:
        """Return `(..., 2 · len(SLIDES) · count)` log-likelihood ratios for `(..., 2, BANDS, 256)` terms.

        The terms are slid and mirrored instead of the curves, which saves the memory for their templates.
        """
        margin = max(SLIDES)
        padded = pad_levels(terms, margin, margin)
        moved = []
        for side in padded, padded[..., ::-1]:
            moved += [side[..., margin + slide : margin + slide + 256] for slide in SLIDES]
        flat = np.stack(moved, axis=-4).reshape(-1, self.templates.shape[1])
        return (flat @ self.templates.T).reshape(*terms.shape[:-3], -1)

    def scores_by_piece(self, terms: Array) -> Array:
        """Return the `(..., PIECES, count)` scores of the stored curves within each piece of the levels."""
        in_piece = np.repeat(np.eye(PIECES, dtype=np.float32), 256 // PIECES, axis=1)
        by_piece = terms[..., None, :, :, :] * in_piece[:, None, None, :]
        flat = by_piece.reshape(-1, self.templates.shape[1])
        return (flat @ self.templates.T).reshape(*terms.shape[:-3], PIECES, -1)

    def tables(self, places: Array) -> Array:
        """Return the `(len(places), 256)` tables of the curves at these places in the result of `scores`."""
        is_mirrored, slide, stored = np.unravel_index(places, (2, len(SLIDES), len(self.stored)))
        slides = np.array(SLIDES)[slide, None]
        inputs = np.clip(np.arange(256) - slides, 0, 255)
        tables = self.stored[stored[:, None], inputs] + slides
        tables = np.where(is_mirrored[:, None], 255 - tables[:, ::-1], tables)
        return np.clip(tables, 0, 255)


@cache
def usual_settings() -> UsualSettings:
    """Return the usual settings of the `MEMBERS`."""
    combs, penalties, names, parameters = [], [], [], []
    for family, rounding in MEMBERS:
        grid = family.grid()
        rows = grid[family.usual(grid)]
        penalty = np.log(len(rows)) + RARE_ROUNDING[rounding] + family.rarity
        if len(family.roundings) > 1:
            penalty += 0.3  # for the share of the family's prior that goes to its other rules
        combs.append(family.combs(rows, rounding, np.arange(256)[None])[:, 0])
        penalties.append(np.full(len(rows), penalty, np.float32))
        names.append(np.full(len(rows), family.name))
        parameters.append(rows[:, :2] if rows.shape[1] > 1 else rows[:, [0, 0]])
    return UsualSettings(*map(np.concatenate, (combs, penalties, names, parameters)))


@cache
def formulas() -> Formulas:
    """Return the usual settings with their templates, which only the scorer needs."""
    usual = usual_settings()
    return Formulas(usual.combs, usual.penalties, usual.families, usual.rows, templates_of(usual.combs))


@cache
def drawn_curves() -> DrawnCurves:
    """Load the drawn curves, which are stored as the rise from each level to the next."""
    with resources.files(__package__).joinpath(DRAWN).open("rb") as file, np.load(file) as stored:
        tables = np.cumsum(stored["rises"], axis=1, dtype=np.int16)
    return DrawnCurves(tables, templates_of(combs_of(tables)))
