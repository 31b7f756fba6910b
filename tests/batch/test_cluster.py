"""A real Dask cluster on loopback."""

import json
import pickle
import subprocess
import sys
import time

import pytest

import cefor
from cefor.batch import cluster
from cefor.cli.display import Display
from tests.helpers import small, start

pytestmark = pytest.mark.usefixtures("shared_examinations")


@pytest.fixture
def dask(tmp_path):
    """A scheduler's address and the processes of it and its two workers, all on loopback."""
    processes, record = [], tmp_path / "scheduler.json"

    def launch(*arguments):
        call = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
        call += ["--dashboard-address", "127.0.0.1:0"]
        processes.append(subprocess.Popen(call, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL))

    try:
        launch("scheduler", "--port", "0", "--scheduler-file", record)
        while not (record.exists() and record.read_text().endswith("}")):
            assert processes[0].poll() is None
            time.sleep(0.1)
        address = json.loads(record.read_text())["address"]
        for _ in range(2):
            launch("worker", address, "--nthreads", "1", "--no-nanny")
        from distributed import Client

        with Client(address) as client:
            client.wait_for_workers(2, timeout=60)
        yield address, processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_gives_a_local_runs_results_when_a_worker_dies_and_one_message_when_the_scheduler_does(
    cli, many, dask, monkeypatch
):
    """One cluster serves for both, since it takes seconds to start."""
    address, (scheduler, worker, _) = dask
    small(many / "30.png")
    command = "estimate-gamma", "many", "--json", "-o", "out"
    show_report = Display.show_report
    with monkeypatch.context() as patch:
        patch.setattr(Display, "show_report", lambda display, report: (worker.kill(), show_report(display, report)))
        on_the_cluster = cli(*command, "--scheduler", address)
    assert (on_the_cluster.out, on_the_cluster.status) == (cli(*command).out, 0)

    command = "estimate-gamma", "many", "--json", "-o", "second"
    with start(*command, "--scheduler", address) as process:
        process.stdout.readline()
        scheduler.kill()
        out, err = process.communicate()
    assert process.returncode == 1 and '"error"' not in out
    assert len(err.splitlines()) == 1 and "--resume" in err
    resumed = cli(*command, "--resume")
    assert (resumed.status, len(resumed.reports)) == (0, 60) and "reused" in resumed.err


def test_each_job_checks_its_workers_version():
    call = pickle.dumps(int)
    assert cluster._on_this_version(cefor.__version__)(call) == (True, 0)
    assert cluster._on_this_version("0.0.1")(call) == (False, cefor.__version__)


def test_no_scheduler(cli, edited, monkeypatch):
    import socket

    monkeypatch.setattr(cluster, "CONNECT_TIMEOUT", 1)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # never listens
        run = cli("estimate-gamma", edited, "--scheduler", f"tcp://127.0.0.1:{ours.getsockname()[1]}")
    assert run.status == 1 and "No Dask scheduler answers" in run.err


def test_no_extra(cli, edited, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    run = cli("estimate-gamma", edited, "--scheduler", "unused")
    assert run.status == 1 and "cefor[cluster]" in run.err
