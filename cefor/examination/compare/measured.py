"""Turn a curve that was measured against an original into an estimate, and weigh the evidence for a change."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cefor.arrays import Array
from cefor.comparison.naming import Named, is_equalization, name_curve
from cefor.comparison.results import Match
from cefor.comparison.step_terms import StepKind
from cefor.comparison.tones import FLOOR, LEVELS, Tones
from cefor.curves.families import Gamma, Sigmoid
from cefor.examination.hypotheses.formulas import Parameters, gamma_parameters, levels_parameters, sigmoid_parameters
from cefor.examination.limits import COMPARED
from cefor.examination.measurements import TestName
from cefor.examination.results import Estimate

BANDS = 16  # The range of levels counts as this many independent observations.
CHANGED = COMPARED[TestName.COMPARED_CURVE]
PLAIN_VIGNETTE = 2.0  # A vignette is named only from this many times the size of a local tone adjustment.


@dataclass(frozen=True, kw_only=True)
class MeasuredEstimate(Estimate):
    """An estimate whose supported levels and original histogram are known, and need not be inferred."""

    support: tuple[int, int]
    counted: Array

    @cached_property
    def original_histogram(self) -> Array:
        return self.counted

    @property
    def supported_levels(self) -> tuple[int, int]:
        return self.support


def evidence_of_change(tones: Tones) -> float:
    """Return the nats against the identity, taking half the band's width as the standard deviation."""
    squares = tones.filled * ((tones.curve - LEVELS) / tones.uncertainty) ** 2
    return float(squares.sum() / 2 / (256 / BANDS))


def evidence_of_steps(steps: Mapping[StepKind, float]) -> float:
    """Return the nats for other steps over the frame, given the levels by which each has moved the brightness."""
    return float(sum((size / FLOOR) ** 2 for size in steps.values()) * BANDS / 2)


def reported_steps(found: Match) -> dict[StepKind, float]:
    """Return the steps that are large enough to be a finding by themselves, with their sizes."""
    steps = dict(found.steps)
    if steps.get(StepKind.VIGNETTE, 0) < PLAIN_VIGNETTE * steps.get(StepKind.LOCAL_TONE, 0):
        steps[StepKind.LOCAL_TONE] = max(steps[StepKind.LOCAL_TONE], steps.pop(StepKind.VIGNETTE, 0))
    if steps.get(StepKind.COLOUR, 0) < max(steps.values(), default=0):  # it is then mostly a side effect of the other
        steps.pop(StepKind.COLOUR, None)
    return {kind: size for kind, size in steps.items() if evidence_of_steps({kind: size}) >= CHANGED}


def _parameters(named: Named, top: int) -> Parameters:
    values = [float(f"{value:.4g}") for value in named.parameters]
    if isinstance(named.family, Gamma):
        return gamma_parameters(values[0])
    if isinstance(named.family, Sigmoid):
        return sigmoid_parameters(values[0], values[1])
    span, exponent, black = values
    return levels_parameters(black * top / 255, span * top / 255, exponent, top)


def measured_estimate(tones: Tones, observed: Array, without_curve: bool = False) -> MeasuredEstimate:
    """Name a measured curve, and scale it to the levels of the questioned picture, whose histogram is `observed`."""
    top = len(observed) - 1
    evidence = evidence_of_change(tones)
    family, parameters, curve = "curve", Parameters(), tones.curve
    if without_curve or evidence < CHANGED:
        family, curve = "none", LEVELS
    elif named := name_curve(tones):
        family, parameters, curve = named.family.name, _parameters(named, top), named.curve
    elif is_equalization(tones):
        family = "equalization"

    def stretched(values: Array) -> Array:
        return np.interp(np.arange(top + 1) * 255 / top, LEVELS, values)

    def table(values: Array) -> Array:
        return np.rint(stretched(values) * top / 255).astype(np.int64)

    lower, upper = tones.band
    first, last = tones.support
    shares = stretched(tones.shares)
    return MeasuredEstimate(
        family=family,
        parameters=parameters,
        evidence=evidence,
        curve=table(curve),
        observed_histogram=observed,
        noise_sigma=0.0,
        band=(table(np.minimum(lower, curve)), table(np.maximum(upper, curve))),
        support=(first * top // 255, last * top // 255),
        counted=shares * observed.sum() / shares.sum(),
    )
