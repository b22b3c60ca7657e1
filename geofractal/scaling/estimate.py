"""The public result for one array or geometry."""

import html
import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from geofractal.options.docstrings import public
from geofractal.scaling.curve import ScalingCurve
from geofractal.scaling.fits import Fits
from geofractal.scaling.flags import FLAGS, split_flags
from geofractal.scaling.three_states import ANSWER_COLUMNS, ANSWER_WORDS, as_answer

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """A fractal dimension, with what is needed to judge it. Scales are in the unit of the input's distances.

    Parameters
    ----------
    method : str
        The method's name.
    dimension : float
        D, as measured: it is never clipped. NaN if the data allow none, and then a flag says why.
    ci : (float, float)
        The 95% interval of sampling error over the fitted range.
    hurst : float
        3 − D for a surface, and 2 − D for a profile or line.
    amplitude : float
        The fitted statistic at a scale of 1. For the variogram, the RMS difference there, in height units.
    r2 : float
        The share of the log values' variance that the fit explains.
    scale_range : (float, float)
        The least and greatest scale fitted.
    samples : int
        Valid cells, points or vertices.
    flags : tuple of str
        The reasons to doubt D. ``geofractal methods`` explains each flag.
    curve : ScalingCurve
        The statistic against scale.
    fit_error : float
        The regression's standard error, as the literature quotes it. It is far too small to be an error bar.
    crossover : float
        The scale at which the curve bends, inside the fitted range or beyond it. NaN if it is straight.
    dimension_below : float
        D below the crossover.
    dimension_above : float
        D above the crossover.
    raw_dimension : float
        D before calibration.
    extras : dict
        Further results, such as descriptors and D per direction, under the names of their table columns.
        All are numbers, except that ``multifractal`` is True, False, or None if the data cannot tell.

    Examples
    --------
    >>> import geofractal as gf
    >>> estimate = gf.surface_dimension(gf.simulate.surface(128, 0.5, seed=1))
    >>> estimate.ci[0] < 2.5 < estimate.ci[1], estimate.samples
    (True, 16384)
    """

    method: str
    dimension: float
    ci: tuple[float, float]
    hurst: float
    amplitude: float
    r2: float
    scale_range: tuple[float, float]
    samples: int
    flags: tuple[str, ...]
    curve: ScalingCurve
    fit_error: float
    crossover: float
    dimension_below: float
    dimension_above: float
    raw_dimension: float
    extras: dict[str, Any] = field(default_factory=dict)

    @public()
    def plot(self, ax: "Axes | None" = None, *, unit: str = "input units") -> "Axes":
        """Draw the log-log curve and its fit, with the fitted range shaded.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default on a new pyplot figure, with D against scale below it.
        unit : str
            The unit of the scales, for the label.

        Returns
        -------
        matplotlib Axes
            The Axes on which the curve is drawn.

        Examples
        --------
        >>> import geofractal as gf
        >>> gf.surface_dimension(gf.simulate.surface(64, 0.5, seed=1), spacing=30).plot(unit="m").get_xlabel()
        'lag (m)'
        """
        from geofractal.report.figures.curves import plot_estimate

        return plot_estimate(self, ax, unit)

    def __repr__(self) -> str:
        flags = f", flags={self.flags}" if self.flags else ""
        return (
            f"Estimate({self.method}, dimension={self.dimension:.3f}, ci=({self.ci[0]:.3f}, {self.ci[1]:.3f}), "
            f"scale_range=({self.scale_range[0]:.4g}, {self.scale_range[1]:.4g}){flags})"
        )

    def _repr_html_(self) -> str:
        """Return the estimate as an HTML table, for a notebook."""
        rows = {
            "D": f"{self.dimension:.3f} (95% interval {self.ci[0]:.3f} to {self.ci[1]:.3f})",
            "Method": self.method,
            "H": f"{self.hurst:.3f}",
            "Scales": f"{self.scale_range[0]:.4g} to {self.scale_range[1]:.4g}",
            "R²": f"{self.r2:.4f}",
            "Samples": f"{self.samples:,}",
        }
        if math.isfinite(self.crossover):
            rows["Crossover"] = (
                f"{self.crossover:.4g}: D = {self.dimension_below:.2f} below, {self.dimension_above:.2f} above"
            )
        rows |= {
            name: ANSWER_WORDS[value] if name in ANSWER_COLUMNS else f"{value:.4g}"
            for name, value in self.extras.items()
        }
        rows |= {name: FLAGS[name] for name in self.flags}
        cells = "".join(
            f'<tr><th>{html.escape(name)}</th><td style="text-align:left">{html.escape(text)}</td></tr>'
            for name, text in rows.items()
        )
        return f"<table>{cells}</table>"


def first_estimate(method: str, fits: Fits) -> Estimate:
    """Return the first row of ``fits`` as an ``Estimate``. Columns that have no field of their own go to ``extras``."""
    numbers = {name: float(column[0]) for name, column in fits.columns.items()}
    measured = fits.points["count"][0] > 0
    points = {name: column[0, measured] for name, column in fits.points.items()}
    return Estimate(
        method=method,
        raw_dimension=numbers.pop("raw_dimension", numbers["dimension"]),
        dimension=numbers.pop("dimension"),
        hurst=numbers.pop("hurst"),
        amplitude=numbers.pop("amplitude"),
        r2=numbers.pop("r2"),
        fit_error=numbers.pop("fit_error"),
        crossover=numbers.pop("crossover"),
        dimension_below=numbers.pop("dimension_below"),
        dimension_above=numbers.pop("dimension_above"),
        ci=(numbers.pop("ci_low"), numbers.pop("ci_high")),
        scale_range=(numbers.pop("scale_min"), numbers.pop("scale_max")),
        samples=int(numbers.pop("samples")),
        flags=split_flags(fits.flag_texts()[0]),
        curve=ScalingCurve(
            scales=points["scale"],
            values=points["value"],
            counts=points["count"],
            directions=fits.directions[measured],
            fitted=points["fitted"],
            statistic=fits.law.statistic,
            scale_name=fits.law.scale,
            fit=points["fit"],
            local_dimension=points["local_dimension"],
            local_ci=np.column_stack([points["local_ci_low"], points["local_ci_high"]]),
            lacunarity=points.get("lacunarity", np.empty(0)),
        ),
        extras={
            name: as_answer(value) if name in ANSWER_COLUMNS else value for name, value in numbers.items()
        },
    )
