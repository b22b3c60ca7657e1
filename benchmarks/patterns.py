"""Patterns and multifractals whose dimensions are known. Usage: patterns.py [SECTION...]"""

import warnings
from functools import partial, reduce
from multiprocessing import Pool
from pathlib import Path

import geopandas as gpd
import numpy as np
import rasterio
import shapely
from harness import WORK, command, run
from scipy.ndimage import gaussian_filter

import geofractal as gf

warnings.simplefilter("ignore", gf.GeofractalWarning)


def iterated(rule, level):
    cells = np.ones((1, 1), bool)
    for _ in range(level):
        cells = np.kron(cells, np.array(rule, bool))
    return cells


def shapes():
    """Over 2000 cells across: set | truth | box | mass | largest change with padding, shifts and flips"""
    y, x = np.indices((2100, 2100))
    sets = {
        "Sierpinski's triangle": (iterated([[1, 0], [1, 1]], 11), np.log2(3)),
        "Sierpinski's carpet": (iterated([[1, 1, 1], [1, 0, 1], [1, 1, 1]], 7), np.log(8) / np.log(3)),
        "Cantor dust": (gf.simulate.cantor_dust(7), np.log(4) / np.log(3)),
        "A slanting line": (y == (0.6 * x).astype(int), 1),
        "A disc": (np.hypot(x - 1050, y - 1050) < 1000, 2),
    }
    for name, (cells, truth) in sets.items():
        frames = [
            np.pad(cells, ((130, 301), (417, 90))),
            np.pad(cells, (600, 77))[::-1],
            np.pad(cells.T, 200)[:, ::-1],
        ]
        box, mass = (
            [gf.pattern_dimension(one, method=method).dimension for one in frames]
            for method in ("box", "mass")
        )
        print(
            f"| {name} | {truth:.3f} | {box[0]:.3f} | {mass[0]:.3f} | {max(np.ptp(box), np.ptp(mass)):.3f} |"
        )


def percolation(level, survival, random):
    """Each quarter survives with this chance. One that dies out is drawn again."""
    while True:
        cells = np.ones((1, 1), bool)
        for _ in range(level):
            cells = cells.repeat(2, 0).repeat(2, 1)
            cells &= random.random(cells.shape) < survival
        if cells.any():
            return cells


def level_set(hurst, random):
    z = gf.simulate.surface(512, hurst, seed=random)
    return z > np.median(z)


def as_layer(geometries):
    return gpd.GeoSeries(geometries, crs=32633).translate(5e5, 4e6)


def gasket(count, random):
    corners = np.exp(2j * np.pi * np.arange(3) / 3)[random.integers(3, size=(count, 20))]
    points = 500 * np.exp(2j * np.pi * random.random()) * (corners @ 0.5 ** np.arange(20))
    return as_layer(shapely.points(points.real, points.imag))


def percolation_points(count, random):
    cells = np.argwhere(percolation(10, 0.75, random))
    return as_layer(
        shapely.points(cells[random.integers(len(cells), size=count)] + random.random((count, 2)))
    )


def streets(random):
    """The edges of Voronoi cells."""
    seeds = shapely.multipoints(3000 * random.random((600, 2)))
    return shapely.clip_by_rect(shapely.voronoi_polygons(seeds, only_edges=True), 0, 0, 3000, 3000)


