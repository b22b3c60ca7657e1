"""This module passes on a vector layer as QGIS shows it. A layer that differs from its file is exported first."""

from __future__ import annotations

import re
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from qgis import core

from . import legend
from .call import Call
from .enums import WITH_INVALID_GEOMETRIES
from .process import Failure
from .result_file import ResultFile

_KEYS = ("source", "zone", "line")
"""The columns that link a feature of the results to its rows in the table of estimates."""


def temporary_file(layer_name: str, suffix: str) -> str:
    """Return a temporary path that is named after a layer, since messages and reports show the file's name."""
    return core.QgsProcessingUtils.generateTempFilename(
        re.sub(r"[^\w-]+", "_", layer_name)[:60].rstrip("_") + suffix
    )


def file_and_table(layer: core.QgsMapLayer) -> tuple[str, str]:
    """Return the path and the name of the table that a layer's source gives. Either may be empty."""
    parts = core.QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    return str(parts.get("path") or ""), str(parts.get("layerName") or "")


def geopackage_layers(path: str, kind: str) -> list[str]:
    """Return the names of a GeoPackage's layers of the kind "features" or "attributes", in their stored order."""
    if not path.lower().endswith(".gpkg") or not Path(path).is_file():
        return []
    with closing(sqlite3.connect(path)) as database:
        query = "SELECT table_name FROM gpkg_contents WHERE data_type = ? ORDER BY rowid"
        return [name for (name,) in database.execute(query, (kind,))]


def layer_in(call: Call, name: str) -> core.QgsVectorLayer | None:
    """Return the layer behind the parameter ``name``, even if only its selected features are chosen."""
    layer, value = call.get("VectorLayer", name), call.values.get(name)
    if layer is None and isinstance(value, core.QgsProcessingFeatureSourceDefinition):
        return core.QgsProcessingUtils.mapLayerFromString(value.source.staticValue(), call.context)
    return layer


def path_of_whole_results(layer: core.QgsVectorLayer | None) -> str:
    """Return the GeoPackage of results that a layer stands for, or "" if the layer is a table on its own."""
    if layer is None:
        return ""
    path, table = file_and_table(layer)
    if not {"estimates", "run"} <= set(geopackage_layers(path, "attributes")):
        return ""
    # The user may have exported some of the results into the same file, and then means only those.
    has_estimates = any(name == "dimension" or name.startswith("ci_low_") for name in layer.fields().names())
    is_export = has_estimates and (table or "features") not in ("features", "estimates")
    return "" if is_export else path


