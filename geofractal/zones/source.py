"""From the user's options to zones on a raster: the whole raster, polygons, classes or grid squares."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import geopandas as gpd
import pandas as pd
import pyproj
import shapely

from geofractal.base.types import Surveyor
from geofractal.errors import OptionError
from geofractal.geo.ground import Grid
from geofractal.geo.polygons import crs_beside
from geofractal.geo.vector_layer import VectorLayer
from geofractal.io.addresses import digest
from geofractal.io.raster.masks import raster_on_grid
from geofractal.io.sources import CrsLike
from geofractal.io.vectors import is_vector, read_layer
from geofractal.zones.classes import class_zones
from geofractal.zones.options import ZoneOptions
from geofractal.zones.pieces import piece_zones
from geofractal.zones.polygons import polygon_zones
from geofractal.zones.squares import Squares, square_zones
from geofractal.zones.vector_zones import VectorZones, vector_zones
from geofractal.zones.zones import Zones
from geofractal.zones.zoning import Zoning


@dataclass(frozen=True)
class ZoneSource:
    """The user's zones, before they are placed on a raster.

    A vector layer is read once for all the rasters of a batch. A raster of classes is opened on the grid of each.
    """

    options: ZoneOptions
    layer: VectorLayer | None
    encoding: str | None
    crs: CrsLike | None
    """The CRS that the user gave for inputs that have none."""
    all_grids: Sequence[Grid] = ()
    """The grids that must share their squares, if a raster's bands lie on several. The coarsest comes first."""
    _polygons: dict[pyproj.CRS | None, VectorZones] = field(default_factory=dict)

    @classmethod
    def read(
        cls, options: ZoneOptions, layer_name: str | None, encoding: str | None, crs: CrsLike | None
    ) -> ZoneSource:
        """Read the zones if they are a vector layer, and refuse the options that do not apply to their kind."""
        if options.zone_field is not None and options.zones is None:
            raise OptionError("`zone_field` names a field of a polygon layer. Give the layer with `zones`.")
        is_layer = options.zones is not None and is_vector(options.zones)
        if options.zone_names is not None and (is_layer or options.zones is None):
            raise OptionError(
                "`zone_names` names the classes of a raster, which is given with `zones`. The zones of a polygon layer "
                "take their names from `zone_field`."
            )
        return cls(
            options, read_layer(options.zones, layer_name, encoding) if is_layer else None, encoding, crs
        )

    def fingerprint(self, grid: Grid) -> str | None:
        """Return a text that changes whenever the zones do, or None if they could change unseen."""
        if self.layer is not None:
            return digest(
                [self.layer.frame.to_wkb().to_dict("list"), self.layer.crs and self.layer.crs.to_wkt()]
            )
        if self.options.zones is not None:
            return raster_on_grid(self.options.zones, grid).fingerprint()
        return "whole raster"

    def polygons(self, main_crs: pyproj.CRS | None, main_input: str = "raster") -> VectorZones:
        """Return the zones of the layer, pooled and buffered. That is done once, however often they are placed.

        A layer without a CRS is taken to have ``main_crs``, which is that of the input to be measured.
        """
        if self.layer is None:
            raise TypeError("Only zones from a vector layer have polygons.")
        crs = crs_beside(self.layer, main_crs, self.crs, main_input)
        if crs not in self._polygons:
            self._polygons[crs] = vector_zones(self.layer, self.options, crs)
        return self._polygons[crs]

    def place_on(self, grid: Grid, runner: Surveyor, outlined: bool = True) -> Zones:
        """Place the zones on a raster's ``grid``, and cut them by squares if the user's option `grid` asks for that.

        Classes get outlines only if ``outlined`` is True. The caller has to close the returned ``Zones``.
        """
        options = self.options
        squares = Squares.over(grid, options.grid, self.all_grids) if options.grid else None
        if self.layer is not None:
            zones = polygon_zones(self.layer, self.polygons(grid.crs), grid)
        elif options.zones is not None:
            classes = raster_on_grid(options.zones, grid)
            zones = class_zones(classes, options, self.encoding, runner, outlined and not squares)
        elif squares:
            return square_zones(squares, grid)
        else:
            frame = gpd.GeoDataFrame(geometry=[shapely.Polygon(grid.corners)], crs=grid.crs)
            return Zones(pd.Series(["all"]), frame, Zoning.whole(grid.shape, grid.spacing))
        return piece_zones(zones, squares, grid, runner) if squares else zones
