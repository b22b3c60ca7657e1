"""A mosaic of a billion cells, on a Dask cluster and along its coast. Needs 2 GB. Usage: cluster.py [SECTION...]"""

import time
import warnings

import numpy as np
import rasterio
from affine import Affine
from distributed import Client, LocalCluster
from distributed.comm.tcp import TCP
from harness import WORK, command, run

import geofractal as gf

SIDE, ACROSS = 1000, 32


def mosaic(across):
    """Mirrored fBm on a slope, so that one coast crosses it."""
    (folder := WORK / "billion").mkdir(parents=True, exist_ok=True)
    ground, paths = 10 * gf.simulate.surface(SIDE, 0.7, seed=0), []
    for row, column in np.ndindex(across, across):
        paths.append(folder / f"{row}_{column}.tif")
        if not paths[-1].exists():
            y, x = np.ogrid[row * SIDE : (row + 1) * SIDE, column * SIDE : (column + 1) * SIDE]
            z = ground[:: (-1) ** row, :: (-1) ** column] + (x - y) / 2
            place = Affine(30, 0, 1e5 + 30 * SIDE * column, 0, -30, 5e6 - 30 * SIDE * row)
            with rasterio.open(
                paths[-1], "w", "GTiff", SIDE, SIDE, 1, 32625, place, "int16", tiled=True, compress="deflate"
            ) as tile:
                tile.write(z.astype("int16"), 1)
    return paths


def squares():
    """by squares of 10 km, for each tile: tasks | kB sent | ms of the scheduler | client | workers"""
    moved, write = [0], TCP.write

    async def counted(self, *arguments, **options):
        moved[0] += (size := await write(self, *arguments, **options))
        return size

    def clock():
        return time.process_time()

    TCP.write = counted
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):

        def state():
            # The scheduler runs on a thread of this process.
            of_scheduler = client.run_on_scheduler(
                lambda dask_scheduler: (dask_scheduler.n_tasks, time.thread_time())
            )
            workers = sum(client.run(clock).values())
            return np.array([of_scheduler[0], moved[0], of_scheduler[1], time.thread_time(), workers])

        gf.analyze_raster(mosaic(2), mosaic=True, grid=10_000, client=client)
        for across in (4, 10, ACROSS):
            paths = mosaic(across)
            before, start = state(), time.perf_counter()
            found = gf.analyze_raster(paths, mosaic=True, grid=10_000, client=client)
            seconds, spent = time.perf_counter() - start, (state() - before) / across**2
            figures = " | ".join(f"{value:.3g}" for value in spent * [1, 1e-3, 1e3, 1e3, 1e3])
            print(
                f"| {across**2} tiles, {len(found.estimates):,} squares, {seconds:.0f} s | {figures} |",
                flush=True,
            )


def coast():
    """its coastline with the water mask, as a command"""
    for across in (10, ACROSS):
        outputs = ["-o", WORK / "coast.gpkg", "--water-mask", WORK / "water.tif"]
        seconds, peak = command("coastline", *mosaic(across), "--mosaic", "--threshold", 0, *outputs)
        print(f"{across**2} tiles: {seconds:.0f} s, {peak:.0f} MB", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", gf.GeofractalWarning)
    run([squares, coast])
