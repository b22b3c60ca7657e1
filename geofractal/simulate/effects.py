"""What a sensor and its processing do to the ground on the way into a raster: blur, noise, rounding and the like."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from geofractal.base.types import Array
from geofractal.errors import finite, not_negative

FINER = 4
"""The number of simulated samples along the side of a cell, for the effects that average over the ground."""
_BLUR_REACH = 4
"""The reach of the Gaussian blur, in standard deviations."""


@dataclass(frozen=True, kw_only=True)
class Effects:
    """The effects to apply to simulated ground, in the order in which they act.

    ``simulate.surface`` describes each of them.
    """

    blur: float = 0.0
    cell_means: bool = False
    resampled: bool = False
    tilt: float = 0.0
    noise: float = 0.0
    rounding: float = 0.0

    def __post_init__(self) -> None:
        finite("tilt", self.tilt)
        for name in ("blur", "noise", "rounding"):
            not_negative(name, getattr(self, name))

    @property
    def refinement(self) -> int:
        """How many times finer than the raster the ground must be simulated."""
        return FINER if self.blur or self.cell_means else 1

    @property
    def margin(self) -> int:
        """The number of extra cells to simulate on each side, so that no filter meets an edge."""
        return int(np.ceil(_BLUR_REACH * self.blur)) + (1 if self.resampled else 0)

    def apply(self, ground: Array, refinement: int, margin: int, random: np.random.Generator) -> Array:
        """Return the raster that results from ``ground``, without the margin.

        ``ground`` has ``refinement`` samples along each cell, and ``margin`` extra cells on each side. Both may be
        larger than these effects need.
        """
        if self.blur:
            ground = ndimage.gaussian_filter(ground, self.blur * refinement, truncate=_BLUR_REACH)
        cells = ground.reshape(
            [length for side in ground.shape for length in (side // refinement, refinement)]
        )
        within_cell = tuple(range(1, cells.ndim, 2))
        z = cells.mean(axis=within_cell) if self.cell_means else cells[(slice(None), 0) * ground.ndim]
        if self.resampled:
            z = ndimage.shift(z, 0.5, order=1, mode="nearest")
        z = z[tuple(slice(margin, side - margin) for side in z.shape)]
        z = z + self.tilt * np.arange(z.shape[-1])
        if self.noise:
            z += self.noise * random.standard_normal(z.shape)
        return np.round(z / self.rounding) * self.rounding if self.rounding else z


USUAL_EFFECTS = {
    "none": Effects(),
    "cell_means": Effects(cell_means=True),
    "blur": Effects(blur=0.5),
    "resampled": Effects(cell_means=True, resampled=True),
    "noise": Effects(noise=0.5),
    "rounding": Effects(rounding=1),
    "tilt": Effects(tilt=0.5),
    "all": Effects(blur=0.5, cell_means=True, resampled=True, tilt=0.5, noise=0.5, rounding=1),
}
"""The effects that ``validate`` offers by name. Their sizes suit ground whose neighbouring cells differ by 1."""
