"""A raster of classes as zones: which classes it has, where they lie, and each cell's label."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
import pandas as pd

from geofractal.base.types import Array, Window, label_type
from geofractal.engine.running import Runner
from geofractal.errors import InputError, OptionError
from geofractal.geo.buffers import buffer_labels
from geofractal.io.raster.bands import Raster
from geofractal.kernels.compiled import exact_kernel
from geofractal.kernels.heights import Stored
from geofractal.kernels.jackknife_blocks import JackknifeBlocks

MOST_CLASSES = 100_000
_BYTES_PER_CELL = 32
_WIDEST_BUFFER = 500
"""In cells. Each tile is read with a halo this wide."""


@dataclass(frozen=True)
class ClassZoning:
    raster: Raster
    classes: Array
    blocks: JackknifeBlocks
    buffer: float = 0.0
    """In metres."""

    def part(self, window: Window, zones: Array | None = None) -> "ClassZoning":
        return replace(self, raster=self.raster.part(self._with_halo(window)))

    def labels(self, window: Window) -> Iterator[Array]:
        if not self.buffer:
            yield _labels(next(self.raster.read_stored(window)), self.classes)
            return
        wider = self._with_halo(window).clip(self.raster.shape)
        inside = window.overlap(wider)
        if inside.is_empty:
            return
        plain = _labels(next(self.raster.read_stored(wider)), self.classes)
        for layer in buffer_labels(plain, *self._spacing(wider), self.buffer):
            labels = np.zeros(window.shape, layer.dtype)
            labels[inside.within(window)] = layer[inside.within(wider)]
            yield labels

    def _spacing(self, window: Window) -> tuple[Array, Array]:
        rows = np.arange(window.top, window.bottom) + 0.5
        return self.raster.grid.spacing_at(rows, np.full(len(rows), self.raster.shape[1] / 2))

    def _with_halo(self, window: Window) -> Window:
        if not self.buffer:
            return window
        # Cells in degrees narrow towards a pole, where the buffer is cut short.
        return window.grow(int(min(abs(self.buffer) / np.min(self._spacing(window)), 2 * _WIDEST_BUFFER)) + 1)


def survey_classes(raster: Raster, buffer: float | None, runner: Runner) -> tuple[ClassZoning, Array]:
    """With each class's (top, left, bottom, right), which are all 0 if the buffer leaves nothing of it."""
    if buffer and abs(buffer) > (widest := _WIDEST_BUFFER * min(raster.grid.spacing)):
        raise OptionError(
            f"`buffer` is {buffer:g}, but a raster of classes takes at most {widest:.0f} ({_WIDEST_BUFFER} cells). "
            "Give the zones as polygons."
        )

    def extents(labels: Array, classes: Array, tile: Window) -> pd.DataFrame:
        found = _extents(labels, len(classes), tile.top, tile.left)
        return pd.DataFrame(found, index=classes)[found[:, 4] > 0]

    def as_stored(tile: Window) -> list[pd.DataFrame]:
        band = next(raster.read_stored(tile))
        classes = _possible_classes(band)
        _check(raster.name, classes)
        return [extents(_labels(band, classes), classes, tile)] if len(classes) else []

    def survey(look: Callable[[Window], list[pd.DataFrame]]) -> pd.DataFrame:
        parts = list(
            chain.from_iterable(
                runner.survey(look, raster.shape, _BYTES_PER_CELL, storage_block=raster.storage_block)
            )
        )
        if not parts:
            raise InputError(
                f"{raster.name} has no valid cell over the raster. Check the CRS and extent of both."
            )
        return pd.concat(parts).groupby(level=0).agg({0: "min", 1: "min", 2: "max", 3: "max", 4: "sum"})

    def zoning_of(found: pd.DataFrame) -> ClassZoning:
        blocks = JackknifeBlocks.for_zones(found.to_numpy()[:, :4], found[4].to_numpy())
        return ClassZoning(raster, found.index.to_numpy(), blocks, buffer or 0.0)

    found = survey(as_stored)
    _check(raster.name, found.index.to_numpy())
    if buffer:
        zoning = zoning_of(found)
        buffered = survey(
            lambda tile: [extents(labels, zoning.classes, tile) for labels in zoning.labels(tile)]
        )
        found = buffered.reindex(found.index, fill_value=0)
    return zoning_of(found), found.to_numpy()[:, :4]


def _possible_classes(band: Stored) -> Array:
    """Some may have no cell."""
    if band.gaps.all():
        return np.empty(0)
    values = band.values if _is_bytes(band) else band.heights()
    low, high = float(np.fmin.reduce(values, axis=None)), float(np.fmax.reduce(values, axis=None))
    if high - low < 256 and (_is_bytes(band) or not np.any(np.floor(values) < values)):
        return np.arange(low, high + 1)
    found = np.sort(pd.unique(values.ravel()))
    return found[~np.isnan(found)]


def _is_bytes(band: Stored) -> bool:
    return band.values.dtype == np.uint8 and not band.is_scaled


def _labels(band: Stored, classes: Array) -> Array:
    """The position of each value among the classes, from 1; 0 for a gap."""
    values = band.values if _is_bytes(band) else band.heights()
    if classes[-1] - classes[0] > MOST_CLASSES:
        return np.where(band.gaps, 0, np.searchsorted(classes, values) + 1).astype(np.int32)
    lookup = np.zeros(int(classes[-1] - classes[0]) + 2, label_type(len(classes)))
    lookup[(classes - classes[0] + 1).astype(int)] = np.arange(1, len(classes) + 1)
    return _look_up(values.ravel(), band.gaps.ravel(), int(classes[0]) - 1, lookup).reshape(values.shape)


@exact_kernel
def _look_up(values: Array, gaps: Array, below_all: int, lookup: Array) -> Array:
    labels = np.empty(len(values), lookup.dtype)
    for i in range(len(values)):
        place = np.uint64(0 if gaps[i] else np.int64(values[i]) - below_all)
        labels[i] = lookup[place if place < np.uint64(len(lookup)) else np.uint64(0)]
    return labels


@exact_kernel
def _extents(labels: Array, classes: int, top: int, left: int) -> Array:
    """Each class's top, left, bottom, right and number of cells."""
    found = np.zeros((classes + 1, 5), np.int64)
    found[:, :2] = np.iinfo(np.int64).max
    for row in range(labels.shape[0]):
        for column in range(labels.shape[1]):
            label, x = np.uint32(labels[row, column]), column + left
            if not found[label, 4]:
                found[label, 0] = row + top
            if x < found[label, 1] or x >= found[label, 3]:
                found[label, 1], found[label, 3] = min(found[label, 1], x), max(found[label, 3], x + 1)
            found[label, 2] = row + top + 1
            found[label, 4] += 1
    return found[1:]


def _check(name: str, classes: Array) -> None:
    fractions = classes[classes % 1 != 0]
    if len(fractions):
        raise InputError(
            f"{name} holds values such as {fractions[0]:g}, but zones must be whole numbers. Classify it first."
        )
    if len(classes) > MOST_CLASSES:
        raise InputError(
            f"{name} holds over {MOST_CLASSES:,} classes, which is the limit. Is it a raster of zones?"
        )
