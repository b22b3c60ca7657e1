"""The public function ``compare``, which compares D between zones, bands, methods or the values of any field."""

import re
from collections.abc import Sequence

import pandas as pd

from geofractal.display.columns import KEYS
from geofractal.errors import InputError, OptionError, listing, one_of, warn
from geofractal.options.docstrings import public
from geofractal.workflows.comparison.dates import one_date_each
from geofractal.workflows.comparison.findings import FINDING_COLUMNS
from geofractal.workflows.comparison.grouping import Grouping
from geofractal.workflows.comparison.loading import (
    Estimates,
    column_names,
    find_column,
    find_columns,
    load_estimates,
)
from geofractal.workflows.comparison.outcome import Comparison
from geofractal.workflows.comparison.ranking import rank_bands
from geofractal.workflows.comparison.regression import regress
from geofractal.workflows.comparison.remarks import note_on_ranges
from geofractal.workflows.comparison.series import ONLY_MAIN_LINES, main_lines
from geofractal.workflows.comparison.strata import MOST_GROUPS_PAIRED, in_groups, usual_strata
from geofractal.workflows.comparison.verdict import Verdict

_SUMMARY_COLUMNS = {"count", "mean", "std", "min", "max"}
_OUR_COLUMNS = {
    *FINDING_COLUMNS,
    *_SUMMARY_COLUMNS,
    "t",
    "df",
    "F",
    "r",
    "slope",
    "rank",
    "table",
    "dates",
    "seasons",
} - set(KEYS)
"""The columns of a comparison's tables that a user's field is likely to be named like."""


