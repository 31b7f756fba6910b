"""The record stays whole when files vanish, workers are lost or the locale changes."""

import csv
import os
import shutil
import subprocess
from pathlib import Path

import pytest

from cefor.batch.examination import run_job
from cefor.case.jobs import Job
from cefor.case.run import Evidence, Run
from tests.helpers import blank, green, save, small, start

pytestmark = pytest.mark.usefixtures("shared_examinations")


def test_an_exhibit_that_vanishes_during_a_run_has_its_row(cli):
    small("a.png")
    run = Run("out", {"command": "estimate-gamma"}, Evidence([("a.png", None)]))
    os.unlink("a.png")
    run_job(run.enrol(Job("a.png", command="estimate-gamma", out="out")), print)
    run.finish(True, [])
    (row,) = csv.DictReader(Path("out/case-results.csv").read_text("utf-8-sig").splitlines())
    assert (row["exhibit"], row["path"], row["verdict"]) == ("1", "a.png", "error")


def test_a_job_that_a_cluster_runs_twice_supersedes_nothing(cli):
    small("a.png")
    run = Run("out", {"command": "estimate-gamma"}, Evidence([("a.png", None)]))
    for _ in range(2):
        run_job(run.enrol(Job("a.png", command="estimate-gamma", out="out")), print)
    run.finish(True, [])
    assert not Path("out/superseded").exists() and cli("verify", "out").status == 0


def test_resuming_with_many_references_reuses_until_one_changes(cli):
    for number in range(34):
        save(Path(f"references/{number:02}.png"), green()[number : number + 24, :24])
    command = "estimate-gamma", small("a.png"), "-o", "out", "--reference", "references", "--resume"
    assert "reused" not in cli(*command).err
    assert "--resume reused 1 report." in cli(*command).err
    save(Path("references/33.png"), green()[:25, :25])
    assert "reused" not in cli(*command).err


def test_resuming_notices_an_editors_file_that_has_appeared(cli):
    command = "analyze", blank("a.png"), "--no-localize", "--resume"
    cli(*command)
    Path("a.AAE").touch()
    assert "reused" not in cli(*command).err
    assert "reused" in cli(*command).err


@pytest.mark.skipif(not shutil.which("localedef") or not os.path.isdir("/usr/share/i18n/locales"), reason="no locales")
def test_a_case_verifies_and_grows_in_another_locale(cli, tmp_path):
    subprocess.run(["localedef", "-i", "de_DE", "-f", "ISO-8859-1", tmp_path / "latin"], check=True)
    latin = {name: value for name, value in os.environ.items() if name != "PYTHONUTF8"}
    latin |= {"LOCPATH": str(tmp_path), "LC_ALL": "latin"}
    Path("list.txt").write_text("".join(f"{blank(f'ev/{name}.png')}\n" for name in ("Zoë", "写真")), "utf-8")
    cli("estimate-gamma", "ev", "-o", "out")
    again = "estimate-gamma", "--files-from", "list.txt", "-o", "out", "-j", 1, "--resume", "--examiner", "M\udcfcller"
    for arguments, words in (("verify", "out"), "is verified"), (again, "ev/Zoë.png"):
        with start(*arguments, env=latin, encoding="latin-1") as process:
            assert words in process.communicate()[0] and process.returncode == 0
    assert "M\\u00fcller" in Path("out/manifest.json").read_text()
