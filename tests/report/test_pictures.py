"""The picture of what was measured, from fresh results and from stored ones."""

import base64
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from affine import Affine
from helpers import CELL, LAND_TYPES, NORTH, OLINDA, UTM, WEST, cells, fbm, layer, save, write_raster
from matplotlib import pyplot

import geofractal as gf

HALVES = layer([cells(0, 0, 96, 48), cells(0, 48, 96, 96)], name=["west", "east"])


@pytest.fixture(autouse=True)
def closing_figures():
    yield
    pyplot.close("all")


def shown(results, **choices):
    (image,) = results.plot("input", **choices).images
    return image.get_array().filled(np.nan)


def figures_of(path):
    """Return the title and the SVG of each figure of a report."""
    page = Path(path).read_text(encoding="utf-8")
    found = re.findall(r'<img src="data:image/svg\+xml;base64,([^"]*)" alt="([^"]*)"', page)
    return [(title, base64.b64decode(svg).decode()) for svg, title in found]


def test_the_picture_has_the_measured_cells_and_the_zones_even_from_another_folder(monkeypatch):
    bands = np.array([fbm(), fbm(96, 0.2)], "float32")
    bands[1, :5] = -1
    save(layer([cells(20, 20, 40, 50)]), "cloud.gpkg")
    options = {"zones": HALVES, "zone_field": "name", "mask": "cloud.gpkg", "invert_mask": True}
    fresh = gf.analyze_raster(write_raster("z.tif", bands, nodata=-1), **options)
    stored = gf.read_results(fresh.write("r.gpkg"))
    Path("elsewhere").mkdir()
    bands[1, :5] = bands[:, 20:40, 20:50] = np.nan
    assert np.array_equal(shown(fresh, band=2), bands[1], equal_nan=True)
    monkeypatch.chdir("elsewhere")
    for band in (1, 2):
        assert np.array_equal(shown(stored, band=band), bands[band - 1], equal_nan=True)
    ax = stored.plot("input", band=1)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["masked or nodata (7%)", "zones"]
    assert {text.get_text() for text in ax.texts} == {"west", "east"}
    assert {tuple(path.get_extents().extents) for path in ax.collections[0].get_paths()} == set(
        map(tuple, HALVES.bounds.to_numpy())
    )


def test_a_mask_in_memory_is_shown_while_it_is_known_and_never_silently_dropped():
    mask = fbm(96, 0.8) > fbm(96, 0.8).mean()
    results = gf.analyze_raster(write_raster("z.tif", [fbm()] * 2), mask=mask)
    assert np.array_equal(np.isnan(shown(results)), ~mask)
    assert not gf.read_results(results.write("r.gpkg")).plot("input").images


def test_a_raster_that_has_changed_is_not_shown_and_the_report_says_why(cli):
    cli("surface", write_raster(Path("z.tif"), fbm()), "--grid 1440 -o r.gpkg")
    assert gf.read_results("r.gpkg").plot("input").images
    write_raster("z.tif", fbm(96, 0.2))
    assert not gf.read_results("r.gpkg").plot("input").images
    cli("plot r.gpkg --report r.html")
    assert "The raster cannot be shown, because" in Path("r.html").read_text(encoding="utf-8")


def test_stored_patterns_show_what_was_present():
    results = gf.analyze_patterns(write_raster("z.tif", fbm(256)), threshold=0.5, below=True)
    assert np.array_equal(shown(gf.read_results(results.write("r.gpkg"))) == 0, fbm(256) <= 0.5)
    points = shapely.points(np.random.default_rng(0).uniform(0, 3000, (400, 2)) + np.array([WEST, NORTH]))
    results = gf.analyze_patterns(save(layer(points), "points.gpkg"))
    assert np.array_equal(shown(gf.read_results(results.write("p.gpkg"))), shown(results), equal_nan=True)


def test_classes_that_are_too_large_for_exact_outlines_are_still_mapped(monkeypatch):
    monkeypatch.setattr("geofractal.zones.zones.MOST_OUTLINED_CELLS", 0)
    zones = write_raster("c.tif", np.repeat(np.uint8([1, 2]), 48) + np.zeros((96, 1), np.uint8))
    with pytest.warns(gf.GeofractalWarning, match="no outlines"):
        results = gf.analyze_raster(write_raster("z.tif", fbm()), zones=zones)
    assert results.features.geometry.isna().all()
    paths = results.plot("map").collections[0].get_paths()
    assert [tuple(path.get_extents().extents) for path in paths] == list(map(tuple, HALVES.bounds.to_numpy()))


