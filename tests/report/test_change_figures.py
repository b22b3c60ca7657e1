"""The figures, the report and the terminal output of a change between two dates."""

import html
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import OLINDA, PLANTED, fbm, unwrapped, write_raster
from matplotlib.figure import Figure

import geofractal as gf

pytestmark = pytest.mark.filterwarnings("ignore:In .*drive D")


@pytest.fixture(scope="module")
def change():
    return gf.analyze_change(OLINDA, PLANTED, bands=[3, 4], sensor="etm", grid=900)


def drawn(results, kind, **choices):
    return results.plot(kind, ax=Figure().add_subplot(), **choices)


@pytest.mark.parametrize(("measure", "nothing"), [("roughness_ratio", 1), ("dimension_change", 0)])
def test_the_map_is_white_at_no_change_and_outlines_the_zones_that_changed(change, measure, nothing):
    rows = change.estimates[change.estimates["band"] == "B4"]
    filled, *_, outlined = drawn(change, "map", measure=measure, band="B4").collections
    assert filled.get_array().tolist() == rows[measure].tolist()
    assert filled.norm(nothing) == pytest.approx(0.5)
    low, middle, high = filled.cmap([0.0, 0.5, 1.0])
    assert low[2] > low[0] and high[0] > high[2] and middle[:3].min() > 0.9
    centres = [path.get_extents().get_points().mean(axis=0) for path in outlined.get_paths()]
    expected = change.features[rows["changed"].to_numpy()].centroid.get_coordinates().to_numpy()
    assert np.array(centres) == pytest.approx(expected)


def test_the_pictures_and_curves_are_those_of_each_date(change):
    before, after = (
        drawn(change, "input", source=date, band="B4").images[0].get_array() for date in ("before", "after")
    )
    assert after.mean() / before.mean() == pytest.approx(0.9, abs=0.01)
    row = change.estimates.set_index(["zone", "band"]).loc[25, "B4"]
    firsts = [line.get_ydata()[0] for line in drawn(change, "curves", zones=25, band="B4").lines]
    assert np.sqrt(firsts) == pytest.approx([row["roughness_before"], row["roughness_after"]])


@pytest.mark.parametrize(
    ("kind", "choices", "message"),
    [
        ("effects", {}, "input, map, scatter, curves"),
        ("map", {"source": "before"}, "`source` does not apply"),
        ("map", {"measure": "p"}, "cannot show"),
        ("input", {"source": "later"}, "before, after"),
        ("map", {"band": ["B3", "B4"]}, "one band at a time"),
    ],
)
def test_a_choice_that_cannot_be_followed_is_refused(change, kind, choices, message):
    with pytest.raises(gf.OptionError, match=message):
        drawn(change, kind, **choices)


def test_the_report_of_a_stored_change_shows_both_dates_beside_the_map(cli):
    shutil.copy(PLANTED, "second.tif")
    said = unwrapped(cli("change", OLINDA, "second.tif --bands 4 --grid 900 -o c.gpkg").output)
    changed = gf.read_results("c.gpkg").estimates["changed"].sum()
    answer = f"The texture changed in {changed} of 121 zones in band 4, at a false discovery rate of 5%."
    cli("plot c.gpkg --report c.html")
    opening, rest = html.unescape(Path("c.html").read_text(encoding="utf-8")).split("<h2>Findings</h2>")
    assert all(
        f"<h3>{title}</h3>" in opening
        for title in ("Before", "After", "Corrected ratio of roughness (band 4)")
    )
    assert answer in said and answer in rest and "scene-wide" in said
    Path("second.tif").unlink()
    cli("plot c.gpkg --report d.html -o all.pdf")
    assert "<h3>After</h3>" not in Path("d.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("grid", "answer"),
    [
        (960, "No change of texture was found among the 36 zones"),
        (3000, "No change is claimed"),
        (150, "No change is claimed"),
    ],
)
def test_the_terminal_and_the_report_claim_nothing_where_nothing_was_found(cli, grid, answer):
    noise = np.random.default_rng(0).normal(0, 0.1, (192, 192))
    dates = write_raster("a.tif", fbm(192)), write_raster("b.tif", fbm(192) + noise)
    said = unwrapped(cli("change", *dates, f"--grid {grid} -o c.gpkg --report c.html").output)
    page = Path("c.html").read_text(encoding="utf-8")
    assert answer in said and answer in page and "nan" not in said.split()
    assert ("No correction for the sensors" in page) == (grid == 3000)
    assert ("were corrected by a robust" in page) == (grid == 960)
