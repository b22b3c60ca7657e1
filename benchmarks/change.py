"""How often `change` finds a change where only the sensor differs, and how often it finds one that was planted.

Usage: change.py [SECTION...]. All but speed need GEOFRACTAL_TEST_DATA.

Both dates are made from one real raster. Each gets a little noise of its own, and one goes through another sensor.
"""

import sys
import warnings
from functools import cache
from itertools import product
from multiprocessing import Pool
from unittest import mock

import numpy as np
import pandas as pd
import rasterio
import xarray as xr
from harness import ROOT, SAMPLES, WORK, in_turns, real_data, run, write_raster

import geofractal as gf
from geofractal.zones import zones as zoning

sys.path.append(str(ROOT / "tests"))
from second_dates import SENSORS, Sensor, irregular_zones, roughened, squares, with_clouds

PLANTED = 1.3
SEED = 2


@cache
def grounds():
    """Real images and DEMs, cut to at most 512 cells each way."""
    real = real_data()
    bands = {
        "image": [
            (SAMPLES / "olinda_landsat.tif", 3),
            (SAMPLES / "olinda_landsat.tif", 4),
            (real / "tm5_1988" / "LT52240631988227CUB02_B5.TIF", 1),
            (real / "north_carolina" / "lsat7_2000_30.tif", 1),
            (real / "north_carolina" / "lsat7_2000_40.tif", 1),
            (real / "pennsylvania" / "etm_2002-07-20.tif", 4),
            (real / "pennsylvania" / "etm_2002-11-25.tif", 5),
            (real / "shores" / "Spain_7370579_S2Hand.tif", 8),
        ],
        "DEM": [
            (SAMPLES / "jacksboro_dem.tif", 1),
            (real / "sierra" / "sierra_dem.tif", 1),
            (real / "oetztal" / "srtm_oetztal.tif", 1),
            (real / "pennsylvania" / "dem.tif", 1),
        ],
    }
    found = []
    for kind, sources in bands.items():
        for path, band in sources:
            with rasterio.open(path) as raster:
                found.append((kind, raster.read(band, masked=True).astype(float).filled(np.nan)[:512, :512]))
    return found


def in_memory(values):
    rows, columns = (30.0 * np.arange(side) for side in values.shape)
    return xr.DataArray(values, {"y": -rows, "x": columns}, ("y", "x"))


def analyse(before, after, zones, **options):
    """Return the estimates, and whether the run warned that its correction cannot be trusted."""
    # Outlines would take most of the time. The patch is local, because the studies import this file beside others.
    with mock.patch.object(zoning, "MOST_OUTLINED_CELLS", 0), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        results = gf.analyze_change(
            in_memory(before), in_memory(after), zones=np.ma.masked_equal(zones, 0), workers=1, **options
        )
    return results.estimates, any("cannot be trusted" in str(warning.message) for warning in caught)


def trial(ground, shape, sensor, share, number, distort=None, with_stable=False):
    """Make one pair of dates, and count what is found. In odd trials, the first date has the other sensor."""
    kind, z = grounds()[ground]
    random = np.random.default_rng([SEED, ground, number, round(100 * share), list(SENSORS).index(sensor)])
    z = z[random.integers(16) :, random.integers(16) :]
    sides = {"squares": 32, "small squares": 16}
    zones = squares(z.shape, sides[shape]) if shape in sides else irregular_zones(z.shape, random)
    labels = np.unique(zones[(zones > 0) & np.isfinite(z)])
    chosen = random.choice(labels, round(share * len(labels)), replace=False)
    first, second = (SENSORS[sensor], Sensor()) if number % 2 else (Sensor(), SENSORS[sensor])
    dates = [first.see(z, random), second.see(roughened(z, zones, chosen, PLANTED), random)]
    if distort:
        dates[1] = distort(dates[1])
    if shape == "irregular":
        dates = [with_clouds(date, random) for date in dates]
    options = {"stable": (~np.isin(zones, chosen)).astype("uint8")} if with_stable else {}
    found, is_warned = analyse(*dates, zones, **options)
    found = found[found["samples"] > 0]
    is_planted = found["zone"].astype(int).isin(chosen)
    planted = found[is_planted].dropna(subset="p")
    covered = (planted["roughness_ratio_low"] < PLANTED) & (planted["roughness_ratio_high"] > PLANTED)
    return {
        "kind": kind,
        "shape": shape,
        "sensor": sensor,
        "share": share,
        "any found": float(found["changed"].any()),
        "found": found.loc[is_planted, "changed"].mean(),
        "false share": (found["changed"] & ~is_planted).sum() / max(found["changed"].sum(), 1),
        "ratio": planted["roughness_ratio"].median(),
        "covered": covered.mean(),
        "warned": float(is_warned),
    }


