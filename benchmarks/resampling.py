"""The time that the search for resampling adds to a scene. Usage: resampling.py"""

import time
import warnings
from unittest.mock import patch

import numpy as np
from harness import run
from scenes import classes, polygons, scene

import geofractal as gf
from geofractal.workflows.surface import raster


def added_time(path, zones):
    """The CPU time of the search over that of the rest of the same run, as the median of five runs."""
    search, spent, shares = raster.flag_resampled, [], []

    def timed(*arguments):
        start = time.process_time()
        remark = search(*arguments)
        spent.append(time.process_time() - start)
        return remark

    with patch.object(raster, "flag_resampled", timed):
        for _ in range(5):
            start = time.process_time()
            gf.analyze_raster(path, zones=zones)
            shares.append(spent[-1] / (time.process_time() - start - spent[-1]))
    return f"{np.median(spent):.3f} s, or {np.median(shares):.1%}"


def search():
    """six bands of bytes, 6000², with a collar"""
    print("tiled:", added_time(scene(), None), flush=True)
    print("striped:", added_time(scene(tiled=False), None), flush=True)
    print("10,000 polygons:", added_time(scene(), polygons()), flush=True)
    print("8 classes:", added_time(scene(), classes()), flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", gf.GeofractalWarning)
    run([search])
