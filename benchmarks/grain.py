"""The error rates of the grain of zones, on exact fractional Brownian ground with and without a planted grain.

Run ``python benchmarks/grain.py`` for the tables of the manual's page on accuracy. It needs GEOFRACTAL_TEST_DATA.
"""

import math
import tempfile
import warnings
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
from affine import Affine
from scipy import fft, ndimage

import geofractal as gf

SIDE = 384
SQUARE = Affine.scale(1, -1)
GRIDS = {
    "square": SQUARE,
    "1 by 1.24": Affine.scale(0.9, -1.116),
    "1 by 2": Affine.scale(0.7, -1.4),
    "sheared by 45°": Affine(1, 1, 0, 0, -1, 0),
}
EFFECTS = ("sloping", "noisy", "smoothed, levelling off", "much smoothed", "patchy")
SHAPES = ("16 × 16", "32 × 32", "96 × 96", "12 × 96", "irregular, with gaps")


def ground(transform: Affine, hurst: float, anisotropy: float, azimuth: float, seed: object) -> np.ndarray:
    """Simulate fBm whose variogram is exactly (h' A h)^H, but for a plane, by Stein's circulant embedding."""
    sine, cosine = math.sin(math.radians(azimuth)), math.cos(math.radians(azimuth))
    to_ridges = np.array([[sine * (1 - anisotropy), cosine * (1 - anisotropy)], [cosine, -sine]])
    metric = to_ridges @ [[transform.b, transform.a], [transform.e, transform.d]]
    # The covariance is exact up to a distance of 1, which must hold the longest difference that is measured.
    metric /= 128 * np.linalg.norm(metric, 2)
    alpha = 2 * hurst
    beta = alpha * (2 - alpha) / 18
    c2 = (alpha - 4 * beta) / 2
    period = 2 * SIDE
    reach = math.ceil(2 * np.abs(np.linalg.inv(metric)).sum(axis=1).max() / period)
    cells = np.arange(period)
    covariance = np.zeros((period, period))
    for rows in cells + period * np.arange(-reach, reach)[:, None]:
        for columns in cells + period * np.arange(-reach, reach)[:, None]:
            r = np.hypot(*(down * rows[:, None] + across * columns for down, across in metric))
            near, far = r <= 1, (r > 1) & (r < 2)
            covariance[near] += beta + 1 - c2 + c2 * r[near] ** 2 - r[near] ** alpha
            covariance[far] += beta * (2 - r[far]) ** 3 / r[far]
    roots = np.sqrt(np.maximum(fft.rfft2(covariance).real, 0))
    noise = np.random.default_rng(seed).standard_normal((period, period))
    return 100 * fft.irfft2(roots * fft.rfft2(noise))[:SIDE, :SIDE]


def as_on_a_dem(z: np.ndarray, effect: str, seed: object) -> np.ndarray:
    """Make ground less like fBm, in a way that favours no direction."""
    random = np.random.default_rng([1, *np.ravel(seed)])
    if effect == "smoothed, levelling off":
        return ndimage.gaussian_filter(z, 1) - ndimage.gaussian_filter(z, 6)
    if effect == "much smoothed":
        return ndimage.gaussian_filter(z, 2)
    if effect == "patchy":
        patches = ndimage.gaussian_filter(random.standard_normal(z.shape), 8)
        return (z - ndimage.gaussian_filter(z, 6)) * np.exp(0.5 * patches / patches.std())
    step = np.diff(z).std()
    if effect == "noisy":
        return z + step * random.standard_normal(z.shape)
    if effect == "sloping":
        return z + 10 * step * np.tensordot([1, 2], np.indices(z.shape), 1)
    return z


def isotropic_twin(dem: np.ndarray, seed: int) -> np.ndarray:
    """Simulate Gaussian ground whose spectrum is that of a DEM, averaged over all directions."""

    def frequencies(side: int) -> np.ndarray:
        return np.hypot(*np.meshgrid(fft.fftfreq(side), fft.fftfreq(side)))

    side = min(*dem.shape, SIDE)
    square = dem[:side, :side] - dem[:side, :side].mean()
    power = np.abs(fft.fft2(square * np.outer(np.hanning(side), np.hanning(side)))) ** 2
    rings = np.rint(frequencies(side) * side).astype(int).ravel()
    means = np.bincount(rings, power.ravel()) / np.bincount(rings)
    roots = np.sqrt(np.interp(frequencies(SIDE) * side, np.arange(len(means)), means))
    return fft.ifft2(roots * fft.fft2(np.random.default_rng(seed).standard_normal((SIDE, SIDE)))).real


def false_grains_like(dem: np.ndarray, repeats: int) -> dict[str, float]:
    """Return the share of zones of each shape in which a grain is found on isotropic twins of a DEM."""
    twins = [isotropic_twin(dem, 100 + repeat) for repeat in range(repeats)]
    found = {
        shape: pd.concat(measure(z, zone_labels(shape, seed), SQUARE) for seed, z in enumerate(twins))
        for shape in SHAPES
    }
    return {shape: (zones["anisotropy_low"].dropna() > 0).mean() for shape, zones in found.items()}


