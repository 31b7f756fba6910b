"""Find the steps over the whole frame that explain what one curve leaves over, so that they are not called regions.

Any flexible function can imitate a part of a retouched area. So a step is cross-validated on the *calm* points, where
nothing departs: fitted without one tile of the frame, it must predict the small differences that are left in that
tile, and it must do so in many tiles.
"""

from dataclasses import dataclass

import numpy as np

from cefor.arrays import Array
from cefor.comparison.departures import EDGE_NOISE, NoiseModel, estimate_noise
from cefor.comparison.geometry import pixel_centres
from cefor.comparison.overlay import Overlay, brightness
from cefor.comparison.sampling import sample_places
from cefor.comparison.step_terms import Points, StepKind, at_points, on_grid, points_of

SAMPLES = 16_000  # points to which the steps are fitted
TILES = 5  # along each side
LEAST_IN_TILE = 30  # calm points that a tile needs to have a say
# The share of the tiles in which each step must show. Much of a picture may be grey, but a vignette spares nothing.
SHOWING_SHARES = {StepKind.COLOUR: 0.2, StepKind.LOCAL_TONE: 0.4, StepKind.VIGNETTE: 0.7}
LEAST_GAIN = 0.06  # by which a step must lower a tile's mean loss; a miss of one standard deviation has a loss of 0.7
ROUNDS = 8  # of reweighting
OUTLIER = 3.0  # standard deviations at which a point counts a quarter
RIDGE = 2e-5  # per point; holds a step near nothing for the colours and levels that only departing areas have
CLIPPED = 2.5  # levels from black or white within which a pixel may be clipped
AT_ONCE = 20_000  # points whose terms are held in memory together


@dataclass(frozen=True)
class Steps:
    """What the steps that were found add to the prediction, as `(height, width, channels)` maps."""

    total: Array
    by_kind: dict[StepKind, Array]


@dataclass(frozen=True)
class _Fit:
    """A set of steps that was fitted to the sampled points."""

    kinds: list[StepKind]
    coefficients: Array  # (terms, channels)
    noise: float  # levels that are left
    root_weights: Array  # (points, 1) the square root of each point's weight
    weighted_targets: Array  # (points, channels) the difference to explain, times that root


