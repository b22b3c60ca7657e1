"""Polygons along the edges of labelled cells."""

from collections.abc import Sequence
from itertools import chain, islice

import numpy as np
import shapely
from affine import Affine
from rasterio.features import shapes

from geofractal.base.types import Array
from geofractal.geo.gdal_warnings import without_georeferencing_warnings
from geofractal.geo.ground import Grid

_AT_ONCE = 2000


def outline_patches(labels: Array, transform: Affine) -> tuple[Array, Array]:
    """A polygon for each patch of a label above 0, and its label."""
    polygons, owners = [np.empty(0, object)], []
    with without_georeferencing_warnings():
        patches = shapes(labels, mask=labels > 0, transform=transform)
        while some := list(islice(patches, _AT_ONCE)):
            rings = [ring for outline, _ in some for ring in outline["coordinates"]]
            xy = np.fromiter(chain.from_iterable(chain.from_iterable(rings)), float).reshape(-1, 2)
            sizes = list(map(len, rings)), [len(outline["coordinates"]) for outline, _ in some]
            starts = [np.cumsum([0, *size]) for size in sizes]
            polygons.append(shapely.from_ragged_array(shapely.GeometryType.POLYGON, xy, starts))
            owners += [label for _, label in some]
    return np.concatenate(polygons), np.array(owners, int)


def outline_labellings(labellings: Sequence[Array], count: int, grid: Grid) -> Array:
    """A multipolygon, or None, for each label from 1 to ``count``. Each lies in one of the arrays."""
    outlines = np.full(count, None)
    for labels in labellings:
        polygons, owners = outline_patches(labels, grid.transform)
        if len(order := np.argsort(owners, kind="stable")):
            shapely.multipolygons(polygons[order], indices=owners[order] - 1, out=outlines)
    return outlines
