import numpy as np
import pandas as pd
import pytest
from helpers import cells, fbm, layer, scores, write_raster

import geofractal as gf
from geofractal.engine import calibration


def test_a_biased_profile_method_is_corrected():
    profiles = (gf.simulate.profile(1024, 0.2, seed=seed) for seed in range(40))
    found = [gf.profile_dimension(z, method="spectral", calibrate=True) for z in profiles]
    assert abs(scores(found, 1.8)[0]) <= 0.04 < np.mean([one.raw_dimension for one in found]) - 1.8


@pytest.mark.slow
def test_calibration_is_reproducible_and_keeps_the_raw_value():
    z, options = fbm(64), {"method": "cube", "calibrate": True}
    first = gf.surface_dimension(z, **options)
    calibration._kept.clear()
    calibration._surface_bank.cache_clear()
    assert gf.surface_dimension(z, workers=1, **options).ci == first.ci
    assert gf.surface_dimension(z, seed=1, **options).ci != first.ci
    raw = gf.surface_dimension(z, method="cube")
    assert first.raw_dimension == raw.dimension
    assert "uncalibrated" in raw.flags and "uncalibrated" not in first.flags


def test_each_zone_is_calibrated_on_its_own_shape(tmp_path):
    zones = layer([cells(0, 0, 100, 60), cells(20, 64, 128, 128).buffer(-200), cells(0, 0, 2, 2)])
    table = gf.analyze_raster(
        write_raster(tmp_path / "z.tif", fbm(128, 0.2)), zones=zones, methods="cube", calibrate=True
    ).estimates
    assert table["dimension"][:2].tolist() == pytest.approx([2.8, 2.8], abs=0.07)
    assert (table["raw_dimension"][:2] < 2.6).all() and np.isnan(table["dimension"][2])


def test_classic_prism_is_calibrated_at_the_surfaces_own_relief():
    assert gf.surface_dimension(
        5 * fbm(128), method="prism", z_factor=1, calibrate=True
    ).dimension == pytest.approx(2.5, abs=0.06)


def test_validate_command(cli, tmp_path):
    cli(
        "validate --method variogram,cube --simulator exact,midpoint --size 64 --mask none,irregular "
        "--runs 10 -o v.csv --plot v.png"
    )
    table = pd.read_csv("v.csv")
    assert len(table) == 24 and (tmp_path / "v.png").stat().st_size > 10_000
    exact = table.query("simulator == 'exact' and hurst == 0.2").set_index("method")["bias"]
    assert (exact["variogram"].abs() < 0.03).all() and exact["cube"].tolist() == pytest.approx(
        [-0.23, -0.23], abs=0.05
    )
    assert "korcak" in cli("validate --kind profile --size 256 --runs 3 --hurst 0.5").stdout


def test_every_dimension_of_a_result_is_calibrated():
    z = gf.simulate.profile(4096, 0.8, seed=0) + np.random.default_rng(0).normal(0, 2, 4096)
    raw, calibrated = (
        gf.profile_dimension(z, method="spectral", calibrate=choice) for choice in (False, True)
    )
    assert calibrated.extras["raw_dimension_below"] == raw.dimension_below > 2
    # Noise has the limit D = 2, and the profile beyond it 1.2.
    assert 1.8 < calibrated.dimension_below < 2.05 and calibrated.dimension_above == pytest.approx(
        1.2, abs=0.1
    )
    raw, calibrated = (
        gf.surface_dimension(fbm(24, 0.8), per_direction=True, calibrate=choice) for choice in (False, True)
    )
    assert calibrated.extras["dimension_x"] < raw.extras["dimension_x"] - 0.01


def test_equal_zones_and_bands_share_one_simulation_and_report_progress(tmp_path, monkeypatch):
    simulated, simulate = [], calibration.SurfaceCalibration._simulate
    monkeypatch.setattr(
        calibration.SurfaceCalibration, "_simulate", lambda *given: simulated.append(1) or simulate(*given)
    )
    path, steps = write_raster(tmp_path / "z.tif", [fbm(), fbm(seed=1)]), []
    zones = layer([cells(top, left, top + 27, left + 29) for top in (0, 31) for left in (3, 50)])
    options = {"zones": zones, "calibrate": True, "lags": [1, 2, 4]}
    found = gf.analyze_raster(path, progress=lambda *step: steps.append(step), **options).estimates
    assert len(simulated) == 1 and steps[-9:] == [(done, 8) for done in range(9)]
    alone = gf.surface_dimension(fbm(seed=1)[31:58, 50:79], calibrate=True, lags=[1, 2, 4])
    assert found["dimension"].iloc[-1] == pytest.approx(alone.dimension)
