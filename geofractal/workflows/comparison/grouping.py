"""One measure divided into groups, and the choice of a test for each pair of groups."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import pandas as pd

from geofractal.base.cached import cached
from geofractal.base.types import Array, BoolArray
from geofractal.display.columns import interval_columns
from geofractal.scaling.flags import split_flags
from geofractal.scaling.intervals import Z95
from geofractal.workflows.comparison.dates import holds_dates, keys_to_show, one_date_each
from geofractal.workflows.comparison.locations import Locations
from geofractal.workflows.comparison.pairing import sets_on_one_grid
from geofractal.workflows.comparison.replicates import Replicates
from geofractal.workflows.comparison.statistics import (
    NO_TEST,
    Group,
    Groups,
    Test,
    about,
    analyse_variance,
    compare_pairs,
    holm,
    modified_f,
    modified_t,
)
from geofractal.workflows.comparison.strata import IMAGE_KEYS, MOST_GROUPS_PAIRED, other_keys, split, where

_SAME_LAG = 1.05
"""Roughness grows with the lag, so two groups' roughness is compared only if their lags agree within this factor."""
NUMBERED_ZONE = r"(.*: )?\d+"
"""The name of a zone that is only its position in a layer or grid, or of a zone's piece of a numbered square."""
_PAIR_COLUMNS = ["a", "b", "test", "n_a", "n_b", "difference", "t", "df", "p", "p_holm"]
_INTERVAL_COLUMNS = ["difference_low", "difference_high"]
_SQUARE_COLUMNS = ["blocks", "effect", "effect_low", "effect_high"]
_AREA_COLUMNS = ["test_areas", "p_areas", "p_areas_holm"]
_Paired = tuple[set[Hashable], Replicates]
"""Some groups that can be compared over lattice squares, and their replicates."""


