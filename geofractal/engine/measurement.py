"""What a zonal run measures. Surfaces and patterns each have a subclass of ``Measurement``.

The engine uses these terms:

* A *plan* is a method on one grid: its lags, the kernel that sums a tile, and its law.
* A *law* is the formula that turns the log-log slope of a curve into D. For the variogram it is D = 3 − slope / 2.
* A *jackknife block* is one of about 16 square parts of a zone. Sums are kept apart by block, so that D can be fitted
  again without each block in turn. The scatter of those fits gives an interval.
* The *comparison lattice* is one set of squares, 64 cells wide or more, that is laid over all the zones. A *replicate*
  is one zone's share of one lattice square. Unlike blocks, these squares are common to all zones, so ``compare`` can
  test two land types against each other on the same ground. Replicates play no part in a zone's own D.

``kernels/tiles.py`` defines the terms inside a tile: core, halo, slot, pack and bundle.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from geofractal.base.types import Spacings
from geofractal.engine.replicates import Columns, replicate_columns
from geofractal.engine.zone_sums import ZoneSums
from geofractal.estimators.support.surface.plans import Domain, SurfacePlan
from geofractal.scaling.curve import CurveBatch
from geofractal.scaling.fits import Fits
from geofractal.scaling.selection import Limits


@dataclass(frozen=True)
class Measurement(ABC):
    """The sums to take in each zone, and the way from those sums to the zone's results.

    A measurement is sent to the workers, so it holds none of the input data.
    """

    inspects_cells: ClassVar[bool]
    """Whether the cells are also checked for ties, saturation, fill values and spikes, or are only counted."""

    domain: Domain
    methods: dict[str, SurfacePlan]
    """The plan of each method that the user chose. A plan holds the method's lags, its kernel and its law."""
    auxiliary: dict[str, SurfacePlan]
    """Further plans that are summed in the same pass, for results other than D."""
    replicated: list[str]
    """The names of the plans that are also summed for each square of the comparison lattice."""

    @property
    def plans(self) -> dict[str, SurfacePlan]:
        return self.methods | self.auxiliary

    def curves(self, name: str, sums: ZoneSums, spacing: Spacings) -> CurveBatch:
        """Return the scaling curves of one plan, with one curve for each row of ``sums``."""
        return sums.curves(name, self.plans[name], spacing)

    @abstractmethod
    def fit(self, method: str, limits: Limits, sums: ZoneSums, spacing: Spacings) -> Fits:
        """Fit D and the other results for each row of ``sums``. Rows are independent, so any subset may be passed."""

    def replicates(
        self, method: str, limits: Limits, band: ZoneSums, spacing: Spacings, fits: Fits
    ) -> Columns:
        """Return one method's columns of ``Results.replicates``, for all the zones of one band."""
        if method not in self.replicated:
            return {}
        return replicate_columns(band, method, self.methods[method], spacing, fits)
