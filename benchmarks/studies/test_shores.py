"""Bounds on how often the automatic threshold of a coastline is right, and a scene that needs each of its rules.

The bounds are the counts in the manual's page on accuracy, with a margin of a few cases for other versions of the
libraries. They hold the method to what it does now, and are not a claim that it is good enough.
"""

import warnings
from collections import Counter

import coasts
import numpy as np
import pytest
import real_shores
from helpers import JACKSBORO, fbm, read_raster, write_raster
from scipy.ndimage import gaussian_filter

import geofractal as gf


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.setattr("coasts.WORK", tmp_path)


@pytest.fixture
def scenes(real):
    return real_shores.read_scenes(real)


def counts_of(judged, kind):
    return Counter(outcome.label for case, outcome in judged if case.kind == kind)


def right_of(counts):
    return counts["right"] + counts["right, warned"]


def test_real_scenes(scenes):
    judged = real_shores.judge(real_shores.cases_of(scenes))
    shores, dry = counts_of(judged, "shore"), counts_of(judged, "dry")
    assert right_of(shores) >= 274 and shores["silent"] <= 8
    assert dry["refused"] >= 233 and not dry["silent"] and not counts_of(judged, "unclear")["silent"]
    assert not [
        case for case, outcome in judged if "Pennsylvania" in case.scene and outcome.label == "silent"
    ]
    whole = [(case, outcome) for case, outcome in judged if case.crop == "whole"]
    assert right_of(counts_of(whole, "shore")) >= 23 and counts_of(whole, "dry") == {"refused": 1}


@pytest.mark.parametrize(
    ("point_at", "least"), [(real_shores.click_on, 283), (real_shores.rough_outline_of, 283)]
)
def test_real_scenes_with_known_water(scenes, point_at, least):
    shores = [case for case in real_shores.cases_of(scenes) if case.kind == "shore"]
    judged = real_shores.judge(shores, point_at)
    assert right_of(counts_of(judged, "shore")) >= least
    in_radar = [
        outcome for case, outcome in judged if case.scene == "flood in radar" and case.crop == "whole"
    ]
    assert len(in_radar) == 3 and all(outcome.is_right for outcome in in_radar)


RELEASED = {
    "Olinda": {"all": 1.062, "green,nir": 1.025, "green,swir1": 1.049, "nir": 1.051, "swir1": 1.050},
    "reservoir": {"all": 1.338, "green,nir": 1.298, "swir1": 1.321},
    "North Carolina": {"all": 1.210, "green,nir": 1.164, "green,swir1": 1.167, "nir": 1.182, "swir1": 1.173},
    "river": {"all": 1.121, "green,nir": 1.121, "green,swir1": 1.121},
    "flood": {"all": 1.257, "green,nir": 1.348, "green,swir1": 1.259},
}
"""D of the longest line in release b9b5fc9, for the whole scenes whose main shore that release found."""


def test_shores_that_a_release_found_keep_their_d(scenes):
    found = {}
    for case, outcome in real_shores.judge(real_shores.cases_of(scenes, cuts=[1])):
        if outcome.lines is not None:
            bands = "all" if case.band_set == "all" else ",".join(case.bands)
            found[case.scene, bands] = outcome.lines["dimension"][0]
    for scene, by_bands in RELEASED.items():
        assert {bands: found[scene, bands] for bands in by_bands} == pytest.approx(by_bands, abs=0.01)


def test_simulated_scenes():
    counts = sum(coasts.simulated_outcomes(coasts.FIRST_SEED).values(), Counter())
    assert not counts["silent"] and right_of(counts) >= 276 and counts["refused dry"] >= 84


def test_flooded_dems(real):
    for _, _, distances, _ in coasts.flooded_dems(real):
        assert len(distances) == 6 and max(distances) < 1


