"""This module reads the bands, dates and spacing of an xarray DataArray or Dataset."""

from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, TypeGuard

import numpy as np
from affine import Affine

from geofractal.base.units import length_unit
from geofractal.errors import InputError, OptionError, listing, warn
from geofractal.geo.ground import Grid, parse_crs
from geofractal.io.addresses import public_name
from geofractal.io.raster.bands import Band, Contents, declared_nodata
from geofractal.io.raster.coordinates import check_even, iso_time
from geofractal.io.raster.stores import ArrayStore, Validity, open_dataset
from geofractal.io.raster.validity import validity_of
from geofractal.io.raster.xarray_layouts import X_OF_Y, in_usual_layout, variable_with_crs

if TYPE_CHECKING:
    from xarray import DataArray


def is_data_array(source: object) -> "TypeGuard[DataArray]":
    """Tell whether a source is an xarray DataArray or Dataset, without importing xarray."""
    return hasattr(source, "dims") and hasattr(source, "coords")


def _time_of(array: "DataArray") -> "DataArray | None":
    """Return the coordinate that holds dates, or None. A coordinate along a dimension is preferred to a single date."""
    dates = [
        coordinate
        for name, coordinate in array.coords.items()
        if coordinate.ndim <= 1 and (coordinate.dtype.kind == "M" or name == "time")
    ]
    return max(dates, key=lambda coordinate: coordinate.ndim, default=None)


def _times(array: "DataArray", count: int) -> list[str | None]:
    """Return the ISO 8601 time of each of ``count`` bands, or None for each if the array has no matching dates."""
    time = _time_of(array)
    if time is None or time.size not in (1, count):
        return [None] * count
    return [iso_time(moment) for moment in np.broadcast_to(time.to_numpy(), count)]


def _band_variables(dataset: "DataArray") -> list[str]:
    """Return the names of a Dataset's variables that lie on its grid, unlike a CRS or the bounds of an axis."""
    most = max((array.ndim for array in dataset.data_vars.values()), default=0)
    grid = next((set(array.dims[-2:]) for array in dataset.data_vars.values() if array.ndim == most), set())
    return [name for name, array in dataset.data_vars.items() if len(grid) == 2 and grid <= set(array.dims)]


def by_date(source: object, variable: str | None = None) -> "dict[str, DataArray] | None":
    """Split xarray data with several bands for each of several dates into one source per date, keyed by the date.

    The result is None for any other source. A date that occurs more than once gets its position as a prefix.
    """
    if not is_data_array(source):
        return None
    time = _time_of(source)
    if time is None or not time.ndim:
        return None
    if hasattr(source, "data_vars"):
        if variable or len(_band_variables(source)) < 2 or time.size < 2:
            return None
    elif len(source.dims) != 4:
        return None
    names = [iso_time(moment) for moment in time.to_numpy()]
    return {
        name if names.count(name) == 1 else f"{index + 1}: {name}": source.isel({time.dims[0]: index})
        for index, name in enumerate(names)
    }


def spacing_of(array: "DataArray") -> tuple[float, float] | None:
    """Return the spacing along the array's last two dimensions, or None if they lack numeric coordinates.

    The spacing is in metres on the ground if the array has a CRS, and otherwise in the units of the coordinates.
    """
    grid = grid_of(array)
    if grid is None:
        return None
    for dim in array.dims[-2:]:
        check_even(array[dim].to_numpy(), f"DataArray's {dim}")
    return grid.spacing


def grid_of(array: "DataArray") -> Grid | None:
    """Return the grid of the array's last two dimensions in their own order, or None if they lack coordinates."""
    dims = array.dims[-2:]
    if len(dims) < 2 or not all(dim in array.coords and array[dim].dtype.kind in "iuf" for dim in dims):
        return None
    shape = array.shape[-2], array.shape[-1]
    if min(shape) < 2:
        return None
    down, across = (np.diff(array[dim].to_numpy().astype(float)).mean() for dim in dims)
    is_transposed = str(dims[0]).lower() in X_OF_Y.values()
    t, crs = Affine.scale(down, across) if is_transposed else Affine.scale(across, down), None
    with suppress(InputError, OptionError):
        grid = from_data_array(array, None).bands[0].grid
        t, crs = grid.transform, grid.crs
    return Grid(shape, Affine(t.b, t.a, t.c, t.e, t.d, t.f) if is_transposed else t, crs)


