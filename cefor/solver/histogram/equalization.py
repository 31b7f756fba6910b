"""Histogram equalization, which betrays itself: each level's rank equals the level.

The rank falls short of the level by less than the size of the next input bin. That shortfall survives noise,
and its local mean is half the input bin, which gives the curve's slope.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cefor.arrays import Array
from cefor.curves.combs import smooth
from cefor.curves.tables import curve_from_edges
from cefor.solver.freeform import FreeCurve, band, table_with_comb
from cefor.solver.markov import draw

FITTING_SHARE = 0.97  # of the pixels must obey the signature
PLAINEST_FIRST = 0.2  # levels of shortfall by which another formula must fit better than the textbook's
SMALLEST_BIN = 0.04  # output levels; no input bin is taken to be smaller, since sampling noise hides it
OPEN_ENDS = (10.0, 14.0)  # input levels; the median that corpus photographs lose in black and in white
CLIPPED_END = 0.5  # the same at an end that was clipped
RIPPLE = 0.7  # uncertainty of the log multiplicities
BIN_SCATTER = 0.14  # relative difference between neighbouring input bins
BIN_DRIFT = 0.2  # of their log size, per input level
DRAWS = 800


@dataclass(frozen=True)
class Equalization:
    """A histogram that carries the signature."""

    variant: str
    shortfall: Array  # (top + 1,) in output levels


def _shortfalls(histogram: Array) -> Iterator[tuple[str, Array]]:
    """The shortfalls under each known formula. Two leave out an end bin, which may since have merged with others."""
    top, total = len(histogram) - 1, histogram.sum()
    levels, ranks = np.arange(top + 1), np.cumsum(histogram).astype(float)
    yield "rank, rounded", levels + 0.5 - top * ranks / total
    yield "rank, truncated", levels + 1.0 - top * ranks / total
    for merged in np.linspace(0, 1.5, 25) * total / top:
        darkest, brightest = np.maximum(histogram[histogram > 0][[0, -1]] - merged, 0)
        yield "rank above the darkest level", levels + 0.5 - top * (ranks - darkest) / (total - darkest)
        yield "rank above the darkest level, truncated", levels + 1.0 - top * (ranks - darkest) / (total - darkest)
        yield "rank before the level", ranks / max((total - brightest) // top, 1) - levels - 0.5


def detect_equalization(histogram: Array, sigma: float) -> Equalization | None:
    """The variant of equalization whose signature the histogram carries, if any."""
    if np.count_nonzero(histogram) < 16 or histogram.std() < 0.05 * histogram.mean():  # a ramp is flat already
        return None
    reach = int(np.ceil(3 * sigma)) + 1
    inner = slice(reach, -reach)
    weights = histogram[inner] / max(histogram[inner].sum(), 1)
    floor = (
        -0.01 - 0.1 * sigma - 3 * np.sqrt(sigma * len(histogram) / histogram.sum())
    )  # noise moves the ranks a little
    best: tuple[float, Equalization] | None = None
    for variant, shortfall in _shortfalls(histogram):
        if weights @ (shortfall[inner] > floor) <= FITTING_SHARE:
            continue
        lowest = sliding_window_view(shortfall, 2 * reach + 1).min(axis=1)
        obeys = (shortfall[inner] > floor) & (lowest < 1 + 2.5 * sigma)
        tightness = float(weights @ np.abs(lowest)) + (0 if variant == "rank, rounded" else PLAINEST_FIRST)
        if weights @ obeys > FITTING_SHARE and (best is None or tightness < best[0]):
            best = tightness, Equalization(variant, shortfall)
    return best[1] if best else None


def _counted(shortfall: Array, sizes: Array, count: int, rng: np.random.Generator) -> Array:
    """`(count, levels)` multiplicities drawn without noise, from a Markov chain over the size of the input bins.

    An output level holds a whole number of input bins, and its shortfall is less than the next one.
    """
    bins, occupied = np.geomspace(0.01, 8, 130), np.flatnonzero(sizes)
    logs = np.log(bins)
    held = np.clip(np.rint(sizes[occupied, None] / bins), 1, np.ceil(1 / bins))
    spread = BIN_SCATTER * bins * held
    likelihoods = np.exp(-0.5 * ((sizes[occupied, None] - held * bins) / spread) ** 2) / spread
    likelihoods = np.where(spread > bins / 2.5, (sizes[occupied, None] < 1.1 + 2 * bins) / bins, likelihoods) + 0.02
    likelihoods *= 0.501 + 0.5 * np.tanh(8 * (1.1 - shortfall[occupied, None] / bins))
    widths = BIN_DRIFT / np.sqrt(np.minimum(bins, 1))
    moves = (1 + ((logs[:, None] - logs) / widths) ** 2 / 3) ** -2
    moves /= moves.sum(axis=0)
    beliefs = [np.ones(len(bins))]
    for likelihood in likelihoods:
        belief = likelihood * (moves @ beliefs[-1])
        beliefs.append(belief / belief.sum())
    draws, weights = np.zeros((count, len(sizes))), np.ones((count, len(bins)))
    for step in range(len(occupied) - 1, -1, -1):
        state = draw(weights * beliefs[step + 1], rng)
        draws[:, occupied[step]], weights = held[step, state], moves[state]
    return draws


def _guessed(shortfall: Array, sigma: float, count: int, rng: np.random.Generator) -> Array:
    """The same under noise or at high bit depths, from the local mean of the shortfall alone."""
    size, edge = len(shortfall), int(np.ceil(2 * sigma)) + 1
    inner = np.pad(np.maximum(shortfall, 0)[edge - 1 : -edge], (edge - 1, edge), "edge")
    comb = 1 / np.maximum(2 * smooth(inner, 1.5), SMALLEST_BIN)
    ripples = smooth(rng.normal(size=(count, 64)), 1.0)[:, np.arange(size) * 64 // size]
    doubt = np.maximum(comb - 0.5, comb / 2)
    return np.maximum(0.93 * comb + doubt * np.expm1(0.1 * rng.normal(size=(count, 1)) + RIPPLE * ripples), 0)


def _hidden_levels(histogram: Array, sigma: float) -> Array:
    """How many input levels typically vanish into black and into white. Few do at an end that was clipped."""
    sizes, reach = histogram * (len(histogram) - 1) / histogram.sum(), int(np.ceil(2 * sigma))
    black_is_empty = sizes[: reach + 1].sum() - reach <= 0.05 - 0.6 * (reach > 0)
    white = sizes[-reach - 1 :].sum() - reach
    white_is_spike = white > 1 + 0.3 * reach and (reach > 0 or white > 0.5 + sizes[sizes > 0][-2])
    return np.where([black_is_empty, white_is_spike], CLIPPED_END, OPEN_ENDS) * len(histogram) / 256


def equalization_curve_from(found: Equalization, histogram: Array, sigma: float) -> FreeCurve:
    """The curve. Input levels that held almost no pixels leave no trace; the band spans their placings."""
    size, rng = len(histogram), np.random.default_rng(0)
    count, exact = DRAWS if size <= 1024 else DRAWS // 10, sigma < 0.25 and size <= 1024
    if exact:
        draws = _counted(found.shortfall, histogram * (size - 1) / histogram.sum(), count, rng)
    else:
        draws = _guessed(found.shortfall, sigma, count, rng)
    comb = np.median(draws, axis=0)
    if exact:  # the chain trusts a smooth original, and the local mean does not: where levels merge, ask both
        draws[::2] = np.where(smooth(comb, 2.0) > 1.5, _guessed(found.shortfall, 0, count // 2, rng), draws[::2])
    doubt = draws.var(axis=0) + 1e-6
    draws[:, [0, -1]] += _hidden_levels(histogram, sigma) * rng.lognormal(0, 1.1, (count, 2))
    draws = draws[np.argsort(np.abs(draws.sum(axis=1) - size), kind="stable")[: count // 8]]
    draws = np.maximum(draws + (size - draws.sum(axis=1, keepdims=True)) * doubt / doubt.sum(), 0)
    edges = np.cumsum(draws * size / draws.sum(axis=1, keepdims=True), axis=1)
    middle = np.median(edges, axis=0)
    if not exact:
        return band(edges, curve_from_edges(np.rint(middle)))
    return band(edges, table_with_comb(middle, np.diff(np.rint(np.cumsum(comb)), prepend=0)))
