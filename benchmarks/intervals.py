"""The width and the coverage of intervals on fields with the spectra of real DEMs, and on fBm.

Usage: intervals.py [SECTION...]. The sections on real DEMs need GEOFRACTAL_TEST_DATA.

Each result is the median width over the width that the scatter needs, and the coverage. It is given for the fBm model
alone, and then for the interval that geofractal reports.
"""

import sys
import warnings
from functools import partial
from unittest import mock

import numpy as np
import pandas as pd
import rasterio
from harness import ROOT, SAMPLES, WORK, real_data, run, write_raster
from scipy.ndimage import distance_transform_edt

import geofractal as gf
from geofractal.estimators.registry import methods_of
from geofractal.workflows.surface import narrowing
from geofractal.zones import zones as zoning

sys.path.append(str(ROOT / "tests"))
from helpers import slow_structure
from levelling_ground import field_like, patches, scores, squares

warnings.simplefilter("ignore", gf.GeofractalWarning)
fbm_model_alone = partial(mock.patch.object, narrowing, "levelling_pools", lambda *_: [])
SIDE = 256
FIRST_SEED = 1000
DEMS = {
    "sierra": "sierra/sierra_dem.tif",
    "oetztal": "oetztal/srtm_oetztal.tif",
    "pennsylvania": "pennsylvania/dem.tif",
    "vermont": "odd/N44W072.hgt",
    "uluru": "uluru/ELVIS_CLIP.tif",
}


def read_dem(name):
    """Return a DEM's heights, with its few gaps filled from the nearest cell."""
    with rasterio.open(real_data() / DEMS[name] if name in DEMS else SAMPLES / f"{name}_dem.tif") as raster:
        z = raster.read(1, masked=True).astype(float).filled(np.nan)
    return z[tuple(distance_transform_edt(np.isnan(z), return_distances=False, return_indices=True))]


def estimates(fields, zones, **options):
    """Return the estimates of all fields with the fBm model alone, and as they are reported."""
    before, after = [], []
    for z in fields:
        analyze = partial(
            gf.analyze_raster, write_raster(WORK / "intervals.tif", z), zones=zones, workers=1, **options
        )
        after.append(analyze().estimates)
        with fbm_model_alone():
            before.append(analyze().estimates)
    return pd.concat(before), pd.concat(after)


def report(label, tables, dimension=None, roughness=None):
    parts = []
    for column, truth in (("dimension", dimension), ("roughness", roughness)):
        both = ("{:.2f} {:4.0%}".format(*scores(table, column, truth)) for table in tables)
        parts.append(f"{column} {' -> '.join(both)}")
    print(f"{label:40} {'; '.join(parts)}", flush=True)


def in_bands(make, runs, bands=20):
    """Yield simulations as the bands of a few rasters. Each band is measured by itself."""
    for first in range(0, runs, bands):
        yield np.array([make(seed) for seed in range(first, min(first + bands, runs))])


def layouts():
    """Return the zones of each case, for a field of 256² cells. None stands for one zone."""
    cases = {f"squares of {size}": squares(SIDE, size) for size in (16, 32, 64, 128)}
    return cases | {"irregular zones": patches(SIDE, 30), "one zone of 256": None}


def fields_like(dem, runs, side=SIDE):
    return list(in_bands(lambda seed: field_like(dem, side, FIRST_SEED + seed), runs))


def fbm_fields(hurst, runs):
    return list(in_bands(lambda seed: gf.simulate.surface(SIDE, hurst, seed=FIRST_SEED + seed), runs))


def dem_spectra():
    """fields with the spectrum of a real DEM; detrended D is held to the plain D of the whole fields"""
    for name in ("jacksboro", *DEMS):
        fields = fields_like(read_dem(name)[-512:, -512:], 200)
        truth = np.mean([slow_structure(z) for z in np.concatenate(fields[:2])])
        for label, zones in layouts().items():
            # Many zones need few runs.
            some = fields if zones is None else fields[: 4 if "128" in label else 1]
            for detrend in (False, True):
                case = f"{name}, {label}, detrend" if detrend else f"{name}, {label}"
                report(case, estimates(some, zones, detrend=detrend), truth if detrend else None)


