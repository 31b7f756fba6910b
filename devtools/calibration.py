"""Set the thresholds on untouched photographs. `make calibrate` runs this, and it needs the extra `cefor[simulate]`.

1. `split.py` leaves out the photographs that the scorer was trained on, and divides the others into two parts.
2. Every photograph is *scored*: only the scorer's test is made, on a few forms of it (`scorer/yardstick.py`).
3. Some photographs of the first part are also *examined* with every test of `analyze` (`calibration_cases.py`).
4. `thresholds.py` fits the limits to the first part, and counts the errors that they give on both.

Each photograph's measurements are kept, so a stopped run goes on where it was. They are made again when the weights or
the code that measures have changed.
"""

import argparse
import hashlib
import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import cefor
from cefor.examination.limits import Limits, weights_digest
from cefor.reports.phrases import FINDINGS
from devtools import thresholds
from devtools.calibration_cases import Case, measure_photograph, read_cases, write_cases
from devtools.region_sizes import counts_by_size
from devtools.scorer.yardstick import TRIAGE_RATE, scored_cases, stored_inputs
from devtools.split import Part, add_arguments, split_of
from devtools.workers import run_all

EXAMINED = 150  # Only this many photographs are examined with every test, since each takes ten seconds.
# A change in one of these packages makes the stored measurements stale, unless it is in one of these modules.
MEASURING_PACKAGES = ("curves", "solver", "localization", "images", "examination", "evaluation/simulation")
DECIDING_MODULES = ("decision.py", "wording.py")


def model_digest() -> str:
    """Hash the weights and the code that measures. The hash names the folder of the stored measurements."""
    root = Path(cefor.__file__).parent
    sources = [path for package in MEASURING_PACKAGES for path in sorted((root / package).rglob("*.py"))]
    sources.append(Path(__file__).with_name("calibration_cases.py"))
    digest = hashlib.sha256(weights_digest().encode())
    for path in sources:
        if path.name not in DECIDING_MODULES:
            digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


def _score_photograph(path: Path, inputs: Path, target: Path) -> None:
    write_cases(scored_cases(path, inputs), target)


def _scored(photographs: list[Path], inputs_folder: Path, cache: Path, jobs: int | None) -> list[Case]:
    """Return cases with the scorer's test alone, which is quick enough for five forms of every photograph."""
    inputs = stored_inputs(photographs, inputs_folder, jobs)
    targets = {path: cache / f"{path.stem}.scored.json" for path in photographs}
    missing = [(path, inputs[path], target) for path, target in targets.items() if not target.exists()]
    run_all(_score_photograph, missing, "scoring photographs", jobs)
    return [case for target in targets.values() for case in read_cases(target)]


def _examined(photographs: list[Path], cache: Path, jobs: int | None) -> list[Case]:
    """Return cases with every test of `analyze`."""
    targets = {path: cache / f"{path.stem}.examined.json" for path in photographs}
    missing = [(path, target) for path, target in targets.items() if not target.exists()]
    run_all(measure_photograph, missing, "examining photographs", jobs)
    return [case for target in targets.values() for case in read_cases(target)]


def record_of(examined: list[Case], scored: list[Case], checks: list[Case]) -> dict[str, Any]:
    """Build the content of `calibration.json`.

    The `examined` and the `scored` cases set the limits. The `checks` come from other cameras, and are only counted.
    """
    limits = thresholds.fit_limits(examined, scored)
    return {
        "weights": weights_digest(),
        "camera models": len({case.camera for case in scored}),
        "limits": asdict(limits),
        "rates": thresholds.rates(examined, limits),
        "check": {
            "photographs": len({case.photograph for case in checks}),
            "camera models": len({case.camera for case in checks}),
            "rates": thresholds.rates(checks, limits),
            "rates for triage": thresholds.rates(checks, limits.at_rate(TRIAGE_RATE)),
        },
        "regions by size": counts_by_size(thresholds.sized_regions(examined, limits)),
        "rules": thresholds.rules(examined, limits),
        "shortcuts": thresholds.shortcuts(examined, limits),
    }


def _listed(counts: dict[str, int]) -> str:
    return ", ".join(f"{count} {name}" for name, count in counts.items())


def _print_rates(title: str, rates: thresholds.Rates) -> None:
    print(title)
    for kind, by_form in rates.items():
        for form, counts in by_form.items():
            print(f"  {kind}, {form}: {_listed(counts)}")


def _print_summary(record: dict[str, Any], cases: list[Case]) -> None:
    """Print the limits and the rates, and name each false alarm so that its photograph can be looked at."""
    limits = Limits(**record["limits"])
    print(f"{limits.photographs} photographs of {record['camera models']} camera models")
    print("Thresholds:", ", ".join(f"{test} {nats}" for test, nats in limits.thresholds.items()))
    print(f"Sensitivity for no_evidence: {limits.sensitivity}, and {limits.region_sensitivity} for regions")
    print(f"Evidence against an edit for no_evidence: {limits.refutation}, or {limits.plain_refutation} if plain")
    print("Thumbnails that differ: {} of {}".format(*limits.thumbnails))
    print("Without shortcuts:", _listed(record["shortcuts"]))
    _print_rates("On the photographs that set the thresholds:", record["rates"])
    _print_rates("The scorer alone, on the others:", record["check"]["rates"])
    for reason, effect in record["rules"].items():
        print(f"The rule {reason} saves {effect['saves']} false alarms, and costs {effect['costs']} findings")
    for case in thresholds.unedited_among(cases):
        verdict = thresholds.decision_on(case, limits).verdict
        if verdict in FINDINGS:
            print(f"Look at {case.photograph}, {case.form}: {verdict}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("target", type=Path, help="the calibration.json to write")
    add_arguments(parser)
    options = parser.parse_args()

    parts = split_of(options)
    cache = options.cache / model_digest()
    cache.mkdir(parents=True, exist_ok=True)
    scored = _scored(parts[Part.THRESHOLDS], options.cache / Part.THRESHOLDS, cache, options.jobs)
    checks = _scored(parts[Part.CHECK], options.cache / Part.CHECK, cache, options.jobs)
    examined = _examined(parts[Part.THRESHOLDS][:EXAMINED], cache, options.jobs)  # A part's order is random.

    record = record_of(examined, scored, checks)
    options.target.write_text(json.dumps(record, indent=1) + "\n")
    _print_summary(record, examined + scored + checks)


if __name__ == "__main__":
    main()
