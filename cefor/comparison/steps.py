"""Let steps over the whole frame compete with regions, for what one curve leaves unexplained.

Any flexible function can imitate a part of a retouched area. So a step has to show where nothing departs: fitted
without one tile of the frame, it must predict the small differences that are left there, and so in many tiles.
"""

from dataclasses import dataclass

import numpy as np

from cefor.arrays import Array
from cefor.comparison import departures
from cefor.comparison.departures import Yardstick
from cefor.comparison.lens import pixel_centres
from cefor.comparison.overlay import Overlay, brightness
from cefor.comparison.step_terms import Points, StepKind, at_points, on_grid, points_of

SAMPLES = 16_000  # points to which the steps are fitted
TILES = 5  # along each side
LEAST_IN_TILE = 30  # points that do not depart, for a tile to have a say
# The share of the tiles in which each step must show. Much of a picture may be grey, but a vignette spares nothing.
SHOWING_SHARES = {StepKind.COLOUR: 0.2, StepKind.LOCAL_TONE: 0.4, StepKind.VIGNETTE: 0.7}
SHOWS = 0.06  # by which it must lower the mean loss there; a difference of one deviation has a loss of 0.7
ROUNDS = 8
TRUSTED = 3.0  # deviations, at which a point counts a quarter
RIDGE = 2e-5  # per point; holds a step near nothing for the colours and levels that only departing areas have
CLIPPED = 2.5  # levels from black or white
AT_ONCE = 20_000  # points; bounds the memory


@dataclass(frozen=True)
class Steps:
    """What the steps that were found add to the prediction, as `(height, width, channels)` maps."""

    total: Array
    by_kind: dict[StepKind, Array]


def _as_column(values: Array) -> Array:
    """`(points, ...)` values as a picture that is one pixel wide."""
    return values[:, None]


