"""Translate a recovered curve into the settings of everyday editing tools, in the units of their sliders."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cefor.arrays import Array
from cefor.curves.tables import from_light, logistic, to_light

ALIKE = 1.0  # levels, as the root mean square over the pixels, within which a tool gives the same curve
TRIALS = 300  # settings that the random search tries in each round
ROUNDS = 7
AUTO_CLIPPED = 0.025  # the largest share of the pixels that an automatic contrast clips at each end
AUTO_BALANCE = 2.5  # it clips at most this many times as much at one end as at the other
INPUTS = np.arange(256) / 255


@dataclass(frozen=True)
class Tool:
    """An editing tool with a few sliders."""

    name: str
    sliders: dict[str, tuple[float, float]]  # with their ranges
    shape: Callable[..., Array]  # outputs from 0 to 1 at `INPUTS`, given a column of settings for each slider


@dataclass(frozen=True)
class ToolSetting:
    """A setting that gives nearly the recovered curve. The edit need not have been made with this tool."""

    tool: str
    sliders: dict[str, float]
    deviation: float  # levels, as the root mean square over the pixels


def _levels(black: Array, white: Array, midtone: Array) -> Array:
    return np.clip((255 * INPUTS - black) / (white - black), 0, 1) ** (1 / midtone)


def _brightness_and_contrast(brightness: Array, contrast: Array) -> Array:
    """Follow ImageMagick 6's `-brightness-contrast`, whose two settings run from -100 to 100."""
    slope = np.tan(np.pi * (contrast / 100 + 1) / 4)
    return slope * INPUTS + brightness / 100 + (100 - brightness) / 200 * (1 - slope)


def _brightness_and_contrast_7(brightness: Array, contrast: Array) -> Array:
    """Follow ImageMagick 7's `-brightness-contrast`, which adds the brightness first and has another slope."""
    slope = np.where(contrast < 0, 1 + contrast / 100, 100 / (100 - contrast))
    return slope * (INPUTS + brightness / 100 - 0.5) + 0.5


def _sigmoid(contrast: Array, midpoint: Array) -> Array:
    values = logistic(contrast * (INPUTS - midpoint / 100))
    return (values - values[:, :1]) / (values[:, -1:] - values[:, :1])


def _on_a_layer(tool: Tool) -> Tool:
    """Return the tool as it acts on a partly transparent layer, with the opacity as a further slider."""

    def blended(opacity: Array, *settings: Array) -> Array:
        return opacity / 100 * tool.shape(*settings) + (1 - opacity / 100) * INPUTS

    return Tool(f"{tool.name} on a layer", {"opacity %": (20, 95)} | tool.sliders, blended)


_GAMMA = Tool("Gamma", {"gamma": (0.3, 5)}, lambda gamma: INPUTS ** (1 / gamma))
_SIGMOID = Tool("Sigmoidal contrast", {"contrast": (1, 25), "midpoint %": (5, 95)}, _sigmoid)
_LEVELS = Tool("Levels", {"black": (0, 110), "white": (120, 255), "mid-tone": (0.3, 4)}, _levels)
_BRIGHTNESS_AND_CONTRAST = {"brightness": (-60.0, 60.0), "contrast": (-70.0, 80.0)}
PLAIN_TOOLS = (
    _GAMMA,
    Tool("Exposure", {"stops": (-3, 3)}, lambda stops: from_light(2**stops * to_light(INPUTS))),
    Tool("Brightness and contrast", _BRIGHTNESS_AND_CONTRAST, _brightness_and_contrast),
    Tool("Brightness and contrast in ImageMagick 7", _BRIGHTNESS_AND_CONTRAST, _brightness_and_contrast_7),
    _SIGMOID,
    _LEVELS,
)
LAYERS = (_on_a_layer(_GAMMA), _on_a_layer(_SIGMOID))


def _nearest_setting(tool: Tool, curve: Array, shares: Array) -> ToolSetting:
    """Find the setting of `tool` that comes nearest to `curve`, where `shares` weigh the input levels.

    It is a seeded random search. Each round draws around the best setting so far, with the spread of the best few.
    """
    low, high = np.array(list(tool.sliders.values()), float).T
    rng = np.random.default_rng(0)
    settings = rng.uniform(low, high, (TRIALS, len(low)))
    for _ in range(ROUNDS):
        outputs = 255 * np.clip(tool.shape(*settings.T[..., None]), 0, 1)
        errors = (outputs - curve) ** 2 @ shares
        best = settings[np.argsort(errors, kind="stable")[: TRIALS // 25]]
        one, other = best[rng.integers(len(best), size=(2, TRIALS))]
        trials = best[0] + rng.normal(size=(TRIALS, 1)) * (one - other)
        settings = np.vstack([best, np.clip(trials, low, high)])
    sliders = {name: float(f"{value:.3g}") for name, value in zip(tool.sliders, best[0], strict=True)}
    return ToolSetting(tool.name, sliders, deviation=round(float(errors.min()) ** 0.5, 1))


def _fitting_settings(tools: tuple[Tool, ...], curve: Array, shares: Array) -> list[ToolSetting]:
    settings = [_nearest_setting(tool, curve, shares) for tool in tools]
    return [setting for setting in settings if setting.deviation <= ALIKE]


def _as_auto_contrast(levels: ToolSetting, curve: Array, shares: Array) -> list[ToolSetting]:
    """Restate a Levels setting as an automatic contrast, if it has no mid-tone and clips a little at both ends."""
    fewer, more = sorted(float(shares[curve == end].sum()) for end in (0, 255))
    has_midtone = abs(levels.sliders["mid-tone"] - 1) > 0.02
    clips_alike = 0 < more <= min(AUTO_CLIPPED, AUTO_BALANCE * fewer)
    if has_midtone or not clips_alike:
        return []
    percent = round(50 * (fewer + more), 1)
    return [ToolSetting("Auto-contrast", {"clipped % at each end": percent}, levels.deviation)]


def tools_that_fit(curve: Array, counts: Array) -> list[ToolSetting]:
    """List the settings that give nearly this 8-bit curve, the simplest first.

    `counts` are the pixels at each input level. Layers are tried only if no plain tool fits.
    """
    shares = counts / max(counts.sum(), 1e-9)
    found = _fitting_settings(PLAIN_TOOLS, curve, shares) or _fitting_settings(LAYERS, curve, shares)
    if found and found[0].tool == _GAMMA.name:  # Levels with its ends left alone is the same slider
        return found[:1]
    for setting in found:
        if setting.tool == _LEVELS.name:
            return found + _as_auto_contrast(setting, curve, shares)
    return found
