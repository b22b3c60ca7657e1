"""The bands of one source: a file, an open dataset or a DataArray."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeGuard

import numpy as np
import rasterio

from geofractal.base.units import length_unit
from geofractal.errors import InputError, listing
from geofractal.io.addresses import files_behind, is_gdal_address, local_file, public_name
from geofractal.io.raster.bands import Band, Contents, declared_nodata
from geofractal.io.raster.coordinates import band_times, check_coordinates, grid_of, variable_of
from geofractal.io.raster.data_arrays import by_date, from_data_array, is_data_array
from geofractal.io.raster.stores import (
    Dataset,
    DatasetStore,
    FileStore,
    Store,
    open_dataset,
)
from geofractal.io.raster.validity import validity_of
from geofractal.io.raster.xyz import from_xyz

_CUBE = re.compile(r"\.(nc4?|cdf|zarr)\b|^(netcdf|zarr):", re.IGNORECASE)


def is_dataset(source: object) -> TypeGuard[Dataset]:
    return hasattr(source, "read_masks")


def contents_of(source: object, variable: str | None = None) -> Contents:
    if isinstance(source, Contents):
        return source
    if isinstance(source, str | os.PathLike):
        try:
            return _from_file(os.fspath(source), variable)
        except InputError:
            if Path(source).suffix.lower() != ".xyz" or not Path(source).is_file():
                raise
            # GDAL takes the points in one order only.
            return from_xyz(Path(source))
    if is_data_array(source):
        return from_data_array(source, variable)
    if is_dataset(source):
        if source.closed:
            raise InputError(f"The dataset {source.name} is closed. Pass its path, or keep it open.")
        path = own_path(source)
        return _from_file(path, variable) if path else _from_dataset(source, source.name, None)
    raise InputError(
        f"A {type(source).__name__} is not a raster. Give a path, an open rasterio dataset or a DataArray; "
        "for a plain array use surface_dimension."
    )


def split_by_date(source: object, variable: str | None) -> dict[str, Any] | None:
    """Several bands and dates as one raster for each date. None for any other source."""
    if not isinstance(source, str | os.PathLike):
        return by_date(source, variable)
    if not _CUBE.search(os.fspath(source)):
        return None
    try:
        contents = contents_of(source, variable)
    except InputError:
        return None  # It is met again, where a batch goes on past it.
    dates: dict[str, list[Band]] = {}
    for band in contents.bands:
        dates.setdefault(band.time or "", []).append(band)
    if not 1 < len(dates) < len(contents.bands):
        return None
    return {date: [contents._replace(bands=bands)] for date, bands in dates.items()}


def refuse_zarr_3(path: str) -> None:
    """For a source in which GDAL has found no raster."""
    if os.path.lexists(f"{path}/zarr.json"):
        raise InputError(
            f"{path} is in version 3 of Zarr, which this GDAL cannot read. In Python, give "
            "xarray.open_zarr(path) in its place; or write it again with zarr_format=2."
        ) from None


def own_path(source: object) -> str | None:
    """The file behind an open dataset, if opening that gives the same raster."""
    if not is_dataset(source) or type(source) is not rasterio.DatasetReader or source.closed:
        return None
    if source.name.startswith("/vsiriopener"):
        return None
    with open_dataset(source.name) as reopened:
        return source.name if grid_of(reopened) == grid_of(source) else None


def _files_of(dataset: Dataset) -> tuple[str, ...]:
    """Absolute, since the results outlive the working folder."""
    # On a server, GDAL would ask for each side-car that there might be.
    files = dataset.files if local_file(dataset.name) or files_behind(dataset.name) else [dataset.name]
    return tuple(name if is_gdal_address(name) else str(Path(name).absolute()) for name in files)


def _from_file(path: str, variable: str | None) -> Contents:
    lasting = path if is_gdal_address(path) else str(Path(path).resolve())
    with open_dataset(path) as dataset:
        addresses = [value for key, value in dataset.tags(ns="SUBDATASETS").items() if key.endswith("_NAME")]
        if not dataset.count:
            refuse_zarr_3(path)
        if dataset.count and (variable is None or variable.lower() == variable_of(dataset).lower()):
            return _from_dataset(dataset, path, lasting)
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
    with open_dataset(address := variables[matching[0]].replace(path, lasting, 1)) as dataset:
        return _from_dataset(dataset, path, address)._replace(files=(lasting,))


def _from_dataset(dataset: Dataset, name: str, address: str | None) -> Contents:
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
            time=times[i],
        )
        for i in range(dataset.count)
        if i + 1 != validity.alpha
    ]
    if dataset.driver == "SENTINEL2":
        bands = [_as_sentinel_2(band, dataset.tags(band.index)) for band in bands]
    return Contents(public_name(name), bands, _files_of(dataset))


def _as_sentinel_2(band: Band, tags: dict[str, str]) -> Band:
    """GDAL's driver states the offset of baseline 04.00 without applying it, and declares no fill."""
    offset = float(tags.get("RADIO_ADD_OFFSET") or tags.get("BOA_ADD_OFFSET") or 0)
    return replace(band, name=tags.get("BANDNAME", band.name), nodata=(0.0,), offset=band.offset or offset)
