"""The figure of a validation."""

import math

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from geofractal.report.style import COLOURS, MARKERS, grid_of_axes, new_figure


def validation_figure(table: pd.DataFrame) -> Figure:
    """Plot detected against true H for each method, with a line for each simulator, size, mask and effect."""
    methods = list(table.groupby(["kind", "method"], sort=False))
    columns = min(4, len(methods))
    figure = new_figure(max(2.7 * columns, 5), 2.6 * math.ceil(len(methods) / columns) + 0.8)
    cases: dict[str, Artist] = {}
    for ax, ((kind, method), rows) in zip(grid_of_axes(figure, len(methods), columns), methods, strict=True):
        ax.plot([0, 1], [0, 1], color="0.7", linewidth=1)
        by_case = rows.groupby(["simulator", "size", "mask", "effect"], sort=False)
        for (simulator, size, mask, effect), case_rows in by_case:
            name = f"{simulator}, {size}²" if kind == "surface" else f"{simulator}, {size}"
            if mask != "none":
                name += ", masked"
            if effect != "none":
                name += f", {effect}"
            # A case keeps the style that it had in an earlier plot.
            index = [*cases, name].index(name) % len(COLOURS)
            cases[name], *_ = ax.errorbar(
                case_rows["hurst"],
                case_rows["detected"],
                case_rows["spread"],
                fmt=f"{MARKERS[index]}-",
                color=COLOURS[index],
                markersize=3,
                linewidth=1,
            )
        ax.set_title(f"{kind}: {method}", fontsize=10)
        ax.set(xlabel="true H", ylabel="detected H")
    figure.legend(list(cases.values()), list(cases), loc="outside lower center", ncols=columns, frameon=False)
    return figure
