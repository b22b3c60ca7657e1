"""Tiles as one raster, and Datasets as stacks."""

import os
import re
import tarfile
import zipfile
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
from affine import Affine
from helpers import GRID, UTM, cells, dimensions, fbm, layer, read_raster, write_raster
from hypothesis import given, settings
from hypothesis import strategies as st

import geofractal as gf
from geofractal.io.raster.catalogue import open_raster
from geofractal.io.raster.mosaic_store import MosaicStore
from geofractal.io.raster.options import ReadOptions

pytestmark = pytest.mark.filterwarnings("ignore::geofractal.errors.GeofractalWarning")
Z = (10 * fbm() + 1000).round()


@pytest.fixture(autouse=True)
def folder_of_tiles():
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


@pytest.mark.parametrize(
    ("wests", "merged_west", "crs"),
    [
        ((-180, 170), 170, 4326),
        ((170, -180), 170, None),
        ((0, 350), -10, 4326),
        ((-10, 360), -10, 4326),
        ((190, 200), 190, 4326),
        (range(-180, 180, 10), -180, 4326),
    ],
)
def test_tiles_in_degrees_lie_side_by_side_in_any_convention(wests, merged_west, crs):
    z = np.tile(Z[:40], 8)[:, : 20 * len(wests)]
    paths = []
    for west in wests:
        left = 2 * ((west - merged_west) % 360)
        paths.append(
            write_raster(f"{west}.tif", z[:, left : left + 20], Affine(0.5, 0, west, 0, -0.5, 10), crs)
        )
    found = gf.analyze_raster(paths, mosaic=True, crs=4326)
    expected = gf.analyze_raster(
        write_raster("merged.tif", z, Affine(0.5, 0, merged_west, 0, -0.5, 10), 4326)
    )
    pd.testing.assert_frame_equal(found.estimates, expected.estimates)
    assert found.features.total_bounds == pytest.approx(expected.features.total_bounds)


def test_a_tile_without_a_crs_does_not_join_two_others_that_differ():
    paths = [tile(n, 0, 32 * n, 96, 32 * n + 32, crs=crs) for n, crs in enumerate([None, UTM, 32634])]
    with pytest.raises(gf.InputError, match="2.tif cannot be joined.*34N"):
        dimensions(paths, mosaic=True)
    with pytest.warns(gf.GeofractalWarning, match="no CRS in tiles/0.tif"):
        dimensions(paths[:2], mosaic=True)
    assert dimensions(paths, mosaic=True, crs=UTM, override=True) == pytest.approx(
        gf.surface_dimension(Z).dimension
    )


def assert_equals_merged(source, merged=Z, **options):
    found = gf.analyze_raster(source, mosaic=True, **options).estimates
    expected = gf.analyze_raster(write_raster("merged.tif", merged)).estimates
    for column in ("samples", "dimension", "roughness"):
        assert found[column].tolist() == pytest.approx(expected[column].tolist())


def test_bands_are_joined_by_name():
    both = np.array([Z, Z.T])
    tile("a", 0, 0, 96, 48, both, descriptions=["red", "nir"])
    tile("b", 0, 48, 96, 96, [[[1]], [[2]]] * both[::-1], descriptions=["NIR", "red"], scales=[1, 0.5])
    assert_equals_merged("tiles", both)


@pytest.mark.parametrize(
    "names",
    [[["red", "nir"], ["nir", "swir1"]], [["red", "nir"], ["", ""]], [[""], ["red"], ["nir"]]],
)
def test_tiles_with_other_bands_are_refused(names):
    for n, of_tile in enumerate(names):
        tile(n, 0, 32 * n, 96, 32 * n + 32, np.array([Z] * len(of_tile)), descriptions=of_tile)
    with pytest.raises(gf.InputError, match="must have the same bands"):
        dimensions("tiles", mosaic=True)


def test_heights_in_feet_and_in_metres_become_metres_and_other_units_are_refused():
    tile("a", 0, 0, 96, 48, Z / 0.3048, "float64", units=["ft"])
    tile("b", 0, 48, 96, 96, units=["metre"])
    assert_equals_merged("tiles")
    tile("a", 0, 0, 96, 48, Z * 3937 / 1200, "float64", crs=f"EPSG:{UTM}+6360")
    assert_equals_merged("tiles", crs=UTM, override=True)
    for first, second in (("ft", ""), ("K", "degC"), ("m", "dm")):
        tile("a", 0, 0, 96, 48, units=[first])
        tile("b", 0, 48, 96, 96, units=[second])
        with pytest.raises(gf.InputError, match=f"(?i)differ in the unit.*{first} in tiles/a.tif"):
            dimensions("tiles", mosaic=True)


