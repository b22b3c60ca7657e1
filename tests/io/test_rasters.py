"""Rasters as people have them give the result of a clean one, or a message that settles it."""

import numpy as np
import pytest
import rasterio
import rasterio.shutil
import rioxarray
import shapely
import xarray
from affine import Affine
from helpers import GRID, NORTH, SAMPLES, WEST, cells, dimensions, fbm, layer, slow_structure, write_raster

import geofractal as gf

INSIDE = gf.simulate.domain(96, share=0.7, seed=3)
Z = (fbm() * 20 + 1000).round()
EXPECTED = slow_structure(np.where(INSIDE, Z, np.nan))


@pytest.mark.parametrize(
    ("dtype", "fill", "declared"),
    [
        ("int16", -9999, -9999),
        ("uint16", 65535, 65535),
        ("uint32", 0, 0),
        ("float32", np.nan, None),
        ("float32", np.nan, -9999),
        ("float32", np.inf, None),
        ("float64", -np.inf, None),
        ("float32", -3.4e38, None),
        ("float32", -3.4028235e38, -3.4e38),
        ("float32", -999.9, -999.9),
    ],
)
def test_nodata(tmp_path, dtype, fill, declared):
    path = write_raster(tmp_path / "a dém.tif", np.where(INSIDE, Z, fill).astype(dtype), nodata=declared)
    assert dimensions(path) == pytest.approx([EXPECTED])


def test_alpha_band_and_mask_file(tmp_path):
    with_alpha = write_raster(tmp_path / "a.tif", np.array([Z, INSIDE * 65535], "uint16"), alpha="yes")
    assert dimensions(with_alpha) == pytest.approx([EXPECTED])
    with (
        rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False),
        rasterio.open(write_raster(tmp_path / "m.tif", Z), "r+") as raster,
    ):
        raster.write_mask(INSIDE)
    assert (tmp_path / "m.tif.msk").exists() and dimensions(tmp_path / "m.tif") == pytest.approx([EXPECTED])


def test_near_infrared_is_not_mistaken_for_alpha(tmp_path):
    assert len(dimensions(write_raster(tmp_path / "rgbn.tif", np.array([fbm() * 3 + 120] * 4, "uint8")))) == 4


def test_scale_and_offset_per_band(tmp_path):
    path = write_raster(tmp_path / "z.tif", np.array([Z, Z], "int16"), scales=(1, 0.01), offsets=(0, -5))
    amplitudes = gf.analyze_raster(path).estimates["amplitude"]
    assert amplitudes[1] == pytest.approx(amplitudes[0] / 100)


def test_large_heights_with_tiny_relief(tmp_path):
    fine, rounded = (
        gf.analyze_raster(write_raster(tmp_path / "z.tif", (8000 + fbm() * r).astype("float32"))).estimates
        for r in (0.02, 2e-4)
    )
    assert fine["dimension"][0] == pytest.approx(slow_structure(fbm()), abs=1e-3) and fine["flags"][0] == ""
    assert "quantized" in rounded["flags"][0]


def test_saturated_bands_are_flagged(tmp_path):
    path = write_raster(
        tmp_path / "z.tif", np.minimum(Z - np.quantile(Z, 0.9) + 255, 255).clip(1).astype("uint8")
    )
    assert "saturated" in gf.analyze_raster(path).estimates["flags"][0]


@pytest.mark.parametrize("fill", [-9999, -32768, 0])
def test_undeclared_fill_is_warned_of_by_every_command(cli, fill):
    z = Z.copy()
    z[:9] = z[:, -7:] = fill
    write_raster("z.tif", z.astype("int16"))
    for command in (
        "surface z.tif -o a.csv",
        "map z.tif -o a.tif",
        "contours z.tif",
        "coastline z.tif --threshold 1000",
    ):
        assert "--nodata" in cli(command).stderr
    assert "suspect_nodata" in gf.read_results("a.csv").estimates["flags"][0]
    assert dimensions("z.tif", nodata=fill) == pytest.approx([slow_structure(Z[9:, :-7])])


def test_a_sea_at_zero_is_not_taken_for_fill():
    assert np.isfinite(dimensions(SAMPLES / "olinda_dem.tif")).all()


