import hashlib
import io
import json
import os
import resource
import signal
import sys
import time
from pathlib import Path

import pytest

from cefor.batch.isolation import WorkerLost, call_isolated, stop_workers
from tests.helpers import gamma, green, parse_reports, save, start


def crash(progress):
    os.write(2, b"decoder: bad pointer\n")
    os.kill(os.getpid(), signal.SIGSEGV)


def echo(value, progress):
    return value


def hoard(progress, kept=[]):  # noqa: B006
    kept.append(b"x" * 350_000_000)
    time.sleep(1.1)
    return os.getpid()


def gammas(reports):
    return [report["result"]["parameters"]["gamma"] for report in reports]


def test_a_mixed_case(cli, tmp_path):
    for name, exponent in ("a/x.png", 0.5), ("a/x.tif", 0.6), ("b/x.png", 0.7):
        save(tmp_path / "case" / name, gamma(exponent)[green()])
    (tmp_path / "case/notes.txt").write_text("not an image")
    (tmp_path / "case/a/broken.png").write_bytes(b"")
    (tmp_path / "case/b/loop").symlink_to("..")
    before = {path: path.read_bytes() for path in tmp_path.glob("case/[ab]/*.*")}
    for _ in range(2):  # the second run finds its own outputs inside the case
        run = cli("estimate-gamma", "-r", "case", "--json", "--plot", "-o", "case/out")
        assert [r["input"]["path"] for r in run.reports] == [
            f"case/{n}" for n in ("a/broken.png", "a/x.png", "a/x.tif", "b/x.png")
        ]
    assert (run.status, run.reports[0]["error"]["code"]) == (1, "empty")
    assert "1 skipped" in run.err
    stored = [
        json.loads(Path(f"case/out/{n}.estimate-gamma.json").read_text()) for n in ("a/x.png", "a/x.tif", "b/x.png")
    ]
    assert stored == run.reports[1:] and gammas(stored) == [0.5, 0.6, 0.7]
    assert all(path.read_bytes() == content for path, content in before.items())


def test_separate_runs_do_not_share_an_output_name(cli, tmp_path):
    paths = [save(tmp_path / folder / "x.png", gamma(0.7)[green()]) for folder in "ab"]
    first, second = (cli("estimate-gamma", path, "--json", "-o", "out").reports[0]["outputs"] for path in paths)
    assert first["curve"]["path"] != second["curve"]["path"]


def test_nothing_is_written_over_an_input(cli, edited):
    twin = edited.with_name("edited.png.estimate-gamma.plot.png")
    twin.write_bytes(original := edited.read_bytes())
    run = cli("estimate-gamma", edited, twin, "--json", "--plot", "-o", edited.parent)
    assert run.reports[0]["error"]["code"] == "would_overwrite"
    assert cli("estimate-gamma", edited, "--csv", twin).status == 2
    assert cli("estimate-gamma", edited.parent, "-o", edited.parent).status == 2
    assert twin.read_bytes() == original


@pytest.mark.workers
def test_results_do_not_depend_on_the_jobs(cli, many):
    one, three = (cli("estimate-gamma", many, "--json", "-j", jobs) for jobs in (1, 3))
    assert one.out == three.out
    assert gammas(one.reports) == pytest.approx([0.4 + index / 50 for index in range(12)])


def test_files_from_stdin(cli, edited, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(f"{edited}\nmissing.png\n".encode())))
    run = cli("estimate-gamma", "--files-from", "-", "--json")
    assert [report["status"] for report in run.reports] == ["ok", "error"]


def test_a_crash_costs_only_its_own_call():
    with pytest.raises(WorkerLost, match="crashed") as caught:
        call_isolated("tests.batch.test_folders:crash", ())
    assert "decoder: bad pointer" in caught.value.detail
    assert call_isolated("tests.batch.test_folders:echo", (7,)) == 7
    stop_workers()


def test_a_worker_that_has_grown_is_replaced_without_a_word(recwarn):
    stop_workers()
    call_isolated("tests.batch.test_folders:echo", (0,))
    assert call_isolated("tests.batch.test_folders:hoard", ()) != os.getpid()
    assert call_isolated("tests.batch.test_folders:echo", (7,)) == 7
    stop_workers()
    assert not [warning for warning in recwarn if warning.category is UserWarning]


