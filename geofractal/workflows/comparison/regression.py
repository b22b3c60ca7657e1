"""Linear regression of D on a field or on dates, or of the D from each method on the D from a reference method."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

from geofractal.display.columns import KEYS
from geofractal.errors import InputError, OptionError
from geofractal.results.words import count
from geofractal.workflows.comparison import wording
from geofractal.workflows.comparison.dates import date_column, dates_in, is_named_like_dates
from geofractal.workflows.comparison.findings import as_findings
from geofractal.workflows.comparison.loading import Loaded, find_column
from geofractal.workflows.comparison.neighbours import Neighbours, effective_count, widened
from geofractal.workflows.comparison.outcome import Comparison
from geofractal.workflows.comparison.series import Dated
from geofractal.workflows.comparison.statistics import MODIFIED_T, holm
from geofractal.workflows.comparison.strata import split, where
from geofractal.workflows.comparison.trend import PRIVATE_COLUMNS, fit_trends
from geofractal.workflows.comparison.trend_wording import trend_statement
from geofractal.workflows.comparison.wording import Statement, quantity, sentence

_PLAIN_T = "t"
_AS_FINDINGS = {"slope": "effect", "slope_low": "effect_low", "slope_high": "effect_high"}


def regress(loaded: Loaded, column: str, against: str, strata: list[str] | None) -> Comparison:
    """Fit a least-squares line of ``column`` against a field or a method, in each stratum.

    If ``against`` names a method, each estimate by another method is matched with that method's estimate of the same
    zone or line.
    """
    table = loaded.estimates
    if "method" in table and against in set(table["method"]):
        rows = _beside_reference(table, column, against)
        strata = ["method", *(strata or ())]
        predictor = f"{quantity(column)} by the {against} method"
    else:
        predictor = against = _find_predictor(table, against)
        if (moments := _moments_of(loaded, against)) is not None:
            return _through_time(loaded, column, against, Dated.of(table, moments, loaded.locations), strata)
        if table[against].dtype.kind not in "iuf":
            raise OptionError(
                f"`against` is {against!r}, which holds text, and neither numbers nor dates such as 2002-07-20. Use "
                "`by` to compare its groups."
            )
        rows = table.assign(_x=table[against])
        if strata is None:
            strata = [key for key in ("source", "band", "method") if key in rows and rows[key].nunique() > 1]
    rows = rows.assign(_value=rows[column])[np.isfinite(rows["_x"] + rows[column])]
    lines = [
        labels | _fit_line(stratum, loaded.locations.neighbours(stratum))
        for labels, stratum in split(rows, strata)
        if len(stratum) > 2 and stratum["_x"].nunique() > 1
    ]
    if not lines:
        raise InputError(f"A regression needs three rows that have a {column} and vary in {against}.")
    fitted = pd.DataFrame(lines)
    state = partial(_statement, lines=fitted, rows=rows, strata=strata, predictor=predictor)
    return _as_comparison(loaded, column, against, fitted, strata, rows, rows, state)


def _find_predictor(table: pd.DataFrame, wanted: str) -> str:
    """Return the column to regress on. "time" and "date" both mean the column of dates, whatever its name is."""
    try:
        return find_column(table, wanted)
    except InputError as error:
        if wanted.strip().lower() not in ("time", "date"):
            raise
        if name := date_column(table):
            return name
        raise InputError(
            f"{error} Rasters get a column of dates if they are analysed with `dates`."
        ) from None


def _moments_of(loaded: Loaded, against: str) -> pd.Series | None:
    """Return the dates of the rows, or None if the column does not hold the dates of a series.

    A year that belongs to each zone of one image, such as that of a planting, is a number like any other.
    """
    table = loaded.estimates
    is_number = table[against].dtype.kind in "iuf" and against != "time"
    if is_number and "zone" in table and table.groupby("zone")[against].nunique().max() == 1:
        return None
    return dates_in(table[against])


def _through_time(
    loaded: Loaded, column: str, against: str, dated: Dated, strata: list[str] | None
) -> Comparison:
    """Fit the trend per year in each stratum."""
    strata = dated.usual_strata if strata is None else strata
    rows = dated.rows.assign(_value=dated.rows[column])[np.isfinite(dated.rows[column])]
    trends = fit_trends(dated, rows, strata, column)
    state = partial(trend_statement, trends=trends, dated=dated, rows=rows, strata=strata)
    fitted = trends.lines.drop(columns=PRIVATE_COLUMNS)
    return _as_comparison(loaded, column, against, fitted, strata, rows, trends.points, state)


def _as_comparison(
    loaded: Loaded,
    column: str,
    against: str,
    fitted: pd.DataFrame,
    strata: list[str],
    rows: pd.DataFrame,
    points: pd.DataFrame,
    state: Callable[[pd.DataFrame], Statement],
) -> Comparison:
    """Turn fitted lines into a comparison. Its figure shows ``points``, and ``state`` puts its findings in words."""
    fitted.insert(fitted.columns.get_loc("p") + 1, "p_holm", holm(fitted["p"].to_numpy()))
    claims = fitted.rename(columns=_AS_FINDINGS).assign(
        measure=column, a=against, b="", effect_is="slope", flagged=False, _strength=fitted["r"].abs()
    )
    findings = as_findings(claims.dropna(subset="p"), rows, strata)
    statement = state(findings)
    empty = {name: pd.DataFrame() for name in ("summary", "tests", "anova", "ranking", "band_tests")}
    return Comparison(
        against,
        **empty,
        verdict=statement.verdict,
        column=column,
        regression=fitted,
        findings=findings,
        _statement=statement,
        _rows=points,
        _inputs=loaded.inputs,
        _results=loaded.results,
    )


def _beside_reference(table: pd.DataFrame, column: str, reference: str) -> pd.DataFrame:
    """Return the rows of the other methods, with the reference method's value for the same zone or line in ``_x``."""
    keys = [key for key in KEYS if key in table and key != "method"]
    values = table.loc[table["method"] == reference, [*keys, column]].rename(columns={column: "_x"})
    if not keys or values.duplicated(keys).any():
        raise InputError(
            f"The rows of {reference} cannot be matched with those of other methods. Give each row a zone or line."
        )
    others = table[table["method"] != reference]
    return others.merge(values, how="left").set_axis(others.index)


