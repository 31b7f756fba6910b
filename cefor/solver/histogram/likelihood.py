"""The exact criterion: the counts are the curve's comb, blurred by the noise, times a smooth envelope.

The envelope is the original histogram, which is unknown. So its logarithm is modelled as a Gaussian process::

    residual = log counts − log (R · comb)  ~  N(0, K)
    K = Matérn 3/2 kernel + white roughness + Poisson variance

Each level's residual is predicted from the `MEMORY` levels before it, which turns the residuals into independent
errors `e` of unit variance. The `n` errors of a step share a Student-t scale, so that a natural spike costs little::

    log-likelihood of a step = Σ ½·log precision − (TAIL + n)/2 · log(1 + Σ e² / TAIL)
"""

from copy import copy
from dataclasses import dataclass
from functools import lru_cache, reduce
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cefor.arrays import Array
from cefor.curves.combs import add_noise, inner_envelope, inner_levels, noise_kernel, smooth
from cefor.solver.criterion import PHASES, SLOPES, STEP, Likelihood, local_combs

WINDOW = 128  # levels that are scored together; the only dense matrices are this size, at any bit depth
MOST_WINDOWS = 12  # deep images are judged on this many windows, spread over their occupied range
MEMORY = 12  # earlier levels that predict the next; more changed no measured figure
MARGIN = 14  # levels of comb that the blur needs beyond a window
ENVELOPE_WIDTH = 5.0  # levels; the smoothing of a rough envelope, which says how deep a gap can look
NOISE_LADDER = (0.0, 0.22, 0.33, 0.5, 0.72, 1.0, 1.4, 2.0, 2.8, 4.0)
TAIL = 3.0  # Student-t degrees of freedom; chosen on noisy edits of corpus photographs
LENGTH = 25.0  # levels; the envelope's correlation length, chosen likewise
CLEAN_GAPS = 8  # so many empty levels beside full ones rule out noise
UNKNOWN = 1e4  # the variance of a level that is left out


@dataclass(frozen=True)
class Texture:
    """How much an untouched histogram varies, as standard deviations of its log counts."""

    swing: float = 0.5  # slowly, over tens of levels
    roughness: float = 0.01  # from one level to the next


# These span the corpus, from large smooth photographs to scans and graphics.
TEXTURES = tuple(Texture(*both) for both in product((0.12, 0.3, 0.7, 1.6), (0.003, 0.015, 0.06)))


class _Predictors(NamedTuple):
    """What turns residuals into standardised prediction errors, under one texture."""

    weights: Array  # (windows, WINDOW, MEMORY + 1) for the earlier residuals and the level's own
    log_scales: Array  # (steps,) the sum of ½·log precision over each step


@lru_cache(maxsize=64)
def _blur(sigma: float, width: int) -> Array:
    """Return the `(width + 2·MARGIN, width)` matrix that blurs a comb with the noise and drops its margins."""
    kernel = noise_kernel(sigma)
    taps = np.arange(width + 2 * MARGIN)[:, None] - MARGIN - np.arange(width) + len(kernel) // 2
    is_in_kernel = (taps >= 0) & (taps < len(kernel))
    matrix = np.where(is_in_kernel, kernel[taps % len(kernel)], 0)
    return (matrix / matrix.sum(axis=0)).astype(np.float32)


@lru_cache(maxsize=16)
def _blurred_states(sigma: float) -> Array:
    """Return the `(MEMORY + STEP, states)` comb of each state after the noise, divided by its mean."""
    combs = local_combs(np.arange(-MEMORY - MARGIN, STEP + MARGIN))
    means = np.repeat(SLOPES, PHASES).astype(np.float32)
    return np.ascontiguousarray((combs @ _blur(sigma, MEMORY + STEP)).T / means)


@lru_cache(maxsize=64)
def _log_states(sigma: float, log2_floor: int) -> Array:
    """Return the logarithm of the `_blurred_states`, with their gaps filled up to `2 ** log2_floor`."""
    floor = 2.0**log2_floor
    return np.log(_blurred_states(sigma) * np.float32(1 - floor) + np.float32(floor))


def _last_columns_of_inverses(shared: Array, diagonals: Array) -> Array:
    """Return the last column of the inverse of `shared + diag(d)`, for each of the `(count, size)` diagonals `d`.

    This is Cholesky's method on all the matrices at once. `np.linalg.solve` takes them one by one, and is three times
    as slow.
    """
    count, size = diagonals.shape
    lower = np.empty((size, size, count))  # only the entries on and below the diagonal are used
    for column in range(size):
        explained = np.einsum("rkn,kn->rn", lower[column:, :column], lower[column, :column])
        remainder = shared[column:, column, None] - explained
        remainder[0] += diagonals[:, column]
        np.divide(remainder, np.sqrt(remainder[0]), out=lower[column:, column])

    solution = np.empty((size, count))
    solution[-1] = lower[-1, -1] ** -2
    for row in reversed(range(size - 1)):
        solution[row] = -np.einsum("rn,rn->n", lower[row + 1 :, row], solution[row + 1 :]) / lower[row, row]
    return solution.T


