"""Class maps that have nothing to do with the raster beneath them."""

import geopandas as gpd
import numpy as np
import shapely
from rasterio.features import shapes
from scipy import ndimage


def shifted(classes, shape, random):
    """A real map, flipped, mirrored out to the shape, and moved round the torus."""
    classes = classes[:: random.choice([1, -1]), :: random.choice([1, -1])]
    classes = classes.T if random.random() < 0.5 else classes
    classes = np.pad(
        classes, [(0, max(n - has, 0)) for n, has in zip(shape, classes.shape, strict=True)], "symmetric"
    )
    return np.roll(classes, random.integers(classes.shape), (0, 1))[: shape[0], : shape[1]]


def patches(size, shape, random):
    """Voronoi cells of about this side, in five classes of which two are rare."""
    count, seeds = max(shape[0] * shape[1] // size**2, 6), np.zeros(shape, int)
    seeds[tuple(random.integers(shape, size=(count, 2)).T)] = 1 + random.choice(
        5, count, p=[0.45, 0.3, 0.15, 0.07, 0.03]
    )
    return seeds[
        tuple(ndimage.distance_transform_edt(seeds == 0, return_distances=False, return_indices=True))
    ]


def blobs(size, shape, random, shares=(0.03, 0.4, 0.9)):
    """Noise, smoothed over this many cells and cut at these quantiles."""
    field = ndimage.gaussian_filter(random.normal(size=shape), size, mode="wrap")
    return 1 + np.digitize(field, np.quantile(field, shares))


def polygons_by_class(classes, transform, crs):
    """A polygon for each patch, with its class in the field ``kind``."""
    outlines = shapes(classes.astype(np.int32), classes > 0, transform=transform)
    rows = [(int(kind), shapely.geometry.shape(outline)) for outline, kind in outlines]
    return gpd.GeoDataFrame(rows, columns=["kind", "geometry"], crs=crs)


def strips(width, count, angle, shape, random):
    """Straight strips of class 2 at random places in class 1, at this many degrees clockwise from the rows."""
    rows, columns = np.indices(shape)
    across = np.round(rows * np.cos(np.radians(angle)) - columns * np.sin(np.radians(angle)), 6)
    starts = random.uniform(across.min(), across.max() - width, count)
    return 1 + np.any([(across >= start) & (across < start + width) for start in starts], axis=0)


def long_edges(angle, shape, random):
    """Steps that cross the whole raster along and across this direction, as the edges of large fields do."""
    rows, columns = np.indices(shape)
    cosine, sine, size = np.cos(np.radians(angle)), np.sin(np.radians(angle)), 2 * sum(shape)
    levels = np.cumsum(random.normal(size=(2, size)) * (random.random((2, size)) < 1 / 60), axis=1)
    places = rows * cosine - columns * sine, rows * sine + columns * cosine
    return sum(level[(place + size / 2).astype(int)] for level, place in zip(levels, places, strict=True))


def smooth_field(size, features, random):
    """A value for each grid square, which is alike between neighbours and has nothing to do with the raster."""
    rows, columns = (features[name].to_numpy(int) for name in ("row", "column"))
    noise = random.normal(size=(rows.max() + 30, columns.max() + 30))
    return ndimage.gaussian_filter(noise, size, mode="wrap")[rows, columns]
