"""The four commands on the samples of 12 and 14 bits. Each command meets each of TIFF, NEF and DNG."""

import pytest

from tests.helpers import SAMPLES


@pytest.mark.parametrize(
    ("command", "name", "bits", "parameters"),
    [
        ("estimate-gamma", "gamma-12bit.tif", 12, {"gamma": 0.7}),
        ("estimate-gamma", "gamma.nef", 12, {"gamma": 0.6}),
        ("estimate-gamma", "gamma.dng", 14, {"gamma": 0.8}),
        ("estimate-sigmoid", "sigmoid-14bit.tif", 14, {"alpha": 0.2, "mu": 0.4}),
        ("estimate-curve", "gamma-12bit.tif", 12, {"gamma": 0.7}),
    ],
)
def test_a_known_curve_is_found(cli, command, name, bits, parameters):
    (report,) = cli(command, SAMPLES / name, "--json").reports
    found = {key: report["result"]["parameters"].get(key) for key in parameters}
    assert (report["verdict"], report["input"]["bit_depth"]) == ("enhanced", bits)
    assert found == pytest.approx(parameters, abs=0.002)


@pytest.mark.parametrize(
    ("command", "name", "bits"),
    [
        ("estimate-gamma", "untouched-12bit.tif", 12),
        ("estimate-gamma", "untouched-14bit.tif", 14),
        ("estimate-sigmoid", "untouched.nef", 12),
        ("estimate-sigmoid", "untouched.dng", 14),
        ("estimate-curve", "untouched.nef", 12),
        ("estimate-curve", "untouched.dng", 14),
        ("localize", "sigmoid-14bit.tif", 14),
        ("localize", "gamma.nef", 12),
        ("localize", "untouched.dng", 14),
    ],
)
def test_what_was_not_done_is_not_found(cli, command, name, bits):
    (report,) = cli(command, SAMPLES / name, "--json").reports
    assert (report["verdict"], report["input"]["bit_depth"]) == ("no_evidence", bits)
