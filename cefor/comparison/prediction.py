"""Predict the questioned picture from its original: first by curves, then with other steps over the whole frame."""

from dataclasses import dataclass, field, replace

import numpy as np

from cefor.arrays import Array
from cefor.comparison import departures
from cefor.comparison.colours import colour_mix
from cefor.comparison.departures import NoiseModel, largest_channel
from cefor.comparison.overlay import Overlay, as_bytes, brightness, grow, soften
from cefor.comparison.results import CHANNELS_DIFFER
from cefor.comparison.sampling import LEAST_PIXELS, Sampler, pool_channels
from cefor.comparison.step_terms import StepKind
from cefor.comparison.steps import find_steps
from cefor.comparison.tones import LEVELS, Tones, curve_by_rank, measure
from cefor.curves.combs import smooth

UNCHANGED = 2.0  # levels; so slight a curve does the same before and after resampling, and needs no second round
OWN_CURVES_GAIN = 0.8  # a curve for each channel must leave less than this share of the error of a shared one
STEP_ERROR = 0.5  # the share of a step's effect by which its model may be off, since each program has its own formula
BLOWN = 250.0  # the level from which converters rebuild a raw file's highlights, each in its own way
BLOWN_CONTRAST = 60.0  # levels of contrast that are allowed for there


@dataclass(frozen=True)
class Prediction:
    """A prediction of the questioned picture, and what it leaves unexplained."""

    shared: Tones  # one curve for all channels
    channels: list[Tones]
    channels_differ: bool
    colours_mixed: bool
    curves: Array  # (channels, 256) as they were applied
    unsoftened: Array  # the original under those curves
    difference: Array  # the softened questioned picture less the prediction
    noise_model: NoiseModel
    misfit: Array
    departing: Array  # the mask of what the prediction does not explain
    rest: Array  # the mask of what lies clear of that
    steps: dict[StepKind, float] = field(default_factory=dict)  # levels by which each moves brightness


def _clear_of(departing: Array, overlay: Overlay) -> Array:
    """The part of the overlap that lies a few pixels away from all that departs."""
    return np.asarray(overlay.shared & ~grow(departing, 4))


def _mean_error(sampler: Sampler, curves: Array, usable: Array) -> float:
    """The mean error that these curves leave, once a change of saturation or hue is allowed for."""
    predicted = sampler.apply(curves)
    difference = sampler.overlay.soft - predicted
    mix = colour_mix(difference, predicted, usable)
    if mix is not None:
        difference = difference - mix
    return float(np.abs(difference)[usable].mean())


def _channels_differ(sampler: Sampler, usable: Array, shared: Tones, channels: list[Tones]) -> bool:
    """Whether each channel needs its own curve. A change of saturation also moves them, so it gets its chance first."""
    if all(tones.distance(shared.curve) <= CHANNELS_DIFFER for tones in channels):
        return False
    with_own_curves = _mean_error(sampler, np.array([tones.curve for tones in channels]), usable)
    with_shared_curve = _mean_error(sampler, shared.curve[None], usable)
    return with_own_curves < OWN_CURVES_GAIN * with_shared_curve


