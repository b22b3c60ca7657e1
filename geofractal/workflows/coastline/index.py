"""The index image: the band arithmetic that is to part water from land."""

import math
from dataclasses import dataclass, replace

import numpy as np

from geofractal.base.cached import cached
from geofractal.base.types import Array, Window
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
_MOST_CELLS_HELD = 50_000_000
"""A whole Landsat scene. Of anything larger, the index is computed again where it is needed."""
_SAMPLED_CELLS = 2_000_000
_FURTHER, _SQUARE = 4, 16
_TILE = (512, 1024)
"""Fixed, so that the sample and hence the threshold do not depend on the number of workers."""


@dataclass(frozen=True)
class Evidence:
    """A sample of the valid cells. A band is None where the raster has no such role."""

    index: Array
    beside: Array
    """The index of each cell's neighbour."""
    further: Array
    """That of a cell some way off."""
    operands: list[Array]
    """The bands of the expression."""
    is_blank: Array
    """Whether all bands store 0."""
    squares: Array
    """Of small squares: the highest index, and the greatest of their quarters' lowest."""
    gap_share: float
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
        """Whether it is a lone band, and no mask or normalised index."""
        is_lone = len(self.operands) == 1 and np.array_equal(self.index, self.operands[0])
        return is_lone and not self.is_mask and np.mean(self.index < 0) < np.mean(self.index > 0) / 2

    def only(self, kept: Array) -> "Evidence":
        of_cells = ("index", "beside", "further", "is_blank", "green", "nir", "swir1")
        arrays = {name: values[kept] for name in of_cells if (values := getattr(self, name)) is not None}
        return replace(self, operands=[band[kept] for band in self.operands], **arrays)


@dataclass(frozen=True)
class Index:
    raster: Raster
    expression: Expression
    side: str
    """Where a preset has its water; otherwise "auto"."""
    needed: dict[str, int]
    """Each name in the expression, with its band's place in the raster."""
    clues: dict[str, int]
    """The same for the roles that show whether something is water."""
    may_be_heights: bool
    blanks_are_gaps: bool = False
    most_green: float | None = None
    """Brighter cells are snow or cloud, and gaps."""
    held: Array | None = None
    """All its values, if they are few enough."""

    @classmethod
    def of(cls, catalogue: Catalogue, text: str | None) -> "Index":
        catalogue.chosen_by = "expression"
        text = _usual_expression(catalogue) if text is None else text
        formula, side = PRESETS.get(text.strip().lower(), (text, "auto"))
        expression = parse_expression(formula)
        catalogue.assume_roles()
        needed = {name: catalogue.find(name) for name in expression.names}
        clues = {
            role: catalogue.find(role) for role in ("green", "nir", "swir1") if catalogue.has_roles(role)
        }
        grid = catalogue.grid(catalogue.by_grid(list(needed.values()))[0][0])
        clues = {role: band for role, band in clues.items() if catalogue.fits_onto(band, grid)}
        opened = sorted({*needed.values(), *clues.values()})
        raster = catalogue.open(opened, onto=grid)

        def places(bands: dict[str, int]) -> dict[str, int]:
            return {name: opened.index(band) for name, band in bands.items()}

        may_be_heights = len(expression.steps) == 1 and not (clues or catalogue.product)
        return cls(raster, expression, side, places(needed), places(clues), may_be_heights)

    def values(self, window: Window) -> Array:
        """A new float32 array."""
        if self.held is not None:
            return self.held[window.slices].copy()
        return self._of_bands(list(self.raster.read(window))).astype(np.float32)

    def _of_bands(self, bands: list[Array]) -> Array:
        values = self.expression.compute({name: bands[place] for name, place in self.needed.items()})
        if self.most_green is not None:
            values = np.where(bands[self.clues["green"]] > self.most_green, np.nan, values)
        return np.where(self._blanks(bands), np.nan, values) if self.blanks_are_gaps else values

    def _blanks(self, bands: list[Array]) -> Array:
        return np.all(
            [values == band.offset for values, band in zip(bands, self.raster.bands, strict=True)], axis=0
        )

    def nodata(self, values: Array, window: Window) -> Array:
        """The gaps of the index that no mask has made."""
        gaps = np.isnan(values)
        for mask in self.raster.masks:
            gaps &= ~mask.gaps(window)
        return gaps

    def survey(self, runner: Runner) -> tuple["Index", Evidence]:
        raster, cells = self.raster, math.prod(self.raster.shape)
        stride = max(cells // _SAMPLED_CELLS, 1) | 1
        held = np.empty(raster.shape, np.float32) if cells <= _MOST_CELLS_HELD else None

        def read(tile: Window) -> tuple[Array, Array, int, bool]:
            bands = list(raster.read(tile))
            values = self._of_bands(bands)
            if held is not None:
                held[tile.slices] = values
            rows, columns = np.divmod(np.arange(0, values.size, stride), tile.shape[1])
            near = [values[rows, np.minimum(columns + step, tile.shape[1] - 1)] for step in (0, 1, _FURTHER)]
            sampled = [band[rows, columns] for band in bands]
            sample = np.array([*near, self._blanks(sampled), *sampled])
            known = ~np.isnan(np.delete(sample, 2, axis=0)).any(axis=0)
            squares = _squares(values) if self.may_be_heights else np.empty((2, 0))
            return sample[:, known], squares, int(np.isnan(values).sum()), raster.holds_fill(bands)

        samples, squares, gaps, suspect = zip(*runner.survey(read, raster.shape, tile=_TILE), strict=True)
        if any(suspect):
            raster.warn_of_fill()
        values, beside, further, blanks, *bands = np.concatenate(samples, axis=1)
        if not len(values):
            raise InputError(
                f"{raster.name} has no valid cell for {self.expression.text}: all are nodata, cloud or masked."
            )
        operands = [bands[place] for place in self.needed.values()]
        roles = {role: bands[place] for role, place in self.clues.items()}
        return replace(self, held=held), Evidence(
            values, beside, further, operands, blanks > 0, np.hstack(squares), sum(gaps) / cells, **roles
        )


def _squares(values: Array) -> Array:
    rows, columns = np.array(values.shape) // (2 * _SQUARE)
    cells = values[: 2 * _SQUARE * rows, : 2 * _SQUARE * columns].reshape(
        rows, 2, _SQUARE, columns, 2, _SQUARE
    )
    highest, lowest = (one.reduce(one.reduce(cells, axis=2), axis=-1) for one in (np.fmax, np.fmin))
    return np.array([np.fmax.reduce(one, axis=(1, 3)).ravel() for one in (highest, lowest)])


def _usual_expression(catalogue: Catalogue) -> str:
    bands = [entry for entry in catalogue.entries if not entry.meaning.is_flags] or catalogue.entries
    if len(bands) > 1:
        catalogue.assume_roles()
        lacks_swir = not catalogue.has_roles("nir", "swir1", "swir2")
        fallbacks = [
            name for name, role in (("mndwi", "swir1"), ("ndwi", "nir")) if catalogue.has_roles("green", role)
        ]
        return fallbacks[0] if lacks_swir and fallbacks and not catalogue.product else "infrared-sum"
    # Where bands have numbers of their own, b1 would be the sensor's band 1 and not the first that is there.
    if catalogue.product or catalogue.has_own_numbers:
        return band_key(bands[0].alias or bands[0].name) or bands[0].name
    return f"b{[entry is bands[0] for entry in catalogue.entries].index(True) + 1}"
