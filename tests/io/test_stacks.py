"""The bands of Sentinel-2, Landsat ARD and other stacks: their names, roles, grids and dates."""

import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio
import rioxarray
import xarray as xr
from affine import Affine
from helpers import NORTH, WEST, fbm, write_raster

import geofractal as gf

pytestmark = pytest.mark.filterwarnings("ignore:.*between neighbours make")  # the shore does

WET = fbm(120, 0.8) < np.quantile(fbm(120, 0.8), 0.3)
LEVELS = {
    "blue": (900, 600),
    "green": (800, 900),
    "red": (500, 1100),
    "nir": (200, 3000),
    "swir1": (100, 2500),
}
LEVELS["swir2"] = (80, 1500)


def cells_of(size):
    return Affine(size, 0, WEST, 0, -size, NORTH)


def band(role):
    return np.where(WET, *LEVELS[role]) + np.random.default_rng(LEVELS[role]).normal(0, 15, WET.shape)


def halved(values):
    return values.reshape(60, 2, 60, 2).mean(axis=(1, 3))


def stack(names=None, roles=tuple(LEVELS)):
    path = write_raster("stack.tif", np.array([band(role) for role in roles], "uint16"))
    with rasterio.open(path, "r+") as raster:
        raster.descriptions = names or [None] * len(roles)
    return path


def share_of_water(source, **options):
    return gf.extract_coastline(source, lakes=True, min_area=0, **options).attrs["water_share"]


@pytest.mark.parametrize(
    "names",
    [
        "B2 B3 B4 B8 B11 B12",
        "B02 B03 B04 B08 B11 B12",
        "SR_B2 SR_B3 SR_B4 SR_B5 SR_B6 SR_B7",
        "SR_B1 SR_B2 SR_B3 SR_B4 SR_B5 SR_B7",
        "Blue Green Red Near-infrared swir16 swir22",
    ],
)
def test_a_stack_keeps_its_own_names_and_they_give_the_roles(names):
    names = names.split()
    table = gf.analyze_raster(stack(names), bands=[names[2], "nir"]).estimates
    assert table["band"].tolist() == names[2:4]
    assert table["dimension"][1] == pytest.approx(
        gf.surface_dimension(band("nir").astype("uint16")).dimension
    )
    assert share_of_water("stack.tif") == pytest.approx(WET.mean())


def test_names_that_leave_the_sensor_open_or_contradict_it_are_not_guessed_at():
    path = stack(["B2", "B3", "B4"], ["blue", "green", "red"])
    with pytest.raises(gf.InputError, match="`roles`"):
        gf.analyze_raster(path, bands="red")
    assert gf.analyze_raster(path, bands="red", sensor="oli").estimates["band"][0] == "B4"
    with pytest.raises(gf.InputError, match="not all bands of tm"):
        gf.analyze_raster(stack(["B2", "B3", "B4", "B8", "B11", "B12"]), sensor="tm")
    named = gf.analyze_raster(stack(list("uvwxyz")), sensor="tm", bands=["B7", "nir"]).estimates
    assert named["band"].tolist() == ["z", "x"]


def test_four_unnamed_bands_get_advice_that_works(cli):
    path = stack(roles=["blue", "green", "red", "nir"])
    assert {"--roles", "--expression"} <= set(re.findall(r"--\w+", cli("coastline stack.tif", code=1).stderr))
    for options in ({"roles": "-,green,-,nir"}, {"sensor": "msi"}):
        assert share_of_water(path, **options) == pytest.approx(WET.mean())
    for roles, message in (("green,nir", "lists 2"), ("red,red,-,-", "more than one"), ("a,b,c,d", "one of")):
        with pytest.raises(gf.OptionError, match=message):
            gf.analyze_raster(path, roles=roles)


