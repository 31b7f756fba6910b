"""Plan the experiments, run them, and turn their scores into rates with confidence intervals."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cefor.batch.isolation import call_isolated
from cefor.batch.running import in_order, local_executor
from cefor.errors import CeforError
from cefor.evaluation.journal import Journal
from cefor.evaluation.trials import Condition, Scores, Trial

PRESETS = {"quick": 8, "full": 60}  # cases per row; the paper's splices and the comparisons get half as many
Z = 1.96  # for 95% intervals
GAMMA_BANDS = (0.1, 0.5, 1.0, 1.5, 2.0, 2.51)

CONDITIONS = (
    Condition("gamma", "clean"),
    *(Condition("gamma", f"noise {sigma:g}", noise=sigma) for sigma in (0.1, 0.5, 1, 2, 5)),
    *(Condition("gamma", f"JPEG {quality}", quality=quality) for quality in (95, 90, 80, 70, 50)),
    Condition("curve", "spline"),
    *(Condition("curve", f"spline, noise {sigma:g}", noise=sigma) for sigma in (0.5, 1)),
    *(Condition("curve", f"spline, JPEG {quality}", quality=quality) for quality in (95, 80)),
    Condition("curve", "equalization", family="equalization"),
    Condition("curve", "equalization, noise 1", noise=1, family="equalization"),
    Condition("splice", "clean"),
    Condition("splice", "noise 0.5", noise=0.5),
    *(Condition("splice", f"JPEG {quality}", quality=quality) for quality in (100, 95)),
    *(Condition("splice", f"{side} × {side} pixels", side=side) for side in (128, 96, 64)),
)
UNTOUCHED = Condition("untouched", "as given")
_BY_QUALITY = tuple(
    Condition(experiment, f"JPEG {quality}" if quality else "lossless", quality=quality)
    for experiment, qualities in (
        ("edit", (0, 95, 90, 85, 75)),
        ("unedited", (0, 95, 90, 85, 75)),
        ("paste", (0, 100, 95, 90)),
        ("step", (0, 95)),
    )
    for quality in qualities
)
COLOUR_CONDITIONS = (*_BY_QUALITY, Condition("comparison", "any copy"))


@dataclass(frozen=True)
class Row:
    """One figure and its 95% confidence interval."""

    experiment: str
    condition: str
    method: str
    measure: str
    value: float
    low: float
    high: float
    cases: int


def interval(values: list[float]) -> tuple[float, float]:
    """Wilson's interval for a rate, and a seeded bootstrap for a mean."""
    count, mean = len(values), float(np.mean(values))
    if all(isinstance(value, bool | np.bool_) for value in values):
        centre, reach = mean + Z**2 / (2 * count), Z * (mean * (1 - mean) / count + Z**2 / (4 * count**2)) ** 0.5
        return max((centre - reach) / (1 + Z**2 / count), 0.0), min((centre + reach) / (1 + Z**2 / count), 1.0)
    low, high = np.quantile(np.random.default_rng(0).choice(values, (2000, count)).mean(axis=1), [0.025, 0.975])
    return float(low), float(high)


def readable(paths: list[str], workers: int) -> tuple[list[str], dict[str, str]]:
    """The photographs that can be used, and why each other one cannot."""
    refused = {}
    with local_executor(workers) as executor:
        target = "cefor.evaluation.trials:check_photo"
        for path, future in in_order(lambda path: executor.submit(call_isolated, target, (path,)), paths, workers):
            if error := future.exception():
                refused[path] = str(error)
    if len(refused) == len(paths):
        cause = f" {next(iter(refused.values()))}" if refused else ""
        raise CeforError("no_images", f"The folder holds no usable photograph.{cause}")
    return [path for path in paths if path not in refused], refused


def plan(photos: list[str], preset: str, cases: int | None, seed: int, part: str = "all") -> list[Trial]:
    """Every row draws photographs without repeats until it has used them all."""
    count, trials = cases or PRESETS[preset], []
    for row, condition in enumerate((*CONDITIONS, UNTOUCHED, *COLOUR_CONDITIONS)):
        if part != "all" and (condition in COLOUR_CONDITIONS) != (part == "colour"):
            continue
        order = [photos[index] for index in np.random.default_rng([seed, row]).permutation(len(photos))]
        sizes = {
            "splice": -(-count // 2),
            "comparison": -(-count // 2),
            "untouched": len(photos) if preset == "full" else min(len(photos), 2 * count),
        }
        for case in range(sizes.get(condition.experiment, count)):
            trials.append(Trial(condition, order[case % len(order)], order[(case + 1) % len(order)], (seed, row, case)))
    return trials


Key = tuple[str, str, str, str]


def _rows(values: dict[Key, list[float]]) -> list[Row]:
    """Stamm's score becomes a detection above all but 5% of the untouched photographs' scores."""
    limit = np.quantile(values.pop(("untouched", UNTOUCHED.name, "Stamm-style", "score"), [0]), 0.95)
    rows = []
    for (experiment, condition, method, name), found in values.items():
        if name == "score":
            name, found = "detected", [bool(score > limit) for score in found]
        figures = (round(figure, 4) for figure in (float(np.mean(found)), *interval(found)))
        rows.append(Row(experiment, condition, method, name, *figures, len(found)))  # type: ignore[call-arg,arg-type]
    return rows


def measure(trials: list[Trial], workers: int, advance: Callable[[], None], journal: Journal) -> list[Row]:
    """Run the trials that the journal lacks. The figures do not depend on the number of workers."""
    values: dict[Key, list[float]] = defaultdict(list)

    def outcome(trial: Trial) -> Scores:
        if (scores := journal.get(trial)) is None:
            scores = call_isolated("cefor.evaluation.trials:run_trial", (trial,))
            journal.add(trial, scores)
        return dict(scores)

    with local_executor(workers) as executor:
        for trial, future in in_order(lambda trial: executor.submit(outcome, trial), trials, workers):
            for method, scores in future.result().items():
                gamma = scores.pop("gamma", None)
                for name, value in scores.items():
                    values[trial.condition.experiment, trial.condition.name, method, name].append(value)
                if gamma and trial.condition.name == "clean" and "A0.05" in scores:
                    band = int(np.searchsorted(GAMMA_BANDS, gamma, side="right"))
                    span = f"{GAMMA_BANDS[band - 1]:.1f} to {GAMMA_BANDS[band]:.1f}"
                    values["gamma by exponent", span, method, "A0.05"].append(scores["A0.05"])
            advance()
    return _rows(values)
