"""An expression is measured as the same index would be if it were computed with numpy and written to a file."""

import logging
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio
import rioxarray
from affine import Affine
from helpers import (
    GRID,
    LAND_TYPES,
    OLINDA,
    cells,
    fbm,
    layer,
    save,
    slow_structure,
    write_raster,
)
from hypothesis import given, settings
from hypothesis import strategies as st

import geofractal as gf
from geofractal.base.types import Window
from geofractal.errors import InputError, OptionError
from geofractal.io.raster.catalogue import open_raster
from geofractal.io.raster.expression import INDICES, expression_of
from geofractal.io.raster.mosaic import with_tiles_where
from geofractal.io.raster.options import ReadOptions
from geofractal.workflows.coastline.index import WATER_SIDES
from geofractal.workflows.reopening import reopened_backdrop
from geofractal.workflows.surface import raster as surface_workflow

RED = (fbm(96, 0.4, 1) * 20 + 9000).astype("uint16")
NIR = (fbm(96, 0.6, 2) * 20 + 15000).astype("uint16")
CLOUD = np.zeros((96, 96), bool)
CLOUD[20:40, 30:60] = True


def ndvi(red, nir):
    red, nir = np.asarray(red, float), np.asarray(nir, float)
    return (nir - red) / (nir + red)


def write_scene(path, red=RED, nir=NIR, **profile):
    return write_raster(path, [red, nir], descriptions=("red", "nir"), **profile)


def values_of(source, expression="ndvi", **options):
    with open_raster(source, expression_of(expression), ReadOptions(**options)).reading() as raster:
        (values,) = raster.read(Window(0, 0, *raster.shape))
    return values


def write_product(folder, name, stored, metadata, level="L1TP", sensor="OLI_TIRS"):
    """Write a Landsat product with a cloud, from its bands by number."""
    folder.mkdir()
    contents = {"PROCESSING_LEVEL": level, "FILE_NAME_QUALITY_L1_PIXEL": "qa.tif", "SENSOR_ID": sensor}
    for number, values in stored.items():
        contents[f"FILE_NAME_BAND_{number}"] = write_raster(folder / f"b{number}.tif", values).name
    write_raster(folder / "qa.tif", np.where(CLOUD, 1 << 3, 1 << 6).astype("uint16"))
    group = "LEVEL2_SURFACE_REFLECTANCE_PARAMETERS" if level == "L2SP" else "LEVEL1_RADIOMETRIC_RESCALING"
    lines = []
    for title, values in {"PRODUCT_CONTENTS": contents, group: metadata}.items():
        lines += [f"GROUP = {title}", *(f"{key} = {value}" for key, value in values.items())]
        lines.append(f"END_GROUP = {title}")
    (folder / f"{name}_MTL.txt").write_text("\n".join(lines))
    return folder


def factors(numbers, scale, offset):
    pairs = (("MULT", scale), ("ADD", offset))
    return {f"REFLECTANCE_{kind}_BAND_{number}": value for number in numbers for kind, value in pairs}


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"zones": LAND_TYPES, "zone_field": "land_type", "tile_size": 100},
        {"grid": 2000, "extent": (290_000, 9_112_000, 297_000, 9_119_000)},
        {"mask": LAND_TYPES, "trim": 2, "mask_flat": True, "detrend": True},
    ],
    ids=lambda options: "+".join(options),
)
def test_an_index_of_a_real_scene_gives_the_numbers_of_the_same_index_in_a_file(tmp_path, options):
    with rasterio.open(OLINDA) as scene:
        index = ndvi(scene.read(3), scene.read(4)).astype("float32")
        path = write_raster(tmp_path / "i.tif", index, scene.transform, scene.crs, descriptions=("ndvi",))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gf.GeofractalWarning)
        expected = gf.analyze_raster(path, **options).estimates
        found = gf.analyze_raster(OLINDA, sensor="etm", expression="NDVI", **options).estimates
    assert expected["dimension"].notna().any()
    pd.testing.assert_frame_equal(found, expected, rtol=1e-9)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(-9, 99), st.integers(-9, 99), st.integers(1, 60), st.integers(1, 60), st.integers(0, 99))
