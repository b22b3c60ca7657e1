import numpy as np
import pandas as pd
import pytest
from helpers import LAND_TYPES, OLINDA, cells, fbm, layer, write_raster
from scipy import stats

import geofractal as gf
from geofractal.workflows.comparison.statistics import holm


@pytest.fixture
def qatar(reference):
    """Jiang's table 6.5."""
    return reference / "qatar_tm_dimensions.csv"


def t_values(comparison, method=None):
    tests = comparison.tests if method is None else comparison.tests.query("method == @method")
    assert set(tests["test"]) == {"paired t"}
    return tests.set_index(["a", "b"])["t"]


def test_jiangs_t_values(qatar):
    bands = t_values(gf.compare(qatar, by="band"), "spectral")
    assert [bands["B1", "B2"], -bands["B2", "B3"], bands["B3", "B6"]] == pytest.approx(
        [4.48, 4.42, 3.92], abs=0.01
    )
    assert t_values(gf.compare(qatar, by="method")).tolist() == pytest.approx([7.10, -3.15, -7.32], abs=0.01)
    zones = t_values(gf.compare(qatar, by="zone"), "spectral").abs()
    assert [zones[tuple(pair)] for pair in ("AB", "AC", "BD", "BE", "CE")] == pytest.approx(
        [3.21, 1.04, 3.92, 2.79, 1.59], abs=0.01
    )


def test_welch_and_anova_equal_scipy():
    random = np.random.default_rng(0)
    groups = {
        name: random.normal(mean, 0.05, size)
        for name, mean, size in (("granite", 2.3, 8), ("shale", 2.35, 12), ("chalk", 2.4, 5))
    }
    table = pd.DataFrame(
        [(name, d) for name, own in groups.items() for d in own], columns=["Rock", "Dimension"]
    )
    comparison = gf.compare(table, by="rock")
    expected = stats.ttest_ind(groups["granite"], groups["shale"], equal_var=False)
    assert comparison.tests.iloc[0][["t", "df", "p"]].tolist() == pytest.approx(
        [expected.statistic, expected.df, expected.pvalue]
    )
    assert comparison.anova.iloc[0][["F", "p"]].tolist() == pytest.approx(
        list(stats.f_oneway(*groups.values()))
    )
    assert comparison.summary["std"][0] == pytest.approx(groups["granite"].std(ddof=1))


def test_pairing_equals_scipy_and_can_be_turned_off():
    a, b = np.random.default_rng(0).normal(2.5, 0.1, (2, 9))
    table = pd.DataFrame(
        {"zone": [*range(9), *range(8, -1, -1)], "band": ["a"] * 9 + ["b"] * 9, "dimension": [*a, *b[::-1]]}
    )
    comparison, expected = gf.compare(table, by="band"), stats.ttest_rel(a, b)
    assert comparison.tests["p"][0] == pytest.approx(expected.pvalue)
    assert comparison.anova["F"][1] == pytest.approx(expected.statistic**2)
    assert gf.compare(table, by="band", paired=False).tests["test"][0] == "Welch t"


def test_holm():
    assert holm(np.array([0.01, 0.04, np.nan, 0.03, 0.005])) == pytest.approx(
        [0.03, 0.06, np.nan, 0.06, 0.02], nan_ok=True
    )


def test_the_band_that_separates_ranks_first_and_fields_can_group(tmp_path):
    path = write_raster(tmp_path / "z.tif", [np.hstack([fbm(96, 0.5, 1), fbm(96, h, 2)]) for h in (0.5, 0.2)])
    boxes = [cells(top, left, top + 48, left + 48) for left in range(0, 192, 48) for top in (0, 48)]
    results = gf.analyze_raster(path, zones=layer(boxes, cover=["a"] * 4 + ["b"] * 4, height=range(8)))
    for by in ("zone", "cover"):
        assert gf.compare(results, by=by).ranking["band"].tolist() == ["2", "1"]
    assert (gf.compare(results, by="cover").tests["p_areas"] < 0.01).tolist() == [False, True]
    assert gf.compare(results, by="height", bins=2).summary["height"].unique().tolist() == [
        "0 to 3",
        "4 to 7",
    ]


def test_different_ranges_are_warned_of():
    table = pd.concat(
        [
            gf.analyze_raster(OLINDA, scales=scales).estimates.assign(run=n)
            for n, scales in enumerate([(28, 120), (28, 500)])
        ]
    )
    with pytest.warns(gf.GeofractalWarning, match="different ranges"):
        gf.compare(table, by="run")


def test_the_command_reads_our_files_and_plain_tables(cli, tmp_path):
    for name in ("r.gpkg", "r.csv"):
        cli("surface", OLINDA, "--zones", LAND_TYPES, "--zone-field land_type -o", name)
    pd.testing.assert_frame_equal(
        gf.compare("r.gpkg", by="zone", paired=False).findings, gf.compare("r.csv", by="zone").findings
    )
    cli("compare r.gpkg --by band -o c.csv --report c.html --plot c.svg")
    assert set(pd.read_csv("c.csv")["table"]) == {
        "findings",
        "summary",
        "tests",
        "anova",
        "ranking",
        "band_tests",
    }
    (tmp_path / "plain.csv").write_text("My table\nsite;Dimension\na;\na;2,1\na;2,3\nb;2,5\nb;2,7\n")
    assert gf.compare("plain.csv", by="site").summary["mean"].tolist() == pytest.approx([2.2, 2.6])
    assert "land_type" in cli("compare r.gpkg --by rock", code=1).stderr


def test_many_zones_and_awkward_names(tmp_path):
    boxes = [cells(top, left, top + 12, left + 12) for top in range(0, 96, 12) for left in range(0, 96, 12)]
    zones = layer(boxes, name=["a", "#a", "a\nb", *map(str, range(61))], amplitude=[10, 20] * 32)
    results = gf.analyze_raster(
        write_raster(tmp_path / "z.tif", [fbm(), fbm(96, 0.2)]), zones=zones, zone_field="name"
    )
    assert gf.compare(results.write(tmp_path / "r.csv"), by="band").tests["n_a"][0] == 64
    assert gf.compare(results, by="in_amplitude").summary["count"].tolist() == [32] * 4


def test_a_results_table_with_retyped_headers_or_padded_values_gives_the_same_verdict(tmp_path):
    results = gf.analyze_raster(OLINDA, zones=LAND_TYPES, zone_field="land_type", bands=[3, 4])
    header, rows = results.write(tmp_path / "r.csv").read_text(encoding="utf-8-sig").split("\n", 1)
    for text in (
        f"{header.replace('_', ' ').title()}\n{rows}",
        f"{header}\n{rows.replace('variogram', ' variogram ', 1)}",
    ):
        (tmp_path / "r.csv").write_text(text, encoding="utf-8")
        assert (
            gf.compare(tmp_path / "r.csv", by="zone").verdict
            == gf.compare(results.estimates, by="zone").verdict
        )
