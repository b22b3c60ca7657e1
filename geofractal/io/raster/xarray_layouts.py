"""This module brings the data of xee, stackstac and ``open_zarr`` into the layout that rioxarray expects.

In that layout the horizontal dimensions are x and y, their coordinates are the centres of the cells, and the CRS is a
coordinate too.
"""

import logging
import math
from typing import TYPE_CHECKING

from affine import Affine

if TYPE_CHECKING:
    from xarray import DataArray

X_OF_Y = {"y": "x", "lat": "lon", "latitude": "longitude"}
"""The usual names of the northward dimension, in lower case, each with the name of its eastward partner."""
_GEOREFERENCING = ("crs", "transform", "resolution", "resolution_xy")
"""The attributes by which stackstac places an array. ``to_dataset`` moves them from the array to the Dataset."""
_TOLERANCE = 0.01
"""Two places are the same if they differ by less than this share of a cell."""


def variable_with_crs(dataset: "DataArray", name: str) -> "DataArray":
    """Return one variable of a Dataset, with the georeferencing that the Dataset holds beside that variable.

    ``open_zarr`` and ``open_dataset`` leave the CRS in a data variable, which selecting another variable would drop.
    """
    array = dataset[name]
    inherited = {key: dataset.attrs[key] for key in _GEOREFERENCING if key in dataset.attrs}
    array = array.assign_attrs(inherited | array.attrs)
    mapping = array.rio.grid_mapping
    if mapping in dataset.data_vars:
        return array.assign_coords({mapping: ((), 0, dataset[mapping].attrs)})
    return array


def in_usual_layout(array: "DataArray") -> "DataArray":
    """Return the array with dimensions x and y, with the centres of its cells as coordinates, and with its CRS.

    An array over longitude and latitude that has no CRS gets WGS 84.
    """
    dims = {str(dim).lower(): dim for dim in array.dims}
    y = next((y for y, x in X_OF_Y.items() if {x, y} <= dims.keys()), None)
    if y is None:
        return array
    array = array.rename(
        {dims[name]: usual for name, usual in ((X_OF_Y[y], "x"), (y, "y")) if dims[name] != usual}
    )
    if not array.rio.crs and (code := _epsg_code(array) or (None if y == "y" else 4326)):
        array = array.rio.write_crs(code)
    if loaded := _grid_of_corner_labels(array):
        return array.assign_coords(x=array["x"] + loaded.a / 2, y=array["y"] + loaded.e / 2)
    return array


def _epsg_code(array: "DataArray") -> int | None:
    """Return the value of stackstac's coordinate ``epsg``, which outlasts operations that drop the attributes."""
    code = array.coords.get("epsg")
    return int(code) if code is not None and code.ndim == 0 and code.dtype.kind in "iu" else None


def _grid_of_corner_labels(array: "DataArray") -> Affine | None:
    """Return the transform with which stackstac loaded the array, if it labelled the cells by their corners.

    That transform no longer fits an array that was cut, thinned or coarsened. But the centres still lie half a loaded
    cell from the labels, and the place of the labels within the loaded cells still shows what they stand for.
    """
    if not all(
        dim in array.coords and array[dim].dtype.kind in "iuf" and array.sizes[dim] > 1 for dim in "xy"
    ):
        return None
    x, y = (array[dim].to_numpy().astype(float) for dim in "xy")
    loaded = array.attrs.get("transform")
    if not (isinstance(loaded, Affine) and {"resolution", "resolution_xy"} & array.attrs.keys()):
        if _epsg_code(array) is None:
            return None
        # The attributes were dropped. By default, stackstac puts the corners at multiples of the cell size.
        loaded = Affine.scale(abs(x[1] - x[0]), -abs(y[1] - y[0]))
    if loaded.is_degenerate:
        return None
    columns = (x - loaded.c) / loaded.a
    rows = (y - loaded.f) / loaded.e
    are_corners = all(_are_corners(cells.min(), abs(cells[1] - cells[0])) for cells in (columns, rows))
    logging.getLogger("geofractal").info(
        "The coordinates of this array from stackstac are taken as the %s of its cells.",
        "top left corners" if are_corners else "centres",
    )
    return loaded if are_corners else None


def _are_corners(first: float, stride: float) -> bool:
    """Tell whether labels stand for corners, from the first label and the stride, both in cells of the loaded grid."""

    def is_at(place: float, period: float) -> bool:
        return abs(math.remainder(first - place, period)) < _TOLERANCE

    if abs(math.remainder(stride, 1)) > _TOLERANCE or stride < 1 - _TOLERANCE:
        return False
    if round(stride) % 2:
        return is_at(0, 1)
    # The mean of an even number of corners lies at a centre, and the reverse. Corners are stackstac's default, so they
    # are assumed unless the labels are just those of centres that were coarsened, or thinned by more than 2.
    are_centres = is_at(stride / 2, stride) or (round(stride) > 2 and is_at(0.5, stride))
    return is_at(0, 0.5) and not are_centres
