"""How far gridding scattered points moves D, by the lower scale of the fit. Run with -s to see the table."""

import numpy as np
import pytest
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import KDTree

import geofractal as gf
from geofractal.io.raster.scattered import SAFE_SPACINGS

SIDE, SPACING = 1024, 8
CELLS = SIDE // SPACING
LOWER_SCALES = (1, 2, 3, 4, 6)
"""In mean spacings of the points. Each fit ends at eight times its lower scale."""


def errors(hurst, seed):
    """The D of each grid, less that of the surface itself at the centres of the cells, as (grids, lower scales)."""
    z = gf.simulate.surface(SIDE, hurst, seed=seed)
    points = np.random.default_rng(seed).integers(0, SIDE, (CELLS**2, 2))
    centres = np.indices((CELLS, CELLS)).reshape(2, -1).T * SPACING + SPACING // 2
    distances, nearest = KDTree(points).query(centres)
    heights = z[*points.T]
    grids = (
        z[*centres.T],
        np.where(distances <= SPACING, heights[nearest], np.nan),
        LinearNDInterpolator(points, heights)(centres),
    )
    truth, *gridded = (
        [
            gf.surface_dimension(grid.reshape(CELLS, -1), scales=(low, 8 * low)).dimension
            for low in LOWER_SCALES
        ]
        for grid in grids
    )
    return np.subtract(gridded, truth)


@pytest.mark.parametrize("hurst", [0.2, 0.5, 0.8])
def test_the_nearest_point_is_safe_from_the_advised_scale_and_interpolation_is_worse(hurst):
    nearest, linear = np.mean([errors(hurst, seed) for seed in range(12)], axis=0)
    print(f"H {hurst}, from {LOWER_SCALES} spacings: nearest {nearest.round(3)}, linear {linear.round(3)}")
    advised = LOWER_SCALES.index(SAFE_SPACINGS)
    assert abs(nearest[advised]) < 0.015
    assert linear[advised] < -abs(nearest[advised])
