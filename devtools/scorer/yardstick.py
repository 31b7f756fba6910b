"""Judge weights in minutes, as `make yardstick` does: the edits found at a fixed false-alarm rate, on unseen cameras.

The threshold comes from one part of the photographs, and the false alarms and the edits are counted on another.
"""

import argparse
from pathlib import Path

import numpy as np

from cefor.arrays import Array
from cefor.curves.prior import KINDS
from cefor.evaluation.simulation.photographs import camera_model
from cefor.examination.frame.checks import unexplained_ripples
from cefor.examination.limits import Limits
from cefor.examination.measurements import Doubt, Effect, Question, Test, TestName, doubts_about
from cefor.settings import FALSE_ALARM_RATE
from cefor.solver.learned.features import PLANES, TARGETS
from cefor.solver.learned.network import Picture, Weights, read_weights, terms
from cefor.solver.learned.score import score
from devtools.calibration_cases import Case
from devtools.scorer.cases import UNEDITED, UNIT
from devtools.scorer.yardstick_cases import FORMS, simulate_check
from devtools.split import Part, add_arguments, split_of
from devtools.thresholds import rates, scorer_threshold
from devtools.workers import run_all

TRIAGE_RATE = 0.05
TOO_FAINT = Doubt("jpeg_compression", "too little would have shown")


def _scored(stored: Array, photograph: Path, weights: Weights | None) -> Case:
    """A stored case with the scorer's test, as `analyze` would make it before any innocent cause is asked for."""
    picture = Picture(list(range(len(PLANES))), stored["context"], stored["landmarks"].astype(np.float32))
    found = score(
        dict(zip(TARGETS, terms(stored["ripples"][None] * np.float32(UNIT), picture, weights)[0], strict=True))
    )
    test = Test(TestName.LEARNED_CURVE, Question.FRAME, found.evidence(), found.refutation())
    doubts = doubts_about(
        Question.FRAME, {Effect.ERASES: unexplained_ripples(found, TARGETS), Effect.WEAKENS: TOO_FAINT}
    )
    is_edited = stored["kind"] != UNEDITED
    return Case(
        photograph=photograph.name,
        camera=camera_model(photograph),
        form=FORMS[stored["route"]],
        edit="frame" if is_edited else None,
        tests=[test],
        doubts=doubts,
        kind=list(KINDS)[stored["kind"]] if is_edited else None,
    )


def stored_inputs(photographs: list[Path], cache: Path, jobs: int | None) -> dict[Path, Path]:
    """The file with each photograph's inputs to the scorer. They do not depend on the weights, so they are kept."""
    cache.mkdir(parents=True, exist_ok=True)
    files = {path: cache / f"{path.stem}.npy" for path in photographs}
    missing = [(path, file) for path, file in files.items() if not file.exists()]
    run_all(simulate_check, missing, "simulating photographs", jobs)
    return files


def scored_cases(photograph: Path, inputs: Path, weights: Weights | None = None) -> list[Case]:
    return [_scored(stored, photograph, weights) for stored in np.load(inputs)]


def _print(cases: list[Case], limits: Limits) -> None:
    counts = rates(cases, limits)
    for kind, by_form in counts.items():
        for form, own in by_form.items():
            print(f"  {kind}, {form}: {own['findings']} of {own['files']} ({own['findings'] / own['files']:.1%})")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("weights", type=Path)
    add_arguments(parser)
    options = parser.parse_args()
    parts, weights, cases = split_of(options), read_weights(options.weights.read_bytes()), {}
    for part in Part.THRESHOLDS, Part.CHECK:
        files = stored_inputs(parts[part], options.cache / part, options.jobs)
        cases[part] = [case for path, file in files.items() for case in scored_cases(path, file, weights)]
    for rate in FALSE_ALARM_RATE, TRIAGE_RATE:
        threshold = scorer_threshold(cases[Part.THRESHOLDS], rate)
        print(f"For {rate:.1%} false alarms the threshold is {threshold} nats. Findings on the other photographs:")
        _print(cases[Part.CHECK], Limits(Limits().thresholds | {TestName.LEARNED_CURVE: threshold}))


if __name__ == "__main__":
    main()
