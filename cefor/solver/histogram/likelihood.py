"""The default criterion: counts are the curve's comb, blurred by the noise, times a smooth envelope.

`log counts − log comb` is modelled as a Gaussian process (Matérn 3/2, white roughness and Poisson variance).
Each level is predicted from the `MEMORY` levels before it, and the prediction errors of a step share a
Student-t scale, so that a natural spike costs little.
"""

from copy import copy
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cefor.arrays import Array
from cefor.curves.combs import add_noise, noise_kernel, smooth
from cefor.solver.criterion import SLOPES, STEP, Likelihood, local_combs

WINDOW = 128  # levels scored together; the only dense matrices are this size, at any bit depth
MOST_WINDOWS = 12  # deep images are judged on this many windows, spread over their occupied range
MEMORY = 12  # earlier levels that predict the next; more changed no measured figure
MARGIN = 14  # levels of comb beyond a window, for the blur
ENVELOPE_WIDTH = 5.0  # levels; smooths the pilot envelope that sets the depth of a gap
NOISE_LADDER = (0.0, 0.22, 0.33, 0.5, 0.72, 1.0, 1.4, 2.0, 2.8, 4.0)
TAIL = 3.0  # Student-t degrees of freedom; chosen on noisy edits of corpus photographs
LENGTH = 25.0  # levels; the envelope's correlation length, chosen likewise
LEAST_LEAK = 0.023  # of a level's pixels move to another under the least noise of the ladder
CLEAN_GAPS = 8  # where that noise would leave less than one
UNKNOWN = 1e4  # the variance of a level that is left out


@dataclass(frozen=True)
class Texture:
    """How much an untouched histogram varies, in log counts: slowly, and from level to level."""

    swing: float = 0.5
    roughness: float = 0.01


# They span the corpus, from large smooth photographs to scans and graphics.
TEXTURES = tuple(Texture(s, r) for s in (0.12, 0.3, 0.7, 1.6) for r in (0.003, 0.015, 0.06))


@lru_cache(maxsize=64)
def _blur(sigma: float, width: int) -> Array:
    """`(width + 2·MARGIN, width)` convolution with the noise kernel."""
    kernel = noise_kernel(sigma)
    distance = np.arange(width + 2 * MARGIN)[:, None] - MARGIN - np.arange(width) + len(kernel) // 2
    matrix = np.where((distance >= 0) & (distance < len(kernel)), kernel[distance % len(kernel)], 0)
    return (matrix / matrix.sum(axis=0)).astype(np.float32)


