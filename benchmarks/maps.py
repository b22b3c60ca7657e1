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
        job = partial(dimension_map, band(), measures=chosen)
        print(f"{name}:", in_turns(job, partial(focal_deviation, band()), 5), flush=True)


def eight_classes(side):
    """Return a raster of eight equally common classes, in patches that are some tens of cells across."""
    fields = gaussian_filter(np.random.default_rng(0).normal(size=(8, side, side)), (0, 8, 8))
    classes = (fields.argmax(axis=0) + 1).astype(np.uint8)
    return make(f"eight_classes_{side}.tif", classes[None], side, collar=False)


def classes():
    """a map of 2000² cells within 8 classes, against the same map without classes"""
    plain = partial(dimension_map, band(2000))
    print("in patches:", in_turns(partial(plain, zones=eight_classes(2000)), plain, 5))
    speckle = np.random.default_rng(0).integers(1, 9, (1, 2000, 2000), np.uint8)
    zones = make("speckle_2000.tif", speckle, 2000, collar=False)
    print("at random:", in_turns(partial(plain, zones=zones, min_valid=0.05), plain, 5))


def patterns():
    """the map of the bright half of 2000² cells as a pattern, in several windows against one of 33 cells"""
    job = partial(dimension_map, band(2000), method="box", threshold=np.median(olinda()[3]))
    print("against the map of the surface:", in_turns(job, partial(dimension_map, band(2000)), 5))
    for name, scales in (("default boxes", None), ("boxes of 1 to 8 cells", (30, 240))):
        for window in (17, 65, 129, 257):
            ratio = in_turns(partial(job, window=window, scales=scales), job, 5)
            print(f"{name}, window {window}:", ratio, flush=True)


def agreement():
    """how far a cell of a pattern's map lies from pattern_dimension on its window, for 400 windows of each size"""
    random = np.random.default_rng(0)
    heights = gf.simulate.surface(1024, 0.4, seed=0)
    sets = [
        heights > np.median(heights),
        heights > np.quantile(heights, 0.95),
        abs(heights - np.median(heights)) < 0.01 * heights.std(),
        random.random(heights.shape) < 0.002,
    ]
    for window in (33, 47, 65, 129, 257):
        errors = []
        for present in sets:
            cells = np.where(random.random(present.shape) < 0.02, np.nan, present)
            mapped = gf.dimension_map(cells, method="box", window=window)["dimension"].to_numpy()
            padded = np.pad(cells, window // 2, constant_values=np.nan)
            for row, column in random.permutation(np.argwhere(np.isfinite(mapped)))[:100]:
                alone = gf.pattern_dimension(padded[row : row + window, column : column + window])
                errors.append(abs(mapped[row, column] - alone.dimension))
        print(f"window {window}: median, 99% and largest", np.quantile(errors, [0.5, 0.99, 1]).round(5))


def azimuths():
    """on isotropic ground, the windows whose azimuth is within 11° of a diagonal, over those near an axis"""
    for hurst in (0.2, 0.5, 0.8):
        surfaces = [gf.simulate.surface(512, hurst, seed=seed) for seed in range(60)]
        for window in (17, 33):
            maps = [
                gf.dimension_map(z, window=window, step=window).isel(x=slice(-1), y=slice(-1))
                for z in surfaces
            ]
            azimuth, strength = (
                np.ravel([found[name] for found in maps]) for name in ("azimuth", "anisotropy")
            )
            counts, _ = np.histogram((azimuth + 11.25) % 90, 4, (0, 90))
            usual = np.quantile(strength, [0.05, 0.5, 0.95]).round(2)
            print(
                f"H {hurst}, window {window}: {counts[2] / counts[0]:.2f}; anisotropy at 5, 50 and 95%: {usual}"
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore", gf.GeofractalWarning)
    run([measures, classes, patterns, agreement, azimuths])
