"""Every method, calibrated, against exact fBm."""

import numpy as np
import pytest
from helpers import HURSTS, fbm, scores

import geofractal as gf
from geofractal.estimators.registry import methods_of

RUNS = 100
# The share of 100 runs has a standard error of 0.03, so the floor of 0.88 is checked over all H together;
# benchmarks/accuracy.py checks it for each.


def check(results):
    for hurst, (bias, rmse, _) in zip(HURSTS, results, strict=True):
        assert abs(bias) <= max(0.04, 3 * rmse / RUNS**0.5), hurst
    assert np.mean([coverage for *_, coverage in results]) >= 0.88


@pytest.mark.parametrize("method", methods_of("surface"))
def test_calibrated_surface_methods(method):
    check(
        [
            scores(
                [
                    gf.surface_dimension(fbm(128, h, seed), method=method, calibrate=True)
                    for seed in range(RUNS)
                ],
                3 - h,
            )
            for h in HURSTS
        ]
    )


@pytest.mark.parametrize("method", methods_of("profile"))
def test_calibrated_profile_methods(method):
    def estimate(hurst, seed):
        return gf.profile_dimension(
            gf.simulate.profile(4096, hurst, seed=seed), method=method, calibrate=True
        )

    check([scores([estimate(h, seed) for seed in range(RUNS)], 2 - h) for h in HURSTS])


def test_a_large_surface_is_calibrated_on_a_part():
    estimate = gf.surface_dimension(fbm(600, 0.2), method="cube", calibrate=True)
    assert estimate.dimension == pytest.approx(2.8, abs=0.02)
