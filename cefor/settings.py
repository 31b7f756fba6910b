"""The settings of an examination. Imports nothing heavy, so that the command line starts quickly."""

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
GAMMA_RANGE = (0.1, 2.5)
GAMMA_LIMITS = (0.02, 20.0)
LAMBDA, RHO, XI = 0.75, 1.0, 10.0  # the paper's values
FALSE_ALARM_RATE, FALSE_ALARM_RATES = 0.005, (0.001, 0.1)  # the default, and the lowest and highest that may be chosen
MAX_MEGAPIXELS = 300.0
MAX_NOISE = 1000.0
LARGEST_NUMBER = 1e15  # for any setting
MOST_PAGES = 100_000  # a time-lapse of 100 moments, 200 slices and 5 channels
MOST_PANELS = 400  # a plate of 384 wells
LONGEST_LABEL = 40

Box = tuple[int, int, int, int]


def require(name: str, value: object, low: float, high: float = math.inf, whole: bool = False) -> None:
    """Raise `SettingsError` unless `value` is a finite number within the limits."""
    if isinstance(value, Integral if whole else Real) and low <= value <= min(high, LARGEST_NUMBER):  # type: ignore[operator]
        return
    limits = f"from {low:g} to {min(high, LARGEST_NUMBER):g}"
    is_huge = isinstance(value, int) and abs(value) > LARGEST_NUMBER
    shown = "one that large" if is_huge else repr(value)
    raise SettingsError("settings", f"{name} must be a {'whole ' * whole}number {limits}, not {shown}.")


def letters() -> Iterator[str]:
    """The labels of panels: A to Z, then AA, AB and so on."""
    return ("".join(word) for length in count(1) for word in product(ascii_uppercase, repeat=length))


def _box(numbers: Any) -> Box:
    if not hasattr(numbers, "__len__") or len(numbers) != 4:
        raise SettingsError("settings", "region must be four numbers: x, y, width and height.")
    for name, value, least in zip(("x", "y", "width", "height"), numbers, (0, 0, 1, 1), strict=True):
        require(f"the region's {name}", value, least, whole=True)
    x, y, width, height = map(int, numbers)
    return x, y, width, height


def _labelled(regions: Any) -> tuple[tuple[str, Box], ...]:
    """From a mapping of labels to boxes, or a list of boxes and such pairs. A bare box gets the next free letter."""
    try:
        entries = list(regions.items() if isinstance(regions, Mapping) else regions)
        pairs = [entry if len(entry) == 2 else (None, entry) for entry in entries]
    except TypeError as error:
        raise SettingsError("settings", "regions must be a list of rectangles, or a dictionary of them.") from error
    require("the number of regions", len(pairs), 0, MOST_PANELS)
    given = [label for label, _ in pairs if label is not None]
    for label in given:
        if not isinstance(label, str) or not 0 < len(label) <= LONGEST_LABEL:
            raise SettingsError("settings", f"A region's name must be text of 1 to {LONGEST_LABEL} characters.")
        if given.count(label) > 1:
            raise SettingsError("settings", f"Two regions are named {label}. Give each its own name.")
    free = (letter for letter in letters() if letter not in given)
    return tuple((label or next(free), _box(numbers)) for label, numbers in pairs)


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
        for name, choices in ("method", METHODS), ("channel", (None, *CHANNELS)):
            if getattr(self, name) not in choices:
                listed = ", ".join(filter(None, choices))
                raise SettingsError("settings", f"{name} must be one of {listed}, not {getattr(self, name)!r}.")
        optional = {
            "noise": (0, MAX_NOISE),
            "bit_depth": (1, 16),
            "block": (1, 1024),
            "stride": (1, 256),
            "beta": (0, 1e6),
            "page": (1, 1e9),
        }
        for name, (low, high) in optional.items():
            if getattr(self, name) == "auto":
                object.__setattr__(self, name, None)
            if getattr(self, name) is not None:
                require(name.replace("_", " "), getattr(self, name), low, high, whole=low == 1)
        if self.reference is not None:
            if not isinstance(self.reference, str | os.PathLike):
                raise SettingsError("settings", "reference must be the path of a file or a folder.")
            object.__setattr__(self, "reference", os.fspath(self.reference))
        require("the false-alarm rate", self.false_alarm_rate, *FALSE_ALARM_RATES)
        require("max megapixels", self.max_megapixels, 1e-6)
        for name, value in ("lambda", self.lam), ("rho", self.rho), ("xi", self.xi):
            require(name, value, 0, 1e6)
        if self.region is not None:
            object.__setattr__(self, "region", _box(self.region))
        object.__setattr__(self, "regions", _labelled(self.regions))
        if self.regions and (self.panels or self.region):
            message = "Named or repeated regions are the panels, so they cannot go with panels or a further region."
            raise SettingsError("settings", message)
        if len(self.gamma_range) != 2:
            raise SettingsError("settings", "gamma range must be two numbers: the lowest and the highest exponent.")
        require("the lowest gamma", self.gamma_range[0], *GAMMA_LIMITS)
        require("the highest gamma", self.gamma_range[1], self.gamma_range[0] + 0.01, GAMMA_LIMITS[1])
        object.__setattr__(self, "gamma_range", tuple(self.gamma_range))
