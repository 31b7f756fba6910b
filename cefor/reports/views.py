"""What a page says of one verdict: that on a picture, or that on one panel of a figure."""

from dataclasses import dataclass
from functools import cached_property

from cefor.images.planes import COLOURS
from cefor.reports import advice, certainty, details, phrases
from cefor.reports.photographs import Figures, orientation_of, upright_box
from cefor.reports.phrases import Line, Report
from cefor.reports.rates import Rate, Rates, rates_for, remarks_on
from cefor.settings import Box

OVERVIEW_SIDE = 1000  # units on the longer side of a figure's overview, in which its panels are placed


@dataclass(frozen=True)
class View:
    """A report with its pictures. The templates ask it for sentences, and only lay them out."""

    report: Report
    figures: Figures
    all_rates: Rates

    @property
    def outcome(self) -> str:
        return phrases.outcome(self.report)

    @property
    def heading(self) -> str:
        return advice.heading(self.report)

    @property
    def sentence(self) -> str:
        """What was found. It stands under the heading, and so does not repeat the verdict."""
        return phrases.without_verdict(phrases.sentence(self.report))

    @property
    def regions(self) -> list[Report]:
        return phrases.regions_of(self.report)

    @property
    def beside_the_verdict(self) -> list[Line]:
        """The lines in the verdict's box. A file's witnesses are given once, and not again for each panel."""
        is_panel = "label" in self.report
        lines = []
        if not self.panels:
            lines += details.elsewhere_lines(self.report)
        if not is_panel:
            lines += phrases.witness_lines(self.report)
        return lines

    @property
    def how_sure(self) -> list[str]:
        return certainty.how_sure(self.report)

    @property
    def allowed_alarms(self) -> str | None:
        return certainty.allowed_alarms(self.report)

    @property
    def cautions(self) -> list[str]:
        """The warnings, without those that the verdict's own sentence or a panel's section gives."""
        of_panels = [warning for panel in self.panels for warning in panel.report["warnings"]]
        return [
            warning["message"]
            for warning in self.report["warnings"]
            if warning not in of_panels and warning["code"] != self.report.get("reason")
        ]

    @property
    def meaning(self) -> tuple[str, ...]:
        return advice.meaning(self.report)

    @property
    def measurements(self) -> list[Line]:
        return details.measurements(self.report) + details.page_lines(self.report)

    @cached_property
    def _fitting_rates(self) -> list[Rate]:
        return rates_for(self.report, self.all_rates)

    @property
    def rates(self) -> dict[str, list[Rate]]:
        """The error rates that fit the picture, grouped by the words for the pictures on which they were counted."""
        groups: dict[str, list[Rate]] = {}
        for rate in self._fitting_rates:
            groups.setdefault(rate.form.words, []).append(rate)
        return groups

    @property
    def rate_remarks(self) -> list[str]:
        remarks = remarks_on(self.report, self._fitting_rates)
        return [*remarks, self.all_rates.source] if self._fitting_rates else remarks

    @cached_property
    def panels(self) -> list["View"]:
        """A view of each panel, with the figures that `page_figures` made for it."""
        views = []
        for number, report in enumerate(phrases.panel_reports(self.report)):
            prefix = f"{number}/"
            names = [name for name in self.figures if name.startswith(prefix)]
            figures = {name.removeprefix(prefix): self.figures[name] for name in names}
            views.append(View(report, figures, self.all_rates))
        return views

    @property
    def _judged(self) -> list["View"]:
        """Whatever has a verdict on this page: each panel, or else the picture itself."""
        return self.panels or [self]

    @property
    def verdicts(self) -> list["View"]:
        """One view for each verdict that occurs on the page, the gravest first."""
        by_outcome = {view.outcome: view for view in self._judged}
        return [by_outcome[name] for name in phrases.OUTCOMES if name in by_outcome]

    @property
    def causes(self) -> list[str]:
        """The innocent causes of every finding on the page."""
        return list(dict.fromkeys(cause for view in self._judged for cause in view.report["innocent_causes"]))

    @property
    def next_steps(self) -> list[str]:
        steps = [view.report["next_step"] for view in self._judged if view.report.get("next_step")]
        return list(dict.fromkeys(steps))

    @property
    def is_of_one_colour(self) -> bool:
        """Whether only one channel of a colour picture was examined."""
        source = self.report["input"]
        is_grey = source["metadata"].get("samples") == "grey" or source["format"] == "raw"
        return source["channel"] in COLOURS and not is_grey and not self.report["result"].get("channels")

    @property
    def is_turned(self) -> bool:
        """Whether the page shows the picture otherwise than it is stored."""
        return orientation_of(self.report["input"]["metadata"]) not in (None, "1")

    def on_overview(self, box: list[int] | None = None) -> Box:
        """Return where a box of the stored pixels, or else the whole picture, lies on the upright overview."""
        source = self.report["input"]
        scale = OVERVIEW_SIDE / max(source["width"], source["height"])
        height = max(round(source["height"] * scale), 1)
        width = max(round(source["width"] * scale), 1)
        scaled = [int(value * scale) for value in box] if box else [0, 0, width, height]
        return upright_box(scaled, (height, width), orientation_of(source["metadata"]))
