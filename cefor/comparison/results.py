"""What a comparison finds. Pictures and raw files give the same types."""

from dataclasses import dataclass, field

from cefor.arrays import Array
from cefor.comparison.overlay import Overlay
from cefor.comparison.step_terms import StepKind
from cefor.comparison.tones import Tones

MOST_REGIONS = 12
CHANNELS_DIFFER = 2.5  # levels from the shared curve; compression alone moves blue by up to 2
LEAST_SAME_DETAILS = 0.6  # with a lower `Match.same_details`, the pictures are two shots of one scene


@dataclass(frozen=True)
class Departure:
    """A region that departs from what the rest of the picture predicts."""

    mask: Array  # on the overlay's grid
    kind: str  # "tone" if it still shows the original's details, or else "content"
    tones: Tones | None  # its own curve, if it follows one
    shift: float  # levels by which it is brighter than predicted
    evidence: float


@dataclass(frozen=True)
class Match:
    """How a questioned picture follows from its original. The maps lie on the overlay's grid."""

    overlay: Overlay
    shared: Tones  # one curve for all channels
    channels: list[Tones]
    channels_differ: bool  # each channel needs its own curve
    colours_mixed: bool  # saturation or hue changed over the whole frame
    regions: list[Departure]
    compared: Array  # (height, width) the overlap, without borders
    has_border: bool
    difference: Array  # (height, width, channels) the questioned picture less the prediction
    misfit: Array  # (height, width) the square of that difference, in standard deviations
    same_details: float  # the share of the pixels with details, outside the regions, at which these agree
    noise: float  # levels by which the brightness of a flat area may differ by chance
    steps: dict[StepKind, float] = field(default_factory=dict)  # levels by which each moves brightness, beyond a curve
