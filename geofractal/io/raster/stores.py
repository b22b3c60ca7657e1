"""This module defines the stores that a band's cells come from: a file, an open dataset or an array."""

import contextvars
import os
import queue
import sys
import threading
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Protocol

import numpy as np
import rasterio
from rasterio.errors import RasterioError
from rasterio.io import DatasetReaderBase as Dataset
from rasterio.vrt import WarpedVRT

from geofractal.base.types import Array, Window
from geofractal.errors import InputError, OptionError
from geofractal.geo.gdal_warnings import without_georeferencing_warnings
from geofractal.geo.ground import Grid
from geofractal.io.addresses import is_gdal_address, local_file, url_among_options
from geofractal.io.raster.block_cache import Cells, forget, read_through

if TYPE_CHECKING:
    from xarray import Variable

_CACHE_MB = 64
"""The size of GDAL's own cache, unless the user sets GDAL_CACHEMAX."""

# Without this setting, GDAL leaves a file beside each .tar.gz that it reads. The setting must be global, since GDAL
# writes the file at moments that no ``rasterio.Env`` covers.
os.environ.setdefault("CPL_VSIL_GZIP_WRITE_PROPERTIES", "NO")


class Store(Protocol):
    """The source of the stored values of one or more bands, which several threads may read at once."""

    def read(self, indexes: Sequence[int], window: Window) -> Cells:
        """Return the stored values of the bands ``indexes``, counted from 1, and the gaps that alpha or masks mark.

        The window must lie within the store. The values have the shape (bands, rows, columns). The gaps have that shape
        too, or (rows, columns) if all bands share them, or are None if no gap is marked. The caller still has to look
        for nodata values.
        """

    def part(self, window: Window) -> "Store":
        """Return a store that can read at least this window, and that is cheap to send to a worker."""

    def close(self) -> None: ...


def gdal_settings() -> AbstractContextManager[object]:
    """Return a context that limits GDAL's cache.

    The default cache is a share of all memory, which a scene that is read only once would fill for nothing.
    """
    cache = {} if "GDAL_CACHEMAX" in os.environ else {"GDAL_CACHEMAX": _CACHE_MB * 2**20}
    return rasterio.Env(**cache)


def root_cause(error: BaseException) -> str:
    """Return the message of the first error in a chain of causes."""
    while error.__cause__ is not None:
        error = error.__cause__
    return str(error).strip()


def open_dataset(path: str, settings: Mapping[str, str] = {}) -> Dataset:
    """Open a raster with rasterio under these extra GDAL settings, and raise ``InputError`` if that fails."""
    if not is_gdal_address(path) and not local_file(path):
        raise InputError(f"{path} does not exist.")
    # GDAL looks for side-car files by adding suffixes to the address. If the address ends in a query, a server answers
    # each such request with the same file, and the search never ends. ``empty_dir`` turns the search off.
    url = url_among_options(path)
    has_query = url and ("?" in url or "url=" not in path.rpartition("&")[2])
    address = path.replace("/vsicurl?", "/vsicurl?empty_dir=yes&", 1) if has_query else path
    try:
        with (
            without_georeferencing_warnings(),
            rasterio.Env(AAIGRID_DATATYPE="Float64", **settings),
        ):
            return rasterio.open(address)
    except RasterioError as error:
        raise InputError(f"{path} cannot be read as a raster: {root_cause(error)}") from None


@dataclass(frozen=True)
class Validity:
    """The way in which a dataset marks its gaps, apart from a nodata value."""

    alpha: int | None = None
    """The number of the alpha band, counted from 1."""
    mask: bool = False
    """Whether the dataset has one mask for all bands."""
    band_masks: bool = False
    """Whether each band has its own mask."""

    def read(self, dataset: Dataset, indexes: Sequence[int], window: Window) -> Cells:
        """Read the values and gaps of a window from an open dataset, in the form that ``Store.read`` returns."""
        area = rasterio.windows.Window(window.left, window.top, window.shape[1], window.shape[0])
        try:
            values = dataset.read(list(indexes), window=area)
            if self.alpha:
                return values, dataset.read(self.alpha, window=area) == 0
            if self.band_masks:
                return values, dataset.read_masks(list(indexes), window=area) == 0
            return values, dataset.read_masks(indexes[0], window=area) == 0 if self.mask else None
        except RasterioError as error:
            raise InputError(
                f"{dataset.name} cannot be read to its end. Download or copy it again, since it may be truncated or "
                f"damaged, or refer to a file that is missing: {root_cause(error)}"
            ) from None


