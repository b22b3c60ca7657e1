"""The division of a table of estimates into groups, which are compared, and strata, which are tested separately."""

import logging
from collections.abc import Iterator

import numpy as np
import pandas as pd

from geofractal.display.columns import KEYS, interval_columns
from geofractal.errors import OptionError, whole
from geofractal.workflows.comparison.dates import keys_to_show, one_date_each

MOST_GROUPS_PAIRED = 40
"""With more groups than this, only all groups together are tested, and not each pair."""
IMAGE_KEYS = ("source", "time", "band")
"""The columns that say which image an estimate was measured in."""
_USUAL_BINS = 5


def in_groups(table: pd.DataFrame, by: str, bins: int | None, column: str) -> pd.DataFrame:
    """Return the rows that have a value and a group, with the name of each row's group in the column ``by``.

    Numeric groups are sorted. They are cut into classes of equal count if ``bins`` is given, or if they are too many to
    test in pairs. Rows without a value in ``column`` do not affect the limits of the classes.
    """
    rows = table[np.isfinite(table[column]) & table[by].notna()].copy()
    if rows[by].dtype.kind == "O":
        rows[by] = rows[by].map(lambda name: name.strip() if isinstance(name, str) else name)
    numeric = table[by].dtype.kind in "iuf"
    if bins is not None and not numeric:
        raise OptionError(f"`bins` cuts numbers into classes, but {by!r} holds text.")
    if rows.empty or by == column:
        return rows
    if bins is not None or (numeric and by not in KEYS and rows[by].nunique() > MOST_GROUPS_PAIRED):
        count = whole("bins", bins or _USUAL_BINS, 2, 1000)
        classes = pd.qcut(rows[by], count, labels=False, duplicates="drop").fillna(0)
        if bins is None:
            logging.getLogger("geofractal").info(
                "%s has many values, so they are cut into classes. `bins` sets the number of classes.", by
            )
        limits = rows[by].groupby(classes).agg(["min", "max"])
        rows = rows.loc[classes.sort_values(kind="stable").index]
        rows[by] = classes.map({n: f"{low:.6g} to {high:.6g}" for n, (low, high) in limits.iterrows()})
    elif numeric:
        rows = rows.sort_values(by, kind="stable")
    return rows


def other_keys(rows: pd.DataFrame, by: str) -> list[str]:
    """Return the key columns that tell apart the rows within a group.

    A key that only repeats another is left out. The exception is the date of a scene, which names its source.
    """
    keys: list[str] = []
    for key in KEYS:
        others = [by, *image_keys(keys)]
        if key in rows and all(rows.groupby(other)[key].nunique().max() > 1 for other in others):
            keys.append(key)
    has_dated_sources = "source" in keys and by != "time" and one_date_each(rows, "source")
    if has_dated_sources and keys_to_show(rows, ["source", "time"]) == ["time"]:
        keys.insert(1, "time")
    return keys


def image_keys(keys: list[str]) -> list[str]:
    return [key for key in keys if key in IMAGE_KEYS]


def usual_strata(rows: pd.DataFrame, by: str, column: str) -> list[str]:
    """Return the columns of the strata for a comparison in which ``within`` is not given.

    Bands see the same ground, so they are not independent samples, and each is a stratum. They are used as samples only
    where a group has neither several rows in a band nor an interval.
    """
    keys = other_keys(rows, by)
    methods = ["method"] if "method" in keys else []
    if by in ("band", "method"):
        return methods
    strata = [*image_keys(keys), *methods]
    if by == "time" and "source" in strata and one_date_each(rows, "source"):
        # Some date has two scenes. Within one scene there would be no dates to compare.
        strata.remove("source")
    has_several_rows = rows.groupby([*strata, by]).size().max() > 1
    has_intervals = rows.reindex(columns=interval_columns(column)).notna().all(axis=1).any()
    return strata if has_several_rows or has_intervals else methods


def where(table: pd.DataFrame, labels: dict[str, object]) -> pd.DataFrame:
    """Return the rows that have the given value in each given column."""
    for key, value in labels.items():
        table = table[table[key] == value]
    return table


def split(rows: pd.DataFrame, keys: list[str]) -> Iterator[tuple[dict[str, object], pd.DataFrame]]:
    """Yield the values of the keys and the rows that have them, like ``groupby``, but also for no keys at all."""
    if not keys:
        yield {}, rows
        return
    for values, part in rows.groupby(keys, sort=False):
        yield dict(zip(keys, values, strict=True)), part
