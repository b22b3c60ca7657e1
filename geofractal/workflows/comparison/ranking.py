"""The ranking of bands by how well they separate the zones or groups."""

from dataclasses import replace

import numpy as np
import pandas as pd

from geofractal.workflows.comparison.grouping import Grouping
from geofractal.workflows.comparison.statistics import is_significant
from geofractal.workflows.comparison.strata import image_keys, other_keys


def rank_bands(grouping: Grouping) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the ranking of the bands, and the tests of pairs within each band.

    Bands are ranked by F. If the groups have neither several rows nor intervals, bands are ranked by the standard
    deviation of the groups' means. Dates and sources are ranked like bands. Both tables are empty if there is only one
    band or one group. Resampled bands are not ranked, but their pairs are tested.
    """
    rows = grouping.rows
    by = "zone" if grouping.compares_images else grouping.by
    if by not in rows or rows[by].nunique() < 2:
        return pd.DataFrame(), pd.DataFrame()
    keys = other_keys(rows, by)
    if not image_keys(keys):
        return pd.DataFrame(), pd.DataFrame()
    methods = ["method"] if "method" in keys else []
    strata = [*methods, *image_keys(keys)]
    is_same = (by, strata) == (grouping.by, grouping.strata)
    by_band = grouping if is_same else replace(grouping, by=by, strata=strata)
    p_columns = ["p", "p_areas"] if "p_areas" in by_band.tests else ["p"]
    tests = by_band.tests.dropna(subset=p_columns, how="all").reset_index(drop=True)
    anova = by_band.anova
    means = rows.groupby([*strata, by], sort=False)["_value"].mean()
    ranking = means.groupby(strata, sort=False).std().rename("spread").reset_index()
    if len(anova):
        ranking = ranking.merge(anova.drop_duplicates(strata)[[*strata, "F", "p", "p_is_about"]], how="left")
    if len(tests):
        counts = tests.assign(pairs_differing=is_significant(tests["p_holm"]), pairs=tests["p"].notna())
        counts = counts.groupby(strata)[["pairs_differing", "pairs"]].sum()
        ranking = ranking.merge(counts.reset_index(), how="left")
    if "band" in strata:
        ranking = ranking[~ranking["band"].isin(grouping.resampled_bands)]
    score = "F" if len(anova) else "spread"
    ranking = ranking.sort_values([*methods, score], ascending=[True] * len(methods) + [False])
    ranks = ranking.groupby(methods).cumcount() if methods else np.arange(len(ranking))
    ranking.insert(len(strata), "rank", ranks + 1)
    return ranking.reset_index(drop=True), tests
