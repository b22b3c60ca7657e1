"""Fractal analysis of terrain, satellite imagery and coastlines.

The names in ``__all__`` are the public interface. They load on first use, so that importing the
package, and ``geofractal --help``, stay quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from geofractal._version import __version__
from geofractal.errors import GeofractalError, GeofractalWarning, InputError, OptionError, OutputError

if TYPE_CHECKING:
    from geofractal import simulate
    from geofractal.results.tables import Results, read_results
    from geofractal.scaling.curve import ScalingCurve
    from geofractal.scaling.estimate import Estimate
    from geofractal.workflows.coastline.extraction import analyze_coastline, extract_coastline
    from geofractal.workflows.comparison.groups import compare
    from geofractal.workflows.comparison.outcome import Comparison
    from geofractal.workflows.lines.contours import analyze_contours, extract_contours
    from geofractal.workflows.lines.files import analyze_lines
    from geofractal.workflows.lines.geometry import curve_dimension
    from geofractal.workflows.maps.files import dimension_map
    from geofractal.workflows.pattern.array import pattern_dimension
    from geofractal.workflows.pattern.files import analyze_patterns
    from geofractal.workflows.profile.array import profile_dimension
    from geofractal.workflows.profile.files import analyze_profiles
    from geofractal.workflows.surface.array import surface_dimension
    from geofractal.workflows.surface.raster import analyze_raster

_HOMES = {
    "results.tables": "Results read_results",
    "scaling.curve": "ScalingCurve",
    "scaling.estimate": "Estimate",
    "workflows.coastline.extraction": "analyze_coastline extract_coastline",
    "workflows.comparison.groups": "compare",
    "workflows.comparison.outcome": "Comparison",
    "workflows.lines.contours": "analyze_contours extract_contours",
    "workflows.lines.files": "analyze_lines",
    "workflows.lines.geometry": "curve_dimension",
    "workflows.pattern.array": "pattern_dimension",
    "workflows.pattern.files": "analyze_patterns",
    "workflows.profile.array": "profile_dimension",
    "workflows.profile.files": "analyze_profiles",
    "workflows.surface.array": "surface_dimension",
    "workflows.maps.files": "dimension_map",
    "workflows.surface.raster": "analyze_raster",
}

__all__ = [
    "Comparison",
    "Estimate",
    "GeofractalError",
    "GeofractalWarning",
    "InputError",
    "OptionError",
    "OutputError",
    "Results",
    "ScalingCurve",
    "__version__",
    "analyze_coastline",
    "analyze_contours",
    "analyze_lines",
    "analyze_patterns",
    "analyze_profiles",
    "analyze_raster",
    "compare",
    "curve_dimension",
    "dimension_map",
    "extract_coastline",
    "extract_contours",
    "pattern_dimension",
    "profile_dimension",
    "read_results",
    "simulate",
    "surface_dimension",
]


def __getattr__(name: str) -> object:
    if name == "simulate":
        return import_module("geofractal.simulate")
    for home, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f"geofractal.{home}"), name)
    raise AttributeError(f"module 'geofractal' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
