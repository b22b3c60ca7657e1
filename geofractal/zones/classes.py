"""A raster of classes as zones: which classes it has, where they lie, and the label of each cell."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import chain

import geopandas as gpd
import numpy as np
import pandas as pd

from geofractal.base.types import Array, BoolArray, Indices, Labels, Spacings, Surveyor, Window, label_type
from geofractal.errors import InputError, OptionError, listing, warn
from geofractal.geo.buffers import buffer_labels
from geofractal.io.raster.bands import Raster
from geofractal.io.raster.class_names import class_names
from geofractal.kernels.compiled import exact_kernel
from geofractal.kernels.heights import Stored
from geofractal.zones.options import ZoneOptions
from geofractal.zones.vector_zones import check_something_is_left
from geofractal.zones.zones import MOST_OUTLINED_CELLS, Zones, outline_drawer
from geofractal.zones.zoning import Labeller, Zoning

MOST_CLASSES = 100_000
_BYTES_PER_CELL = 32
"""The working memory of the survey of the classes."""
_WIDEST_BUFFER = 500
"""The widest buffer, in cells. Each tile is read with a halo as wide as the buffer."""
_EXTENT = {"top": "min", "left": "min", "bottom": "max", "right": "max", "cells": "sum"}
"""The columns that describe where a class lies, and how those of several tiles are combined."""


@dataclass(frozen=True)
class _ClassLabeller(Labeller):
    """A labeller that reads each window from the raster of classes, and then grows or shrinks the classes."""

    raster: Raster
    classes: Array
    """The value of each class, in rising order."""
    buffer: float
    """The distance by which each class is grown, in metres."""

    def labels(self, window: Window) -> Iterator[Labels]:
        """Yield the labellings of the window. Classes that are grown overlap, and then need several."""
        if not self.buffer:
            yield _labels(next(self.raster.read_stored(window)), self.classes)
            return
        wider = self._with_halo(window).clip(self.raster.shape)
        inside = window.overlap(wider)
        if inside.is_empty:
            return
        unbuffered = _labels(next(self.raster.read_stored(wider)), self.classes)
        for buffered in buffer_labels(unbuffered, *self._spacing(wider), self.buffer):
            labels = np.zeros(window.shape, buffered.dtype)
            labels[inside.within(window)] = buffered[inside.within(wider)]
            yield labels

    def part(self, window: Window, zones: Indices | None = None) -> "_ClassLabeller":
        return replace(self, raster=self.raster.part(self._with_halo(window)))

    @property
    def files(self) -> tuple[str, ...]:
        return self.raster.files

    def close(self) -> None:
        self.raster.close()

    def _spacing(self, window: Window) -> Spacings:
        rows = np.arange(window.top, window.bottom) + 0.5
        return self.raster.grid.spacing_at(rows, np.full(len(rows), self.raster.shape[1] / 2))

    def _with_halo(self, window: Window) -> Window:
        if not self.buffer:
            return window
        # Cells in degrees narrow without limit towards a pole, so the buffer is cut short there.
        return window.grow(int(min(abs(self.buffer) / np.min(self._spacing(window)), 2 * _WIDEST_BUFFER)) + 1)


def class_zones(
    raster: Raster, options: ZoneOptions, encoding: str | None, runner: Surveyor, outlined: bool
) -> Zones:
    """Make a zone of each class. It is named by the user, from the raster's attribute table, or else by its value."""
    known_names = class_names(raster, options.zone_field, encoding)
    with raster.reading():
        classes, zoning = _survey_classes(raster, options.buffer or 0.0, runner)
        is_left = zoning.bounds[:, 2] > 0
        check_something_is_left(is_left, raster.name, options.buffer or 0)
        draw_outlines = outline_drawer(zoning, raster.grid) if outlined else None
    if outlined and draw_outlines is None:
        warn(
            f"The raster has over {MOST_OUTLINED_CELLS:,} cells, so its classes get no outlines. To map their D, "
            "write a .tif."
        )
    features = gpd.GeoDataFrame(geometry=[None] * len(classes), crs=raster.grid.crs)
    names = pd.Series(classes.astype(np.int64))
    if isinstance(options.zone_names, dict):
        if options.zone_names.keys().isdisjoint(names):
            raise OptionError(
                f"`zone_names` names none of the classes of {raster.name}, which are {listing(names)}."
            )
        known_names |= options.zone_names
    if known_names.keys() & set(names):
        features.insert(0, "class", names)
        texts = names.map(known_names).fillna(names.astype(str))
        names = texts.where(~texts.duplicated(keep=False), texts + " (" + names.astype(str) + ")")
    return Zones(names, features, zoning, {"empty": ~is_left}, raster.files, True, draw_outlines)


