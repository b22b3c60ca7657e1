"""Reading of an option that names places: a vector layer, geometries, or the coordinates of one point."""

from __future__ import annotations

import re
from typing import Any

import geopandas as gpd
import numpy as np
import pyproj
import shapely

from geofractal.errors import OptionError
from geofractal.geo.ground import parse_crs
from geofractal.geo.vector_layer import VectorLayer
from geofractal.io.sources import PlacesLike
from geofractal.io.vectors import read_layer

_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*"
_COORDINATES = re.compile(rf"{_NUMBER},{_NUMBER}(?:,(.+)|\[(.+)\]\s*)?", re.DOTALL)


def read_places(
    source: PlacesLike,
    layer: str | None,
    main_crs: pyproj.CRS | None,
    *,
    option: str,
    layer_option: str,
    layer_holds: str,
    encoding: str | None = None,
) -> VectorLayer:
    """Read a vector layer, geometries, or the x and y of one point and perhaps a CRS.

    Geometries and coordinates without a CRS are in ``main_crs``. Errors name the ``option`` and the ``layer_option``,
    and say what a layer should hold.
    """
    items: list[Any]
    if isinstance(source, str) and (match := _COORDINATES.fullmatch(source)):
        items = [part for part in match.groups() if part]
    elif isinstance(source, list | tuple | np.ndarray):
        items = list(np.atleast_1d(source) if isinstance(source, np.ndarray) else source)
    elif isinstance(source, shapely.Geometry):
        items = [source]
    else:
        return read_layer(source, layer, encoding, chosen_by=layer_option)
    if layer is not None:
        raise OptionError(f"`{layer_option}` applies only if `{option}` is a file. Leave it out.")
    if items and all(isinstance(item, shapely.Geometry) for item in items):
        return VectorLayer("the geometry", gpd.GeoDataFrame(geometry=items, crs=main_crs))
    try:
        point = shapely.Point(float(items[0]), float(items[1]))
    except (TypeError, ValueError, IndexError):
        point = shapely.Point()
    if len(items) > 3 or point.is_empty or not point.is_valid:
        raise OptionError(
            f"`{option}` must be a layer of {layer_holds}, or the x and y of one point, with an optional CRS."
        )
    frame = gpd.GeoDataFrame(geometry=[point], crs=parse_crs(items[2]) if items[2:] else main_crs)
    return VectorLayer(f"the point {point.x:.8g}, {point.y:.8g}", frame, ())
