"""What is present in a raster: its non-zero cells, each of its classes, those above a threshold, or masses."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from geofractal.base.types import Array, Window
from geofractal.engine.running import Runner
from geofractal.engine.surface import Surface
from geofractal.errors import InputError, warn
from geofractal.io.raster.bands import Band, Raster
from geofractal.io.raster.class_names import class_names
from geofractal.kernels.heights import Encoding, Stored
from geofractal.workflows.pattern.request import PatternRequest

_MOST_CLASSES = 40
_WHITE = (255, 65535)


@dataclass(frozen=True)
class Presence:
    """A surface of 1 where a cell is present and 0 where it is absent, or of masses. Each class is a band."""

    source: Surface
    threshold: float | None = None
    classes: tuple[float, ...] = ()
    weighted: bool = False
    below: bool = False

    @property
    def shape(self) -> tuple[int, int]:
        return self.source.shape

    @property
    def storage_block(self) -> tuple[int, int]:
        return self.source.storage_block

    @property
    def stored_bytes_per_cell(self) -> int:
        return self.source.stored_bytes_per_cell + 8

    @property
    def encodings(self) -> list[Encoding]:
        # A byte has no value that looks like fill.
        return [Encoding(np.dtype(np.uint8))] * len(self.source.encodings) * max(len(self.classes), 1)

    def part(self, window: Window) -> "Presence":
        return replace(self, source=self.source.part(window))

    def read_stored(self, window: Window) -> Iterator[Stored]:
        for band in self.source.read_stored(window):
            values = band.numbers
            if not self.weighted:
                yield from (Stored(is_present(values), band.gaps) for is_present in self.tests)
            elif np.any((values < 0) & ~band.gaps):
                raise InputError(
                    "Some values are negative, and so no masses. Check `nodata`, or give `threshold`."
                )
            else:
                yield band

    @property
    def tests(self) -> list[Callable[[Array], Array]]:
        """For each pattern of a band: which of its cells are present."""
        if self.classes:
            return [partial(np.equal, np.float64(value)) for value in self.classes]
        return [
            partial(np.not_equal, 0)
            if self.threshold is None
            else partial(np.greater_equal if self.below else np.less, np.float64(self.threshold))
        ]


def presence_in(raster: Raster, request: PatternRequest, runner: Runner) -> tuple[Presence, list[str]]:
    """With the name of each pattern. Unasked, 0 and one other value form a mask, and more are classes."""
    names = [band.name for band in raster.bands]
    if request.threshold is not None or request.weighted:
        return Presence(raster, request.threshold, weighted=request.weighted, below=request.below), names
    if request.classes is None:
        values = _distinct_values(raster, runner)
        if np.count_nonzero(values) < 2:
            return Presence(_as_meant(raster, values)), names
    else:
        values = np.array(list(dict.fromkeys(np.atleast_1d(request.classes).tolist())), dtype=float)
    known = class_names(raster, None, request.encoding) if len(names) == 1 else {}
    labels = [known.get(value) or f"class {value:g}" for value in values.tolist()]
    labels = [
        label if labels.count(label) == 1 else f"{label} ({value:g})"
        for label, value in zip(labels, values, strict=True)
    ]
    if len(names) > 1:
        labels = [f"{name}: {label}" for name in names for label in labels]
    return Presence(raster, classes=tuple(values.tolist())), labels


def _as_meant(raster: Raster, values: Array) -> Raster:
    """A mask has one value beside 0, or beside nodata."""
    if len(values) == 1 and values[0]:
        warn(
            f"{raster.name} has the one value {values[0]:g}, so its nodata is taken as absent. To leave ground out, "
            "give a `mask`."
        )
        bands = [
            Band(
                band.name,
                _Valid(Raster(raster.name, raster.grid, (band,))),
                1,
                raster.grid,
                np.dtype(np.uint8),
            )
            for band in raster.bands
        ]
        return replace(raster, bands=tuple(bands))
    if (
        len(values) == 2
        and values.max() in _WHITE
        and np.nanmean(raster.only([0]).thinned(100_000)[0] > 0) > 0.5
    ):
        warn(
            f"The white cells of {raster.name} are taken as present, and they are most of it. For a drawing in black, "
            "give `classes=[0]`."
        )
    return raster


@dataclass(frozen=True)
class _Valid:
    """A store of 1 where a band has a value."""

    band: Raster

    def read(self, indexes: Sequence[int], window: Window) -> tuple[Array, Array | None]:
        return (~next(self.band.read_stored(window)).gaps).view(np.uint8)[None], None

    def part(self, window: Window) -> "_Valid":
        return _Valid(self.band.part(window))

    def close(self) -> None:
        self.band.close()


def _distinct_values(raster: Raster, runner: Runner) -> Array:
    def survey(tile: Window) -> Array:
        return np.concatenate([pd.unique(z.ravel())[: _MOST_CLASSES + 2] for z in raster.read(tile)])

    values = np.empty(0)
    for found in runner.survey(survey, raster.shape, bytes_per_cell=32, storage_block=raster.storage_block):
        values = np.union1d(values, found[~np.isnan(found)])
        if len(values) > _MOST_CLASSES:
            raise InputError(
                f"{raster.name} has over {_MOST_CLASSES} different values, so it is neither a mask nor a map of "
                "classes. "
                "Say what is present with `threshold` or `classes`, or take the values as masses with `weighted=True`."
            )
    return values
