"""The menu, the dock and the styles of layers, in the real QGIS desktop on a virtual screen."""

import html
import json
import re
import shutil
import subprocess
import warnings
from pathlib import Path

import numpy as np
import pytest
import rasterio
from helpers import JACKSBORO, OLINDA, ROOT, SAMPLES, cells, fbm, layer, write_raster
from qgis_running import QGIS_PYTHON, environment, install_plugin

import geofractal as gf
from geofractal.scaling.flags import FLAGS, is_unfit

pytestmark = pytest.mark.qgis

ODD_NAMES = ["<b>a & b</b>", "it's [% 1 + 1 %]"]
ODD_BAND = '<i>"x" [% 2 + 2 %] it\'s'


@pytest.fixture(scope="module")
def work(tmp_path_factory):
    folder = tmp_path_factory.mktemp("desktop é")
    install_plugin(folder)
    (folder / "profiles").mkdir()
    (folder / "profile").rename(folder / "profiles" / "default")
    for name, stored in (
        ("format_1",) * 2,
        ("format_2",) * 2,
        ("batch", "format_3_batch"),
        ("doomed", "format_3"),
    ):
        shutil.copy(ROOT / "tests" / "data" / f"{stored}.gpkg", folder / f"{name}.gpkg")
    with rasterio.open(write_raster(folder / "odd.tif", fbm()), "r+") as raster:
        raster.set_band_description(1, ODD_BAND)
    halves = layer([cells(0, 0, 96, 48), cells(0, 48, 96, 96)], name=ODD_NAMES)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        gf.analyze_raster(folder / "odd.tif", zones=halves, zone_field="name").write(
            folder / "odd names.gpkg"
        )
        gf.analyze_raster(OLINDA, bands=4, zones=SAMPLES / "olinda_tracts.shp").write(folder / "tracts.gpkg")
        gf.analyze_coastline(OLINDA, sensor="etm", lakes=True).write(folder / "shores.gpkg")
    np.savetxt(folder / "heights.csv", gf.simulate.profile(500, 0.5, seed=0), header="z", comments="")
    gf.analyze_profiles(folder / "heights.csv", methods=["variogram", "spectral"]).write(
        folder / "profile.gpkg"
    )
    return folder


@pytest.fixture(scope="module")
def seen(work):
    """What the desktop showed. Its screenshots are in the folder ``work``."""
    program = next(filter(Path.exists, map(Path(QGIS_PYTHON).with_name, ("qgis.bin", "qgis"))))
    script = Path(__file__).with_name("inside_the_desktop.py")
    settings = environment(work) | {"QT_QPA_PLATFORM": "xcb", "SAMPLES": str(SAMPLES)}
    screen = ["xvfb-run", "--auto-servernum", "--server-args=-screen 0 1600x1000x24"]
    options = ["--nologo", "--noversioncheck", "--profiles-path", work, "--code", script]
    done = subprocess.run(
        [*screen, program, *options], env=settings, cwd=work, capture_output=True, text=True, timeout=900
    )
    assert (work / "desktop.json").exists(), done.stderr[-3000:]
    record = json.loads((work / "desktop.json").read_text())
    assert not record["errors"], record["errors"][0]
    return record


@pytest.fixture(scope="module")
def olinda(seen):
    """The results that the menu's sample wrote."""
    return gf.read_results(seen["sample"]["path"])


def estimate(results, zone, band):
    return results.estimates.set_index(["zone", "band"]).loc[zone, band]


def shows(details, row):
    """Tells whether the dock's text has a row's D and roughness with their intervals."""
    dimension = "{:.2f} ({:.2f} to {:.2f})".format(*row[["dimension", "ci_low", "ci_high"]])
    roughness = "{:.3g} ({:.3g} to {:.3g})".format(*row[["roughness", "roughness_low", "roughness_high"]])
    return dimension in details and roughness in details


def drawn(points):
    """The points in the order in which the dock holds them, to be compared with a list."""
    return [pytest.approx(point) for point in sorted(map(list, points))]


def test_the_plugin_can_be_found_by_its_menu_and_by_search(seen):
    assert (
        seen["has icon"] and seen["menu"][0] == "Try the Olinda sample" and "Roughness map…" in seen["menu"]
    )
    for word in ("landsat", "dem", "hurst", "variogram"):
        assert {"surface", "map"} <= set(seen["search"][word]), word
    assert seen["search"]["shoreline"] == ["coastline", "lines"]
    assert seen["left behind"] == [False, False]