@dataclass(frozen=True, eq=False)
class Grouping:
    """One column of the estimates, divided into groups, with the tests between the groups.

    Each stratum, such as one band measured by one method, is tested separately.
    """

    table: pd.DataFrame
    """The estimates that have a group."""
    replicates: pd.DataFrame
    """The sums in each lattice square. The column ``estimate`` holds the index of the matching row of ``table``."""
    locations: Locations
    column: str
    by: str
    strata: list[str]
    """The columns whose values define the strata."""
    paired: bool = True
    """Whether paired tests are allowed, including the test over lattice squares."""
    zones_are: str | None = None
    """The user's choice of "types" or "areas", if there was one."""
    is_ratio: bool = False
    """Whether the tests are of the logs of the values, so that their effects are ratios."""

    def as_ratio_of_roughness(self) -> "Grouping":
        """Return the same groups with roughness as the column, to be compared as a ratio.

        Roughness is the same for all methods that share a lag, so only the first method is kept.
        """
        table = self.table
        if self.methods:
            table = table[table["method"].isin(table.loc[table["roughness"] > 0, "method"].head(1))]
        return replace(self, table=table, column="roughness", is_ratio=True)

    @cached
    def rows(self) -> pd.DataFrame:
        """The estimates that have a value. ``_value`` holds the value or its log, and ``_error`` its standard error."""
        numbers = self.table.reindex(columns=[self.column, *interval_columns(self.column)]).astype(float)
        if self.is_ratio:
            numbers = np.log(numbers.where(numbers > 0))
        value, low, high = numbers.to_numpy().T
        is_kept = np.isfinite(value)
        if self.by == "band":
            # Resampling changes D by more than bands differ. Zones of one band share that change, and so stay.
            is_kept &= ~self._is_resampled
        return self.table.assign(_value=value, _error=(high - low) / (2 * Z95))[is_kept]

    @cached
    def _is_resampled(self) -> BoolArray:
        flags = self.table.reindex(columns=["flags"])["flags"]
        return flags.isin([text for text in flags.unique() if "resampled" in split_flags(text)]).to_numpy()

    @cached
    def resampled_bands(self) -> list[str]:
        """The bands with an estimate that is flagged ``resampled``. Such estimates enter no finding about bands."""
        return self.table.loc[self._is_resampled, "band"].unique().tolist() if "band" in self.table else []

    def stratum_of(self, finding: pd.Series) -> pd.DataFrame:
        """Return the estimates of the stratum in which a finding was made."""
        return where(self.rows, finding[self.strata].to_dict())

    def estimates_behind(self, finding: pd.Series) -> pd.DataFrame:
        """Return the estimates of a finding's two groups in its stratum."""
        rows = self.stratum_of(finding)
        return rows[rows[self.by].isin(finding[["a", "b"]])]

    @property
    def methods(self) -> list[str]:
        """The columns that separate families of tests: ``["method"]`` if methods are strata, and otherwise none."""
        return [key for key in self.strata if key == "method"]

    @property
    def compares_images(self) -> bool:
        """Whether the groups are bands, dates, inputs or methods, and not zones or kinds of zone."""
        return self.by in (*IMAGE_KEYS, "method")

    @cached
    def compares_dates(self) -> bool:
        """Whether the groups are dates. A field that dates the zones of one image, such as that of a fire, is not."""
        rows = self.rows
        if self.by in IMAGE_KEYS:
            return self.by == "time" or (one_date_each(rows, self.by) and rows["time"].nunique() > 1)
        dates_zones = "zone" in rows and rows.groupby("zone")[self.by].nunique().max() == 1
        return not dates_zones and holds_dates(rows[self.by])

    @cached
    def named_by(self) -> str:
        """The column after which sentences call the groups. It is "time" for sources that are called by their dates."""
        is_dated = (
            self.by == "source" and self.compares_dates and holds_dates(self.rows["source"].rename("time"))
        )
        return "time" if is_dated else self.by

    @cached
    def named_strata(self) -> list[str]:
        """The strata that sentences and figures name."""
        return keys_to_show(self.rows, self.strata)

    @cached
    def has_pooled_zones(self) -> bool:
        return "pooled" in self.replicates and bool(self.replicates["pooled"].any())

    @cached
    def has_several_zones_in_a_group(self) -> bool:
        key = "zone" if "zone" in self.rows else "line"
        zones = self.rows[key] if key in self.rows else self.rows.index.to_series()
        return bool(zones.groupby(self.rows[self.by]).nunique().max() > 1)

    @cached
    def groups_are_types(self) -> bool:
        """Whether the groups stand for types. Unless the user says, they do if they are made of several places."""
        if self.compares_images or self.zones_are is not None:
            return self.zones_are == "types"
        return self.has_pooled_zones or self.has_several_zones_in_a_group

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

    @property
    def pairs_zones_of_several_sources(self) -> bool:
        """Whether a paired test would match a zone of one source with a zone of another."""
        keys = self._pairing_keys
        has_sources = "source" in self.rows and self.rows["source"].nunique() > 1
        return self._may_pair and has_sources and "zone" in keys and "source" not in (*keys, *self.strata)

    @cached
    def _ground(self) -> pd.Series:
        """The key of each row, which rows of other sources share only if their zones are the same ground.

        Without a geometry, the zones' names must serve. A mere number is not a name, since each source counts its own.
        """
        rows = self.rows
        if self.locations.are_known(rows):
            return pd.Series(self.locations.same_ground(rows), rows.index)
        names = rows["zone"].astype(str)
        if self.by == "source" and names.str.fullmatch(NUMBERED_ZONE).all():
            return rows["source"].astype(str) + "\n" + names
        return names

    def _groups(self, rows: pd.DataFrame) -> Groups:
        """Split the rows of one stratum into groups, in the order of their first rows."""
        if self.pairs_zones_of_several_sources:
            rows = rows.assign(zone=self._ground)
        values = (rows.set_index(self._pairing_keys) if self._pairing_keys else rows)["_value"]
        errors = rows["_error"].to_numpy()
        codes, names = pd.factorize(rows[self.by].to_numpy())
        return {
            name: Group.of(values.iloc[codes == code], errors[codes == code])
            for code, name in enumerate(names.tolist())
        }

    def _covariance_of_groups(self, rows: pd.DataFrame) -> Array | None:
        """Return the covariance of the groups' sums, or None unless they are types whose zones have a known place."""
        if not (self.groups_are_types and self.has_several_zones_in_a_group):
            return None
        codes, names = pd.factorize(rows[self.by].to_numpy())
        if not 2 <= len(names) <= min(MOST_GROUPS_PAIRED, len(rows) - 1):
            return None
        neighbours = self.locations.neighbours(rows)
        if neighbours is None:
            return None
        return neighbours.covariance(np.eye(len(names))[codes], rows["_value"].to_numpy())

    @cached
    def anova(self) -> pd.DataFrame:
        """The tests of all groups together, for each stratum."""
        tests = []
        for labels, rows in split(self.rows, self.strata) if len(self.rows) else ():
            groups = self._groups(rows)
            in_stratum = analyse_variance(groups, self._may_pair)
            if len(in_stratum) == 1 and (covariance := self._covariance_of_groups(rows)) is not None:
                in_stratum = [modified_f(groups, covariance)]
            tests += [labels | test for test in in_stratum]
        table = pd.DataFrame(tests, columns=[*self.strata, "test", "F", "df_between", "df_within", "p"])
        return table.assign(p_is_about=about(table["test"]))

    @cached
    def tests(self) -> pd.DataFrame:
        """The test of each pair of groups in each stratum, with Holm's correction."""
        pairs = [
            labels | pair
            for labels, rows in split(self.rows, self.strata)
            if rows[self.by].nunique() <= MOST_GROUPS_PAIRED
            for pair in self._at_equal_lags(self._test_pairs(rows), rows)
        ]
        columns = [*self.strata, *_PAIR_COLUMNS, *_INTERVAL_COLUMNS]
        for further in (_SQUARE_COLUMNS, _AREA_COLUMNS):
            if any(further[0] in pair for pair in pairs):
                columns += further
        tests = pd.DataFrame(pairs, columns=columns).astype({"p": float, "p_holm": float})
        # All bands are searched for a difference, so all the tests of a method form one family.
        for _, family in split(tests, self.methods):
            tests.loc[family.index, "p_holm"] = holm(family["p"].to_numpy(float))
            if "p_areas" in tests:
                tests.loc[family.index, "p_areas_holm"] = holm(family["p_areas"].to_numpy(float))
        return tests

    def _test_pairs(self, rows: pd.DataFrame) -> list[Test]:
        """Test each pair of one stratum as areas, and also as types where the replicates or the places allow."""
        groups = self._groups(rows)
        as_areas = compare_pairs(groups, self._may_pair)
        as_types: list[Test | None]
        if sets := self._replicate_sets(rows):
            as_types = [self._over_blocks(sets, a, b) for a, b in combinations(groups, 2)]
            if self.by in IMAGE_KEYS:
                as_types = self._where_images_pair(as_types)
        elif (covariance := self._covariance_of_groups(rows)) is not None:
            if any(pair["test"] == "paired t" for pair in as_areas):
                return as_areas
            members = list(groups.values())
            as_types = [
                modified_t(members[a], members[b], covariance[np.ix_([a, b], [a, b])])
                for a, b in combinations(range(len(members)), 2)
            ]
        else:
            return as_areas
        return [
            pair if test is None else pair | {"test_areas": pair["test"], "p_areas": pair["p"]} | test
            for pair, test in zip(as_areas, as_types, strict=True)
        ]

    @staticmethod
    def _over_blocks(sets: list[_Paired], a: Hashable, b: Hashable) -> Test | None:
        """Test two groups over lattice squares, or return None if no set holds both."""
        return next((replicates.test(a, b) for groups, replicates in sets if {a, b} <= groups), None)

    def _where_images_pair(self, tests: list[Test | None]) -> list[Test | None]:
        """Withdraw the tests over lattice squares between images that are better compared as areas.

        These are rasters or dates that share no square, and all images of a grid that is too small for any test, unless
        their zones are types.
        """
        sharing = [test for test in tests if test and test["blocks"]]
        if not (pd.notna([test["p"] for test in sharing]).any() or (sharing and self.has_pooled_zones)):
            return [None] * len(tests)
        return [test if test and (test["blocks"] or self.by == "band") else None for test in tests]

    def _lags(self, rows: pd.DataFrame) -> pd.Series:
        """Return the mean lag at which each group's roughness was measured. It is empty for any other measure."""
        if self.column != "roughness" or "roughness_lag" not in rows:
            return pd.Series(dtype=float)
        return rows["roughness_lag"].astype(float).groupby(rows[self.by]).mean().dropna()

    def _at_equal_lags(self, pairs: list[Test], rows: pd.DataFrame) -> list[Test]:
        """Withdraw the tests of roughness between groups that were measured at different lags."""
        lags = self._lags(rows)

        def differ(pair: Test) -> bool:
            a, b = (lags.get(pair[side], math.nan) for side in "ab")
            return a > _SAME_LAG * b or b > _SAME_LAG * a

        withdrawn = NO_TEST | {"p_areas": math.nan}
        return [pair | withdrawn if differ(pair) else pair for pair in pairs]

    @cached
    def unequal_lags(self) -> tuple[float, float] | None:
        """The shortest and the longest lag of the first stratum in which a test of roughness was withdrawn."""
        for _, rows in split(self.rows, self.strata):
            lags = self._lags(rows)
            if lags.max() > _SAME_LAG * lags.min():
                return lags.min(), lags.max()
        return None

    def replicates_behind(self, finding: pd.Series) -> Replicates | None:
        """Return the replicates in which a finding's two groups can be compared, or None if there are none."""
        sets = self._replicate_sets(self.stratum_of(finding))
        return next(
            (replicates for groups, replicates in sets if {finding["a"], finding["b"]} <= groups), None
        )

    @property
    def _needed_column(self) -> str:
        """The column that the replicates must have for this measure."""
        return {"dimension": "row", "roughness": "sum_x"}.get(self.column, "")

    def _replicate_sets(self, rows: pd.DataFrame) -> list[_Paired]:
        """Return each set of one stratum's groups that can be compared over lattice squares, with its replicates."""
        if self._needed_column not in self.replicates or not self.paired or self.by == "method":
            return []
        # Sums of different bands or methods have different units.
        if rows["method"].nunique() > 1 or rows.groupby(self.by)["band"].nunique().max() > 1:
            return []
        if self.by not in IMAGE_KEYS:
            sets = [rows] if self.groups_are_types else []
        elif self.by == "band":
            sets = [rows]
        else:
            sets = sets_on_one_grid(rows, self.by, self._layouts, self.locations)
        paired = [(set(members[self.by]), self._replicates_of(members)) for members in sets]
        return [(groups, replicates) for groups, replicates in paired if replicates is not None]

    def _replicates_of(self, rows: pd.DataFrame) -> Replicates | None:
        """Return the replicates of some rows. Images are compared only in the zones that all of them have."""
        if self.by in IMAGE_KEYS:
            zones = rows["zone"]
            if self.by != "band" and "source" in rows and rows["source"].nunique() > 1:
                # Two runs may give one number to different polygons. A class keeps its name when its outline changes.
                is_named = (zones == "all").all() or self.has_pooled_zones
                zones = zones if is_named else self._ground[rows.index]
            rows = rows[rows[self.by].groupby(zones).transform("nunique") == rows[self.by].nunique()]
        positions = rows.index.get_indexer(self._replicate_arrays["estimate"])
        chosen = np.flatnonzero(positions >= 0)
        table = {name: values[chosen] for name, values in self._replicate_arrays.items()}
        if np.isnan(table[self._needed_column]).all():
            return None
        return Replicates(table, rows[self.by].to_numpy()[positions[chosen]], self.column)

    @cached
    def _layouts(self) -> pd.DataFrame:
        """The lattice and the length of each lag, for each estimate that has replicates."""
        firsts = self.replicates.drop_duplicates("estimate").set_index("estimate")
        return firsts.filter(regex=r"^(lattice|scale_\d+)$")

    @cached
    def _replicate_arrays(self) -> dict[str, Array]:
        """The columns of the replicates as arrays, from which a stratum's rows are taken much faster."""
        table = self.replicates.assign(lattice=pd.factorize(self.replicates["lattice"])[0])
        return {name: column.to_numpy() for name, column in table.items()}
