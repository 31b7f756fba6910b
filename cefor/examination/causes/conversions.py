"""Routine conversions, such as from video's range of levels, leave combs. Each competes with an edit."""

from collections.abc import Iterator

import numpy as np

from cefor.arrays import Array
from cefor.curves import conversions
from cefor.curves.conversions import Conversion
from cefor.curves.tables import WIDENED_TOPS
from cefor.examination.exhibit import Exhibit, once_per_exhibit
from cefor.examination.hypotheses.after_conversion import CONVERSION_MARGIN
from cefor.examination.hypotheses.hypothesis import Hypothesis
from cefor.examination.measurements import Doubt
from cefor.examination.views import ExactView, View
from cefor.images.planes import derived_planes
from cefor.notices import Notice
from cefor.solver.histogram.likelihood import HistogramLikelihood
from cefor.solver.histogram.round_trip import MOST_DISPLACED, round_trip_evidence, stays_near_identity

LEAST_SHARE = 0.5  # A conversion needs this share of a weak edit's evidence, where the margin alone would allow none.
LEAST_NATS = 4.0  # Conversions are rare, so one that barely shows does not explain a faint trace.
MOST_BLUR = 2.0  # Under more noise than this, in levels, the comb of a few bits would pass for any faint ripple.

# These are for a conversion that acted on luma, in a colour picture.
BLURRED_NATS = 20.0  # Its blurred comb needs this much evidence.
BLURRED_SHARE = 0.75  # It also needs this share of a free curve's evidence.
LUMA_BLUR = 0.72  # The way to RGB and back adds about this much noise, in levels.
LUMA_FACTOR = 1.5  # A trace lies in luma if it has this many times the evidence there that it has in green.
STEPS_PER_SHIFT = 5  # Each colour shifts the comb differently, so only this many steps of the histogram must agree.


def _doubt(words: str, evidence: float) -> Doubt:
    """A conversion is no edit, but neither does it clear the picture."""
    because = f"the trace may come from routine processing: {words}. An edit is neither shown nor ruled out"
    return Doubt("conversion", because, evidence)


def _evidence_for(conversion: Conversion, edit: Hypothesis) -> float:
    """Return the nats for a conversion's best variant in the pixels of `edit`, under that edit's noise or none.

    An edit may have been fitted with noise only because a conversion's comb has teeth of less than a whole level.
    """
    criterion = edit.view.criterion
    windows = conversion.combs.take(criterion.levels, axis=1, mode="clip")
    _, fitted_noise = edit.comb
    gains = []
    for sigma in {fitted_noise, 0.0}:
        best = criterion.score(windows, sigma).argmax()
        gains.append(criterion.gain(conversion.combs[best], sigma))
    return float(max(gains) - np.log(len(conversion.combs)))


def _evidence_for_round_trip(edit: Hypothesis) -> float:
    """Return the nats for a table that stays near the identity. An edit without a formula may itself be one."""
    view = edit.view
    evidence = round_trip_evidence(view.criterion, view.histogram)
    comb, sigma = edit.comb
    if not edit.fit and sigma == 0 and stays_near_identity(comb, view.histogram):
        return max(evidence, edit.evidence)
    return evidence


def _changes_nothing(table: Array) -> bool:
    """Tell whether no level moves further than rounding could take it. At 8 bits two levels can be a slight edit."""
    moved = np.abs(table - np.arange(len(table))).max()
    return bool(moved <= (1 if len(table) <= 256 else MOST_DISPLACED))


def _fixed_conversions(edit: Hypothesis) -> list[Conversion]:
    """Return the conversions with known tables that could have acted on the pixels of `edit`."""
    view = edit.view
    if view.top in WIDENED_TOPS:
        return [conversions.saved_by_imagemagick(view.top)]
    if view.top != 255:
        return []
    fixed = [conversions.video_range(), conversions.scanner_table(), conversions.through_bfloat16()]
    if view.has_clean_gaps:  # Once it is blurred, such a comb could pass for that of any stretch.
        fixed.append(conversions.round_trips())
    reaches_white = view.histogram[-2:].any()
    if view.name == "grey" and reaches_white and edit.family in ("levels", "curve"):
        fixed.append(conversions.scaling_by_maximum())
    return fixed


def _rivals(edit: Hypothesis) -> Iterator[tuple[str, float]]:
    """Yield the conversions that compete with an edit, each in words and with its evidence."""
    for fixed in _fixed_conversions(edit):
        yield fixed.words, _evidence_for(fixed, edit)
    if edit.view.top == 255:
        yield conversions.ROUND_TRIP, _evidence_for_round_trip(edit)
    if edit.fit and _changes_nothing(edit.estimate.curve):
        yield "a change of bit depth, or rounding", edit.evidence


