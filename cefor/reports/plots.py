"""Draw the plots that let a person check an estimate by eye. Legends stand outside the axes, and hide no data."""

import io

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cefor.arrays import Array
from cefor.examination.results import Estimate, Finding
from cefor.examination.wording import in_rectangle
from cefor.reports.phrases import FINDINGS, PLAIN_NAMES

OBSERVED, FITTED = "#8a97a3", "#c2410c"
COLOURS = {"red": "#c81e1e", "green": "#15803d", "blue": "#1d4ed8"}


def figure_png(figure: Figure, dpi: int = 100) -> bytes:
    """Encode a figure. The same figure always gives the same bytes."""
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=dpi, metadata={"Software": None})
    return stream.getvalue()


def plotted_estimate(finding: Finding) -> tuple[Estimate | None, str]:
    """Choose the estimate to draw, and say whose it is if it is not the whole picture's."""
    local = finding.localization
    if not local or not local.regions:
        return finding.estimate, ""
    first = local.regions[0].estimate
    if first.family == "none" and local.background and local.background.family != "none":
        return local.background, "the rest of the picture"
    return first, "region 1"


def page_png(finding: Finding) -> bytes | None:
    """Draw the small plot on a page: the histogram, and beside it the curve with its band if that is a finding."""
    estimate, _ = plotted_estimate(finding)
    if not estimate or (finding.verdict == "inconsistent" and estimate.family == "none"):
        return None
    if finding.verdict in FINDINGS:
        figure = Figure(figsize=(8.5, 2.5), layout="constrained")
        curve_axes, histogram_axes = figure.subplots(1, 2, width_ratios=(1, 2))
        _draw_curve(curve_axes, estimate, finding)
    else:
        figure = Figure(figsize=(8.5, 1.7), layout="constrained")
        histogram_axes = figure.subplots()
    _draw_histogram(histogram_axes, estimate, with_prediction=False)
    return figure_png(figure, dpi=140)


def finding_figure(finding: Finding) -> Figure | None:
    """Draw the figure of --plot: histograms, the curve, and the fit of each setting (the paper's Fig. 4)."""
    estimate, whose = plotted_estimate(finding)
    if not estimate:
        return None
    title = f"Verdict: {finding.verdict.replace('_', ' ')}"
    if finding.verdict not in FINDINGS:
        title += "; the best fit shown here is no finding"
    elif whose:
        title += f"; the plots show {whose}"

    figure = Figure(figsize=(10, 7.5), layout="constrained")
    figure.suptitle(in_rectangle(f"{title}.", finding.settings.region))
    axes = figure.subplot_mosaic([["histogram", "histogram"], ["curve", "fit"]])
    _draw_histogram(axes["histogram"], estimate, with_prediction=True)
    _draw_curve(axes["curve"], estimate, finding)
    _draw_fit(axes["fit"], estimate)
    return figure


def _best_filled_levels(counts: Array) -> Array:
    """Choose 256 neighbouring levels of a deep histogram, since gaps and peaks show only at one level per bar."""
    fill = np.convolve(np.sqrt(counts[1:-1]), np.ones(256), "valid")
    start = int(fill.argmax()) + 1
    return np.arange(start, start + 256)


def _draw_histogram(axes: Axes, estimate: Estimate, with_prediction: bool) -> None:
    title = "Pixels at each level"
    levels = np.arange(len(estimate.curve))
    if len(levels) > 256:
        levels = _best_filled_levels(estimate.observed_histogram)
        title += " (the 256 best filled)"
    observed = estimate.observed_histogram[levels]
    edges = np.append(levels, levels[-1] + 1) - 0.5
    axes.stairs(observed, edges, fill=True, color=OBSERVED, antialiased=False, label="observed")

    ceiling = 1.1 * observed[1:-1].max(initial=1)  # clipped pixels at either end would dwarf the rest
    axes.set(xlabel="level", ylabel="pixels", ylim=(0, ceiling), xlim=(levels[0] - 1, levels[-1] + 1))
    axes.set_title(title, loc="left" if with_prediction else "center")
    if with_prediction:
        predicted = estimate.predicted_histogram[levels]
        axes.step(levels, predicted, where="mid", color=FITTED, linewidth=0.8, label="predicted from a smooth original")
        axes.legend(ncols=2, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0, frameon=False)


def _draw_one_curve(axes: Axes, estimate: Estimate, colour: str, label: str, band_label: str | None = None) -> None:
    levels = np.arange(len(estimate.curve))
    if estimate.band:
        axes.fill_between(levels, *estimate.band, color=colour, alpha=0.2, linewidth=0, label=band_label)
    axes.plot(levels, estimate.curve, color=colour, label=label)


def _draw_curve(axes: Axes, estimate: Estimate, finding: Finding) -> None:
    """Draw the curve with its band, or one for each colour where they differ."""
    top = len(estimate.curve) - 1
    axes.plot([0, top], [0, top], ":", color=OBSERVED, label="no change")
    if finding.verdict == "enhanced" and finding.shared_curve is False and finding.channels:
        for channel, (name, colour) in zip(finding.channels, COLOURS.items(), strict=False):
            _draw_one_curve(axes, channel.estimate, colour, label=name)
    else:
        _draw_one_curve(axes, estimate, FITTED, label="best fit", band_label="fits as well")

    low, high = estimate.supported_levels or (top, top)
    axes.axvspan(0, low, color="0.92", zorder=0, label="too few pixels")
    axes.axvspan(high, top, color="0.92", zorder=0)
    axes.set(title="Curve", xlabel="level before", ylabel="level after", xlim=(0, top), ylim=(0, top))
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small", handlelength=1.2)


def _draw_fit(axes: Axes, estimate: Estimate) -> None:
    """Draw how well each value of the curve's parameter fits. A free curve has none, and shows its original instead."""
    profile = estimate.profile
    if profile is None:
        axes.plot(estimate.original_histogram, color=FITTED, linewidth=0.8)
        axes.set(title="Estimated histogram before the curve", xlabel="level before", ylabel="pixels")
        return
    axes.plot(profile.values, profile.scores, color=FITTED, linewidth=0.9)
    best = profile.scores.argmax()
    axes.plot(profile.values[best], profile.scores[best], "o", color="black", fillstyle="none")
    parameter = PLAIN_NAMES.get(profile.parameter, profile.parameter)
    axes.set(title="Fit of each setting (higher is better)", xlabel=parameter, ylabel=profile.unit)
