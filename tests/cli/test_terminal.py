"""What people see in a window of 80 × 24."""

import json
from pathlib import Path

import imagecodecs
import pytest

from cefor.cli import main
from tests import helpers
from tests.helpers import SAMPLES, gamma, small

pytestmark = pytest.mark.usefixtures("shared_examinations")


@pytest.fixture(autouse=True)
def window(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")


def fits(text, rows=None):
    lines = text.splitlines()
    return max(map(len, lines)) <= 80 and len(lines) <= (rows or len(lines))


@pytest.mark.parametrize(
    ("command", "name", "words"),
    [
        ("estimate-gamma", "gamma.png", ("gamma correction of 0.7", "Range", "Evidence", "pure black")),
        ("estimate-curve", "curve.png", ("input", "output", "band", "Evidence")),
        ("analyze", "splice.png", ("inconsistent", "Region 1", "SHA-256")),
    ],
)
def test_one_file_fits_one_screen(cli, command, name, words):
    Path(name).write_bytes((SAMPLES / name).read_bytes())
    out = cli(command, name).out
    assert fits(out, 20) and all(word in out for word in words)


def test_warnings_that_do_not_fit_are_counted(cli, monkeypatch):
    from cefor.cli.one_report import on_one_screen
    from cefor.cli.terminal import Screen

    (report,) = cli("estimate-gamma", small("a.png"), "--json").reports
    report["warnings"] = [{"code": "long", "message": "word " * 30}] * 9
    lines = [line.plain for line in on_one_screen(Screen(), report, 17)]
    assert len(lines) <= 17 and f"{9 - sum('Warning' in line for line in lines)} more of the warnings" in lines[-1]


def test_everything_fits_the_width_and_has_one_scale_at_12_bits(cli):
    Path("deep.png").write_bytes(imagecodecs.png_encode(gamma(0.8, 4095)[helpers.deepened(12)] << 4))
    out = cli("estimate-gamma", "deep.png", "-v").out
    assert fits(out) and "of 4095" in out and "of 255" not in out


def test_a_slider_has_one_value(cli):
    path = small("a.png", 1 / 1.5)
    (report,) = cli("estimate-gamma", path, "--json").reports
    slider = float(f"{report['result']['parameters']['1/gamma']:.3g}")
    assert report["result"]["tools"][0]["sliders"] == {"gamma": slider}
    assert f"1/gamma {slider:g}\n" in cli("estimate-gamma", path, "-v").out


def test_a_folder_gets_a_table_and_quiet_a_line_each(cli):
    for name in "a", "b":
        small(f"ev/{name}.png")
    Path("ev/notes.txt").touch()
    Path("ev/broken.png").touch()
    run = cli("estimate-gamma", "ev")
    assert fits(run.out, 7) and "2 enhanced, 1 error, 1 skipped" in run.out and "broken.png: error" in run.err
    run = cli("estimate-gamma", "ev", "-q", "-o", "out")
    assert [line.split(":")[0] for line in (run.out + run.err).splitlines()] == [
        "ev/a.png",
        "ev/b.png",
        "ev/broken.png",
    ]


def test_help_shows_every_option_once_and_cuts_no_summary(cli):
    out = cli("--help").out
    assert fits(out) and "..." not in out.split("Commands:")[1] and "the lowest wins" in out
    for name in "analyze", "compare", "estimate-gamma":
        out = cli(name, "--help").out
        listed = out[out.index("Everyday options") :]
        starts = [line[:26].replace(",", " ").split() for line in listed.splitlines() if line.startswith("  -")]
        assert fits(out) and len(starts) == len(main.commands[name].params)  # --help for INPUT
    assert starts[-1][0] == "--xi"


def test_json_is_never_wrapped(cli):
    assert json.loads(cli("estimate-gamma", small("a.png"), "--json", "-v").out)["verdict"] == "enhanced"


def test_one_screen_names_the_curve_once(cli):
    path = small("a.png")
    out = cli("estimate-gamma", path).out
    assert "gamma correction of 0.7" in out and "Curve" not in out
    assert "gamma 0.7, 1/gamma 1.43" in cli("estimate-gamma", path, "-v").out
