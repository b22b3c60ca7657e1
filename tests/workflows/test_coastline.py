import geopandas as gpd
import numpy as np
import pytest
import shapely
from helpers import CELL, JACKSBORO, NORTH, OLINDA, WEST, fbm, read_raster, write_raster

import geofractal as gf

WATER, LAND = np.array([[70, 55, 40, 14, 10, 8], [75, 65, 60, 110, 130, 90]])[:, :, None, None]
SIZE, FINE = 120, 8
Y, X = (np.indices((SIZE * FINE,) * 2) + 0.5) / FINE


def shore(row):
    return 60 + 9 * np.sin(row / 11)


SEA = shore(Y) < X


def disc(row, column, radius):
    return np.hypot(Y - row, X - column) < radius


def scene(wet=SEA):
    """Each cell mixes water and land by their true shares."""
    share = wet.reshape(SIZE, FINE, SIZE, FINE).mean(axis=(1, 3))
    return (
        np.clip(
            WATER * share + LAND * (1 - share) + np.random.default_rng(0).normal(0, 2, (6, SIZE, SIZE)),
            1,
            255,
        )
        .round()
        .astype("uint8")
    )


def extract(tmp_path, image, nodata=None, **options):
    return gf.extract_coastline(
        write_raster(tmp_path / "scene.tif", image, nodata=nodata), sensor="tm", **options
    )


def errors(lines):
    x, y = shapely.get_coordinates(lines.geometry).T
    return np.abs((x - WEST) / CELL - shore((NORTH - y) / CELL))


@pytest.mark.parametrize(
    ("options", "side"),
    [
        ({}, "low"),
        ({"expression": "b4+b5+b6"}, "low"),
        ({"expression": "-(NIR + B7)"}, "high"),
        ({"expression": "mndwi"}, "high"),
        ({"expression": "ndwi"}, "high"),
        ({"expression": "(green-swir1)/(green+swir1)"}, "high"),
        ({"threshold": 181}, "low"),
        ({"jump": 100}, "low"),
    ],
)
def test_the_shore_is_within_a_quarter_of_a_cell(tmp_path, options, side):
    lines = extract(tmp_path, scene(), **options)
    assert len(lines) == 1 and lines.attrs["water"] == side
    assert errors(lines).mean() < 0.25


def test_islands_are_kept_and_lakes_are_an_option(tmp_path):
    image = scene(SEA & ~disc(40, 100, 8) & ~disc(90, 100, 0.9) | disc(30, 20, 6) | disc(80, 20, 1.1))
    lines = extract(tmp_path, image)
    assert lines["kind"].tolist() == ["shore", "island"]
    assert lines["length_m"][1] == pytest.approx(2 * np.pi * 8 * CELL, rel=0.02)
    assert extract(tmp_path, image, lakes=True)["kind"].tolist() == ["shore", "island", "lake"]
    assert len(extract(tmp_path, image, lakes=True, min_area=0)) == 5
    assert len(extract(tmp_path, image, lakes=True, min_area=150 * CELL**2)) == 2


def test_gaps_and_the_frame_never_become_coast_and_stripes_do_not_split_the_sea(tmp_path):
    image = scene()
    image[:, 30:34] = image[:, 70:76] = image[:, 90:100, 90:100] = image[:, :, :5] = 0
    lines = extract(tmp_path, image, nodata=0)
    assert len(lines) == 1 and len(lines.geometry[0].geoms) == 3 and errors(lines).max() < 0.5
    assert lines["length_m"][0] == pytest.approx(lines.length[0])
    assert lines["gap_share"][0] == pytest.approx(12 / 119, abs=0.02)


def test_a_jump_leaves_out_the_gentle_shore(tmp_path):
    index = np.tanh((np.arange(SIZE) - 60.3) / np.where(np.arange(SIZE) < 60, 0.5, 10)[:, None]).astype(
        "float32"
    )
    lines = gf.extract_coastline(write_raster(tmp_path / "index.tif", index), threshold=0, jump=0.5)
    assert (
        lines["length_m"].tolist() == pytest.approx([60 * CELL], abs=CELL) and lines.attrs["water"] == "high"
    )


def test_scarce_water_is_still_found(tmp_path):
    image = scene(disc(60, 30, 7)).astype(float)
    image[3:, :, 70:] *= 1.6
    lines = extract(tmp_path, image)
    assert lines["length_m"].tolist() == pytest.approx([2 * np.pi * 7 * CELL], rel=0.05)


@pytest.mark.parametrize("expression", ["infrared-sum", "mndwi", "ndwi", "b5"])
def test_no_water_gets_a_message(tmp_path, expression):
    real_land = read_raster(OLINDA)[:, 20:200, 30:220]
    for image in (
        scene(np.zeros_like(SEA)),
        scene(np.ones_like(SEA)),
        real_land,
        np.full((6, 40, 40), 9, "uint8"),
    ):
        with pytest.raises(gf.GeofractalError, match="No water"):
            extract(tmp_path, image, expression=expression)


