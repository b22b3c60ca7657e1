"""Which estimates form the groups, what is kept apart, and which test each pair of groups gets."""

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
IMAGE_KEYS = ("source", "time", "band")
_USUAL_BINS = 5
_PAIR_COLUMNS = ["a", "b", "test", "n_a", "n_b", "difference", "t", "df", "p", "p_holm"]
_INTERVAL_COLUMNS = ["difference_low", "difference_high"]
_BLOCK_COLUMNS = ["blocks", "effect", "effect_low", "effect_high", "test_areas", "p_areas", "p_areas_holm"]


@dataclass(frozen=True, eq=False)
class Grouping:
    """One column of the estimates, in groups. A stratum, such as one band by one method, is tested by itself."""

    rows: pd.DataFrame
    """Those that have a value and a group, with ``_value`` and its standard ``_error``."""
    replicates: pd.DataFrame
    """Each with the index of its row, as ``estimate``."""
    column: str
    by: str
    strata: list[str]
    paired: bool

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
        if by == column:
            raise OptionError(
                f"{column} cannot be compared by itself. Name a column that forms groups, such as zone."
            )
        rows = table[np.isfinite(table[column]) & table[by].notna()]
        if rows.empty:
            raise InputError(f"No row has both a {column} and a value of {by!r}.")
        low, high = ("ci_low", "ci_high") if column == "dimension" else (f"{column}_low", f"{column}_high")
        error = (rows[high] - rows[low]) / (2 * Z95) if {low, high} <= set(rows.columns) else np.nan
        rows = rows.assign(_value=rows[column], _error=error)
        strata = _usual_strata(rows, by) if within is None else find_columns(rows, within)
        if by in strata:
            raise OptionError(f"{by!r} is given for both `by` and `within`.")
        return cls(rows, replicates, column, by, strata, paired)

    @property
    def methods(self) -> list[str]:
        """Of the strata: the key that parts the families of tests, if there are several."""
        return [key for key in self.strata if key == "method"]

    @property
    def places(self) -> list[str]:
        """The other strata."""
        return [key for key in self.strata if key != "method"]

    @cached
    def summary(self) -> pd.DataFrame:
        values = self.rows.groupby([*self.strata, self.by], sort=False)["_value"]
        return values.agg(["count", "mean", "std", "min", "max"]).reset_index()

    @cached
    def _pairing_keys(self) -> list[str]:
        return [key for key in other_keys(self.rows, self.by) if key not in self.strata]

    @property
    def _may_pair(self) -> bool:
        # Lines are numbered per file, so equal numbers in two files are not the same line.
        keys = self._pairing_keys
        return self.paired and bool(keys) and not (self.by == "source" and "line" in keys)

    def _groups(self, rows: pd.DataFrame) -> Groups:
        values = (rows.set_index(self._pairing_keys) if self._pairing_keys else rows)["_value"]
        errors, (codes, names) = rows["_error"].to_numpy(), pd.factorize(rows[self.by].to_numpy())
        members = (np.flatnonzero(codes == code) for code in range(len(names)))
        return {
            name: Group.of(values.iloc[at], errors[at])
            for name, at in zip(names.tolist(), members, strict=True)
        }

    @cached
    def anova(self) -> pd.DataFrame:
        tests = [
            labels | test
            for labels, rows in split(self.rows, self.strata)
            for test in analyse_variance(self._groups(rows), self._may_pair)
        ]
        return pd.DataFrame(tests, columns=[*self.strata, "test", "F", "df_between", "df_within", "p"])

    @cached
    def tests(self) -> pd.DataFrame:
        pairs = [
            labels | pair
            for labels, rows in split(self.rows, self.strata)
            if rows[self.by].nunique() <= MOST_GROUPS_PAIRED
            for pair in self._test_pairs(rows)
        ]
        has_blocks = any("blocks" in pair for pair in pairs)
        columns = [*self.strata, *_PAIR_COLUMNS, *_INTERVAL_COLUMNS, *_BLOCK_COLUMNS * has_blocks]
        tests = pd.DataFrame(pairs, columns=columns).astype({"p": float, "p_holm": float})
        # All bands are searched for a difference, so all the tests of a method form one family.
        for _, family in split(tests, self.methods):
            for name in ("p", "p_areas")[: 1 + has_blocks]:
                tests.loc[family.index, f"{name}_holm"] = holm(family[name].to_numpy(float))
        return tests

    def _test_pairs(self, rows: pd.DataFrame) -> list[Test]:
        """As areas, and over blocks wherever the groups stand for types, bands or dates."""
        areas, replicates = compare_pairs(self._groups(rows), self._may_pair), self.replicates_of(rows)
        if replicates is None:
            return areas
        types = [
            pair | {"test_areas": pair["test"], "p_areas": pair["p"]} | replicates.test(pair["a"], pair["b"])
            for pair in areas
        ]
        if self.by in IMAGE_KEYS and pd.isna([pair["p"] for pair in types]).all():
            is_one_grid = any(pair["blocks"] for pair in types)
            return types if is_one_grid and self._is_pooled else areas
        return types

    @cached
    def _is_pooled(self) -> bool:
        return bool(self.replicates["pooled"].any())

    @cached
    def _groups_are_types(self) -> bool:
        return self._is_pooled or self.rows.groupby(self.by)["zone"].nunique().max() > 1

    def replicates_of(self, rows: pd.DataFrame) -> Replicates | None:
        """For the rows of one stratum. None if they cannot be compared over blocks."""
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
        positions = rows.index.get_indexer(self._replicates["estimate"])
        chosen = np.flatnonzero(positions >= 0)
        table = {name: values[chosen] for name, values in self._replicates.items()}
        if np.isnan(table[needed]).all():
            return None
        return Replicates(table, rows[self.by].to_numpy()[positions[chosen]], self.column)

    @cached
    def _replicates(self) -> dict[str, Array]:
        """As arrays, of which a stratum's rows are taken far sooner."""
        table = self.replicates.assign(lattice=pd.factorize(self.replicates["lattice"])[0])
        return {name: column.to_numpy() for name, column in table.items()}


