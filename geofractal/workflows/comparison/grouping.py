"""The division of estimates into groups and strata, and the choice of a test for each pair of groups."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geofractal.base.cached import cached
from geofractal.base.types import Array
from geofractal.errors import InputError, OptionError, whole
from geofractal.scaling.intervals import Z95
from geofractal.workflows.comparison.loading import KEYS, find_columns
from geofractal.workflows.comparison.replicates import Replicates
from geofractal.workflows.comparison.statistics import (
    Group,
    Groups,
    Test,
    analyse_variance,
    compare_pairs,
    holm,
)

MOST_GROUPS_PAIRED = 40
"""With more groups than this, only all groups together are tested, and not each pair."""
IMAGE_KEYS = ("source", "time", "band")
"""The columns that say which image an estimate was measured in."""
_USUAL_BINS = 5
_PAIR_COLUMNS = ["a", "b", "test", "n_a", "n_b", "difference", "t", "df", "p", "p_holm"]
_INTERVAL_COLUMNS = ["difference_low", "difference_high"]
_SQUARE_COLUMNS = ["blocks", "effect", "effect_low", "effect_high", "test_areas", "p_areas", "p_areas_holm"]


@dataclass(frozen=True, eq=False)
class Grouping:
    """One column of the estimates, divided into groups, with the tests between the groups.

    Each stratum, such as one band measured by one method, is tested separately.
    """

    rows: pd.DataFrame
    """The estimates that have a value and a group. ``_value`` holds the value, and ``_error`` its standard error."""
    replicates: pd.DataFrame
    """The sums in each lattice square. The column ``estimate`` holds the index of the matching row of ``rows``."""
    column: str
    by: str
    strata: list[str]
    """The columns whose values define the strata."""
    paired: bool
    """Whether paired tests are allowed, including the test over lattice squares."""

    @classmethod
    def of(
        cls,
        table: pd.DataFrame,
        replicates: pd.DataFrame,
        column: str,
        by: str,
        within: str | Sequence[str] | None = None,
        paired: bool = True,
    ) -> "Grouping":
        """Group the values of ``column`` by the column ``by``. ``within`` names the strata, if not the usual ones."""
        if by == column:
            raise OptionError(
                f"{column} cannot be compared by itself. Give `by` a column that forms groups, such as zone."
            )
        rows = table[np.isfinite(table[column]) & table[by].notna()]
        if rows.empty:
            raise InputError(f"No row has values in both {column!r} and {by!r}.")
        low, high = ("ci_low", "ci_high") if column == "dimension" else (f"{column}_low", f"{column}_high")
        error = (rows[high] - rows[low]) / (2 * Z95) if {low, high} <= set(rows.columns) else np.nan
        rows = rows.assign(_value=rows[column], _error=error)
        strata = _usual_strata(rows, by) if within is None else find_columns(rows, within)
        if by in strata:
            raise OptionError(f"{by!r} is given for both `by` and `within`.")
        return cls(rows, replicates, column, by, strata, paired)

    @property
    def methods(self) -> list[str]:
        """The columns that separate families of tests: ``["method"]`` if methods are strata, and otherwise none."""
        return [key for key in self.strata if key == "method"]

    @property
    def places(self) -> list[str]:
        """The strata's columns other than the method, such as the band. They say where a pair of groups differs."""
        return [key for key in self.strata if key != "method"]

    @cached
    def summary(self) -> pd.DataFrame:
        values = self.rows.groupby([*self.strata, self.by], sort=False)["_value"]
        return values.agg(["count", "mean", "std", "min", "max"]).reset_index()

    @cached
    def _pairing_keys(self) -> list[str]:
        """The columns by which a row of one group is matched with a row of another in a paired test."""
        return [key for key in other_keys(self.rows, self.by) if key not in self.strata]

    @property
    def _may_pair(self) -> bool:
        # Lines are numbered per file, so equal numbers in two files are not the same line.
        keys = self._pairing_keys
        return self.paired and bool(keys) and not (self.by == "source" and "line" in keys)

    def _groups(self, rows: pd.DataFrame) -> Groups:
        """Split the rows of one stratum into groups, in the order of their first rows."""
        values = (rows.set_index(self._pairing_keys) if self._pairing_keys else rows)["_value"]
        errors = rows["_error"].to_numpy()
        codes, names = pd.factorize(rows[self.by].to_numpy())
        return {
            name: Group.of(values.iloc[codes == code], errors[codes == code])
            for code, name in enumerate(names.tolist())
        }

    @cached
    def anova(self) -> pd.DataFrame:
        """The tests of all groups together, for each stratum."""
        tests = [
            labels | test
            for labels, rows in split(self.rows, self.strata)
            for test in analyse_variance(self._groups(rows), self._may_pair)
        ]
        return pd.DataFrame(tests, columns=[*self.strata, "test", "F", "df_between", "df_within", "p"])

    @cached
    def tests(self) -> pd.DataFrame:
        """The test of each pair of groups in each stratum, with Holm's correction."""
        pairs = [
            labels | pair
            for labels, rows in split(self.rows, self.strata)
            if rows[self.by].nunique() <= MOST_GROUPS_PAIRED
            for pair in self._test_pairs(rows)
        ]
        has_squares = any("blocks" in pair for pair in pairs)
        columns = [*self.strata, *_PAIR_COLUMNS, *_INTERVAL_COLUMNS]
        if has_squares:
            columns += _SQUARE_COLUMNS
        tests = pd.DataFrame(pairs, columns=columns).astype({"p": float, "p_holm": float})
        # All bands are searched for a difference, so all the tests of a method form one family.
        for _, family in split(tests, self.methods):
            tests.loc[family.index, "p_holm"] = holm(family["p"].to_numpy(float))
            if has_squares:
                tests.loc[family.index, "p_areas_holm"] = holm(family["p_areas"].to_numpy(float))
        return tests

    def _test_pairs(self, rows: pd.DataFrame) -> list[Test]:
        """Test each pair of one stratum as areas, and also over lattice squares where the replicates allow."""
        as_areas = compare_pairs(self._groups(rows), self._may_pair)
        replicates = self.replicates_of(rows)
        if replicates is None:
            return as_areas
        as_types = [
            pair | {"test_areas": pair["test"], "p_areas": pair["p"]} | replicates.test(pair["a"], pair["b"])
            for pair in as_areas
        ]
        if self.by in IMAGE_KEYS and pd.isna([pair["p"] for pair in as_types]).all():
            is_one_grid = any(pair["blocks"] for pair in as_types)
            return as_types if is_one_grid and self._has_pooled_zones else as_areas
        return as_types

    @cached
    def _has_pooled_zones(self) -> bool:
        return bool(self.replicates["pooled"].any())

    @cached
    def _groups_are_types(self) -> bool:
        """Whether the groups stand for types: the zones are pooled, or some group holds several zones."""
        return self._has_pooled_zones or self.rows.groupby(self.by)["zone"].nunique().max() > 1

    def replicates_of(self, rows: pd.DataFrame) -> Replicates | None:
        """Return the replicates of one stratum's rows, or None if they cannot be compared over lattice squares."""
        needed = {"dimension": "row", "roughness": "sum_x"}.get(self.column, "")
        if needed not in self.replicates or not self.paired or self.by in ("method", "source"):
            return None
        # Sums of different bands or methods have different units.
        if rows["method"].nunique() > 1 or rows.groupby(self.by)["band"].nunique().max() > 1:
            return None
        if self.by in IMAGE_KEYS:
            in_every_group = rows.groupby("zone")[self.by].transform("nunique") == rows[self.by].nunique()
            rows = rows[in_every_group]
        elif not self._groups_are_types:
            return None
        positions = rows.index.get_indexer(self._replicate_arrays["estimate"])
        chosen = np.flatnonzero(positions >= 0)
        table = {name: values[chosen] for name, values in self._replicate_arrays.items()}
        if np.isnan(table[needed]).all():
            return None
        return Replicates(table, rows[self.by].to_numpy()[positions[chosen]], self.column)

    @cached
    def _replicate_arrays(self) -> dict[str, Array]:
        """The columns of the replicates as arrays, from which a stratum's rows are taken much faster."""
        table = self.replicates.assign(lattice=pd.factorize(self.replicates["lattice"])[0])
        return {name: column.to_numpy() for name, column in table.items()}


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

    A key that only repeats another, as the date of a scene repeats its source, is left out.
    """
    keys: list[str] = []
    for key in KEYS:
        others = [by, *image_keys(keys)]
        if key in rows and all(rows.groupby(other)[key].nunique().max() > 1 for other in others):
            keys.append(key)
    return keys


def image_keys(keys: list[str]) -> list[str]:
    return [key for key in keys if key in IMAGE_KEYS]


def _usual_strata(rows: pd.DataFrame, by: str) -> list[str]:
    """Return the columns of the strata for a comparison in which ``within`` is not given.

    Bands see the same ground, so they are not independent samples, and each is a stratum. They are used as samples only
    where a group has neither several rows in a band nor an interval.
    """
    keys = other_keys(rows, by)
    methods = ["method"] if "method" in keys else []
    if by in ("band", "method"):
        return methods
    strata = [*image_keys(keys), *methods]
    has_several_rows = rows.groupby([*strata, by]).size().max() > 1
    return strata if has_several_rows or rows["_error"].notna().any() else methods


def split(rows: pd.DataFrame, keys: list[str]) -> Iterator[tuple[dict[str, object], pd.DataFrame]]:
    """Yield the values of the keys and the rows that have them, like ``groupby``, but also for no keys at all."""
    if not keys:
        yield {}, rows
        return
    for values, part in rows.groupby(keys, sort=False):
        yield dict(zip(keys, values, strict=True)), part
