"""Train the seam network. `make seams` runs this, and it needs the extra `cefor[train]`.

Squares are simulated from each photograph and stored, and then the weights are fitted to them. Some camera models are
held out, and their loss is printed after each epoch. A stopped run goes on where it was.
"""

import argparse
from pathlib import Path

import numpy as np

from cefor.evaluation.simulation.photographs import is_held_out, photographs_in
from devtools.seams.cases import SEED, simulate_photograph
from devtools.workers import run_all

SQUARES = 400  # This many are made from each photograph that is trained on.
HELD_OUT_SQUARES = 60  # This many are made from each of the others.
EPOCHS = 14


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("weights", type=Path, help="the file to write")
    parser.add_argument("--photos", type=Path, nargs="+", required=True, help="folders of untouched camera photographs")
    parser.add_argument("--cache", type=Path, required=True, help="a folder for the cases and the training's state")
    parser.add_argument("--epochs", type=int, default=EPOCHS)
    parser.add_argument("--jobs", type=int, help="the number of processes or threads")
    options = parser.parse_args()

    cache = options.cache / f"seed {SEED}"
    cache.mkdir(parents=True, exist_ok=True)
    training_files = []
    held_out_files = []
    missing = []
    for path in photographs_in(options.photos):
        file = cache / f"{path.stem}.npy"
        if is_held_out(path):
            held_out_files.append(file)
            count = HELD_OUT_SQUARES
        else:
            training_files.append(file)
            count = SQUARES
        if not file.exists():
            missing.append((path, count, file))
    if not training_files:
        parser.error("no photograph is left to train on, since a quarter of all camera models are held out")
    run_all(simulate_photograph, missing, "simulating photographs", options.jobs)

    from devtools.seams.fitting import fit  # Imported here, so that the workers need not load PyTorch.

    weights = fit(training_files, held_out_files, options.epochs, cache / "state.pt", options.jobs)
    np.savez_compressed(options.weights, allow_pickle=False, **weights)


if __name__ == "__main__":
    main()
