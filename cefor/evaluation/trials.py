"""Make one case of one experiment, and score every method on it. This runs in a worker."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import partial

import numpy as np

from cefor import api, paper
from cefor.arrays import Array
from cefor.curves.tables import gamma_curve
from cefor.evaluation import baselines, colour
from cefor.evaluation.circulation import saved
from cefor.evaluation.conditions import AS_GIVEN, Condition
from cefor.evaluation.enhancing import with_noise
from cefor.evaluation.simulation import cases
from cefor.images.reading import ImageLike, open_document
from cefor.localization.scoring import score_mask
from cefor.reports.phrases import FINDINGS
from cefor.settings import METHODS

Scores = dict[str, dict[str, float]]  # method → measure → value; a bool is a rate


@dataclass(frozen=True)
class Trial:
    """One case of one row."""

    condition: Condition
    photo: str  # a path
    donor: str  # another photograph, from which a splice takes its piece
    seed: tuple[int, ...]  # its last number is that of the case within its row


def _histogram(pixels: Array) -> Array:
    return np.bincount(pixels.ravel(), minlength=256)


def _noise_for(method: str, condition: Condition) -> float | None:
    """Return the noise that a method is told. The paper's method is told it, as in the paper; the default is not."""
    return condition.noise if method == "wasserstein" and not condition.quality else None


def gamma_accuracy(found: float, truth: float) -> dict[str, float]:
    """Score one case by the paper's Eq. 21. An estimate between the hundredths is exact if it rounds to the truth."""
    bounds = {"A0": 0.005, "A0.01": 0.01, "A0.05": 0.05}
    return {name: bool(paper.accuracy_rate([found], truth, bound)) for name, bound in bounds.items()}


def _degraded(pixels: Array, condition: Condition, rng: np.random.Generator) -> tuple[ImageLike, Array]:
    """Add the row's noise and compression. Returns what cefor is given, and its pixels for the baselines."""
    image = saved(with_noise(pixels, condition.noise, rng), condition.quality)
    with open_document(image) as document:
        return image, document.page(0).samples[..., 0]


def _gamma(original: Array, condition: Condition, rng: np.random.Generator) -> Scores:
    """Apply a random gamma, and score each method's estimate of it. Each method's scores also carry the truth."""
    truth = float(rng.choice(paper.GAMMA_GRID))
    image, pixels = _degraded(gamma_curve(truth)[original].astype(np.uint8), condition, rng)
    scores: Scores = {}
    for method in METHODS:
        finding = api.estimate_gamma(image, method=method, noise=_noise_for(method, condition))
        found = float(finding.estimate.parameters["gamma"]) if finding.estimate else np.inf
        accuracy = gamma_accuracy(found, truth)
        is_detected = finding.verdict == "enhanced"
        is_wrong = is_detected and not accuracy["A0.05"]
        scores[method] = accuracy | {"detected": is_detected, "confident and wrong": is_wrong}
    scores["Cao-style"] = gamma_accuracy(baselines.cao_gamma(_histogram(pixels)), truth)
    scores["Farid-style"] = gamma_accuracy(baselines.farid_gamma(pixels), truth)
    scores["Stamm-style"] = {"score": float(baselines.stamm_score(_histogram(pixels)))}
    return {method: values | {"gamma": truth} for method, values in scores.items()}


def _curve(original: Array, condition: Condition, rng: np.random.Generator) -> Scores:
    """Apply a spline or an equalization, and score each method's curve and band."""
    rng.choice(paper.GAMMA_GRID)  # an unused draw, which keeps each seed's cases the same across releases
    truth = cases.random_curve(condition.family, original, rng)
    image, _ = _degraded(truth[original].astype(np.uint8), condition, rng)
    scores: Scores = {}
    for method in METHODS:
        estimate = api.estimate_curve(image, method=method, noise=_noise_for(method, condition)).estimate
        error = paper.curve_error(estimate.curve, truth) if estimate else 1.0
        scores[method] = {f"within {bound}%": error <= bound / 100 for bound in (1, 5, 10)}
        if estimate and estimate.band:
            lower, upper = estimate.band
            scores[method]["band covers"] = float(np.mean((lower <= truth) & (truth <= upper)))
    return scores


def overlap(mask: Array, truth: Array) -> dict[str, float]:
    """Score a mask against the true region. An empty mask gets the worst false-positive ratio."""
    scores = {name.replace("_", " "): value for name, value in asdict(score_mask(mask, truth)).items()}
    return scores if mask.any() else scores | {"false positive ratio": 1.0}


def _splice(host: Array, donor: Array, condition: Condition, rng: np.random.Generator) -> Scores:
    """Paste an edited piece, and score each method's mask. The rows of small squares leave out the paper's method."""
    spliced, truth = cases.splice(host, donor, rng, condition.side)
    image, pixels = _degraded(spliced, condition, rng)
    scores: Scores = {}
    for method in METHODS[:1] if condition.side else METHODS:
        localization = api.localize(image, method=method).localization
        assert localization
        scores[method] = overlap(localization.mask, truth) | {"found": bool((localization.mask & truth).any())}
    scores["Stamm-style"] = overlap(baselines.stamm_mask(pixels), truth)
    return scores


def _untouched(path: str, pixels: Array) -> Scores:
    """Record which commands raise a false alarm on the lab's own file."""
    scores: Scores = {"Stamm-style": {"score": float(baselines.stamm_score(_histogram(pixels)))}}
    for method in METHODS:
        scores[method] = {"estimate-gamma": api.estimate_gamma(path, method=method).verdict in FINDINGS}
    scores["likelihood"]["analyze --no-localize"] = api.analyze(path, localize=False).verdict in FINDINGS
    scores["likelihood"]["localize"] = api.localize(path).verdict in FINDINGS
    return scores


def check_photo(path: str, progress: Callable[[str], None]) -> int:
    """Count a photograph's pixels. Raises `ImageError` if it cannot be used."""
    return int(cases.colour_levels(path, is_whole=True)[..., 0].size)


def colour_case(trial: Trial) -> colour.Case:
    """Read the photograph of a trial on colour files."""
    photo = cases.colour_levels(trial.photo, trial.condition.is_whole)
    donor = partial(cases.colour_levels, trial.donor)
    return colour.Case(photo, donor, trial.condition, trial.seed[-1], np.random.default_rng(trial.seed))


def run_trial(trial: Trial, progress: Callable[[str], None]) -> Scores:
    """Make the case and score every method on it."""
    condition = trial.condition
    if condition == AS_GIVEN:
        return {"likelihood": colour.verdicts_on_unedited(api.analyze(trial.photo))}
    if condition.experiment in colour.EXPERIMENTS:
        return {"likelihood": colour.EXPERIMENTS[condition.experiment](colour_case(trial))}

    rng = np.random.default_rng(trial.seed)
    green = cases.green_levels(trial.photo)
    if condition.experiment == "untouched":
        return _untouched(trial.photo, green)
    if condition.experiment == "splice":
        return _splice(green, cases.green_levels(trial.donor), condition, rng)
    if condition.experiment == "gamma":
        return _gamma(green, condition, rng)
    return _curve(green, condition, rng)
