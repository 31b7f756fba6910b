"""A curve that was measured against an original, as an estimate."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cefor.arrays import Array
from cefor.comparison.matching import Match
from cefor.comparison.naming import Named, is_equalization, name_curve
from cefor.comparison.step_terms import StepKind
from cefor.comparison.tones import FLOOR, LEVELS, Tones
from cefor.curves.families import Gamma, Sigmoid
from cefor.examination.formulas import Parameters, levels_parameters
from cefor.examination.limits import COMPARED
from cefor.examination.measurements import TestName
from cefor.examination.results import Estimate

BANDS = 16  # of levels, each of which counts as one observation
CHANGED = COMPARED[TestName.COMPARED_CURVE]
PLAIN_VIGNETTE = 2.0  # times the size of a local tone adjustment; a smaller vignette may only help to imitate that


@dataclass(frozen=True, kw_only=True)
class Measured(Estimate):
    """Its support and its original histogram are known, and need not be inferred."""

    support: tuple[int, int]
    counted: Array

    @cached_property
    def original_histogram(self) -> Array:
        return self.counted

    @property
    def supported_levels(self) -> tuple[int, int]:
        return self.support


def evidence_of_change(tones: Tones) -> float:
    """Nats against the identity, with the band's half width as the deviation."""
    squares = tones.filled * ((tones.curve - LEVELS) / tones.doubt) ** 2
    return float(squares.sum() / 2 / (256 / BANDS))


def evidence_of_steps(steps: Mapping[StepKind, float]) -> float:
    """The same for the levels by which other steps over the frame have moved the brightness."""
    return float(sum((size / FLOOR) ** 2 for size in steps.values()) * BANDS / 2)


def reported_steps(found: Match) -> dict[StepKind, float]:
    """The steps that are large enough to be a finding by themselves, with their sizes."""
    steps = dict(found.steps)
    if steps.get(StepKind.VIGNETTE, 0) < PLAIN_VIGNETTE * steps.get(StepKind.LOCAL_TONE, 0):
        steps[StepKind.LOCAL_TONE] = max(steps[StepKind.LOCAL_TONE], steps.pop(StepKind.VIGNETTE, 0))
    if steps.get(StepKind.COLOUR, 0) < max(steps.values(), default=0):  # it is then mostly a side effect of the other
        steps.pop(StepKind.COLOUR, None)
    return {kind: size for kind, size in steps.items() if evidence_of_steps({kind: size}) >= CHANGED}


def _parameters(named: Named, top: int) -> Parameters:
    values = [float(f"{value:.4g}") for value in named.parameters]
    if isinstance(named.family, Gamma):
        return {"gamma": values[0], "inverse_gamma": 1 / values[0]}
    if isinstance(named.family, Sigmoid):
        return {"alpha": values[0], "mu": values[1], "contrast": 1 / values[0], "form": "normalised"}
    return levels_parameters(values[2] * top / 255, values[0] * top / 255, values[1], top)


def measured_estimate(tones: Tones, observed: Array, is_changed: bool | None = None) -> Measured:
    """On the levels of the questioned picture, whose histogram is `observed`."""
    top, evidence = len(observed) - 1, evidence_of_change(tones)
    family, parameters, curve = "curve", Parameters(), tones.curve
    if not (evidence >= CHANGED if is_changed is None else is_changed):
        family, curve = "none", LEVELS
    elif named := name_curve(tones):
        family, parameters, curve = named.family.name, _parameters(named, top), named.curve
    elif is_equalization(tones):
        family = "equalization"

    def stretched(values: Array) -> Array:
        return np.interp(np.arange(top + 1) * 255 / top, LEVELS, values)

    def table(values: Array) -> Array:
        return np.rint(stretched(values) * top / 255).astype(np.int64)

    (lower, upper), (first, last), shares = tones.band, tones.support, stretched(tones.shares)
    return Measured(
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
