"""The table with a row for each pair of groups: whether they differ, where they differ most, and by how much."""

import numpy as np
import pandas as pd

from geofractal.errors import listing
from geofractal.scaling.flags import is_unfit
from geofractal.workflows.comparison.grouping import Grouping
from geofractal.workflows.comparison.statistics import is_significant

_EFFECT_COLUMNS = ["effect", "effect_low", "effect_high"]


def quantity(column: str) -> str:
    """Return the name by which sentences and figures call a column."""
    return "D" if column == "dimension" else column


def pair_table(grouping: Grouping) -> pd.DataFrame:
    """Return the clearest test of each pair of groups by each method, with the largest effect first.

    The pair's tests in all strata, such as bands, are summed up in ``differ_in`` and ``areas_differ``.
    ``_higher_first`` describes the columns of the effect.
    """
    tests = grouping.tests
    squares = tests["blocks"] if "blocks" in tests else pd.Series(np.nan, tests.index)
    tests = tests.assign(blocks=squares)[tests["p"].notna() | squares.notna()]
    if tests.empty:
        return pd.DataFrame()
    tests = _higher_first(tests, grouping).assign(
        differ=is_significant(tests["p_holm"]),
        areas_differ=is_significant(tests.get("p_areas_holm", tests["p_holm"])),
        flagged=_rests_on_flagged_estimate(tests, grouping),
        place=[" ".join(map(str, names)) for names in tests[grouping.places].to_numpy(object)],
    )
    # A pair that differs is shown by its largest effect, if possible one without a flag, and any other by its least p.
    tests["rank"] = np.where(tests["differ"], -tests["_strength"], tests["p"].fillna(2))
    ranked = tests.sort_values(["differ", "flagged", "rank"], ascending=[False, True, True], kind="stable")
    keys = [*grouping.methods, "pair"]
    pairs = ranked.drop_duplicates(keys).set_index(keys)
    pairs["areas_differ"] = tests.groupby(keys)["areas_differ"].any()
    pairs["differ_in"] = tests[tests["differ"]].groupby(keys)["place"].agg(lambda names: listing(names, 12))
    return pairs.reset_index().assign(measure=quantity(grouping.column))


def _higher_first(tests: pd.DataFrame, grouping: Grouping) -> pd.DataFrame:
    """Return the tests with ``a`` as the higher group of each pair, and with an ``effect`` for every kind of test.

    The effect is a difference, except that roughness over lattice squares gives a ratio (``is_ratio``). ``pair`` names
    the two groups in either order. ``_strength`` puts the effects of D and of roughness on one scale: it is the log of
    the factor by which the two groups' height differences differ, at one end of the range of scales.
    """
    over_squares = tests["blocks"].notna().to_numpy()
    is_ratio = over_squares & (grouping.column == "roughness")
    sizes = tests[["difference", "difference_low", "difference_high"]].to_numpy(float, copy=True)
    if over_squares.any():
        sizes[over_squares] = tests.loc[over_squares, _EFFECT_COLUMNS]
    sizes[is_ratio] = np.log(sizes[is_ratio])
    is_lower = sizes[:, 0] < 0
    sizes[is_lower] = -sizes[is_lower][:, [0, 2, 1]]
    rows = grouping.rows
    per_unit = np.ones(len(tests))
    if grouping.column != "dimension":
        per_unit = np.where(is_ratio, 1, 1 / max(rows["_value"].abs().mean(), 1e-300))
    elif {"scale_min", "scale_max"} <= set(rows.columns):
        per_unit *= np.nan_to_num(np.log(rows["scale_max"] / rows["scale_min"]).median(), nan=1)
    strength = sizes[:, 0] * per_unit
    sizes[is_ratio] = np.exp(sizes[is_ratio])
    a, b = tests["a"].astype(str), tests["b"].astype(str)
    return tests.assign(
        a=tests["a"].where(~is_lower, tests["b"]),
        b=tests["b"].where(~is_lower, tests["a"]),
        pair=a.where(a < b, b) + "\n" + b.where(a < b, a),
        is_ratio=is_ratio,
        _strength=strength,
        **dict(zip(_EFFECT_COLUMNS, sizes.T, strict=True)),
    )


def _rests_on_flagged_estimate(tests: pd.DataFrame, grouping: Grouping) -> list[bool]:
    """Tell for each test whether either group is a single estimate with a serious flag.

    The mean of many estimates is sound even if each has few samples, so flags in larger groups do not count.
    """
    rows = grouping.rows
    keys = [*grouping.strata, grouping.by]
    lone = rows[~rows.duplicated(keys, keep=False)]
    unfit = lone[lone["flags"].map(is_unfit).astype(bool)] if "flags" in rows else lone[:0]
    flagged = set(map(tuple, unfit[keys].to_numpy(object)))
    return [
        not flagged.isdisjoint([(*stratum, a), (*stratum, b)])
        for *stratum, a, b in tests[[*grouping.strata, "a", "b"]].to_numpy(object)
    ]


def shown_pairs(pairs: pd.DataFrame, grouping: Grouping) -> pd.DataFrame:
    """Return a table from ``pair_table`` with only the columns that a reader needs."""
    tested = pairs["p"].notna()
    table = pairs.assign(
        differ=pairs["differ"].astype(object).where(tested, "untested"),
        differ_in=pairs["differ_in"].fillna("none").where(tested, ""),
        clearest_in=pairs["place"].where(tested, ""),
        effect_is=np.where(pairs["is_ratio"], "a / b", "a − b"),
    )
    columns = [*grouping.methods, "measure", "a", "b", "differ"]
    if grouping.places:
        columns += ["differ_in", "clearest_in"]
    columns += ["effect_is", *_EFFECT_COLUMNS, "p_holm"]
    if pairs["blocks"].notna().any():
        columns += ["blocks", "areas_differ"]
    if pairs["flagged"].any():
        columns.append("flagged")
    return table[columns].reset_index(drop=True)
