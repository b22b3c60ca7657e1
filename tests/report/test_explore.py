"""The report in a browser. Every test also fails on a network request, a console error or a dialog."""

import io
import re
from xml.etree import ElementTree

import numpy as np
import pypdf
import pytest
from browser import LAPTOP, PHONE, chromium, opened
from helpers import BRITAIN, CELL, JACKSBORO, LAND_TYPES, OLINDA, cells, fbm, layer, write_raster
from PIL import Image
from playwright.sync_api import expect

import geofractal as gf
from geofractal.report.explorer import contents

# Names that would run as HTML, as a script, as mathematics, as one of Bokeh's fields, or as a spreadsheet's formula.
NAMES = ["<img src=x onerror=alert(1)>", "</script><b>a&b</b>", r"$$\frac$$ @value", "=1+1"]
ZONES = layer([cells(top, left, top + 64, left + 64) for top in (0, 64) for left in (0, 64)], name=NAMES)
CENTRES = [(x * 32 * CELL, y * 32 * CELL) for y in (1, -1) for x in (-1, 1)]
"""The middle of each zone, in metres from the centre of the map."""
OPTIONS = {"zones": ZONES, "zone_field": "name", "methods": ["variogram", "madogram"]}
DEVICES = pytest.mark.parametrize(
    "device", [LAPTOP, pytest.param(PHONE, marks=pytest.mark.slow)], ids=["laptop", "phone"]
)


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Two dates of two bands, in which the second band of the last zone is five times as rough as the others."""
    folder = tmp_path_factory.mktemp("explore")
    paths = []
    for date, seed in (("before", 1), ("after", 2)):
        bands = np.array([fbm(128, 0.3, seed), fbm(128, 0.5, seed)])
        bands[1, 64:, 64:] *= 5
        paths.append(write_raster(folder / f"{date}.tif", bands, descriptions=["<i>red", r"\(nir\)"]))
    results = gf.analyze_raster(paths, **OPTIONS)
    return results, results.report(folder / "r.html"), paths


def estimates_of(results, band, method, date):
    table = results.estimates
    is_chosen = (
        (table["band"] == band) & (table["method"] == method) & table["source"].str.endswith(f"{date}.tif")
    )
    return table[is_chosen].set_index("zone")


def svg_texts(svg):
    return [
        "".join(node.itertext())
        for node in ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")
    ]


def switch(reader, **choices):
    for key, value in choices.items():
        reader.page.select_option(f"#switch-{key}", value)


@pytest.mark.parametrize("device", [LAPTOP, PHONE], ids=["laptop", "phone"])
def test_the_map_opens_on_the_first_finding_and_can_be_switched_and_zoomed(browser, run, device):
    results, path, _ = run
    with opened(browser, path, device) as reader:
        page = reader.page
        finding = page.locator("#findings li").first.text_content()
        assert finding.startswith("Roughness") and r"band \(nir\)" in finding
        date = re.search(r"input (\w+)", finding)[1]
        expected = estimates_of(results, r"\(nir\)", "variogram", date)["roughness"].to_dict()
        assert reader.map_values() == pytest.approx(expected)
        for date in ("before", "after"):
            switch(reader, measure="dimension", band="<i>red", method="madogram", date=date)
            expected = estimates_of(results, "<i>red", "madogram", date)["dimension"].to_dict()
            assert reader.map_values() == pytest.approx(expected)
        expect(page.locator("#map-title")).to_have_text("Map of D (<i>red, madogram, after)")
        width = "view.model.x_range.end - view.model.x_range.start"
        before = reader.ask("map", width)
        page.locator("#map-chart [title='Zoom In']").click()
        assert reader.ask("map", width) < 0.95 * before
        assert not reader.is_wider_than_the_screen()


@DEVICES
def test_clicking_zones_overlays_their_curves(browser, run, device):
    results, path, _ = run
    with opened(browser, path, device) as reader:
        switch(reader, band="<i>red", date="before")
        while reader.curves():
            reader.page.locator("#chosen button").first.click()
        reader.click_map(*CENTRES[0])
        reader.click_map(*CENTRES[2])
        rows = estimates_of(results, "<i>red", "variogram", "before")
        for name, text in zip(NAMES[::2], reader.curves(), strict=True):
            assert text.startswith(f"{name}, before, <i>red: D = {rows['dimension'][name]:.2f}")
        curves = rows.loc[NAMES[::2], ["source", "band", "method"]].reset_index().merge(results.curves)
        assert reader.ask("curves", "part('points').data.y") == pytest.approx(curves["value"].tolist())
        saved = reader.download_table("#curves .csv")
        assert [float(row["value"]) for row in saved] == pytest.approx(curves["value"].tolist())
        reader.click_map(*CENTRES[0])
        assert [text.startswith(NAMES[2]) for text in reader.curves()] == [True]


def test_hovering_gives_the_values_and_names_stay_text(browser, run):
    results, path, _ = run
    with opened(browser, path) as reader:
        switch(reader, band="<i>red", date="after")
        rows = estimates_of(results, "<i>red", "variogram", "after")
        for name, centre in zip(NAMES, CENTRES, strict=True):
            reader.page.mouse.move(*reader.place("map", *centre), steps=3)
            tip = reader.page.locator(".bk-tooltip-content")
            expect(tip).to_contain_text(f"{name}D: {rows['dimension'][name]:.2f}")
        assert {row[1] for row in reader.rows()} == set(NAMES)
        assert reader.page.locator("img[src='x'], td *, li *, #chosen .name *, option *").count() == 0


@DEVICES
def test_a_dragged_range_previews_the_d_of_the_option_that_is_copied(browser, run, device):
    _, path, paths = run
    with opened(browser, path, device, permissions=["clipboard-read", "clipboard-write"]) as reader:
        page = reader.page
        switch(reader, band="<i>red", date="after")
        reader.drag_range(8 * CELL, 15 * CELL)
        expect(page.locator("#option")).to_have_text(f"--scales {CELL} {16 * CELL}")
        reader.drag_range(CELL, 2.1 * CELL)
        page.click("#copy")
        expect(page.locator("#copy")).to_have_text("Copied")
        flag, *scales = page.evaluate("navigator.clipboard.readText()").split()
        assert (flag, scales) == ("--scales", ["60", "480"])
        rerun = gf.analyze_raster(paths, scales=tuple(map(float, scales)), **OPTIONS)
        rows = estimates_of(rerun, "<i>red", "variogram", "after")
        expected = [f"preview {rows['dimension'][text.split(', after')[0]]:.3f}" for text in reader.curves()]
        assert len(expected) == 2 and page.locator("#chosen .preview").all_text_contents() == expected
        page.select_option("#range-low", "30")
        expect(page.locator("#option")).to_have_text("--scales 30 480")


def test_doubtful_zones_are_visibly_hatched(browser, tmp_path):
    zones = layer([cells(0, 0, 18, 18), cells(0, 20, 21, 41)])
    results = gf.analyze_raster(write_raster(tmp_path / "z.tif", fbm()[:21, :41]), zones=zones)
    assert results.estimates["flags"].str.contains("few_samples").tolist() == [True, False]
    with opened(browser, results.report(tmp_path / "r.html")) as reader:
        shades = []
        for middle in (-11.5 * CELL, 10 * CELL):
            x, y = reader.place("map", middle, 0)
            patch = reader.page.screenshot(clip={"x": x - 15, "y": y - 15, "width": 30, "height": 30})
            shades.append(len(Image.open(io.BytesIO(patch)).getcolors()))
        assert shades[0] > 2 and shades[1] == 1


def test_no_preview_is_offered_where_a_rerun_would_differ(browser, tmp_path):
    path = gf.analyze_raster(JACKSBORO, detrend=True).report(tmp_path / "r.html")
    with opened(browser, path) as reader:
        expect(reader.page.locator("#preview")).to_be_hidden()
        expect(reader.page.locator("#no-preview")).to_contain_text("detrend")
        assert reader.ask("curves", "[part('range').visible, part('range').editable]") == [True, False]


@DEVICES
def test_the_one_table_sorts_and_filters(browser, run, device):
    results, path, _ = run
    table = results.estimates
    with opened(browser, path, device) as reader:
        page = reader.page
        assert "Further measures" not in page.content() and len(reader.rows()) == len(table)
        for is_ascending in (True, False):
            page.get_by_role("button", name="D (95% interval)").click()
            ordered = table.sort_values("dimension", ascending=is_ascending)
            assert [row[1:4] for row in reader.rows()] == ordered[
                ["zone", "band", "method"]
            ].to_numpy().tolist()
        for typed, count in (
            (">4,000", len(table)),
            ("4,096", len(table)),
            ("1 to 4095", 0),
            ("", len(table)),
        ):
            page.get_by_label("Filter by samples").fill(typed)
            assert len(reader.rows()) == count
        page.get_by_label("Filter by method").fill("mado")
        page.get_by_label("Filter by D (95% interval)").fill(">2.6")
        kept = ordered[(ordered["method"] == "madogram") & (ordered["dimension"] > 2.6)]
        assert 0 < len(kept) < len(table) / 2 and [row[1] for row in reader.rows()] == kept["zone"].tolist()
        saved = reader.download_table("#table-csv")
        assert [float(row["dimension"]) for row in saved] == pytest.approx(kept["dimension"].tolist())
        assert "'=1+1" in [row["zone"] for row in saved]
        page.locator("#estimates tbody td").first.click()
        assert [text.startswith(kept["zone"].iloc[0]) for text in reader.curves()] == [True]


def test_each_figure_can_be_saved_with_its_numbers(browser, run):
    results, path, _ = run
    with opened(browser, path) as reader:
        switch(reader, measure="dimension", band="<i>red", date="after")
        drawn = reader.download("#map .svg")
        assert (
            "Map of D (<i>red, variogram, after)" in svg_texts(drawn)
            and drawn.count("<path") > len(NAMES)
            and "<image" in drawn
        )
        texts = svg_texts(reader.download("#curves .svg"))
        assert "lag (m)" in texts and all(any(curve in text for text in texts) for curve in reader.curves())
        expected = estimates_of(results, "<i>red", "variogram", "after")["dimension"].tolist()
        assert [float(row["dimension"]) for row in reader.download_table("#map .csv")] == pytest.approx(
            expected
        )
        figures = reader.page.locator("#figures figure")
        assert figures.count() == figures.locator("a[download$='.svg'][href]").count() > 5
        assert figures.count() == figures.locator("a[download$='.csv']").count()
        on_the_map = " ".join(svg_texts(reader.download("#figures a.svg")))
        assert all(name in on_the_map for name in NAMES)
        saved = reader.download_table("#figures a[download$='.csv']")
        assert (
            saved[-1]["zone"] == "'=1+1"
            and np.isclose(results.estimates["roughness"], float(saved[-1]["roughness"]), 1e-6, 0).any()
        )


@DEVICES
def test_without_javascript_the_report_still_reads_and_prints(browser, run, device):
    _, path, _ = run
    with opened(browser, path, device) as reader:
        rows_by_script = reader.rows()
    with opened(browser, path, device, java_script_enabled=False) as reader:
        page = reader.page
        assert reader.rows() == rows_by_script and not reader.is_wider_than_the_screen()
        assert page.locator("button:visible, select:visible, #explore:visible").count() == 0
        assert page.locator("img:visible").count() == page.locator("img").count() > 5
        printed = " ".join(
            sheet.extract_text() for sheet in pypdf.PdfReader(io.BytesIO(page.pdf(format="A4"))).pages
        )
        assert all(
            words in printed
            for words in ("Findings", "Map of roughness", "Methods", rows_by_script[-1][4][:4])
        )
        assert "Download" not in printed and "Explore" not in printed


@pytest.mark.slow
def test_a_large_run_keeps_fewer_curves_and_rows_and_says_so(browser, tmp_path, monkeypatch):
    monkeypatch.setattr(contents, "MOST_CURVE_POINTS", 200)
    monkeypatch.setattr(contents, "MOST_TABLE_VALUES", 500)
    results = gf.analyze_raster(write_raster(tmp_path / "z.tif", [fbm(168)] * 2), grid=24 * CELL)
    with opened(browser, results.report(tmp_path / "r.html")) as reader:
        said = reader.page.locator("#explore").text_content()
        zones = int(re.search(r"only the (\d+) largest of the 49 zones", said)[1])
        curves, total = map(int, re.search(r"only (\d+) of the (\d+) curves", said).groups())
        assert len(reader.rows()) == 2 * zones == total and 0 < curves < total
        reader.page.locator("#estimates tbody td").last.click()
        assert reader.curves()[-1].endswith("This page holds no curve for it.")


def far_apart(folder):
    zones = layer([cells(0, left, 20, left + 20) for left in (0, 2800)])
    return gf.analyze_raster(write_raster(folder / "z.tif", np.tile(fbm(), (1, 30))), zones=zones)


@pytest.mark.slow
@pytest.mark.parametrize(
    "analyse",
    [
        lambda folder: gf.analyze_lines(BRITAIN),
        lambda folder: gf.analyze_coastline(OLINDA, sensor="etm"),
        lambda folder: gf.analyze_contours(JACKSBORO, levels=[500]),
        lambda folder: gf.analyze_patterns(JACKSBORO, threshold=500, moments=[0, 2], descriptors=True),
        lambda folder: gf.analyze_raster(JACKSBORO, descriptors=True, moments=[1, 2], per_direction=True),
        far_apart,
    ],
    ids=["lines", "coastline", "contours", "pattern", "descriptors", "dots"],
)
def test_the_report_of_every_analysis_can_be_explored(browser, tmp_path, analyse):
    results = analyse(tmp_path)
    path = results.report(tmp_path / "r.html")
    with opened(browser, path, PHONE, java_script_enabled=False) as reader:
        rows_as_text = reader.rows()
    with opened(browser, path, PHONE) as reader:
        assert reader.rows() == rows_as_text and not reader.is_wider_than_the_screen()
        assert reader.curves() and reader.ask("curves", "part('points').data.x.length") > 3
        assert reader.map_values() and svg_texts(reader.download("#map .svg"))


@pytest.mark.slow
def test_the_demo_and_10_000_zones_in_six_bands_stay_within_their_sizes(browser, tmp_path):
    demo = gf.analyze_raster(OLINDA, sensor="etm", zones=LAND_TYPES, zone_field="land_type")
    assert demo.report(tmp_path / "demo.html").stat().st_size < 4e6
    bands = [np.tile(fbm(500, 0.5, seed), (4, 4)).astype("float32") for seed in range(6)]
    results = gf.analyze_raster(write_raster(tmp_path / "z.tif", bands), grid=20 * CELL, descriptors=True)
    path = results.report(tmp_path / "r.html")
    assert len(results.estimates) == 60_000 and path.stat().st_size < 25e6
    with opened(browser, path) as reader:
        assert "of the 60,000 curves" in reader.page.locator("#explore").text_content()
        reader.click_map(-1000 * CELL + 10 * CELL, 1000 * CELL - 30 * CELL)
        assert reader.curves()[-1].startswith("zone 101, ") and "no curve" not in reader.curves()[-1]
        switch(reader, band="6")
        expected = results.estimates.query("band == '6'")["dimension"].tolist()
        assert list(reader.map_values().values()) == pytest.approx(expected)
