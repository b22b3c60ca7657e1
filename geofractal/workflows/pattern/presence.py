"""What is present in a raster: the cells that are not 0, each class, the cells beyond a threshold, or masses."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from geofractal.base.types import Array, Bounds, Window
from geofractal.engine.running import Runner
from geofractal.engine.surface import Surface
from geofractal.errors import InputError, warn
from geofractal.io.raster.bands import Band, Raster
from geofractal.io.raster.class_names import class_names
from geofractal.kernels.heights import Encoding, Stored
from geofractal.results.backdrop import Backdrop
from geofractal.workflows.pattern.request import PatternRequest

_MOST_CLASSES = 40
"""A raster with more distinct values than this is not taken for a map of classes."""
_WHITE = (255, 65535)
"""The value of white in images of 8 and of 16 bits."""


@dataclass(frozen=True)
class Presence:
    """A surface of 1 where a cell is present and 0 where it is absent, or of masses. Each class is a band."""

    source: Surface
    threshold: float | None = None
    classes: tuple[float, ...] = ()
    weighted: bool = False
    below: bool = False
    margin: int = 0
    """The number of absent cells that are added on each side of the source."""

    @property
    def shape(self) -> tuple[int, int]:
        rows, columns = self.source.shape
        return rows + 2 * self.margin, columns + 2 * self.margin

    @property
    def footprint(self) -> Bounds:
        return np.array([[0, 0, *self.shape]]) if self.margin else self.source.footprint

    @property
    def storage_block(self) -> tuple[int, int]:
        return self.source.storage_block

    @property
    def stored_bytes_per_cell(self) -> int:
        return self.source.stored_bytes_per_cell + 8

    @property
    def encodings(self) -> list[Encoding]:
        # The bands are declared as bytes, since no byte is suspected of being a fill value.
        return [Encoding(np.dtype(np.uint8))] * len(self.source.encodings) * max(len(self.classes), 1)

    def part(self, window: Window) -> "Presence":
        return replace(self, source=self.source.part(window.shift(-self.margin, -self.margin)))

    def read_stored(self, window: Window) -> Iterator[Stored]:
        """Yield the patterns of a window, whose rows and columns count from the corner of the margin."""
        if not self.margin:
            yield from self._read_source(window)
            return
        source = Window(0, 0, *self.source.shape).shift(self.margin, self.margin)
        inside = window.overlap(source)
        patterns = None if inside.is_empty else self._read_source(inside.shift(-self.margin, -self.margin))
        for _ in self.encodings:
            values = np.zeros(window.shape, float if self.weighted else bool)
            gaps = np.ones(window.shape, bool)
            gaps[window.clip(self.shape).within(window)] = False
            if patterns is not None:
                pattern = next(patterns)
                values[inside.within(window)], gaps[inside.within(window)] = pattern.numbers, pattern.gaps
            yield Stored(values, gaps)

    def _read_source(self, window: Window) -> Iterator[Stored]:
        """Yield each pattern of each band of the source, or the band itself if its values are masses."""
        for band in self.source.read_stored(window):
            values = band.numbers
            if not self.weighted:
                yield from (Stored(is_present(values), band.gaps) for is_present in self.tests)
            elif np.any((values < 0) & ~band.gaps):
                raise InputError(
                    "Some values are negative, so they cannot be masses. Check `nodata`, or give `threshold`."
                )
            else:
                yield band

    @property
    def tests(self) -> list[Callable[[Array], Array]]:
        """The functions that tell which cells are present, with one function for each pattern of a band."""
        if self.classes:
            return [partial(np.equal, np.float64(value)) for value in self.classes]
        if self.threshold is None:
            return [partial(np.not_equal, 0)]
        # The threshold is the left operand, so "less" takes the cells above it.
        return [partial(np.greater_equal if self.below else np.less, np.float64(self.threshold))]


def presence_in(
    raster: Raster,
    request: PatternRequest,
    runner: Runner,
    drawn_from: str | None = None,
    offers_masses: bool = True,
) -> tuple[Presence, list[str]]:
    """Return the patterns of a raster, and the name of each.

    If the user does not say what is present, a raster of 0 and one other value is a mask, and more values are classes.
    If the raster was drawn from a layer, ``drawn_from`` is the kind of its geometries, such as "points".
    ``offers_masses`` says whether the analysis has the option ``weighted``, which an error may then advise.
    """
    if drawn_from:
        return Presence(raster, weighted=drawn_from == "points"), [drawn_from]
    names = [band.name for band in raster.bands]
    if request.threshold is not None or request.weighted:
        return Presence(raster, request.threshold, weighted=request.weighted, below=request.below), names
    if request.classes is None:
        values = _distinct_values(raster, runner, offers_masses)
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


def backdrop_of_pattern(
    pattern: Presence, names: list[str], request: PatternRequest, zones: Bounds | None
) -> Backdrop:
    """Return the picture of a pattern. A single pattern is shown in place of its image, to let the user judge it."""
    if not isinstance(pattern.source, Raster):
        raise TypeError("Only the pattern of a raster has a picture.")
    backdrop = replace(Backdrop.of(pattern.source, zones), is_relief=False)
    if len(names) == 1 and not request.weighted:
        return replace(backdrop, is_present=pattern.tests[0])
    if len(pattern.classes) == len(names) > 1:
        return replace(backdrop, classes=tuple(zip(pattern.classes, names, strict=True)))
    return backdrop


def _as_meant(raster: Raster, values: Array) -> Raster:
    """Return a mask as its maker most likely meant it, and warn of the guess. Nodata may stand for absent in a mask."""
    if len(values) == 1 and values[0]:
        warn(
            f"{raster.name} has the one value {values[0]:g}, so its nodata is taken as absent. To leave ground out, "
            "give a `mask`."
        )
        stores = [(band.name, _Valid(Raster(raster.name, raster.grid, (band,)))) for band in raster.bands]
        bands = [Band(name, store, 1, raster.grid, np.dtype(np.uint8)) for name, store in stores]
        return replace(raster, bands=tuple(bands))
    is_black_and_white = len(values) == 2 and values.max() in _WHITE
    if is_black_and_white and np.nanmean(raster.only([0]).thinned(100_000)[0] > 0) > 0.5:
        warn(
            f"The white cells of {raster.name} are taken as present, and they cover most of the raster. For a "
            "drawing in black, give `classes=[0]`."
        )
    return raster


@dataclass(frozen=True)
class _Valid:
    """A store of cells that reads as 1 where a band has a value, and as 0 in the gaps of that band."""

    band: Raster

    def read(self, indexes: Sequence[int], window: Window) -> tuple[Array, Array | None]:
        return (~next(self.band.read_stored(window)).gaps).view(np.uint8)[None], None

    def part(self, window: Window) -> "_Valid":
        return _Valid(self.band.part(window))

    def close(self) -> None:
        self.band.close()


def _distinct_values(raster: Raster, runner: Runner, offers_masses: bool) -> Array:
    """Return the distinct values of all the bands, and refuse a raster that has too many to be a map of classes."""

    def survey(tile: Window) -> Array:
        return np.concatenate([pd.unique(z.ravel())[: _MOST_CLASSES + 2] for z in raster.read(tile)])

    values = np.empty(0)
    for of_tile in runner.survey(
        survey, raster.shape, bytes_per_cell=32, storage_block=raster.storage_block, within=raster.footprint
    ):
        values = np.union1d(values, of_tile[~np.isnan(of_tile)])
        if len(values) > _MOST_CLASSES:
            as_masses = ", or take the values as masses with `weighted=True`" if offers_masses else ""
            raise InputError(
                f"{raster.name} has over {_MOST_CLASSES} different values, so it is neither a mask nor a map of "
                f"classes. Say what is present with `threshold` or `classes`{as_masses}."
            )
    return values
