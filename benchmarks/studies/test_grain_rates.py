"""Bounds on the error rates of the grain of zones. The manual's page on accuracy has the rates."""

import grain
import numpy as np
import pytest
from intervals import read_dem

pytestmark = pytest.mark.filterwarnings("ignore::geofractal.GeofractalWarning")


def test_isotropic_ground_seldom_has_a_grain_and_prefers_no_azimuth():
    zones = grain.trials(["16 × 16", "32 × 32", "12 × 96", "irregular, with gaps"], (0.2, 0.5, 0.95), 0, 4)
    assert zones.groupby(["shape", "H"])["grain"].mean().max() <= 0.08
    assert zones[["near_diagonal", "near_north"]].mean().tolist() == pytest.approx([0.5, 0.5], abs=0.035)
    assert np.histogram(zones["azimuth"], 12, (0, 180))[0] / len(zones) == pytest.approx(1 / 12, rel=0.15)


def test_smooth_ground_with_the_spectrum_of_a_dem_seldom_has_a_grain():
    assert max(grain.false_grains_like(read_dem("jacksboro"), 3).values()) <= 0.08


@pytest.mark.parametrize("cells", ["square", "1 by 2", "sheared by 45°"])
def test_a_planted_grain_is_found_and_its_intervals_hold(cells):
    zones = grain.trials(["32 × 32"], [0.7], 0.5, 7, cells)
    assert zones["grain"].mean() >= 0.95
    assert zones[["holds_anisotropy", "holds_azimuth"]].mean().min() >= 0.93
    assert zones.groupby("planted")["error"].mean().abs().max() < 1.5
    assert zones["anisotropy"].mean() == pytest.approx(0.5, abs=0.02)