@public("compare")
def compare(
    results: Estimates | Sequence[Estimates],
    *,
    by: str | None = None,
    column: str = "dimension",
    against: str | None = None,
    within: str | Sequence[str] | None = None,
    paired: bool = True,
    zones_are: str | None = None,
    bins: int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Comparison:
    """Compare D between zones, bands, methods, dates or the values of any field.

    Classes, pooled zones and groups of zones are tested as types, which allows for how the ground varies from place to
    place. So are the bands, dates and rasters of one grid. Anything else is tested as the particular areas or lines
    that were measured. With a column of dates as ``against``, the result is the trend per year.

    Parameters
    ----------
    results : Results, DataFrame or path, or a list of these
        Results, their ``.gpkg`` or ``.csv``, or any table with a ``dimension`` column. Several inputs are told
        apart by the column ``source``.

    Returns
    -------
    Comparison
        The verdict, the findings on which it rests, and the tables of all tests.

    Examples
    --------
    >>> import geofractal as gf, pandas
    >>> table = pandas.DataFrame({"rock": list("aaabbb"), "dimension": [2.1, 2.2, 2.15, 2.5, 2.6, 2.55]})
    >>> print(gf.compare(table, by="rock").verdict)  # doctest: +NORMALIZE_WHITESPACE
    D is 0.40 higher for b than for a (95% interval 0.29 to 0.51, p < 0.001).
    This result holds only for these particular areas, and not for their types.
    """
    if zones_are is not None:
        one_of("zones_are", zones_are, ("types", "areas"))
    named = [
        name
        for name in (by, column, against, *column_names(() if within is None else within))
        if isinstance(name, str)
    ]
    loaded = load_estimates(results, decimal, encoding, named)
    table, strata = loaded.estimates.copy(), None
    if within is not None:
        strata = [_unreserved(table, name, _OUR_COLUMNS) for name in find_columns(table, within)]
    if column == "dimension" and column not in table and "dimension_change" in table:
        raise OptionError(
            "These are the results of a change, which have no single D. To compare the change between groups, give "
            "`column='dimension_change'` or `column='roughness_ratio'`."
        )
    column = find_column(table, column)
    if table[column].dtype.kind not in "iuf":
        raise OptionError(f"`column` is {column!r}, which does not hold numbers.")
    _refuse_azimuths(table, column=column, against=against)
    if against is not None:
        for name, value in {"by": by, "zones_are": zones_are}.items():
            if value is not None:
                raise OptionError(
                    f"`{name}` is for comparing groups, and `against` fits a line. Give one of them."
                )
        return regress(loaded._replace(estimates=table), column, against, strata)
    by = _unreserved(table, find_column(table, by or _usual_by(table)), _SUMMARY_COLUMNS)
    remarks = []
    if by in ("time", "source") and one_date_each(table, "source"):
        kept = main_lines(table)
        if len(kept) < len(table):
            remarks.append(ONLY_MAIN_LINES)
        table = kept
    rows = in_groups(table, by, bins, column)
    _check_groups(rows, column, by, strata or [])
    strata = usual_strata(rows, by, column) if strata is None else strata
    grouping = Grouping(rows, loaded.replicates, loaded.locations, column, by, strata, paired, zones_are)
    _check_zones_are(grouping)
    notes = _notes(grouping)
    verdict = Verdict.on(grouping, loaded.unit)
    for note in notes:
        warn(note)
    return Comparison(
        by,
        grouping.summary,
        grouping.tests,
        grouping.anova,
        *rank_bands(grouping),
        notes,
        verdict.statement.verdict,
        column,
        findings=verdict.findings,
        _statement=verdict.statement._replace(remarks=remarks + verdict.statement.remarks),
        _judged=verdict,
        _inputs=loaded.inputs,
        _results=loaded.results,
    )


def _unreserved(table: pd.DataFrame, field: str, reserved: set[str]) -> str:
    """Return the name of a field. If our tables need that name, first copy the field to one with the prefix "in_"."""
    if field not in reserved:
        return field
    table[f"in_{field}"] = table[field]
    return f"in_{field}"


def _refuse_azimuths(table: pd.DataFrame, **columns: str | None) -> None:
    """Refuse an option that names the azimuth of the grain, or an end of its interval, for any band."""
    for option, name in columns.items():
        if "azimuth_low" in table and re.fullmatch(r"azimuth(_.*)?", str(name).strip().lower()):
            raise OptionError(
                f"`{option}` is {name!r}, which is an angle: 179° lies next to 0°, so its mean or its slope would be "
                f"wrong. Give `{option}='anisotropy'`, or draw them with the figure 'rose' of 'geofractal plot'."
            )


def _check_groups(rows: pd.DataFrame, column: str, by: str, strata: list[str]) -> None:
    if by == column:
        raise OptionError(
            f"{column} cannot be compared by itself. Give `by` a column that forms groups, such as zone."
        )
    if rows.empty:
        raise InputError(f"No row has values in both {column!r} and {by!r}.")
    if by in strata:
        raise OptionError(f"{by!r} is given for both `by` and `within`.")


def _check_zones_are(grouping: Grouping) -> None:
    """Refuse the option ``zones_are`` where it would have no effect."""
    if grouping.zones_are and grouping.compares_images:
        raise OptionError(
            f"`zones_are` is for comparing zones or groups of zones, but the groups are formed by {grouping.by}. "
            "Leave it out, or give `by='zone'`."
        )
    if grouping.zones_are == "types" and "p_areas" not in grouping.tests:
        raise OptionError(
            "`zones_are='types'` needs either several zones with a geometry in each group, or the paired blocks of "
            "ground that the .gpkg of a run with `zones` holds for D and roughness. This comparison has neither."
        )


def _usual_by(table: pd.DataFrame) -> str:
    """Return the first key column whose values vary, to form the groups when ``by`` is not given."""
    for key in ("time", *KEYS):
        # Grouping by date would leave out the inputs that have none.
        lacks_dates = key == "time" and "source" in table and key in table and table[key].isna().any()
        if key in table and table[key].nunique() > 1 and not lacks_dates:
            return key
    raise OptionError(f"Name what forms the groups with `by`: one of {listing(table.columns, 60)}.")


def _notes(grouping: Grouping) -> list[str]:
    """Return the warnings that make a comparison doubtful. Differing ranges of scale are mentioned only once."""
    note = note_on_ranges(grouping)
    notes = [note] if note else []
    if grouping.column == "anisotropy" and (grouping.rows.get("anisotropy_low", pd.Series()) <= 0).any():
        notes.append(
            "Where no grain was found, the anisotropy is mostly sampling error, which is larger in small zones and "
            "where D is high. That alone can make groups differ. Use zones of one size, such as the squares of `grid`."
        )
    if grouping.rows[grouping.by].nunique() > MOST_GROUPS_PAIRED:
        notes.append(
            f"There are over {MOST_GROUPS_PAIRED} groups, so pairs are not tested. Compare by a field that pools them."
        )
    return notes
