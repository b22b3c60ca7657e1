"""Whole scenes, made by mirroring the Olinda image. Needs 25 GB free under out/bench. Usage: scenes.py [SECTION...]"""

import subprocess
import sys
import warnings
from functools import cache, partial
from itertools import pairwise, product

import geopandas as gpd
import numpy as np
import rasterio
import shapely
from affine import Affine
from harness import ROOT, SAMPLES, WORK, best_time, command, in_turns, run
from rasterio.windows import Window

import geofractal as gf

SIDE = 6000
TENFOLD = 18974
TRANSFORM = Affine(30, 0, 3e5, 0, -30, 5e6)


def mirrored(image, rows, columns):
    def fold(index, length):
        index = index % (2 * length)
        return np.where(index < length, index, 2 * length - 1 - index)

    return image[:, fold(rows, image.shape[1])][:, :, fold(columns, image.shape[2])]


def make(name, image, side, tiled=True, collar=True):
    """With a collar of nodata round a square turned by 12°, as a Landsat scene has."""
    path = WORK / name
    if path.exists():
        return path
    WORK.mkdir(parents=True, exist_ok=True)
    profile = {
        "height": side,
        "width": side,
        "count": len(image),
        "dtype": image.dtype,
        "nodata": 0 if collar else None,
        "crs": 32625,
        "transform": TRANSFORM,
    }
    cos, sin = np.cos(np.radians(12)), np.sin(np.radians(12))
    unfinished = path.with_suffix(".part")
    with rasterio.open(
        unfinished,
        "w",
        "GTiff",
        tiled=tiled,
        compress="deflate",
        bigtiff="if_safer",
        num_threads="all_cpus",
        **profile,
    ) as raster:
        for top in range(0, side, 512):
            rows, columns = np.arange(top, min(top + 512, side)), np.arange(side)
            y, x = rows[:, None] / side - 0.5, columns / side - 0.5
            inside = np.maximum(abs(x * cos + y * sin), abs(y * cos - x * sin)) < 0.5 / (cos + sin)
            raster.write(
                mirrored(image, rows, columns) * (inside | (not collar)),
                window=Window(0, top, side, len(rows)),
            )
    return unfinished.rename(path)


@cache
def olinda():
    with rasterio.open(SAMPLES / "olinda_landsat.tif") as raster:
        return raster.read()


def scene(side=SIDE, tiled=True, dtype="uint8"):
    """The wider types get noise in their lower bits, so that they compress as real data do."""
    image = olinda()
    if dtype != "uint8":
        image = ((image + np.random.default_rng(0).random(image.shape)) * 100).astype(dtype)
    return make(f"scene_{side}_{dtype}_{'tiled' if tiled else 'striped'}.tif", image, side, tiled)


def classes(collar=True):
    """Octiles of NDVI, cell by cell and unsmoothed: about as fragmented as a classification gets."""
    red, nir = olinda()[2:4].astype(float)
    ndvi = (nir - red) / (nir + red)
    labels = 1 + np.digitize(ndvi, np.quantile(ndvi, np.arange(1, 8) / 8))
    print(f"(a run of one class is {labels.size / np.count_nonzero(np.diff(labels)):.1f} cells long)")
    return make(f"classes_{collar}.tif", labels[None].astype("uint8"), SIDE, collar=collar)


def polygons():
    """10,000 Voronoi cells."""
    frame = shapely.box(TRANSFORM.c, TRANSFORM.f - 30 * SIDE, TRANSFORM.c + 30 * SIDE, TRANSFORM.f)
    seeds = shapely.multipoints(
        np.random.default_rng(0).uniform(frame.bounds[:2], frame.bounds[2:], (10_000, 2))
    )
    cells = shapely.intersection(shapely.get_parts(shapely.voronoi_polygons(seeds)), frame)
    gpd.GeoDataFrame(geometry=cells, crs=32625).to_file(WORK / "polygons.gpkg")
    return WORK / "polygons.gpkg"


def read(path):
    with rasterio.open(path) as raster:
        raster.read()


def speed():
    """6000² × 6, intervals included, against rasterio reading the same bands"""
    jobs = {
        "default": {},
        "8 classes": {"zones": classes()},
        "10,000 polygons": {"zones": polygons()},
        "order 2": {"order": 2},
        "intrinsic": {"method": "intrinsic"},
        "detrend": {"detrend": True},
        "q = 3": {"method": "structure", "q": 3},
    }

    def with_file(job):
        (WORK / "scene.gpkg").unlink(missing_ok=True)
        job().write(WORK / "scene.gpkg")

    for dtype in ("uint8", "uint16", "float32"):
        path = scene(dtype=dtype)
        reading = partial(read, path)
        print(f"{dtype}: rasterio reads it in {best_time(reading):.2f} s")
        for name, options in jobs.items():
            job = partial(gf.analyze_raster, path, **options)
            print(f"  {name}: {in_turns(job, reading, 5)}", flush=True)
            if dtype == "uint8" and ("zones" in options or not options):
                print(f"    with its GeoPackage: {in_turns(partial(with_file, job), reading)}")
                zones = ["--zones", options["zones"]] if options else []
                print(
                    f"    as a command: {command('surface', path, *zones, '-o', WORK / 'scene.gpkg')[1]:.0f} MB"
                )


