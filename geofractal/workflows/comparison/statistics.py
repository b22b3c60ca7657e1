"""Tests of whether groups of estimates differ. All p-values are two-sided."""

import math
import warnings
from collections.abc import Hashable, Mapping
from functools import partial
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from geofractal.base.types import Array
from geofractal.scaling.intervals import Z95
from geofractal.workflows.comparison.neighbours import effective_count, widened

SIGNIFICANT = 0.05
BLOCK_TEST = "paired over blocks"
MODIFIED_T = "modified t"
MODIFIED_F = "modified F"
SERIAL_T = "t with serial correlation"
_TESTS_OF_TYPES = (BLOCK_TEST, MODIFIED_T, MODIFIED_F)
"""The tests that allow for how the ground varies from place to place. Any other test is about the measured areas."""
NO_TEST = {"test": "none", "t": math.nan, "df": math.nan, "p": math.nan}

Test = dict[str, object]
"""A row of a table of tests."""

_allowing_equal_values = partial(warnings.catch_warnings, action="ignore", category=RuntimeWarning)
"""A context that silences SciPy's warning about equal values. The resulting NaN or infinity belongs in the tables."""


class Group(NamedTuple):
    """The values of one group, with their mean and its standard error."""

    values: pd.Series
    """The values, indexed by the keys on which they could be paired with those of another group."""
    mean: float
    error: float
    """The standard error of the mean. A single estimate has no spread, so its error comes from its interval."""

    @classmethod
    def of(cls, values: pd.Series, errors: Array) -> "Group":
        return cls(values, values.to_numpy().mean(), values.sem() if len(values) > 1 else errors[0])


Groups = Mapping[Hashable, Group]


def is_significant(p: Any) -> Any:
    """Tell whether a p-value, or each of several, is significant. A p that would be printed as 0.050 is not."""
    return p < SIGNIFICANT - 0.0005


def about(tests: pd.Series) -> Array:
    """Return "types" or "areas" for the name of each test, to say what its p is about."""
    return np.where(tests.isin(_TESTS_OF_TYPES), "types", "areas")


def holm(p: Array) -> Array:
    """Return the p-values after Holm's step-down correction. A NaN stays NaN, and does not count as a test."""
    order = np.argsort(p)[: np.count_nonzero(~np.isnan(p))]
    adjusted = np.full(len(p), np.nan)
    adjusted[order] = np.minimum(np.maximum.accumulate(p[order] * np.arange(len(order), 0, -1)), 1)
    return adjusted


def _ratio(top: float, bottom: float) -> float:
    """Divide, treating rounding error as zero: x / 0 gives an infinity, and 0 / 0 gives NaN."""
    if bottom > 1e-14:
        return top / bottom
    return math.copysign(math.inf, top) if bottom >= 0 and abs(top) > 1e-14 else math.nan


def _shared_keys(a: pd.Series, b: pd.Series) -> pd.Index | None:
    """Return the keys that both groups have, or None if they are under two or under half of the smaller group."""
    if not (a.index.is_unique and b.index.is_unique):
        return None
    shared = a.index.intersection(b.index)
    return shared if len(shared) >= max(2, min(len(a), len(b)) / 2) else None


def compare_two(a: Group, b: Group, may_pair: bool) -> Test:
    """Test whether the means of two groups differ, as areas.

    Groups of several values get a paired t-test if they mostly share their keys, and otherwise Welch's t-test. If
    either group is a single estimate, its interval supplies its standard error.
    """
    first, second = a.values, b.values
    difference = a.mean - b.mean
    shared = _shared_keys(first, second) if may_pair else None
    if shared is not None:
        first, second = first.loc[shared], second.loc[shared]
        difference = first.mean() - second.mean()
    if min(len(first), len(second)) > 1:
        # SciPy's tests take long to import, and a run with classes does without them.
        from scipy import stats

        with _allowing_equal_values():
            if shared is None:
                test = "Welch t"
                result = stats.ttest_ind(first, second, equal_var=False)
            else:
                test = "paired t"
                result = stats.ttest_rel(first, second)
            low, high = result.confidence_interval()
        t, freedom, p = result.statistic, result.df, result.pvalue
    else:
        error = math.hypot(a.error, b.error)
        if len(first) == len(second) == 1:
            test = "z from intervals"
            freedom = math.inf
            half_width = error * Z95
        else:
            test = "t with an interval"
            freedom = max(len(first), len(second)) - 1.0
            half_width = error * special.stdtrit(freedom, 0.975)
        if math.isnan(error):
            test = "none"
        t = _ratio(difference, error)
        p = 2 * special.stdtr(freedom, -abs(t))
        low, high = difference - half_width, difference + half_width
    return {
        "test": test,
        "n_a": len(first),
        "n_b": len(second),
        "difference": difference,
        "t": t,
        "df": float(freedom),
        "p": p,
        "difference_low": low,
        "difference_high": high,
    }


