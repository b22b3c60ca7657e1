"""The command ``geofractal plot``."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from geofractal.cli.console import Command, note
from geofractal.cli.outputs import Outputs
from geofractal.errors import OptionError

_WIDTHS = (50, 1000)
"""The least and the greatest width of a figure, in millimetres."""


@click.command(
    "plot", cls=Command, example="plot d.gpkg --figure map --measure roughness --width 89 -o figure.pdf"
)
@click.argument("results")
def command(results: str, figure: str | None = None, width: float | None = None, **settings: Any) -> None:
    """Draw a figure for a paper from stored results, or write their report again.

    RESULTS is a .gpkg from geofractal. Separate several names of bands or zones with commas.
    """
    from geofractal.io.write.destination import FIGURE_SUFFIXES, REPORT_SUFFIXES, check_output
    from geofractal.report.change_overview import overview_of
    from geofractal.report.choice import Choice
    from geofractal.report.drawing.saving import USUAL_WIDTH_MM, save_panels
    from geofractal.report.figure_sets import all_panels
    from geofractal.report.kinds import panel_of
    from geofractal.results.tables import read_results

    # Here ``zones`` names some zones, and not a file that an output could replace.
    outputs = replace(Outputs.take(settings), option_inputs=[])
    if outputs.output and not outputs.report and Path(outputs.output).suffix.lower() in REPORT_SUFFIXES:
        outputs = replace(outputs, output=None, report=outputs.output)
    _check_options(outputs, figure, width, settings)
    stored = read_results(results)
    inputs = [results, *stored.run["inputs"]]
    outputs.check(FIGURE_SUFFIXES, inputs)
    if outputs.output:
        panels = [panel_of(overview_of(stored), figure, Choice(**settings))] if figure else all_panels(stored)
        destination = check_output(outputs.output, FIGURE_SUFFIXES, outputs.overwrite, inputs)
        save_panels(panels, destination, width or USUAL_WIDTH_MM)
        note(f"Wrote {outputs.output}")
    if outputs.report:
        note(f"Wrote {stored.report(outputs.report, overwrite=outputs.overwrite)}")


def _check_options(
    outputs: Outputs, figure: str | None, width: float | None, choices: dict[str, Any]
) -> None:
    """Refuse the options that would have no effect."""
    if not outputs.paths:
        raise OptionError("Give `output` to write a figure, or `report` to write the report.")
    if outputs.output is None and (figure or width is not None or choices):
        name = next(iter(choices), "figure" if figure else "width")
        raise OptionError(f"`{name}` does not apply to a report. Give `output` a .pdf, .svg or .png file.")
    if choices and figure is None:
        raise OptionError(
            f"`{next(iter(choices))}` applies only to one figure. Choose its kind with `figure`."
        )
    if width is not None and not _WIDTHS[0] <= width <= _WIDTHS[1]:
        raise OptionError(f"`width` is {width:g}, but must be from {_WIDTHS[0]} to {_WIDTHS[1]} millimetres.")