def test_bands_of_two_sizes_are_each_measured_on_their_own_grid_over_one_range():
    fine = write_raster("B03.tif", fbm(120), transform=cells_of(10))
    coarse = write_raster("B11.tif", fbm(60, 0.3), transform=cells_of(20))
    results = gf.analyze_raster([fine, coarse], stack=True, methods=["variogram", "prism"])
    table = results.estimates
    assert table["band"].tolist() == ["B03", "B03", "B11", "B11"]
    assert set(table["scale_min"]) == {20} and set(table["scale_max"]) == {160}
    alone = [gf.analyze_raster(path, scales=(20, 160)).estimates["dimension"][0] for path in (fine, coarse)]
    assert results.features[["D_B03_variogram", "D_B11_variogram"]].iloc[0].tolist() == pytest.approx(alone)


@pytest.mark.filterwarnings("ignore:What was taken as water")
def test_a_coastline_averages_the_finer_band_onto_the_coarser():
    swir = write_raster("B11.tif", halved(band("swir1")), transform=cells_of(20))
    found = gf.extract_coastline([write_raster("B03.tif", band("green"), transform=cells_of(10)), swir])
    truth = gf.extract_coastline(
        [write_raster("B03.tif", halved(band("green")), transform=cells_of(20)), swir]
    )
    assert found.attrs["expression"] == "(green-swir1)/(green+swir1)"
    assert found["length_m"].tolist() == pytest.approx(truth["length_m"].tolist())


def level_2a(offset):
    """A SAFE folder with a band at two cell sizes, a preview, and a cloud in its scene classification."""
    classes = np.full((60, 60), 4)
    classes[:10, :10] = 9
    images = {"B03_10m": band("green"), "B03_20m": halved(band("green")), "B08_10m": band("nir")}
    images |= {"B11_20m": halved(band("swir1")), "TCI_10m": band("red")}
    images = {name: values.round() - offset for name, values in images.items()} | {"SCL_20m": classes}
    folder, entries = Path(f"S2B_MSIL2A_{-offset}.SAFE"), ""
    for name, values in images.items():
        stem = f"GRANULE/L2A/IMG_DATA/R{name[-3:]}/T33UUU_20230501T101021_{name}"
        (folder / stem).parent.mkdir(parents=True, exist_ok=True)
        write_raster("a.tif", values.astype("uint16"), transform=cells_of(int(name[-3:-1])))
        shutil.move("a.tif", folder / f"{stem}.jp2")
        entries += f"<IMAGE_FILE>{stem}</IMAGE_FILE>"
    entries += "".join(
        f'<BOA_ADD_OFFSET band_id="{n}">{offset}</BOA_ADD_OFFSET>' for n in range(13) if offset
    )
    (folder / "MTD_MSIL2A.xml").write_text(
        f"<Product><PRODUCT_START_TIME>2023-05-01T10:10:21Z</PRODUCT_START_TIME>{entries}"
        "<BOA_QUANTIFICATION_VALUE>10000</BOA_QUANTIFICATION_VALUE></Product>"
    )
    return folder


def test_a_safe_product_gives_its_finest_bands_without_clouds_and_without_the_offset():
    new, old = level_2a(-1000), level_2a(0)
    archive = shutil.make_archive("product", "zip", ".", new)
    for source in (new, new / "MTD_MSIL2A.xml", archive, sorted(new.rglob("*.jp2"))):
        table = gf.analyze_raster(source).estimates
        assert table["band"].tolist() == ["B03", "B08", "B11"]
        assert table["samples"].tolist() == [120**2 - 400, 120**2 - 400, 60**2 - 100]
    thresholds = [
        gf.extract_coastline(one, expression="ndwi", lakes=True).attrs["threshold"] for one in (new, old)
    ]
    assert thresholds[0] == pytest.approx(thresholds[1], abs=1e-4)
    assert set(gf.analyze_raster([new, old], bands="nir").estimates["time"]) == {"2023-05-01"}


