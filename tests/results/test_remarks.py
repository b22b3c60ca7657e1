"""One row agrees with itself, and what a run says of bends and of smooth ground is true and can be acted on."""

import ast
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import OLINDA, cells, fbm, layer, write_raster
from scipy.ndimage import gaussian_filter

import geofractal as gf
from geofractal.options.spelling import OPTION
from geofractal.results.remarks import advice_on_bends, smooth_ground_sentences
from geofractal.results.words import bend_sentence

SMOOTH = "smoother than a fractal"


def blurred(size=384, width=3):
    return gaussian_filter(fbm(size, 0.6, 5), width)


def advised(sentence):
    return {name: ast.literal_eval(value) for name, value in OPTION.findall(sentence) if value}


def remarks(results):
    return smooth_ground_sentences(results.estimates, results.curves, results.run)


def share_below(dimensions, lowest=2):
    values = np.asarray(dimensions)
    return np.mean(values[np.isfinite(values)] < lowest)


@pytest.mark.parametrize(
    "options", [{}, {"method": "madogram"}, pytest.param({"calibrate": True}, marks=pytest.mark.slow)]
)
def test_each_side_of_a_bend_has_the_detrended_d_of_its_scales(options):
    z = blurred(192, 2)
    whole = gf.surface_dimension(z, detrend=True, **options)
    below, above = (
        gf.surface_dimension(z, detrend=True, scales=scales, **options).dimension
        for scales in ((1, whole.crossover), (whole.crossover, whole.curve.scales.max()))
    )
    assert (whole.dimension_below, whole.dimension_above) == pytest.approx((below, above), abs=0.01)


def bent(crossovers, scale_min=30):
    columns = {"flags": "curved", "dimension_below": 2.1, "dimension_above": 2.7}
    return pd.DataFrame({"crossover": crossovers, "scale_min": scale_min, **columns})


@pytest.mark.parametrize(
    ("crossovers", "start"),
    [
        ([300, 900], "2 of 2 curves bend at scales from 300 to 900 m:"),
        ([300, 310, 900], "3 of 3 curves bend at scales from 300 to 900 m:"),
        ([300, 340], "2 of 2 curves bend near 320 m:"),
    ],
)
def test_bends_far_apart_are_given_as_a_range(crossovers, start):
    assert bend_sentence(bent(crossovers), "m")[0].startswith(start)


@pytest.mark.parametrize(("scale_min", "scales"), [(30, (30, 300)), (200, (901, None))])
def test_the_advice_on_bends_holds_for_all_of_them(scale_min, scales):
    assert advised(*advice_on_bends(bent([300.7, 900.2], scale_min))) == {"scales": scales}


@pytest.mark.parametrize("grid", [1440, 2880])
def test_the_range_named_for_smooth_squares_works(tmp_path, grid):
    raster = write_raster(tmp_path / "z.tif", blurred())
    options = {"detrend": True, "grid": grid}
    (sentence,) = remarks(gf.analyze_raster(raster, **options))
    again = gf.analyze_raster(raster, **options | advised(sentence))
    assert share_below(again.estimates["dimension"]) <= 0.2 and not remarks(again)


def test_squares_that_are_smooth_at_all_their_scales_are_sent_to_a_larger_grid(tmp_path):
    (sentence,) = remarks(
        gf.analyze_raster(write_raster(tmp_path / "z.tif", blurred()), detrend=True, grid=720)
    )
    assert "None of the measured ranges" in sentence and "a larger `grid`" in sentence


def test_the_range_named_for_a_smooth_profile_works():
    table = pd.DataFrame({"z": gaussian_filter(gf.simulate.profile(4096, 0.5, seed=0), 3)})
    (sentence,) = remarks(gf.analyze_profiles(table, order=2))
    assert "D is below 1" in sentence
    assert gf.analyze_profiles(table, order=2, **advised(sentence)).estimates["dimension"][0] >= 1


def test_no_range_is_named_if_none_was_measured(tmp_path):
    raster = write_raster(tmp_path / "z.tif", np.sum(np.indices((96, 96)) ** 3.0, axis=0))
    (sentence,) = remarks(gf.analyze_raster(raster, order=2))
    assert "None of the measured ranges" in sentence and not advised(sentence)
    with pytest.warns(gf.GeofractalWarning, match="None of the measured ranges"):
        gf.dimension_map(raster, order=2, step=8)


@pytest.mark.filterwarnings("ignore:.*between neighbours make")
@pytest.mark.parametrize("options", [{"detrend": True}, {"order": 2}, {"method": "intrinsic"}])
def test_fractal_ground_and_images_are_not_called_smooth(tmp_path, options):
    raster = write_raster(tmp_path / "z.tif", fbm(192, 0.8))
    for source in (raster, OLINDA):
        assert not remarks(gf.analyze_raster(source, grid=750, **options))


def test_short_fractal_profiles_that_read_too_low_by_chance_are_not_called_smooth():
    tables = (pd.DataFrame({"z": gf.simulate.profile(48, 0.8, seed=seed)}) for seed in range(30))
    runs = [gf.analyze_profiles(table, order=2) for table in tables]
    assert any(run.estimates["dimension"][0] < 1 for run in runs) and not any(map(remarks, runs))


def test_smooth_ground_is_stated_once_in_the_terminal_and_in_the_report(cli):
    write_raster("z.tif", [blurred(192), blurred(192, 4)])
    shown = cli("surface z.tif --detrend --grid 1440 --report r.html").stdout
    assert shown.count(SMOOTH) == 1 and "--scales" in shown and "outside the range possible" not in shown
    assert Path("r.html").read_text(encoding="utf-8").count(SMOOTH) == 1
    shown = cli("map z.tif --detrend --step 4 -o m.tif --report m.html").stderr
    assert shown.count(SMOOTH) == Path("m.html").read_text(encoding="utf-8").count(SMOOTH) == 1


@pytest.mark.parametrize(
    "more",
    [{}, {"zones": layer([cells(100, 150, 384, 384)])}, {"measures": "dimension"}],
    ids=["whole", "zone", "D alone"],
)
def test_the_range_and_the_window_named_for_a_smooth_map_work(tmp_path, more):
    raster = write_raster(tmp_path / "z.tif", blurred())
    options = {"detrend": True, "step": 4, **more}
    with pytest.warns(gf.GeofractalWarning, match=SMOOTH) as caught:
        gf.dimension_map(raster, **options)
    remedy = advised(str(caught[0].message))
    assert remedy["window"] > 33
    assert share_below(gf.dimension_map(raster, **options | remedy)["dimension"]) <= 0.2


def test_a_mask_among_the_bands_of_a_map_does_not_hide_the_smooth_ground_of_another(cli):
    write_raster("z.tif", [(blurred(192) > np.median(blurred(192))).astype(float), blurred(192)])
    shown = " ".join(cli("map z.tif --detrend --step 4 --window 17,33 -o m.tif").stderr.split())
    assert shown.count("like a mask") == shown.count(SMOOTH) == 1 and "the map of band 2" in shown


@pytest.mark.parametrize("method", ["box", "mass", "correlation"])
def test_an_absent_pattern_has_only_that_flag(method):
    assert gf.pattern_dimension(np.zeros((128, 128), bool), method=method).flags == ("absent",)


def test_points_without_neighbours_are_sparse_and_not_flat():
    present = np.zeros((128, 128), bool)
    present[5, 5] = present[100, 100] = True
    assert gf.pattern_dimension(present, method="correlation").flags == ("sparse",)
