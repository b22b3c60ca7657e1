"""The index image, which is the band arithmetic that separates water from land, and a sample of its cells."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from geofractal.base.cached import cached
from geofractal.base.types import Array, BoolArray, Indices, Window
from geofractal.engine.running import Runner
from geofractal.errors import InputError
from geofractal.io.raster.band_names import band_key
from geofractal.io.raster.bands import Raster
from geofractal.io.raster.catalogue import Catalogue
from geofractal.io.raster.expression import Expression, expression_of, parse_expression

WATER_SIDES = {"infrared-sum": "low", "mndwi": "high", "ndwi": "high", "ndvi": "low"}
"""The side of the threshold on which water lies, for each named index."""
LARGEST_INDEX = 1.5
"""If all values lie within this distance of 0, they are a normalised index, and neither heights nor decibels."""
_LEAST_DECIBELS = -50
"""No radar sees ground that is darker than this, because its own noise is brighter."""
_MOST_CELLS_HELD = 50_000_000
"""An index up to this size, a whole Landsat scene, is held in memory. A larger index is computed again when needed."""
_SAMPLED_CELLS = 2_000_000
"""Roughly the number of cells that are sampled from a large raster."""
_FEWEST_SAMPLED = 1000
"""About this many cells are sampled at least, even from a mosaic that is nearly all holes."""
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

    expression: Expression
    cells: Indices
    """The (row, column) of each cell."""
    index: Array
    beside: Array
    """The index of each cell's neighbour to the right."""
    operands: dict[str, Array]
    """The values of each band that the expression uses, by its name there."""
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

    @cached
    def is_green(self) -> BoolArray | None:
        """Whether each cell is brighter in green than in the infrared, or None if either band is missing."""
        return None if self.green is None or self.infrared is None else self.green > self.infrared

    @cached
    def brightness(self) -> Array | None:
        """The sum of the infrared bands, or else the power of radar, or else a lone band of brightness, or else None.

        Both infrared bands count, because snow is as dark as water in the short-wave infrared alone.
        """
        if self.nir is not None and self.swir1 is not None:
            return self.nir + self.swir1
        if self.infrared is not None:
            return self.infrared
        if self.decibels is not None:
            return 10 ** (np.clip(self.decibels, -300, 300) / 10)
        return self.index if self.is_brightness else None

    @cached
    def decibels(self) -> Array | None:
        """The mean of the bands, if they are radar in decibels: mostly negative, and within the range of radar."""
        bands = list(self.operands.values())
        if self.infrared is None and all(
            _LEAST_DECIBELS < np.median(band) < -LARGEST_INDEX for band in bands
        ):
            return np.mean(bands, axis=0)
        return None

    @cached
    def is_mask(self) -> bool:
        return bool(((self.index == 0) | (self.index == 1)).all())

    @cached
    def is_brightness(self) -> bool:
        """Whether the index is a single band of brightness, and not a mask, a normalised index or decibels."""
        first, *others = self.operands.values()
        is_lone = not others and np.array_equal(self.index, first)
        return is_lone and not self.is_mask and np.mean(self.index < 0) < np.mean(self.index > 0) / 2

    def only(self, kept: BoolArray) -> "Evidence":
        """Return the evidence of the kept cells alone. ``squares`` and ``gap_share`` stay as they are."""
        if kept.all():
            return self
        per_cell = ("cells", "index", "beside", "is_blank", "green", "nir", "swir1")
        arrays = {name: values[kept] for name in per_cell if (values := getattr(self, name)) is not None}
        return replace(self, operands={name: band[kept] for name, band in self.operands.items()}, **arrays)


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
    black_level: float = 0.0
    """The value that the clues have where no light is reflected. It is taken off, so that their ratios are true."""
    blanks_are_gaps: bool = False
    white: Mapping[str, float] = field(default_factory=dict)
    """A limit for some of the clues. Cells that exceed all of them are snow or cloud, and count as gaps."""
    held: Array | None = None
    """All values of the index, if they are few enough to hold in memory."""

    @classmethod
    def of(cls, catalogue: Catalogue, text: str | None) -> "Index":
        """Parse an expression or the name of a preset, and open the bands that it needs, along with the clues.

        All bands are read on the coarsest grid that the expression uses. Without ``text``, the usual expression for the
        raster is taken.
        """
        catalogue.chosen_by = "expression"
        text = usual_expression(catalogue) if text is None else text
        expression = expression_of(text)
        if expression.index == "ndvi" and any(entry.name.lower() == "ndvi" for entry in catalogue.entries):
            # Many stacks hold this index as a band, often scaled, and a threshold then refers to that band.
            expression = parse_expression(text)
        side = WATER_SIDES.get(expression.index, "auto")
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
        is_unscaled = all(band.scale == 1 for band in raster.bands)
        black_level = catalogue.product.sensor.black_level if catalogue.product and is_unscaled else 0.0
        return cls(raster, expression, side, positions(needed), positions(clues), may_be_heights, black_level)

    def values(self, window: Window) -> Array:
        """Return the index in a window as a new float32 array, with NaN in the gaps."""
        if self.held is not None:
            return self.held[window.slices].copy()
        return self._of_bands(list(self.raster.read(window))).astype(np.float32)

    def _of_bands(self, bands: list[Array]) -> Array:
        values = self.expression.compute({name: bands[position] for name, position in self.needed.items()})
        if self.white:
            is_white = np.all([self._clue(bands, role) > limit for role, limit in self.white.items()], axis=0)
            values = np.where(is_white, np.nan, values)
        return np.where(self._blanks(bands), np.nan, values) if self.blanks_are_gaps else values

    def _clue(self, bands: list[Array], role: str) -> Array:
        return bands[self.clues[role]] - np.float32(self.black_level)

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

        def read(tile: Window) -> tuple[Array, Indices, Array, int, bool]:
            """Return a tile's sample and its cells, square extremes and valid count, and whether it holds fill."""
            bands = list(raster.read(tile))
            values = self._of_bands(bands)
            if held is not None:
                held[tile.slices] = values
            rows, columns = np.divmod(np.arange(0, values.size, stride), tile.shape[1])
            near = [values[rows, np.minimum(columns + lag, tile.shape[1] - 1)] for lag in (0, 1)]
            sampled = [band[rows, columns] for band in bands]
            sample = np.array([*near, self._blanks(sampled), *sampled])
            is_valid = ~np.isnan(sample).any(axis=0)
            places = np.column_stack([rows[is_valid] + tile.top, columns[is_valid] + tile.left]).astype(
                np.int32
            )
            squares = _square_extremes(values) if self.may_be_heights else np.empty((2, 0))
            valid_count = values.size - np.count_nonzero(np.isnan(values))
            return sample[:, is_valid], places, squares, int(valid_count), raster.holds_fill(bands)

        by_tile = runner.survey(read, raster.shape, tile=_TILE, within=footprint)
        samples, places, squares, valid_counts, holds_fill = zip(*by_tile, strict=True)
        if any(holds_fill):
            raster.warn_of_fill()
        values, beside, blanks, *bands = np.concatenate(samples, axis=1)
        if not len(values):
            raise InputError(
                f"{raster.name} has no valid cell for {self.expression.text}: all are nodata, cloud or masked. "
                "Check `nodata`, `mask` and `invert_mask=True`, or use a scene with less cloud."
            )
        operands = {name: bands[position] for name, position in self.needed.items()}
        roles = {role: self._clue(bands, role) for role in self.clues}
        extremes = np.hstack(squares)
        gap_share = (cells - sum(valid_counts)) / cells
        evidence = Evidence(
            self.expression,
            np.vstack(places),
            values,
            beside,
            operands,
            blanks > 0,
            extremes,
            gap_share,
            **roles,
        )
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


