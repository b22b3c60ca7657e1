"""The figure of a validation."""

import math

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from geofractal.report.drawing.style import series_style


def validation_figure(table: pd.DataFrame) -> Figure:
    """Plot detected against true H for each method, with a line for each simulator, size, mask and effect."""
    methods = list(table.groupby(["kind", "method"], sort=False))
    columns = min(4, len(methods))
    lines = math.ceil(len(methods) / columns)
    figure = Figure((max(1.8 * columns, 3.5), 1.9 * lines + 0.8), layout="constrained")
    cases: dict[str, Artist] = {}
    for number, ((kind, method), rows) in enumerate(methods, 1):
        ax = figure.add_subplot(lines, columns, number)
        ax.plot([0, 1], [0, 1], color="0.7", linewidth=1)
        by_case = rows.groupby(["simulator", "size", "mask", "effect"], sort=False)
        for (simulator, size, mask, effect), case_rows in by_case:
            name = f"{simulator}, {size}²" if kind == "surface" else f"{simulator}, {size}"
            if mask != "none":
                name += ", masked"
            if effect != "none":
                name += f", {effect}"
            # A case keeps the style that it had in an earlier plot.
            index = [*cases, name].index(name)
            cases[name], *_ = ax.errorbar(
                case_rows["hurst"],
                case_rows["detected"],
                case_rows["spread"],
                **series_style(index),
            )
        ax.set_title(f"{kind}: {method}")
        ax.set(xlabel="true H", ylabel="detected H")
    figure.legend(
        list(cases.values()), list(cases), loc="outside lower center", ncols=min(columns, 3), frameon=False
    )
    return figure
