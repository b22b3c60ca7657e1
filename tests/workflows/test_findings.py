"""The table of findings, and the verdict that is made from it."""

import html
import pickle
import re

import numpy as np
import pandas as pd
import pytest
import shapely
from affine import Affine
from helpers import CELL, LAND_TYPES, NORTH, OLINDA, WEST, cells, fbm, layer, unwrapped, write_raster
from hypothesis import given, settings
from hypothesis import strategies as st
from meaningless_classes import blobs
from scipy import stats

import geofractal as gf

pytestmark = pytest.mark.filterwarnings("ignore::geofractal.errors.GeofractalWarning")
EFFECT = ["effect", "effect_low", "effect_high"]


@pytest.fixture(scope="module")
def olinda():
    methods = ["variogram", "madogram", "prism"]
    return gf.analyze_raster(OLINDA, sensor="etm", zones=LAND_TYPES, zone_field="land_type", methods=methods)


def is_short(verdict):
    return len(re.findall(r"\.(?: |$)", verdict)) <= 3 and len(verdict.split()) <= 105


def test_findings_are_corrected_together_and_the_largest_sound_one_leads(olinda):
    comparison = gf.compare(olinda)
    findings = comparison.findings
    assert list(findings.columns[:9]) == ["measure", "a", "b", "band", *EFFECT, "p", "differ"]
    # Three pairs in six bands: D by three methods, and the roughness once.
    tested = {"dimension": comparison.tests["p"].count(), "roughness": 18}
    assert findings["measure"].value_counts().to_dict() == tested and tested["dimension"] > 36
    raw = findings["p_uncorrected"].sort_values()
    assert findings["p"][raw.index].tolist() == pytest.approx(
        [
            min(max(p * (len(raw) - rank) for rank, p in enumerate(raw[: last + 1])), 1)
            for last in range(len(raw))
        ]
    )
    assert comparison.tests["p_holm"].min() == pytest.approx(18 * comparison.tests["p"].min())
    first = findings.iloc[0]
    assert first["effect"] == findings.query("differ and measure == 'roughness'")["effect"].max()
    assert comparison.verdict.startswith(
        f"Roughness at a lag of 28.5 m is {first['effect']:.1f} times as high for {first['a']} as for {first['b']} in "
        f"band {first['band']}, where they lie side by side "
        f"(95% interval {first['effect_low']:.1f} to {first['effect_high']:.1f}, "
        f"corrected p = {first['p']:.3f})."
    )
    assert is_short(comparison.verdict) and "this raster's own values" in comparison.verdict
    assert "strips" not in comparison.verdict


def test_the_terminal_the_report_and_the_saved_table_show_the_same_findings(olinda, cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "60")
    comparison = gf.compare(olinda)
    first = comparison.findings.iloc[0]
    shown = cli("compare", olinda.write("r.gpkg"), "-o c.csv --report c.html").stdout
    verdict, table, *_ = shown.split("\n\n")
    assert unwrapped(verdict) == comparison.verdict and max(map(len, verdict.splitlines())) <= 60
    assert table.splitlines()[2].split()[:4] == first[["measure", "a", "b", "band"]].tolist()
    assert len(shown.split()) < 400 and shown.count("Holm") == 1
    saved = pd.read_csv("c.csv").query("table == 'findings'")
    assert saved[[*EFFECT, "p"]].to_numpy() == pytest.approx(comparison.findings[[*EFFECT, "p"]].to_numpy())
    for page in (olinda.report("r.html"), comparison.report("d.html")):
        text = html.unescape(page.read_text(encoding="utf-8"))
        claims = text.split('id="claims"')[1].split("</table>")[0]
        assert text.count(comparison.verdict) == 1 and claims.count("<tr><td>") == len(comparison.findings)
        assert f"<tr><td>roughness</td><td>{first['a']}</td><td>{first['b']}</td>" in claims


def test_a_comparison_can_be_sent_to_another_process(olinda):
    table = layer(
        [cells(0, n, 1, n + 1) for n in range(4)], dimension=[2.1, 2.2, 2.4, 2.5], rock=list("aabb")
    )
    for comparison in (gf.compare(olinda), gf.compare(table, by="rock")):
        assert repr(pickle.loads(pickle.dumps(comparison))) == repr(comparison)


@settings(max_examples=15)
@given(
    groups=st.integers(1, 7),
    bands=st.integers(1, 3),
    methods=st.integers(1, 3),
    rows=st.integers(1, 3),
    spread=st.sampled_from([0, 0.02, 1]),
    seed=st.integers(0, 99),
)
def test_any_verdict_is_short(groups, bands, methods, rows, spread, seed):
    random = np.random.default_rng(seed)
    levels = [range(groups), range(bands), ["variogram", "cube", "prism"][:methods], range(rows)]
    table = pd.MultiIndex.from_product(levels, names=["kind", "band", "method", "zone"]).to_frame(index=False)
    table["zone"] += rows * table["kind"]
    values = 2.3 + spread * table["kind"] + random.normal(0, 0.02, len(table))
    table = table.assign(
        dimension=values, ci_low=values - 0.04, ci_high=values + 0.04, roughness=np.exp(values)
    )
    table = table.assign(scale_min=30, scale_max=random.choice([240, 240, 900], len(table)))
    table["roughness_lag"] = np.where(table["kind"] == 2, 90, 30)
    table["flags"] = random.choice(["", "spikes", "quantized;few_samples"], len(table))
    comparison = gf.compare(table, by="kind")
    assert is_short(comparison.verdict) and "nan" not in comparison.verdict
    assert comparison.findings["differ"].any() == (" high" in comparison.verdict)