def test_early_level_2a_reads_as_later_ones_do():
    folder = level_2a(0)
    expected, metadata = gf.analyze_raster(folder).estimates, folder / "MTD_MSIL2A.xml"
    text = metadata.read_text().replace("IMAGE_FILE", "IMAGE_FILE_2A").replace("BOA_Q", "L2A_BOA_Q")
    metadata.write_text(text.replace("/T33UUU", "/L2A_T33UUU"))
    for file in list(folder.rglob("*.jp2")):
        file.rename(file.with_name(f"L2A_{file.name}"))
    pd.testing.assert_frame_equal(gf.analyze_raster(folder).estimates, expected)


@pytest.mark.filterwarnings("ignore::geofractal.errors.GeofractalWarning")
def test_a_real_safe_product_opens_its_bands_and_not_its_preview(real):
    from geofractal.io.raster.catalogue import Catalogue, open_raster
    from geofractal.io.raster.options import ReadOptions

    (archive,) = (real / "sentinel2").glob("*.zip")
    raster = open_raster(archive, "nir", ReadOptions())
    assert raster.bands[0].store.path.endswith("_B08.jp2") and raster.bands[0].time == "2021-07-13"
    with rasterio.open(archive) as product:
        address = product.tags(ns="SUBDATASETS")["SUBDATASET_1_NAME"]
    assert sorted(entry.name for entry in Catalogue.of(address, ReadOptions()).entries) == [
        "B2",
        "B3",
        "B4",
        "B8",
    ]


def landsat(name):
    cloud = np.hypot(*(np.indices((96, 96)) - 40)) < 15
    files = {f"SR_B{n}": np.where(cloud, 40_000, 12_000 + 100 * fbm(96, 0.2, n)) for n in (3, 4)}
    Path(name).mkdir()
    for part, values in (files | {"QA_PIXEL": np.where(cloud, 22280, 21824)}).items():
        write_raster(f"{name}/{name}_{part}.TIF", values.astype("uint16"))
    return Path(name)


def test_an_ard_tile_reads_as_a_scene_does_and_a_batch_has_their_dates():
    scene, tile = (
        landsat("LC08_L2SP_017036_20240921_20241019_02_T1"),
        landsat("LC08_CU_017007_20241007_20241019_02"),
    )
    expected = gf.analyze_raster(scene).estimates
    for source in (tile, sorted(tile.iterdir())):
        pd.testing.assert_frame_equal(gf.analyze_raster(source).estimates, expected)
    assert gf.analyze_raster([scene, tile], bands=3).estimates["time"].tolist() == [
        "2024-09-21",
        "2024-10-07",
    ]
    with pytest.warns(gf.GeofractalWarning, match="`sensor` and `roles` are not used"):
        gf.analyze_raster(tile, sensor="tm")


def test_a_time_dimension_keeps_its_dates():
    dates = ["2020-01-01", "2021-06-15T10:30:00"]
    with rioxarray.open_rasterio(write_raster("z.tif", np.array([fbm(), fbm(96, 0.8)]))) as opened:
        cube = xr.concat([opened, opened[::-1].assign_coords(band=[1, 2])], "time").load()
    cube = cube.assign_coords(time=np.array(dates, "datetime64[ns]"))
    both, one = gf.analyze_raster(cube), gf.analyze_raster(cube.isel(band=0)).estimates
    assert both.estimates["time"].tolist() == np.repeat(dates, 2).tolist() and one["time"].tolist() == dates
    assert (
        one["dimension"].tolist()
        == both.estimates["dimension"][::2].tolist()
        == pytest.approx([2.5, 2.2], abs=0.1)
    )
    for name in ("r.gpkg", "r.csv"):
        assert gf.read_results(both.write(name)).estimates["time"].tolist() == both.estimates["time"].tolist()
    cube.isel(band=0, drop=True).drop_attrs().rename("z").to_netcdf("z.nc", engine="scipy")
    assert gf.analyze_raster("z.nc", crs=32633).estimates["time"].tolist() == dates
