"""Make one case of each of the paper's experiments, and score every method on it."""

from collections.abc import Callable

import numpy as np

from cefor import api, paper
from cefor.arrays import Array
from cefor.curves import tables
from cefor.curves.combs import apply_curve
from cefor.evaluation import baselines
from cefor.evaluation.enhancing import with_noise
from cefor.evaluation.experiments import likelihood
from cefor.evaluation.experiments.photographs import green_at, histogram_of, original_histogram
from cefor.evaluation.experiments.protocol import FIGURE_4_GAMMAS, FIGURE_6_GAMMAS, STARTS, PaperTrial
from cefor.evaluation.simulation import cases
from cefor.evaluation.trials import Scores, gamma_accuracy, overlap
from cefor.images.reading import open_document
from cefor.images.writing import encode_jpeg
from cefor.solver.wasserstein.counting import counted_table
from cefor.solver.wasserstein.objective import is_negligible

AS_PRINTED = "Eq. 9 as printed"  # the name of the paper's method without cefor's changes
FIGURE_4_GRID = np.arange(2, 37) / 20
BEND, JITTER = 4, 3  # levels by which a start of Algorithm 4 is disturbed, at most


def _top(trial: PaperTrial) -> int:
    return int(2**trial.bits - 1)


def _edited(trial: PaperTrial, table: Array, rng: np.random.Generator) -> Array:
    """Apply a table and the row's noise to the photograph."""
    levels = table.astype(np.uint16)[green_at(trial.photo, trial.bits)]
    return with_noise(levels, trial.condition.noise, rng, _top(trial))


def _random_table(trial: PaperTrial, rng: np.random.Generator) -> Array:
    """Return an equalization, or a random spline through five points in place of the paper's hand-picked ones."""
    if trial.condition.family == "equalization":
        return tables.equalization_curve(original_histogram(trial.photo, trial.bits))
    top = _top(trial)
    inputs = np.linspace(0, 1, 5)
    while True:
        outputs = inputs + np.r_[0, rng.uniform(-0.14, 0.14, 3), 0]
        is_visible = np.abs(outputs - inputs).max() > 0.06
        keeps_rising = np.diff(outputs).min() > 0.08
        if is_visible and keeps_rising:
            return tables.spline_curve(list(zip(top * inputs, top * outputs, strict=True)), top)


def gained_empty_bins(trial: PaperTrial) -> Array:
    """Count the empty bins that each gamma of the paper's grid adds to the photograph."""
    original = original_histogram(trial.photo, trial.bits)
    enhanced = (apply_curve(original, paper.gamma_table(gamma, _top(trial))) for gamma in paper.GAMMA_GRID)
    return np.array([paper.empty_bins(histogram) for histogram in enhanced]) - paper.empty_bins(original)


def _figure_2(trial: PaperTrial) -> Scores:
    """Test the paper's Theorem 1, that a curve never lowers the number of empty bins."""
    gained = gained_empty_bins(trial)[paper.GAMMA_GRID != 1]
    return {"every γ ≠ 1": {"loses no empty bin": bool(gained.min() >= 0), "adds one": bool(gained.min() > 0)}}


def profiles(trial: PaperTrial) -> tuple[float, dict[str, Array]]:
    """Return the true gamma, and each method's objective on the grid of Fig. 4."""
    gamma = FIGURE_4_GAMMAS[trial.seed[-1] % 2]
    sigma = trial.condition.noise
    levels = _edited(trial, paper.gamma_table(gamma, _top(trial)), np.random.default_rng(trial.seed))
    observed = histogram_of(levels, trial.bits)
    return gamma, {
        AS_PRINTED: paper.estimate_parameters(observed, "gamma", sigma, grid=FIGURE_4_GRID, as_printed=True).profile,
        "wasserstein": paper.estimate_parameters(observed, "gamma", sigma, grid=FIGURE_4_GRID).profile,
        "likelihood": likelihood.gamma_profile(observed, FIGURE_4_GRID, sigma),
    }


def _figure_4(trial: PaperTrial) -> Scores:
    """Test whether each method's objective is least at the true gamma."""
    gamma, by_method = profiles(trial)
    return {name: {"least at the truth": FIGURE_4_GRID[own.argmin()] == gamma} for name, own in by_method.items()}


def alternations(trial: PaperTrial) -> tuple[Array, Array, dict[str, Array]]:
    """Run Algorithm 4. Returns the true table, the start, and each round's table under each set of weights."""
    rng = np.random.default_rng(trial.seed)
    size = 2**trial.bits
    truth = _random_table(trial, rng)
    observed = apply_curve(original_histogram(trial.photo, trial.bits), truth)
    bent = truth + np.rint(BEND * np.sin(np.linspace(0, np.pi, size))).astype(int)
    jittered = truth + rng.integers(-JITTER, JITTER + 1, size)
    starts = dict(zip(STARTS, (np.arange(size), counted_table(observed), bent, jittered), strict=True))
    start = np.sort(np.clip(starts[trial.condition.start], 0, size - 1))
    forms = {"ξ = 10": paper.PAPERS_WEIGHTS, "ξ = 0.5": paper.MOVING_WEIGHTS}
    if not trial.condition.is_deep:  # Algorithm 1 then has no closed form, and a deep case takes seconds
        forms["ξ = 0.5, filling gaps"] = paper.Weights(lam=0.02, rho=4 * size, xi=0.5)
    rounds = {name: paper.estimate_curve(observed, start, weights=weights).rounds for name, weights in forms.items()}
    return truth, start, rounds