def test_south_up_and_rotated_grids(tmp_path):
    zone, expected = cells(10, 20, 60, 90), [slow_structure(Z[10:60, 20:90])]
    south_up = write_raster(tmp_path / "s.tif", Z[::-1], Affine(30, 0, WEST, 0, 30, NORTH - 96 * 30))
    assert dimensions(south_up, zones=layer([zone])) == pytest.approx(expected)
    turned = write_raster(tmp_path / "r.tif", Z, Affine(24, 18, WEST, 18, -24, NORTH))
    zone = shapely.affinity.rotate(zone, np.arctan2(18, 24), (WEST, NORTH), use_radians=True)
    row = gf.analyze_raster(turned, zones=layer([zone])).estimates
    assert row["dimension"].tolist() == pytest.approx(expected) and row["scale_min"][0] == pytest.approx(30)


def test_longitudes_from_0_to_360(tmp_path):
    path = write_raster(tmp_path / "z.tif", Z, Affine(0.01, 0, 179.5, 0, -0.01, 1), 4326)
    west = shapely.box(-180, 0.2, -179.6, 0.9)
    both = shapely.MultiPolygon([shapely.box(179.7, 0.2, 180, 0.9), west])
    assert dimensions(path, zones=layer([west, both], 4326)) == pytest.approx(
        [slow_structure(Z[10:80, a:90]) for a in (50, 20)]
    )


def test_no_crs_is_said_and_can_be_supplied(tmp_path):
    path = write_raster(tmp_path / "z.asc", Z, Affine(0.001, 0, 10, 0, -0.001, 60), None, "AAIGrid")
    with pytest.warns(gf.GeofractalWarning, match="crs='EPSG:4326'"):
        plain = gf.analyze_raster(path)
    assert plain.run["unit"] == "input units" and plain.estimates["scale_min"][0] == pytest.approx(0.001)
    assert gf.analyze_raster(path, crs="EPSG:4326").estimates["scale_min"][0] == pytest.approx(55.8, rel=0.01)
    with pytest.raises(gf.GeofractalError, match="beyond a pole.*give `crs` with `override=True`"):
        gf.analyze_raster(write_raster(tmp_path / "m.tif", Z, GRID, None), crs=4326)


def test_netcdf_variables(tmp_path):
    rasterio.shutil.copy(
        write_raster(tmp_path / "z.tif", [Z, Z.T * INSIDE]), tmp_path / "z.nc", driver="netCDF"
    )
    with pytest.raises(gf.GeofractalError, match="`variable`: Band1, Band2"):
        gf.analyze_raster(tmp_path / "z.nc")
    assert dimensions(tmp_path / "z.nc", variable="band1") == pytest.approx([slow_structure(Z)])


def test_a_stack_whose_bands_differ_in_type_nodata_and_footprint(tmp_path):
    first = write_raster(tmp_path / "a.tif", Z[:, :80].astype("float32"))
    second = write_raster(
        tmp_path / "b.tif",
        np.where(INSIDE, Z, -1)[10:].astype("int16"),
        Affine(30, 0, WEST, 0, -30, NORTH - 300),
        nodata=-1,
    )
    table = gf.analyze_raster([first, second], stack=True, tile_size=30).estimates
    assert table["band"].tolist() == ["a", "b"]
    assert table["dimension"].tolist() == pytest.approx(
        [slow_structure(Z[:, :80]), slow_structure(np.where(INSIDE, Z, np.nan)[10:])]
    )
    with pytest.raises(gf.GeofractalError, match="not on one grid"):
        gf.dimension_map(
            [first, write_raster(tmp_path / "c.tif", Z, Affine(15, 0, WEST, 0, -15, NORTH))],
            tmp_path / "m.tif",
        )


