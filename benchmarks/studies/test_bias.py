"""The default and the intrinsic method against exact fBm."""

import numpy as np
import pytest
from helpers import HURSTS, scores

import geofractal as gf
from geofractal.workflows.simulation.validation import validate


@pytest.mark.parametrize("hurst", HURSTS)
@pytest.mark.parametrize("size", [64, 256])
def test_bias_rmse_and_coverage(size, hurst):
    fields = [gf.simulate.surface(size, hurst, seed=seed) for seed in range(300)]
    masks = [gf.simulate.domain(size, seed=1000 + seed) for seed in range(20)]
    whole = [gf.surface_dimension(z) for z in fields]
    bias, rmse, coverage = scores(whole, 3 - hurst)
    _, masked_rmse, masked_coverage = scores(
        [gf.surface_dimension(z, mask=masks[n % 20]) for n, z in enumerate(fields)], 3 - hurst
    )
    assert 0.90 <= coverage <= 0.99
    assert 0.90 <= masked_coverage <= 0.99
    assert np.mean(["curved" in estimate.flags for estimate in whole]) < 0.05
    if size == 256:
        assert abs(bias) <= 0.02 and rmse <= 0.04 and masked_rmse <= 0.05
        assert (
            scores([gf.surface_dimension(z, order=2, scales=(1, 4)) for z in fields[:60]], 3 - hurst)[1]
            <= 0.01
        )
        assert np.mean([estimate.amplitude for estimate in whole]) == pytest.approx(1, rel=0.03)


def test_it_sees_through_what_misleads_the_variogram():
    """benchmarks/accuracy.py has each effect alone, at 256² and with more runs."""
    table = validate(
        "surface", methods=["variogram", "intrinsic"], hursts=[0.2, 0.5], effects=["all"], runs=40
    )
    plain, own = (table[table["method"] == name] for name in ("variogram", "intrinsic"))
    assert (
        (plain["bias"] < -0.08).all() and (own["bias"].abs() <= 0.04).all() and (own["coverage"] >= 0.9).all()
    )


@pytest.mark.parametrize("hurst", HURSTS)
def test_noisy_sloping_profiles(hurst):
    def profile(seed):
        noise = np.random.default_rng([seed, 1]).normal(0, 0.5, 8192)
        return gf.simulate.profile(8192, hurst, seed=seed) + noise + np.arange(8192)

    bias, rmse, coverage = scores(
        [gf.profile_dimension(profile(seed), method="intrinsic") for seed in range(100)], 2 - hurst
    )
    assert abs(bias) <= 0.04 and rmse <= 0.05 and coverage >= 0.9