class _Regression:
    """Fits sets of steps to the difference from a prediction, at a sample of the points."""

    def __init__(self, overlay: Overlay, points: Points, difference: Array, contrast: Array) -> None:
        self.places = sample_places(at_points(overlay.shared), SAMPLES)
        self.targets = self.sampled(difference)
        self.seen = self.sampled(overlay.soft)
        self.contrast = self.sampled(contrast)

        positions = self.sampled(pixel_centres(*overlay.shared.shape))
        offsets = positions - positions.min(axis=0)
        columns, rows = (offsets * TILES // (offsets.max(axis=0) + 1)).astype(int).T
        self.tiles = rows * TILES + columns

        sample = points[self.places]
        blocks = {kind: sample.terms(kind) for kind in (None, *StepKind)}
        self.terms = np.hstack(list(blocks.values()))
        self.kind_of_column = [kind for kind, block in blocks.items() for _ in range(block.shape[1])]

    def sampled(self, picture: Array) -> Array:
        """The values of a map of the grid at the sampled points."""
        return np.asarray(at_points(picture)[self.places])

    def columns(self, kinds: list[StepKind]) -> Array:
        """The columns of `terms` that belong to these steps, or to every explanation."""
        return np.flatnonzero([kind is None or kind in kinds for kind in self.kind_of_column])

    def _residuals(self, explained: Array, chosen: Array | slice = slice(None)) -> Array:
        """What is left of the difference. A prediction beyond black or white is right where the picture is clipped."""
        seen = self.seen[chosen]
        residuals = self.targets[chosen] - explained
        is_beyond_black = (seen < CLIPPED) & (residuals > 0)
        is_beyond_white = (seen > 255 - CLIPPED) & (residuals < 0)
        return np.where(is_beyond_black | is_beyond_white, np.float32(0), residuals)

    def _misfit(self, residuals: Array, noise: float, chosen: Array | slice = slice(None)) -> Array:
        """The misfit of each point. The noise model takes pictures, so the points pass as one a pixel wide."""
        return NoiseModel(noise, self.contrast[chosen][:, None]).misfit(residuals[:, None])[:, 0]

    def _solve(self, products: Array, sums: Array) -> Array:
        """Solve the normal equations, with a ridge."""
        ridge = RIDGE * len(self.places) * np.eye(len(products))
        return np.linalg.solve(products + ridge, sums).astype(np.float32)

    def fit(self, kinds: list[StepKind]) -> _Fit:
        """Fit by reweighted least squares. It starts from no step at all, so what departs far never gets a say."""
        terms = self.terms.take(self.columns(kinds), axis=1)
        explained = np.zeros_like(self.targets)
        for _ in range(ROUNDS):
            residuals = self._residuals(explained)
            noise = estimate_noise(brightness(residuals[:, None]))
            closeness = 1 / (1 + self._misfit(residuals, noise) / OUTLIER**2)
            root_weights = (closeness / np.hypot(1, EDGE_NOISE * self.contrast / noise))[:, None]
            weighted_terms = terms * root_weights
            weighted_targets = (explained + residuals) * root_weights
            coefficients = self._solve(weighted_terms.T @ weighted_terms, weighted_terms.T @ weighted_targets)
            explained = terms @ coefficients
        return _Fit(kinds, coefficients, noise, root_weights, weighted_targets)

    def held_out_losses(self, fit: _Fit, choices: list[list[StepKind]], is_calm: Array) -> Array:
        """The `(choices, tiles)` losses of each set of steps on the calm points of a tile that it has not seen."""
        weighted_terms = self.terms * fit.root_weights
        products = weighted_terms.T @ weighted_terms
        sums = weighted_terms.T @ fit.weighted_targets
        columns_by_choice = [self.columns(kinds) for kinds in choices]
        tiles = np.flatnonzero(np.bincount(self.tiles[is_calm]) >= LEAST_IN_TILE)
        losses = np.zeros((len(choices), len(tiles)), np.float32)
        for tile_index, tile in enumerate(tiles):
            inside = np.flatnonzero(self.tiles == tile)
            tile_terms = weighted_terms[inside]
            other_products = products - tile_terms.T @ tile_terms
            other_sums = sums - tile_terms.T @ fit.weighted_targets[inside]
            judged = inside[is_calm[inside]]
            judged_terms = self.terms[judged]
            for choice_index, columns in enumerate(columns_by_choice):
                coefficients = self._solve(other_products[columns].take(columns, axis=1), other_sums[columns])
                residuals = self._residuals(judged_terms.take(columns, axis=1) @ coefficients, judged)
                losses[choice_index, tile_index] = np.log1p(self._misfit(residuals, fit.noise, judged)).mean()
        return losses


def _select_steps(regression: _Regression, is_calm: Array, assumed: list[StepKind]) -> _Fit | None:
    """Start from all steps, and drop the one that shows least until all that are left show."""
    kinds = [kind for kind in StepKind if kind in regression.kind_of_column]
    full_fit = regression.fit(kinds)
    while doubtful := [kind for kind in kinds if kind not in assumed]:
        without_each = [[other for other in kinds if other is not kind] for kind in doubtful]
        with_all, *losses_without = regression.held_out_losses(full_fit, [kinds, *without_each], is_calm)
        gains = np.zeros(len(doubtful))
        if with_all.size:
            for index, kind in enumerate(doubtful):
                gains[index] = np.quantile(losses_without[index] - with_all, 1 - SHOWING_SHARES[kind])
        if gains.min() >= LEAST_GAIN:
            break
        kinds = without_each[int(gains.argmin())]
    if not kinds:
        return None
    return full_fit if kinds == full_fit.kinds else regression.fit(kinds)


def find_steps(
    overlay: Overlay, difference: Array, contrast: Array, calm: Array, assumed: list[StepKind]
) -> Steps | None:
    """Find the steps that explain the difference from a prediction, if any does.

    `calm` is the mask of what does not depart as it is. The `assumed` steps are known to have been taken.
    """
    points = points_of(overlay)
    regression = _Regression(overlay, points, difference, contrast)
    fit = _select_steps(regression, regression.sampled(calm), assumed)
    if fit is None:
        return None
    kind_of_row = [regression.kind_of_column[column] for column in regression.columns(fit.kinds)]

    def added_by(kind: StepKind | None) -> Array:
        coefficients = fit.coefficients[[row_kind is kind for row_kind in kind_of_row]]
        starts = range(0, len(points.light), AT_ONCE)
        values = [points[start : start + AT_ONCE].terms(kind) @ coefficients for start in starts]
        return on_grid(np.concatenate(values), calm.shape)

    by_kind = {kind: added_by(kind) for kind in fit.kinds}
    return Steps(total=sum(by_kind.values(), added_by(None)), by_kind=by_kind)
