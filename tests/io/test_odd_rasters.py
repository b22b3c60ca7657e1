"""Rasters that are masked, placed, measured or addressed in less usual ways."""

import zipfile
from pathlib import Path

import fsspec
import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import rasterio
import rasterio.shutil
import rioxarray
import shapely
import xarray as xr
from affine import Affine
from helpers import CELL, NORTH, WEST, fbm, write_raster
from rasterio.control import GroundControlPoint
from rasterio.rpc import RPC

import geofractal as gf

Z = fbm(96, 0.7) + 500
SEEN = np.ones(Z.shape, bool)
SEEN[30:60, 30:50] = False


def first(source, **options):
    return gf.analyze_raster(source, **options).estimates.iloc[0]


def d_of(z, **options):
    return pytest.approx(gf.surface_dimension(z, **options).dimension, abs=1e-4)


def test_each_band_has_its_own_mask():
    write_raster("z.tif", np.array([Z * SEEN, Z * SEEN.T]))
    write_raster("m.tif", 255 * np.array([SEEN, SEEN.T], "uint8"))

    def source(path, band):
        return f"<SimpleSource><SourceFilename>{path}</SourceFilename><SourceBand>{band}</SourceBand></SimpleSource>"

    bands = "".join(
        f'<VRTRasterBand dataType="Float64" band="{n}">{source("z.tif", n)}<MaskBand>'
        f'<VRTRasterBand dataType="Byte">{source("m.tif", n)}</VRTRasterBand></MaskBand></VRTRasterBand>'
        for n in (1, 2)
    )
    Path("a.vrt").write_text(
        '<VRTDataset rasterXSize="96" rasterYSize="96"><SRS>EPSG:32633</SRS>'
        f"<GeoTransform>5e5,30,0,5e6,0,-30</GeoTransform>{bands}</VRTDataset>"
    )
    assert gf.analyze_raster("a.vrt").estimates["dimension"].tolist() == [
        d_of(Z, mask=SEEN),
        d_of(Z, mask=SEEN.T),
    ]


@pytest.mark.parametrize(("dtype", "top"), [("int16", 32767), ("uint16", 65535), ("float32", 255)])
def test_alpha_of_any_type_marks_gaps(dtype, top):
    table = gf.analyze_raster(
        write_raster("z.tif", np.array([10 * Z * SEEN, top * SEEN], dtype), alpha="YES")
    ).estimates
    assert table["samples"].tolist() == [SEEN.sum()]


def test_a_fourth_band_is_no_alpha_though_its_middle_is_nodata():
    bands = np.array([np.clip(6 * fbm(96, 0.5, seed) + 120, 1, 250) for seed in range(4)], "uint8")
    bands[:, 15:80] = 0
    assert len(gf.analyze_raster(write_raster("z.tif", bands, nodata=0)).estimates) == 4


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_control_points_and_rpcs_give_the_size_of_the_cells():
    def placed(**how):
        with rasterio.open("z.tif", "w", height=96, width=96, count=1, dtype="float64", **how) as raster:
            raster.write(Z, 1)
        return "z.tif"

    points = [GroundControlPoint(r, c, WEST + 30 * c, NORTH - 30 * r) for r in (0, 96) for c in (0, 96)]
    assert first(placed(gcps=points, crs="EPSG:32633"))["scale_min"] == pytest.approx(30)
    points[0] = GroundControlPoint(0, 0, WEST - 300, NORTH)
    with pytest.warns(gf.GeofractalWarning, match="control points"):
        first(placed(gcps=points, crs="EPSG:32633"))
    one, east, north = np.eye(20)[:3].tolist()
    rpcs = RPC(0, 100, 0, 0.048, one, (-np.array(north)).tolist(), 48, 48, 10, 0.048, one, east, 48, 48)
    assert first(placed(rpcs=rpcs))["scale_min"] == pytest.approx(110.6, abs=1)


