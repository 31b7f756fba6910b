"""Sensor data as drivers and cameras store it: its own step and range, its frames and its colours."""

import io
import struct

import cv2
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st

import cefor
from cefor.errors import ImageError
from cefor.images.content import content_notices
from cefor.images.depth import plausible_depths
from cefor.images.reading import from_array, open_document, read_image
from tests import helpers
from tests.helpers import SAMPLES, gamma

LEVELS = helpers.deepened(12)
QUAD_BAYER = np.kron([[0, 1], [1, 2]], np.ones((2, 2), int))


def dng(*frames, white=4095, pattern=((0, 1), (1, 2))):
    sites = np.array(pattern)
    tags = [(50706, "B", 4, (1, 4, 0, 0)), (50708, "s", 0, "Sensor"), (50717, "I", 1, white)]
    tags += [(33421, "H", 2, sites.shape), (33422, "B", sites.size, sites.ravel().tolist())]
    with tifffile.TiffWriter(stream := io.BytesIO()) as writer:
        for frame in frames:
            writer.write(frame, photometric=32803, extratags=tags, metadata=None)
    return stream.getvalue()


def depths(stored):
    return plausible_depths(helpers.counts(stored, 65535), False)


@given(st.integers(8, 15), st.integers(0, 20), st.booleans(), st.integers(0, 99))
def test_the_step_is_found_at_any_depth_despite_strays_and_saturation(bits, strays, saturates, seed):
    rng = np.random.default_rng(seed)
    levels = rng.integers(0, 2**bits, 30_000)
    stored = levels << (16 - bits)
    stored[:strays] = rng.integers(0, 65536, strays)
    if saturates:
        levels[-3000:], stored[-3000:] = 2**bits - 1, 65535
    (depth,) = depths(stored)
    assert depth.bits == bits and np.array_equal(depth.levels(stored)[strays:], levels[strays:])


def test_a_flat_background_does_not_make_the_picture_strays():
    stored = np.r_[np.full(1_000_000, 512), np.random.default_rng(0).integers(0, 65536, 900)]
    assert [depth.bits for depth in depths(stored)] == [16]


def test_a_frame_counter_does_not_widen_the_range_but_highlights_do():
    counted = np.r_[LEVELS.ravel(), 40_001, 51_234]
    assert depths(counted)[0].bits == 12 and "2 stray pixels" in depths(counted)[0].basis
    assert depths(counted)[0].levels(counted).max() == 4095
    assert depths(np.r_[LEVELS.ravel(), 4100, 4200, 4300])[0].bits == 14


def test_dcmtks_inverted_export_is_twelve_bits():
    """Its arithmetic leaves the darker values one too high."""
    stored = 65535 - 16 * LEVELS.astype(int) + (LEVELS > 2047)
    (depth,) = depths(stored)
    assert depth.bits == 12 and np.array_equal(depth.levels(stored), 4095 - LEVELS)


def balanced(shifted):
    """Samples that were shifted left, with a driver's gains on the red and the blue sites."""
    stored = shifted.astype(float)
    stored[::2, ::2] *= 1.4
    stored[1::2, 1::2] *= 1.8
    return stored.astype(np.uint16)


@pytest.mark.parametrize(
    ("stored", "expected"),
    [
        (balanced(LEVELS // 2 << 4), ["driver_processing"]),
        (cv2.cvtColor(LEVELS << 4, cv2.COLOR_BayerRG2RGB), ["driver_processing"]),
        (gamma(0.7, 4095)[LEVELS] << 4, []),
        (gamma(0.7, 65535)[LEVELS << 4], []),
    ],
    ids=["white balance", "demosaicing", "a gamma, then a shift", "a shift, then a gamma"],
)
def test_a_drivers_processing_is_told_from_a_curve(stored, expected):
    assert [notice.code for notice in content_notices(from_array(stored))] == expected


def test_a_drivers_processing_is_no_finding():
    ten_bits = balanced(LEVELS // 32 << 2)
    finding = cefor.estimate_gamma(b"P5 512 512 1023\n" + ten_bits.astype(">u2").tobytes())
    assert (finding.verdict, finding.judgement.reason) == ("inconclusive", "driver_processing")
    assert "driver_processing" in [warning.code for warning in finding.warnings]


def test_each_frame_of_a_shifted_dng_is_judged_at_its_own_depth():
    ten_bits = LEVELS >> 2
    finding = cefor.estimate_gamma(dng(ten_bits << 6, gamma(0.7, 1023)[ten_bits] << 6, white=65535))
    assert [page.judgement.verdict for page in finding.pages] == ["no_evidence", "enhanced"]
    assert (finding.verdict, finding.source.bit_depth) == ("enhanced", 10)


def test_frames_that_libraw_does_not_reach_are_still_pages():
    assert len(open_document(dng(*[LEVELS[:32, :32]] * 14)).labels) == 14


def test_quad_bayer_keeps_its_blue():
    raster = open_document(dng(LEVELS, pattern=QUAD_BAYER)).page(0)
    assert np.array_equal(raster.mosaic, np.tile(QUAD_BAYER, (128, 128)))
    assert np.array_equal(raster.samples[..., 0], LEVELS)


def test_a_floating_point_dng_states_no_depth_and_gets_no_verdict():
    finding = cefor.estimate_gamma(dng((LEVELS / 4096).astype(np.float32), white=1))
    assert finding.judgement.reason == "requantised" and "stated" not in finding.source.bit_depth_basis


def test_a_high_efficiency_nef_is_named_and_not_called_damaged():
    data = bytearray((SAMPLES / "untouched.nef").read_bytes())
    with tifffile.TiffFile(io.BytesIO(data)) as file:
        sensor = file.pages[0].pages[0]
        struct.pack_into("<H", data, sensor.tags["Compression"].valueoffset, 34713)
        struct.pack_into("4s", data, sensor.dataoffsets[0], b"\xff\x10\xff\x50")
    with pytest.raises(ImageError, match="High Efficiency") as caught:
        open_document(data)
    assert caught.value.code == "unsupported"


def test_a_curve_that_an_uncompressed_arw_does_not_use_is_no_companding(tmp_path):
    tags = [(271, "s", 0, "SONY"), (272, "s", 0, "ILCE-7RM2"), (33421, "H", 2, (2, 2)), (33422, "B", 4, (0, 1, 1, 2))]
    tags.append((28688, "H", 4, (8000, 10400, 12900, 14100)))
    tifffile.imwrite(tmp_path / "a.arw", helpers.deepened(14), photometric=32803, extratags=tags, metadata=None)
    assert "camera_comb" not in [notice.code for notice in read_image(tmp_path / "a.arw")[0].notices]


def test_a_curve_that_the_samples_went_through_is_companding(tmp_path):
    path = helpers.write_dng(tmp_path / "a.dng", LEVELS >> 2, linearization=gamma(2, 4095)[::4])
    assert "camera_comb" in [notice.code for notice in read_image(path)[0].notices]