def cut_up(path, across):
    """Into across² tiles."""
    folder = WORK / f"{path.stem}_in_{across}"
    if not folder.exists():
        folder.mkdir()
        with rasterio.open(path) as raster:
            edges = list(pairwise(np.linspace(0, raster.width, across + 1).astype(int)))
            for rows, columns in product(edges, edges):
                window = Window.from_slices(rows, columns)
                grid = {
                    "height": window.height,
                    "width": window.width,
                    "transform": raster.window_transform(window),
                }
                with rasterio.open(
                    folder / f"{rows[0]}_{columns[0]}.tif", "w", **{**raster.profile, **grid}
                ) as tile:
                    tile.write(raster.read(window=window))
    return folder


def tiles():
    """the scene in tiles against the one file, and the command's peak memory; by squares against one zone"""
    whole = partial(gf.analyze_raster, scene())
    for across in (2, 6, 32):
        folder = cut_up(scene(), across)
        peak = command("surface", folder, "--mosaic", "-o", WORK / "scene.csv")[1]
        print(
            f"{across**2} tiles: {in_turns(partial(gf.analyze_raster, folder, mosaic=True), whole)}; {peak:.0f} MB"
        )
    for metres in (10_000, 5000, 3000, 1000):
        print(f"squares of {metres} m: {in_turns(partial(whole, grid=metres), whole)}", flush=True)


def remote():
    """the scene from a server on this machine: requests and bytes, against one read by rasterio"""
    log, size = WORK / "served.log", scene().stat().st_size
    line = [sys.executable, ROOT / "tests" / "range_server.py", WORK]
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as server:
        address = f"http://127.0.0.1:{server.stdout.readline().strip()}/{scene().name}"
        try:
            for name, job in (("rasterio", read), ("surface", gf.analyze_raster)):
                log.write_text("")
                job(f"{address}?for={name}")
                served = np.loadtxt(log, ndmin=1)
                print(f"{name}: {len(served)} requests, {served.sum() / size:.2f} times the file's bytes")
        finally:
            server.terminate()


def threads():
    """one thread against two"""
    mapping = partial(gf.dimension_map, scene(), WORK / "map.tif", bands=4, overwrite=True)
    jobs = {
        "surface": (partial(gf.analyze_raster, scene()), 7),
        "map": (mapping, 2),
        "map, step 4": (partial(mapping, step=4), 3),
    }
    for name, (job, turns) in jobs.items():
        print(f"{name}:", in_turns(partial(job, workers=1), partial(job, workers=2), turns))


def memory():
    """peak memory and time of the command, at one and ten times the cells; the map is of one band"""
    for tiled in (True, False):
        for job in (["surface", "-o", WORK / "scene.gpkg"], ["map", "--bands", 4, "-o", WORK / "map.tif"]):
            (short, small), (long, large) = (
                command(job[0], scene(side, tiled), *job[1:]) for side in (SIDE, TENFOLD)
            )
            print(
                f"{job[0]}, {'tiled' if tiled else 'striped'}: {small:.0f} and {large:.0f} MB; {short:.1f} "
                f"and {long:.1f} s, {long / short:.1f} times",
                flush=True,
            )
    (WORK / "map.tif").unlink()


def all_methods():
    """peak memory of every surface method at once on the scene"""
    seconds, peak = command(
        "surface",
        scene(),
        "--method",
        "variogram,madogram,structure,spectral,prism,cube,intersection,isarithm,higuchi,dfa",
        "-o",
        WORK / "scene.gpkg",
    )
    print(f"{seconds:.0f} s, {peak:.0f} MB")


def coastline():
    """the coastline of the scene, with its lakes and water mask"""
    seconds, peak = command(
        "coastline",
        scene(),
        "--sensor",
        "etm",
        "--lakes",
        "--min-area",
        1e6,
        "--water-mask",
        WORK / "water.tif",
        "-o",
        WORK / "coast.gpkg",
    )
    print(f"{seconds:.1f} s, {peak:.0f} MB")


if __name__ == "__main__":
    # Each timed run would repeat what it has to say of the scene.
    warnings.simplefilter("ignore", gf.GeofractalWarning)
    run([speed, tiles, remote, threads, memory, all_methods, coastline])
