"""Run one trial of the blind test in a worker. It is that of `cefor evaluate`, with the baseline's scores added."""

from collections.abc import Callable

import numpy as np
from PIL import Image

from cefor.evaluation import colour, trials
from cefor.evaluation.baselines import stamm_score
from cefor.evaluation.circulation import saved, scaled
from cefor.evaluation.conditions import SCALED_SIDE
from cefor.evaluation.trials import Scores, Trial
from cefor.images.reading import ImageLike, open_document
from devtools.blind.plan import BASELINE, SCALED, WHOLE

STAMM = "Stamm-style"


def _stamm_scores(image: ImageLike) -> dict[str, float]:
    """Score the comb of green, and that of luma, which a JPEG keeps better."""
    with open_document(image) as document:
        picture = Image.fromarray(document.page(0).samples)
    planes = {"green": picture.getchannel("G"), "luma": picture.convert("L")}
    return {name: float(stamm_score(np.array(plane.histogram()))) for name, plane in planes.items()}


def _unedited_scores(case: colour.Case) -> Scores:
    """Score an unedited photograph in each form of the plot, by the name of that form."""
    small = scaled(case.photo, SCALED_SIDE)
    scores = {}
    for pixels, conditions in (case.photo, WHOLE), (small, SCALED):
        for condition in conditions:
            scores[condition.name] = _stamm_scores(saved(pixels, condition.quality))
    return scores


def run_trial(trial: Trial, progress: Callable[[str], None]) -> Scores:
    if trial.condition == BASELINE:
        return _unedited_scores(trials.colour_case(trial))
    if trial.condition not in (*WHOLE, *SCALED):
        return trials.run_trial(trial, progress)
    case = trials.colour_case(trial)
    image, truth = colour.with_one_edit(case)
    return {"likelihood": colour.verdicts_on_one_edit(case, image, truth), STAMM: _stamm_scores(image)}
