"""Distances on the ground in any CRS, found without resampling any data, and the ``Grid`` of a raster."""

from dataclasses import dataclass
from functools import lru_cache
from typing import TypeVar

import numpy as np
import pyproj
from affine import Affine

from geofractal.base.cached import cached
from geofractal.base.types import Array, BoolArray, Spacings
from geofractal.errors import InputError, OptionError, warn
from geofractal.geo.crs import Extent, converted, describe_crs, same_crs

Coordinate = TypeVar("Coordinate", float, Array)

TRUE_TO_SCALE = 0.01
"""If a projection's scale factor is this near to 1, as UTM's is, map distances count as distances on the ground."""
_SHEAR_SAMPLES = 17
"""The number of places along each side of a grid at which its shear is computed."""
_SMALLEST_CELL = 0.5
"""A projected raster with smaller cells, within 360 units of the origin, is likely to be in degrees."""


def parse_crs(crs: object) -> pyproj.CRS | None:
    if crs is None:
        return None
    try:
        return _cached_crs(crs) if isinstance(crs, str) else pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise OptionError(
            f"The CRS {str(crs)[:80]!r} is not known. Give a code such as EPSG:32625, or WKT."
        ) from None


_cached_crs = lru_cache(maxsize=16)(pyproj.CRS.from_user_input)
"""A CRS given as text is parsed only once, since all mosaic tiles have the same CRS."""


def choose_crs(
    name: str,
    declared_crs: object,
    supplied: object,
    bounds: Extent,
    *,
    override: bool = False,
    cell: float = np.inf,
) -> pyproj.CRS | None:
    """Return an input's declared CRS, or else the supplied CRS. With ``override``, the supplied CRS comes first.

    Warn if the two differ, if there is neither, or if a projected input seems to be in degrees. ``cell`` is a raster's
    cell size in the units of its CRS.
    """
    declared, given = parse_crs(declared_crs or None), parse_crs(supplied)
    if declared is not None and (declared.name.lower().startswith("undefined") or (override and given)):
        declared = None
    west, south, east, north = bounds
    fits_degrees = west >= -360 and east <= 360 and south >= -90 and north <= 90
    is_tiny = cell < _SMALLEST_CELL or 0 < max(east - west, north - south) < min(abs(west), abs(south))
    if not same_crs(declared, given, bounds):
        warn(
            f"{name} has a CRS of its own, {describe_crs(declared)}, which is used. To use {describe_crs(given)} "
            "instead, give `override=True`."
        )
    elif declared is not None and declared.is_projected and given is None and fits_degrees and is_tiny:
        warn(
            f"{name} is said to be in {declared.name}, but its coordinates look like degrees. If they are, give "
            "`crs='EPSG:4326'` with `override=True`."
        )
    if declared is None and given is None:
        hint = "Supply one with `crs`."
        if fits_degrees:
            hint = "The coordinates could be degrees; if so, give `crs='EPSG:4326'`."
        warn(f"{name} has no CRS, so scales are in the file's own units. {hint}")
    return declared or given


def unit_name(crs: pyproj.CRS | None) -> str:
    """Return the name of the unit in which scales are reported."""
    return "input units" if crs is None else "m"


def metres_per_unit(crs: pyproj.CRS | None) -> float:
    return 1.0 if crs is None or not crs.axis_info else crs.axis_info[0].unit_conversion_factor


def degrees_per_unit(crs: pyproj.CRS) -> float:
    return float(np.degrees(crs.axis_info[0].unit_conversion_factor))