def trials(cases, processes=None):
    if processes == 1:
        return pd.DataFrame([trial(*case) for case in cases])
    with Pool(processes) as pool:
        return pd.DataFrame(pool.starmap(trial, cases))


def error_rates(repeats=10, processes=None):
    """Return the trials with no change, and those with a change in a tenth of the zones."""
    cases = product(range(len(grounds())), ("squares", "irregular"), SENSORS, (0, 0.1), range(repeats))
    table = trials(list(cases), processes)
    return table[table["share"] == 0], table[table["share"] > 0]


def rates():
    """maps with a false discovery; planted zones that are found; their ratio and coverage; false discoveries"""
    nothing, planted = error_rates()
    for table, column in ((nothing, "any found"), (planted, "found")):
        print(
            table.pivot_table(column, "sensor", ["shape", "kind"], sort=False, margins=True).round(3),
            end="\n\n",
        )
    print(
        planted.groupby(["sensor", "shape"], sort=False)[["found", "ratio", "covered", "false share"]]
        .mean()
        .round(3)
    )
    print(
        f"Warned: {nothing['warned'].mean():.1%} of maps without change, {planted['warned'].mean():.1%} with"
    )


def tone_curve(image):
    return np.sqrt(image - np.nanmin(image) + 0.1 * np.nanstd(image))


def drifting_gain(image):
    return image * np.linspace(0.9, 1.1, image.shape[1])


def limits():
    """other distortions; small squares; much change, without and with `stable`"""
    every = range(len(grounds()))
    for distort in (tone_curve, drifting_gain):
        table = trials(
            [(ground, "squares", "the same sensor", 0, n, distort) for ground in every for n in range(4)]
        )
        print(distort.__name__, table[["any found", "warned"]].mean().round(2).to_dict())
    table = trials(list(product(every, ["small squares"], SENSORS, (0, 0.1), range(4))))
    print("squares of 16 cells", table.pivot_table(["any found", "found"], "sensor", "share").round(2))
    for with_stable in (False, True):
        cases = product(
            every,
            ["squares"],
            ("the same sensor", "gain", "all together"),
            (0.2, 0.4, 0.5, 0.6, 0.8),
            range(4),
            [None],
            [with_stable],
        )
        table = trials(list(cases))
        print(
            f"stable: {with_stable}",
            table.groupby(["sensor", "share"])[["found", "false share", "warned"]].mean().round(2),
        )


def speed():
    """`change` against `surface` on each date, for 3 bands of 3072² cells in squares of 32 cells"""
    warnings.simplefilter("ignore", gf.GeofractalWarning)
    random = np.random.default_rng(0)
    ground = np.stack([np.tile(gf.simulate.surface(1024, 0.4, seed=n), (3, 3)) for n in range(3)])
    paths = [
        write_raster(WORK / f"{name}.tif", np.stack([sensor.see(band, random) for band in ground]))
        for name, sensor in (("before", Sensor()), ("after", SENSORS["all together"]))
    ]
    half = (np.indices(ground.shape[1:])[1] < ground.shape[2] / 2).astype("uint8")
    for name, options, stable in (
        ("squares of 32 cells", {"grid": 960}, {}),
        ("squares of 256 cells", {"grid": 7680}, {}),
        ("squares of 32 cells, half of the scene stable", {"grid": 960}, {"stable": half}),
        ("squares of 256 cells, half of the scene stable", {"grid": 7680}, {"stable": half}),
    ):

        def change(options=options, stable=stable):
            return gf.analyze_change(*paths, **options, **stable)

        def surfaces(options=options):
            return [gf.analyze_raster(path, **options) for path in paths]

        print(f"{name}: {in_turns(change, surfaces)}")


if __name__ == "__main__":
    run([rates, limits, speed])
