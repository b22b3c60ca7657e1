"""This module lists the bands of one source, which may be a file, an open rasterio dataset or a DataArray."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeGuard

import numpy as np
import pandas as pd
import rasterio

from geofractal.base.units import length_unit
from geofractal.errors import InputError, listing
from geofractal.io.addresses import files_behind, is_gdal_address, local_file, public_name
from geofractal.io.archives import gdal_address, is_archive
from geofractal.io.raster.bands import Band, Contents, declared_nodata
from geofractal.io.raster.coordinates import band_times, check_coordinates, grid_of, variable_of
from geofractal.io.raster.data_arrays import by_date, from_data_array, is_data_array
from geofractal.io.raster.mosaic_files import tiles_in
from geofractal.io.raster.scattered import refuse_points
from geofractal.io.raster.stores import Dataset, DatasetStore, FileStore, Store, open_dataset
from geofractal.io.raster.validity import validity_of
from geofractal.io.raster.xyz import from_table, from_xyz, gdal_may_misread, is_point_table
from geofractal.io.raster.zarr_arrays import refuse_zarr_3, zarr_nodata
from geofractal.io.tables.files import read_table
from geofractal.io.vectors import is_vector

_CUBE_ADDRESS = re.compile(r"\.(nc4?|cdf|zarr)\b|^(netcdf|zarr):", re.IGNORECASE)
"""The pattern of a netCDF or Zarr address. These formats can hold several bands for each of several dates."""


def is_dataset(source: object) -> TypeGuard[Dataset]:
    return hasattr(source, "read_masks")


def contents_of(source: object, variable: str | None = None) -> Contents:
    """Return the bands of a source. ``variable`` chooses a variable of a netCDF file, Zarr store or Dataset."""
    if isinstance(source, Contents):
        return source
    if isinstance(source, str | os.PathLike):
        return _from_path(os.fspath(source), variable)
    if is_data_array(source):
        return from_data_array(source, variable)
    if is_dataset(source):
        if source.closed:
            raise InputError(f"The dataset {source.name} is closed. Pass its path, or keep it open.")
        path = path_to_reopen(source)
        return _from_file(path, variable) if path else _from_dataset(source, source.name, None)
    refuse_points(source)
    if isinstance(source, pd.DataFrame) and not is_vector(source):
        return from_table(read_table(source))
    raise InputError(
        f"A {type(source).__name__} is not a raster. Give a path, an open rasterio dataset or a DataArray; "
        "for a plain array use surface_dimension."
    )


def _from_path(path: str, variable: str | None) -> Contents:
    """Return the bands of a file. If GDAL finds no raster, read it as a table, or say what else can be done with it."""
    try:
        return _from_file(gdal_address(path), variable)
    except InputError as error:
        # GDAL reads a table only if its lines are sorted, and its coordinates are hardly rounded.
        if is_point_table(path):
            return _from_points(path, variable)
        refuse_points(path)
        if is_archive(path) and Path(path).is_file() and (tiles := tiles_in(path)):
            raise InputError(
                f"{error} It holds {len(tiles):,} raster(s), which `mosaic=True` joins."
            ) from None
        raise


def _from_points(path: str, variable: str | None) -> Contents:
    if variable is not None:
        raise InputError(f"{path} has no variable {variable!r}; it is a table. Leave out `variable`.")
    return from_xyz(path)


def split_by_date(source: object, variable: str | None) -> dict[str, Any] | None:
    """Split a source with several bands for each of several dates into one source per date, keyed by the date.

    The result is None for any other source.
    """
    if not isinstance(source, str | os.PathLike):
        return by_date(source, variable)
    if not _CUBE_ADDRESS.search(os.fspath(source)):
        return None
    try:
        contents = contents_of(source, variable)
    except InputError:
        return None  # The analysis raises the error again, at a place where a batch can skip this source.
    dates: dict[str, list[Band]] = {}
    for band in contents.bands:
        dates.setdefault(band.time or "", []).append(band)
    if not 1 < len(dates) < len(contents.bands):
        return None
    return {date: [contents._replace(bands=bands)] for date, bands in dates.items()}


def path_to_reopen(source: object) -> str | None:
    """Return the path of an open dataset, or None unless opening that path again gives the same raster."""
    if not is_dataset(source) or type(source) is not rasterio.DatasetReader or source.closed:
        return None
    if source.name.startswith("/vsiriopener"):
        return None
    with open_dataset(source.name) as reopened:
        return source.name if grid_of(reopened) == grid_of(source) else None


def _files_of(dataset: Dataset) -> tuple[str, ...]:
    """Return the files behind a dataset. The paths are absolute, since results outlive the working folder."""
    # For a remote dataset, ``dataset.files`` would make GDAL ask the server for every possible side-car file.
    files = dataset.files if local_file(dataset.name) or files_behind(dataset.name) else [dataset.name]
    return tuple(name if is_gdal_address(name) else str(Path(name).absolute()) for name in files)


def _from_file(path: str, variable: str | None) -> Contents:
    """Return the bands of a file. In a file of several variables (GDAL's subdatasets), ``variable`` must name one."""
    full_path = path if is_gdal_address(path) else str(Path(path).resolve())
    with open_dataset(path) as dataset:
        addresses = [value for key, value in dataset.tags(ns="SUBDATASETS").items() if key.endswith("_NAME")]
        if dataset.driver == "XYZ" and gdal_may_misread(path, max(dataset.res)):
            return _from_points(path, variable)
        if not dataset.count and not addresses:
            refuse_zarr_3(path)
        if dataset.count and (variable is None or variable.lower() == variable_of(dataset).lower()):
            return _from_dataset(dataset, path, full_path)
        if dataset.count and not addresses:
            raise InputError(
                f"{path} has no variable {variable!r}; it holds a single raster. Leave out `variable`."
            )
    variables = {address.rpartition(":")[2].lstrip("/"): address for address in addresses}
    if not variables:
        raise InputError(f"{path} holds no raster band.")
    matching = [name for name in variables if variable is None or name.lower() == variable.lower()]
    if len(matching) != 1:
        problem = "holds several variables" if variable is None else f"has no variable {variable!r}"
        raise InputError(f"{path} {problem}. Choose one with `variable`: {listing(variables)}.")
    address = variables[matching[0]].replace(path, full_path, 1)
    with open_dataset(address) as dataset:
        return _from_dataset(dataset, path, address)._replace(files=(full_path,))


def _from_dataset(dataset: Dataset, name: str, address: str | None) -> Contents:
    """Return the bands of an open dataset, apart from any alpha band.

    The cells are later read by opening ``address``. If the address is None, they are read from ``dataset`` itself,
    which must then stay open.
    """
    if any("complex" in dtype for dtype in dataset.dtypes):
        raise InputError(f"{name} holds complex numbers. Convert them to amplitude first.")
    if dataset.transform.is_degenerate:
        raise InputError(f"{name} has a cell size of 0 in its georeferencing.")
    check_coordinates(dataset, name)
    validity = validity_of(dataset)
    store: Store = DatasetStore(dataset, validity) if address is None else FileStore(address, validity)
    grid = grid_of(dataset)
    times = band_times(dataset, name)
    bands = [
        Band(
            name=(dataset.descriptions[i] or "").strip(),
            store=store,
            index=i + 1,
            grid=grid,
            dtype=np.dtype(dataset.dtypes[i]),
            storage_block=dataset.block_shapes[i],
            nodata=declared_nodata(dataset.nodatavals[i]),
            scale=dataset.scales[i],
            offset=dataset.offsets[i],
            unit=length_unit(dataset.units[i]),
            other_unit="" if length_unit(dataset.units[i]) else (dataset.units[i] or "").strip(),
            time=times[i],
        )
        for i in range(dataset.count)
        if i + 1 != validity.alpha
    ]
    if dataset.driver == "Zarr":
        nodata = zarr_nodata(dataset)
        bands = [replace(band, nodata=nodata) for band in bands]
    if dataset.driver == "SENTINEL2":
        bands = [_as_sentinel_2(band, dataset.tags(band.index)) for band in bands]
    return Contents(public_name(name), bands, _files_of(dataset))


def _as_sentinel_2(band: Band, tags: dict[str, str]) -> Band:
    """Complete a band from GDAL's Sentinel-2 driver with its name, nodata value and offset.

    The driver states the offset of processing baseline 04.00 without applying it, and declares no fill.
    """
    offset = float(tags.get("RADIO_ADD_OFFSET") or tags.get("BOA_ADD_OFFSET") or 0)
    return replace(band, name=tags.get("BANDNAME", band.name), nodata=(0.0,), offset=band.offset or offset)