def real_case(scene, crop, *bands):
    """Return a check that a real case is right if it has a shore, refused if it is dry, and else not silently wrong."""

    def check(real):
        cases = real_shores.cases_of({scene: real_shores.read_scenes(real)[scene]})
        case = next(c for c in cases if c.crop == crop and (list(c.bands) == list(bands) or not bands))
        ((_, outcome),) = real_shores.judge([case])
        if "Pennsylvania" in scene:
            return outcome.label != "silent"
        return outcome.label == "refused" if case.kind == "dry" else outcome.is_right

    return check


def threshold_of(make, lowest=None, highest=None):
    """Return a check that the raster which ``make`` gives is cut within these limits, or without limits is refused."""

    def check(real):
        with warnings.catch_warnings(action="ignore"):
            try:
                threshold = gf.extract_coastline(write_raster("z.tif", make(real))).attrs["threshold"]
            except gf.InputError:
                return lowest is None
        return lowest is not None and lowest <= threshold <= highest

    return check


def rough_coast(hurst):
    z = fbm(512, hurst)
    return (z - np.median(z)) / z.std()


def low_islets(_):
    """A flat sea with a few islets of half a metre, before a wide plain of that height and a slope behind it."""
    y, x = np.indices((512, 512))
    islets = (np.hypot(y % 128 - 40, x - 50) < 4) * 0.5
    return np.maximum(np.interp(x + 9 * np.sin(y / 30), [300, 301, 400, 512], [0, 0.3, 0.5, 60]), islets)


def smooth_index(_):
    """A blurred water index, whose negative values are land and not depths."""
    return np.tanh(gaussian_filter(np.sign(rough_coast(0.8)), 2)) + 0.3


def blotchy_sea(_):
    """A DEM whose sea has blotches of up to a metre."""
    z = 15 * (fbm(256, 0.7) / fbm(256, 0.7).std() + np.linspace(-3.2, 3.2, 256))
    z -= z.mean()
    noise = gaussian_filter(np.random.default_rng(0).normal(size=z.shape), 2)
    return np.where(z > 0, z, (0.25 * noise / noise.std() - 0.1).round(1).clip(0))


def dem(*parts):
    return lambda real: read_raster(real.joinpath(*parts))[0].astype(float)


NEEDED = {
    "water.OTSU_AGREES": (np.inf, real_case("river", "whole", "swir1")),
    "threshold.GRADUAL": (0, threshold_of(dem("uluru", "ELVIS_CLIP.tif"))),
    "signs.DARK": (np.inf, real_case("flood", "whole")),
    "signs.VERY_DARK": (0, real_case("flood", "whole")),
    "signs.SMOOTHER": (1e9, real_case("Everest", "whole")),
    "signs.MOST_STRAYS": (1, real_case("Pennsylvania in July", "2,2 of 2")),
    "histogram.VALLEY_DEPTH": (1.001, real_case("reservoir", "whole")),
    "histogram.SMOOTHING": (1e-3, real_case("Olinda", "whole", "nir")),
    "histogram.FEWEST_CELLS": (1e-9, real_case("flood in radar", "2,2 of 2", "VV")),
    "heights.SHARP": (np.inf, real_case("flood in radar", "whole", "VV")),
    "heights.LEAST_SHARE": (0, threshold_of(dem("sierra", "sierra_dem.tif"))),
    "heights.NOISE": (1, threshold_of(lambda _: read_raster(JACKSBORO)[0])),
    "heights.HIGHEST_BLOTCH": (np.inf, threshold_of(blotchy_sea, 0.3, 1)),
    "heights.BLOTCH_OF_RELIEF": (np.inf, threshold_of(lambda _: np.maximum(rough_coast(0.4) / 10, 0), 0, 0)),
    "heights.BLOTCHY": (0, threshold_of(low_islets, 0, 0)),
    "heights.LARGEST_INDEX": (0, threshold_of(smooth_index, 0.1, 0.5)),
}
"""Each tuned number, with a value that switches its rule off, and a check that then fails."""


@pytest.mark.parametrize("name", NEEDED)
def test_a_scene_needs_each_tuned_number(real, monkeypatch, name):
    switched_off, check = NEEDED[name]
    assert check(real)
    monkeypatch.setattr(f"geofractal.workflows.coastline.{name}", switched_off)
    assert not check(real)
