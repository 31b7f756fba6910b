"""Plots that let a person check an estimate by eye."""

import io

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cefor.examination.results import Estimate

OBSERVED, FITTED = "#8a97a3", "#c2410c"


def figure_png(figure: Figure, dpi: int = 100) -> bytes:
    """The same figure always gives the same bytes."""
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=dpi, metadata={"Software": None})
    return stream.getvalue()


def _histograms(axes: Axes, estimate: Estimate, with_fit: bool = True) -> None:
    observed, levels = estimate.observed_histogram, np.arange(len(estimate.curve))
    title = "Observed against predicted histogram" if with_fit else "Pixels at each level"
    if len(levels) > 256:  # a comb only shows at one level per bar
        start = int(np.convolve(np.sqrt(observed[1:-1]), np.ones(256), "valid").argmax()) + 1
        levels, title = levels[start : start + 256], f"{title} (the 256 best filled)"
    axes.bar(levels, observed[levels], width=1, color=OBSERVED, label="observed")
    ceiling = 1.25 * max(observed[levels][1:-1].max(initial=1), 1)
    axes.set(title=title, xlabel="level", ylabel="pixels", ylim=(0, ceiling), xlim=(levels[0] - 1, levels[-1] + 1))
    if with_fit:
        predicted = estimate.predicted_histogram[levels]
        axes.step(levels, predicted, where="mid", color=FITTED, linewidth=0.8, label="predicted from a smooth original")
        axes.legend(ncols=2, loc="upper center", frameon=False)


def _curve(axes: Axes, estimate: Estimate) -> None:
    top = len(estimate.curve) - 1
    levels = np.arange(top + 1)
    axes.plot([0, top], [0, top], ":", color=OBSERVED, label="no change")
    if estimate.band:
        axes.fill_between(levels, *estimate.band, color=FITTED, alpha=0.25, linewidth=0, label="band")
    axes.plot(levels, estimate.curve, color=FITTED, label="best fit")
    low, high = estimate.supported_levels or (top, top)
    axes.axvspan(0, low, color="0.92", zorder=0, label="too few pixels")
    axes.axvspan(high, top, color="0.92", zorder=0)
    axes.set(title="Curve", xlabel="input level", ylabel="output level", xlim=(0, top), ylim=(0, top))
    axes.legend(frameon=False, fontsize="small")


def _score(axes: Axes, estimate: Estimate) -> None:
    if estimate.profile is None:
        axes.plot(estimate.original_histogram, color=FITTED, linewidth=0.8)
        axes.set(title="Recovered original histogram", xlabel="input level", ylabel="pixels")
        return
    profile = estimate.profile
    axes.plot(profile.values, profile.scores, color=FITTED, linewidth=0.9)
    best = profile.scores.argmax()
    axes.plot(profile.values[best], profile.scores[best], "o", color="black", fillstyle="none")
    axes.set(title="Score (higher is better)", xlabel=profile.parameter, ylabel=profile.unit)


def page_png(estimate: Estimate, is_finding: bool) -> bytes:
    """The curve with its band, if it is a finding, and the histogram."""
    figure = Figure(figsize=(8.5, 3.2 if is_finding else 2.2), layout="constrained")
    axes = figure.subplot_mosaic("CH", width_ratios=(2, 3)) if is_finding else figure.subplot_mosaic("H")
    _histograms(axes["H"], estimate, with_fit=False)
    if is_finding:
        _curve(axes["C"], estimate)
    return figure_png(figure, 140)


def estimate_png(estimate: Estimate, title: str) -> bytes:
    """Histograms, the curve with its band, and the score over the parameter (the paper's Fig. 4)."""
    figure = Figure(figsize=(10, 7.5), layout="constrained")
    axes = figure.subplot_mosaic("HH;CS")
    figure.suptitle(title)
    _histograms(axes["H"], estimate)
    _curve(axes["C"], estimate)
    _score(axes["S"], estimate)
    return figure_png(figure)