def test_olinda_and_its_mask(cli):
    notice = cli(
        "coastline", OLINDA, "-o c.gpkg --water-mask w.tif --water-polygons w.gpkg --report c.html"
    ).stderr
    assert "taken as TM" in notice
    results = gf.read_results("c.gpkg")
    assert results.run["options"]["threshold"] == pytest.approx(145, abs=5)
    assert 12_000 < results.features["length_m"][0] < 18_000 and results.features["length_m"][1] < 7000
    mndwi = gf.extract_coastline(OLINDA, expression="mndwi", sensor="etm")
    assert (
        mndwi.attrs["threshold"] == pytest.approx(0.26, abs=0.02) and 12_000 < mndwi["length_m"][0] < 18_000
    )
    wet = read_raster("w.tif").sum()
    assert gpd.read_file("w.gpkg").area.sum() == pytest.approx(wet * 28.5**2)
    for mask in ("w.tif", "w.gpkg"):
        assert gf.analyze_raster(OLINDA, bands=1, mask=mask).estimates["samples"][0] == wet


def test_the_reservoir(real):
    lines = gf.extract_coastline(real / "tm5_1988")
    assert 100_000 < lines["length_m"].sum() < 160_000 and (lines["kind"] == "island").sum() >= 5


def test_the_side_can_be_overridden(tmp_path):
    extract(tmp_path, scene(), water="high", water_mask=tmp_path / "w.tif")
    assert read_raster(tmp_path / "w.tif")[0, 0, [0, -1]].tolist() == [1, 0]


def test_contours_of_a_cone_are_circles(tmp_path):
    y, x = np.indices((201, 201)) - 100
    lines = gf.extract_contours(write_raster(tmp_path / "cone.tif", np.hypot(x, y)), levels=[40, 80])
    assert lines["length_m"].tolist() == pytest.approx([2 * np.pi * r * CELL for r in (40, 80)], rel=1e-3)
    assert lines["dimension"].tolist() == pytest.approx([1, 1], abs=0.02)
    assert lines.geometry[0].centroid.coords[0] == pytest.approx((WEST + 100.5 * CELL, NORTH - 100.5 * CELL))


def test_contours_do_not_break_at_tile_edges():
    from geofractal.engine.running import Runner
    from geofractal.geo.tracing import trace_levels

    z = fbm().round()
    whole, tiled = (
        trace_levels(lambda w: z[w.slices], z.shape, [1e-6], Runner(tile_size=side))[0] for side in (200, 13)
    )
    assert sorted(map(len, whole)) == sorted(map(len, tiled))


def test_a_whole_level_set_has_a_higher_d_than_one_contour(tmp_path):
    z = fbm(512, 0.4)
    lines = gf.extract_contours(
        write_raster(tmp_path / "z.tif", z), levels=[np.median(z)], methods="box", scales=(120, 960)
    )
    longest = lines.loc[lines["length_m"].idxmax()]
    assert longest["dimension"] < longest["level_dimension"]


@pytest.mark.slow
def test_contours_command(cli):
    cli("contours", JACKSBORO, "--interval 200 -o c.gpkg --report c.html")
    results = gf.read_results("c.gpkg")
    assert sorted(set(results.features["level"])) == [400, 600, 800, 1000]
    assert results.estimates["line"].str.startswith("level").sum() == 4
    assert "limit" in cli("contours", JACKSBORO, "--interval 0.001", code=2).stderr
    assert "236 to 1076" in cli("contours", JACKSBORO, "--levels 5000", code=1).stderr


def test_a_bright_cloud_inland_does_not_move_the_shore(tmp_path):
    image = read_raster(OLINDA)[:, 150:, 200:]
    clear = extract(tmp_path, image)
    image[:, 5:45, 5:45] = 240
    assert extract(tmp_path, image)["length_m"][0] == pytest.approx(clear["length_m"][0], rel=0.02)


def test_a_sea_at_exactly_the_threshold_is_water_and_one_is_water_in_a_mask(tmp_path):
    heights = np.maximum(50.0 - np.indices((SIZE, SIZE))[1], 0)
    assert gf.extract_coastline(write_raster(tmp_path / "dem.tif", heights), threshold=0)[
        "length_m"
    ].tolist() == pytest.approx([119 * CELL])
    assert (
        gf.extract_coastline(write_raster(tmp_path / "mask.tif", (heights == 0).astype("uint8"))).attrs[
            "water"
        ]
        == "high"
    )


def test_a_sea_cut_in_two_is_warned_of(tmp_path):
    image = scene()
    image[:, 40:90] = 0
    with pytest.warns(gf.GeofractalWarning, match="lakes=True"):
        assert len(extract(tmp_path, image, nodata=0)) == 1


def test_the_lakes_of_north_carolina(real):
    lines = gf.extract_coastline(sorted((real / "north_carolina").glob("lsat*")), sensor="etm", lakes=True)
    assert lines["length_m"][0] > 3000 and "lake" in set(lines["kind"])
