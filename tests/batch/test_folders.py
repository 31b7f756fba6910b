"""Which files of a folder are examined, and where their outputs go."""

import hashlib
import io
import json
from pathlib import Path

import pytest

from tests.helpers import gamma, green, save, small

pytestmark = pytest.mark.usefixtures("shared_examinations")


def test_a_mixed_case(cli, tmp_path):
    for name, exponent in ("a/x.png", 0.5), ("a/x.tif", 0.6), ("b/x.png", 0.7):
        small(tmp_path / "case" / name, exponent)
    (tmp_path / "case/notes.txt").write_text("not an image")
    (tmp_path / "case/a/broken.png").write_bytes(b"")
    (tmp_path / "case/b/loop").symlink_to("..")
    before = {path: path.read_bytes() for path in tmp_path.glob("case/[ab]/*.*")}
    for _ in range(2):  # the second run finds its own pictures inside the case
        run = cli("estimate-gamma", "-r", "case", "--json", "--restore", "-o", "case/out")
        assert [r["input"]["path"] for r in run.reports] == [
            f"case/{n}" for n in ("a/broken.png", "a/x.png", "a/x.tif", "b/x.png")
        ]
    assert (run.status, run.reports[0]["error"]["code"]) == (1, "empty")
    assert "1 skipped" in run.err
    stored = [
        json.loads(Path(f"case/out/{n}.estimate-gamma.json").read_text()) for n in ("a/x.png", "a/x.tif", "b/x.png")
    ]
    assert stored == run.reports[1:]
    assert [report["result"]["parameters"]["gamma"] for report in stored] == [0.5, 0.6, 0.7]
    assert all(path.read_bytes() == content for path, content in before.items())


def test_separate_runs_do_not_share_an_output_name(cli, tmp_path):
    paths = [save(tmp_path / folder / "x.png", gamma(0.7)[green()]) for folder in "ab"]
    first, second = (cli("estimate-gamma", path, "--json", "-o", "out").reports[0]["outputs"] for path in paths)
    assert first["curve"]["path"] != second["curve"]["path"]


def test_nothing_is_written_over_an_input(cli, edited):
    twin = edited.with_name("edited.png.estimate-gamma.restored.png")
    twin.write_bytes(original := edited.read_bytes())
    run = cli("estimate-gamma", edited, twin, "--json", "--restore", "-o", edited.parent)
    assert run.reports[0]["error"]["code"] == "would_overwrite"
    assert cli("estimate-gamma", edited, "--csv", twin).status == 2
    assert cli("estimate-gamma", edited.parent, "-o", edited.parent).status == 2
    assert twin.read_bytes() == original


def test_files_from_stdin(cli, edited, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(f"{edited}\nmissing.png\n".encode())))
    run = cli("estimate-gamma", "--files-from", "-", "--json")
    assert [report["status"] for report in run.reports] == ["ok", "error"]


def test_a_refused_file_is_still_identified(cli, tmp_path):
    (tmp_path / "a.png").write_bytes(b"%PDF-1.7")
    (report,) = cli("estimate-gamma", "a.png", "--json").reports
    assert (report["input"]["sha256"], report["input"]["size"]) == (hashlib.sha256(b"%PDF-1.7").hexdigest(), 8)


def test_a_summary_replaces_only_an_earlier_one(cli, edited):
    (custody := edited.with_name("custody.csv")).write_text("who,when")
    assert cli("estimate-gamma", edited.parent, "--csv", custody).status == 2
    assert custody.read_text() == "who,when"
    assert [cli("estimate-gamma", edited.parent, "--csv", edited.with_name("s.csv")).status for _ in "12"] == [0, 0]


def test_evidence_in_the_output_folder_is_not_passed_over(cli, edited, tmp_path):
    run = cli("estimate-gamma", "-r", tmp_path, "-o", edited.parent)
    assert run.status == 2 and "edited.png" in run.err


def test_a_new_result_moves_aside_the_outputs_that_it_contradicts(cli, edited):
    cli("estimate-gamma", edited, "-o", "out", "--restore")
    save(edited, green())
    cli("estimate-gamma", edited, "-o", "out")
    assert not list(Path("out").glob("*.restored.png")) and list(Path("out/superseded").glob("*/*.restored.png"))
