"""Run some of the paper's experiments on a set of photographs."""

from collections.abc import Callable

from cefor.evaluation import study
from cefor.evaluation.experiments import figures, tabulating
from cefor.evaluation.experiments.protocol import PaperTrial
from cefor.evaluation.journal import Journal
from cefor.evaluation.presentation import Results, documents


def readable(paths: list[str], workers: int) -> tuple[dict[str, int], dict[str, str]]:
    """Return the bit depth of each usable photograph, and the error for each other one."""
    return study.readable(paths, workers, "cefor.evaluation.experiments.photographs:photo_bits")


def measure(trials: list[PaperTrial], workers: int, advance: Callable[[], None], journal: Journal) -> list[study.Row]:
    """Run the trials, and summarise their scores."""
    target = "cefor.evaluation.experiments.scoring:run_trial"
    return tabulating.rows_of(study.outcomes(target, trials, workers, advance, journal))


def files(results: Results, trials: list[PaperTrial]) -> dict[str, bytes]:
    """Return every file that `--out` gets, by its name."""
    experiments = results["settings"]["experiments"]
    plots = {f"evaluation.{name}.png": figures.plot(name, results, trials) for name in experiments}
    return plots | documents(results, tabulating.tables(results))
