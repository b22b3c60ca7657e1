"""Coastlines of scenes whose shore is known. Usage: coasts.py [SECTION...]

The real DEMs beyond the samples are read from the folder that GEOFRACTAL_TEST_DATA names.
"""

import warnings
from collections import Counter, defaultdict

import numpy as np
import rasterio
import shapely
from harness import SAMPLES, WORK, real_data, run, write_raster
from scipy import ndimage

import geofractal as gf

ROLES = ["blue", "green", "red", "nir", "swir1", "swir2"]
REFLECTANCE = {
    "clear": [0.04, 0.04, 0.02, 0.01, 0.005, 0.003],
    "turbid": [0.07, 0.10, 0.09, 0.04, 0.01, 0.005],
    "forest": [0.02, 0.05, 0.03, 0.32, 0.14, 0.06],
    "soil": [0.10, 0.14, 0.18, 0.26, 0.34, 0.28],
    "rock": [0.11, 0.13, 0.14, 0.17, 0.20, 0.17],
    "snow": [0.85, 0.85, 0.83, 0.72, 0.08, 0.06],
    "haze": [0.14, 0.11, 0.09, 0.06, 0.03, 0.02],
}
"""Typical of each cover, rounded."""
SENSORS = {
    "bytes": (np.array([690, 320, 340, 330, 510, 350]), np.array([45, 14, 9, 6, 3, 2]), 1.0, 255),
    "words": (np.full(6, 40_000), np.array([8500, 7300, 6400, 5600, 5100, 5050]), 30.0, 65_535),
    "reflectance": (np.full(6, 10_000), np.zeros(6), 25.0, 16_000),
}
"""Gain, offset, noise and ceiling: like TM level 1, OLI level 1, and surface reflectance."""
BAND_SETS = {
    "six": (ROLES, [None, "mndwi", "ndwi"]),
    "green and nir": (["blue", "green", "red", "nir"], ["ndwi", "nir"]),
    "green and swir1": (["green", "swir1"], ["mndwi"]),
    "nir": (["nir"], [None]),
    "unnamed": (["blue", "green", "red", "nir"], ["(b2-b4)/(b2+b4)"]),
}
FINE = 2
FIRST_SEED = 7000


def relief(side, hurst, random):
    """A rough slope, so that the low ground is one sea."""
    z = gf.simulate.surface(side * FINE, hurst, seed=random)
    angle, (y, x) = random.uniform(0, 2 * np.pi), np.indices(z.shape) / len(z)
    return z / z.std() + 5 * (x * np.cos(angle) + y * np.sin(angle))


