"""One answer wherever a question is asked, and figures that do not mislead."""

import html
import re
import sqlite3
from contextlib import closing

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rioxarray
from helpers import (
    JACKSBORO,
    LAND_TYPES,
    OLINDA,
    SAMPLES,
    cells,
    fbm,
    layer,
    read_raster,
    unwrapped,
    write_raster,
)
from matplotlib import font_manager, pyplot
from scipy import stats

import geofractal as gf
from geofractal.display.colours import colour_range
from geofractal.display.names import distinct_names


@pytest.fixture(autouse=True)
def closing_figures():
    yield
    pyplot.close("all")


def findings(results):
    page = results.report("r.html", overwrite=True).read_text(encoding="utf-8")
    return list(map(html.unescape, re.findall("<li>(.*?)</li>", page)))


@pytest.mark.slow
def test_the_report_compare_and_the_terminal_agree(cli):
    cli("surface", OLINDA, "--sensor etm --zones", LAND_TYPES, "--zone-field land_type -o r.gpkg")
    by_zone, by_field, by_band = (gf.compare("r.gpkg", by=by) for by in ("zone", "land_type", "band"))
    assert re.search(r"Roughness differs in \d of 3 pairs of zones, but no difference in D", by_zone.verdict)
    assert findings(gf.read_results("r.gpkg"))[0] == findings(by_zone)[0] == by_zone.verdict
    assert unwrapped(cli("compare r.gpkg").stdout).startswith(by_zone.verdict)
    assert by_field.verdict == by_zone.verdict.replace("zones", "groups")
    for same in (by_field.tests, by_zone.band_tests, by_band.band_tests):
        assert same["p_holm"].tolist() == by_zone.tests["p_holm"].tolist()
    # Holm's correction multiplies the least of the 18 p-values by 18.
    assert by_zone.tests["p_holm"].min() == pytest.approx(18 * by_zone.tests["p"].min())
    assert (
        "ANOVA" not in cli("compare r.gpkg --by band").stdout
        and "ANOVA" in cli("compare r.gpkg --by band -v").stdout
    )


@pytest.mark.slow
def test_findings_rank_only_what_the_intervals_separate_and_count_the_flags():
    tracts = gf.analyze_raster(OLINDA, bands=4, zones=SAMPLES / "olinda_tracts.shp", scales=(28, 115))
    said, few = (
        " ".join(findings(tracts)),
        tracts.estimates.dropna(subset="dimension")["flags"].str.contains("few_samples").sum(),
    )
    assert f"{few} few_samples" in said and "clearly" not in said and "not ruggedness" in said
    bands = write_raster("z.tif", [fbm(128, 0.2), fbm(128, 0.5), fbm(128, 0.5, 1)])
    ranked = [line for line in findings(gf.analyze_raster(bands)) if "clearly" in line]
    assert len(ranked) == 1 and "highest for band 1" in ranked[0]


def quarters(z, **options):
    boxes = [cells(top, left, top + 48, left + 48) for top in (0, 48) for left in (0, 48)]
    return gf.analyze_raster(write_raster("z.tif", z), zones=layer(boxes, rain=[1.0, 2, 4, 8]), **options)


def test_before_and_after_and_other_columns():
    paths = [
        quarters(z).write(f"{name}.gpkg") for name, z in (("before", fbm()), ("after", 3 * fbm(96, 0.2)))
    ]
    before, after = (gf.read_results(path).estimates for path in paths)
    for column in ("dimension", "roughness"):
        found = gf.compare(paths, column=column)
        assert found.tests["p"].tolist() == pytest.approx(
            [stats.ttest_rel(before[column], after[column]).pvalue]
        )
        assert "as high for after as for before" in found.verdict and set(found.findings["test"]) == {
            "paired t"
        }
    dated = pd.concat([before.assign(time="2020", source="a"), after.assign(time="2021", source="b")])
    assert gf.compare(dated).findings.loc[0, ["a", "b", "test"]].tolist() == ["2021", "2020", "paired t"]


def test_a_line_against_a_field_or_a_method(cli):
    results = quarters(fbm(), methods=["variogram", "cube"])
    variogram, cube = (results.features[f"D_b1_{name}"] for name in ("variogram", "cube"))
    for against, expected in (
        ("rain", stats.linregress([1, 2, 4, 8], variogram)),
        ("cube", stats.linregress(cube, variogram)),
    ):
        line = gf.compare(results, against=against).regression.iloc[0]
        assert line[["slope", "intercept", "r"]].tolist() == pytest.approx(list(expected[:3]))
    assert (
        "with D by the cube method"
        in cli("compare", results.write("r.gpkg"), "--against cube --plot p.png --report c.html").stdout
    )