@pytest.mark.parametrize("scale", [1, 0.5])
@pytest.mark.parametrize(
    ("fill", "dtype", "declared", "options"),
    [
        (0, "int16", -32768, {"nodata": 0}),
        (-32768, "int16", -32768, {"nodata": 0}),
        (7, "int16", 1000, {"nodata": 7, "override": True}),
        (-3.4e38, "float32", None, {}),
        (np.inf, "float64", -9999, {}),
        (np.nan, "float32", -9999, {}),
    ],
)
def test_every_kind_of_gap_acts_before_tiles_are_overlaid(fill, dtype, declared, options, scale):
    stored, merged = Z / scale, Z.copy()
    stored[:, 40:60] = fill
    merged[:, 50:60] = np.nan
    tile("a", 0, 0, 96, 50, dtype=dtype, nodata=declared)
    tile("b", 0, 40, 96, 96, stored, dtype, nodata=declared, scales=[scale])
    assert_equals_merged("tiles", merged, **options)


def test_nodata_is_a_stored_value_and_hides_no_height_that_equals_it():
    tile("a", 0, 0, 96, 48, offsets=[-1000])
    tile("b", 0, 48, 96, 96, Z + 50, offsets=[-1050])
    assert (Z == 1000).any()
    assert_equals_merged("tiles", Z - 1000, nodata=0)


def pack(name, *paths):
    """Move files into a zip or a tar archive."""
    is_zip = name.endswith(".zip")
    with (
        zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED) if is_zip else tarfile.open(name, "w:gz") as archive
    ):
        for path in paths:
            (archive.write if is_zip else archive.add)(path, f"data/{Path(path).name}")
            Path(path).unlink()
    return name


@pytest.mark.parametrize(
    ("suffix", "layers"),
    [(".zip", ["DSM", "MSK", "STK"]), (".zip", ["dem", "num"]), (".tar.gz", ["DEM", "HEM", "WBM", "DEM_QL"])],
)
def test_a_download_gives_its_heights_without_its_masks(suffix, layers, caplog):
    archives = []
    for left in (0, 48):
        files = [
            tile(f"E{left}_{name}", 0, left, 96, left + 48, Z if name == layers[0] else Z.T)
            for name in layers
        ]
        archives.append(pack(f"tiles/E{left}{suffix}", *files))
    with caplog.at_level("INFO", "geofractal"):
        assert_equals_merged("tiles")
    assert f"*_{layers[1].upper()}" in caplog.text
    assert_equals_merged(f"tiles/**/*_{layers[1]}.tif", Z.T)
    assert_equals_merged(pack("all.zip", *archives))
    with pytest.raises(gf.InputError, match="`mosaic=True` joins"):
        dimensions("all.zip")


@pytest.mark.parametrize("name", ["N{left}_{kind}", "{kind}_{left}_1m", "{kind}{left}"])
@pytest.mark.parametrize("is_zipped", [False, True])
def test_a_refusal_names_a_pattern_that_works_for_each_kind_of_file(name, is_zipped):
    kinds = {"dom": Z, "dtm": Z.T}
    for left in (0, 48):
        files = [
            tile(name.format(left=left, kind=kind), 0, left, 96, left + 48, z) for kind, z in kinds.items()
        ]
        if is_zipped:
            pack(f"tiles/{left}.zip", *files)
    with pytest.raises(gf.InputError, match="same ground") as refusal:
        dimensions("tiles", mosaic=True)
    patterns = re.findall('"(.+?)" for 2 file', str(refusal.value))
    for pattern, z in zip(patterns, kinds.values(), strict=True):
        assert_equals_merged(pattern, z)


def test_a_download_beside_its_unpacked_files_counts_once_and_a_damaged_one_is_named():
    pack("tiles/all.zip", *quarters())
    quarters()
    assert_equals_merged("tiles")
    os.truncate("tiles/all.zip", 500)
    with pytest.raises(gf.InputError, match="all.zip.*truncated.*copy it again"):
        dimensions("tiles", mosaic=True)


@pytest.mark.parametrize(("suffix", "is_zipped"), [(".xyz", False), (".xyz.gz", False), (".txt", True)])
def test_tables_with_rounded_coordinates_in_any_order_are_tiles(suffix, is_zipped):
    rows, columns = np.indices(Z.shape)
    points = np.stack([10 + columns / 30, 1.6 - rows / 30, Z], axis=-1)
    for n, part in enumerate(np.split(points, [9, 17, 25, 33, 44, 55, 66, 77, 87, 95], axis=1)):
        lines = part.reshape(-1, 3)
        np.savetxt(
            path := f"tiles/{n}{suffix}", [lines, lines[::-1], lines[lines[:, 2].argsort()]][n % 3], "%.3f"
        )
        if is_zipped:
            Path("tiles/notes.txt").write_text("Heights of 2024, in metres\n")
            pack(f"tiles/{n}.zip", path, "tiles/notes.txt")
    found = gf.analyze_raster("tiles", mosaic=True, crs=4326).estimates.iloc[0]
    assert found["samples"] == Z.size
    assert found["dimension"] == pytest.approx(gf.surface_dimension(Z).dimension, abs=1e-3)


