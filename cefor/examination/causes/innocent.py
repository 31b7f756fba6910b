"""The innocent causes of a trace over the whole frame.

To add one, write a function like `posterising` and put it in `RULES`. Its reason then appears in the report wherever
the function explains a trace that would otherwise be a finding.

The rules here need only one hypothesis. `frame/checks.py` also asks those that need more, in this order: the
references, a conversion of luma, these `RULES`, a lone channel, a local operator, a caption bar, and a faint trace in a
grey picture.
"""

from collections.abc import Callable

import numpy as np

from cefor.examination.causes.camera_scaling import camera_scaling
from cefor.examination.causes.conversions import conversion, reduced_depth
from cefor.examination.exhibit import Exhibit
from cefor.examination.hypotheses.hypothesis import Hypothesis
from cefor.examination.measurements import Doubt, doubt_from_warning

POSTER_LEVELS = 64  # A posterised picture uses at most this many levels.
POSTER_DISTANCE = 3.5  # They lie at least this far apart.
CLIPPED_FACTOR = 5.0  # A stretch has clipped if black or white holds this many times the pixels of a well-filled level.


def imitated_by_the_file(exhibit: Exhibit, family: str) -> Doubt | None:
    """Name what about the file's format or content leaves a trace like that of a family of curves."""
    for caveat in exhibit.caveats:
        if family in caveat.mimics:
            return doubt_from_warning(caveat)
    return None


def format_or_content(exhibit: Exhibit, hypothesis: Hypothesis) -> Doubt | None:
    """A palette, drawn graphics and some formats leave combs by themselves. The decoders warn of them."""
    return imitated_by_the_file(exhibit, hypothesis.family)


def posterising(exhibit: Exhibit, hypothesis: Hypothesis) -> Doubt | None:
    """Posterising leaves a few evenly spaced levels. So does a steep stretch, but that clips most of the picture."""
    histogram = hypothesis.view.histogram
    used = np.flatnonzero(histogram > histogram.sum() / 1e5)
    if hypothesis.view.top != 255 or not 2 < len(used) <= POSTER_LEVELS:
        return None

    distances = np.diff(used)
    is_sparse = np.median(distances) >= POSTER_DISTANCE
    is_even = np.quantile(distances, 0.9) <= distances.min() + 1
    well_filled = np.quantile(histogram[used], 0.9)
    is_clipped = max(histogram[0], histogram[-1]) > CLIPPED_FACTOR * well_filled
    if not is_sparse or not is_even or is_clipped:
        return None
    because = "the picture has been reduced to a few evenly spaced tones (posterised), which would hide an edit"
    return Doubt("posterised", because, len(used))


# The first rule that explains a trace gives the reason.
RULES: tuple[Callable[[Exhibit, Hypothesis], Doubt | None], ...] = (
    format_or_content,
    camera_scaling,
    posterising,
    reduced_depth,
    conversion,
)


def innocent_cause(exhibit: Exhibit, hypothesis: Hypothesis) -> Doubt | None:
    """Return what other than an edit explains the trace of a hypothesis, if anything does."""
    for rule in RULES:
        if cause := rule(exhibit, hypothesis):
            return cause
    return None
