"""Maps of patterns in a moving window."""

import re
from pathlib import Path

import numpy as np
import pytest
import rasterio
import shapely
from helpers import CELL, NORTH, WEST, fbm, layer, read_raster, save, unwrapped, write_raster
from hypothesis import given, settings
from hypothesis import strategies as st

import geofractal as gf


def slow_dimension(cells, sides):
    """Place each box everywhere that it overlaps the window, and count an occupied one by its valid cells."""
    counts = []
    for side in sides:
        boxes = np.lib.stride_tricks.sliding_window_view(
            np.pad(cells, side - 1, constant_values=np.nan), (side, side)
        )
        counts.append(((boxes > 0).any(axis=(2, 3)) * (boxes == boxes).sum(axis=(2, 3))).sum() / side**4)
    return -np.polyfit(np.log(sides), np.log(counts), 1)[0]


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.floats(0.01, 0.9), st.floats(0, 0.3), st.sampled_from([13, 21]), st.integers(1, 5), st.integers(0, 999)
)
def test_a_cell_equals_a_slow_count_of_its_boxes(cover, gaps, window, step, seed):
    random = np.random.default_rng(seed)
    cells = np.where(random.random((40, 47)) < gaps, np.nan, random.random((40, 47)) < cover)
    options = {"window": window, "step": step, "lags": [2, 3, 7, 11], "min_valid": 0, "tile_size": 19}
    mapped = gf.dimension_map(cells, method="box", threshold=0.5, **options)["dimension"].to_numpy()
    padded = np.pad(cells, window // 2, constant_values=np.nan)
    for row, column in random.permutation(np.argwhere(np.isfinite(mapped)))[:6]:
        top, left = row * step + step // 2, column * step + step // 2
        expected = slow_dimension(padded[top : top + window, left : left + window], options["lags"])
        assert mapped[row, column] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(("window", "tolerance"), [(33, 1e-4), (65, 0.02), (129, 0.02)])
@pytest.mark.parametrize("share", [0.05, 0.5])
def test_a_cell_equals_the_array_estimator_on_its_window(window, tolerance, share):
    heights = fbm(256, 0.3)
    cells = (heights < np.quantile(heights, share)).astype(np.float32)
    cells[100:110, 60:200] = np.nan
    found = read_raster(*gf.dimension_map(write_raster("p.tif", cells), "m.tif", method="box", window=window))
    padded = np.pad(cells, window // 2, constant_values=np.nan)
    for row, column in np.random.default_rng(0).permutation(np.argwhere(np.isfinite(found[0])))[:8]:
        cut = padded[row : row + window, column : column + window]
        expected = gf.pattern_dimension(cut, spacing=CELL, descriptors=True)
        assert found[0, row, column] == pytest.approx(expected.dimension, abs=tolerance)
        assert found[1:, row, column] == pytest.approx(
            [expected.extras[name] for name in ("cover", "lacunarity")], rel=1e-4
        )
    assert np.isnan(found[:, 105, 100]).all()


def test_a_line_an_area_and_empty_ground():
    cells = np.zeros((70, 300), bool)
    cells[35, :100], cells[:, 200:] = True, True
    found = gf.dimension_map(cells, method="box", window=65).to_array().to_numpy()[:, 35]
    assert found[:2, 50] == pytest.approx([1, 1 / 65], abs=1e-3)
    assert found[:, 250] == pytest.approx([2, 1, 1], abs=1e-4)
    assert np.array_equal(found[:, 150], [np.nan, 0, np.nan], equal_nan=True)


def test_each_class_gets_the_map_of_its_own_mask(cli):
    classes = np.digitize(fbm(), np.quantile(fbm(), [0.3, 0.7])).astype("uint8") + 1
    write_raster("c.tif", classes)
    cli("map c.tif --method box --classes 3,1 --window 17 -o m.tif --report r.html")
    for value in (1, 3):
        alone = gf.dimension_map(classes == value, method="box", window=17).to_array()
        assert np.array_equal(read_raster(f"m_class_{value}.tif"), alone, equal_nan=True)
    below = gf.dimension_map("c.tif", method="box", threshold=1, below=True, window=17).to_array()
    assert np.array_equal(read_raster("m_class_1.tif"), below, equal_nan=True)
    assert gf.dimension_map("c.tif", method="box")["band"].to_numpy().tolist() == [
        "class 1",
        "class 2",
        "class 3",
    ]
    assert Path("m_class_1.cover.qml").exists()
    report = Path("r.html").read_text(encoding="utf-8")
    assert all(
        words in report
        for words in ("The median cover", "Map of lacunarity in class 3", "box method", "<h3>Input")
    )


@pytest.mark.filterwarnings("ignore:.*leak")
def test_a_window_keeps_to_its_zone():
    cells, zones = fbm() > 0, 1 + (fbm(seed=3) > 0)
    together = gf.dimension_map(cells, method="box", window=17, zones=zones, step=1).to_array().to_numpy()
    for zone in (1, 2):
        alone = gf.dimension_map(cells, method="box", window=17, mask=zones == zone).to_array().to_numpy()
        np.testing.assert_allclose(together[:, zones == zone], alone[:, zones == zone], atol=1e-4)


def test_a_layer_is_drawn_north_up_and_mapped(cli):
    road = shapely.LineString([(WEST, NORTH + 1005), (WEST + 2000, NORTH + 1005)])
    block = shapely.box(WEST + 3000, NORTH, WEST + 5000, NORTH + 2000)
    save(layer([road, block]), "town.gpkg")
    cli("map town.gpkg --method box --spacing 10 --window 65 -o m.tif --report r.html")
    with rasterio.open("m.tif") as raster:
        assert raster.res == (10, 10) and raster.transform.b == 0
        on_road, in_block = raster.sample([(WEST + 1000, NORTH + 1000), (WEST + 4000, NORTH + 1000)], 1)
    assert (*on_road, *in_block) == pytest.approx((1, 2), abs=0.01)
    assert "<h3>Input" in Path("r.html").read_text(encoding="utf-8")
    assert "is drawn in cells of 5 m" in unwrapped(
        cli("map town.gpkg --method box --scales 5 40 -o n.tif").stderr
    )
    assert "--method box" in unwrapped(cli("map town.gpkg -o o.tif", code=1).stderr)
    assert "--spacing of 0.15" in unwrapped(
        cli("map town.gpkg --method box --spacing 0.01 -o o.tif", code=2).stderr
    )


def test_a_mask_that_is_mapped_as_a_surface_is_sent_to_the_box_method(cli):
    write_raster("mask.tif", (fbm() > 0).astype("uint8"))
    shown = unwrapped(cli("map mask.tif -o m.tif --report r.html").stderr)
    assert shown.count("Warning") == 1 and "--method box" in shown
    assert "like a mask or a map of classes" in Path("r.html").read_text(encoding="utf-8")
    assert "Warning" not in cli("map mask.tif --method box -o box.tif").stderr


def test_sparse_points_are_told_the_scale_from_which_they_fill_the_plane():
    points = layer(shapely.points(np.random.default_rng(0).random((20_000, 2)) * 10_000 + (WEST, NORTH)))
    with pytest.warns(gf.GeofractalWarning, match="are sparse") as caught:
        sparse = gf.dimension_map(points, method="box", spacing=50)["dimension"]
    # A box of side s holds a random point with the probability 1 - exp(-density * s²).
    sides = 50 * np.array([1, 2, 3, 4, 6, 8])
    slope = np.polyfit(np.log(sides), np.log(-np.expm1(-2e-4 * sides**2)), 1)[0]
    assert float(sparse.median()) == pytest.approx(2 - slope, abs=0.03)
    scale = float(re.search(r"start `scales` at (\d+)", str(caught[0].message))[1])
    assert gf.dimension_map(points, method="box", scales=(scale, None))["dimension"].median() > 1.95


def test_an_image_is_told_only_options_that_a_map_has():
    with pytest.raises(gf.InputError, match=r"with `threshold` or `classes`\.$"):
        gf.dimension_map(fbm(), method="box")


def test_a_class_that_is_absent_is_named():
    with pytest.warns(gf.GeofractalWarning, match="‘class 7’ is absent"):
        gf.dimension_map(fbm() > 0, method="box", classes=[1, 7])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"detrend": True}, "Only the map of a surface"),
        ({"roughness_at": [2]}, "Only the map of a surface"),
        ({"measures": "roughness"}, "dimension, cover, lacunarity"),
        ({"edge": True}, "does not take `edge`"),
        ({"threshold": 0, "classes": [1]}, "only one of"),
        ({"below": True}, "Give one with `threshold`"),
        ({"order": 2}, "not an option of box"),
    ],
)
def test_wrong_options_are_refused(options, message):
    with pytest.raises(gf.OptionError, match=message):
        gf.dimension_map(fbm() > 0, method="box", **options)
