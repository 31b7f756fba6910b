"""The settings of an examination. This module imports nothing heavy, so that the command line starts quickly."""

import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import count, product
from numbers import Integral, Real
from string import ascii_uppercase
from typing import Any

from cefor.errors import SettingsError

COMMANDS = ("estimate-gamma", "estimate-sigmoid", "estimate-curve", "localize", "analyze", "compare")
METHODS = ("likelihood", "wasserstein")
CHANNELS = ("green", "red", "blue", "luma", "all")

# Defaults.
GAMMA_RANGE = (0.1, 2.5)
LAMBDA, RHO, XI = 0.75, 1.0, 10.0  # the paper's values
FALSE_ALARM_RATE = 0.005
MAX_MEGAPIXELS = 300.0

# Limits on what may be chosen.
GAMMA_LIMITS = (0.02, 20.0)
FALSE_ALARM_RATES = (0.001, 0.1)
MAX_NOISE = 1000.0
LARGEST_NUMBER = 1e15  # for any setting
MOST_PAGES = 100_000  # a time-lapse of 100 moments, 200 slices and 5 channels
MOST_PANELS = 400  # a plate of 384 wells
LONGEST_LABEL = 40  # characters in a panel's name

Box = tuple[int, int, int, int]  # x, y, width, height


def require(name: str, value: object, low: float, high: float = math.inf, whole: bool = False) -> None:
    """Raise `SettingsError` unless `value` is a finite number from `low` to `high`, and a `whole` one if asked."""
    high = min(high, LARGEST_NUMBER)
    kind = Integral if whole else Real
    if isinstance(value, kind) and low <= value <= high:  # type: ignore[operator]
        return
    is_huge = isinstance(value, int) and abs(value) > LARGEST_NUMBER
    shown = "one that large" if is_huge else repr(value)
    wanted = "whole number" if whole else "number"
    raise SettingsError("settings", f"{name} must be a {wanted} from {low:g} to {high:g}, not {shown}.")


def _require_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise SettingsError("settings", f"{name} must be one of {', '.join(choices)}, not {value!r}.")


def letters() -> Iterator[str]:
    """Yield the labels of panels: A to Z, then AA, AB and so on."""
    for length in count(1):
        for word in product(ascii_uppercase, repeat=length):
            yield "".join(word)


def _checked_box(numbers: Any) -> Box:
    """Turn any sequence of four whole numbers into a box, or raise `SettingsError`."""
    if not hasattr(numbers, "__len__") or len(numbers) != 4:
        raise SettingsError("settings", "region must be four numbers: x, y, width and height.")
    x, y, width, height = numbers
    require("the region's x", x, 0, whole=True)
    require("the region's y", y, 0, whole=True)
    require("the region's width", width, 1, whole=True)
    require("the region's height", height, 1, whole=True)
    return int(x), int(y), int(width), int(height)


def _labelled_boxes(regions: Any) -> tuple[tuple[str, Box], ...]:
    """Bring the setting `regions` into one form: pairs of a label and a box.

    It may be a mapping of labels to boxes, or a list of boxes and such pairs. A bare box gets the next free letter.
    """
    try:
        entries = list(regions.items() if isinstance(regions, Mapping) else regions)
        pairs = [entry if len(entry) == 2 else (None, entry) for entry in entries]
    except TypeError as error:
        raise SettingsError("settings", "regions must be a list of rectangles, or a dictionary of them.") from error
    require("the number of regions", len(pairs), 0, MOST_PANELS)

    labels = [label for label, _ in pairs if label is not None]
    for label in labels:
        if not isinstance(label, str) or not 0 < len(label) <= LONGEST_LABEL:
            raise SettingsError("settings", f"A region's name must be text of 1 to {LONGEST_LABEL} characters.")
        if labels.count(label) > 1:
            raise SettingsError("settings", f"Two regions are named {label}. Give each its own name.")

    free_letters = (letter for letter in letters() if letter not in labels)
    return tuple((label or next(free_letters), _checked_box(numbers)) for label, numbers in pairs)


