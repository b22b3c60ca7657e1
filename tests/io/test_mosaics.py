"""Tiles as one raster, and Datasets as stacks."""

import os
import zipfile
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
from affine import Affine
from helpers import GRID, UTM, cells, dimensions, fbm, layer, write_raster
from hypothesis import given, settings
from hypothesis import strategies as st

import geofractal as gf

pytestmark = pytest.mark.filterwarnings("ignore::geofractal.errors.GeofractalWarning")
Z = (10 * fbm() + 1000).round()


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("tiles").mkdir()


def tile(name, top, left, bottom, right, z=Z, dtype="int16", grid=GRID, **profile):
    return write_raster(
        f"tiles/{name}.tif",
        z[..., top:bottom, left:right].astype(dtype),
        grid * Affine.translation(left, top),
        **profile,
    )


def quarters(cut=48, overlap=0, **profile):
    spans = ((0, cut + overlap), (cut, 96))
    return [
        tile(f"{top}_{left}", top, left, bottom, right, **profile)
        for top, bottom in spans
        for left, right in spans
    ]


@settings(max_examples=6)
@given(
    cut=st.integers(5, 80), overlap=st.sampled_from([0, 1, 9]), size=st.integers(20, 96), hole=st.booleans()
)
def test_tiles_equal_the_merged_file(cut, overlap, size, hole):
    paths, merged = quarters(cut, overlap, z=np.array([Z, Z.T])), np.array([Z, Z.T], "int16")
    if hole:
        merged[:, cut + overlap :, cut + overlap :] = -1
    expected = gf.analyze_raster(write_raster("merged.tif", merged, nodata=-1)).estimates
    found = gf.analyze_raster(paths[: 4 - hole], mosaic=True, tile_size=size).estimates
    pd.testing.assert_frame_equal(found, expected)


def test_a_gap_does_not_hide_the_tile_beneath_and_tiles_may_differ_in_storage():
    holed = Z.copy()
    holed[:, 40:50] = -9999
    paths = [
        tile("a", 0, 0, 96, 50, dtype="uint16", nodata=0),
        tile("b", 0, 40, 96, 70, holed, "float32", nodata=-9999),
        tile("c", 0, 70, 96, 96, 2 * Z - 10, scales=[0.5], offsets=[5]),
    ]
    assert dimensions(paths, mosaic=True) == pytest.approx(gf.surface_dimension(Z).dimension)
    tile("b", 0, 40, 96, 96, holed)
    assert dimensions(paths[:2], mosaic=True, nodata=-9999) == pytest.approx(
        gf.surface_dimension(Z).dimension
    )


def test_every_reader_crosses_the_seams():
    quarters()
    merged, level = write_raster("merged.tif", Z.astype("int16")), float(np.median(Z)) + 0.5
    across = layer([shapely.LineString(shapely.get_coordinates(cells(2, 2, 94, 94))[[0, 2]])])
    for analyze, options in (
        (gf.analyze_contours, {"levels": [level]}),
        (gf.analyze_coastline, {"threshold": level, "water": "low"}),
        (gf.analyze_patterns, {"threshold": level}),
        (gf.analyze_profiles, {"along": across}),
    ):
        pd.testing.assert_frame_equal(
            analyze("tiles", mosaic=True, **options).estimates, analyze(merged, **options).estimates
        )
    assert gf.dimension_map("tiles/*.tif", mosaic=True, step=4).equals(gf.dimension_map(merged, step=4))


def test_zipped_and_remote_tiles(server, cli):
    paths, expected = quarters(), gf.surface_dimension(Z).dimension
    with zipfile.ZipFile("two.zip", "w") as archive:
        for path in paths[:2]:
            archive.write(path)
    cli(
        "surface two.zip --mosaic -o d.gpkg --report d.html",
        [f"{server}/{Path(path).rename(Path(path).name)}" for path in paths[2:]],
    )
    assert gf.read_results("d.gpkg").estimates["dimension"][0] == pytest.approx(expected)


def test_a_mosaic_by_squares_on_a_cluster():
    from distributed import Client

    quarters()
    with Client(processes=False, dashboard_address=None, n_workers=1) as client:
        found = dimensions("tiles", mosaic=True, grid=900, tile_size=40, client=client)
    assert found == pytest.approx(dimensions(write_raster("merged.tif", Z), grid=900), nan_ok=True)