class Globe:
    """A converter from a CRS's coordinates to longitude, latitude and distance on that CRS's ellipsoid."""

    def __init__(self, crs: pyproj.CRS) -> None:
        base = crs.geodetic_crs
        geod = crs.get_geod()
        if base is None or geod is None:
            raise InputError(f"The CRS {crs.name} has no ellipsoid, so it is not tied to the globe.")
        self.crs = crs
        self.geod = geod
        self._degrees = degrees_per_unit(base)
        self._base = crs if crs.is_geographic else base

    @classmethod
    def of(cls, crs: pyproj.CRS | None) -> "Globe | None":
        """Return the globe of a geographic or projected CRS, and None for any other CRS or for none."""
        return cls(crs) if crs is not None and (crs.is_geographic or crs.is_projected) else None

    def lon_lat(self, x: Array, y: Array) -> tuple[Array, Array]:
        """Return the longitudes and latitudes of these coordinates, in degrees."""
        lon, lat = converted(np.column_stack([x, y]), self.crs, self._base).T * self._degrees
        return lon, lat

    def coordinates(self, lon: Array, lat: Array) -> Array:
        """Return the (n, 2) coordinates in the CRS of these longitudes and latitudes, which are in degrees."""
        return converted(np.column_stack([lon, lat]) / self._degrees, self._base, self.crs)

    def distances(self, x: Array, y: Array, dx: float, dy: float) -> Array:
        """Return the length in metres of the short segment (dx, dy) centred on each (x, y)."""
        start, end = self.lon_lat(x - dx / 2, y - dy / 2), self.lon_lat(x + dx / 2, y + dy / 2)
        return np.array(self.geod.inv(*(part.tolist() for part in (*start, *end)))[2])

    def vectors(self, x: Array, y: Array, dx: float, dy: float) -> Array:
        """Return the short segment (dx, dy) from each (x, y) in metres, as the complex number north + i × east."""
        ends = (*self.lon_lat(x, y), *self.lon_lat(x + dx, y + dy))
        azimuth, _, length = np.array(self.geod.inv(*(part.tolist() for part in ends)))
        return length * np.exp(1j * np.radians(azimuth))

    def is_true_to_scale(self, bounds: Extent) -> bool:
        """Tell whether the CRS is projected, and true to scale in x and y at 3 × 3 places across the bounds."""
        return bool(self.are_true_to_scale(np.array([bounds], float))[0])

    def are_true_to_scale(self, bounds: Array) -> BoolArray:
        """Apply ``is_true_to_scale`` to each row of an (n, 4) array of bounds."""
        if self.crs.is_geographic:
            return np.zeros(len(bounds), bool)
        places = np.linspace(bounds[:, :2], bounds[:, 2:], 3)
        x, y = (axis.ravel() for axis in np.broadcast_arrays(places[None, ..., 0], places[:, None, :, 1]))
        length = 100 / metres_per_unit(self.crs)
        scale = np.concatenate([self.distances(x, y, length, 0), self.distances(x, y, 0, length)]) / 100
        return ~np.any(np.abs(scale.reshape(18, -1) - 1) > TRUE_TO_SCALE, axis=0)

    def from_centre(self, lon: Array, lat: Array) -> Array:
        """Return (n, 3) geocentric coordinates in metres, which have no seam at a pole or at the antimeridian."""
        return np.column_stack(self._geocentric.transform(lon, lat, np.zeros(len(lon))))

    def lon_lat_under(self, xyz: Array) -> tuple[Array, Array]:
        """Return the longitudes and latitudes in degrees of (n, 3) geocentric coordinates."""
        x, y, z = xyz.T.tolist()
        lon, lat, _ = self._geocentric.transform(x, y, z, direction="INVERSE")
        return np.array(lon), np.array(lat)

    @cached
    def _geocentric(self) -> pyproj.Transformer:
        return pyproj.Transformer.from_pipeline(f"+proj=cart +a={self.geod.a!r} +b={self.geod.b!r}")


def true_plane(crs: pyproj.CRS | None, bounds: Extent, xy: Array) -> pyproj.CRS | None:
    """Return the CRS itself if it is true to scale, and otherwise an equal-area CRS centred on ``xy``."""
    globe = Globe.of(crs)
    if crs is None or globe is None or globe.is_true_to_scale(bounds):
        return crs
    lon, lat = globe.lon_lat(*xy.T)
    lon, lat = lon[np.isfinite(lat)], lat[np.isfinite(lat)]
    if not len(lat):
        raise InputError(
            f"The coordinates lie outside the area that {describe_crs(crs)} covers. Check the CRS."
        )
    # The circular mean is right also across the antimeridian.
    mean_lon = float(np.degrees(np.angle(np.exp(1j * np.radians(lon)).mean())))
    centre = pyproj.crs.coordinate_operation.LambertAzimuthalEqualAreaConversion(float(lat.mean()), mean_lon)
    return pyproj.crs.ProjectedCRS(centre, geodetic_crs=crs.geodetic_crs)


