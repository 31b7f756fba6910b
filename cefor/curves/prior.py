"""Which curves people apply, and how often.

The searches take their priors from here, and the training and the calibration draw their edits from here.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from cefor.arrays import Array
from cefor.curves import tables
from cefor.curves.tables import Rounding

# The settings that people mostly choose. A family's prior has `USUAL_SHARE` on them, and the rest on all settings.
USUAL_SHARE = 0.7
USUAL_GAMMA = (0.4, 2.3)
USUAL_ALPHA = (0.06, 0.35)
USUAL_MU = (0.25, 0.75)
USUAL_SPAN = 150  # levels between the black and white points, at least
USUAL_MIDTONE = (0.6, 1.7)
USUAL_STOPS = 1.5
# The penalty for each rounding rule, in nats. Most editors round or truncate.
RARE_ROUNDING = {
    "round": 0.0,
    "floor": 0.7,
    "floor256": 2.5,
    "even": 2.5,
    "round at 16 bits": 0.0,
    "floor at 16 bits": 0.0,
}


def _log_uniform(limits: tuple[float, float], rng: Generator) -> float:
    return float(np.exp(rng.uniform(*np.log(limits))))


def _rounding(rng: Generator) -> Rounding:
    """Draw rounding or truncation, at the odds that their penalties state."""
    chance_of_rounding = 1 / (1 + np.exp(-RARE_ROUNDING["floor"]))
    return "round" if rng.random() < chance_of_rounding else "floor"


def _is_usual(rng: Generator) -> bool:
    return bool(rng.random() < USUAL_SHARE)


def _end_points(rng: Generator) -> tuple[float, float]:
    """Draw a black and a white point that were moved in."""
    slack = 255 - USUAL_SPAN
    black = float(rng.integers(0, int(0.4 * slack)))
    white = 255.0 - float(rng.integers(3, int(0.6 * slack)))
    return black, white


def _gamma(rng: Generator) -> Array:
    exponent = _log_uniform(USUAL_GAMMA, rng) if _is_usual(rng) else rng.uniform(0.1, 2.5)
    return tables.gamma_curve(exponent, rounding=_rounding(rng))


def _sigmoid(rng: Generator) -> Array:
    if _is_usual(rng):
        return tables.sigmoid_curve(alpha=rng.uniform(*USUAL_ALPHA), mu=rng.uniform(*USUAL_MU))
    return tables.sigmoid_curve(alpha=_log_uniform((0.03, 0.6), rng), mu=rng.uniform(0.15, 0.85))


def _levels(rng: Generator) -> Array:
    """Draw a straight curve. The unusual ones include reductions of contrast."""
    if _is_usual(rng):
        return tables.levels_curve(*_end_points(rng), rounding=_rounding(rng))
    span = _log_uniform((40, 600), rng)
    black = (255 - span) * rng.random()
    return tables.levels_curve(black, black + span, rounding=_rounding(rng))


def _levels_with_midtone(rng: Generator) -> Array:
    black, white = _end_points(rng)
    midtone = _log_uniform(USUAL_MIDTONE, rng)
    return tables.levels_curve(black, white, gamma=1 / midtone, rounding=_rounding(rng))


def _exposure(rng: Generator) -> Array:
    """Draw a change of exposure. Two in three brighten the picture."""
    stops = rng.uniform(0.15, USUAL_STOPS)
    return tables.exposure_curve(stops * rng.choice([-1, 1, 1]))


def _spline(rng: Generator, black: float = 0.0, white: float = 255.0) -> Array:
    """Draw a curve of a Curves tool, from two to five pieces with random widths and slopes."""
    pieces = int(rng.choice([2, 3, 4, 4, 5]))
    widths = rng.uniform(0.7, 1.3, pieces)
    strength = rng.uniform(0.15, 0.5)
    rises = widths * np.exp(strength * rng.normal(size=pieces))
    inputs = black + (white - black) * np.r_[0, np.cumsum(widths)] / widths.sum()
    outputs = 255 * np.r_[0, np.cumsum(rises)] / rises.sum()
    return tables.spline_curve(list(zip(inputs, outputs, strict=True)))


def _clipped_spline(rng: Generator) -> Array:
    return _spline(rng, *_end_points(rng))


def _on_a_layer(rng: Generator) -> Array:
    """Draw a spline on a partly transparent layer, which is rounded once before the blend and once after it."""
    opacity = rng.uniform(0.4, 0.9)
    return np.rint(opacity * _spline(rng) + (1 - opacity) * np.arange(256)).astype(np.int64)


def _equalization(rng: Generator) -> Array:
    """Draw the equalization of a made-up histogram with four humps."""
    centres = rng.uniform(10, 245, (4, 1))
    widths = rng.uniform(8, 60, (4, 1))
    humps = np.exp(-0.5 * ((np.arange(256) - centres) / widths) ** 2) / widths
    return tables.equalization_curve(rng.random(4) @ humps + 1e-3)


def _two_edits(rng: Generator) -> Array:
    kinds = (_gamma, _sigmoid, _levels, _spline)
    first, second = (kinds[index](rng) for index in rng.integers(len(kinds), size=2))
    return second[first]


@dataclass(frozen=True)
class Kind:
    """A kind of edit: its share among all edits, and a function that draws one as an 8-bit table."""

    share: float
    draw: Callable[[Generator], Array]


KINDS = {
    "gamma": Kind(0.22, _gamma),
    "sigmoid": Kind(0.15, _sigmoid),
    "levels": Kind(0.16, _levels),
    "levels with a mid-tone": Kind(0.07, _levels_with_midtone),
    "exposure": Kind(0.05, _exposure),
    "spline": Kind(0.2, _spline),
    "spline with its ends moved in": Kind(0.07, _clipped_spline),
    "spline on a layer": Kind(0.02, _on_a_layer),
    "equalization": Kind(0.03, _equalization),
    "two edits": Kind(0.03, _two_edits),
}


def draw_curve(rng: Generator) -> tuple[str, Array]:
    """Draw an edit from the prior, and return the name of its kind and its 8-bit table."""
    shares = [kind.share for kind in KINDS.values()]
    name = str(rng.choice(list(KINDS), p=shares))
    return name, KINDS[name].draw(rng)
