"""Runs into files that a project has open, and results with the user's own fields, in real QGIS."""

import json

import numpy as np
import pandas as pd
import pytest
import rasterio
from helpers import SAMPLES, cells, fbm, layer, write_raster
from qgis_running import in_qgis, install_plugin

import geofractal as gf

pytestmark = pytest.mark.qgis


@pytest.fixture(scope="module")
def work(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reruns")
    install_plugin(folder)
    write_raster(folder / "rough.tif", 10 * fbm(96, 0.2, 1))
    write_raster(folder / "smooth.tif", fbm(96, 0.8, 2))
    squares = [cells(top, left, top + 40, left + 40) for top in (0, 50) for left in (0, 50)]
    layer(squares, source=list("abcd"), line=[1, 2, 3, 4]).to_file(folder / "zones.gpkg")
    return folder


@pytest.fixture(scope="module")
def seen(work):
    in_qgis("inside_with_reruns.py", work, SAMPLES)
    return json.loads((work / "reruns.json").read_text())


def test_each_style_of_a_map_belongs_to_the_last_run(work, seen):
    assert set(seen["map"]) == {"D", "roughness", "roughness_90"}
    with rasterio.open(work / "map.tif") as raster:
        for name, (band, low, high, report) in seen["map"].items():
            assert raster.descriptions[band - 1] == ("dimension" if name == "D" else name)
            assert low < np.nanmedian(raster.read(band)) < high and report == str(work / "map.html")


def test_a_pattern_and_a_stack_are_mapped_and_styled(seen):
    assert seen["other measures"] == {"cover": [1, 2], "D": [2, 2], "b1_roughness_w9": [1, 2]}


def test_every_layer_of_the_file_is_updated_even_if_the_output_is_not_loaded(work, seen):
    count = len(gf.read_results(work / "many.gpkg").features)
    filtered, with_stale_filter, plain = seen["others"]
    assert filtered[:2] == ["EPSG:4326", 2] and with_stale_filter[:2] == ["EPSG:4326", count]
    assert filtered[2] == with_stale_filter[2] and filtered[2][0].endswith("_variogram")
    assert plain == ["EPSG:4326", count, []]


def test_a_rerun_keeps_the_users_labels_virtual_fields_and_aliases(seen):
    settings = seen["settings"]
    assert all(settings["kept"]) and {"Origin", "D"} <= set(settings["aliases"]) and settings["read only"]


def test_a_run_is_refused_while_its_output_has_unsaved_edits(seen):
    assert "unsaved edits" in seen["settings"]["refusal"]
    assert seen["settings"]["saved"] == ["edited", "b", "c", "d"]


def test_a_saved_style_gives_way_if_its_field_is_gone(seen):
    (field,) = seen["settings"]["after own style"]
    assert field.endswith("_madogram")


def test_the_legend_does_not_depend_on_the_filter(seen):
    assert seen["legends"][0] == seen["legends"][1]


def test_temporary_outputs_are_compared_under_the_names_of_their_layers(work, seen):
    summary = pd.read_csv(work / "compared.csv").query("table == 'summary'")
    assert dict(zip(summary["source"], summary["count"], strict=True)) == {
        "rough_D_variogram": 3,
        "smooth_D_variogram": 4,
    }


def test_estimates_in_a_csv_file_load_as_numbers(seen):
    assert seen["csv"]