def _figure_5(trial: PaperTrial) -> Scores:
    """Measure the mean error of a pixel's level, at the start of Algorithm 4 and at its end."""
    truth, start, rounds = alternations(trial)
    pixels = original_histogram(trial.photo, trial.bits)
    ends = {"start": start} | {name: own[-1] for name, own in rounds.items()}
    return {name: {"levels off": float(np.average(np.abs(end - truth), weights=pixels))} for name, end in ends.items()}


def _gamma_scores(trial: PaperTrial, gamma: float, rng: np.random.Generator) -> Scores:
    """Apply a gamma and the row's noise or JPEG, and score each method's estimate.

    The paper's method is told the noise. After JPEG, it is told the compression's root mean square error.
    """
    condition = trial.condition
    levels = _edited(trial, paper.gamma_table(gamma, _top(trial)), rng)
    if condition.quality:
        file = encode_jpeg(levels.astype(np.uint8), condition.quality)
        uncompressed = levels.astype(np.float32)
        with open_document(file) as document:
            levels = document.page(0).samples[..., 0]
        sigma = round(float(np.std(levels - uncompressed)), 1)
        estimate = api.estimate_gamma(file).estimate
        likeliest = float(estimate.parameters["gamma"]) if estimate else np.inf
    else:
        sigma = condition.noise
        likeliest = likelihood.likeliest_gamma(histogram_of(levels, trial.bits))

    observed = histogram_of(levels, trial.bits)
    found = {
        "wasserstein": paper.estimate_parameters(observed, noise_sigma=sigma).parameters["gamma"],
        "likelihood": likeliest,
        "Cao-style": baselines.cao_gamma(observed),
        "Farid-style": baselines.farid_gamma(levels, _top(trial)),
    }
    if is_negligible(condition.noise):  # under noise it takes 241 iterative solves; Fig. 4 measures that more coarsely
        found[AS_PRINTED] = paper.estimate_parameters(observed, as_printed=True).parameters["gamma"]
    return {method: gamma_accuracy(value, gamma) for method, value in found.items()}


def figure_6_gamma(trial: PaperTrial) -> float:
    """Return a case's gamma. The gammas take turns, in steps that spread even a few cases over the range."""
    return float(FIGURE_6_GAMMAS[20 * trial.seed[-1] % len(FIGURE_6_GAMMAS)])


def _figure_6(trial: PaperTrial) -> Scores:
    """Score the estimates of a clean gamma."""
    return _gamma_scores(trial, figure_6_gamma(trial), np.random.default_rng(trial.seed))


def _table_1(trial: PaperTrial) -> Scores:
    """Score the estimates of a random gamma after noise or JPEG, at the tolerance of 0.05."""
    rng = np.random.default_rng(trial.seed)
    scores = _gamma_scores(trial, float(rng.choice(paper.GAMMA_GRID)), rng)
    return {method: {"A0.05": accuracy["A0.05"]} for method, accuracy in scores.items()}


def _figure_7(trial: PaperTrial) -> Scores:
    """Score the estimates of a free curve by the paper's Eq. 22. Both methods are told the noise."""
    rng = np.random.default_rng(trial.seed)
    sigma = trial.condition.noise
    truth = _random_table(trial, rng)
    observed = histogram_of(_edited(trial, truth, rng), trial.bits)
    errors = {
        "wasserstein": paper.curve_error(paper.estimate_curve(observed, noise_sigma=sigma).table, truth),
        "likelihood": paper.curve_error(likelihood.likeliest_curve(observed, sigma), truth),
    }
    return {
        method: {f"Â{bound:.2f}": error <= bound for bound in (0.01, 0.05, 0.1)} for method, error in errors.items()
    }


def masks(trial: PaperTrial) -> tuple[Array, Array, dict[str, Array]]:
    """Make a splice. Returns the picture, its true mask, and each method's mask."""
    pixels, truth = cases.splice(green_at(trial.photo, 8), green_at(trial.donor, 8), np.random.default_rng(trial.seed))
    localization = api.localize(pixels).localization
    assert localization
    found = {
        "wasserstein": paper.localize(pixels).mask,
        "likelihood": localization.mask > 0,
        "Stamm-style": baselines.stamm_mask(pixels),
    }
    return pixels, truth, found


def _figure_8(trial: PaperTrial) -> Scores:
    """Score each method's mask of a splice."""
    _, truth, found = masks(trial)
    return {method: overlap(mask, truth) for method, mask in found.items()}


SCORERS = {
    "figure-2": _figure_2,
    "figure-4": _figure_4,
    "figure-5": _figure_5,
    "figure-6": _figure_6,
    "table-1": _table_1,
    "figure-7": _figure_7,
    "figure-8": _figure_8,
}


def run_trial(trial: PaperTrial, progress: Callable[[str], None]) -> Scores:
    """Make the case and score every method on it."""
    return SCORERS[trial.condition.experiment](trial)
