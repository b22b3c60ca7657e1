"""The one class of Processing algorithm that runs every geofractal command."""

from __future__ import annotations

import os
import threading
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeedback,
)
from qgis.PyQt import QtGui

from . import environment
from .call import Call
from .catalogue import ICON, help_page
from .command_line import run_command
from .loading import prepare_loading
from .open_layers import refuse_unsaved_edits
from .parameters import KINDS
from .process import Failure
from .setting_up import user_accepts_offer


class Algorithm(QgsProcessingAlgorithm):
    """A Processing algorithm that runs one command, as described by an entry of ``catalogue.json``."""

    def __init__(self, entry: dict[str, Any]) -> None:
        super().__init__()
        self._entry = entry
        self._parameters = [KINDS[parameter["kind"]](parameter) for parameter in entry["parameters"]]
        self._may_build = False

    def createInstance(self) -> Algorithm:
        return Algorithm(self._entry)

    def name(self) -> str:
        return self._entry["name"]

    def displayName(self) -> str:
        return self._entry["title"]

    def shortDescription(self) -> str:
        return self._entry["about"].partition("\n")[0]

    def tags(self) -> list[str]:
        return self._entry["tags"]

    def icon(self) -> QtGui.QIcon:
        return QtGui.QIcon(ICON)

    def svgIconPath(self) -> str:
        return ICON

    def shortHelpString(self) -> str:
        methods = (f"<b>{name}</b>: {purpose}" for name, purpose in self._entry["methods"].items())
        return "\n".join([self._entry["about"], "<br>".join(methods)])

    def helpUrl(self) -> str:
        return help_page(self.name())

    def initAlgorithm(self, config: object = None) -> None:
        for parameter in self._parameters:
            for definition in parameter.definitions():
                self.addParameter(definition)

    def prepareAlgorithm(
        self, parameters: dict[str, object], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> bool:
        """Offer to build the environment if there is none. Only the main thread may ask the user."""
        on_main_thread = threading.current_thread() is threading.main_thread()
        self._may_build = on_main_thread and environment.needs_set_up() and user_accepts_offer()
        return True

    def processAlgorithm(
        self, parameters: dict[str, object], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, str]:
        """Turn the dialog's values into a command line, run the command, and return the addresses of the outputs."""
        with environment.failures_shown():
            call = Call(self, parameters, context, feedback)
            for parameter in self._parameters:
                parameter.apply(call)
            # --override needs a value to apply. An exported vector layer already has its assigned CRS.
            if not any(option.startswith(("--crs=", "--nodata=")) for option in call.options):
                call.options = [option for option in call.options if option != "--override"]
            # The command line sees only a copy of some inputs, so it cannot protect the originals.
            for path in filter(Path.exists, map(Path, call.outputs.values())):
                if any(path.samefile(source) for source in call.inputs if os.path.exists(source)):  # noqa: PTH110
                    raise Failure(f"{path} is an input, and inputs are never replaced. Choose another name.")
            refuse_unsaved_edits(call.outputs.values())
            with environment.in_use(feedback, self._may_build) as feedback:
                arguments = [self.name(), *call.options, "--overwrite", *call.positional]
                leading = run_command(arguments, feedback, call.written)
        return prepare_loading(call, self._entry["product"], leading)
