"""The figures against time, and the names of the rasters of a series."""

import copy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rioxarray  # noqa: F401
import shapely
import xarray as xr
from helpers import CELL, NORTH, UTM, WEST, cells, fbm, layer
from matplotlib import dates as mdates
from matplotlib import pyplot
from test_figures import as_printed, legend_of

import geofractal as gf
from geofractal.report import figure_sets

DATES = pd.to_datetime(["1995-03-01", "1999-07-20", "2004-11-25", "2011-01-05", "2014-06-30", "2020-09-09"])


@pytest.fixture(autouse=True)
def closing_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def cube():
    centres = CELL * (np.arange(128) + 0.5)
    values = [[fbm(128, 0.7 - 0.05 * n, 2 * n + band) for band in (0, 1)] for n in range(6)]
    places = {"time": DATES, "band": [1, 2], "y": NORTH - centres, "x": WEST + centres}
    return xr.DataArray(np.array(values), places, list(places)).rio.write_crs(UTM)


@pytest.fixture(scope="module")
def zoned(cube):
    """Two zones in scenes that have long paths, and two sensors."""
    zones = layer([cells(0, n, 128, n + 64) for n in (0, 64)], name=["forest", "town"])
    results = copy.deepcopy(gf.analyze_raster(cube, zones=zones, zone_field="name"))
    for table in (results.estimates, results.features, results.curves, results.replicates):
        table["source"] = "/archive/long_name_" + table["source"].str.replace("-", "") + ".tif"
    results.estimates["sensor"] = np.where(results.estimates["time"] < "2013", "tm", "oli")
    return results


def markers_of(ax):
    points = np.concatenate([line.get_xydata() for line in ax.lines if line.get_linestyle() == "None"])
    return sorted(map(tuple, points))


def expected_markers(times, values):
    return sorted(zip(mdates.date2num(pd.to_datetime(times)), values, strict=True))


def test_each_estimate_stands_at_its_date_with_its_interval(zoned):
    ax = zoned.plot("time", measure="roughness", band="2")
    rows = zoned.estimates.query("band == '2'")
    assert markers_of(ax) == expected_markers(rows["time"], rows["roughness"])
    ends = [bar[:, 1] for bars in ax.collections for bar in bars.get_segments()]
    assert sorted(map(tuple, ends)) == sorted(zip(rows["roughness_low"], rows["roughness_high"], strict=True))
    assert legend_of(ax) == ["forest", "town", "tm", "oli"] and ax.get_ylabel().endswith("(band 2)")
    assert "2000" in [label.get_text() for label in ax.get_xticklabels()]
    assert len(markers_of(zoned.plot("time", zones="town"))) == 6


def test_whole_rasters_form_one_series_for_each_band(cube):
    assert legend_of(gf.analyze_raster(cube).plot("time", band=[1, 2])) == ["band 1", "band 2"]


def test_many_squares_are_shown_by_their_median(cube):
    results = gf.analyze_raster(cube.isel(band=0, drop=True), grid=960)
    ax = results.plot("time")
    medians = results.estimates.groupby("time")["dimension"].median()
    np.testing.assert_allclose(markers_of(ax), expected_markers(medians.index, medians))
    assert "16 zones" in ax.get_title()
    assert legend_of(results.plot("time", zones=[1, 5])) == ["zone 1", "zone 5"]


@pytest.mark.parametrize("step", ["h", "D", "30D", "4000D"])
def test_dated_lines_have_clear_dates_at_any_span(step):
    x = np.arange(128) * 30.0
    shores = [shapely.LineString(np.c_[x, 30 * fbm(128, 0.7)[n]]) for n in range(6)]
    dates = pd.date_range("1850-01-01", periods=6, freq=step)
    results = gf.analyze_lines(layer(shores, date=dates.astype(str), sat=list("aaabbb")))
    figure, faults = as_printed(results, "time", 89)
    (ax,) = figure.axes
    assert not faults and legend_of(ax)[:2] == ["a", "b"]
    np.testing.assert_allclose(markers_of(ax), expected_markers(dates, results.estimates["dimension"]))
    labels = [label.get_text().replace("\n", "T") for label in ax.get_xticklabels()]
    assert len(labels) > 1
    np.testing.assert_allclose(
        mdates.date2num(np.array(labels, "datetime64[s]")), ax.get_xticks(), rtol=0, atol=1e-6
    )


def test_results_without_dates_have_no_figure_against_time(cube):
    with pytest.raises(gf.OptionError, match="needs several dates"):
        gf.analyze_raster(cube.isel(time=0)).plot("time")


def test_the_trend_is_drawn_on_dates_with_a_line_for_each_sensor(zoned):
    comparison = gf.compare(zoned, against="time")
    ax = comparison.plot("trend", band="1", zones="town")
    rows = zoned.estimates.query("band == '1' and zone == 'town'")
    np.testing.assert_allclose(markers_of(ax), expected_markers(rows["time"], rows["dimension"]))
    lines = [np.diff(line.get_xydata(), axis=0)[0] for line in ax.lines if line.get_linestyle() != "None"]
    slope = comparison.regression.query("band == '1' and zone == 'town'")["slope"].item()
    assert [365.25 * rise / days for days, rise in lines] == pytest.approx([slope] * 2, rel=1e-3)
    for subject, kind in ((comparison, "trend"), (comparison, "effects"), (zoned, "time")):
        assert not as_printed(subject, kind, 89)[1]


def test_a_series_calls_its_rasters_by_their_dates(zoned, cli):
    panels = figure_sets.all_panels(zoned)
    assert {"D against time", "Roughness against time", "Input: 1995-03-01"} <= {
        panel.title for panel in panels
    }
    comparison = gf.compare(zoned, by="zone")
    names = [label.get_text() for label in comparison.plot("effects").get_yticklabels()]
    assert "long_name" not in " ".join([*names, repr(comparison)]) and "1995-03-01" in " ".join(names)
    for name in ("2004-11-25", "long_name_20041125", "long_name_20041125.tif"):
        assert "2004-11-25" in zoned.plot("scatter", source=name).get_ylabel()
    zoned.write("series.gpkg")
    cli("plot series.gpkg --figure time --measure roughness -o time.svg")
    assert "oli" in Path("time.svg").read_text(encoding="utf-8")
