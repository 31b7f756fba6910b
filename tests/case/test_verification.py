"""`verify` on one report, from this version or from another."""

import hashlib
import json
import shutil
from pathlib import Path

import pytest

from cefor.case.other_releases import compare_releases
from cefor.case.tolerance import ALIGNED, STRICT, differences
from cefor.reports.envelope import settings_from
from cefor.reports.pages import image_page
from tests.helpers import SAMPLES, blank, parse_reports

STORED = sorted((Path(__file__).parent.parent / "stored").glob("*.json"))


def failed(run):
    return [check["name"] for check in json.loads(run.out)["checks"] if not check["passed"]]


def test_verify_notices_each_kind_of_change(cli, edited):
    """Each `verify` here really examines the picture again."""
    cli("analyze", edited, "--region", "0,0,128,128", "--noise", "0")
    path = Path("cefor-out/edited.png.analyze.json")
    run = cli("verify", path)
    assert run.status == 0 and run.out.endswith("The result is reproduced.\n")
    report = json.loads(path.read_text())
    report["result"]["parameters"]["gamma"] = 0.71
    path.write_text(json.dumps(report))
    Path(report["outputs"]["curve"]["path"]).write_text("changed")
    run = cli("verify", path, "--json")
    assert (run.status, failed(run)) == (1, ["curve", "manifest", "result"])
    edited.write_bytes(edited.read_bytes() + b"\0")
    assert "input" in failed(cli("verify", path, "--json"))


@pytest.mark.usefixtures("shared_examinations")
def test_a_case_can_move(cli, edited):
    cli("estimate-gamma", edited, "-o", "out")
    shutil.move("out", "archive")
    edited.rename("moved.png")
    assert cli("verify", "archive/edited.png.estimate-gamma.json", "--image", "moved.png").status == 0


@pytest.mark.parametrize("text", ["", "[]", '{"input": {}, "command": "analyze", "schema_version": 1, "status": "ok"}'])
def test_what_is_not_a_report(cli, text):
    Path("r.json").write_text(text)
    run = cli("verify", "r.json")
    assert run.status == 1 and run.err.startswith("Error: r.json")


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.name)
@pytest.mark.usefixtures("shared_examinations")
def test_reports_of_format_1_still_open_and_verify(cli, path):
    (report,) = parse_reports(path.read_text())
    assert settings_from(report["settings"])[0].method == report["settings"]["method"]
    assert report["input"]["sha256"].encode() in image_page(report, {})
    run = cli("verify", path, "--json", "--image", SAMPLES / Path(report["input"]["path"]).name)
    assert set(failed(run)) == set(report["outputs"])  # those files are not kept here
    assert f"cefor {report['tool']['version']} wrote this report" in json.loads(run.out)["checks"][-1]["detail"]


@pytest.mark.parametrize(
    ("change", "status", "words"),
    [
        ({}, 0, "the parameters agree"),
        ({"verdict": "inconclusive", "innocent_causes": []}, 0, "finds more, as a changed method can"),
        ({"verdict": "no_evidence"}, 1, "has been altered"),
        ({"result": {"family": "gamma", "parameters": {"gamma": 1.2}}}, 0, "no longer as gamma (gamma 1.2)"),
    ],
)
@pytest.mark.usefixtures("shared_examinations")
def test_another_version_must_agree_on_the_finding(cli, change, status, words):
    report = json.loads((STORED[0].parent / "gamma.jpg.estimate-gamma.json").read_text())
    Path("r.json").write_text(json.dumps(report | change))
    run = cli("verify", "r.json", "--image", SAMPLES / "gamma.jpg")
    assert run.status == status and words in run.out


@pytest.mark.usefixtures("shared_examinations")
def test_a_report_with_parts_cut_out_is_not_verified(cli, edited):
    (report,) = cli("estimate-gamma", edited, "--json").reports
    Path("r.json").write_text(json.dumps(report))
    assert cli("verify", "r.json").status == 0
    Path("r.json").write_text(json.dumps(report | {"result": {}}))
    assert failed(cli("verify", "r.json", "--json")) == ["result"]


@pytest.mark.usefixtures("shared_examinations")
def test_a_strong_finding_with_other_parameters_fails_in_any_version(cli):
    report = json.loads((STORED[0].parent / "gamma.png.estimate-gamma.json").read_text())
    report["result"]["parameters"] = {"gamma": 1.2}
    Path("r.json").write_text(json.dumps(report | {"outputs": {}}))
    run = cli("verify", "r.json", "--image", SAMPLES / "gamma.png")
    assert run.status == 1 and "it found gamma" in run.out


def test_a_withdrawn_finding_is_said_and_is_no_tampering():
    old = json.loads((STORED[0].parent / "gamma.jpg.estimate-gamma.json").read_text())
    is_in_order, words = compare_releases(old, old | {"verdict": "inconclusive", "tool": {"version": "9"}})
    assert is_in_order and "WITHDRAWS" in words and "no sign of tampering" in words


def test_the_conclusion_counts_the_findings_that_this_version_withdraws(cli):
    path = blank("a.png")
    report = json.loads((STORED[0].parent / "gamma.jpg.estimate-gamma.json").read_text())
    report["input"]["sha256"] = hashlib.sha256(path.read_bytes()).hexdigest()
    Path("r.json").write_text(json.dumps(report | {"outputs": {}}))
    run = cli("verify", "r.json", "--image", path)
    assert run.status == 0 and "no longer makes 1 of its findings" in run.out.splitlines()[-1]


@pytest.mark.parametrize(
    ("field", "stored", "near", "far", "tolerance"),
    [
        ("result.evidence", 40.0, 40.1, 40.2, STRICT),
        ("score", 2.0, 2.02, 2.04, STRICT),
        ("result.parameters.gamma", 0.7, 0.7000001, 0.7001, STRICT),
        ("result.curve", [100], [100], [101], STRICT),
        ("summary", "from 128 to 157", "from 128 to 157", "from 128 to 158", STRICT),
        ("result.curve", [100], [102], [103], ALIGNED),
        ("result.regions.area", 1000, 1058, 1059, ALIGNED),
        ("summary", "a gamma of 0.70", "a gamma of 0.74", "a gamma of 0.76", ALIGNED),
        ("summary", "was darkened by 5", "was darkened by 6", "was brightened by 5", ALIGNED),
    ],
)
def test_a_new_run_may_differ_only_by_rounding(field, stored, near, far, tolerance):
    assert list(differences(stored, near, field, tolerance)) == []
    assert list(differences(stored, far, field, tolerance)) == [field]