def _predict_once(sampler: Sampler, curves: Array, usable: Array, after: Array) -> Prediction:
    """Measure the curves to `after` within `usable`, starting from `curves`, and find what departs from them."""
    overlay = sampler.overlay
    by_channel = sampler.pairs(usable, after)
    shared = measure(pool_channels(by_channel), curves[len(curves) // 2])
    channels = [measure(pairs, curve) for pairs, curve in zip(by_channel, curves, strict=True)]
    channels_differ = _channels_differ(sampler, usable, shared, channels)
    curves = np.array([tones.curve if channels_differ else shared.curve for tones in channels])

    unsoftened = overlay.original(curves)
    predicted = soften(unsoftened)
    difference = overlay.soft - predicted
    contrast = departures.local_contrast(unsoftened)
    mix = colour_mix(difference, predicted, usable)
    if mix is not None:
        difference = difference - mix
        contrast += largest_channel(np.abs(mix))  # the mix is only a rough model

    noise_model = NoiseModel(departures.noise_within(difference, usable), contrast)
    misfit = noise_model.misfit(difference)
    departing = departures.departing(misfit, overlay.shared)
    return Prediction(
        shared=shared,
        channels=channels,
        channels_differ=channels_differ,
        colours_mixed=mix is not None,
        curves=curves,
        unsoftened=unsoftened,
        difference=difference,
        noise_model=noise_model,
        misfit=misfit,
        departing=departing,
        rest=_clear_of(departing, overlay),
    )


def under_curves_alone(sampler: Sampler, prediction: Prediction) -> Array:
    """The questioned picture as it would be had the curves acted on the softened original, with no other step."""
    return np.asarray(sampler.apply(prediction.curves) + prediction.difference)


def predict_by_curves(sampler: Sampler, rough_curves: Array, is_thumbnail: bool) -> Prediction:
    """Measure the curves and find what departs from them, in turns. Each round leaves out what departed before."""
    prediction = _predict_once(sampler, rough_curves, sampler.overlay.shared, sampler.overlay.soft)
    for _ in range(1 if is_thumbnail else 2):
        mean_change = np.abs(prediction.shared.curve - LEVELS) @ prediction.shared.shares
        is_unchanged = mean_change < UNCHANGED and not prediction.departing.any()
        if prediction.rest.sum() < LEAST_PIXELS or (is_thumbnail and is_unchanged):
            break
        after = under_curves_alone(sampler, prediction)
        prediction = _predict_once(sampler, prediction.curves, prediction.rest, after)
    return prediction


def _effect_on_brightness(kind: StepKind, added: Array, light: Array, usable: Array) -> Array:
    """The `(height, width)` brightness that a step adds, less its mean at each level, which any curve could add.

    A vignette keeps its mean, so that the curve is that of the middle of the frame.
    """
    change = brightness(added)
    if kind is StepKind.VIGNETTE:
        return change
    levels = as_bytes(light)
    sums = smooth(np.bincount(levels[usable], change[usable], 256), 2.0)
    counts = smooth(np.bincount(levels[usable], minlength=256), 2.0)
    mean_by_level = (sums / np.maximum(counts, 1e-6)).astype(np.float32)
    return np.asarray(change - mean_by_level[levels])


def _curve_on_brightness(sampler: Sampler, after: Array, usable: Array) -> Tones:
    """Measure the curve on brightness. Where colours changed too, no single channel shows it as well."""
    (pairs,) = sampler.pairs(usable, after[..., None], before=brightness(sampler.before)[..., None])
    return measure(pairs, curve_by_rank(pairs))


def add_steps(sampler: Sampler, by_curves: Prediction) -> Prediction:
    """Improve a prediction with the steps over the whole frame that show in what it leaves unexplained."""
    overlay = sampler.overlay
    contrast = departures.local_contrast(by_curves.unsoftened)
    assumed = []
    if overlay.is_development:
        assumed.append(StepKind.COLOUR)  # every raw converter has colours of its own
        is_blown = largest_channel(overlay.original_in_colour()) > BLOWN
        contrast += BLOWN_CONTRAST * soften(grow(is_blown, 2).astype(np.float32))
    steps = find_steps(overlay, by_curves.difference, contrast, calm=by_curves.rest, assumed=assumed)
    if steps is None:
        return by_curves

    predicted = overlay.soft - by_curves.difference + steps.total
    difference = overlay.soft - np.clip(predicted, 0, 255)
    light = brightness(sampler.before)
    effects = {kind: _effect_on_brightness(kind, added, light, overlay.shared) for kind, added in steps.by_kind.items()}
    sizes = {kind: float(np.sqrt(np.mean(effect[overlay.shared] ** 2))) for kind, effect in effects.items()}

    # The model of any step can be off where that step acts. That of a local tone adjustment can be off anywhere.
    noise = departures.noise_within(difference, overlay.shared)
    noise_model = NoiseModel(
        noise=float(np.hypot(noise, STEP_ERROR * sizes.get(StepKind.LOCAL_TONE, 0))),
        contrast=contrast + STEP_ERROR * largest_channel(np.abs(steps.total)),
    )
    misfit = noise_model.misfit(difference)
    departing = departures.departing(misfit, overlay.shared)
    rest = _clear_of(departing, overlay)
    if rest.sum() < LEAST_PIXELS:
        return by_curves

    has_colour_step = StepKind.COLOUR in sizes
    without_steps = brightness(overlay.soft) - sum(effects.values())
    return replace(
        by_curves,
        shared=_curve_on_brightness(sampler, without_steps, rest),
        channels_differ=by_curves.channels_differ and not has_colour_step,
        colours_mixed=by_curves.colours_mixed or (has_colour_step and overlay.questioned.shape[2] == 3),
        difference=difference,
        noise_model=noise_model,
        misfit=misfit,
        departing=departing,
        rest=rest,
        steps=sizes,
    )
