import html
import re

import numpy as np
import pytest
from helpers import JACKSBORO, cells, fbm, layer, write_raster

import geofractal as gf

NAMES = ["<b>a&b</b>", r"$\nonsense$"]


@pytest.fixture
def results(tmp_path):
    raster = write_raster(
        tmp_path / "z.tif", [np.hstack([fbm(96, 0.5, 1), fbm(96, h, 2)]) for h in (0.5, 0.2)]
    )
    return gf.analyze_raster(
        raster, zones=layer([cells(0, 0, 96, 96), cells(0, 96, 96, 192)], name=NAMES), zone_field="name"
    )


def findings(page):
    return html.unescape(re.search(r'<ul id="findings">(.*?)</ul>', page, re.S)[1])


def test_the_report_answers_the_question_offline(results, tmp_path):
    page = results.report(tmp_path / "r.html").read_text(encoding="utf-8")
    assert f"higher for {NAMES[1]} than for {NAMES[0]} in band 2" in findings(page)
    assert "variogram method" in page and "30 to 240 m" in page
    markup = re.sub("<script.*?</script>", "", page, flags=re.S)
    assert all(address.startswith("data:") for address in re.findall(r'(?:src|href)="([^"]*)"', markup))


def test_a_run_without_any_d_still_reports(tmp_path):
    page = (
        gf.analyze_raster(write_raster(tmp_path / "z.tif", np.ones((50, 50))))
        .report(tmp_path / "r.html")
        .read_text(encoding="utf-8")
    )
    assert "No D" in findings(page) and "do not vary" in page


def test_north_carolina(real, tmp_path):
    folder = real / "north_carolina"
    results = gf.analyze_raster(
        sorted(folder.glob("lsat*")), stack=True, sensor="etm", zones=folder / "strata.tif"
    )
    assert len(results.estimates) == 42
    assert re.search(
        r"as high for zone \d as for zone \d in band B\d",
        findings(results.report(tmp_path / "r.html").read_text(encoding="utf-8")),
    )


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_plots(cli, tmp_path, suffix, start):
    cli("surface", JACKSBORO, f"--plot p.{suffix}")
    assert (tmp_path / f"p.{suffix}").read_bytes().startswith(start)


def test_a_map_has_a_report_and_a_plot(cli, tmp_path):
    cli("map", JACKSBORO, "--step 4 -o m.tif --report m.html --plot m.png")
    assert (
        "median D is 2.2" in findings((tmp_path / "m.html").read_text(encoding="utf-8"))
        and (tmp_path / "m.png").exists()
    )


def test_estimates_plot_and_display(results):
    estimate = gf.surface_dimension(fbm(), spacing=30)
    ax = estimate.plot(unit="m")
    assert (ax.get_xscale(), ax.get_xlabel()) == ("log", "lag (m)")
    assert f"{estimate.dimension:.3f}" in repr(estimate) and f"{estimate.ci[0]:.3f}" in estimate._repr_html_()
    for shown in (results, gf.compare(results, by="zone")):
        assert "&lt;b&gt;a&amp;b" in shown._repr_html_() and NAMES[0] in repr(shown)