def test_the_sample_compares_the_land_types_and_opens_on_the_first_finding(seen, olinda):
    own = gf.analyze_raster(
        OLINDA, sensor="etm", zones=SAMPLES / "olinda_land_types.gpkg", zone_field="land_type"
    )
    assert olinda.estimates["dimension"].tolist() == own.estimates["dimension"].tolist()
    comparison, sample = gf.compare(own, by="zone"), seen["sample"]
    first = comparison.findings.iloc[0]
    assert (sample["measure"], sample["series"]) == (first["measure"], first["band"])
    assert all(
        re.match(rf"[\d.]+ to [\d.]+ \(roughness at 28.5 m, {first['band']}\)", label)
        for label in sample["legend"]
    )
    assert sample["findings"].startswith(comparison.verdict)
    assert len(sample["curves"]) == 3 and not seen["dock before"]
    assert "USGS" in seen["credits"][0][0] and "derived from the same image" in seen["credits"][0][0]


def test_reports_are_named_after_their_input_and_open_from_the_dock(seen):
    assert seen["reports"] == ["Report on Olinda D (variogram)"]
    assert seen["own report"].endswith("olinda_report.html")
    assert seen["written report"] > 0


def test_a_click_on_a_zone_shows_its_curve_its_numbers_and_its_flags(seen, olinda):
    clicked = seen["clicked"]
    row = estimate(olinda, "water", clicked["series"])
    assert shows(clicked["details"], row) and "vegetation" not in clicked["details"]
    assert row["flags"] and all(FLAGS[flag] in clicked["details"] for flag in row["flags"].split(";"))
    points = olinda.curves.query("zone == 'water' and band == @clicked['series']")
    (curve,) = clicked["curves"]
    fitted = points[points["fitted"]]
    assert curve["fitted"] == drawn(fitted[["scale", "value"]].to_numpy())
    assert curve["others"] == drawn(points.loc[~points["fitted"], ["scale", "value"]].to_numpy())
    assert sorted(point for line in curve["fits"] for point in line) == drawn(
        fitted[["scale", "fit"]].to_numpy()
    )
    assert clicked["labels"] == ["lag (m)", "mean squared difference"]


def test_fields_have_aliases_and_few_digits_and_there_is_a_map_tip(seen, olinda):
    row, fields = estimate(olinda, "water", "B4"), seen["clicked"]["fields"]
    assert fields["D (B4)"] == f"{row['dimension']:.3f}"
    assert fields["Roughness (B4), upper 95% limit"] == f"{row['roughness_high']:.2f}"
    assert fields["land_type"] == "water" and len(fields) == len(olinda.features.columns)
    assert not any(
        re.search(r"\.\d{5}", text) for text in [*fields.values(), *seen["rows"]["fields"].values()]
    )
    row = estimate(olinda, "water", "B3")
    assert f"D: {row['dimension']:.3f} (95% interval {row['ci_low']:.3f} to " in seen["restyled"]["tip"]


def test_a_choice_in_the_dock_restyles_the_layer_and_outlasts_the_project(seen, olinda):
    assert all(label.endswith("(D, B3)") for label in seen["restyled"]["legend"])
    assert shows(seen["restyled"]["details"], estimate(olinda, "water", "B3"))
    assert not seen["empty"]["curves"] and "Olinda sample" in seen["empty"]["details"]
    assert len(seen["just opened"]["curves"]) == 3
    assert shows(seen["reopened"]["details"], estimate(olinda, "vegetation", "B3"))
    assert all(shows(seen["rows"]["details"], estimate(olinda, "water", band)) for band in ("B1", "B4"))


@pytest.mark.parametrize("name", ["tracts", "shores"])
def test_each_feature_is_drawn_in_the_class_of_its_value_and_marked_if_doubtful(seen, work, name):
    rows = gf.read_results(work / f"{name}.gpkg").estimates
    for value, flags, labels in zip(rows["dimension"], rows["flags"], seen[name]["drawn"], strict=True):
        if np.isnan(value):
            assert labels == ["no D"]
            continue
        low, high = map(float, re.match(r"([\d.]+) to ([\d.]+)", labels[0]).groups())
        assert low - 0.005 <= value <= high + 0.005
        assert ["doubtful" in label for label in labels[1:]] == ([True] if is_unfit(flags) else [])
    assert "Select a" in seen[name]["unselected"]


def test_a_large_selection_is_cut_short_and_says_so(seen):
    assert len(seen["tracts"]["curves"]) == 7 and "shows 7 of 20" in seen["tracts"]["details"]
    assert "flagged as doubtful" in seen["tracts"]["legend"]


def test_the_curve_of_a_line_is_richardsons_length(seen, work):
    points = gf.read_results(work / "shores.gpkg").curves.query("line == 1 and fitted")
    lengths = zip(points["scale"], points["scale"] * points["value"], strict=True)
    assert (
        seen["shores"]["curves"][0]["fitted"] == drawn(lengths)
        and seen["shores"]["labels"][1] == "length (m)"
    )


