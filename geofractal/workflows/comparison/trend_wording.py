"""The verdict on trends through time, with its caveats on sensors, seasons and places."""

import pandas as pd

from geofractal.errors import listing
from geofractal.results.words import count
from geofractal.scaling.ranges import differing_ranges
from geofractal.workflows.comparison import wording
from geofractal.workflows.comparison.series import ONLY_MAIN_LINES, Dated
from geofractal.workflows.comparison.statistics import holm, is_significant
from geofractal.workflows.comparison.strata import where
from geofractal.workflows.comparison.trend import YEARS_FOR_SEASONS, Trends
from geofractal.workflows.comparison.wording import Statement, quantity, sentence

_LONG_SERIES = 5
"""Over this many years, a series is likely to come from more than one sensor."""
_FEW_DATES = 20
"""With fewer dates, a series that wanders slowly often passes for a trend."""


def trend_statement(
    findings: pd.DataFrame, trends: Trends, dated: Dated, rows: pd.DataFrame, strata: list[str]
) -> Statement:
    """State the clearest trend and count the others, or say that there is none and how steep one could still be."""
    if findings.empty:
        return Statement("No trend can be tested, because the values do not vary.", [], "")
    first = findings.iloc[0]
    labels = first[strata].to_dict()
    line = where(trends.lines, labels).iloc[0]
    name = quantity(first["measure"])
    is_corrected = len(findings) > 1
    if first["differ"]:
        subject = name + wording.method_words(first, strata) + wording.stratum_words(first, strata)
        change = (
            f"{'rises' if first['effect'] > 0 else 'falls'} by {wording.number(first, abs(first['effect']))}"
        )
        evidence = wording.evidence(first, is_corrected).replace("interval", "interval of the slope")
        clauses = [f"{subject} {change} per year {period(where(trends.points, labels))} {evidence}"]
        if is_corrected:
            clauses.append(f"a trend was found in {findings['differ'].sum()} of the {len(findings)} series")
    else:
        p = wording.least_p(findings, is_corrected)
        room = wording.room_left(findings, "a slope", " per year")
        among = f" in any of the {len(findings)} series" if is_corrected else ""
        clauses = [f"no trend of {name} was found{among} {period(trends.points)} {p}, although {room}"]
    caveats = [*_on_sensors(trends, dated, first), *_on_places(dated, rows, strata)]
    if first["differ"]:
        caveats += _on_scales(where(rows, labels), first["measure"])
        caveats += _on_short_series(line, where(trends.points, labels))
    if dated.sensor is None and trends.points["_x"].max() - trends.points["_x"].min() >= _LONG_SERIES:
        caveats.append(
            "a change of sensor can make or hide a trend, so if there was one, name the sensors in a column 'sensor'"
        )
    on_flags, remarks = wording.on_flags(rows)
    verdict, further = wording.with_caveats([sentence(clause) for clause in clauses], caveats + on_flags)
    remarks += _on_rows(trends, dated, rows, strata)
    if first["differ"] and line["dates"] < _FEW_DATES:
        remarks.append(
            f"With only {line['dates']} dates, values that wander slowly up and down can pass for a trend."
        )
    return Statement(
        verdict, further + remarks, f"{_method(trends, dated)} {wording.on_correction(findings)}"
    )


def period(points: pd.DataFrame) -> str:
    """Return words such as "from 1987 to 2021", or with whole dates for a short series."""
    ends = points["_moment"].min(), points["_moment"].max()
    is_short = ends[1].year - ends[0].year < YEARS_FOR_SEASONS
    return "from {} to {}".format(*(end.date() if is_short else end.year for end in ends))


def _on_sensors(trends: Trends, dated: Dated, first: pd.Series) -> list[str]:
    """Return the caveat on a change of sensor, if there is one."""
    lines = trends.lines
    sensors = trends.points.sort_values("_x", kind="stable")["_sensor"].unique()
    if len(sensors) < 2:
        return []
    changes = f"the series has several sensors ({listing(sensors, 6)} in the column {dated.sensor!r})"
    if lines["_lacks_offsets"].any():
        return [f"{changes}, and that alone can make a trend, because the dates are too few to allow for it"]
    if not lines["sensor_offsets"].any():
        return []
    clause = f"{changes}, so each sensor was given its own offset"
    if not first["differ"] and is_significant(holm(lines["_plain_p"].to_numpy(float))).any():
        clause += ", without which the change of sensor would pass for a trend"
    return [clause]


