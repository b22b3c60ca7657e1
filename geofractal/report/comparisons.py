"""The figures of a comparison: its groups side by side, their ratio of roughness, or a regression."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.figure import FigureBase

from geofractal.report.curves import plain_log_ticks
from geofractal.report.style import COLOURS, MARKERS, Panel, band_label, distinct_labels, grid_of_axes, label
from geofractal.scaling.intervals import Z95
from geofractal.workflows.comparison.grouping import Grouping
from geofractal.workflows.comparison.outcome import Comparison
from geofractal.workflows.comparison.strata import split
from geofractal.workflows.comparison.verdict import Verdict
from geofractal.workflows.comparison.wording import quantity

_MOST_PLOTS = 12
_MOST_GROUPS = 40


def comparison_panels(comparison: Comparison) -> list[Panel]:
    if comparison._judged is None:
        return [_regression_panel(comparison)]
    verdict = comparison._judged
    panels = [ratio_panel(verdict), _groups_panel(replace(verdict.measures[0], is_ratio=False))]
    return [panel for panel in panels if panel is not None]


def ratio_panel(verdict: Verdict | None) -> Panel | None:
    """Return the panel of the ratios of roughness against scale, or None if the verdict has no ratios."""
    if verdict is None or not verdict.ratios:
        return None
    ratios, unit = verdict.ratios, verdict.unit

    def draw(figure: FigureBase) -> None:
        """Draw each pair's ratio with its interval on log-log axes, and a dotted line at a ratio of 1."""
        ax = figure.add_subplot(xscale="log", yscale="log")
        for (name, _, curve), colour, marker in zip(ratios, COLOURS, MARKERS, strict=False):
            ax.fill_between(
                curve["scale"], curve["low"], curve["high"], color=colour, alpha=0.18, linewidth=0
            )
            text = " ".join(map(label, name.split()))
            ax.plot(curve["scale"], curve["ratio"], color=colour, marker=marker, markersize=4, label=text)
        ax.axhline(1, color="0.3", linestyle=":", label="equally rough")
        curves = pd.concat([ratio.curve for ratio in ratios])
        plain_log_ticks(ax.xaxis, curves["scale"].to_numpy())
        plain_log_ticks(ax.yaxis, np.append(curves[["low", "high"]].to_numpy(), 1))
        ax.set(xlabel=f"scale ({unit})", ylabel=f"ratio of roughness ({ratios[0].method})")
        ax.legend(fontsize=8, frameon=False, ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1))

    caption = (
        "One group's differences in value over the other's, in the blocks that hold both. Bands are 95% intervals "
        "at each scale. A level line means equal D; a falling one, that the first group has the higher D."
    )
    return Panel("Ratio of roughness against scale", caption, 4, draw)


def _title(labels: dict[str, object]) -> str:
    return ", ".join(label(band_label(name) if key == "band" else name) for key, name in labels.items())


def _groups_panel(grouping: Grouping) -> Panel:
    """Return the panel that shows each group's mean and spread, with one plot for each stratum."""
    rows = grouping.rows
    by = grouping.by
    name = quantity(grouping.column)
    parts = list(split(rows, grouping.strata))[:_MOST_PLOTS]
    groups = rows[by].unique()[:_MOST_GROUPS]
    is_single = grouping.summary["count"].max() == 1
    bars = "95% interval of the estimate" if is_single else "mean and standard deviation"

    def draw(figure: FigureBase) -> None:
        """Draw three plots to a row, with the groups down the side and one shared axis of values."""
        axes = grid_of_axes(figure, len(parts), 3)
        for index, (ax, (labels, stratum_rows)) in enumerate(zip(axes, parts, strict=True)):
            for y, group in enumerate(groups):
                members = stratum_rows[stratum_rows[by] == group]
                values = members["_value"]
                if not is_single:
                    ax.plot(values, y + np.linspace(-0.2, 0.2, len(values) + 2)[1:-1], ".", color="0.65")
                half_bar = np.nan_to_num(Z95 * members["_error"].mean() if is_single else values.std())
                ax.errorbar(values.mean(), y, xerr=half_bar, fmt="o", color=COLOURS[0], capsize=3)
            ax.set_yticks(range(len(groups)), distinct_labels(groups).values(), fontsize=9)
            ax.set(ylim=(len(groups) - 0.5, -0.5))
            ax.set_title(_title(labels), fontsize=10)
            if index:
                ax.sharex(axes[0])
            ax.tick_params(labelleft=index % 3 == 0)
        figure.supxlabel(f"{label(name)} (bars: {bars})", fontsize=10)

    caption = f"Blue is the {bars}."
    if not is_single:
        caption += " Grey points are single estimates."
    height = 0.4 + (0.9 + 0.28 * len(groups)) * math.ceil(len(parts) / 3)
    return Panel(f"{name} by {by}", caption, height, draw)


def _regression_panel(comparison: Comparison) -> Panel:
    """Return the panel with a scatter plot and its least-squares line for each stratum."""
    rows = comparison._rows
    lines = comparison.regression.head(_MOST_PLOTS)
    name = quantity(comparison.column)
    strata = list(lines.columns[: lines.columns.get_loc("count")])
    of_methods = comparison.by not in rows

    def draw(figure: FigureBase) -> None:
        """Draw three plots to a row. A plot of one method against another also gets the line of equal values."""
        for ax, (_, line) in zip(grid_of_axes(figure, len(lines), 3), lines.iterrows(), strict=True):
            line_rows = rows[(rows[strata] == line[strata]).all(axis=1)] if strata else rows
            ends = np.array([line_rows["_x"].min(), line_rows["_x"].max()])
            size = 4 if len(line_rows) < 100 else 2
            ax.plot(line_rows["_x"], line_rows["_value"], "o", color=COLOURS[0], markersize=size)
            ax.plot(ends, line["intercept"] + line["slope"] * ends, color=COLOURS[1], label="least squares")
            if of_methods:
                ax.plot(ends, ends, ":", color="0.4", label="equal")
            fit = f"slope {line['slope']:.3g}, r = {line['r']:.2f}, n = {line['count']:,.0f}"
            ax.set_title(f"{_title(dict(line[strata]))}\n{fit}".strip(), fontsize=9)
            ax.set_xlabel(label(f"{name} by {comparison.by}" if of_methods else comparison.by))
            ax.set_ylabel(label(f"{name} by {line['method']}" if of_methods else name))
            ax.legend(fontsize=8, frameon=False)

    height = 4.5 if len(lines) == 1 else 3.4 * math.ceil(len(lines) / 3)
    return Panel(f"{name} against {comparison.by}", "Each point is one estimate.", height, draw)
