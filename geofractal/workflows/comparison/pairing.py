"""Which rasters or dates lie on one grid and were measured alike, so that they can be paired over lattice squares."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from geofractal.workflows.comparison.locations import Locations

_SAME_SCALE = 0.01
"""Two lags are the same if they differ by less than this share."""
_DATE_IN_NAME = re.compile(r"\d{4}[-\d_:T]*")


class _Layout(NamedTuple):
    """What the replicates of two groups must have in common."""

    lattices: frozenset[tuple[int, int]]
    """The lattice and the site of each raster of the group."""
    bands: frozenset[str]
    scales: pd.Series
    """The length of each stored lag, which is NaN for a lag that was not fitted."""

    def matches(self, other: "_Layout") -> bool:
        is_unequal = np.abs(self.scales / other.scales - 1) > _SAME_SCALE
        return bool(self.lattices & other.lattices) and self.bands == other.bands and not is_unequal.any()


def band_identities(rows: pd.DataFrame) -> pd.Series:
    """Return a name for each row's band that rasters share if they hold the same band, as NDVI_2002 and NDVI_2003 do.

    The bands of a single source that has dates are those dates, so they all get the same name.
    """
    if "source" not in rows or rows["source"].nunique() < 2:
        return pd.Series("", rows.index)
    return rows["band"].astype(str).str.replace(_DATE_IN_NAME, "", regex=True)


def sets_on_one_grid(
    rows: pd.DataFrame, by: str, layouts: pd.DataFrame, locations: Locations
) -> list[pd.DataFrame]:
    """Divide the rows of one stratum into sets of groups that can be paired. A group without a partner is left out.

    ``layouts`` has the ``lattice`` and the scales of each estimate that has replicates.
    """
    bands = band_identities(rows)
    # Rasters in two CRSs, such as two UTM zones, can have equal coordinates.
    sites = locations.sites(rows)
    sets: list[tuple[_Layout, list[object]]] = []
    for group, members in rows.groupby(by, sort=False):
        stored = layouts.loc[layouts.index.intersection(members.index)]
        layout = _Layout(
            frozenset(zip(stored["lattice"], sites[stored.index], strict=True)),
            frozenset(bands[members.index]),
            stored.drop(columns="lattice").median(),
        )
        groups = next((groups for first, groups in sets if first.matches(layout)), None)
        if groups is None:
            sets.append((layout, [group]))
        else:
            groups.append(group)
    return [rows[rows[by].isin(groups)] for _, groups in sets if len(groups) > 1]
