"""How the time grows with the detail of outlines and the number of squares. Usage: outlines.py [SECTION...]"""

import warnings
from functools import partial

import geopandas as gpd
import numpy as np
import shapely
from harness import WORK, in_turns, run, write_raster

import geofractal as gf


def noise():
    path = write_raster(WORK / "noise_2000.tif", np.random.default_rng(0).random((2000, 2000)))
    return path, gf.analyze_raster(path).features


def island(frame, vertices):
    """One rough outline inside the frame, which gains detail with its vertices."""
    random = np.random.default_rng(0)
    waves = (random.normal(size=500_000) + 1j * random.normal(size=500_000)) * np.arange(1, 500_001) ** -1.2
    waves[:8] = 0
    radii = np.fft.irfft(np.r_[0, waves[: vertices // 2]], vertices)
    radii = frame.length[0] / 4 * (0.4 + 0.03 * radii / radii.std())
    angles = np.arange(vertices) * 2 * np.pi / vertices
    ring = radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    return gpd.GeoSeries([shapely.Polygon(ring + shapely.get_coordinates(frame.centroid))], crs=frame.crs)


def buffer():
    """a zone of 50,000 vertices grown by 900 m, against one of 5,000"""
    path, frame = noise()
    job = partial(gf.analyze_raster, path, buffer=900)
    print(in_turns(*(partial(job, zones=island(frame, n)) for n in (50_000, 5000)), 3))


def pieces():
    """a zone of a million vertices cut by squares of 20 cells, against one of 100,000"""
    path, frame = noise()
    job = partial(gf.analyze_raster, path, grid=600)
    print(in_turns(*(partial(job, zones=island(frame, n)) for n in (1_000_000, 100_000)), 1))


def points():
    """20 points in each of 10,000 squares, against the same in 1,024 squares"""

    def job(across):
        xy = np.random.default_rng(0).random((20 * across**2, 2)) * 1000 * across + (5e5, 5e6)
        return partial(gf.analyze_patterns, gpd.GeoSeries(shapely.points(xy), crs=32633), grid=1000)

    print(in_turns(job(100), job(32), 1))


if __name__ == "__main__":
    warnings.simplefilter("ignore", gf.GeofractalWarning)
    WORK.mkdir(parents=True, exist_ok=True)
    run([buffer, pieces, points])
