"""Detect a histogram equalization, and recover its curve.

Equalization maps each level to its rank. So afterwards, the rank of each level, scaled to `0..top`, equals the level,
less a *shortfall* that is smaller than the next input bin. An input bin's *size* is its share of the pixels, scaled
likewise. The shortfall survives noise, and its local mean is half the size of the input bins there. That gives the
curve's slope.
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

FITTING_SHARE = 0.97  # of the pixels must lie on levels that have the signature
OTHER_VARIANT_PENALTY = 0.2  # levels of shortfall by which another formula must fit better than the textbook's
SMALLEST_BIN = 0.04  # output levels; no input bin is taken to be smaller, since sampling noise would hide it
OPEN_ENDS = (10.0, 14.0)  # input levels; the median that corpus photographs lose in black and in white
CLIPPED_END = 0.5  # input levels that are lost at an end that was clipped before
COMB_DOUBT = 0.7  # the uncertainty of the log comb, where it comes from the mean shortfall alone
BIN_SCATTER = 0.14  # the relative difference between the sizes of neighbouring input bins
BIN_DRIFT = 0.2  # the change in their log size, per input level
DRAWS = 800


@dataclass(frozen=True)
class Equalization:
    """The signature of an equalization in a histogram."""

    variant: str  # the formula that fits best
    shortfall: Array  # (top + 1,) in output levels


def _variants(histogram: Array) -> Iterator[Equalization]:
    """Yield the shortfall under each formula that programs use, the textbook's first."""
    top = len(histogram) - 1
    total = histogram.sum()
    levels = np.arange(top + 1)
    ranks = np.cumsum(histogram).astype(float)
    yield Equalization("rank, rounded", levels + 0.5 - top * ranks / total)
    yield Equalization("rank, truncated", levels + 1.0 - top * ranks / total)

    # The others leave out the darkest or the brightest input bin, which may since have merged with its neighbours.
    end_counts = histogram[histogram > 0][[0, -1]]
    for merged in np.linspace(0, 1.5, 25) * total / top:
        darkest, brightest = np.maximum(end_counts - merged, 0)
        above_darkest = top * (ranks - darkest) / (total - darkest)
        yield Equalization("rank above the darkest level", levels + 0.5 - above_darkest)
        yield Equalization("rank above the darkest level, truncated", levels + 1.0 - above_darkest)
        pixels_per_level = max((total - brightest) // top, 1)
        yield Equalization("rank before the level", ranks / pixels_per_level - levels - 0.5)


def detect_equalization(histogram: Array, sigma: float) -> Equalization | None:
    """Return the variant of equalization whose signature the histogram carries under this noise, if any.

    The shortfall must hardly ever be negative, and must come back to about 0 within a few levels of nearly every pixel.
    """
    is_flat_already = histogram.std() < 0.05 * histogram.mean()  # as in a picture of a ramp
    if np.count_nonzero(histogram) < 16 or is_flat_already:
        return None
    reach = int(np.ceil(3 * sigma)) + 1
    inner = slice(reach, -reach)
    shares = histogram[inner] / max(histogram[inner].sum(), 1)
    rank_noise = np.sqrt(sigma * len(histogram) / histogram.sum())
    least_shortfall = -0.01 - 0.1 * sigma - 3 * rank_noise

    best, least_misfit = None, np.inf
    for index, found in enumerate(_variants(histogram)):
        is_not_negative = found.shortfall[inner] > least_shortfall
        if shares @ is_not_negative <= FITTING_SHARE:
            continue
        lowest_nearby = sliding_window_view(found.shortfall, 2 * reach + 1).min(axis=1)
        has_signature = is_not_negative & (lowest_nearby < 1 + 2.5 * sigma)
        misfit = float(shares @ np.abs(lowest_nearby))
        if index > 0:
            misfit += OTHER_VARIANT_PENALTY
        if shares @ has_signature > FITTING_SHARE and misfit < least_misfit:
            best, least_misfit = found, misfit
    return best


def _bin_likelihoods(level_sizes: Array, shortfall: Array, bin_sizes: Array) -> tuple[Array, Array]:
    """Return how many input bins of each size each level would hold, and the likelihood of that.

    Both are `(levels, bin sizes)`. A level's size is a whole number of bins, and its shortfall is less than one bin.
    """
    level_sizes = level_sizes[:, None]
    held = np.clip(np.rint(level_sizes / bin_sizes), 1, np.ceil(1 / bin_sizes))
    spread = BIN_SCATTER * bin_sizes * held
    as_whole_number = np.exp(-0.5 * ((level_sizes - held * bin_sizes) / spread) ** 2) / spread
    # Where a level holds many bins, their scatter hides the whole number. Only its size of about 1 is then checked.
    as_any_number = (level_sizes < 1.1 + 2 * bin_sizes) / bin_sizes
    likelihoods = np.where(spread > bin_sizes / 2.5, as_any_number, as_whole_number) + 0.02
    likelihoods *= 0.501 + 0.5 * np.tanh(8 * (1.1 - shortfall[:, None] / bin_sizes))  # a soft "shortfall < bin"
    return held, likelihoods


def _draw_exact_combs(shortfall: Array, level_sizes: Array, count: int, rng: np.random.Generator) -> Array:
    """Draw `(count, levels)` combs for a histogram without noise, from a Markov chain over the size of input bins."""
    bin_sizes = np.geomspace(0.01, 8, 130)
    occupied = np.flatnonzero(level_sizes)
    held, likelihoods = _bin_likelihoods(level_sizes[occupied], shortfall[occupied], bin_sizes)
    log_sizes = np.log(bin_sizes)
    drift = BIN_DRIFT / np.sqrt(np.minimum(bin_sizes, 1))  # small bins pass several inputs per level
    transitions = (1 + ((log_sizes[:, None] - log_sizes) / drift) ** 2 / 3) ** -2
    transitions /= transitions.sum(axis=0)

    belief = np.ones(len(bin_sizes))
    beliefs = []
    for likelihood in likelihoods:
        belief = likelihood * (transitions @ belief)
        belief /= belief.sum()
        beliefs.append(belief)

    combs = np.zeros((count, len(level_sizes)))
    to_next_state = np.ones((count, len(bin_sizes)))
    for index in reversed(range(len(occupied))):
        states = draw(to_next_state * beliefs[index], rng)
        combs[:, occupied[index]] = held[index, states]
        to_next_state = transitions[states]
    return combs


def _draw_smooth_combs(shortfall: Array, sigma: float, count: int, rng: np.random.Generator) -> Array:
    """Draw `(count, levels)` combs without gaps, from the local mean of the shortfall alone.

    This serves under noise and at high bit depths.
    """
    size = len(shortfall)
    edge = int(np.ceil(2 * sigma)) + 1  # noise piles up in so many levels at the ends
    inner = np.pad(np.maximum(shortfall, 0)[edge - 1 : -edge], (edge - 1, edge), "edge")
    comb = 1 / np.maximum(2 * smooth(inner, 1.5), SMALLEST_BIN)

    # Each draw errs by a factor that varies slowly over the levels, and by a small one that is common to all.
    local_errors = smooth(rng.normal(size=(count, 64)), 1.0)[:, np.arange(size) * 64 // size]
    common_errors = 0.1 * rng.normal(size=(count, 1))
    doubt = np.maximum(comb - 0.5, comb / 2)
    return np.maximum(0.93 * comb + doubt * np.expm1(common_errors + COMB_DOUBT * local_errors), 0)


def _hidden_inputs(level_sizes: Array, sigma: float) -> Array:
    """Return how many input levels typically vanish into black and into white. Few do at an end that was clipped."""
    reach = int(np.ceil(2 * sigma))
    black_size = level_sizes[: reach + 1].sum() - reach
    white_size = level_sizes[-reach - 1 :].sum() - reach
    # A large first bin pushes everything up and leaves black empty. A large last bin makes a spike at white.
    if reach:
        is_black_clipped = black_size <= -0.55
        is_white_clipped = white_size > 1 + 0.3 * reach
    else:
        beside_white = level_sizes[level_sizes > 0][-2]
        is_black_clipped = black_size <= 0.05
        is_white_clipped = white_size > max(1, 0.5 + beside_white)
    return np.where([is_black_clipped, is_white_clipped], CLIPPED_END, OPEN_ENDS) * len(level_sizes) / 256


def equalization_curve_from(found: Equalization, histogram: Array, sigma: float) -> FreeCurve:
    """Recover the curve of an equalization.

    Input levels that held almost no pixels leave no trace, and the band spans the ways to place them.
    """
    size = len(histogram)
    level_sizes = histogram * (size - 1) / histogram.sum()
    is_deep = size > 1024
    is_exact = sigma < 0.25 and not is_deep
    count = DRAWS // 10 if is_deep else DRAWS
    rng = np.random.default_rng(0)
    if is_exact:
        combs = _draw_exact_combs(found.shortfall, level_sizes, count, rng)
    else:
        combs = _draw_smooth_combs(found.shortfall, sigma, count, rng)
    median_comb = np.median(combs, axis=0)
    if is_exact:
        # The chain trusts the original to be smooth, and the local mean does not. Where levels merge, use both.
        is_merging = smooth(median_comb, 2.0) > 1.5
        combs[::2] = np.where(is_merging, _draw_smooth_combs(found.shortfall, 0, count // 2, rng), combs[::2])
    doubt = combs.var(axis=0) + 1e-6
    combs[:, [0, -1]] += _hidden_inputs(level_sizes, sigma) * rng.lognormal(0, 1.1, (count, 2))

    # Keep the draws that nearly use every input once, and make up the difference where the draws disagree most.
    closest = np.argsort(np.abs(combs.sum(axis=1) - size), kind="stable")[: count // 8]
    combs = combs[closest]
    missing = size - combs.sum(axis=1, keepdims=True)
    combs = np.maximum(combs + missing * doubt / doubt.sum(), 0)
    edges = np.cumsum(combs * size / combs.sum(axis=1, keepdims=True), axis=1)

    median_edges = np.median(edges, axis=0)
    if not is_exact:
        return band(edges, curve_from_edges(np.rint(median_edges)))
    whole_comb = np.diff(np.rint(np.cumsum(median_comb)), prepend=0)
    return band(edges, table_with_comb(median_edges, whole_comb))
