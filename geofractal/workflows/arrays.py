"""Plain arrays as input: checking them, finding their gaps, and presenting one to the engine as a surface."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from affine import Affine

from geofractal.base.types import Array, BoolArray, Bounds, Window
from geofractal.errors import InputError, OptionError, positive
from geofractal.geo.ground import Grid
from geofractal.io.raster.data_arrays import grid_of, is_data_array, spacing_of
from geofractal.kernels.heights import Encoding, Stored


def numeric_array(values: object, name: str, axes: int) -> tuple[Array, BoolArray | None]:
    """Check that an input is an array of real numbers. Return them in their own type, with their mask if any."""
    try:
        array = np.asanyarray(values)
        if array.dtype == object:
            array = array.astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not an array of numbers: {error}") from None
    if array.dtype.kind not in "biuf":
        raise InputError(
            f"{name} holds {array.dtype.name} values, but must hold real numbers. For a file, use analyze_*."
        )
    if is_data_array(values) and "_FillValue" in values.attrs:
        array = np.ma.masked_equal(array, values.attrs["_FillValue"], copy=False)
    if array.ndim == axes + 1 and array.shape[0] == 1:
        array = array[0]
    if array.ndim != axes:
        raise InputError(
            f"{name} has shape {array.shape}, but must have {axes} {'axes' if axes > 1 else 'axis'}."
        )
    return np.asarray(np.ma.getdata(array)), np.ma.getmaskarray(array) if np.ma.is_masked(array) else None


def array_spacing(values: object, spacing: float | tuple[float, float] | None) -> tuple[float, float]:
    """Return the distances between rows and between columns: as given, or from a DataArray's coordinates, or 1."""
    if spacing is None:
        spacing = (spacing_of(values) if is_data_array(values) else None) or 1.0
    if np.shape(spacing) not in ((), (2,)):
        raise OptionError(
            f"`spacing` is {spacing!r}, but must be a number or (between rows, between columns)."
        )
    dy, dx = (positive("spacing", length) for length in np.broadcast_to(spacing, 2).tolist())
    return dy, dx


def array_grid(values: object, shape: tuple[int, int], spacing: float | tuple[float, float] | None) -> Grid:
    """Return the grid of an array, with the spacing of ``array_spacing``.

    North is towards the first row, unless the array is a DataArray whose coordinates say otherwise.
    """
    dy, dx = array_spacing(values, spacing)
    grid = grid_of(values) if is_data_array(values) else None
    if grid is None:
        return Grid(shape, Affine.scale(dx, -dy), None)
    if spacing is None:
        return grid
    t = grid.transform
    down, across = np.divide((dy, dx), grid.cell_sides)
    return Grid(shape, Affine(t.a * across, t.b * down, 0, t.d * across, t.e * down, 0), None)


@dataclass(frozen=True)
class ArraySurface:
    """A 2-D array as a ``Surface`` of one band."""

    z: Array
    gaps: BoolArray | None = None
    """The cells that are masked or outside the domain. NaN in ``z`` is a gap too, without being marked here."""
    storage_block: tuple[int, int] = (1, 1)
    stored_bytes_per_cell: int = 0

    @classmethod
    def of(cls, z: object, mask: object) -> "ArraySurface":
        """Check the user's heights and mask. A cell is inside the domain where the mask is True or not 0."""
        values, gaps = numeric_array(z, "z", 2)
        if mask is not None:
            inside, unknown = numeric_array(mask, "mask", 2)
            if inside.shape != values.shape:
                raise InputError(
                    f"mask has shape {inside.shape}, but z has {values.shape}; they must be the same."
                )
            outside = ~inside if inside.dtype == bool else ~(np.abs(inside) > 0)
            for more in (gaps, unknown):
                outside = outside if more is None else outside | more
            gaps = outside
        return cls(values, gaps)

    @property
    def shape(self) -> tuple[int, int]:
        return self.z.shape[0], self.z.shape[1]

    @property
    def footprint(self) -> Bounds:
        return np.array([[0, 0, *self.shape]])

    @property
    def encodings(self) -> list[Encoding]:
        return [Encoding(self.z.dtype)]

    def part(self, window: Window) -> "ArraySurface":
        return self

    def only(self, indexes: Sequence[int]) -> "ArraySurface":
        return self

    def read_stored(self, window: Window) -> Iterator[Stored]:
        inside = window.clip(self.shape)
        gaps = None if self.gaps is None else self.gaps[inside.slices]
        yield Stored.padded(self.z[inside.slices], gaps, inside, window)
