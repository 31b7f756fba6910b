"""The commands from end to end: their exit statuses, and the files that they write."""

import os
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
from PIL import Image

from tests import helpers
from tests.helpers import SAMPLES, gamma, green, save

pytestmark = pytest.mark.usefixtures("shared_examinations")


def test_the_summary_for_people(cli):
    run = cli("estimate-gamma", "-v", SAMPLES / "gamma.png")
    assert run.status == 0 and not os.listdir()
    assert all(
        part in run.out for part in ("enhanced", "gamma correction of 0.7", "nats", "pure black", "Innocent causes")
    )


def test_the_closing_table_puts_findings_first(cli):
    table = cli("estimate-gamma", SAMPLES / "untouched.png", SAMPLES / "gamma.png").out.split("Verdict")[1]
    assert table.index("enhanced") < table.index("no evidence")


def test_exit_status(cli, edited):
    assert cli("estimate-gamma", SAMPLES / "untouched.png", "--fail-on-finding").status == 0
    assert cli("estimate-gamma", edited, "--fail-on-finding").status == 3
    assert cli("estimate-gamma", edited, "missing.png", "--fail-on-finding").status == 1
    assert cli("estimate-gamma", edited, "--region", "500,0,99,99").status == 1
    os.mkdir("empty")
    assert cli("estimate-gamma", "empty").status == 1


@pytest.mark.parametrize(
    "flags",
    [
        "--noise much",
        "--noise nan",
        "--region 1,2,3",
        "--bit-depth 40",
        "--plot",
        "-j 0",
        "--gamma-range 2,1",
        "--timeout 0",
    ],
)
def test_wrong_usage(cli, edited, flags):
    run = cli("estimate-gamma", edited, *flags.split())
    assert (run.status, run.out) == (2, "") and "Error:" in run.err


@pytest.mark.parametrize("command", ["estimate-gamma", "estimate-sigmoid", "estimate-curve", "localize", "analyze"])
def test_every_command_reports_on_awkward_images(cli, tmp_path, command):
    shapes = {"dot": (1, 1), "line": (1, 512), "corner": (20, 20), "column": (512, 9)}
    for name, (height, width) in shapes.items():
        save(tmp_path / "in" / f"{name}.png", helpers.photo()[:height, :width])
        save(tmp_path / "in" / f"{name}.jpg", helpers.photo()[:height, :width])
    save(tmp_path / "in" / "bilevel.png", green() > 99)
    save(tmp_path / "in" / "clear.png", np.zeros((200, 200, 4), np.uint8))
    run = cli(command, "in", "--json", "-o", "out")
    assert {report["verdict"] for report in run.reports} <= {"inconclusive", "no_evidence"}


def test_tables_plot_and_restoration_at_12_bits(cli):
    original = helpers.deepened(12)
    Path("deep.png").write_bytes(imagecodecs.png_encode(gamma(0.8, 4095)[original] << 4))
    (report,) = cli("estimate-gamma", "deep.png", "--json", "-o", "out", "--plot", "--restore").reports
    paths = {name: file["path"] for name, file in report["outputs"].items()}
    assert np.array_equal(np.loadtxt(paths["curve"], delimiter=",", skiprows=1)[:, 1], gamma(0.8, 4095))
    assert np.loadtxt(paths["histogram"], delimiter=",", skiprows=1)[:, 3].sum() == pytest.approx(original.size, abs=20)
    assert np.abs(imagecodecs.imread(paths["restored"]) / 16 - original).max() <= 1
    assert Image.open(paths["plot"]).size == (1000, 750)


def test_masks_truth_and_polarity(cli):
    (report,) = cli("localize", SAMPLES / "splice.png", "--json", "--truth", SAMPLES / "splice-mask.png").reports
    mask = np.asarray(Image.open(report["result"]["mask"]))
    assert set(np.unique(mask)) == {0, 255} and report["result"]["truth"]["mcc"] > 0.95
    assert np.asarray(Image.open(report["outputs"]["evidence"]["path"]))[mask > 0].mean() > 160
    (report,) = cli("localize", SAMPLES / "splice.png", "--json", "--mask-polarity", "nist").reports
    assert np.array_equal(Image.open(report["result"]["mask"]), 255 - mask)


def test_completion(cli):
    assert "_CEFOR_COMPLETE" in cli("completion", "bash").out
    words = {"_CEFOR_COMPLETE": "bash_complete", "COMP_WORDS": "cefor localize --stri", "COMP_CWORD": "2"}
    assert helpers.start(env=os.environ | words).communicate()[0] == "plain,--stride\n"


def test_restoring_leaves_alpha_and_untouched_channels_alone(cli, tmp_path):
    original = np.dstack([helpers.photo(), np.full_like(green(), 128)])
    save(tmp_path / "a.png", np.dstack([gamma(0.7)[original[..., :2]], original[..., 2:]]))
    (report,) = cli("estimate-gamma", "a.png", "--json", "--restore", "-o", "out").reports
    errors = np.abs(imagecodecs.imread(report["outputs"]["restored"]["path"]).astype(int) - original)
    assert errors.max(axis=(0, 1)).tolist() == [1, 1, 0, 0]
