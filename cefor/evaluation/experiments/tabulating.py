"""Summarise the experiments' scores as rates with intervals, and write tables of them beside the paper's figures."""

from collections import defaultdict
from collections.abc import Iterable

from cefor.evaluation.experiments.protocol import CONDITIONS, FIGURE_6_GAMMAS, PaperTrial
from cefor.evaluation.experiments.scoring import figure_6_gamma
from cefor.evaluation.presentation import PAPER, TABLE_1, Cell, Results, cell_text, markdown
from cefor.evaluation.study import Key, Observations, Row, row_of
from cefor.evaluation.trials import Scores

TITLES = {
    "figure-2": "Fig. 2: photographs in which every gamma keeps or adds empty bins",
    "figure-4": "Fig. 4: the objective is least at the true gamma",
    "figure-5": "Fig. 5: mean error of a pixel's level after Algorithm 4",
    "figure-6": "Fig. 6: gamma within 0, 0.01 and 0.05 (Eq. 21)",
    "table-1": "Table 1: gamma within 0.05, under noise and JPEG",
    "figure-7": "Fig. 7: curve within 1%, 5% and 10% (Eq. 22)",
    "figure-8": "Fig. 8: splices",
}
BY_GAMMA = "figure-6 by gamma"  # the experiment under which the points of that plot are stored
POOLED = 7  # each point pools this many neighbouring gammas


def _gamma_band(trial: PaperTrial) -> str:
    """Name the point of Fig. 6 to which a case belongs, by the middle one of its gammas."""
    place = FIGURE_6_GAMMAS.tolist().index(figure_6_gamma(trial))
    middle = place // POOLED * POOLED + POOLED // 2
    return f"{trial.condition.name}, γ around {FIGURE_6_GAMMAS[middle]:.2f}"


def rows_of(outcomes: Iterable[tuple[PaperTrial, Scores]]) -> list[Row]:
    """Summarise the scores of the trials, in the order of the protocol."""
    observations: Observations = defaultdict(list)
    for trial, scores in sorted(outcomes, key=lambda outcome: CONDITIONS.index(outcome[0].condition)):
        places = [(trial.condition.experiment, trial.condition.name)]
        if trial.condition.experiment == "figure-6":
            places.append((BY_GAMMA, _gamma_band(trial)))
        for method, measures in scores.items():
            for measure, value in measures.items():
                for experiment, condition in places:
                    observations[Key(experiment, condition, method, measure)].append((value, trial.photo))
    return [row_of(key, observed) for key, observed in observations.items()]


def _papers_figure(experiment: str, condition: str, measure: str) -> str:
    """Return what the paper prints for a row. It is empty for the results that the paper only plots."""
    if experiment == "table-1":
        return " / ".join(f"{rate:.2f}" for rate in TABLE_1[condition.rpartition(", ")[2]])
    return str(PAPER.get(("splice", measure), {}).get("clean", ""))


def _span(counts: list[int]) -> str:
    """Write a count, or its range. The methods of a row differ in it where several runs were stored together."""
    return "–".join(map(str, sorted({min(counts), max(counts)})))


def table(results: Results, experiment: str) -> str:
    """Write one experiment's table, with a column for each method. It is empty if the experiment was not run."""
    lines: dict[tuple[str, str], dict[str, Cell]] = defaultdict(dict)
    for row in results["rows"]:
        if row["experiment"] == experiment:
            lines[row["condition"], row["measure"]][row["method"]] = row
    if not lines:
        return ""
    methods = list(dict.fromkeys(method for cells in lines.values() for method in cells))
    has_several_measures = len({measure for _, measure in lines}) > 1
    papers_head = "paper: its own / Cao / Farid" if experiment == "table-1" else "paper"

    grid = [["", "cases", "photographs", *methods, papers_head]]
    for (condition, measure), cells in lines.items():
        label = f"{condition}: {measure}" if has_several_measures else condition
        cases = _span([cell["cases"] for cell in cells.values()])
        photographs = _span([cell["photographs"] for cell in cells.values()])
        figures = [cell_text(cells.get(method)) for method in methods]
        grid.append([label, cases, photographs, *figures, _papers_figure(experiment, condition, measure)])
    has_papers_figures = any(line[-1] for line in grid[1:])
    return markdown(grid if has_papers_figures else [line[:-1] for line in grid])


def tables(results: Results) -> str:
    """Write the table of every experiment that was run."""
    head = (
        f"{len(results['photos'])} photographs, with simulated edits and splices. The paper's own figures come from "
        "RAISE and NIMBLE. Each cell is a figure and its 95% confidence interval."
    )
    made = {title: table(results, experiment) for experiment, title in TITLES.items()}
    return "\n\n".join([head, *(f"### {title}\n\n{text}" for title, text in made.items() if text)])
