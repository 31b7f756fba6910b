"""The public functions. Each takes a path, a file's bytes, an open file or an array, and the fields of `Settings`."""

from functools import partial
from typing import Any

from threadpoolctl import threadpool_limits

from cefor.examination.commands import compare_with, examine
from cefor.examination.from_histogram import Histogram, examine_histogram
from cefor.examination.panels import Examine, examine_panels
from cefor.finding import Finding
from cefor.images.reading import ImageLike, open_document
from cefor.picture import Picture
from cefor.settings import Settings

Image = ImageLike | Picture


def _one_thread() -> threadpool_limits:
    """As in the command's workers. On a busy machine, BLAS threads spend far longer waiting than working."""
    return threadpool_limits(1, "blas")


def _examined(image: Image, settings: Settings, examine_one: Examine) -> Finding:
    opened = image.open if isinstance(image, Picture) else partial(open_document, image)
    with _one_thread(), opened(settings.max_megapixels) as document:
        examined = examine_panels(document, settings, examine_one)
        return Finding.of_examined(examined, image.path if isinstance(image, Picture) else None)


def _run(command: str, image: Image | Histogram, settings: dict[str, Any]) -> Finding:
    chosen = Settings(**settings)
    if isinstance(image, Histogram):
        with _one_thread():
            return Finding.of(examine_histogram(command, image, chosen))
    return _examined(image, chosen, partial(examine, command))


def estimate_gamma(image: Image | Histogram, **settings: Any) -> Finding:
    """Estimate the exponent of a gamma correction (Eq. 1).

    Parameters
    ----------
    image
        A path, a file's bytes, a file opened with `rb`, one of a document's `pictures`, or integer samples as
        `(height, width[, channels])`.
        The three estimators also take a `Histogram`. A warning then lists the checks that could not be made, and
        the verdict is never `no_evidence`.
    **settings
        Fields of `Settings`.

    Returns
    -------
    Finding
        The verdict, and the best fit whatever the verdict.

    Raises
    ------
    ImageError
        If the image cannot be read exactly.
    SettingsError
        If a setting is impossible.

    Examples
    --------
    >>> import numpy as np
    >>> levels = np.random.default_rng(0).beta(2, 2, (300, 300)) * 255
    >>> finding = estimate_gamma(np.rint(255 * (np.rint(levels) / 255) ** 0.7).astype(np.uint8))
    >>> finding.verdict, finding.estimate.parameters["gamma"]
    ('enhanced', 0.7)
    >>> estimate_gamma(Histogram(finding.estimate.observed_histogram)).estimate.parameters["gamma"]
    0.7
    """
    return _run("estimate-gamma", image, settings)


def estimate_sigmoid(image: Image | Histogram, **settings: Any) -> Finding:
    """Estimate `alpha` and `mu` of a sigmoid contrast curve (Eq. 2). The arguments are those of `estimate_gamma`."""
    return _run("estimate-sigmoid", image, settings)


def estimate_curve(image: Image | Histogram, **settings: Any) -> Finding:
    """Recover any monotone tone curve, with a band. The arguments are those of `estimate_gamma`."""
    return _run("estimate-curve", image, settings)


def localize(image: Image, **settings: Any) -> Finding:
    """Find regions that were enhanced differently from the rest. The arguments are those of `estimate_gamma`."""
    return _run("localize", image, settings)


def analyze(image: Image, **settings: Any) -> Finding:
    """Name the edit that best explains the image, and `localize`. The arguments are those of `estimate_gamma`."""
    return _run("analyze", image, settings)


def compare(image: Image, original: ImageLike, **settings: Any) -> Finding:
    """Measure the curve from a known `original` to `image`, and find the regions that depart from it.

    Both are given as for `estimate_gamma`, but the original cannot be a `Picture`. Of the settings, `region`,
    `regions`, `panels`, `page`, `bit_depth` and `max_megapixels` apply.
    """
    return _examined(image, Settings(**settings), lambda document, own: compare_with(document, original, own))
