"""The types of the inputs that users give. Some come from optional packages, so the types are written as text."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    import datetime

    import geopandas
    import numpy
    import pandas
    import pyproj
    import rasterio.io
    import shapely
    import xarray

    from geofractal.base.types import Array, PathLike

OneRaster: TypeAlias = "PathLike | rasterio.io.DatasetReaderBase | xarray.DataArray | xarray.Dataset"
RasterSource: TypeAlias = "OneRaster | Sequence[OneRaster]"
VectorSource: TypeAlias = "PathLike | geopandas.GeoDataFrame | geopandas.GeoSeries | shapely.Geometry"
TableSource: TypeAlias = "PathLike | pandas.DataFrame"
AreaSource: TypeAlias = "VectorSource | OneRaster | Array"
"""An input that gives zones or a mask."""
CrsLike: TypeAlias = "str | int | pyproj.CRS | rasterio.crs.CRS"
ExtentLike: TypeAlias = "str | Sequence[float | CrsLike]"
"""West, south, east and north, and then a CRS unless they are in the CRS of the input."""
PlacesLike: TypeAlias = "VectorSource | Sequence[float | CrsLike]"
"""Points, lines or polygons, or the x and y of one point and then a CRS unless they are in the CRS of the input."""
CentresLike: TypeAlias = "PlacesLike | TableSource | Sequence[Sequence[float]] | Array"
"""Points as a layer, a table, geometries or pairs of x and y."""
DatesLike: TypeAlias = "str | Sequence[str | int | datetime.date | numpy.datetime64] | pandas.Index | Array"
"""The word "auto", or a date for each raster of a series."""
BandChoice: TypeAlias = str | int | Sequence[str | int] | None
