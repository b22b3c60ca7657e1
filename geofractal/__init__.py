"""Fractal analysis of terrain, satellite imagery and coastlines.

The names in ``__all__`` are the public interface. They load on first use, so that importing the
package, and ``geofractal --help``, stay quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from geofractal._version import __version__
from geofractal.errors import GeofractalError, GeofractalWarning

if TYPE_CHECKING:
    from geofractal import simulate
    from geofractal.scaling.curve import ScalingCurve
    from geofractal.scaling.estimate import Estimate
    from geofractal.workflows.coastline import extract_coastline
    from geofractal.workflows.compare import Comparison, compare
    from geofractal.workflows.contours import extract_contours
    from geofractal.workflows.curve import curve_dimension
    from geofractal.workflows.lines import analyze_lines
    from geofractal.workflows.maps import dimension_map
    from geofractal.workflows.profile import profile_dimension
    from geofractal.workflows.profiles import analyze_profiles
    from geofractal.workflows.results import Results, read_results
    from geofractal.workflows.surface import surface_dimension
    from geofractal.workflows.zonal import analyze_raster

_HOMES = {
    "Comparison": "workflows.compare",
    "Estimate": "scaling.estimate",
    "Results": "workflows.results",
    "ScalingCurve": "scaling.curve",
    "analyze_lines": "workflows.lines",
    "analyze_profiles": "workflows.profiles",
    "analyze_raster": "workflows.zonal",
    "compare": "workflows.compare",
    "curve_dimension": "workflows.curve",
    "dimension_map": "workflows.maps",
    "extract_coastline": "workflows.coastline",
    "extract_contours": "workflows.contours",
    "profile_dimension": "workflows.profile",
    "read_results": "workflows.results",
    "surface_dimension": "workflows.surface",
}

__all__ = [
    "Comparison",
    "Estimate",
    "GeofractalError",
    "GeofractalWarning",
    "Results",
    "ScalingCurve",
    "__version__",
    "analyze_lines",
    "analyze_profiles",
    "analyze_raster",
    "compare",
    "curve_dimension",
    "dimension_map",
    "extract_coastline",
    "extract_contours",
    "profile_dimension",
    "read_results",
    "simulate",
    "surface_dimension",
]


def __getattr__(name: str) -> Any:
    if name == "simulate":
        return import_module("geofractal.simulate")
    if name in _HOMES:
        return getattr(import_module(f"geofractal.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'geofractal' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
