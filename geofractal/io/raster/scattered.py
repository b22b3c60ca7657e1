"""This module refuses scattered points as a raster, and says how to grid them and at which scales D is then safe."""

import math
import struct
from pathlib import Path

import geopandas as gpd
import numpy as np
import pyproj
import shapely

from geofractal.base.types import Array
from geofractal.errors import InputError
from geofractal.geo.ground import metres_per_unit
from geofractal.io.addresses import public_name
from geofractal.io.vectors import is_vector, read_layer

SAFE_SPACINGS = 3
"""From this many mean spacings up, gridding by the nearest point moves D by about 0.01 at most.

``benchmarks/studies/test_gridded_points.py`` measures this, and the far larger bias of interpolation.
"""
_USUAL_RANGE = 8
"""The upper scale that is advised is this many times the lower, if the area is large enough."""
_SCALES_PER_SIDE = 4
"""The upper scale that is advised fits at least this many times into the side of the area."""
_MOST_HULL_POINTS = 100_000
"""The area of more points than this is found from a sample."""
_LAS_HEADER_BYTES = 255
"""The length of the header of LAS 1.4, up to the end of its count of points. LAZ has the same header."""


def refuse_points(source: object) -> None:
    """Raise an error with advice on gridding if a source is a LAS or LAZ file, or a layer of points."""
    if isinstance(source, str) and Path(source).suffix.lower() in (".las", ".laz") and Path(source).is_file():
        _refuse_las(Path(source))
    if not is_vector(source):
        return
    try:
        layer = read_layer(source)
    except InputError:
        return
    geometries = layer.frame.geometry.dropna()
    if len(geometries) and geometries.geom_type.isin(["Point", "MultiPoint"]).all():
        xy = shapely.get_coordinates(geometries.to_numpy())
        raise gridding_advice(
            f"{layer.name} is a layer of points, and not a raster.", xy, layer.crs
        ) from None


def _refuse_las(path: Path) -> None:
    """Raise the advice for a point cloud, from the count and the bounds in its header."""
    with path.open("rb") as file:
        header = file.read(_LAS_HEADER_BYTES)
    if not header.startswith(b"LASF"):
        return
    if len(header) < _LAS_HEADER_BYTES:
        raise InputError(
            f"{path} is a point cloud that is empty or truncated. Download or copy it again."
        ) from None
    is_version_1_4 = tuple(header[24:26]) >= (1, 4)
    (count,) = (
        struct.unpack_from("<Q", header, 247) if is_version_1_4 else struct.unpack_from("<I", header, 107)
    )
    east, west, north, south = struct.unpack_from("<4d", header, 179)
    opening = (
        f"{public_name(str(path))} is a point cloud, and not a raster. Export its points to a layer, as with PDAL or "
        "QGIS. If you keep only the ground points, give that layer here to get the figures for those."
    )
    corners = np.array([[west, south], [east, south], [east, north], [west, north]])
    raise gridding_advice(opening, corners, None, count) from None


def gridding_advice(opening: str, xy: Array, crs: pyproj.CRS | None, count: int | None = None) -> InputError:
    """Return the error that follows ``opening`` with a cell size, a command that grids the points, and safe scales.

    The mean spacing is the side of each point's share of the convex hull. If ``xy`` only outlines the points, ``count``
    is their number.
    """
    xy = xy[np.isfinite(xy).all(axis=1)]
    count = len(np.unique(xy @ (1, 1j))) if count is None else count
    first_step = ""
    if count and crs is not None and crs.is_geographic:
        # The first point chooses the zone, since the middle of the bounds is wrong across the antimeridian.
        points = gpd.GeoSeries(shapely.points(xy), crs=crs).to_crs(4326)
        longitude, latitude = points.iloc[0].coords[0]
        code = (32601 if latitude >= 0 else 32701) + int((longitude + 180) % 360 // 6)
        crs = pyproj.CRS.from_epsg(code)
        xy = shapely.get_coordinates(points.to_crs(crs).to_numpy())
        xy = xy[np.isfinite(xy).all(axis=1)]
        first_step = f"Project them to EPSG:{code}. "
    sample = xy[:: len(xy) // _MOST_HULL_POINTS + 1]
    area = shapely.MultiPoint(sample).convex_hull.area
    spacing = math.sqrt(area / count) if count else 0
    # On a line, the points' hull is far narrower than it is long.
    if not spacing or area / np.ptp(xy, axis=0).max() < 2 * SAFE_SPACINGS * _SCALES_PER_SIDE * spacing:
        return InputError(
            f"{opening} Its {count:,} point(s) are too few, or lie in too narrow a strip, to give the D of a surface. "
            "If they follow a line, measure them as a profile."
        )
    cell = float(f"{spacing:.2g}")
    (west, south), (east, north) = (
        np.floor(xy.min(axis=0) / cell) * cell,
        np.ceil(xy.max(axis=0) / cell) * cell,
    )
    metres = cell * metres_per_unit(crs)
    least = SAFE_SPACINGS * metres
    greatest = min(_USUAL_RANGE * least, math.sqrt(count) / _SCALES_PER_SIDE * metres)
    greatest = float(f"{greatest:.2g}")
    unit = "m" if crs else "units"
    if_unknown = (
        "" if crs else " These figures take the coordinates as metres. If they are not, project them first."
    )
    return InputError(
        f"{opening} Its {count:,} points have a mean spacing of {metres:.3g} {unit}. {first_step}Grid them at that "
        "cell size by the nearest point, because interpolation smooths the surface and lowers D: "
        f"gdal_grid -a nearest:radius1={cell:g}:radius2={cell:g}:nodata=-9999 -tr {cell:g} {cell:g} "
        f"-txe {west:.12g} {east:.12g} -tye {south:.12g} {north:.12g} -zfield HEIGHT points.gpkg grid.tif "
        "(or Grid (Nearest Neighbor) in QGIS), where points.gpkg holds the points as a layer, and HEIGHT stands for "
        "their field of heights. "
        f"D is then safe from {SAFE_SPACINGS} spacings up: measure the grid with "
        f"`scales=({least:.4g}, {greatest:.4g})`.{if_unknown}"
    )
