from pkgutil import resolve_name

import pytest


@pytest.fixture
def in_process(monkeypatch):
    """Run an evaluation's trials in this process, since starting a worker takes longer than they do."""

    def call(target, arguments):
        return resolve_name(target)(*arguments, print)

    monkeypatch.setattr("cefor.evaluation.study.call_isolated", call)
