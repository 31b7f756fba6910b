"""Measure the published error rates, on photographs that have had no part in any weight, threshold or rule.

Run it once, when the weights and thresholds are final. A change in view of its results needs new photographs.
First `analyze` examines the folder as it is, which also measures a lab's throughput, so leave the machine to it.
Then come the edits and copies of `plan.py`. A stopped run goes on where it was.
"""

import argparse
import json
import shutil
from dataclasses import asdict
from pathlib import Path
from typing import Any

from cefor.batch.resources import default_workers
from cefor.cli.progress import Meter
from cefor.evaluation import study
from cefor.evaluation.journal import Journal
from cefor.evaluation.simulation.photographs import camera_model, photographs_in
from cefor.reports.envelope import tool
from cefor.reports.phrases import Report
from cefor.settings import FALSE_ALARM_RATE
from devtools.blind import counting
from devtools.blind.plan import in_turns, plan
from devtools.split import read_sources
from devtools.throughput import analyze_folder

CASES = 100  # photographs in each row of edits or regions


def _as_taken(photos: Path, cache: Path, jobs: int) -> tuple[list[Report], dict[str, Any]]:
    """Examine the folder as it is, unless a run with these weights and thresholds has done so to the end."""
    folder = cache / f"as-taken-{tool()['fingerprint']}"
    finished = folder / "finished.json"
    if not finished.exists():
        shutil.rmtree(folder, ignore_errors=True)  # a part of a run says nothing of the throughput
        finished_run = analyze_folder(photos, folder, jobs)
        finished.write_text(json.dumps(finished_run))
    reports, cost = json.loads(finished.read_text())
    return reports, cost


def _variety(photographs: list[Path], sources: dict[str, str]) -> dict[str, int]:
    """Count some photographs, and the camera models and sources that they come from."""
    return {
        "photographs": len(photographs),
        "camera models": len({camera_model(path) for path in photographs}),
        "sources": len({sources.get(path.name, path.name) for path in photographs}),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("target", type=Path, help="the blind_test.json to write")
    parser.add_argument("--photos", type=Path, required=True, help="a folder of untouched camera photographs")
    parser.add_argument("--sources", type=Path, help="a tab-separated table of file names and where each came from")
    parser.add_argument("--cache", type=Path, required=True, help="a folder for what a stopped run has done")
    parser.add_argument("--cases", type=int, default=CASES, help="the photographs in each row of edits or regions")
    parser.add_argument("--jobs", type=int, default=default_workers(), help="the number of processes")
    options = parser.parse_args()

    sources = read_sources(options.sources)
    reports, cost = _as_taken(options.photos, options.cache, options.jobs)
    readable = {Path(report["input"]["path"]).name for report in reports if report["status"] == "ok"}
    photographs = in_turns([path for path in photographs_in([options.photos]) if path.name in readable], sources)

    trials = plan(photographs, options.cases)
    journal = Journal(str(options.cache), resume=True)
    with Meter(len(trials), "testing", in_logs=True) as meter:
        outcomes = list(study.outcomes("devtools.blind.trials:run_trial", trials, options.jobs, meter.advance, journal))

    rows = counting.rows_as_taken(reports) + counting.rows_of_trials(outcomes)
    (on_copies,) = (row for row in rows if row.condition == counting.ALL_COPIES and row.measure == "false alarm")
    baselines_rate = max(on_copies.value, FALSE_ALARM_RATE)
    rows += counting.baseline_rows(outcomes, baselines_rate)

    def variety_of(experiment: str) -> dict[str, int]:
        return _variety(
            list({Path(trial.photo) for trial in trials if trial.condition.experiment == experiment}), sources
        )

    record = {
        "version": tool()["version"],
        "fingerprint": tool()["fingerprint"],
        **_variety(photographs, sources),
        "unreadable": len(reports) - len(photographs),
        "by experiment": {experiment: variety_of(experiment) for experiment in ("edit", "paste", "baseline")},
        "baseline's false-alarm rate": baselines_rate,
        "throughput": cost,
        "rows": [asdict(row) for row in rows],
    }
    options.target.write_text(json.dumps(record, indent=1) + "\n")


if __name__ == "__main__":
    main()
