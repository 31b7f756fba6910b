"""What a curve did to a picture, in everyday words. Only what holds for the whole of its band is claimed."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from cefor.arrays import Array
from cefor.curves.combs import invert
from cefor.examination.results import Estimate

# These are in levels of 255, whatever the picture's depth.
NOTICEABLE = 2.0  # The brightness must have moved this far. Rounding alone moves it by up to one level.
NARROW = 4.0  # A band up to this width fixes the curve, so that one number can stand for it.
WIDE = 16.0  # From this width, the two ends of a band look like different pictures.

CONTRAST_ALONE = 1.05  # A change of contrast is named from this factor.
CONTRAST_TOO = 1.2  # It takes this factor beside a change of brightness, which moves the contrast a little too.


class Extent(StrEnum):
    """How well the size of a change is known."""

    EXACT = "exact"
    APPROXIMATE = "approximate"
    UNCERTAIN = "uncertain"  # very different curves fit as well


@dataclass(frozen=True)
class ToneEffect:
    """The change from the picture before the curve to the one that was examined."""

    brightness: str | None  # "brightened" or "darkened", where that is certain
    contrast: str | None  # "raised" or "lowered", likewise
    detail: str  # the numbers, such as "mid-grey went from 128 to 95"
    is_two_sided: bool  # the band holds curves that brighten mid-grey, and curves that darken it
    extent: Extent

    @property
    def clause(self) -> str:
        """What follows "The picture" or "The area"."""
        if self.brightness and self.contrast:
            return f"was {self.brightness}, and had its contrast {self.contrast}"
        if self.brightness:
            return f"was {self.brightness}"
        return f"had its contrast {self.contrast}" if self.contrast else "had its tones changed"


def _band(estimate: Estimate) -> tuple[Array, Array]:
    return estimate.band or (estimate.curve, estimate.curve)


def _level(estimate: Estimate) -> float:
    """Return the size of one level of 255, in the picture's own levels."""
    return (len(estimate.curve) - 1) / 255


def band_width(estimate: Estimate) -> float:
    """Return the mean distance between the band's two tables over the picture's pixels, in levels of 255."""
    lower, upper = _band(estimate)
    at_each_output = (upper - lower)[invert(estimate.curve)]
    return _mean(at_each_output, estimate.observed_histogram) / _level(estimate)


def is_placed(estimate: Estimate) -> bool:
    """Tell whether the black and white points of a levels adjustment are known, which its comb does not show."""
    lowest, highest = estimate.ranges.get("black", (0, 0))
    return bool(highest - lowest <= NARROW * _level(estimate))


def _mean(values: Array, counts: Array) -> float:
    return float(values @ counts.astype(float) / max(counts.sum(), 1))


def _spread(values: Array, counts: Array) -> float:
    return _mean((values - _mean(values, counts)) ** 2, counts) ** 0.5


def _mean_before(estimate: Estimate) -> tuple[float, float]:
    """Return the lowest and the highest mean level that the picture can have had, under any curve in the band."""
    lower, upper = _band(estimate)
    levels = np.arange(len(lower))
    lowest_inputs = np.searchsorted(upper, levels, side="left").clip(max=levels[-1])
    highest_inputs = (np.searchsorted(lower, levels, side="right") - 1).clip(min=0)
    means = [_mean(inputs, estimate.observed_histogram) for inputs in (lowest_inputs, highest_inputs)]
    return min(means), max(means)


def _mean_now(estimate: Estimate) -> float:
    return _mean(np.arange(len(estimate.curve)), estimate.observed_histogram)


def _brightness(estimate: Estimate) -> str | None:
    """Say whether the picture was brightened or darkened, if every curve in the band agrees on that."""
    darkest, brightest = _mean_before(estimate)
    now = _mean_now(estimate)
    least = NOTICEABLE * _level(estimate)
    if now >= brightest + least:
        return "brightened"
    return "darkened" if now <= darkest - least else None


def _contrast(estimate: Estimate, least_factor: float) -> str | None:
    """Say whether contrast was raised or lowered, if the curve and both ends of its band agree on that."""
    unclipped = estimate.observed_histogram.copy()
    unclipped[[0, -1]] = 0
    now = _spread(np.arange(len(unclipped)), unclipped)
    before = [_spread(invert(table), unclipped) for table in (estimate.curve, *_band(estimate))]
    if now > least_factor * max(before):
        return "raised"
    return "lowered" if now * least_factor < min(before) else None


def _number_or_range(low: float, high: float, best: float, estimate: Estimate) -> str:
    return f"{best:.0f}" if high - low <= NARROW * _level(estimate) else f"between {low:.0f} and {high:.0f}"


def _level_change(estimate: Estimate, level: int) -> str:
    """Say where the curve took one input level, as "from 128 to 95"."""
    lower, upper = _band(estimate)
    return f"from {level} to {_number_or_range(lower[level], upper[level], estimate.curve[level], estimate)}"


def _detail(estimate: Estimate, brightness: str | None, extent: Extent) -> str:
    """Illustrate a change by mid-grey. Where that would mislead, give the mean, or a dark and a light grey."""
    lower, upper = _band(estimate)
    middle = len(lower) // 2
    least = NOTICEABLE * _level(estimate)
    at_mid_grey = {"brightened": lower[middle] >= middle + least, "darkened": upper[middle] <= middle - least}
    if brightness and not at_mid_grey[brightness]:
        darkest, brightest = _mean_before(estimate)
        before = _number_or_range(darkest, brightest, (darkest + brightest) / 2, estimate)
        return f"its average level is now {_mean_now(estimate):.0f}, and was {before}"
    if brightness or extent is Extent.UNCERTAIN:
        return f"mid-grey went {_level_change(estimate, middle)}"
    dark = _level_change(estimate, middle // 2)
    light = _level_change(estimate, 3 * middle // 2)
    return f"dark grey went {dark}, and light grey {light}"


def _extent(estimate: Estimate) -> Extent:
    width = band_width(estimate)
    if width <= NARROW:
        return Extent.EXACT
    return Extent.APPROXIMATE if width < WIDE else Extent.UNCERTAIN


def effect_of(estimate: Estimate) -> ToneEffect:
    """Work out what can be said of every curve that the evidence leaves open."""
    brightness = _brightness(estimate)
    contrast = _contrast(estimate, CONTRAST_TOO if brightness else CONTRAST_ALONE)
    extent = _extent(estimate)
    lower, upper = _band(estimate)
    top = len(lower) - 1
    middle = len(lower) // 2
    is_two_sided = bool(lower[middle] < middle < upper[middle])
    scale = "" if top == 255 else f", where white is {top}"
    return ToneEffect(brightness, contrast, _detail(estimate, brightness, extent) + scale, is_two_sided, extent)
