"""The names, fields and outlines of grid squares in the results, for rasters and lines alike."""

from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from geofractal.base.types import Geometries, Indices
from geofractal.geo.polygons import only_areas
from geofractal.io.vectors import prefix_reserved

_FEW_VERTICES = 200
"""A polygon with no more vertices than this is intersected with the squares as it is."""
_CLIPPING_MARGIN = 0.0123
"""A polygon is clipped this share of a square outside the squares. Vertices seldom lie at so odd a place."""


class SquareTable(NamedTuple):
    """A list of grid squares. A square is listed once for each zone that has a piece of it.

    Numbers, rows and columns count from 0 here, and from 1 in the results.
    """

    numbers: Indices
    rows: Indices
    columns: Indices
    outlines: Geometries
    crs: pyproj.CRS | None

    def _columns(self) -> pd.DataFrame:
        return pd.DataFrame({"square": self.numbers + 1, "row": self.rows + 1, "column": self.columns + 1})

    def as_zones(self) -> tuple[pd.Series, gpd.GeoDataFrame]:
        """Return the names and the features of the squares as zones of their own."""
        fields = self._columns()
        return fields.pop("square"), gpd.GeoDataFrame(fields, geometry=self.outlines, crs=self.crs)

    def as_pieces(
        self, names: pd.Series, features: gpd.GeoDataFrame, polygons: Geometries | None, owners: Indices
    ) -> tuple[pd.Series, gpd.GeoDataFrame]:
        """Return the names and the features of the pieces that the zones ``owners`` have of the squares.

        ``names``, ``features`` and ``polygons`` describe the whole zones. A piece inherits the fields of its zone.
        Without ``polygons``, a piece is drawn as its whole square.
        """
        squares = self._columns()
        parents = names.iloc[owners].reset_index(drop=True)
        inherited = prefix_reserved(
            pd.DataFrame(features.drop(columns="geometry")), ["parent", *squares]
        ).iloc[owners]
        fields = pd.concat([parents.rename("parent"), squares, inherited.reset_index(drop=True)], axis=1)
        outlines = self.outlines if polygons is None else self._cut(polygons, owners)
        piece_names = parents.astype(str) + ": " + squares["square"].astype(str)
        return piece_names, gpd.GeoDataFrame(fields, geometry=outlines, crs=self.crs)

    def _cut(self, polygons: Geometries, owners: Indices) -> Geometries:
        """Intersect each square with the polygon of its owner."""
        shapely.prepare(polygons)
        pieces = self.outlines.copy()
        cut = np.flatnonzero(~shapely.contains_properly(polygons[owners], pieces))
        for owner, positions in pd.Series(cut).groupby(owners[cut]).indices.items():
            pieces[cut[positions]] = _intersections(polygons[owner], pieces[cut[positions]])
        return only_areas(pieces)


def _intersections(polygon: shapely.Geometry | None, squares: Geometries) -> Geometries:
    """Intersect one polygon with each square. A detailed polygon is halved first, so that no square meets all of it."""
    if len(squares) == 1 or shapely.get_num_coordinates(polygon) <= _FEW_VERTICES:
        # Clipping is quick, but may leave a polygon that touches itself.
        valid = polygon if shapely.is_valid(polygon) else shapely.make_valid(polygon, method="structure")
        return shapely.intersection(valid, squares)
    bounds = shapely.bounds(squares)
    margin = _CLIPPING_MARGIN * (bounds[0, 2] - bounds[0, 0]) * np.array([-1, -1, 1, 1])
    pieces = squares.copy()
    for half in np.array_split(np.argsort(bounds[:, np.ptp(bounds[:, :2], axis=0).argmax()]), 2):
        part = shapely.clip_by_rect(polygon, *shapely.total_bounds(squares[half]) + margin)
        pieces[half] = _intersections(part, squares[half])
    return pieces
