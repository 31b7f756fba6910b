"""Recover a monotone curve that follows no formula, with a band that says how far to trust it.

The chain of `chain.py` gives the posterior over the curve's slopes. Summing the slopes of a drawn curve gives its
*edges*: the number of input levels that land at or below each output level. A curve that runs from black to white
uses every input level exactly once, so only the draws whose edges end near that total are kept. Their median is the
curve, and their quantiles are the band.
"""

from dataclasses import dataclass

import numpy as np

from cefor.arrays import Array
from cefor.curves.combs import WELL_FILLED, convolve, smooth
from cefor.curves.tables import curve_from_edges
from cefor.shortcuts import is_hopeless
from cefor.solver.chain import Chain, forward, path_comb, sample
from cefor.solver.clipping import black_shares, clipped_chance, is_clipped
from cefor.solver.criterion import SLOPES, Likelihood

GLANCE_LADDER = (0.0, 0.5, 1.4)  # the noise levels of a first look
WORTH_FITTING = 3.0  # nats that a first look must show; a finding by the exact criterion needs 12 at the very least
HOPELESS = 25.0  # nats behind the best chain, at which larger noise levels are not tried
DRAWS = 400
KEPT_SHARE = 0.15  # of the drawn curves: those that come closest to using every input level once
LEAST_ON_EACH_SIDE = 0.04  # of the drawn curves must use too many input levels, and as many too few
COVERAGE = 0.9  # the share of levels at which the band should hold the true curve
WIDE_COVERAGE = 0.98  # the share of the draws that a band holds instead, where their model is too sure of itself
LIKELY_CLIPPED = 0.75  # the chance from which the curve is reported as clipped
END_LEVELS = 1.5  # a curve that flattens into black or white hides about this many times its slope there
END_SPREAD = 1.2  # the standard deviation of the logarithm of that number
GAP_REACH = 10  # levels around a gap in which the curve is taken to be steep


@dataclass(frozen=True)
class FreeCurve:
    """A look-up table, and the two tables that bound its band."""

    curve: Array
    lower: Array
    upper: Array
    is_clipped: bool = False  # whether `recover_curve` found that the curve's ends were moved in


def best_chain(criterion: Likelihood, top: int, ladder: tuple[float, ...]) -> Chain:
    """Run the chain under each noise level of `ladder`, and return the likeliest."""
    best = forward(criterion, ladder[0], top)
    for sigma in ladder[1:]:
        chain = forward(criterion, sigma, top)
        if chain.score < best.score - HOPELESS:
            break
        if chain.score > best.score:
            best = chain
    return best


def glance(criterion: Likelihood, top: int) -> Chain:
    """Take a first look: run the chain under a few noise levels, with the nuisance parameters that suit no edit."""
    ladder = tuple(sigma for sigma in criterion.noise_ladder if sigma in GLANCE_LADDER)
    flat_comb = np.ones(criterion.levels.shape, np.float32)
    return best_chain(criterion.adapted(flat_comb, 0.0), top, ladder or criterion.coarse_ladder)


def trace(criterion: Likelihood, top: int) -> Chain:
    """Run the chain with the noise and the criterion's nuisance parameters fitted, unless a `glance` shows nothing."""
    if criterion.adapts and len(criterion.noise_ladder) > 1:
        first_look = glance(criterion, top)
        if is_hopeless(first_look.score - float(criterion.untouched.sum()), WORTH_FITTING):
            return first_look
    rough = best_chain(criterion, top, criterion.coarse_ladder)
    if not criterion.adapts:
        return rough
    adapted = criterion.adapted(criterion.windows(typical_comb(rough, top)), rough.sigma)
    rung = criterion.noise_ladder.index(rough.sigma)
    nearby_noise = criterion.noise_ladder[max(rung - 1, 0) : rung + 3]
    return best_chain(adapted, top, nearby_noise)


def typical_comb(chain: Chain, top: int) -> Array:
    """Draw a few curves, and return the `(top + 1,)` comb whose gaps and peaks are most like the others'."""
    slopes, phases = sample(chain, 15)
    combs = np.array([path_comb(chain, *path, top) for path in zip(slopes, phases, strict=True)])
    ripples = combs / np.maximum(smooth(combs, 4.0), 0.05)
    distances = np.abs(ripples - np.median(ripples, axis=0)).sum(axis=1)
    return combs[distances.argmin()]


