"""A step over the whole frame is no region, and hides none."""

from types import SimpleNamespace

import cv2
import numpy as np
import pytest

import cefor
from cefor.comparison.departures import other_content
from cefor.comparison.results import Departure
from cefor.comparison.step_terms import StepKind
from cefor.examination.compare.aligning import _is_left_by_a_step
from tests import helpers

ORIGINAL = np.ascontiguousarray(helpers.other_photos()["coffee"][40:360, 90:510])
COLUMNS, ROWS = np.meshgrid(np.arange(420, dtype=np.float32), np.arange(320, dtype=np.float32))
SQUARED_RADII = ((COLUMNS - 209.5) ** 2 + (ROWS - 159.5) ** 2) / 264**2
BURNT = helpers.disc(230, 110, 40, (320, 420))


def luma(picture):
    return cv2.cvtColor(picture, cv2.COLOR_RGB2GRAY)[..., None]


def lifted_shadows(picture):
    around = cv2.GaussianBlur(luma(picture), (0, 0), 25)[..., None]
    return 255 * (picture.clip(0) / 255) ** (2 ** ((around - 140) / 170))


def curve_on_luma(picture):
    return picture + 255 * (luma(picture) / 255) ** 0.55 - luma(picture)


def vignetted(picture):
    return picture * (1 - 0.4 * SQUARED_RADII[..., None])


def bent(picture):
    scale = 1 - 0.06 * SQUARED_RADII
    return cv2.remap(picture, 209.5 + (COLUMNS - 209.5) * scale, 159.5 + (ROWS - 159.5) * scale, cv2.INTER_CUBIC)


def compared(picture):
    return cefor.compare(np.clip(np.rint(picture), 0, 255).astype(np.uint8), ORIGINAL)


@pytest.mark.parametrize(
    ("step", "verdict", "warning", "words"),
    [
        (lifted_shadows, "enhanced", "local_tone", "a local tone adjustment over the whole frame"),
        (curve_on_luma, "enhanced", "colours_mixed", "gamma correction of 0.55"),
        (vignetted, "enhanced", "vignette", "differs from the original by a vignette"),
        (bent, "no_evidence", "lens_correction", "the same tones"),
    ],
)
def test_a_step_over_the_frame_is_named_and_is_no_region(step, verdict, warning, words):
    finding = compared(step(ORIGINAL.astype(np.float32)))
    assert finding.verdict == verdict and words in finding.summary
    assert warning in [notice.code for notice in finding.warnings]
    helpers.validator().validate(finding.report())


def test_a_burnt_area_still_shows_beside_such_steps():
    picture = lifted_shadows(bent(ORIGINAL.astype(np.float32)))
    finding = compared(np.where(BURNT[..., None], 0.7 * picture, picture))
    (region,) = finding.localization.regions
    assert "was darkened" in region.summary
    assert np.corrcoef(finding.localization.mask.ravel(), BURNT.ravel())[0, 1] > 0.8


def test_a_flat_area_that_no_curve_explains_is_not_called_pasted():
    details, unexplained = np.zeros(BURNT.shape, np.float32), np.full(BURNT.shape, 100, np.float32)
    assert not other_content(BURNT, details, unexplained).any()
    details[220:240, 80:140] = -1
    assert other_content(BURNT, details, unexplained)[BURNT].mean() > 0.9


def test_a_soft_burn_is_not_taken_for_a_step_over_the_frame():
    weight = cv2.GaussianBlur(BURNT.astype(np.float32), (0, 0), 18)[..., None]
    finding = compared(ORIGINAL * (1 - 0.3 * weight))
    assert (finding.verdict, finding.warnings) == ("inconsistent", ())


@pytest.mark.parametrize(
    ("steps", "level", "share", "is_dropped"),
    [
        ({StepKind.LOCAL_TONE: 4.0}, 128, 0.005, True),
        ({StepKind.LOCAL_TONE: 4.0}, 128, 0.02, False),
        ({StepKind.COLOUR: 0.5}, 250, 0.005, True),
        ({StepKind.COLOUR: 0.5}, 128, 0.005, False),
        ({}, 250, 0.005, False),
    ],
)
def test_only_small_spots_that_a_step_can_leave_are_dropped(steps, level, share, is_dropped):
    overlay = SimpleNamespace(soft=np.full((1000, 1, 3), level))
    region = Departure(np.arange(1000)[:, None] < 1000 * share, "tone", None, shift=10.0, evidence=300.0)
    assert _is_left_by_a_step(SimpleNamespace(steps=steps, colours_mixed=False, overlay=overlay), region) == is_dropped
