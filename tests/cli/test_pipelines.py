"""What scripts and a lab's CI rely on."""

import json
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pytest

from tests.helpers import SAMPLES, csv_rows, small

pytestmark = pytest.mark.usefixtures("shared_examinations")


def test_the_csv_gives_a_curve_only_for_a_finding(cli):
    run = cli("estimate-gamma", SAMPLES / "untouched.png", small("a.png"), "--csv", "s.csv", "--json")
    plain, edited = csv_rows("s.csv")
    assert run.reports[0]["result"]["parameters"] and (edited["family"], edited["gamma"]) == ("gamma", "0.7")
    assert not any(plain[name] for name in ("family", "gamma", "alpha", "mu", "parameters"))


@pytest.mark.parametrize("saved", [str.encode, lambda text: json.dumps([json.loads(text)], indent=1).encode("utf-16")])
def test_a_baseline_accepts_the_same_bytes_question_and_verdict(cli, saved):
    printed = cli("estimate-gamma", small("a.png"), "--json").out
    Path("known").write_bytes(saved(printed))
    Path("a.png").rename("b.png")
    gate = "estimate-gamma", "b.png", "--fail-on-finding", "--baseline", "known"
    run = cli(*gate, "--json", "--junit", "j.xml", "--csv", "s.csv")
    assert (run.status, run.reports[0]["accepted"], csv_rows("s.csv")[0]["accepted"]) == (0, True, "yes")
    suite = ElementTree.parse("j.xml").find("testsuite")
    assert (suite.get("tests"), suite.get("failures"), suite.find(".//failure")) == ("1", "0", None)
    assert cli(*gate, "--region", "0,0,128,120").status == 3
    small("b.png", 0.6)
    assert cli(*gate).status == 3
    small("b.png")
    Path("known").write_bytes(saved(printed.replace('"verdict": "enhanced"', '"verdict": "inconclusive"')))
    assert cli(*gate).status == 3


@pytest.mark.parametrize("text", ["path,verdict", "[1]", '{"status": "ok"}'])
def test_what_is_no_baseline(cli, text):
    Path("known").write_text(text)
    run = cli("estimate-gamma", "a.png", "--baseline", "known")
    assert run.status == 2 and "--json" in run.err


def test_excluded_files_are_listed_and_fail_no_gate(cli):
    for name in "a.png", "icons/b.png", "sub/c.png", "sub/d.tif":
        small(f"ev/{name}")
    Path("ev/notes.txt").touch()
    patterns = "--exclude", "*.txt", "--exclude", "icons/", "--exclude", "sub/*.png"
    run = cli("estimate-gamma", "-r", "ev", "-o", "out", "--json", "--fail-on-skipped", *patterns)
    assert (run.status, [report["input"]["path"] for report in run.reports]) == (0, ["ev/a.png", "ev/sub/d.tif"])
    inputs = json.loads(Path("out/manifest.json").read_text())["runs"][0]["inputs"]
    assert [e["path"] for e in inputs if e["status"] == "excluded"] == ["ev/icons", "ev/notes.txt", "ev/sub/c.png"]
    assert cli("verify", "out").status == 0


def test_no_picture_is_an_error_unless_it_is_allowed(cli):
    Path("list.txt").touch()
    command = "analyze", "--files-from", "list.txt", "--junit", "j.xml", "--csv", "s.csv", "--html"
    assert cli(*command).status == 1
    assert [cli(*command, "--allow-empty").status for _ in "12"] == [0, 0]
    suite = ElementTree.parse("j.xml").find("testsuite")
    assert (suite.get("tests"), suite.get("errors"), csv_rows("s.csv")) == ("0", "0", [])
    assert cli("verify", "cefor-out").status == 0


def test_outputs_are_found_from_a_copied_report(cli):
    cli("estimate-gamma", small("a.png"), "-o", "out")
    shutil.move("out", "artifact")
    outputs = json.loads(Path("artifact/a.png.estimate-gamma.json").read_text())["outputs"]
    assert outputs and all(Path("artifact", file["relative_path"]).is_file() for file in outputs.values())
