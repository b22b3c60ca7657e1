"""A preview must equal the D of a real rerun with its range, or else not be offered."""

import warnings
from dataclasses import replace
from functools import partial

import every_table
import numpy as np
import pandas as pd
import pytest
import shapely
from affine import Affine
from helpers import (
    CELL,
    GRID,
    JACKSBORO,
    LAND_TYPES,
    NORTH,
    OLINDA,
    ROOT,
    SAMPLES,
    WEST,
    cells,
    fbm,
    layer,
    write_raster,
)

import geofractal as gf
from geofractal.errors import GeofractalWarning
from geofractal.estimators.registry import methods_of
from geofractal.workflows.previews import previews_of, why_no_preview
from geofractal.workflows.previews.offers import MOST_RANGES

RAGGED = layer(
    [
        cells(0, 0, 60, 60),
        cells(62, 0, 67, 5),
        cells(70, 0, 71, 90),
        cells(74, 0, 77, 40),
        cells(80, 0, 83, 3).union(cells(80, 12, 84, 17)),
        shapely.Point(WEST + 78 * CELL, NORTH - 20 * CELL).buffer(14 * CELL),
        cells(40, 64, 60, 94),
        cells(90, 90, 91, 91),
        cells(200, 200, 210, 210),
    ],
    name=["large", "tiny", "row", "strip", "pair", "disc", "plane", "cell", "outside"],
)
TILES = sorted((SAMPLES / "jacksboro_tiles").glob("*.tif"))


def slow(*values):
    return [pytest.param(value, marks=pytest.mark.slow) for value in values]


def quietly(analyze, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GeofractalWarning)
        return analyze(*arguments, **options)


def all_previews(results):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return previews_of(results, np.arange(len(results.estimates)))


def rows_offered(results):
    return results.estimates.iloc[sorted(row for group in all_previews(results) for row in group.rows)]


def differences_from_reruns(analyze, most=None):
    """Rerun with the offered ranges, or with a spread of them, and return each preview minus its rerun's D."""
    results = quietly(analyze)
    groups = all_previews(results)
    ranges = sorted({tuple(ends) for group in groups for ends in group.ranges.tolist()})
    keys = [name for name in ("source", "zone", "band", "method") if name in results.estimates]
    differences = []
    for index in np.unique(
        np.linspace(0, len(ranges) - 1, min(most or len(ranges), len(ranges))).astype(int)
    ):
        typed = tuple(float(f"{end:g}") for end in ranges[index])
        rerun = results.estimates[keys].merge(quietly(analyze, scales=typed).estimates, "left", keys)
        for group in groups:
            for column in np.flatnonzero((group.ranges == typed).all(axis=1)):
                previews = group.dimensions[:, column]
                differences += list(
                    (previews - rerun["dimension"].to_numpy()[group.rows])[~np.isnan(previews)]
                )
    return np.array(differences)


def assert_exact(analyze, most=None):
    differences = differences_from_reruns(analyze, most)
    assert len(differences)
    np.testing.assert_allclose(differences, 0, rtol=0, atol=1e-6, equal_nan=False)


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """Functions that each make one run, and that take further options."""
    folder = tmp_path_factory.mktemp("previews")
    heights = fbm().copy()
    heights[40:60, 64:94] = np.add.outer(0.3 * np.arange(20), 0.7 * np.arange(30))
    dem = write_raster(folder / "dem.tif", heights)
    striped = np.where(np.arange(96) % 2, np.nan, fbm())
    degrees = {"transform": Affine(0.75, 0, 0, 0, -0.75, 78), "crs": 4326}
    oblong = Affine(10, 0, WEST, 0, -45, NORTH)
    belts = layer(
        [
            shapely.box(west, south, east, south + 9)
            for south in range(6, 78, 9)
            for west, east in ((0, 5), (6, 72))
        ],
        crs=4326,
    )
    wide_belts = layer([shapely.box(0, south, 72, south + 24) for south in (6, 30, 54)], crs=4326)
    grids = [
        write_raster(folder / "fine.tif", fbm(192), GRID * Affine.scale(0.5)),
        write_raster(folder / "coarse.tif", fbm()),
    ]
    oblong_grids = [
        write_raster(
            folder / f"oblong_{size}.tif", fbm(size), Affine(2400 / size, 0, WEST, 0, -2976 / size, NORTH)
        )
        for size in (384, 96)
    ]
    surface, pattern = (partial(partial, analyze) for analyze in (gf.analyze_raster, gf.analyze_patterns))
    zones = {"zones": RAGGED, "zone_field": "name"}
    world = write_raster(folder / "world.tif", fbm(), **degrees)
    return {
        "whole": surface(dem),
        "ragged": surface(dem, **zones),
        "squares": surface(dem, grid=4 * CELL),
        "striped": surface(write_raster(folder / "striped.tif", striped), **zones),
        "oblong cells": surface(write_raster(folder / "oblong.tif", fbm(), oblong)),
        "latitudes": surface(world, zones=belts),
        "wide latitudes": surface(world, zones=wide_belts),
        "striped latitudes": surface(write_raster(folder / "both.tif", striped, **degrees), zones=belts),
        "olinda": surface(OLINDA, zones=LAND_TYPES, zone_field="land_type"),
        "jacksboro": surface(JACKSBORO),
        "batch": surface([dem, JACKSBORO, write_raster(folder / "small.tif", fbm(20))]),
        "mosaic": surface(TILES, mosaic=True),
        "several grids": surface(grids, stack=True, **zones),
        "several oblong grids": surface(oblong_grids, stack=True),
        "pattern": pattern(dem, threshold=np.median(heights)),
        "pattern in zones": pattern(dem, threshold=np.median(heights), **zones),
        "pattern by latitude": pattern(world, threshold=np.median(fbm()), zones=belts),
    }


