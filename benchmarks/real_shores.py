"""The automatic threshold of a coastline, judged on real scenes. Usage: real_shores.py [SECTION...]

Each scene is judged whole and in crops, with all its bands, with two, and with one. The scenes other than Olinda are
read from the folder that GEOFRACTAL_TEST_DATA names. `studies/test_shores.py` holds the counts to their bounds.
"""

import tempfile
import warnings
from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import rasterio
import shapely
from harness import SAMPLES, real_data, run, write_raster
from scipy import ndimage

import geofractal as gf

ROLES = ["blue", "green", "red", "nir", "swir1", "swir2"]
CUTS = (1, 2, 4)
"""A scene is cut into this many crops along each side. The rules were chosen on these crops."""
OTHER_CUTS = (3, 5)
"""These crops of the same scenes played no part in choosing the rules."""
TOLERANCE = 0.1
"""A threshold is right if its overlap with the truth is within this of the best that any threshold gives."""
FEWEST_WET = 50
"""A crop with fewer cells of water or of land than this, but with some water, has only traces of a shore."""
LEAST_BEST = 0.5
"""If no threshold reaches this overlap, the bands do not show the labelled water, and nothing can be right."""


class Scene(NamedTuple):
    """The bands of a scene by name, and its truth: 1 in water, 0 on land, and NaN where it is unknown."""

    bands: dict[str, np.ndarray]
    truth: np.ndarray


@dataclass
class Case:
    """One crop of a scene with one choice of bands."""

    scene: str
    crop: str
    band_set: str
    bands: dict[str, np.ndarray]
    truth: np.ndarray

    @cached_property
    def index(self):
        """The values that the default expression gives, with the sign that makes water low."""
        bands = self.bands
        if "swir2" in bands:
            return bands["nir"] + bands["swir1"] + bands["swir2"]
        if "green" in bands:
            infrared = bands.get("swir1", bands.get("nir"))
            return (infrared - bands["green"]) / (infrared + bands["green"])
        return sum(bands.values())

    @cached_property
    def is_judged(self):
        return np.isfinite(self.index + self.truth)

    @cached_property
    def true_water(self):
        return _without_specks(self.truth == 1) & self.is_judged

    def overlap(self, water):
        """Return the intersection over union of this water and the true water."""
        return (water & self.true_water).sum() / max((water & self.is_judged | self.true_water).sum(), 1)

    @cached_property
    def best_overlap(self):
        """The highest overlap of any threshold that takes between a half and twice as many cells as are water."""
        shares = np.minimum(self.true_water.sum() / self.is_judged.sum() * np.geomspace(0.5, 2, 41), 1)
        thresholds = np.unique(np.quantile(self.index[self.is_judged], shares))
        return max(self.overlap(_without_specks(self.index <= threshold)) for threshold in thresholds)

    @cached_property
    def kind(self):
        """Whether the crop is "dry", has a "shore" that a threshold can find, or is "unclear"."""
        water = self.true_water.sum()
        if not water:
            return "dry"
        has_both = min(water, self.is_judged.sum() - water) >= FEWEST_WET
        return "shore" if has_both and self.best_overlap >= LEAST_BEST else "unclear"


def _without_specks(water):
    """Remove the lakes and the islands of under nine cells, as the product does by default."""
    for _ in range(2):
        labels = ndimage.label(water)[0]
        water = ~(water & (np.bincount(labels.ravel()) >= 9)[labels])
    return water


def _read(*paths):
    bands = []
    for path in paths:
        with rasterio.open(path) as raster:
            bands += list(raster.read(masked=True).astype(float).filled(np.nan))
    return bands


def _mndwi(bands):
    return (bands["green"] - bands["swir1"]) / (bands["green"] + bands["swir1"])


def read_scenes(real):
    """Return the scenes by name.

    North Carolina and the flood have their makers' labels. The truth of the others is model-labelled: it is a threshold
    that was checked by eye against the image.
    """

    def named(*paths, roles=ROLES):
        return dict(zip(roles, _read(*paths), strict=True))

    olinda = named(SAMPLES / "olinda_landsat.tif")
    reservoir = named(*sorted((real / "tm5_1988").glob("*_B[1-57].TIF")))
    carolina = named(*sorted((real / "north_carolina").glob("lsat*.tif")))
    (land_cover,) = _read(real / "north_carolina" / "strata.tif")
    river = named(real / "shores" / "ucayali_1990.tif", roles=["swir1", "nir", "red", "green"])
    sentinel2 = _read(real / "shores" / "Spain_7370579_S2Hand.tif")
    flood = {role: sentinel2[band] for role, band in zip(ROLES, (1, 2, 3, 7, 11, 12), strict=True)}
    radar = named(real / "shores" / "Spain_7370579_S1Hand.tif", roles=["VV", "VH"])
    (flooded,) = _read(real / "shores" / "Spain_7370579_LabelHand.tif")
    flooded[flooded < 0] = np.nan
    everest = named(real / "shores" / "everest_B4.tif", roles=["nir"])
    july = named(real / "pennsylvania" / "etm_2002-07-20.tif")
    november = named(real / "pennsylvania" / "etm_2002-11-25.tif")
    # The shadows move between the dates, and the ponds stay.
    ponds = 1.0 * ((_mndwi(july) > 0.1) & (_mndwi(november) > 0.25))
    return {
        "Olinda": Scene(olinda, 1.0 * (_mndwi(olinda) > 0.3)),
        "reservoir": Scene(reservoir, 1.0 * (reservoir["nir"] + reservoir["swir1"] < 70)),
        "North Carolina": Scene(carolina, np.where(np.isnan(land_cover), np.nan, land_cover == 6)),
        "river": Scene(river, 1.0 * (river["swir1"] < 40)),
        "flood": Scene(flood, flooded),
        "flood in radar": Scene(radar, flooded),
        "Everest": Scene(everest, np.zeros_like(everest["nir"])),
        "Pennsylvania in July": Scene(july, ponds),
        "Pennsylvania in November": Scene(november, ponds),
    }


