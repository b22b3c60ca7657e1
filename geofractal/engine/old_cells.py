"""The search of a raster for resampling. It inspects a few windows, and gives the size of the old cells.

The places of the windows follow from the zones alone, so the answer does not depend on tiles, workers or memory.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from geofractal.base.types import Array, BoolArray, Indices, Window
from geofractal.engine.surface import Surface
from geofractal.estimators.support.surface.ripple import resampling_factors
from geofractal.zones.zoning import Zoning

SIDE = 128
"""The side of a window, in cells. An area that is less than twice as long is inspected whole."""
_WINDOWS = 2
"""The number of full windows that are inspected in each band. A few zones share them, but each gets at least one."""
_WINDOWS_OF_MANY_ZONES = 4
"""Many zones get more windows, since each zone takes the answer of the nearest."""
_MOST_APART = 8
"""Up to this many zones are each inspected by themselves. More would take as long as measuring them."""
_FEWEST_CELLS = 400
_FEWEST_CELLS_APART = 64**2
"""With fewer cells in a window, a zone would often miss what its neighbours show."""
_LEAST_CHANGING = 0.01
"""A window in which a smaller share of the neighbours differ, as on a flattened sea, tells nothing."""
_PLACES = [(0.25, 0.25), (0.75, 0.75), (0.25, 0.75), (0.75, 0.25)] + [
    ((0.5 + 0.7549 * number) % 1, (0.5 + 0.5698 * number) % 1) for number in range(12)
]
"""The places that are tried in turn, as shares of the height and the width of the bounds.

