"""The strokes that show a map's azimuth."""

import numpy as np
import pyproj
import pytest
from affine import Affine
from helpers import GRID
from matplotlib.figure import Figure

from geofractal.geo.ground import Grid
from geofractal.report.drawing.geography import frame_map
from geofractal.report.drawing.strokes import draw_strokes, mean_strokes


def test_azimuths_are_averaged_as_axes_and_gaps_get_no_stroke():
    azimuth = np.tile([175.0, 15.0], (48, 24))
    azimuth[:2, :2], azimuth[:2, 2:4] = np.nan, [0, 90]
    strokes = mean_strokes(azimuth, np.ones(azimuth.shape), Grid(azimuth.shape, GRID, None))
    assert len(strokes) == 24**2 - 1 and tuple(strokes.loc[0, ["x", "y"]]) == GRID * (3, 1)
    assert strokes["strength"].to_numpy() == pytest.approx([0, *[np.cos(np.radians(20))] * 574], abs=1e-9)
    assert strokes["azimuth"].to_numpy()[1:] == pytest.approx(5)


@pytest.mark.parametrize(("transform", "crs"), [(GRID, 32633), (Affine(0.001, 0, 10, 0, -0.001, 60), 4326)])
def test_a_stroke_points_along_its_azimuth_on_the_page(transform, crs):
    grid, ax = Grid((24, 24), transform, pyproj.CRS(crs)), Figure().add_subplot()
    draw_strokes(ax, mean_strokes(np.full(grid.shape, 30.0), np.ones(grid.shape), grid), grid)
    frame_map(ax, grid.crs, grid.bounds)
    ax.apply_aspect()
    ((right, up),) = np.diff(ax.transData.transform(ax.collections[0].get_segments()[0]), axis=0)
    assert np.degrees(np.arctan2(right, up)) == pytest.approx(30, abs=0.1)