@pytest.mark.workers
def test_a_timeout_is_an_error_report_and_the_run_goes_on(cli, edited):
    run = cli("estimate-gamma", edited, edited, "--json", "--timeout", "0.001", "-j", 1, "-o", "out")
    assert (run.status, [report["error"]["code"] for report in run.reports]) == (1, ["timeout"] * 2)


@pytest.mark.skipif(sys.platform != "linux", reason="only there is the first worker forked")
def test_the_forked_worker_gives_the_same_reports_and_its_crash_costs_one_file(cli, many):
    with start("estimate-gamma", many, "--json", "-j", 1) as process:
        first = process.stdout.readline()
        (child,) = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
        os.kill(int(child), signal.SIGKILL)
        reports = parse_reports(first + process.stdout.read())
    assert len(reports) == 12 and sum(report["status"] == "error" for report in reports) <= 1
    assert reports[0] == cli("estimate-gamma", many / "00.png", "--json").reports[0]


def test_a_killed_run_resumes(cli, many, tmp_path):
    with start("estimate-gamma", many, "--json", "-j", 1, "-o", "out") as process:
        early = parse_reports("".join(process.stdout.readline() for _ in range(3)))
        process.kill()
        process.communicate()  # returns once no orphan holds the pipes
    kept, redone = (tmp_path / "out" / f"0{index}.png.estimate-gamma.json" for index in (0, 1))
    stamp = kept.stat().st_ino, kept.stat().st_mtime_ns
    save(many / "01.png", gamma(2)[green()])
    run = cli("estimate-gamma", many, "--json", "--resume", "-o", "out")
    assert (len(run.reports), run.reports[0]) == (12, early[0])
    assert (kept.stat().st_ino, kept.stat().st_mtime_ns) == stamp
    assert gammas([json.loads(redone.read_text())]) == [2]
    assert (
        cli("estimate-gamma", many / "00.png", "--json", "--resume", "-o", "out", "--noise", 1).reports[0] != early[0]
    )


def test_ctrl_c_keeps_what_was_finished(many, tmp_path):
    """It reaches the whole process group, as in a terminal. A test run in the background inherits it as ignored."""
    as_in_a_terminal = {"start_new_session": True, "preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    outputs = "-o", tmp_path / "out", "--junit", tmp_path / "s.xml"
    with start("analyze", many, "--json", "-j", 2, *outputs, **as_in_a_terminal) as process:
        process.stdout.readline()
        os.killpg(process.pid, signal.SIGINT)
        err = process.communicate()[1]
    assert process.returncode == 130 and err.startswith("Interrupted.") and len(err.splitlines()) == 1
    assert "00.png" in (summary := (tmp_path / "s.xml").read_text()) and "ended early" in summary
    assert all(parse_reports(path.read_text())[0]["status"] == "ok" for path in tmp_path.glob("out/*.analyze.json"))


def test_workers_end_on_a_machine_with_no_other_programs(many):
    with start("estimate-gamma", *sorted(many.iterdir())[:3], "--json", "-j", 2, env=os.environ | {"PATH": ""}) as run:
        out, err = run.communicate()
    assert (run.returncode, len(parse_reports(out)), err) == (0, 3, "")


def test_a_refused_file_is_still_identified(cli, tmp_path):
    (tmp_path / "a.png").write_bytes(b"%PDF-1.7")
    (report,) = cli("estimate-gamma", "a.png", "--json").reports
    assert (report["input"]["sha256"], report["input"]["size"]) == (hashlib.sha256(b"%PDF-1.7").hexdigest(), 8)


@pytest.mark.parametrize("form", [["--json"], []])
def test_a_closed_pipe_ends_quietly(many, form):
    with start("estimate-gamma", many, *form) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == ("", 141)


def test_a_full_disk_stops_the_run(many, tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))

    quiet = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    with start(
        "estimate-gamma", many, "--json", "-j", 1, "-o", tmp_path / "out", preexec_fn=limit, env=quiet
    ) as process:
        out, err = process.communicate()
    assert process.returncode == 1 and len(parse_reports(out)) <= 1
    assert "no room" in err and not list(tmp_path.glob("out/*.csv"))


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
