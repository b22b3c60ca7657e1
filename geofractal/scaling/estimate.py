"""The result for one array or geometry."""

import html
import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from geofractal.scaling.curve import ScalingCurve
from geofractal.scaling.fitting import Fits
from geofractal.scaling.flags import FLAGS, split_flags

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """A fractal dimension, with what is needed to judge it. Scales are in the unit of the input."""

    method: str
    dimension: float
    ci: tuple[float, float]
    """The 95% interval of sampling error over the fitted range."""
    hurst: float
    amplitude: float
    """The fitted statistic at a scale of 1; for the variogram, the RMS difference there."""
    r2: float
    scale_range: tuple[float, float]
    samples: int
    flags: tuple[str, ...]
    curve: ScalingCurve
    fit_error: float
    """The regression's standard error, as the literature quotes it. Far too small to be an error bar."""
    crossover: float
    """The scale at which the curve bends. NaN unless it is flagged ``curved``, as are the next two."""
    dimension_below: float
    dimension_above: float
    raw_dimension: float
    """D before calibration."""
    extras: dict[str, float] = field(default_factory=dict)
    """Descriptors and per-direction results, under the names of their table columns."""

    def plot(self, ax: "Axes | None" = None, *, unit: str = "input units") -> "Axes":
        """Draw the log-log curve and its fit, on ``ax`` or on a new pyplot figure."""
        from geofractal.report.curves import plot_estimate

        return plot_estimate(self, ax, unit)

    def __repr__(self) -> str:
        flags = f", flags={self.flags}" if self.flags else ""
        return (
            f"Estimate({self.method}, dimension={self.dimension:.3f}, ci=({self.ci[0]:.3f}, {self.ci[1]:.3f}), "
            f"scale_range=({self.scale_range[0]:.4g}, {self.scale_range[1]:.4g}){flags})"
        )

    def _repr_html_(self) -> str:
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
        rows |= {name: f"{value:.4g}" for name, value in self.extras.items()}
        rows |= {name: FLAGS[name] for name in self.flags}
        cells = "".join(
            f'<tr><th>{html.escape(name)}</th><td style="text-align:left">{html.escape(text)}</td></tr>'
            for name, text in rows.items()
        )
        return f"<table>{cells}</table>"


def first_estimate(method: str, fits: Fits) -> Estimate:
    numbers = {name: float(column[0]) for name, column in fits.columns.items()}
    measured = fits.counts[0] > 0
    plain = (
        "dimension",
        "hurst",
        "amplitude",
        "r2",
        "fit_error",
        "crossover",
        "dimension_below",
        "dimension_above",
    )
    return Estimate(
        method=method,
        raw_dimension=numbers.pop("raw_dimension", numbers["dimension"]),
        ci=(numbers.pop("ci_low"), numbers.pop("ci_high")),
        scale_range=(numbers.pop("scale_min"), numbers.pop("scale_max")),
        samples=int(numbers.pop("samples")),
        flags=split_flags(fits.flag_texts()[0]),
        curve=ScalingCurve(
            scales=fits.scales[0, measured],
            values=fits.values[0, measured],
            counts=fits.counts[0, measured],
            directions=fits.directions[measured],
            fitted=fits.fitted[0, measured],
            statistic=fits.law.statistic,
            scale_name=fits.law.scale,
        ),
        extras={name: value for name, value in numbers.items() if name not in plain},
        **{name: numbers[name] for name in plain},
    )
