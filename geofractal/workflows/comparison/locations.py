"""Where the compared zones and lines lie: how far apart they are, and which of them are the same ground."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geofractal.base.cached import cached
from geofractal.base.types import Array, Geometries, Indices
from geofractal.geo.longitudes import gathered
from geofractal.results.joining import in_common_crs
from geofractal.workflows.comparison.neighbours import Neighbours

_LEAST_OVERLAP = 0.8
"""Two zones are the same ground if they share at least this part of the area that they cover together."""


@dataclass(frozen=True, eq=False)
class Locations:
    """The geometry of the feature behind each row of a table of estimates."""

    features: Indices
    """For each row, by the table's index, the position of its feature among the geometries, or -1 if it has none."""
    layers: Sequence[Callable[[], gpd.GeoSeries]] = ()
    """For each input, a function that returns its geometries. Most comparisons never call it, and draw no outlines."""
    _neighbours: dict[bytes, Neighbours] = field(default_factory=dict)

    @classmethod
    def unknown(cls, rows: int) -> "Locations":
        return cls(np.full(rows, -1))

    @cached
    def _geometries(self) -> gpd.GeoSeries:
        """The geometries of all inputs in the first CRS that any has, followed by None for the position -1."""
        tables = in_common_crs([gpd.GeoDataFrame(geometry=layer()) for layer in self.layers])
        geometries = np.concatenate([*(table.geometry.to_numpy() for table in tables), [None]])
        crs = tables[0].crs if tables else None
        return gpd.GeoSeries(gathered(geometries, crs), crs=crs)

    @cached
    def _centres(self) -> Array:
        """The Cartesian centre of each geometry. Longitudes and latitudes become points on a sphere."""
        crs = self._geometries.crs
        x, y = shapely.bounds(shapely.centroid(self._geometries.to_numpy()))[:, :2].T
        if crs is None or not crs.is_geographic:
            return np.column_stack([x, y])
        x, y = np.radians([x, y])
        return np.column_stack([np.cos(y) * np.cos(x), np.cos(y) * np.sin(x), np.sin(y)])

    def neighbours(self, rows: pd.DataFrame) -> Neighbours | None:
        """Return the classes of distance between these rows, or None if the place of any row is unknown."""
        if not self.are_known(rows):
            return None
        features = self.features[rows.index]
        # The bands and measures of a run mostly have the same zones.
        if (key := features.tobytes()) not in self._neighbours:
            self._neighbours[key] = Neighbours(self._centres[features])
        return self._neighbours[key]

    def are_known(self, rows: pd.DataFrame) -> bool:
        return bool(np.isfinite(self._centres[self.features[rows.index]]).all())

    def sites(self, rows: pd.DataFrame) -> pd.Series:
        """Return a number for each row, which sources share if their extents overlap. It is 0 if any is unknown."""
        from scipy.sparse.csgraph import connected_components

        if "source" not in rows or rows["source"].nunique() < 2 or not self.are_known(rows):
            return pd.Series(0, rows.index)
        codes = pd.factorize(rows["source"], use_na_sentinel=False)[0]
        bounds = pd.DataFrame(shapely.bounds(self._geometries.to_numpy()[self.features[rows.index]]))
        extents = bounds.groupby(codes).agg({0: "min", 1: "min", 2: "max", 3: "max"}).to_numpy()
        reaches = (extents[:, None, :2] < extents[:, 2:]).all(axis=2)
        return pd.Series(connected_components(reaches & reaches.T, directed=False)[1][codes], rows.index)

    def same_ground(self, rows: pd.DataFrame) -> Indices:
        """Return a number for each row, which rows of different sources share only if their zones coincide."""
        features = self.features[rows.index]
        geometries = self._geometries.to_numpy()
        ground = np.arange(len(geometries))
        names = np.empty(len(geometries), object)
        names[features] = rows["zone"].to_numpy(object)
        known = np.empty(0, np.int64)
        for positions in rows.groupby("source", sort=False).indices.values():
            new = np.unique(features[positions])
            matches = _coinciding(geometries[new], geometries[known])
            # One layer may hold the same polygon twice. Its names then decide which is which.
            matches["has_same_name"] = names[new[matches["first"]]] == names[known[matches["second"]]]
            matches = matches.sort_values(["has_same_name", "overlap"], ascending=False)
            matches = matches.drop_duplicates("first").drop_duplicates("second")
            ground[new[matches["first"]]] = known[matches["second"]]
            known = np.concatenate([known, np.delete(new, matches["first"])])
        return ground[features]


def _coinciding(first: Geometries, second: Geometries) -> pd.DataFrame:
    """Return the positions of the pairs of zones that are the same ground, with their intersection over union."""
    boxes = shapely.envelope(second)
    in_first, in_second = shapely.STRtree(boxes).query(shapely.centroid(first))
    overlap = np.ones(len(in_first))
    unequal = ~shapely.equals_exact(first[in_first], second[in_second])
    a, b = shapely.make_valid(first[in_first[unequal]]), shapely.make_valid(second[in_second[unequal]])
    shared = shapely.area(shapely.intersection(a, b))
    overlap[unequal] = shared / np.maximum(shapely.area(a) + shapely.area(b) - shared, 1e-300)
    pairs = pd.DataFrame({"first": in_first, "second": in_second, "overlap": overlap})
    return pairs[overlap >= _LEAST_OVERLAP].copy()
