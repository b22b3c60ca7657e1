"""The index image, which is the band arithmetic that separates water from land, and a sample of its cells."""

import math
from dataclasses import dataclass, replace

import numpy as np

from geofractal.base.cached import cached
from geofractal.base.types import Array, BoolArray, Window
from geofractal.engine.running import Runner
from geofractal.errors import InputError
from geofractal.io.raster.band_names import band_key
from geofractal.io.raster.bands import Raster
from geofractal.io.raster.catalogue import Catalogue
from geofractal.io.raster.expression import Expression, parse_expression

PRESETS = {
    "infrared-sum": ("nir+swir1+swir2", "low"),
    "mndwi": ("(green-swir1)/(green+swir1)", "high"),
    "ndwi": ("(green-nir)/(green+nir)", "high"),
}
"""The named expressions, each with its formula and the side of the threshold on which water lies."""
_MOST_CELLS_HELD = 50_000_000
"""An index up to this size, a whole Landsat scene, is held in memory. A larger index is computed again when needed."""
_SAMPLED_CELLS = 2_000_000
"""Roughly the number of cells that are sampled from a large raster."""
_FEWEST_SAMPLED = 1000
"""About this many cells are sampled at least, even from a mosaic that is nearly all holes."""
_FURTHER = 4
"""The lag, in cells, of ``Evidence.further``."""
_QUARTER = 16
"""The side, in cells, of a quarter of the squares in which the blotches of a sea are sought."""
_TILE = (512, 1024)
"""The tile shape is fixed, so that the sample and hence the threshold do not depend on the number of workers."""


@dataclass(frozen=True)
class Evidence:
    """A sample of the valid cells, from which the threshold is chosen.

    Each array but ``squares`` has one value per sampled cell. ``green``, ``nir`` and ``swir1`` are None if the raster
    has no band with that role.
    """

    index: Array
    beside: Array
    """The index of each cell's neighbour to the right."""
    further: Array
    """The index a few cells to the right of each cell. It is NaN where a gap lies there."""
    operands: list[Array]
    """The values of each band that the expression uses."""
    is_blank: BoolArray
    """Whether the cell stores 0 in all bands."""
    squares: Array
    """The extremes of small squares, from ``_square_extremes``. It is empty unless the index may be heights."""
    gap_share: float
    """The share of all the raster's cells that are gaps."""
    green: Array | None = None
    nir: Array | None = None
    swir1: Array | None = None

    @property
    def infrared(self) -> Array | None:
        return self.nir if self.swir1 is None else self.swir1

    @property
    def is_mask(self) -> bool:
        return bool(np.isin(self.index, (0, 1)).all())

    @cached
    def is_brightness(self) -> bool:
        """Whether the index is a single band of brightness, and not a mask or a normalised index."""
        is_lone = len(self.operands) == 1 and np.array_equal(self.index, self.operands[0])
        return is_lone and not self.is_mask and np.mean(self.index < 0) < np.mean(self.index > 0) / 2

    def only(self, kept: BoolArray) -> "Evidence":
        """Return the evidence of the kept cells alone. ``squares`` and ``gap_share`` stay as they are."""
        per_cell = ("index", "beside", "further", "is_blank", "green", "nir", "swir1")
        arrays = {name: values[kept] for name in per_cell if (values := getattr(self, name)) is not None}
        return replace(self, operands=[band[kept] for band in self.operands], **arrays)


