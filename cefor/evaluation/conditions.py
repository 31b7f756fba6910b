"""The rows of an evaluation's tables."""

from dataclasses import dataclass
from enum import StrEnum

SCALED_SIDE = 1600  # pixels on the longer side, to which web sites often scale a photograph


class Route(StrEnum):
    """A common history that is more than a size and a JPEG quality. Its value names its rows."""

    MESSENGER = "sent by a messenger"
    WEBP = "scaled to 1600, WebP 80"
    SCREENSHOT = "screenshot"


@dataclass(frozen=True)
class Condition:
    """One row of the tables: an experiment, and what befalls the picture after its edit."""

    experiment: str  # gamma, curve, splice, untouched, or one of `colour.EXPERIMENTS`
    name: str
    noise: float = 0.0  # its standard deviation, in levels
    quality: int = 0  # of the JPEG; 0 for a lossless file
    family: str = "curve"  # of the edit, in the experiment "curve"
    side: int = 0  # of a square region, in pixels
    is_whole: bool = False  # the photograph is not cut to 3 megapixels
    longest: int = 0  # the side in pixels to which it is scaled after the edit
    share: float = 0.0  # of the frame, for a region; 0 for 5 to 25%
    route: Route | None = None


def saved_as(experiment: str, quality: int, is_whole: bool = False, longest: int = 0, share: float = 0.0) -> Condition:
    """Make a row of colour files, and name it by how they are saved. Scaling starts from the whole photograph."""
    words = []
    if longest:
        words.append(f"scaled to {longest}")
    elif is_whole:
        words.append("whole")
    words.append(f"JPEG {quality}" if quality else "lossless")
    if share:
        words.append(f"{share:.0%} of the frame")
    name = ", ".join(words)
    return Condition(experiment, name, quality=quality, is_whole=is_whole or longest > 0, longest=longest, share=share)


def by_route(experiment: str, route: Route) -> Condition:
    """Make a row of whole photographs that take one of the common routes."""
    longest = SCALED_SIDE if route == Route.WEBP else 0
    return Condition(experiment, route.value, is_whole=True, longest=longest, route=route)


# The rows on one channel, in which the paper's method and the baselines run too. A row's place in these lists seeds
# its cases, so inserting one changes the cases of those after it.
PAPER_CONDITIONS = (
    Condition("gamma", "clean"),
    *(Condition("gamma", f"noise {sigma:g}", noise=sigma) for sigma in (0.1, 0.5, 1, 2, 5)),
    *(Condition("gamma", f"JPEG {quality}", quality=quality) for quality in (95, 90, 80, 70, 60, 50)),
    Condition("curve", "spline"),
    *(Condition("curve", f"spline, noise {sigma:g}", noise=sigma) for sigma in (0.5, 1)),
    *(Condition("curve", f"spline, JPEG {quality}", quality=quality) for quality in (95, 80)),
    Condition("curve", "equalization", family="equalization"),
    Condition("curve", "equalization, noise 1", noise=1, family="equalization"),
    Condition("splice", "clean"),
    Condition("splice", "noise 0.5", noise=0.5),
    *(Condition("splice", f"JPEG {quality}", quality=quality) for quality in (100, 95)),
    *(Condition("splice", f"{side} × {side} pixels", side=side) for side in (128, 96, 64)),
)
UNTOUCHED = Condition("untouched", "as given")  # the lab's own files, put to every method
AS_GIVEN = Condition("unedited", "as given")  # the lab's own files, put to `analyze`
COLOUR_CONDITIONS = (
    *(saved_as("edit", quality) for quality in (0, 95, 90, 85, 75)),
    *(saved_as("edit", quality, is_whole=True) for quality in (90, 75)),
    *(saved_as("edit", quality, longest=SCALED_SIDE) for quality in (0, 92, 80)),
    *(saved_as("tool", quality) for quality in (0, 92)),
    AS_GIVEN,
    *(saved_as("unedited", quality) for quality in (0, 90, 75)),
    saved_as("unedited", 90, is_whole=True),
    *(saved_as("unedited", quality, longest=SCALED_SIDE) for quality in (0, 92)),
    *(saved_as("paste", quality) for quality in (0, 100, 95, 90)),
    *(
        saved_as("size", quality, is_whole=True, share=share)
        for quality in (95, 90, 80)
        for share in (0.15, 0.04, 0.01)
    ),
    *(saved_as("step", quality) for quality in (0, 95)),
    Condition("comparison", "any copy"),
    *(by_route(experiment, route) for experiment in ("edit", "unedited") for route in Route),
)