def test_a_dem_is_plotted_as_its_curve_above_a_hillshade():
    curve, local, image = gf.analyze_raster(JACKSBORO).plot().axes
    assert (curve.get_yscale(), local.get_ylabel(), image.get_title()) == (
        "log",
        "local D (variogram)",
        "hillshade",
    )


def test_zones_are_named_on_the_map_with_labels_that_stay_distinct():
    names = [f"Deciduous broadleaf forest, {side}" for side in ("north", "south")]
    names += [f"Deciduous broadleaf forest {n} on the steeper slopes of the valley" for n in (1, 2)]
    boxes = [cells(0, left, 96, left + 24) for left in range(0, 96, 24)]
    figure = (
        gf.analyze_raster(write_raster("z.tif", fbm()), zones=layer(boxes, name=names), zone_field="name")
        .plot("map")
        .figure
    )
    shown = {text.get_text().replace("\n", " ") for text in figure.axes[0].texts}
    assert len(shown) == 4 and shown == set(distinct_names(names).values())


def test_plots_that_lie_far_apart_show_their_dimension_as_dots():
    z = np.tile(fbm(), (1, 30))
    zones = layer([cells(0, left, 20, left + 20) for left in (0, 2800)])
    results = gf.analyze_raster(write_raster("z.tif", z), zones=zones)
    (dots,) = results.plot("map").collections
    assert np.allclose(dots.get_offsets(), zones.centroid.get_coordinates())
    assert dots.get_array().tolist() == results.estimates["dimension"].tolist()


def test_letters_that_no_font_has_are_warned_of(monkeypatch):
    own = [font for font in font_manager.fontManager.ttflist if "mpl-data" in font.fname]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", own)

    def plot(name):
        zones = layer([cells(0, 0, 96, 48), cells(0, 48, 96, 96)], name=[name, "b"])
        return gf.analyze_raster(write_raster("z.tif", fbm()), zones=zones, zone_field="name").plot("map")

    with pytest.warns(gf.GeofractalWarning, match="No font here has the letters 林森"):
        plot("森林")
    # Of matplotlib's own fonts, the usual one lacks this letter and another has it.
    assert any(len(text.get_fontfamily()) > 1 for text in plot("の").texts)


def test_a_map_in_memory_equals_that_in_a_file():
    path, options = write_raster("z.tif", [fbm(), fbm(96, 0.2)]), {"step": 3, "detrend": True}
    written = gf.dimension_map(path, "m.tif", **options)
    both = gf.dimension_map(path, **options)
    assert np.array_equal(both.sel(band="2").to_array(), read_raster(written[1]), equal_nan=True)
    with rioxarray.open_rasterio(path) as array, rioxarray.open_rasterio(written[0]) as stored:
        one = gf.dimension_map(array[0], **options)
        assert one.rio.crs == stored.rio.crs and one.x.equals(stored.x) and one.y.equals(stored.y)
    plain = gf.dimension_map(fbm(), spacing=30, **options)
    assert np.array_equal(plain["amplitude"], one["amplitude"], equal_nan=True)


def test_features_have_intervals_and_flags_and_open_styled_beside_the_users_styles():
    results = quarters([fbm(), fbm().round()])
    features, rows = (
        gpd.read_file(results.write("r.gpkg"), layer="features"),
        results.estimates.query("band == '2'"),
    )
    for name in ("ci_low", "ci_high", "flags"):
        assert features[f"{name}_b2_variogram"].tolist() == rows[name].tolist()
    with closing(sqlite3.connect("r.gpkg")) as database:
        with database:
            database.execute(
                "INSERT INTO layer_styles (f_table_name, styleName, useAsDefault) VALUES ('features', 'mine', 1)"
            )
        results.write("r.gpkg", overwrite=True)
        styles = database.execute("SELECT styleName, useAsDefault FROM layer_styles ORDER BY id").fetchall()
    assert styles == [("mine", 1), ("geofractal", 0)]
    assert colour_range([2.205], 0.12) == pytest.approx((2.145, 2.265))