def test_a_profile_without_a_geometry_shows_the_chosen_method(seen, work):
    points = gf.read_results(work / "profile.gpkg").curves.query("method == 'spectral' and fitted")
    assert seen["profile"]["curves"][0]["fitted"] == drawn(points[["scale", "value"]].to_numpy())


def test_the_users_names_stay_text(seen):
    odd = seen["odd names"]
    assert all(name in odd["details"] and name in odd["findings"] for name in ODD_NAMES)
    assert odd["series"] == ODD_BAND
    assert f"{ODD_NAMES[0]} ({ODD_BAND})" in html.unescape(re.sub("</?(nobr|b)>", "", odd["tip"]))
    assert "<i>" not in odd["tip"] and re.search(r"D: 2\.\d{3} ", odd["tip"])


@pytest.mark.parametrize("name", ["format_1", "format_2", "batch"])
def test_the_dock_draws_the_fits_of_earlier_formats(seen, work, name):
    results = gf.read_results(work / f"{name}.gpkg")
    points = results.curves[
        results.curves["fitted"] & (results.curves["zone"] == results.features["zone"][0])
    ]
    if "source" in points:
        points = points[points["source"] == results.features["source"][0]]
    fits = sorted(point for line in seen[name]["curves"][0]["fits"] for point in line)
    assert fits == drawn(points[["scale", "fit"]].to_numpy())
    assert seen[name]["measure"] == ("(its own style)" if name == "format_1" else "D")
    assert "Open the report" in seen[name]["findings"]


def test_the_dock_says_why_it_has_no_curves(seen):
    assert "moved or deleted" in seen["moved"]["details"] and not seen["moved"]["curves"]
    for suffix in ("geojson", "shp"):
        assert ".gpkg" in seen[suffix]["details"] and len(seen[suffix]["legend"]) == 5
    assert all(label.endswith("(D)") for label in seen["shp"]["legend"])


def test_a_format_that_stores_no_style_opens_on_the_first_finding_too(seen):
    results = gf.analyze_raster(
        OLINDA, bands=[3, 5], zones=SAMPLES / "olinda_land_types.gpkg", zone_field="land_type"
    )
    measure, band = gf.compare(results).findings.iloc[0][["measure", "band"]]
    assert measure == "roughness" and (seen["fgb"]["measure"], seen["fgb"]["series"]) == (
        measure,
        f"band {band}",
    )


def test_water_is_blue_and_land_is_transparent(seen):
    land, (red, green, blue, alpha) = seen["mask colours"]
    assert land[3] == 0 and alpha > 0 and blue > green > red
    assert seen["water colour"] == "#1f78d1"


def test_a_roughness_map_opens_on_the_roughness_and_offers_d(seen, work):
    with rasterio.open(work / "map.tif") as raster:
        band = raster.descriptions.index("roughness") + 1
    assert seen["maps"] == [[False, band, ["D", "roughness"]], [True, band, ["D", "roughness"]]]
    assert seen["map of D"] == [1, "D"]


def test_a_rerun_into_an_open_file_updates_the_layer(seen):
    first, second = seen["reruns"]
    with rasterio.open(JACKSBORO) as dem:
        assert second[:3] == ["EPSG:4326", "LineString", pytest.approx(dem.bounds.left, abs=0.01)]
    assert first[0] != second[0] and first[1] == "Polygon" and first[3] == second[3]


def test_a_change_opens_in_a_diverging_ramp_with_its_zones_outlined_and_both_curves(work, seen):
    estimates = gf.read_results(work / "change.gpkg").estimates
    shown = seen["change"]
    assert ["changed" in labels for labels in shown["symbols"]] == estimates["changed"].tolist()
    for labels, ratio in zip(shown["symbols"], estimates["roughness_ratio"], strict=True):
        low, _, high = labels[0].split()[:3]
        assert float(low) - 0.005 <= ratio <= float(high) + 0.005
    row = estimates.set_index("zone").loc[25]
    assert shown["measure"] == "ratio of roughness" and len(shown["curves"]) == 2
    assert "zone 25: changed." in shown["details"] and f"{row['roughness_ratio']:.2f}" in shown["details"]
    assert (
        f"{row['dimension_before']:.2f}" in shown["details"] and "The texture changed in" in shown["findings"]
    )
    assert (
        "Changed: yes" in shown["tip"] and f"Ratio of roughness: {row['roughness_ratio']:.3f}" in shown["tip"]
    )
    assert seen["change in D"][2].startswith("-0.03 to 0.03 (change in D")
    assert "ratio of roughness" in seen["change as fgb"][0] and "changed" in seen["change as fgb"]