def check_latitudes(
    name: str,
    crs: pyproj.CRS | None,
    south: float,
    north: float,
    margin: float = 1e-6,
    remedy: str = "Its CRS is wrong, or x and y are swapped. To replace its CRS, give `crs` with `override=True`.",
) -> None:
    """Raise InputError if an input in a geographic CRS extends beyond a pole by more than ``margin``."""
    if crs is not None and crs.is_geographic and (max(north, -south) - margin) * degrees_per_unit(crs) > 90:
        raise InputError(
            f"{name} is said to be in degrees, but its y runs from {south:g} to {north:g}, beyond a pole. {remedy}"
        )


@dataclass(frozen=True)
class Grid:
    """The cells of a raster: their number, their position in a CRS, and their spacing on the ground."""

    shape: tuple[int, int]
    transform: Affine
    crs: pyproj.CRS | None

    def to_map(self, rows: Coordinate, columns: Coordinate) -> tuple[Coordinate, Coordinate]:
        """Return the x and y of fractional rows and columns, counted from the top left corner."""
        t = self.transform
        return t.a * columns + t.b * rows + t.c, t.d * columns + t.e * rows + t.f

    def to_cells(self, x: Coordinate, y: Coordinate) -> tuple[Coordinate, Coordinate]:
        """Return the fractional rows and columns of x and y, counted from the top left corner."""
        t = ~self.transform
        return t.d * x + t.e * y + t.f, t.a * x + t.b * y + t.c

    @property
    def corners(self) -> Array:
        """The (4, 2) coordinates of the corners: top left, top right, bottom right and bottom left."""
        rows, columns = self.shape
        return np.column_stack(self.to_map(np.array([0, 0, rows, rows]), np.array([0, columns, columns, 0])))

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        (west, south), (east, north) = self.corners.min(axis=0).tolist(), self.corners.max(axis=0).tolist()
        return west, south, east, north

    @property
    def cell_sides(self) -> tuple[float, float]:
        """The distance between rows and the distance between columns, in the units of the CRS."""
        t = self.transform
        return float(np.hypot(t.b, t.e)), float(np.hypot(t.a, t.d))

    @cached
    def spacing(self) -> tuple[float, float]:
        """The distance on the ground between rows and between columns, at the centre of the grid."""
        dy, dx = self._true_spacing(np.array([self.shape[0] / 2]), np.array([self.shape[1] / 2]))
        return float(dy[0]), float(dx[0])

    def spacing_at(self, rows: Array, columns: Array) -> Spacings:
        """Return the spacing at each (row, column), or the centre's spacing if it hardly varies over the grid."""
        if self._is_uniform:
            return np.full(len(rows), self.spacing[0]), np.full(len(rows), self.spacing[1])
        return self._true_spacing(
            np.clip(rows, 0.5, self.shape[0] - 0.5), np.clip(columns, 0.5, self.shape[1] - 0.5)
        )

    @cached
    def _is_uniform(self) -> bool:
        rows, columns = np.meshgrid(*(np.linspace(0.5, n - 0.5, 3) for n in self.shape))
        ratios = np.array(self._true_spacing(rows.ravel(), columns.ravel())).T / self.spacing
        return bool(np.all(np.abs(ratios - 1) <= TRUE_TO_SCALE))

    @cached
    def _distorting_globe(self) -> Globe | None:
        """The globe on which distances must be measured, or None if map distances will do."""
        globe = Globe.of(self.crs)
        return None if globe is None or globe.is_true_to_scale(self.bounds) else globe

    def _true_spacing(self, rows: Array, columns: Array) -> Spacings:
        """Return the spacing on the ground at each (row, column).

        Where it cannot be measured, the spacing is NaN in a geographic CRS, and the nominal cell size in a projected
        CRS.
        """
        nominal = np.outer(self.cell_sides, np.full(len(rows), metres_per_unit(self.crs)))
        globe = self._distorting_globe
        if globe is None:
            return nominal[0], nominal[1]
        x, y = self.to_map(rows, columns)
        t = self.transform
        # Only an eighth of a cell is measured, so that the segment does not cross a pole.
        eighths = np.array([globe.distances(x, y, t.b / 8, t.e / 8), globe.distances(x, y, t.a / 8, t.d / 8)])
        known = np.where(eighths > 0, eighths * 8, np.nan if globe.crs.is_geographic else nominal)
        return known[0], known[1]

    def steps_at(self, places: Array) -> Array:
        """Return the steps on the ground to the next row and to the next column, at (n, 2) rows and columns.

        The result is (n, 2). Each step is the complex number north + i × east, so its angle is its azimuth from true
        north. If the grid is not tied to the globe, north is the direction of y. A place off the globe gives NaN.
        """
        t = self.transform
        offsets = (t.b, t.e), (t.a, t.d)
        globe = Globe.of(self.crs)
        if globe is None:
            steps = [complex(dy, dx) * metres_per_unit(self.crs) for dx, dy in offsets]
            return np.tile(steps, (len(places), 1))
        x, y = self.to_map(*places.T)
        # Only an eighth of a cell is measured, so that the segment does not cross a pole.
        with np.errstate(invalid="ignore"):
            return np.column_stack([8 * globe.vectors(x, y, dx / 8, dy / 8) for dx, dy in offsets])

    @cached
    def shear(self) -> Array | None:
        """The form of the cells on the ground, or None if rows and columns meet at right angles everywhere.

        The array has shape (3, n, n), for n × n places from corner to corner. It holds the spacing between rows, the
        spacing between columns, and the cosine of the angle between rows and columns.
        """
        places = np.meshgrid(*(np.linspace(0.5, n - 0.5, _SHEAR_SAMPLES) for n in self.shape), indexing="ij")
        x, y = self.to_map(*(part.ravel() for part in places))
        t = self.transform
        globe = Globe.of(self.crs)
        offsets = np.array([(t.b, t.e), (t.a, t.d), (t.a + t.b, t.d + t.e)]) / 8
        with np.errstate(all="ignore"):
            dy, dx, diagonal = (
                8 * (globe.distances(x, y, *offset) if globe else np.full(len(x), np.hypot(*offset)))
                for offset in offsets
            )
            cosine = np.nan_to_num((diagonal**2 - dy**2 - dx**2) / (2 * dy * dx), posinf=0, neginf=0)
        if np.abs(cosine).max() < TRUE_TO_SCALE:
            return None
        return np.array([dy, dx, np.clip(cosine, -0.99, 0.99)]).reshape(3, _SHEAR_SAMPLES, _SHEAR_SAMPLES)

    def shear_at(self, rows: Array, columns: Array) -> Array | None:
        """Interpolate ``shear`` at every crossing of these rows and columns, as (3, rows, columns)."""
        if self.shear is None:
            return None
        down, across = _shear_weights(rows, self.shape[0]), _shear_weights(columns, self.shape[1])
        return (down @ np.nan_to_num(self.shear) @ across.T).astype(np.float32)

    def offset_of(self, other: "Grid") -> tuple[int, int] | None:
        """Return the row and column of the other grid's first cell in this grid, or None unless the cells coincide."""
        if not same_crs(other.crs, self.crs, other.bounds):
            return None
        corners = np.column_stack(self.to_cells(*other.corners.T))
        offset = np.rint(corners[0])
        expected = offset + np.array([[0, 0], [0, 1], [1, 1], [1, 0]]) * other.shape
        return (int(offset[0]), int(offset[1])) if np.abs(corners - expected).max() < 0.01 else None

    def window(self, top: float, left: float, shape: tuple[int, int], stride: int = 1) -> "Grid":
        """Return the grid that starts at row ``top`` and column ``left``, with cells ``stride`` times as large."""
        t = self.transform
        x, y = self.to_map(top, left)
        return Grid(shape, Affine(t.a * stride, t.b * stride, x, t.d * stride, t.e * stride, y), self.crs)

    def __repr__(self) -> str:
        # The default would show the CRS by its own repr, which can take half a minute.
        return f"Grid({self.shape}, {tuple(self.transform)[:6]}, {self.crs and self.crs.to_wkt()!r})"

    def __reduce__(self) -> tuple[object, ...]:
        return Grid, (self.shape, self.transform, self.crs)


def _shear_weights(cells: Array, length: int) -> Array:
    """Return the (cells, samples) weights that interpolate linearly along an axis of ``length`` cells."""
    position = cells[:, None] / max(length - 1, 1) * (_SHEAR_SAMPLES - 1)
    return np.maximum(1 - np.abs(position - np.arange(_SHEAR_SAMPLES)), 0)
