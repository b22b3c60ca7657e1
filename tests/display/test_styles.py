"""The styles and findings that a GeoPackage holds for QGIS, as far as they can be checked without QGIS."""

import json
import re
import sqlite3
import subprocess
import sys
from contextlib import closing
from xml.etree import ElementTree

import numpy as np
import pytest
from helpers import BRITAIN, JACKSBORO, LAND_TYPES, OLINDA, ROOT
from hypothesis import given
from hypothesis import strategies as st

import geofractal as gf
from geofractal.display.columns import FeatureColumns, MeasureColumn
from geofractal.display.fields import decimals_for
from geofractal.display.vector_styles import ResultLayer


def stored(path):
    """Gives the style as a tree of XML, or None, and the findings."""
    with closing(sqlite3.connect(path)) as database:
        (findings,) = database.execute("SELECT findings FROM run").fetchone()
        has_style = database.execute("SELECT 1 FROM sqlite_master WHERE name = 'layer_styles'").fetchone()
        qml = has_style and database.execute("SELECT styleQML FROM layer_styles").fetchone()[0]
    return qml and ElementTree.fromstring(qml), json.loads(findings)


def coloured_by(style):
    return re.match('"(.*?)"', style.find(".//rule").get("filter"))[1]


def test_the_layer_is_coloured_by_the_measure_and_the_band_of_the_first_finding(tmp_path):
    results = gf.analyze_raster(OLINDA, bands=[3, 4, 5], zones=LAND_TYPES, zone_field="land_type")
    comparison = gf.compare(results, by="zone")
    style, findings = stored(results.write(tmp_path / "types.gpkg"))
    measure, band = comparison.findings.iloc[0][["measure", "band"]]
    assert measure == "roughness" and coloured_by(style) == f"roughness_b{band}_variogram"
    assert findings[0] == comparison.verdict
    assert gf.read_results(tmp_path / "types.gpkg").run == results.run


@pytest.mark.filterwarnings("ignore::geofractal.errors.GeofractalWarning")
@pytest.mark.parametrize(
    ("analyse", "source", "options"),
    [
        (
            gf.analyze_raster,
            JACKSBORO,
            {"grid": 10_000, "per_direction": True, "methods": ["variogram", "madogram"]},
        ),
        (gf.analyze_raster, [JACKSBORO, OLINDA], {"bands": 1}),
        (gf.analyze_lines, BRITAIN, {}),
        (gf.analyze_lines, BRITAIN, {"methods": ["ruler", "box"]}),
        (gf.analyze_contours, JACKSBORO, {"levels": [800]}),
        (gf.analyze_patterns, OLINDA, {"bands": 4, "threshold": 60, "grid": 5000}),
    ],
)
def test_each_analysis_stores_its_findings_and_a_distinct_alias_for_each_result(
    tmp_path, analyse, source, options
):
    results = analyse(source, **options)
    style, findings = stored(results.write(tmp_path / "results.gpkg"))
    aliases = {alias.get("field"): alias.get("name") for alias in style.iter("alias")}
    assert findings and coloured_by(style) in aliases and len(set(aliases.values())) == len(aliases)
    measured = {name for name in results.features if re.match("D_|ci_|roughness|flags|dimension|cover", name)}
    assert measured <= set(aliases) <= set(results.features)
    # A form must not save a rounded value over the measured one.
    rounded = {field.get("name") for field in style.find("fieldConfiguration")}
    assert rounded == {field.get("name") for field in style.find("editable") if field.get("editable") == "0"}


@pytest.mark.data_loss
def test_results_that_the_user_has_changed_are_saved_without_a_style(tmp_path):
    results = gf.analyze_raster(JACKSBORO, grid=15_000)
    results.estimates = results.estimates.drop(columns="flags")
    assert stored(results.write(tmp_path / "changed.gpkg")) == (None, [])
    assert (
        gf.read_results(tmp_path / "changed.gpkg")
        .estimates["dimension"]
        .equals(results.estimates["dimension"])
    )