def test_tiles_meet_across_the_antimeridian():
    for name, west, columns in (("east", 179.952, np.s_[:48]), ("west", -180, np.s_[48:])):
        write_raster(f"tiles/{name}.tif", Z[:, columns], Affine(0.001, 0, west, 0, -0.001, 0), 4326)
    assert dimensions("tiles", mosaic=True) == pytest.approx(gf.surface_dimension(Z).dimension)


def test_only_the_tiles_under_the_zones_are_read_and_a_changed_one_is_noticed():
    z = np.tile(Z, 8)
    paths = [tile(n, 0, 192 * n, 96, 192 * n + 192, z) for n in range(4)]
    options = {"mosaic": True, "zones": layer([cells(0, 20, 96, 90)]), "checkpoint": "kept"}
    os.truncate(paths[-1], 2000)
    first = dimensions(paths, **options)
    assert first == pytest.approx(gf.surface_dimension(Z[:, 20:90]).dimension)
    tile(0, 0, 0, 96, 192, np.tile(Z.T, 8))
    assert dimensions(paths, **options) == pytest.approx(gf.surface_dimension(Z.T[:, 20:90]).dimension)
    with pytest.raises(gf.InputError, match="tiles/3.tif.* truncated"):
        dimensions(paths, mosaic=True)


@pytest.mark.parametrize(
    ("odd", "cause"),
    [
        ({"crs": 32634}, "odd.tif cannot be joined.*zone 34N"),
        ({"grid": GRID * Affine.scale(1.5, 1)}, "odd.tif cannot be joined.*45 wide"),
        ({"grid": GRID * Affine.translation(0.5, 0)}, "not aligned"),
        ({}, "cover the same ground"),
        ({"z": np.array([Z, Z])}, "must have the same"),
    ],
)
def test_tiles_that_do_not_fit_are_named(odd, cause):
    quarters()
    tile("odd", 0, 0, 48, 48, **odd)
    with pytest.raises(gf.InputError, match=cause):
        dimensions("tiles", mosaic=True)


def test_adjoining_tiles_without_the_option_are_told_of_it(cli):
    paths = quarters(overlap=1)
    assert "--mosaic" in cli("surface", paths).stderr and "--mosaic" in cli("surface tiles", code=1).stderr
    assert "--mosaic" not in cli("surface", paths[0], write_raster("again.tif", Z)).stderr


def test_what_odc_stac_returns_is_a_stack_for_each_date():
    import odc.stac
    import pystac

    catalogue, bands = pystac.Catalog("local", "Two dates"), {"red": Z, "nir08": Z.T}
    outline = layer([cells(0, 0, 96, 96)]).to_crs(4326).geometry[0]
    grid = {"proj:code": f"EPSG:{UTM}", "proj:shape": [96, 96], "proj:transform": list(GRID)[:6]}
    for day in (1, 2):
        item = pystac.Item(
            str(day), shapely.geometry.mapping(outline), outline.bounds, datetime(2020, 1, day), dict(grid)
        )
        item.ext.add("proj")
        for name, z in bands.items():
            path = Path(
                write_raster(f"{name}{day}.tif", z.cumsum(0) / 9 if day > 1 else z, nodata=0)
            ).resolve()
            item.add_asset(name, pystac.Asset(str(path), media_type=pystac.MediaType.GEOTIFF, roles=["data"]))
        catalogue.add_item(item)
    catalogue.normalize_and_save("stac", pystac.CatalogType.SELF_CONTAINED)
    dataset = odc.stac.load(
        pystac.Catalog.from_file("stac/catalog.json").get_items(), chunks={"x": 50, "y": 50}
    )
    found = gf.analyze_raster(dataset, bands="nir").estimates
    assert found["time"].tolist() == ["2020-01-01", "2020-01-02"] and set(found["band"]) == {"nir08"}
    assert found["dimension"].tolist() == pytest.approx(
        [dimensions(f"nir08{day}.tif")[0] for day in (1, 2)], abs=1e-4
    )
    assert list(gf.dimension_map(dataset.isel(time=0), step=8)["band"]) == list(bands)
    with pytest.raises(gf.InputError, match="2 dates"):
        gf.dimension_map(dataset)