def test_uneven_latitudes_are_refused():
    latitudes = np.degrees(2 * np.arctan(np.exp(np.radians(np.arange(96) / 3) + 1))) - 90
    coordinates = {
        "lat": ("lat", latitudes, {"units": "degrees_north"}),
        "lon": ("lon", np.arange(96) / 3, {"units": "degrees_east"}),
    }
    array = xr.DataArray(Z, coordinates, ("lat", "lon"), "z")
    array.to_netcdf("z.nc", engine="scipy")
    for measure, source in (
        (gf.analyze_raster, "z.nc"),
        (gf.analyze_raster, array),
        (gf.surface_dimension, array),
    ):
        with pytest.raises(gf.InputError, match="not evenly spaced"):
            measure(source)


def test_a_wrong_crs_or_nodata_is_noticed_or_can_be_overridden():
    degrees = Affine(1 / 3600, 0, 10, 0, -1 / 3600, 60)
    path = write_raster("z.tif", Z, transform=degrees)
    with pytest.warns(gf.GeofractalWarning, match="look like degrees.*override=True"):
        first(path)
    assert first(path, crs=4326, override=True)["scale_min"] == pytest.approx(15.5, abs=0.1)
    whole = (3 * Z).round()
    path = write_raster("z.tif", whole, nodata=np.median(whole))
    assert first(path)["samples"] < first(path, nodata=np.nan, override=True)["samples"] == Z.size
    line = gpd.GeoSeries([shapely.LineString([(10, 60), (10, 61)])], crs=32633)
    with pytest.warns(gf.GeofractalWarning, match="look like degrees"):
        gf.analyze_lines(line)
    assert gf.analyze_lines(line, crs=4326, override=True).features["length_m"][0] == pytest.approx(
        111_420, rel=1e-3
    )


def test_an_array_with_coordinates_is_measured_by_them():
    path = write_raster(
        "z.tif", np.where(SEEN, Z, -9), nodata=-9, transform=Affine(10, 0, WEST, 0, -40, NORTH)
    )
    with rioxarray.open_rasterio(path) as opened:
        array = opened[0].load()
    expected = first(path, scales=(40, 320))["dimension"]
    for one in (array, array.T, array.rename(x="u", y="v")):
        assert gf.surface_dimension(one, scales=(40, 320)).dimension == pytest.approx(expected)
    assert gf.surface_dimension(array, spacing=1).scale_range == (1, 8)
    assert gf.profile_dimension(array[0]).scale_range == (10, 80)


def test_the_descriptors_mind_the_unit_of_the_heights():
    z, foot = 0.3 * fbm(96, 0.7), 1200 / 3937
    expected = gf.surface_dimension(z, spacing=3 * foot, descriptors=True).extras
    in_feet = {"transform": Affine(3, 0, 990_000, 0, -3, 200_000)}
    write_raster("compound.tif", z / foot, crs="EPSG:2263+6360", **in_feet)
    for name in ("bare.tif", "unit.tif"):
        write_raster(name, z / foot, crs="EPSG:2263", **in_feet)
    with rasterio.open("unit.tif", "r+") as raster:
        raster.units = ["US survey foot"]
    for path, options in (("compound.tif", {}), ("unit.tif", {}), ("bare.tif", {"height_unit": "us-ft"})):
        found = first(path, descriptors=True, **options)
        for name in ("area_ratio", "area_ratio_to_plane"):
            assert found[name] == pytest.approx(expected[name])
    with pytest.warns(gf.GeofractalWarning, match="height_unit"):
        first("bare.tif", descriptors=True)


def test_any_address_that_gdal_opens():
    path, expected = write_raster("z.tif", Z.astype("float32")), d_of(Z)
    for table in "ab":
        write_raster(
            "two.gpkg", Z.astype("float32"), driver="GPKG", RASTER_TABLE=table, APPEND_SUBDATASET="YES"
        )
    rasterio.shutil.copy(path, "z.zarr", driver="Zarr")
    with zipfile.ZipFile("two.zip", "w") as archive:
        archive.write("two.gpkg")
    for address in ("z.zarr", "GTIFF_DIR:1:z.tif", "GPKG:two.gpkg:b"):
        assert first(address)["dimension"] == expected
    assert first("/vsizip/two.zip/two.gpkg", variable="a")["dimension"] == expected
    with rasterio.open(str(Path(path).resolve()), opener=fsspec.filesystem("file")) as dataset:
        assert first(dataset, tile_size=64, workers=2)["dimension"] == expected