def _evident_comb(histogram: Array) -> Array:
    """Return the comb where it needs no model, and NaN elsewhere.

    Clean gaps show that the curve is steep, and there each occupied level holds exactly one input.
    """
    is_filled = smooth(histogram, 2.0) > WELL_FILLED
    is_gap = (histogram == 0) & is_filled
    gaps_nearby = convolve(is_gap[1:-1].astype(float), np.ones(2 * GAP_REACH + 1))
    is_evident = np.pad(gaps_nearby > 0, 1) & is_filled
    return np.where(is_evident, histogram > 0, np.nan)


def _draw_edges(chain: Chain, top: int, evident: Array) -> Array:
    """Draw curves, and return their `(DRAWS, nodes)` edges at the end of each node."""
    spans = np.diff(chain.places, append=top + 1)
    slopes, _ = sample(chain, DRAWS)
    inputs = SLOPES[slopes] * spans

    # Counted inputs replace the drawn ones, unless the chain sees merged levels there, which a count would miss.
    counted = np.add.reduceat(evident, chain.places)
    is_merging = np.median(inputs, axis=0) > 1.1 * spans
    inputs = np.where(np.isnan(counted) | is_merging, inputs, counted)

    # The end levels are never scored, and the flatter the curve is there, the more inputs they may hide.
    rng = np.random.default_rng(0)
    for end in 0, -1:
        flatness = np.maximum(inputs[:, end] / spans[end] - 0.7, 0.2)
        inputs[:, end] += END_LEVELS * flatness * (top + 1) / 256 * np.exp(END_SPREAD * rng.normal(size=DRAWS))
    return np.cumsum(inputs, axis=1)


def _redrawn_around_total(chain: Chain, top: int, evident: Array, edges: Array) -> Array:
    """Draw again, under a tilt, if nearly all curves use too many input levels or nearly all too few."""
    tilt = 0.0
    for _ in range(2):
        totals = edges[:, -1] * 256 / (top + 1)
        if LEAST_ON_EACH_SIDE < np.mean(totals > 256) < 1 - LEAST_ON_EACH_SIDE:
            break
        # A tilt moves a Gaussian's mean by its variance. The limits keep a poor estimate from overshooting.
        correction = (256 - np.median(totals)) / (totals.var() + 25)
        tilt = float(np.clip(tilt + correction, -0.25, 0.1))
        edges = _draw_edges(forward(chain.criterion, chain.sigma, top, tilt), top, evident)
    return edges


def _unclipped_edges(edges: Array, size: int) -> Array:
    """Keep the drawn curves that use nearly all `size` input levels, and make them use exactly all.

    The difference is made up where the draws disagree most.
    """
    closest = np.argsort(np.abs(edges[:, -1] - size), kind="stable")[: int(KEPT_SHARE * len(edges))]
    inputs = np.diff(edges[closest], axis=1, prepend=0)
    doubt = inputs.var(axis=0) + 1e-4 * inputs.mean(axis=0) ** 2
    for _ in range(3):  # a node cannot give up more inputs than it has, so one round may not be enough
        missing = size - inputs.sum(axis=1, keepdims=True)
        inputs = np.maximum(inputs + missing * doubt / doubt.sum(), 0)
    return np.cumsum(inputs * size / inputs.sum(axis=1, keepdims=True), axis=1)


def _clipped_edges(edges: Array, histogram: Array) -> Array:
    """Keep the drawn curves that leave input levels over, and share those levels between black and white."""
    edges = edges[is_clipped(edges[:, -1], len(histogram))]
    left_over = len(histogram) - edges[:, -1]
    clipped_to_black = left_over * black_shares(histogram, len(edges))
    return edges + clipped_to_black[:, None]


def _edges_by_level(edges: Array, chain: Chain, top: int) -> Array:
    """Interpolate `(count, nodes)` edges to `(count, top + 1)`."""
    # If the first node holds far more inputs than the second, the excess was clipped to level 0.
    first_node = edges[:, 0]
    second_node = edges[:, 1] - edges[:, 0]
    clipped = np.maximum(first_node - second_node - 0.02 * top, 0)
    bounds = np.r_[0, chain.places[1:], top + 1]
    level_ends = np.arange(1, top + 2)
    return np.array([np.interp(level_ends, bounds, row) for row in np.c_[clipped, edges]])


