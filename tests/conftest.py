import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from types import SimpleNamespace

import pytest
from hypothesis import settings

from cefor.batch.worker import keep_memory
from cefor.cli import invoke
from tests.helpers import gamma, green, parse_reports, save

keep_memory()
settings.register_profile("quick", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a command line in this process, from an empty folder."""
    monkeypatch.chdir(tmp_path)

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
