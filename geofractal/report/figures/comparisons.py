"""The figures of a comparison: the effects, the groups side by side, the ratio of roughness, and a trend."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from geofractal.display.names import band_label, distinct_names
from geofractal.errors import InputError
from geofractal.report.choice import Choice, is_chosen, joined_names, with_interval_columns
from geofractal.report.drawing.dots import draw_dots
from geofractal.report.drawing.labels import add_legend, label_axes, unbroken
from geofractal.report.drawing.panels import Panel
from geofractal.report.drawing.series import choose_styles
from geofractal.report.drawing.style import (
    MOST_NAMED,
    MOST_POINTS_AS_VECTORS,
    NAMED_BY_DEFAULT,
    changed,
    ink,
    line_width,
    marker_size,
)
from geofractal.report.drawing.ticks import linear_ticks, log_ticks
from geofractal.report.figures.through_time import dated_trend_panel
from geofractal.workflows.comparison.dates import keys_to_show
from geofractal.workflows.comparison.findings import EFFECT_COLUMNS, FINDING_COLUMNS
from geofractal.workflows.comparison.outcome import Comparison
from geofractal.workflows.comparison.statistics import BLOCK_TEST, SERIAL_T
from geofractal.workflows.comparison.strata import where
from geofractal.workflows.comparison.verdict import Verdict
from geofractal.workflows.comparison.wording import noun, quantity

_MOST_EFFECTS = 20
_LONG_NAME = 20
"""Groups with more letters in their names take several lines, so only half as many effects fit on a page."""
_STRATA = {"band": "band", "method": "method", "source": "source"}
"""The column in which each option of ``plot`` chooses among the strata of a comparison."""


def _names(table: pd.DataFrame, keys: list[str]) -> pd.Series:
    """Return a label for each row that is made from these columns, such as "B4, variogram"."""
    parts = []
    for key in keys:
        names = table[key].astype(object).fillna("").map(str)
        names = names.map(distinct_names(names.unique()))
        if key in ("zone", "line"):
            names = names.mask(names.str.isdigit(), f"{key} " + names)
        parts.append(names.map(band_label) if key == "band" else names)
    return joined_names(parts, table.index)


def _split_keys(table: pd.DataFrame, keys: list[str]) -> tuple[pd.Series, str]:
    """Return a label for each row from the keys that vary, and words such as " (B4)" for the keys that do not."""
    keys = keys_to_show(table, keys)
    varying = [key for key in keys if table[key].nunique(dropna=False) > 1]
    shared = _names(table.head(1), [key for key in keys if key not in varying]).iloc[0]
    return _names(table, varying), f" ({shared})" if shared else ""


def _group_names(groups: Any, by: str) -> dict[str, str]:
    """Return a label for each group. A name that is only a number gets a noun, as in "zone 2"."""
    labels = distinct_names(groups)
    return {
        name: f"{noun(by)} {label}" if label.isdigit() and by != "time" else label
        for name, label in labels.items()
    }


def effects_panel(findings: pd.DataFrame, by: str, choice: Choice) -> Panel:
    """Return the effect of each finding about one measure, with its interval and whether it was shown."""
    if findings.empty:
        raise InputError("Nothing could be tested here, so there are no effects to draw.")
    measure = choice.measure_of(findings["measure"].unique().tolist(), default=findings["measure"].iloc[0])
    rows = choice.narrow(where(findings, {"measure": measure}), **_STRATA)
    if (rows["effect_is"] == "slope").all():
        rows = choice.narrow(rows, zones=_place_column(rows))
    elif choice.zones is not None:
        rows = _between_chosen_groups(rows, choice.zones)
    total = len(rows)
    longest_name = rows[["a", "b"]].head(_MOST_EFFECTS).map(lambda name: len(str(name))).max(axis=None)
    usual_count = _MOST_EFFECTS // (2 if longest_name > _LONG_NAME else 1)
    rows = rows.head(usual_count if choice.zones is None else MOST_NAMED)
    effect_is = rows["effect_is"].iloc[0]
    # Roughness is the same by all methods.
    keys = [] if measure == "roughness" else ["method"]
    # The only band of a DEM needs no mention.
    keys = ["band", *keys] if findings["band"].ne("1").any() else keys
    strata, shared = _split_keys(rows, [*keys, *rows.columns.difference(FINDING_COLUMNS)])
    if effect_is == "slope":
        names = strata.mask(strata == "", quantity(measure))
        label = f"slope of {quantity(measure)} against {by}"
        if (rows["test"] == SERIAL_T).all():
            label = f"trend of {quantity(measure)} per year"
    else:
        groups = _group_names(pd.unique(rows[["a", "b"]].to_numpy().ravel()), by)
        sign = " / " if effect_is == "ratio" else " − "
        pairs = rows["a"].astype(str).map(groups) + sign + rows["b"].astype(str).map(groups)
        names = pairs + strata.mask(strata != "", ", " + strata)
        label = f"{effect_is} {'of' if effect_is == 'ratio' else 'in'} {quantity(measure)}"
    dots = rows[EFFECT_COLUMNS].set_axis(["value", "low", "high"], axis=1)
    dots = dots.assign(category=np.arange(len(rows)), series="", is_hollow=~rows["differ"])
    p = "corrected p" if len(findings) > 1 else "p"

    def draw(ax: Axes) -> None:
        ax.axvline(1 if effect_is == "ratio" else 0, color=ink(), linestyle=":", linewidth=line_width(0.8))
        draw_dots(
            ax,
            dots,
            names.tolist(),
            label + shared,
            filled_means=f"{p} {unbroken('< 0.05')}",
            hollow_means=f"{p} {unbroken('≥ 0.05')}",
            is_log=effect_is == "ratio",
            title=f"The first {len(rows)} of {total:,} findings" if len(rows) < total else "",
        )

    caption = "Bars are 95% intervals, and the dotted line means no effect."
    if len(findings) > 1:
        caption += (
            " An open marker is not significant after the correction for the number of tests, even if its interval "
            "excludes that line."
        )
    if (rows["test"] == BLOCK_TEST).any():
        caption += (
            " The effects come only from the blocks of ground that hold both groups, so they differ from those "
            "between the estimates of whole zones."
        )
    title = {"ratio": "Ratios of", "difference": "Differences in", "slope": "Slopes of"}[effect_is]
    return Panel(f"{title} {quantity(measure)}", caption, draw, rows)


def _place_column(lines: pd.DataFrame) -> str:
    """Return the column in which the option ``zones`` chooses among the lines of a regression."""
    return "line" if "line" in lines else "zone"


def _between_chosen_groups(findings: pd.DataFrame, zones: Any) -> pd.DataFrame:
    """Return the findings between the chosen groups, or all findings about the group if only one is chosen."""
    groups = pd.DataFrame({"group": pd.unique(findings[["a", "b"]].to_numpy().ravel())})
    chosen = groups.loc[is_chosen(groups, "group", zones, "zones"), "group"].tolist()
    is_named = findings[["a", "b"]].isin(chosen)
    rows = findings[is_named.all(axis=1) if len(chosen) > 1 else is_named.any(axis=1)]
    if rows.empty:
        raise InputError("No pair of these groups could be tested. Give `zones` other groups, or only one.")
    return rows


def ratio_panel(verdict: Verdict, choice: Choice) -> Panel:
    """Return the ratios of roughness against scale, for the pairs whose roughness differs most."""
    ratios = verdict.ratios
    if choice.is_made:
        findings = choice.narrow(where(verdict.findings, {"measure": "roughness"}), **_STRATA)
        if choice.zones is not None:
            findings = _between_chosen_groups(findings, choice.zones)
        ratios = verdict.ratios_of(findings.head(NAMED_BY_DEFAULT))
    if not ratios:
        raise InputError(
            "There is no ratio of roughness to draw, because these groups do not lie side by side."
        )

    def draw(ax: Axes) -> None:
        styles = choose_styles(ax, [ratio.name for ratio in ratios])
        for (_, _, curve), style in zip(ratios, styles.of_series, strict=True):
            ax.fill_between(
                curve["scale"], curve["low"], curve["high"], color=style["color"], alpha=0.18, linewidth=0
            )
            ax.plot(curve["scale"], curve["ratio"], **style)
        ax.axhline(1, color=ink(), linestyle=":", linewidth=line_width(0.8))
        log_ticks(ax.xaxis, ax.yaxis)
        label_axes(ax, f"scale ({verdict.unit})", f"ratio of roughness ({ratios[0].method})")
        add_legend(ax, styles.keys)

    caption = (
        "The roughness of the first group is divided by that of the second, in the blocks of ground that hold both. "
        "The shading is the 95% interval. A horizontal line means equal D, and a falling line means that the first "
        "group has the higher D."
    )
    numbers = pd.concat([ratio.curve.assign(pair=ratio.name)[["pair", *ratio.curve]] for ratio in ratios])
    return Panel("Ratio of roughness against scale", caption, draw, numbers)


def groups_panel(verdict: Verdict, choice: Choice) -> Panel:
    """Return the mean and the spread of one measure in each group, with a series for each stratum."""
    groupings = {grouping.column: grouping for grouping in verdict.measures}
    measure = choice.measure_of(list(groupings), default=verdict.measures[0].column)
    grouping = replace(groupings[measure], is_ratio=False)
    by = grouping.by
    if grouping.rows.empty:
        raise InputError(f"There is no group to draw. {verdict.statement.verdict}")
    rows = choice.narrow(grouping.rows, **_STRATA, zones=by)
    total = rows[by].nunique()
    groups = rows[by].unique()[: MOST_NAMED if choice.zones is None else None]
    series, shared = _split_keys(rows, grouping.strata)
    _, low, high = with_interval_columns(rows, measure)
    rows = rows.assign(_low=low, _high=high, series=series, category=pd.Index(groups).get_indexer(rows[by]))
    rows = rows[(rows["category"] >= 0) & series.isin(series.unique()[:NAMED_BY_DEFAULT])]
    table = rows.groupby(["series", "category"], sort=False, as_index=False).agg(
        count=("_value", "count"),
        value=("_value", "mean"),
        std=("_value", "std"),
        low=("_low", "min"),
        high=("_high", "max"),
    )
    is_single = table["count"].max() == 1
    if not is_single:
        table = table.assign(low=table["value"] - table["std"], high=table["value"] + table["std"])
    bars = "estimate and 95% interval" if is_single else "mean and standard deviation"
    left_out = [f"the first {len(groups)} of {total:,} groups"] if len(groups) < total else []
    if series.nunique() > NAMED_BY_DEFAULT:
        left_out.append(f"the first {NAMED_BY_DEFAULT} of {series.nunique()} series")
    has_points = not is_single and series.nunique() == 1

    def draw(ax: Axes) -> None:
        """Draw the groups as rows, with their single estimates spread out behind them."""
        if has_points:
            in_group = rows.groupby("category")["category"]
            y = rows["category"] + 0.5 * ((in_group.cumcount() + 0.5) / in_group.transform("size") - 0.5)
            is_heavy = len(rows) > MOST_POINTS_AS_VECTORS
            ax.plot(
                rows["_value"],
                y,
                ".",
                color="0.7",
                markersize=marker_size(0.7),
                zorder=1,
                rasterized=is_heavy,
            )
        names = list(_group_names(groups, by).values())
        draw_dots(
            ax,
            table.assign(is_hollow=False),
            names,
            quantity(measure) + shared,
            title="; ".join([bars, *left_out]),
        )

    caption = f"Each marker and bar is the {bars} of a group."
    if has_points:
        caption += " Grey points are single estimates."
    numbers = table[["series", "count", "value", "low", "high"]].rename(
        columns={"series": "stratum", "value": measure}
    )
    numbers.insert(0, by, np.asarray(groups)[table["category"]], allow_duplicates=True)
    title = f"{quantity(measure)} by {by}"
    return Panel(title[0].upper() + title[1:], caption, draw, numbers)


def _leading_series(
    lines: pd.DataFrame, findings: pd.DataFrame, strata: list[str], choice: Choice
) -> pd.DataFrame:
    """Return the trends with the clearest first, in one band, method and source unless more were chosen."""
    lines = lines.sort_values("p", kind="stable")
    for option, key in _STRATA.items():
        if key in strata and getattr(choice, option) is None:
            is_lead = lines[key].isin(findings[key].head(1))
            lines = lines[is_lead if is_lead.any() else lines[key] == lines[key].iloc[0]]
    return lines


def trend_panel(comparison: Comparison, choice: Choice) -> Panel:
    """Return the scatter plot of a regression with its least-squares line, for one stratum or a few."""
    lines = comparison.regression
    strata = list(lines.columns[: lines.columns.get_loc("count")])
    is_dated = (lines["test"] == SERIAL_T).all()
    chosen = choice.narrow(lines, **_STRATA, zones=_place_column(lines))
    if is_dated:
        chosen = _leading_series(chosen, comparison.findings, strata, choice)
    elif not choice.is_made and len(comparison.findings):
        chosen = where(lines, comparison.findings.iloc[0][strata].to_dict())
    total = len(chosen)
    chosen = chosen.head(NAMED_BY_DEFAULT if choice.zones is None else MOST_NAMED).sort_index()
    names, shared = _split_keys(chosen, strata)
    parts = [where(comparison._rows, line[strata].to_dict()) for _, line in chosen.iterrows()]
    name = quantity(comparison.column)
    if is_dated:
        panel = dated_trend_panel(chosen, parts, names.tolist(), name + shared)
        columns = {
            "_moment": "time",
            "_sensor": "sensor",
            "_value": comparison.column,
            "_fit": "line_of_trend",
        }
        left_out = (
            f" The {len(chosen)} clearest of {total:,} series are drawn." if len(chosen) < total else ""
        )
        return panel._replace(
            title=f"{name} against {comparison.by}",
            caption=panel.caption + left_out,
            numbers=pd.concat(parts)[[*strata, *columns]].rename(columns=columns),
        )
    is_of_methods = comparison.by not in comparison._rows
    x_label = f"{name} by the {comparison.by} method" if is_of_methods else comparison.by
    fits = [
        f"slope {line['slope']:.3g}, r = {line['r']:.2f}, n = {line['count']:,.0f}"
        for _, line in chosen.iterrows()
    ]

    def draw(ax: Axes) -> None:
        """Draw the points and the line of each stratum. Two methods also get the line of equal values."""
        styles = choose_styles(ax, [": ".join(filter(None, pair)) for pair in zip(names, fits, strict=True)])
        for rows, (_, line), style in zip(parts, chosen.iterrows(), styles.of_series, strict=True):
            size = marker_size(0.8 if len(rows) < 100 else 0.4)
            markers = changed(style, linestyle="none", markersize=size, alpha=0.6)
            is_heavy = len(rows) > MOST_POINTS_AS_VECTORS
            ax.plot(rows["_x"], rows["_value"], **markers, rasterized=is_heavy)
            ends = np.array([rows["_x"].min(), rows["_x"].max()])
            ax.plot(ends, line["intercept"] + line["slope"] * ends, **changed(style, marker="none"))
        keys = styles.keys
        if is_of_methods:
            ax.axline((ends[0], ends[0]), slope=1, color=ink(), linestyle=":")
            keys.append((Line2D([], [], color=ink(), linestyle=":"), "equal values"))
        linear_ticks(ax.xaxis, ax.yaxis)
        label_axes(ax, x_label, name + shared)
        add_legend(ax, keys)

    keys = [key for key in dict.fromkeys(["source", "zone", "line", *strata]) if key in comparison._rows]
    numbers = pd.concat(parts)[[*keys, "_x", "_value"]].rename(
        columns={"_x": x_label, "_value": comparison.column}
    )
    caption = "Each point is one estimate, and the line is that of least squares."
    return Panel(f"{name} against {comparison.by}", caption, draw, numbers)
