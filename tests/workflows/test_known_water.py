"""Coastlines at whose water the user points."""

import warnings

import geopandas as gpd
import numpy as np
import pytest
import shapely
from helpers import CELL, JACKSBORO, NORTH, OLINDA, SAMPLES, WEST, read_raster, water_of, write_raster
from scipy.ndimage import distance_transform_edt

import geofractal as gf

Y, X = np.indices((200, 200))
LARGE, SMALL = np.hypot(Y - 60, X - 60) < 35, np.hypot(Y - 150, X - 140) < 18
IN_SMALL = (WEST + 140.5 * CELL, NORTH - 150.5 * CELL)
IN_LARGE = (WEST + 60.5 * CELL, NORTH - 60.5 * CELL)


def two_lakes(water=10, land=90):
    return np.where(LARGE | SMALL, water, land) + np.random.default_rng(0).normal(0, 3, X.shape)


def layer(*geometries):
    return gpd.GeoSeries(geometries, crs=32633)


def overlap(found, true):
    return (found & true).sum() / (found | true).sum()


@pytest.mark.parametrize(
    "known",
    [
        IN_SMALL,
        np.array(IN_SMALL),
        [shapely.Point(IN_SMALL)],
        "{},{} [EPSG:32633]".format(*IN_SMALL),
        "{},{}".format(*IN_SMALL),
        "{0.x},{0.y},EPSG:4326".format(layer(shapely.Point(IN_SMALL)).to_crs(4326)[0]),
        layer(shapely.Point(IN_SMALL)).to_crs(4326),
        layer(shapely.Point(IN_SMALL).buffer(3)),
        layer(shapely.Point(np.add(IN_SMALL, 4 * CELL)).buffer(20 * CELL, 2)).to_crs(3857),
        layer(shapely.LineString([IN_SMALL, np.add(IN_SMALL, 8 * CELL)]), None),
        layer(shapely.LineString([IN_SMALL, IN_SMALL])),
        layer(shapely.GeometryCollection([shapely.GeometryCollection([shapely.MultiPoint([IN_SMALL] * 2)])])),
    ],
    ids=[
        "pair",
        "array",
        "geometries",
        "text from QGIS",
        "text",
        "text in degrees",
        "point",
        "tiny polygon",
        "rough polygon",
        "line",
        "line of no length",
        "nested",
    ],
)
def test_only_the_body_at_the_known_water_is_measured(known):
    water, lines = water_of(two_lakes(), known_water=known)
    assert np.array_equal(water, SMALL) and lines["kind"].tolist() == ["shore"]
    assert lines.attrs["threshold"] == pytest.approx(50, abs=3)


def test_each_place_adds_its_body_and_lakes_adds_the_rest():
    water, lines = water_of(two_lakes(), known_water=layer(shapely.MultiPoint([IN_SMALL, IN_LARGE])))
    assert np.array_equal(water, LARGE | SMALL) and lines["kind"].tolist() == ["shore", "shore"]
    with pytest.warns(gf.GeofractalWarning, match="cannot be told from shadow"):
        water, lines = water_of(two_lakes(), known_water=IN_SMALL, lakes=True)
    assert np.array_equal(water, LARGE | SMALL) and lines["kind"].tolist() == ["lake", "shore"]


@pytest.mark.parametrize("threshold", ["auto", 50])
def test_the_known_water_settles_the_side(threshold):
    water, lines = water_of(two_lakes(water=90, land=10), known_water=IN_SMALL, threshold=threshold)
    assert np.array_equal(water, SMALL) and lines.attrs["water"] == "high"


def test_of_unnamed_bands_the_one_that_shows_the_water_is_taken():
    noise = np.random.default_rng(1).normal(50, 10, (2, *X.shape))
    image = np.array([noise[0], two_lakes(45, 55), two_lakes(), noise[1]])
    with pytest.raises(gf.InputError, match="known_water"):
        water_of(image)
    water, lines = water_of(image, known_water=IN_SMALL)
    assert np.array_equal(water, SMALL) and lines.attrs["expression"] == "b3"