def random_cases():
    """Each with its truth, or None where only its own mean can serve."""

    def of_cells(make, masked, **options):
        def measure(random):
            cells = make(random)
            mask = gf.simulate.domain(len(cells), seed=random) if masked else None
            found = gf.pattern_dimension(cells, mask=mask, workers=1, **options)
            return found.dimension, *found.ci

        return measure

    def of_layer(make, analyze=gf.analyze_patterns, **options):
        return lambda random: analyze(make(random), workers=1, **options).estimates.loc[
            0, ["dimension", "ci_low", "ci_high"]
        ]

    cases = {}
    for masked in (False, True):
        for p in (0.7, 0.85):
            cases[f"Percolation, 512², D = {2 + np.log2(p):.2f}{', masked' * masked}"] = (
                2 + np.log2(p),
                of_cells(partial(percolation, 9, p), masked),
            )
        for h in (0.7, 0.5, 0.3):
            cases[f"Level lines, 512², D = {2 - h:.1f}{', masked' * masked}"] = (
                2 - h,
                of_cells(partial(level_set, h), masked, edge=True),
            )
    for method in ("box", "mass", "correlation"):
        cases[f"2000 points of a gasket, `{method}`"] = (
            np.log2(3),
            of_layer(partial(gasket, 2000), method=method),
        )
        cases[f"2000 points of a percolation, `{method}`"] = (
            np.log2(3),
            of_layer(partial(percolation_points, 2000), method=method),
        )
        cases[f"2000 even points, `{method}`"] = (
            2,
            of_layer(lambda random: as_layer(shapely.points(1000 * random.random((2000, 2)))), method=method),
        )
    cases["Streets, as a pattern"] = (
        None,
        of_layer(lambda random: as_layer([streets(random)]), scales=(25, 400)),
    )
    cases["Streets, by `lines`"] = (
        None,
        of_layer(
            lambda random: as_layer([streets(random)]), gf.analyze_lines, scales=(25, 400), method="box"
        ),
    )
    return cases


def _measured(name, seed):
    return list(random_cases()[name][1](np.random.default_rng(seed)))


def random_sets(stream=2, runs=100):
    """100 runs: set | bias | RMSE | coverage | width over that needed"""
    # The interval's constants were set on streams 0 and 1.
    with Pool() as pool:
        for name, (truth, _) in random_cases().items():
            found = np.array(
                pool.map(partial(_measured, name), [(stream, seed) for seed in range(runs)]), float
            )
            dimension, low, high = found[np.isfinite(found[:, 0])].T
            truth = truth or dimension.mean()
            rmse, holds = np.sqrt(np.mean((dimension - truth) ** 2)), np.mean((low < truth) & (truth < high))
            width = np.median(high - low) / (2 * 1.96 * rmse)
            print(
                f"| {name} | {dimension.mean() - truth:+.3f} | {rmse:.3f} | {holds:.0%} | {width:.1f} |",
                flush=True,
            )


def footprints():
    """a million squares of 8 m in a GeoPackage: the command's peak memory"""
    path, (x, y) = WORK / "footprints.gpkg", 30_000 * np.random.default_rng(0).random((2, 1_000_000))
    if not path.exists():
        WORK.mkdir(parents=True, exist_ok=True)
        as_layer(shapely.box(x, y, x + 8, y + 8)).to_file(path)
    print("{:.1f} s, {:.0f} MB".format(*command("pattern", path, "--descriptors")))


def gaps():
    """the largest change of D with 10% of the cells lost at random, in 10 patterns of 450²"""
    for options in ({}, {"edge": True}, {"method": "mass"}, {"moments": [0, 2]}):
        changes = []
        for seed in range(10):
            z = gf.simulate.surface(450, 0.3, seed=seed)
            kept = np.random.default_rng(seed).random(z.shape) > 0.1
            found = [
                gf.pattern_dimension(z > np.quantile(z, 0.8), mask=mask, **options) for mask in (None, kept)
            ]
            changes.append(np.ptp([one.extras.get("dimension_q2", one.dimension) for one in found]))
        print(options, f"{max(changes):.3f}")


def multifractals():
    """The error of D(q) on cascades of 1024², shuffled or with a peak in a corner"""
    moments = range(-2, 5)
    for shares in (np.array([0.4, 0.3, 0.2, 0.1]), np.array([0.5, 0.2, 0.2, 0.1])):
        truth = [
            -shares @ np.log2(shares) if q == 1 else np.log2(np.sum(shares**q)) / (1 - q) for q in moments
        ]
        cornered = reduce(np.kron, [4 * shares.reshape(2, 2)] * 10)
        for name, masses in {
            "corner": cornered,
            **{seed: gf.simulate.cascade(10, shares, seed=seed) for seed in (0, 1)},
        }.items():
            found = gf.pattern_dimension(masses, weighted=True, moments=moments).extras
            print(
                shares,
                name,
                np.subtract([found[f"dimension_q{q}"] for q in moments], truth).round(3),
                flush=True,
            )


