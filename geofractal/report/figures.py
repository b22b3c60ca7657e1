"""The figures of a run's results.

Each private function that takes an ``Overview`` returns one panel, or None if the run has nothing to show in it.
"""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure, FigureBase
from matplotlib.gridspec import SubplotSpec

from geofractal.report.comparisons import ratio_panel
from geofractal.report.curves import draw_curve, draw_local_dimension, plain_log_ticks
from geofractal.report.fonts import find_fonts
from geofractal.report.geography import colour_limits, draw_features, draw_image, draw_threshold
from geofractal.report.overview import Overview
from geofractal.report.spectra import lacunarity_panel, moments_panel
from geofractal.report.style import (
    COLOURS,
    D_COLOURS,
    MARKERS,
    WIDTH,
    Panel,
    distinct_labels,
    label,
    new_figure,
)
from geofractal.results.tables import Results
from geofractal.results.words import significant
from geofractal.scaling.flags import is_unfit

_MOST_HEAT_ROWS = 30
_MOST_IMAGES = 24
_MOST_CURVES = 12
_MOST_NAMED = 12
"""The most zones that are labelled by name on a map or a scatter plot."""
_CURVE_CAPTION = (
    "Filled points in the shaded range were fitted. A dotted line marks a crossover. Below each curve is D from half "
    "to twice each scale, with its 95% interval."
)


def figure_of_panels(panels: Sequence[Panel], in_pyplot: bool = False) -> Figure:
    """Draw the panels one above the other in one figure. With ``in_pyplot``, pyplot manages the figure."""
    heights = [panel.height + 0.3 for panel in panels]
    if in_pyplot:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=(WIDTH, sum(heights)), layout="constrained")
    else:
        figure = new_figure(WIDTH, sum(heights))
    subfigures = figure.subfigures(len(panels), squeeze=False, height_ratios=heights)
    for panel, subfigure in zip(panels, subfigures.flat, strict=True):
        subfigure.suptitle(label(panel.title) if "$" in panel.title else panel.title, fontweight="bold")
        panel.draw(subfigure)
    return figure


def results_figure(results: Results, in_pyplot: bool = False) -> Figure:
    figure = figure_of_panels(result_panels(Overview(results)), in_pyplot)
    if in_pyplot:
        find_fonts(figure)
    return figure


def result_panels(view: Overview) -> list[Panel]:
    """Return the panels that suit a run, in the order in which they are shown."""
    if view.key == "zone" and len(view.d_table) == 1:
        # One zone would fill its map with one colour.
        several = len(view.table) > 1
        panels = [_curve_beside_image(view), _by_band(view), _curves(view) if several else None]
    else:
        panels = [
            _map(view),
            ratio_panel(view.verdict),
            _by_band(view),
            _against_roughness(view),
            _heat_map(view),
            _by_level(view),
            _curves(view),
        ]
    return [panel for panel in (*panels, moments_panel(view), lacunarity_panel(view)) if panel is not None]


def _curve_beside_image(view: Overview) -> Panel:
    """Return the panel for a run with one zone: its scaling curve, beside the image if that is available."""
    row, backdrop = (
        view.rows[view.rows["image"] == view.best_image].iloc[0],
        view.results._backdrops[-1] if view.results._backdrops else None,
    )

    def draw(figure: FigureBase) -> None:
        image = (lambda p: p and p[:2])(backdrop.picture()) if backdrop else None
        cells = figure.add_gridspec(1, 2 if image else 1)
        _draw_estimate(figure, cells[0], view, row, legend=True)
        if backdrop and image:
            draw_image(figure.add_subplot(cells[1]), image, backdrop, view.results.features)

    return Panel("D against scale", _CURVE_CAPTION, 4.6, draw)


