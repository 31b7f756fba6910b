"""Fixtures for tests that run the command line."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.pop("COLUMNS", None)  # it makes cefor wrap its lines, and the workers of pytest -n may inherit one

import threading
from contextlib import chdir
from dataclasses import replace
from pathlib import Path
from pkgutil import resolve_name
from types import SimpleNamespace

import pytest
from hypothesis import settings

from cefor.batch import running
from cefor.batch.worker import keep_memory
from cefor.cli import invoke
from tests.helpers import blank, gamma, green, parse_reports, save

keep_memory()
settings.register_profile("quick", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("quick")

_one_at_a_time = threading.Lock()
_examinations = {}


def pytest_configure(config):
    config.addinivalue_line("markers", "workers: the `cli` fixture starts real worker processes")


def _call_in_process(target, arguments, timeout=None, progress=None, threads=None):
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
    """`evidence/edited.png`, with a gamma of 0.7."""
    return save(tmp_path / "evidence" / "edited.png", gamma(0.7)[green()])


@pytest.fixture
def many(tmp_path):
    """The folder `many`, with 60 blank pictures.

    Their reports overfill a pipe. So a run that prints them cannot end before the test has read on, however fast it is.
    """
    for index in range(60):
        blank(tmp_path / "many" / f"{index:02}.png", shade=index)
    return tmp_path / "many"


@pytest.fixture
def shared_examinations(monkeypatch):
    """Examine each picture only once for all the tests that use this, where `cli` asks the same about the same bytes.

    It is for tests of what becomes of a result. One that asks whether a second run gives the same must do without.
    """
    from cefor.batch import examination

    run_command = examination._run_command

    def run_or_recall(job, progress, document, settings):
        if job.member or job.originals or job.references or job.sidecars() or settings.panels:
            return run_command(job, progress, document, settings)
        key = Path(job.path).read_bytes(), job.command, settings
        if key not in _examinations:
            _examinations[key] = run_command(job, progress, document, settings)
        examined = _examinations[key]
        finding = replace(examined.finding, source=replace(examined.finding.source, path=job.path))
        return SimpleNamespace(finding=finding, exhibit=examined.exhibit, panels=(), panel=None)

    monkeypatch.setattr(examination, "_run_command", run_or_recall)


@pytest.fixture
def no_plots(monkeypatch):
    """Leave out the plots of --html, which take longer than the rest of a page."""
    monkeypatch.setattr("cefor.reports.plots.finding_figure", lambda finding: None)
    monkeypatch.setattr("cefor.reports.plots.page_png", lambda finding: None)