@pytest.mark.parametrize("in_decibels", [True, False])
@pytest.mark.filterwarnings("ignore:No valley in the histogram")
def test_a_lake_is_found_in_the_speckle_of_radar(in_decibels):
    power = np.where(LARGE | SMALL, 0.01, 0.08) * np.random.default_rng(0).gamma(4.4, 1 / 4.4, X.shape)
    water, _ = water_of(10 * np.log10(power) if in_decibels else power, known_water=IN_SMALL)
    assert overlap(water, SMALL) > 0.8


def test_a_flat_lake_in_a_dem_has_its_shore_at_its_own_level():
    z = np.where(SMALL, 400, 401 + 2 * np.abs(np.hypot(Y - 150, X - 140) - 18) - 3 * np.maximum(100 - X, 0))
    water, lines = water_of(z.astype(float), known_water=IN_SMALL)
    assert np.array_equal(water, SMALL) and lines.attrs["threshold"] == 400


def test_a_lake_below_a_larger_one_keeps_its_own_level_and_the_land_of_a_dem_is_refused():
    slopes = 430 + 2 * np.minimum(np.hypot(Y - 60, X - 60) - 34, np.hypot(Y - 150, X - 140) - 25)
    water, lines = water_of(np.select([LARGE, SMALL], [430, 415], slopes), known_water=IN_SMALL)
    assert np.array_equal(water, SMALL) and lines.attrs["threshold"] == 415
    with pytest.raises(gf.InputError, match="neither in its sea nor on one flat level"):
        gf.extract_coastline(SAMPLES / "olinda_dem.tif", known_water=(291640.5, 9117896.5))


@pytest.mark.filterwarnings("ignore:No valley in the histogram", "ignore:What was taken as water")
@pytest.mark.parametrize("exponent", [1, 0.5], ids=["power", "amplitude"])
def test_the_bright_tail_of_real_radar_is_not_taken_for_the_land(real, exponent):
    decibels = read_raster(real / "shores" / "Spain_7370579_S1Hand.tif")[0]
    flood = read_raster(real / "shores" / "Spain_7370579_LabelHand.tif")[0] == 1
    row, column = np.unravel_index(distance_transform_edt(np.pad(flood, 1))[1:-1, 1:-1].argmax(), flood.shape)
    values = 10 ** (exponent * decibels / 10)
    _, lines = water_of(values, known_water=(WEST + (column + 0.5) * CELL, NORTH - (row + 0.5) * CELL))
    best = max(overlap(decibels < level, flood) for level in range(-20, -8))
    assert overlap(values < lines.attrs["threshold"], flood) > best - 0.1
    assert overlap(values < water_of(values, lakes=True)[1].attrs["threshold"], flood) > best - 0.1


def test_a_small_bright_island_is_not_taken_for_the_tail_of_the_sea():
    island = np.hypot(Y - 150, X - 140) < 6
    noise = np.random.default_rng(0).normal(size=island.shape)
    water, _ = water_of(np.where(island, 100 + 10 * noise, 20 + 3 * noise), known_water=IN_LARGE)
    assert np.array_equal(water, ~island)


def test_a_place_on_land_or_off_the_raster_is_named():
    on_land, outside = shapely.Point(WEST + 190 * CELL, NORTH - 10 * CELL), shapely.Point(WEST - 900, NORTH)
    wet = [shapely.Point(IN_SMALL), shapely.Point(IN_LARGE)]
    with pytest.warns(gf.GeofractalWarning, match="1 of 3 lie on land"):
        water_of(two_lakes(), known_water=layer(*wet, on_land))
    with pytest.warns(gf.GeofractalWarning, match="1 of the points .* outside"):
        water_of(two_lakes(), known_water=layer(*wet, outside))
    for place in (outside, outside.buffer(100)):
        with pytest.raises(gf.InputError, match="outside the raster"):
            water_of(two_lakes(), known_water=layer(place))
    with pytest.raises(gf.InputError, match="nodata, cloud or masked"):
        water_of(np.where(SMALL, np.nan, two_lakes()), known_water=IN_SMALL)
    with pytest.raises(gf.InputError, match="No known water meets land"):
        water_of(two_lakes(), known_water=layer(on_land), threshold=50, water="low")


