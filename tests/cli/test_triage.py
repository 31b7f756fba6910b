"""A pile of pictures can be ranked, whatever their verdicts."""

import json
import re
from pathlib import Path

import pytest

from cefor.reports.phrases import nats_text, score_text
from tests.helpers import SAMPLES, blank, csv_rows, gamma, green, save, small

pytestmark = pytest.mark.usefixtures("shared_examinations", "no_plots")


def test_every_result_has_a_score_by_which_the_table_and_the_index_sort(cli):
    blank("ev/a.png")
    small("ev/b.png")
    save(Path("ev/c.png"), gamma(0.7)[green()])
    Path("ev/d.png").touch()
    run = cli("estimate-gamma", "ev", "-o", "out", "--html", "--csv", "s.csv", "--sort", "score")
    assert re.findall(r"ev/(\w)\.png", run.out) == list("cbad")
    for name in "s.csv", "out/case-results.csv":
        flat, weak, strong, broken = csv_rows(name)
        assert (flat["score"], broken["score"]) == ("0.0", "") and 1 < float(weak["score"]) < float(strong["score"])
        ratio = float(strong["test_evidence"]) / float(strong["test_threshold"])
        assert strong["strongest_test"] and float(strong["score"]) == pytest.approx(ratio, rel=0.01)
    assert re.findall(r"--rank: (\d)", Path("out/index.html").read_text()) == list("2103")


def test_a_region_has_its_evidence_and_score_in_the_csv(cli):
    cli("analyze", SAMPLES / "splice.png", "--csv", "s.csv")
    (row,) = csv_rows("s.csv")
    assert row["verdict"] == "inconsistent" and float(row["evidence"]) > 20 and float(row["score"]) > 1


def test_every_report_and_page_states_the_rate(cli):
    command = "estimate-gamma", small("a.png"), "-o", "out", "--html", "--resume"
    assert "false-alarm rate of 0.5%" in cli(*command).out
    (report,) = cli(*command, "--false-alarm-rate", "0.05", "--json").reports
    assert report["settings"]["false_alarm_rate"] == 0.05
    for name in "a.png.estimate-gamma.dated.html", "index.html", "case.html":
        assert " 5%" in Path("out", name).read_text()
    assert cli(*command, "--false-alarm-rate", "0.2").status == 2


def test_verify_notices_a_changed_score(cli):
    (report,) = cli("estimate-gamma", small("a.png"), "--json").reports
    Path("r.json").write_text(json.dumps(report | {"score": 0.5}))
    assert "differs in score" in cli("verify", "r.json").out


def test_a_score_just_below_1_never_shows_as_1():
    assert [score_text(score) for score in (0.999, 1, 1.15)] == ["0.99", "1.00", "1.15"]


def test_large_numbers_have_separators():
    assert (score_text(12345.9), nats_text(1706.2), nats_text(583.04)) == ("12,345", "1,706", "583.0")