def test_any_window_holds_the_arithmetic_with_gaps_where_it_has_no_result(
    tmp_path_factory, top, left, rows, columns, seed
):
    first, second = np.random.default_rng(seed).integers(0, 6, (2, 96, 96), dtype="uint8")
    path = write_raster(tmp_path_factory.mktemp("window") / "a.tif", [first, second], nodata=0)
    with np.errstate(all="ignore"):
        whole = (first.astype(float) - second) / (second - 3.0)
    whole[(first == 0) | (second == 0) | (second == 3)] = np.nan
    window = Window(top, left, top + rows, left + columns)
    expected = np.pad(whole, 70, constant_values=np.nan)[window.shift(70, 70).slices]
    with open_raster(path, expression_of("(b1 - b2) / (b2 - 3)"), ReadOptions()).reading() as raster:
        sent = pickle.loads(pickle.dumps(raster.part(window)))
        for copy in (raster, sent):
            np.testing.assert_allclose(next(copy.read(window)), expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("level", "scale", "offset", "sine"), [("L2SP", 2.75e-5, -0.2, 1), ("L1TP", 2e-5, -0.1, 0.5)]
)
def test_the_bands_of_a_product_enter_as_reflectance_without_their_clouds(
    tmp_path, level, scale, offset, sine
):
    metadata = factors((4, 5), scale, offset) | {"SUN_ELEVATION": 30}
    product = write_product(tmp_path / "p", "p", {4: RED, 5: NIR}, metadata, level)
    red, nir = (np.where(CLOUD, np.nan, (band * scale + offset) / sine) for band in (RED, NIR))
    np.testing.assert_allclose(values_of(product), ndvi(red, nir), rtol=1e-6)
    np.testing.assert_allclose(values_of(product, "b5-red"), nir - red, rtol=1e-6)
    (dimension,) = gf.analyze_raster(product, expression="ndvi").estimates["dimension"]
    assert dimension == pytest.approx(slow_structure(ndvi(red, nir)), abs=1e-5)


def test_the_user_is_told_when_an_index_comes_from_digital_numbers(tmp_path, caplog):
    product = write_product(tmp_path / "p", "p", {4: RED, 5: NIR}, {"SUN_ELEVATION": 30})
    with pytest.warns(gf.GeofractalWarning, match="ndvi is computed from the digital numbers of B4, B5"):
        np.testing.assert_allclose(values_of(product)[~CLOUD], ndvi(RED, NIR)[~CLOUD], rtol=1e-6)
    with caplog.at_level(logging.INFO, "geofractal"):
        scaled = values_of(write_scene(tmp_path / "a.tif", scales=(1e-4, 1e-4), offsets=(-0.1, -0.1)))
        assert "stored numbers" not in caplog.text
        values_of(write_scene(tmp_path / "b.tif"))
        assert "stored numbers" in caplog.text
    np.testing.assert_allclose(scaled, ndvi(RED - 1000, NIR - 1000), rtol=1e-6)


def test_a_finer_band_is_averaged_onto_the_grid_of_the_coarser(tmp_path):
    fine = (fbm(192, 0.5, 3) * 20 + 9000).astype("uint16")
    files = [
        write_raster(tmp_path / "red.tif", fine, GRID * Affine.scale(0.5)),
        write_raster(tmp_path / "nir.tif", NIR),
    ]
    expected = ndvi(fine.reshape(96, 2, 96, 2).mean(axis=(1, 3)), NIR)
    results = gf.analyze_raster(files, stack=True, expression="ndvi", tile_size=50)
    assert results.estimates["dimension"].tolist() == pytest.approx([slow_structure(expected)], abs=1e-5)
    assert open_raster(files, expression_of("ndvi"), ReadOptions()).fingerprint()
    write_raster(files[0], fine, GRID * Affine.scale(0.7))
    with pytest.raises(InputError, match="not on one grid.*`expression`"):
        values_of(files)


def test_zero_fill_and_the_option_nodata_act_on_the_bands(tmp_path):
    path = write_scene(tmp_path / "a.tif", RED * ~CLOUD, NIR * ~CLOUD)
    with pytest.warns(gf.GeofractalWarning, match="0 in every band"):
        assert np.array_equal(np.isnan(values_of(path, "nir+red")), CLOUD)
    path = write_scene(tmp_path / "b.tif", np.where(CLOUD, 7, RED).astype("uint16"))
    assert np.array_equal(np.isnan(values_of(path, nodata=7)), CLOUD)


def test_undeclared_fill_is_reported_although_the_index_hides_it(tmp_path):
    path = write_scene(
        tmp_path / "a.tif", *(np.where(CLOUD, -9999, band.astype("int16")) for band in (RED, NIR))
    )
    with pytest.warns(gf.GeofractalWarning) as caught:
        gf.analyze_raster(path, expression="ndvi", tile_size=32)
    assert sum("not declared as nodata" in str(warning.message) for warning in caught) == 1


def test_spikes_of_a_ratio_get_a_remedy_that_works(tmp_path):
    red, nir = RED.astype("float32"), NIR.astype("float32")
    red[50, 50] = 1 - nir[50, 50]
    path = write_scene(tmp_path / "a.tif", red, nir)
    with pytest.warns(gf.GeofractalWarning, match="limit the `expression`") as caught:
        gf.analyze_raster(path, expression="ndvi")
    assert "nodata" not in str(caught[0].message)
    assert np.nanmax(values_of(path, f"min(max({INDICES['ndvi']}, -1), 1)")) == 1