@given(
    st.lists(st.floats(-1000, 1000, width=32), min_size=1, max_size=120),
    st.integers(-6, 6),
    st.sampled_from(["dimension", "roughness"]),
)
def test_each_value_falls_in_exactly_one_class_and_the_labels_rise(values, exponent, measure):
    values = [value * 10.0**exponent for value in values]
    shown = MeasureColumn(measure, "", "ruler")
    layer = ResultLayer(FeatureColumns({shown: "v"}, "zone"), ["zone", "v"], lambda _: values, 2, ())
    rules = list(ElementTree.fromstring(layer.colouring(shown)).iter("rule"))
    counts = np.zeros(len(values))
    for rule in rules:
        limits = dict(re.findall(r'"v" (>|<=) (\S+)', rule.get("filter")))
        counts += (np.array(values) > float(limits.get(">", "-inf"))) & (
            np.array(values) <= float(limits.get("<=", "inf"))
        )
    edges = [float(rule.get("label").split()[0]) for rule in rules]
    assert (counts == 1).all() and len(edges) == 5 and (np.diff(edges) > 0).all()


def test_the_classes_of_an_azimuth_meet_across_north_and_leave_out_zones_without_a_grain():
    shown = MeasureColumn("azimuth", "", "variogram")
    columns = FeatureColumns({shown: "v", shown._replace(measure="anisotropy_low"): "least"}, "zone")
    layer = ResultLayer(columns, ["zone", "v", "least"], lambda _: [1.0, 179.0], 2, ())
    rules = list(ElementTree.fromstring(layer.colouring(shown)).iter("rule"))

    def labels(azimuth, least):
        with closing(sqlite3.connect(":memory:")) as database:
            query = "SELECT {} FROM (SELECT ? AS v, ? AS least)".format(
                ", ".join(r.get("filter") for r in rules)
            )
            matches = database.execute(query, (azimuth, least)).fetchone()
        return [rule.get("label") for rule, is_match in zip(rules, matches, strict=True) if is_match]

    assert labels(179, 0.1) == labels(1, 0.1) == ["165° to 15° (azimuth)"]
    assert all(len(labels(azimuth, 0.1)) == 1 for azimuth in range(0, 180, 5))
    assert labels(1, 0) == ["no grain found"]


@pytest.mark.parametrize(
    ("measure", "values", "decimals"),
    [
        ("dimension", [2.5], 3),
        ("roughness", [17.53, 3.341, None], 2),
        ("roughness", [0.001234, 0.05], 5),
        ("length_m", [15_912.4], 0),
        ("patches", [1.0, 12.0], 0),
        ("roughness", [None, float("nan")], 0),
    ],
)
def test_fields_show_about_three_digits(measure, values, decimals):
    assert decimals_for(measure, values) == decimals


def test_results_are_told_from_the_users_fields_by_their_names():
    names = ["zone", "D_50", "D_b4_rms_cor", "D_low_tide_rms_cor", "flags_b4_rms_cor", "roughness_b4_rms_cor"]
    columns = FeatureColumns.from_names(names, ["variogram", "rms_cor"])
    assert set(columns.fields.values()) == set(names[2:]) and columns.measures == ["dimension", "roughness"]
    assert list(columns.series_labels().values()) == ["band 4", "low_tide"]
    cut_short = ["zone", "D_50", "D_b4_vario", "ci_low_b4_", "ci_high_b4", "flags_b4_v"]
    assert list(FeatureColumns.from_names(cut_short, ["variogram"]).fields.values()) == cut_short[2:]


def test_the_modules_that_the_plugin_loads_need_only_the_standard_library():
    names = ", ".join(f"display.{path.stem}" for path in ROOT.glob("geofractal/display/[a-z]*.py"))
    script = f"import sys; sys.path.append(sys.argv[1]); import {names}"
    done = subprocess.run(
        [sys.executable, "-IS", "-B", "-c", script, ROOT / "geofractal"], capture_output=True
    )
    assert "vector_styles" in names and done.returncode == 0, done.stderr