def _fit_line(rows: pd.DataFrame, neighbours: Neighbours | None) -> dict[str, object]:
    """Return one row of ``Comparison.regression``: the line of ``_value`` on ``_x``, with a 95% interval."""
    from scipy import stats

    x, y = rows[["_x", "_value"]].to_numpy(float).T
    fit = stats.linregress(x, y)
    effective: float = len(rows)
    if neighbours is not None:
        centred = (x - x.mean())[:, None]
        effective = effective_count(len(rows), neighbours.covariance(centred, y).item() / np.sum(centred**2))
    error = widened(fit.stderr, len(rows), effective)
    half_width = special.stdtrit(effective - 2, 0.975) * error
    return {
        "count": len(rows),
        "slope": fit.slope,
        "slope_low": fit.slope - half_width,
        "slope_high": fit.slope + half_width,
        "intercept": fit.intercept,
        "r": fit.rvalue,
        "p": 2 * special.stdtr(effective - 2, -abs(fit.slope) / error) if error > 0 else fit.pvalue,
        "test": _PLAIN_T if neighbours is None else MODIFIED_T,
        "effective_count": effective,
    }


def _statement(
    findings: pd.DataFrame, lines: pd.DataFrame, rows: pd.DataFrame, strata: list[str], predictor: str
) -> Statement:
    """State the strongest trend and count the others, or say that there is none and how steep one could still be."""
    if findings.empty:
        return Statement("No trend can be tested, because the values do not vary.", [], "")
    first = findings.iloc[0]
    line = where(lines, first[strata].to_dict()).iloc[0]
    name = quantity(first["measure"])
    is_corrected = len(findings) > 1
    if first["differ"]:
        subject = name + wording.method_words(first, strata) + wording.stratum_words(first, strata)
        trend = (
            f"{'rises' if first['effect'] > 0 else 'falls'} by {wording.number(first, abs(first['effect']))}"
        )
        evidence = wording.evidence(first, is_corrected).replace("interval", "interval of the slope")
        correlation = f"{line['r']:.2f}".replace("-", "−")
        clauses = [f"{subject} {trend} for each unit of {predictor} {evidence}, with r = {correlation}"]
        if is_corrected:
            clauses.append(
                f"a trend was found in {findings['differ'].sum()} of the {len(findings)} regressions"
            )
    else:
        p = wording.least_p(findings, is_corrected)
        room = wording.room_left(findings, "a slope")
        clauses = [f"no trend of {name} with {predictor} was found {p}, although {room} in either direction"]
    caveats, remarks = wording.on_flags(rows)
    if first["test"] == MODIFIED_T:
        test = "the modified t-test of Clifford, Richardson and Hémon (1989), which allows for neighbours being alike"
        remarks.append(
            f"Neighbours tend to be alike, so the {count(line['count'], 'row')} count as about "
            f"{line['effective_count']:,.0f} independent ones."
        )
    else:
        test = "a t-test that takes the rows as independent"
        caveats.insert(
            0,
            "the table does not say where its rows lie, so p is too small if neighbours are alike (the .gpkg of the "
            "run allows for that)",
        )
    if is_named_like_dates(predictor):
        caveats.insert(
            0,
            f"{predictor} was taken as a plain number, so if it dates a series, write it as in 2002-07-20 to get the "
            "trend per year",
        )
    verdict, further = wording.with_caveats([sentence(clause) for clause in clauses], caveats)
    method = f"Each slope is that of ordinary least squares, and was tested by {test}."
    return Statement(verdict, further + remarks, f"{method} {wording.on_correction(findings)}")
