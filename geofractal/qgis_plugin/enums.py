"""The QGIS enums that the plugin uses, found wherever the running version of QGIS keeps them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from qgis import core


def _enum(scope: str, member: str, old_scope: Callable[[], Any], old_member: str = "") -> Any:
    """Return an enum member from ``Qgis``, where QGIS 3.36 moved these enums, or else from the older scope."""
    return (
        getattr(getattr(core.Qgis, scope), member)
        if hasattr(core.Qgis, scope)
        else getattr(old_scope(), old_member or member)
    )


def source_type(geometry: str = "") -> Any:
    """Return the source type for vector layers of "Point", "Line" or "Polygon", or by default for any table."""
    name = f"Vector{geometry}"
    return _enum("ProcessingSourceType", name, lambda: core.QgsProcessing.SourceType, f"Type{name}")


def dialog_type(name: str) -> Any:
    """Return the kind of dialog in which a parameter's widget is shown: "Standard" or "Batch"."""
    from qgis import gui

    return _enum("ProcessingMode", name, lambda: gui.QgsProcessingGui.WidgetType)


RASTERS = _enum("ProcessingSourceType", "Raster", lambda: core.QgsProcessing.SourceType, "TypeRaster")
FILES = _enum("ProcessingSourceType", "File", lambda: core.QgsProcessing.SourceType, "TypeFile")
DOUBLE, INTEGER = (
    _enum("ProcessingNumberParameterType", name, lambda: core.QgsProcessingParameterNumber.Type)
    for name in ("Double", "Integer")
)
NO_GEOMETRY = _enum("FeatureRequestFlag", "NoGeometry", lambda: core.QgsFeatureRequest.Flag)
ADVANCED = _enum(
    "ProcessingParameterFlag", "Advanced", lambda: core.QgsProcessingParameterDefinition.Flag, "FlagAdvanced"
)


WITH_INVALID_GEOMETRIES = _enum(
    "ProcessingFeatureSourceFlag",
    "SkipGeometryValidityChecks",
    lambda: core.QgsProcessingFeatureSource.Flag,
    "FlagSkipGeometryValidityChecks",
)
