"""How often the flag `resampled` is raised where it is false, and missed where it is true. Add -s to see the rates."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
import rasterio
from helpers import SAMPLES, slow_structure
from resampled_ground import ORDERS, lookalikes, resampled

import geofractal as gf
from geofractal.engine.old_cells import old_cells_of_zones
from geofractal.simulate.effects import USUAL_EFFECTS
from geofractal.simulate.generate import SURFACES
from geofractal.workflows.arrays import ArraySurface
from geofractal.zones.zoning import Zoning

FACTORS = (1.5, 1.8, 2, 2.5, 3, 4.3, 6)
LAGS = np.array([1, 2, 3, 4, 6, 8])
CLASS_MAPS = ("corine", "strata", "LabelHand", "RGBA.byte.tif 4")


def old_cell(z):
    """Return the size of the old cells in cells, or NaN if none are found."""
    centroid = np.argwhere(np.isfinite(z)).mean(axis=0, keepdims=True)
    return old_cells_of_zones(ArraySurface(z), Zoning.whole(z.shape, (1, 1)), centroid).max() or np.nan


@pytest.fixture
def native_bands(real):
    """Every real band that is at its own resolution, by name, with whether it is stored as whole numbers."""
    bands = {}
    for path in sorted([*real.rglob("*"), *SAMPLES.iterdir()]):
        if path.suffix.lower() not in (".tif", ".hgt", ".asc"):
            continue
        with rasterio.open(path) as raster:
            for index, name in zip(raster.indexes, raster.descriptions, strict=True):
                z = raster.read(index, masked=True)
                is_coarser = "S2Hand" in path.name and name not in ("B2", "B3", "B4", "B8")
                if (
                    not is_coarser
                    and not path.name.endswith("02_B6.TIF")
                    and min(z.shape) >= 32
                    and z.count()
                ):
                    bands[f"{path.name} {index}"] = z.astype(float).filled(np.nan), z.dtype.kind in "iu"
    return bands


def crop(z, side, random):
    top, left = random.integers(np.array(z.shape) - side + 1)
    return z[top : top + side, left : left + side]


def test_no_false_flags_on_real_bands_and_few_on_their_crops(native_bands):
    random = np.random.default_rng(0)
    whole = [name for name, (z, _) in native_bands.items() if np.isfinite(z).any() and old_cell(z) > 0]
    crops = [
        (name, side, old_cell(part))
        for (name, (z, _)), side in product(native_bands.items(), (32, 48, 64, 96, 128, 200) * 2)
        if side < min(z.shape) and np.isfinite(part := crop(z, side, random)).any()
    ]
    flagged = [found for found in crops if found[2] > 0]
    print(f"\nfalse flags: {whole} of {len(native_bands)} bands, and {flagged} of {len(crops)} crops")
    assert not whole and len(flagged) <= 0.005 * len(crops)


def test_no_false_flags_on_simulations():
    made = {}
    for method, hurst, side in product(SURFACES, (0.1, 0.5, 0.9), (32, 64, 128)):
        made[method, hurst, side] = gf.simulate.surface(side, hurst, method=method, seed=side)
    for (name, effects), hurst in product(USUAL_EFFECTS.items(), (0.2, 0.8)):
        made[name, hurst] = gf.simulate.surface(64, hurst, seed=1, **vars(effects))
    for hurst, side in product((0.2, 0.5, 0.8), (96, 200)):
        for name, z in lookalikes(gf.simulate.surface(side, hurst, seed=2)).items():
            made[name, hurst, side] = z
    flagged = [key for key, z in made.items() if old_cell(z) > 0]
    print(f"\nfalse flags: {flagged} of {len(made)} simulations")
    assert not flagged


@pytest.mark.parametrize(("side", "least"), [(256, 0.95), (128, 0.95), (64, 0.5)])
def test_made_resamplings_are_caught(native_bands, side, least):
    random = np.random.default_rng(side)
    rows = []
    for name, (z, is_whole) in native_bands.items():
        for factor in () if any(part in name for part in CLASS_MAPS) else FACTORS:
            needed = int(1.2 * side / factor) + 8
            if needed > min(z.shape) or np.isnan(coarse := crop(z, needed, random)).any():
                continue
            kind, rounded = random.choice(list(ORDERS)), is_whole and random.random() < 0.5
            fine = resampled(coarse, factor, kind, side, random.choice([0, 0, 2, 10]), random.random())
            found = old_cell(fine.round() if rounded else fine)
            rows.append({"kind": kind, "factor": factor, "rounded": rounded, "ratio": found / factor})
    table = pd.DataFrame(rows).assign(caught=lambda table: table["ratio"] > 0)
    is_right = (table["ratio"].dropna() - 1).abs() < 0.1
    print(
        f"\n{side}²: {table['caught'].mean():.1%} of {len(table)} caught, {is_right.mean():.1%} of those sized right"
    )
    for key in ("rounded", "kind", "factor"):
        print(key, table.groupby(key)["caught"].mean().round(3).to_dict())
    assert table["caught"].mean() >= least and is_right.mean() >= 0.95


def test_the_advised_range_gives_the_d_of_the_old_cells(native_bands):
    errors = []
    for name, (z, _) in list(native_bands.items())[::6]:
        if min(z.shape) < 200 or any(part in name for part in CLASS_MAPS):
            continue
        coarse = z[len(z) // 2 - 60 :, z.shape[1] // 2 - 60 :][:120, :120]
        for factor, kind in product((2, 3, 4), ORDERS) if np.isfinite(coarse).all() else ():
            fine = resampled(coarse, factor, kind, int(120 * factor))
            errors.append(
                [
                    slow_structure(fine, LAGS) - slow_structure(coarse, LAGS),
                    slow_structure(fine, factor * LAGS) - slow_structure(coarse, LAGS),
                    slow_structure(fine, factor * LAGS[1:]) - slow_structure(coarse, LAGS[1:]),
                ]
            )
    median, worst = np.quantile(np.abs(errors), [0.5, 1], axis=0).round(3)
    print(
        f"\nerror of D in {len(errors)}, by default, from 1 and from 2 old cells: median {median}, at most {worst}"
    )
    assert median[2] < 0.03 < median[0]
