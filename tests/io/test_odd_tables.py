"""Tables in other encodings, with units, with several profiles, or edited by hand."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import OLINDA, SAMPLES

import geofractal as gf

Z = gf.simulate.profile(400, 0.8, seed=3)
X = np.arange(400) * 0.127
D = gf.profile_dimension(Z).dimension


def sites(name, encoding):
    rows = "".join(f"{' ' * (n % 2)}{name},{n},{z}\n" for n, z in enumerate(Z))
    Path("p.csv").write_bytes(f"site,x,z\n{rows}".encode(encoding))
    return "p.csv"


def names(path, **options):
    return gf.analyze_profiles(path, group_by="site", **options).estimates["line"].tolist()


@pytest.mark.parametrize(
    ("name", "encoding"), [("Берег", "cp1251"), ("Łódź", "cp1250"), ("海岸", "shift_jis")]
)
def test_another_code_page_is_warned_of_and_can_be_named(name, encoding):
    with pytest.warns(gf.GeofractalWarning, match="`encoding`"):
        names(sites(name, encoding))
    assert names("p.csv", encoding=encoding) == [name]


def test_one_stray_byte_does_not_garble_utf_8():
    Path("p.csv").write_bytes(b"# 20 \xb0C\n" + Path(sites("Берег", "utf-8")).read_bytes())
    with pytest.warns(gf.GeofractalWarning, match="line 1"):
        assert names("p.csv") == ["Берег"]
    with pytest.raises(gf.OptionError, match="not known"):
        names("p.csv", encoding="klingon")


def test_spaces_do_not_split_a_zone():
    zones = gpd.read_file(SAMPLES / "olinda_tracts.shp").head(3).assign(kind=["town", " town", "town\u00a0"])
    assert gf.analyze_raster(OLINDA, bands=4, zones=zones, zone_field="kind").features["zone"].tolist() == [
        "town"
    ]


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("x (mm),z (um)", {}),
        ("x,z [µm]", {"unit": "mm"}),
        ("x_mm,z_um", {}),
        ("x,z\nmm,µm", {}),
        ("x,z", {"unit": "mm", "height_unit": "um"}),
    ],
)
def test_heights_in_another_unit_than_the_distances(header, options):
    np.savetxt(
        "p.csv", np.column_stack([X, 50 * Z]), delimiter=",", header=header, comments="", encoding="utf-8"
    )
    found = gf.analyze_profiles("p.csv", descriptors=True, **options).estimates.iloc[0]
    in_mm = gf.profile_dimension(0.05 * Z, spacing=0.127, descriptors=True, unit="mm").extras
    for name, factor in (("jrc", 1), ("jrc_stigsson", 1), ("z2", 1), ("rq", 1000)):
        assert found[name] == pytest.approx(factor * in_mm[name])


def test_several_files_and_columns():
    pd.DataFrame({"x (mm)": X, "a": Z, "b": Z.cumsum()}).to_csv("one.csv", index=False)
    pd.DataFrame({"x (m)": X / 1000, "a": Z, "b": Z}).to_csv("two.csv", index=False)
    table = gf.analyze_profiles(["one.csv", "two.csv"], z="a,b").estimates
    assert table["line"].tolist() == ["one: a", "one: b", "two: a", "two: b"]
    assert table["dimension"][[0, 2, 3]].tolist() == pytest.approx([D] * 3) and table["dimension"][1] < D
    assert table["scale_min"].tolist() == pytest.approx([0.127] * 4)


@pytest.mark.parametrize(
    ("columns", "step"),
    [
        ({"X": 3 * np.arange(400), "Y": -4 * np.arange(400)}, 5),
        ({"lon": np.arange(400) / 1e3, "lat": 60}, 55.8),
    ],
)
def test_a_trace_is_measured_along_the_ground(columns, step):
    found = gf.analyze_profiles(pd.DataFrame({**columns, "Z": Z})).estimates.iloc[0]
    assert (found["dimension"], found["scale_min"]) == pytest.approx((D, step), rel=1e-3)


def test_the_contours_of_a_dxf_are_grouped_by_their_height():
    koch = gf.simulate.koch(4) + 5e5
    lines = [shapely.force_3d(shapely.LineString(koch + 90 * n), z) for n, z in enumerate([10, 20, 10])]
    gpd.GeoSeries(lines).to_file("c.dxf", driver="DXF")
    features = gf.analyze_lines("c.dxf", group_by="z", crs=32633).features
    assert features["line"].tolist() == [10, 20] and features["length_m"].tolist() == pytest.approx(
        [512, 256]
    )


@pytest.mark.parametrize(
    "how", [{"na_rep": "NA"}, {"sep": ";", "decimal": ",", "na_rep": "#N/A"}, {"sep": "\t"}]
)
def test_results_that_were_saved_again_are_compared_alike(how):
    table = gf.analyze_raster(
        OLINDA, zones=SAMPLES / "olinda_land_types.gpkg", zone_field="land_type"
    ).estimates
    table.loc[0, "dimension"] = table.loc[1, "ci_low"] = np.nan
    table.to_csv("r.csv", index=False, **how)
    pd.testing.assert_frame_equal(gf.compare("r.csv", by="zone").tests, gf.compare(table, by="zone").tests)