def test_a_click_on_the_land_of_an_image_with_named_bands_is_not_passed_over():
    with pytest.raises((gf.InputError, gf.GeofractalWarning), match="known water"):
        gf.extract_coastline(OLINDA, sensor="etm", known_water=(292000, 9117000))


@pytest.mark.parametrize("known", [(1,), (1, 2, 3, 4), ("a", "b"), (np.nan, 2)])
def test_what_is_no_point_is_refused(known):
    with pytest.raises(gf.OptionError, match="known_water"):
        water_of(two_lakes(), known_water=known)


def test_a_layer_name_needs_a_file():
    for options in ({}, {"known_water": IN_SMALL}):
        with pytest.raises(gf.OptionError, match="known_water_layer"):
            water_of(two_lakes(), known_water_layer="a", **options)


def test_every_refusal_offers_known_water():
    land = np.random.default_rng(0).normal(90, 3, X.shape)
    for source, options in (
        (write_raster("land.tif", land), {}),
        (write_raster("land.tif", land), {"threshold": 5}),
        (write_raster("three.tif", np.array([land] * 3)), {}),
        (write_raster("dry.tif", read_raster(OLINDA)[:, 20:200, 30:220]), {"sensor": "etm"}),
        (JACKSBORO, {}),
    ):
        with pytest.raises(gf.InputError, match="`known_water`"):
            gf.extract_coastline(source, **options)


@pytest.mark.data_loss
def test_the_command_reads_a_layer_and_never_writes_over_it(cli):
    write_raster("in.tif", two_lakes())
    layer(shapely.Point(IN_SMALL)).to_file("places.gpkg", layer="small")
    layer(shapely.Point(IN_LARGE)).to_file("places.gpkg", layer="large")
    assert "--known-water-layer" in cli("coastline in.tif --known-water places.gpkg", code=1).stderr
    cli("coastline in.tif --known-water places.gpkg --known-water-layer small -o c.gpkg --report c.html")
    assert gf.read_results("c.gpkg").run["options"]["water_share"] == pytest.approx(SMALL.mean())
    layer(shapely.Point(IN_SMALL)).to_file("place.geojson")
    for output in ("-o", "--water-polygons"):
        refusal = cli(
            f"coastline in.tif --known-water place.geojson {output} place.geojson --overwrite", code=1
        )
        assert "input" in refusal.stderr
    with pytest.raises(gf.GeofractalError, match="input"):
        gf.analyze_coastline("in.tif", known_water="place.geojson").write("place.geojson", overwrite=True)
    assert gpd.read_file("place.geojson").geom_type.tolist() == ["Point"]


def test_a_click_finds_the_river_in_unnamed_bands(real):
    path = real / "shores" / "ucayali_1990.tif"
    lines = gf.extract_coastline(path, known_water=(-74.2564, -8.4256))
    expected = gf.extract_coastline(path, expression="b1", threshold=40)
    assert lines["length_m"][:2].tolist() == pytest.approx(expected["length_m"][:2].tolist(), rel=0.03)


@pytest.mark.parametrize("date", ["07-20", "11-25"])
def test_a_click_finds_a_pond_among_shadows(real, date):
    path = real / "pennsylvania" / f"etm_2002-{date}.tif"
    with warnings.catch_warnings(action="ignore"):
        lines = gf.extract_coastline(path, sensor="etm", known_water=(395430, 4488780))
    # The pond covers about 40 cells, and the shadows beside it hundreds.
    assert len(lines) == 1 and 30 < lines.attrs["water_share"] * 300**2 < 100