def in_cells(values):
    return values.reshape(*values.shape[:-2], -1, FINE, values.shape[-1] // FINE, FINE).mean(axis=(-3, -1))


def scene(
    z,
    water_share,
    random,
    sensor="bytes",
    water="clear",
    land=("forest", "soil"),
    haze=0.0,
    snow=0.0,
    marsh=0.0,
):
    """Six bands, and each cell's share of water. A ``marsh`` grades from water to land over that share of the scene."""

    def patches(width):
        field = ndimage.gaussian_filter(random.normal(size=z.shape), width)
        return field / field.std()

    def cover(name):
        return np.array(REFLECTANCE[name])[:, None, None]

    mix, wet = np.clip(0.5 + patches(8), 0, 1), z < np.quantile(z, water_share)
    ground = (mix * cover(land[0]) + (1 - mix) * cover(land[1])) * (1 + 0.12 * patches(2))
    ground = np.where(z > np.quantile(z, 1 - snow), cover("snow") * (1 + 0.05 * patches(2)), ground)
    shares = wet
    if marsh and water_share:
        ranks = z.argsort(axis=None).argsort().reshape(z.shape) / z.size
        shares = np.interp(ranks, [water_share, water_share + marsh], [1, 0])
    seen = (
        shares * cover(water)
        + (1 - shares) * ground
        + haze * cover("haze") * np.clip(1 + 0.5 * patches(30), 0, None)
    )
    gain, offset, noise, ceiling = SENSORS[sensor]
    bands = in_cells(seen) * gain[:, None, None] + offset[:, None, None]
    return np.clip(bands + random.normal(0, noise, bands.shape), 1, ceiling).round(), in_cells(shares)


def gaps_of(kind, shape, random):
    y, x = np.indices(shape)
    if kind == "stripes":
        return (y + 0.17 * x + random.uniform(0, 35)) % 35 < 7
    return random.random(shape) < {"none": 0, "stray": 0.01}[kind]


def gaps():
    """40 scenes of 500² each: gaps | method | mean, RMS and largest change of D | largest change of the extent"""
    changes = {}
    for seed in range(40):
        random = np.random.default_rng([1, seed])
        bands, _ = scene(relief(500, random.uniform(0.4, 0.8), random), 0.4, random)
        whole = None
        for kind in ("none", "stray", "stripes"):
            path = write_raster(
                WORK / "coast.tif", np.where(gaps_of(kind, (500, 500), random), np.nan, bands), ROLES
            )
            with warnings.catch_warnings(action="ignore"):
                main = gf.extract_coastline(path, methods=["ruler", "box"]).iloc[0]
            whole = main if whole is None else whole
            for method in ("ruler", "box") * (kind != "none"):
                change = main[f"D_{method}"] - whole[f"D_{method}"]
                changes.setdefault((kind, method), []).append(
                    (change, main["scale_max"] / whole["scale_max"] - 1)
                )
    for (kind, method), own in changes.items():
        change, reach = np.transpose(own)
        print(
            f"| {kind} | {method} | {change.mean():+.3f}, {np.sqrt(np.mean(change**2)):.3f}, "
            f"{np.abs(change).max():.3f} | {np.abs(reach).max():.0%} |"
        )


def real_dems(real):
    """Return the paths of five real DEMs, of which only that of Olinda has a sea."""
    dems = [SAMPLES / "jacksboro_dem.tif", SAMPLES / "olinda_dem.tif", real / "sierra" / "sierra_dem.tif"]
    return [*dems, real / "oetztal" / "srtm_oetztal.tif", real / "uluru" / "ELVIS_CLIP.tif"]


def floods():
    """Real DEMs flooded to 5 to 60%: DEM | sea | runs | refused or warned of | farthest vertex, in cells"""
    for name, sea, distances, doubted in flooded_dems(real_data()):
        print(f"| {name} | {sea} | {len(distances)} | {doubted} | {max(distances, default=np.nan):.2f} |")


def flooded_dems(real):
    """Yield, for each DEM and kind of sea, the error of each shore in cells, and how many were refused or warned of."""
    for dem in real_dems(real):
        with rasterio.open(dem) as raster:
            z = raster.read(1, masked=True).astype(float).filled(np.nan)
        for sea in ("flat at 0", "flat at its own level", "depths"):
            distances, doubted = [], 0
            for share in (0.05, 0.1, 0.2, 0.3, 0.45, 0.6):
                level = float(np.float32(np.nanquantile(z, share)))
                if sea == "depths" and level == np.nanmin(z):
                    continue
                flooded = {"flat at 0": np.maximum(z - level, 0), "depths": z - level}.get(
                    sea, np.maximum(z, level)
                )
                with warnings.catch_warnings(record=True, action="always") as said:
                    try:
                        found = gf.extract_coastline(write_raster(WORK / "flooded.tif", flooded), lakes=True)
                    except gf.InputError:
                        doubted += 1
                        continue
                doubted += bool(said)
                with warnings.catch_warnings(action="ignore"):
                    truth = gf.extract_contours(write_raster(WORK / "dry.tif", z), levels=[level])
                vertices = shapely.points(shapely.get_coordinates(found.geometry))
                nearest = shapely.STRtree(truth.geometry).query_nearest(vertices[::3], return_distance=True)
                distances.append(nearest[1].max() / 30)
            yield dem.stem, sea, distances, doubted


def is_right(found, share, lost):
    """Each cell well within the true sea is water, and each well within the land is not, to a hundredth."""
    labels = ndimage.label(share == 1)[0]
    if not labels.any():
        return False
    sea = labels == np.bincount(labels.ravel())[1:].argmax() + 1
    near_shore = ndimage.binary_dilation(share > 0) & ~ndimage.binary_erosion(sea, border_value=1)
    return np.sum((found != sea) & ~near_shore & np.logical_not(lost)) <= 0.01 * sea.sum()


def outcome_of(path, share, lost, **options):
    mask = WORK / "water.tif"
    with warnings.catch_warnings(record=True, action="always", category=gf.GeofractalWarning) as said:
        try:
            gf.extract_coastline(path, water_mask=mask, overwrite=True, **options)
        except gf.InputError:
            return "refused water" if share.any() else "refused dry"
    with rasterio.open(mask) as raster:
        right = is_right(raster.read(1) == 1, share, lost)
    said = [one for one in said if one.category is gf.GeofractalWarning]
    return ("right, warned" if said else "right") if right else ("wrong, warned" if said else "silent")


def random_image(random):
    def pick(*choices):
        return choices[random.integers(len(choices))]

    water_share, band_set = pick(0, 0, 0.02, 0.05, 0.2, 0.4, 0.7), pick(*BAND_SETS, "six", "six")
    setting = {
        "sensor": pick(*SENSORS),
        "water": pick("clear", "turbid"),
        "land": pick(("forest", "soil"), ("forest", "rock"), ("rock", "soil"), ("rock", "rock")),
        "haze": pick(0, 0, 0.5, 1),
        "snow": pick(0, 0, 0.1, 0.25),
        "marsh": pick(0, 0, 0, 0.4) * (water_share < 0.5),
    }
    bands, share = scene(relief(200, random.uniform(0.5, 0.8), random), water_share, random, **setting)
    lost, (roles, expressions) = (
        gaps_of(pick("none", "stray", "stripes"), share.shape, random),
        BAND_SETS[band_set],
    )
    bands = np.where(lost, np.nan, bands[[ROLES.index(role) for role in roles]])
    if pick(False, False, False, True):
        y, x = np.indices(share.shape) - 100
        setting["collar"], collar = True, np.maximum(abs(0.98 * x + 0.2 * y), abs(0.98 * y - 0.2 * x)) > 95
        bands, lost = np.where(collar, 0, bands), lost | collar
        share = share * ~collar * (share[~collar] == 1).any()
    path = write_raster(WORK / "coast.tif", bands, None if band_set == "unnamed" else roles)
    return band_set, path, share, lost, pick(*expressions), setting | {"share": water_share}


def blotchy_dem(random):
    """Heights within a metre of the sea may go either way."""
    z = 20 * in_cells(relief(200, random.uniform(0.5, 0.8), random))
    z -= np.quantile(z, random.uniform(0.3, 0.6))
    noise = ndimage.gaussian_filter(random.normal(size=z.shape), random.uniform(1, 3))
    blotches = (random.uniform(0.1, 0.3) * noise / noise.std()).round(1).clip(random.choice([0, -1]), 1)
    path = write_raster(WORK / "coast.tif", np.where(z > 0, z, blotches))
    return "DEM with a blotchy sea", path, np.interp(z, [0, 1], [1, 0]), np.zeros(z.shape, bool), None, {}


def simulated_outcome(seed):
    """Return the kind of the simulated scene with this seed, and its outcome. The last 20 of every 420 are DEMs."""
    make = random_image if (seed - FIRST_SEED) % 420 < 400 else blotchy_dem
    name, path, share, lost, expression, _ = make(np.random.default_rng(seed))
    return name, outcome_of(path, share, lost, expression=expression)


def simulated_outcomes(first_seed):
    outcomes = defaultdict(Counter)
    for seed in range(first_seed, first_seed + 420):
        name, outcome = simulated_outcome(seed)
        outcomes[name][outcome] += 1
    return outcomes


def scenes(first_seed=FIRST_SEED):
    """400 images of 200², and 20 DEMs: bands | right | with a warning | wrong, warned | refused: dry | wet | silent"""
    outcomes = simulated_outcomes(first_seed)
    for name, counts in sorted(outcomes.items()):
        columns = ("right", "right, warned", "wrong, warned", "refused dry", "refused water", "silent")
        print(f"| {name} | {' | '.join(str(counts[column]) for column in columns)} |")


def other_scenes():
    """The same with other seeds, which played no part in choosing the rules"""
    scenes(FIRST_SEED + 420)


if __name__ == "__main__":
    run([gaps, floods, scenes, other_scenes])