@dataclass(frozen=True)
class Settings:
    """Everything that can change a result. None means that cefor decides.

    Attributes
    ----------
    method
        `likelihood`, or the paper's `wasserstein`.
    noise
        Standard deviation, in levels, of noise added after the enhancement.
    bit_depth
        Significant bits, where the file does not say.
    channel
        `green`, `red`, `blue`, `luma` or `all`. By default the estimators read green, and `analyze` and
        `localize` read every colour.
    region
        `(x, y, width, height)` to examine.
    max_megapixels
        Larger images are refused.
    gamma_range
        The exponents to search.
    lam, rho, xi
        λ and ρ of Eq. 9 and ξ of Eq. 17, for the `wasserstein` method.
    block, stride, beta
        Window size, node spacing and boundary cost of the localization energy (Eq. 23).
    localize
        Whether `analyze` looks for regions.
    page
        The one page, frame or channel to examine, counted from 1. By default all are.
    reference
        A file, or a folder of files, from the same camera that are known to be untouched.
    false_alarm_rate
        The share of unedited photographs that may get a finding. A higher one finds more edits, for triage.
    panels
        Whether to split a figure at its gutters, and judge each panel by itself. With `region`, only that is split.
    regions
        Rectangles to judge as panels: `{"A": (x, y, width, height), ...}`, or a list of rectangles.
    """

    method: str = "likelihood"
    noise: float | None = None
    bit_depth: int | None = None
    channel: str | None = None
    region: Box | None = None
    max_megapixels: float = MAX_MEGAPIXELS
    gamma_range: tuple[float, float] = GAMMA_RANGE
    lam: float = LAMBDA
    rho: float = RHO
    xi: float = XI
    block: int | None = None
    stride: int | None = None
    beta: float | None = None
    localize: bool = True
    page: int | None = None
    reference: str | None = None
    false_alarm_rate: float = FALSE_ALARM_RATE
    panels: bool = False
    regions: tuple[tuple[str, Box], ...] = ()

    def __post_init__(self) -> None:
        """Refuse impossible values, and bring the others into one form, so that equal settings compare equal."""
        _require_choice("method", self.method, METHODS)
        if self.channel is not None:
            _require_choice("channel", self.channel, CHANNELS)
        self._check_optional("noise", 0, MAX_NOISE)
        self._check_optional("bit_depth", 1, 16, whole=True)
        self._check_optional("block", 1, 1024, whole=True)
        self._check_optional("stride", 1, 256, whole=True)
        self._check_optional("beta", 0, 1e6)
        self._check_optional("page", 1, 1e9, whole=True)
        self._check_reference()
        require("the false-alarm rate", self.false_alarm_rate, *FALSE_ALARM_RATES)
        require("max megapixels", self.max_megapixels, 1e-6)
        for name, value in ("lambda", self.lam), ("rho", self.rho), ("xi", self.xi):
            require(name, value, 0, 1e6)
        self._check_regions()
        self._check_gamma_range()

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)  # the class is frozen

    def _check_optional(self, name: str, low: float, high: float, whole: bool = False) -> None:
        """Check a number that may be left to cefor, with None or with "auto"."""
        value = getattr(self, name)
        if value == "auto":
            self._set(name, None)
        elif value is not None:
            require(name.replace("_", " "), value, low, high, whole=whole)

    def _check_reference(self) -> None:
        if self.reference is None:
            return
        if not isinstance(self.reference, str | os.PathLike):
            raise SettingsError("settings", "reference must be the path of a file or a folder.")
        self._set("reference", os.fspath(self.reference))

    def _check_regions(self) -> None:
        if self.region is not None:
            self._set("region", _checked_box(self.region))
        self._set("regions", _labelled_boxes(self.regions))
        if self.regions and (self.panels or self.region):
            message = "Named or repeated regions are the panels, so they cannot go with panels or a further region."
            raise SettingsError("settings", message)

    def _check_gamma_range(self) -> None:
        if len(self.gamma_range) != 2:
            raise SettingsError("settings", "gamma range must be two numbers: the lowest and the highest exponent.")
        lowest, highest = self.gamma_range
        require("the lowest gamma", lowest, *GAMMA_LIMITS)
        require("the highest gamma", highest, lowest + 0.01, GAMMA_LIMITS[1])
        self._set("gamma_range", (lowest, highest))
