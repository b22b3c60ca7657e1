"""The public function ``compare``, which compares D between zones, bands, methods or the values of any field."""

from collections.abc import Sequence

import pandas as pd

from geofractal.errors import OptionError, listing, warn
from geofractal.options.docstrings import public
from geofractal.scaling.ranges import differing_ranges
from geofractal.workflows.comparison.grouping import MOST_GROUPS_PAIRED, Grouping, in_groups, split
from geofractal.workflows.comparison.loading import KEYS, Estimates, find_column, find_columns, load_estimates
from geofractal.workflows.comparison.outcome import Comparison
from geofractal.workflows.comparison.ranking import rank_bands
from geofractal.workflows.comparison.regression import regress
from geofractal.workflows.comparison.verdict import Verdict


@public("compare")
def compare(
    results: Estimates | Sequence[Estimates],
    *,
    by: str | None = None,
    column: str = "dimension",
    against: str | None = None,
    within: str | Sequence[str] | None = None,
    paired: bool = True,
    bins: int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Comparison:
    """Compare D between zones, bands, methods, dates or the values of any field.

    Classes, pooled zones and groups of polygons are tested as types: where they lie side by side, in the squares of
    one lattice. So are bands and dates. Anything else is tested as the areas or lines that were measured.

    Parameters
    ----------
    results : Results, DataFrame or path, or a list of these
        Results, their ``.gpkg`` or ``.csv``, or any table with a ``dimension`` column. Several inputs are told
        apart by the column ``source``.

    Returns
    -------
    Comparison
        The verdict, the summary and the tests.

    Examples
    --------
    >>> import geofractal as gf, pandas
    >>> table = pandas.DataFrame({"rock": list("aaabbb"), "dimension": [2.1, 2.2, 2.15, 2.5, 2.6, 2.55]})
    >>> print(gf.compare(table, by="rock").verdict)  # doctest: +NORMALIZE_WHITESPACE
    D is 0.40 higher for b than for a (Welch t, p < 0.05), 95% interval 0.29 to 0.51.
    This is a finding about these areas, not their types.
    """
    table, replicates, inputs, unit = load_estimates(results, decimal, encoding)
    column = find_column(table, column)
    if table[column].dtype.kind not in "iuf":
        raise OptionError(f"`column` is {column!r}, which does not hold numbers.")
    if against is not None:
        if by is not None:
            raise OptionError("`by` forms groups, and `against` fits a line. Give one of them.")
        strata = None if within is None else find_columns(table, within)
        return regress(table, column, against, strata, inputs)
    by = find_column(table, by or _usual_by(table))
    grouping = Grouping.of(in_groups(table, by, bins, column), replicates, column, by, within, paired)
    notes = _notes(grouping)
    verdict = Verdict.on(grouping)
    for note in notes:
        warn(note)
    return Comparison(
        by,
        grouping.summary,
        grouping.tests,
        grouping.anova,
        *rank_bands(grouping),
        notes,
        verdict.text,
        column,
        _judged=verdict,
        _unit=unit,
        _inputs=inputs,
    )


def _usual_by(table: pd.DataFrame) -> str:
    """Return the first key column whose values vary, to form the groups when ``by`` is not given."""
    for key in ("time", *KEYS):
        if key in table and table[key].nunique() > 1:
            return key
    raise OptionError(f"Name what forms the groups with `by`: one of {listing(table.columns, 60)}.")


def _notes(grouping: Grouping) -> list[str]:
    """Return the warnings that make a comparison doubtful. Differing ranges of scale are mentioned only once."""
    rows = grouping.rows
    notes = []
    if {"scale_min", "scale_max"} <= set(rows.columns):
        for _, stratum in split(rows, grouping.strata):
            lows, highs = stratum[["scale_min", "scale_max"]].dropna().to_numpy().T
            if note := differing_ranges(lows, highs):
                notes.append(note)
                break
    if rows[grouping.by].nunique() > MOST_GROUPS_PAIRED:
        notes.append(
            f"There are over {MOST_GROUPS_PAIRED} groups, so pairs are not tested. Compare by a field that pools them."
        )
    return notes