def test_no_difference_is_stated_with_its_p_and_with_what_the_interval_allows():
    a, b = [2.3, 2.4, 2.5, 2.6], [2.31, 2.42, 2.49, 2.6]
    welch = stats.ttest_ind(a, b, equal_var=False)
    assert gf.compare(pd.DataFrame({"site": list("aaaabbbb"), "dimension": a + b}), by="site").verdict == (
        f"No difference in D was found between a and b (p = {welch.pvalue:.2f}), although the 95% interval does not "
        f"rule out a difference of up to {np.abs(welch.confidence_interval()).max():.2f}."
    )


def on_a_grid(name, z, west=0, cell=CELL, **options):
    path = write_raster(f"{name}.tif", z, Affine(cell, 0, WEST + west, 0, -cell, NORTH))
    return gf.analyze_raster(path, **options).write(f"{name}.gpkg")


@pytest.mark.parametrize("column", ["dimension", "roughness"])
@pytest.mark.parametrize(
    ("options", "west", "test"),
    [({}, 0, "z from intervals"), ({"grid": 960}, 0, "paired t"), ({"grid": 960}, 200_000, "Welch t")],
)
def test_roughness_is_a_ratio_by_every_route(options, west, test, column):
    paths = [on_a_grid("low", fbm(), **options), on_a_grid("high", 4 * fbm(), west, **options)]
    comparison = gf.compare(paths, column=column)
    first = comparison.findings.iloc[0]
    assert first[["measure", "a", "b", "effect_is", "test"]].tolist() == [
        "roughness",
        "high",
        "low",
        "ratio",
        test,
    ]
    assert first["effect"] == pytest.approx(4) and re.search(
        r" is 4(\.0+)? times as high", comparison.verdict
    )
    if column == "roughness":
        assert comparison.tests["difference"][0] == pytest.approx(-3 * comparison.summary["mean"][0])


@pytest.mark.parametrize("column", ["dimension", "roughness"])
def test_roughness_is_not_compared_between_unequal_lags(column):
    """The same ground is rougher at a longer lag."""
    z = fbm(288)
    found = gf.compare([on_a_grid("fine", z), on_a_grid("coarse", z[::3, ::3], cell=90)], column=column)
    assert "roughness" not in set(found.findings["measure"]) and "unequal lags (30 and 90 m)" in found.verdict
    assert column == "dimension" or found.tests["p"].isna().all()
    paths = [on_a_grid("a", z, scales=(90, 720)), on_a_grid("b", z[::3, ::3], cell=90, scales=(90, 720))]
    ratio = gf.compare(paths, column=column).findings.query("measure == 'roughness'")["effect"]
    assert ratio.item() == pytest.approx(1, abs=0.05)


def test_squares_are_paired_by_their_ground_and_not_by_their_numbers():
    z = np.hstack([fbm(128, hurst)[:, :64] for hurst in (0.2, 0.5, 0.8)])
    whole = on_a_grid("whole", z, grid=960)
    part = on_a_grid("part", 2 * z[:, 64:], 64 * CELL, grid=960)
    comparison = gf.compare([whole, part])
    test = comparison.tests.iloc[0]
    assert (test["test"], test["n_a"]) == ("paired t", 16) and test["difference"] == pytest.approx(
        0, abs=1e-9
    )
    assert "8 other zones had no partner" in " ".join(comparison._statement.remarks)
    far, shifted = (
        on_a_grid(name, z[:, 64:], west, grid=960) for name, west in (("far", 2e5), ("half", 480))
    )
    tables = [gf.read_results(path).write(f"{path.stem}.csv") for path in (whole, part)]
    batch = gf.analyze_raster(["whole.tif", "far.tif"], grid=960)
    for unrelated in ([whole, far], [whole, shifted], tables, batch):
        comparison = gf.compare(unrelated)
        assert comparison.tests.loc[0, ["test", "n_a", "n_b"]].tolist() == ["Welch t", 24, 16]
        assert "were not paired" in comparison._statement.remarks[0]


