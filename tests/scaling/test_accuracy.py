"""The default method against exact fBm. benchmarks/studies has the other sizes and methods."""

import numpy as np
import pytest
from helpers import scores

import geofractal as gf
from geofractal.scaling.increments import IncrementModel


def test_the_interval_holds_the_truth_with_and_without_a_mask():
    fields, inside = (
        [gf.simulate.surface(64, 0.5, seed=seed) for seed in range(300)],
        gf.simulate.domain(64, seed=1000),
    )
    for mask in (None, inside):
        bias, _, coverage = scores([gf.surface_dimension(z, mask=mask) for z in fields], 2.5)
        assert abs(bias) <= 0.02 and 0.90 <= coverage <= 0.99


def test_the_model_has_the_variance_of_long_lags_in_a_small_domain():
    """There most pairs are lost along the edge. For H = 0.5 the exact variance is a sum over all pairs of pairs."""
    side, lag = 32, 16
    cells = np.array([complex(column, row) for row in range(side) for column in range(side - lag)])
    apart = cells[:, None] - cells
    correlation = (np.abs(apart + lag) + np.abs(apart - lag) - 2 * np.abs(apart)) / (2 * lag)
    pairs = np.array([[side * (side - step) for step in (1, 4, lag)]], dtype=float)
    model = IncrementModel(((0, 1), (0, 4), (0, lag)))(np.array([0.5]), pairs, np.array([side**2]))
    assert model[0, 2, 2] == pytest.approx(2 * np.mean(correlation**2), rel=0.2)


def test_the_jackknife_widens_the_interval_on_patchy_ground():
    z = gf.simulate.surface(256, 0.5, seed=0)
    patchy = z.copy()
    patchy[:64, :64] += 3 * np.random.default_rng(0).standard_normal((64, 64))
    assert np.ptp(gf.surface_dimension(patchy).ci) > 5 * np.ptp(gf.surface_dimension(z).ci)


def test_a_small_island_in_a_large_grid_keeps_its_jackknife():
    z = np.full((2048, 2048), np.nan)
    z[:256, :256] = gf.simulate.surface(256, 0.5, seed=0)
    plain = np.ptp(gf.surface_dimension(z).ci)
    z[:64, :64] += 3 * np.random.default_rng(0).standard_normal((64, 64))
    assert np.ptp(gf.surface_dimension(z).ci) > 5 * plain


@pytest.mark.parametrize(("fine", "coarse", "crossover"), [(0.8, 0.3, 8), (0.8, 0.3, 16), (0.3, 0.8, 8)])
def test_the_crossover_is_found_within_a_factor_of_two(fine, coarse, crossover):
    z = gf.simulate.surface(1024, fine, method="two_slope", coarse_hurst=coarse, crossover=crossover, seed=0)
    estimate = gf.surface_dimension(z)
    assert "curved" in gf.surface_dimension(z, scales=(1, 64)).flags
    assert "curved" not in gf.surface_dimension(z, scales=(1, estimate.crossover)).flags
    assert crossover / 2 <= estimate.crossover <= crossover * 2
    assert (estimate.dimension_below < estimate.dimension_above) == (fine > coarse)


def test_auto_takes_the_straight_stretch():
    z = gf.simulate.surface(512, 0.6, seed=0)
    assert gf.surface_dimension(z, scales="auto").scale_range[1] >= 16
    noisy = gf.surface_dimension(z + 1.5 * np.random.default_rng(0).standard_normal(z.shape), scales="auto")
    assert noisy.scale_range[0] > 2
    assert noisy.dimension == pytest.approx(2.4, abs=0.15)


def test_auto_says_when_it_has_picked_the_sill():
    z = gf.simulate.field((512, 512), model="exponential", length=2, seed=0)
    with pytest.warns(gf.GeofractalWarning, match="sill"):
        assert "sill" in gf.surface_dimension(z, scales="auto").flags
    assert "sill" not in gf.surface_dimension(gf.simulate.surface(256, 0.1, seed=0), scales="auto").flags