def zone_labels(shape: str, seed: object) -> np.ndarray:
    """Return the zone of each cell, from 1. Irregular zones have about 1,300 cells, and a sixth is gaps."""
    rows, columns = np.indices((SIDE, SIDE))
    if shape[0].isdigit():
        height, width = map(int, shape.split(" × "))
        return rows // height * SIDE + columns // width + 1
    random = np.random.default_rng(seed)
    is_far = np.ones((SIDE, SIDE), bool)
    is_far[tuple(random.integers(SIDE, size=(2, 96)))] = False
    row, column = ndimage.distance_transform_edt(is_far, return_distances=False, return_indices=True)
    clouds = ndimage.gaussian_filter(random.standard_normal((SIDE, SIDE)), 3)
    is_gap = (clouds > np.quantile(clouds, 0.88)) | (random.random((SIDE, SIDE)) < 0.05)
    return np.where(is_gap, 0, row * SIDE + column + 1)


def measure(z: np.ndarray, labels: np.ndarray, transform: Affine) -> pd.DataFrame:
    """Return the estimates of the zones. The rasters have no CRS, so north is the direction of y."""
    profile = {"driver": "GTiff", "height": SIDE, "width": SIDE, "count": 1}
    numbers = np.unique(labels, return_inverse=True)[1].reshape(labels.shape) + (labels.min() > 0)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        paths = Path(folder, "z.tif"), Path(folder, "zones.tif")
        for path, values, nodata in zip(paths, (z, numbers.astype("int16")), (None, 0), strict=True):
            placed = Affine.translation(1000, 1000) * transform
            with rasterio.open(
                path, "w", dtype=values.dtype, nodata=nodata, transform=placed, **profile
            ) as out:
                out.write(values, 1)
        return gf.analyze_raster(paths[0], zones=paths[1], per_direction=True, workers=1).estimates


def trials(
    shapes: Iterable[str],
    hursts: Iterable[float],
    anisotropy: float,
    repeats: int,
    grid: str = "square",
    effect: str = "",
) -> pd.DataFrame:
    """Return a row for each zone of ``repeats`` simulations for each H. The planted azimuths are spread evenly."""
    parts = []
    for hurst in hursts:
        for repeat in range(repeats):
            seed = (round(100 * hurst), round(100 * anisotropy), repeat)
            azimuth = 180 * repeat / repeats
            z = as_on_a_dem(ground(GRIDS[grid], hurst, anisotropy, azimuth, seed), effect, seed)
            for shape in shapes:
                found = measure(z, zone_labels(shape, seed), GRIDS[grid])
                parts.append(found.assign(shape=shape, H=hurst, planted=azimuth))
    zones = pd.concat(parts, ignore_index=True).dropna(subset="anisotropy")
    error = (zones["azimuth"] - zones["planted"] + 90) % 180 - 90
    return zones.assign(
        grain=zones["anisotropy_low"] > 0,
        holds_anisotropy=(zones["anisotropy_low"] <= anisotropy) & (anisotropy <= zones["anisotropy_high"]),
        holds_azimuth=error.abs() <= zones["azimuth_high"] - zones["azimuth"],
        error=error,
        near_diagonal=(zones["azimuth"] % 90 - 45).abs() < 22.5,
        near_north=(zones["azimuth"] - 90).abs() > 45,
    )


def main() -> None:
    """Print the shares of zones. Those near a diagonal, and those near north, should each be a half."""
    from intervals import DEMS, read_dem

    pd.set_option("display.width", 200, "display.precision", 3, "display.max_columns", None)

    def show(title: str, zones: pd.DataFrame, shares: list[str]) -> None:
        table = zones.pivot_table(shares, "shape", "H", sort=False, margins=True, margins_name="all")
        table["zones", ""] = zones["shape"].value_counts()
        print(f"\n{title}", table.iloc[:-1], sep="\n")

    hursts = (0.2, 0.5, 0.8, 0.95)
    shares = ["grain", "near_diagonal", "near_north", "anisotropy"]
    show("Isotropic ground", trials(SHAPES, hursts, 0, 16), shares)
    for grid in list(GRIDS)[1:]:
        show(f"Isotropic ground, cells {grid}", trials(["32 × 32"], hursts, 0, 6, grid), shares)
    for effect in EFFECTS:
        show(f"Isotropic ground, {effect}", trials(SHAPES[:3], [0.8], 0, 12, effect=effect), shares)
    twins = {name: false_grains_like(read_dem(name), 12) for name in ("jacksboro", *DEMS)}
    print("\nIsotropic ground with the spectrum of a DEM", pd.DataFrame(twins), sep="\n")
    shares = ["grain", "holds_anisotropy", "holds_azimuth", "anisotropy"]
    for anisotropy in (0.2, 0.5):
        planted = trials(SHAPES, hursts[:3], anisotropy, 14)
        show(f"An anisotropy of {anisotropy}", planted, shares)
        print(
            "Mean error of the azimuth", planted.pivot_table("error", "shape", "planted").round(1), sep="\n"
        )
    for grid in list(GRIDS)[1:]:
        show(f"An anisotropy of 0.5, cells {grid}", trials(["32 × 32"], [0.8], 0.5, 7, grid), shares)


if __name__ == "__main__":
    main()