def test_polygons_are_paired_in_any_order_and_crs_but_not_by_name_alone():
    boxes = [cells(0, left, 96, left + 24) for left in range(0, 96, 24)]
    zones = layer(boxes, name=list("abcd"))
    first = on_a_grid("first", fbm(), zones=zones, zone_field="name")
    turned = on_a_grid("turned", 2 * fbm(), zones=zones[::-1].to_crs(4326))
    elsewhere = zones.set_geometry(zones.translate(2e5))
    far = on_a_grid("far", fbm(), 2e5, zones=elsewhere, zone_field="name")
    ratio = gf.compare([first, turned]).findings.iloc[0]
    assert ratio["test"] == "paired t" and ratio[EFFECT].tolist() == pytest.approx([2, 2, 2])
    assert gf.compare([first, far]).tests["test"][0] == "Welch t"


def test_the_choice_of_types_or_areas_is_reported_and_can_be_made(cli):
    path = write_raster("z.tif", fbm(384))
    north, south, islet = cells(0, 0, 200, 384), cells(210, 0, 384, 384), cells(203, 3, 206, 6)
    plain, with_islet = (
        gf.analyze_raster(path, zones=layer([north, second]))
        for second in (south, shapely.union(south, islet))
    )
    for results, guess, other in ((plain, "areas", "types"), (with_islet, "types", "areas")):
        shown = unwrapped(cli("compare", results.write("r.gpkg", overwrite=True)).stdout)
        assert re.search(rf"were treated as (particular )?{guess}, because .* --zones-are {other}\.", shown)
        assert f"{other}, as requested" in unwrapped(cli(f"compare r.gpkg --zones-are {other}").stdout)
        for choice in ("types", "areas"):
            assert set(gf.compare(results, zones_are=choice).findings["about"]) == {choice}


@pytest.mark.parametrize(
    "options",
    [{"by": "band"}, {"against": "roughness"}, {"paired": False}, {"column": "r2"}, {"zones_are": "kinds"}],
    ids=str,
)
def test_a_choice_of_types_that_cannot_be_followed_is_refused(olinda, options):
    with pytest.raises(gf.OptionError, match="zones_are"):
        gf.compare(olinda, **{"zones_are": "types"} | options)


def test_the_p_of_an_anova_of_areas_is_labelled_and_is_no_finding(olinda):
    comparison = gf.compare(olinda)
    assert {*comparison.anova["p_is_about"], *comparison.ranking["p_is_about"]} == {"areas"}
    many = gf.compare(gf.analyze_raster(OLINDA, bands=4, grid=1000))
    assert (
        many.anova["p"][0] < 0.05 and many.findings.empty and "pairs are tested only among 40" in many.verdict
    )


@pytest.mark.parametrize("field", ["measure", "p", "a", "count"])
def test_a_stratum_may_have_the_name_of_a_column_of_the_findings(field):
    table = pd.DataFrame({"rock": list("aaabbb") * 2, field: ["north"] * 6 + ["south"] * 6})
    table["dimension"] = [2.1, 2.2, 2.15, 2.5, 2.6, 2.55] + [2.1, 2.2, 2.15] * 2
    findings = gf.compare(table, by="rock", within=field).findings
    assert findings[[f"in_{field}", "differ"]].to_numpy().tolist() == [["north", True], ["south", False]]
    assert gf.compare(table, by=field).summary["count"].tolist() == [6, 6]


def test_classes_can_be_named(cli):
    classes = blobs(8, (384, 384), np.random.default_rng(0), shares=[0.3, 0.6])
    path, zones = write_raster("z.tif", fbm(384) * classes), write_raster("c.tif", classes.astype("uint8"))
    names = ["--zone-names", "1=water, 3=forest, mixed,9=snow"]
    shown = unwrapped(cli("surface", path, "--zones", zones, names, "-o r.gpkg --report r.html").stdout)
    assert "as high for forest, mixed as for water" in shown
    stored = gf.read_results("r.gpkg")
    assert stored.features[["zone", "class"]].to_numpy().tolist() == [
        ["water", 1],
        ["2", 2],
        ["forest, mixed", 3],
    ]
    patterns = gf.analyze_patterns(path, threshold=0, zones=classes, zone_names={np.uint8(2): "=fields"})
    assert patterns.estimates["zone"].tolist() == ["1", "=fields", "3"]


@pytest.mark.parametrize(
    ("zones", "names", "cause"),
    [
        ("classes", "forest", "whole number and a name"),
        ("classes", "1.5=forest", "whole number and a name"),
        ("classes", {1: ""}, "whole number and a name"),
        ("classes", ["forest", "water"], "whole number and a name"),
        ("classes", "1=forest,1=water", "twice"),
        ("classes", "7=forest", "which are 1, 2"),
        ("polygons", "1=forest", "zone_field"),
        (None, "1=forest", "given with `zones`"),
    ],
)
def test_names_that_cannot_be_used_are_refused(zones, names, cause):
    zones = {
        "classes": np.repeat([[1, 2]], 96, 0).repeat(48, 1),
        "polygons": layer([cells(0, 0, 96, 96)]),
    }.get(zones)
    with pytest.raises(gf.OptionError, match=cause):
        gf.analyze_raster(write_raster("z.tif", fbm()), zones=zones, zone_names=names)