def _is_about_as_likely(evidence: float, edit: Hypothesis) -> bool:
    return evidence >= max(edit.evidence - CONVERSION_MARGIN, LEAST_SHARE * edit.evidence, LEAST_NATS)


def conversion(exhibit: Exhibit, hypothesis: Hypothesis) -> Doubt | None:
    """Name the first conversion that explains a trace about as well as the edit does."""
    for words, evidence in _rivals(hypothesis):
        if _is_about_as_likely(evidence, hypothesis):
            return _doubt(words, evidence)
    return None


def _under_best_noise(likelihood: HistogramLikelihood, combs: Array) -> float:
    """Return the nats for the best of some combs, under the noise that suits it best."""
    windows = np.array([likelihood.windows(comb) for comb in combs])
    ladder = [sigma for sigma in likelihood.noise_ladder if sigma <= MOST_BLUR]
    scores = np.array([likelihood.score(windows, sigma) for sigma in ladder])  # (noise levels, combs)
    best_noise, best_comb = np.unravel_index(scores.argmax(), scores.shape)
    return likelihood.gain(combs[best_comb], ladder[best_noise])


def reduced_depth(exhibit: Exhibit, hypothesis: Hypothesis) -> Doubt | None:
    """A picture that was stored with 4, 5 or 6 bits, as in RGB565, uses only every few levels.

    Once noise or compression has blurred that comb, it can hardly be told from the comb of a certain mild stretch. The
    scorer never saw such pictures, so the two combs are always compared on the histogram.
    """
    view = hypothesis.view
    if view.top != 255:
        return None
    fewer_bits = conversions.from_fewer_bits()
    likelihood = HistogramLikelihood(view.histogram)
    evidence = _under_best_noise(likelihood, fewer_bits.combs)
    if evidence < ExactView.floor:
        return None
    comb, _ = hypothesis.comb
    if evidence < LEAST_SHARE * _under_best_noise(likelihood, comb[None]):
        return None
    because = f"the trace may come from {fewer_bits.words}, which would also hide an edit"
    return Doubt("reduced_depth", because, evidence)


def transfer_warning(edit: Hypothesis) -> Notice | None:
    """Warn if a change of transfer function, as from sRGB to linear, leaves this very trace. The finding stands."""
    transfers = conversions.transfers(edit.view.top)
    evidence, words = max((_evidence_for(transfer, edit), transfer.words) for transfer in transfers)
    if not _is_about_as_likely(evidence, edit):
        return None
    message = f"The same trace would be left by {words}, which browsers and other programs can make automatically."
    return Notice("conversion", message)


def _lies_in_luma(exhibit: Exhibit, luma: View) -> bool:
    """Tell whether luma shows a curve far more plainly than green, as it does not after an edit of the channels."""
    if luma.any_curve_evidence < BLURRED_NATS:
        return False
    green = luma.on(exhibit.planes[1:2])
    return luma.any_curve_evidence > LUMA_FACTOR * green.any_curve_evidence


def _evidence_for_shifted(conversion: Conversion, view: View, sigma: float) -> float:
    """Return the nats for a conversion's comb, averaged over its shifts.

    The shift is either the same throughout, or free to change every few steps of the histogram, whichever fits better.
    """
    criterion = view.chain.criterion
    combs = conversion.combs.take(criterion.levels, axis=1, mode="clip")
    by_step = criterion.step_scores(combs, sigma) - criterion.untouched  # (shifts, steps)
    starts = np.arange(0, by_step.shape[1], STEPS_PER_SHIFT)
    by_run = np.add.reduceat(by_step, starts, axis=1)  # (shifts, runs)
    log_shifts = np.log(len(combs))
    changing = (np.logaddexp.reduce(by_run, axis=0) - log_shifts).sum()
    constant = np.logaddexp.reduce(by_run.sum(axis=1)) - log_shifts
    return float(max(changing, constant))


@once_per_exhibit
def converted_luma(exhibit: Exhibit) -> Doubt | None:
    """Recognise a colour frame from video, or a Photo CD scan, by the fixed comb in its luma or its channels.

    The way to RGB blurs that comb and shifts it by colour. An edit since then would have moved it.
    """
    if len(exhibit.planes) < 3 or exhibit.raster.jpeg or not exhibit.scored:
        return None
    video, photo_cd = conversions.on_luma()
    for plane in *derived_planes(exhibit.raster, ["luma"]), *exhibit.planes:
        view = exhibit.exact_view([plane])
        possible = [video]
        if plane.name == "luma" and _lies_in_luma(exhibit, view):
            possible.append(photo_cd)
        needed = max(BLURRED_NATS, BLURRED_SHARE * view.any_curve_evidence)
        for candidate in possible:
            for sigma in view.chain.sigma, LUMA_BLUR:
                evidence = _evidence_for_shifted(candidate, view, sigma)
                if evidence >= needed:
                    return _doubt(candidate.words, evidence)
    return None
