"""The table of findings, with a row for each claim. Every sentence, table and figure about a comparison uses it.

The headline of a comparison is chosen from all measures, methods, bands and pairs, so all the rows are corrected
together.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from geofractal.base.types import BoolArray
from geofractal.scaling.flags import is_unfit
from geofractal.workflows.comparison.grouping import Grouping
from geofractal.workflows.comparison.statistics import about, holm, is_significant

EFFECT_COLUMNS = ["effect", "effect_low", "effect_high"]
_FIRST_COLUMNS = ["measure", "a", "b", "band", *EFFECT_COLUMNS, "p", "differ"]
_LAST_COLUMNS = ["effect_is", "about", "flagged", "test", "blocks", "p_uncorrected"]
FINDING_COLUMNS = (*_FIRST_COLUMNS, "method", *_LAST_COLUMNS)
"""The columns that every table of findings has. Further strata, such as the date, come after the method."""


def findings_of(groupings: Sequence[Grouping]) -> pd.DataFrame:
    """Return the findings of the tests between groups, with a grouping for each measure."""
    claims = pd.concat([_claims(grouping) for grouping in groupings], ignore_index=True)
    return as_findings(claims, groupings[0].rows, groupings[0].strata)


def as_findings(claims: pd.DataFrame, rows: pd.DataFrame, strata: list[str]) -> pd.DataFrame:
    """Correct the claims together, and put them in order: sound differences first, and the largest of those first.

    ``claims`` has the uncorrected ``p``, and a ``_strength`` that puts all effects on one scale. ``rows`` are the
    estimates behind the claims. A claim is sound unless it rests on a flagged estimate, or is only about areas where
    other claims are about types.
    """
    p = holm(claims["p"].to_numpy(float))
    table = claims.assign(
        p_uncorrected=claims["p"],
        p=p,
        differ=is_significant(p),
        about=about(claims["test"]),
    )
    for key in ("band", "method"):
        if key not in strata:
            table[key] = rows[key].iloc[0] if key in rows and rows[key].nunique() == 1 else ""
    is_sound = ~table["flagged"] & ((table["about"] == "types") | (table["about"].nunique() == 1))
    table = table.assign(_is_sound=is_sound).sort_values(
        ["differ", "_is_sound", "_strength"], ascending=False
    )
    others = [key for key in strata if key not in ("band", "method")]
    return table.reindex(columns=[*_FIRST_COLUMNS, "method", *others, *_LAST_COLUMNS]).reset_index(drop=True)


def pair_keys(tests: pd.DataFrame) -> pd.Series:
    """Return a key for each row's pair of groups, which is the same whichever of the two is ``a``."""
    return pd.Series(
        [frozenset(pair) for pair in zip(tests["a"], tests["b"], strict=True)], tests.index, object
    )


def pairs_in(tests: pd.DataFrame) -> int:
    return pair_keys(tests).nunique()


def _claims(grouping: Grouping) -> pd.DataFrame:
    """Return the tests that have a p, with ``a`` as the higher group, and with an effect for every kind of test.

    ``_strength`` puts the effects of D and of roughness on one scale. It is the log of the factor by which the two
    groups' height differences differ, at one end of the range of scales.
    """
    tests = grouping.tests.dropna(subset="p")
    # A test of areas has no columns of the effect. On logs, its difference is the log of the ratio.
    sizes = tests[["difference", "difference_low", "difference_high"]].to_numpy(float, copy=True)
    if "effect" in tests:
        has_effect = tests["effect"].notna().to_numpy()
        effects = tests.loc[has_effect, EFFECT_COLUMNS].to_numpy(float)
        sizes[has_effect] = np.log(effects) if grouping.is_ratio else effects
    is_lower = sizes[:, 0] < 0
    sizes[is_lower] = -sizes[is_lower][:, [0, 2, 1]]
    strength = sizes[:, 0]
    rows = grouping.rows
    if grouping.column == "dimension" and {"scale_min", "scale_max"} <= set(rows.columns):
        strength = strength * np.nan_to_num(np.log(rows["scale_max"] / rows["scale_min"]).median(), nan=1)
    with np.errstate(over="ignore"):
        sizes = np.exp(sizes) if grouping.is_ratio else sizes
    return tests.assign(
        measure=grouping.column,
        a=tests["a"].where(~is_lower, tests["b"]),
        b=tests["b"].where(~is_lower, tests["a"]),
        effect_is="ratio" if grouping.is_ratio else "difference",
        flagged=_rests_on_flagged_estimate(tests, grouping),
        _strength=strength,
        **dict(zip(EFFECT_COLUMNS, sizes.T, strict=True)),
    )


def _rests_on_flagged_estimate(tests: pd.DataFrame, grouping: Grouping) -> BoolArray:
    """Tell for each test whether either group is a single estimate with a serious flag.

    The mean of many estimates is sound even if each has few samples, so flags in larger groups do not count.
    """
    rows = grouping.rows
    keys = [*grouping.strata, grouping.by]
    lone = rows[~rows.duplicated(keys, keep=False)]
    unfit = lone[lone["flags"].map(is_unfit).astype(bool)] if "flags" in rows else lone[:0]
    flagged = set(map(tuple, unfit[keys].to_numpy(object)))
    return np.array(
        [
            not flagged.isdisjoint([(*stratum, a), (*stratum, b)])
            for *stratum, a, b in tests[[*grouping.strata, "a", "b"]].to_numpy(object)
        ],
        dtype=bool,
    )