def _has_separate_mask(path: str) -> bool:
    """Tell whether a file marks its gaps with an alpha or mask band. A file that cannot be opened gives False."""
    try:
        with open_dataset(path) as dataset:
            return validity_of(dataset) != Validity()
    except InputError:
        return False


def _stack_of(dataset: "DataArray", names: list[str]) -> Contents:
    """Return the named variables of a Dataset as one band each. Lazy values are computed only where they are read."""
    parts = {str(name): from_data_array(dataset, name) for name in names}
    if deep := [name for name, part in parts.items() if len(part.bands) > 1]:
        raise InputError(
            f"The Dataset's {deep[0]} has {len(parts[deep[0]].bands)} dates or bands. Select one, as with "
            ".isel(time=0), or choose one variable with `variable`."
        )
    files = tuple(dict.fromkeys(file for part in parts.values() for file in part.files))
    return Contents("the Dataset", [replace(part.bands[0], name=name) for name, part in parts.items()], files)


def from_data_array(array: "DataArray", variable: str | None) -> Contents:
    """Return the bands of a DataArray, or of a Dataset, in which ``variable`` may choose a single variable.

    Band names come from text labels along the band dimension, or else from the attribute ``long_name``.
    """
    try:
        import rioxarray
    except ImportError:
        raise OptionError(
            "A DataArray needs rioxarray: install geofractal with its 'xarray' extra."
        ) from None
    if hasattr(array, "data_vars"):
        names = _band_variables(array)
        if variable is None and len(names) > 1:
            return _stack_of(array, names)
        if variable not in names and (variable is not None or not names):
            raise InputError(f"Choose one of the Dataset's variables with `variable`: {listing(names)}.")
        array = variable_with_crs(array, variable or names[0])
    array = in_usual_layout(array)
    try:
        y, x = array.rio.y_dim, array.rio.x_dim
        # The transform kept in the metadata goes stale when an array is flipped, thinned or cut.
        grid = Grid(array.rio.shape, array.rio.transform(recalc=True), parse_crs(array.rio.crs or None))
    except rioxarray.exceptions.RioXarrayError as error:
        raise InputError(f"The DataArray has no usable x and y dimensions: {error}") from None
    for dim in (y, x):
        check_even(array[dim].to_numpy(), f"DataArray's {dim}")
    other_dims = [dim for dim in array.dims if dim not in (y, x)]
    if len(other_dims) > 1 or array.dtype.kind not in "biuf":
        raise InputError(
            f"The DataArray is {array.dtype} over {array.dims}, but must be numbers over (band, y, x) or (y, x). "
            "Select one position along each other dimension first."
        )
    values = array.variable.set_dims([*(other_dims or ["band"]), y, x])
    count = values.shape[0]
    labels = array[other_dims[0]].to_numpy().tolist() if other_dims and other_dims[0] in array.coords else []
    band_names = np.atleast_1d(array.attrs.get("long_name", [])).tolist()
    if labels and all(isinstance(label, str) for label in labels):
        band_names = labels
    elif len(band_names) != count:
        band_names = [""] * count
    store = ArrayStore(values)
    times = _times(array, count)

    def per_band(plural: str, singular: str, usual: float) -> list[float]:
        """Return a number for each band: from the attribute ``plural``, else from ``singular``, else ``usual``."""
        values_given = np.atleast_1d(array.attrs.get(plural, []))
        if len(values_given) == count:
            return list(values_given.tolist())
        return [float(array.attrs.get(singular, usual))] * count

    scales = per_band("scales", "scale_factor", 1.0)
    offsets = per_band("offsets", "add_offset", 0.0)
    bands = [
        Band(
            str(band_names[i] or ""),
            store,
            i + 1,
            grid,
            array.dtype,
            nodata=declared_nodata(array.rio.nodata),
            scale=scales[i],
            offset=offsets[i],
            unit=length_unit(array.attrs.get("units")),
            time=times[i],
        )
        for i in range(count)
    ]
    path = array.encoding.get("source")
    if path and _has_separate_mask(path):
        warn(
            f"{path} marks gaps with an alpha or mask band, which a DataArray does not carry. Give its path instead."
        )
    return Contents(public_name(path or "") or str(array.name or "DataArray"), bands, (path,) if path else ())