def _map(view: Overview) -> Panel | None:
    """Return the map of zones or lines coloured by D. A coastline's map has the histogram of its threshold too."""
    features = view.results.features
    if features.empty or (features.geometry.isna() | features.geometry.is_empty).all():
        return None
    options = view.run["options"]
    keys = [key for key in ("source", view.key) if key in features and key in view.rows]
    rows = view.rows[view.rows["image"] == view.best_image]
    shown = features[[*keys, "geometry"]].merge(rows[[*keys, "item", "dimension", "ci_low", "ci_high"]])
    if view.key == "zone" and len(shown) <= _MOST_NAMED:
        shown["label"] = shown["item"].map(view.labels)

    def draw(figure: FigureBase) -> None:
        if "histogram" in options:
            cells = figure.add_gridspec(3, 2, width_ratios=(5, 2), height_ratios=(1, 3, 1))
            ax = figure.add_subplot(cells[:, 0])
            draw_threshold(figure.add_subplot(cells[1, 1]), options)
        else:
            ax = figure.add_subplot()
        draw_features(
            ax,
            shown,
            view.results._backdrops[-1] if view.results._backdrops else None,
            view.legend,
            filled=view.key == "zone",
        )

    caption = f"Each {view.noun} is coloured by D, on a ramp at least as wide as a typical interval."
    if shown["dimension"].isna().any():
        caption += " Light grey means that it has none."
    if "histogram" in options:
        caption += " The histogram shows where the threshold parts water from land."
    return Panel("Map", caption, 5.5, draw)


def _against_roughness(view: Overview) -> Panel | None:
    """Return the scatter plot of D against roughness, with a marker for each zone in the best image."""
    if "roughness" not in view.rows:
        return None
    rows = view.measured[(view.measured["image"] == view.best_image) & (view.measured["roughness"] > 0)]
    if len(rows) < 2:
        return None
    is_few = len(rows) <= _MOST_NAMED
    unfit = rows["flags"].map(is_unfit)

    def draw(figure: FigureBase) -> None:
        """Draw flagged estimates hollow. Add intervals and names only if the zones are few."""
        ax = figure.add_subplot()
        x, y = rows["roughness"], rows["dimension"]
        blue = COLOURS[0]
        size = 6 if is_few else 3
        for chosen, face, name in ((~unfit, blue, "estimate"), (unfit, "white", "flagged estimate")):
            if chosen.any():
                ax.plot(x[chosen], y[chosen], "o", color=blue, mfc=face, ms=size, mew=0.7, label=name)
        if is_few:
            ax.vlines(x, rows["ci_low"], rows["ci_high"], color=blue, lw=1, zorder=1)
            ax.hlines(y, rows["roughness_low"], rows["roughness_high"], color=blue, lw=1, zorder=1)
            for item, place in zip(rows["item"], zip(x, y, strict=True), strict=True):
                ax.annotate(view.labels[item], place, (5, 5), textcoords="offset points", fontsize=9)
        if unfit.any():
            ax.legend(fontsize=8, frameon=False)
        lag = f"{significant(rows['roughness_lag'].median())} {view.run['unit']}"
        x_label = f"roughness: RMS difference over {lag}, in the input's unit"
        ax.set(xscale="log", xlabel=x_label, ylabel=view.legend)
        plain_log_ticks(ax.xaxis, rows[["roughness_low", "roughness_high"]].dropna().to_numpy())
        ax.margins(0.12)

    caption = "Further right, values vary more. Higher up, they vary more finely."
    if is_few:
        caption += " Bars are 95% intervals."
    return Panel("D against roughness", caption, 4, draw)


def _heat_map(view: Overview) -> Panel | None:
    """Return the table of D by zone and band, drawn as coloured cells."""
    if view.key != "zone" or view.d_table.shape[1] < 2 or view.measured.empty:
        return None
    table = view.d_table.loc[view.largest(_MOST_HEAT_ROWS)].iloc[:, :_MOST_IMAGES]

    def draw(figure: FigureBase) -> None:
        ax = figure.add_subplot()
        norm = Normalize(*colour_limits(view.measured))
        cells = ax.imshow(table.to_numpy(), D_COLOURS, norm, aspect="auto")
        _label_images(ax, list(table.columns))
        ax.set_yticks(range(len(table)), [view.labels[item] for item in table.index], fontsize=9)
        for (row, column), value in np.ndenumerate(table.to_numpy()):
            if math.isfinite(value):
                colour = "black" if norm(value) > 0.55 else "white"
                ax.text(column, row, f"{value:.2f}", ha="center", va="center", size=8, color=colour)
        figure.colorbar(cells, label=f"D ({view.method})")

    caption = "A lighter colour is a higher D."
    if len(table) < len(view.d_table):
        caption += f" The {len(table)} largest of {len(view.d_table):,} are shown."
    return Panel(f"D by {view.band_noun} and {view.noun}", caption, 1.2 + 0.3 * len(table), draw)


def _label_images(ax: Axes, images: list[str]) -> None:
    """Put the names of the images along the x axis, slanted if they are many."""
    rotation = 30 if len(images) > 7 else 0
    ax.set_xticks(range(len(images)), distinct_labels(images).values(), rotation=rotation, fontsize=9)


