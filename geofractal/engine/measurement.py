"""What a zonal run measures. Surfaces and patterns each have a subclass of ``Measurement``."""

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
