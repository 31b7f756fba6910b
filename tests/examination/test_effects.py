"""A finding says what happened to the picture, and claims no more than the whole band supports."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import cefor
from cefor.examination.effects import Extent, effect_of
from cefor.examination.results import Estimate
from cefor.examination.wording import describe, what_happened
from tests.helpers import counts, deepened, gamma, green, sigmoid, table


def stretch(black, width=200):
    return table(lambda u: (255 * u - black) / width)


def estimate(curve, others=(), pixels=None, family="curve", parameters=None, **more):
    """Of a photograph that went through `curve`, with a band that also holds `others`."""
    tables = np.array([curve, *others], int)
    observed = counts(curve[green() if pixels is None else pixels], len(curve) - 1)
    band = tables.min(axis=0), tables.max(axis=0)
    return Estimate(family, parameters or {}, 99.0, tables[0], observed, 0.0, band=band, **more)


def blot():
    """Dark bands on an even, light ground, so that few levels are in use."""
    rng, (rows, columns) = np.random.default_rng(3), np.indices((260, 516))
    ground = 215 + 180 * gaussian_filter(rng.normal(size=rows.shape), 12)
    for lane in range(6):
        ground -= rng.uniform(20, 100) * np.exp(-(((columns - 50 - 83 * lane) / 28) ** 4) - ((rows - 130) / 10) ** 2)
    return np.rint(np.clip(ground + rng.normal(0, 2, rows.shape), 0, 255)).astype(np.uint8)


@pytest.mark.parametrize(
    ("curve", "sentence"),
    [
        (gamma(1.43), "The picture was darkened: mid-grey went from 128 to 95."),
        (gamma(0.7), "The picture was brightened: mid-grey went from 128 to 157."),
        (sigmoid(0.2, 0.5), "The picture had its contrast raised: dark grey went from 64 to 44, and light grey from"),
        (table(lambda u: 0.4 + 0.6 * u), "The picture was brightened, and had its contrast lowered: mid-grey went"),
    ],
)
def test_the_sentence_starts_with_the_effect(curve, sentence):
    assert what_happened("The picture", estimate(curve)).startswith(sentence)


def test_levels_are_given_on_the_pictures_own_scale():
    effect = effect_of(estimate(gamma(2, 4095), pixels=deepened(12)))
    assert effect.detail == "mid-grey went from 2048 to 1024, where white is 4095"


def test_no_direction_is_claimed_where_the_band_holds_both():
    found = estimate(stretch(0), [stretch(55)])
    effect = effect_of(found)
    assert (effect.brightness, effect.contrast, effect.extent) == (None, "raised", Extent.UNCERTAIN)
    assert "does not tell whether it became brighter or darker: mid-grey went from 128 to between 93 and 163" in (
        what_happened("The picture", found)
    )


def test_a_wide_band_on_one_side_gives_the_direction_and_a_range():
    sentence = what_happened("The picture", estimate(gamma(1.5), [gamma(1.2), gamma(2)]))
    assert "was darkened. How much is uncertain: mid-grey went from 128 to between 64 and 112." in sentence


def test_the_direction_is_not_called_open_beside_numbers_that_all_lie_on_one_side():
    found = estimate(sigmoid(0.2, 0.55), [sigmoid(0.08, 0.52), gamma(1.6)])
    assert effect_of(found).brightness is None and "How much is uncertain" in what_happened("The picture", found)


def test_no_change_of_contrast_is_claimed_where_the_band_holds_a_curve_without_one():
    assert effect_of(estimate(stretch(0, 170), [gamma(1)], pixels=green() // 2)).contrast is None


def test_mid_grey_does_not_stand_for_a_picture_whose_own_tones_went_elsewhere():
    effect = effect_of(estimate(sigmoid(0.15, 0.5), pixels=green() // 3))
    assert effect.brightness == "darkened" and effect.detail.startswith("its average level is now")


def test_black_and_white_points_are_given_only_where_the_trace_fixes_them():
    parameters = {"black": 20.0, "white": 220.0, "contrast": 1.275, "midtone": 1.0}
    fixed, loose = (
        describe(estimate(stretch(20), family="levels", parameters=parameters, ranges={"black": span}))
        for span in [(19, 21), (0, 55)]
    )
    assert "black point about 20" in fixed and "black" not in loose and "1.27" in loose


def test_levels_on_a_blot_is_not_called_an_exposure():
    truth = table(lambda u: (u - 0.15) / 0.75)
    finding = cefor.analyze(truth[blot()], localize=False)
    lower, upper = finding.estimate.band
    assert finding.verdict == "enhanced" and lower[128] <= truth[128] <= upper[128]
    assert "contrast raised" in finding.summary and "does not tell whether it became brighter" in finding.summary
    assert "stops" not in finding.summary and "brightened" not in finding.summary


def test_a_picture_whose_black_was_lifted_is_not_called_darker():
    """An exposure of -0.47 stops has the same slope, and so nearly the same trace."""
    lifted = table(lambda u: 30.5 / 255 + 2 ** (-0.47 / 2.4) * u)[60 + green() // 2]
    finding = cefor.analyze(lifted, localize=False)
    assert finding.verdict == "enhanced" and "contrast lowered" in finding.summary
    assert "stops" not in finding.summary and "darkened" not in finding.summary