class FileStore:
    """A store that opens a file, or any other GDAL address, on demand.

    Threads cannot share a GDAL handle, so each reading thread borrows a handle from a pool.
    """

    def __init__(
        self, path: str, validity: Validity, warp: tuple[Grid, Grid] | None = None, keep_open: bool = True
    ) -> None:
        """Prepare to read ``path``. Without ``keep_open``, no handle or cached chunk is kept between reads.

        ``warp`` is the file's grid and the grid to resample it onto, by nearest cell. Use it only for masks and
        classes.
        """
        self.path = path
        self.validity = validity
        self._warp = warp
        self._keep_open = keep_open
        self._idle: queue.SimpleQueue[list[Dataset]] = queue.SimpleQueue()
        self._token = object()
        """The store's key in the cache. Using the store itself as the key would keep its files open."""

    def read(self, indexes: Sequence[int], window: Window) -> Cells:
        """Read a window through the cache, with an idle handle or else a new one."""
        try:
            handles = self._idle.get_nowait()
        except queue.Empty:
            handles = self._open()
        try:
            dataset = handles[0]
            read = partial(self.validity.read, dataset, indexes)
            if not self._keep_open:
                return read(window)
            storage_block = dataset.block_shapes[indexes[0] - 1]
            return read_through(self._token, tuple(indexes), window, dataset.shape, storage_block, read)
        finally:
            self._idle.put(handles)
            if not self._keep_open:
                self.close()

    def _open(self) -> list[Dataset]:
        """Open the file, and return the handles to close later. The first handle is the one to read from."""
        dataset = open_dataset(self.path)
        if self._warp is None:
            return [dataset]
        source, target = self._warp
        # If either grid has no CRS, both are taken to be in the same CRS, and it does not matter which.
        from_crs = to_crs = "EPSG:3857"
        if source.crs and target.crs:
            from_crs, to_crs = source.crs.to_wkt(), target.crs.to_wkt()
        warped = WarpedVRT(
            dataset,
            src_crs=from_crs,
            src_transform=source.transform,
            crs=to_crs,
            transform=target.transform,
            height=target.shape[0],
            width=target.shape[1],
            dtype="float64",
            nodata=np.nan,
            tolerance=1e-4,
        )
        return [warped, dataset]

    def part(self, window: Window) -> "FileStore":
        return self

    def close(self) -> None:
        forget(self._token)
        while True:
            try:
                handles = self._idle.get_nowait()
            except queue.Empty:
                return
            for handle in handles:
                handle.close()

    def __repr__(self) -> str:
        return f"FileStore({self.path!r})"

    def __reduce__(self) -> tuple[object, ...]:
        # A remote worker opens the file for each tile, so it keeps neither handles nor cache.
        return FileStore, (self.path, self.validity, self._warp, False)


class DatasetStore:
    """A store for a dataset that the user has open and that cannot be opened again, such as a WarpedVRT.

    Threads take turns to read the dataset. A pickled copy loses the dataset, and raises an error when it is read.
    """

    def __init__(self, dataset: Dataset | None, validity: Validity) -> None:
        self._dataset = dataset
        self._validity = validity
        self._lock = threading.Lock()
        # rasterio finds the ``opener`` of a dataset through a context variable, which other threads lack.
        self._context = contextvars.copy_context()

    def read(self, indexes: Sequence[int], window: Window) -> Cells:
        if self._dataset is None:
            raise OptionError(
                "An open dataset cannot be sent to Dask workers or pickled. Write it to a file, and give the path."
            )
        if self._dataset.closed:
            raise InputError(
                f"The dataset {self._dataset.name} has been closed. Keep it open, or give a file."
            )
        with self._lock:
            return self._context.run(self._validity.read, self._dataset, indexes, window)

    def part(self, window: Window) -> "DatasetStore":
        return self

    def close(self) -> None:
        """Leave the dataset open, since it belongs to the user."""

    def __reduce__(self) -> tuple[object, ...]:
        return DatasetStore, (None, self._validity)


@dataclass(frozen=True)
class ArrayStore:
    """A store for an array in memory, or for a lazy xarray variable of which only the windows read are computed."""

    values: "Array | Variable"
    """The values, with the shape (bands, rows, columns)."""
    origin: tuple[int, int] = (0, 0)
    """The row and column of the band at which ``values`` starts, if the store holds only a part of the band."""

    def read(self, indexes: Sequence[int], window: Window) -> Cells:
        rows, columns = window.shift(-self.origin[0], -self.origin[1]).slices
        chosen = _fetched(self.values[[index - 1 for index in indexes], rows, columns])
        if not isinstance(chosen, np.ndarray):
            # This code already runs in a worker, which must not wait for other workers.
            chosen = chosen.compute(scheduler="synchronous")
        return np.asarray(chosen), None

    def part(self, window: Window) -> "ArrayStore":
        rows, columns = window.shift(-self.origin[0], -self.origin[1]).slices
        return replace(self, values=_fetched(self.values[:, rows, columns]), origin=window[:2])

    def close(self) -> None:
        """Do nothing, since an array holds no file open."""


def _fetched(values: "Array | Variable") -> "Array | Variable":
    """Fetch values that are persisted on a Dask cluster into this process, and return other values unchanged.

    Only the client that persisted the values can fetch them.
    """
    distributed = sys.modules.get("distributed")
    if distributed and getattr(values, "chunks", None) and (futures := distributed.futures_of(values.data)):
        return futures[0].client.compute(values.data).result()
    return values
