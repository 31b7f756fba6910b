import json
from collections import Counter

import numpy as np
import pytest
import tifffile

from cefor.cli.evaluating import EXPERIMENTS
from cefor.evaluation.experiments import figures, photographs, protocol, scoring, tabulating
from devtools import benchmark, tables
from tests import helpers

PHOTOS = {"a": 8, "b": 8, "twelve": 12, "sixteen": 16}


def figures_of(run):
    return {(r["experiment"], r["condition"], r["method"], r["measure"]): r for r in json.loads(run.out)["rows"]}


def test_every_experiment_has_rows_a_scorer_a_title_and_a_plot():
    for names in scoring.SCORERS, tabulating.TITLES, figures.DRAWERS, {row.experiment for row in protocol.CONDITIONS}:
        assert set(names) == set(EXPERIMENTS)


def test_the_full_plan_follows_the_paper():
    trials = protocol.plan(PHOTOS, list(EXPERIMENTS), protocol.PRESETS["full"], seed=0)
    sizes = Counter((trial.condition.experiment, trial.condition.name) for trial in trials)
    assert sizes["table-1", "8 bits, JPEG 60"] == sizes["table-1", "12 and 14 bits, noise 5"] == 100
    assert sizes["figure-8", "8 bits"] == 40
    assert {(t.photo, t.bits) for t in trials} == {("a", 8), ("b", 8), ("twelve", 12), ("sixteen", 12), ("sixteen", 14)}
    gammas = {scoring.figure_6_gamma(trial) for trial in trials if trial.condition.experiment == "figure-6"}
    assert sorted(gammas) == pytest.approx(np.arange(0.1, 2.51, 0.05))


def test_table_1_draws_gamma_from_all_hundredths(monkeypatch):
    drawn = []
    monkeypatch.setattr(scoring, "_gamma_scores", lambda trial, gamma, rng: drawn.append(round(100 * gamma)) or {})
    for trial in protocol.plan({"a": 8}, ["table-1"], 60, seed=0):
        scoring.run_trial(trial, print)
    assert {hundredths % 5 for hundredths in drawn} == set(range(5)) and min(drawn) < 30 and max(drawn) > 230


def test_a_deep_photograph_keeps_its_depth(tmp_path):
    tifffile.imwrite(path := str(tmp_path / "deep.tif"), helpers.deepened(14) << 2)
    assert photographs.photo_bits(path, print) == 14
    assert np.array_equal(photographs.green_at(path, 12), helpers.deepened(14) >> 2)


def test_one_experiment_runs_alone_at_both_depths_resumes_and_is_stored(cli, tmp_path, in_process):
    helpers.save(tmp_path / "photos" / "a.png", helpers.green()[:256, :256])
    helpers.save(tmp_path / "deep" / "b.png", helpers.deepened(12)[:256, :256])
    command = "evaluate", "photos", "deep", "--experiment", "figure-6", "--cases", 1, "--json", "-j", 1, "-o", "out"
    run = cli(*command)
    found = figures_of(run)
    assert run.status == 0 and {key[0] for key in found} == {"figure-6", "figure-6 by gamma"}
    for depth in "8 bits", "12 and 14 bits":
        assert [found["figure-6", depth, method, "A0"]["value"] for method in ("wasserstein", "likelihood")] == [1, 1]

    journal = (tmp_path / "out" / "evaluation.trials.jsonl").read_text()
    assert cli(*command, "--resume").out == run.out
    assert (tmp_path / "out" / "evaluation.trials.jsonl").read_text() == journal

    for folder in "runs", "paper":
        (tmp_path / "docs" / folder).mkdir(parents=True)
    stored, stale = tmp_path / "docs" / "runs" / "paper.json", next(iter(found.values())) | {"value": -1}
    stored.write_text(json.dumps({"rows": [stale, other := stale | {"experiment": "table-1"}]}))
    tables.store_paper_run(tmp_path / "out", tmp_path)
    rows = json.loads(stored.read_text(encoding="utf-8"))["rows"]
    assert other in rows and stale not in rows and (tmp_path / "docs" / "paper" / "figure-6.png").exists()


def test_all_experiments_give_a_table_and_a_plot(cli, tmp_path, monkeypatch, in_process):
    kept = "8 bits", "8 bits, clean", "8 bits, noise 0.5", "8 bits, JPEG 60", "8 bits, spline, clean"
    rows = [row for row in protocol.CONDITIONS if row.name in kept or "jittered" in row.name]
    monkeypatch.setattr(protocol, "CONDITIONS", rows)
    helpers.save(tmp_path / "photos" / "a.png", helpers.green()[64:320, 64:384])
    found = figures_of(cli("evaluate", "photos", "--experiment", "all", "--cases", 1, "--json", "-j", 1, "-o", "out"))
    assert {path.name for path in tmp_path.glob("out/*.png")} == {f"evaluation.{name}.png" for name in EXPERIMENTS}
    text = (tmp_path / "out" / "evaluation.md").read_text(encoding="utf-8")
    assert text.count("### ") == len(EXPERIMENTS) and "0.55 / 0.59 / 0.22" in text and "0.723" in text

    assert found["figure-2", "8 bits", "every γ ≠ 1", "loses no empty bin"]["value"] == 1
    assert found["figure-4", "8 bits, clean", "wasserstein", "least at the truth"]["value"] == 1
    assert found["table-1", "8 bits, noise 0.5", "wasserstein", "A0.05"]["value"] == 1
    assert found["figure-7", "8 bits, spline, clean", "likelihood", "Â0.10"]["value"] == 1
    start, papers, moving = (
        found["figure-5", "8 bits, from the truth, jittered", form, "levels off"]["value"]
        for form in ("start", "ξ = 10", "ξ = 0.5")
    )
    assert moving < papers == start


def test_workers_give_the_figures_that_one_process_does(cli, tmp_path, request):
    helpers.save(tmp_path / "photos" / "a.png", helpers.green()[:256, :256])
    (tmp_path / "photos" / "broken.png").write_bytes(b"")
    command = "evaluate", "photos", "--experiment", "figure-2", "--json", "-j", 1
    in_workers = cli(*command)
    request.getfixturevalue("in_process")
    assert in_workers.status == 1 and "Left out photos/broken.png" in in_workers.err
    assert figures_of(in_workers) and figures_of(in_workers) == figures_of(cli(*command))


def test_an_experiment_has_no_colour_part(cli):
    run = cli("evaluate", ".", "--experiment", "table-1", "--part", "colour")
    assert run.status == 2 and "--part colour" in run.err


def test_a_file_that_no_evaluation_wrote_is_not_replaced(cli, tmp_path):
    (tmp_path / "out").mkdir()
    (own := tmp_path / "out" / "evaluation.md").write_text("notes")
    run = cli("evaluate", "out", "--experiment", "figure-2", "-o", "out")
    assert run.status and "holds evaluation.md" in run.err and own.read_text() == "notes"


def test_the_benchmark_checks_what_it_times(tmp_path):
    rows = benchmark.paper([str(helpers.SAMPLES / "untouched.png")], tmp_path)
    _, recovered, estimated = next(rows), next(rows), next(rows)
    assert float(recovered[-1].split()[0]) < 1 and estimated[-1] == "0.00 in γ"
