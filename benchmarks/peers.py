"""Speed and accuracy beside other packages; needs those in peers.txt. Usage: peers.py [SECTION...]"""

from functools import partial
from importlib.metadata import version

import antropy
import exactextract
import fracDimPy
import geopandas as gpd
import gstools
import numpy as np
import objscale
import porespy
import pylandstats
import xarray
import xdem
from harness import WORK, in_turns, real_data, run, write_raster
from patterns import iterated, level_set, percolation
from quick import whole_scene
from scenes import polygons
from scipy.ndimage import affine_transform, binary_erosion
from xrspatial.focal import focal_stats

import geofractal as gf

HURSTS = (0.2, 0.5, 0.8)


def rmse(estimate, simulate, size, top, runs=30):
    errors = [[estimate(simulate(size, h, seed=seed)) - (top - h) for seed in range(runs)] for h in HURSTS]
    return ", ".join(f"{value:.3f}" for value in np.sqrt(np.mean(np.square(errors), axis=1)))


def compare(name, ours, theirs, turns=3):
    """The peer against geofractal. The median of the turns leaves out a first run that compiles."""
    ours()
    print(f"{name}:", in_turns(theirs, ours, turns, warm_up=False), flush=True)


def by_fracdimpy(z):
    return fracDimPy.variogram_method(z, dimension_type="surface")[0]


def by_gstools(z):
    """It computes every lag along one axis. D is fitted here, on lags 1 to 8."""
    return 3 - np.polyfit(np.log(np.arange(1, 9)), np.log(gstools.vario_estimate_axis(z)[1:9]), 1)[0] / 2


def variogram():
    """time at 2048²; RMSE of D on exact fBm at 256², H = 0.2, 0.5, 0.8"""
    z = gf.simulate.surface(2048, 0.5, seed=0)
    ours = partial(gf.surface_dimension, z)
    print("geofractal RMSE", rmse(lambda z: gf.surface_dimension(z).dimension, gf.simulate.surface, 256, 3))
    for name, peer in (("FracDimPy", by_fracdimpy), ("gstools", by_gstools)):
        compare(f"{name} {version(name)}", ours, partial(peer, z))
        print(f"{name} RMSE", rmse(peer, gf.simulate.surface, 256, 3))