QUICK = [
    ("ragged", {}),
    ("ragged", {"scales": (60, 330)}),
    ("ragged", {"methods": ["variogram", "dfa", "spectral"]}),
    ("whole", {"method": "intrinsic"}),
    ("striped", {}),
    ("latitudes", {}),
    ("jacksboro", {}),
    ("several grids", {}),
    ("pattern in zones", {"methods": ["box", "mass"]}),
]
SURFACE_METHODS = [
    *({"method": name} for name in methods_of("surface") if name != "spectral"),
    {"order": 2},
    {"hann": True},
    {"per_direction": True},
    {"method": "structure", "q": 0.5},
    {"method": "prism", "z_factor": 20},
    {"method": "cube", "z_factor": 20},
    {"method": "isarithm", "per_level": True, "levels": 4},
    {"method": "dfa", "detrend": True},
    {"descriptors": True, "moments": [1, 3]},
]
PATTERN_METHODS = [{"method": "box"}, {"method": "mass"}, {"edge": True}, {"descriptors": True}]
SWEEP = [
    *QUICK,
    ("ragged", {"scales": (None, 300), "per_direction": True}),
    ("ragged", {"scales": "auto", "hann": True}),
    ("batch", {}),
    *((run, options) for run in ("ragged", "wide latitudes", "jacksboro") for options in SURFACE_METHODS),
    ("latitudes", {"scales": (1.5e5, 4e5)}),
    # This run leaves out some usual lags, which a rerun then fits in zones whose cells differ from the centre's.
    ("wide latitudes", {"method": "intrinsic", "scales": (2.1e5, 9e5)}),
    *(("latitudes", options) for options in ({"per_direction": True}, {"method": "prism"}, {"order": 2})),
    *((run, {}) for run in ("squares", "oblong cells", "several oblong grids", "olinda", "mosaic")),
    *(
        (run, {"scales": scales})
        for run in ("jacksboro", "batch", "several grids", "pattern", "pattern in zones")
        for scales in ((70, 750), (150, None), "auto")
    ),
    *((run, {"scales": (1e5, 9e5)}) for run in ("latitudes", "pattern by latitude")),
    ("several grids", {"methods": ["variogram", "cube"], "per_direction": True}),
    *(
        (run, options)
        for run in ("pattern", "pattern in zones", "pattern by latitude")
        for options in PATTERN_METHODS
    ),
]


@pytest.mark.parametrize(("run", "options"), QUICK, ids=str)
def test_previews_equal_their_reruns(runs, run, options):
    assert_exact(partial(runs[run], **options), most=3)


@pytest.mark.slow
@pytest.mark.parametrize(("run", "options"), SWEEP, ids=str)
def test_the_previews_of_every_method_equal_their_reruns(runs, run, options):
    assert_exact(partial(runs[run], **options), most=12)


@pytest.mark.parametrize(("run", "fewest"), [("olinda", 35), ("jacksboro", 25)])
def test_an_ordinary_run_has_previews_for_all_rows(runs, run, fewest):
    results = runs[run]()
    (group,) = all_previews(results)
    assert group.rows.tolist() == list(range(len(results.estimates)))
    assert fewest <= len(group.ranges) <= MOST_RANGES
    assert all(float(f"{end:.4g}") == end for end in group.ranges.ravel())
    assert (group.offset, group.factor) == (3, -0.5)
    # With square cells, the default fit is itself one of the ranges.
    if run == "olinda":
        stored = results.estimates[["dimension"]].to_numpy()
        assert np.isclose(group.dimensions, stored, rtol=0, atol=1e-9).all(axis=0).any()


