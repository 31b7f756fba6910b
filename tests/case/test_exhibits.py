"""A case that an examiner can sign, and whose copy the other side can check."""

import json
import os
import shutil
from pathlib import Path

import pytest

from cefor.case.questions import question_of
from cefor.reports.phrases import spreadsheet_cell
from tests.helpers import SAMPLES, blank, csv_rows, green, save, small

pytestmark = pytest.mark.usefixtures("shared_examinations", "no_plots")

STORED = Path(__file__).parent.parent / "stored" / "case-f80e070"


def results(folder="out"):
    return csv_rows(Path(folder, "case-results.csv"))


@pytest.fixture
def copy(cli, edited):
    """A case, and a copy of it with its evidence under `theirs`."""
    cli("estimate-gamma", "evidence", "-o", "out")
    for name in "out", "evidence":
        shutil.copytree(name, Path("theirs", name))
    return Path("theirs")


def test_verify_judges_the_copy_beside_the_case_and_names_it(cli, copy):
    assert os.path.abspath("theirs/evidence") in cli("verify", "theirs/out").out
    (copy / "evidence/edited.png").unlink()
    assert cli("verify", "theirs/out").status == 1


def test_verify_takes_the_evidence_that_it_is_given(cli, copy):
    (copy / "evidence").rename("renamed")
    Path("renamed/.DS_Store").touch()
    run = cli("verify", "theirs/out", "--evidence", "renamed")
    assert run.status == 0 and ".DS_Store" in run.out
    save(Path("renamed/added.png"), green())
    run = cli("verify", "theirs/out", "--evidence", "renamed")
    assert run.status == 1 and "added.png" in run.out


def test_a_moved_report_verifies_and_a_moved_case_resumes(cli, copy, monkeypatch):
    shutil.rmtree("evidence")
    shutil.rmtree("out")
    assert cli("verify", "theirs/out/edited.png.estimate-gamma.json").status == 0
    monkeypatch.chdir(copy)
    assert cli("estimate-gamma", "evidence", "-o", "out", "--resume").status == 0
    assert not Path("out/superseded").exists() and cli("verify", "out").status == 0


def test_a_file_keeps_its_number_and_other_questions_stand_beside_its_first(cli, edited):
    cli("estimate-gamma", "evidence", "-o", "out")
    blank(edited.with_name("a.png"))
    cli("estimate-gamma", "evidence", "-o", "out")
    cli("estimate-gamma", edited, "-o", "out", "--region", "0,0,400,300", "--html")
    numbers = [(row["exhibit"], Path(row["path"]).name) for row in results()]
    assert numbers == [("1", "edited.png"), ("1", "edited.png"), ("2", "a.png")]


def test_labels_remarks_and_the_block_to_sign(cli, edited):
    Path("labels.csv").write_text("\ufeffCase 17;;\r\nPATH;Label;Note\r\nEDITED.PNG;AB/7;from the phone\r\n")
    cli("estimate-gamma", "evidence", "-o", "out", "--html", "--labels", "labels.csv", "--remarks", "<b>Mine</b>")
    page = Path("out/case.html").read_text()
    assert all(words in page for words in ("AB/7", "from the phone", "&lt;b&gt;Mine", "Signature"))
    assert page.count("How the method works") == 1 and results()[0]["label"] == "AB/7"


def test_nothing_is_passed_over_in_silence(cli, edited):
    edited.with_name("scan.pdf").write_bytes(b"%PDF-1.4\n")
    save(edited.parent / "inner" / "a.png", green())
    run = cli("estimate-gamma", "evidence", "-o", "out", "--html", "--junit", "j.xml", "--fail-on-skipped", "--json")
    assert (run.status, len(run.reports)) == (5, 1)
    for text in run.err, *(Path(name).read_text() for name in ("j.xml", "out/case.html", "out/manifest.json")):
        assert "scan.pdf" in text and "inner" in text


def test_a_file_managers_own_files_do_not_count_as_skipped(cli, edited):
    edited.with_name("Thumbs.db").touch()
    assert cli("estimate-gamma", "evidence", "--fail-on-skipped").status == 0


