"""The colours, markers and settings of figures. Whatever the user has set in matplotlib comes first."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib import rcParams, rcParamsDefault
from matplotlib.colors import Colormap, LinearSegmentedColormap

from geofractal.display.colours import AZIMUTH_COLOURS

Style = dict[str, Any]
"""The keyword arguments that say how matplotlib draws something."""

COLOURS = ("#004488", "#DDAA33", "#BB5566", "#000000", "#6699CC", "#117733", "#EE7733", "#882255")
"""Colours from Paul Tol's schemes, for readers who are colour-blind. The first four differ clearly in lightness too."""
NAMED_BY_DEFAULT = len(COLOURS)
"""The most series that a figure tells apart, unless the user asks for more of them by name."""
MOST_NAMED = 40
"""The number of series that can each have their own combination of marker and dashes."""
MOST_POINTS_AS_VECTORS = 2000
"""More markers than this are saved as an image within a PDF or SVG, which would otherwise be slow to open."""
MASKED_COLOUR = "#F4A6D7"
ZONE_COLOUR = "#FFC20A"
_MARKERS = "os^Dv<>P"
_DASHES = ("-", "--", ":", "-.", (0, (6, 1.5, 1, 1.5, 1, 1.5)))
_PAPER: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": "medium",
    "axes.linewidth": 0.6,
    "lines.linewidth": 1.0,
    "lines.markersize": 4.0,
    "lines.markeredgewidth": 0.7,
    "hatch.linewidth": 0.5,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "xtick.minor.width": 0.4,
    "ytick.minor.width": 0.4,
    "savefig.dpi": 300,
}
"""The settings of the figures that geofractal saves itself. They suit a journal's page at the figure's true size."""


def is_default(setting: Any) -> bool:
    """Tell whether the user has left one of matplotlib's settings as it comes."""
    return bool(rcParams[setting] == rcParamsDefault[setting])


@contextmanager
def paper_settings() -> Iterator[None]:
    """Apply the settings for a printed page, except for those that the user's matplotlibrc has changed."""
    with matplotlib.rc_context({name: value for name, value in _PAPER.items() if is_default(name)}):
        yield


def colour(index: int = 0) -> Any:
    """Return the colour of a series, from the user's cycle of colours if there is one."""
    colours = COLOURS if is_default("axes.prop_cycle") else rcParams["axes.prop_cycle"].by_key().get("color")
    colours = colours or COLOURS
    return colours[index % len(colours)]


def series_style(index: int) -> Style:
    """Return the colour, marker and dashes of a series. Colour is never the only thing that tells two series apart."""
    lap = index // len(_MARKERS)
    return {
        "color": colour(index + lap),
        "marker": _MARKERS[index % len(_MARKERS)],
        "linestyle": _DASHES[index % len(_DASHES)],
    }


def changed(style: Style, **changes: Any) -> Style:
    return style | changes


def ramp() -> Colormap:
    """Return the colours of a map. By default they are viridis, which grows steadily lighter."""
    return matplotlib.colormaps.get_cmap(rcParams["image.cmap"])


def cyclic_ramp() -> Colormap:
    """Return the colours of a map of azimuths, which are the same at both ends."""
    return LinearSegmentedColormap.from_list("azimuth", [*AZIMUTH_COLOURS, AZIMUTH_COLOURS[0]])


def ink() -> Any:
    """Return the colour of lines that are not data, which is black unless the user's style is dark."""
    return rcParams["text.color"]


def paper() -> Any:
    """Return the colour of the background, with which hollow markers are filled."""
    return rcParams["axes.facecolor"]


def line_width(factor: float = 1) -> float:
    return factor * rcParams["lines.linewidth"]


def marker_size(factor: float = 1) -> float:
    return factor * rcParams["lines.markersize"]
