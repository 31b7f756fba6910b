"""Every monotone curve at once, as a hidden Markov chain over the curve's local slope and phase.

The slope is the number of input levels per output level. It drifts from step to step, the phase advances by
it, and `Likelihood.field` says how well each state explains the histogram there.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from cefor.arrays import Array
from cefor.solver.criterion import PHASES, SLOPE_UNITS, SLOPES, STEP, Likelihood, local_combs

# Shares and widths of the change in log slope over 4 of 256 levels; chosen on Curves-tool splines.
DRIFT = ((0.9, 0.055), (0.095, 0.14), (0.005, 0.6))
PULL = 0.02  # share of the log slope that decays per step, so that a curve without data stays near the diagonal
SPREAD = 0.7  # of the log slope, before any data
JITTER = 0.2  # chance of a phase error of one position either way; the slopes are only so fine
SLIP = 0.002  # chance of any other phase
RUN = 16  # columns of weights that a draw passes over at once
TINY = 1e-18  # keeps float32 products clear of denormals, which are slow

_LOG_SLOPES = np.log(SLOPES)
_WIDTHS = np.gradient(_LOG_SLOPES)
_START = np.exp(-0.5 * (_LOG_SLOPES / SPREAD) ** 2) * _WIDTHS + 1e-6
_ROWS = np.arange(len(SLOPES))[:, None] * PHASES
_FIRST_HALF, _SECOND_HALF = SLOPE_UNITS // 2, SLOPE_UNITS - SLOPE_UNITS // 2
_LEAVE = _ROWS + (np.arange(PHASES) - _SECOND_HALF[:, None]) % PHASES
_ENTER = _ROWS + (np.arange(PHASES) - _FIRST_HALF[:, None]) % PHASES
_NEAR = np.roll(np.eye(PHASES), 1, axis=0)
_PHASE_MOVES = ((1 - SLIP) * (np.eye(PHASES) * (1 - 2 * JITTER) + JITTER * (_NEAR + _NEAR.T)) + SLIP / PHASES).astype(
    np.float32
)


@lru_cache(maxsize=64)
def _slope_moves(distance: float) -> Array:
    """`[to, from]` chances of a change of slope over `distance` times 4/256 of the range."""
    change = _LOG_SLOPES[:, None] - _LOG_SLOPES * (1 - PULL) ** distance
    moves = np.zeros_like(change)
    for share, width in DRIFT:
        part = np.exp(-0.5 * change**2 / (width**2 * distance ** (1 + (distance < 1)) + (_WIDTHS / 2.5) ** 2))
        part *= _WIDTHS[:, None]
        moves += share * part / part.sum(axis=0)
    return np.maximum(moves, 1e-9).astype(np.float32)


@dataclass(frozen=True)
class Chain:
    """The forward pass: what the histogram says of the curve, step by step."""

    criterion: Likelihood
    sigma: float
    places: Array  # (nodes,) first levels: the criterion's steps, and stepping stones where it has none
    moves: list[tuple[Array, bool]]  # into each node: slope changes, and whether the phase carries over
    beliefs: Array  # (nodes, slopes, phases)
    gains: Array  # (steps,) marginal log-likelihoods

    @property
    def score(self) -> float:
        """The log-likelihood averaged over all curves, so already charged for their freedom."""
        return float(self.gains.sum())


def forward(criterion: Likelihood, sigma: float, top: int, tilt: float = 0.0) -> Chain:
    """Run the chain over the levels. `tilt` favours curves that use more input levels, in nats per 1/256 of them."""
    stones = np.arange(0, top + 1, STEP * max(1, (top + 1) // 256))
    places = np.union1d(criterion.steps[criterion.steps <= top], stones)
    observed = {int(place): index for index, place in enumerate(criterion.steps)}
    field = criterion.field(sigma)
    peaks = field.max(axis=(1, 2))
    spans = np.diff(places, append=top + 1)
    beliefs = np.empty((len(places), len(SLOPES), PHASES), np.float32)
    belief = np.repeat(_START / _START.sum() / PHASES, PHASES).reshape(-1, PHASES).astype(np.float32)
    gains, moves = peaks.astype(float), []
    distances = (2 ** np.round(np.log2(spans / STEP * 256 / (top + 1)))).tolist()
    chances = field - peaks[:, None, None]
    np.exp(np.maximum(chances, -35, out=chances), out=chances)
    for node, place in enumerate(places):
        span = spans[max(node - 1, 0)]
        slope_moves = _slope_moves(distances[max(node - 1, 0)])
        moves.append((slope_moves, span == STEP))
        if node and span == STEP:
            belief = (slope_moves @ belief.take(_LEAVE, mode="wrap")).take(_ENTER, mode="wrap") @ _PHASE_MOVES
        elif node:
            belief = np.repeat(slope_moves @ belief.mean(axis=1, keepdims=True), PHASES, axis=1)
        if tilt:
            belief *= np.exp(tilt * (np.minimum(SLOPES, 4) - 1) * spans[node] * 256 / (top + 1))[:, None]
        if (step := observed.get(int(place))) is not None:
            belief *= chances[step]
        total = float(belief.sum())
        if step is not None:
            gains[step] += math.log(total)
        belief = np.maximum(belief * np.float32(1 / total), TINY, out=beliefs[node])
    return Chain(criterion, sigma, places, moves, beliefs, gains)


def _run_members(size: int) -> Array:
    return np.repeat(np.eye(-(-size // RUN), dtype=np.float32), RUN, axis=0)[:size]


def draw(weights: Array, rng: np.random.Generator) -> Array:
    """One index for each row of `weights`. Running sums are slow, so a run of columns is picked first."""
    count, size = weights.shape
    if size <= 2 * RUN:
        total = np.cumsum(weights, axis=1)
        return np.minimum((total < rng.random((count, 1)) * total[:, -1:]).sum(axis=1), size - 1)
    rows, starts = np.arange(count), np.arange(0, size, RUN)
    runs = np.cumsum(weights @ _run_members(size), axis=1, dtype=float)
    marks = rng.random((count, 1)) * runs[:, -1:]
    run = np.minimum((runs < marks).sum(axis=1), len(starts) - 1)
    marks -= np.where(run > 0, runs[rows, run - 1], 0)[:, None]
    columns = starts[run, None] + np.arange(RUN)
    inside = np.cumsum(weights[rows[:, None], np.minimum(columns, size - 1)] * (columns < size), axis=1, dtype=float)
    return columns[rows, (inside < np.minimum(marks, inside[:, -1:])).sum(axis=1)]


def sample(chain: Chain, count: int) -> tuple[Array, Array]:
    """`(count, nodes)` slope indices and phases of curves drawn from the posterior, with a fixed seed."""
    rng = np.random.default_rng(0)
    slopes, phases = np.empty((2, count, len(chain.places)), int)
    last = chain.beliefs[-1].ravel().astype(float)
    slopes[:, -1], phases[:, -1] = np.divmod(rng.choice(len(last), count, p=last / last.sum()), PHASES)
    for node in range(len(chain.places) - 2, -1, -1):
        (slope_moves, linked), belief, after = chain.moves[node + 1], chain.beliefs[node], slopes[:, node + 1]
        live = np.flatnonzero(belief.max(axis=1) > 1e4 * TINY)  # most slopes are ruled out, and drawing is costly
        reaching = slope_moves.take(live, axis=1)[after]
        if linked:
            leaving = belief.take(_LEAVE)
            jitter = _PHASE_MOVES[(phases[:, node + 1] - _FIRST_HALF[after]) % PHASES]
            boundary = draw((slope_moves @ leaving)[after] * jitter, rng)
            slopes[:, node] = live[draw(reaching * leaving.T.take(live, axis=1)[boundary], rng)]
            phases[:, node] = (boundary - _SECOND_HALF[slopes[:, node]]) % PHASES
        else:
            slopes[:, node] = live[draw(reaching * belief[live].sum(axis=1), rng)]
            phases[:, node] = draw(belief[slopes[:, node]], rng)
    return slopes, phases


@lru_cache(maxsize=1)
def _step_combs() -> Array:
    return local_combs(np.arange(STEP)).reshape(len(SLOPES), PHASES, STEP)


def path_comb(chain: Chain, slopes: Array, phases: Array, top: int) -> Array:
    """`(top + 1,)` multiplicities along one drawn curve. Between distant nodes they are its plain slope."""
    comb = np.repeat(SLOPES[slopes], np.diff(chain.places, append=top + 1 + STEP))
    comb[chain.places[:, None] + np.arange(STEP)] = _step_combs()[slopes, phases]
    return comb[: top + 1]