def compare_pairs(groups: Groups, may_pair: bool) -> list[Test]:
    return [
        {"a": a, "b": b, **compare_two(groups[a], groups[b], may_pair)} for a, b in combinations(groups, 2)
    ]


def modified_t(a: Group, b: Group, covariance: Array) -> Test:
    """Test the difference between two groups of zones by Welch's t, allowing for neighbouring zones being alike.

    ``covariance`` is that of the two groups' sums, from ``Neighbours.covariance``. A group of one zone does not show
    how its type varies, and gets no test.
    """
    counts = np.array([len(a.values), len(b.values)])
    if counts.min() < 2:
        return dict(NO_TEST)
    contrast = [1, -1] / counts
    effective = effective_count(counts.sum(), contrast @ covariance @ contrast / np.sum(1 / counts))
    variances = np.square([a.error, b.error])
    welch_freedom = variances.sum() ** 2 / max(np.sum(variances**2 / (counts - 1)), 1e-300)
    freedom = max(min(welch_freedom, effective - 2), 1)
    error = widened(math.hypot(a.error, b.error), counts.sum(), effective)
    difference = a.mean - b.mean
    t = _ratio(difference, error)
    half_width = error * special.stdtrit(freedom, 0.975)
    return {
        "test": MODIFIED_T,
        "t": t,
        "df": freedom,
        "p": 2 * special.stdtr(freedom, -abs(t)),
        "difference_low": difference - half_width,
        "difference_high": difference + half_width,
    }


def modified_f(groups: Groups, covariance: Array) -> Test:
    """Run a one-way ANOVA that allows for neighbouring zones being alike. ``covariance`` is that of the groups' sums.

    Each contrast between the groups has its variance inflated by some factor. The mean factor gives the effective
    number of zones, and unequal factors reduce the degrees of freedom between the groups (Satterthwaite).
    """
    counts = np.array([len(group.values) for group in groups.values()])
    count = counts.sum()
    contrasts = (np.eye(len(counts)) - counts[:, None] / count) / np.sqrt(counts)[:, None]
    inflations = np.maximum(np.linalg.eigvalsh(contrasts @ covariance @ contrasts.T)[1:], 1)
    df_between = inflations.sum() ** 2 / (inflations @ inflations)
    df_within = max(effective_count(count, inflations.mean()) - 1 - df_between, 1)
    means = np.array([group.mean for group in groups.values()])
    between = counts @ (means - counts @ means / count) ** 2
    within = sum(np.sum((group.values.to_numpy() - group.mean) ** 2) for group in groups.values())
    return _f_test(MODIFIED_F, _ratio(between / len(inflations), within / df_within), df_between, df_within)


def _f_test(test: str, f: float, df_between: float, df_within: float) -> Test:
    """Return a row of ``Comparison.anova``. With infinite ``df_within``, the p-value is from chi-squared."""
    if math.isfinite(df_within):
        p = special.fdtrc(df_between, df_within, f)
    else:
        p = special.chdtrc(df_between, f * df_between)
    return {"test": test, "F": f, "df_between": df_between, "df_within": df_within, "p": p}


def analyse_variance(groups: Groups, may_pair: bool) -> list[Test]:
    """Run a one-way ANOVA, and also a repeated-measures ANOVA if all groups measure the same things.

    With one estimate per group there is no spread within groups, so the estimates' intervals are used instead.
    """
    values = [group.values for group in groups.values()]
    count = len(values)
    all_values = np.concatenate(values)
    if count < 2:
        return []
    if len(all_values) == count:
        errors = np.array([group.error for group in groups.values()])
        if not np.all(errors > 0):
            return []
        deviations = (all_values - np.average(all_values, weights=errors**-2)) / errors
        f = deviations @ deviations / (count - 1)
        return [_f_test("heterogeneity from intervals", f, count - 1, math.inf)]
    from scipy import stats

    with _allowing_equal_values():
        f = stats.f_oneway(*values).statistic
        tests = [_f_test("one-way ANOVA", f, count - 1, len(all_values) - count)]
    if may_pair and all(group_values.index.is_unique for group_values in values):
        table = pd.concat(values, axis=1, join="inner").to_numpy()
        if len(table) >= max(2, min(map(len, values)) / 2):
            effects = table.mean(axis=0) - table.mean()
            residuals = table - table.mean(axis=1, keepdims=True) - effects
            freedom = (count - 1) * (len(table) - 1)
            # SciPy has no repeated-measures ANOVA.
            f = _ratio(len(table) * effects @ effects / (count - 1), np.sum(residuals**2) / freedom)
            tests.append(_f_test("repeated-measures ANOVA", f, count - 1, freedom))
    return tests
