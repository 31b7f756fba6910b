"""Plan the experiments, run them, and turn their scores into rates with confidence intervals."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from cefor.batch.isolation import call_isolated
from cefor.batch.running import in_order, local_executor
from cefor.errors import CeforError
from cefor.evaluation.conditions import AS_GIVEN, COLOUR_CONDITIONS, PAPER_CONDITIONS, UNTOUCHED, Condition
from cefor.evaluation.journal import Journal
from cefor.evaluation.trials import Scores, Trial
from cefor.reports.rates import wilson_interval

PRESETS = {"quick": 8, "full": 60}  # cases per row
COSTLY = ("splice", "size", "step", "comparison")  # experiments that get half as many
LARGE = 5_000_000  # pixels; the rows of whole files use only photographs of this size or more
GAMMA_BANDS = (0.1, 0.5, 1.0, 1.5, 2.0, 2.51)  # the limits of the ranges in the table by exponent

AnyTrial = TypeVar("AnyTrial", bound=Trial)


class Key(NamedTuple):
    """What a figure measures."""

    experiment: str
    condition: str
    method: str
    measure: str


Observations = dict[Key, list[tuple[float, str]]]  # each case's value, with the photograph that it came from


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
    """Return a 95% interval: Wilson's for a rate, whose values are bools, and a seeded bootstrap for a mean.

    Cases from one photograph are not independent, so the sample's size is the number of photographs.
    """
    photo_numbers = np.unique(photos, return_inverse=True)[1] if photos else np.arange(len(values))
    count = int(photo_numbers.max()) + 1
    if all(isinstance(value, bool | np.bool_) for value in values):
        return wilson_interval(float(np.mean(values)), count)
    sums = np.bincount(photo_numbers, values)
    sizes = np.bincount(photo_numbers)
    drawn = np.random.default_rng(0).integers(count, size=(2000, count))
    means = sums[drawn].sum(axis=1) / sizes[drawn].sum(axis=1)
    low, high = np.quantile(means, [0.025, 0.975])
    return float(low), float(high)


def readable(
    paths: list[str], workers: int, target: str = "cefor.evaluation.trials:check_photo"
) -> tuple[dict[str, int], dict[str, str]]:
    """Try each photograph in a worker, with the function that `target` names.

    Returns that function's result for each usable photograph, and the error for each other one.
    """
    usable = {}
    refused = {}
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


def _case_count(condition: Condition, preset: str, cases: int | None, photographs: int) -> int:
    """Return the number of cases in a row. A row of the lab's own files can use each only once."""
    count = cases or PRESETS[preset]
    if condition in (UNTOUCHED, AS_GIVEN):
        return photographs if preset == "full" else min(photographs, 2 * count)
    return math.ceil(count / 2) if condition.experiment in COSTLY else count


def plan(photos: dict[str, int], preset: str, cases: int | None, seed: int, part: str = "all") -> list[Trial]:
    """List the cases of every row, for photographs with these numbers of pixels.

    A row repeats no photograph until it has used them all.
    """
    large = [path for path, pixels in photos.items() if pixels >= LARGE]
    trials = []
    for row, condition in enumerate((*PAPER_CONDITIONS, UNTOUCHED, *COLOUR_CONDITIONS)):
        is_wanted = part == "all" or (part == "colour") == (condition in COLOUR_CONDITIONS)
        pool = large if condition.is_whole else list(photos)
        if not is_wanted or not pool:
            continue
        order = [pool[index] for index in np.random.default_rng([seed, row]).permutation(len(pool))]
        for case in range(_case_count(condition, preset, cases, len(photos))):
            photo = order[case % len(order)]
            donor = order[(case + 1) % len(order)]
            trials.append(Trial(condition, photo, donor, seed=(seed, row, case)))
    return trials


def row_of(key: Key, observed: list[tuple[float, str]]) -> Row:
    """Summarise the values of one figure, each given with its photograph, as their mean and its interval."""
    values = [value for value, _ in observed]
    photos = [photo for _, photo in observed]
    low, high = interval(values, photos)
    mean = float(np.mean(values))
    return Row(*key, round(mean, 4), round(low, 4), round(high, 4), len(values), len(set(photos)))


def _rows(observations: Observations) -> list[Row]:
    """Summarise every figure.

    Stamm's method gives a score and no verdict. It counts as a detection above all but 5% of the untouched
    photographs' scores.
    """
    untouched = observations.pop(Key("untouched", UNTOUCHED.name, "Stamm-style", "score"), [])
    threshold = np.quantile([score for score, _ in untouched] or [0], 0.95)
    rows = []
    for key, observed in observations.items():
        if key.measure == "score":
            detections: list[tuple[float, str]] = [(bool(score > threshold), photo) for score, photo in observed]
            rows.append(row_of(key._replace(measure="detected"), detections))
        else:
            rows.append(row_of(key, observed))
    return rows


def outcomes(
    target: str, trials: list[AnyTrial], workers: int, advance: Callable[[], None], journal: Journal
) -> Iterator[tuple[AnyTrial, Scores]]:
    """Yield each trial with its scores, in order. Workers run the function `target` on those that the journal lacks."""

    def outcome(trial: Trial) -> Scores:
        scores = journal.get(trial)
        if scores is None:
            scores = call_isolated(target, (trial,))
            journal.add(trial, scores)
        return dict(scores)

    with local_executor(workers) as executor:
        for trial, future in in_order(lambda trial: executor.submit(outcome, trial), trials, workers):
            yield trial, future.result()
            advance()


def _gamma_band(gamma: float) -> str:
    """Name the range of exponents that holds a gamma."""
    band = int(np.searchsorted(GAMMA_BANDS, gamma, side="right"))
    return f"{GAMMA_BANDS[band - 1]:.1f} to {GAMMA_BANDS[band]:.1f}"


def measure(trials: list[Trial], workers: int, advance: Callable[[], None], journal: Journal) -> list[Row]:
    """Run the trials, and summarise their scores. The figures do not depend on the number of workers."""
    observations: Observations = defaultdict(list)
    for trial, by_method in outcomes("cefor.evaluation.trials:run_trial", trials, workers, advance, journal):
        condition = trial.condition
        for method, scores in by_method.items():
            true_gamma = scores.pop("gamma", None)  # it travels with the scores, but is none
            for name, value in scores.items():
                observations[Key(condition.experiment, condition.name, method, name)].append((value, trial.photo))
            if true_gamma and condition.name == "clean" and "A0.05" in scores:
                key = Key("gamma by exponent", _gamma_band(true_gamma), method, "A0.05")
                observations[key].append((scores["A0.05"], trial.photo))
    return _rows(observations)
