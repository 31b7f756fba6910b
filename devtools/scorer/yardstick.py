"""Judge the scorer's weights in minutes: count the edits found at a fixed false-alarm rate, on cameras it never saw.

`make yardstick` runs this. The threshold comes from one part of the photographs, and the false alarms and the edits are
counted on another. The calibration uses the same cases.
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
from devtools.calibration_cases import Case, Edit
from devtools.scorer.cases import UNEDITED, UNIT
from devtools.scorer.yardstick_cases import FORMS, simulate_check
from devtools.split import Part, add_arguments, split_of
from devtools.thresholds import rates, scorer_thresholds
from devtools.workers import run_all

TRIAGE_RATE = 0.05  # Errors are also counted at this false-alarm rate, which the manual suggests for triage.
TOO_FAINT = Doubt("jpeg_compression", "too little would have shown")  # `decide` needs a reason not to clear a case.


def _scored(stored: Array, photograph: Path, weights: Weights | None) -> Case:
    """Make the scorer's test on stored inputs, as `analyze` would before it looks for any innocent cause."""
    all_planes = list(range(len(PLANES)))
    picture = Picture(all_planes, stored["context"], stored["landmarks"].astype(np.float32))
    ripples = stored["ripples"] * np.float32(UNIT)
    by_target = terms(ripples[None], picture, weights)[0]
    found = score(dict(zip(TARGETS, by_target, strict=True)))

    test = Test(TestName.LEARNED_CURVE, Question.FRAME, evidence=found.evidence(), sensitivity=found.refutation())
    doubts = {Effect.ERASES: unexplained_ripples(found, TARGETS), Effect.WEAKENS: TOO_FAINT}
    is_edited = stored["kind"] != UNEDITED
    return Case(
        photograph=photograph.name,
        camera=camera_model(photograph),
        form=FORMS[stored["route"]],
        edit=Edit.FRAME if is_edited else None,
        tests=[test],
        doubts=doubts_about(Question.FRAME, doubts),
        kind=list(KINDS)[stored["kind"]] if is_edited else None,
    )


def stored_inputs(photographs: list[Path], cache: Path, jobs: int | None) -> dict[Path, Path]:
    """Return the file with the scorer's inputs for each photograph, and simulate those that the cache lacks.

    The inputs do not depend on the weights, so they serve for any weights.
    """
    cache.mkdir(parents=True, exist_ok=True)
    files = {path: cache / f"{path.stem}.npy" for path in photographs}
    missing = [(path, file) for path, file in files.items() if not file.exists()]
    run_all(simulate_check, missing, "simulating photographs", jobs)
    return files


def scored_cases(photograph: Path, inputs: Path, weights: Weights | None = None) -> list[Case]:
    """Score each case in a photograph's file of inputs. The shipped weights are the default."""
    return [_scored(stored, photograph, weights) for stored in np.load(inputs)]


def _print_findings(cases: list[Case], threshold: float) -> None:
    """Print how many cases of each kind and form pass the scorer's threshold."""
    limits = Limits(Limits().thresholds | {TestName.LEARNED_CURVE: threshold})
    for kind, by_form in rates(cases, limits).items():
        for form, counts in by_form.items():
            share = counts["findings"] / counts["files"]
            print(f"  {kind}, {form}: {counts['findings']} of {counts['files']} ({share:.1%})")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("weights", type=Path, help="the weights to judge")
    add_arguments(parser)
    options = parser.parse_args()

    parts = split_of(options)
    weights = read_weights(options.weights.read_bytes())
    cases = {}
    for part in Part.THRESHOLDS, Part.CHECK:
        files = stored_inputs(parts[part], options.cache / part, options.jobs)
        cases[part] = [case for path, file in files.items() for case in scored_cases(path, file, weights)]
    for rate, threshold in scorer_thresholds(cases[Part.THRESHOLDS], (FALSE_ALARM_RATE, TRIAGE_RATE)).items():
        print(f"For {rate:.1%} false alarms the threshold is {threshold} nats. Findings on the other photographs:")
        _print_findings(cases[Part.CHECK], threshold)


if __name__ == "__main__":
    main()
