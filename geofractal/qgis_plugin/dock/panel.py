"""The dock itself, which follows the active layer and the selection, and restyles the layer."""

from __future__ import annotations

import html
from collections.abc import Mapping, Sequence
from typing import Any

from qgis import core, gui
from qgis.PyQt import QtWidgets, sip
from qgis.PyQt.QtCore import Qt, QTimer, QUrl
from qgis.PyQt.QtGui import QDesktopServices

from .. import map_styles, styling
from ..display.columns import MeasureColumn
from ..display.names import measure_name
from ..reports import REPORT_PROPERTY, ReportTask, existing_report
from ..result_file import ResultFile, Unreadable
from . import text
from .curves import axis_labels, curves_of
from .plot import MARKERS, CurvePlot

_NO_LAYER = (
    "Click a layer of geofractal's results in the Layers panel. To make one, choose Plugins > geofractal > Try the "
    "Olinda sample."
)
_NO_CURVES = (
    "Only the GeoPackage that an analysis wrote holds the curves and the findings. Open that file, or run the analysis "
    "with a .gpkg output."
)
_MAP = (
    "This map has a value for each cell, but no curves. Choose a measure above to colour it, and use Identify Features "
    "to read all the measures of a cell."
)
_SOME_SHOWN = "This shows {} of {:,}. The plot takes at most {} curves, all by one method."
_NO_ESTIMATES = (
    "The table of estimates has no row for this selection in the chosen band. That band may not have been measured "
    "here, or the feature was added or changed after the run."
)


def is_result(layer: core.QgsMapLayer) -> bool:
    """Tell whether the dock has something to show for a layer."""
    if not isinstance(layer, core.QgsVectorLayer):
        return isinstance(layer, core.QgsRasterLayer) and bool(map_styles.style_files(layer))
    try:
        if styling.stored_table(layer):
            return True
        columns = styling.feature_columns(layer)
    except Unreadable:
        return False
    return bool(columns.key) and layer.isSpatial() and columns.available(None) is not None