def antropy_scales(length):
    """Its DFA has no choice of scales: from 4 to a tenth of the length, by factors of 1.2."""
    return (
        np.unique(np.floor(4 * 1.2 ** np.arange(np.log(0.1 * length / 4) // np.log(1.2) + 1)))
        .astype(int)
        .tolist()
    )


def profiles():
    """the whole call, interval included, on antropy's scales; RMSE of D at 4096 points"""
    print("antropy", version("antropy"))
    cases = {
        "higuchi": (
            lambda z: gf.profile_dimension(z, method="higuchi", lags=range(1, 11)).dimension,
            antropy.higuchi_fd,
        ),
        "dfa": (
            lambda z: gf.profile_dimension(z, method="dfa", lags=antropy_scales(len(z))).dimension,
            lambda z: 2 - antropy.detrended_fluctuation(np.diff(z, prepend=z[0])),
        ),
    }
    for name, (ours, theirs) in cases.items():
        for power in (12, 16, 20):
            z = gf.simulate.profile(2**power, 0.5, seed=0)
            compare(f"{name}, 2^{power} points", partial(ours, z), partial(theirs, z), 7)
        print(name, "RMSE", *(rmse(one, gf.simulate.profile, 4096, 2) for one in (ours, theirs)), sep=" | ")


def cylindrical():
    """1024² from 1024 modes; largest relative error of the mean exponential variogram at 64², lags 1 to 32"""
    model = gstools.Exponential(dim=2, var=1, len_scale=16)

    def ours(side, seed):
        return gf.simulate.surface(
            side,
            0.5,
            method="cylindrical",
            model="exponential",
            length=16,
            rings=32,
            spokes=32,
            sigma=np.sqrt(2 * model.variogram(1)),
            seed=seed,
        )

    def theirs(side, seed):
        return gstools.SRF(model, mode_no=1024, seed=seed).structured([np.arange(side)] * 2)

    compare(
        f"gstools {version('gstools')}",
        partial(ours, 1024, 0),
        partial(theirs, 1024, 0),
        turns=1,
    )
    lags = np.array([1, 2, 4, 8, 16, 32])
    for name, simulate in (("geofractal", ours), ("gstools", theirs)):
        fields = np.array([simulate(64, seed) for seed in range(200)])
        found = [np.mean((fields[:, k:] - fields[:, :-k]) ** 2) / 2 for k in lags]
        print(f"{name} error {np.abs(found / model.variogram(lags) - 1).max():.1%}")


def moving_window():
    """2048², window 33: the whole six-band map, file to file, against a focal standard deviation in memory"""
    z = gf.simulate.surface(2048, 0.5, seed=0).astype(np.float32)
    source, array, kernel = (
        write_raster(WORK / "fbm.tif", z),
        xarray.DataArray(z, dims=("y", "x")),
        np.ones((33, 33)),
    )
    focal_stats(array[:64, :64], kernel, stats_funcs=["std"])
    compare(
        f"xarray-spatial {version('xarray-spatial')}",
        partial(gf.dimension_map, source, WORK / "map.tif", overwrite=True),
        partial(focal_stats, array, kernel, stats_funcs=["std"]),
    )


def fractal_roughness():
    """xDEM's map, window 13, against ours on 1024². Then the median D of each at H = 0.2, 0.5, 0.8, in m and in cm"""
    ours, theirs = (
        partial(gf.dimension_map, window=13),
        partial(xdem.terrain.fractal_roughness, engine="numba"),
    )
    z = gf.simulate.surface(1024, 0.5, seed=0)
    compare(f"xDEM {version('xdem')}", partial(ours, z), partial(theirs, z))
    surfaces = [gf.simulate.surface(256, hurst, seed=0) for hurst in (0.2, 0.5, 0.8)]
    for name, measure in {"geofractal": lambda z: ours(z)["dimension"], "xDEM": theirs}.items():
        print(name, [[f"{np.nanmedian(measure(unit * z)):.2f}" for z in surfaces] for unit in (1, 100)])


def zonal_statistics():
    """six bands of 6000² in 10,000 polygons: D with its interval, against exactextract's standard deviation"""
    scene, zones = str(whole_scene()), gpd.read_file(polygons())
    ours = partial(gf.analyze_raster, scene, zones=zones)
    for strategy in ("feature-sequential", "raster-sequential"):
        theirs = partial(
            exactextract.exact_extract, scene, zones, "stdev", output="pandas", strategy=strategy
        )
        compare(f"exactextract {version('exactextract')}, {strategy}", ours, theirs)


def box_counting():
    """Sierpinski's triangle of 8192², whose D is 1.585"""
    cells = np.bitwise_and(*np.ogrid[:8192, :8192]) == 0
    ours = partial(gf.pattern_dimension, cells)
    print(f"geofractal: D = {gf.pattern_dimension(cells).dimension:.3f}")

    def by_porespy():
        counted = porespy.metrics.boxcount(cells)
        return -np.polyfit(np.log(counted.size), np.log(counted.count), 1)[0]

    peers = {"FracDimPy": lambda: fracDimPy.box_counting(cells, data_type="image")[0], "PoreSpy": by_porespy}
    for name, peer in peers.items():
        compare(f"{name} (D = {peer():.3f})", ours, peer)


def unaligned_sets():
    """RMSE of D by box counting, on the middle 512² of sets turned and scaled at random: geofractal | objscale"""

    def unaligned(cells, random):
        turned = affine_transform(
            cells.astype(np.uint8), *_random_view(len(cells), random), (512, 512), order=0
        )
        return turned > 0

    carpet = iterated([[1, 1, 1], [1, 0, 1], [1, 1, 1]], 7)
    kinds = {
        "Sierpinski's triangle": (
            np.log2(3),
            lambda random: unaligned(iterated([[1, 0], [1, 1]], 10), random),
        ),
        "Sierpinski's carpet": (np.log(8) / np.log(3), lambda random: unaligned(carpet[:729, :729], random)),
        "Percolation": (2 + np.log2(0.8), lambda random: unaligned(percolation(10, 0.8, random), random)),
    }
    for hurst in (0.4, 0.7):
        kinds[f"Level lines, H = {hurst}"] = (
            2 - hurst,
            lambda random, h=hurst: _outline(level_set(h, random)),
        )
    errors = {}
    for name, (truth, make) in kinds.items():
        sets = [make(np.random.default_rng(seed)) for seed in range(10)]
        found = [
            (
                gf.pattern_dimension(one).dimension,
                objscale.ensemble_box_dimension([one.astype(float)], set="ones"),
            )
            for one in sets
        ]
        errors[name] = np.array([(ours, np.ravel(theirs)[0]) for ours, theirs in found]) - truth
    for name, values in (errors | {"All": np.vstack(list(errors.values()))}).items():
        print(f"| {name} | {{:.3f}} | {{:.3f}} |".format(*np.sqrt(np.nanmean(values**2, axis=0))))


def _random_view(size, random):
    turn, zoom = random.uniform(0, 2 * np.pi), random.uniform(0.9, 1.1)
    matrix = zoom * np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]])
    return matrix, size / 2 - matrix @ [256, 256]


def _outline(cells):
    return cells & ~binary_erosion(cells, border_value=1)


def pafrac():
    """Each class of the North Carolina strata: geofractal | 2 over the slope through pylandstats' patches"""
    path = real_data() / "north_carolina" / "strata.tif"
    landscape = pylandstats.Landscape(str(path))
    ours = gf.analyze_patterns(path, descriptors=True).estimates["pafrac"]
    for value, own in zip(landscape.classes, ours, strict=True):
        perimeters, areas = (measure(class_val=value) for measure in (landscape.perimeter, landscape.area))
        slope = np.polyfit(np.log(np.ravel(perimeters)), np.log(np.ravel(areas)), 1)[0]
        print(f"| {value} | {len(areas)} patches | {own:.9f} | {2 / slope:.9f} |")


if __name__ == "__main__":
    run(
        [
            box_counting,
            unaligned_sets,
            pafrac,
            variogram,
            profiles,
            cylindrical,
            moving_window,
            zonal_statistics,
            fractal_roughness,
        ]
    )
