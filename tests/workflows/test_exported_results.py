"""Comparisons of results that a GIS has exported, or that have the user's own fields."""

import numpy as np
import pytest
from helpers import JACKSBORO, cells, fbm, layer, write_raster

import geofractal as gf
from geofractal.errors import GeofractalWarning


@pytest.mark.filterwarnings("ignore:These rows were fitted over different ranges")
@pytest.mark.parametrize("words", [("true", "false"), (1, 0), ("T", "F")])
def test_the_whole_set_of_a_contour_level_is_left_out_in_any_spelling(tmp_path, words):
    results = gf.analyze_contours(JACKSBORO, levels=[400, 600], scales=(200, 800))
    estimates = results.estimates
    estimates.assign(whole_set=np.where(estimates["whole_set"], *words)).to_csv(
        tmp_path / "d.csv", index=False
    )
    counts = [
        gf.compare(given, by="level").summary["count"].tolist() for given in (tmp_path / "d.csv", results)
    ]
    assert counts[0] == counts[1]


def test_features_give_each_band_its_own_numbers(tmp_path):
    names = ["tide", "low_tide", "b2x"]
    raster = write_raster(
        tmp_path / "z.tif", [fbm(96, hurst) for hurst in (0.2, 0.5, 0.8)], descriptions=names
    )
    results = gf.analyze_raster(raster, grid=1440)
    results.features.drop(columns="geometry").to_csv(tmp_path / "d.csv", index=False)
    for column in ("dimension", "roughness"):
        with pytest.warns(GeofractalWarning, match="holds only the features"):
            found = gf.compare(tmp_path / "d.csv", by="band", column=column).summary
        expected = results.estimates.groupby("band")[column].mean().to_dict()
        assert dict(zip(found["band"], found["mean"], strict=True)) == pytest.approx(expected)


@pytest.mark.parametrize("field", ["source", "line", "time"])
def test_a_users_field_that_is_named_like_a_key_changes_no_comparison(tmp_path, field):
    squares = [cells(top, left, top + 40, left + 40) for top in (0, 50) for left in (0, 50)]
    rasters = [write_raster(tmp_path / f"{seed}.tif", seed * fbm(96, 0.5, seed)) for seed in (1, 2)]
    plain, named = (
        [gf.analyze_raster(raster, zones=layer(squares, **{name: list("aabb")})) for raster in rasters]
        for name in ("name", field)
    )
    assert gf.compare(named, by="source").verdict == gf.compare(plain, by="source").verdict
    assert gf.compare(named[0]).verdict == gf.compare(plain[0]).verdict
    assert gf.compare(named[0], by=field).summary[field].tolist() == ["a", "b"]
