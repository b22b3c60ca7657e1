"""Many small zones are measured group by group. That must give what one pass over all the tiles gives."""

import warnings

import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import cells, fbm, layer, slow_structure, write_raster
from hypothesis import given
from hypothesis import strategies as st

import geofractal as gf
from geofractal.engine import zonal
from geofractal.geo.polygons import assign_labellings
from geofractal.zones.groups import group_zones

SIDE = 192


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    """On a slope, with gaps that differ between the bands, and spikes in both."""
    z = np.stack([fbm(SIDE, 0.3), fbm(SIDE, 0.6, seed=1)]) + np.arange(SIDE) / 50
    z[0, 40:50, 30:90] = z[1, ::17, 100:] = np.nan
    z[0, 10, 12] = z[0, 150, 63] = z[1, 63, 130] = 500
    return write_raster(tmp_path_factory.mktemp("groups") / "scene.tif", z)


def patchwork():
    """Small polygons, among them a large one, a stack of overlapping ones, and some without cells."""
    seeds = shapely.multipoints(
        np.random.default_rng(0).uniform(*np.reshape(cells(0, 0, SIDE, SIDE).bounds, (2, 2)), (30, 2))
    )
    small = shapely.intersection(shapely.get_parts(shapely.voronoi_polygons(seeds)), cells(-9, 0, SIDE, SIDE))
    stacked = [cells(100 + n, 100, 130 + n, 140) for n in range(10)]
    return layer([*small[:9], cells(5, 5, 185, 185), None, cells(900, 0, 950, 50), *small[9:], *stacked])


def analyzed(monkeypatch, fewest, source, analyze=gf.analyze_raster, **options):
    monkeypatch.setattr(zonal, "_FEWEST_GROUPED", fewest)
    monkeypatch.setattr(zonal, "_LARGEST_SMALL_ZONE", 100)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        return analyze(source, tile_size=96, **options), [str(one.message) for one in said]


@pytest.mark.parametrize(
    "options",
    [
        {"zones": patchwork()},
        {"zones": patchwork(), "detrend": True, "methods": "variogram,madogram", "descriptors": True},
        {"zones": np.add.outer(np.arange(SIDE) // 40 * 5, np.arange(SIDE) // 40), "moments": [1, 2, 3]},
        {"grid": 1500, "methods": "prism,isarithm,cube", "scales": (60, 250), "trim": 2},
        {"grid": 1500, "zones": patchwork()[:12], "per_direction": True},
    ],
    ids=["polygons", "detrended", "classes", "squares", "pieces"],
)
def test_groups_give_the_tables_and_warnings_of_one_pass(monkeypatch, scene, options):
    (grouped, said), (streamed, expected) = (analyzed(monkeypatch, n, scene, **options) for n in (1, 10**9))
    assert said == expected and streamed.estimates["dimension"].notna().sum() > 20
    assert streamed.estimates["flags"].str.contains("spikes").any()
    for table in ("estimates", "curves", "replicates"):
        pd.testing.assert_frame_equal(getattr(grouped, table), getattr(streamed, table), rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize(
    "options",
    [
        {"zones": patchwork(), "methods": "box,mass", "descriptors": True, "moments": [0, 2]},
        {"grid": 1500, "zones": patchwork()[:12], "edge": True},
    ],
    ids=["polygons", "pieces"],
)
def test_patterns_go_in_groups_too_and_give_the_tables_of_one_pass(monkeypatch, scene, options):
    groups = []
    monkeypatch.setattr(zonal, "group_zones", lambda *given: groups.extend(group_zones(*given)) or groups)
    (grouped, said), (streamed, expected) = (
        analyzed(monkeypatch, n, scene, gf.analyze_patterns, threshold=2, **options) for n in (1, 10**9)
    )
    assert len(groups) > 1 and said == expected and streamed.estimates["dimension"].notna().sum() > 20
    for table in ("estimates", "curves", "replicates"):
        pd.testing.assert_frame_equal(getattr(grouped, table), getattr(streamed, table), rtol=1e-7, atol=1e-9)


@pytest.mark.filterwarnings("ignore::geofractal.GeofractalWarning")
def test_each_of_many_squares_has_the_dimension_of_its_own_cells(tmp_path):
    z = fbm(24 * 20)
    found = gf.analyze_raster(write_raster(tmp_path / "z.tif", z), grid=600, tile_size=200).estimates
    squares = z.reshape(24, 20, 24, 20).swapaxes(1, 2).reshape(-1, 20, 20)
    assert len(found) >= zonal._FEWEST_GROUPED
    assert found["dimension"].to_numpy()[::7] == pytest.approx([slow_structure(one) for one in squares[::7]])


BOXES = st.lists(st.tuples(*[st.integers(0, 6)] * 2, *[st.integers(1, 3)] * 2), min_size=1, max_size=8)


@given(BOXES, st.integers(1, 4))
def test_every_zone_is_in_one_group(boxes, most):
    bounds = np.array([(top, left, top + rows, left + columns) for top, left, rows, columns in boxes])
    groups = group_zones(bounds, np.arange(len(bounds)), (4, 3), most)
    assert sorted(np.concatenate(groups)) == list(range(len(bounds))) and max(map(len, groups)) <= most


@given(
    st.lists(st.lists(st.tuples(*[st.integers(0, 3)] * 2), min_size=3, max_size=3), min_size=1, max_size=5)
)
def test_polygons_share_a_layer_only_if_they_share_no_ground(corners):
    """On so few points, triangles often have edges in common, or are the same."""
    triangles = shapely.polygons([*corners, [(0, 0), (0, 1), (1, 0)]])
    triangles = triangles[shapely.area(triangles) > 0]
    layers = assign_labellings(triangles, np.arange(len(triangles)))
    overlap = np.triu(shapely.area(shapely.intersection(triangles[:, None].copy(), triangles)) > 1e-9, 1)
    assert not np.any(overlap & (layers[:, None] == layers)) and overlap.any() == layers.any()
