"""The paper's model, algorithms and measures on plain arrays, in the paper's order and notation.

The paper is Wen, Qi and Lyu, *Contrast Enhancement Estimation for Digital Image Forensics*.

======  ============  ==============================================================
Symbol  Name here     Meaning
======  ============  ==============================================================
n                     The highest level, such as 255, 4095 or 16383
h̃       observed      The image's histogram: n + 1 counts
h       original      The histogram before the enhancement
φ       table         The output level for each of the n + 1 input levels
σ       noise_sigma   Gaussian noise added after the enhancement, in levels
λ ρ ξ   weights       `Weights(lam, rho, xi)`, of Eq. 12 and Eq. 17
======  ============  ==============================================================

No function forms a dense matrix, and none gives a verdict. A bad histogram or table raises a `ValueError`.

>>> original = 2000 * np.sin(np.linspace(0.1, 3, 256))
>>> observed = curve_matrix(gamma_table(0.7)) @ original
>>> estimate_parameters(observed).parameters
{'gamma': 0.7}
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from cefor.arrays import Array
from cefor.curves import tables
from cefor.curves.checking import checked_histogram, checked_table
from cefor.curves.combs import add_noise, apply_curve, comb_of, smooth
from cefor.errors import SettingsError
from cefor.settings import GAMMA_LIMITS, MAX_NOISE, Settings, require
from cefor.solver.wasserstein import objective as solver
from cefor.solver.wasserstein.counting import counted_table
from cefor.solver.wasserstein.objective import Weights
from cefor.solver.wasserstein.smooth_original import smooth_objective

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

PAPERS_WEIGHTS = Weights()  # λ = 0.75, ρ = 1 and ξ = 10
MOVING_WEIGHTS = Weights(xi=0.5)  # Algorithm 4 cannot move unless ξ < 1
BATCH = 200_000  # table entries that are scored at once, so that they stay in the processor's cache


def _shares(histogram: ArrayLike) -> Array:
    """A point of the simplex Δ."""
    counts = checked_histogram(histogram)
    counts /= counts.max()  # so that the sum cannot overflow
    return np.asarray(counts / counts.sum())


def _require_same_levels(first: Array, second: Array) -> None:
    if len(first) != len(second):
        raise SettingsError("settings", f"The two differ in length: {len(first)} and {len(second)} levels.")


# §2.1 Contrast enhancement


def gamma_table(gamma: float, n: int = 255) -> Array:
    """Gamma correction, `φ(i) = [n·(i/n)^γ]` (Eq. 1).

    >>> gamma_table(2, n=7).tolist()
    [0, 0, 1, 1, 2, 4, 5, 7]
    """
    require("gamma", gamma, *GAMMA_LIMITS)
    require("n", n, 1, whole=True)
    return tables.gamma_curve(gamma, n)


def sigmoid_table(alpha: float, mu: float, n: int = 255) -> Array:
    """Sigmoid stretching: `S((i/n − μ)/α)`, scaled to run from 0 to n (Eq. 2).

    >>> sigmoid_table(0.1, 0.5, n=7).tolist()
    [0, 0, 1, 2, 5, 6, 7, 7]
    """
    require("alpha", alpha, 0.001, 100)
    require("mu", mu, 0, 1)
    require("n", n, 1, whole=True)
    return tables.sigmoid_curve(alpha, mu, n)


# §3.1 and §3.2 The model, h̃ = R·T·h (Eq. 6)


def curve_matrix(table: ArrayLike) -> "LinearOperator":
    """`T`, which moves the count of each level i to the level φ(i) (Eq. 4).

    The paper defines its transpose, and then uses this one.

    >>> curve_matrix([0, 0, 2, 3]) @ [1, 2, 3, 4]
    array([3., 0., 3., 4.])
    """
    from scipy.sparse.linalg import LinearOperator

    phi = checked_table(table)
    return LinearOperator(
        (len(phi), len(phi)), matvec=lambda h: apply_curve(h.ravel(), phi), rmatvec=lambda h: h[phi], dtype=float
    )


def empty_bins(histogram: ArrayLike) -> int:
    """`Ω(h)`, the number of empty bins (Eq. 5). By Theorem 1, no table lowers it.

    >>> empty_bins([3, 0, 3, 4])
    1
    """
    return int(np.count_nonzero(checked_histogram(histogram) == 0))


def noise_matrix(noise_sigma: float, n: int = 255) -> "LinearOperator":
    """`R`, the blur that rounded Gaussian noise gives a histogram (Eq. 6).

    As printed, `R` loses the pixels that noise pushes out of the range. Here they pile up at 0 and n, as in an image.

    >>> (noise_matrix(0.5, n=3) @ [100, 0, 0, 0]).round()
    array([84., 16.,  0.,  0.])
    """
    from scipy.sparse.linalg import LinearOperator

    require("noise_sigma", noise_sigma, 0, MAX_NOISE)
    require("n", n, 1, whole=True)
    return LinearOperator(
        (n + 1, n + 1),
        matvec=lambda h: add_noise(h.ravel(), noise_sigma),
        rmatvec=lambda h: smooth(h.ravel(), noise_sigma),
        dtype=float,
    )


# §3.3 The distance


def cumulative_matrix(n: int = 255) -> "LinearOperator":
    """`F`, the lower triangle of ones, which turns a histogram into its cumulative distribution (Eq. 7).

    >>> (cumulative_matrix(n=3) @ [1, 2, 3, 4]).tolist()
    [1, 3, 6, 10]
    """
    from scipy.sparse.linalg import LinearOperator

    require("n", n, 1, whole=True)
    return LinearOperator((n + 1, n + 1), matvec=np.cumsum, rmatvec=lambda h: np.cumsum(h[::-1])[::-1], dtype=float)


def wasserstein_distance(first: ArrayLike, second: ArrayLike) -> float:
    """`W₁ = ‖F·first − F·second‖₁` (Eq. 7), the first term of Eq. 9.

    Both histograms are scaled to sum to 1, so it is the mean number of levels that a pixel has to move.

    >>> wasserstein_distance([5, 0, 0], [0, 0, 1])
    2.0
    """
    first, second = _shares(first), _shares(second)
    _require_same_levels(first, second)
    return float(solver.distance(first, second))


# §3.3.1 Algorithm 1


@dataclass(frozen=True)
class RecoveredHistogram:
    """The result of Algorithm 1."""

    original: Array  # h, which sums to 1
    objective: float  # the value of Eq. 9 at h


def recover_histogram(
    observed: ArrayLike, table: ArrayLike, noise_sigma: float = 0, *, weights: Weights = PAPERS_WEIGHTS
) -> RecoveredHistogram:
    """Algorithm 1: the original histogram, given the table.

    It solves Eq. 9, with the surrogate of Eq. 12 for Ω::

        minimise  ‖F·h̃ − F·R·T·h‖₁ + λ·Σ exp(−ρ·h)  over h in Δ

    The printed step size does not converge. Without noise, each count goes to the nearest level that φ reaches, and
    is shared evenly by the inputs of that level. With noise, Theorem 2's reweighting takes steps that cannot ascend.

    >>> recover_histogram([6, 0, 1, 3], table=[0, 0, 2, 3]).original
    array([0.3, 0.3, 0.1, 0.3])
    """
    require("noise_sigma", noise_sigma, 0, MAX_NOISE)
    observed = _shares(observed)
    phi = checked_table(table, len(observed))
    comb = comb_of(phi)  # T·1
    enhanced = solver.solve_mass(observed, comb, noise_sigma, weights)  # T·h
    value = solver.objective(observed, enhanced, comb, noise_sigma, weights) + weights.lam * len(observed)
    return RecoveredHistogram(original=enhanced[phi] / comb[phi], objective=float(value))


# §3.3.2 Algorithm 2


@dataclass(frozen=True)
class EstimatedParameters:
    """The result of Algorithm 2."""

    parameters: dict[str, float]  # θ*: `gamma`, or `alpha` and `mu`
    table: Array  # φ for θ*
    grid: Array  # every θ that was tried: (m,) gammas, or (m, 2) pairs of α and μ
    profile: Array  # (m,) L*(θ), as in Fig. 4


GAMMA_GRID = np.arange(10, 251) / 100  # that of §4.1
SIGMOID_GRID = np.array([(alpha, mu) for alpha in range(3, 101) for mu in range(101)]) / 100


def least_objectives(
    observed: ArrayLike, combs: Array, noise_sigma: float = 0, *, weights: Weights = PAPERS_WEIGHTS
) -> Array:
    """`L*`, the least value of Eq. 9 over smooth originals, for each row `T·1` of `combs`.

    The paper leaves the original free. It can then take on the gaps and peaks itself, so that under noise a curve
    near the identity can beat the true one. Here the original is smooth over about two levels, only transport over
    such distances counts, and the ends of the occupied range are left out, since clipping fills them.

    >>> observed = np.tile([20, 0], 8)
    >>> identity, doubling = np.ones(16), np.tile([1, 0], 8)
    >>> int(least_objectives(observed, np.array([identity, doubling])).argmin())
    1
    """
    require("noise_sigma", noise_sigma, 0, MAX_NOISE)
    observed, combs = _shares(observed), np.atleast_2d(combs).astype(float)
    _require_same_levels(observed, combs[0])
    return smooth_objective(observed, combs, noise_sigma, weights) + weights.lam * len(observed)


def _checked_grid(grid: ArrayLike, names: tuple[str, ...]) -> Array:
    """`(m, len(names))` parameters."""
    points = np.array(grid, float)
    rows = points[:, None] if points.ndim == 1 else points
    if not rows.size or rows.shape[1:] != (len(names),):
        raise SettingsError("settings", f"The grid must list at least one point, each with {' and '.join(names)}.")
    return rows


def estimate_parameters(
    observed: ArrayLike,
    family: str = "gamma",
    noise_sigma: float = 0,
    *,
    grid: ArrayLike | None = None,
    as_printed: bool = False,
    weights: Weights = PAPERS_WEIGHTS,
) -> EstimatedParameters:
    """Algorithm 2: `θ* = argmin L*(θ)` over a grid, for the family `gamma` or `sigmoid`.

    The grid is in hundredths unless it is given: γ from 0.1 to 2.5, or α from 0.03 to 1 and μ from 0 to 1.
    `L*` is `least_objectives`. With `as_printed` it is the objective of `recover_histogram`, which is slower and,
    under noise, more often least at a wrong θ.

    >>> original = 2000 * np.sin(np.linspace(0.1, 3, 256))
    >>> observed = noise_matrix(1.0) @ curve_matrix(gamma_table(1.4)) @ original
    >>> estimate_parameters(observed, noise_sigma=1.0).parameters
    {'gamma': 1.4}
    """
    observed = _shares(observed)
    n = len(observed) - 1
    if family not in ("gamma", "sigmoid"):
        raise SettingsError("settings", f"family must be gamma or sigmoid, not {family!r}.")
    names, usual_grid = (("gamma",), GAMMA_GRID) if family == "gamma" else (("alpha", "mu"), SIGMOID_GRID)
    thetas = _checked_grid(usual_grid if grid is None else grid, names)

    def table_of(theta: Array) -> Array:
        return gamma_table(theta[0], n) if family == "gamma" else sigmoid_table(theta[0], theta[1], n)

    def objectives_of(batch: Array) -> ArrayLike:
        phis = [table_of(theta) for theta in batch]
        if as_printed:
            return [recover_histogram(observed, phi, noise_sigma, weights=weights).objective for phi in phis]
        return least_objectives(observed, np.array([comb_of(phi) for phi in phis]), noise_sigma, weights=weights)

    size = max(BATCH // (n + 1), 1)
    profile = np.concatenate([objectives_of(thetas[start : start + size]) for start in range(0, len(thetas), size)])
    best = thetas[profile.argmin()]
    return EstimatedParameters(
        parameters=dict(zip(names, best.tolist(), strict=True)),
        table=table_of(best),
        grid=thetas[:, 0] if family == "gamma" else thetas,
        profile=profile,
    )


# §3.3.3 Algorithms 3 and 4


def denoise_histogram(
    observed: ArrayLike, enhanced: ArrayLike, noise_sigma: float = 0, *, weights: Weights = MOVING_WEIGHTS
) -> Array:
    """Algorithm 3: `ĥ`, the histogram before the noise, given the present guess `enhanced = T·h`.

    It solves Eq. 17::

        minimise  ‖F·h̃ − F·R·ĥ‖₁ + ξ·‖F·ĥ − F·T·h‖₁  over ĥ in Δ

    The first term changes by no more than `ĥ` moves. So for ξ ≥ 1 the answer is `T·h` itself, and the default here
    is 0.5, where the paper has 10.

    >>> denoise_histogram([1, 0, 1], enhanced=[1, 1, 0])
    array([0.5, 0. , 0.5])
    >>> denoise_histogram([1, 0, 1], enhanced=[1, 1, 0], weights=Weights(xi=10))
    array([0.5, 0.5, 0. ])
    """
    require("noise_sigma", noise_sigma, 0, MAX_NOISE)
    observed, enhanced = _shares(observed), _shares(enhanced)
    _require_same_levels(observed, enhanced)
    return solver.solve_denoised(observed, enhanced, noise_sigma, weights.xi)


def match_histograms(original: ArrayLike, enhanced: ArrayLike) -> Array:
    """The table that carries one histogram to the other, `φ(i) = C⁻¹_enhanced(C_original(i))` (Eq. 20).

    Each input level is placed by the middle of its ranks, and not by their end, so that rounding cannot move it.

    >>> match_histograms([3, 3, 1, 3], [6, 0, 1, 3]).tolist()
    [0, 0, 2, 3]
    """
    original, enhanced = _shares(original), _shares(enhanced)
    _require_same_levels(original, enhanced)
    return solver.match_histograms(original, enhanced, fallback=np.arange(len(original)))


@dataclass(frozen=True)
class EstimatedCurve:
    """The result of Algorithm 4."""

    table: Array  # φ
    objectives: Array  # the value of Eq. 9 at the start, and after each round that lowered it
    rounds: Array  # (len(objectives), n + 1) φ at the same moments, as in Fig. 5


def estimate_curve(
    observed: ArrayLike, start: ArrayLike | None = None, noise_sigma: float = 0, *, weights: Weights = MOVING_WEIGHTS
) -> EstimatedCurve:
    """Algorithm 4: Algorithm 1 for `h`, Algorithm 3 for `ĥ` and Eq. 20 for φ, in turns, while Eq. 9 falls.

    It does not converge to the true curve as Fig. 5 shows. It moves inputs onto the occupied levels that the start
    misses, and then stops: every table that reaches them all explains them exactly, with an original of its own.
    So the answer is about as good as the start. The paper names no start. Here it is counted from the gaps and
    peaks, which needs `observed` in pixels, and little noise. `cefor.estimate_curve` is far more accurate.

    >>> observed = [4, 0, 2, 2]
    >>> estimate_curve(observed, start=[0, 1, 1, 3]).table.tolist()
    [0, 2, 2, 3]
    >>> estimate_curve(observed, start=[0, 2, 3, 3]).table.tolist()  # this fits exactly too
    [0, 2, 3, 3]
    """
    require("noise_sigma", noise_sigma, 0, MAX_NOISE)
    counts = checked_histogram(observed)
    phi = counted_table(counts) if start is None else checked_table(start, len(counts))
    rounds, values = zip(*solver.alternate(_shares(counts), phi, noise_sigma, weights), strict=True)
    return EstimatedCurve(rounds[-1], objectives=np.add(values, weights.lam * len(counts)), rounds=np.array(rounds))


# §4 The measures


def accuracy_rate(estimates: ArrayLike, truth: ArrayLike, epsilon: float) -> float:
    """`A_ε`, the share of estimates with `|γ − γ*| ≤ ε` (Eq. 21). `truth` is one value, or one for each estimate.

    The paper's text calls this error relative. Its equation, which is followed here, does not divide.

    >>> accuracy_rate([0.70, 0.71, 0.75, 1.0], truth=0.7, epsilon=0.05)
    0.75
    """
    require("epsilon", epsilon, 0)
    errors = np.abs(np.subtract(estimates, truth, dtype=float))
    if not errors.size:
        raise SettingsError("settings", "The list of estimates is empty.")
    return float(np.mean(errors <= epsilon + tables.TIE))  # 0.75 − 0.7 exceeds 0.05 in floating point


def curve_error(table: ArrayLike, truth: ArrayLike) -> float:
    """`‖φ − φ*‖₂ / ‖φ*‖₂`, the relative error in Eq. 22.

    >>> round(curve_error([0, 0, 2, 3, 3], truth=[0, 0, 0, 3, 4]), 3)
    0.447
    """
    phi = checked_table(table)
    true_phi = checked_table(truth, len(phi))
    if not true_phi.any():
        raise SettingsError("settings", "The true table is all zeros, so no error is relative to it.")
    return float(np.linalg.norm(phi - true_phi) / np.linalg.norm(true_phi))


def curve_accuracy_rate(estimates: ArrayLike, truth: ArrayLike, epsilon: float) -> float:
    """`Â_ε`, the share of tables whose `curve_error` is at most ε (Eq. 22). `truth` is one table, or one for each.

    >>> curve_accuracy_rate([[0, 1, 2, 3], [0, 0, 0, 3]], truth=[0, 1, 2, 3], epsilon=0.05)
    0.5
    """
    phis, truths = np.atleast_2d(estimates), np.atleast_2d(truth)
    if len(truths) not in (1, len(phis)):
        raise SettingsError("settings", f"There are {len(truths)} true tables for {len(phis)} estimates.")
    errors = [curve_error(phi, truths[index % len(truths)]) for index, phi in enumerate(phis)]
    return accuracy_rate(errors, 0, epsilon)


# §5 Local enhancement


@dataclass(frozen=True)
class Regions:
    """The result of §5."""

    mask: Array  # (height, width) True in the smaller region
    tables: tuple[Array, Array]  # φ₀ outside the mask, and φ₁ inside it


def _checked_pixels(pixels: ArrayLike, bit_depth: int | None) -> tuple[Array, int]:
    """The grey or green levels, and n."""
    levels = np.asarray(pixels)
    if levels.ndim == 3 and levels.shape[2] == 3:
        levels = levels[..., 1]
    if levels.ndim != 2 or not levels.size or levels.dtype.kind not in "iu":
        raise SettingsError("settings", "The pixels must be integers, as (height, width) or (height, width, 3).")
    if bit_depth is None:
        bit_depth = next((bits for bits in (8, 10, 12, 14) if levels.max() < 2**bits), 16)
    require("bit_depth", bit_depth, 2, 16, whole=True)
    n = 2**bit_depth - 1
    if levels.min() < 0 or levels.max() > n:
        raise SettingsError("settings", f"The pixels must lie between 0 and {n}.")
    return levels.astype(np.uint16), n


def localize(
    pixels: ArrayLike,
    *,
    bit_depth: int | None = None,
    block: int | None = None,
    stride: int | None = None,
    beta: float | None = None,
    weights: Weights = PAPERS_WEIGHTS,
) -> Regions:
    """§5: split a grey image, or the green of a colour image, into two regions with a table each.

    A graph cut of Eq. 23 and the new tables of Eq. 25 take turns::

        minimise  Σ E_y(k)(block k) + β·Σ |y(k) − y(k′)|  over the labels y of neighbouring blocks

    `E` is Eq. 24, with a reward for each empty level that the table explains. Blocks are 50 pixels wide, at a stride
    of 10 where the paper has 2. Its β = 0.1 outweighs every difference in Eq. 24, so by default β is a fiftieth of
    the mean gain. The tables have the regions' gaps and peaks, but can be far off in shape, and an untouched image
    may be split too. `cefor.localize` tests the split and fits the curves.

    >>> pixels = np.random.default_rng(0).integers(60, 160, (300, 300))
    >>> pixels[100:220, 100:220] = gamma_table(2.0)[pixels[100:220, 100:220] + 95]
    >>> mask = localize(pixels).mask
    >>> bool(mask[160, 160]), bool(mask[30, 30])
    (True, False)
    """
    from cefor.localization.papers import segment
    from cefor.localization.sharp.outlines import Options

    Settings(block=block, stride=stride, beta=beta)  # checks them
    levels, n = _checked_pixels(pixels, bit_depth)
    return Regions(*segment(levels, n, Options(block, stride, beta), weights))