def test_unreadable_rasters(cli, tmp_path):
    content = write_raster(tmp_path / "z.tif", fbm(256)).read_bytes()
    (tmp_path / "cut.tif").write_bytes(content[: len(content) // 2])
    (tmp_path / "text.tif").write_text("no raster")
    for name, message in (
        ("cut.tif", "copy it again, since it may be truncated"),
        ("text.tif", "cannot be read as a raster"),
        ("none.tif", "does not exist"),
        (".", "folder"),
    ):
        assert message in cli("surface", name, code=1).stderr
    assert "Its bands are: 1" in cli("surface z.tif --bands 2", code=1).stderr
    assert "--sensor" in cli("surface z.tif --bands nir", code=1).stderr


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("LE07_L2SP_225078_20110306_02_T1_B1.tif", {}),
        ("N44W072.hgt", {}),
        ("RGBA.byte.tif", {}),
        ("float_raster_with_nodata.tif", {"scales": (500, 1500)}),
        ("geomatrix.tif", {}),
        ("hugo_site.asc", {"crs": 32613}),
        ("srtm_degrees_no_crs.asc", {"crs": 4326}),
    ],
)
def test_odd_real_files_equal_their_masked_arrays(real, name, options):
    row = gf.analyze_raster(real / "odd" / name, bands=1, **options).estimates.iloc[0]
    with rasterio.open(real / "odd" / name) as raster:
        z = raster.read(1, masked=True)
    assert row["dimension"] == pytest.approx(
        gf.surface_dimension(z, lags=[1, 2, 3] if "scales" in options else None).dimension
    )


def test_odd_real_files_that_need_a_word(real):
    for name, message in (("all-nodata.tif", "no valid cell"), ("topo.nc", "dem, mask")):
        with pytest.raises(gf.GeofractalError, match=message):
            gf.analyze_raster(real / "odd" / name)
    assert 2 < dimensions(real / "odd" / "topo.nc", variable="dem", crs=32611)[0] < 2.6


@pytest.mark.parametrize(
    ("dtype", "fill"),
    [("int16", -999), ("int16", 32767), ("uint16", 65535), ("float32", -9999.9), ("float32", 1e20)],
)
@pytest.mark.filterwarnings("ignore:.*between neighbours make")
def test_other_fill_values_are_suspected(dtype, fill):
    z = Z.astype(dtype)
    z[10:15, 20:30] = fill
    assert "suspect_nodata" in gf.surface_dimension(z).flags


def test_a_sea_floor_is_not_suspected():
    assert -999 in Z - 2000 and "suspect_nodata" not in gf.surface_dimension(Z - 2000).flags


def test_zeros_inside_a_collar_of_nan(tmp_path):
    with pytest.warns(gf.GeofractalWarning, match="border of zeros"):
        gf.analyze_raster(write_raster(tmp_path / "z.tif", np.pad(np.pad(Z, 5), 5, constant_values=np.nan)))


@pytest.mark.parametrize("cell", [0.01, 0.005])
def test_a_mask_with_other_longitudes_or_none_in_common(tmp_path, cell):
    path = write_raster(tmp_path / "z.tif", Z, Affine(0.01, 0, 250, 0, -0.01, 1), 4326)
    inside = np.kron(INSIDE, np.ones((round(0.01 / cell),) * 2, "uint8"))
    assert dimensions(
        path, mask=write_raster(tmp_path / "m.tif", inside, Affine(cell, 0, -110, 0, -cell, 1), 4326)
    ) == pytest.approx([EXPECTED])
    with pytest.raises(gf.GeofractalError, match="outside the raster"):
        dimensions(
            path,
            mask=write_raster(tmp_path / "m.tif", inside, Affine(cell, 0, 10, 0, -cell, 1), 4326),
            invert_mask=True,
        )


def test_data_arrays_that_cannot_equal_their_file(tmp_path):
    path = write_raster(tmp_path / "a.tif", np.array([Z, INSIDE * 65535], "uint16"), alpha="yes")
    with pytest.warns(gf.GeofractalWarning, match="alpha or mask band"):
        gf.analyze_raster(rioxarray.open_rasterio(path), bands=1, nodata=65535)
    with pytest.raises(gf.GeofractalError, match="evenly spaced"):
        gf.analyze_raster(rioxarray.open_rasterio(path).isel(x=[*range(30), *range(60, 96)]))


def test_latitude_and_longitude_axes_are_degrees():
    array = xarray.DataArray(Z, {"lat": 60 - np.arange(96) / 1000, "lon": np.arange(96) / 1000})
    assert gf.analyze_raster(array).estimates["scale_min"][0] == pytest.approx(55.8, rel=0.01)


def test_a_band_that_a_named_stack_lacks(tmp_path):
    path = write_raster(tmp_path / "z.tif", [Z, Z], descriptions=("B2", "B8"))
    assert gf.analyze_raster(path, bands=8).estimates["band"][0] == "B8"
    with pytest.raises(gf.GeofractalError, match="no band 'B1'"):
        gf.analyze_raster(path, bands="B1")