class ResultsDock(gui.QgsDockWidget):
    """A dock with the curves and estimates of the selected features, and with the findings of their layer.

    The dock keeps nothing but the layer's id. It reads the rest from the layer and its file at each refresh, so it
    stays true after a new run into the same file, a change of style, or the opening of a project.
    """

    def __init__(self, iface: Any) -> None:
        super().__init__("Fractal curves and findings", iface.mainWindow())
        self.setObjectName("geofractal_dock")
        self._iface = iface
        self._layer_id = ""
        self._task: ReportTask | None = None
        self._build()
        # Many signals can come at once, as while a project opens. The timer joins them into one refresh.
        self._timer = QTimer(self, singleShot=True, interval=0)
        self._timer.timeout.connect(self.refresh)
        self.visibilityChanged.connect(self._schedule)
        iface.currentLayerChanged.connect(self.follow)
        project = core.QgsProject.instance()
        project.layersAdded.connect(self._watch)
        project.layersRemoved.connect(self._schedule)
        self._watch(list(project.mapLayers().values()))
        self.follow(iface.activeLayer())

    def _build(self) -> None:
        """Create the widgets: the heading, the lists, the tabs of curves and of findings, and the buttons."""
        self.heading = QtWidgets.QLabel(wordWrap=True, textFormat=Qt.TextFormat.RichText)
        self.measures, self.series = QtWidgets.QComboBox(), QtWidgets.QComboBox()
        self.measures.setToolTip("The measure that colours the layer")
        self.series.setToolTip("The band and the method of the colours and of the curves")
        self._choices = QtWidgets.QWidget()
        choices = QtWidgets.QHBoxLayout(self._choices)
        choices.setContentsMargins(0, 0, 0, 0)
        choices.addWidget(QtWidgets.QLabel("Colour by"))
        for box in (self.measures, self.series):
            box.setSizeAdjustPolicy(
                QtWidgets.QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
            )
            box.activated.connect(self._restyle)
            choices.addWidget(box, 1)
        self.plot = CurvePlot()
        self.details, self.findings = QtWidgets.QTextBrowser(), QtWidgets.QTextBrowser()
        # The text takes the room that is left, and scrolls by itself.
        self.details.setSizePolicy(
            QtWidgets.QSizePolicy.Policy.Expanding, QtWidgets.QSizePolicy.Policy.Ignored
        )
        self.details.setMinimumHeight(7 * self.fontMetrics().height())
        curves = QtWidgets.QSplitter(Qt.Orientation.Vertical, childrenCollapsible=False)
        curves.addWidget(self.plot)
        curves.addWidget(self.details)
        curves.setSizes([300, 200])
        # The numbers come first, so that they stay in sight when the dock is low.
        self.table = QtWidgets.QLabel(wordWrap=True, textFormat=Qt.TextFormat.RichText)
        self.table.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        page = QtWidgets.QWidget()
        column = QtWidgets.QVBoxLayout(page)
        column.addWidget(self.table)
        column.addWidget(curves, 1)
        self.select_button = QtWidgets.QPushButton("Select on the map", clicked=self._start_selecting)
        self.report_button = QtWidgets.QPushButton("Open the report", clicked=self._open_report)
        buttons = QtWidgets.QHBoxLayout()
        buttons.addWidget(self.select_button)
        buttons.addWidget(self.report_button)
        # Without a scroll area, the dock would push QGIS's window beyond a small screen.
        area = QtWidgets.QScrollArea(widgetResizable=True, frameShape=QtWidgets.QFrame.Shape.NoFrame)
        area.setWidget(page)
        self.tabs = QtWidgets.QTabWidget()
        self.tabs.addTab(area, "Curves")
        self.tabs.addTab(self.findings, "Findings")
        self.setWidget(QtWidgets.QWidget())
        layout = QtWidgets.QVBoxLayout(self.widget())
        for widget in (self.heading, self._choices, self.tabs):
            layout.addWidget(widget)
        layout.addLayout(buttons)

    @property
    def layer(self) -> core.QgsMapLayer | None:
        """The layer that the dock shows, if it is still in the project."""
        return core.QgsProject.instance().mapLayer(self._layer_id)

    def follow(self, layer: core.QgsMapLayer | None) -> None:
        """Show a layer if it holds results. Otherwise go on showing the last one that did."""
        if layer is None or not is_result(layer):
            return
        # A run's table of estimates may be the active layer, but without a selection it has nothing to show.
        if not layer.source().endswith("|layername=estimates") or layer.selectedFeatureCount():
            self._layer_id = layer.id()
            self._schedule()

    def present(self, layer: core.QgsMapLayer) -> None:
        """Open the dock for the output of a run, if that holds results."""
        if not is_result(layer):
            return
        self._layer_id = layer.id()
        was_closed = self.isHidden()
        self.setUserVisible(True)
        if was_closed:
            width = max(self.width(), self.plot.sizeHint().width())
            self._iface.mainWindow().resizeDocks([self], [width], Qt.Orientation.Horizontal)
        self._schedule()

    def detach(self) -> None:
        """Stop following QGIS, before the plugin is unloaded. Qt drops the other connections with the dock."""
        self._iface.currentLayerChanged.disconnect(self.follow)
        core.QgsProject.instance().layersAdded.disconnect(self._watch)
        self._timer.timeout.disconnect()
        if self._task is not None:
            self._task.cancel()

    def _watch(self, layers: Sequence[core.QgsMapLayer]) -> None:
        """Listen to new layers of the project. The first that holds results is shown if the dock is empty."""
        for layer in layers:
            for signal in (layer.nameChanged, layer.rendererChanged, layer.dataChanged):
                signal.connect(self._schedule)
            if isinstance(layer, core.QgsVectorLayer):
                layer.selectionChanged.connect(self._follow_selection)
            if self.layer is None:
                self.follow(layer)
        # A reopened project brings back the dock's layer under its old id.
        self._schedule()

    def _follow_selection(self) -> None:
        """Show the layer in which features were selected, even if it is not the active layer."""
        layer = self.sender()
        if layer.id() == self._layer_id:
            self._schedule()
        elif layer.selectedFeatureCount():
            self.follow(layer)

    def _schedule(self) -> None:
        self._timer.start()

    def refresh(self) -> None:
        """Show the present state of the layer. A hidden dock reads nothing."""
        if not self.isVisible():
            return
        layer = self.layer
        self.table.clear()
        self.heading.setText(f"<b>{html.escape(layer.name())}</b>" if layer else "")
        self.select_button.setEnabled(isinstance(layer, core.QgsVectorLayer) and layer.isSpatial())
        try:
            stored = styling.stored_table(layer)
            shown = self._offer_choices(layer, stored)
            has_report = layer is not None and bool(stored or existing_report(layer, None))
            self.report_button.setEnabled(has_report and self._task is None)
            if stored:
                self._show_results(layer, *stored, shown)
            elif isinstance(layer, core.QgsVectorLayer):
                self._show_message(_NO_CURVES)
            else:
                self._show_message(_MAP if layer else _NO_LAYER)
        except Unreadable as error:
            self._show_message(str(error))

    def _show_message(self, message: str) -> None:
        self.plot.show_curves([])
        self.details.setHtml(text.paragraph(message))
        self.findings.setHtml(text.paragraph(message))

    def _offer_choices(
        self, layer: core.QgsMapLayer | None, stored: tuple[ResultFile, str] | None
    ) -> MeasureColumn | None:
        """Fill the lists of measures and bands, choose what the layer shows now, and return that for features."""
        measures: dict[str, str] = {}
        series: Mapping[tuple[str, str], str] = {}
        shown, measure = None, ""
        if isinstance(layer, core.QgsRasterLayer):
            measures = {name: measure_name(name) for name in map_styles.style_files(layer)}
            measure = map_styles.shown_measure(layer)
        elif layer is not None and (not stored or stored[1] == "features"):
            columns = styling.feature_columns(layer)
            coloured = styling.shown_column(layer, columns)
            if shown := columns.available(coloured or styling.last_chosen(layer)):
                has_own_style = not coloured and styling.geometry_dimension(layer) >= 0
                measures = {"": "(its own style)"} if has_own_style else {}
                measures |= {name: measure_name(name) for name in columns.measures}
                series = columns.series_labels()
                measure = "" if has_own_style else shown.measure
        _fill(self.measures, measures, measure)
        _fill(self.series, series, shown and (shown.band, shown.method))
        self.series.setVisible(len(series) > 1)
        self._choices.setVisible(bool(measures))
        return shown

    def _show_results(
        self, layer: core.QgsVectorLayer, file: ResultFile, table: str, shown: MeasureColumn | None
    ) -> None:
        """Show the selected features, or all features if none is selected and they are few."""
        self.findings.setHtml(text.findings(file))
        ids = sorted(layer.selectedFeatureIds())
        # A zone of a change has a curve for each date.
        most = len(MARKERS) // (2 if file.is_change else 1)
        if not ids and layer.featureCount() <= most:
            ids = sorted(layer.allFeatureIds())
        if table == "estimates":
            estimates = file.estimates_with_ids(ids[:most])
        else:
            band, method = (shown.band, shown.method) if shown else file.series[0]
            estimates = file.estimates_of_features(ids[:most], band, method)
        if not estimates:
            what = "a row in the attribute table" if not layer.isSpatial() else f"a {file.key} on the map"
            self.plot.show_curves([])
            self.details.setHtml(text.paragraph(_NO_ESTIMATES if ids else f"Select {what} to see its curve."))
            return
        # The curves of different methods have different axes.
        estimates = [row for row in estimates if row["method"] == estimates[0]["method"]]
        drawn = file.by_date(estimates) if file.is_change else estimates
        curves = curves_of(file, drawn)
        self.plot.show_curves(curves, axis_labels(file, estimates[0]["method"]))
        measure = shown.measure if shown and not file.is_change else "dimension"
        self.table.setText(text.estimates_table(file, drawn, measure))
        parts = [text.changes_in_words(file, estimates)] if file.is_change else []
        if len(estimates) < len(ids):
            parts.append(text.paragraph(_SOME_SHOWN.format(len(estimates), len(ids), most)))
        parts += [text.caption(file, drawn, curves), text.flags_in_words(file, estimates)]
        self.details.setHtml("".join(parts))

    def _restyle(self) -> None:
        """Colour the layer by the measure and the band that the user has just chosen."""
        layer, measure = self.layer, self.measures.currentData()
        if not measure and self.sender() is self.measures:
            return
        if isinstance(layer, core.QgsRasterLayer):
            map_styles.show_measure(layer, measure)
        elif layer is not None:
            try:
                columns = styling.feature_columns(layer)
            except Unreadable as error:
                return self._show_message(str(error))
            if chosen := columns.available(MeasureColumn(measure or "dimension", *self.series.currentData())):
                styling.colour_by(layer, columns, chosen)
        core.QgsProject.instance().setDirty(True)
        self._schedule()

    def _start_selecting(self) -> None:
        self._iface.setActiveLayer(self.layer)
        self._iface.actionSelect().trigger()

    def _open_report(self) -> None:
        """Open the layer's report in the browser. If it has none, first write one from the GeoPackage."""
        layer = self.layer
        if layer is None:
            return
        try:
            file, _ = styling.stored_table(layer) or (None, "")
            path = existing_report(layer, file)
        except Unreadable as error:
            return self._show_message(str(error))
        if path:
            QDesktopServices.openUrl(QUrl.fromLocalFile(path))
        elif file is not None:
            layer_id = layer.id()
            self._task = ReportTask(
                file, layer.name(), lambda path, error: self._report_done(layer_id, path, error)
            )
            self.report_button.setEnabled(False)
            self.report_button.setText("Writing the report…")
            core.QgsApplication.taskManager().addTask(self._task)

    def _report_done(self, layer_id: str, path: str, error: str) -> None:
        """Open the report that was written in the background, or say why there is none."""
        self._task = None
        if sip.isdeleted(self):
            return
        self.report_button.setText("Open the report")
        self._schedule()
        if path:
            if layer := core.QgsProject.instance().mapLayer(layer_id):
                layer.setCustomProperty(REPORT_PROPERTY, path)
            QDesktopServices.openUrl(QUrl.fromLocalFile(path))
        elif error:
            self._iface.messageBar().pushWarning("The report was not written", html.escape(error))


def _fill(box: QtWidgets.QComboBox, labels: Mapping[Any, str], chosen: object) -> None:
    """Replace the items of a list by these values with their labels, and choose one of the values."""
    box.clear()
    for value, label in labels.items():
        box.addItem(label, value)
    box.setCurrentIndex(list(labels).index(chosen) if chosen in labels else -1)
