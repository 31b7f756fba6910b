"""Weigh every monotone curve at once, as a hidden Markov chain over the curve's local slope and phase.

The hidden state is that of `criterion.py`. From one step to the next the slope drifts a little, and the phase
advances by the slope. `Likelihood.field` says how well each state explains the histogram at each step.

`forward` sums the likelihood over all paths, which gives the evidence for a free curve::

    belief[k] ∝ exp(field[k]) · (transitions · belief[k − 1])        each of shape (slopes, phases)

`sample` then walks backwards and draws curves from the posterior.
"""

import math
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from cefor.arrays import Array
from cefor.solver.criterion import PHASES, SLOPE_UNITS, SLOPES, STEP, Likelihood, local_combs
from cefor.solver.markov import draw

# The change in log slope over 4 of 256 levels is a mixture of Gaussians with these shares and widths. They were
# chosen on the splines of a Curves tool.
DRIFT = ((0.9, 0.055), (0.095, 0.14), (0.005, 0.6))
PULL = 0.02  # share of the log slope that decays per step, so that a curve without data stays near the diagonal
FIRST_SLOPE_SPREAD = 0.7  # standard deviation of the log slope, before any data
PHASE_JITTER = 0.2  # chance that the phase is off by one position either way, since the slopes are only so fine
PHASE_SLIP = 0.002  # chance that it jumps to any position
TINY = 1e-18  # the least belief; it keeps float32 products clear of denormal numbers, which are slow


class Transition(NamedTuple):
    """How the state changes from one node to the next."""

    slope_changes: Array  # (to, from) chances
    keeps_phase: bool  # False between distant nodes, where the phase is lost


@dataclass(frozen=True)
class Chain:
    """The result of the forward pass.

    Its nodes are the criterion's steps. A deep histogram is scored on some windows only, so further nodes without
    data carry the slope across the stretches between them.
    """

    criterion: Likelihood
    sigma: float
    places: Array  # (nodes,) the first level of each node
    transitions: list[Transition]  # from each node to the next
    beliefs: Array  # (nodes, slopes, phases) the chance of each state, given the histogram up to that node
    gains: Array  # (steps,) the log-likelihood of each step, given those before it

    @property
    def score(self) -> float:
        """The log-likelihood averaged over all curves. As an average, it needs no penalty for their freedom."""
        return float(self.gains.sum())


def _first_belief() -> Array:
    """Return the `(slopes, phases)` prior: a log-normal slope, and any phase."""
    log_slopes = np.log(SLOPES)
    chances = np.exp(-0.5 * (log_slopes / FIRST_SLOPE_SPREAD) ** 2) * np.gradient(log_slopes) + 1e-6
    return np.repeat(chances[:, None] / chances.sum() / PHASES, PHASES, axis=1).astype(np.float32)


@lru_cache(maxsize=64)
def _slope_changes(distance: float) -> Array:
    """Return the `(to, from)` chances of a change of slope, over `distance` times 4/256 of the range."""
    log_slopes = np.log(SLOPES)
    bin_widths = np.gradient(log_slopes)
    change = log_slopes[:, None] - log_slopes * (1 - PULL) ** distance
    # Over a short distance a smooth curve's slope changes steadily, and over a long one like a random walk.
    growth = distance**2 if distance < 1 else distance
    chances = np.zeros_like(change)
    for share, width in DRIFT:
        variance = width**2 * growth + (bin_widths / 2.5) ** 2
        component = np.exp(-0.5 * change**2 / variance) * bin_widths[:, None]
        chances += share * component / component.sum(axis=0)
    return np.maximum(chances, 1e-9).astype(np.float32)


@cache
def _phase_errors() -> Array:
    """Return the symmetric `(phases, phases)` chances of ending up at another phase than the slope predicts."""
    same = np.eye(PHASES)
    neighbours = np.roll(same, 1, axis=0) + np.roll(same, -1, axis=0)
    jittered = (1 - 2 * PHASE_JITTER) * same + PHASE_JITTER * neighbours
    return ((1 - PHASE_SLIP) * jittered + PHASE_SLIP / PHASES).astype(np.float32)


@cache
def _half_steps() -> tuple[Array, Array]:
    """Return the phase that each state had half a step earlier, as two `(slopes, phases)` arrays.

    A state's phase holds at the middle of its step, and the slope changes at the boundary between steps. So the first
    array leads from a step's middle back to its start, and the second from its end back to its middle.
    """
    first_half = SLOPE_UNITS[:, None] // 2
    second_half = SLOPE_UNITS[:, None] - first_half
    phases = np.arange(PHASES)
    return (phases - first_half) % PHASES, (phases - second_half) % PHASES


@cache
def _half_step_indices() -> tuple[Array, Array]:
    """Return the `_half_steps` as flat indices. Taking them from a belief advances it by half a step."""
    row_starts = np.arange(len(SLOPES))[:, None] * PHASES
    first_half, second_half = _half_steps()
    return row_starts + first_half, row_starts + second_half


