"""The plugin as QGIS loads it: the Processing provider, the menu, the toolbar button and the dock."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from qgis import core
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QDockWidget, QMenu, QToolButton

from . import olinda, reports
from .catalogue import CATALOGUE, ICON
from .open_layers import events
from .provider import Provider
from .uninstalling import offer_removal_if_uninstalled


class Plugin:
    """The object through which QGIS adds and removes everything that the plugin offers."""

    def __init__(self, iface: Any) -> None:
        """Keep QGIS's interface, which is None where QGIS has no window, as in qgis_process."""
        self._iface = iface
        self._provider: Provider | None = None
        self._undo: list[Callable[[], object]] = []
        """The steps that ``unload`` takes, the last one first."""
        self._dialog: Any = None

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = Provider()
            core.QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        """Add the algorithms and, if QGIS has a window, the dock, the menu and the toolbar button."""
        self.initProcessing()
        if self._iface is None:
            return
        from processing.core.ProcessingResults import resultsList

        self._add_dock()
        self._add_menu()
        self._connect(resultsList.resultAdded, reports.rename_newest_result)

    def unload(self) -> None:
        while self._undo:
            self._undo.pop()()
        if self._provider is not None:
            core.QgsApplication.processingRegistry().removeProvider(self._provider)
            self._provider = None
        offer_removal_if_uninstalled()

    def _connect(self, signal: Any, slot: Callable[..., object]) -> None:
        signal.connect(slot)
        self._undo.append(partial(signal.disconnect, slot))

    def _add_dock(self) -> None:
        """Add the dock of results. It opens when a run loads its result, or if it was open when QGIS last closed."""
        from .dock.panel import ResultsDock

        self._dock = ResultsDock(self._iface)
        self._iface.addDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, self._dock)
        # Above one another, this dock and the viewer of reports would both be too low to read.
        window = self._iface.mainWindow()
        if viewer := window.findChild(QDockWidget, "ResultsViewer"):
            window.tabifyDockWidget(viewer, self._dock)
        self._dock.hide()
        self._undo += [
            self._dock.deleteLater,
            partial(self._iface.removeDockWidget, self._dock),
            self._dock.detach,
        ]
        self._connect(events.loaded, self._dock.present)

    def _add_menu(self) -> None:
        """Add a menu of the sample, the dock and the algorithms under Plugins, and a toolbar button that opens it."""
        menu = QMenu("geofractal", self._iface.mainWindow())
        menu.setObjectName("geofractal_menu")
        menu.setIcon(QIcon(ICON))
        menu.addAction("Try the Olinda sample", self._run_sample)
        menu.addAction(self._dock.toggleViewAction())
        menu.addSeparator()
        for entry in CATALOGUE["algorithms"]:
            menu.addAction(f"{entry['title']}…", partial(self._open_dialog, entry["name"]))
        menu.addSeparator()
        menu.addAction("Set up geofractal…", partial(self._open_dialog, "setup"))
        self._iface.pluginMenu().addMenu(menu)
        button = QToolButton()
        button.setIcon(menu.icon())
        button.setToolTip("geofractal: fractal dimension and roughness")
        button.setMenu(menu)
        button.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        self._undo += [
            menu.deleteLater,
            partial(self._iface.pluginMenu().removeAction, menu.menuAction()),
            partial(self._iface.removeToolBarIcon, self._iface.addToolBarWidget(button)),
        ]

    def _open_dialog(self, algorithm: str) -> None:
        import processing

        self._dialog = processing.createAlgorithmDialog(f"geofractal:{algorithm}")
        self._dialog.show()

    def _run_sample(self) -> None:
        """Run the sample, and show its credits until the user closes them."""
        bar = self._iface.messageBar()
        try:
            self._dialog = olinda.run_sample()
        except OSError as error:
            bar.pushCritical("geofractal", f"The sample cannot be copied into your QGIS profile: {error}")
        else:
            credit = "The Landsat 7 image is from the USGS and NASA."
            bar.pushMessage("Olinda sample", credit, olinda.credits_text(), core.Qgis.MessageLevel.Info, 0)