After the four quarters comes the middle, from which the strides spread any number of places evenly.
"""


class _Inspected(NamedTuple):
    """What one window shows in one band."""

    centre: tuple[float, float]
    factors: tuple[float, float]
    """The size of the old cells, in rows and in columns. It is 0 where no resampling was found."""
    cells: int


def old_cells_of_zones(surface: Surface, zoning: Zoning, centroids: Array) -> Array:
    """Return the size of the old cells in rows and columns, as (bands, zones, 2), or 0 where none were found.

    Only cells inside the zones are inspected. If the zones are few, each is judged by its own cells. Zones that are
    too many, too small or too fragmented for that are inspected together, and each takes the answer of the nearest
    window. ``centroids`` has the mean row and column of each zone's valid cells, and is NaN for a zone without any.
    """
    factors = np.full((len(surface.encodings), len(zoning), 2), np.nan)
    zones = np.flatnonzero(~np.isnan(centroids[:, 0]))
    # Classes have the same bounds, and therefore the same windows.
    read = lru_cache(_WINDOWS_OF_MANY_ZONES)(lambda window: list(surface.read_stored(window)))
    labels = lru_cache(2 * len(_PLACES))(lambda window: list(zoning.labels(window)))

    def inspect(members: Indices, fewest: int, windows: int) -> list[list[_Inspected]]:
        def heights(window: Window) -> Iterator[Array]:
            inside = np.zeros(window.shape, bool)
            for labelling in labels(window):
                inside |= labelling > 0 if len(members) > 1 else labelling == members[0] + 1
            if _usable_cells(inside) >= fewest:
                yield from (np.where(inside, band.heights(), np.nan) for band in read(window))

        places = _windows_in(zoning, members, centroids[members[0]], surface.shape)
        return _inspect(places, heights, len(factors), fewest, windows)

    for zone in zones if len(zones) <= _MOST_APART else ():
        windows = max(_WINDOWS // len(zones), 1)
        for band, inspected in enumerate(inspect(np.array([zone]), _FEWEST_CELLS_APART, windows)):
            if inspected:
                factors[band, zone] = np.max([window.factors for window in inspected], axis=0)
    if np.isnan(factors[:, zones]).any():
        windows = _WINDOWS if len(zones) <= _MOST_APART else _WINDOWS_OF_MANY_ZONES
        for band, inspected in enumerate(inspect(zones, _FEWEST_CELLS, windows)):
            factors[band] = np.where(np.isnan(factors[band]), _nearest(inspected, centroids), factors[band])
    return np.nan_to_num(factors)


def old_cells_near(surface: Surface, places: Array) -> Array:
    """Return the size of the old cells of the first band in rows and columns near each place, as (places, 2).

    Each place is a row and a column. Only a few places are inspected, and each takes the answer of the nearest.
    """
    grid = Window(0, 0, *surface.shape)
    chosen = places[np.linspace(0, len(places) - 1, _MOST_APART).round().astype(int)]
    (inspected,) = _inspect(
        (_window_at(place, grid) for place in chosen),
        lambda window: [next(surface.read_stored(window)).heights()],
        1,
        _FEWEST_CELLS,
        math.inf,
    )
    return _nearest(inspected, places)


def _inspect(
    windows: Iterable[Window],
    heights: Callable[[Window], Iterable[Array]],
    bands: int,
    fewest: int,
    wanted: float,
) -> list[list[_Inspected]]:
    """Inspect windows in turn, until each band has had about as many cells as ``wanted`` full windows hold.

    ``heights`` gives the bands of a window. A band passes over a window in which it has under ``fewest`` usable cells.
    """
    by_band: list[list[_Inspected]] = [[] for _ in range(bands)]
    seen = set()

    def is_done(inspected: list[_Inspected]) -> bool:
        return sum(window.cells for window in inspected) > (wanted - 0.5) * SIDE**2

    for window in windows:
        if window in seen:
            continue
        seen.add(window)
        centre = (window.top + window.bottom) / 2, (window.left + window.right) / 2
        for inspected, z in zip(by_band, heights(window), strict=False):
            if is_done(inspected) or (cells := _usable_cells(np.isfinite(z))) < fewest:
                continue
            if np.count_nonzero(np.abs(np.diff(z)) > 0) > _LEAST_CHANGING * cells:
                inspected.append(_Inspected(centre, resampling_factors(z) or (0, 0), cells))
        if all(map(is_done, by_band)):
            break
    return by_band


def _usable_cells(is_valid: BoolArray) -> int:
    """Count the cells at which a third difference can start, both along the row and along the column."""
    along_rows, along_columns = is_valid[:-3, :-3].copy(), is_valid[3:, :-3].copy()
    for lag in (1, 2):
        along_rows &= is_valid[:-3, lag : lag - 3]
        along_columns &= is_valid[lag : lag - 3, :-3]
    return int(np.count_nonzero(along_rows & along_columns & is_valid[:-3, 3:]))


def _nearest(inspected: list[_Inspected], places: Array) -> Array:
    """Return the factors of the window that lies nearest to each place, as (places, 2)."""
    if not inspected:
        return np.zeros((len(places), 2))
    distances = [np.hypot(*(places - window.centre).T) for window in inspected]
    return np.array([window.factors for window in inspected])[np.argmin(distances, axis=0)]


def _windows_in(zoning: Zoning, zones: Indices, centroid: Array, shape: tuple[int, int]) -> Iterator[Window]:
    """Yield windows that are spread over these zones. The last lies at ``centroid``, which finds what a mask leaves."""
    bounds = zoning.bounds[zones]
    area = Window.around(bounds).clip(shape)
    # Many zones are told apart well enough by their bounds, and far sooner than by their outlines.
    touches: Callable[[Window], bool] = lambda window: bool(window.meets(bounds).any())  # noqa: E731
    if len(zones) <= _MOST_APART:
        touches = partial(zoning.labeller.part(area, zones).touches, bounds=bounds)
    for shares in _PLACES:
        place = np.multiply(shares, area.shape) + area[:2]
        window = _window_at(place, area)
        yield window if touches(window) else _window_at(_touched_near(place, area, touches), area)
    yield _window_at(centroid, area)


def _touched_near(place: Array, area: Window, touches: Callable[[Window], bool]) -> Array:
    """Return a place at which a zone lies, by halving the area and keeping the nearer half if a zone touches it."""
    while max(area.shape) > SIDE // 4:
        axis = int(area.shape[1] > area.shape[0])
        middle = area[axis] + area.shape[axis] // 2
        start, end = (("top", "bottom"), ("left", "right"))[axis]
        halves = area._replace(**{end: middle}), area._replace(**{start: middle})
        nearer, further = halves if place[axis] < middle else halves[::-1]
        area = nearer if touches(nearer) else further
    return np.add(area[:2], area[2:]) / 2


def _window_at(place: Array, area: Window) -> Window:
    """Return the window inside ``area`` whose centre is nearest to a row and a column."""
    lengths = np.array(area.shape)
    # The Fourier transform is slow for lengths with a large prime factor.
    sides = np.where(lengths >= 2 * SIDE, SIDE, np.where(lengths > SIDE // 2, lengths // 8 * 8, lengths))
    corner = np.clip(place - sides // 2, area[:2], area[2:] - sides).astype(int)
    return Window(*corner.tolist(), *(corner + sides).tolist())
