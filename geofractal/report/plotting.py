"""The method ``plot`` of results and of comparisons."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from geofractal.errors import OptionError
from geofractal.report.change_overview import overview_of
from geofractal.report.choice import Choice
from geofractal.report.drawing.fonts import warn_of_missing_letters
from geofractal.report.drawing.panels import stacked
from geofractal.report.figure_sets import all_panels
from geofractal.report.kinds import panel_of
from geofractal.results.tables import Results
from geofractal.workflows.comparison.outcome import Comparison


def plot(subject: Results | Comparison, name: str | None, ax: Axes | None, choice: Choice) -> Axes | Figure:
    """Draw one figure and return its axes, or without a kind draw all figures and return their pyplot figure."""
    if name is None:
        from matplotlib import pyplot

        given = [option for option, value in ({"ax": ax} | vars(choice)).items() if value is not None]
        if given:
            raise OptionError(
                f"`{given[0]}` applies only to one figure. Name its kind too, as in plot('curves')."
            )
        panels = all_panels(subject)
        figure = stacked(panels, pyplot.figure())
        warn_of_missing_letters(figure)
        return figure
    if ax is not None and not isinstance(ax, Axes):
        raise OptionError(f"`ax` must be one matplotlib Axes, but it is of the type {type(ax).__name__}.")
    panel = panel_of(subject if isinstance(subject, Comparison) else overview_of(subject), name, choice)
    if ax is None:
        ax = panel.pyplot_axes()
    else:
        panel.draw_on(ax)
    warn_of_missing_letters(ax.figure)
    return ax
