"""Arrays as stackstac, xee and ``open_zarr`` lay them out, against the true place of each cell."""

import numpy as np
import pyproj
import pytest
import xarray as xr
from affine import Affine
from helpers import fbm

from geofractal.io.raster.data_arrays import spacing_of
from geofractal.io.raster.datasets import contents_of

WEST, NORTH = 500010.0, 4000020.0
X, Y = WEST + 30 * (np.arange(48) + 0.5), NORTH - 30 * (np.arange(48) + 0.5)
CHANGES = {
    "whole": lambda array: array,
    "cut": lambda array: array[:, 5:, 8:40],
    "flipped": lambda array: array[:, ::-1],
    "thinned": lambda array: array[:, ::4, ::3],
    "halved": lambda array: array.coarsen(x=2, y=2).mean(keep_attrs=True),
    "coarsened": lambda array: array.coarsen(x=3, y=4).mean(keep_attrs=True)[:, 1:, 2:],
    "without attributes": lambda array: array.drop_attrs()[:, 3:],
    "dataset": lambda array: array.to_dataset("band"),
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("shift", [15, 0], ids=["topleft", "center"])
def test_stackstac_cells_lie_where_their_values_came_from(change, shift):
    array = xr.DataArray(
        np.array(np.meshgrid(X, Y)),
        {"band": ["east", "north"], "y": Y + shift, "x": X - shift, "epsg": 32633},
        ("band", "y", "x"),
        attrs={"crs": "epsg:32633", "transform": Affine(30, 0, WEST, 0, -30, NORTH), "resolution": 30},
    )
    changed = CHANGES[change](array)
    grid = contents_of(changed).bands[0].grid
    true_centres = np.asarray(changed.to_array() if change == "dataset" else changed)
    rows, columns = np.indices(grid.shape) + 0.5
    t = grid.transform
    assert np.allclose([t.c + t.a * columns, t.f + t.e * rows], true_centres, rtol=0, atol=1e-6)
    assert grid.crs.to_epsg() == 32633


@pytest.mark.parametrize(("x", "y", "code", "unit"), [("X", "Y", 32633, 1), ("lon", "lat", 4269, 1e-5)])
def test_xee_has_x_before_y(x, y, code, unit):
    coords = {"time": [np.datetime64("2020-01-01")], x: unit * X[::2], y: unit * Y[::-1]}
    variable = (("time", x, y), fbm(48)[None, ::2])
    dataset = xr.Dataset({"B4": variable, "B8": variable}, coords, attrs={"crs": f"EPSG:{code}"})
    grid = contents_of(dataset).bands[1].grid
    assert grid.shape == (48, 24) and grid.crs.to_epsg() == code
    assert grid.bounds == pytest.approx(unit * np.array([WEST - 15, NORTH - 1440, WEST + 1425, NORTH]))
    if code == 32633:
        assert spacing_of(dataset["B4"].assign_attrs(dataset.attrs)) == pytest.approx((60, 30))


@pytest.mark.parametrize("mapping", ["spatial_ref", "projection"])
@pytest.mark.parametrize("variable", [None, "b"])
def test_a_crs_in_a_data_variable_is_kept(mapping, variable):
    band = (("y", "x"), fbm(48), {"grid_mapping": mapping})
    crs = ((), 0, {"crs_wkt": pyproj.CRS(32633).to_wkt()})
    dataset = xr.Dataset({"a": band, "b": band, mapping: crs}, {"x": X, "y": Y})
    assert contents_of(dataset, variable).bands[0].grid.crs.to_epsg() == 32633