def million_cells():
    """one zone of 1024² cells: fields with a DEM's spectrum, and then the Sierra Nevada itself"""
    for name in ("sierra", "vermont"):
        fields = fields_like(read_dem(name), 100, side=1024)
        report(name, estimates(fields, None))
        truth = np.mean([slow_structure(z) for z in fields[0]])
        report(f"{name}, detrend", estimates(fields, None, detrend=True), truth)
    for detrend in (False, True):
        for table in estimates([read_dem("sierra")], None, detrend=detrend):
            row = table.iloc[0][
                ["dimension", "ci_low", "ci_high", "roughness", "roughness_low", "roughness_high"]
            ]
            print(
                "detrend={}: D {:.3f} ({:.3f} to {:.3f}), roughness {:.1f} ({:.1f} to {:.1f})".format(
                    detrend, *row
                )
            )


def fbm():
    """exact fBm, against its true D and roughness"""
    for hurst in (0.6, 0.8, 0.9):
        fields = fbm_fields(hurst, 200)
        for label, zones in layouts().items():
            report(f"H = {hurst}, {label}", estimates(fields, zones), 3 - hurst, 1)
        report(
            f"H = {hurst}, squares of 64, detrend",
            estimates(fields, squares(SIDE, 64), detrend=True),
            3 - hurst,
        )


def unlike_ground():
    """squares of 64 cells on fBm, which lies beside other ground in the same run"""
    mountains = np.concatenate(fields_like(read_dem("jacksboro"), 100))
    mountains /= np.diff(mountains).std()
    uluru = np.concatenate(fields_like(read_dem("uluru"), 100))
    rough = np.concatenate(fbm_fields(0.3, 100))
    zones = np.hstack([squares(SIDE, 64), squares(SIDE, 64) + SIDE**2])
    for hurst in (0.8, 0.9):
        plain = np.concatenate(fbm_fields(hurst, 100))
        # This is the worst case: the same second differences as the fBm has, on ground that levels off.
        alike = uluru * np.diff(plain, 2).std() / np.diff(uluru, 2).std()
        others = {"H = 0.3": rough, "mountains": 10 * mountains, "ground alike at short lags": alike}
        for label, other in others.items():
            tables = estimates(np.split(np.concatenate([plain, other], axis=2), 5), zones)
            on_plain = [table[table["zone"] < SIDE**2] for table in tables]
            report(f"H = {hurst} beside {label}", on_plain, 3 - hurst, 1)
            report("    the other ground", [table[table["zone"] >= SIDE**2] for table in tables])


def true_dimension():
    """squares of 64 cells, against the D of the variogram of the whole fields, so that bias counts too"""
    for name in ("jacksboro", "sierra"):
        fields = fields_like(read_dem(name)[-512:, -512:], 20)
        truth = np.mean([slow_structure(z) for z in fields[0]])
        for detrend in (False, True):
            tables = estimates(fields, squares(SIDE, 64), detrend=detrend)
            report(
                f"{name}, detrend={detrend}, bias {tables[1]['dimension'].mean() - truth:+.3f}", tables, truth
            )


def methods():
    """other methods and ranges, in squares of 64 cells with the spectrum of the Jacksboro DEM"""
    fields = fields_like(read_dem("jacksboro"), 40)
    cases = [{"method": method} for method in methods_of("surface") if method != "spectral"]
    cases += [{"method": "madogram", "detrend": True}, {"method": "prism", "detrend": True}]
    cases += [
        {"order": 2},
        {"hann": True},
        {"scales": (120, 480)},
        {"scales": (240, 960)},
        {"per_direction": True},
    ]
    for options in cases:
        report(str(options), estimates(fields, squares(SIDE, 64), **options))


def neighbours():
    """half the interval of D on real DEMs, over what the spread between neighbouring squares of 64 cells asks for"""
    for name in ("jacksboro", "sierra"):
        dem = read_dem(name)
        side = min(dem.shape) // 64 * 64
        for options in ({}, {"detrend": True}, {"order": 2}, {"method": "intrinsic"}):
            ratios = []
            for table in estimates([dem[:side, :side]], squares(side, 64), **options):
                dimensions = table["dimension"].to_numpy().reshape(side // 64, -1)
                spread = np.sqrt(np.mean([np.diff(dimensions) ** 2, np.diff(dimensions.T) ** 2]) / 2)
                ratios.append((table["ci_high"] - table["ci_low"]).median() / 2 / (1.96 * spread))
            print("{}, {}: {:.2f} -> {:.2f}".format(name, options, *ratios))


if __name__ == "__main__":
    # Outlines would take most of the time. They are switched off only here, since a study may import this file.
    zoning.MOST_OUTLINED_CELLS = 0
    run([dem_spectra, million_cells, fbm, unlike_ground, true_dimension, methods, neighbours])