@dataclass(frozen=True)
class Index:
    """An expression over the bands of a raster, which can be computed for any window."""

    raster: Raster
    expression: Expression
    side: str
    """The side of the threshold on which a preset has its water, or "auto" for any other expression."""
    needed: dict[str, int]
    """Each name in the expression, with the position of its band in ``raster``."""
    clues: dict[str, int]
    """Each role that helps to confirm water (green, nir, swir1), with the position of its band in ``raster``."""
    may_be_heights: bool
    """Whether the index could be a DEM: a single band, from a raster that has no clues and is not a product."""
    blanks_are_gaps: bool = False
    most_green: float | None = None
    """Cells that are brighter than this in green are snow or cloud, and count as gaps."""
    held: Array | None = None
    """All values of the index, if they are few enough to hold in memory."""

    @classmethod
    def of(cls, catalogue: Catalogue, text: str | None) -> "Index":
        """Parse an expression or the name of a preset, and open the bands that it needs, along with the clues.

        All bands are read on the coarsest grid that the expression uses. Without ``text``, the usual expression for the
        raster is taken.
        """
        catalogue.chosen_by = "expression"
        text = _usual_expression(catalogue) if text is None else text
        formula, side = PRESETS.get(text.strip().lower(), (text, "auto"))
        expression = parse_expression(formula)
        catalogue.assume_roles()
        needed = {name: catalogue.find(name) for name in expression.names}
        roles = [role for role in ("green", "nir", "swir1") if catalogue.has_roles(role)]
        clues = {role: catalogue.find(role) for role in roles}
        grid = catalogue.grid(catalogue.by_grid(list(needed.values()))[0][0])
        clues = {role: band for role, band in clues.items() if catalogue.fits_onto(band, grid)}
        opened = sorted({*needed.values(), *clues.values()})
        raster = catalogue.open(opened, onto=grid)

        def positions(bands: dict[str, int]) -> dict[str, int]:
            return {name: opened.index(band) for name, band in bands.items()}

        may_be_heights = len(expression.tokens) == 1 and not (clues or catalogue.product)
        return cls(raster, expression, side, positions(needed), positions(clues), may_be_heights)

    def values(self, window: Window) -> Array:
        """Return the index in a window as a new float32 array, with NaN in the gaps."""
        if self.held is not None:
            return self.held[window.slices].copy()
        return self._of_bands(list(self.raster.read(window))).astype(np.float32)

    def _of_bands(self, bands: list[Array]) -> Array:
        values = self.expression.compute({name: bands[position] for name, position in self.needed.items()})
        if self.most_green is not None:
            values = np.where(bands[self.clues["green"]] > self.most_green, np.nan, values)
        return np.where(self._blanks(bands), np.nan, values) if self.blanks_are_gaps else values

    def _blanks(self, bands: list[Array]) -> BoolArray:
        """Tell which cells store 0 in all bands. A stored 0 is read as the band's offset."""
        return np.all(
            [values == band.offset for values, band in zip(bands, self.raster.bands, strict=True)], axis=0
        )

    def nodata(self, values: Array, window: Window) -> BoolArray:
        """Tell which of the window's ``values`` are gaps in the data itself, and not gaps that a mask has made."""
        gaps = np.isnan(values)
        for mask in self.raster.masks:
            gaps &= ~mask.gaps(window)
        return gaps

    def survey(self, runner: Runner) -> tuple["Index", Evidence]:
        """Read the raster once. Return this index, with its values held if they fit, and a sample of its cells."""
        raster = self.raster
        cells = math.prod(raster.shape)
        footprint = raster.footprint
        covered = int((footprint[:, 2:] - footprint[:, :2]).prod(axis=1).sum())
        stride = max(min(cells // _SAMPLED_CELLS, covered // _FEWEST_SAMPLED), 1) | 1
        is_held = cells <= min(_MOST_CELLS_HELD, 2 * covered)
        held = np.full(raster.shape, np.nan, np.float32) if is_held else None

        def read(tile: Window) -> tuple[Array, Array, int, bool]:
            """Return a tile's sample, its square extremes, its count of valid cells, and whether it holds fill."""
            bands = list(raster.read(tile))
            values = self._of_bands(bands)
            if held is not None:
                held[tile.slices] = values
            rows, columns = np.divmod(np.arange(0, values.size, stride), tile.shape[1])
            near = [values[rows, np.minimum(columns + lag, tile.shape[1] - 1)] for lag in (0, 1, _FURTHER)]
            sampled = [band[rows, columns] for band in bands]
            sample = np.array([*near, self._blanks(sampled), *sampled])
            # Row 2 holds the further cell, which alone may be a gap.
            is_valid = ~np.isnan(np.delete(sample, 2, axis=0)).any(axis=0)
            squares = _square_extremes(values) if self.may_be_heights else np.empty((2, 0))
            return sample[:, is_valid], squares, int(np.sum(~np.isnan(values))), raster.holds_fill(bands)

        by_tile = runner.survey(read, raster.shape, tile=_TILE, within=footprint)
        samples, squares, valid_counts, holds_fill = zip(*by_tile, strict=True)
        if any(holds_fill):
            raster.warn_of_fill()
        values, beside, further, blanks, *bands = np.concatenate(samples, axis=1)
        if not len(values):
            raise InputError(
                f"{raster.name} has no valid cell for {self.expression.text}: all are nodata, cloud or masked."
            )
        operands = [bands[position] for position in self.needed.values()]
        roles = {role: bands[position] for role, position in self.clues.items()}
        extremes = np.hstack(squares)
        gap_share = (cells - sum(valid_counts)) / cells
        evidence = Evidence(values, beside, further, operands, blanks > 0, extremes, gap_share, **roles)
        return replace(self, held=held), evidence


def _square_extremes(values: Array) -> Array:
    """Cut the values into small squares, and return an array of shape (2, squares).

    The first row holds the highest value of each square. The second holds the greatest of the lowest values of its four
    quarters, so every quarter has a cell at or below that value.
    """
    rows, columns = np.array(values.shape) // (2 * _QUARTER)
    cropped = values[: 2 * _QUARTER * rows, : 2 * _QUARTER * columns]
    cells = cropped.reshape(rows, 2, _QUARTER, columns, 2, _QUARTER)
    highest, lowest = (pick.reduce(pick.reduce(cells, axis=2), axis=-1) for pick in (np.fmax, np.fmin))
    return np.array([np.fmax.reduce(quarters, axis=(1, 3)).ravel() for quarters in (highest, lowest)])


def _usual_expression(catalogue: Catalogue) -> str:
    """Return the default expression: a preset for a raster of several bands, and otherwise its only band."""
    bands = [entry for entry in catalogue.entries if not entry.meaning.is_flags] or catalogue.entries
    if len(bands) > 1:
        catalogue.assume_roles()
        if not catalogue.product and not catalogue.has_roles("nir", "swir1", "swir2"):
            if catalogue.has_roles("green", "swir1"):
                return "mndwi"
            if catalogue.has_roles("green", "nir"):
                return "ndwi"
        return "infrared-sum"
    # Where bands have numbers of their own, b1 would be the sensor's band 1 and not the first that is there.
    if catalogue.product or catalogue.has_numbered_names:
        return band_key(bands[0].alias or bands[0].name) or bands[0].name
    return f"b{[entry is bands[0] for entry in catalogue.entries].index(True) + 1}"
