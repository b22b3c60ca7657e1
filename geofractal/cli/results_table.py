"""This module prints results in the terminal, with the largest zones or lines first, and explains their flags."""

from typing import TYPE_CHECKING

import click

from geofractal.cli.console import is_hosted, omitted_rows_hint, setting
from geofractal.cli.log_tables import log_estimates
from geofractal.cli.tables import print_table, print_text
from geofractal.scaling.flags import FLAGS, split_flags

if TYPE_CHECKING:
    from pandas import DataFrame

    from geofractal.results.tables import Results

_ONLY_WHEN_VERBOSE = [
    "hurst",
    "amplitude",
    "r2",
    "samples",
    "fit_error",
    "crossover",
    "dimension_below",
    "dimension_above",
    "raw_dimension_below",
    "raw_dimension_above",
    "roughness_low",
    "roughness_high",
    "lower_limit",
    "upper_limit",
    "dimension_wetter",
    "dimension_drier",
    "anisotropy_low",
    "anisotropy_high",
    "azimuth",
    "azimuth_low",
    "azimuth_high",
]
_MORE_ONLY_WHEN_VERBOSE = r"(alpha|f)_q.*|.*_q-?[\d.]+_(low|high)|ci_(low|high)_(x|y|diagonal|antidiagonal)"
"""A pattern for the columns of the multifractal spectrum, and the intervals of each moment and each direction."""


def print_results(results: "Results", most_rows: int | None) -> None:
    """Print the verdict, the table of estimates, and the meaning of each flag that was raised.

    Unless the command is verbose, minor columns are omitted, and several rows without a D are only counted. A host's
    log gets a shorter table, if a file holds all the rows.
    """
    from geofractal.results.grain import grain_sentences, with_grain_in_words
    from geofractal.results.remarks import answers_in_words, threshold_sentences

    remarks = _print_verdict(results) + threshold_sentences(results.estimates, results.run)
    remarks += grain_sentences(results)
    table = with_grain_in_words(answers_in_words(_largest_first(results)))
    if is_hosted() and most_rows:
        log_estimates(results, table, remarks)
        return
    is_brief = not setting("verbose")
    raised = {flag for text in table["flags"].unique() for flag in split_flags(text)}
    if is_brief:
        minor = _ONLY_WHEN_VERBOSE
        if "bend_radius" in table:
            minor = [*(name for name in minor if name != "crossover"), "cover", "valid_share"]
        table = table.drop(columns=minor, errors="ignore")
        table = table.loc[:, ~table.columns.str.fullmatch(_MORE_ONLY_WHEN_VERBOSE)]
        if "dates" in results.run["options"]:
            table = table.drop(columns="source")
        if "small_parts" not in raised:
            table = table.drop(columns="large_parts_dimension", errors="ignore")
    if "threshold_spread" in table:
        spread = table.pop("threshold_spread")
        if spread.notna().any():
            table.insert(list(table).index("ci_high") + 1, "threshold_spread", spread)
    if (table["band"] == "").all():
        table = table.drop(columns="band")
    table = table[[*table.columns.drop("flags"), "flags"]]
    without_d = table["dimension"].isna() & is_brief
    if without_d.sum() < 2 or without_d.all():
        print_table(table, most=most_rows)
    else:
        print_table(table[~without_d], most=most_rows)
        reasons = table.loc[without_d, "flags"].value_counts()
        listed = ", ".join(f"{count:,} {flags}" for flags, count in reasons.items())
        click.echo(f"{without_d.sum():,} more rows have no D: {listed}{omitted_rows_hint()}")
    legend = f"Intervals are 95%. Scales are in {results.run['unit']}."
    if "roughness" in table:
        legend += (
            " A higher D means that more of the variation lies at short distances. The roughness is the RMS "
            "difference at roughness_lag, in the unit of the input."
        )
    if "bend_radius" in table:
        legend += (
            " A curve bends most at bend_radius, where D changes by bend_change. That radius is also given as the "
            "crossover if the bend is more than chance would explain."
        )
    meanings = [f"{flag}: {_meaning(flag, results)}" for flag in FLAGS if flag in raised]
    for paragraph in (legend, *remarks, *meanings):
        click.echo()
        print_text(paragraph)


def _meaning(flag: str, results: "Results") -> str:
    """Return what a flag means, in the run's own numbers where those say more than the general text."""
    from geofractal.results.remarks import advice_on_bends, resampling_sentences, smooth_ground_sentences
    from geofractal.results.words import bend_sentence

    sentences = []
    if flag == "curved":
        rows = results.estimates.dropna(subset="dimension")
        sentences = bend_sentence(rows, results.run["unit"]) + advice_on_bends(rows)
    elif flag == "out_of_range":
        sentences = smooth_ground_sentences(results.estimates, results.curves, results.run)
    elif flag == "resampled":
        sentences = resampling_sentences(results.run)
    return " ".join(sentences) or FLAGS[flag]


def _print_verdict(results: "Results") -> list[str]:
    """Print whether the zones differ, if they are land types. Return the remark on that choice, for below the table.

    A verdict on single areas would say little more than their intervals do.
    """
    from geofractal.workflows.comparison.remarks import types_or_areas
    from geofractal.workflows.comparison.verdict import verdict_on_zones

    has_types = len(results.replicates) and results.replicates["pooled"].any()
    if has_types and (verdict := verdict_on_zones(results)):
        print_text(verdict.statement.verdict)
        click.echo()
        return types_or_areas(verdict.measures[0])
    return []


def _largest_first(results: "Results") -> "DataFrame":
    """Return the estimates with the largest zone or longest line first, joined to the analysis's ``shown_fields``.

    The rasters of a batch, and the levels of contours, keep their order.
    """
    from geofractal.workflows.requests import request_of

    table, features = results.estimates.reset_index(drop=True), results._fields
    key = "zone" if "zone" in table else "line"
    keys = ["source", key] if "source" in table else [key]
    source = table["source"].factorize()[0] if "source" in table else 0
    size = table.assign(source=source).groupby(["source", key])["samples"].transform("max")
    length = next((name for name in ("length_m", "length") if key == "line" and name in features), None)
    if length and features[length].dtype.kind == "f":
        # Lengths are rounded, so that the equal segments of a line stay in their order along the line.
        rounded = features[length].map("{:.3g}".format).astype(float)
        lengths = features[keys].assign(size=rounded).drop_duplicates(keys, keep="last")
        size = table[keys].merge(lengths, how="left")["size"].fillna(float("inf"))
    table = table.loc[
        table.assign(source=source, size=-size).sort_values(["source", "size"], kind="stable").index
    ]
    if "whole_set" in table:
        table = table.drop(columns=["level", "whole_set"])
    fields = [name for name in request_of(results.run).shown_fields if name in features]
    if "gap_share" in fields and not features["gap_share"].any():
        fields.remove("gap_share")
    return table.merge(features[[*keys, *fields]], how="left") if fields else table
