"""The index image: the band arithmetic that is to part water from land."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from geofractal.base.types import Array, Window, cut_into_tiles
from geofractal.engine.running import Runner
from geofractal.errors import InputError
from geofractal.io.raster.bands import Raster
from geofractal.io.raster.catalogue import Catalogue
from geofractal.io.raster.expression import Expression, parse_expression

PRESETS = {
    "infrared-sum": ("nir+swir1+swir2", "low"),
    "mndwi": ("(green-swir1)/(green+swir1)", "high"),
    "ndwi": ("(green-nir)/(green+nir)", "high"),
}
MOST_CELLS = 400_000_000
"""Water bodies are found on the whole image at once, at about 14 bytes a cell."""
_SAMPLED_CELLS = 2_000_000
_TILE = (512, 1024)
"""Fixed, so that the sample and hence the threshold do not depend on the number of workers."""


@dataclass(frozen=True)
class Evidence:
    """A sample of the valid cells. A band is None where the raster has no such role."""

    index: Array
    beside: Array
    """The index of each cell's neighbour."""
    operands: list[Array]
    """The bands of the expression."""
    green: Array | None = None
    nir: Array | None = None
    swir1: Array | None = None

    @property
    def infrared(self) -> Array | None:
        return self.nir if self.swir1 is None else self.swir1

    @property
    def is_mask(self) -> bool:
        return bool(np.isin(self.index, (0, 1)).all())

    def without_roles(self) -> "Evidence":
        return Evidence(self.index, self.beside, self.operands)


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
        if (cells := math.prod(raster.shape)) > MOST_CELLS:
            raise InputError(
                f"{raster.name} has {cells:,} cells; a coastline takes at most {MOST_CELLS:,}. Crop it."
            )

        def places(bands: dict[str, int]) -> dict[str, int]:
            return {name: opened.index(band) for name, band in bands.items()}

        may_be_heights = len(expression.steps) == 1 and not (clues or catalogue.product)
        return cls(raster, expression, side, places(needed), places(clues), may_be_heights)

    def nodata(self, values: Array) -> Array:
        """The gaps of the index that no mask has made."""
        gaps = np.isnan(values)
        with self.raster.reading():
            for tile, mask in product(cut_into_tiles(gaps.shape, _TILE), self.raster.masks):
                gaps[tile.slices] &= ~mask.gaps(tile)
        return gaps

    def read(self, runner: Runner) -> tuple[Array, Evidence]:
        with self.raster.reading():
            return _read_index(self.raster, self.expression, self.needed, self.clues, runner)


def _usual_expression(catalogue: Catalogue) -> str:
    if len(catalogue.entries) > 1:
        catalogue.assume_roles()
        lacks_swir = not catalogue.has_roles("nir", "swir1", "swir2")
        fallbacks = [
            name for name, role in (("mndwi", "swir1"), ("ndwi", "nir")) if catalogue.has_roles("green", role)
        ]
        return fallbacks[0] if lacks_swir and fallbacks and not catalogue.product else "infrared-sum"
    # In a product, b1 would be the sensor's band 1 and not the first that is there.
    return catalogue.entries[0].name if catalogue.product else "b1"


def _read_index(
    raster: Raster, expression: Expression, needed: dict[str, int], clues: dict[str, int], runner: Runner
) -> tuple[Array, Evidence]:
    stride = max(math.prod(raster.shape) // _SAMPLED_CELLS, 1) | 1
    index = np.empty(raster.shape, np.float32)

    def read(tile: Window) -> tuple[Array, bool]:
        bands = list(raster.read(tile))
        values = expression.compute({name: bands[position] for name, position in needed.items()})
        index[tile.slices] = values
        beside = np.roll(values, -1, axis=1)
        beside[:, -1] = values[:, -1]
        sample = np.array([one.ravel()[::stride] for one in (values, beside, *bands)])
        return sample[:, ~np.isnan(sample).any(axis=0)], raster.holds_fill(bands)

    tiles = cut_into_tiles(raster.shape, _TILE)
    samples, suspect = zip(*runner.map(read, tiles, len(tiles)), strict=True)
    if any(suspect):
        raster.warn_of_fill()
    values, beside, *bands = np.concatenate(samples, axis=1)
    if not len(values):
        raise InputError(
            f"{raster.name} has no valid cell for {expression.text}: all are nodata, cloud or masked."
        )
    roles = {role: bands[position] for role, position in clues.items()}
    return index, Evidence(values, beside, [bands[position] for position in needed.values()], **roles)
