"""Things other than an edit of the frame that leave a trace. Each rule returns its reason and what it measured."""

from dataclasses import replace
from itertools import product

import numpy as np

from cefor.arrays import Array
from cefor.curves.conversions import on_luma
from cefor.examination.camera_scaling import camera_scaling
from cefor.examination.candidates import Candidate
from cefor.examination.conversions import conversion_behind, conversion_doubt
from cefor.examination.exhibit import Exhibit, once_per_exhibit
from cefor.examination.history import ROW_BANDS, Subject
from cefor.examination.measurements import Doubt, blame
from cefor.examination.wording import PLANES
from cefor.images.local_stretch import stretched_share
from cefor.images.planes import DERIVED, derived_planes

LEAST_PIXELS = 2000
LEAST_LEVELS = 12
POSTER_LEVELS = 64
POSTER_DISTANCE = 3.5  # levels between those in use
CLIPPED_LEVELS = 5.0  # times a full level in black or white shows that a stretch has clipped
LONE_CHANNEL = 100.0  # nats; the red channel of Photo CD scans reaches about 80
ONE_CURVE = 60.0  # nats, from which one curve explains a picture although its levels are spread apart only locally
WIDESPREAD = 0.1  # of the tiles around a region; fewer may be parts of it that the outline missed
LUMA_SHOWS = 20.0  # nats
LUMA_BLUR = 0.72  # levels of noise, about what the way to RGB and back adds
PLAINER = 1.5  # times the evidence
LUMA_RUN = 5  # steps of the histogram that must agree on the shift, which each colour makes another
LUMA_SHARE = 0.75  # of a free curve's evidence
BAR_BANDS = 2  # of the `ROW_BANDS`, which a caption bar may touch
IN_BOTH = 3.0  # nats, from which the top and the bottom of the frame both show a comb
SHOWS_TOO = 0.25  # of the evidence, from which the rest of the frame shows it as well
REFUTING = 30.0  # nats that the rest of the frame must be expected to hold, to show that it lacks a comb
LACKING = 0.25  # of those nats must then speak against the comb


def too_little(exhibit: Exhibit, subject: Subject) -> Doubt | None:
    """Why a histogram cannot be judged at all."""
    pixels, levels = int(subject.histogram.sum()), int(np.count_nonzero(subject.histogram))
    if pixels < LEAST_PIXELS:
        return Doubt(
            "too_few_pixels",
            f"there are too few pixels: a verdict needs {LEAST_PIXELS} values, and the picture has {pixels}",
            pixels,
        )
    if levels < LEAST_LEVELS:
        because = f"the picture has too few different tones: a verdict needs {LEAST_LEVELS}, and it has {levels}"
        return Doubt("too_few_levels", because, levels)
    return exhibit.past.beyond_model


def eraser(exhibit: Exhibit) -> Doubt | None:
    """What about the file or the settings removes a trace."""
    return next((blame(notice) for notice in exhibit.caveats if notice.erases), None)


