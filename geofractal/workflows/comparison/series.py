"""A table of dated estimates as series in time: which rows follow one place, and one value for each date."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geofractal.workflows.comparison.dates import as_years
from geofractal.workflows.comparison.grouping import NUMBERED_ZONE
from geofractal.workflows.comparison.locations import Locations
from geofractal.workflows.comparison.sensors import UNKNOWN, sensor_column, sensor_names
from geofractal.workflows.comparison.strata import MOST_GROUPS_PAIRED

_MOST_NUMBERED_APART = 12
"""More numbered zones than this, such as grid squares, share one trend. Named zones get their own, up to 40."""
ONLY_MAIN_LINES = "Only the first line of each scene was used. In a coastline, that is the longest."
_DAYS_TO_MERGE = 30
"""In a series that is longer than this many days, all moments of one day are one date."""


@dataclass(frozen=True, eq=False)
class Dated:
    """The estimates that have a date, with what a trend and a figure against time need to know about them."""

    rows: pd.DataFrame
    """The estimates with their ``_moment``, their ``_sensor``, and the ``_site`` at which their raster lies."""
    images: list[str]
    """Those of the columns source, band and method that tell series apart, and do not only repeat the date."""
    place: str | None
    """The column "zone" or "line", if the same ones come back on several dates."""
    sensor: str | None
    """The column that names the sensors."""
    has_main_lines: bool
    """Whether only the first line of each scene was kept."""
    undated: int
    """The number of rows that were left out, because they have no date."""

    @classmethod
    def of(cls, table: pd.DataFrame, moments: pd.Series, locations: Locations) -> "Dated":
        """Find the series in a table whose rows have these moments. A row whose moment is NaT is left out."""
        sensor = sensor_column(table)
        sensors = UNKNOWN if sensor is None else sensor_names(table[sensor])
        if moments.max() - moments.min() > pd.Timedelta(days=_DAYS_TO_MERGE):
            moments = moments.groupby(moments.dt.floor("D")).transform("min")
        rows = table.assign(_moment=moments, _sensor=sensors)[moments.notna()]
        images: list[str] = []
        for key in ("source", "band", "method"):
            if key in rows and rows[key].nunique() > 1 and _recurs(rows, [*images, key]):
                images.append(key)
        is_batch = "source" in rows and "source" not in images and rows["source"].nunique() > 1
        rows = rows.assign(_site=locations.sites(rows) if is_batch else 0)
        kept = main_lines(rows) if is_batch else rows
        has_main_lines = len(kept) < len(rows)
        rows = kept
        if is_batch and "zone" in rows and _are_numbered(rows["zone"]) and locations.are_known(rows):
            rows = rows.assign(zone=_names_by_ground(rows, locations))
        place = next((key for key in ("zone", "line") if key in rows and _recurs(rows, [*images, key])), None)
        if is_batch and place == "line" and _are_numbered(rows["line"]):
            place = None
        return cls(rows, images, place, sensor, has_main_lines, int(moments.isna().sum()))

    @property
    def usual_strata(self) -> list[str]:
        """The columns whose values each get a trend, unless the user chooses others."""
        if self.place is None:
            return self.images
        names = self.rows[self.place]
        most = _MOST_NUMBERED_APART if _are_numbered(names) else MOST_GROUPS_PAIRED
        return [*self.images, self.place] if 1 < names.nunique() <= most else self.images

    def by_date(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Return one ``_value`` for each date and sensor of some rows, in the order of time, with the year in ``_x``.

        The value is the mean over the places after each has been given an offset, so that it does not depend on which
        of them were seen on that date. Dates that no chain of shared places links have another number in ``_chain``.
        """
        from scipy import sparse
        from scipy.sparse.csgraph import connected_components
        from scipy.sparse.linalg import lsqr

        groups = rows.groupby(["_moment", "_sensor"])
        dates = groups["_value"].mean().reset_index()
        dates = dates.assign(_x=as_years(dates["_moment"]), _chain=0)
        keys = [*self.images, *([self.place] if self.place else []), "_site"]
        places = rows.groupby(keys, dropna=False).ngroup().to_numpy()
        if places.max() == 0 or not _recurs(rows, keys):
            return dates
        date_numbers = groups.ngroup().to_numpy()
        columns = np.r_[date_numbers, len(dates) + places]
        # Columns of equal length let the solver converge in a few steps.
        scales = np.bincount(columns) ** -0.5
        design = sparse.csr_array((scales[columns], (np.tile(np.arange(len(rows)), 2), columns)))
        values = rows["_value"].to_numpy(float)
        effects = scales * lsqr(design, values - values.mean(), atol=1e-14, btol=1e-14)[0]
        chains = connected_components(design.T @ design, directed=False)[1]
        offsets = pd.Series(effects[len(dates) :]).groupby(chains[len(dates) :]).mean()
        chains = chains[: len(dates)]
        levels = values.mean() + effects[: len(dates)] + offsets[chains].to_numpy()
        return dates.assign(_value=levels, _chain=chains)


def main_lines(rows: pd.DataFrame) -> pd.DataFrame:
    """Return only the first line of each scene of a series. Any other table is returned whole.

    Each scene numbers its own lines, from the longest down, so only the first can be followed through time.
    """
    if not {"source", "time", "line"} <= set(rows.columns) or not _are_numbered(rows["line"]):
        return rows
    numbers = pd.to_numeric(rows["line"], errors="coerce")
    is_first = numbers == numbers.groupby(rows["source"]).transform("min")
    return rows[is_first] if is_first.any() else rows


def _recurs(rows: pd.DataFrame, keys: list[str]) -> bool:
    """Tell whether any combination of values in these columns has several dates."""
    return bool(rows.groupby(keys, dropna=False)["_moment"].nunique().max() > 1)


def _are_numbered(names: pd.Series) -> bool:
    return bool(names.drop_duplicates().astype(str).str.fullmatch(f"{NUMBERED_ZONE}|all").all())


def _names_by_ground(rows: pd.DataFrame, locations: Locations) -> pd.Series:
    """Return a name for each row's zone, which rows of other sources share only if their zones are the same ground."""
    ground = pd.Series(locations.same_ground(rows), rows.index)
    names = rows["zone"].groupby(ground, sort=False).first()
    if not names.is_unique:
        repeats = names.groupby(names).cumcount()
        names = names.astype(str).where(repeats == 0, names.astype(str) + ": " + (repeats + 1).astype(str))
    return ground.map(names)
