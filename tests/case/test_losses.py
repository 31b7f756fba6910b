"""No run loses someone's file or words, and nothing that is handed over gives away more than was typed."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from cefor.case.manifest import Manifest
from cefor.case.run import Evidence, Run
from tests.helpers import save, small

pytestmark = pytest.mark.usefixtures("shared_examinations", "no_plots")

STORED = Path(__file__).parent.parent / "stored"


def contents(folder="."):
    return {str(path): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "arguments",
    [
        "estimate-gamma --files-from list.txt --csv ev/custody.csv",
        "estimate-gamma ev/a.png --csv ev/custody.csv -o out",
        "estimate-gamma ev/a.png --junit ev/custody.csv",
        "estimate-gamma ev/a.png --csv ev/custody.csv -o ev",
        "estimate-gamma ev/a.png --html -o ev",
        "compare --original ev ev/a.png --csv ev/custody.csv",
    ],
)
def test_a_file_that_cefor_did_not_write_stops_the_run_before_anything_is_written(cli, arguments):
    small("ev/a.png")
    Path("ev/custody.csv").write_text("path,sha256,command,who\n")
    Path("ev/index.html").write_text("a seized page")
    Path("list.txt").write_text("ev\n")
    before = contents()
    run = cli(*arguments.split())
    assert run.status == 2 and "exists" in run.err and contents() == before


@pytest.mark.parametrize(
    ("flag", "old", "new"),
    [
        ("--csv", b"\r\n", b",mine\r\n"),
        ("--csv", b"enhanced,,", b"enhanced,seen,"),
        ("--csv", b"reason", b"mine"),
        ("--csv", b"checksum\r\n", b"checksum\r\nchecked on Monday\r\n"),
        ("--junit", b"</testsuite>", b"<!-- mine --></testsuite>"),
        ("--junit", b" -->\n", b" -->\n<!-- mine -->"),
    ],
)
def test_a_summary_is_replaced_until_someone_adds_to_it(cli, flag, old, new):
    small("é.png")
    assert [cli("estimate-gamma", "é.png", flag, "summary").status for _ in "12"] == [0, 0]
    edited = Path("summary").read_bytes().replace(old, new)
    Path("summary").write_bytes(edited)
    assert cli("estimate-gamma", "é.png", flag, "summary").status == 2
    assert Path("summary").read_bytes() == edited


def test_what_an_examiner_added_inside_the_case_is_kept(cli):
    small("ev/a.png")
    command = "estimate-gamma", "ev", "-o", "out", "--html", "--csv", "out/run.csv"
    cli(*command)
    names = "case-results.csv", "case.html", "index.html", "run.csv"
    for name in names:
        with open(f"out/{name}", "a") as file:
            file.write("my words")
    assert cli(*command).status == 0
    assert all(Path("out/superseded/run-2", name).read_bytes().endswith(b"my words") for name in names)
    run = cli("verify", "out")
    assert run.status == 0 and run.out.count("was edited after cefor wrote it") == 4


def test_earlier_labels_and_notes_stay_on_record(cli):
    small("ev/a.png")
    for row in "A-1,from the phone", "A-1,", "A-2,from the laptop":
        Path("labels.csv").write_text(f"path,label,note\na.png,{row}\n")
        cli("estimate-gamma", "ev", "-o", "out", "--html", "--labels", "labels.csv")
    page = Path("out/case.html").read_text()
    assert all(words in page for words in ("from the laptop", "Earlier label: A-1", "Earlier note: from the phone"))
    assert "from the phone" in Path("out/superseded/run-3/case-results.csv").read_text()


def test_another_cases_folder_is_refused(cli):
    cli("estimate-gamma", small("a.png"), "-o", "out", "--case-id", "2026/A")
    small("b.png")
    before = contents()
    run = cli("estimate-gamma", "b.png", "-o", "out", "--case-id", "2026/B", "--junit", "j.xml")
    assert run.status == 2 and "2026/A" in run.err and contents() == before
    assert cli("estimate-gamma", "b.png", "-o", "out", "--case-id", "2026/a ").status == 0


@pytest.mark.parametrize("out", ["out", "../../drive/out"])
def test_no_output_names_a_folder_that_was_not_typed_and_verify_finds_the_evidence(cli, tmp_path, monkeypatch, out):
    small("KIM/RAID/ev/a.png")
    small("far.png")
    Path("KIM/RAID/ev/notes.txt").write_text("seized")
    monkeypatch.chdir("KIM/RAID")
    run = cli("estimate-gamma", "ev", "../../far.png", "-o", out, "--html", "--json", "--csv", "s.csv")
    everything = str([contents(out), run.out, Path("s.csv").read_text()])
    assert run.status == 0 and not any(name in everything for name in ("KIM", "RAID", tmp_path.name))
    folder = os.path.abspath(out)
    monkeypatch.chdir("/")
    assert cli("verify", folder).status == 0
    os.renames(folder, archived := tmp_path / "archive" / "old" / "case" / "out")
    run = cli("verify", archived)
    assert run.status == 0 and "where it was examined" in run.out
    small(tmp_path / "KIM/RAID/ev/a.png", 1.5)
    assert cli("verify", archived).status == 1


def test_files_that_were_typed_alike_in_two_folders_are_two_exhibits(cli, tmp_path, monkeypatch):
    for name in "one", "two":
        small(tmp_path / name / "ev/a.png")
        monkeypatch.chdir(tmp_path / name)
        cli("estimate-gamma", "ev", "-o", "../out")
    assert len(Manifest("../out").results()) == 2 and cli("verify", "../out", "--rerun").status == 0


def test_pixels_under_alpha_0_are_not_shown(cli):
    pixels = np.zeros((128, 128, 4), np.uint8)
    pixels[:, :64], pixels[:, 64:] = (255, 0, 0, 0), (0, 0, 255, 255)
    (report,) = cli("localize", save(Path("a.png"), pixels), "--html", "--json").reports
    overlay = np.asarray(Image.open(report["outputs"]["overlay"]["path"]))
    assert not (overlay == (255, 0, 0)).all(axis=2).any() and (overlay == (0, 0, 255)).all(axis=2).any()
    assert "is transparent" in Path(report["outputs"]["page"]["path"]).read_text()


def test_after_a_kill_only_the_very_files_that_were_not_reached_are_excused(cli):
    paths = [str(small("ev/a/p00.png")), str(small("ev/b/p01.png", 0.6))]
    Run(
        "out", {"command": "estimate-gamma"}, Evidence([(path, None) for path in paths], folders=["ev", "ev/a", "ev/b"])
    )  # and never finished
    assert (run := cli("verify", "out")).status == 0 and run.out.count("was not reached") == 2
    added = small("ev/b/p00.png")
    assert cli("verify", "out").status == 1
    added.unlink()
    cli("estimate-gamma", "-r", "ev", "-o", "out", "--resume")
    assert (run := cli("verify", "out")).status == 0 and "was not reached" not in run.out
    small("ev/b/p00.png")
    assert (run := cli("verify", "out")).status == 1 and "p00.png: was added" in run.out


def test_a_case_of_f91ea87_verifies_and_takes_new_runs(cli):
    shutil.copytree(STORED / "f91ea87", ".", dirs_exist_ok=True)
    assert cli("verify", "case", "--rerun").status == 0
    assert cli("estimate-gamma", "-r", "evidence", "-o", "case", "--csv", "case/run.csv").status == 0
    assert cli("verify", "case").status == 0
    page = Path("case/case.html").read_text()
    assert all(words in page for words in ("K-18", "AB/7", "from the phone", "Received sealed."))
    assert len(Manifest("case").exhibits) == len(Manifest("case").results()) == 2


def test_an_earlier_releases_document_is_kept_and_its_twin_exhibits_stay_apart(cli):
    shutil.copytree(STORED / "f91ea87/case", "moved/case")
    shutil.copytree(STORED / "f91ea87/evidence", "evidence")
    text = Path("moved/case/manifest.json").read_text().replace("/lab", os.getcwd()).replace("0.6.0", "0.2.0")
    unnumbered = {key: value for key, value in json.loads(text).items() if key != "exhibits"}
    Path("moved/case/manifest.json").write_text(json.dumps(unnumbered))
    signed = Path("moved/case/case.html").read_bytes()
    cli("estimate-gamma", small("other.png"), "-o", "moved/case")
    assert Path("moved/case/superseded/run-3/case.html").read_bytes() == signed
    assert len(Manifest("moved/case").exhibits) == 3


def test_twins_that_moved_together_keep_their_own_numbers(cli):
    for name in "ab":
        small(f"ev/{name}/x.png")
    cli("estimate-gamma", "-r", "ev", "-o", "out")
    os.rename("ev", "renamed")
    cli("estimate-gamma", "renamed/b", "renamed/a", "-o", "out", "--resume")
    rows = {row["report"][0]: row["path"] for row in Manifest("out").results()}
    assert len(Manifest("out").exhibits) == 2 and all(f"/{name}/" in path for name, path in rows.items())
