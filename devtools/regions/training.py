"""Train the map of edits. `make regions` runs this, and it needs the extra `cefor[train]`.

Pictures are simulated from each photograph, and the network's inputs for them are stored. Then the weights are fitted.
The inputs come from the scorer and the seam network, so the map must be trained again, with an empty cache, when either
has new weights.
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
from devtools.workers import atomic_write, run_all

PICTURES = 2  # This many are made from each photograph.
EPOCHS = 14


def _tiling(saved: Saved) -> Tiling:
    """Divide a picture into tiles for the scorer. A colour picture is read on its channels and on luma."""
    if saved.pixels.ndim == 2:
        return Tiling([saved.pixels], {}, saved.table)
    luma = DERIVED["luma"](saved.pixels).astype(np.uint8)
    return Tiling(list(cv2.split(saved.pixels)), {"luma": luma}, saved.table)


def simulate_case(path: Path, number: int, target: Path) -> None:
    """Simulate one picture from a photograph, and store the network's inputs and the truth in the file `target`."""
    picture = random_picture(path, number)
    tiling = _tiling(picture.saved)
    inputs = inputs_of(tiling, seam_odds(tiling.channels))
    truth = pooled(picture.truth, inputs.nodes.shape[:2])
    arrays = [array.astype(np.float16) for array in (inputs.tiles, inputs.nodes, truth)]
    with atomic_write(target) as file:
        np.savez(file, *arrays)


def read_case(file: Path) -> tuple[MapInputs, Array]:
    """Read the inputs and the truth that `simulate_case` stored."""
    with np.load(file) as stored:
        tiles, nodes, truth = stored.values()
    return MapInputs(tiles, nodes), truth


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("weights", type=Path, help="the file to write")
    add_arguments(parser)
    parser.add_argument("--pictures", type=int, default=PICTURES, help="the number to make from each photograph")
    parser.add_argument("--epochs", type=int, default=EPOCHS)
    parser.add_argument("--trial", action="store_true", help="keep some camera models out, and print their loss")
    options = parser.parse_args()

    cache = options.cache / f"regions, seed {SEED}"
    cache.mkdir(parents=True, exist_ok=True)
    missing = []
    training_files: list[Path] = []
    held_out_files: list[Path] = []
    for path in split_of(options)[Part.WEIGHTS]:
        files = held_out_files if options.trial and is_held_out(path) else training_files
        for number in range(options.pictures):
            file = cache / f"{path.stem}.{number}.npz"
            files.append(file)
            if not file.exists():
                missing.append((path, number, file))
    run_all(simulate_case, missing, "simulating pictures", options.jobs)

    from devtools.regions.fitting import fit  # Imported here, so that the workers need not load PyTorch.

    cases = [read_case(file) for file in training_files]
    held_out = [read_case(file) for file in held_out_files]
    weights = fit(cases, held_out, options.epochs, options.jobs)
    np.savez_compressed(options.weights, allow_pickle=False, **weights)


if __name__ == "__main__":
    main()