def test_a_mosaic_and_a_data_array_give_the_index_of_the_whole(tmp_path):
    whole = write_scene(tmp_path / "whole.tif")
    tiles = [
        write_scene(
            tmp_path / f"{left}.tif",
            RED[:, left : left + 48],
            NIR[:, left : left + 48],
            transform=GRID * Affine.translation(left, 0),
        )
        for left in (0, 48)
    ]
    expected = pytest.approx([slow_structure(ndvi(RED, NIR))], abs=1e-5)
    assert (
        gf.analyze_raster(tiles, mosaic=True, expression="ndvi").estimates["dimension"].tolist() == expected
    )
    with rioxarray.open_rasterio(whole) as array:
        assert gf.analyze_raster(array, expression="ndvi").estimates["dimension"].tolist() == expected
    mosaic = open_raster(tiles, expression_of("ndvi"), ReadOptions(mosaic=True))
    assert with_tiles_where(mosaic, lambda window: window.left == 0).footprint.tolist() == [[0, 0, 96, 48]]


def test_a_series_finds_the_bands_by_role_in_each_sensor(tmp_path):
    metadata = factors((3, 4, 5), 2.75e-5, -0.2)
    products = [
        write_product(tmp_path / "tm", "tm", {3: RED, 4: NIR, 5: RED.T}, metadata, "L2SP", "TM"),
        write_product(tmp_path / "oli", "oli", {3: NIR.T, 4: RED, 5: NIR}, metadata, "L2SP"),
    ]
    table = gf.analyze_raster(products, dates="2000,2020", expression="ndvi").estimates
    assert table["band"].tolist() == ["ndvi", "ndvi"]
    assert table["dimension"][0] == table["dimension"][1]
    with pytest.raises(OptionError, match="`expression` names the band b4, which is nir in .* but red in"):
        gf.analyze_raster(products, dates="2000,2020", expression="b4/b3")


def test_a_checkpoint_is_reused_only_for_the_same_expression_and_data(tmp_path, monkeypatch):
    paths = [write_scene(tmp_path / "a.tif"), write_scene(tmp_path / "b.tif", RED.T)]
    measured = []
    analyze = surface_workflow._analyze
    monkeypatch.setattr(surface_workflow, "_analyze", lambda *given: measured.append(1) or analyze(*given))

    def count_of_runs(expression):
        measured.clear()
        gf.analyze_raster(paths, expression=expression, checkpoint=tmp_path / "parts")
        return len(measured)

    assert [count_of_runs(text) for text in ("ndvi", "ndvi", "nir/red")] == [2, 0, 2]
    write_scene(paths[0], RED[::-1])
    assert count_of_runs("nir/red") == 1


@pytest.mark.parametrize("text", ["ndvi", "-min(nir / red,9)"])
def test_stored_results_name_the_expression_and_show_its_picture(cli, text):
    write_scene("a.tif")
    save(layer([cells(0, 0, 96, 48), cells(0, 48, 96, 96)]), "zones.gpkg")
    cli("surface a.tif --zones zones.gpkg -o r.gpkg --report r.html", [f"--expression={text}"])
    stored = gf.read_results("r.gpkg")
    assert set(stored.estimates["band"]) == {text} == {stored.run["options"]["expression"]}
    assert f"{INDICES.get(text, text)}, computed for each cell" in Path("r.html").read_text(encoding="utf-8")
    backdrop = reopened_backdrop(stored.run, "", text, None)
    expected = ndvi(RED, NIR) if text == "ndvi" else -(NIR / RED)
    np.testing.assert_allclose(backdrop.picture().values, expected, rtol=1e-6)
    assert not backdrop.is_relief


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"expression": "ndvi", "bands": "nir"}, "`bands` does not apply"),
        ({"expression": ["ndvi", "ndwi"]}, "must be one text"),
        ({"expression": ""}, "cannot be used"),
        ({"expression": "mndwi"}, "has no band 'green'"),
        ({"expression": "evi"}, "has no band 'evi'.*ndvi"),
    ],
)
def test_a_bad_expression_is_refused(tmp_path, options, message):
    with pytest.raises(gf.GeofractalError, match=message):
        gf.analyze_raster(write_scene(tmp_path / "a.tif"), **options)


def test_a_coastline_takes_every_index_and_prefers_a_stored_ndvi(tmp_path):
    assert WATER_SIDES.keys() == INDICES.keys()
    is_sea = fbm(96, 0.7, 4) + np.linspace(-60, 60, 96) < 0
    red, nir = RED / 100, np.where(is_sea, 20, NIR / 100)
    found = gf.analyze_coastline(write_scene(tmp_path / "a.tif", red, nir), expression="ndvi", threshold=0)
    assert (found.run["options"]["expression"], found.run["options"]["water"]) == (INDICES["ndvi"], "low")
    path = write_raster(
        tmp_path / "b.tif", [red, nir, 1e4 * ndvi(red, nir)], descriptions=("red", "nir", "NDVI")
    )
    assert gf.analyze_coastline(path, expression="ndvi", threshold=0).run["options"]["expression"] == "ndvi"
