"""Intervals on ground that levels off are narrow and still hold. On fBm they stay as the fBm model gives them."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from helpers import JACKSBORO, fbm, read_raster, slow_structure, write_raster
from levelling_ground import field_like, patches, scores, squares

import geofractal as gf
from geofractal.engine import zonal
from geofractal.scaling.increments import IncrementModel
from geofractal.scaling.levelling import MeasuredVariogram
from geofractal.workflows.surface import narrowing

SIDE = 256
ENDS = ["ci_low", "ci_high", "roughness_low", "roughness_high"]


@cache
def hills(seed=0, side=SIDE):
    return field_like(read_raster(JACKSBORO)[0].astype(float), side, seed)


@pytest.fixture
def analyze(tmp_path):
    """Return a function that analyses an array, by default with the intervals that geofractal reports."""

    def analyzed(z, narrowed=True, **options):
        with pytest.MonkeyPatch.context() as patch:
            if not narrowed:
                patch.setattr(narrowing, "levelling_pools", lambda *_: [])
            return gf.analyze_raster(write_raster(tmp_path / "z.tif", z), **options)

    return analyzed


def test_a_measured_variogram_has_its_local_hursts_and_keeps_the_last():
    variogram = MeasuredVariogram(np.array([0.9, 0.7, 0.4]))
    middles = 2 ** np.array([0.5, 1.5, 2.5, 9.5])
    slopes = np.log(variogram(middles * 1.0001) / variogram(middles)) / np.log(1.0001)
    assert slopes / 2 == pytest.approx([0.9, 0.7, 0.4, 0.4], abs=1e-4)
    values = variogram(np.geomspace(1, 100, 2000))
    assert np.abs(np.diff(np.log(values), 2)).max() < 1e-5


def test_the_model_with_a_variogram_matches_the_sum_over_all_pairs_of_pairs():
    side, lags, weights = 40, (1, 2, 4), np.array([-1.0, 0.0, 1.0])
    variogram = MeasuredVariogram(np.array([0.9, 0.7, 0.4, 0.2]))
    starts = [np.add.outer(1j * np.arange(side), np.arange(side - lag)).ravel() for lag in lags]
    exact = 0.0
    for a, b in np.ndindex(3, 3):
        if weights[a] and weights[b]:
            apart = starts[a][:, None] - starts[b]
            shifts = (lags[a], -lags[b], lags[a] - lags[b], 0)
            first, second, third, fourth = (variogram(np.abs(apart + shift)) for shift in shifts)
            covariance = (first + second - third - fourth) / 2
            variances = variogram(np.array([lags[a], lags[b]], float)).prod()
            exact += weights[a] * weights[b] * 2 * np.mean(covariance**2) / variances
    model = IncrementModel(tuple((0, lag) for lag in lags))
    pairs = np.array([[len(cells) for cells in starts]], float)
    assert model.variance(variogram, weights[None], pairs, np.array([side**2])) == pytest.approx(
        exact, rel=0.2
    )


@pytest.mark.parametrize("detrend", [False, True])
@pytest.mark.parametrize("zones", [squares(SIDE, 32), patches(SIDE, 30)], ids=["squares", "irregular"])
def test_intervals_on_the_spectrum_of_a_dem_are_narrow_and_hold(analyze, zones, detrend):
    fields = [hills(seed) for seed in range(12)]
    table = analyze(fields, zones=zones, detrend=detrend).estimates
    # The correction for detrending lowers D on such ground, and the interval must still hold the D of the fields.
    dimension = np.mean([slow_structure(z) for z in fields]) if detrend else None
    for column, truth in (("dimension", dimension), ("roughness", None)):
        width, coverage = scores(table, column, truth)
        assert width <= 1.5 and coverage >= 0.9


def test_a_detrended_interval_is_not_magnified_where_the_correction_is_constant(analyze):
    """Summing neighbours smooths the ground, so that most zones read smoother than the correction reaches."""
    fields = np.array([hills(seed, SIDE + 2) for seed in range(12)])
    for _ in range(2):
        fields = fields[:, 1:, 1:] + fields[:, :-1, 1:] + fields[:, 1:, :-1] + fields[:, :-1, :-1]
    table = analyze(fields, zones=squares(SIDE, 64), detrend=True).estimates
    # Only the lower end is tested, since the upper end also reaches the uncorrected D.
    width, coverage = scores(table.assign(ci_high=2 * table["dimension"] - table["ci_low"]), "dimension")
    assert table["dimension"].median() < 2.02
    assert width <= 1.5 and coverage >= 0.9


@pytest.mark.parametrize("detrend", [False, True])
def test_an_array_gets_the_narrow_intervals_of_a_raster(analyze, detrend):
    estimate = gf.surface_dimension(hills(), spacing=30, detrend=detrend)
    ends = [*estimate.ci, estimate.extras["roughness_low"], estimate.extras["roughness_high"]]
    assert ends == pytest.approx(analyze(hills(), detrend=detrend).estimates[ENDS].iloc[0].tolist())
    wide = analyze(hills(), narrowed=False, detrend=detrend).estimates.iloc[0]
    assert estimate.dimension - estimate.ci[0] < (wide["dimension"] - wide["ci_low"]) / 3


def test_only_the_intervals_change_and_none_gets_wider(analyze):
    options = {"zones": patches(SIDE, 30), "methods": "variogram,prism,intrinsic"}
    narrow, wide = (analyze(hills(), narrowed, **options) for narrowed in (True, False))
    pd.testing.assert_frame_equal(narrow.estimates.drop(columns=ENDS), wide.estimates.drop(columns=ENDS))
    pd.testing.assert_frame_equal(narrow.curves, wide.curves)
    inwards = (narrow.estimates[ENDS] - wide.estimates[ENDS]) * [1, -1, 1, -1]
    assert (inwards.fillna(0) >= 0).all(axis=None)
    is_narrower = inwards["ci_high"].groupby(narrow.estimates["method"]).median() > 0
    assert is_narrower.to_dict() == {"variogram": True, "prism": True, "intrinsic": False}


@pytest.mark.parametrize("options", [{"hann": True}, {"scales": (240, 3000)}], ids=["tapered", "beyond"])
def test_d_keeps_its_interval_where_the_measured_variogram_does_not_apply(analyze, options):
    narrow, wide = (analyze(hills(), narrowed, **options).estimates for narrowed in (True, False))
    pd.testing.assert_frame_equal(narrow[ENDS[:2]], wide[ENDS[:2]])


@pytest.mark.parametrize("detrend", [False, True])
def test_fbm_keeps_its_intervals_beside_rougher_fbm_and_beside_mountains(analyze, detrend):
    z = np.hstack([fbm(SIDE, 0.9), fbm(SIDE, 0.3), hills()])
    zones = np.hstack([squares(SIDE, 32) + part * SIDE**2 for part in range(3)])
    narrow, wide = (
        analyze(z, narrowed, zones=zones, detrend=detrend).estimates for narrowed in (True, False)
    )
    is_fbm = narrow["zone"] < 2 * SIDE**2
    pd.testing.assert_frame_equal(narrow[is_fbm], wide[is_fbm])
    assert (narrow["ci_high"] < wide["ci_high"])[~is_fbm].mean() > 0.9


def test_a_large_zone_is_not_pooled(analyze):
    zones = np.arange(2 * SIDE) // SIDE + np.zeros((SIDE, 1), int)
    together = analyze(np.hstack([hills(0), hills(1)]), zones=zones).estimates
    alone = analyze(hills(0), zones=zones[:, :SIDE]).estimates
    assert together[ENDS].iloc[0].tolist() == pytest.approx(alone[ENDS].iloc[0].tolist())


@pytest.mark.parametrize("detrend", [False, True])
def test_intervals_do_not_depend_on_strategy_tiles_or_workers(analyze, monkeypatch, detrend):
    options = {"zones": patches(SIDE, 60), "detrend": detrend, "methods": "variogram,madogram"}
    expected = analyze([hills(0), hills(1)], workers=1, **options).estimates
    monkeypatch.setattr(zonal, "_FEWEST_GROUPED", 1)
    monkeypatch.setattr(zonal, "_LARGEST_SMALL_ZONE", 50)
    grouped = analyze([hills(0), hills(1)], workers=2, tile_size=96, **options).estimates
    pd.testing.assert_frame_equal(grouped, expected, rtol=1e-7)


def test_intervals_do_not_depend_on_the_unit_of_the_heights_or_on_other_methods(analyze):
    zones = patches(SIDE, 60)
    both = analyze(hills(), zones=zones, methods="variogram,madogram").estimates
    alone = analyze(hills() * 3.28, zones=zones, methods="madogram").estimates
    np.testing.assert_allclose(alone[ENDS[:2]], both[both["method"] == "madogram"][ENDS[:2]], rtol=1e-7)


def test_small_pieces_of_fbm_keep_their_intervals_although_many_seem_to_level_off(analyze):
    pieces = [gf.simulate.surface(64, 0.9, seed=seed) for seed in range(100)]
    narrow, wide = (analyze(pieces, narrowed).estimates for narrowed in (True, False))
    assert (narrow["ci_high"] == wide["ci_high"]).mean() >= 0.95


@pytest.mark.parametrize("zones", [None, squares(SIDE, 64)], ids=["whole", "squares"])
def test_detrended_intervals_are_the_same_on_a_hillside(analyze, zones):
    plane = np.add.outer(40 * np.arange(SIDE), -25 * np.arange(SIDE))
    level, sloping = (analyze(z, zones=zones, detrend=True).estimates for z in (hills(), hills() + plane))
    pd.testing.assert_frame_equal(sloping[ENDS], level[ENDS], rtol=1e-6)