def test_a_report_opens_with_its_input_and_maps_its_first_finding():
    results = gf.analyze_raster(OLINDA, sensor="etm", zones=LAND_TYPES, zone_field="land_type")
    comparison = gf.compare(results)
    assert comparison.findings.loc[0, ["measure", "band"]].tolist() == ["roughness", "B7"]
    for path in (results.report("r.html"), comparison.report("c.html")):
        (first, picture), (second, drawn_map), *_ = figures_of(path)
        assert (first, second) == ("Input", "Map of roughness")
        assert "<image" in picture and ">B7<" in picture and "roughness at 28.5 m (B7)" in drawn_map
        page = path.read_text(encoding="utf-8")
        assert page.index("<img") < page.index('id="findings"')


def test_two_dates_show_both_pictures_and_no_map_of_one_colour():
    paths = [
        write_raster(f"{name}.tif", [fbm(96, hurst)] * 2) for name, hurst in (("may", 0.3), ("june", 0.7))
    ]
    results = gf.analyze_raster(paths)
    titles = [title for title, _ in figures_of(results.report("r.html"))]
    assert "No cloud was masked" in Path("r.html").read_text(encoding="utf-8")
    assert titles[:2] == ["Input: may", "Input: june"] and not any("Map" in title for title in titles)
    assert shown(gf.read_results(results.write("r.gpkg")), source="june.tif") == pytest.approx(
        fbm(96, 0.7), rel=1e-6
    )


def test_the_report_of_a_window_map_opens_with_its_input_and_zones(cli):
    save(HALVES, "zones.gpkg")
    cli("map", write_raster(Path("z.tif"), fbm()), "--zones zones.gpkg --step 8 -o m.tif --report m.html")
    (first, picture), (second, _), *_ = figures_of("m.html")
    assert (first, second) == ("Input", "Map of D in band 1") and ">zones<" in picture


def colour_at(ax, x, y):
    ax.figure.canvas.draw()
    column, row = ax.transData.transform((x, y))
    return tuple(np.asarray(ax.figure.canvas.buffer_rgba())[-int(row), int(column), :3] / 255)


def test_a_zone_inside_another_shows_its_own_colour():
    heights = fbm().copy()
    heights[30:60, 30:60] += np.random.default_rng(0).normal(size=(30, 30))
    zones = layer([cells(30, 30, 60, 60), cells(0, 0, 96, 96), cells(9000, 9000, 9048, 9048)])
    results = gf.analyze_raster(write_raster("z.tif", heights), zones=zones)
    ax = results.plot("map")
    for dimension, cell in zip(results.estimates["dimension"], (33, 2), strict=False):
        expected = ax.collections[0].to_rgba(dimension)[:3]
        assert colour_at(ax, WEST + cell * CELL, NORTH - cell * CELL) == pytest.approx(expected, abs=0.01)


def test_zones_on_both_sides_of_the_antimeridian_lie_on_their_raster():
    path = write_raster("z.tif", fbm(), Affine(0.01, 0, 179.5, 0, -0.01, 10), 4326)
    zones = layer([shapely.box(179.5, 9.1, 180, 10), shapely.box(-180, 9.1, -179.6, 10)], crs=4326)
    stored = gf.read_results(gf.analyze_raster(path, zones=zones).write("r.gpkg"))
    for _ in ("with its raster", "without it"):
        paths = stored.plot("map").collections[0].get_paths()
        assert [outline.get_extents().x1 for outline in paths] == pytest.approx([180, 180.4])
        Path(path).unlink(missing_ok=True)


def test_the_hillshade_of_a_rotated_raster_is_lit_from_the_north_west_too():
    upright = shown(gf.analyze_raster(write_raster("a.tif", fbm())))
    turned = shown(gf.analyze_raster(write_raster("b.tif", fbm().T, Affine(0, CELL, WEST, -CELL, 0, NORTH))))
    assert pytest.approx(upright) == turned.T
    facing_north_west = shown(
        gf.analyze_raster(write_raster("c.tif", fbm() + np.add.outer(range(96), range(96))))
    )
    assert facing_north_west.mean() > upright.mean()


def test_the_dates_of_an_array_are_shown_and_chosen_by_their_dates(monkeypatch):
    places = {"y": NORTH - CELL * (np.arange(96) + 0.5), "x": WEST + CELL * (np.arange(96) + 0.5)}
    array = xr.DataArray(
        [fbm(), fbm(96, 0.8)], {"time": pd.to_datetime(["2020-01-01", "2021-01-01"])} | places
    )
    results = gf.analyze_raster(array, crs=UTM, zones=HALVES)
    assert shown(results, source="2020-01-01") == pytest.approx(fbm(), rel=1e-6)
    assert [label.get_text() for label in results.plot("bands").get_xticklabels()] == [
        "2020-01-01",
        "2021-01-01",
    ]
    assert [title for title, _ in figures_of(results.report("r.html"))][:2] == [
        "Input: 2020-01-01",
        "Input: 2021-01-01",
    ]
    monkeypatch.setattr("geofractal.results.backdrop._MOST_CELLS_OF_ALL_BANDS", 0)
    with pytest.raises(gf.InputError, match="band 2 only"):
        gf.analyze_raster(array, crs=UTM).plot("input", band=1)
