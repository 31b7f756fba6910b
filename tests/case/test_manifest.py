"""The output folder as a record."""

import json
import os
import re
import shutil
import signal
from pathlib import Path

import pytest

from cefor.case.manifest import Change, Manifest, journalled
from tests.helpers import SAMPLES, blank, green, save, small, start

pytestmark = pytest.mark.usefixtures("shared_examinations", "no_plots")


def failures(cli, *arguments):
    run = cli("verify", *arguments, "--json")
    failed = {check["name"]: check["detail"] for check in json.loads(run.out)["checks"] if not check["passed"]}
    assert run.status == bool(failed)
    return failed


def test_verify_names_each_file_that_was_changed_removed_or_added(cli, edited):
    edited.with_name("notes.txt").write_text("seized on Monday")
    run = cli("estimate-gamma", "evidence", "-o", "out", "--html", "--csv", "out/case.csv")
    noted = re.search("[0-9a-f]{64}", run.out)[0]
    assert "notes.txt" in run.err and not failures(cli, "out", "--manifest-sha256", noted.upper(), "--rerun")
    Path("out/edited.png.estimate-gamma.dated.html").write_text("forged")
    Path("out/case.csv").unlink()
    Path("out/extra.png").touch()
    edited.with_name("notes.txt").write_text("seized on Friday")
    found = failures(cli, "out")
    assert {name: detail for name, detail in found.items() if name not in ("inputs", "outputs")} == {
        "edited.png.estimate-gamma.dated.html": "has changed",
        "case.csv": "was removed",
        "extra.png": "was added",
        "input evidence/notes.txt": "has changed",
    }


def test_a_rewritten_or_removed_manifest_is_noticed(cli, edited):
    noted = re.search("[0-9a-f]{64}", cli("estimate-gamma", edited, "-o", "out").out)[0]
    with open("out/manifest.json", "a") as file:
        file.write(" ")
    assert list(failures(cli, "out", "--manifest-sha256", noted)) == ["manifest.json"]
    os.unlink("out/manifest.json")
    assert failures(cli, "out") == {"manifest.json": "was removed"}


def test_earlier_results_are_kept_and_every_exhibit_stays_listed(cli, edited):
    blank(edited.with_name("other.png"))
    cli("estimate-gamma", "evidence", "-o", "out", "--html", "--case-id", "K-17</style>", "--examiner", "Lab 2")
    first = Path("out/edited.png.estimate-gamma.json").read_bytes()
    cli("estimate-gamma", "evidence", "-o", "out", "--html", "--case-id", "K-17</style>", "--examiner", "Lab 2")
    assert not Path("out/superseded").exists() and Path("out/edited.png.estimate-gamma.json").read_bytes() == first
    cli("estimate-gamma", "evidence/edited.png", "-o", "out", "--noise", "0")
    cli("estimate-gamma", "evidence/edited.png", "-o", "out", "--region", "0,0,400,300")
    assert Path("out/superseded/run-3/edited.png.estimate-gamma.json").read_bytes() == first
    for name in "index.html", "case.html":
        page = Path("out", name).read_text()
        assert all(words in page for words in ("other.png", "Only the rectangle x 0, y 0, 400 × 300", "Lab 2"))
        assert page.count("</style>") == 1
    assert not failures(cli, "out") and not failures(cli, "out/superseded/run-3/edited.png.estimate-gamma.json")


def test_a_later_run_cannot_hide_changed_evidence(cli, edited):
    cli("estimate-gamma", "evidence", "-o", "out", "--html")
    os.truncate(edited, 999)
    assert "no longer as an earlier run" in cli("estimate-gamma", "evidence", "-o", "out").err
    assert failures(cli, "out")["input evidence/edited.png"] == "has changed"
    assert "had changed" in Path("out/index.html").read_text()