def table_with_comb(edges: Array, comb: Array) -> Array:
    """Return the table that follows the smooth `edges` and, level by level, has the gaps and peaks of `comb`.

    The comb's own edges are shifted by whole inputs whenever they have strayed by nearly one, but never at a gap.
    """
    own_edges = np.cumsum(comb)
    offsets = np.empty(len(comb))
    offset = 0
    for level, wanted in enumerate(smooth(edges - own_edges, 3.0).tolist()):
        if abs(wanted - offset) > 0.9 and (comb[level] or level == 0):
            offset = round(wanted)
        offsets[level] = offset
    shifted = np.clip(np.rint(own_edges + offsets), 0, len(comb))
    return curve_from_edges(np.maximum.accumulate(shifted))


def band(draws: Array, curve: Array, coverage: float = COVERAGE) -> FreeCurve:
    """Give `curve` the band that holds a share `coverage` of the `(count, top + 1)` drawn edges."""
    top = len(curve) - 1
    fewest_inputs, most_inputs = np.quantile(draws, [(1 - coverage) / 2, (1 + coverage) / 2], axis=0)
    one_level = round(top / 255)  # one 8-bit level is added to each side, for what the chain's coarse states miss
    lower = np.minimum(curve_from_edges(most_inputs - 0.5) - one_level, curve)
    upper = np.maximum(curve_from_edges(fewest_inputs - 0.5) + one_level, curve)
    return FreeCurve(curve, np.clip(lower, 0, top), np.clip(upper, 0, top))


def enclosing(curve: Array, tables: Array | list[Array]) -> FreeCurve:
    """Give `curve` the narrowest band that holds all of `tables`."""
    return FreeCurve(curve, np.min(tables, axis=0), np.max(tables, axis=0))


def widened(free: FreeCurve, share: float) -> FreeCurve:
    """Widen each side of the band by this share of the range at mid-grey, and by less towards the ends."""
    top = len(free.curve) - 1
    inputs = np.linspace(0, 1, top + 1)
    margin = np.rint(2 * share * top * np.sqrt(inputs * (1 - inputs))).astype(int)
    lower = np.minimum.accumulate((free.lower - margin)[::-1])[::-1]  # both bounds stay monotone
    upper = np.maximum.accumulate(free.upper + margin)
    return FreeCurve(free.curve, np.maximum(lower, 0), np.minimum(upper, top))


def slid(free: FreeCurve, levels: int) -> FreeCurve:
    """Widen the band to cover a shift of the input by so many levels, which matters where the curve is steep."""
    inputs = np.arange(len(free.curve))
    lower = free.lower.take(inputs - levels, mode="clip")
    upper = free.upper.take(inputs + levels, mode="clip")
    return FreeCurve(free.curve, lower, upper)


def recover_curve(chain: Chain, histogram: Array, exact: bool = True, coverage: float = COVERAGE) -> FreeCurve:
    """Return the posterior median curve and its band. `exact` is False after compression, which fills the gaps.

    The curve may run from black to white, or its ends may have been clipped. The likelier of the two is reported,
    and the band covers the other as long as that is in doubt.
    """
    top = len(histogram) - 1
    has_clean_gaps = exact and chain.sigma == 0
    evident = _evident_comb(histogram) if has_clean_gaps else np.full(top + 1, np.nan)
    edges = _draw_edges(chain, top, evident)
    chance = clipped_chance(edges[:, -1], histogram)

    hypotheses = []  # the unclipped one comes first, and the clipped one last
    if chance < coverage:
        unclipped = _unclipped_edges(_redrawn_around_total(chain, top, evident, edges), top + 1)
        hypotheses.append(_edges_by_level(unclipped, chain, top))
    if chance > 1 - coverage:
        hypotheses.append(_edges_by_level(_clipped_edges(edges, histogram), chain, top))
    is_likely_clipped = chance > LIKELY_CLIPPED
    likelier = hypotheses[-1] if is_likely_clipped else hypotheses[0]

    comb = typical_comb(chain, top)
    comb = np.where(np.isnan(evident) | (comb > 1), comb, evident)
    curve = table_with_comb(np.median(likelier, axis=0), comb)
    bands = [band(draws, curve, coverage) for draws in hypotheses]
    lower = np.min([each.lower for each in bands], axis=0)
    upper = np.max([each.upper for each in bands], axis=0)
    return FreeCurve(curve, lower, upper, is_likely_clipped)
