"""Random fields against the variograms of their models."""

import numpy as np
import pytest

import geofractal as gf


@pytest.mark.parametrize("axes", [2, 3])
@pytest.mark.parametrize("model", ["fbm", "exponential", "fgn"])
def test_fields_at_points_match_their_model(model, axes):
    length, lags = None if model == "fbm" else 3, np.array([1, 2.5, 9])
    theory = {
        "fbm": lambda s: s**1.4,
        "exponential": lambda s: 1 - np.exp(-s / 3),
        "fgn": lambda s: 3**-0.6 - ((s + 3) ** 1.4 - 2 * s**1.4 + abs(s - 3) ** 1.4) / 18,
    }[model]
    random = np.random.default_rng(0)
    starts, directions = random.uniform(0, 200, (100, axes)), random.standard_normal((100, axes))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    points = np.concatenate([starts + lag * directions for lag in (0, *lags)])
    values = np.array(
        [
            gf.simulate.field(points, 0.7, model=model, length=length, spokes=8, seed=seed)
            for seed in range(60)
        ]
    ).reshape(60, 4, 100)
    assert ((values[:, 1:] - values[:, :1]) ** 2).mean(axis=(0, 2)) == pytest.approx(
        theory(lags) / theory(1), rel=0.15
    )
