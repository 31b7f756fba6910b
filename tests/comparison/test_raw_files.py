"""A raw file as the original of a picture, and of another raw file."""

import io
from functools import cache

import numpy as np
import pytest
import rawpy
import tifffile

import cefor
from devtools.deep_samples import encode_dng
from tests import helpers
from tests.helpers import SAMPLES

RAW = SAMPLES / "untouched.dng"


@cache
def sites():
    return tifffile.imread(RAW)


@cache
def development():
    """With another white balance, tone curve and saturation than cefor's own."""
    with rawpy.imread(io.BytesIO(RAW.read_bytes())) as raw:
        picture = raw.postprocess(user_wb=[1.15, 1, 0.85, 1], gamma=(1.8, 4.5)).astype(np.float32)
    grey = picture.mean(axis=2, keepdims=True)
    return helpers.sigmoid(0.25, 0.45)[np.clip(grey + 1.4 * (picture - grey), 0, 255).astype(np.uint8)]


def test_a_plain_development_has_no_region():
    finding = cefor.compare(development(), RAW)
    assert (finding.verdict, finding.localization.judgement.verdict) == ("enhanced", "no_evidence")
    assert "neutral development" in finding.summary and finding.warnings[0].code == "raw_original"


def test_a_burnt_area_of_a_development_is_found():
    height, width = development().shape[:2]
    burnt = helpers.disc(height // 3, width // 2, height // 7, (height, width))
    finding = cefor.compare(np.where(burnt[..., None], 0.7 * development(), development()).astype(np.uint8), RAW)
    assert "was darkened" in finding.localization.regions[0].summary
    assert np.corrcoef(finding.localization.mask.ravel(), burnt.ravel())[0, 1] > 0.85


def test_a_raw_file_is_not_made_from_a_picture():
    assert cefor.compare(RAW, development()).judgement.reason == "raw_file"


def test_a_copy_with_other_margins_has_the_same_sensor_values():
    finding = cefor.compare(encode_dng(sites()[6:-10, 12:]), RAW)
    assert (finding.verdict, finding.summary) == ("no_evidence", "The file has the same sensor values as the original.")
    assert np.array(finding.comparison.transform.matrix)[:2, 2] == pytest.approx([12, 6])


def test_a_curve_between_two_raw_files_is_measured():
    finding = cefor.compare(SAMPLES / "gamma.nef", SAMPLES / "untouched.nef")
    assert (finding.verdict, finding.estimate.parameters["gamma"]) == ("enhanced", pytest.approx(0.6, abs=0.002))
    helpers.validator().validate(finding.report())


def test_a_gain_of_one_percent_counts_between_raw_files():
    assert cefor.compare(encode_dng(np.rint(sites() * 0.99).astype(np.uint16)), RAW).verdict == "enhanced"


def test_small_edits_of_sensor_values_are_found_and_told_apart():
    edited = sites().copy()
    edited[40:100, 30:90] = helpers.gamma(1.1, 16383)[edited[40:100, 30:90]]
    edited[150:174, 160:184] = sites()[10:34, 100:124]
    regions = cefor.compare(encode_dng(edited), RAW).localization.regions
    assert [region.kind for region in regions] == ["tone", "content"]
    assert regions[1].box == pytest.approx((160, 150, 24, 24), abs=6)


def test_repaired_hot_pixels_are_counted_and_are_no_region():
    edited = sites().copy()
    edited[20:200:40, 50] += 900
    finding = cefor.compare(encode_dng(edited), RAW)
    assert finding.verdict == "no_evidence" and "apart from 5 sites" in finding.summary


def test_many_scattered_changes_clear_nothing():
    edited = sites().copy()
    edited[::5, ::5] += 40
    assert cefor.compare(encode_dng(edited), RAW).verdict == "inconclusive"


def test_another_exposure_is_not_compared():
    again = np.rint(sites() + np.random.default_rng(0).normal(0, 30, sites().shape)).astype(np.uint16)
    assert cefor.compare(encode_dng(again), RAW).judgement.reason == "other_exposure"