def _band_sets(names):
    """Return each choice of bands that a scene allows, as its label and the names of its bands."""
    if "VV" in names:
        return [("two", names), ("one", ["VV"]), ("one", ["VH"])]
    if len(names) == 1:
        return [("one", names)]
    pairs = [("two", ["green", "nir"]), ("two", ["green", "swir1"])]
    return [("all", names), *pairs, ("one", ["nir"]), ("one", ["swir1"])]


def cases_of(scenes, cuts=CUTS):
    for (name, scene), count in product(scenes.items(), cuts):
        rows, columns = (np.linspace(0, side, count + 1).astype(int) for side in scene.truth.shape)
        for row, column in product(range(count), repeat=2):
            window = np.s_[rows[row] : rows[row + 1], columns[column] : columns[column + 1]]
            crop = "whole" if count == 1 else f"{row + 1},{column + 1} of {count}"
            for band_set, roles in _band_sets(list(scene.bands)):
                bands = {role: scene.bands[role][window] for role in roles}
                yield Case(name, crop, band_set, bands, scene.truth[window])


class Outcome(NamedTuple):
    """What the product made of a case. ``lines`` is None if it refused."""

    lines: object
    is_right: bool
    is_warned: bool

    @property
    def label(self):
        if self.lines is None:
            return "refused"
        if self.is_right:
            return "right, warned" if self.is_warned else "right"
        return "wrong, warned" if self.is_warned else "silent"


def outcome_of(case, folder, **options):
    """Extract all the shores of a case, and judge its water mask."""
    path = write_raster(folder / "scene.tif", np.array(list(case.bands.values())), list(case.bands))
    mask = folder / "water.tif"
    if list(case.bands) == ["VV", "VH"]:
        options["expression"] = "VV+VH"
    with warnings.catch_warnings(record=True, action="always", category=gf.GeofractalWarning) as said:
        try:
            lines = gf.extract_coastline(
                path, lakes=True, water_mask=mask, overwrite=True, workers=1, **options
            )
        except gf.InputError:
            return Outcome(None, False, False)
    is_warned = any(warning.category is gf.GeofractalWarning for warning in said)
    water = _read(mask)[0] == 1
    is_right = case.kind != "dry" and case.overlap(water) >= max(case.best_overlap - TOLERANCE, 1e-9)
    return Outcome(lines, bool(is_right), is_warned)


def _to_map(rows, columns):
    """Return the points at the centres of these cells, in the rasters that ``write_raster`` makes."""
    return shapely.points(3e5 + 30 * (np.add(columns, 0.5)), 5e6 - 30 * (np.add(rows, 0.5)))


def click_on(case):
    """Return the point of the true water that is farthest from land."""
    water = np.pad(case.true_water, 1)
    depth = ndimage.distance_transform_edt(water)[1:-1, 1:-1]
    return _to_map(*np.unravel_index(depth.argmax(), depth.shape))


def rough_outline_of(case):
    """Return the outline of the largest true water body, widened by a cell, simplified, and shifted by two cells."""
    labels = ndimage.label(case.true_water)[0]
    rows, columns = np.nonzero(labels == np.bincount(labels.ravel())[1:].argmax() + 1)
    cells = shapely.buffer(_to_map(rows + 1, columns + 2), 15, cap_style="square")
    return shapely.coverage_union_all(cells).buffer(30).simplify(60)


def judge(cases, point_at=None):
    """Return each case with its outcome. ``point_at`` makes the known water of a case."""
    with tempfile.TemporaryDirectory() as folder:
        return [
            (
                case,
                outcome_of(
                    case,
                    Path(folder),
                    **({"known_water": gpd.GeoSeries([point_at(case)], crs=32625)} if point_at else {}),
                ),
            )
            for case in cases
        ]


def _print_counts(judged):
    counts = defaultdict(Counter)
    for case, outcome in judged:
        extent = "whole scenes" if case.crop == "whole" else "crops"
        # The tildes sort the sums below the scenes.
        for group in (case.scene, f"~ bands: {case.band_set}", f"~ {extent}", "~~ total"):
            counts[case.kind, group][outcome.label] += 1
    labels = ("right", "right, warned", "wrong, warned", "refused", "silent")
    print(f"| crops | group | {' | '.join(labels)} |")
    for (kind, group), found in sorted(counts.items()):
        print(f"| {kind} | {group.lstrip('~ ')} | {' | '.join(str(found[label]) for label in labels)} |")


def automatic():
    """The scenes whole, in quarters and in sixteenths"""
    _print_counts(judge(cases_of(read_scenes(real_data()))))


def other_crops():
    """The scenes in ninths and in twenty-fifths"""
    _print_counts(judge(cases_of(read_scenes(real_data()), OTHER_CUTS)))


def known_water():
    """The crops with a shore, given one click, and then given one rough outline"""
    shores = [case for case in cases_of(read_scenes(real_data())) if case.kind == "shore"]
    for point_at in (click_on, rough_outline_of):
        _print_counts(judge(shores, point_at))


if __name__ == "__main__":
    run([automatic, other_crops, known_water])