def test_each_raster_grid_and_latitude_has_previews(runs):
    for run in ("batch", "several grids", "latitudes"):
        estimates = (results := quietly(runs[run])).estimates
        assert set(rows_offered(results).index) >= set(estimates.dropna(subset="dimension").index)


def test_a_zone_that_was_too_small_has_previews_over_shorter_ranges(runs):
    offered = rows_offered(quietly(runs["ragged"])).set_index("zone")
    assert np.isnan(offered.loc["tiny", "dimension"])
    assert not {"cell", "outside"} & set(offered.index)


@pytest.mark.parametrize("scales", [(5e4, 1e6), *slow(None, (4e4, 4e5), "auto")])
def test_the_even_lags_of_a_striped_zone_are_not_taken_for_those_of_wider_cells(runs, scales):
    differences = differences_from_reruns(partial(runs["striped latitudes"], scales=scales))
    assert (np.abs(differences) <= 1e-6).all()


def test_the_ranges_are_limited_in_number(runs, monkeypatch):
    monkeypatch.setattr("geofractal.workflows.previews.offers.MOST_RANGES", 5)
    assert len(all_previews(quietly(runs["whole"]))[0].ranges) == 5


def test_only_the_rows_asked_for_are_returned(runs):
    results = quietly(runs["latitudes"])
    (whole,), (some,) = all_previews(results), previews_of(results, np.array([7, 1]))
    assert some.rows.tolist() == [1, 7]
    columns = [whole.ranges.tolist().index(ends) for ends in some.ranges.tolist()]
    np.testing.assert_allclose(some.dimensions, whole.dimensions[np.isin(whole.rows, [1, 7])][:, columns])
    assert previews_of(results, np.array([], int)) == []


@pytest.mark.parametrize("run", ["ragged", *slow("batch", "several grids", "pattern in zones")])
def test_a_file_gives_the_same_previews(runs, run, tmp_path):
    results = quietly(runs[run])
    np.testing.assert_equal(
        all_previews(gf.read_results(results.write(tmp_path / "r.gpkg"))), all_previews(results)
    )


def test_a_curve_that_does_not_give_its_stored_dimension_has_no_preview(runs):
    results = quietly(runs["ragged"])
    assert "large" in set(rows_offered(results)["zone"])
    changed = results.estimates.copy()
    changed.loc[changed["zone"] == "large", "dimension"] += 1e-4
    offered = set(rows_offered(replace(results, estimates=changed))["zone"])
    assert "disc" in offered and "large" not in offered


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"detrend": True}, "`detrend`"),
        ({"detrend": True, "method": "madogram"}, "`detrend`"),
        ({"calibrate": True}, "calibrated"),
        ({"lags": [1, 2, 4]}, "in place of `lags`"),
        ({"method": "spectral"}, "spectral"),
    ],
    ids=str,
)
def test_a_surface_that_a_rerun_would_treat_otherwise_has_none(tmp_path, options, cause):
    results = quietly(gf.analyze_raster, write_raster(tmp_path / "dem.tif", fbm(32)), **options)
    assert all_previews(results) == []
    assert cause in why_no_preview(results)


def test_lines_profiles_and_layers_of_points_have_none():
    points = layer(
        shapely.points(np.random.default_rng(0).uniform(0, 3000, (400, 2)) + np.array([WEST, NORTH]))
    )
    for cause, results in {
        "other rulers": quietly(
            gf.analyze_lines, layer([shapely.LineString(gf.simulate.koch(4) * 3000 + (WEST, NORTH))])
        ),
        "profile": gf.analyze_profiles(pd.DataFrame({"z": fbm()[0]})),
        "points": quietly(gf.analyze_patterns, points),
    }.items():
        assert all_previews(results) == []
        assert cause in why_no_preview(results)


def test_files_of_earlier_releases_and_tables_have_none(runs, tmp_path):
    table = quietly(runs["whole"]).write(tmp_path / "estimates.csv")
    for path in [*(ROOT / "tests" / "data").glob("*.gpkg"), table]:
        results = gf.read_results(path)
        assert all_previews(results) == []
        assert "Run again with `scales`" in why_no_preview(results)


@pytest.mark.slow
def test_no_kind_of_run_raises_or_warns(tmp_path):
    dem = write_raster(tmp_path / "dem.tif", fbm())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        kinds = every_table._surfaces(tmp_path, dem) | every_table._profiles(dem)
        kinds |= every_table._lines(tmp_path) | every_table._patterns(tmp_path, dem)
    for name, results in kinds.items():
        for group in all_previews(results):
            assert group.dimensions.shape == (len(group.rows), len(group.ranges)), name
        assert why_no_preview(results).endswith("."), name