@dataclass(frozen=True)
class ShownLayer:
    """A vector input as QGIS shows it, with its filter, selection, edits, extra fields and assigned CRS."""

    call: Call
    layer: core.QgsVectorLayer | None
    source: core.QgsFeatureSource
    is_whole: bool
    """Whether the dialog asks for all of the layer's features."""

    @classmethod
    def of(cls, call: Call, name: str) -> ShownLayer:
        """Return the input that is chosen in the parameter ``name``."""
        source = call.get("Source", name)
        value = call.values.get(name)
        if source is None:
            raise Failure(call.algorithm.invalidSourceError(call.values, name))
        is_part = isinstance(value, core.QgsProcessingFeatureSourceDefinition) and (
            value.selectedFeaturesOnly or value.featureLimit >= 0 or getattr(value, "filterExpression", "")
        )
        call.subject = call.subject or source.sourceName()
        return cls(call, layer_in(call, name), source, not is_part)

    def __post_init__(self) -> None:
        """Record the layer's file as an input, and warn that features hidden by the legend are still used."""
        if self._path:
            self.call.inputs.append(self._path)
        if self.layer is not None and legend.hides_any(self.layer, self._features()):
            self.call.feedback.pushWarning(
                f"Features that the legend of {self.source.sourceName()} hides are used too. To leave them out, filter "
                "the layer or select the others."
            )

    def _features(self) -> Iterator[core.QgsFeature]:
        """Yield the features until the user cancels. Invalid geometries count too, since geofractal repairs them."""
        flags = [WITH_INVALID_GEOMETRIES] if isinstance(self.source, core.QgsProcessingFeatureSource) else []
        for feature in self.source.getFeatures(core.QgsFeatureRequest(), *flags):
            if self.call.feedback.isCanceled():
                return
            yield feature

    @property
    def _address(self) -> dict[str, object]:
        """The parts of the layer's source, such as "path" and "layerName". Empty unless OGR reads the layer."""
        if self.layer is None or self.layer.providerType() != "ogr":
            return {}
        parts = core.QgsProviderRegistry.instance().decodeUri("ogr", self.layer.source())
        return {name: part for name, part in parts.items() if part and part != core.NULL}

    @property
    def _path(self) -> str:
        """The path of the file behind the layer, whatever the provider. Empty if there is no file."""
        return "" if self.layer is None else file_and_table(self.layer)[0]

    def _matches_file(self, *suffixes: str) -> bool:
        """Tell whether the layer's file has one of these suffixes, and holds exactly what QGIS shows."""
        layer = self.layer
        is_plain_file = set(self._address) in ({"path"}, {"path", "layerName"})
        if layer is None or not self.is_whole or not is_plain_file:
            return False
        provider = layer.dataProvider()
        # GDAL does not read the primary key as a field, so a parameter that names the key needs an export.
        ids = {layer.fields()[index].name() for index in layer.primaryKeyAttributes()}
        return (
            self._path.lower().endswith(suffixes)
            and not (layer.isModified() or layer.subsetString())
            and layer.fields().names() == provider.fields().names()
            and layer.crs() == provider.crs()
            and provider.encoding() in ("UTF-8", "System", "")
            and ids.isdisjoint(value for value in self.call.values.values() if isinstance(value, str))
        )

    def as_layer(self) -> tuple[str, str]:
        """Return the path of a vector file that holds the input, and the layer's name in that file or ""."""
        if not self._matches_file(".gpkg", ".shp"):
            return self._export(temporary_file(self.source.sourceName(), ".gpkg")), ""
        # Without a name, QGIS means the file's first layer.
        name = self._address.get("layerName") or next(iter(geopackage_layers(self._path, "features")), "")
        return self._path, str(name)

    def as_table(self) -> str:
        """Return the path of a CSV file that holds the input."""
        if self._matches_file(".csv"):
            return self._path
        return self._export(temporary_file(self.source.sourceName(), ".csv"))

    def as_results(self) -> str:
        """Return the path of a file of results to compare or to draw.

        A layer of one of geofractal's GeoPackages stands for the whole file. If QGIS shows the features or the
        estimates changed, the path is a copy with those changes. Any other layer is passed on as a table.
        """
        if not path_of_whole_results(self.layer):
            return self.as_table()
        name = self._address.get("layerName") or geopackage_layers(self._path, "features")[0]
        is_unchanged = self._matches_file(".gpkg") or name not in ("features", "estimates")
        # A comparison calls each input by its file's name, and QGIS gives every temporary output the same name.
        is_temporary = Path(self._path).stem == "OUTPUT"
        if is_unchanged and not is_temporary:
            return self._path
        copy = temporary_file(self.source.sourceName() if is_temporary else Path(self._path).stem, ".gpkg")
        with closing(sqlite3.connect(self._path)) as stored, closing(sqlite3.connect(copy)) as database:
            stored.backup(database)
        if is_unchanged:
            return copy
        self._export(copy, str(name))
        if name == "features":
            # A field of the user's may have the name of a key that these estimates lack.
            shared = set(self.source.fields().names()) & set(ResultFile(copy).estimate_columns)
            keys = ", ".join(key for key in _KEYS if key in shared)
            with closing(sqlite3.connect(copy)) as database, database:
                # The query holds only names from _KEYS, and no text of the user's.
                query = f"DELETE FROM estimates WHERE ({keys}) NOT IN (SELECT {keys} FROM features)"  # nosec B608
                database.execute(query)
        return copy

    def _export(self, path: str, in_place_of: str = "") -> str:
        """Write the features to ``path`` with their edits, joined and virtual fields and assigned CRS. Return the path.

        ``in_place_of`` names a layer to replace in an existing file.
        """
        source = self.source
        options = core.QgsVectorFileWriter.SaveVectorOptions()
        options.driverName = Path(path).suffix[1:].upper()
        options.fileEncoding = "UTF-8"
        options.layerName = in_place_of or "features"
        if options.driverName == "GPKG":
            options.layerOptions = ["FID=geofractal_row", "SPATIAL_INDEX=NO"]
        if in_place_of:
            options.actionOnExistingFile = (
                core.QgsVectorFileWriter.ActionOnExistingFile.CreateOrOverwriteLayer
            )
        transforms = self.call.context.transformContext()
        writer = core.QgsVectorFileWriter.create(
            path, source.fields(), source.wkbType(), source.sourceCrs(), transforms, options
        )
        for feature in self._features():
            if writer.errorMessage() or not writer.addFeature(feature):
                raise Failure(f"{source.sourceName()} cannot be exported: {writer.errorMessage()}")
        # Deleting the writer is the only way to close the file.
        del writer
        return path
