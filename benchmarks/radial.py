"""The accuracy of the radial method on sets whose density falls as a known power. Usage: radial.py [RUNS]"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
import shapely

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

from helpers import CELL, NORTH, OLINDA, WEST, layer
from radial_sets import around, percolation, radial_scores, scattered_cells, scattered_points

import geofractal as gf

SHAPE = (256, 256)
MIDDLE, EDGE = (128.3, 128.4), (128.3, 6.4)
DIMENSIONS = (1.3, 1.7, 2)
PATCHES = {"single cells": 0, "small patches": 1.5, "large patches": 4}
"""The standard deviation in cells of the Gaussian filter that makes the patches."""


def with_gaps(rng, cells):
    """Hide a third of the cells, in squares of four cells."""
    is_gap = np.kron(rng.random(np.array(SHAPE) // 4) < 1 / 3, np.ones((4, 4), bool))
    return np.where(is_gap, np.nan, cells)


def straight(rng, runs, patch, place, **options):
    """The scores of sets without a bend, with ``runs`` sets for each D."""
    centre = EDGE if place == "edge" else MIDDLE
    parts = []
    for dimension in DIMENSIONS:
        sets = [scattered_cells(rng, SHAPE, centre, patch, dimension=dimension) for _ in range(runs)]
        if place == "gaps":
            sets = [with_gaps(rng, cells) for cells in sets]
        estimates = around(sets, centre, **options)
        estimates[["dimension", "ci_low", "ci_high"]] -= dimension
        parts.append(estimates.assign(truth=dimension))
    rows = pd.concat(parts)
    worst = min(radial_scores(part, 0)["coverage"] for part in parts)
    return pd.concat([radial_scores(rows, 0), pd.Series({"least coverage": worst})])


def bent(rng, runs, patch, place, is_continuous=False):
    """How often a bend from 1.9 to 1.2 at 32 cells is found, and the medians of what is found."""
    centre = EDGE if place == "edge" else MIDDLE
    law = {"dimension": 1.9, "bend": 32, "beyond": 1.2, "is_continuous": is_continuous}
    sets = [scattered_cells(rng, SHAPE, centre, patch, **law) for _ in range(runs)]
    estimates = around([with_gaps(rng, cells) for cells in sets] if place == "gaps" else sets, centre)
    found = estimates.dropna(subset="crossover")
    low, median, high = (found["crossover"] / CELL).quantile([0.1, 0.5, 0.9])
    sides = found[["dimension_below", "dimension_above"]].median().to_dict()
    return pd.Series({"found": len(found) / runs, "10%": low, "median": median, "90%": high, **sides})


def of_points(rng, runs):
    """The scores of layers of 2,000 independent points with D = 1.5."""
    centre = (WEST, NORTH)
    layers = (layer(shapely.points(scattered_points(rng, 2000, 1.5, 5000) + centre)) for _ in range(runs))
    results = (gf.analyze_patterns(one, method="radial", centres=centre, frame="sample") for one in layers)
    return radial_scores(pd.concat(one.estimates for one in results), 1.5)


def of_random_centres(rng, runs):
    """The scores of random centres among Olinda's bright cells. No such centre is special, so D is 2 on average."""
    with rasterio.open(OLINDA) as raster:
        west, south, east, north = raster.bounds
    centres = rng.uniform((west, south), (east, north), (runs, 2))
    results = gf.analyze_patterns(
        OLINDA, bands=5, threshold=100, method="radial", centres=centres, scales=(228, 1824)
    )
    return radial_scores(results.estimates, 2)


def main(runs):
    rng = np.random.default_rng(0)
    cases = [(name, place) for name in PATCHES for place in ("middle", "edge", "gaps")]
    scores = {(name, place): straight(rng, runs, PATCHES[name], place) for name, place in cases}
    for name, patch in PATCHES.items():
        scores[name, "8 to 32 cells"] = straight(rng, runs, patch, "middle", scales=(8 * CELL, 32 * CELL))
    for chance in (0.7, 0.85):
        estimates = around([percolation(rng, 8, chance) for _ in range(runs)], (128.5, 128.5))
        scores["percolation", chance] = radial_scores(estimates, 2 + np.log2(chance))
    scores["points", ""] = of_points(rng, runs)
    scores["Olinda", "random centres"] = of_random_centres(rng, 3 * runs)
    print(pd.DataFrame(scores).T.round(3).to_string(), flush=True)
    bends = {(name, place): bent(rng, runs, PATCHES[name], place) for name, place in cases}
    bends["single cells", "no step"] = bent(rng, runs, 0, "middle", is_continuous=True)
    print(pd.DataFrame(bends).T.round(2).to_string())


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200)