def usual_expression(catalogue: Catalogue) -> str:
    """Return the default expression: a preset for a raster of several bands, and otherwise its only band."""
    if len(bands := band_expressions(catalogue)) == 1:
        return bands[0]
    catalogue.assume_roles()
    if not catalogue.product and not catalogue.has_roles("nir", "swir1", "swir2"):
        if catalogue.has_roles("green", "swir1"):
            return "mndwi"
        if catalogue.has_roles("green", "nir"):
            return "ndwi"
    return "infrared-sum"


def lacks_usual_bands(catalogue: Catalogue) -> bool:
    """Tell whether a plain raster has several bands, but not the roles that any preset needs."""
    if catalogue.product or usual_expression(catalogue) != "infrared-sum":
        return False
    return not catalogue.has_roles("nir", "swir1", "swir2")


def band_expressions(catalogue: Catalogue) -> list[str]:
    """Return the name that each band has in an expression. Quality bands are left out, unless there is no other."""
    entries = list(enumerate(catalogue.entries, 1))
    bands = [(number, entry) for number, entry in entries if not entry.meaning.is_flags] or entries
    # Where bands have numbers of their own, b1 would be the sensor's band 1 and not the first that is there.
    if catalogue.product or catalogue.has_numbered_names:
        return [band_key(entry.alias or entry.name) or entry.name for _, entry in bands]
    return [f"b{number}" for number, _ in bands]
