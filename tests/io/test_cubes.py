"""Dates and axes of netCDF files and Zarr stores."""

import json
from types import SimpleNamespace

import numpy as np
import pytest
import rasterio
from helpers import fbm
from scipy.io import netcdf_file

import geofractal as gf
from geofractal.base.types import Window
from geofractal.io.raster.datasets import contents_of
from geofractal.io.raster.zarr_arrays import zarr_nodata

PLACES = {"lat": (10 + np.arange(48) / 100, {"units": "degrees_north"})}
PLACES["lon"] = (np.arange(48) / 100, {"units": "degrees_east"})


def netcdf(folder, axes, heights):
    with netcdf_file(path := folder / "cube.nc", "w") as file:
        for name, (values, attributes) in axes.items():
            file.createDimension(name, len(values))
            axis = file.createVariable(name, "d", (name,))
            axis[:] = values
            for key, value in attributes.items():
                setattr(axis, key, value)
        file.createVariable("h", "d", tuple(axes))[:] = heights
    return path


def zarr(folder, axes, heights):
    arrays = {name: (np.array(values, float), [name], more) for name, (values, more) in axes.items()}
    store = folder / "cube.zarr"
    for name, (values, dimensions, more) in (arrays | {"h": (heights, list(axes), {})}).items():
        (store / name).mkdir(parents=True)
        layout = {
            "zarr_format": 2,
            "shape": values.shape,
            "chunks": values.shape,
            "dtype": "<f8",
            "order": "C",
        }
        layout |= {"compressor": None, "filters": None, "fill_value": "NaN"}
        (store / name / ".zarray").write_text(json.dumps(layout))
        (store / name / ".zattrs").write_text(json.dumps({"_ARRAY_DIMENSIONS": dimensions} | more))
        values.tofile(store / name / ".".join("0" * values.ndim))
    (store / ".zgroup").write_text('{"zarr_format": 2}')
    return store


@pytest.mark.parametrize("save", [netcdf, zarr])
@pytest.mark.parametrize(
    ("units", "calendar", "count", "date"),
    [
        ("hours since 1-1-1 00:00:0.0", "standard", 17522904, "2000-01-01"),
        ("hours since 2020-01-01 00:00:00 +10:00", "standard", 0, "2019-12-31T14:00:00"),
        ("days since 2000-01-01", "noleap", 365, "2001-01-01"),
        ("days since 2000-01-01", "360_day", 59, "2000-02-30"),
        ("milliseconds since 2020-01-01", "proleptic_gregorian", 86_399_999, "2020-01-02"),
    ],
)
def test_dates_follow_cf(tmp_path, save, units, calendar, count, date):
    axes = {"time": ([count, count + 5000], {"units": units, "calendar": calendar}), **PLACES}
    results = gf.analyze_raster(save(tmp_path, axes, np.array([fbm(48)] * 2)), variable="h")
    assert (results.estimates["time"][0], results.run["unit"]) == (date, "m")


@pytest.mark.parametrize("save", [netcdf, zarr])
def test_dates_and_bands_are_a_batch(tmp_path, save):
    heights = np.array([[fbm(48, hurst, seed) for hurst in (0.2, 0.5, 0.8)] for seed in (0, 1)])
    axes = {"time": ([0, 31], {"units": "days since 2000-01-01"}), "band": ([1, 2, 3], {}), **PLACES}
    table = gf.analyze_raster(save(tmp_path, axes, heights), bands=[3, 1], lags=[1, 2, 4]).estimates
    assert table[["time", "band"]].to_numpy().tolist() == [
        [date, band] for date in ("2000-01-01", "2000-02-01") for band in "31"
    ]
    expected = [
        gf.surface_dimension(z, lags=[1, 2, 4]).dimension for z in heights[:, [2, 0]].reshape(4, 48, 48)
    ]
    assert table["dimension"].tolist() == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("save", [netcdf, zarr])
