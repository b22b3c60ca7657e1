"""A row for each pair of groups: whether it differs, where most, and by how much."""

import numpy as np
import pandas as pd

from geofractal.errors import listing
from geofractal.scaling.flags import is_unfit
from geofractal.workflows.comparison.grouping import Grouping
from geofractal.workflows.comparison.statistics import is_significant

_SIZES = ["effect", "effect_low", "effect_high"]


def quantity(column: str) -> str:
    return "D" if column == "dimension" else column


def pair_table(grouping: Grouping) -> pd.DataFrame:
    """The largest effect first. ``a`` is the higher of the two, and a roughness over blocks is a ratio.

    ``reach`` puts D and roughness on one scale: the log of the factor by which they part the groups' differences in
    height, at one end of the range.
    """
    tests, places = grouping.tests, grouping.places
    blocks = tests["blocks"] if "blocks" in tests else pd.Series(np.nan, tests.index)
    tests = tests.assign(blocks=blocks)[tests["p"].notna() | blocks.notna()]
    if tests.empty:
        return pd.DataFrame()
    tests = _higher_first(tests, grouping).assign(
        differ=is_significant(tests["p_holm"]),
        areas_differ=is_significant(tests.get("p_areas_holm", tests["p_holm"])),
        flagged=_rests_on_flagged_estimate(tests, grouping),
        place=[" ".join(map(str, names)) for names in tests[places].to_numpy(object)],
    )
    # Among those that differ, the largest that has no flag. Among the others, the one that comes nearest.
    tests["rank"] = np.where(tests["differ"], -tests["reach"], tests["p"].fillna(2))
    ranked = tests.sort_values(["differ", "flagged", "rank"], ascending=[False, True, True], kind="stable")
    keys = [*grouping.methods, "pair"]
    pairs = ranked.drop_duplicates(keys).set_index(keys)
    pairs["areas_differ"] = tests.groupby(keys)["areas_differ"].any()
    pairs["differ_in"] = tests[tests["differ"]].groupby(keys)["place"].agg(lambda names: listing(names, 12))
    return pairs.reset_index().assign(measure=quantity(grouping.column))


def _higher_first(tests: pd.DataFrame, grouping: Grouping) -> pd.DataFrame:
    over_blocks = tests["blocks"].notna().to_numpy()
    is_ratio = over_blocks & (grouping.column == "roughness")
    sizes = tests[["difference", "difference_low", "difference_high"]].to_numpy(float, copy=True)
    if over_blocks.any():
        sizes[over_blocks] = tests.loc[over_blocks, _SIZES]
    sizes[is_ratio] = np.log(sizes[is_ratio])
    is_lower = sizes[:, 0] < 0
    sizes[is_lower] = -sizes[is_lower][:, [0, 2, 1]]
    rows, per_unit = grouping.rows, np.ones(len(tests))
    if grouping.column != "dimension":
        per_unit = np.where(is_ratio, 1, 1 / max(rows["_value"].abs().mean(), 1e-300))
    elif {"scale_min", "scale_max"} <= set(rows.columns):
        per_unit *= np.nan_to_num(np.log(rows["scale_max"] / rows["scale_min"]).median(), nan=1)
    reach = sizes[:, 0] * per_unit
    sizes[is_ratio] = np.exp(sizes[is_ratio])
    a, b = tests["a"].astype(str), tests["b"].astype(str)
    return tests.assign(
        a=tests["a"].where(~is_lower, tests["b"]),
        b=tests["b"].where(~is_lower, tests["a"]),
        pair=a.where(a < b, b) + "\n" + b.where(a < b, a),
        is_ratio=is_ratio,
        reach=reach,
        **dict(zip(_SIZES, sizes.T, strict=True)),
    )


def _rests_on_flagged_estimate(tests: pd.DataFrame, grouping: Grouping) -> list[bool]:
    """The mean of many estimates is sound though each has few samples, so only a lone one counts."""
    rows, keys = grouping.rows, [*grouping.strata, grouping.by]
    lone = rows[~rows.duplicated(keys, keep=False)]
    unfit = lone[lone["flags"].map(is_unfit).astype(bool)] if "flags" in rows else lone[:0]
    flagged = set(map(tuple, unfit[keys].to_numpy(object)))
    return [
        not flagged.isdisjoint([(*stratum, a), (*stratum, b)])
        for *stratum, a, b in tests[[*grouping.strata, "a", "b"]].to_numpy(object)
    ]


def shown_pairs(pairs: pd.DataFrame, grouping: Grouping) -> pd.DataFrame:
    """With the columns that a reader needs."""
    over_blocks, tested = pairs["blocks"].notna(), pairs["p"].notna()
    table = pairs.rename(columns={"place": "clearest_in"}).assign(
        differ=pairs["differ"].astype(object).where(tested, "untested"),
        differ_in=pairs["differ_in"].fillna("none").where(tested, ""),
        effect_is=np.where(pairs["is_ratio"], "a / b", "a − b"),
    )
    table["clearest_in"] = table["clearest_in"].where(tested, "")
    columns = [
        *grouping.methods,
        "measure",
        "a",
        "b",
        "differ",
        *["differ_in", "clearest_in"] * bool(grouping.places),
    ]
    columns += ["effect_is", *_SIZES, "p_holm", *["blocks", "areas_differ"] * bool(over_blocks.any())]
    return table[columns + ["flagged"] * bool(pairs["flagged"].any())].reset_index(drop=True)