def in_groups(table: pd.DataFrame, by: str, bins: int | None, column: str) -> pd.DataFrame:
    """With ``by`` as the names of groups, in their order. Rows without a value count in no class."""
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
                "%s has many values, so it is cut into classes. `bins` sets how many.", by
            )
        limits = rows[by].groupby(classes).agg(["min", "max"])
        rows = rows.loc[classes.sort_values(kind="stable").index]
        rows[by] = classes.map({n: f"{low:.6g} to {high:.6g}" for n, (low, high) in limits.iterrows()})
    elif numeric:
        rows = rows.sort_values(by, kind="stable")
    return rows


def other_keys(rows: pd.DataFrame, by: str) -> list[str]:
    """Those that tell apart the rows of a group. One that only repeats another, as a scene's date does, is left out."""
    keys: list[str] = []
    for key in KEYS:
        if key in rows and all(
            rows.groupby(other)[key].nunique().max() > 1 for other in [by, *set(keys) & {*IMAGE_KEYS}]
        ):
            keys.append(key)
    return keys


def _usual_strata(rows: pd.DataFrame, by: str) -> list[str]:
    """Bands see the same ground, so they are no replicates. They serve as such only where nothing else can."""
    keys = other_keys(rows, by)
    methods, images = [key for key in keys if key == "method"], [key for key in keys if key in IMAGE_KEYS]
    if by in ("band", "method"):
        return methods
    strata = [*images, *methods]
    has_replicates = rows.groupby([*strata, by]).size().max() > 1
    return strata if has_replicates or rows["_error"].notna().any() else methods


def split(rows: pd.DataFrame, keys: list[str]) -> Iterator[tuple[dict[str, object], pd.DataFrame]]:
    """As ``groupby``, which takes no empty list of keys."""
    if not keys:
        yield {}, rows
        return
    for values, part in rows.groupby(keys, sort=False):
        yield dict(zip(keys, values, strict=True)), part
