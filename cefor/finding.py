"""The `Finding` that the public functions return: a result that can also show and report itself."""

import html
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

from cefor.errors import CeforError
from cefor.examination import results
from cefor.examination.pages import Examined, Panel
from cefor.images.documents.members import Member, full_name
from cefor.reports.phrases import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Finding(results.Finding):
    """The outcome of one command on one image."""

    panels: tuple[Panel, ...] = ()  # each with its `label`, its `box` and its own `finding`
    panel: str | None = None  # the label of the gravest, which the rest of this finding is about
    document: str | None = None  # the path of the document that the picture was taken from
    member: Member | None = None  # the picture's place in it

    @classmethod
    def of(cls, finding: results.Finding, **more: Any) -> "Finding":
        return cls(**{field.name: getattr(finding, field.name) for field in fields(finding)}, **more)

    @classmethod
    def of_examined(cls, examined: Examined, document: str | None = None) -> "Finding":
        panels = tuple(Panel(panel.label, panel.box, cls.of(panel.finding)) for panel in examined.panels)
        member = examined.exhibit.document.member
        return cls.of(examined.finding, panels=panels, panel=examined.panel, document=document, member=member)

    @property
    def name(self) -> str:
        """The picture's path, or its document and its place there. It is empty for an array."""
        return full_name(self.source.path or self.document, self.member.name if self.member else None)

    def report(self) -> dict[str, Any]:
        """The report that `--json` prints, as plain dictionaries and lists. No file is written, so it names none."""
        import json

        return dict(json.loads(self.to_json()))

    def to_json(self) -> str:
        """The same as one line of JSON."""
        from cefor.reports.document import build_report, panels_part, place_in_document
        from cefor.reports.envelope import to_json

        report = build_report(self) | panels_part(self.panels, self.panel)
        if self.member:
            place_in_document(report, self.document, self.member)
        return to_json(report)

    def plot(self) -> "Figure":
        """The histograms, the curve with its band, and the score, as `--plot` draws them."""
        from cefor.reports.plots import finding_figure

        if not (figure := finding_figure(self)):
            raise CeforError("no_estimate", f"There is no curve to plot. {self.summary}")
        return figure

    def __repr__(self) -> str:
        facts = [self.command, self.verdict, self.judgement.reason]
        if self.verdict == "enhanced" and self.estimate:
            numbers = [(name, value) for name, value in self.estimate.parameters.items() if not isinstance(value, str)]
            facts += [self.estimate.family, *(f"{name}={value:.3g}" for name, value in numbers[:3])]
        if self.localization and self.localization.regions:
            facts.append(f"regions={len(self.localization.regions)}")
        name = f" of {printable(self.name)[-60:]}" if self.name else ""
        return f"<Finding{name}: {', '.join(filter(None, facts))}>"

    def _repr_html_(self) -> str:
        """For notebooks."""
        from cefor.reports.pages import data_address
        from cefor.reports.plots import figure_png, finding_figure

        figure = finding_figure(self)
        picture = (
            f'<img alt="The curve and the histogram" src="{data_address(figure_png(figure, 70))}">' if figure else ""
        )
        lines = [self.summary, *(region.summary for region in (self.localization.regions if self.localization else ()))]
        text = "".join(
            f"<p>{html.escape(printable(line))}</p>" for line in [*lines, *(n.message for n in self.warnings)]
        )
        heading = html.escape(f"{printable(self.name or 'image')}: {self.verdict.replace('_', ' ')}")
        return f"<div><strong>{heading}</strong>{text}{picture}</div>"
