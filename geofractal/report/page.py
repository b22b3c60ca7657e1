"""The single HTML file of a report. It needs no network, and reads well without JavaScript."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import jinja2

from geofractal.errors import listing
from geofractal.io.write.destination import Destination
from geofractal.io.write.result_files import csv_bytes
from geofractal.io.write.staging import write_text
from geofractal.options.spelling import spelled
from geofractal.report.drawing.panels import Panel
from geofractal.report.drawing.saving import as_svg
from geofractal.report.explorer.packing import compressed, data_uri
from geofractal.report.tables import Column, TextTable
from geofractal.results.record import NOT_SETTINGS, Run

_MOST_ROWS_OF_A_FIGURE = 20_000
"""The most rows that a page holds as the CSV of one figure."""


class _Figure(NamedTuple):
    """A panel as the page holds it, with its drawing and its numbers as data URIs."""

    title: str
    caption: str
    file_name: str
    svg: str
    csv: str | None
    """The data URI of the figure's numbers, or None if it has none."""


@dataclass(kw_only=True)
class Page:
    """The parts of a report, in the order in which the page shows them."""

    title: str
    run: Run
    pictures: Sequence[Panel]
    findings: Sequence[str]
    remarks: Sequence[str] = ()
    explorer: Mapping[str, Any] | None = None
    """The data of the interactive map, curves and table, or None for a page without them."""
    explorer_notes: Sequence[str] = ()
    panels: Sequence[Panel]
    claims: TextTable | None = None
    estimates: TextTable | None = None
    columns: Sequence[Column] = ()
    tables: Mapping[str, TextTable] = field(default_factory=dict)
    flags: Sequence[tuple[str, int, str]] | None = None
    """Each flag with its count and its meaning, or None for a page without a section on flags."""
    methods: str

    def write(self, destination: Destination) -> Path:
        """Draw the figures, fill the template, and write the page. Return its path."""
        loader = jinja2.PackageLoader("geofractal.report")
        environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
        inputs = [Path(name).name for name in self.run["inputs"] if not name.endswith((".aux.xml", ".ovr"))]
        bokeh = ""
        if self.explorer:
            from geofractal.report.explorer.charts import bokeh_script

            bokeh = bokeh_script()
        text = environment.get_template("report.html").render(
            vars(self),
            inputs=listing(inputs) if inputs else "",
            pictures=list(map(_embedded, self.pictures)),
            panels=list(map(_embedded, self.panels)),
            findings=list(map(spelled, self.findings)),
            remarks=list(map(spelled, self.remarks)),
            settings={name: value for name, value in self.run["options"].items() if name not in NOT_SETTINGS},
            bokeh=bokeh,
            contents=compressed(self.explorer),
            # Scripts and styles are inserted as they are, and are not read as templates.
            asset=lambda name: loader.get_source(environment, name)[0],
        )
        write_text(destination, text)
        return destination.path


def _embedded(panel: Panel) -> _Figure:
    caption, csv = panel.caption, None
    if panel.numbers is not None and len(panel.numbers) <= _MOST_ROWS_OF_A_FIGURE:
        csv = data_uri("text/csv", csv_bytes(panel.numbers, float_format="%.7g"))
    elif panel.numbers is not None:
        caption += " Its numbers are too many for this page, and are in the GeoPackage of the results."
    file_name = re.sub(r"\W+", "-", panel.title.lower()).strip("-")[:60]
    return _Figure(panel.title, spelled(caption), file_name, data_uri("image/svg+xml", as_svg(panel)), csv)
