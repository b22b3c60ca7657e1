"""Real Dask clusters, on loopback."""

import logging
import os
import pickle
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pandas as pd
import pytest
import rioxarray
from distributed import Client, LocalCluster
from helpers import JACKSBORO, LAND_TYPES, OLINDA, PLANTED, dimensions, read_raster

import geofractal as gf
from geofractal.engine.running import Runner


@pytest.fixture(scope="module")
def client():
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_a_cluster_gives_the_local_results(client, cli):
    options = {
        "zones": LAND_TYPES,
        "methods": "variogram,isarithm,spectral",
        "tile_size": 128,
        "mask": read_raster(OLINDA)[0] < 150,
    }
    local = gf.analyze_raster(OLINDA, **options).estimates
    for source in (OLINDA, rioxarray.open_rasterio(OLINDA, chunks=200)):
        pd.testing.assert_frame_equal(gf.analyze_raster(source, client=client, **options).estimates, local)
    for name, extra in (("local", ""), ("remote", f"--scheduler {client.scheduler.address}")):
        cli("map", OLINDA, f"--bands 4 --memory 30 -o {name}.tif {extra}")
        cli("surface", OLINDA, f"-o {name}.csv {extra}")
    assert np.array_equal(read_raster("remote.tif"), read_raster("local.tif"), equal_nan=True)
    assert pd.read_csv("remote.csv").equals(pd.read_csv("local.csv"))


def test_an_index_on_a_cluster_equals_the_local_one(client):
    options = {"sensor": "etm", "expression": "ndvi", "tile_size": 128}
    local = gf.analyze_raster(OLINDA, **options).estimates
    for source in (OLINDA, rioxarray.open_rasterio(OLINDA, chunks=200)):
        pd.testing.assert_frame_equal(gf.analyze_raster(source, client=client, **options).estimates, local)


@pytest.mark.filterwarnings("ignore:In .*drive D")
def test_a_change_on_a_cluster_equals_the_local_one(client):
    options = {"bands": [3, 4], "grid": 900, "stable": read_raster(OLINDA)[0] < 150, "tile_size": 128}
    remote = gf.analyze_change(OLINDA, PLANTED, client=client, **options).estimates
    pd.testing.assert_frame_equal(remote, gf.analyze_change(OLINDA, PLANTED, **options).estimates)
    assert remote["changed"].any()


def test_patterns_on_a_cluster_in_little_memory_equal_local_ones(client):
    options = {"bands": 5, "threshold": 100, "zones": LAND_TYPES, "scales": (50, 250), "descriptors": True}
    remote = gf.analyze_patterns(OLINDA, client=client, memory=2, **options)
    pd.testing.assert_frame_equal(remote.estimates, gf.analyze_patterns(OLINDA, **options).estimates)


@pytest.mark.data_loss
def test_a_worker_is_killed_mid_run(client):
    victims = list(client.run(os.getpid).values())[:1]

    def kill_one(done, total):
        if done == 5 and victims:
            os.kill(victims.pop(), getattr(signal, "SIGKILL", signal.SIGTERM))

    remote = gf.analyze_raster(OLINDA, zones=LAND_TYPES, tile_size=48, client=client, progress=kill_one)
    assert not victims
    pd.testing.assert_frame_equal(
        remote.estimates, gf.analyze_raster(OLINDA, zones=LAND_TYPES, tile_size=48).estimates
    )


def test_an_array_that_is_persisted_on_the_cluster(client):
    with client.as_current():
        image = client.persist(rioxarray.open_rasterio(OLINDA, chunks=200).sel(band=[4]))
    for where in ({}, {"client": client}):
        assert dimensions(image, tile_size=200, **where) == pytest.approx(dimensions(OLINDA, bands=4))


def empty_cluster():
    return LocalCluster(
        n_workers=0,
        threads_per_worker=16,
        processes=False,
        host="127.0.0.1",
        protocol="tcp",
        dashboard_address=None,
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.CRITICAL,
    )


_all_sixteen = threading.Barrier(16, timeout=60)


def meet_the_others(_):
    return sys.modules[__name__]._all_sixteen.wait()


def test_workers_that_join_late_are_all_used():
    with empty_cluster() as cluster, Client(cluster, set_as_default=False) as client:
        threading.Timer(0.5, cluster.scale, [1]).start()
        assert sorted(Runner.of(client=client).map(meet_the_others, range(16), 16)) == list(range(16))


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.parametrize(("ending", "said"), [("scheduler", "scheduler was lost"), ("Ctrl-C", "Aborted")])
@pytest.mark.slow
def test_a_wait_for_workers_is_visible_and_ends_in_one_line(ending, said):
    with empty_cluster() as cluster:
        run = subprocess.Popen(
            [
                sys.executable,
                "-m",
                "geofractal",
                "surface",
                JACKSBORO,
                "-q",
                "--scheduler",
                cluster.scheduler_address,
            ],
            stderr=subprocess.PIPE,
            text=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        waiting = run.stderr.readline()
        if ending == "Ctrl-C":
            time.sleep(0.1)
            run.send_signal(signal.SIGINT)
            run.wait(60)
    lines = run.communicate(timeout=120)[1].strip().splitlines()
    (line,) = [line for line in lines if not line.startswith("Still waiting")]
    assert "no worker" in waiting and "--scheduler" in waiting and said in line and run.returncode == 1


@pytest.mark.filterwarnings("ignore::geofractal.GeofractalWarning")
@pytest.mark.slow
def test_a_task_carries_only_the_zones_of_its_tiles(client, monkeypatch):
    submit, sizes = client.submit, []

    def weighed(function, batch, **options):
        # The scheduler unpickles a task, and pickles it again for the worker.
        sizes.append(len(pickle.dumps(pickle.loads(pickle.dumps(batch)))))
        return submit(function, batch, **options)

    monkeypatch.setattr(client, "submit", weighed)
    options = {"grid": 400, "method": "madogram", "detrend": True, "tile_size": 40, "scales": (70, 200)}
    remote, local = (gf.analyze_raster(JACKSBORO, client=one, **options).estimates for one in (client, None))
    pd.testing.assert_frame_equal(remote, local)
    tiles = 9 * 11
    assert len(sizes) < 2 * tiles and sum(sizes) < 2 * tiles * len(local) * 72 / 10
