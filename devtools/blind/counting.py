"""Turn the outcomes of the blind test into its rows."""

import math
from collections import defaultdict

from cefor.evaluation.study import Key, Observations, Row, row_of
from cefor.evaluation.trials import Scores, Trial
from cefor.reports.phrases import FINDINGS, Report
from devtools.blind.plan import BASELINE, SCALED, WHOLE
from devtools.blind.trials import STAMM

Outcome = tuple[Trial, Scores]

AS_TAKEN = "as taken"
ALL_COPIES = "any of these copies"
METHOD = "likelihood"


def rows_as_taken(reports: list[Report]) -> list[Row]:
    """Count the verdicts on the cameras' own files. One that could not be read is left out."""
    observations: Observations = defaultdict(list)
    for report in reports:
        if report["status"] != "ok":
            continue
        frame = report["result"].get("whole_image") or {}
        measures = {
            "false alarm": report["verdict"] in FINDINGS,
            "frame cleared": frame.get("verdict") == "no_evidence",
        }
        for name, value in measures.items():
            observations[Key("unedited", AS_TAKEN, METHOD, name)].append((value, report["input"]["path"]))
    return [row_of(key, observed) for key, observed in observations.items()]


def rows_of_trials(outcomes: list[Outcome]) -> list[Row]:
    """Count cefor's verdicts in each row. The unedited copies are also counted all together."""
    observations: Observations = defaultdict(list)
    pooled: Observations = defaultdict(list)
    for trial, scores in outcomes:
        experiment = trial.condition.experiment
        for name, value in scores.get(METHOD, {}).items():
            observations[Key(experiment, trial.condition.name, METHOD, name)].append((value, trial.photo))
            if experiment == "unedited":
                pooled[Key(experiment, ALL_COPIES, METHOD, name)].append((value, trial.photo))
    return [row_of(key, observed) for key, observed in (observations | pooled).items()]


def threshold_for(unedited_scores: list[float], rate: float) -> float:
    """Return the lowest threshold that only a share `rate` of these scores exceeds. The share is rounded up."""
    allowed = math.ceil(rate * len(unedited_scores))
    return sorted(unedited_scores, reverse=True)[min(allowed, len(unedited_scores) - 1)]


def baseline_rows(outcomes: list[Outcome], rate: float) -> list[Row]:
    """Count the edits that the baseline finds at a false-alarm rate, in each form of the plot.

    It gets every advantage: a threshold for that very form from these very cameras, and the better of its two planes.
    """
    unedited = [scores for trial, scores in outcomes if trial.condition == BASELINE]
    rows = []
    for condition in *WHOLE, *SCALED:
        edited = [(scores[STAMM], trial.photo) for trial, scores in outcomes if trial.condition == condition]
        by_plane = []
        for plane in edited[0][0]:
            threshold = threshold_for([scores[condition.name][plane] for scores in unedited], rate)
            found: list[tuple[float, str]] = [(scores[plane] > threshold, photo) for scores, photo in edited]
            by_plane.append(row_of(Key("baseline", condition.name, STAMM, "found"), found))
        rows.append(max(by_plane, key=lambda row: row.value))
    return rows
