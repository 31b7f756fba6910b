"""The plain records that the public functions return."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from cefor.arrays import Array
from cefor.curves.combs import predict, recover_original, smooth
from cefor.curves.tools import ToolSetting, tools_that_fit
from cefor.examination.decision import Verdict
from cefor.notices import Notice
from cefor.settings import Settings

SUPPORT_COUNT = 20  # With fewer pixels per level, an empty level proves nothing.


@dataclass(frozen=True)
class Source:
    """The image that was examined."""

    path: str | None
    sha256: str | None
    format: str
    width: int
    height: int
    bit_depth: int
    bit_depth_basis: str
    channel: str
    pixels: int  # samples that counted
    metadata: dict[str, str]


@dataclass(frozen=True)
class Profile:
    """The criterion's score along one parameter. Higher is better."""

    parameter: str
    values: Array
    scores: Array
    unit: str  # of the scores, which depends on the criterion that picked the curve


@dataclass(frozen=True)
class Step:
    """One of two edits in a row."""

    family: str
    parameters: dict[str, float | str]


@dataclass(frozen=True)
class Estimate:
    """A curve, and how well the histogram supports it."""

    family: str  # none, gamma, sigmoid, levels, equalization or curve
    parameters: dict[str, float | str]
    evidence: float  # log-likelihood over no enhancement, in nats, after a penalty for the family's freedom
    curve: Array  # the output level of every input level
    observed_histogram: Array
    noise_sigma: float
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)  # parameters that fit as well
    same_table: tuple[float, float] | None = None  # gammas that give exactly this table (Theorem 3)
    rounding: str | None = None
    margin: float | None = None  # nats over the family's clearly different members
    band: tuple[Array, Array] | None = None  # tables below and above the curve
    profiler: Callable[[], Profile] | None = field(default=None, repr=False, compare=False)
    steps: tuple[Step, ...] = ()  # the edits that make up the curve, in order, where two can be told
    plane: str | None = None  # what the curve acted on: all, grey, a colour, luma, value, lightness or L*
    is_established: bool = True  # False where clearly different curves fit as well, so that no formula may be named

    @cached_property
    def profile(self) -> Profile | None:
        """The score along the family's first parameter, worked out when it is asked for."""
        return self.profiler() if self.profiler else None

    @cached_property
    def original_histogram(self) -> Array:
        """Pixels per level before the enhancement."""
        return recover_original(self.observed_histogram.astype(float), self.curve, self.noise_sigma)

    @cached_property
    def tools(self) -> list[ToolSetting]:
        """The settings of the usual tools that give nearly this curve. For 8 bits."""
        is_tried = len(self.curve) == 256 and self.family not in ("none", "equalization")
        return tools_that_fit(self.curve, self.original_histogram) if is_tried else []

    @property
    def predicted_histogram(self) -> Array:
        """What the curve and noise make of a smooth original: its gaps and peaks come from the curve alone."""
        original = self.original_histogram.copy()
        inner = (self.curve > 0) & (self.curve < len(self.curve) - 1)
        if inner.any():
            original[inner] = smooth(original[inner], 2.0)
        return predict(original, self.curve, self.noise_sigma)

    @property
    def supported_levels(self) -> tuple[int, int] | None:
        """The lowest and highest input levels with enough pixels to show the curve."""
        top = len(self.curve) - 1
        inner = (self.curve > 0) & (self.curve < top)
        density = smooth(self.original_histogram * inner, max(1, top // 256))
        least_density = SUPPORT_COUNT * 255 / max(top, 255)
        levels = np.flatnonzero(inner & (density >= least_density))
        return (int(levels[0]), int(levels[-1])) if len(levels) else None


@dataclass(frozen=True)
class Alternative:
    """Another family of curves, which fits worse than the reported one by `margin` nats."""

    family: str
    parameters: dict[str, float | str]
    evidence: float
    margin: float


@dataclass(frozen=True)
class Judgement:
    """A verdict. `reason` is a stable code for why it is inconclusive; `summary` is one plain sentence."""

    verdict: Verdict
    summary: str
    reason: str | None = None


@dataclass(frozen=True)
class Strength:
    """A finding's evidence, held against the unedited photographs on which the thresholds were set."""

    photographs: int
    reached_by: int  # those that scored as high, in any of the forms in which they were tried


@dataclass(frozen=True)
class StrongestTest:
    """The test that came closest to its threshold, or passed it furthest. Both numbers are in nats."""

    name: str
    evidence: float
    threshold: float


@dataclass(frozen=True)
class Reference:
    """An untouched file of the same camera, and what it showed of the exhibit's trace."""

    path: str
    sha256: str
    camera: str
    evidence: float | None  # nats for the exhibit's comb in it; None if the exhibit had none to ask about
    shows_trace: bool


@dataclass(frozen=True)
class ChannelResult:
    """The verdict on one colour channel, and the curve that fits it best."""

    channel: str
    judgement: Judgement
    estimate: Estimate


@dataclass(frozen=True)
class Region:
    """An area whose enhancement differs from the rest of the image."""

    box: tuple[int, int, int, int]  # x, y, width, height
    area: int  # pixels
    evidence: float  # nats for two curves against one
    channel: str
    estimate: Estimate
    summary: str = ""  # what differs, in a sentence
    kind: str = "tone"  # or, against an original, content


@dataclass(frozen=True)
class Localization:
    """The answer to whether some area was treated differently. The maps are `(height, width)`, on the stored grid."""

    judgement: Judgement
    evidence: float  # the strongest region's, or the best rejected candidate's
    regions: tuple[Region, ...]
    background: Estimate | None  # the curve of the rest, if there are regions
    mask: Array  # True in the regions; all False unless the verdict is inconsistent
    evidence_map: Array  # nats per pixel for a region's comb over the rest's
    cannot_tell: Array  # True where the image is flat, clipped, transparent or outside the examined rectangle
    threshold: float | None = None  # the evidence that a region needed
    smallest_region: int | None = None  # pixels from which one had a fair chance to show, where none was found
    heat_map: Array | None = None  # from 0 to 255, the chance of a local edit, which is a hint and no finding

    @classmethod
    def unexamined(cls, judgement: Judgement, shape: tuple[int, ...]) -> "Localization":
        """Return the result for a picture that could not be searched at all."""
        nowhere = np.zeros(shape, bool)
        return cls(judgement, 0.0, (), None, nowhere, np.zeros(shape, np.float32), cannot_tell=~nowhere)


@dataclass(frozen=True)
class Transform:
    """How a questioned picture lies in its original."""

    matrix: list[list[float]]  # 3 × 3, from its pixel centres (x, y, 1) to the original's
    scale: float  # its pixels per pixel of the original
    rotation: float  # degrees clockwise by which the original was turned, before any mirroring
    mirrored: bool
    matches: int  # points that fit
    error: float  # their root mean square distance, in its pixels
    overlap: float  # the share of it that was compared
    inverted: bool = False  # it is the original's negative


@dataclass(frozen=True)
class Comparison:
    """The original, and how the two were aligned if they could be. The pictures are 8-bit, and may be reduced."""

    original: Source
    transform: Transform | None = None
    aligned: Array | None = None  # the original, laid over the examined part of the questioned picture
    difference: Array | None = None  # the brightness that the curve leaves unexplained; 128 is none


@dataclass(frozen=True)
class Thumbnail:
    """What the file's own thumbnail or preview says of the picture."""

    state: Literal["agrees", "differs", "unusable", "absent"]
    summary: str | None
    curve: Array | None = None  # from its 256 levels to the picture's, on a scale of 0 to 255
    deviation: float | None = None  # of that curve from no change, in levels, over the pixels
    regions: tuple[tuple[int, ...], ...] = ()  # boxes in which the picture departs from it
    picture: Array | None = None  # the thumbnail, laid over the picture
    mask: Array | None = None  # those regions on `picture`
    shares: Array | None = None  # of its pixels, by level
    agrees_with_comb: bool | None = None  # where the verdict is `enhanced`
    difference: str | None = None  # where it differs: a sentence that says how, without the cautions of `summary`


@dataclass(frozen=True)
class EditorRecord:
    """What the metadata states of the software and of the tone settings that it applied."""

    software: str | None
    tone_settings: dict[str, str]
    summary: str | None
    marks: tuple[str, ...] = ()  # other signs of an editor, such as a file of its own beside the picture


@dataclass(frozen=True)
class Witnesses:
    """What the file says about itself, apart from its pixels."""

    thumbnail: Thumbnail
    editor: EditorRecord


@dataclass(frozen=True)
class Page:
    """One page, frame or channel of a file that has several."""

    number: int  # from 1
    label: str  # what the file calls it, such as "channel 2"; may be empty
    judgement: Judgement
    family: str | None = None
    parameters: dict[str, float | str] = field(default_factory=dict)
    evidence: float | None = None
    regions: tuple[tuple[int, int, int, int], ...] = ()  # their boxes


@dataclass(frozen=True, repr=False)
class Finding:
    """The outcome of one command on one image."""

    command: str
    judgement: Judgement
    source: Source
    settings: Settings
    warnings: tuple[Notice, ...]
    estimate: Estimate | None = None  # the best fit, whatever the verdict
    alternatives: tuple[Alternative, ...] = ()
    channels: tuple[ChannelResult, ...] = ()
    shared_curve: bool | None = None  # whether the colour channels show one curve
    localization: Localization | None = None
    whole_image: Judgement | None = None  # for `analyze`: the verdict before any region is considered
    innocent_causes: tuple[str, ...] = ()
    threshold: float | None = None  # the evidence that a curve needed
    history: dict[str, str | int] | None = None  # its `kind`, a JPEG's approximate `quality`, and what it `seems`
    comparison: Comparison | None = None
    strength: Strength | None = None
    references: tuple[Reference, ...] = ()
    witnesses: Witnesses | None = None  # for `analyze`
    page: int | None = None  # the one that all this is about, if the file has several
    pages: tuple[Page, ...] = ()
    score: float = 0.0  # the strongest test's evidence over its threshold: 1 or more where a test passed
    strongest_test: StrongestTest | None = None  # None where nothing could be measured
    unedited_share: float | None = None  # of the calibration's unedited photographs that score as high

    @property
    def verdict(self) -> Verdict:
        return self.judgement.verdict

    @property
    def summary(self) -> str:
        return self.judgement.summary
