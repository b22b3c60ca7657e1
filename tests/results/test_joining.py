"""Results are joined by their keys, and neither joining nor assembling them draws an outline."""

import dataclasses
import pickle

import numpy as np
import pytest
from affine import Affine
from helpers import CELL, GRID, fbm, write_raster

import geofractal as gf
from geofractal.results.joining import join_results

pytestmark = pytest.mark.filterwarnings("ignore::geofractal.GeofractalWarning")

CLASSES = np.kron(np.random.default_rng(0).integers(1, 4, (12, 12)), np.ones((8, 8))).astype("uint8")
AREAS = (np.bincount(CLASSES.ravel())[1:] * CELL**2).tolist()


@pytest.fixture
def files(tmp_path):
    return {
        "fine": write_raster(tmp_path / "fine.tif", fbm()),
        "other": write_raster(tmp_path / "other.tif", fbm(seed=1)),
        "coarse": write_raster(tmp_path / "coarse.tif", fbm(48), GRID * Affine.scale(2)),
        "classes": write_raster(tmp_path / "classes.tif", CLASSES),
    }


@pytest.mark.parametrize(
    ("analyze", "names", "options", "areas"),
    [
        (gf.analyze_patterns, ["fine"], {"threshold": 0}, AREAS),
        (gf.analyze_raster, ["fine", "other"], {}, AREAS * 2),
        (gf.analyze_raster, ["fine", "coarse"], {"stack": True}, AREAS),
    ],
    ids=["pattern", "batch", "two grids"],
)
def test_outlines_wait_until_the_features_are_read(monkeypatch, files, analyze, names, options, areas):
    with monkeypatch.context() as patched:
        patched.delattr("geofractal.geo.outlines.shapes")
        results = analyze([files[name] for name in names], zones=files["classes"], **options)
        results = pickle.loads(pickle.dumps(results))
        assert f"for {len(areas)} features" in repr(results)
    assert results.features.area.tolist() == areas


def test_the_columns_of_a_zone_meet_by_its_name_and_not_by_its_position(files):
    first, second = (
        gf.analyze_raster(files["fine"], zones=files["classes"], method=name)
        for name in ("madogram", "variogram")
    )
    expected = first.features["D_b1_madogram"].tolist()
    first.features = first.features[::-1]
    joined = join_results([first, second], order={"zone": [3, 1, 2], "method": ["variogram", "madogram"]})
    assert joined.features["D_b1_madogram"].tolist() == expected
    assert joined.estimates["zone"].tolist() == [3, 3, 1, 1, 2, 2]
    assert joined.estimates["dimension"][1::2].tolist() == [expected[2], *expected[:2]]


def test_results_remain_a_dataclass(files):
    results = gf.analyze_raster(files["fine"], zones=files["classes"])
    assert [field.name for field in dataclasses.fields(results)][:2] == ["estimates", "features"]
    shorter = dataclasses.replace(results, estimates=results.estimates[:1])
    assert isinstance(shorter, gf.Results) and len(shorter.estimates) == 1
    assert shorter.features.area.tolist() == AREAS
