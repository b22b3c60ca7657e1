"""The grain of zones in the rose diagram, the map, the terminal, the report and the style of a layer."""

import numpy as np
import pytest
from click.testing import CliRunner
from helpers import CELL, fbm, unwrapped, write_raster
from matplotlib import pyplot
from matplotlib.patches import Wedge

import geofractal as gf
from geofractal.cli import main
from geofractal.display.grain import grain_in_words
from geofractal.results.grain import grain_sentences

pytestmark = pytest.mark.filterwarnings("ignore::geofractal.GeofractalWarning")


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    pyplot.close("all")


@pytest.fixture
def results(tmp_path):
    """Twelve zones: four whose ridges run near north, one at 60°, and seven without a grain."""
    labels = (1 + np.arange(96)[:, None] // 32 * 4 + np.arange(96) // 24).astype("uint8")
    paths = write_raster(tmp_path / "z.tif", fbm()), write_raster(tmp_path / "zones.tif", labels)
    results = gf.analyze_raster(paths[0], zones=paths[1], per_direction=True)
    azimuths = np.array([178.0, 179, 1, 3, 60, *[100] * 7])
    is_found = np.arange(12) < 5
    half = np.where(is_found, 10, 90)
    results.estimates[["azimuth", "azimuth_low", "azimuth_high"]] = np.c_[
        azimuths, azimuths - half, azimuths + half
    ]
    results.estimates[["anisotropy", "anisotropy_high", "flags"]] = 0.4, 0.5, ""
    results.estimates["anisotropy_low"] = is_found * np.linspace(0.1, 0.3, 12)
    return results


def petals(ax):
    """Return the azimuth of the middle, the width and the radius of each sector."""
    wedges = [patch for patch in ax.patches if isinstance(patch, Wedge)]
    return sorted(((90 - (w.theta1 + w.theta2) / 2) % 360, w.theta2 - w.theta1, w.r) for w in wedges)


def test_the_petals_count_the_zones_with_a_grain_across_north_by_their_area(results):
    ax = results.plot("rose")
    assert petals(ax) == [(0, 15, 1), (60, 15, 0.5), (180, 15, 1), (240, 15, 0.5)]
    assert ax.get_title() == "5 of 12 zones have a grain"


def test_few_zones_are_drawn_each_with_its_interval(results):
    ax = results.plot("rose", zones=["1", "5", "6"])
    assert [petal[:2] for petal in petals(ax)] == [(60, 20), (178, 20), (240, 20), (358, 20)]
    names = [text.get_text() for text in ax.get_legend().get_texts()]
    assert names == ["zone 1", "zone 5", "zone 6, no grain found"]


def test_a_rose_may_be_empty(results):
    results.estimates["anisotropy_low"] = 0.0
    ax = results.plot("rose")
    assert not petals(ax) and ax.get_title() == "0 of 12 zones have a grain"
    assert grain_sentences(results)[0].startswith("No grain was found in any of the 12 zones")


def test_a_rose_that_cannot_be_drawn_is_refused(results, tmp_path):
    with pytest.raises(gf.OptionError, match="without a projection"):
        results.plot("rose", ax=pyplot.subplot(projection="polar"))
    with pytest.raises(gf.OptionError, match="per_direction=True"):
        gf.analyze_raster(tmp_path / "z.tif").plot("rose")


def test_the_map_of_the_azimuth_has_a_ring_of_colours_and_leaves_out_zones_without_a_grain(results):
    ax = results.plot("map", measure="azimuth")
    (coloured,) = (part for part in ax.collections if part.get_array() is not None)
    assert sorted(coloured.get_array()) == [1, 3, 60, 178, 179]
    assert coloured.to_rgba(179) == pytest.approx(coloured.to_rgba(1), abs=0.03)


def test_the_report_states_and_draws_the_grain(results, tmp_path):
    page = results.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert "A grain was found in 5 of 12 zones" in page and "Direction of the ridges" in page
    assert "clearest in zone 5, where the ridges run ENE–WSW (60° ± 10°)" in page
    assert "N–S (178° ± 10°)" in page and "second differences in eight directions" in page


def test_an_azimuth_that_rounds_to_180_is_north():
    assert grain_in_words({"azimuth": 179.7, "azimuth_high": 179.9, "anisotropy_low": 0.2}) == "N–S (0° ± 1°)"


@pytest.mark.parametrize(("crs", "north"), [(32633, "true north"), (None, "the direction of y")])
def test_the_terminal_names_the_direction_and_the_north(tmp_path, crs, north):
    path = write_raster(tmp_path / "z.tif", fbm(192)[::2, :96], crs=crs)
    words = ["surface", path, "--method", "higuchi,variogram", "--per-direction"]
    output = unwrapped(CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False).output)
    assert output.count("E–W (") == 2 and f"clockwise from {north}" in output


def test_azimuths_of_many_zones_get_no_median_through_time(tmp_path):
    paths = [write_raster(tmp_path / f"dem_{year}-01-01.tif", fbm()) for year in (2020, 2021)]
    results = gf.analyze_raster(paths, dates="auto", grid=24 * CELL, per_direction=True)
    with pytest.raises(gf.OptionError, match="no median"):
        results.plot("time", measure="azimuth")
    assert results.plot("rose").get_title().endswith("zones have a grain")


def test_the_rose_shows_the_first_method_that_measures_a_grain(tmp_path):
    path = write_raster(tmp_path / "z.tif", fbm(192)[::2, :96])
    ax = gf.analyze_raster(path, methods=["higuchi", "variogram"], per_direction=True).plot("rose")
    assert [petal[0] for petal in petals(ax)] == pytest.approx([90, 270], abs=5)


def test_a_grain_that_cannot_be_measured_is_explained(tmp_path):
    results = gf.analyze_raster(
        write_raster(tmp_path / "z.tif", fbm()), scales=(1200, 2700), per_direction=True
    )
    (sentence,) = grain_sentences(results)
    assert sentence.startswith("In 1 estimate with a D, the grain could not be measured")
