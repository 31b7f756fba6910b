"""Train the scorer, as `make scorer` does. Needs the extra `cefor[train]`. A stopped run goes on where it was."""

import argparse
from pathlib import Path

import numpy as np
from PIL import Image

from cefor.solver.learned.bank import DRAWN
from devtools.scorer.cases import SEED, simulate_photograph
from devtools.scorer.drawing import write_bank
from devtools.split import Part, add_arguments, split_of
from devtools.workers import run_all

PICTURES = 16  # that are made from each photograph
EPOCHS = 8


def simulate(photographs: list[Path], pictures: int, cache: Path, jobs: int | None) -> list[Path]:
    """The files of cases to train on, one for each photograph."""
    cache.mkdir(parents=True, exist_ok=True)
    camera_tables = [list(getattr(Image.open(path), "quantization", {}).values()) for path in photographs[::3]]
    files = {path: cache / f"{path.stem}.npy" for path in photographs}
    missing = [(path, pictures, file, camera_tables) for path, file in files.items() if not file.exists()]
    run_all(simulate_photograph, missing, "simulating photographs", jobs)
    return list(files.values())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("weights", type=Path, help="the file to write; the bank of curves is written beside it")
    add_arguments(parser)
    parser.add_argument("--start", type=Path, help="earlier weights to go on from")
    parser.add_argument("--pictures", type=int, default=PICTURES)
    parser.add_argument("--epochs", type=int, default=EPOCHS)
    options = parser.parse_args()
    cache = options.cache / f"{Part.WEIGHTS}, seed {SEED}"
    files = simulate(split_of(options)[Part.WEIGHTS], options.pictures, cache, options.jobs)

    from devtools.scorer.fitting import fit

    weights = fit(files, options.epochs, cache / "state.pt", options.start, options.jobs)
    np.savez_compressed(options.weights, allow_pickle=False, **weights)
    write_bank(options.weights.with_name(DRAWN))


if __name__ == "__main__":
    main()