def _by_band(view: Overview) -> Panel | None:
    """Return the plot of D and its interval in each band, for the largest zones."""
    if view.key != "zone" or view.d_table.shape[1] < 2 or view.measured.empty:
        return None
    items = view.largest(len(COLOURS))
    images = list(view.d_table.columns[:_MOST_IMAGES])

    def draw(figure: FigureBase) -> None:
        ax = figure.add_subplot()
        for index, (item, colour, marker) in enumerate(zip(items, COLOURS, MARKERS, strict=False)):
            rows = view.rows[view.rows["item"] == item].set_index("image").reindex(images)
            x = np.arange(len(images)) + 0.6 * ((index + 0.5) / len(items) - 0.5)
            ax.vlines(x, rows["ci_low"], rows["ci_high"], color=colour, linewidth=1.2)
            ax.plot(x, rows["dimension"], marker, color=colour, markersize=5, label=view.labels[item])
        _label_images(ax, images)
        ax.set(ylabel=f"D ({view.method})", xlim=(-0.5, len(images) - 0.5))
        ax.grid(axis="y", color="0.9")
        ax.legend(title=view.noun, fontsize=8, frameon=False, loc="upper left", bbox_to_anchor=(1, 1))

    caption = "Bars are 95% intervals of sampling error."
    if len(items) < len(view.d_table):
        caption += f" The {len(items)} largest {view.noun}s are shown."
    return Panel(f"D by {view.band_noun}, with intervals", caption, 4, draw)


def _by_level(view: Overview) -> Panel | None:
    """Return the plot of D against contour level, for single lines and for each level's whole set."""
    if "whole_set" not in view.rows:
        return None
    whole = view.rows["whole_set"]

    def draw(figure: FigureBase) -> None:
        ax = figure.add_subplot()
        lines, sets = view.rows[~whole], view.rows[whole]
        ax.plot(lines["level"], lines["dimension"], ".", color="0.7", label="one line")
        ax.vlines(sets["level"], sets["ci_low"], sets["ci_high"], color=COLOURS[0])
        ax.plot(sets["level"], sets["dimension"], "o", color=COLOURS[0], label="the level's whole set")
        ax.set(xlabel="level (the DEM's height unit)", ylabel=f"D ({view.method})")
        ax.legend(frameon=False, fontsize=8)

    return Panel("D by level", "Bars are 95% intervals of sampling error.", 4, draw)


def _curves(view: Overview) -> Panel | None:
    """Return the scaling curves of the largest items in the best image, or of a single item in every image."""
    if view.results.curves.empty:
        return None
    table = view.table
    items = view.largest(max(_MOST_CURVES // table["method"].nunique(), 1))
    rows = table[table["item"].isin(items)]
    if len(view.d_table) > 1:
        rows = rows[rows["image"] == view.best_image]
    rows = rows.head(_MOST_CURVES)

    def draw(figure: FigureBase) -> None:
        columns = min(len(rows), 3)
        cells = figure.add_gridspec(math.ceil(len(rows) / columns), columns)
        for index, (_, row) in enumerate(rows.iterrows()):
            _draw_estimate(figure, cells[index], view, row, legend=index == 0)

    caption = _CURVE_CAPTION
    if len(rows) < len(table):
        caption += f" {len(rows)} of {len(table):,} curves are shown; the results hold all."
    height = 5 if len(rows) == 1 else 4 * math.ceil(len(rows) / 3)
    return Panel("Scaling curves", caption, height, draw)


def _draw_estimate(
    figure: FigureBase, cell: SubplotSpec, view: Overview, row: pd.Series, legend: bool
) -> None:
    """Draw one estimate's scaling curve above its local D, in one cell of the figure's layout."""
    ax, below = np.ravel(cell.subgridspec(2, 1, height_ratios=(3, 2)).subplots(sharex=True, squeeze=False))
    scale, statistic = view.run["options"]["curves"][row["method"]]
    name = f"{view.noun} {row['item']}" if row["item"].isdigit() else view.labels[row["item"]]
    title = ", ".join(filter(None, [name if name != "all" else "", label(row["image"]), row["method"]]))
    points = view.results.curves
    for key in (view.key, "source", "band", "method"):
        if key in points:
            points = points[points[key] == row[key]]
    draw_curve(ax, points, row, title, "", statistic, legend)
    draw_local_dimension(below, points, row, f"{scale} ({view.run['unit']})")
