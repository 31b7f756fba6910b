"""Draw each experiment's plot, in the paper's layout."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cefor import paper
from cefor.evaluation.experiments import scoring
from cefor.evaluation.experiments.protocol import CURVES, DEEP, SHALLOW, PaperTrial
from cefor.evaluation.experiments.tabulating import BY_GAMMA, TITLES
from cefor.evaluation.presentation import TABLE_1, Cell, Results, error_bars
from cefor.reports.plots import figure_png

Rows = list[Cell]

COLOURS = {
    "wasserstein": "C0",
    "likelihood": "C1",
    "Cao-style": "C2",
    "Farid-style": "C3",
    scoring.AS_PRINTED: "C4",
}
# Some plots show examples or other measures than their tables do.
PLOT_TITLES = TITLES | {
    "figure-2": "Fig. 2: the empty bins that each gamma adds",
    "figure-4": "Fig. 4: each method's objective, with the true gamma dotted",
    "figure-5": "Fig. 5: the true curve, the start, and the rounds of Algorithm 4",
}
EXAMPLES = 4  # pictures in Fig. 8


def _panels(figure: Figure, rows: int, columns: int, height: float = 2.8) -> Any:
    """Size the figure for a grid of panels, and return their axes as `(rows, columns)`."""
    figure.set_size_inches(max(3.6 * columns, 7), height * rows + 0.8)
    return figure.subplots(rows, columns, squeeze=False)


def _by_condition(trials: list[PaperTrial]) -> dict[str, list[PaperTrial]]:
    """Group the cases by their row, in their order, with the 8-bit rows first."""
    grouped: dict[str, list[PaperTrial]] = {}
    for trial in sorted(trials, key=lambda trial: (trial.condition.is_deep, trial.seed)):
        grouped.setdefault(trial.condition.name, []).append(trial)
    return grouped


def _depths(rows: Rows) -> list[str]:
    """Name the bit depths that were measured."""
    return [depth for depth in (SHALLOW, DEEP) if any(row["condition"].startswith(depth) for row in rows)]


def _chosen(rows: Rows, prefix: str, measure: str) -> Rows:
    """Pick one measure from the rows whose names start with `prefix`."""
    return [row for row in rows if row["condition"].startswith(prefix) and row["measure"] == measure]


def _number_in(row: dict[str, Any]) -> float:
    """Return the noise, quality or gamma in which a row's name ends."""
    return float(row["condition"].replace("clean", "0").split()[-1])


def _rates(axes: Axes, rows: Rows, style: str = "o-", suffix: str = "") -> None:
    """Draw a line for each method, with its intervals."""
    for place, (method, colour) in enumerate(COLOURS.items()):
        own = sorted((row for row in rows if row["method"] == method), key=_number_in)
        if not own:
            continue
        axes.errorbar(
            [_number_in(row) for row in own],
            [row["value"] for row in own],
            yerr=error_bars(own),
            fmt=style,
            label=method + suffix,
            color=colour,
            markersize=10 - 1.8 * place,  # each smaller than the last, so that equal rates stay visible
            elinewidth=0.5,
        )
    axes.set_ylim(-0.05, 1.05)


def _figure_2(figure: Figure, rows: Rows, trials: list[PaperTrial]) -> None:
    """Plot the fewest empty bins that each gamma adds to any photograph."""
    grouped = _by_condition(trials)
    for axes, (name, own) in zip(_panels(figure, 1, len(grouped))[0], grouped.items(), strict=True):
        axes.plot(paper.GAMMA_GRID, np.min([scoring.gained_empty_bins(trial) for trial in own], axis=0))
        axes.set(title=f"{name}, {len(own)} photographs", xlabel="γ", ylabel="Fewest empty bins gained")


def _figure_4(figure: Figure, rows: Rows, trials: list[PaperTrial]) -> None:
    """Plot each method's objective against gamma, for the first two cases of each row."""
    grouped = _by_condition(trials)
    for line, (name, own) in zip(_panels(figure, len(grouped), 2), grouped.items(), strict=True):
        for axes, trial in zip(line, own, strict=False):
            gamma, by_method = scoring.profiles(trial)
            for method, profile in by_method.items():
                scaled = (profile - profile.min()) / (np.ptp(profile) or 1)
                axes.plot(scoring.FIGURE_4_GRID, scaled, ".-", color=COLOURS[method], label=method)
            axes.axvline(gamma, color="grey", linestyle=":")
            axes.set(title=f"{name}, γ = {gamma}", xlabel="γ", ylabel="Objective, scaled")


