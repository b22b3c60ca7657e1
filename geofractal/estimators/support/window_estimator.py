"""What the moving windows of surfaces and of patterns share: where the windows lie, and how zones confine them."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geofractal.base.types import Array, BoolArray, Labels, Spacings
from geofractal.estimators.support.surface.plans import SurfacePlan


class MapGeometry(NamedTuple):
    """How the windows of one tile of a map lie on the ground."""

    spacing: Spacings
    """The size of the input cells, for each row of windows."""
    axes: Array
    """Two unit vectors (east, north), which point to the next column and to the next row."""
    shear: Array | None = None
    """``Grid.shear_at`` the centre of each window, or None if rows and columns are perpendicular."""


@dataclass(frozen=True, eq=False)
class WindowEstimator(ABC):
    """The measures to compute in a window of ``window`` cells each way, which moves ``stride`` cells at a time."""

    plan: SurfacePlan
    """The method's plan for a grid of the window's size, with only the lags that are fitted."""
    window: int
    stride: int
    min_valid: float
    measures: tuple[str, ...] = ("dimension",)
    """The names of the measures that are wanted. No others are computed."""

    @abstractmethod
    def apply(self, z: Array, geometry: MapGeometry, labels: Labels | None = None) -> Array:
        """Compute the wanted measures for the windows that fit in ``z``, as (measures, rows, columns).

        A window gets NaN if its centre is a gap, or if too few of its cells are valid. With ``labels``, only the cells
        in the zone of a window's centre are valid.
        """

    def apply_by_zone(self, z: Array, labellings: Iterable[Labels], geometry: MapGeometry) -> Array:
        """Do as ``apply`` with each labelling. Where the centre of a window lies in two zones, the later one shows."""
        shown = np.zeros(self.centres(z).shape, np.int32)
        values = None
        for labels in labellings:
            centres = self.centres(labels)
            if not (is_shown := centres > shown).any():
                continue
            of_labelling = self.apply(np.where(labels > 0, z, np.nan), geometry, labels)
            values = of_labelling if values is None else np.where(is_shown, of_labelling, values)
            np.maximum(shown, centres, out=shown)
        return self.blank(z) if values is None else values

    def centres(self, cells: Array) -> Array:
        """Return the cell at the centre of each window that fits in this array."""
        half = self.window // 2
        return cells[half : -half : self.stride, half : -half : self.stride]

    def blank(self, z: Array) -> Array:
        """Return NaN for each measure of each window that fits in ``z``."""
        return np.full((len(self.measures), *self.centres(z).shape), np.nan, np.float32)

    def lacks_cells(self, gaps: BoolArray, valid_share: Array) -> BoolArray:
        """Tell which windows have a gap at their centre, or too few valid cells."""
        return self.centres(gaps) | (valid_share < self.min_valid - 1e-6)