def test_an_unwritable_summary_is_refused_before_anything_is_examined(cli, edited):
    Path("file").touch()
    run = cli("estimate-gamma", "evidence", "-o", "out", "--csv", "file/s.csv")
    assert run.status in (1, 2) and "file/s.csv" in run.err and not list(Path().glob("out/*.png.*"))


def test_evidence_may_have_the_names_of_cefors_own_files(cli):
    for name in "superseded", "index.html", "manifest.json":
        small(Path("evidence", name, "a.png"))
    assert cli("estimate-gamma", "-r", "evidence", "-o", "out", "--html").status == 0
    assert [row["verdict"] for row in results()] == ["enhanced"] * 3 and cli("verify", "out").status == 0


@pytest.mark.parametrize(
    "damage",
    [
        lambda m: m.pop("runs"),
        lambda m: m["runs"][0].pop("inputs"),
        lambda m: m.clear(),
        lambda m: m["exhibits"][0].update(label=["A-1"]),
    ],
)
def test_a_damaged_manifest_is_a_clear_error(cli, copy, damage):
    manifest = json.loads(Path("out/manifest.json").read_text())
    damage(manifest)
    Path("out/manifest.json").write_text(json.dumps(manifest))
    for run in cli("verify", "out"), cli("estimate-gamma", "evidence", "-o", "out"):
        assert run.status == 1 and "manifest" in run.out + run.err


@pytest.mark.parametrize("option", ["--noise", "--bit-depth", "--timeout", "--page", "--max-megapixels"])
def test_a_number_of_400_digits(cli, edited, option):
    assert cli("estimate-gamma", edited, option, "9" * 400).status == 2


def test_a_name_stays_text_where_the_separator_is_a_semicolon():
    assert not any(part.startswith("=") for part in spreadsheet_cell("a;=1+1;.png").split(";"))


def test_a_case_of_f80e070_verifies_and_takes_new_runs(cli):
    shutil.copytree(STORED, "case")
    os.mkdir("evidence")
    Path("evidence/notes.txt").write_bytes(b"seized on Monday\n")
    for name in "gamma.png", "gamma.jpg":
        shutil.copy(SAMPLES / name, "evidence")
    assert cli("verify", "case", "--rerun").status == 0
    assert cli("estimate-gamma", "evidence", "-o", "case", "--html").status == 0
    assert cli("verify", "case").status == 0 and "K-17" in Path("case/case.html").read_text()
    assert len(results("case")) == 4 and {row["exhibit"] for row in results("case")} == {"1", "2"}


def test_a_picture_in_a_file_managers_folder_is_added_evidence(cli, copy):
    save(copy / "evidence" / "__MACOSX" / "a.png", green())
    assert cli("verify", "theirs/out").status == 1


def test_a_renamed_copy_keeps_its_numbers_and_is_judged_though_it_lost_most_files(cli, edited, monkeypatch):
    for name in "ab":
        blank(edited.with_name(f"{name}.png"), shade=ord(name))
    cli("estimate-gamma", "evidence", "-o", "out")
    shutil.copytree("out", "theirs/out")
    shutil.copytree("evidence", "theirs/renamed", ignore=shutil.ignore_patterns("?.png"))
    monkeypatch.chdir("theirs")
    assert cli("verify", "out").status == 1
    cli("estimate-gamma", "renamed", "-o", "out", "--resume")
    assert len(results()) == 3


def test_an_earlier_junit_file_does_not_outlive_a_failed_start(cli, edited):
    cli("estimate-gamma", edited, "--junit", "j.xml")
    Path("file").touch()
    assert cli("estimate-gamma", edited, "--junit", "j.xml", "-o", "file/out").status == 1
    assert "ended early" in Path("j.xml").read_text()


def test_originals_of_the_same_name_are_different_questions():
    assert question_of({}, "one/p.png") != question_of({}, "two/p.png")


def test_two_exhibits_cannot_get_one_label_in_different_runs(cli):
    for name, status in ("a.png", 0), ("b.png", 2):
        Path("labels.csv").write_text(f"path,label\n{name},AB/7\n")
        assert cli("estimate-gamma", blank(name), "-o", "out", "--labels", "labels.csv").status == status
