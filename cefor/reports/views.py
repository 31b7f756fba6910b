"""What a page says of one verdict: that on a picture, or on one panel of a figure."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cefor.images.exif import upright
from cefor.images.planes import COLOURS
from cefor.localization.scoring import box_of
from cefor.reports import advice, certainty, details, phrases
from cefor.reports.details import Line
from cefor.reports.photographs import Figures, orientation_of
from cefor.reports.phrases import Report
from cefor.reports.rates import Rate, Rates, rates_for, remarks_on

GRID = 1000  # units on the longer side of an overview, in which its panels are placed


@dataclass(frozen=True)
class View:
    """A report with its pictures. The templates ask it for sentences, and lay them out."""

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
        """It stands under the heading, and so does not repeat the verdict."""
        return phrases.without_verdict(phrases.sentence(self.report))

    @property
    def regions(self) -> list[Report]:
        return list(phrases.local_part(self.report.get("result") or {}).get("regions", ()))

    @property
    def beside_the_verdict(self) -> list[Line]:
        """A file's witnesses are given once, and not again for each panel."""
        witnesses = [] if "label" in self.report else phrases.witness_lines(self.report)
        return witnesses if self.panels else details.rest_lines(self.report) + witnesses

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
        own = [warning for warning in self.report["warnings"] if warning not in of_panels]
        return [warning["message"] for warning in own if warning["code"] != self.report.get("reason")]

    @property
    def meaning(self) -> tuple[str, ...]:
        return advice.meaning(self.report)

    @property
    def measurements(self) -> list[Line]:
        return details.measurements(self.report) + details.part_lines(self.report | {"panels": ()})

    @cached_property
    def _rates(self) -> list[Rate]:
        return rates_for(self.report, self.all_rates)

    @property
    def rates(self) -> dict[str, list[Rate]]:
        """The counts that fit the picture, by the words for the pictures on which they were made."""
        groups: dict[str, list[Rate]] = {}
        for rate in self._rates:
            groups.setdefault(rate.form.words, []).append(rate)
        return groups

    @property
    def rate_sources(self) -> list[str]:
        return list(dict.fromkeys(rate.source for rate in self._rates))

    @property
    def rate_remarks(self) -> list[str]:
        return remarks_on(self.report, self._rates)

    @cached_property
    def panels(self) -> list["View"]:
        views = []
        for number, panel in enumerate(phrases.panel_reports(self.report)):
            prefix = f"{number}/"
            own = {name.removeprefix(prefix): data for name, data in self.figures.items() if name.startswith(prefix)}
            views.append(View(panel, own, self.all_rates))
        return views

    @property
    def verdicts(self) -> list["View"]:
        """One view for each verdict that occurs on the page, the gravest first."""
        by_outcome = {view.outcome: view for view in self.panels or [self]}
        return [by_outcome[name] for name in phrases.OUTCOMES if name in by_outcome]

    @property
    def causes(self) -> list[str]:
        """The innocent causes of every finding on the page."""
        views = self.panels or [self]
        return list(dict.fromkeys(cause for view in views for cause in view.report["innocent_causes"]))

    @property
    def next_steps(self) -> list[str]:
        steps = (view.report.get("next_step") for view in self.panels or [self])
        return list(dict.fromkeys(filter(None, steps)))

    @property
    def is_of_one_colour(self) -> bool:
        """Whether only one channel of a colour picture was examined."""
        source = self.report["input"]
        is_grey = source["metadata"].get("samples") == "grey" or source["format"] == "raw"
        return source["channel"] in COLOURS and not is_grey and not self.report["result"].get("channels")

    @property
    def is_turned(self) -> bool:
        return orientation_of(self.report["input"]["metadata"]) not in (None, "1")

    def on_overview(self, box: list[int] | None = None) -> tuple[int, int, int, int]:
        """Where a box of the stored pixels, or else the whole picture, lies on the upright overview."""
        source = self.report["input"]
        scale = GRID / max(source["width"], source["height"])
        inside = np.zeros((max(round(source["height"] * scale), 1), max(round(source["width"] * scale), 1)), bool)
        x, y, width, height = (int(value * scale) for value in box) if box else (0, 0, GRID, GRID)
        x, y = min(x, inside.shape[1] - 1), min(y, inside.shape[0] - 1)
        inside[y : y + max(height, 1), x : x + max(width, 1)] = True
        return box_of(upright(inside, orientation_of(source["metadata"])))
