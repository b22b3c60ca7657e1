"""Moving-window maps of one band of a scene, with a window of 33 cells on two threads. Usage: maps.py [SECTION...]"""

import warnings
from functools import partial

import numpy as np
import rasterio
from harness import WORK, in_turns, run
from scenes import SIDE, make, olinda
from scipy.ndimage import gaussian_filter, uniform_filter

import geofractal as gf

WINDOW = 33
dimension_map = partial(gf.dimension_map, output=WORK / "map.tif", workers=2, overwrite=True)


def band(side=SIDE):
    return make(f"band_{side}.tif", olinda()[3:4], side, collar=False)


def focal_deviation(source):
    """Read a band, take scipy's focal standard deviation in float64, and write it as a tiled float32 GeoTIFF."""
    with rasterio.open(source) as raster:
        z, profile = raster.read(1).astype(float), raster.profile
    deviation = np.sqrt(np.maximum(uniform_filter(z * z, WINDOW) - uniform_filter(z, WINDOW) ** 2, 0))
    with rasterio.open(WORK / "focal.tif", "w", **profile | {"dtype": "float32", "compress": None}) as raster:
        raster.write(deviation.astype(np.float32), 1)


def measures():
    """a band of 6000² cells, against scipy's focal standard deviation, both from file to file"""
    for name, chosen in {"all seven": None, "D": ["dimension"], "roughness": ["roughness"]}.items():
        job = partial(dimension_map, band(), **({"measures": chosen} if chosen else {}))
        print(f"{name}:", in_turns(job, partial(focal_deviation, band()), 5), flush=True)


def eight_classes(side):
    """Return a raster of eight equally common classes, in patches that are some tens of cells across."""
    fields = gaussian_filter(np.random.default_rng(0).normal(size=(8, side, side)), (0, 8, 8))
    classes = (fields.argmax(axis=0) + 1).astype(np.uint8)
    return make(f"eight_classes_{side}.tif", classes[None], side, collar=False)


def classes():
    """a map of 2000² cells within 8 classes, against the same map without classes"""
    plain = partial(dimension_map, band(2000))
    print(in_turns(partial(plain, zones=eight_classes(2000)), plain, 5))


def patterns():
    """the box dimension of the bright half of 2000² cells, with windows of 65 and 257 cells against one of 17"""
    job = partial(dimension_map, band(2000), method="box", threshold=np.median(olinda()[3]))
    for window in (65, 257):
        print(f"window {window}:", in_turns(partial(job, window=window), partial(job, window=17), 5))


if __name__ == "__main__":
    warnings.simplefilter("ignore", gf.GeofractalWarning)
    run([measures, classes, patterns])
