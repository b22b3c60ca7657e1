"""Extents, legends, exported results and lists of names, in real QGIS."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import cells, fbm, layer, write_raster
from qgis_running import in_qgis, install_plugin

import geofractal as gf

pytestmark = pytest.mark.qgis
BANDS = np.array([fbm(96, 0.3), fbm(96, 0.7)])


@pytest.fixture(scope="module")
def work(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dialogs")
    install_plugin(folder)
    write_raster(folder / "z.tif", BANDS)
    squares = [cells(top, left, top + 40, left + 40) for top in (0, 50) for left in (0, 50)]
    layer(squares, rock=list("aabb"), height=[10.5, 200.1, 30.2, 400.7]).to_file(folder / "zones.gpkg")
    layer([cells(10, 10, 80, 80)]).to_file(folder / "frame.gpkg")
    return folder


@pytest.fixture(scope="module")
def seen(work):
    in_qgis("inside_with_dialogs.py", work)
    return json.loads((work / "dialogs.json").read_text())


@pytest.mark.parametrize("form", ["referenced", "rectangle", "text", "bare", "layer", "custom"])
def test_every_form_of_extent_gives_the_numbers_of_the_cropped_raster(work, seen, form):
    assert seen["extents"][form].endswith("no failure")
    expected = [gf.surface_dimension(band[10:80, 10:80]).dimension for band in BANDS]
    assert gf.read_results(work / f"{form} extent.gpkg").estimates["dimension"].tolist() == pytest.approx(
        expected
    )


def test_an_expression_is_measured_in_place_of_the_bands(work, seen):
    (row,) = gf.read_results(work / "index.gpkg").estimates.itertuples()
    assert row.band == "-b1 + b2"
    assert row.dimension == pytest.approx(gf.surface_dimension(BANDS[1] - BANDS[0]).dimension)


def test_an_extent_that_misses_the_raster_is_named_by_its_label(seen):
    assert "lies within ‘Limit to this extent’" in seen["extents"]["far"]


def test_only_a_legend_that_hides_features_is_said_to(seen):
    assert seen["legends"] == {name: name.startswith("hidden") for name in seen["legends"]}


@pytest.mark.parametrize(
    "export",
    [f"estimates {kind}" for kind in ("memory", "gpkg", "csv", "shp")]
    + [f"features {kind}" for kind in ("memory", "gpkg", "csv", "geojson")],
)
def test_an_exported_result_can_be_compared(work, seen, export):
    log = seen["exports"][export]
    assert log.endswith("no failure") and ("holds only the features" in log) == export.startswith("features")
    found = pd.read_csv(work / f"of {export}.csv").query("table == 'summary'").sort_values(["method", "band"])
    expected = gf.compare(work / "d.gpkg", by="band").summary.sort_values(["method", "band"])
    assert found["mean"].tolist() == pytest.approx(expected["mean"].tolist())
    assert found["method"].tolist() == expected["method"].tolist() and set(found["band"]) == {1, 2}


@pytest.mark.parametrize("export", ["features shp", "features figure", "estimates figure"])
def test_an_export_that_cannot_be_used_is_refused_with_a_remedy(seen, export):
    error = seen["exports"][export].strip().splitlines()[-1]
    assert "that the analysis wrote" in error and "run the analysis again with a .gpkg output" in error


def test_an_export_into_the_file_of_the_results_stands_only_for_itself(work, seen):
    assert set(pd.read_csv(work / "of some.csv").query("table == 'summary'")["zone"]) == {1, 2}


def test_the_groups_follow_the_inputs_unless_they_are_chosen(seen):
    logs = seen["groups"]
    assert all(log.endswith("no failure") for log in logs.values())
    assert "--by=source" in logs["more"] and "--by=zone" in logs["more by zone"]
    assert "--by=zone --column=roughness --within=band,method" in logs["zones"]
    assert "for band 1 than for band 2" in logs["one zone"]


def test_the_table_of_a_comparison_keeps_its_numbers_in_a_reopened_project(work, seen):
    findings = gf.compare(work / "d.gpkg", by="band").findings
    shown = seen["reopened_table"]["shown"]
    assert seen["reopened_table"]["rows"] == len(findings) and {"mean", "p_holm", "difference"} <= set(shown)
    assert shown["p"] == f"{findings['p'][0]:.4f}" and len(shown["effect"]) <= 6
    assert float(shown["effect"]) == pytest.approx(findings["effect"][0], abs=5e-4)


def test_the_dialogs_list_the_names_in_the_results(seen):
    compare, plot = seen["lists"]["compare"], seen["lists"]["plot"]
    assert compare["COLUMN"][:2] == plot["MEASURE"][:2] == ["dimension", "roughness"]
    assert compare["AGAINST"][:3] == ["height", "madogram", "variogram"]
    assert compare["WITHIN"] == ["zone", "band", "method", "rock"]
    assert (plot["BAND"], plot["ZONES"]) == (["1", "2"], ["1", "2", "3", "4"])
    assert seen["lists"]["batch"]["COLUMN"] == compare["COLUMN"]


def test_the_lists_pass_on_names(seen):
    assert seen["lists"]["values"] == {
        "COLUMN": "typed",
        "WITHIN": "band,method",
        "AGAINST": None,
        "BY": None,
    }
    assert seen["lists"]["model"] == ["roughness", "'band'"]
