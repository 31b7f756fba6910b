"""The rows of the blind test, and the photographs that each one gets."""

import zlib
from collections import Counter
from dataclasses import replace
from pathlib import Path

from PIL import Image

from cefor.evaluation.conditions import SCALED_SIDE, Condition, Route, by_route, saved_as
from cefor.evaluation.study import LARGE
from cefor.evaluation.trials import Trial

SEED = 37
QUALITIES = (95, 85, 75, 60)

WHOLE = tuple(saved_as("edit", quality, is_whole=True) for quality in QUALITIES)
SCALED = tuple(saved_as("edit", quality, longest=SCALED_SIDE) for quality in QUALITIES)
EDITS = (saved_as("edit", 0), *WHOLE, *SCALED, *(by_route("edit", route) for route in Route))
REGIONS = (
    saved_as("paste", 0),
    saved_as("paste", 90, is_whole=True),
    by_route("paste", Route.MESSENGER),
    saved_as("size", 90, is_whole=True, share=0.01),
)
FURTHER_STEP = saved_as("step", 90)
# This row is for the baseline alone. Each of its trials scores one unedited photograph in all the forms of the plot.
BASELINE = Condition("baseline", "unedited", is_whole=True)


def in_turns(photographs: list[Path], sources: dict[str, str]) -> list[Path]:
    """Shuffle the photographs so that the sources take turns. No large source then decides a row."""
    taken: Counter[str] = Counter()
    turns = {}
    for path in sorted(photographs, key=lambda path: zlib.crc32(path.name.encode())):
        source = sources.get(path.name, path.name)
        turns[path] = taken[source]
        taken[source] += 1
    return sorted(turns, key=lambda path: turns[path])


def _is_large(path: Path) -> bool:
    with Image.open(path) as image:
        return image.width * image.height >= LARGE


def _row(condition: Condition, photographs: list[Path], seed: int) -> list[Trial]:
    """Make a trial of each photograph. Rows with the same photographs and seed get the same edits."""
    donors = [*photographs[1:], photographs[0]]
    pairs = enumerate(zip(photographs, donors, strict=True))
    return [Trial(condition, str(photo), str(donor), (SEED, seed, number)) for number, (photo, donor) in pairs]


def _unedited_copy(number: int) -> Condition:
    """Return the history of a photograph's one unedited copy. The histories take turns, and so do the qualities."""
    routes = [by_route("unedited", route) for route in Route]
    turn, place = divmod(number, 3 + len(routes))
    quality = QUALITIES[turn % len(QUALITIES)]
    any_quality = f"JPEG {min(QUALITIES)} to {max(QUALITIES)}"
    whole = replace(saved_as("unedited", quality, is_whole=True), name=f"whole, {any_quality}")
    scaled = replace(saved_as("unedited", quality, longest=SCALED_SIDE), name=f"scaled to {SCALED_SIDE}, {any_quality}")
    return [saved_as("unedited", 0), whole, scaled, *routes][place]


def plan(photographs: list[Path], cases: int) -> list[Trial]:
    """List the trials, for photographs that are `in_turns`.

    All rows of edits share their photographs and curves, so they differ in the history alone. So do those of regions,
    on other photographs if there are enough.
    """
    large = [path for path in photographs if _is_large(path)]
    if len(large) < cases:
        raise SystemExit(f"Only {len(large)} photographs have {LARGE / 1e6:g} megapixels, and a row needs {cases}.")
    for_edits = large[:cases]
    for_regions = large[: 2 * cases][-cases:]

    trials = []
    for condition in EDITS:
        trials += _row(condition, for_edits, seed=0)
    for condition in *REGIONS, FURTHER_STEP:
        trials += _row(condition, for_regions, seed=1)
    for number, photo in enumerate(map(str, photographs)):
        trials.append(Trial(_unedited_copy(number), photo, photo, (SEED, 2, number)))
    return trials + _row(BASELINE, large[: 2 * cases], seed=3)
