"""One Processing algorithm class, which any command's description turns into that command."""

from __future__ import annotations

import threading
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
)

from . import environment
from .command_line import run_command
from .loading import prepare_loading
from .parameters import KINDS, Call
from .setting_up import user_accepts_offer


class Algorithm(QgsProcessingAlgorithm):
    def __init__(self, entry: dict[str, Any]) -> None:
        """From its entry in the catalogue."""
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

    def shortHelpString(self) -> str:
        return self._entry["about"]

    def initAlgorithm(self, config: object = None) -> None:
        for parameter in self._parameters:
            for definition in parameter.definitions():
                self.addParameter(definition)

    def prepareAlgorithm(
        self, parameters: dict[str, object], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> bool:
        on_main_thread = threading.current_thread() is threading.main_thread()
        self._may_build = environment.is_missing() and on_main_thread and user_accepts_offer()
        return True

    def processAlgorithm(
        self, parameters: dict[str, object], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, str]:
        call = Call(self, parameters, context, feedback)
        for parameter in self._parameters:
            parameter.apply(call)
        # The command line sees only a copy of some inputs, so it cannot protect them itself.
        for path in call.outputs.values():
            if Path(path).exists() and any(
                Path(path).samefile(source) for source in call.inputs if Path(source).exists()
            ):
                raise QgsProcessingException(
                    f"{path} is an input, and inputs are never replaced. Choose another name."
                )
        if self._may_build:
            environment.build(feedback)
        titles = {str(one.flag): one.label for one in reversed(self._parameters)}
        run_command([self.name(), *call.options, "--overwrite", *call.positional], titles, feedback)
        return prepare_loading(call, self._entry["product"])
