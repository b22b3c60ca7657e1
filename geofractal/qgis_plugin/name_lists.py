"""The widget of a text parameter that lists the names in the chosen results. Only QGIS's dialogs import this module.

The parameter stays a text, so that scripts and saved models pass names and not positions in a list.
"""

from __future__ import annotations

from typing import Any

from qgis import core, gui
from qgis.PyQt.QtWidgets import QComboBox, QWidget

from .call import is_empty
from .enums import dialog_type
from .result_names import ResultNames


class NameBox(QComboBox):
    """A list in which a name can also be typed. With ``several``, each chosen name is added to those before."""

    def __init__(self, several: bool) -> None:
        super().__init__()
        self._text_before_choice = ""
        self.setEditable(True)
        self.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.lineEdit().setClearButtonEnabled(True)
        self.lineEdit().textEdited.connect(self._remember)
        if several:
            self.setCompleter(None)
            self.lineEdit().setPlaceholderText("Choose one or more")
            self.activated.connect(self._add)

    def show_text(self, text: str) -> None:
        self._remember(text)
        self.setCurrentIndex(-1)
        self.setEditText(text)

    def offer(self, names: list[str]) -> None:
        """Replace the names in the list, and keep the text."""
        text = self.currentText()
        self.clear()
        self.addItems(names)
        self.show_text(text)

    def _remember(self, text: str) -> None:
        self._text_before_choice = text

    def _add(self, index: int) -> None:
        text, name = self._text_before_choice, self.itemText(index)
        self.show_text(text if f",{name}," in f",{text}," else ",".join(filter(None, [text, name])))


class NameList(gui.QgsAbstractProcessingParameterWidgetWrapper):
    """The wrapper that puts a ``NameBox`` into a dialog, and fills it whenever the parameter INPUT changes."""

    def __new__(
        cls, parameter: core.QgsProcessingParameterDefinition, dialog: Any, *_: int, **__: Any
    ) -> Any:
        """Return QGIS's own widget for the modeller, where no results exist yet and a value may be a model's input."""
        if hasattr(dialog, "childId"):
            registry = gui.QgsGui.processingGuiRegistry()
            widget = registry.createModelerParameterWidget(
                dialog.model, dialog.childId, parameter, dialog.context
            )
            widget.setDialog(dialog)
            return widget
        return super().__new__(cls)

    def __init__(
        self,
        parameter: core.QgsProcessingParameterDefinition,
        dialog: Any,
        *_: int,
        lists: list[str],
        several: bool,
    ) -> None:
        super().__init__(parameter, dialog_type("Batch" if "Batch" in type(dialog).__name__ else "Standard"))
        self._lists = lists
        self._box = NameBox(several)
        self._box.editTextChanged.connect(self._announce_change)

    def createWrappedWidget(self, context: core.QgsProcessingContext) -> QWidget:
        """Hand the box straight to the dialog.

        If it passed through ``createWidget``, PyQGIS would free its Python object while Qt still uses that.
        """
        self._box.setToolTip(self.parameterDefinition().toolTip())
        return self._box

    def wrappedWidget(self) -> QWidget:
        return self._box

    def setWidgetValue(self, value: object, context: core.QgsProcessingContext) -> None:
        self._box.show_text("" if is_empty(value) else str(value))

    def widgetValue(self) -> str:
        return self._box.currentText()

    def postInitialize(self, wrappers: list[gui.QgsAbstractProcessingParameterWidgetWrapper]) -> None:
        super().postInitialize(wrappers)
        for wrapper in wrappers:
            if wrapper.parameterDefinition().name() == "INPUT":
                wrapper.widgetValueHasChanged.connect(self._fill)
                self._fill(wrapper)

    def _announce_change(self) -> None:
        self.widgetValueHasChanged.emit(self)

    def _fill(self, results: gui.QgsAbstractProcessingParameterWidgetWrapper) -> None:
        """List the names in the layer that the wrapper ``results`` has chosen."""
        context = core.QgsProcessingContext()
        context.setProject(core.QgsProject.instance())
        value = results.parameterValue()
        if isinstance(value, core.QgsProcessingFeatureSourceDefinition):
            value = value.source
        layer = core.QgsProcessingParameters.parameterAsVectorLayer(
            results.parameterDefinition(), {"INPUT": value}, context
        )
        self._box.offer([] if layer is None else ResultNames(layer).listed(self._lists))
