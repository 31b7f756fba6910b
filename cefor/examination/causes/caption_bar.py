"""A see-through caption bar darkens a strip of the picture, which leaves a comb that the rest of the frame lacks."""

import numpy as np

from cefor.examination.hypotheses.hypothesis import Hypothesis
from cefor.examination.measurements import Doubt

BANDS = 8  # The frame is cut into this many horizontal bands.
BAR_BANDS = 2  # A caption bar touches at most this many of them.
LEAST_NATS = 3.0  # The top and the bottom of the frame each need this much to show a comb.
REST_SHARE = 0.25  # The rest of the frame shows the comb too if it holds this share of the evidence.
REFUTING_NATS = 30.0  # The rest can refute the comb only if it would be expected to hold this much for it.
# Where the scorer sees no comb, it doubts that one would have survived. An edit then gives about this many times the
# score that was expected.
LEARNED_YIELD = 2.0


def caption_bar(hypothesis: Hypothesis) -> Doubt | None:
    """Explain a trace by a bar if it lies in one strip, and the frame does not show it without those rows."""
    view = hypothesis.view
    height = len(view.planes[0].values)
    if hypothesis.family == "equalization" or height < 8 * BANDS or view.has_clean_gaps:
        return None
    comb, sigma = hypothesis.comb
    criterion_of = view.criterion_by_rows(BANDS)
    bands = np.arange(BANDS)

    end = (BANDS - BAR_BANDS) // 2  # No bar touches both the first and the last so many bands.
    needed_at_each_end = max(LEAST_NATS, REST_SHARE / 2 * hypothesis.evidence)
    ends = bands < end, bands >= BANDS - end
    if all(criterion_of(chosen).gain(comb, sigma) > needed_at_each_end for chosen in ends):
        return None

    by_band = np.array([criterion_of(bands == band).gain(comb, sigma) for band in bands])
    by_strip = np.convolve(np.maximum(by_band, 0), np.ones(BAR_BANDS), "valid")
    first = int(by_strip.argmax())
    rest = criterion_of((bands < first) | (bands >= first + BAR_BANDS))
    in_the_rest = rest.gain(comb, sigma)
    if in_the_rest >= max(REST_SHARE * hypothesis.evidence, 0):
        return None

    expected = rest.expected_gain(comb, sigma)
    could_refute = (expected if view.is_exact else LEARNED_YIELD * expected) >= REFUTING_NATS
    is_refuted = could_refute and in_the_rest <= -REST_SHARE * expected
    is_at_the_bottom = by_band.argmax() == BANDS - 1  # A time stamp usually lies there, and a smooth sky seldom does.
    if not is_refuted and not is_at_the_bottom:
        return None
    because = "the trace lies in one strip of the picture only, where a see-through caption bar could have left it"
    return Doubt("part_of_the_frame", because, in_the_rest)
