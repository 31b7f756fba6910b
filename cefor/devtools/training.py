"""Train the scorer, as `make scorer` does. Needs the extra `cefor[train]`. A stopped run goes on where it was."""

import argparse
from pathlib import Path

import numpy as np
from PIL import Image

from cefor.devtools.training_cases import SEED, simulate_photograph
from cefor.devtools.workers import run_all
from cefor.evaluation.simulation.photographs import is_held_out, photographs_in

PICTURES = 80  # made from a whole photograph in each turn
CHART_PICTURES = 20  # test charts bring more cameras, but few kinds of content
CHECK_PICTURES = 40  # from a photograph that is held out, in the first turn only
TURNS = 2
EPOCHS = 12


def simulate(scenes: list[Path], charts: list[Path], cache: Path, turns: int, jobs: int | None) -> list[list[Path]]:
    """The files of cases to train on, and those from the cameras that are held out."""
    camera_tables = [list(getattr(Image.open(path), "quantization", {}).values()) for path in scenes + charts]
    files: list[list[Path]] = [[], []]
    calls = []
    for turn in range(turns):
        for path in scenes + charts:
            if (is_check := is_held_out(path)) and turn:
                continue
            count = CHECK_PICTURES if is_check else CHART_PICTURES if path in charts else PICTURES
            files[is_check].append(target := cache / f"{path.stem}.{turn}.npy")
            calls += [] if target.exists() else [(path, count, turn, target, camera_tables)]
    run_all(simulate_photograph, calls, "simulating photographs", jobs)
    return files


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("weights", type=Path)
    parser.add_argument("--photos", type=Path, nargs="+", required=True, help="folders of untouched camera photographs")
    parser.add_argument("--charts", type=Path, nargs="*", default=[], help="folders of camera pictures of test charts")
    parser.add_argument(
        "--cache", type=Path, required=True, help="a folder for the cases and the state of the training"
    )
    parser.add_argument("--start", type=Path, help="earlier weights to go on from")
    parser.add_argument("--turns", type=int, default=TURNS)
    parser.add_argument("--epochs", type=int, default=EPOCHS)
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    (cache := options.cache / f"seed {SEED}").mkdir(parents=True, exist_ok=True)
    photos = photographs_in(options.photos), photographs_in(options.charts)
    training, checks = simulate(*photos, cache, options.turns, options.jobs)

    from cefor.devtools.fitting import fit

    weights = fit(training, checks, options.epochs, cache / "state.pt", options.start)
    np.savez_compressed(options.weights, allow_pickle=False, **weights)


if __name__ == "__main__":
    main()