def _on_places(dated: Dated, rows: pd.DataFrame, strata: list[str]) -> list[str]:
    """Return a caveat if the dates were measured on different ground, or on ground that cannot be identified."""
    if dated.place is None and "zone" in rows and rows["zone"].nunique() > 1:
        return ["no zone has more than one date, so a difference between the zones can pass for a trend"]
    if rows["_site"].nunique() > 1 and rows.groupby("_site")["_moment"].nunique().max() == 1:
        return ["the rasters lie apart, so a difference between their places can pass for a trend"]
    keys = [*dict.fromkeys([*strata, *dated.images]), "_moment", "_sensor"]
    if dated.place is None and rows.groupby(keys).size().nunique() > 1:
        return [
            "the dates have unequal numbers of rows, so if these are different places, give `within` the field that "
            "names them"
        ]
    return []


def _on_scales(rows: pd.DataFrame, measure: str) -> list[str]:
    """Return a caveat if the dates of one series were measured at different scales."""
    columns = {"dimension": ["scale_min", "scale_max"], "roughness": ["roughness_lag"] * 2}.get(measure)
    if columns is None or not set(columns) <= set(rows.columns):
        return []
    ends = rows.groupby("_moment")[columns].median().dropna().to_numpy(float)
    if not differing_ranges(*ends.T):
        return []
    return [
        "the scales differ between the dates, and that alone can make a trend, so measure again with one range of "
        "`scales`"
    ]


def _on_short_series(line: pd.Series, points: pd.DataFrame) -> list[str]:
    if not line["_lacks_seasons"]:
        return []
    if points["_x"].max() - points["_x"].min() < YEARS_FOR_SEASONS:
        return [
            f"the dates span less than {YEARS_FOR_SEASONS} years, so the seasons alone can make this trend"
        ]
    return [
        "the dates lie in different seasons and are too few to allow for that, so the seasons can make this trend"
    ]


def _on_rows(trends: Trends, dated: Dated, rows: pd.DataFrame, strata: list[str]) -> list[str]:
    """Return the remarks on which rows were left out, and on which were merged."""
    remarks = []
    if dated.has_main_lines:
        remarks.append(ONLY_MAIN_LINES)
    merged = [
        key for key in (dated.place, *dated.images) if key and key not in strata and rows[key].nunique() > 1
    ]
    if merged:
        nouns = " and ".join(count(rows[key].nunique(), wording.noun(key)) for key in merged)
        remarks.append(
            f"The {nouns} share their trend. Each has its own offset, and together they count as one value for each "
            f"date. For separate trends, give `within='{','.join([*strata, *merged])}'`, or a field of types."
        )
    elif trends.lines["count"].sum() > len(trends.points):
        remarks.append("The rows of one date were averaged, and count as one value.")
    if trends.too_short:
        remarks.append(f"The dates are too few for a trend in {trends.too_short:,} of the series.")
    if dated.undated:
        remarks.append(f"The trend leaves out {count(dated.undated, 'row')} without a date.")
    return remarks


def _method(trends: Trends, dated: Dated) -> str:
    """Describe the fit and the test, for the methods section of a paper."""
    terms = []
    for column, term in (
        ("sensor_offsets", f"an offset for each value of {dated.sensor!r}"),
        ("seasons", "a yearly sine wave for the seasons"),
    ):
        if trends.lines[column].any():
            terms.append(term if trends.lines[column].all() else f"{term} where the dates allow")
    beside = f", fitted together with {' and '.join(terms)}" if terms else ""
    return (
        f"Each trend is the slope of ordinary least squares against time{beside}. Its interval and its p allow for "
        "neighbouring dates being alike: they were averaged over exponential variograms in time, with and without a "
        "nugget, each weighted by its restricted likelihood."
    )