def test_an_xyz_grid_in_any_order():
    rows, columns = np.nonzero(SEEN)
    points = np.random.default_rng(0).permutation(
        np.column_stack([WEST + 2.5 * columns, NORTH - 2.5 * rows, Z[SEEN]])
    )
    np.savetxt("z.xyz", points, "%.4f")
    found = first("z.xyz", crs=32633)
    assert (found["dimension"], found["scale_min"]) == (d_of(Z, mask=SEEN), pytest.approx(2.5))
    np.savetxt("scattered.xyz", np.random.default_rng(0).random((200, 3)))
    with pytest.raises(gf.InputError, match="not on an even grid"):
        first("scattered.xyz")


def test_geoparquet_is_read_and_written():
    box = shapely.box(WEST, NORTH - 48 * CELL, WEST + 96 * CELL, NORTH)
    gpd.GeoDataFrame({"name": ["top"]}, geometry=[box], crs=32633).to_parquet("zones.parquet")
    results = gf.analyze_raster(write_raster("z.tif", Z), zones="zones.parquet", zone_field="name")
    written = gpd.read_parquet(results.write("out.parquet"))
    assert written["D_b1_variogram"][0] == d_of(Z[:48]) and written.crs == 32633


CATEGORIES = "<CategoryNames><Category/><Category>Water</Category><Category>Forest</Category></CategoryNames>"
TABLE = (
    "<GDALRasterAttributeTable>"
    + "".join(
        f'<FieldDefn index="{n}"><Name>{name}</Name><Type>{kind}</Type><Usage>{usage}</Usage></FieldDefn>'
        for n, (name, kind, usage) in enumerate([("Value", 0, 5), ("code", 2, 0), ("cover", 2, 2)])
    )
    + '<Row index="0"><F>2</F><F>f</F><F>Forest</F></Row><Row index="1"><F>1</F><F>w</F><F>Water</F></Row>'
    + "</GDALRasterAttributeTable>"
)


@pytest.mark.parametrize("names", [CATEGORIES, TABLE, "dbf"])
def test_class_names_name_the_zones(names):
    classes = write_raster("c.tif", np.repeat([1, 2, 3], 32)[:, None].repeat(96, axis=1).astype("uint8"))
    if names == "dbf":
        rows = pd.DataFrame({"Value": [1, 2], "Count": [9, 9], "cover": ["Water", "Forest"]})
        pyogrio.write_dataframe(rows, "c.tif.vat.dbf", driver="ESRI Shapefile")
    else:
        Path("c.tif.aux.xml").write_text(
            f'<PAMDataset><PAMRasterBand band="1">{names}</PAMRasterBand></PAMDataset>'
        )
    features = gf.analyze_raster(write_raster("z.tif", Z), zones=classes).features
    assert features["zone"].tolist() == ["Water", "Forest", "3"] and features["class"].tolist() == [1, 2, 3]
    if names == TABLE:
        assert first("z.tif", zones=classes, zone_field="code")["zone"] == "w"


def test_a_raster_in_a_geopackage_serves_as_zones():
    rasterio.shutil.copy(write_raster("c.tif", (1 + SEEN).astype("int16")), "c.gpkg", driver="GPKG")
    table = gf.analyze_raster(write_raster("z.tif", Z), zones="c.gpkg").estimates
    assert table["samples"].tolist() == [np.sum(~SEEN), SEEN.sum()]


def test_a_transect_has_its_length_also_in_grads():
    path = write_raster("z.tif", Z, crs="EPSG:4807", transform=Affine(0.001, 0, 380, 0, -0.001, 0.048))
    line = gpd.GeoSeries([shapely.LineString([(-19.9995, 0.0005), (-19.9055, 0.0005)])], crs=4807)
    results = gf.analyze_profiles(path, along=line)
    assert results.features["length_m"][0] == pytest.approx(0.094 * 0.9 * 111_321, rel=1e-3)
    assert results.estimates["samples"][0] > 90