def _figure_5(figure: Figure, rows: Rows, trials: list[PaperTrial]) -> None:
    """Plot the rounds of Algorithm 4 from each start, for the first 8-bit case."""
    examples = [own[0] for own in _by_condition(trials).values() if not own[0].condition.is_deep]
    for axes, trial in zip(_panels(figure, 2, 2).ravel(), examples, strict=False):
        truth, start, rounds = scoring.alternations(trial)
        axes.plot(truth, "k", linewidth=2, label="truth")
        axes.plot(start, ":", color="grey", label="start")
        for table in rounds["ξ = 0.5"][1:-1]:
            axes.plot(table, color="C0", linewidth=0.5, alpha=0.4)
        axes.plot(rounds["ξ = 0.5"][-1], color="C0", linewidth=1, label="last round, ξ = 0.5")
        axes.set(title=f"From {trial.condition.start}", xlabel="Input level", ylabel="Output level")


def _figure_6(figure: Figure, rows: Rows, trials: list[PaperTrial]) -> None:
    """Plot the accuracy against gamma, at three tolerances."""
    depths = _depths(rows)
    for line, depth in zip(_panels(figure, len(depths), 3), depths, strict=True):
        for axes, measure in zip(line, ("A0", "A0.01", "A0.05"), strict=True):
            _rates(axes, _chosen(rows, depth, measure))
            axes.set(title=depth, xlabel="γ", ylabel=measure)


def _table_1(figure: Figure, rows: Rows, trials: list[PaperTrial]) -> None:
    """Plot the accuracy against noise and JPEG quality, beside the paper's."""
    panels = [*((depth, "noise") for depth in _depths(rows)), (SHALLOW, "JPEG")]
    for axes, (depth, kind) in zip(_panels(figure, 1, len(panels))[0], panels, strict=True):
        _rates(axes, _chosen(rows, f"{depth}, {kind}", "A0.05"))
        printed = {float(name.split()[-1]): rates[0] for name, rates in TABLE_1.items() if name.startswith(kind)}
        axes.plot(list(printed), list(printed.values()), "k--", label="the paper, on RAISE")
        axes.set(title=depth, xlabel="Noise, in levels" if kind == "noise" else "JPEG quality", ylabel="A0.05")


def _figure_7(figure: Figure, rows: Rows, trials: list[PaperTrial]) -> None:
    """Plot the accuracy of free curves against noise, at three tolerances."""
    for line, measure in zip(_panels(figure, 3, 2, height=2.2), ("Â0.01", "Â0.05", "Â0.10"), strict=True):
        for axes, words in zip(line, CURVES.values(), strict=True):
            _rates(axes, _chosen(rows, f"{SHALLOW}, {words}", measure))
            _rates(axes, _chosen(rows, f"{DEEP}, {words}", measure), "x", ", deep")
            axes.set(title=words.capitalize(), xlabel="Noise, in levels", ylabel=measure)


def _figure_8(figure: Figure, rows: Rows, trials: list[PaperTrial]) -> None:
    """Show the first splices, with their true masks and each method's."""
    examples = sorted(trials, key=lambda trial: trial.seed)[:EXAMPLES]
    for line, trial in zip(_panels(figure, len(examples), 5), examples, strict=True):
        pixels, truth, found = scoring.masks(trial)
        pictures = {"spliced": pixels / 255, "truth": truth} | found
        for axes, (title, picture) in zip(line, pictures.items(), strict=True):
            axes.imshow(picture, cmap="gray", vmin=0, vmax=1)
            axes.set(title=title, xticks=[], yticks=[])


DRAWERS = {
    "figure-2": _figure_2,
    "figure-4": _figure_4,
    "figure-5": _figure_5,
    "figure-6": _figure_6,
    "table-1": _table_1,
    "figure-7": _figure_7,
    "figure-8": _figure_8,
}


def plot(experiment: str, results: Results, trials: list[PaperTrial]) -> bytes:
    """Draw one experiment as a PNG. The figures that show examples work out their first cases again."""
    source = BY_GAMMA if experiment == "figure-6" else experiment
    rows = [row for row in results["rows"] if row["experiment"] == source]
    own_trials = [trial for trial in trials if trial.condition.experiment == experiment]
    figure = Figure(layout="constrained")
    DRAWERS[experiment](figure, rows, own_trials)
    figure.suptitle(PLOT_TITLES[experiment])

    lines: dict[str, Any] = {}  # one for each label, for a legend that the panels share
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        lines.update(zip(labels, handles, strict=True))
    if lines:
        figure.legend(lines.values(), lines, loc="outside lower center", ncols=len(lines), frameon=False, fontsize=9)
    return figure_png(figure, dpi=80)
