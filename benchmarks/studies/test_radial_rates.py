"""Bounds on the coverage and the false bends of the radial method. The manual's page on accuracy has the rates."""

import numpy as np
import pytest
import radial


@pytest.mark.parametrize("place", ["middle", "edge", "gaps"])
@pytest.mark.parametrize("patches", ["single cells", "small patches"])
def test_intervals_cover_and_bends_are_rarely_false(patches, place):
    scores = radial.straight(np.random.default_rng(1), 60, radial.PATCHES[patches], place)
    assert scores["coverage"] >= 0.9
    assert scores["width"] <= 1.6
    assert scores["bends"] <= 0.05


def test_large_patches_are_allowed_for_in_a_narrow_range():
    scores = radial.straight(
        np.random.default_rng(1), 60, radial.PATCHES["large patches"], "middle", scales=(240, 960)
    )
    assert scores["coverage"] >= 0.85


@pytest.mark.parametrize("place", ["middle", "edge", "gaps"])
def test_a_planted_bend_is_found_where_it_lies(place):
    found = radial.bent(np.random.default_rng(1), 40, 0, place)
    assert found["found"] >= 0.9
    assert found["median"] == pytest.approx(32, rel=0.15)


def test_random_centres_in_a_real_pattern_show_nothing():
    scores = radial.of_random_centres(np.random.default_rng(1), 400)
    assert scores["coverage"] >= 0.9
    assert scores["bends"] <= 0.05