def is_noiseless(counts: Array) -> bool:
    """Tell whether several empty levels lie beside full ones. Even the least noise would have filled them."""
    least_leak = 1 - noise_kernel(NOISE_LADDER[1]).max()  # the share of a level's pixels that this noise moves
    expected_in_gap = least_leak * np.minimum(counts[1:-3], counts[3:-1])
    is_clean_gap = (counts[2:-2] == 0) & (expected_in_gap > np.log(len(counts)))
    return int(np.count_nonzero(is_clean_gap)) >= CLEAN_GAPS


def choose_windows(counts: Array, most: int = MOST_WINDOWS) -> Array:
    """Return the first level of each window to score.

    These are all the windows that hold pixels. If there are too many, an even spread is taken that favours the
    well-filled ones.
    """
    by_window = np.pad(counts, (0, -len(counts) % WINDOW)).reshape(-1, WINDOW)
    worth = np.log1p(by_window).sum(axis=1)
    chosen = np.flatnonzero(worth) if worth.any() else np.zeros(1, int)
    if len(chosen) > most:
        running_share = np.cumsum(worth**2) / np.sum(worth**2)
        chosen = np.unique(np.searchsorted(running_share, (np.arange(most) + 0.5) / most))
    return chosen * WINDOW


class HistogramLikelihood(Likelihood):
    """The log-likelihood of a histogram under a curve's comb.

    Parameters
    ----------
    histogram
        Pixel counts per level. The lowest and highest occupied levels are left out, since clipping fills them.
    noise_ladder
        The noise levels that searches should try.
    texture
        The assumed variability of the original histogram; `adapted` chooses it from the data.
    starts
        The first levels of the windows to score, where several histograms must share them.
    """

    adapts = True

    def __init__(
        self,
        histogram: Array,
        noise_ladder: tuple[float, ...] = NOISE_LADDER,
        texture: Texture | None = None,
        starts: Array | None = None,
    ) -> None:
        super().__init__()
        self.histogram = histogram
        self.noise_ladder = noise_ladder
        is_inner = inner_levels(histogram)
        counts = histogram.astype(float) * is_inner
        if starts is None:
            starts = choose_windows(counts)
        self.levels = starts[:, None] + np.arange(-MEMORY - MARGIN, WINDOW + MARGIN)
        self.steps = (starts[:, None] + np.arange(0, WINDOW, STEP)).ravel()

        # The next arrays are (windows, MEMORY + WINDOW).
        wanted = self.levels[:, MARGIN:-MARGIN]
        levels = np.clip(wanted, 0, len(counts) - 1)
        self._is_used = is_inner[levels] & (levels == wanted)
        self._variances = np.where(self._is_used, 1 / (counts[levels] + 2.5), UNKNOWN)
        # Half a count is added before the logarithm. The comb gets the same share of the envelope as its floor.
        self._log_counts = np.log(counts[levels] + 0.5).astype(np.float32)
        self._floors = (0.5 / (inner_envelope(histogram, ENVELOPE_WIDTH)[levels] + 0.5)).astype(np.float32)

        self._used_per_step = self._is_used[:, MEMORY:].reshape(-1, STEP).sum(axis=1).astype(np.float32)
        # The copies that `adapted` makes share these two caches.
        self._by_texture: dict[Texture, HistogramLikelihood] = {}
        self._predictors_by_texture: dict[Texture, _Predictors] = {}
        self._set_texture(texture or Texture())

    def _set_texture(self, texture: Texture) -> None:
        """Take on a texture, and forget whatever was worked out under another."""
        self.texture = texture
        self._fields = {}
        vars(self).pop("forgiving_field", None)
        weights, self._log_scales = self._predictors(texture)
        # As a banded matrix, the weights give all errors of a window in one product.
        self._whitener = np.zeros((len(self.levels), MEMORY + WINDOW, WINDOW), np.float32)
        columns = np.arange(WINDOW)[:, None]
        self._whitener[:, columns + np.arange(MEMORY + 1), columns] = weights

    def _predictors(self, texture: Texture) -> _Predictors:
        if texture not in self._predictors_by_texture:
            self._predictors_by_texture[texture] = self._solve_predictors(texture)
        return self._predictors_by_texture[texture]

    def _solve_predictors(self, texture: Texture) -> _Predictors:
        """Work out the Gaussian conditional of each level, given the `MEMORY` levels before it.

        The last column of the inverse covariance holds it: its last entry is the precision, and the column over the
        root of that gives the standardised error.
        """
        offsets = np.arange(MEMORY + 1)
        lags = np.sqrt(3) * np.abs(offsets[:, None] - offsets) / LENGTH
        matern = texture.swing**2 * (1 + lags) * np.exp(-lags)
        shared = 100 + matern  # the large constant leaves the envelope's height free
        own = sliding_window_view(self._variances, MEMORY + 1, axis=1) + texture.roughness**2

        last_columns = _last_columns_of_inverses(shared, own.reshape(-1, MEMORY + 1)).reshape(own.shape)
        precisions = last_columns[..., -1:]
        is_used = self._is_used[:, MEMORY:, None]
        weights = last_columns / np.sqrt(precisions) * is_used
        log_scales = (0.5 * np.log(precisions) * is_used).reshape(-1, STEP).sum(axis=1)
        return _Predictors(weights.astype(np.float32), log_scales.astype(np.float32))

    def _student_t(self, squared_errors: Array, log_scales: Array) -> Array:
        """Turn `(..., steps)` sums of squared errors into log-likelihoods, in place."""
        values = squared_errors
        values /= TAIL
        values += 1
        np.log(values, out=values)
        values *= -(TAIL + self._used_per_step) / 2
        values += log_scales
        return values

    def _residuals(self, combs: Array, sigma: float) -> Array:
        """Return the `(windows, count, MEMORY + WINDOW)` log counts minus the log of the blurred combs."""
        width = MEMORY + WINDOW
        floors = self._floors[:, None, :]
        blur_with_floor = _blur(sigma, width) * (1 - floors) + _blur(ENVELOPE_WIDTH, width) * floors
        expected = combs.transpose(1, 0, 2) @ blur_with_floor
        np.maximum(expected, 0.01 * floors, out=expected)
        np.log(expected, out=expected)
        return np.subtract(self._log_counts[:, None, :], expected, out=expected)

    def step_scores(self, combs: Array, sigma: float) -> Array:
        errors = self._residuals(combs, sigma) @ self._whitener
        errors *= errors
        by_window = reduce(np.add, (errors[..., offset::STEP] for offset in range(STEP)))
        by_comb = by_window.transpose(1, 0, 2).reshape(len(combs), -1)
        return self._student_t(by_comb, self._log_scales)

    def _field(self, sigma: float) -> Array:
        squared_errors = np.zeros((len(self.steps), len(SLOPES) * PHASES), np.float32)
        # The floor of a gap is rounded to a power of two, so that steps can share the logarithms of the states.
        log2_floors = np.rint(np.log2(self._floors)).astype(int)
        for step in np.flatnonzero(self._used_per_step).tolist():
            window, first = divmod(step * STEP, WINDOW)
            span = slice(first, first + MEMORY + STEP)
            weights = self._whitener[window, span, first : first + STEP].T
            errors = weights @ _log_states(sigma, int(log2_floors[window, first + MEMORY + 1]))
            errors -= (weights @ self._log_counts[window, span])[:, None]
            np.einsum("ij,ij->j", errors, errors, out=squared_errors[step])
        return self._student_t(squared_errors.T, self._log_scales).T

    def adapted(self, comb: Array, sigma: float) -> "HistogramLikelihood":
        """Return a copy with the one of the `TEXTURES` under which this comb is likeliest."""
        residuals = sliding_window_view(self._residuals(comb[None], sigma)[:, 0], MEMORY + 1, axis=1)

        def log_likelihood(texture: Texture) -> float:
            weights, log_scales = self._predictors(texture)
            errors = (weights * residuals).sum(axis=-1).reshape(-1, STEP)
            return float(self._student_t((errors**2).sum(axis=1), log_scales).sum())

        texture = max(TEXTURES, key=log_likelihood)
        if texture not in self._by_texture:
            variant = copy(self)
            variant._set_texture(texture)
            self._by_texture[texture] = variant
        return self._by_texture[texture]

    def expected_gain(self, comb: Array, sigma: float) -> float:
        """Imprint the comb on a smoothed copy of the histogram, and score it there against no edit."""
        relative_comb = comb / np.maximum(smooth(comb, ENVELOPE_WIDTH), 0.05)
        counts = self.histogram.copy()
        counts[[0, -1]] = 0  # clipping fills the end levels
        imprinted = HistogramLikelihood(np.rint(add_noise(relative_comb, sigma) * smooth(counts, 2.0)))
        windows = imprinted.windows(comb)
        edited, untouched = imprinted.score(np.stack([windows, np.ones_like(windows)]), sigma)
        return float(edited - untouched)
