"""Reading of GeoParquet through pyarrow, since the GDAL in pyogrio's wheels cannot read that format."""

import os
from importlib.util import find_spec

import geopandas as gpd

from geofractal.errors import InputError, OptionError
from geofractal.io.addresses import existing_file

PARQUET_SUFFIXES = (".parquet", ".geoparquet")


def require_pyarrow() -> None:
    if find_spec("pyarrow") is None:
        raise OptionError(
            "GeoParquet needs pyarrow: install geofractal with its 'parquet' extra, or use a .gpkg."
        )


def read_parquet(path: str) -> gpd.GeoDataFrame:
    require_pyarrow()
    # pyarrow reads cloud stores by itself, but neither the web nor GDAL's paths.
    if not path.startswith(("s3://", "gs://")) and not os.path.isdir(path):  # noqa: PTH112
        existing_file(path)
    try:
        frame = gpd.read_parquet(path)
    except (ValueError, OSError) as error:
        raise InputError(f"{path} cannot be read as GeoParquet: {str(error).splitlines()[0]}") from None
    return frame.reset_index(drop=frame.index.name is None)