def test_uneven_coordinates_are_refused(tmp_path, save):
    axes = PLACES | {"lat": (10 + np.linspace(0.005, 0.03, 48).cumsum(), PLACES["lat"][1])}
    with pytest.raises(gf.InputError, match="not evenly spaced"):
        gf.analyze_raster(save(tmp_path, axes, fbm(48)), crs=4326)


def test_zarr_3_gets_a_way_round(tmp_path):
    (store := tmp_path / "cube.zarr").mkdir()
    (store / "zarr.json").write_text('{"zarr_format": 3, "node_type": "group"}')
    with pytest.raises(gf.InputError, match="open_zarr"):
        gf.analyze_raster(store)


@pytest.mark.parametrize(("save", "x", "y"), [(zarr, "X", "Y"), (zarr, "lon", "lat"), (netcdf, "lon", "lat")])
def test_an_array_with_x_first_lies_in_its_place(tmp_path, save, x, y):
    axes = {x: PLACES["lon"], y: PLACES["lat"]}
    longitudes = np.tile(PLACES["lon"][0][:, None], 48)
    band = contents_of(save(tmp_path, axes, longitudes)).bands[0]
    assert band.grid.bounds == pytest.approx((-0.005, 9.995, 0.475, 10.475))
    rows, columns = np.indices((48, 48)) + 0.5
    t = band.grid.transform
    assert np.allclose(band.store.read([1], Window(0, 0, 48, 48))[0], t.a * columns + t.b * rows + t.c)


@pytest.mark.parametrize(
    ("metadata", "fill_value", "tags", "expected"),
    [
        ("zarr.json", 0, {"_FillValue": "-9999"}, {-9999}),
        ("zarr.json", np.nan, {"_FillValue": "AAAAAICHw8A="}, {-9999}),
        ("zarr.json", np.nan, {"_FillValue": "AAAAAAAA+H8="}, set()),
        ("zarr.json", 0, {"_FillValue": "0"}, {0}),
        ("zarr.json", 0, {}, set()),
        ("zarr.json", -1, {}, {-1}),
        (".zarray", 0, {"missing_value": "-1"}, {0, -1}),
    ],
)
def test_the_gaps_of_zarr_are_those_that_xarray_wrote(tmp_path, metadata, fill_value, tags, expected):
    """The values are what GDAL 3.12 reports for stores from xarray. Older versions cannot open Zarr 3."""
    dataset = SimpleNamespace(
        name="z", files=[str(tmp_path / metadata)], nodata=fill_value, tags=lambda: tags
    )
    assert set(zarr_nodata(dataset)) == expected


@pytest.mark.skipif(
    rasterio.env.GDALVersion.runtime() < rasterio.env.GDALVersion(3, 12), reason="Zarr 3 needs GDAL 3.12."
)
def test_zarr_3_with_two_variables_keeps_its_zeros_and_gaps(tmp_path):
    heights = (10 * fbm(48)).astype("<i2")
    heights[10:20] = -999
    for name in "ab":
        (chunks := tmp_path / "dem.zarr" / name / "c" / "0").mkdir(parents=True)
        heights.tofile(chunks / "0")
        layout = {
            "zarr_format": 3,
            "node_type": "array",
            "shape": [48, 48],
            "data_type": "int16",
            "fill_value": 0,
        }
        layout["chunk_grid"] = {"name": "regular", "configuration": {"chunk_shape": [48, 48]}}
        layout["chunk_key_encoding"] = {"name": "default"}
        layout["codecs"] = [{"name": "bytes", "configuration": {"endian": "little"}}]
        layout |= {"attributes": {"_FillValue": -999}, "dimension_names": ["y", "x"]}
        (chunks.parents[1] / "zarr.json").write_text(json.dumps(layout))
    (tmp_path / "dem.zarr" / "zarr.json").write_text('{"zarr_format": 3, "node_type": "group"}')
    assert contents_of(tmp_path / "dem.zarr", "b").bands[0].nodata == (-999,)
