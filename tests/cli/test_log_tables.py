"""The short tables that the commands print in the log of a host such as QGIS."""

import pandas as pd
import pytest
from helpers import JACKSBORO, LAND_TYPES, OLINDA, cells, fbm, layer, write_raster

import geofractal as gf


@pytest.fixture
def log(cli, monkeypatch):
    """Run a command as QGIS does. Return the lines of its only table, without the rule, and the whole output."""
    monkeypatch.setenv("GEOFRACTAL_PROGRESS", "lines")

    def run(*parts):
        lines = cli(*parts).stdout.splitlines()
        table = [line[1:] for line in lines if line.startswith("\t")]
        assert "\n\t".join(table) in "\n".join(lines), "there are several tables"
        assert max(map(len, table)) <= 46 and len(table) <= 13
        return table, "\n".join(lines)

    return run


def test_six_bands_are_one_table(log):
    (header, *rows), text = log("surface", OLINDA, "-o d.gpkg")
    assert header.split() == ["band", "D", "(95%", "interval)", "roughness", "flags"]
    for row, estimate in zip(rows, gf.read_results("d.gpkg").estimates.itertuples(), strict=True):
        assert f"{estimate.dimension:.2f} ({estimate.ci_low:.2f}–{estimate.ci_high:.2f})" in row
    assert "scales from 28.5 to 228 m" in text and "curved: The log-log curve bends" in text


def test_the_band_of_the_verdict_comes_first(log):
    (_, *rows), text = log("surface", OLINDA, "--zones", LAND_TYPES, "--zone-field land_type -o d.gpkg")
    band = gf.compare("d.gpkg").findings["band"][0]
    assert f"in band {band}," in text.splitlines()[0] and [row.split()[1] for row in rows[:3]] == [band] * 3
    roughness = (
        gf.read_results("d.gpkg").estimates.query("zone == 'built-up' and band == @band")["roughness"].item()
    )
    assert rows[0].split()[4] == f"{roughness:.3g}"
    assert "These are 12 of 18 rows. The output has them all" in text
    (_, *findings), text = log("compare d.gpkg -o c.csv")
    assert (
        findings[0].split()[:4] == ["built-up", "water", band, "×4.6"] and "× is a ratio of roughness" in text
    )


def test_long_names_are_shortened_and_flags_are_numbered(log):
    write_raster("z.tif", fbm().round())
    names = [f"The catchment of the river above the gauge {number}" for number in (1, 2)]
    layer([cells(0, 0, 15, 15), cells(50, 50, 120, 90)], name=names).to_file("zones.gpkg")
    (_, *rows), text = log("surface z.tif --zones zones.gpkg --zone-field name -o d.gpkg")
    assert "…" in rows[0] and "e 2" in rows[0] and "e 1" in rows[1]
    assert "(1) few_samples:" in text and rows[1].split()[-1].startswith("1,")


def test_rows_without_d_are_counted(log):
    (_, *rows), text = log("contours", JACKSBORO, "--interval 200 -o d.gpkg")
    without_d = gf.read_results("d.gpkg").estimates["dimension"].isna().sum()
    assert rows[0].startswith("level 400") and f"There is no D in {without_d} of the other rows" in text


def test_a_regression_and_a_comparison_without_a_test(log):
    pd.DataFrame({"height": [1, 2, 3, 4], "rock": "a", "dimension": [2.1, 2.2, 2.35, 2.4]}).to_csv("t.csv")
    (header, row), text = log("compare t.csv --against height -o c.csv")
    assert (
        header.split()[:3] == ["against", "slope", "95%"]
        and row.startswith("height")
        and "The slope is that of D." in text
    )
    (header, row), _ = log("compare t.csv --by rock -o d.csv")
    assert "mean" in header and "2.26" in row
