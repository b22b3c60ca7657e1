"""This module looks after the layers of a project that read a file which a run writes."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from qgis import core
from qgis.PyQt import QtCore

from . import map_styles, styling
from .comparison_table import show_findings, typed_address
from .display.columns import MeasureColumn
from .display.raster_styles import water_mask_style
from .display.vector_styles import water_polygons_style
from .process import Failure
from .reports import REPORT_PROPERTY
from .vector_layers import file_and_table, geopackage_layers

_OUR_TABLES = ("features", "estimates", "curves", "run", "replicates", "patches", "profile_heights")
"""The layers of a GeoPackage that a run replaces."""


def _table_of(layer: core.QgsMapLayer) -> str:
    """Return the name of the table that a layer reads from a GeoPackage, or an empty string for any other format."""
    path, table = file_and_table(layer)
    if not path.lower().endswith(".gpkg"):
        return ""
    return table or next(iter(geopackage_layers(path, "features")), "unknown")


def layers_reading(path: str) -> list[core.QgsMapLayer]:
    """Return the project's layers that a run into this file replaces. The user's own layers in a GeoPackage are not."""
    target = Path(path).resolve()
    layers = []
    for layer in core.QgsProject.instance().mapLayers().values():
        file = file_and_table(layer)[0] if layer.providerType() in ("ogr", "gdal") else ""
        if file and Path(file).resolve() == target and _table_of(layer) in ("", *_OUR_TABLES):
            layers.append(layer)
    return layers


def refuse_unsaved_edits(paths: Iterable[str]) -> None:
    """Raise ``Failure`` if a layer of an output has unsaved edits, which QGIS would later save into the new rows."""
    for path in paths:
        for layer in layers_reading(path):
            if isinstance(layer, core.QgsVectorLayer) and layer.isModified():
                raise Failure(
                    f"The layer {layer.name()} has unsaved edits, and this run would replace its data in {path}. "
                    "Choose another output, or first save or discard the edits."
                )


@dataclass(frozen=True)
class WrittenOutput:
    """A file that a run has written, with what is needed to style its layers."""

    path: str
    kind: str
    """The id of the output's parameter, or "COMPARISON" for the tables of a comparison."""
    report: str
    """The path of the run's report, or an empty string."""
    leading: MeasureColumn | None
    """The measure of the first finding."""

    def update_open_layers(self) -> None:
        """Make every layer of the file show what the file now holds. Call this only on the main thread."""
        for layer in layers_reading(self.path):
            self.update(layer, keeps_choice=True)

    def update(self, layer: core.QgsMapLayer, keeps_choice: bool = False) -> None:
        """Read a layer of the file again, and style it. With ``keeps_choice``, it goes on showing the same measure."""
        if not _reopen(layer):
            return
        # Each named style of a map keeps its own copy of the custom properties, so this must come before the styles.
        layer.setCustomProperty(REPORT_PROPERTY, self.report)
        if self.kind == "WATER_MASK":
            styling.apply_style(layer, water_mask_style())
        elif self.kind == "WATER_POLYGONS":
            styling.apply_style(layer, water_polygons_style())
        elif self.kind == "COMPARISON":
            show_findings(layer)
        elif isinstance(layer, core.QgsRasterLayer):
            map_styles.load_styles(layer)
        elif _table_of(layer) == "estimates" or self.path.lower().endswith(".csv"):
            styling.style_estimates(layer)
        elif _table_of(layer) in ("", "features"):
            self._style_features(layer, keeps_choice)
        layer.triggerRepaint()

    def _style_features(self, layer: core.QgsVectorLayer, keeps_choice: bool) -> None:
        """Colour the features. With ``keeps_choice``, colours of the user's own stay as long as they still work."""
        if not keeps_choice or styling.lacks_fields_of_style(layer):
            styling.style_features(layer, self.leading)
        elif isinstance(layer.renderer(), core.QgsRuleBasedRenderer):
            columns = styling.feature_columns(layer)
            if shown := styling.shown_column(layer, columns):
                styling.colour_by(layer, columns, shown)


def _reopen(layer: core.QgsMapLayer) -> bool:
    """Make a layer take its fields, geometry type, extent and CRS from its file again. Tell whether that was done."""
    if isinstance(layer, core.QgsVectorLayer) and layer.isEditable():
        # The user began to edit during the run, and a new source would discard those edits.
        if layer.isModified():
            return False
        layer.rollBack()
    layer.reload()
    source = layer.source()
    if source.lower().endswith(".csv"):
        source = typed_address(source)
    layer.setDataSource(source, layer.name(), layer.providerType(), core.QgsDataProvider.ProviderOptions())
    if "|subset=" in source and not (layer.isValid() and _filter_fits(layer)):
        unfiltered = source.partition("|subset=")[0]
        layer.setDataSource(
            unfiltered, layer.name(), layer.providerType(), core.QgsDataProvider.ProviderOptions()
        )
    if layer.isValid():
        layer.setCrs(layer.dataProvider().crs())
    return layer.isValid()


def _filter_fits(layer: core.QgsVectorLayer) -> bool:
    """Tell whether the layer still has the fields that its filter names. Otherwise the filter hides every feature."""
    names = core.QgsExpression(layer.subsetString()).referencedColumns()
    return all(layer.fields().lookupField(name) >= 0 for name in names)


class _Events(QtCore.QObject):
    """The signals about outputs. Qt delivers them on the main thread, wherever the algorithm runs."""

    written = QtCore.pyqtSignal(object)
    """A run has written a ``WrittenOutput``."""
    loaded = QtCore.pyqtSignal(core.QgsMapLayer)
    """QGIS has loaded the main output of a run, and that layer has its style."""


events = _Events()
events.written.connect(WrittenOutput.update_open_layers)