def far_apart(columns):
    """Write three tiles, of which the last starts at this column, and return the merged heights."""
    merged = np.full((200, columns + 96), np.nan, "float32")
    for top, left in ((0, 0), (0, 110), (104, columns)):
        merged[top : top + 96, left : left + 96] = Z
        tile(left, top, left, top + 96, left + 96, merged, "float32")
    return merged


LEVEL = float(np.median(Z)) + 0.5


@pytest.mark.parametrize(
    ("analyze", "options"),
    [
        (gf.analyze_raster, {"detrend": True, "tile_size": 100}),
        (gf.analyze_raster, {"grid": 900}),
        (gf.analyze_patterns, {"threshold": LEVEL, "tile_size": 100}),
        (gf.analyze_contours, {"levels": [LEVEL]}),
        (gf.analyze_coastline, {"threshold": LEVEL, "water": "low", "lakes": True}),
    ],
)
def test_skipping_the_holes_changes_no_result(analyze, options):
    merged = write_raster("merged.tif", far_apart(2100))
    found, expected = analyze("tiles", mosaic=True, **options), analyze(merged, **options)
    pd.testing.assert_frame_equal(found.estimates, expected.estimates)
    assert found.run["options"].get("water_share") == expected.run["options"].get("water_share")


def test_a_map_and_a_backdrop_have_gaps_in_the_holes():
    merged = write_raster("merged.tif", far_apart(2100))
    options = {"step": 8, "tile_size": 128}
    assert gf.dimension_map("tiles", mosaic=True, **options).equals(gf.dimension_map(merged, **options))
    with open_raster("tiles", None, ReadOptions(mosaic=True)).reading() as raster:
        np.testing.assert_array_equal(raster.thinned(10**6)[0], read_raster(merged))


@pytest.mark.parametrize(
    ("analyze", "options"),
    [
        (gf.analyze_raster, {}),
        (gf.analyze_raster, {"grid": 20_000}),
        (gf.analyze_patterns, {"threshold": LEVEL}),
        (gf.analyze_contours, {"levels": [LEVEL]}),
        (gf.analyze_coastline, {"threshold": LEVEL, "water": "low", "lakes": True}),
    ],
)
def test_the_cells_that_are_read_do_not_grow_with_the_box(analyze, options, monkeypatch):
    tile("a", 0, 0, 96, 96)
    tile("b", 0, 0, 96, 96, grid=GRID * Affine.translation(10_000, 10_000))
    sizes, read = [], MosaicStore.read
    monkeypatch.setattr(
        MosaicStore, "read", lambda *given: sizes.append(np.prod(given[2].shape)) or read(*given)
    )
    analyze("tiles", mosaic=True, **options)
    assert 2 * Z.size <= sum(sizes) < 10_000**2 / 10


def test_only_the_tiles_under_the_zones_are_read_and_a_changed_one_is_noticed():
    z = np.tile(Z, 8)
    paths = [tile(n, 0, 192 * n, 96, 192 * n + 192, z) for n in range(4)]
    options = {"mosaic": True, "zones": layer([cells(0, 20, 96, 90)]), "checkpoint": "kept"}
    os.truncate(paths[-1], 2000)
    first = dimensions(paths, **options)
    assert first == pytest.approx(gf.surface_dimension(Z[:, 20:90]).dimension)
    tile(0, 0, 0, 96, 192, np.tile(Z.T, 8))
    assert dimensions(paths, **options) == pytest.approx(gf.surface_dimension(Z.T[:, 20:90]).dimension)
    with pytest.raises(gf.InputError, match="tiles/3.tif.* truncated.*copy it again"):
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


def test_tiles_join_under_two_spellings_of_a_crs_but_not_under_two_vertical_datums(tmp_path):
    def tiles(*crss):
        grids = GRID, Affine(30, 0, GRID.c + 30 * 48, 0, -30, GRID.f)
        halves = np.split(fbm(), 2, axis=1)
        return [write_raster(tmp_path / f"{n}.tif", halves[n], grids[n], crs) for n, crs in enumerate(crss)]

    expected = gf.analyze_raster(write_raster(tmp_path / "whole.tif", fbm())).estimates["dimension"][0]
    found = gf.analyze_raster(tiles(32633, "+proj=utm +zone=33 +ellps=WGS84"), mosaic=True).estimates
    assert found["dimension"][0] == pytest.approx(expected)
    with pytest.raises(gf.InputError, match="vertical datums: EGM96.*EGM2008"):
        gf.analyze_raster(tiles("EPSG:32633+5773", "EPSG:32633+3855"), mosaic=True)