def test_resuming_trusts_only_what_the_manifest_lists(cli, edited):
    (report,) = cli("estimate-gamma", edited, "-o", "out", "--json").reports
    Path("out/edited.png.estimate-gamma.json").write_text(json.dumps(report | {"verdict": "no_evidence"}))
    assert cli("estimate-gamma", edited, "-o", "out", "--json", "--resume").reports == [report]
    os.unlink("out/manifest.json")
    assert "lost its manifest" in cli("estimate-gamma", edited, "-o", "out", "--resume").err


def test_a_case_can_move_with_its_evidence_and_an_image_keeps_one_current_report(cli, edited):
    small(edited.parent / "inner" / "a.png")
    cli("estimate-gamma", "-r", "evidence", "-o", "out")
    cli("estimate-gamma", "evidence/inner/a.png", "-o", "out", "--noise", 0)
    assert len(Manifest("out").results()) == 2
    os.mkdir("archive")
    for name in "evidence", "out":
        shutil.move(name, "archive")
    assert not failures(cli, "archive/out", "--rerun")


def test_a_folder_without_a_manifest_is_verified_as_far_as_it_goes_and_taken_over(cli, edited):
    os.mkdir("out")
    report = json.loads((SAMPLES.parent / "tests/stored/gamma.jpg.estimate-gamma.json").read_text())
    report["input"]["absolute_path"] = str(SAMPLES / "gamma.jpg")
    Path("out/gamma.jpg.estimate-gamma.json").write_text(json.dumps(report))
    run = cli("verify", "out")
    assert run.status == 0 and "wrote no manifest" in run.out
    cli("estimate-gamma", edited, "-o", "out", "--html")
    assert "gamma.jpg" in Path("out/index.html").read_text() and not failures(cli, "out")


def test_the_record_survives_a_kill_and_two_runs_at_once(cli, many):
    with start("estimate-gamma", "many", "--json", "-j", 1, "-o", "out", start_new_session=True) as process:
        process.stdout.readline()
        os.killpg(process.pid, signal.SIGKILL)
    assert not failures(cli, "out")
    runs = [start("estimate-gamma", "many", "--json", "-j", 1, "-o", "out", "--noise", noise) for noise in (0, 0.5)]
    assert [len(run.communicate()[0].splitlines()) for run in runs] == [60, 60]
    assert not failures(cli, "out") and len(Manifest("out").results()) == 60
    assert len(Manifest("out").results(superseded=True)) >= 60


def test_of_an_interrupted_change_only_what_reached_the_disk_counts(cli, edited):
    cli("estimate-gamma", edited, "-o", "out")
    manifest, name = Manifest("out"), "edited.png.estimate-gamma.json"
    manifest.runs[0]["finished"] = None
    manifest.save()
    change = Change(1, {name: ["moved", manifest.files[name]["sha256"]]}, {name: {"sha256": "0" * 64}})
    with pytest.raises(KeyboardInterrupt), journalled("out", change):
        shutil.move(f"out/{name}", "out/moved")
        raise KeyboardInterrupt
    assert not failures(cli, "out") and name not in Manifest("out").files


def test_an_inconclusive_file_can_fail_a_pipeline_and_says_what_to_try(cli, edited):
    save(edited.with_name("tiny.png"), green()[:9, :9])
    run = cli("estimate-gamma", "evidence", "--fail-on-inconclusive")
    assert run.status == 4 and "larger copy" in cli("estimate-gamma", "evidence", "-v").out
    assert cli("estimate-gamma", "evidence", "--fail-on-inconclusive", "--fail-on-finding").status == 3


def test_evidence_that_a_later_run_met_under_another_name_was_renamed_but_a_lost_copy_was_removed(cli):
    blank("evidence/a.png")
    cli("estimate-gamma", "evidence", "-o", "out")
    os.rename("evidence/a.png", "evidence/b.png")
    assert failures(cli, "out")["input evidence/a.png"] == "was removed"
    blank("evidence/c.png")
    cli("estimate-gamma", "evidence", "-o", "out")
    assert not failures(cli, "out")
    os.unlink("evidence/c.png")
    assert failures(cli, "out")["input evidence/c.png"] == "was removed"
