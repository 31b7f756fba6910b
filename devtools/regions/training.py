"""Train the network that maps edits, as `make regions` does. Needs the extra `cefor[train]`.

Its inputs come from the scorer and the seam network, so it must be trained again when either has new weights.
"""

import argparse
from pathlib import Path

import cv2
import numpy as np

from cefor.arrays import Array
from cefor.evaluation.simulation.codecs import Saved
from cefor.evaluation.simulation.photographs import is_held_out
from cefor.images.planes import DERIVED
from cefor.localization.faint.inputs import MapInputs, pooled
from cefor.localization.faint.regions import inputs_of
from cefor.localization.seams.network import seam_odds
from cefor.solver.learned.tiling import Tiling
from devtools.regions.pictures import SEED, random_picture
from devtools.split import Part, add_arguments, split_of
from devtools.workers import run_all

PICTURES = 2  # that are made from each photograph
EPOCHS = 14


def _tiling(saved: Saved) -> Tiling:
    if saved.pixels.ndim == 2:
        return Tiling([saved.pixels], {}, saved.table)
    luma = DERIVED["luma"](saved.pixels).astype(np.uint8)
    return Tiling(list(cv2.split(saved.pixels)), {"luma": luma}, saved.table)


def simulate_case(path: Path, number: int, target: Path) -> None:
    """Store the network's inputs for one picture, with the truth, whole or not at all."""
    picture = random_picture(path, number)
    tiling = _tiling(picture.saved)
    inputs = inputs_of(tiling, seam_odds(tiling.channels))
    truth = pooled(picture.truth, inputs.nodes.shape[:2])
    with target.with_suffix(".part").open("wb") as file:
        np.savez(file, *(part.astype(np.float16) for part in (inputs.tiles, inputs.nodes, truth)))
    target.with_suffix(".part").replace(target)


def read_case(file: Path) -> tuple[MapInputs, Array]:
    with np.load(file) as stored:
        tiles, nodes, truth = stored.values()
    return MapInputs(tiles, nodes), truth


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("weights", type=Path, help="the file to write")
    add_arguments(parser)
    parser.add_argument("--pictures", type=int, default=PICTURES)
    parser.add_argument("--epochs", type=int, default=EPOCHS)
    parser.add_argument("--trial", action="store_true", help="keep some camera models out, and print their loss")
    options = parser.parse_args()
    cache = options.cache / f"regions, seed {SEED}"
    cache.mkdir(parents=True, exist_ok=True)
    photographs = split_of(options)[Part.WEIGHTS]
    calls = [(path, n, cache / f"{path.stem}.{n}.npz") for path in photographs for n in range(options.pictures)]
    run_all(simulate_case, [call for call in calls if not call[2].exists()], "simulating pictures", options.jobs)

    from devtools.regions.fitting import fit

    kept_out = {path for path in photographs if options.trial and is_held_out(path)}
    cases = [read_case(file) for path, _, file in calls if path not in kept_out]
    checks = [read_case(file) for path, _, file in calls if path in kept_out]
    np.savez_compressed(options.weights, allow_pickle=False, **fit(cases, checks, options.epochs, options.jobs))


if __name__ == "__main__":
    main()
