"""The rose diagram of the direction of the ridges. North is up, and each direction is drawn with its opposite."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Circle, Wedge
from matplotlib.ticker import MaxNLocator

from geofractal.base.types import Array
from geofractal.display.grain import NO_GRAIN
from geofractal.errors import InputError, OptionError
from geofractal.report.choice import (
    Choice,
    chosen_rows,
    names_of,
    numbers_of,
    require_one,
    shared_name,
    varying_and_shared,
)
from geofractal.report.drawing.labels import Keys, add_legend, font, label_axes, text_width
from geofractal.report.drawing.panels import Panel
from geofractal.report.drawing.style import (
    NAMED_BY_DEFAULT,
    Style,
    changed,
    colour,
    ink,
    line_width,
    paper,
    series_style,
)
from geofractal.report.figures.maps import DOUBTFUL, are_doubtful
from geofractal.report.overview import Overview
from geofractal.results.grain import has_grain, north_of
from geofractal.results.words import count

_SECTOR = 15
"""The width of a petal, in degrees. The first is centred on north."""
_MOST_RINGS = 4
_LIMIT = 1.24
"""The axes reach this far, which leaves room for the labels around a rose of radius 1."""
_CARDINALS = {0: "N", 90: "E", 180: "S", 270: "W"}


def rose_panel(view: Overview, choice: Choice) -> Panel:
    """Return the azimuth and the anisotropy of each of a few zones, or else the number of zones in each direction."""
    single = ["band", "method"] + (["input"] if view.noun != "raster" and view.inputs_overlap else [])
    if choice.method is None:
        # The first method of the run may be one that measures no grain.
        choice = replace(choice, method=view.table.dropna(subset="azimuth")["method"].head(1))
    rows = chosen_rows(view, choice, None, single).dropna(subset="azimuth")
    if rows.empty:
        raise InputError("None of these estimates has an azimuth, so there is nothing to draw.")
    shared = shared_name(view, rows, without=["method"])
    subject = f" ({shared})" if shared else ""
    caption = f"The direction of the ridges, clockwise from {north_of(view.results)}."
    if len(rows) <= NAMED_BY_DEFAULT:
        names = names_of(view, rows, varying_and_shared(view, rows)[0])
        draw = partial(_draw_each, rows, names.reindex(rows.index).fillna(""), f"rings: anisotropy{subject}")
        caption += (
            f" Each line is a {view.noun}, and is as long as its anisotropy. The shaded sector is the 95% interval of "
            "its azimuth. Where no grain was found, a circle shows the anisotropy."
        )
    else:
        require_one(rows, single, "rose")
        title = f"{has_grain(rows).sum():,} of {count(len(rows), view.noun)} have a grain"
        draw = partial(_draw_counts, rows[has_grain(rows)], title, f"rings: number of {view.noun}s{subject}")
        caption += (
            f" The area of each petal shows the number of {view.noun}s whose azimuth lies in its {_SECTOR}°. Those in "
            "which no grain was found are left out."
        )
    return Panel("Direction of the ridges", caption, draw, numbers_of(rows, "anisotropy", "azimuth"))


def _draw_each(rows: pd.DataFrame, names: pd.Series, label: str, ax: Axes) -> None:
    """Draw each estimate as a line through the centre, within the sector of its interval."""
    rings = _rings_up_to(max(rows["anisotropy"].max(), 0.1), whole=False)
    keys: Keys = []
    marks = zip(rows.itertuples(), names, has_grain(rows), are_doubtful(rows), strict=True)
    for number, (row, name, is_found, is_doubtful) in enumerate(marks):
        style = series_style(number)
        radius = row.anisotropy / rings[-1]
        if is_found:
            _draw_petals(
                ax, row.azimuth_low, row.azimuth_high, radius, color=style["color"], alpha=0.25, lw=0
            )
            ends = radius * _towards(row.azimuth + np.array([0, 180]))
            (line,) = ax.plot(*ends, markerfacecolor=paper() if is_doubtful else style["color"], **style)
        else:
            (line,) = ax.plot(*radius * _towards(np.arange(0, 361, 3)), **changed(style, marker=""))
        remarks = [name, "" if is_found else NO_GRAIN, DOUBTFUL if is_doubtful else ""]
        if any(remarks):
            keys.append((line, ", ".join(filter(None, remarks))))
    _draw_frame(ax, rings, rings / rings[-1], rows.loc[has_grain(rows), "azimuth"].to_numpy(), label)
    add_legend(ax, keys)


def _draw_counts(rows: pd.DataFrame, title: str, label: str, ax: Axes) -> None:
    """Draw a petal for each sector, with the doubtful estimates hatched at its tip.

    The radius is the root of the count, since the eye judges a petal by its area.
    """
    sectors = np.floor(rows["azimuth"].to_numpy() / _SECTOR + 0.5).astype(int) % (180 // _SECTOR)
    counts = np.bincount(sectors, minlength=1)
    sound = np.bincount(sectors[~are_doubtful(rows)], minlength=len(counts))
    rings = _rings_up_to(max(counts.max(), 1), whole=True)
    keys: Keys = []
    style: Style
    for numbers, name, style in (
        (
            counts * (counts > sound),
            DOUBTFUL,
            {"facecolor": paper(), "edgecolor": colour(), "hatch": "/////"},
        ),
        (sound, "not flagged", {"facecolor": colour(), "edgecolor": paper()}),
    ):
        petals = [
            _draw_petals(
                ax,
                _SECTOR * (sector - 0.5),
                _SECTOR * (sector + 0.5),
                np.sqrt(numbers[sector] / rings[-1]),
                linewidth=line_width(0.5),
                **style,
            )
            for sector in np.flatnonzero(numbers)
        ]
        keys += [(petal, name) for petal in petals[:1]]
    _draw_frame(ax, rings, np.sqrt(rings / rings[-1]), rows["azimuth"].to_numpy(), label)
    add_legend(ax, keys[::-1] if (counts > sound).any() else [], title)


def _rings_up_to(greatest: float, whole: bool) -> Array:
    """Return the round values of the rings, of which the last is at least ``greatest``."""
    ticks = np.asarray(MaxNLocator(_MOST_RINGS, steps=[1, 2, 5, 10], integer=whole).tick_values(0, greatest))
    return ticks[ticks > 0]


def _towards(azimuths: Array) -> Array:
    """Return the x and the y of the unit vectors that have these azimuths."""
    return np.array([np.sin(np.radians(azimuths)), np.cos(np.radians(azimuths))])


def _draw_petals(ax: Axes, low: float, high: float, radius: float, **style: Any) -> Wedge:
    """Draw the sector between two azimuths and the opposite sector, and return one of them."""
    # matplotlib counts its angles anticlockwise from east.
    petals = [Wedge((0, 0), radius, start - high, start - low, **style) for start in (90, 270)]
    for petal in petals:
        ax.add_patch(petal)
    return petals[0]


def _draw_frame(ax: Axes, rings: Array, radii: Array, azimuths: Array, label: str) -> None:
    """Draw the rings, the spokes and their labels. Those of the rings keep away from the ``azimuths``."""
    if ax.name != "rectilinear":
        raise OptionError(
            "The figure 'rose' draws its own compass. Give `ax` ordinary axes, without a projection."
        )
    properties = font("xtick.labelsize")
    size = properties.get_size_in_points()
    faint: Style = {"color": ink(), "alpha": 0.3, "linewidth": line_width(0.4), "zorder": 0.5}
    text: Style = {"fontproperties": properties, "ha": "center", "va": "center"}
    for azimuth in range(0, 360, 30):
        x, y = _towards(np.array(azimuth))
        ax.plot([0, x], [0, y], marker="", linestyle="-", **faint)
        name = _CARDINALS.get(azimuth, f"{azimuth}°")
        offset = x * (text_width(name, properties) + size) / 2, y * size
        ax.annotate(name, (x, y), offset, textcoords="offset points", **text)
    ax.add_patch(Circle((0, 0), 1, fill=False, color=ink(), linewidth=line_width(0.6)))
    # Near north, the labels stand above each other, and so need the least room.
    candidates = np.array([15, -15, 45, -45])
    crowding = (np.cos(np.radians(azimuths - candidates[:, None])) ** 16).sum(axis=1)
    x, y = _towards(candidates[crowding.argmin()])
    backing = {"facecolor": paper(), "edgecolor": "none", "alpha": 0.8, "boxstyle": "round,pad=0.1"}
    for value, radius in zip(rings, radii, strict=True):
        ax.add_patch(Circle((0, 0), radius, fill=False, **faint))
        ax.text(radius * x, radius * y, f"{value:,g}", bbox=backing, **changed(text, va="top"))
    ax.set(
        xlim=(-_LIMIT, _LIMIT), ylim=(-_LIMIT, _LIMIT), aspect="equal", xticks=[], yticks=[], frame_on=False
    )
    label_axes(ax, label)
