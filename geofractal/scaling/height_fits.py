"""The fit of a surface or a profile, and the steps that follow it: roughness, moments, tilt and sill."""

from typing import Protocol

from geofractal.base.types import Array, BoolArray
from geofractal.scaling.curve import CurveBatch
from geofractal.scaling.fits import Fits
from geofractal.scaling.fitting import fit_curves
from geofractal.scaling.selection import Limits


class HeightDifferences(Protocol):
    """The plain differences of the heights behind a batch of curves, whichever method made those curves.

    Surfaces have summed them beforehand. Profiles compute them once the fit has shown which lags are needed.
    """

    def roughness(self, fits: Fits) -> dict[str, Array]:
        """Return the columns of the roughness, which is the RMS difference at the start of the fitted range."""

    def exponents(self, fits: Fits) -> dict[str, Array]:
        """Return the columns of the exponents of the moments that the user asked for, if any."""

    def is_tilted(self, fits: Fits) -> BoolArray:
        """Tell for each curve whether a slope of the ground drives D."""


def fit_heights(curves: CurveBatch, limits: Limits, differences: HeightDifferences, is_auto: bool) -> Fits:
    """Fit D, and add the results and flags that all heights get. ``is_auto`` says that "auto" chose the range."""
    fits = fit_curves(curves, limits)
    fits.columns |= differences.roughness(fits) | differences.exponents(fits)
    if not fits.law.detrends:
        fits.flag_measured("tilted", differences.is_tilted(fits))
    if is_auto:
        fits.flag_sill()
    return fits
