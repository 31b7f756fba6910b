"""Real worker processes: their results, and what becomes of a run when one crashes, hangs or is interrupted."""

import json
import os
import resource
import signal
import sys
import threading
import time
from concurrent.futures import Future
from pathlib import Path
from types import SimpleNamespace

import pytest

from cefor import threads
from cefor.batch import resources, running
from cefor.batch.isolation import WorkerLost, call_isolated, stop_workers
from cefor.case.jobs import Job
from cefor.settings import Settings
from tests.helpers import parse_reports, small, start

pytestmark = pytest.mark.usefixtures("shared_examinations")


def crash(progress):
    os.write(2, b"decoder: bad pointer\n")
    os.kill(os.getpid(), signal.SIGSEGV)


def echo(value, progress):
    return value


def hoard(progress, kept=[]):  # noqa: B006
    kept.append(b"x" * 350_000_000)
    time.sleep(1.1)
    return os.getpid()


def wait_for_a_spare_core(progress):
    had_one = threads.has_spare_core()
    progress("waiting")
    while not threads.has_spare_core():
        time.sleep(0.01)
    return had_one


def gammas(reports):
    return [report["result"]["parameters"]["gamma"] for report in reports]


def test_a_crash_costs_only_its_own_call():
    with pytest.raises(WorkerLost, match="crashed") as caught:
        call_isolated("tests.batch.test_workers:crash", ())
    assert "decoder: bad pointer" in caught.value.detail
    assert call_isolated("tests.batch.test_workers:echo", (7,)) == 7
    stop_workers()


def test_a_worker_learns_of_a_core_that_becomes_idle_during_its_call():
    stages = []
    target = "tests.batch.test_workers:wait_for_a_spare_core"
    assert call_isolated(target, (), 60, stages.append, threads=lambda: 1 + len(stages)) is False
    assert call_isolated(target, (), 60, threads=lambda: 2) is True
    stop_workers()


@pytest.mark.parametrize(("files", "jobs", "allowed"), [(1, 1, [1]), (1, 4, [4]), (2, 4, [2, 2]), (3, 3, [1, 1, 1])])
def test_the_images_of_a_run_share_the_cores_of_jobs(cli, monkeypatch, files, jobs, allowed):
    seen, all_have_started = [], threading.Barrier(files)

    def run_in_worker(job, timeout, progress, threads):
        seen.append(threads())
        all_have_started.wait(30)
        return job.failure("timeout", "It was not examined.")

    monkeypatch.setattr(running, "run_in_worker", run_in_worker)
    for number in range(files):
        Path(f"{number}.png").write_bytes(bytes([number]))
    cli("analyze", ".", "-j", jobs)
    assert seen == allowed


def test_the_last_image_of_a_run_gets_all_the_cores(edited):
    shares = resources.CoreShares(cores=2, images=2)
    job = Job(path=str(edited), command="analyze", settings=Settings())
    done = Future()
    done.set_result({})
    assert shares.threads() == 1
    list(running.run_jobs(SimpleNamespace(submit=lambda *_: done), [job], workers=2, shares=shares))
    assert shares.threads() == 2


def test_a_worker_that_has_grown_is_replaced_without_a_word(recwarn):
    stop_workers()
    call_isolated("tests.batch.test_workers:echo", (0,))
    assert call_isolated("tests.batch.test_workers:hoard", ()) != os.getpid()
    assert call_isolated("tests.batch.test_workers:echo", (7,)) == 7
    stop_workers()
    assert not [warning for warning in recwarn if warning.category is UserWarning]


@pytest.mark.workers
def test_a_timeout_is_an_error_report_and_the_run_goes_on(cli, edited):
    run = cli("estimate-gamma", edited, edited, "--json", "--timeout", "0.001", "-j", 1, "-o", "out")
    assert (run.status, [report["error"]["code"] for report in run.reports]) == (1, ["timeout"] * 2)


