import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import threading
from contextlib import chdir
from pkgutil import resolve_name
from types import SimpleNamespace

import pytest
from hypothesis import settings

from cefor.batch import running
from cefor.batch.worker import keep_memory
from cefor.cli import invoke
from tests.helpers import gamma, green, parse_reports, save

keep_memory()
settings.register_profile("quick", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("quick")

_one_at_a_time = threading.Lock()


def pytest_configure(config):
    config.addinivalue_line("markers", "workers: the `cli` fixture starts real worker processes")


def _call_in_process(target, arguments, timeout=None, progress=None):
    """Stand in for `call_isolated`. A job changes the working directory, so it is put back afterwards."""
    with _one_at_a_time, chdir(os.curdir):
        return resolve_name(target)(*arguments, lambda stage: None)


@pytest.fixture
def cli(request, capsys, tmp_path, monkeypatch):
    """Run a command line in this process, from an empty folder.

    The files are examined in this process too, since starting a worker takes longer than most tests. A test that is
    about workers asks for real ones with `@pytest.mark.workers`.
    """
    monkeypatch.chdir(tmp_path)
    if not request.node.get_closest_marker("workers"):
        monkeypatch.setattr(running, "call_isolated", _call_in_process)

    def run(*arguments):
        status = invoke([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        assert "Traceback" not in err
        reports = parse_reports(out) if "--json" in arguments and arguments[0] not in ("verify", "evaluate") else None
        return SimpleNamespace(status=status, out=out, err=err, reports=reports)

    return run


@pytest.fixture
def edited(tmp_path):
    return save(tmp_path / "evidence" / "edited.png", gamma(0.7)[green()])


@pytest.fixture
def many(tmp_path):
    """A folder of 12 small images; image k has gamma 0.4 + k/50."""
    for index in range(12):
        save(tmp_path / "many" / f"{index:02}.png", gamma(0.4 + index / 50)[green()[:256, :256]])
    return tmp_path / "many"
