"""Gaussian fields that have the spectrum of a real DEM, zones to lay over them, and the scores of intervals."""

import numpy as np
from scipy import fft, ndimage
from scipy.spatial import KDTree


def field_like(dem, side, seed):
    """Return a square from a Gaussian field that has the DEM's spectrum, in each direction.

    The spectrum is smoothed, since the noise of a raw periodogram would count as sharp peaks.
    """
    power = fft.dctn(dem - dem.mean(), norm="ortho") ** 2
    rows, columns = np.ogrid[: dem.shape[0], : dem.shape[1]]
    # Taking out the steep fall keeps the smoothing from carrying power to shorter waves.
    fall = np.maximum(np.hypot(rows / dem.shape[0], columns / dem.shape[1]), 1 / max(dem.shape)) ** -3
    power = ndimage.uniform_filter(power / fall, 5) * fall
    noise = np.random.default_rng(seed).normal(size=dem.shape)
    top, left = (np.array(dem.shape) - side) // 2
    return fft.idctn(np.sqrt(power) * noise, norm="ortho")[top : top + side, left : left + side]


def squares(side, size):
    """Return a map of classes in which each square of ``size`` cells is a zone."""
    rows, columns = np.indices((side, side)) // size
    return rows * side + columns


def patches(side, count):
    """Return a map of classes with irregular zones of unequal size."""
    random = np.random.default_rng(0)
    wobble = ndimage.gaussian_filter(random.normal(size=(side, side, 2)), (6, 6, 0))
    places = np.moveaxis(np.indices((side, side)), 0, -1) + 6 * wobble / wobble.std()
    return KDTree(random.uniform(0, side, (count, 2))).query(places)[1]


def scores(table, column, truth=None):
    """Return the median width of the intervals over the width that the errors need, and their coverage.

    Without a truth the mean of the zones of each size serves, since a raw interval makes no claim about bias.
    """
    names = (
        ["dimension", "ci_low", "ci_high"]
        if column == "dimension"
        else [column, f"{column}_low", f"{column}_high"]
    )
    table = table.dropna(subset=names)
    scale = np.log if column == "roughness" else np.asarray
    value, low, high = (scale(table[name].to_numpy()) for name in names)
    sizes = table["samples"].to_numpy()
    if truth is None:
        _, size_of, counts = np.unique(sizes, return_inverse=True, return_counts=True)
        truth = (np.bincount(size_of, value) / counts)[size_of]
    else:
        truth = scale(truth)
    # Errors fall as 1 / √cells, so this puts zones of unequal size on one footing.
    needed = 2 * 1.96 * np.sqrt(np.mean((value - truth) ** 2 * sizes))
    return np.median((high - low) * np.sqrt(sizes)) / needed, np.mean((low <= truth) & (truth <= high))
