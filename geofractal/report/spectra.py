"""The figures of the multifractal moments, and of lacunarity."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from geofractal.report.curves import plain_log_ticks
from geofractal.report.overview import Overview
from geofractal.report.style import COLOURS, MARKERS, Panel, label


def _styled_rows(view: Overview) -> list[tuple[pd.Series, dict[str, Any]]]:
    """Return the estimates with the most samples, each with the keyword arguments that style its line."""
    rows = view.measured.nlargest(len(COLOURS), "samples").sort_index()
    keys = [key for key in ("item", "image") if rows[key].nunique() > 1] or ["image"]
    return [
        (row, {"color": colour, "marker": marker, "markersize": 4, "label": ", ".join(map(label, row[keys]))})
        for (_, row), colour, marker in zip(rows.iterrows(), COLOURS, MARKERS, strict=False)
    ]


def _draw_against_q(ax: Axes, view: Overview, name: str, moments: list[float]) -> None:
    """Draw the columns ``<name>_q<q>`` against the moment q, with their intervals."""
    for row, style in _styled_rows(view):
        middle, low, high = ([row[f"{name}_q{q:g}{end}"] for q in moments] for end in ("", "_low", "_high"))
        ax.plot(moments, middle, **style)
        ax.vlines(moments, low, high, color=str(style["color"]), linewidth=1)
    ax.set_xlabel("q")


def moments_panel(view: Overview) -> Panel | None:
    """Return the panel of ζ(q), or of D(q) and f(α) for a pattern. Return None if the run has no moments."""
    moments = sorted(set(view.run["options"].get("moments", ())))
    if not moments or view.measured.empty:
        return None
    is_pattern = view.request.kind == "pattern"

    def draw(figure: FigureBase) -> None:
        axes = figure.subplots(1, 2 if is_pattern else 1, squeeze=False)[0]
        _draw_against_q(axes[0], view, "dimension" if is_pattern else "zeta", moments)
        axes[0].set_ylabel("D(q)" if is_pattern else "ζ(q)")
        if is_pattern:
            for row, style in _styled_rows(view):
                alphas = [row[f"alpha_q{q:g}"] for q in moments]
                axes[1].plot(alphas, [row[f"f_q{q:g}"] for q in moments], **style)
            axes[1].set(xlabel="α", ylabel="f(α)")
        axes[0].legend(fontsize=8, frameon=False)

    expected = "D(q) is level, and f(α) is a point" if is_pattern else "ζ(q) is a straight line through 0"
    return Panel("Moments", f"For a simple fractal, {expected}. Bars are 95% intervals.", 3.6, draw)


def lacunarity_panel(view: Overview) -> Panel | None:
    """Return the panel of lacunarity against box side, or None if the run did not measure lacunarity."""
    curves = view.results.curves
    if "lacunarity" not in curves or view.measured.empty:
        return None

    def draw(figure: FigureBase) -> None:
        ax = figure.add_subplot(xscale="log", yscale="log")
        keys = ["zone", "band", "method"]
        drawn = []
        for row, style in _styled_rows(view):
            curve = curves.loc[(curves[keys] == row[keys]).all(axis=1), ["scale", "lacunarity"]].dropna()
            ax.plot(curve["scale"], curve["lacunarity"], **style)
            drawn.append(curve)
        for axis, values in zip((ax.xaxis, ax.yaxis), np.concatenate(drawn).T, strict=True):
            plain_log_ticks(axis, values)
        ax.set(xlabel=f"side of the box ({view.run['unit']})", ylabel="lacunarity")
        ax.legend(fontsize=8, frameon=False)

    caption = "It is 1 where all boxes hold the same, and higher where the pattern is gappy."
    return Panel("Lacunarity", caption, 3.6, draw)
