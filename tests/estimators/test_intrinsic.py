import numpy as np
import pytest
from helpers import HURSTS, JACKSBORO, OLINDA, fbm, read_raster
from scipy import integrate

import geofractal as gf
from geofractal.scaling.footprint import SeenThroughFootprint
from geofractal.scaling.regression import Points

LAGS = np.array([1, 2, 3, 4, 6, 8, 12])


@pytest.mark.parametrize("hurst", HURSTS)
@pytest.mark.parametrize(("footprint", "noise"), [(0.3, 0), (0.6, 2)])
def test_the_fit_recovers_h_from_an_integrated_spectrum(hurst, footprint, noise):
    """A profile's power falls as k^-(2H+1); the footprint damps it, and a second difference has the gain below."""

    def mean_square(lag):
        def power(k):
            return k ** (-2 * hurst - 1) * np.exp(-((k * footprint) ** 2)) * 16 * np.sin(k * lag / 2) ** 4

        return integrate.quad(power, 0, 30, limit=2000)[0] + noise

    logs = np.log([[mean_square(lag) for lag in LAGS]])
    fit = SeenThroughFootprint(LAGS, axes=1).fit(
        Points(np.log(LAGS), logs, np.ones((1, 7), bool), np.ones((7, 1)))
    )
    # A fifth of the step between the tabulated values of H.
    assert fit.slope[0] / 2 == pytest.approx(hurst, abs=0.01) and np.abs(fit.residuals).max() < 0.005


def test_the_curve_is_the_mean_squared_second_difference_and_ignores_any_plane():
    z, (y, x) = fbm(), np.indices((96, 96))
    estimate = gf.surface_dimension(z + 40 * x - 7 * y, method="intrinsic")
    expected = [np.mean([(a[2 * k :] - 2 * a[k:-k] + a[: -2 * k]) ** 2 for a in (z, z.T)]) for k in LAGS]
    assert estimate.curve.values[estimate.curve.fitted] == pytest.approx(expected)
    assert estimate.dimension == pytest.approx(gf.surface_dimension(z.T[::-1], method="intrinsic").dimension)


@pytest.mark.parametrize("path", [JACKSBORO, OLINDA], ids=lambda path: path.stem)
def test_a_raster_and_its_coarser_copy_agree(path):
    for z in read_raster(path).astype(float):
        z = z[: len(z) // 3 * 3, : z.shape[1] // 3 * 3]
        means = z.reshape(len(z) // 3, 3, -1, 3).mean(axis=(1, 3))
        fine, coarse = (
            gf.surface_dimension(one, spacing=cell, scales=(6, 36), method="intrinsic")
            for one, cell in ((z, 1), (means, 3))
        )
        assert fine.scale_range == coarse.scale_range and fine.dimension == pytest.approx(
            coarse.dimension, abs=0.05
        )


def test_white_noise_gets_no_confident_dimension():
    for seed in range(10):
        estimate = gf.surface_dimension(
            np.random.default_rng(seed).normal(size=(128, 128)), method="intrinsic"
        )
        assert "no_fit" in estimate.flags or np.ptp(estimate.ci) > 0.5