def _survey_classes(raster: Raster, buffer: float, runner: Surveyor) -> tuple[Array, Zoning]:
    """Find the values of the classes, and where each lies. A class that the buffer removes has bounds of 0."""
    if abs(buffer) > (widest := _WIDEST_BUFFER * min(raster.grid.spacing)):
        raise OptionError(
            f"`buffer` is {buffer:g}, but a raster of classes takes at most {widest:.0f} ({_WIDEST_BUFFER} cells). "
            "Give the zones as polygons."
        )

    def survey(task: Callable[[Window], list[pd.DataFrame]]) -> pd.DataFrame:
        within = None if buffer else raster.footprint
        by_tile = runner.survey(
            task, raster.shape, _BYTES_PER_CELL, storage_block=raster.storage_block, within=within
        )
        tables = list(chain.from_iterable(by_tile))
        if not tables:
            raise InputError(
                f"{raster.name} has no valid cell over the raster. Check the CRS and extent of both."
            )
        return pd.concat(tables).groupby(level=0).agg(_EXTENT)

    def unbuffered_extents(tile: Window) -> list[pd.DataFrame]:
        band = next(raster.read_stored(tile))
        candidates = _possible_classes(band)
        _check_classes(raster.name, candidates)
        return [_extents(_labels(band, candidates), candidates, tile)] if len(candidates) else []

    extents = survey(unbuffered_extents)
    classes = extents.index.to_numpy()
    _check_classes(raster.name, classes)
    labeller = _ClassLabeller(raster, classes, buffer)
    if buffer:
        buffered = survey(lambda tile: [_extents(labels, classes, tile) for labels in labeller.labels(tile)])
        extents = buffered.reindex(extents.index, fill_value=0)
    return classes, Zoning.on_grid(
        raster.grid, labeller, extents.to_numpy()[:, :4], extents["cells"].to_numpy()
    )


def _possible_classes(band: Stored) -> Array:
    """Return rising values among which all those of a tile are. A short range is quicker to list than to search."""
    if band.gaps.all():
        return np.empty(0)
    values = band.values if _is_bytes(band) else band.heights()
    low, high = float(np.fmin.reduce(values, axis=None)), float(np.fmax.reduce(values, axis=None))
    if high - low < 256 and (_is_bytes(band) or not np.any(np.floor(values) < values)):
        return np.arange(low, high + 1)
    distinct = np.sort(pd.unique(values.ravel()))
    return distinct[~np.isnan(distinct)]


def _is_bytes(band: Stored) -> bool:
    return band.values.dtype == np.uint8 and not band.is_scaled


def _labels(band: Stored, classes: Array) -> Labels:
    """Label each cell with the position of its value among the classes, from 1. A gap gets 0."""
    values = band.values if _is_bytes(band) else band.heights()
    if classes[-1] - classes[0] > MOST_CLASSES:
        return np.where(band.gaps, 0, np.searchsorted(classes, values) + 1).astype(np.int32)
    lookup = np.zeros(int(classes[-1] - classes[0]) + 2, label_type(len(classes)))
    lookup[(classes - classes[0] + 1).astype(int)] = np.arange(1, len(classes) + 1)
    return _look_up(values.ravel(), band.gaps.ravel(), int(classes[0]) - 1, lookup).reshape(values.shape)


@exact_kernel
def _look_up(values: Array, gaps: BoolArray, below_all: int, lookup: Labels) -> Labels:
    labels = np.empty(len(values), lookup.dtype)
    for i in range(len(values)):
        place = np.uint64(0 if gaps[i] else np.int64(values[i]) - below_all)
        labels[i] = lookup[place if place < np.uint64(len(lookup)) else np.uint64(0)]
    return labels


def _extents(labels: Labels, classes: Array, tile: Window) -> pd.DataFrame:
    """Return the columns ``_EXTENT`` for each class that has a cell in the tile."""
    extents = pd.DataFrame(_scan_extents(labels, len(classes), tile.top, tile.left), classes, list(_EXTENT))
    return extents[extents["cells"] > 0]


@exact_kernel
def _scan_extents(labels: Labels, class_count: int, top: int, left: int) -> Array:
    """Return the top, left, bottom, right and number of cells of each class, in a tile with this top left corner."""
    extents = np.zeros((class_count + 1, 5), np.int64)
    extents[:, :2] = np.iinfo(np.int64).max
    for row in range(labels.shape[0]):
        for column in range(labels.shape[1]):
            label = np.uint32(labels[row, column])
            x = column + left
            if not extents[label, 4]:
                extents[label, 0] = row + top
            if x < extents[label, 1] or x >= extents[label, 3]:
                extents[label, 1], extents[label, 3] = (
                    min(extents[label, 1], x),
                    max(extents[label, 3], x + 1),
                )
            extents[label, 2] = row + top + 1
            extents[label, 4] += 1
    return extents[1:]


def _check_classes(name: str, classes: Array) -> None:
    """Refuse values that cannot be classes, since they are fractions or there are too many."""
    fractions = classes[classes % 1 != 0]
    if len(fractions):
        raise InputError(
            f"{name} holds values such as {fractions[0]:g}, but zones must be whole numbers. Classify it first."
        )
    if len(classes) > MOST_CLASSES:
        raise InputError(
            f"{name} holds over {MOST_CLASSES:,} classes, which is the limit. Is it a raster of zones?"
        )
