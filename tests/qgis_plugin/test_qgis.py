"""The plugin in real QGIS, headless."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from affine import Affine
from helpers import (
    BRITAIN,
    GRID,
    JACKSBORO,
    LAND_TYPES,
    OLINDA,
    RELEASED,
    SAMPLES,
    cells,
    dimensions,
    fbm,
    layer,
    read_raster,
    write_raster,
)
from qgis_running import QGIS_PYTHON, environment, in_qgis, install_plugin

import geofractal as gf

SQUARES = [cells(top, left, top + 40, left + 40) for top in (0, 50) for left in (0, 50)]
CLASSES = np.repeat(np.uint8([1, 2, 9]), 32) + np.zeros((96, 1), np.uint8)
FILLED = (3 * fbm() + 128).clip(2, 254).astype("uint8")
FILLED[:10], FILLED[40:45], FILLED[-10:] = 0, 1, 255
HEIGHTS = gf.simulate.profile(500, 0.5, seed=0).round(5)


pytestmark = pytest.mark.qgis


@pytest.fixture(scope="module")
def work(tmp_path_factory):
    folder = tmp_path_factory.mktemp("qgis é")
    install_plugin(folder)
    write_raster(folder / "large.tif", np.tile(fbm(256), (16, 16)).astype("float32"))
    pd.DataFrame({"id": 1, "x": range(500), "z": HEIGHTS}).to_csv(folder / "heights.csv", index=False)
    (folder / "scene").mkdir()
    write_raster(folder / "scene" / "B4.TIF", (5 * fbm() + 128).clip(1, 255).astype("uint8"))
    (folder / "scene" / "SCENE_MTL.txt").write_text(
        'GROUP = PRODUCT_METADATA\nSENSOR_ID = "TM"\nFILE_NAME_BAND_4 = "B4.TIF"\nEND_GROUP = PRODUCT_METADATA\n'
    )
    return folder


@pytest.fixture(scope="module")
def seen(work):
    in_qgis("inside_qgis.py", work, SAMPLES)
    return json.loads((work / "seen.json").read_text())


@pytest.fixture(scope="module")
def changed(work):
    """The logs of runs on layers that differ from their files."""
    write_raster(work / "plain.tif", fbm())
    write_raster(work / "west.tif", fbm()[:, :30])
    write_raster(work / "east.tif", fbm()[:, 30:], GRID * Affine.translation(30, 0))
    write_raster(work / "filled.tif", FILLED, nodata=255)
    write_raster(work / "classes.tif", CLASSES, nodata=9)
    layer(SQUARES, name=list("abcd")).to_file(work / "zones.gpkg")
    (work / "rocks.csv").write_text("name,rock\na,granite\nb,chalk\nc,granite\nd,chalk\n")
    in_qgis("inside_with_changed_layers.py", work)
    return json.loads((work / "logs.json").read_text())


def stored(work, name):
    return gf.read_results(work / f"{name}.gpkg").estimates.set_index("zone")["dimension"].to_dict()


def test_unsaved_edits_and_every_kind_of_field_are_measured(work, changed):
    def expected(*squares):
        return pytest.approx(
            dimensions(work / "plain.tif", zones=layer([shapely.union_all([SQUARES[n] for n in squares])]))[0]
        )

    assert stored(work, "edited") == {"c": expected(2), "d": expected(3), "renamed": expected(1)}
    assert stored(work, "virtual") == {"CHALK": expected(1, 3), "GRANITE": expected(0, 2)}
    assert stored(work, "by id") == {n + 1: expected(n) for n in range(4)}
    groups = pd.read_csv(work / "filtered.csv").query("table == 'summary'")
    assert dict(zip(groups["place"], groups["count"], strict=True)) == {"middle": 2, "last": 1}


@pytest.mark.filterwarnings("ignore::geofractal.errors.GeofractalWarning")
def test_the_nodata_and_crs_of_layer_properties_are_used(work, changed):
    def expected(inside):
        return pytest.approx(gf.surface_dimension(FILLED, mask=inside).dimension)

    assert stored(work, "one gap") == {"all": expected((FILLED > 0) & (FILLED < 255))}
    assert stored(work, "two gaps") == {1: expected((FILLED > 1) & (FILLED < 255) & (CLASSES == 1))}
    assert stored(work, "in feet") == {"all": expected(FILLED >= 0)}
    assert gf.read_results(work / "in feet.gpkg").estimates["scale_min"][0] == pytest.approx(
        30 * 0.3048, rel=0.05
    )


def test_tiles_squares_and_lines_by_zone(work, changed):
    assert list(stored(work, "tiles").values()) == pytest.approx(dimensions(work / "plain.tif", grid=1440))
    assert list(stored(work, "streets").values()) == pytest.approx([1] * 4, abs=0.05)


def test_what_is_not_used_is_named(changed):
    assert "legend of my zones hides" in changed["by id"] and "transparency" in changed["in feet"]
    assert not any(
        "--" in line for line in changed["in feet"].splitlines() if not line.startswith("geofractal ")
    )


def test_the_proxy_of_qgis_is_passed_on(changed):
    assert changed["proxy"]["https_proxy"] == "http://a%20b:c%40d@127.0.0.1:9"
    assert changed["proxy"]["NO_PROXY"] == "localhost"


def test_all_algorithms_have_help_and_widgets(seen):
    assert set(seen["help"]) == {
        "change",
        "surface",
        "lines",
        "profile",
        "coastline",
        "contours",
        "map",
        "compare",
        "plot",
        "simulate",
        "setup",
        "pattern",
    }
    assert all(seen["help"].values()) and all(seen["widgets"]) and "outputHtml" in seen["outputs"]
    assert not seen["without help"] and "<b>madogram</b>: for data with spikes" in seen["help"]["surface"]
    assert all("--" not in Path(page).read_text(encoding="utf-8") for page in seen["help pages"])
    assert seen["active layer"] == "the active one"


def test_each_algorithm_gives_the_librarys_numbers(work, seen):
    surface = gf.analyze_raster(OLINDA, zones=LAND_TYPES, zone_field="land_type", bands=[3, 4])
    expected = {
        "surface": surface.estimates,
        "selected": surface.estimates.query("zone == 'water'"),
        "lines": gf.analyze_lines(BRITAIN, scales=(3000, 150_000), methods="ruler,box").estimates,
        "coastline": gf.extract_coastline(OLINDA, sensor="etm", expression="-(b4+b5)"),
        **dict.fromkeys(
            ("clicked", "outlined"),
            gf.extract_coastline(OLINDA, sensor="etm", expression="b5", known_water=(-34.835, -8.03, 4326)),
        ),
        "profile": gf.analyze_profiles(
            JACKSBORO, along=layer([shapely.LineString([(-84.4, 36.5), (-84.1, 36.7)])], 4326)
        ).estimates,
        "pattern": gf.analyze_patterns(work / "water.tif", edge=True).estimates,
        **{
            name: gf.analyze_patterns(
                OLINDA, bands=5, threshold=100, method="radial", centres=layer(shapely.points(places), 4326)
            ).estimates
            for name, places in (
                ("radial", [(-34.88, -8.01), (-34.85, -7.99), (-30, 0)]),
                ("centre", [(-34.88, -8.01)]),
            )
        },
        **{name: {"dimension": [gf.profile_dimension(HEIGHTS).dimension]} for name in ("table", "track")},
    }
    for name, table in expected.items():
        assert gf.read_results(work / f"{name}.gpkg").estimates["dimension"].tolist() == pytest.approx(
            list(table["dimension"]), nan_ok=True
        ), name
    assert (
        gf.read_results(work / "contours.gpkg")
        .features["dimension"]
        .equals(gf.extract_contours(JACKSBORO, interval=200)["dimension"])
    )
    (own_map,) = gf.dimension_map(JACKSBORO, work / "own.tif", window=17, step=2)
    assert np.array_equal(read_raster(work / "map.tif"), read_raster(own_map), equal_nan=True)
    assert pd.read_csv(work / "compare.csv")["mean"].dropna().tolist() == pytest.approx(
        gf.compare(surface, by="band").summary["mean"].tolist()
    )
    assert read_raster(work / "simulate.tif")[0] == pytest.approx(
        gf.simulate.surface(64, 0.3, seed=0), abs=1e-5
    )
    assert (work / "surface.html").exists() and (work / "water.tif").exists()


def test_a_comparison_opens_showing_its_findings(work, seen):
    columns, measures = seen["findings"]
    assert measures == gf.compare(work / "surface.gpkg", by="band").findings["measure"].tolist() != []
    assert columns[:4] == ["measure", "a", "b", "effect"] and "differ" in columns and "mean" not in columns


def test_a_model_chains_three_algorithms_and_names_its_outputs(work, seen):
    assert "My roughness" in seen["model"]
    assert pd.read_csv(work / "model.csv")["mean"][0] == pytest.approx(
        gf.surface_dimension(fbm(256, 0.5, 1)).dimension, abs=1e-6
    )


def test_outputs_load_styled(seen):
    assert (seen["zones"][0], seen["contours"][0], seen["map"][0]) == (
        "RuleRenderer",
        "RuleRenderer",
        "singlebandpseudocolor",
    )
    assert seen["geojson"][0] == "RuleRenderer" and len(set(seen["geojson"][3])) == 5
    # One zone covers the whole DEM, which still shows through it.
    assert len(seen["geojson"][1]) > 50 and len(seen["map"][1]) > 100
    assert seen["pattern"][0] == "RuleRenderer" and len(seen["pattern"][1]) >= 2
    assert seen["radial"][0] == "RuleRenderer" and seen["radial"][3][-1] == "no D"


def test_a_figure_and_a_report_are_drawn_from_stored_results(seen, work):
    figure = (work / "figure.svg").read_text(encoding="utf-8")
    assert f'width="{89 / 25.4 * 72:.6f}pt"' in figure and "roughness at 28.5 m (band 4)" in figure
    assert "function setUpMap" in (work / "again.html").read_text(encoding="utf-8")


def test_layers_are_named_and_styled_by_the_first_finding(seen, work):
    assert seen["zones"][2] == ["olinda D (variogram)", "olinda D (variogram): estimates"]
    assert seen["map"][2] == ["jacksboro_dem map of roughness and D (variogram)"] and seen["compared"] == [
        "olinda D (variogram) compared"
    ]
    measure, band = gf.compare(work / "surface.gpkg", by="zone").findings.iloc[0][["measure", "band"]]
    assert f"({measure} at 28.5 m, band {band})" in seen["zones"][3][0]
    assert f"{measure}_b{band}_variogram" in seen["opened"]


def test_a_product_and_several_results_can_be_chosen(seen, work):
    assert seen["product"][2][0] == "SCENE D (variogram)"
    for name in ("product", "in its place"):
        assert gf.read_results(work / f"{name}.gpkg").estimates["band"].tolist() == ["B4"]
    assert set(pd.read_csv(work / "both.csv")["source"].dropna()) == {"surface", "selected"}


def test_the_log_speaks_the_words_of_the_dialog(seen):
    advice = next(line for line in seen["advice"].splitlines() if "uncalibrated:" in line)
    assert "Correct the bias by simulation" in advice and "--" not in advice
    assert (
        "‘Add the exponents zeta(q) for these powers q’" in seen["bad text"]
        and "‘DEM or image’" in seen["no input"]
    )
    assert max(len(line) for line in seen["advice"].splitlines() if "\xa0" in line) <= 46


@pytest.mark.skipif(
    "GEOFRACTAL_TEST_SETUP" not in os.environ, reason="GEOFRACTAL_TEST_SETUP allows its downloads"
)
def test_from_the_archive_to_a_first_result(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "geofractal", "qgis", "zip", "-o", tmp_path / "plugin.zip"], check=True
    )
    # pip must find its index as it does for this user.
    network = {
        name: value for name, value in os.environ.items() if re.match("PIP_|HOME$|.*_PROXY|SSL_", name, re.I)
    }
    in_qgis("inside_an_empty_profile.py", tmp_path, JACKSBORO, more=network)
    seen = json.loads((tmp_path / "seen.json").read_text())
    assert "Set up geofractal" in seen["declined"] and seen["first"] == "no failure"
    assert (
        "Cancelled" in seen["cancelled"][0]
        and not seen["cancelled"][1]
        and seen["removed"] == ["no failure", []]
    )
    assert "network" in seen["offline"][0] and seen["offline"][1] == "no failure"
    assert 0 < seen["progress"][0] < max(seen["progress"]) == 100
    assert seen["progress"] == sorted(seen["progress"])
    assert "geofractal_environment" in seen["log"] and "Compiling for this processor" not in seen["log"]
    assert gf.read_results(tmp_path / "first.gpkg").estimates["dimension"].tolist() == pytest.approx(
        dimensions(JACKSBORO)
    )
    assert "nowhere" in seen["setting"]


def test_results_go_into_a_project_file_that_is_being_edited(seen, work):
    assert seen["project"] == [True, [["D_b1_variogram"], ["D_b1_madogram"]], True]
    (name, _), *_ = pyogrio.list_layers(LAND_TYPES)
    assert (
        len(pyogrio.read_dataframe(work / "project.gpkg", layer=name))
        == len(pyogrio.read_dataframe(LAND_TYPES)) - 1
    )
    assert (
        gf.read_results(work / "project.gpkg").estimates["dimension"].tolist()
        == dimensions(JACKSBORO, method="madogram").tolist()
    )


def test_the_log_shows_the_command_without_its_secrets(seen):
    (command,) = seen["log"]
    assert "a.tif" in command and "MADEUP" not in command


def test_progress_cancel_and_failures(seen, work):
    message, steps = seen["cancel"]
    assert "Cancelled" in message and 0 < steps[0] < 100 and not (work / "cancelled.tif").exists()
    assert "‘Window, in cells (odd)’ is 4" in seen["bad input"] and "is an input" in seen["own input"]
    assert all("geofractal qgis install" in message for message in seen["no python"])


def test_qgis_process(work):
    program = next(
        filter(Path.exists, map(Path(QGIS_PYTHON).with_name, ("qgis_process.bin", "qgis_process")))
    )
    settings = environment(work) | {"QGIS_CUSTOM_CONFIG_PATH": str(work / "config")}
    subprocess.run(
        [sys.executable, "-m", "geofractal", "qgis", "install"],
        env=os.environ | {"QGIS_CUSTOM_CONFIG_PATH": str(work / "config")},
        check=True,
    )
    for words in (
        ["plugins", "enable", "geofractal_qgis"],
        ["run", "geofractal:surface", "--", f"INPUT={JACKSBORO}", f"OUTPUT={work / 'process.gpkg'}"],
    ):
        done = subprocess.run([program, *words], env=settings, capture_output=True, text=True, timeout=300)
    assert (
        gf.read_results(work / "process.gpkg").estimates["dimension"][0]
        == gf.analyze_raster(JACKSBORO).estimates["dimension"][0]
    ), done.stdout


def test_released_ids_and_choices_keep_their_places(seen):
    """A saved model stores a choice by its position."""
    for algorithm, parameters in RELEASED["qgis"].items():
        for name, choices in parameters.items():
            assert seen["parameters"][algorithm][name][: len(choices)] == choices, (algorithm, name)