def _middle_levels(exhibit: Exhibit) -> Array:
    return exhibit.depths[0].levels(exhibit.planes[len(exhibit.planes) // 2].values)


def _may_be_local(exhibit: Exhibit) -> bool:
    return bool(exhibit.past.circulated) and not exhibit.raster.jpeg and exhibit.raster.valid is None


@once_per_exhibit
def local_operator(exhibit: Exhibit) -> Doubt | None:
    """Levels that are spread apart in small areas. One curve over the frame would leave gaps in the histogram too."""
    if not _may_be_local(exhibit) or not (share := stretched_share(_middle_levels(exhibit))):
        return None
    assert exhibit.past.circulated
    if any(map(exhibit.past.circulated.shows_gaps, exhibit.planes)):
        return None
    because = (
        "the contrast seems to have been raised area by area, as by the tool CLAHE, and no one curve describes that"
    )
    return Doubt("local_operator", because, share)


def local_operator_around(exhibit: Exhibit, rest: Candidate, outside: Array) -> Doubt | None:
    """A local tool treats every area differently. A region is no exception if the `rest` has no one curve either."""
    history = rest.subject.history
    has_one_curve = history.empties_levels(rest.subject) or (rest.fit and history.settles(rest))
    if has_one_curve or not _may_be_local(exhibit):
        return None
    if (share := stretched_share(_middle_levels(exhibit), outside)) < WIDESPREAD:
        return None
    return (cause := local_operator(exhibit)) and replace(cause, measured=share)


def mimic(exhibit: Exhibit, family: str) -> Doubt | None:
    """What about the file or its content leaves a trace like that family's."""
    return next((blame(notice) for notice in exhibit.caveats if family in notice.mimics), None)


def widening(found: Candidate) -> Doubt | None:
    """The stretch from 6 bits or fewer to 8, as in RGB565."""
    if found.family != "levels" or "contrast" not in found.parameters:
        return None
    contrast, midtone = float(found.parameters["contrast"]), float(found.parameters.get("midtone", 1))
    if abs(midtone - 1) < 0.02 and any(abs(contrast * (2**bits - 1) / 255 - 1) < 0.04 for bits in (4, 5, 6)):
        because = "the trace may come from storing the picture with fewer bits, which would also hide an edit"
        return Doubt("reduced_depth", because, contrast)
    return None


def posterising(found: Candidate) -> Doubt | None:
    """A few levels at even distances. A steep stretch leaves those too, but clips most of the picture."""
    histogram = found.subject.histogram
    used = np.flatnonzero(histogram > histogram.sum() / 1e5)
    if not 2 < len(used) <= POSTER_LEVELS or found.subject.top != 255:
        return None
    distances = np.diff(used)
    is_even = np.median(distances) >= POSTER_DISTANCE and np.quantile(distances, 0.9) <= distances.min() + 1
    is_clipped = histogram[[0, -1]].max() > CLIPPED_LEVELS * np.quantile(histogram[used], 0.9)
    if is_even and not is_clipped:
        because = "the picture has been reduced to a few evenly spaced tones (posterised), which would hide an edit"
        return Doubt("posterised", because, len(used))
    return None


def bar(found: Candidate) -> Doubt | None:
    """A see-through caption bar has a comb of its own. Without its rows, the frame does not show that comb."""
    subject, (comb, sigma) = found.subject, found.comb
    if found.family == "equalization" or len(subject.planes[0].values) < 8 * ROW_BANDS:
        return None
    if subject.history.empties_levels(subject):
        return None
    of_bands, bands = subject.history.by_rows(subject), np.arange(ROW_BANDS)
    edge = (ROW_BANDS - BAR_BANDS) // 2  # bands at the top and at the bottom, which no bar touches both
    in_both = max(IN_BOTH, SHOWS_TOO / 2 * found.evidence)
    if all(of_bands(chosen).gain(comb, sigma) > in_both for chosen in (bands < edge, bands >= ROW_BANDS - edge)):
        return None
    gains = [of_bands(bands == band).gain(comb, sigma) for band in bands]
    first = int(np.convolve(np.maximum(gains, 0), np.ones(BAR_BANDS), "valid").argmax())
    rest = of_bands((bands < first) | (bands >= first + BAR_BANDS))
    if (gain := rest.gain(comb, sigma)) >= max(SHOWS_TOO * found.evidence, 0):
        return None
    due = rest.expected_gain(comb, sigma)
    is_refuted = subject.history.sensitivity(due, 0.0) >= REFUTING and gain <= -LACKING * due
    if not is_refuted and np.argmax(gains) < ROW_BANDS - 1:  # a time stamp lies at the very bottom, and a sky seldom
        return None
    because = "the trace lies in one strip of the picture only, where a see-through caption bar could have left it"
    return Doubt("part_of_the_frame", because, gain)


def one_curve_on_a_plane(found: Candidate) -> Doubt | None:
    """Empty levels of luma or value show that every pixel went through the curve. The channels show it by colour."""
    subject = found.subject
    if subject.name not in DERIVED or not subject.history.settles(found) or not subject.history.empties_levels(subject):
        return None
    because = f"the areas that differ may all come from one change to the whole picture's {PLANES[subject.name]}"
    return Doubt("varies_with_content", because, found.evidence)


def lone_channel(marked: list[Candidate]) -> Doubt | None:
    """Colour conversions and white balance leave a blurred trace in a single channel. `marked` are those with any."""
    if len(marked) != 1 or marked[0].evidence >= LONE_CHANNEL:
        return None
    (own,) = marked
    if own.subject.history.is_clean(own):
        return None
    because = f"only the {own.subject.name} channel has a faint trace, which white balance or a conversion could leave"
    return Doubt("one_channel", because, own.evidence)


def _is_plainest(exhibit: Exhibit, luma: Subject) -> bool:
    """Whether luma shows a curve far more plainly than green, as it does not after an edit of the channels."""
    if luma.any_curve_evidence < LUMA_SHOWS:
        return False
    green = exhibit.subject(exhibit.planes[1:2], luma.depth, luma.history)
    return luma.any_curve_evidence > PLAINER * green.any_curve_evidence


@once_per_exhibit
def converted_luma(exhibit: Exhibit) -> Doubt | None:
    """A colour frame grab or Photo CD scan has a fixed comb in its luma or its channels, blurred and shifted by colour.

    An edit since would have moved that comb.
    """
    if len(exhibit.planes) < 3 or exhibit.raster.jpeg or not exhibit.past.circulated:
        return None
    for plane in *derived_planes(exhibit.raster, ["luma"]), *exhibit.planes:
        subject = exhibit.subject([plane], exhibit.depths[0], exhibit.past.exact)
        criterion = subject.chain.criterion
        video, photo_cd = on_luma()
        tried = (video, photo_cd) if plane.name == "luma" and _is_plainest(exhibit, subject) else (video,)
        for conversion, sigma in product(tried, (subject.chain.sigma, LUMA_BLUR)):
            combs = conversion.combs.take(criterion.levels, axis=1, mode="clip")
            scores = criterion.step_scores(combs, sigma) - criterion.untouched
            runs = np.add.reduceat(scores, np.arange(0, scores.shape[1], LUMA_RUN), axis=1)
            by_run, as_one = (
                np.logaddexp.reduce(part, axis=0) - np.log(len(combs)) for part in (runs, runs.sum(axis=1))
            )
            evidence = float(max(by_run.sum(), as_one))
            if evidence >= max(LUMA_SHOWS, LUMA_SHARE * subject.any_curve_evidence):
                return conversion_doubt(conversion.words, evidence)
    return None


def other_cause(exhibit: Exhibit, found: Candidate) -> Doubt | None:
    """The first of the rules on a comb's own shape that explains a trace."""
    by_the_file = mimic(exhibit, found.family) or camera_scaling(exhibit, found.family)
    return by_the_file or posterising(found) or widening(found) or conversion_behind(found)