def cascade_steps(random, shape, intermittency):
    """Normal noise whose size follows a lognormal cascade. H falls by ``intermittency`` / 2 for each unit of q."""
    size = np.ones([1] * len(shape))
    while len(size) < shape[0]:
        size = np.kron(size, np.ones([2] * len(shape)))
        size *= np.exp(random.normal(0, np.sqrt(intermittency * np.log(2)), size.shape))
    return size * random.normal(size=shape)


def integrated(steps):
    """A walk from its steps, or a surface with H = 0.5 from its noise."""
    if steps.ndim == 1:
        return steps.cumsum()
    frequency = np.hypot(*np.meshgrid(*map(np.fft.fftfreq, steps.shape)))
    frequency[0, 0] = np.inf
    return np.fft.ifft2(np.fft.fft2(steps) * frequency**-1.5).real


def with_random_phases(name, band, random, shape):
    """A sample raster with its own spectrum and random phases. A profile is the raster's rows, there and back."""
    with rasterio.open(Path(__file__).parent.parent / "sample_rasters" / name) as raster:
        z = raster.read(band).astype(float)
    if len(shape) == 1:
        z[1::2] = z[1::2, ::-1]
        z = z.ravel()
    spectrum = np.abs(np.fft.fftn(z[tuple(map(slice, shape))]))
    return np.fft.ifftn(spectrum * np.exp(1j * np.angle(np.fft.fftn(random.normal(size=shape))))).real


def fbm(hurst, random, shape):
    return (gf.simulate.profile if len(shape) == 1 else gf.simulate.surface)(shape[0], hurst, seed=random)


def degraded(z, random):
    z = gaussian_filter(z, 1)
    return z + random.normal(0, 0.5 * np.diff(z).std(), z.shape)


MONOFRACTALS = {
    **{f"fBm, H = {hurst}": partial(fbm, hurst) for hurst in (0.2, 0.5, 0.8)},
    "noisy, blurred fBm": lambda random, shape: degraded(fbm(0.5, random, shape), random),
    "Laplace steps": lambda random, shape: integrated(random.laplace(size=shape)),
    "Student steps, 3 degrees": lambda random, shape: integrated(random.standard_t(3, shape)),
    "Student steps, 5 degrees": lambda random, shape: integrated(random.standard_t(5, shape)),
    "noisy, blurred Student steps, 4 degrees": lambda random, shape: degraded(
        integrated(random.standard_t(4, shape)), random
    ),
    "DEM with random phases": partial(with_random_phases, "jacksboro_dem.tif", 1),
    "Landsat with random phases": partial(with_random_phases, "olinda_landsat.tif", 4),
}
MULTIFRACTALS = {
    f"cascade, C1 = {intermittency / 2}": lambda random, shape, intermittency=intermittency: integrated(
        cascade_steps(random, shape, intermittency)
    )
    for intermittency in (0.04, 0.1, 0.2)
}
DESIGNS = [
    ((1024,), None),
    ((8192,), None),
    ((8192,), (16, 1024)),
    ((32768,), (2, 256)),
    ((256, 256), None),
    ((256, 256), (4, 64)),
]


def multifractal_answers():
    """The power and the false alarms of `multifractal`: the percentages called true / false, in 100 runs each"""
    print("data", *(f"{shape} over {scales or 'the default'}" for shape, scales in DESIGNS), sep=" | ")
    for title, cases in (("monofractals", MONOFRACTALS), ("multifractals", MULTIFRACTALS)):
        shares = []
        for name, make in cases.items():
            for shape, scales in DESIGNS:
                measure = (
                    gf.profile_dimension if len(shape) == 1 else partial(gf.surface_dimension, workers=1)
                )
                found = [
                    measure(
                        make(np.random.default_rng(seed), shape), moments=[1, 2, 3, 4], scales=scales
                    ).extras["multifractal"]
                    for seed in range(100)
                ]
                shares.append((found.count(True), found.count(False)))
            print(
                name, *(f"{true} / {false}" for true, false in shares[-len(DESIGNS) :]), sep=" | ", flush=True
            )
        print(title, "mean:", np.mean(shares, axis=0).round(1), "greatest:", np.max(shares, axis=0))


if __name__ == "__main__":
    run([shapes, random_sets, footprints, gaps, multifractals, multifractal_answers])
