"""Linear regression of D on a field, or of the D from each method on the D from a reference method."""

import numpy as np
import pandas as pd

from geofractal.errors import InputError, OptionError
from geofractal.workflows.comparison.grouping import split
from geofractal.workflows.comparison.loading import KEYS, find_column
from geofractal.workflows.comparison.outcome import Comparison
from geofractal.workflows.comparison.pairs import quantity
from geofractal.workflows.comparison.statistics import holm, is_significant
from geofractal.workflows.comparison.verdict import flag_sentence

_MOST_SENTENCES = 6


def regress(
    table: pd.DataFrame, column: str, against: str, strata: list[str] | None, inputs: list[str]
) -> Comparison:
    """Fit a least-squares line of ``column`` against a field or a method, in each stratum.

    If ``against`` names a method, each estimate by another method is matched with that method's estimate of the same
    zone or line.
    """
    if "method" in table and against in set(table["method"]):
        keys = [key for key in KEYS if key in table and key != "method"]
        reference = table.loc[table["method"] == against, [*keys, column]].rename(columns={column: "_x"})
        if not keys or reference.duplicated(keys).any():
            raise InputError(
                f"The rows of {against} cannot be matched with those of other methods. Give each row a zone or line."
            )
        rows = table[table["method"] != against].merge(reference)
        strata = ["method", *(strata or ())]
    else:
        against = find_column(table, against)
        if table[against].dtype.kind not in "iuf":
            raise OptionError(f"`against` is {against!r}, which holds text. Use `by` to compare its groups.")
        rows = table.assign(_x=table[against])
        if strata is None:
            strata = [key for key in ("source", "band", "method") if key in rows and rows[key].nunique() > 1]
    rows = rows.assign(_value=rows[column])[np.isfinite(rows["_x"] + rows[column])]
    lines = [
        labels | _fit_line(stratum)
        for labels, stratum in split(rows, strata)
        if len(stratum) > 2 and stratum["_x"].nunique() > 1
    ]
    if not lines:
        raise InputError(f"A regression needs three rows that have a {column} and vary in {against}.")
    fitted = pd.DataFrame(lines)
    fitted["p_holm"] = holm(fitted["p"].to_numpy())
    described = fitted.head(_MOST_SENTENCES)
    sentences = [_sentence(line, strata, column, against) for _, line in described.iterrows()]
    if "zone" in rows:
        sentences.append(
            "The zones are taken as independent; where neighbours are alike, the interval is too narrow."
        )
    verdict = " ".join([*sentences, *flag_sentence(rows)])
    empty = {name: pd.DataFrame() for name in ("summary", "tests", "anova", "ranking", "band_tests")}
    return Comparison(
        against, **empty, verdict=verdict, column=column, regression=fitted, _rows=rows, _inputs=inputs
    )


def _fit_line(rows: pd.DataFrame) -> dict[str, object]:
    """Return one row of ``Comparison.regression``: the line of ``_value`` on ``_x``, with a 95% interval."""
    from scipy import stats

    fit = stats.linregress(rows["_x"], rows["_value"])
    half_width = stats.t.ppf(0.975, len(rows) - 2) * fit.stderr
    return {
        "count": len(rows),
        "slope": fit.slope,
        "slope_low": fit.slope - half_width,
        "slope_high": fit.slope + half_width,
        "intercept": fit.intercept,
        "r": fit.rvalue,
        "p": fit.pvalue,
    }


def _sentence(line: pd.Series, strata: list[str], column: str, against: str) -> str:
    trend = "shows no trend"
    if is_significant(line["p_holm"]):
        trend = "rises" if line["slope"] > 0 else "falls"
    subject = quantity(column)
    if strata:
        subject += f" ({', '.join(map(str, line[strata]))})"
    return (
        f"{subject} {trend} with {against}: slope {line['slope']:.3g} (95% interval {line['slope_low']:.3g} to "
        f"{line['slope_high']:.3g}), r = {line['r']:.2f}, n = {line['count']:,.0f}."
    )