@lru_cache(maxsize=16)
def _blurred_states(sigma: float) -> Array:
    """`(MEMORY + STEP, states)` local combs after the noise, over their mean."""
    combs = local_combs(np.arange(-MEMORY - MARGIN, STEP + MARGIN))
    slopes = np.repeat(SLOPES, len(combs) // len(SLOPES)).astype(np.float32)
    return np.ascontiguousarray((combs @ _blur(sigma, MEMORY + STEP)).T / slopes)


def is_noiseless(counts: Array) -> bool:
    """Whether several empty levels lie beside full ones, which the least noise of the ladder would have filled."""
    is_full = LEAST_LEAK * np.minimum(counts[1:-3], counts[3:-1]) > np.log(len(counts))
    return int(np.count_nonzero((counts[2:-2] == 0) & is_full)) >= CLEAN_GAPS


def choose_windows(counts: Array, most: int = MOST_WINDOWS) -> Array:
    """First levels of the windows to score: all that hold pixels, or an even spread of the best filled."""
    tiles = np.pad(counts, (0, -len(counts) % WINDOW)).reshape(-1, WINDOW)
    worth = np.log1p(tiles).sum(axis=1)
    chosen = np.flatnonzero(worth) if worth.any() else np.zeros(1, int)
    if len(chosen) > most:
        share = np.cumsum(worth**2) / np.sum(worth**2)
        chosen = np.unique(np.searchsorted(share, (np.arange(most) + 0.5) / most))
    return chosen * WINDOW


class HistogramLikelihood(Likelihood):
    """The log-likelihood of a histogram under a curve's comb.

    Parameters
    ----------
    histogram
        Pixel counts per level. The lowest and highest occupied levels are left out: clipping fills them.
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
        self.histogram, self.noise_ladder = histogram, noise_ladder
        counts = histogram.astype(float)
        occupied = np.flatnonzero(counts)
        inside = np.zeros(len(counts), bool)
        if len(occupied):
            inside[occupied[0] + 1 : occupied[-1]] = True
        counts[~inside] = 0
        starts = choose_windows(counts) if starts is None else starts
        self.levels = starts[:, None] + np.arange(-MEMORY - MARGIN, WINDOW + MARGIN)
        self.steps = (starts[:, None] + np.arange(0, WINDOW, STEP)).ravel()

        read = self.levels[:, MARGIN:-MARGIN]
        index = np.clip(read, 0, len(counts) - 1)
        envelope = smooth(counts, ENVELOPE_WIDTH) / np.maximum(smooth(inside, ENVELOPE_WIDTH), 1e-9)
        self._used = inside[index] & (index == read)
        self._log_counts = np.log(counts[index] + 0.5).astype(np.float32)
        # Half a count is added to the data, and the same share of the envelope to the comb.
        self._fill = (0.5 / (envelope[index] + 0.5)).astype(np.float32)
        self._variance = np.where(self._used, 1 / (counts[index] + 2.5), UNKNOWN)
        self._variants: dict[Texture, HistogramLikelihood] = {}  # this and the next are shared with the variants
        self._predictors_of: dict[Texture, tuple[Array, Array]] = {}
        self._take_texture(texture or Texture())

    def _take_texture(self, texture: Texture) -> None:
        self.texture, self._fields = texture, {}
        self._rows, self._constant = self._predictors(texture)
        self._whitener = np.zeros((len(self.levels), WINDOW + MEMORY, WINDOW), np.float32)
        column = np.arange(WINDOW)[:, None]
        self._whitener[:, column + np.arange(MEMORY + 1), column] = self._rows

    def _predictors(self, texture: Texture) -> tuple[Array, Array]:
        """Rows `(windows, WINDOW, MEMORY + 1)` that give standardised prediction errors; log-scales per step."""
        if texture not in self._predictors_of:
            self._predictors_of[texture] = self._solve_predictors(texture)
        return self._predictors_of[texture]

    def _solve_predictors(self, texture: Texture) -> tuple[Array, Array]:
        lag = np.sqrt(3) * np.abs(np.arange(MEMORY + 1)[:, None] - np.arange(MEMORY + 1)) / LENGTH
        prior = 100 + texture.swing**2 * (1 + lag) * np.exp(-lag)
        own = sliding_window_view(self._variance, MEMORY + 1, axis=1) + texture.roughness**2
        covariance = prior + own[..., None] * np.eye(MEMORY + 1)
        last = np.linalg.solve(covariance, np.eye(MEMORY + 1)[:, -1:])[..., 0]
        precision = last[..., -1:]
        used = self._used[:, MEMORY:, None]
        constant = (0.5 * np.log(precision) * used).reshape(-1, STEP).sum(axis=1)
        return (last / np.sqrt(precision) * used).astype(np.float32), constant.astype(np.float32)

    def _loss(self, squares: Array, constant: Array) -> Array:
        """Log-likelihoods from `(..., steps)` sums of squared errors."""
        used = self._used[:, MEMORY:].reshape(-1, STEP).sum(axis=1).astype(np.float32)
        return constant - (TAIL + used) / 2 * np.log(1 + squares / TAIL)

    def _residuals(self, combs: Array, sigma: float) -> Array:
        """`(windows, count, MEMORY + WINDOW)` log counts minus log comb."""
        width, fill = WINDOW + MEMORY, self._fill[:, None, :]
        mixer = _blur(sigma, width) * (1 - fill) + _blur(ENVELOPE_WIDTH, width) * fill
        expected = combs.transpose(1, 0, 2) @ mixer
        np.maximum(expected, 0.01 * fill, out=expected)
        return self._log_counts[:, None, :] - np.log(expected, out=expected)

    def step_scores(self, combs: Array, sigma: float) -> Array:
        errors = self._residuals(combs, sigma) @ self._whitener
        errors *= errors
        squares = sum(errors[..., k::STEP] for k in range(STEP))
        return self._loss(np.transpose(squares, (1, 0, 2)).reshape(len(combs), -1), self._constant)

    def _field(self, sigma: float) -> Array:
        states = _blurred_states(sigma)
        squares = np.zeros((len(self.steps), states.shape[1]), np.float32)
        templates: dict[int, Array] = {}
        for step in range(len(self.steps)):
            window, first = divmod(step * STEP, WINDOW)
            span = slice(first, first + MEMORY + STEP)
            if not self._used[window, span][MEMORY:].any():
                continue
            # The depth of a gap is rounded to a power of two, so that steps can share their templates.
            depth = round(float(np.log2(self._fill[window, first + MEMORY + 1])))
            if depth not in templates:
                templates[depth] = np.log(states * np.float32(1 - 2.0**depth) + np.float32(2.0**depth))
            rows = self._whitener[window, span, first : first + STEP].T
            errors = rows @ templates[depth] - (rows @ self._log_counts[window, span])[:, None]
            squares[step] = np.einsum("ij,ij->j", errors, errors)
        return self._loss(squares.T, self._constant).T

    def adapted(self, comb: Array, sigma: float) -> "HistogramLikelihood":
        residuals = sliding_window_view(self._residuals(comb[None], sigma)[:, 0], MEMORY + 1, axis=1)
        fits = [
            self._loss(((rows * residuals).sum(axis=-1).reshape(-1, STEP) ** 2).sum(axis=1), constant).sum()
            for rows, constant in map(self._predictors, TEXTURES)
        ]
        texture = TEXTURES[int(np.argmax(fits))]
        if texture not in self._variants:
            self._variants[texture] = variant = copy(self)
            vars(variant).pop("forgiving_field", None)
            variant._take_texture(texture)
        return self._variants[texture]

    def expected_gain(self, comb: Array, sigma: float) -> float:
        teeth = add_noise(comb / np.maximum(smooth(comb, ENVELOPE_WIDTH), 0.05), sigma)
        counts = self.histogram * (np.arange(len(comb)) % (len(comb) - 1) > 0)  # clipping fills the end levels
        combed = HistogramLikelihood(np.rint(teeth * smooth(counts, 2.0)))
        windows = combed.windows(comb)
        return float(np.subtract(*combed.score(np.stack([windows, np.ones_like(windows)]), sigma)))