class _Contest:
    """Fits sets of steps to a sample of the points."""

    def __init__(self, overlay: Overlay, points: Points, difference: Array, contrast: Array, usable: Array) -> None:
        places = np.flatnonzero(at_points(usable))
        self.places = places[:: max(1, len(places) // SAMPLES) | 1]
        self.wanted, self.seen, self.contrast = map(self.sampled, (difference, overlay.soft, contrast))

        places_on_grid = self.sampled(pixel_centres(*usable.shape))
        offsets = places_on_grid - places_on_grid.min(axis=0)
        columns, rows = (offsets * TILES // (offsets.max(axis=0) + 1)).astype(int).T
        self.tiles = rows * TILES + columns

        own = points[self.places]
        blocks = {None: own.common_terms()} | {kind: own.terms(kind) for kind in StepKind}
        self.terms = np.hstack(list(blocks.values()))
        self.owners = [kind for kind, block in blocks.items() for _ in range(block.shape[1])]

    def sampled(self, picture: Array) -> Array:
        return np.asarray(at_points(picture)[self.places])

    def columns(self, kinds: list[StepKind]) -> Array:
        return np.flatnonzero([owner is None or owner in kinds for owner in self.owners])

    def misses(self, explained: Array, chosen: Array | slice = slice(None)) -> Array:
        """What is left of the difference. A prediction beyond black or white is right where the picture is clipped."""
        seen, left = self.seen[chosen], self.wanted[chosen] - explained
        is_right = ((seen < CLIPPED) & (left > 0)) | ((seen > 255 - CLIPPED) & (left < 0))
        return np.where(is_right, np.float32(0), left)

    def surprise(self, misses: Array, noise: float, chosen: Array | slice = slice(None)) -> Array:
        return Yardstick(noise, _as_column(self.contrast[chosen])).surprise(_as_column(misses))[:, 0]

    def _solve(self, products: Array, sums: Array) -> Array:
        return np.linalg.solve(products + RIDGE * len(self.places) * np.eye(len(products)), sums).astype(np.float32)

    def fit(self, kinds: list[StepKind]) -> "_Fit":
        """Reweighted least squares from no step at all, so that what departs far never gets a say."""
        terms = self.terms[:, self.columns(kinds)]
        explained = np.zeros_like(self.wanted)
        for _ in range(ROUNDS):
            misses = self.misses(explained)
            noise = departures.noise_of(brightness(_as_column(misses)))
            closeness = 1 / (1 + self.surprise(misses, noise) / TRUSTED**2)
            trust = (closeness / np.hypot(1, departures.EDGE_NOISE * self.contrast / noise))[:, None]
            weighted, target = terms * trust, (explained + misses) * trust
            weights = self._solve(weighted.T @ weighted, weighted.T @ target)
            explained = terms @ weights
        return _Fit(kinds, weights, noise, trust, target)

    def tile_losses(self, fit: "_Fit", choices: list[list[StepKind]], is_calm: Array) -> Array:
        """`(choices, tiles)` how badly each set of steps predicts the calm points of a tile that it has not seen."""
        weighted = self.terms * fit.trust
        products, sums = weighted.T @ weighted, weighted.T @ fit.target
        losses = []
        for tile in np.flatnonzero(np.bincount(self.tiles[is_calm]) >= LEAST_IN_TILE):
            inside = self.tiles == tile
            own, judged = weighted[inside], inside & is_calm
            other_products, other_sums = products - own.T @ own, sums - own.T @ fit.target[inside]
            for columns in map(self.columns, choices):
                weights = self._solve(other_products[np.ix_(columns, columns)], other_sums[columns])
                misses = self.misses(self.terms[judged][:, columns] @ weights, judged)
                losses.append(np.log1p(self.surprise(misses, fit.noise, judged)).mean())
        return np.reshape(losses, (-1, len(choices))).T


@dataclass(frozen=True)
class _Fit:
    kinds: list[StepKind]
    weights: Array  # (terms, channels)
    noise: float  # levels that are left
    trust: Array  # (points, 1) the root of each point's weight
    target: Array  # (points, channels) the difference times that


def _winners(contest: _Contest, is_calm: Array, granted: list[StepKind]) -> _Fit | None:
    """Drop the step that shows least, until all that are left show."""
    kinds = [kind for kind in StepKind if kind in contest.owners]
    fit = contest.fit(kinds)
    while doubtful := [kind for kind in kinds if kind not in granted]:
        without = [[other for other in kinds if other is not kind] for kind in doubtful]
        losses = contest.tile_losses(fit, [kinds, *without], is_calm)
        by_tile = losses[1:] - losses[0] if losses.size else np.zeros((len(doubtful), 1))
        gains = np.array(
            [np.quantile(own, 1 - SHOWING_SHARES[kind]) for kind, own in zip(doubtful, by_tile, strict=True)]
        )
        if gains.min() >= SHOWS:
            break
        kinds = without[int(gains.argmin())]
    if not kinds:
        return None
    return fit if kinds == fit.kinds else contest.fit(kinds)


def _maps(points: Points, fit: _Fit, owners: list[StepKind | None], shape: tuple[int, ...]) -> Steps:
    def added(kind: StepKind | None) -> Array:
        weights = fit.weights[[owner is kind for owner in owners]]
        parts = (points[start : start + AT_ONCE] for start in range(0, len(points.light), AT_ONCE))
        values = [(part.terms(kind) if kind else part.common_terms()) @ weights for part in parts]
        return on_grid(np.concatenate(values), shape)

    by_kind = {kind: added(kind) for kind in fit.kinds}
    return Steps(sum(by_kind.values(), added(None)), by_kind)


def find_steps(
    overlay: Overlay, difference: Array, contrast: Array, usable: Array, calm: Array, granted: list[StepKind]
) -> Steps | None:
    """The steps that explain `difference` within `usable`, if any does.

    `calm` is the part that does not depart as it is. The `granted` steps are known to have been taken.
    """
    points = points_of(overlay)
    contest = _Contest(overlay, points, difference, contrast, usable)
    if not (fit := _winners(contest, contest.sampled(calm), granted)):
        return None
    owners = [contest.owners[column] for column in contest.columns(fit.kinds)]
    return _maps(points, fit, owners, usable.shape)
