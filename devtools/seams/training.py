"""Train the seam network, as `make seams` does. Needs the extra `cefor[train]`. A stopped run goes on where it was."""

import argparse
from pathlib import Path

import numpy as np

from cefor.evaluation.simulation.photographs import is_held_out, photographs_in
from devtools.seams.cases import SEED, simulate_photograph
from devtools.workers import run_all

SQUARES, CHECK_SQUARES = 400, 60  # from a photograph, and from one that is held out
EPOCHS = 14


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("weights", type=Path)
    parser.add_argument("--photos", type=Path, nargs="+", required=True, help="folders of untouched camera photographs")
    parser.add_argument("--cache", type=Path, required=True, help="a folder for the cases and the training's state")
    parser.add_argument("--epochs", type=int, default=EPOCHS)
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    (cache := options.cache / f"seed {SEED}").mkdir(parents=True, exist_ok=True)
    files: list[list[Path]] = [[], []]
    calls = []
    for path in photographs_in(options.photos):
        is_check, target = is_held_out(path), cache / f"{path.stem}.npy"
        files[is_check].append(target)
        calls += [] if target.exists() else [(path, CHECK_SQUARES if is_check else SQUARES, target)]
    run_all(simulate_photograph, calls, "simulating photographs", options.jobs)

    from devtools.seams.fitting import fit

    np.savez_compressed(
        options.weights, allow_pickle=False, **fit(files[0], files[1], options.epochs, cache / "state.pt")
    )


if __name__ == "__main__":
    main()
