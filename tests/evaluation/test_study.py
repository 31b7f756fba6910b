import json
import re

import numpy as np
import pytest
from scipy.stats import binomtest

from cefor.evaluation import baselines, study
from cefor.evaluation.circulation import circulated
from cefor.evaluation.conditions import Condition, Route, by_route
from cefor.images.reading import open_document
from cefor.reports.rates import lab_rates, rates_for
from tests import helpers
from tests.helpers import counts, gamma, green


@pytest.mark.parametrize("hits", [0, 7, 20])
def test_rates_get_wilsons_interval(hits):
    expected = binomtest(hits, 20).proportion_ci(method="wilson")
    assert study.interval([True] * hits + [False] * (20 - hits)) == pytest.approx(tuple(expected), abs=1e-4)


def test_cases_from_one_photograph_narrow_no_interval():
    once, photos = [True] * 7 + [False] * 13, [f"{number}.jpg" for number in range(20)]
    assert study.interval(5 * once, 5 * photos) == pytest.approx(study.interval(once))
    means = [float(value) for value in once]
    assert study.interval(5 * means, 5 * photos) == pytest.approx(study.interval(means, photos))


def test_rows_of_whole_files_take_the_large_photographs():
    trials = study.plan({"small": 1_000_000, "large": 12_000_000}, "quick", None, 0, "colour")
    assert {trial.photo for trial in trials if trial.condition.is_whole} == {"large"}


def test_the_baselines_work_where_their_authors_say_they_do():
    assert baselines.cao_gamma(counts(gamma(0.6)[green()])) == 0.6
    assert baselines.stamm_score(counts(gamma(0.6)[green()])) > 3 * baselines.stamm_score(counts(green()))
    mask = baselines.stamm_mask(np.where(helpers.disc(), gamma(2)[green()], green()))
    assert mask[helpers.disc()].mean() > 0.8
    field = np.cumsum(np.random.default_rng(0).normal(size=(24, 1030)), axis=1)
    field = field[:, 6:] - field[:, :-6]  # Gaussian, so it has no bicoherence until a gamma bends it
    levels = np.clip(np.rint(128 + 45 * field / field.std()), 0, 255).astype(np.uint8)
    assert baselines.farid_gamma(gamma(1.8)[levels]) == pytest.approx(1.8, abs=0.35)


@pytest.mark.parametrize(
    ("route", "file_format", "widths"),
    [(Route.MESSENGER, "JPEG", (1024, 1280, 1600, 2048, 2100)), (Route.WEBP, "WEBP", (1600,))],
)
def test_a_route_ends_in_the_file_that_it_names(route, file_format, widths):
    wide = np.tile(helpers.photo()[:64, :420], (1, 5, 1))
    with open_document(circulated(wide, by_route("edit", route), np.random.default_rng(0))) as document:
        page = document.page(0)
    assert page.format == file_format and page.samples.shape[1] in widths


def test_a_screenshot_shows_the_whole_picture_between_bars():
    tall = np.full((2160, 200, 3), 200, np.uint8)
    screen = circulated(tall, by_route("edit", Route.SCREENSHOT), np.random.default_rng(0))
    assert screen.shape == (1080, 1920, 3) and np.flatnonzero(screen[0, :, 0] == 200).tolist() == list(range(910, 1010))


def test_the_seed_decides_the_plan():
    first, again, other = (study.plan(dict.fromkeys("abcde", 1), "quick", None, seed) for seed in (1, 1, 2))
    assert first == again != other


def test_evaluate(cli, tmp_path, monkeypatch, in_process):
    rows = Condition("gamma", "clean"), Condition("gamma", "JPEG 95", quality=95)
    monkeypatch.setattr(study, "PAPER_CONDITIONS", (*rows, Condition("curve", "spline"), Condition("splice", "clean")))
    monkeypatch.setattr(
        study, "COLOUR_CONDITIONS", (Condition("step", "JPEG 95", quality=95), Condition("edit", "lossless"))
    )
    helpers.save(tmp_path / "photos" / "a.png", helpers.photo()[64:320, 64:384])
    (tmp_path / "photos" / "broken.png").write_bytes(b"")
    run = cli("evaluate", "photos", "--cases", 1, "--json", "-j", 1, "-o", "out")
    assert run.status == 1 and "Left out photos/broken.png" in run.err
    figures = {(r["experiment"], r["condition"], r["method"], r["measure"]): r for r in json.loads(run.out)["rows"]}
    assert all(row["low"] <= row["value"] <= row["high"] for row in figures.values())
    assert figures["gamma", "clean", "likelihood", "A0"]["value"] == 1
    assert figures["untouched", "as given", "likelihood", "localize"]["value"] == 0
    assert {key[2] for key in figures} >= {"wasserstein", "Stamm-style", "Cao-style", "Farid-style"}
    assert "| JPEG 95" in (tmp_path / "out" / "evaluation.md").read_text()
    assert len(list(tmp_path.glob("out/*.png"))) == 5
    assert figures["edit", "lossless", "likelihood", "within 4 levels"]["value"] == 1
    assert figures["edit", "lossless", "likelihood", "formulas found"]["value"] == 1
    assert re.search(r"evaluating: (\d+) of \1\n", run.err)

    journal = tmp_path / "out" / "evaluation.trials.jsonl"
    journal.write_text(journal.read_text()[:-20])  # as if it had been stopped
    lines = journal.read_text().count("\n")
    assert cli("evaluate", "photos", "--cases", 1, "--json", "-o", "out", "--resume").out == run.out
    assert journal.read_text().count("\n") == lines + 1

    monkeypatch.setattr("cefor.reports.rates.LEAST_PIXELS", 0)
    (report,) = cli("analyze", "photos/a.png", "--json").reports
    rates = lab_rates("out/evaluation.json")
    assert "own evaluation" in rates.source and rates_for(report, rates)[0].measure == ("edit", "found")
    assert not rates_for(report | {"history": {"kind": "jpeg", "quality": 50}}, rates)