def _advance(belief: Array, transition: Transition) -> Array:
    """Carry a `(slopes, phases)` belief from one node to the next."""
    if not transition.keeps_phase:
        slopes = transition.slope_changes @ belief.mean(axis=1, keepdims=True)
        return np.repeat(slopes, PHASES, axis=1)
    first_half, second_half = _half_step_indices()
    at_boundary = transition.slope_changes @ belief.take(second_half, mode="wrap")  # "wrap" skips the bounds check
    return at_boundary.take(first_half, mode="wrap") @ _phase_errors()


def _transitions(spans: Array, top: int) -> list[Transition]:
    """Return the transition across each span of levels. Distances are rounded to powers of two, to share matrices."""
    distances = 2 ** np.round(np.log2(spans / STEP * 256 / (top + 1)))
    return [
        Transition(_slope_changes(distance), keeps_phase=span == STEP)
        for span, distance in zip(spans.tolist(), distances.tolist(), strict=True)
    ]


def forward(criterion: Likelihood, sigma: float, top: int, tilt: float = 0.0) -> Chain:
    """Run the chain over the levels `0..top`, under the noise `sigma`.

    A positive `tilt` favours curves that use more input levels, by so many nats for each 1/256 of them.
    """
    regular_places = np.arange(0, top + 1, STEP * max(1, (top + 1) // 256))
    places = np.union1d(criterion.steps[criterion.steps <= top], regular_places)
    step_at = {place: step for step, place in enumerate(criterion.steps.tolist())}
    spans = np.diff(places, append=top + 1)
    transitions = _transitions(spans[:-1], top)

    # Each step's likelihoods are taken relative to its best state, so that they cannot overflow.
    field = criterion.field(sigma)
    peaks = field.max(axis=(1, 2))
    likelihoods = field - peaks[:, None, None]
    likelihoods.clip(-35, 0, out=likelihoods)
    np.exp(likelihoods, out=likelihoods)

    gains = peaks.astype(float)
    beliefs = np.empty((len(places), len(SLOPES), PHASES), np.float32)
    for node, place in enumerate(places.tolist()):
        belief = _advance(beliefs[node - 1], transitions[node - 1]) if node else _first_belief()
        if tilt:
            extra_inputs = (np.minimum(SLOPES, 4) - 1) * spans[node] * 256 / (top + 1)
            belief *= np.exp(tilt * extra_inputs)[:, None]
        if place in step_at:
            belief *= likelihoods[step_at[place]]
        total = float(belief.sum())
        if place in step_at:
            gains[step_at[place]] += math.log(total)
        belief *= np.float32(1 / total)
        np.maximum(belief, TINY, out=beliefs[node])
    return Chain(criterion, sigma, places, transitions, beliefs, gains)


def _draw_earlier(
    belief: Array, transition: Transition, next_slopes: Array, next_phases: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Draw each curve's slope index and phase at a node, given its state at the next node."""
    possible = np.flatnonzero(belief.max(axis=1) > 1e4 * TINY)  # most slopes are ruled out, and drawing is costly
    changes = transition.slope_changes[next_slopes]
    possible_changes = changes.take(possible, axis=1)
    if not transition.keeps_phase:
        slopes = possible[draw(possible_changes * belief[possible].sum(axis=1), rng)]
        return slopes, draw(belief[slopes], rng)

    # First draw the phase at the boundary between the two steps, and then the slope that led there.
    first_half, second_half = _half_steps()
    at_boundary = belief.take(_half_step_indices()[1])
    errors = _phase_errors()[first_half[next_slopes, next_phases]]
    boundary_phases = draw(changes @ at_boundary * errors, rng)
    slopes = possible[draw(possible_changes * at_boundary[possible].T[boundary_phases], rng)]
    return slopes, second_half[slopes, boundary_phases]


def sample(chain: Chain, count: int) -> tuple[Array, Array]:
    """Draw curves from the posterior with a fixed seed, and return their `(count, nodes)` slope indices and phases."""
    rng = np.random.default_rng(0)
    slopes = np.empty((count, len(chain.places)), int)
    phases = np.empty_like(slopes)
    last_belief = chain.beliefs[-1].ravel().astype(float)
    last_states = rng.choice(len(last_belief), count, p=last_belief / last_belief.sum())
    slopes[:, -1], phases[:, -1] = np.divmod(last_states, PHASES)
    for node in reversed(range(len(chain.transitions))):
        slopes[:, node], phases[:, node] = _draw_earlier(
            chain.beliefs[node], chain.transitions[node], slopes[:, node + 1], phases[:, node + 1], rng
        )
    return slopes, phases


@cache
def _step_combs() -> Array:
    return local_combs(np.arange(STEP)).reshape(len(SLOPES), PHASES, STEP)


def path_comb(chain: Chain, slopes: Array, phases: Array, top: int) -> Array:
    """Return the `(top + 1,)` comb of one drawn curve. Between distant nodes it is the plain slope, without gaps."""
    comb = np.repeat(SLOPES[slopes], np.diff(chain.places, append=top + 1 + STEP))
    comb[chain.places[:, None] + np.arange(STEP)] = _step_combs()[slopes, phases]
    return comb[: top + 1]
