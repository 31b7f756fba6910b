"""The plan and the counting of the blind test, and whether its stored results belong to this version."""

import subprocess
import sys
from collections import Counter
from pathlib import Path

import psutil
import pytest

from cefor.examination.limits import fingerprint
from cefor.reports.rates import blind_test
from devtools.blind import counting, plan
from devtools.blind.trials import STAMM
from devtools.throughput import _megabytes, analyze_folder
from tests.helpers import blank


@pytest.fixture
def trials(monkeypatch):
    monkeypatch.setattr(plan, "_is_large", lambda path: int(path.stem) % 4 > 0)
    return plan.plan([Path(f"{number}.jpg") for number in range(24)], cases=4)


def test_the_published_rates_are_those_of_the_shipped_weights_and_thresholds():
    assert blind_test()["fingerprint"] == fingerprint(), "run make blind-test, on photographs that are new"


def test_a_large_source_does_not_crowd_out_the_others():
    sources = {
        f"{source}{number}": source for source, size in (("a", 50), ("b", 2), ("c", 1)) for number in range(size)
    }
    first = plan.in_turns([Path(name) for name in sources], sources)[:6]
    assert Counter(path.name[0] for path in first) == {"a": 3, "b": 2, "c": 1}


def test_the_rows_of_edits_differ_in_their_history_alone(trials):
    rows = [[(trial.photo, trial.seed) for trial in trials if trial.condition == row] for row in plan.EDITS]
    assert all(row == rows[0] for row in rows)
    assert [photo for photo, _ in rows[0]] == ["1.jpg", "2.jpg", "3.jpg", "5.jpg"]


def test_each_photograph_has_one_unedited_copy(trials):
    copies = [trial for trial in trials if trial.condition.experiment == "unedited"]
    assert len({trial.photo for trial in copies}) == len(copies) == 24
    assert set(Counter(trial.condition.name for trial in copies).values()) == {4}
    rows = counting.rows_of_trials([(trial, {"likelihood": {"false alarm": trial is copies[0]}}) for trial in copies])
    assert [(row.value, row.cases) for row in (rows[0], rows[1], rows[-1])] == [(0.25, 4), (0, 4), (0.0417, 24)]


@pytest.mark.parametrize(("rate", "passing"), [(0.005, 1), (0.006, 2), (0.05, 10)])
def test_the_baseline_gets_at_least_the_false_alarms_that_it_is_allowed(rate, passing):
    scores = [number / 7 for number in range(200)]
    assert sum(score > counting.threshold_for(scores, rate) for score in scores) == passing


def test_the_baseline_is_judged_on_its_better_plane(trials):
    forms = [condition.name for condition in (*plan.WHOLE, *plan.SCALED)]
    outcomes = []
    for trial in trials:
        number = trial.seed[-1]
        if trial.condition == plan.BASELINE:
            outcomes.append((trial, {form: {"green": 10 + number, "luma": number} for form in forms}))
        else:
            outcomes.append((trial, {STAMM: {"green": 14 + number, "luma": 6 + number}}))
    assert [row.value for row in counting.baseline_rows(outcomes, rate=0.1)] == [0.75] * len(forms)


def test_the_memory_of_the_workers_is_counted():
    script = "import sys; kept = b'x' * 200_000_000; print(flush=True); sys.stdin.read()"
    with subprocess.Popen([sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
        child.stdout.readline()
        own = psutil.Process()
        assert _megabytes(own) > own.memory_info().rss / 2**20 + 190


def test_a_file_that_cannot_be_read_counts_for_the_cost_but_not_for_the_rates(tmp_path):
    blank(tmp_path / "photos" / "a.png")
    (tmp_path / "photos" / "b.png").write_bytes(b"")
    reports, cost = analyze_folder(tmp_path / "photos", tmp_path / "out", jobs=1)
    assert cost["files"] == 2
    assert {row.measure: row.cases for row in counting.rows_as_taken(reports)} == {"false alarm": 1, "frame cleared": 1}
