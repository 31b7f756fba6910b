"""Set the thresholds on untouched photographs, as `make calibrate` does. Needs the extra `cefor[simulate]`.

No photograph is used that the scorer was trained on. One part of the others sets the thresholds, and the rest counts
what they give. Each photograph's measurements are kept, so a stopped run goes on where it was. They are made again when
the weights or the code that measures have changed.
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

EXAMINED = 150  # photographs, in their random order, on which the whole of `analyze` is run; each takes ten seconds
MEASURING = ("curves", "solver", "localization", "images", "examination", "evaluation/simulation")  # packages
DECIDING = ("decision.py", "wording.py")  # modules among them that change no measurement


def model_digest() -> str:
    root, digest = Path(cefor.__file__).parent, hashlib.sha256(weights_digest().encode())
    sources = [path for package in MEASURING for path in sorted((root / package).rglob("*.py"))]
    for path in (*sources, Path(__file__).with_name("calibration_cases.py")):
        digest.update(b"" if path.name in DECIDING else path.read_bytes())
    return digest.hexdigest()[:12]


def _score_photograph(path: Path, inputs: Path, target: Path) -> None:
    write_cases(scored_cases(path, inputs), target)


def _scored(photographs: list[Path], inputs: Path, cache: Path, jobs: int | None) -> list[Case]:
    """The scorer's test alone, which is quick enough for five forms of every photograph."""
    files = stored_inputs(photographs, inputs, jobs)
    targets = {path: cache / f"{path.stem}.scored.json" for path in photographs}
    missing = [(path, files[path], target) for path, target in targets.items() if not target.exists()]
    run_all(_score_photograph, missing, "scoring photographs", jobs)
    return [case for target in targets.values() for case in read_cases(target)]


def _examined(photographs: list[Path], cache: Path, jobs: int | None) -> list[Case]:
    """Every test of `analyze`."""
    targets = {path: cache / f"{path.stem}.examined.json" for path in photographs}
    missing = [(path, target) for path, target in targets.items() if not target.exists()]
    run_all(measure_photograph, missing, "examining photographs", jobs)
    return [case for target in targets.values() for case in read_cases(target)]


def record_of(examined: list[Case], scored: list[Case], checks: list[Case]) -> dict[str, Any]:
    """The content of `calibration.json`. The first two set the limits, and `checks` are of other cameras."""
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


def _print_rates(title: str, rates: dict[str, dict[str, dict[str, int]]]) -> None:
    print(title)
    for kind, by_form in rates.items():
        for form, counts in by_form.items():
            print(f"  {kind}, {form}:", ", ".join(f"{count} {name}" for name, count in counts.items()))


def _print(record: dict[str, Any], cases: list[Case]) -> None:
    limits = Limits(**record["limits"])
    print(f"{limits.photographs} photographs of {record['camera models']} camera models")
    print("Thresholds:", ", ".join(f"{test} {nats}" for test, nats in limits.thresholds.items()))
    print(f"Sensitivity for no_evidence: {limits.sensitivity}, and {limits.region_sensitivity} for regions")
    print(f"Evidence against an edit for no_evidence: {limits.refutation}, or {limits.plain_refutation} if plain")
    print("Thumbnails that differ: {} of {}".format(*limits.thumbnails))
    print("Without shortcuts:", ", ".join(f"{count} {name}" for name, count in record["shortcuts"].items()))
    _print_rates("On the photographs that set the thresholds:", record["rates"])
    _print_rates("The scorer alone, on the others:", record["check"]["rates"])
    for reason, effect in record["rules"].items():
        print(f"The rule {reason} saves {effect['saves']} false alarms, and costs {effect['costs']} findings")
    for case in cases:
        if not case.edit and (verdict := thresholds.decision_on(case, limits).verdict) in FINDINGS:
            print(f"Look at {case.photograph}, {case.form}: {verdict}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("target", type=Path, help="the calibration.json to write")
    add_arguments(parser)
    options = parser.parse_args()
    parts, cache = split_of(options), options.cache / model_digest()
    cache.mkdir(parents=True, exist_ok=True)
    scored, checks = (
        _scored(parts[part], options.cache / part, cache, options.jobs) for part in (Part.THRESHOLDS, Part.CHECK)
    )
    examined = _examined(parts[Part.THRESHOLDS][:EXAMINED], cache, options.jobs)
    record = record_of(examined, scored, checks)
    options.target.write_text(json.dumps(record, indent=1) + "\n")
    _print(record, examined + scored + checks)


if __name__ == "__main__":
    main()
