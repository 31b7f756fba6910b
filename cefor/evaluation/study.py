"""Plan the experiments, run them, and turn their scores into rates with confidence intervals."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from cefor.batch.isolation import call_isolated
from cefor.batch.running import in_order, local_executor
from cefor.errors import CeforError
from cefor.evaluation.conditions import AS_GIVEN, COLOUR_CONDITIONS, PAPER_CONDITIONS, UNTOUCHED
from cefor.evaluation.journal import Journal
from cefor.evaluation.trials import Scores, Trial
from cefor.reports.rates import wilson_interval

PRESETS = {"quick": 8, "full": 60}  # cases per row
COSTLY = ("splice", "size", "step", "comparison")  # experiments that get half as many
LARGE = 5_000_000  # pixels
GAMMA_BANDS = (0.1, 0.5, 1.0, 1.5, 2.0, 2.51)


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
    photographs: int


def interval(values: list[float], photos: Sequence[str] = ()) -> tuple[float, float]:
    """Wilson's interval for a rate, and a seeded bootstrap for a mean. The cases of one photograph count once."""
    owners = np.unique(photos, return_inverse=True)[1] if photos else np.arange(len(values))
    count, mean = int(owners.max()) + 1, float(np.mean(values))
    if all(isinstance(value, bool | np.bool_) for value in values):
        return wilson_interval(mean, count)
    drawn = np.random.default_rng(0).integers(count, size=(2000, count))
    means = np.bincount(owners, values)[drawn].sum(axis=1) / np.bincount(owners)[drawn].sum(axis=1)
    low, high = np.quantile(means, [0.025, 0.975])
    return float(low), float(high)


def readable(
    paths: list[str], workers: int, target: str = "cefor.evaluation.trials:check_photo"
) -> tuple[dict[str, int], dict[str, str]]:
    """The photographs that can be used, with what `target` says of each, and why each other one cannot."""
    usable, refused = {}, {}
    with local_executor(workers) as executor:
        for path, future in in_order(lambda path: executor.submit(call_isolated, target, (path,)), paths, workers):
            if error := future.exception():
                refused[path] = str(error)
            else:
                usable[path] = future.result()
    if len(refused) == len(paths):
        cause = f" {next(iter(refused.values()))}" if refused else ""
        raise CeforError("no_images", f"The folder holds no usable photograph.{cause}")
    return usable, refused


def plan(photos: dict[str, int], preset: str, cases: int | None, seed: int, part: str = "all") -> list[Trial]:
    """A row repeats no photograph until it has used them all. Rows of whole files need large ones."""
    large = [path for path, pixels in photos.items() if pixels >= LARGE]
    count, trials = cases or PRESETS[preset], []
    for row, condition in enumerate((*PAPER_CONDITIONS, UNTOUCHED, *COLOUR_CONDITIONS)):
        if part != "all" and (condition in COLOUR_CONDITIONS) != (part == "colour"):
            continue
        pool = large if condition.is_whole else list(photos)
        if not pool:
            continue
        order = [pool[index] for index in np.random.default_rng([seed, row]).permutation(len(pool))]
        size = -(-count // 2) if condition.experiment in COSTLY else count
        if condition in (UNTOUCHED, AS_GIVEN):
            size = len(photos) if preset == "full" else min(len(photos), 2 * count)
        for case in range(size):
            trials.append(Trial(condition, order[case % len(order)], order[(case + 1) % len(order)], (seed, row, case)))
    return trials


Key = tuple[str, str, str, str]  # experiment, condition, method and measure
AnyTrial = TypeVar("AnyTrial", bound=Trial)


def row_of(key: Key, values: list[float], photos: list[str]) -> Row:
    """The mean of the values, each of which came from one of the photographs."""
    mean, low, high = (round(figure, 4) for figure in (float(np.mean(values)), *interval(values, photos)))
    return Row(*key, mean, low, high, len(values), len(set(photos)))


def _rows(values: dict[Key, list[float]], photos: dict[Key, list[str]]) -> list[Row]:
    """Stamm's score becomes a detection above all but 5% of the untouched photographs' scores."""
    limit = np.quantile(values.pop(("untouched", UNTOUCHED.name, "Stamm-style", "score"), [0]), 0.95)
    rows = []
    for key, found in values.items():
        if key[3] == "score":
            rows.append(row_of((*key[:3], "detected"), [bool(score > limit) for score in found], photos[key]))
        else:
            rows.append(row_of(key, found, photos[key]))
    return rows


def outcomes(
    target: str, trials: list[AnyTrial], workers: int, advance: Callable[[], None], journal: Journal
) -> Iterator[tuple[AnyTrial, Scores]]:
    """Each trial with its scores, in order. The function `target` runs those that the journal lacks."""

    def outcome(trial: Trial) -> Scores:
        if (scores := journal.get(trial)) is None:
            scores = call_isolated(target, (trial,))
            journal.add(trial, scores)
        return dict(scores)

    with local_executor(workers) as executor:
        for trial, future in in_order(lambda trial: executor.submit(outcome, trial), trials, workers):
            yield trial, future.result()
            advance()


def measure(trials: list[Trial], workers: int, advance: Callable[[], None], journal: Journal) -> list[Row]:
    """Run the trials that the journal lacks. The figures do not depend on the number of workers."""
    values: dict[Key, list[float]] = defaultdict(list)
    photos: dict[Key, list[str]] = defaultdict(list)

    def add(key: Key, value: float, trial: Trial) -> None:
        values[key].append(value)
        photos[key].append(trial.photo)

    for trial, by_method in outcomes("cefor.evaluation.trials:run_trial", trials, workers, advance, journal):
        for method, scores in by_method.items():
            gamma = scores.pop("gamma", None)
            for name, value in scores.items():
                add((trial.condition.experiment, trial.condition.name, method, name), value, trial)
            if gamma and trial.condition.name == "clean" and "A0.05" in scores:
                band = int(np.searchsorted(GAMMA_BANDS, gamma, side="right"))
                span = f"{GAMMA_BANDS[band - 1]:.1f} to {GAMMA_BANDS[band]:.1f}"
                add(("gamma by exponent", span, method, "A0.05"), scores["A0.05"], trial)
    return _rows(values, photos)
