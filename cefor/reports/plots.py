"""Plots that let a person check an estimate by eye."""

import io

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cefor.examination.results import Estimate, Finding
from cefor.examination.wording import in_rectangle
from cefor.reports.phrases import FINDINGS

OBSERVED, FITTED = "#8a97a3", "#c2410c"
COLOURS = {"red": "#c81e1e", "green": "#15803d", "blue": "#1d4ed8"}


def figure_png(figure: Figure, dpi: int = 100) -> bytes:
    """The same figure always gives the same bytes."""
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=dpi, metadata={"Software": None})
    return stream.getvalue()


def _histograms(axes: Axes, estimate: Estimate, with_fit: bool = True) -> None:
    observed, levels = estimate.observed_histogram, np.arange(len(estimate.curve))
    title = "Pixels at each level, observed and predicted" if with_fit else "Pixels at each level"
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


def _curve(axes: Axes, estimate: Estimate, channels: list[Estimate]) -> None:
    top = len(estimate.curve) - 1
    levels = np.arange(top + 1)
    axes.plot([0, top], [0, top], ":", color=OBSERVED, label="no change")
    drawn = [(own, colour, name) for own, (name, colour) in zip(channels, COLOURS.items(), strict=False)]
    for own, colour, name in drawn or [(estimate, FITTED, "best fit")]:
        if own.band:
            axes.fill_between(
                levels, *own.band, color=colour, alpha=0.2, linewidth=0, label=None if drawn else "fits as well"
            )
        axes.plot(levels, own.curve, color=colour, label=name)
    low, high = estimate.supported_levels or (top, top)
    axes.axvspan(0, low, color="0.92", zorder=0, label="too few pixels")
    axes.axvspan(high, top, color="0.92", zorder=0)
    axes.set(title="Curve", xlabel="level before", ylabel="level after", xlim=(0, top), ylim=(0, top))
    axes.legend(frameon=False, fontsize="small")


def _score(axes: Axes, estimate: Estimate) -> None:
    if estimate.profile is None:
        axes.plot(estimate.original_histogram, color=FITTED, linewidth=0.8)
        axes.set(title="Estimated histogram before the curve", xlabel="level before", ylabel="pixels")
        return
    profile = estimate.profile
    axes.plot(profile.values, profile.scores, color=FITTED, linewidth=0.9)
    best = profile.scores.argmax()
    axes.plot(profile.values[best], profile.scores[best], "o", color="black", fillstyle="none")
    axes.set(title="Fit of each setting (higher is better)", xlabel=profile.parameter, ylabel=profile.unit)


def plotted(finding: Finding) -> tuple[Estimate | None, str]:
    """The estimate to draw, and whose it is if it is not the whole picture's."""
    local = finding.localization
    if not local or not local.regions:
        return finding.estimate, ""
    if local.regions[0].estimate.family == "none" and local.background and local.background.family != "none":
        return local.background, "the rest of the picture"
    return local.regions[0].estimate, "region 1"


def _own_curves(finding: Finding) -> list[Estimate]:
    """Each colour's, where they differ."""
    return (
        [part.estimate for part in finding.channels]
        if finding.shared_curve is False and finding.verdict == "enhanced"
        else []
    )


def page_png(finding: Finding) -> bytes | None:
    """The curve with its band, if it is a finding, and the histogram."""
    estimate, is_finding = plotted(finding)[0], finding.verdict in FINDINGS
    if not estimate or (finding.verdict == "inconsistent" and estimate.family == "none"):
        return None
    figure = Figure(figsize=(8.5, 2.5 if is_finding else 1.7), layout="constrained")
    axes = figure.subplot_mosaic("CH", width_ratios=(2, 3)) if is_finding else figure.subplot_mosaic("H")
    _histograms(axes["H"], estimate, with_fit=False)
    if is_finding:
        _curve(axes["C"], estimate, _own_curves(finding))
    return figure_png(figure, 140)


def finding_figure(finding: Finding) -> Figure | None:
    """Histograms, the curve with its band, and the score over the parameter (the paper's Fig. 4)."""
    estimate, whose = plotted(finding)
    if not estimate:
        return None
    remark = f"; the plots show {whose}" if whose else ""
    if finding.verdict not in FINDINGS:
        remark = "; the best fit shown here is no finding"
    figure = Figure(figsize=(10, 7.5), layout="constrained")
    axes = figure.subplot_mosaic("HH;CS")
    figure.suptitle(in_rectangle(f"Verdict: {finding.verdict.replace('_', ' ')}{remark}.", finding.settings.region))
    _histograms(axes["H"], estimate)
    _curve(axes["C"], estimate, _own_curves(finding))
    _score(axes["S"], estimate)
    return figure