def test_a_killed_run_resumes(cli, many, tmp_path):
    with start("estimate-gamma", many, "--json", "-j", 1, "-o", "out") as process:
        early = parse_reports("".join(process.stdout.readline() for _ in range(3)))
        process.kill()
        process.communicate()  # returns once no orphan holds the pipes
    kept, redone = (tmp_path / "out" / f"0{index}.png.estimate-gamma.json" for index in (0, 1))
    stamp = kept.stat().st_ino, kept.stat().st_mtime_ns
    small(many / "01.png")
    run = cli("estimate-gamma", many, "--json", "--resume", "-o", "out")
    assert (len(run.reports), run.reports[0]) == (60, early[0])
    assert (kept.stat().st_ino, kept.stat().st_mtime_ns) == stamp
    assert gammas([json.loads(redone.read_text())]) == [0.7]
    assert (
        cli("estimate-gamma", many / "00.png", "--json", "--resume", "-o", "out", "--noise", 1).reports[0] != early[0]
    )


@pytest.mark.parametrize("form", [["--json"], []])
def test_a_closed_pipe_ends_quietly(many, form):
    with start("estimate-gamma", many, "-j", 1, *form) as process:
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


def test_a_forked_and_a_fresh_worker_give_the_same_results_and_need_no_other_program(cli):
    paths = [small(f"{exponent}.png", exponent) for exponent in (0.5, 0.6, 0.7)]
    with start("estimate-gamma", *paths, "--json", "-j", 2, env=os.environ | {"PATH": ""}) as process:
        out, err = process.communicate()
    assert (process.returncode, err) == (0, "")
    assert out == cli("estimate-gamma", *paths, "--json", "-j", 1).out
    assert gammas(parse_reports(out)) == [0.5, 0.6, 0.7]


@pytest.mark.skipif(sys.platform != "linux", reason="only there is the first worker forked")
def test_a_crash_of_the_forked_worker_costs_one_file_at_most(many):
    with start("estimate-gamma", many, "--json", "-j", 1) as process:
        first = process.stdout.readline()
        (child,) = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
        os.kill(int(child), signal.SIGKILL)
        reports = parse_reports(first + process.stdout.read())
    assert len(reports) == 60 and sum(report["status"] == "error" for report in reports) <= 1


def test_ctrl_c_keeps_what_was_finished_and_a_second_one_does_no_harm(cli, many):
    """It reaches the whole process group, as in a terminal. A test run in the background inherits it as ignored."""
    as_in_a_terminal = {"start_new_session": True, "preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    with start("analyze", "many", "--json", "-j", 2, "-o", "out", "--junit", "s.xml", **as_in_a_terminal) as process:
        process.stdout.readline()
        for _ in range(2):
            os.killpg(process.pid, signal.SIGINT)
            time.sleep(0.02)
        err = process.communicate()[1]
    assert process.returncode == 130 and err.startswith("Interrupted.") and len(err.splitlines()) == 1
    summary = Path("s.xml").read_text()
    assert "00.png" in summary and "ended early" in summary
    assert all(parse_reports(path.read_text())[0]["status"] == "ok" for path in Path("out").glob("*.analyze.json"))
    assert cli("verify", "out").status == 0


def test_the_default_jobs_heed_a_containers_quota(tmp_path, monkeypatch):
    monkeypatch.setattr(resources, "CGROUP", tmp_path)
    monkeypatch.setattr("loky.cpu_count", lambda: 8)
    monkeypatch.setattr(resources, "WORKER_BYTES", 100)
    assert resources.default_workers() == 8
    (tmp_path / "memory.max").write_text("1000\n")
    assert (resources.usable_memory(), resources.default_workers()) == (800, 4)


def test_pictures_that_do_not_fit_in_memory_together_take_turns(edited):
    budget, entered = resources.MemoryBudget(0, 512 * 512 * 60), threading.Event()

    def second():
        with budget.reserve("analyze", str(edited)):
            entered.set()

    with budget.reserve("analyze", str(edited)):
        threading.Thread(target=second).start()
        assert not entered.wait(0.1)
    assert entered.wait(30)
